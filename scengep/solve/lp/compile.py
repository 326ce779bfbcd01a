"""The one compiler from Pyomo: sparse arrays whose entries may depend on a block's data."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.repn.standard_repn import generate_standard_repn

from scengep.errors import InputError, Problem
from scengep.models.decomposition import BlockModel, Decomposition
from scengep.solve.lp.conflict import conflict_names
from scengep.solve.lp.formulas import NUMBERS, Formulas
from scengep.solve.lp.program import LinearProgram
from scengep.solve.scipy_modules import sparse
from scengep.values import Flags, Floats, Ints

_NO_NUMBERS = np.empty(0)  # of a model without inputs


@dataclass(frozen=True)
class Vector:
    """Numbers of which some are the same in every block and the rest are formulas."""

    constant: Floats
    places: Ints
    slots: Ints

    @classmethod
    def of(cls, items: Sequence[Any], formulas: Formulas) -> "Vector":
        places = [place for place, item in enumerate(items) if not isinstance(item, NUMBERS)]
        constant = np.array(
            [item if isinstance(item, NUMBERS) else np.nan for item in items] if places else items, float
        )
        return cls(constant, np.array(places, np.intp), np.array([formulas.slot(items[p]) for p in places], np.intp))

    def at(self, numbers: Floats) -> Floats:
        """`numbers` are one block's, or formulas x blocks."""
        if numbers.ndim == 1 and not len(self.places):
            return self.constant
        values = np.empty((len(self.constant), *numbers.shape[1:]))
        values.T[:] = self.constant
        values[self.places] = numbers[self.slots]
        return values

    def subset(self, kept: Flags) -> "Vector":
        varies = kept[self.places]
        return Vector(self.constant[kept], np.cumsum(kept)[self.places[varies]] - 1, self.slots[varies])


@dataclass(frozen=True)
class Expressions:
    """Linear expressions over the columns of a compiled model. Their terms are sorted by row."""

    rows: Ints
    columns: Ints
    coefficients: Vector
    constants: Vector

    def __len__(self) -> int:
        return len(self.constants.constant)

    def matrix(self, width: int, numbers: Floats = _NO_NUMBERS) -> sparse.csr_array:
        starts = np.searchsorted(self.rows, np.arange(len(self) + 1))
        return sparse.csr_array((self.coefficients.at(numbers), self.columns, starts), (len(self), width), copy=True)

    def values(self, point: Floats, numbers: Floats = _NO_NUMBERS) -> Floats:
        terms = self.coefficients.at(numbers) * point[self.columns]
        return np.bincount(self.rows, terms, len(self)) + self.constants.at(numbers)

    def subset(self, kept: Flags) -> "Expressions":
        """The same expressions with only these terms."""
        return Expressions(self.rows[kept], self.columns[kept], self.coefficients.subset(kept), self.constants)


