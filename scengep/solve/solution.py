"""What a solution method returns."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from math import isfinite
from typing import Any, Literal

from scengep.errors import NoPlanError
from scengep.values import Floats

Status = Literal["optimal", "feasible", "time_limit"]
ROUNDING_GAP = 1e-7
UNBOUNDED = "The study is unbounded: something with no upper limit earns more than it costs."


class NumericalError(NoPlanError):
    """A method could prove nothing about the study, and another should take over."""


def failure(method: str, cause: str) -> NumericalError:
    return NumericalError(f"The method `{method}` failed: {cause}.")


def rule_prices(rows: Iterable[tuple[str, Any]], duals: Floats) -> dict[tuple[Any, ...], float]:
    """`rows` are the first stage's constraints, each with its node."""
    keys = ((node, row.parent_block().index(), row.parent_component().local_name, row.index()) for node, row in rows)
    return dict(zip(keys, duals.tolist(), strict=True))


def relative_gap(objective: float, bound: float) -> float:
    return abs(objective - bound) / max(abs(objective), 1e-9)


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
    scenario_weights: Floats | None = None  # risk-adjusted probabilities that go with the prices of the whole problem
    rule_prices: Mapping[tuple[Any, ...], float] = field(default_factory=dict)  # by node, block, name and index
    notes: tuple[str, ...] = ()

    @property
    def gap(self) -> float | None:
        return None if self.bound is None else relative_gap(self.objective, self.bound)


def concluded(found: Solution, bound: float | None, gap: float, was_stopped: bool, sign: float = 1.0) -> Solution:
    """The solution with its bound and status. `sign` is -1 for a profit.

    Rounding can put a bound a hair beyond a feasible plan. Any more than that, and it proves nothing.
    """
    if bound is None or not isfinite(bound) or sign * (bound - found.objective) > 1e-5 * max(abs(found.objective), 1.0):
        bound = None
    elif sign * (bound - found.objective) > 0:
        bound = found.objective
    is_proved = bound is not None and relative_gap(found.objective, bound) <= gap + ROUNDING_GAP
    return replace(found, bound=bound, status="optimal" if is_proved else "time_limit" if was_stopped else "feasible")


def shown_bounds(iteration: Iteration) -> str:
    bound, value = iteration.bound, iteration.objective
    shown = [f"{name} {each:.6g}" for name, each in (("bound", bound), ("best", value)) if each is not None]
    if bound is not None and value is not None:
        shown.append(f"gap {relative_gap(value, bound):.3%}")
    return "  ".join(shown) or "no bound yet"
