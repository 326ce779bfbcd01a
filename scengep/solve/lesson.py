"""What a search learns from a relaxation of its problem, and how it begins from there."""

from dataclasses import dataclass

import numpy as np

from scengep.solve.cuts import Cuts
from scengep.solve.master import Point
from scengep.solve.search import Search
from scengep.solve.trading import Trading
from scengep.solve.trial import Trial, reached_targets, state_targets
from scengep.values import Floats

_STRIDE = 0.05  # as a share of the cost


@dataclass(frozen=True)
class Lesson:
    """What is known of a relaxation with the same plan variables."""

    cuts: Cuts
    trading: Trading
    centre: Trial

    def begin(self, search: Search, plan: Floats) -> None:
        """Hand on the cuts and prices, and make a first trial with the same budgets, and with stores as full."""
        own, links = self.trading.links, search.links
        keys = [state.key for state in own.states]
        states = np.array([keys.index(state.key) for state in links.states], np.intp)
        ports = np.concatenate([states, len(keys) + states, 2 * len(keys) + np.arange(len(own.accounts))])
        search.cuts.inherit(self.cuts, np.concatenate([np.arange(len(plan)), len(plan) + ports]))
        search.trading.low[links.market] = self.trading.low[own.market[:, ports]]
        search.trading.high[links.market] = self.trading.high[own.market[:, ports]]

        targets, levels = reached_targets(own, self.centre, follow_starts=True), np.zeros(links.count)
        for place, (state, source) in enumerate(zip(links.states, states, strict=True)):
            most, whole = state.most(plan), own.states[source].most(self.centre.plan)
            share = most / whole if 0 < whole < np.inf else float(most > 0)
            levels[links.market[:, place]] = share * targets[:, source]
        trial = search.attempt(Point(plan, state_targets(links, levels, targets[:, own.uses])))
        search.stride = _STRIDE * abs(search.merit(trial)) or np.inf
