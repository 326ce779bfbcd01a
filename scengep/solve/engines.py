"""Running a solver on a Pyomo model or on arrays. HiGHS is called directly, any other through Pyomo."""

import logging
from dataclasses import dataclass, replace
from math import inf, isfinite
from typing import Any, Literal

import highspy
import numpy as np
import pyomo.core as pyo
from pyomo.common.log import LoggingIntercept

from scengep.errors import InputError, Problem
from scengep.solve.control import Control
from scengep.solve.flatten import flatten
from scengep.solve.linear import DEVEX, LinearProgram, Status, as_array
from scengep.solve.running import certified_bound, run_highs, settled_status
from scengep.values import Floats

HIGHS = "highs"
Verdict = Literal["optimal", "infeasible", "unbounded", "stopped", "failed"]

_INTERIOR_POINT_ROWS = 150_000  # below this, the simplex method is as quick
_LEAST_MIDDLE_COST = 0.1
_VERDICTS: dict[Any, Verdict] = {
    Status.kOptimal: "optimal",
    Status.kModelEmpty: "optimal",
    Status.kInfeasible: "infeasible",
    Status.kUnbounded: "unbounded",
    Status.kTimeLimit: "stopped",
    Status.kInterrupt: "stopped",
}
_PYOMO_VERDICTS: dict[str, Verdict] = {
    "optimal": "optimal",
    "globallyOptimal": "optimal",
    "locallyOptimal": "optimal",
    "infeasible": "infeasible",
    "infeasibleOrUnbounded": "infeasible",
    "unbounded": "unbounded",
    "maxTimeLimit": "stopped",
    "userInterrupt": "stopped",
}
_GAP_OPTIONS = {"highs": "mip_rel_gap", "gurobi": "MIPGap", "cbc": "ratioGap", "glpk": "mipgap", "scip": "limits/gap"}


@dataclass(frozen=True)
class Answer:
    """The end of one minimisation."""

    verdict: Verdict
    value: float = inf  # of the best feasible point; infinite if there is none
    bound: float = -inf  # proved
    point: Floats | None = None  # for arrays only: a Pyomo model holds its own
    duals: Floats | None = None  # of the rows, for arrays without integers


def check_solver(name: str) -> None:
    if name != HIGHS:
        _pyomo_solver(name)


