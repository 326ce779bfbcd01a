"""All that hedging has learnt of the bundles' costs, as cuts: it gives the bound, and repairs plans.

The usual Lagrangian bound takes one iteration's prices, and is minus infinity if they make an unlimited variable
profitable. The least cost over all cuts is as good as the best mixture of every price tried, so it stays finite.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from scengep.solve.bundle import Cut, proximal_pieces
from scengep.solve.control import Control
from scengep.solve.engines import HIGHS, Answer, Engine
from scengep.solve.linear import Builder, LinearProgram
from scengep.values import Floats, Ints

_MOST_IDLE_ROUNDS = 30  # a cut on cost that has not touched the lowest point for so long is forgotten


class Envelope:
    def __init__(self, rules: LinearProgram, weights: Floats, gap: float) -> None:
        self.rules, self.weights, self.gap = rules, weights, gap
        self.width = len(rules.cost)
        columns: list[tuple[Any, ...]] = [
            ("slope", float, (self.width,)),
            ("intercept", float),
            ("is_limit", bool),
            ("bundle", np.intp),
            ("idle", np.intp),
        ]
        self.cuts = np.empty(0, columns)

    def add(self, cuts: Sequence[Cut | None]) -> None:
        """Take one cut, or none, from each bundle."""
        rows = [(cut.slope, cut.intercept, cut.is_limit, bundle, 0) for bundle, cut in enumerate(cuts) if cut]
        self.cuts = np.concatenate([self.cuts, np.array(rows, self.cuts.dtype)])

    def limit_threshold(self, lowest: float, highest: float) -> None:
        lower, upper = np.append(self.rules.lower[:-1], lowest), np.append(self.rules.upper[:-1], highest)
        self.rules = replace(self.rules, lower=lower, upper=upper)

    def limiting_bundles(self) -> Ints:
        return np.unique(self.cuts["bundle"][self.cuts["is_limit"]])

    def lowest(self, control: Control) -> Answer:
        """The plan that looks cheapest, and a bound on the true optimum."""
        builder, plan = self._feasible_plans()
        self._pay_costs(builder, plan)
        return self._solve(builder, control)

    def best_near(self, target: Floats, rho: Floats, sizes: Floats, control: Control) -> Answer:
        """The plan that looks cheapest near `target`, breaks no known limit, and is whole where it must be.

        The merely nearest one would not do: to get within a limit it may give up just what is most worth having.
        """
        builder, plan = self._feasible_plans()
        if len(np.unique(self.cuts["bundle"][~self.cuts["is_limit"]])) == len(self.weights):
            self._pay_costs(builder, plan)
        ties, (lengths, slopes) = builder.rows(self.width, target, target), proximal_pieces(rho, sizes)
        builder.put(ties, plan, 1.0)
        for direction in (-1.0, 1.0):
            moves = builder.columns(lengths.size, 0.0, lengths.ravel()).reshape(lengths.shape)
            builder.put(ties, moves, direction)
            builder.pay(moves, slopes)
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
        self.cuts = cuts[cuts["idle"] <= _MOST_IDLE_ROUNDS]

    def _feasible_plans(self) -> tuple[Builder, Ints]:
        builder, limits = Builder(), self.cuts[self.cuts["is_limit"]]
        plan, _ = builder.add(self.rules)
        # Limits are in sizes of the variables; magnified, they are kept more exactly than bundles check them.
        rows = builder.rows(len(limits), upper=-1e3 * limits["intercept"])
        builder.put(rows[:, None], plan, 1e3 * limits["slope"])
        return builder, plan

    def _solve(self, builder: Builder, control: Control) -> Answer:
        answer = Engine(HIGHS, self.gap).solve(builder.build(), control)
        if answer.point is None:
            return answer
        plan = answer.point[: self.width]
        plan = np.where(np.asarray(self.rules.integer), plan.round(), plan).clip(self.rules.lower, self.rules.upper)
        return Answer(answer.verdict, answer.value, answer.bound, plan + 0.0)
