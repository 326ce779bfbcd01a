"""One HiGHS solve that heeds the time limit and Ctrl-C, and what its end proves."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import highspy

from scengep.solve.control import Control
from scengep.solve.duality import ROUNDING, dual_bound
from scengep.solve.linear import WARM, LinearProgram, Status, as_array, load, new_highs, set_options
from scengep.values import Floats


def run_highs(
    program: LinearProgram, options: Mapping[str, Any], control: Control, basis: Any = None, start: Floats | None = None
) -> Any:
    """`basis` is where the simplex method begins, and `start` a solution for branch and bound to improve on."""
    seconds = max(min(control.seconds_left, options.get("time_limit", float("inf"))), 1e-3)
    highs = new_highs({"small_matrix_value": 1e-12, **options, "time_limit": seconds})
    load(highs, program)
    if basis is not None:
        highs.setBasis(basis)
        set_options(highs, WARM)
    if start is not None:
        solution = highspy.HighsSolution()
        solution.col_value = start.tolist()
        highs.setSolution(solution)

    def stop_if_asked(event: Any) -> None:
        event.interrupt(control.interrupted.is_set())

    # Python handles Ctrl-C only between its own instructions, which these callbacks give it. A call at every pivot
    # would double the time of short solves, so only long ones get that.
    is_long = basis is None and not program.has_integers and len(program.cost) > 100_000
    for callback in (highs.cbIpmInterrupt, highs.cbMipInterrupt, *[highs.cbSimplexInterrupt] * is_long):
        callback.subscribe(stop_if_asked)
    highs.run()
    highs.clearCallbacks()
    return highs


def certified_bound(highs: Any, program: LinearProgram) -> float:
    """What the prices of a solved linear program prove. If that falls short, HiGHS goes on at a tighter tolerance.

    Its tolerances are absolute, so its own "optimal" can be far from it where costs differ widely in size.
    """
    value, solution = highs.getInfo().objective_function_value, highs.getSolution()
    bound = dual_bound(program, as_array(solution.row_dual))
    if value - bound > 10 * ROUNDING * abs(value):
        basis = highs.getBasis()
        set_options(highs, {"dual_feasibility_tolerance": 1e-10, "solver": "simplex"})
        highs.run()
        if highs.getModelStatus() == Status.kOptimal:
            return max(bound, dual_bound(program, as_array(highs.getSolution().row_dual)))
        set_options(highs, {"dual_feasibility_tolerance": 1e-7, "time_limit": float("inf")})
        highs.setBasis(basis)
        highs.run()
    return bound


def settled_status(program: LinearProgram, status: Any, control: Control) -> Any:
    """Where HiGHS cannot tell infeasible from unbounded, the same program without costs can."""
    if status != Status.kUnboundedOrInfeasible:
        return status
    status = run_highs(replace(program, cost=0 * program.cost), {"presolve": "off"}, control).getModelStatus()
    return Status.kUnbounded if status == Status.kOptimal else status
