"""The prices at which periods may depart from the states and budgets that the master gave them.

Holding a period to its targets exactly makes its cost a cliff, and its cuts steep and useless. Letting it trade the
difference is a relaxation, so cuts and bounds stay valid, and it is exact once the true price lies between the two
on offer. They start close together and move apart where needed. Trading never reaches a reported plan.
"""

from collections.abc import Callable

import numpy as np

from scengep.models.decomposition import Decomposition
from scengep.solve.links import Links
from scengep.solve.subproblem import Terms
from scengep.solve.trial import Trial
from scengep.values import Flags, Floats

_MOST_GROWTH = 1e6  # a price that must rise this much is taken to mean that no price is enough


class Trading:
    def __init__(self, links: Links, decomposition: Decomposition, account_prices: Floats | None) -> None:
        slack_price = decomposition.slack_price
        self.first_account_price = min(decomposition.account_price, slack_price)
        self.links, self.slack_price = links, slack_price
        self.first_slack_price = slack_price
        self.is_stored = is_stored = np.array([state.stored for state in links.states] or [True])[links.state_of_market]
        # Stored energy is seldom worth less than nothing. A memory of recent operation can cost either way.
        self.high = links.is_state * slack_price / np.where(is_stored, 100, 10_000)
        self.low = np.where(is_stored, -self.high / 1000, -self.high)
        if account_prices is not None:
            guess = np.minimum(np.maximum(account_prices, 0.0), links.ceiling[links.account_markets])
            self.low[links.account_markets] = self.high[links.account_markets] = guess
        self._pace = np.zeros(links.count)
        self.most = np.full(links.count, slack_price * _MOST_GROWTH / 100)

    def hold_stores_firmly(self) -> None:
        """A fixed plan may be short of anything, and buying stored energy would hide by how much."""
        self.high[self.links.is_state & self.is_stored] = self.slack_price

    def open_accounts(self, trial: Trial) -> None:
        """After a first pass at one price for each account, offer a range round it."""
        markets, typical = self.links.account_markets, self._typical_prices(trial)
        guess = self.high[markets]
        self.low[markets] = guess / 1.5
        self.high[markets] = np.minimum(
            np.where(guess > typical / 20, guess * 2.2, typical), self.links.ceiling[markets]
        )

    def bracket_accounts(self, trial: Trial, again: Callable[[Trial], Trial]) -> None:
        """Under a fixed plan, find a price too low and one high enough for each account, and offer those.

        `again` operates the periods at the prices set. Passes at one price are quick, and their cuts all agree.
        """
        links, markets = self.links, self.links.account_markets
        typical, ceiling = self._typical_prices(trial), np.minimum(links.ceiling, self.most)[markets]
        # For the dearest price that left an excess, then the cheapest that did not: price, excess and cost.
        ends, narrowings = np.full((2, 3, *markets.shape), np.nan), 0
        while True:
            price, excess = self.high[markets], links.imbalances(trial.draws)[markets]
            cost = links.by_scenario(trial.costs + self.slack_price * trial.slack)[:, None]
            ends = np.where(
                np.array([excess > 0, excess <= 0])[:, None], np.broadcast_arrays(price, excess, cost), ends
            )
            (low, low_excess, low_cost), (high, high_excess, high_cost) = ends
            rising, falling = np.isnan(high) & (low < ceiling), np.isnan(low) & (high > 0)
            is_bracketed = low < high
            if not (rising.any() or falling.any()):
                narrowings += 1
                if narrowings > 2 or not is_bracketed.any():
                    break
            crossing = np.clip(
                (high_cost - low_cost) / (low_excess - high_excess), low + (high - low) / 50, high - (high - low) / 50
            )
            raised = np.minimum(np.maximum(8 * price, typical), ceiling)
            self.low[markets] = self.high[markets] = np.select(
                [rising, falling, is_bracketed], [raised, 0.0, crossing], price
            )
            trial = again(trial)
        self.low[markets] = np.where(is_bracketed, low, np.fmin(low, high) / 1.5)
        self.high[markets] = np.minimum(np.maximum(np.fmax(low, high), typical / 20), ceiling)

    def narrow(self, centre: Trial, prices: Floats) -> None:
        """Bring down account prices that a poor early plan drove up."""
        markets = self.links.account_markets
        enough = np.maximum(np.maximum(2 * prices, 1.5 * self.low)[markets], self._typical_prices(centre))
        is_buying = self.links.imbalances(centre.draws)[markets] > 0
        self.high[markets] = np.where(is_buying, self.high[markets], np.minimum(self.high[markets], enough))

    def _typical_prices(self, trial: Trial) -> Floats:
        """The price at which an account's whole use would cost as much as operations do."""
        costs = self.links.by_scenario(np.abs(trial.costs))[:, None]
        uses = self.links.totals(np.abs(trial.draws))[self.links.account_markets]
        return np.clip(costs / np.maximum(uses, 1e-9), 1e-4 * self.first_account_price, self.first_account_price)

    def terms(self, targets: Floats, firmness: Floats | None = None) -> Terms:
        """The offer to every period. `firmness` spreads each market's prices by that many times their range."""
        links, spread = self.links, (self.high - self.low) * (0.0 if firmness is None else firmness)
        low = np.where(links.is_state, self.low - spread, self.low)[links.market]
        high = np.minimum(self.high + spread, links.ceiling)[links.market]
        # A period that cannot keep both its start and its end should give way at the end, where the next can follow.
        low[:, links.starts] -= 2 * spread[links.market[:, links.starts]]
        high[:, links.starts] += 2 * spread[links.market[:, links.starts]]
        return Terms(targets, low, high, self.slack_price)

    def widen(self, imbalances: Floats, chosen: Flags, factor: float | Floats) -> bool:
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

    def follow(self, imbalances: Floats, prices: Floats) -> None:
        """Widen where both the periods and the master want a price beyond those on offer, faster if that goes on."""
        edge = 0.2 * (self.high - self.low)
        pressed = ((imbalances > 0) & (prices > self.high - edge)) | ((imbalances < 0) & (prices < self.low + edge))
        self._pace = np.where(pressed, np.maximum(3 * self._pace, 1.0), 0.0)
        self.widen(imbalances, pressed, self._pace)

    def margins(self, last: Trial, money: float) -> Floats:
        """How far below each firm limit to aim, since cuts underestimate what periods draw. Scenarios x accounts.

        No cut is steeper than the buying price, so together the margins cost the master at most `money`.
        """
        links, markets = self.links, self.links.account_markets
        error = 2 * links.totals(np.abs(last.draws - last.targets))[markets] + np.maximum(
            links.imbalances(last.draws)[markets], 0
        )
        affordable = money / max(len(links.accounts), 1) / np.maximum(self.high[markets], 1e-300)
        return np.where(np.isinf(links.ceiling[markets]), np.minimum(error, affordable), 0.0)

    def raise_slack_price(self) -> bool:
        if self.slack_price >= self.first_slack_price * _MOST_GROWTH / 100:
            return False
        self.slack_price *= 10
        return True
