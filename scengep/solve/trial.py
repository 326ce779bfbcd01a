"""The result of operating every period under one plan, and how to make its periods fit together."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from scengep.solve.links import Links
from scengep.solve.subproblem import Answer
from scengep.values import Flags, Floats


@dataclass(frozen=True)
class Trial:
    """Arrays have one row per period."""

    plan: Floats
    costs: Floats
    slack: Floats
    draws: Floats
    targets: Floats
    faults: Mapping[int, str]

    @classmethod
    def blank(cls, plan: Floats, targets: Floats) -> "Trial":
        return cls(plan, np.zeros(len(targets)), np.zeros(len(targets)), targets, targets, {})

    def updated(self, answers: Mapping[int, Answer], targets: Floats) -> "Trial":
        costs, slack, draws, faults = self.costs.copy(), self.slack.copy(), self.draws.copy(), dict(self.faults)
        for period, answer in answers.items():
            costs[period], slack[period], draws[period] = answer.cost, answer.slack, answer.draws
            faults[period] = answer.fault
        faults = {period: fault for period, fault in faults.items() if fault}
        return replace(self, costs=costs, slack=slack, draws=draws, targets=targets, faults=faults)

    def with_periods(self, other: "Trial", periods: Flags) -> "Trial":
        """This feasible trial, with whole feasible scenarios taken from another trial of the same plan."""
        rows = periods[:, None]
        draws, targets = np.where(rows, other.draws, self.draws), np.where(rows, other.targets, self.targets)
        return replace(self, costs=np.where(periods, other.costs, self.costs), draws=draws, targets=targets)

    def is_over_limit(self, links: Links) -> bool:
        return bool(links.forbidden(links.imbalances(self.draws))[links.account_markets].any())

    def is_joined(self, links: Links) -> bool:
        """Whether the periods hand on their states and keep within the yearly limits."""
        return not links.forbidden(links.imbalances(self.draws)).any()


def state_targets(links: Links, levels: Floats, budgets: Floats) -> Floats:
    """Targets from one level per market."""
    targets = np.where(links.is_given, links.supply, levels * links.is_state)[links.market]
    targets[:, links.ends] *= -1
    targets[:, links.uses] = budgets
    return targets


def reached_targets(links: Links, trial: Trial, follow_starts: bool) -> Floats:
    """The states that the periods reached. Where neighbours disagree, the earlier one has its way.

    With `follow_starts`, the later one has its way about stored energy if it alone departed from its target: it had a
    reason to pay for that, while the earlier one can probably adapt cheaply.
    """
    ends, starts = np.zeros((2, links.count))
    is_stored = np.array([state.stored for state in links.states], bool)
    ends[links.market[:, links.ends]], starts[links.market[:, links.starts]] = (
        -trial.draws[:, links.ends],
        trial.draws[:, links.starts],
    )
    if follow_starts and links.states:
        asked = np.zeros(links.count)
        asked[links.market[:, links.starts]] = trial.targets[:, links.starts]
        ends = np.where(is_stored[links.state_of_market] & (np.abs(ends - asked) < 1e-6), starts, ends)
    # A store that can do nothing, for want of power, would pass a mismatch round its cycle for ever.
    firsts = np.flatnonzero(np.roll(links.following <= np.arange(links.period_count), 1))
    changes = np.abs(trial.draws[:, links.starts] + trial.draws[:, links.ends])
    cycle = np.searchsorted(firsts, np.arange(links.period_count), side="right") - 1
    is_idle = (np.maximum.reduceat(changes, firsts) < 1e-7)[cycle] & is_stored
    ends[links.market[:, links.starts][is_idle]] = trial.draws[firsts[cycle], links.starts][is_idle]
    return state_targets(links, ends, trial.draws[:, links.uses])


def share_out_excess(links: Links, trial: Trial, targets: Floats, willing: Flags, margin: float) -> Floats:
    """Take what exceeds a firm yearly limit, and `margin` times as much, from the willing ports."""
    imbalances = links.imbalances(trial.draws)
    excess = np.where(links.forbidden(imbalances) & ~links.is_state, imbalances, 0.0)
    sizes = (np.abs(trial.draws) + 1e-9) * willing
    return targets - (excess * (1 + margin) / np.maximum(links.totals(sizes), 1e-300))[links.market] * sizes


def with_unjoined_stores_empty(links: Links, trial: Trial, targets: Floats) -> Floats:
    """The last resort for a store whose mismatch only moves on from period to period, as it does if it is nearly full
    and has too little power to make up for its losses. Periods can always agree on leaving it empty."""
    if not links.states:
        return targets
    is_unjoined = links.forbidden(links.imbalances(trial.draws)) & links.is_state
    can_empty = np.array([state.stored and state.lower == 0 and state.initial == "wrap" for state in links.states])
    stores = links.scenario_of_market * len(links.states) + links.state_of_market
    is_emptied = links.is_state & np.isin(stores, stores[is_unjoined])
    return np.where((is_emptied & can_empty[links.state_of_market])[links.market], 0.0, targets)
