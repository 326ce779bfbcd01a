"""A whole Pyomo model as arrays, in one pass: far quicker than Pyomo's own hand-over to HiGHS."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.repn.standard_repn import generate_standard_repn

from scengep.errors import InputError, Problem
from scengep.solve.linear import LinearProgram, Matrix
from scengep.values import Floats


@dataclass(frozen=True)
class FlatModel:
    program: LinearProgram
    variables: list[Any]  # by column
    constraints: list[Any]  # by row
    watched: Matrix
    watched_constants: Floats


def flatten(model: Any, objective: Any = 0.0, first: Sequence[Any] = (), watched: Sequence[Any] = ()) -> FlatModel:
    """Minimise `objective` over the model. The columns start with `first`; `watched` are expressions to read later."""
    for special in model.component_data_objects((pyo.SOSConstraint, pyo.LogicalConstraint), active=True):
        raise _not_linear(special.name)
    variables = list(first)
    column_of = {id(variable): column for column, variable in enumerate(variables)}

    def compile_rows(expressions: Sequence[Any], owners: Sequence[Any] = ()) -> tuple[Matrix, Floats]:
        columns, values, lengths, constants = [], [], [], []
        for row, expression in enumerate(expressions):
            terms = generate_standard_repn(expression, quadratic=False)
            if terms.nonlinear_expr is not None:
                raise _not_linear(owners[row].name if owners else "the objective")
            for variable in terms.linear_vars:
                column = column_of.setdefault(id(variable), len(variables))
                if column == len(variables):
                    variables.append(variable)
                columns.append(column)
            values.extend(terms.linear_coefs)
            lengths.append(len(terms.linear_vars))
            constants.append(terms.constant)
        rows = np.repeat(np.arange(len(lengths)), np.array(lengths, np.intp))
        matrix = Matrix(rows, np.array(columns, np.intp), np.array(values, float), len(lengths))
        return matrix, np.array(constants, float)

    with PauseGC():
        constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        sides = [constraint.to_bounded_expression(evaluate_bounds=True) for constraint in constraints]
        matrix, constants = compile_rows([body for _, body, _ in sides], constraints)
        costs, offset = compile_rows([objective])
        watched_rows = compile_rows(watched)
        lower, upper = _limits([(each.value,) * 2 if each.fixed else each.bounds for each in variables])
        row_lower, row_upper = _limits([(low, high) for low, _, high in sides])
        integer = np.array([each.is_integer() for each in variables], bool)
    cost = costs.transposed_times(np.ones(1), len(variables))
    program = LinearProgram(
        cost, lower, upper, matrix, row_lower - constants, row_upper - constants, integer, float(offset[0])
    )
    return FlatModel(program, variables, constraints, *watched_rows)


def _limits(pairs: Sequence[tuple[float | None, float | None]]) -> tuple[Floats, Floats]:
    lower = np.array([-np.inf if low is None else low for low, _ in pairs], float)
    return lower, np.array([np.inf if high is None else high for _, high in pairs], float)


def _not_linear(name: str) -> InputError:
    remedy = 'HiGHS and hedging need a linear model. Set solve.method = "ef" and name a solver that can take it.'
    return InputError(Problem(f"{name} is not linear", key="solve.solver", remedy=remedy))
