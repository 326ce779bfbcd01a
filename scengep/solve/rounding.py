"""A plan in whole units near a fractional one, found by diving on the master.

The mixed-integer master gives a bound, but its plan lies wherever the cuts know least, and a large one takes HiGHS
too long. Here the counts that are nearest to whole are held first, and the rest of the plan makes up for each rounding.
"""

from dataclasses import dataclass

import numpy as np

from scengep.solve.domain import Domain
from scengep.solve.master import Estimate, Master, Point
from scengep.solve.search import Search
from scengep.solve.trial import Trial, reached_targets
from scengep.values import Floats, Ints

_WHOLE = 1e-3  # a count this near to a whole number is one
_HARMLESS = 0.15  # of the gap allowed: roundings that cost no more than this together need no closer look
_LEVEL = 0.7


@dataclass(frozen=True)
class _Held:
    domain: Domain
    master: Master
    estimate: Estimate


def round_plan(search: Search, domain: Domain, relaxed: Trial, allowed: float) -> Point | None:
    """None if the counts that are held first leave the others no lawful value. `allowed` is the gap, in money."""
    point, merit = (
        Point(relaxed.plan, reached_targets(search.links, relaxed, follow_starts=True)),
        search.merit(relaxed),
    )
    free = np.flatnonzero(search.first_stage.is_whole)

    def hold(places: Ints, counts: Floats) -> _Held | None:
        plan = point.plan.copy()
        plan[places] = counts
        narrower = domain.holding(np.isin(np.arange(len(plan)), places), plan)
        if (origin := narrower.nearest(plan)) is None:
            return None
        master = search.master(narrower.interior(), Point(origin, point.targets), allowed)
        return _Held(narrower, master, master.minimum(allowed / 100))

    def distances(places: Ints) -> Floats:
        return np.abs(point.plan[places] - point.plan[places].round())

    settled = free[distances(free) < _WHOLE]
    held = hold(settled, point.plan[settled].round()) or hold(settled := free[:0], point.plan[:0])
    room, batch = max(_LEVEL * (merit - held.estimate.value), allowed / 20) if held else 0.0, len(free)
    while held:
        domain, free, floor = held.domain, np.setdiff1d(free, settled), held.estimate.value
        point = held.master.nearest(floor + room, search.trading.margins(relaxed, room / 2), held.estimate)
        if not len(free):
            return Point(np.where(search.first_stage.is_whole, point.plan.round(), point.plan), point.targets)
        free = free[np.argsort(distances(free), kind="stable")]
        batch = min(2 * batch, max((len(free) + 1) // 2, int(np.count_nonzero(distances(free) < 0.1))))
        while True:
            settled = free[:batch]
            held = hold(settled, nearest := point.plan[settled].round())
            if held and held.estimate.value <= floor + _HARMLESS * allowed:
                break
            if batch == 1:
                other = hold(settled, nearest + np.where(point.plan[settled] > nearest, 1, -1))
                held = min(filter(None, (held, other)), key=lambda each: each.estimate.value, default=None)
                break
            batch //= 2
    return None


def mended(search: Search, domain: Domain, relaxed: Trial, rounded: Trial) -> Point | None:
    """The rounded plan with the counts rounded the other way that its own operation shows to be dearly missed.

    Cuts from plans that all had some of an asset can say nothing of having none of it.
    """
    is_whole, slope = search.first_stage.is_whole, search.slope(rounded)

    def with_counts(counts: Floats) -> Floats | None:
        return domain.holding(is_whole, counts).nearest(rounded.plan)

    counts = rounded.plan.copy()
    for place in np.flatnonzero(is_whole & (np.abs(relaxed.plan - rounded.plan) > _WHOLE)):
        step, missing = np.eye(len(counts))[place], relaxed.plan[place] - rounded.plan[place]
        if (other := with_counts(rounded.plan + np.sign(missing) * step)) is not None:
            move = other - rounded.plan
            is_missed = 0 < search.first_stage.cost @ move < -min(abs(missing), 1.0) * slope @ move
            counts[place] += np.sign(missing) * is_missed
    plan = None if np.array_equal(counts, rounded.plan) else with_counts(counts)
    return None if plan is None else Point(plan, rounded.targets)
