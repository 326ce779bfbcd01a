"""What a solution method returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import isfinite
from typing import Literal

from scengep.values import Floats

Status = Literal["optimal", "feasible", "time_limit"]


def relative_gap(objective: float, bound: float) -> float:
    return abs(objective - bound) / max(abs(objective), 1e-9)


def checked_bound(bound: float | None, cost: float) -> float | None:
    """Rounding can put a lower bound a hair above a feasible cost. Any more than that, and it proves nothing."""
    if bound is None or not isfinite(bound) or bound - cost > 1e-6 * max(abs(cost), 1.0):
        return None
    return min(bound, cost)


@dataclass(frozen=True)
class Iteration:
    """The best values known at one moment of a search."""

    iteration: int
    seconds: float
    bound: float | None
    objective: float | None


@dataclass(frozen=True)
class Solution:
    """A plan that is feasible for the program it was solved on, in that program's own sense and units."""

    method: str
    status: Status  # "optimal" only if `bound` proves the gap asked for
    decisions: Mapping[str, Floats]  # values of the stage variables, by tree node
    outcomes: Floats  # each scenario's cost or profit under those decisions
    objective: float  # the risk-weighted value of `outcomes`
    bound: float | None  # proved, else None
    history: tuple[Iteration, ...] = ()
    first_stage_prices: Floats | None = None  # duals of the first stage's constraints, where the method has them
    scenario_weights: Floats | None = None  # the risk-adjusted probabilities that go with those duals

    @property
    def gap(self) -> float | None:
        return None if self.bound is None else relative_gap(self.objective, self.bound)
