"""Laying a scenario's disruptions on the steps of a case, so that each keeps its depth and its hours.

A step that stood for more hours than a disruption covers could only be derated, and spare capacity would absorb that.
So a struck step stands for just the hours that are covered, and the other steps take over the rest of its weight.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from scengep.case.case import Case, Timeline
from scengep.scenarios.dates import Dates, dates_of, position_of
from scengep.scenarios.scenario_set import Disruption
from scengep.values import Floats

_MOST_STRUCK = 1 / 3  # of the steps of a short series: the others must still stand for the year
_ROUNDING_HOURS = 1e-6


@dataclass(frozen=True)
class Outages:
    timeline: Timeline  # the case's own, unless weights had to move
    remaining: Floats  # events x steps: the share of availability that is left


def lay_out(events: Sequence[Disruption], case: Case) -> Outages:
    """What runs past the last step falls on the first. With gas, which is balanced daily, whole days are struck."""
    timeline, dates = case.timeline, dates_of(case)
    if not case.has_gas:
        return _on_steps(events, timeline, dates)
    *firsts, steps = timeline.boundaries(24)
    hours = (timeline.step_hours, timeline.weight_hours, timeline.policy_hours)
    step_hours, weights, policy_hours = (np.add.reduceat(each, firsts) for each in hours)
    days = Timeline(step_hours, weights, policy_hours, (range(len(firsts)),))
    found, lengths = (
        _on_steps(events, days, dates and replace(dates, starts=dates.starts[firsts])),
        np.diff([*firsts, steps]),
    )

    def factors(after: Floats, before: Floats) -> Floats:
        return np.repeat(after / np.where(before > 0, before, 1.0), lengths)

    if found.timeline is not days:
        timeline = replace(
            timeline,
            weight_hours=timeline.weight_hours * factors(found.timeline.weight_hours, weights),
            policy_hours=timeline.policy_hours * factors(found.timeline.policy_hours, policy_hours),
        )
    return Outages(timeline, np.repeat(found.remaining, lengths, axis=1))


def _on_steps(events: Sequence[Disruption], timeline: Timeline, dates: Dates | None) -> Outages:
    weights = timeline.weight_hours
    year_hours = float(weights.sum())
    spells = _spells(events, year_hours)
    room = _room(timeline, sum(hours for _, hours, _ in spells))
    edges = np.cumsum(np.r_[0.0, room])
    covered, struck, is_weightless = np.zeros((len(events), len(room))), np.zeros(len(room)), weights == 0
    inside = np.zeros(covered.shape, bool)

    def cover(start: float, hours: float) -> Floats:
        starts = start % edges[-1] - np.array([[0.0], [edges[-1]]])
        found = np.diff(np.clip(edges, starts, starts + min(hours, edges[-1]))).sum(axis=0)
        return np.where(found > _ROUNDING_HOURS, found, 0.0)

    starts = [np.interp(position_of(start, timeline, dates), np.arange(len(edges)), edges) for start, _, _ in spells]
    for start, (_, hours, members) in zip(_apart(starts, [each[1] for each in spells], edges[-1]), spells, strict=True):
        struck += cover(start, hours)
        for number, delay in members:
            covered[number] = cover(start + delay, events[number].hours)
            inside[number] = (edges[:-1] - start - delay) % edges[-1] < events[number].hours
    if (weights - struck)[struck > 0].sum() > _ROUNDING_HOURS and weights[struck == 0].any():
        weights, policy_hours = (_moved(hours, struck, weights) for hours in (weights, timeline.policy_hours))
        timeline = replace(timeline, weight_hours=weights, policy_hours=policy_hours)
    shares = np.divide(covered, weights, out=inside.astype(float), where=~is_weightless)
    depths = np.array([event.depth for event in events])[:, None]
    return Outages(timeline, 1 - depths * np.minimum(shares.round(9), 1))


def _spells(events: Sequence[Disruption], year_hours: float) -> list[tuple[float, float, list[tuple[int, float]]]]:
    """Runs of events that overlap: the start and the hours of each, and its events with their delays."""
    spells: list[tuple[float, float, list[tuple[int, float]]]] = []

    def extend(delay: float, hours: float, members: list[tuple[int, float]]) -> None:
        start, so_far, earlier = spells[-1]
        later = [(number, delay + own) for number, own in members]
        spells[-1] = start, min(max(so_far, delay + hours), year_hours), earlier + later

    for number, event in sorted(enumerate(events), key=lambda pair: pair[1].start_hour % year_hours):
        start = event.start_hour % year_hours
        if not spells or start >= spells[-1][0] + spells[-1][1]:
            spells.append((start, 0.0, []))
        extend(start - spells[-1][0], event.hours * (event.depth > 0), [(number, 0.0)])
    while len(spells) > 1 and (delay := spells[0][0] + year_hours - spells[-1][0]) < spells[-1][1]:
        extend(delay, *spells.pop(0)[1:])
    return spells


def _room(timeline: Timeline, struck_hours: float) -> Floats:
    """The hours of disruption that each step takes: its own length, or more if too much would then be struck."""
    weights = timeline.weight_hours
    least = np.minimum(timeline.step_hours, weights)
    lacking, spare = struck_hours / _MOST_STRUCK - least.sum(), (weights - least).sum()
    return least + min(lacking / spare, 1.0) * (weights - least) if lacking > 0 and spare > 0 else least


def _apart(starts: Sequence[float], lengths: Sequence[float], whole: float) -> Floats:
    """The starts, put off where spells that do not meet in the year would meet on a short series."""
    order, moved = np.argsort(starts, kind="stable"), np.array(starts)
    for _ in range(2):  # the last may push the first on in turn
        for earlier, later in zip(order, np.roll(order, -1), strict=True):
            moved[later] = max(moved[later], moved[earlier] + lengths[earlier] - whole * (later == order[0]))
    return moved


def _moved(hours: Floats, struck: Floats, weights: Floats) -> Floats:
    """These hours, of which each struck step keeps the share that is covered. Their total stays."""
    kept = np.where(struck > 0, hours * struck / np.where(struck > 0, weights, 1.0), 0.0)
    others = hours * (struck == 0)
    return kept + others * ((hours.sum() - kept.sum()) / others.sum()) if others.any() else hours
