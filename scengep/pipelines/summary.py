"""The parts of a result that every model family shares."""

from collections.abc import Sequence
from dataclasses import asdict, fields
from typing import Any

import pandas as pd

from scengep.risk import Risk, Sense, cvar, value_at_risk
from scengep.solve.solution import Iteration, Status, relative_gap
from scengep.values import Floats


def summarise(
    kind: str,
    sense: Sense,
    unit: str,
    probabilities: Floats,
    outcomes: Floats,
    risk: Risk,
    *,
    method: str,
    status: Status,
    bound: float | None = None,
    surrogate_objective: float | None = None,
) -> dict[str, Any]:
    """The headline figures, all derived from the plan's outcomes at full resolution."""
    objective = risk.objective(outcomes, probabilities, sense)
    return {
        "kind": kind,
        "status": status,
        "method": method,
        "sense": sense,
        "unit": unit,
        "objective": objective,
        "bound": bound,
        "gap": None if bound is None else relative_gap(objective, bound),
        "surrogate_objective": surrogate_objective,
        "expected": float(probabilities @ outcomes),
        "cvar": cvar(outcomes, probabilities, risk.tail, sense),
        "value_at_risk": value_at_risk(outcomes, probabilities, risk.tail, sense),
        "risk_weight": risk.weight,
        "risk_tail": risk.tail,
        "scenarios": len(outcomes),
    }


def convergence_table(history: Sequence[Iteration]) -> pd.DataFrame:
    return pd.DataFrame(map(asdict, history), columns=[field.name for field in fields(Iteration)])
