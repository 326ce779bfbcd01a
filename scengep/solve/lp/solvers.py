"""Running the solver that a study names. HiGHS is called directly, and any other through Pyomo."""

import logging
from dataclasses import replace
from math import inf, isfinite
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.log import LoggingIntercept

from scengep.errors import InputError, Problem
from scengep.solve.control import Control
from scengep.solve.lp.compile import CompiledModel
from scengep.solve.lp.duality import FEASIBILITY, dual_bound
from scengep.solve.lp.highs import DEVEX, LpResult, Verdict, solve_linear
from scengep.solve.lp.program import LinearProgram

HIGHS = "highs"
_INTERIOR_POINT_ROWS = 150_000, 4000  # below these, the simplex method is as quick: in a yearly and an hourly model
_VERDICTS: dict[str, Verdict] = {
    **dict.fromkeys(("optimal", "globallyOptimal", "locallyOptimal"), "optimal"),
    **dict.fromkeys(("infeasible", "infeasibleOrUnbounded"), "infeasible"),
    **dict.fromkeys(("maxTimeLimit", "userInterrupt"), "stopped"),
    "unbounded": "unbounded",
}
_GAP_OPTIONS = {"highs": "mip_rel_gap", "gurobi": "MIPGap", "cbc": "ratioGap", "glpk": "mipgap", "scip": "limits/gap"}


def solve_model(
    model: Any, objective: Any, solver: str, gap: float, control: Control, is_hourly: bool = False
) -> LpResult:
    """Minimise over a Pyomo model with no active objective, and leave the best point in its variables."""
    if solver != HIGHS:
        return _solve_through_pyomo(model, objective, solver, gap, control)
    compiled = CompiledModel(model, objective)
    found = solve_arrays(compiled.program(), HIGHS, gap, control, is_hourly=is_hourly)
    if found.point is not None:
        for variable, value in zip(compiled.variables, found.point.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
    return found


def solve_arrays(
    program: LinearProgram, solver: str, gap: float, control: Control, basis: Any = None, is_hourly: bool = False
) -> LpResult:
    if control.should_stop:
        return LpResult("stopped")
    if solver != HIGHS:
        return _solve_arrays_through_pyomo(program, solver, gap, control)
    is_large = len(program.row_lower) > _INTERIOR_POINT_ROWS[is_hourly] and basis is None and not program.has_integers
    return solve_linear(program, control, {"mip_rel_gap": gap, **({"solver": "hipo"} if is_large else DEVEX)}, basis)


def pyomo_solver(name: str) -> Any:
    """Raises InputError if it is not installed."""
    from pyomo.environ import SolverFactory

    with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
        solver = SolverFactory(name)
        if solver.available(exception_flag=False):
            return solver
    remedy = 'Install it where Pyomo can find it, or use "highs", which is included.'
    raise InputError(Problem(f'the solver "{name}" is not available', key="solve.solver", remedy=remedy))


def _solve_through_pyomo(model: Any, objective: Any, name: str, gap: float, control: Control) -> LpResult:
    solver = pyomo_solver(name)
    if control.should_stop:
        return LpResult("stopped")
    model.del_component("scengep_objective")
    model.scengep_objective = pyo.Objective(expr=objective)
    has_integers = any(each.is_integer() and not each.fixed for each in model.component_data_objects(pyo.Var))
    for family, option in _GAP_OPTIONS.items():
        if family in name and has_integers:
            solver.options[option] = gap
    if name.endswith("_persistent"):
        solver.set_instance(model)
    limit = {"timelimit": max(round(control.seconds_left), 1)} if isfinite(control.seconds_left) else {}
    results = solver.solve(model, load_solutions=False, **limit)
    model.scengep_objective.deactivate()

    condition = str(results.solver.termination_condition)
    verdict = _VERDICTS.get(condition, "failed")
    # A stopped linear solve may hand back a point that is not feasible; branch and bound does not.
    if not (verdict == "optimal" or (verdict == "stopped" and has_integers and len(results.solution))):
        return LpResult(verdict)
    with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
        model.solutions.load_from(results)
    value, reported = float(pyo.value(objective)), results.problem.lower_bound
    bodies = (constraint.body for constraint in model.component_data_objects(pyo.Constraint, active=True))
    if not has_integers and all(each.polynomial_degree() in (0, 1) for each in (model.scengep_objective.expr, *bodies)):
        return LpResult(verdict, value, value)
    is_reported = isinstance(reported, float | int) and isfinite(reported) and condition != "locallyOptimal"
    return LpResult(verdict, value, min(reported, value) if is_reported else -inf)


def _solve_arrays_through_pyomo(program: LinearProgram, name: str, gap: float, control: Control) -> LpResult:
    model, matrix = pyo.ConcreteModel(), program.matrix
    model.x = pyo.Var(
        range(len(program.cost)),
        bounds=lambda _, j: (float(program.lower[j]), float(program.upper[j])),
        domain=lambda _, j: pyo.Integers if program.is_integer[j] else pyo.Reals,
    )
    model.rows = pyo.Constraint(pyo.Any)
    for row in np.flatnonzero(np.isfinite(program.row_lower) | np.isfinite(program.row_upper)).tolist():
        entries, low, high = slice(*matrix.indptr[row : row + 2]), program.row_lower[row], program.row_upper[row]
        if terms := list(zip(matrix.data[entries].tolist(), matrix.indices[entries].tolist(), strict=True)):
            model.rows[row] = (float(low), sum(value * model.x[column] for value, column in terms), float(high))
        elif max(low, -high) > FEASIBILITY:
            return LpResult("infeasible")
    if not program.has_integers:
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    paid = sum(cost * model.x[column] for column, cost in enumerate(program.cost.tolist()) if cost)

    found = _solve_through_pyomo(model, program.offset + paid, name, gap, control)
    if not isfinite(found.value):
        return found
    point = np.clip([variable.value or 0.0 for variable in model.x.values()], program.lower, program.upper)
    if program.has_integers:
        return replace(found, point=point)
    duals = np.zeros(len(program.row_lower))
    duals[list(model.rows)] = [model.dual[row] for row in model.rows.values()]
    return replace(found, bound=min(dual_bound(program, duals), found.value), point=point, duals=duals)
