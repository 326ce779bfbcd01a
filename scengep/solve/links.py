"""How periods depend on each other: through states handed on, and through yearly accounts.

Both are treated as markets. Each port of a period draws some quantity from one market, and a market clears when its
ports' draws add up to its supply. An imbalance has a price between `floor` (surplus) and `ceiling` (shortage); where
the model allows no imbalance, those are infinite.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pyomo.core as pyo

from scengep.models.decomposition import State
from scengep.values import Flags, Floats


@dataclass(frozen=True)
class StateFacts:
    """What is known of a state outside the period's model."""

    name: str
    lower: float  # -inf: as far below zero as the limit is above
    upper: float
    limit: int | None
    limit_factor: float
    initial: float | Literal["wrap", "free"]
    stored: bool
    key: tuple[str, str]

    @classmethod
    def of(cls, state: State) -> "StateFacts":
        lower, upper = state.start.lower, state.start.upper
        return cls(
            state.end.name,
            -np.inf if lower is None else pyo.value(lower),
            np.inf if upper is None else pyo.value(upper),
            *(state.limit, state.limit_factor, state.initial, state.stored, state.key),
        )

    def most(self, plan: Floats) -> float:
        return self.upper if self.limit is None else self.limit_factor * plan[self.limit]


@dataclass(frozen=True)
class AccountFacts:
    name: str
    limit: float
    penalty: float


class Links:
    """The markets of some scenarios. Arrays over ports are periods x (starts, ends, accounts)."""

    def __init__(
        self,
        layouts: Sequence[Sequence[int]],
        states: Sequence[StateFacts],
        accounts: Sequence[AccountFacts],
        is_drawn: Flags | bool,
    ) -> None:
        self.states, self.accounts = states, accounts
        self.scenario_count, size = len(layouts), len(states)
        self.scenario_of_period = np.repeat(np.arange(len(layouts)), [sum(layout) for layout in layouts])
        self.period_count = len(self.scenario_of_period)
        self.starts, self.ends, self.uses = slice(0, size), slice(size, 2 * size), slice(2 * size, None)

        # Market 0 is free and takes the ports that nothing depends on. Then come the accounts, then the states.
        self.market = np.zeros((self.period_count, 2 * size + len(accounts)), np.intp)
        self.account_markets = 1 + np.arange(len(layouts) * len(accounts)).reshape(len(layouts), len(accounts))
        self.market[:, self.uses] = self.account_markets[self.scenario_of_period] * is_drawn
        count = self.first_state_market = 1 + self.account_markets.size
        wraps = np.array([state.initial == "wrap" for state in states], bool)
        is_free = np.array([state.initial == "free" for state in states], bool)
        first, given = 0, []
        self.following = np.arange(1, self.period_count + 1)  # the next period round the cycle
        for length in (length for layout in layouts for length in layout):
            if length > 1:
                exists = np.ones((length, size), bool)
                exists[0] = ~is_free
                markets = np.where(exists, count + np.cumsum(exists).reshape(exists.shape) - 1, 0)
                count += int(exists.sum())
                self.market[first : first + length, self.starts] = markets
                self.market[first : first + length - 1, self.ends] = markets[1:]
                self.market[first + length - 1, self.ends] = np.where(wraps, markets[0], 0)
                given += [
                    (markets[0, place], states[place].initial) for place in np.flatnonzero(~wraps & ~is_free).tolist()
                ]
            self.following[first + length - 1] = first
            first += length

        self.count = count
        self.supply, self.floor, self.ceiling = np.zeros(count), np.full(count, -np.inf), np.full(count, np.inf)
        self.floor[: self.first_state_market] = self.ceiling[0] = 0.0
        self.supply[self.account_markets] = [account.limit for account in accounts]
        self.ceiling[self.account_markets] = [account.penalty for account in accounts]
        self.is_given = np.zeros(count, bool)  # a state with an initial value
        for market, initial in given:
            self.supply[market], self.is_given[market] = initial, True
        self.scenario_of_market = np.zeros(count, np.intp)
        self.scenario_of_market[self.market] = self.scenario_of_period[:, None]
        self.state_of_market = np.zeros(count, np.intp)
        self.state_of_market[self.market[:, self.starts]] = np.arange(size)
        self.is_state = np.arange(count) >= self.first_state_market

    def totals(self, per_port: Floats) -> Floats:
        return np.bincount(self.market.ravel(), per_port.ravel(), self.count).astype(float)

    def imbalances(self, draws: Floats) -> Floats:
        """Each market's shortage, negative for a surplus. Differences within the solver's tolerance count as none."""
        shortage = self.totals(draws) - self.supply
        size = np.maximum(self.totals(np.abs(draws)), 1.0)
        return np.where(np.abs(shortage) > 1e-6 + 1e-9 * size, shortage, 0.0)

    def imbalance_costs(self, imbalances: Floats, low: Floats, high: Floats) -> Floats:
        """What each scenario pays to clear its markets at these prices."""
        prices = np.where(imbalances > 0, high, np.where(imbalances < 0, low, 0.0))
        return np.bincount(self.scenario_of_market, prices * imbalances, self.scenario_count).astype(float)

    def forbidden(self, imbalances: Floats) -> Flags:
        """The markets whose imbalance the model does not allow."""
        return ((imbalances > 0) & np.isinf(self.ceiling)) | ((imbalances < 0) & np.isinf(self.floor))

    def by_scenario(self, per_period: Floats) -> Floats:
        return np.bincount(self.scenario_of_period, per_period, self.scenario_count).astype(float)

    def name(self, market: int) -> str:
        if self.is_state[market]:
            return f"continuity of {self.states[self.state_of_market[market]].name}"
        return self.accounts[(market - 1) % len(self.accounts)].name
