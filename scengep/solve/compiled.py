"""Pyomo statements compiled to sparse arrays whose entries may depend on a period's data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.repn.standard_repn import generate_standard_repn

from scengep.models.decomposition import FirstStage, Period, PeriodModel
from scengep.solve.formulas import NUMBERS, Formulas
from scengep.solve.linear import LinearProgram, Matrix
from scengep.values import Flags, Floats, Ints


@dataclass(frozen=True)
class Vector:
    """Numbers of which some are the same in every period and the rest are formulas."""

    constant: Floats
    places: Ints
    slots: Ints

    @classmethod
    def of(cls, items: Sequence[Any], formulas: Formulas) -> "Vector":
        places = [place for place, item in enumerate(items) if not isinstance(item, NUMBERS)]
        constant = np.array([item if isinstance(item, NUMBERS) else np.nan for item in items], dtype=float)
        return cls(constant, np.array(places, np.intp), np.array([formulas.slot(items[p]) for p in places], np.intp))

    def at(self, numbers: Floats) -> Floats:
        """`numbers` are one period's, or formulas x periods."""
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
    """Linear expressions over the columns of a compiled model."""

    rows: Ints
    columns: Ints
    coefficients: Vector
    constants: Vector

    @classmethod
    def of(cls, expressions: Sequence[Any], columns: Mapping[int, int], formulas: Formulas) -> "Expressions":
        lengths, variables, coefficients, constants = [], [], [], []
        for expression in expressions:
            if id(expression) in columns:
                terms, factors, constant = [expression], [1.0], 0.0
            elif isinstance(expression, NUMBERS):
                terms, factors, constant = [], [], expression
            else:
                form = generate_standard_repn(expression, compute_values=False, quadratic=False)
                if not form.is_linear():
                    raise ValueError(f"only linear models can be compiled, and this is not: {expression}")
                terms, factors, constant = form.linear_vars, form.linear_coefs, form.constant
            lengths.append(len(terms))
            variables += terms
            coefficients += factors
            constants.append(constant)
        return cls(
            np.repeat(np.arange(len(lengths)), lengths),
            np.array([columns[id(variable)] for variable in variables], np.intp),
            Vector.of(coefficients, formulas),
            Vector.of(constants, formulas),
        )

    def matrix(self, numbers: Floats) -> Matrix:
        return Matrix(self.rows, self.columns, self.coefficients.at(numbers), len(self.constants.constant))

    def values(self, numbers: Floats, point: Floats) -> Floats:
        return self.matrix(numbers) @ point + self.constants.at(numbers)

    def subset(self, kept: Flags) -> "Expressions":
        """The same expressions with only these terms."""
        return Expressions(self.rows[kept], self.columns[kept], self.coefficients.subset(kept), self.constants)


class CompiledModel:
    """A Pyomo model's variables, constraints and cost. The columns of `first` come first."""

    def __init__(self, model: Any, first: Sequence[Any], cost: Any, inputs: Mapping[str, Any]) -> None:
        self.model = model  # its components know their names only while it lives
        self.formulas = Formulas(inputs)
        self.columns = {id(variable): place for place, variable in enumerate(first)}
        self.variables = list(first)
        for variable in model.component_data_objects(pyo.Var):
            if id(variable) not in self.columns and not variable.fixed:
                self.columns[id(variable)] = len(self.variables)
                self.variables.append(variable)
        self.integer = np.array([not variable.is_continuous() for variable in self.variables], bool)
        self.lower = self._limits([each.value if each.fixed else each.lower for each in self.variables], -np.inf)
        self.upper = self._limits([each.value if each.fixed else each.upper for each in self.variables], np.inf)
        self.constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        parts = [constraint.to_bounded_expression() for constraint in self.constraints]
        self.row_lower = self._limits([part[0] for part in parts], -np.inf)
        self.row_upper = self._limits([part[2] for part in parts], np.inf)
        self.body = self.compile([part[1] for part in parts])
        self.cost = self.compile([cost])

    def _limits(self, limits: Sequence[Any], missing: float) -> Vector:
        plain = [
            missing if limit is None else pyo.value(limit) if pyo.is_constant(limit) else limit for limit in limits
        ]
        return Vector.of(plain, self.formulas)

    def compile(self, expressions: Sequence[Any]) -> Expressions:
        return Expressions.of(expressions, self.columns, self.formulas)

    def rows_of(self, constraints: Sequence[Any]) -> Ints:
        rows = {id(constraint): row for row, constraint in enumerate(self.constraints)}
        return np.array([rows[id(constraint)] for constraint in constraints], np.intp)

    def program(self, numbers: Floats) -> LinearProgram:
        """The linear program of one period, given the values of its formulas."""
        shift = self.body.constants.at(numbers)
        return LinearProgram(
            self.cost.matrix(numbers).transposed_times(np.ones(1), len(self.variables)),
            self.lower.at(numbers),
            self.upper.at(numbers),
            self.body.matrix(numbers),
            self.row_lower.at(numbers) - shift,
            self.row_upper.at(numbers) - shift,
            self.integer,
            float(self.cost.constants.at(numbers)[0]),
        )


class CompiledPeriod(CompiledModel):
    """A period's operations, with its ports: what it draws from outside itself.

    The ports are, in order, each state's start, each state's end with a minus sign, and each account's use.
    """

    def __init__(self, period: PeriodModel) -> None:
        super().__init__(period.model, period.plan, period.cost, period.inputs)
        self.plan_size = len(period.plan)
        self.states, self.accounts = period.states, period.accounts
        self.ports = self.compile(
            [
                *(state.start for state in self.states),
                *(-state.end for state in self.states),
                *(account.use for account in self.accounts),
            ]
        )
        self.elastic, self.priced = self.rows_of(period.elastic), self.rows_of(period.priced)
        self.outputs = {name: self.compile(expressions) for name, expressions in period.outputs.items()}


def compile_first_stage(first_stage: FirstStage) -> tuple[LinearProgram, list[Any]]:
    """Its linear program, and the Pyomo constraint behind each row."""
    compiled = CompiledModel(first_stage.model, first_stage.variables, first_stage.cost, {})
    return compiled.program(compiled.formulas.evaluate([Period(None, {})])[0]), compiled.constraints
