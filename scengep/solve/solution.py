"""What a solution method returns, or raises."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import isfinite
from typing import Any, Literal

import numpy as np

from scengep.errors import NoPlanError
from scengep.values import Floats

Status = Literal["optimal", "feasible", "time_limit"]
ROUNDING_GAP = 1e-7
_NAMES_SHOWN = 20


class NumericalError(NoPlanError):
    """A method could prove nothing about the study, and another should take over."""


class InfeasibleError(NoPlanError):
    """A program is proved infeasible. Its one argument is the names of the constraints that conflict."""

    @property
    def conflict(self) -> str:
        names: Sequence[str] = self.args[0]
        if len(names) <= _NAMES_SHOWN:
            return "; ".join(names)
        # Yearly limits come last, and are the likeliest cause.
        return "; ".join([*names[-3:], *names[: _NAMES_SHOWN - 3], f"and {len(names) - _NAMES_SHOWN} more"])

    def __str__(self) -> str:
        return "The study is infeasible." + f" These constraints conflict: {self.conflict}." * bool(self.conflict)


def failure(method: str, cause: str) -> NumericalError:
    return NumericalError(f"The method `{method}` failed: {cause}.")


def relative_gap(objective: float, bound: float) -> float:
    return abs(objective - bound) / max(abs(objective), 1e-9)


def is_within_gap(loss: float, bound: float, gap: float) -> bool:
    return isfinite(loss) and (bound >= loss or relative_gap(loss, bound) <= gap + ROUNDING_GAP)


@dataclass(frozen=True)
class Iteration:
    """The best values known at one moment of a search."""

    iteration: int
    seconds: float
    bound: float | None
    objective: float | None


@dataclass(frozen=True)
class Operation:
    """How a plan runs in one scenario. Prices are duals in that scenario's own terms, not weighted."""

    cost: float  # first stage included
    floor: float  # proved: no operation of this plan costs less
    outputs: Mapping[str, Floats]  # `BlockModel.outputs`, block after block
    prices: Floats  # of `BlockModel.priced`, block after block
    budget_prices: Floats  # what one more unit of each annual budget would save

    @classmethod
    def joined(cls, years: Sequence["Operation"], cost: float, floor: float) -> "Operation":
        """From years that were operated apart, each with the prices of its own budgets only."""
        if len(years) == 1:
            return replace(years[0], cost=cost, floor=floor)
        outputs = {name: np.concatenate([each.outputs[name] for each in years]) for name in years[0].outputs}
        prices, budget_prices = np.concatenate([it.prices for it in years]), [it.budget_prices for it in years]
        return cls(cost, floor, outputs, prices, np.sum(budget_prices, axis=0))

    def by_year(self, weights: Floats) -> list["Operation"]:
        """A pathway's years, with prices that are no longer discounted. Each has as many budgets.

        The output "sizes" holds each block's number of prices, and then that of its other outputs by name. In a
        pathway, "year" holds the place of its year.
        """
        names = sorted(self.outputs.keys() - {"sizes", "year"})
        blocks = self.outputs["sizes"].reshape(-1, 1 + len(names)).round().astype(int)
        years = self.outputs.get("year", np.zeros(len(blocks))).round()
        sizes = np.array([blocks[years == year].sum(axis=0) for year in range(len(weights))])
        prices, *outputs = (
            np.split(values, np.cumsum(own)[:-1])
            for values, own in zip([self.prices, *(self.outputs[name] for name in names)], sizes.T, strict=True)
        )
        budget_prices = np.split(self.budget_prices, len(weights))
        return [
            replace(
                self,
                outputs={name: parts[year] for name, parts in zip(names, outputs, strict=True)},
                prices=prices[year] / weight,
                budget_prices=budget_prices[year] / weight,
            )
            for year, weight in enumerate(weights)
        ]

    @property
    def gap(self) -> float:
        return relative_gap(self.cost, min(self.floor, self.cost))


@dataclass(frozen=True)
class Sensitivity:
    """Proved: if the annual budgets were looser by any amounts, no plan would beat `bound - duals @ amounts`."""

    bound: float
    duals: Floats  # scenarios x budgets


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
    operations: tuple[Operation, ...] = ()  # by scenario; mpi-sppy's methods have none
    scenario_weights: Floats | None = None  # risk-adjusted probabilities that go with the prices of the whole problem
    first_stage_prices: Mapping[tuple[Any, ...], float] = field(default_factory=dict)  # by node, block, name and index
    notes: tuple[str, ...] = ()
    sensitivity: Sensitivity | None = None  # from `interior`, and from `stacked` without integers

    @property
    def gap(self) -> float | None:
        return None if self.bound is None else relative_gap(self.objective, self.bound)

    def concluded(self, bound: float | None, gap: float, was_stopped: bool, sign: float = 1.0) -> "Solution":
        """The solution with its bound and status. `sign` is -1 for a profit.

        Rounding can put a bound a hair beyond a feasible plan. Any more than that, and it proves nothing.
        """
        if bound is None or not isfinite(bound) or sign * (bound - self.objective) > 1e-5 * max(abs(self.objective), 1):
            bound = None
        elif sign * (bound - self.objective) > 0:
            bound = self.objective
        is_proved = bound is not None and relative_gap(self.objective, bound) <= gap + ROUNDING_GAP
        return replace(
            self, bound=bound, status="optimal" if is_proved else "time_limit" if was_stopped else "feasible"
        )
