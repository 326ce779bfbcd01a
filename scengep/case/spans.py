"""Dated series that cover other stretches of time than their neighbours."""

from collections.abc import Sequence

import numpy as np

from scengep.case.axis import Axis, start_together
from scengep.case.clock import ending_note
from scengep.errors import InputError, Problem
from scengep.files.spelling import listing
from scengep.files.stamps import DAY_SECONDS, HOUR_SECONDS, Stamps


def move_ends_to_starts(axes: Sequence[Axis], notes: list[str]) -> list[Axis]:
    """Stamps that run from 01:00 to midnight, beside a series that begins at 00:00, mark the end of each step.

    Two series that both state their time zone may really be a step apart, so nothing is concluded from those.
    """
    moved = list(axes)
    for place, axis in enumerate(axes):
        stamps, step = axis.stamps, round((axis.step_hours or 0) * HOUR_SECONDS)
        if not stamps or axis.marks_start or stamps.local[0] % DAY_SECONDS != step or stamps.local[-1] % DAY_SECONDS:
            continue
        others = [other for other in axes if other.stamps and (stamps.utc is None or other.stamps.utc is None)]
        if step and not all(start_together(axis, other) for other in others):
            earlier = axis.restamped(Stamps(stamps.local - step, None if stamps.utc is None else stamps.utc - step))
            if model := next((other for other in others if start_together(earlier, other)), None):
                moved[place] = earlier
                notes.append(f"{ending_note(axis, step)} It then starts with {model.title}.")
    return moved


def trim(axes: Sequence[Axis], notes: list[str]) -> list[Axis]:
    """Cut the dated series of each weather year to the time that all of them cover."""
    trimmed = list(axes)
    for weather_year in dict.fromkeys(axis.weather_year for axis in axes):
        dated = {place: it.stamps for place, it in enumerate(axes) if it.stamps and it.weather_year == weather_year}
        in_utc = {place: stamps.utc for place, stamps in dated.items() if stamps.utc is not None}
        ticks = in_utc if len(in_utc) == len(dated) else {place: stamps.local for place, stamps in dated.items()}
        for place, own in ticks.items():
            axis = axes[place]
            first, last = max(each[0] for each in ticks.values()), min(each[-1] for each in ticks.values())
            if not len(kept := np.flatnonzero((own >= first) & (own <= last))):
                spans = listing(f"{axes[it].title} from {axes[it].labels[0]} to {axes[it].labels[-1]}" for it in ticks)
                remedy = "Remove this key; series of different years are then matched step by step."
                raise InputError(Problem(f"the series share no step: {spans}", key="case.trim_series", remedy=remedy))
            if len(kept) < len(axis):
                trimmed[place] = axis.take(kept)
                notes.append(
                    f"{axis.title} was cut to the time that all series cover: {len(kept):,} of its {len(axis):,} steps"
                    f" are read, {axis.labels[kept[0]]} to {axis.labels[kept[-1]]}."
                )
    return trimmed
