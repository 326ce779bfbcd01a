"""What a search learns from an outline of its problem, and how it begins from there."""

from contextlib import suppress
from dataclasses import dataclass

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
from scengep.values import Floats

_GAP, _MOST_PASSES, _SHARE_OF_TIME = 0.003, 120, 0.3


@dataclass(frozen=True)
class Lesson:
    outline: Outline
    cuts: Cuts
    trading: Trading
    centre: Trial

    def begin(self, search: Search, plan: Floats, stride_share: float) -> None:
        """Hand on the cuts and prices, and make a first trial with the outline's budgets and its stores as full."""
        own, links, owners = self.trading.links, search.links, self.outline.owners
        keys = [state.key for state in own.states]
        states = np.array([keys.index((owners.get(s.key[0], s.key[0]), s.key[1])) for s in links.states], np.intp)
        ports = np.concatenate([states, len(keys) + states, 2 * len(keys) + np.arange(len(own.accounts))])
        search.cuts.inherit(self.cuts, np.concatenate([self.outline.places, len(self.centre.plan) + ports]))
        search.trading.low[links.market] = self.trading.low[own.market[:, ports]]
        search.trading.high[links.market] = self.trading.high[own.market[:, ports]]

        targets, levels = reached_targets(own, self.centre, follow_starts=True), np.zeros(links.count)
        for place, (state, source) in enumerate(zip(links.states, states, strict=True)):
            most, whole = state.most(plan), own.states[source].most(self.centre.plan)
            share = most / whole if 0 < whole < np.inf else float(most > 0)
            levels[links.market[:, place]] = share * targets[:, source]
        trial = search.attempt(Point(plan, state_targets(links, levels, targets[:, own.uses])))
        search.stride = stride_share * abs(search.merit(trial)) or np.inf


def learn(
    outline: Outline, risk: Risk, gap: float, workers: int | None, control: Control, account_prices: Floats | None
) -> Lesson | None:
    """Collective. The lesson is large, and stays on the root rank."""
    fleet, lessons = Fleet.of_all(outline.decomposition, workers), []

    def work() -> None:
        search = Search(fleet, outline.decomposition.probabilities, risk, account_prices)
        limits = max(gap / 3, _GAP), _MOST_PASSES, control.within(_SHARE_OF_TIME)
        domain, _ = search_roughly(search, outline.plan, *limits, "Learning from the study without its network")
        lessons.append(Lesson(outline, search.cuts, search.trading, search.centre(domain)))

    with suppress(NoPlanError):  # the study itself will say what is wrong, if anything is
        fleet.lead(work)
    return next(iter(lessons), None)
