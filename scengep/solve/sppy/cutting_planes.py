"""The cutting-plane model of the bundles' costs, which gives hedging its bound and its candidate plans.

The usual Lagrangian bound takes one iteration's prices, and is minus infinity if they make an unlimited variable
profitable. The least cost over all cuts is as good as the best mixture of every price tried, so it stays finite.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from scengep.solve.control import Control
from scengep.solve.lp.highs import LpResult
from scengep.solve.lp.program import Builder, LinearProgram
from scengep.solve.lp.solvers import HIGHS, solve_arrays
from scengep.solve.sppy.bundle import BundleCut, proximal_pieces
from scengep.solve.sppy.settings import SETTINGS
from scengep.values import Floats, Ints


class CuttingPlaneModel:
    def __init__(self, first_stage: LinearProgram, weights: Floats, gap: float) -> None:
        self.first_stage, self.weights, self.gap = first_stage, weights, gap
        self.width = len(first_stage.cost)
        # Checkpoints hold this array. `is_limit` marks a feasibility cut.
        kinds: Any = [("slope", float, (self.width,)), ("intercept", float), ("is_limit", bool)]
        self.cuts = np.empty(0, [*kinds, ("bundle", np.intp), ("idle", np.intp)])

    def add(self, cuts: Sequence[BundleCut | None]) -> None:
        """Take one cut, or none, from each bundle."""
        rows = [(cut.slope, cut.intercept, cut.is_feasibility_cut, bundle, 0) for bundle, cut in enumerate(cuts) if cut]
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
        if len(np.unique(self.cuts["bundle"][~self.cuts["is_limit"]])) == len(self.weights):
            self._pay_costs(builder, plan)
        builder.tie(plan, target, *proximal_pieces(rho, sizes))
        return self._solve(builder, control)

    def _pay_costs(self, builder: Builder, plan: Ints) -> None:
        cuts = self.cuts[~self.cuts["is_limit"]]
        costs, rows = builder.columns(len(self.weights)), builder.rows(len(cuts), lower=cuts["intercept"])
        builder.put(rows, costs[cuts["bundle"]], 1.0)
        builder.put(rows[:, None], plan, -cuts["slope"])
        builder.pay(costs, self.weights)

    def forget_idle(self, lowest_plan: Floats) -> None:
        cuts, is_cost = self.cuts, ~self.cuts["is_limit"]
        heights, tops = cuts["intercept"] + cuts["slope"] @ lowest_plan, np.full(len(self.weights), -inf)
        np.maximum.at(tops, cuts["bundle"][is_cost], heights[is_cost])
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
        found = replace(solve_arrays(builder.build(), HIGHS, self.gap, control), basis=None)  # no rank can send one
        stage = self.first_stage
        if found.point is None:
            return found
        plan = found.point[: self.width]
        return replace(found, point=np.where(stage.is_integer, plan.round(), plan).clip(stage.lower, stage.upper) + 0.0)
