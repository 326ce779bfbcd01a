"""Where a case's steps lie in the calendar. Steps that have no dates fill the weighted year from 1 January."""

from calendar import isleap
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from scengep.case.axis import COMMON_YEAR_HOURS
from scengep.case.case import Case, Timeline
from scengep.files.numbers import is_plain_number
from scengep.files.stamps import HOUR_SECONDS, StampError, parse_stamps
from scengep.scenarios.setting import MONTH_DAYS, MONTHS
from scengep.values import Floats

_ROUNDING_HOURS = 1e-6


@dataclass(frozen=True)
class Dates:
    """Hours are counted from 1 January of the earliest year, without any 29 February that the series skip."""

    starts: Floats  # of each step
    month_edges: Floats  # of whole years, to a year beyond the last step

    @property
    def year_edges(self) -> Floats:
        return self.month_edges[:: len(MONTHS)]


def dates_of(case: Case) -> Dates | None:
    labels = case.time_stamps or case.time_labels
    return _read_dates(labels) if len(labels) == len(case.timeline) else None


def moments_of(labels: Sequence[str]) -> NDArray[np.datetime64] | None:
    """The local times that these labels state, or None if they are no time stamps."""
    try:
        return None if is_plain_number(labels[0]) else parse_stamps(labels).local.astype("datetime64[s]")
    except StampError:
        return None


@lru_cache(maxsize=4)
def _read_dates(labels: tuple[str, ...]) -> Dates | None:
    if (moments := moments_of(labels)) is None:
        return None
    years = range(moments.min().item().year, moments.max().item().year + 2)
    days = np.tile(MONTH_DAYS, (len(years), 1))
    is_daily = len(labels) > 1 and np.median(np.diff(moments).astype(int)) <= 24 * HOUR_SECONDS
    for place, year in enumerate(years):
        if isleap(year):
            since = (moments - np.datetime64(f"{year}-02-29")).astype(int) / HOUR_SECONDS
            is_skipped = is_daily and since.min() < 0 < since.max() and not ((since >= 0) & (since < 24)).any()
            days[place, 1] += not is_skipped
    edges, months = 24.0 * np.cumsum([0, *days.ravel()]), moments.astype("datetime64[M]")
    passed = (months - np.datetime64(f"{years[0]}-01")).astype(int)
    return Dates(edges[passed] + (moments - months).astype(int) / HOUR_SECONDS, edges)


def covers_a_year(step_hours: Floats) -> bool:
    """Whether the steps run through a whole year, or 52 weeks, rather than standing for one."""
    return bool(COMMON_YEAR_HOURS - 24 <= step_hours.sum() + _ROUNDING_HOURS <= COMMON_YEAR_HOURS + 25)


def month_shares(case: Case) -> Floats:
    """Steps x months: the share of each dated step in each month. A numbered step lies in the month of its middle."""
    if not (dates := dates_of(case)):
        hours, days = case.timeline.weight_hours, np.array(MONTH_DAYS)
        days[1] += round(hours.sum() / 24) == 366
        months = np.searchsorted(np.cumsum(days)[:-1] / days.sum(), (np.cumsum(hours) - hours / 2) / hours.sum())
        return np.eye(len(MONTHS))[months]
    starts, hours = dates.starts[:, None], np.maximum(case.timeline.step_hours, _ROUNDING_HOURS)[:, None]
    overlaps = np.diff(np.clip(dates.month_edges, starts, starts + hours))
    overlaps = overlaps.reshape(len(hours), -1, len(MONTHS)).sum(axis=1)
    return overlaps / overlaps.sum(axis=1, keepdims=True)


def day_starts(case: Case) -> Floats:
    """For each day of the year, the hours from the first step to its start; nan if the year is too short to hold it."""
    year_hours, dates = float(case.timeline.weight_hours.sum()), dates_of(case)
    if not dates:
        return 24.0 * np.arange(max(np.ceil(year_hours / 24 - _ROUNDING_HOURS), 1))
    begins, ends = dates.year_edges[np.searchsorted(dates.year_edges, dates.starts[0], side="right") - 1 :][:2]
    hours = (np.arange(begins, ends, 24.0) - dates.starts[0]) % (ends - begins)
    if year_hours > COMMON_YEAR_HOURS - 24:
        return hours % year_hours
    return np.where(hours < year_hours - _ROUNDING_HOURS, hours, np.nan)


def position_of(start_hour: float, timeline: Timeline, dates: Dates | None) -> float:
    """The step in which this hour lies, plus the share of that step that has passed.

    A date that the series lack falls on the day at its place in the weighted year or, if they are separate periods,
    on the nearest date that they have.
    """
    if dates:
        passed = dates.starts[0] + start_hour - dates.starts
        within = np.flatnonzero((passed > -_ROUNDING_HOURS) & (passed < timeline.step_hours - _ROUNDING_HOURS))
        if len(within):
            return within[0] + max(passed[within[0]], 0.0) / timeline.step_hours[within[0]]
        if (np.abs(np.diff(dates.starts) - timeline.step_hours[:-1]) >= 24).any():
            years = np.searchsorted(dates.year_edges, dates.starts, side="right") - 1
            seasons = dates.starts - dates.year_edges[years]
            apart = (seasons[0] + start_hour - seasons) % COMMON_YEAR_HOURS
            return float(np.minimum(apart, COMMON_YEAR_HOURS - apart).argmin())
    edges, elapsed = (np.cumsum(np.r_[0.0, hours]) for hours in (timeline.weight_hours, timeline.step_hours))
    day = np.floor(np.interp(start_hour % edges[-1], edges, elapsed) / 24 + _ROUNDING_HOURS)
    return float(np.interp((24 * day + start_hour % 24) % elapsed[-1], elapsed, np.arange(len(edges))))
