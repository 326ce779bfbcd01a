"""The cutting-plane model of the bundles' costs, which gives hedging its bound and its candidate plans.

The usual Lagrangian bound takes one iteration's prices, and is minus infinity if they make an unlimited variable
profitable. The least cost over all cuts is as good as the best mixture of every price tried, so it stays finite.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from math import inf
from typing import Any

import numpy as np

from scengep.solve.control import Control
from scengep.solve.lp.highs import LpResult
from scengep.solve.lp.program import Builder, LinearProgram
from scengep.solve.lp.solvers import HIGHS, solve_arrays
from scengep.solve.sppy.settings import SETTINGS
from scengep.values import Floats, Ints

_BREAKPOINTS = np.append(0.0, 2.0 ** np.arange(*SETTINGS.proximal_octaves))


@dataclass(frozen=True)
class BundleCut:
    """Wherever a term is finite, intercept + slope @ plan is at most that term, or 0 for a feasibility cut."""

    slope: Floats
    intercept: float
    is_feasibility_cut: bool = False


def proximal_pieces(rho: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """rho/2 x distance^2 as straight pieces that double in length: their lengths and slopes, piece x variable."""
    lengths = np.outer(np.diff(_BREAKPOINTS), sizes)
    lengths[-1] = inf
    return lengths, np.outer(_BREAKPOINTS[:-1] + _BREAKPOINTS[1:], rho * sizes / 2)


class CuttingPlaneModel:
    """The objective is made of terms: the costs of bundles, or of the subproblems in them."""

    def __init__(
        self, first_stage: LinearProgram, terms: int, pay: Callable[[Builder, Ints, Ints], None], gap: float
    ) -> None:
        """`pay` states the objective, from the columns of the plan and of the terms."""
        self.first_stage, self.terms, self.pay, self.gap = first_stage, terms, pay, gap
        self.width = len(first_stage.cost)
        # Checkpoints hold this array. `is_limit` marks a feasibility cut, and `bundle` is the term.
        kinds: Any = [("slope", float, (self.width,)), ("intercept", float), ("is_limit", bool)]
        self.cuts = np.empty(0, [*kinds, ("bundle", np.intp), ("idle", np.intp)])

    def add(self, cuts: Iterable[tuple[int, BundleCut]]) -> None:
        rows = [(cut.slope, cut.intercept, cut.is_feasibility_cut, term, 0) for term, cut in cuts]
        self.cuts = np.concatenate([self.cuts, np.array(rows, self.cuts.dtype)])

    def limit_threshold(self, lowest: float, highest: float) -> None:
        lower, upper = np.append(self.first_stage.lower[:-1], lowest), np.append(self.first_stage.upper[:-1], highest)
        self.first_stage = replace(self.first_stage, lower=lower, upper=upper)

    def bundles_with_feasibility_cuts(self) -> Ints:
        return np.unique(self.cuts["bundle"][self.cuts["is_limit"]])

    def lowest(self, control: Control) -> LpResult:
        """The plan that looks cheapest, and a bound on the true optimum."""
        builder, plan = self._feasible_plans()
        self._pay_costs(builder, plan)
        return self._solve(builder, control)

    def best_near(self, target: Floats, rho: Floats, sizes: Floats, control: Control) -> LpResult:
        """The plan that looks cheapest near `target`, keeps the feasibility cuts, and is integer where it must be.

        The merely nearest one would not do: to keep a cut it may give up just what is most worth having.
        """
        builder, plan = self._feasible_plans()
        if len(np.unique(self.cuts["bundle"][~self.cuts["is_limit"]])) == self.terms:
            self._pay_costs(builder, plan)
        builder.tie(plan, target, *proximal_pieces(rho, sizes))
        return self._solve(builder, control)

    def _pay_costs(self, builder: Builder, plan: Ints) -> None:
        cuts = self.cuts[~self.cuts["is_limit"]]
        costs, rows = builder.columns(self.terms), builder.rows(len(cuts), lower=cuts["intercept"])
        builder.put(rows, costs[cuts["bundle"]], 1.0)
        builder.put(rows[:, None], plan, -cuts["slope"])
        self.pay(builder, plan, costs)

    def terms_at(self, plan: Floats) -> Floats:
        """The least that each can be."""
        cuts, tops = self.cuts[~self.cuts["is_limit"]], np.full(self.terms, -inf)
        np.maximum.at(tops, cuts["bundle"], cuts["intercept"] + cuts["slope"] @ plan)
        return tops

    def forget_idle(self, lowest_plan: Floats) -> None:
        cuts, is_cost = self.cuts, ~self.cuts["is_limit"]
        heights, tops = cuts["intercept"] + cuts["slope"] @ lowest_plan, self.terms_at(lowest_plan)
        is_idle = is_cost & (heights < tops[cuts["bundle"]] - 1e-7 * (1 + np.abs(heights)))
        cuts["idle"] = np.where(is_idle, cuts["idle"] + 1, 0)
        self.cuts = cuts[cuts["idle"] <= SETTINGS.idle_rounds]

    def _feasible_plans(self) -> tuple[Builder, Ints]:
        builder, limits = Builder(), self.cuts[self.cuts["is_limit"]]
        plan, _ = builder.add(self.first_stage)
        # These cuts are in sizes of the variables; magnified, they are kept more exactly than bundles check them.
        rows = builder.rows(len(limits), upper=-1e3 * limits["intercept"])
        builder.put(rows[:, None], plan, 1e3 * limits["slope"])
        return builder, plan

    def _solve(self, builder: Builder, control: Control) -> LpResult:
        found = replace(
            solve_arrays(builder.build(self.first_stage.offset), HIGHS, self.gap, control), basis=None
        )  # no rank can send one
        stage = self.first_stage
        if found.point is None:
            return found
        plan = found.point[: self.width]
        return replace(found, point=np.where(stage.is_integer, plan.round(), plan).clip(stage.lower, stage.upper) + 0.0)
