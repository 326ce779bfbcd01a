"""Why a model is infeasible: a small set of constraints that cannot all hold within the variables' bounds."""

import time
from collections.abc import Sequence
from typing import Any

import highspy
import numpy as np

from scengep.solve.linear import INFEASIBLE, load, new_highs

_SECONDS = 20.0  # after this long the set is returned as it stands: still in conflict, perhaps not the smallest
_NAMES_SHOWN = 20


def conflicting_rows(highs: Any) -> list[int]:
    """Rows that conflict in the model a `highspy.Highs` holds, which is left as it is. Empty if none are found."""
    deadline = time.monotonic() + _SECONDS
    model = highs.getLp()
    lower, upper = np.array(model.row_lower_), np.array(model.row_upper_)
    trial = new_highs({"solve_relaxation": True, "presolve": "off", "solver": "simplex", "time_limit": _SECONDS})
    trial.passModel(model)
    trial.changeColsCost(model.num_col_, np.arange(model.num_col_), np.zeros(model.num_col_))

    def conflict(rows: Any) -> bool:
        held = np.zeros(len(lower), bool)
        held[rows] = True
        trial.changeRowsBounds(len(held), np.arange(len(held)), *np.where(held, [lower, upper], [[-np.inf], [np.inf]]))
        trial.run()
        return trial.getModelStatus() in INFEASIBLE

    rows = np.arange(len(lower))
    if conflict(rows):
        _, has_ray, ray = trial.getDualRay()
        if has_ray and conflict(support := np.flatnonzero(np.abs(ray) > 1e-12 * np.abs(ray).max(initial=0))):
            rows = support
    else:  # only the integers can be at fault
        trial.setOptionValue("solve_relaxation", False)
        trial.setOptionValue("solver", "choose")
        trial.setOptionValue("presolve", "on")
        if highspy.HighsVarType.kInteger not in model.integrality_ or not conflict(rows):
            return []

    # A deletion filter that drops long runs of rows first, and single rows last.
    run = len(rows)
    while run := run // 2:
        start = 0
        while start < len(rows) and time.monotonic() < deadline:
            if conflict(rest := np.delete(rows, slice(start, start + run))):
                rows = rest
            else:
                start += run
    return rows.tolist()


def name_conflict(model: Any) -> list[str]:
    """Names of constraints that conflict in a linear Pyomo model, or of variables whose own bounds do."""
    from scengep.solve.flatten import flatten

    flat = flatten(model)
    if len(crossed := np.flatnonzero(flat.program.lower > flat.program.upper)):
        return [f"the bounds of {flat.variables[column].name}" for column in crossed]
    highs = new_highs()
    load(highs, flat.program)
    return [flat.constraints[row].name for row in conflicting_rows(highs)]


def describe_conflict(names: Sequence[str]) -> str:
    if not names:
        return "The study is infeasible."
    if len(names) > _NAMES_SHOWN:  # yearly limits come last, and are the likeliest cause
        names = [*names[-3:], *names[:-3]]
    more = f"; and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return f"The study is infeasible. These constraints conflict: {'; '.join(names[:_NAMES_SHOWN])}{more}."
