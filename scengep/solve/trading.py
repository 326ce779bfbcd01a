"""The prices at which periods may depart from the states and budgets that the master gave them.

Holding a period to its targets exactly makes its cost a cliff, and its cuts steep and useless. Letting it trade the
difference is a relaxation, so cuts and bounds stay valid, and it is exact once the true price lies between the two
on offer. They start close together and only ever move apart. Trading never reaches a reported plan.
"""

import numpy as np
from numpy.typing import NDArray

from scengep.solve.links import Links
from scengep.solve.subproblem import Terms
from scengep.values import Floats

_MOST_GROWTH = 1e6  # a price that must rise this much is taken to mean that no price is enough


class Trading:
    def __init__(self, links: Links, slack_price: float, account_prices: Floats | None) -> None:
        self.links, self.slack_price = links, slack_price
        self.first_slack_price = slack_price
        is_stored = np.array([state.stored for state in links.states] or [True])[links.state_of_market]
        # Stored energy is seldom worth less than nothing. A memory of recent operation can cost either way.
        self.high = np.where(links.is_state, slack_price / 100, 0.0)
        self.low = np.where(is_stored, -self.high / 1000, -self.high)
        if account_prices is not None:
            guess = np.minimum(np.maximum(account_prices, 0.0), links.ceiling[links.account_markets])
            self.low[links.account_markets] = self.high[links.account_markets] = guess
        self.most = np.full(links.count, slack_price * _MOST_GROWTH / 100)

    def open_accounts(self, draws: Floats, operating_cost: float) -> None:
        """After a first pass at one price for each account, offer a range round it."""
        markets = self.links.account_markets
        typical = np.minimum(
            operating_cost / np.maximum(self.links.totals(np.abs(draws))[markets], 1e-9), self.slack_price
        )
        guess = self.high[markets]
        self.low[markets] = guess / 1.5
        self.high[markets] = np.minimum(
            np.maximum(guess * 1.5, np.where(guess > typical / 20, 0, typical)), self.links.ceiling[markets]
        )

    def terms(self, targets: Floats, firmness: float = 1.0) -> Terms:
        """The offer to every period. Firmness above one discourages trading, and trading of starting states most."""
        links = self.links
        low, high = self.low, self.high
        if firmness > 1:
            spread = (high - low) * (firmness - 1)
            low, high = np.maximum(low - spread, links.floor), np.minimum(high + spread, links.ceiling)
        low, high = low[links.market], high[links.market]
        if firmness > 1:
            spread = (high - low)[:, links.starts]
            low[:, links.starts] -= spread
            high[:, links.starts] += spread
        return Terms(targets, low, high, self.slack_price)

    def widen(self, imbalances: Floats, chosen: NDArray[np.bool_], factor: float) -> bool:
        """Move the price on the side that was traded. Returns whether any could still move."""
        spread = (self.high - self.low) * factor
        high = np.where(
            chosen & (imbalances > 0),
            np.minimum(self.high + spread, np.minimum(self.links.ceiling, self.most)),
            self.high,
        )
        low = np.where(
            chosen & (imbalances < 0), np.maximum(self.low - spread, np.maximum(self.links.floor, -self.most)), self.low
        )
        moved = bool((high > self.high).any() or (low < self.low).any())
        self.low, self.high = low, high
        return moved

    def presses(self, imbalances: Floats, prices: Floats) -> NDArray[np.bool_]:
        """The markets in which both the periods and the master want a price beyond those on offer."""
        margin = 0.2 * (self.high - self.low)
        return ((imbalances > 0) & (prices > self.high - margin)) | ((imbalances < 0) & (prices < self.low + margin))

    def raise_slack_price(self) -> bool:
        if self.slack_price >= self.first_slack_price * _MOST_GROWTH / 100:
            return False
        self.slack_price *= 10
        return True