def solve_model(model: Any, objective: Any, solver: str, gap: float, control: Control) -> Answer:
    """Minimise over a model with no active objective, and leave the best point in its variables."""
    if solver != HIGHS:
        return _solve_through_pyomo(model, objective, solver, gap, control)
    flat = flatten(model, objective)
    answer = Engine(HIGHS, gap).solve(flat.program, control)
    if answer.point is not None:
        for variable, value in zip(flat.variables, answer.point.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
    return answer


class Engine:
    """Solves a series of programs of one shape, each from the basis of the last."""

    def __init__(self, solver: str, gap: float) -> None:
        self.solver, self.gap = solver, gap
        self._basis: Any = None

    def solve(self, program: LinearProgram, control: Control) -> Answer:
        if control.should_stop:
            return Answer("stopped")
        if self.solver != HIGHS:
            return _solve_arrays_through_pyomo(program, self.solver, self.gap, control)
        # HiGHS' tolerances are absolute, so one very high price must not make all the others tiny.
        middle = np.median(np.abs(program.cost[program.cost != 0])) if program.cost.any() else 1.0
        unit = min(2.0 ** np.round(np.log2(middle / _LEAST_MIDDLE_COST)), 1.0)
        program = replace(program, cost=program.cost / unit, offset=program.offset / unit)
        is_large = program.matrix.height > _INTERIOR_POINT_ROWS and self._basis is None and not program.has_integers
        highs = self._run(program, control, {"solver": "hipo"} if is_large else DEVEX, self._basis)
        if highs.getModelStatus() not in _VERDICTS:  # a stale basis, or presolve unsure what is wrong
            highs = self._run(program, control, {})
        if (status := highs.getModelStatus()) == Status.kUnboundedOrInfeasible:
            return Answer(_VERDICTS.get(settled_status(program, status, control), "failed"))
        found = self._read(highs, program)
        duals = None if found.duals is None else unit * found.duals
        return replace(found, value=unit * found.value, bound=unit * found.bound, duals=duals)

    def _run(self, program: LinearProgram, control: Control, options: dict[str, Any], basis: Any = None) -> Any:
        options = {"mip_rel_gap": self.gap, "mip_abs_gap": 0.0, **options}
        return run_highs(program, options, control, None if program.has_integers else basis)

    def _read(self, highs: Any, program: LinearProgram) -> Answer:
        verdict, info = _VERDICTS.get(highs.getModelStatus(), "failed"), highs.getInfo()
        if not len(program.cost):  # HiGHS does not look at the rows of such a model
            holds = (program.row_lower <= 1e-7).all() and (program.row_upper >= -1e-7).all()
            return Answer("optimal", program.offset, program.offset, np.empty(0)) if holds else Answer("infeasible")
        is_feasible = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        if verdict != "optimal" and not (verdict == "stopped" and is_feasible):
            return Answer(verdict)
        bound = certified_bound(highs, program) if verdict == "optimal" and not program.has_integers else -inf
        solution, value = highs.getSolution(), highs.getInfo().objective_function_value
        point = as_array(solution.col_value)
        if program.has_integers:
            return Answer(verdict, value, min(info.mip_dual_bound, value), point)
        if verdict == "stopped":
            return Answer(verdict, value, point=point)
        self._basis = basis if (basis := highs.getBasis()).valid else None
        return Answer(verdict, value, min(bound, value), point, as_array(solution.row_dual))


def _pyomo_solver(name: str) -> Any:
    from pyomo.environ import SolverFactory

    with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
        solver = SolverFactory(name)
        if solver.available(exception_flag=False):
            return solver
    remedy = 'Install it where Pyomo can find it, or use "highs", which is included.'
    raise InputError(Problem(f'the solver "{name}" is not available', key="solve.solver", remedy=remedy))


def _solve_through_pyomo(model: Any, objective: Any, name: str, gap: float, control: Control) -> Answer:
    if control.should_stop:
        return Answer("stopped")
    solver = _pyomo_solver(name)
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
    verdict = _PYOMO_VERDICTS.get(condition, "failed")
    # A stopped linear solve may hand back a point that is not feasible; branch and bound does not.
    if not (verdict == "optimal" or (verdict == "stopped" and has_integers and len(results.solution))):
        return Answer(verdict)
    with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
        model.solutions.load_from(results)
    value, reported = float(pyo.value(objective)), results.problem.lower_bound
    if not has_integers and _is_linear(model):
        return Answer(verdict, value, value)
    is_reported = isinstance(reported, float | int) and isfinite(reported) and condition != "locallyOptimal"
    return Answer(verdict, value, min(reported, value) if is_reported else -inf)


def _is_linear(model: Any) -> bool:
    bodies = (constraint.body for constraint in model.component_data_objects(pyo.Constraint, active=True))
    return all(each.polynomial_degree() in (0, 1) for each in (model.scengep_objective.expr, *bodies))


def _solve_arrays_through_pyomo(program: LinearProgram, name: str, gap: float, control: Control) -> Answer:
    def finite(limit: Any) -> float | None:
        return float(limit) if isfinite(limit) else None

    model, matrix, starts = pyo.ConcreteModel(), program.matrix, program.matrix.starts()
    model.x = pyo.Var(
        range(len(program.cost)), bounds=lambda _, j: (finite(program.lower[j]), finite(program.upper[j]))
    )
    model.rows = pyo.Constraint(pyo.Any)
    for row in np.flatnonzero(np.isfinite(program.row_lower) | np.isfinite(program.row_upper)).tolist():
        entries = slice(starts[row], starts[row + 1])
        terms = zip(matrix.values[entries].tolist(), matrix.columns[entries].tolist(), strict=True)
        if starts[row] < starts[row + 1]:
            body = sum(value * model.x[column] for value, column in terms)
            model.rows[row] = (finite(program.row_lower[row]), body, finite(program.row_upper[row]))
        elif program.row_lower[row] > 1e-7 or program.row_upper[row] < -1e-7:
            return Answer("infeasible")
    if program.integer is not None and program.has_integers:
        for column in np.flatnonzero(program.integer).tolist():
            model.x[column].domain = pyo.Integers
    else:
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    paid = sum(cost * model.x[column] for column, cost in enumerate(program.cost.tolist()) if cost)
    answer = _solve_through_pyomo(model, program.offset + paid, name, gap, control)
    if not isfinite(answer.value):
        return answer
    point = np.clip([variable.value or 0.0 for variable in model.x.values()], program.lower, program.upper)
    if program.has_integers:
        return replace(answer, point=point)
    duals = np.zeros(matrix.height)
    duals[list(model.rows)] = [model.dual[row] for row in model.rows.values()]
    return replace(answer, point=point, duals=duals)
