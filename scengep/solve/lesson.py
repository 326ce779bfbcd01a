"""What a search learns from a relaxation of its problem, and how it begins from there."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from scengep.errors import NoPlanError
from scengep.models.decomposition import Outline
from scengep.risk import Risk
from scengep.solve.control import Control
from scengep.solve.cuts import Cuts
from scengep.solve.fleet import Fleet
from scengep.solve.master import Point
from scengep.solve.rough import search_roughly
from scengep.solve.search import Search
from scengep.solve.trading import Trading
from scengep.solve.trial import Trial, reached_targets, state_targets
from scengep.values import Floats, Ints

_GAP, _MOST_PASSES, _SHARE_OF_TIME = 0.003, 120, 0.3
_STRIDE = 0.05  # as a share of the cost


@dataclass(frozen=True)
class Lesson:
    """What is known of a relaxation. `places` and `owners` are as in `Outline`, if its plan is not the same."""

    cuts: Cuts
    trading: Trading
    centre: Trial
    places: Ints | None = None
    owners: Mapping[str, str] = field(default_factory=dict)

    def begin(self, search: Search, plan: Floats) -> None:
        """Hand on the cuts and prices, and make a first trial with the same budgets, and with stores as full."""
        own, links, owners = self.trading.links, search.links, self.owners
        places = np.arange(len(plan)) if self.places is None else self.places
        keys = [state.key for state in own.states]
        states = np.array([keys.index((owners.get(s.key[0], s.key[0]), s.key[1])) for s in links.states], np.intp)
        ports = np.concatenate([states, len(keys) + states, 2 * len(keys) + np.arange(len(own.accounts))])
        search.cuts.inherit(self.cuts, np.concatenate([places, len(self.centre.plan) + ports]))
        search.trading.low[links.market] = self.trading.low[own.market[:, ports]]
        search.trading.high[links.market] = self.trading.high[own.market[:, ports]]

        targets, levels = reached_targets(own, self.centre, follow_starts=True), np.zeros(links.count)
        for place, (state, source) in enumerate(zip(links.states, states, strict=True)):
            most, whole = state.most(plan), own.states[source].most(self.centre.plan)
            share = most / whole if 0 < whole < np.inf else float(most > 0)
            levels[links.market[:, place]] = share * targets[:, source]
        trial = search.attempt(Point(plan, state_targets(links, levels, targets[:, own.uses])))
        search.stride = _STRIDE * abs(search.merit(trial)) or np.inf


def learn(
    outline: Outline, risk: Risk, gap: float, workers: int | None, control: Control, account_prices: Floats | None
) -> Lesson | None:
    """Collective. The lesson is large, and stays on the root rank."""
    fleet = Fleet.of_all(outline.decomposition, workers)

    def work() -> tuple[None, Lesson]:
        search = Search(fleet, outline.decomposition.probabilities, risk, account_prices)
        limits = max(gap / 3, _GAP), _MOST_PASSES, control.within(_SHARE_OF_TIME)
        domain, _ = search_roughly(search, outline.plan, *limits, "Learning from the study without its network")
        return None, Lesson(search.cuts, search.trading, search.centre(domain), outline.places, outline.owners)

    try:
        return fleet.lead_keeping(work)[1]
    except NoPlanError:
        return None  # the study itself will say what is wrong, if anything is
