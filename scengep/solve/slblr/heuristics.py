"""The primal heuristics of SLBLR, and the best feasible schedule that they have found."""

from collections.abc import Callable
from math import inf

import numpy as np

from scengep.solve.control import Control
from scengep.solve.lp.highs import solve_linear
from scengep.solve.slblr.multipliers import Multipliers
from scengep.solve.slblr.settings import SETTINGS
from scengep.solve.slblr.subproblems import RowPrices, Subproblems
from scengep.values import Flags, Floats, Ints


class Heuristics:
    """`go_on` is called after every solve, and says whether there is reason and time for another."""

    def __init__(
        self,
        units: Subproblems,
        multipliers: Multipliers,
        objective: Callable[[Floats], float],
        gap: float,
        control: Control,
        go_on: Callable[[], bool],
    ) -> None:
        self.units, self.multipliers, self.objective = units, multipliers, objective
        self.gap, self.control, self.go_on = gap, control, go_on
        self.best, self.is_continuous = np.empty(0), ~units.program.is_integer
        self._strictness, self._planned_for = np.ones(len(units.rows)), np.empty(0)

    def solve(self, point: Floats, is_free: Flags, prices: RowPrices) -> Floats:
        control = self.control if len(self.best) else Control()  # a first schedule is needed, however late
        return self.units.solve(point, is_free, prices, self.gap, control)[0]

    def keep_if_better(self, point: Floats) -> None:
        counts, units = point[~self.is_continuous], self.units
        is_feasible = (counts == counts.round()).all() and not units.violations(point).any()
        if is_feasible and self.objective(point) <= self.objective(self.best):
            self.best, self.multipliers.level = point, min(self.multipliers.level, units.value(point))

    def round(self, relaxed: Floats) -> None:
        """Feasible schedules near the relaxation's, and then the best that differs only where those do."""
        is_doubtful = np.zeros(len(relaxed), bool)
        for threshold in SETTINGS.rounding_thresholds:
            before, point = self.objective(self.best), self.units.rounded(relaxed, threshold)
            is_doubtful |= np.abs(point - relaxed) > 1e-6
            if not self._dispatch(point):
                return
            if self.objective(self.best) == before < inf:
                break
        self.fix_and_optimise(is_doubtful)

    def fix_and_optimise(self, is_doubtful: Flags, shift: float = 0.0) -> None:
        """Choose the doubtful commitments anew, in one window of each block at a time. Windows overlap by half."""
        count = round(self.units.steps / SETTINGS.window_steps)
        for start in range(2 * count if count > 1 else 1) if len(self.best) else ():
            is_outside = (self.units.phase - shift - start / max(2 * count, 1)) % 1 * count >= 1
            is_free = (is_doubtful | self.is_continuous) & ~is_outside
            self.keep_if_better(self.solve(self.best, is_free, self.enforcing(self.best, pays_for_savings=False)))
            if not self.go_on():
                return
        if len(self.best):
            self._dispatch(self.best)

    def replan(self) -> None:
        """Choose the plan and the dispatch of all blocks together, with the best schedule and the whole units held."""
        units = self.units
        if not len(self.best) or np.array_equal(self._planned_for, self.best[~self.is_continuous]):
            return
        if units.is_held and units.stacked.program.decomposition.held is None:
            self._planned_for = self.best[~self.is_continuous]
            program = units.program.with_integers_at(self.best)
            if (point := solve_linear(program, self.control, {"solver": "hipo"}).point) is not None:
                self.keep_if_better(np.where(self.is_continuous, point, self.best))
            self.go_on()

    def repair(self, point: Floats, groups: list[Ints]) -> None:
        """Enforce the coupling rows, with all but one group's commitment held at a time."""
        for group in groups:
            is_free = self.is_continuous | (self.units.owner < 0) | np.isin(self.units.owner, group)
            self.keep_if_better(point := self.solve(point, is_free, self.enforcing(point)))
            if not self.go_on():
                return

    def _dispatch(self, point: Floats) -> bool:
        """With commitment held, let the blocks use the annual budgets at their prices, and then use up the rest."""
        for pays_for_savings in (True, False):
            self.keep_if_better(point := self.solve(point, self.is_continuous, self.enforcing(point, pays_for_savings)))
        return self.go_on()

    def enforcing(self, point: Floats, pays_for_savings: bool = True) -> RowPrices:
        """Side by side, an excess over a budget gets a rising price, so that the blocks that save most cheaply do."""
        units, stacked = self.units, self.units.stacked
        highest = np.full(len(units.rows), 10 * stacked.program.decomposition.slack_price / stacked.money)
        if not units.is_held:
            return RowPrices(0 * highest, highest)
        is_over = units.is_budget & (units.violations(point) > 0)
        self._strictness = np.where(is_over, 3 * self._strictness, 1.0)
        penalties = np.where(is_over, np.minimum(self._strictness * self.multipliers.sizes, highest), highest)
        prices = self.multipliers.prices * units.is_budget * (pays_for_savings | is_over)
        rows, costs = units.priced_budgets, units.program.cost[stacked.excess_columns]
        is_exceeded = point[stacked.excess_columns] > 1e-5 + 1e-8 * np.abs(units.sides[rows])
        prices[rows] = np.where(is_exceeded, -costs, np.maximum(prices[rows], -costs))
        penalties[rows] = costs + prices[rows]
        return RowPrices(prices, penalties, shares_room=True)
