"""Solving a linear program by HiGHS, and checking what it says."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import inf
from typing import Any, Literal

import highspy
import numpy as np

from scengep.errors import InputError, Problem
from scengep.solve.control import Control
from scengep.solve.lp.duality import FEASIBILITY, ROUNDING, dual_bound, violation
from scengep.solve.lp.program import LinearProgram
from scengep.values import Floats

Status = highspy.HighsModelStatus
Verdict = Literal["optimal", "infeasible", "unbounded", "stopped", "failed"]
# Devex pricing needs no set-up after a basis is loaded; steepest edge would cost a solve per row.
DEVEX = {"simplex_dual_edge_weight_strategy": 1}
WARM = {"solver": "simplex", "presolve": "off", **DEVEX}
_SECOND_TRY = {"solver": "choose", "simplex_dual_edge_weight_strategy": -1, "simplex_scale_strategy": 2}
_LEAST_MEDIAN_COST = 0.1  # HiGHS' tolerances are absolute, so one very high price must not make all others tiny
_LONG_COLUMNS = 100_000  # a check for Ctrl-C at every pivot would double the time of a shorter solve
_VERDICTS: dict[Any, Verdict] = {
    Status.kOptimal: "optimal",
    Status.kInfeasible: "infeasible",
    Status.kUnbounded: "unbounded",
    **dict.fromkeys((Status.kTimeLimit, Status.kInterrupt, Status.kSolutionLimit), "stopped"),
}


@dataclass(frozen=True)
class LpResult:
    verdict: Verdict
    value: float = inf  # of `point`
    bound: float = -inf  # from the duals or, with integers, from branch and bound
    point: Floats | None = None  # the best feasible one
    duals: Floats | None = None  # of the rows, at the optimum of a program without integers
    basis: Any = None


def solve_linear(
    program: LinearProgram,
    control: Control | None = None,
    options: Mapping[str, Any] | None = None,
    basis: Any = None,
    start: Floats | None = None,
) -> LpResult:
    """`basis` is where the simplex method begins, and `start` a solution for branch and bound to improve on."""
    if not len(program.cost):  # HiGHS does not look at the rows of such a model
        found = LpResult("optimal", program.offset, program.offset, program.cost, np.zeros(len(program.row_lower)))
        return found if violation(program, program.cost) <= FEASIBILITY else LpResult("infeasible")
    median = np.median(np.abs(program.cost[program.cost != 0])) if program.cost.any() else 1.0
    unit = min(2.0 ** np.round(np.log2(median / _LEAST_MEDIAN_COST)), 1.0)
    program = replace(program, cost=program.cost / unit, offset=program.offset / unit)
    control, options = control or Control(), {"mip_abs_gap": 0.0, **(options or {})}

    found = _read(highs := _run(program, control, options, basis, start), program)
    if found.verdict == "failed" or (basis is not None and found.verdict in ("infeasible", "unbounded")):
        options = {**options, **_SECOND_TRY, "presolve": "off" if basis is None else "on"}
        found = _read(highs := _run(program, control, options, None, start), program)
    if highs.getModelStatus() == Status.kUnboundedOrInfeasible and program.cost.any():
        verdict = solve_linear(replace(program, cost=0 * program.cost), control).verdict
        return LpResult("unbounded" if verdict == "optimal" else verdict)
    duals = None if found.duals is None else unit * found.duals
    return replace(found, value=unit * found.value, bound=unit * found.bound, duals=duals)


def _run(program: LinearProgram, control: Control, options: Mapping[str, Any], basis: Any, start: Floats | None) -> Any:
    seconds = max(min(control.seconds_left, options.get("time_limit", inf)), 1e-3)
    highs = loaded_highs(program, {**(WARM if basis else {}), **options, "time_limit": seconds})
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    if basis is not None:
        highs.setBasis(basis)
    else:  # Python handles Ctrl-C only between its own instructions, which these callbacks give it
        is_long = len(program.cost) > _LONG_COLUMNS and not program.has_integers
        for callback in (highs.cbIpmInterrupt, highs.cbMipInterrupt, *[highs.cbSimplexInterrupt] * is_long):
            callback.subscribe(lambda event: event.interrupt(control.interrupted.is_set()))
    highs.run()
    highs.clearCallbacks()
    return highs


def _read(highs: Any, program: LinearProgram, may_tighten: bool = True) -> LpResult:
    """HiGHS' own "optimal" can be far from it where costs differ widely. It then goes on at a tighter tolerance."""
    verdict, solution = _VERDICTS.get(highs.getModelStatus(), "failed"), highs.getSolution()
    if verdict not in ("optimal", "stopped"):
        return LpResult(verdict)
    point = as_array(solution.col_value)
    if not solution.value_valid or violation(program, point) > FEASIBILITY:
        return LpResult("failed" if verdict == "optimal" else verdict)
    value = float(program.cost @ point + program.offset)
    if program.has_integers:
        return LpResult(verdict, value, min(highs.getInfo().mip_dual_bound, value), point)
    if verdict == "stopped":
        return LpResult(verdict, value, point=point)
    duals, basis = as_array(solution.row_dual), highs.getBasis()
    found = LpResult(
        verdict, value, min(dual_bound(program, duals), value), point, duals, basis if basis.valid else None
    )
    if may_tighten and value - found.bound > 10 * ROUNDING * abs(value):
        _set_options(highs, {"dual_feasibility_tolerance": 1e-10, "solver": "simplex"})
        highs.run()
        return max(found, _read(highs, program, may_tighten=False), key=lambda each: each.bound)
    return found


def new_highs(options: Mapping[str, Any]) -> Any:
    highs = highspy.Highs()
    _set_options(highs, {"output_flag": False, **options})
    return highs


def _set_options(highs: Any, options: Mapping[str, Any]) -> None:
    for name, value in options.items():
        if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise RuntimeError(f"HiGHS refused the option {name} = {value!r}")


def loaded_highs(program: LinearProgram, options: Mapping[str, Any]) -> Any:
    highs, matrix, row_wise, minimise = new_highs({"small_matrix_value": 1e-12, **options}), program.matrix, 2, 1
    status = highs.passModel(
        *(*matrix.shape[::-1], matrix.nnz, row_wise, minimise, program.offset),
        *(program.cost, program.lower, program.upper, program.row_lower, program.row_upper),
        *(matrix.indptr, matrix.indices, matrix.data, program.is_integer.astype(np.int32)),
    )
    if status == highspy.HighsStatus.kError:
        remedy = "Look for a number of 1e15 or more, also as the product of a price and a weight, and check its unit."
        raise InputError(Problem("HiGHS refused the model", remedy=remedy))
    return highs


def as_array(values: list[float]) -> Floats:
    return np.fromiter(values, float, len(values))
