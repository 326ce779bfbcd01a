"""Why a program has no solution. An infeasible one gets a proof, and a small set of constraints that conflict.

HiGHS' own `getIis` finds the same sets, but in release 1.15 it crashes the process on some programs.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from scengep.errors import NoPlanError
from scengep.solve.lp.duality import FEASIBILITY, dual_bound
from scengep.solve.lp.highs import Status, Verdict, loaded_highs, solve_linear
from scengep.solve.lp.program import LinearProgram
from scengep.solve.solution import InfeasibleError, NumericalError
from scengep.values import Floats, Ints

_SECONDS = 20.0  # after this long the set is returned as it stands: still in conflict, perhaps not the smallest


def no_plan(verdict: Verdict, conflict: Callable[[], Sequence[str] | None]) -> NoPlanError:
    """`conflict` names the constraints of an infeasible program, or gives None if it cannot confirm that verdict."""
    if verdict == "unbounded":
        return NoPlanError("The study is unbounded: something with no upper limit earns more than it costs.")
    if verdict == "stopped":
        return NoPlanError("The search was stopped before any plan was found. Allow more in `solve.time_limit`.")
    if verdict == "infeasible" and (names := conflict()) is not None:
        return InfeasibleError(names)
    return NumericalError(
        "The solver could prove nothing about this model. Look for very large or small numbers in it."
    )


def is_unbounded(program: LinearProgram) -> bool:
    """Whether there is a feasible point, and a direction from it in which the objective falls for ever."""

    def cone(limits: Floats, otherwise: float) -> Floats:
        return np.where(np.isfinite(limits), 0.0, otherwise)

    bounds = {"lower": cone(program.lower, -1.0), "upper": cone(program.upper, 1.0), "offset": 0.0}
    sides = {"row_lower": cone(program.row_lower, -np.inf), "row_upper": cone(program.row_upper, np.inf)}
    ray = solve_linear(replace(program.relaxed(), **bounds, **sides))  # type: ignore[arg-type]
    descends = ray.point is not None and ray.value < -FEASIBILITY * np.abs(program.cost) @ np.abs(ray.point)
    return bool(descends) and solve_linear(replace(program, cost=0 * program.cost)).point is not None


def conflict_names(
    program: LinearProgram, row_name: Callable[[int], str], column_name: Callable[[int], str]
) -> list[str] | None:
    if len(crossed := np.flatnonzero(program.lower > program.upper)):
        return [f"the bounds of {column_name(column)}" for column in crossed.tolist()]
    rows = _conflicting_rows(replace(program, cost=0 * program.cost, offset=0.0))
    return None if rows is None else list(dict.fromkeys(map(row_name, rows.tolist())))


def _conflicting_rows(program: LinearProgram) -> Ints | None:
    deadline, rows = time.monotonic() + _SECONDS, np.arange(len(program.row_lower))
    highs = loaded_highs(program.relaxed(), {"presolve": "off", "solver": "simplex"})

    def are_in_conflict(kept: Ints) -> bool:
        sides = np.where(np.isin(every, kept), [program.row_lower, program.row_upper], [[-np.inf], [np.inf]])
        highs.changeRowsBounds(len(every), every, *sides)
        highs.run()
        return highs.getModelStatus() == Status.kInfeasible

    if are_in_conflict(every := rows):
        _, has_ray, ray = highs.getDualRay()
        if not has_ray:  # as for a row without variables
            ray = 1.0 * (program.row_lower > 0) * (np.diff(program.matrix.indptr) == 0)
            ray -= 1.0 * (program.row_upper < 0) * (np.diff(program.matrix.indptr) == 0)
        if not dual_bound(program, ray) > 0:  # Farkas' lemma
            return None
        rows = np.flatnonzero(np.abs(ray) > 1e-12 * np.abs(ray).max())
    else:  # only the integers can be at fault
        highs = loaded_highs(program, {"time_limit": _SECONDS})
        if not program.has_integers or not (are_in_conflict(rows) or time.monotonic() > deadline):
            return None

    # A deletion filter that drops long runs of rows first, and single rows last.
    run = len(rows)
    while run := run // 2:
        start = 0
        while start < len(rows) and time.monotonic() < deadline:
            if are_in_conflict(rest := np.delete(rows, slice(start, start + run))):
                rows = rest
            else:
                start += run
    return rows
