"""A bound over plans in whole units, by branch and bound on a master that is too large for HiGHS.

A fractional plan can buy just the sliver of a pipeline that it needs. The cuts know little of doing without it, so the
search goes on for a few passes in each branch that holds the bound down.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from scengep.solve.domain import Domain
from scengep.solve.master import Estimate, Point
from scengep.solve.search import Search
from scengep.solve.trial import reached_targets
from scengep.values import Floats

_WHOLE = 2e-3  # a count this near to a whole number is not worth a branch
_MOST_VISITS, _PASSES_PER_VISIT = 40, 4


@dataclass(frozen=True)
class _Node:
    bound: float
    domain: Domain
    plan: Floats  # at the master's minimum
    is_searched: bool = False


def whole_bound(search: Search, domain: Domain, gap: float, carry_on: Callable[[float], bool]) -> float:
    """`carry_on` sees each bound, and may end the search. The fewest and dearest units are branched on first."""
    centre, first_stage = search.centre(domain), search.first_stage
    is_lumpy = first_stage.upper - first_stage.lower <= 2
    targets = reached_targets(search.links, centre, follow_starts=True)
    allowed = max(gap, 1e-6) * abs(search.merit(centre))

    def updated(node: _Node, estimate: Estimate) -> _Node:
        bound = max(estimate.value, node.bound) if estimate.is_proved else node.bound
        return replace(node, bound=bound, plan=estimate.point.plan)

    def opened(domain: Domain, floor: float) -> list[_Node]:
        if (origin := domain.nearest(centre.plan)) is None:
            return []
        estimate = search.master(domain.interior(), Point(origin, targets), allowed).minimum(allowed / 100)
        return [updated(_Node(floor, domain, origin, domain.contains(centre.plan)), estimate)]

    def searched(node: _Node, others: float) -> _Node:
        """`others` is the least bound of the other nodes."""
        last_pass, enough = search.passes + _PASSES_PER_VISIT, search.objective(search.best) - allowed

        def go_on(estimate: Estimate) -> bool:
            nonlocal node
            node = updated(node, estimate)
            return carry_on(min(node.bound, others)) and search.passes < last_pass and node.bound < enough

        if not any(node.domain.contains(trial.plan) for trial in search.trials):
            origin = node.domain.nearest(centre.plan)
            search.attempt(Point(node.plan if origin is None else origin, targets))
        search.descend(node.domain, gap / 10, go_on)
        return replace(node, is_searched=True)

    nodes = opened(domain, -np.inf)
    for _ in range(_MOST_VISITS):
        node, *others = nodes = sorted(nodes, key=lambda each: each.bound)
        if not carry_on(node.bound):
            break
        is_split = first_stage.is_whole & (np.abs(node.plan - node.plan.round()) > _WHOLE)
        if node.is_searched and is_split.any():
            is_split &= is_lumpy if (is_split & is_lumpy).any() else True
            place = int(np.argmax(np.where(is_split, np.abs(first_stage.cost), -1)))
            lower, upper = node.domain.lower.copy(), node.domain.upper.copy()
            lower[place], upper[place] = np.ceil(node.plan[place]), np.floor(node.plan[place])
            halves = replace(node.domain, lower=lower), replace(node.domain, upper=upper)
            nodes = [*others, *(child for half in halves for child in opened(half, node.bound))] or nodes
        else:
            nodes = [*others, searched(node, others[0].bound if others else np.inf)]
    return min(node.bound for node in nodes)
