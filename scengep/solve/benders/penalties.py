"""Elastic penalties: the prices at which blocks may deviate from the states and budgets that the master gave them.

Holding a block to its linking values exactly makes its cuts steep and useless. Letting it deviate at a price is a
relaxation, so cuts and bounds stay valid, and it is exact once the true price lies between the two penalties. They
start close together, and rise until no block deviates. A reported plan never has a deviation.
"""

import numpy as np

from scengep.models.decomposition import Decomposition
from scengep.solve.benders.iterate import Iterate
from scengep.solve.benders.linking import Linking
from scengep.solve.benders.settings import SETTINGS
from scengep.solve.benders.subproblem import Targets
from scengep.values import Floats


class Penalties:
    """`low` and `high` have one entry for each linking constraint."""

    def __init__(self, linking: Linking, decomposition: Decomposition, budget_prices: Floats | None = None) -> None:
        self.linking, self.slack_price = linking, decomposition.slack_price
        self._first_budget_price = min(decomposition.budget_price, self.slack_price)
        self._most, self._pace = self.slack_price * SETTINGS.most_penalty_growth, np.zeros(linking.count)
        # Stored energy is seldom worth less than nothing. A memory of recent operation can cost either way.
        self.high = linking.is_state * self.slack_price / np.where(linking.is_stored, 100, 10_000)
        self.low = np.where(linking.is_stored, -self.high / 1000, -self.high)
        if budget_prices is not None:
            self.fix_budget_prices(budget_prices)

    def fix_budget_prices(self, prices: Floats) -> None:
        rows = self.linking.budget_rows
        self.low[rows] = self.high[rows] = np.clip(prices, 0.0, self.linking.highest_prices[rows])

    def open_budget_prices(self, first: Iterate) -> None:
        """After a pass at one price for each budget, allow a range round it, or up to the price of its whole use."""
        linking, rows = self.linking, self.linking.budget_rows
        costs, uses = linking.by_scenario(np.abs(first.costs))[:, None], linking.totals(np.abs(first.reached))[rows]
        typical = np.clip(costs / np.maximum(uses, 1e-9), 1e-4 * self._first_budget_price, self._first_budget_price)
        guess, self.low[rows] = self.high[rows], self.high[rows] / 1.5
        self.high[rows] = np.minimum(np.where(guess > typical / 20, guess * 2.2, typical), linking.highest_prices[rows])

    def targets(self, values: Floats, strictness: Floats | float = 0.0) -> Targets:
        """For every block. `strictness` moves each constraint's penalties apart by that many times their range."""
        linking, spread = self.linking, (self.high - self.low) * strictness
        low = np.where(linking.is_state, self.low - spread, self.low)[linking.rows]
        high = np.minimum(self.high + spread, linking.highest_prices)[linking.rows]
        # A block that cannot keep both its start and its end should give way at the end, where the next can follow.
        low[:, linking.starts] -= 2 * spread[linking.rows[:, linking.starts]]
        high[:, linking.starts] += 2 * spread[linking.rows[:, linking.starts]]
        return Targets(values, low, high, self.slack_price)

    def widen(self, residuals: Floats, factor: float | Floats) -> bool:
        """Move each penalty on the side of its constraint's residual. Returns whether any could still move."""
        spread, linking = (self.high - self.low) * factor, self.linking
        high = np.minimum(self.high + spread * (residuals > 0), np.minimum(linking.highest_prices, self._most))
        low = np.maximum(self.low - spread * (residuals < 0), np.maximum(linking.lowest_prices, -self._most))
        has_moved = bool((high > self.high).any() or (low < self.low).any())
        self.low, self.high = low, high
        return has_moved

    def follow(self, residuals: Floats, prices: Floats) -> None:
        """Widen where both the blocks and the master want a price beyond the penalties, faster if that goes on."""
        edge = 0.2 * (self.high - self.low)
        is_pressed = ((residuals > 0) & (prices > self.high - edge)) | ((residuals < 0) & (prices < self.low + edge))
        self._pace = np.where(is_pressed, np.maximum(3 * self._pace, 1.0), 0.0)
        self.widen(residuals, self._pace)

    def raise_slack_price(self) -> bool:
        has_room = self.slack_price < self._most
        self.slack_price *= 10 if has_room else 1
        return has_room

    def margins(self, last: Iterate, money: float) -> Floats:
        """How far below each hard budget to aim, since cuts underestimate what blocks use. Scenarios x budgets.

        No cut is steeper than its penalty, so together the margins cost the master at most `money`.
        """
        linking, rows = self.linking, self.linking.budget_rows
        error = 2 * linking.totals(np.abs(last.reached - last.targets)) + linking.residuals(last.reached).clip(0.0)
        affordable = money / max(len(linking.budgets), 1) / np.maximum(self.high[rows], 1e-300)
        return np.where(np.isinf(linking.highest_prices[rows]), np.minimum(error[rows], affordable), 0.0)
