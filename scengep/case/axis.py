"""The `time` column of one series: put in order, proved complete, and lined up with the other series."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from scengep.errors import InputError, Problem
from scengep.files.stamps import DAY_SECONDS, HOUR_SECONDS, StampError, Stamps, parse_stamps, to_datetime
from scengep.values import Ints

COMMON_YEAR_HOURS, LEAP_YEAR_HOURS = 8760, 8784

_HOURS_BEFORE_LEAP_DAY = (31 + 28) * 24
_MOST_BREAKS = 5
_CLOCK_REMEDY = (
    "If the clocks changed here, use UTC, standard time, or stamps with their offset (2030-03-31 03:00+02:00)."
)


@dataclass(frozen=True)
class Axis:
    """The steps of one series, in time order."""

    file: str
    title: str  # names the series in messages
    places: Ints  # positions among the rows of its file
    labels: tuple[str, ...]
    step_hours: float | None = None  # where time stamps show it
    stamps: Stamps | None = None
    first_number: float | None = None  # where steps are numbered
    weather_year: str = ""

    def __len__(self) -> int:
        return len(self.places)

    def take(self, kept: Ints) -> "Axis":
        stamps = self.stamps
        if stamps:
            stamps = Stamps(stamps.local[kept], None if stamps.utc is None else stamps.utc[kept])
        labels = tuple(self.labels[step] for step in kept.tolist())
        return replace(self, places=self.places[kept], labels=labels, stamps=stamps)


def order_steps(axis: Axis, rows: Ints, step_hours: float | None, notes: list[str]) -> Axis:
    """Read the labels as step numbers or time stamps, sort them, and refuse gaps and repeats."""
    stamps = None
    try:
        ticks = np.array([float(label) for label in axis.labels])
    except ValueError:
        stamps = _parse(axis, rows)
        ticks = _standard_time(axis, stamps.local, notes) if stamps.utc is None else stamps.utc
    order = np.argsort(ticks, kind="stable")
    if (order != np.arange(len(order))).any():
        notes.append(f"The rows of {axis.title} were sorted by time.")
    axis, ticks, rows = replace(axis, stamps=stamps).take(order), ticks[order], rows[order]

    jumps = np.diff(ticks)
    if stamps:
        spacing = _commonest(jumps[jumps > 0])
        broken = (jumps != spacing) | (jumps == 0)
    else:  # numbers count steps, or hours
        spacing = step_hours if step_hours and np.isclose(_commonest(jumps), step_hours) else 1
        broken = ~np.isclose(jumps, spacing)
    breaks = [
        step for step in np.flatnonzero(broken).tolist() if not _skips_leap_day(axis, step, jumps[step] - spacing)
    ]
    if breaks:
        problems = [_break(axis, step, int(rows[step + 1]), jumps[step], spacing) for step in breaks[:_MOST_BREAKS]]
        if len(breaks) > _MOST_BREAKS:
            problems.append(Problem(f"{len(breaks) - _MOST_BREAKS} more gaps or repeats in {axis.title}", axis.file))
        raise InputError(problems)
    if stamps:
        return replace(axis, step_hours=spacing / HOUR_SECONDS or None)
    return replace(axis, first_number=float(ticks[0]))


def align(axes: Sequence[Axis], step_hours: float, notes: list[str]) -> list[Axis]:
    """Series go together step by step, whatever their year, so they must agree on start, spacing and length."""
    aligned = list(axes)
    shortest = min(map(len, axes))
    for place, axis in enumerate(axes):
        kept = np.flatnonzero(~_leap_day(axis, step_hours)) if len(axis) > shortest else axis.places[:0]
        if len(kept) == shortest:
            aligned[place] = axis.take(kept)
            notes.append(f"29 February was dropped from {axis.title}, to match the other series.")

    lengths = [len(axis) for axis in aligned]
    usual = aligned[lengths.index(max(lengths, key=lengths.count))]
    dated = next((axis for axis in aligned if axis.stamps), usual)
    numbered = next((axis for axis in aligned if axis.first_number is not None), usual)
    problems = []
    for axis in aligned:
        model = dated if axis.stamps else numbered
        if axis.step_hours and not np.isclose(axis.step_hours, step_hours):
            message = f"the steps of {axis.title} last {axis.step_hours:g} h, but the case's last {step_hours:g} h"
            remedy = "Give every series the same spacing, and let case.step_hours agree with it."
        elif len(axis) != len(usual):
            message = f"{_span(axis)}, but {_span(usual)}"
            remedy = "Every series needs the same steps."
        elif not _start_together(axis, model):
            message = f"{axis.title} starts at {axis.labels[0]}, but {model.title} at {model.labels[0]}"
            remedy = "Series may be dated in different years, but must start at the same time of the year."
        else:
            continue
        problems.append(Problem(message, axis.file, column="time", remedy=remedy))
    if problems := problems or _parting_dates(aligned, step_hours, notes):
        raise InputError(problems)
    if len({axis.stamps.utc is None for axis in aligned if axis.stamps}) > 1:
        notes.append("Only some series state a UTC offset; the others are taken to be on the same clock.")
    return aligned


def _parting_dates(axes: Sequence[Axis], step_hours: float, notes: list[str]) -> list[Problem]:
    """Series of one length, of which only some have 29 February, are a day apart from there on."""
    dated = [(axis, _leap_day(axis, step_hours).any()) for axis in axes if axis.stamps and step_hours <= 24]
    problems = []
    for axis in (axis for axis, has_it in dated if has_it):
        others = [other for other, has_it in dated if not has_it]
        if met := [other for other in others if len({axis.weather_year, other.weather_year} - {""}) < 2]:
            message = f"the dates part at 29 February, which {axis.title} has and {met[0].title} has not"
            remedy = "Let both end on the same day of the year; 29 February is then dropped."
            problems.append(Problem(message, axis.file, column="time", remedy=remedy))
        elif others:
            notes.append(f"{axis.title} keeps 29 February, so from there on it is a day behind {others[0].title}.")
    return problems


def _parse(axis: Axis, rows: Ints) -> Stamps:
    try:
        return parse_stamps(axis.labels)
    except StampError as error:
        unnumbered = [step for step, label in enumerate(axis.labels) if not label.isdigit()]
        step, message = error.position, str(error)
        if 0 < 2 * len(unnumbered) < len(axis):
            step, message = unnumbered[0], f"{axis.labels[unnumbered[0]]!r} is not a step number"
        remedy = "Write 1, 2, 3... or stamps like 2030-01-31 18:00, or list your own labels in a steps table."
        raise InputError(Problem(message, axis.file, int(rows[step]), "time", remedy=remedy)) from None


def _commonest(values: np.ndarray) -> float:
    found, counts = np.unique(values, return_counts=True)
    return float(found[counts.argmax()]) if len(found) else 0.0


def _standard_time(axis: Axis, local: Ints, notes: list[str]) -> Ints:
    """Undo daylight saving, where the only breaks are a night's skipped hour and a night's repeated one, by turns."""
    jumps = np.diff(local)
    surplus = (jumps - _commonest(jumps)).astype(np.intp)
    changes = [step for step in np.flatnonzero(surplus) if abs(surplus[step]) == HOUR_SECONDS]
    by_turns = len(changes) > 1 and not (surplus[changes[1:]] + surplus[changes[:-1]]).any()
    if not by_turns or not all(_clocks_may_change(local[step]) for step in changes):
        return local
    notes.append(f"{axis.title} is in local time with daylight saving; its rows are taken as consecutive steps.")
    shifts = np.zeros(len(local), np.intp)
    shifts[np.add(changes, 1)] = surplus[changes]
    return local - np.cumsum(shifts)


def _clocks_may_change(seconds: int) -> bool:
    moment = to_datetime(seconds) + timedelta(hours=1)
    return moment.month in (3, 4, 9, 10, 11) and moment.isoweekday() == 7 and moment.hour <= 4


def _skips_leap_day(axis: Axis, step: int, missing_seconds: float) -> bool:
    if not axis.stamps or missing_seconds != DAY_SECONDS:
        return False
    before, after = (to_datetime(seconds) for seconds in axis.stamps.local[step : step + 2])
    return (f"{before:%m-%d}", f"{after:%m-%d}", (after.date() - before.date()).days) == ("02-28", "03-01", 2)


def _break(axis: Axis, step: int, row: int, jump: float, spacing: float) -> Problem:
    before, after = axis.labels[step : step + 2]
    if jump == 0:
        message, remedy = f"the step {after} occurs twice", "Keep one, or tell them apart by a weather_year column."
    elif jump > spacing and jump % spacing == 0:
        message = f"a gap of {jump / spacing - 1:g} step(s) between {before} and {after}"
        remedy = "Add the missing rows."
    else:
        message, remedy = f"uneven spacing between {before} and {after}", "List uneven steps in a steps table."
    if axis.stamps and axis.stamps.utc is None and _clocks_may_change(axis.stamps.local[step]):
        remedy = f"{remedy} {_CLOCK_REMEDY}"
    return Problem(f"{message} in {axis.title}", axis.file, row, "time", remedy=remedy)


def _leap_day(axis: Axis, step_hours: float) -> np.ndarray:
    """The steps of 29 February. Numbered steps that fill a leap year are taken to start on 1 January."""
    if axis.stamps:
        days = axis.stamps.local.astype("datetime64[s]").astype("datetime64[D]")
        months = days.astype("datetime64[M]")
        return (months.astype(int) % 12 == 1) & ((days - months).astype(int) == 28)
    hours = np.arange(len(axis)) * step_hours - _HOURS_BEFORE_LEAP_DAY
    return (hours >= 0) & (hours < 24) & np.isclose(len(axis) * step_hours, LEAP_YEAR_HOURS)


def _start_together(axis: Axis, other: Axis) -> bool:
    if axis.stamps and other.stamps:
        starts = (axis.stamps.local, other.stamps.local)
        if axis.stamps.utc is not None and other.stamps.utc is not None:
            starts = (axis.stamps.utc, other.stamps.utc)
        return len({f"{to_datetime(seconds[0]):%m-%d %H:%M:%S}" for seconds in starts}) == 1
    if axis.first_number is None or other.first_number is None:
        return True
    # Counting may start at 0 or 1, or run on from one year to the next.
    numbers = {axis.first_number, other.first_number}
    return len(numbers) == 1 or numbers == {0, 1} or max(numbers) - min(numbers) >= len(axis)


def _span(axis: Axis) -> str:
    return f"{axis.title} has {len(axis)} steps ({axis.labels[0]} to {axis.labels[-1]})"