class CompiledModel:
    """A Pyomo model's variables and constraints, and a cost. The columns of `first` come first.

    `inputs` are the mutable parameters that stay symbols. This is far quicker than Pyomo's own hand-over to HiGHS.
    """

    def __init__(self, model: Any, cost: Any, first: Sequence[Any] = (), inputs: Mapping[str, Any] | None = None):
        for special in model.component_data_objects((pyo.SOSConstraint, pyo.LogicalConstraint), active=True):
            raise _not_linear(special.name)
        self.model = model  # its components know their names only while it lives
        self.formulas, self._has_inputs = Formulas(inputs or {}), bool(inputs)
        self.variables, self._columns = list[Any](), dict[int, int]()
        with PauseGC():  # collecting while Pyomo makes a million small objects doubles the time
            for variable in (*first, *(each for each in model.component_data_objects(pyo.Var) if not each.fixed)):
                self._column(variable)
            self.constraints = list(model.component_data_objects(pyo.Constraint, active=True))
            parts = [constraint.to_bounded_expression() for constraint in self.constraints]
            self.body, self.cost = self.compile([part[1] for part in parts], self.constraints), self.compile([cost])
            self.row_lower = self._limits([part[0] for part in parts], -np.inf)
            self.row_upper = self._limits([part[2] for part in parts], np.inf)
            self.lower = self._limits([each.value if each.fixed else each.lower for each in self.variables], -np.inf)
            self.upper = self._limits([each.value if each.fixed else each.upper for each in self.variables], np.inf)
        self.is_integer = np.array([variable.is_integer() for variable in self.variables], bool)

    def _column(self, variable: Any) -> int:
        if (column := self._columns.setdefault(id(variable), len(self.variables))) == len(self.variables):
            self.variables.append(variable)
        return column

    def _limits(self, limits: Sequence[Any], missing: float) -> Vector:
        def plain(limit: Any) -> Any:
            is_symbol = isinstance(limit, NUMBERS) or (self._has_inputs and not pyo.is_constant(limit))
            return limit if is_symbol else pyo.value(limit)

        return Vector.of([missing if limit is None else plain(limit) for limit in limits], self.formulas)

    def compile(self, expressions: Sequence[Any], owners: Sequence[Any] = ()) -> Expressions:
        lengths, variables, coefficients, constants = [], [], [], []
        for row, expression in enumerate(expressions):
            if id(expression) in self._columns:
                terms, factors, constant = [expression], [1.0], 0.0
            elif isinstance(expression, NUMBERS):
                terms, factors, constant = [], [], float(expression)
            else:
                form = generate_standard_repn(expression, compute_values=not self._has_inputs, quadratic=False)
                if not form.is_linear():
                    raise _not_linear(owners[row].name if owners else "the objective")
                terms, factors, constant = form.linear_vars, form.linear_coefs, form.constant
            lengths.append(len(terms))
            variables += terms
            coefficients += factors
            constants.append(constant)
        return Expressions(
            np.repeat(np.arange(len(lengths)), np.array(lengths, np.intp)),
            np.fromiter(map(self._column, variables), np.intp, len(variables)),
            Vector.of(coefficients, self.formulas),
            Vector.of(constants, self.formulas),
        )

    def program(self, numbers: Floats = _NO_NUMBERS) -> LinearProgram:
        """The linear program, given the values of the formulas."""
        shift, width = self.body.constants.at(numbers), len(self.variables)
        return LinearProgram(
            np.bincount(self.cost.columns, self.cost.coefficients.at(numbers), width).astype(float),
            self.lower.at(numbers),
            self.upper.at(numbers),
            self.body.matrix(width, numbers),
            self.row_lower.at(numbers) - shift,
            self.row_upper.at(numbers) - shift,
            self.is_integer,
            float(self.cost.constants.at(numbers)[0]),
        )

    def conflict(self, program: LinearProgram) -> list[str] | None:
        """The names of what conflicts in a program with this model's rows and columns."""
        return conflict_names(program, lambda row: self.constraints[row].name, lambda j: self.variables[j].name)


class CompiledBlock(CompiledModel):
    """A block's operations, with its terms in the linking constraints.

    Those are, in order, each state's start, each state's end with a minus sign, and each budget's use.
    """

    def __init__(self, block: BlockModel) -> None:
        super().__init__(block.model, block.cost, block.plan, block.inputs)
        self.plan_size, self.states, self.budgets = len(block.plan), block.states, block.budgets
        starts, ends = [state.start for state in self.states], [-state.end for state in self.states]
        self.linking_terms = self.compile([*starts, *ends, *(budget.use for budget in self.budgets)])
        rows = {id(constraint): row for row, constraint in enumerate(self.constraints)}
        self.elastic, self.priced, self.coupling = (
            np.array([rows[id(constraint)] for constraint in constraints], np.intp)
            for constraints in (block.elastic, block.priced, block.coupling)
        )
        self.outputs = {name: self.compile(expressions) for name, expressions in block.outputs.items()}


def compiled_block(decomposition: Decomposition, shape: Hashable) -> CompiledBlock:
    if (CompiledBlock, shape) not in decomposition.compiled:
        with PauseGC():
            decomposition.compiled[CompiledBlock, shape] = CompiledBlock(decomposition.block_model(shape))
    return decomposition.compiled[CompiledBlock, shape]


def _not_linear(name: str) -> InputError:
    remedy = 'HiGHS and hedging need a linear model. Set solve.method = "ef" and name a solver that can take it.'
    return InputError(Problem(f"{name} is not linear", key="solve.solver", remedy=remedy))
