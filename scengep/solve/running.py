"""One HiGHS solve that heeds the time limit and Ctrl-C."""

from collections.abc import Mapping
from typing import Any

import highspy

from scengep.solve.control import Control
from scengep.solve.linear import WARM, LinearProgram, load, new_highs, set_options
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
