"""The `time` column of one series: put in order, proved complete, and lined up with the other series."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from scengep.errors import InputError, Problem
from scengep.files.stamps import DAY_SECONDS, HOUR_SECONDS, StampError, Stamps, format_stamps, parse_stamps, to_datetime
from scengep.values import Ints

COMMON_YEAR_HOURS, LEAP_YEAR_HOURS = 8760, 8784

_HOURS_BEFORE_LEAP_DAY = (31 + 28) * 24
_MOST_BREAKS = 5
_TRIM_REMEDY = " To keep only the time that all series cover, set case.trim_series = true."


@dataclass(frozen=True)
class Axis:
    """The steps of one series, in time order."""

    file: str
    title: str  # names the series in messages
    places: Ints  # positions among the rows of its file; -1 for a step that has no row
    labels: tuple[str, ...]
    step_hours: float | None = None  # where time stamps show it
    stamps: Stamps | None = None
    first_number: float | None = None  # where steps are numbered
    weather_year: str = ""
    column: str = "time"  # its header in the file
    section: str = "[case.demand]"  # of the study file, which says how its file is read
    marks_start: bool = False  # the stamps are known, and not just assumed, to be the starts of the steps

    def __len__(self) -> int:
        return len(self.places)

    def take(self, kept: Ints) -> "Axis":
        stamps = self.stamps
        if stamps:
            stamps = Stamps(stamps.local[kept], None if stamps.utc is None else stamps.utc[kept])
        labels = tuple(self.labels[step] for step in kept.tolist())
        return replace(self, places=self.places[kept], labels=labels, stamps=stamps)

    def restamped(self, stamps: Stamps) -> "Axis":
        return replace(self, stamps=stamps, labels=format_stamps(stamps))

    def spread(self, counts: Ints, step_seconds: int) -> "Axis":
        """Each dated step as so many that follow each other, all from its row."""
        assert self.stamps
        steps = np.repeat(np.arange(len(self)), counts)
        later = (np.arange(len(steps)) - (np.cumsum(counts) - counts)[steps]) * step_seconds
        utc = None if self.stamps.utc is None else self.stamps.utc[steps] + later
        return replace(self, places=self.places[steps]).restamped(Stamps(self.stamps.local[steps] + later, utc))


def order_steps(axis: Axis, rows: Ints, step_hours: float | None, notes: list[str], most_gap_hours: float = 0) -> Axis:
    """Read the labels as step numbers or time stamps, sort them, and refuse repeats, and gaps too long to fill."""
    stamps = None
    try:
        ticks = np.array([float(label) for label in axis.labels])
    except ValueError:
        try:
            stamps = parse_stamps(axis.labels)
        except StampError as error:
            raise unreadable_label(axis, rows, error) from None
        ticks = _standard_time(axis, stamps.local, notes) if stamps.utc is None else stamps.utc
    order = np.argsort(ticks, kind="stable")
    if (order != np.arange(len(order))).any():
        notes.append(f"The rows of {axis.title} were sorted by time.")
    axis, ticks, rows = replace(axis, stamps=stamps).take(order), ticks[order], rows[order]

    jumps = np.diff(ticks)
    if stamps:
        spacing = commonest(jumps[jumps > 0])
        broken = (jumps != spacing) | (jumps == 0)
    else:  # numbers count steps, or hours
        spacing = step_hours if step_hours and np.isclose(commonest(jumps), step_hours) else 1
        broken = ~np.isclose(jumps, spacing)
    breaks = [
        step for step in np.flatnonzero(broken).tolist() if not _skips_leap_day(axis, step, jumps[step] - spacing)
    ]
    gaps = [step for step in breaks if _can_be_filled(axis, step, jumps[step], spacing, most_gap_hours)]
    if breaks := sorted(set(breaks).difference(gaps)):
        problems = [_break(axis, step, int(rows[step + 1]), jumps[step], spacing) for step in breaks[:_MOST_BREAKS]]
        if len(breaks) > _MOST_BREAKS:
            problems.append(Problem(f"{len(breaks) - _MOST_BREAKS} more gaps or repeats in {axis.title}", axis.file))
        raise InputError(problems)
    if gaps:
        counts = np.ones(len(axis), np.intp)
        counts[gaps] = jumps[gaps] // spacing
        places = np.full(counts.sum(), -1)
        places[np.cumsum(counts) - counts] = axis.places
        axis = replace(axis.spread(counts, int(spacing)), places=places)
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
            remedy = (
                "Give every series the same spacing, and let case.step_hours agree with it."
                f" To change this one's, set resample_hours = {step_hours:g} under {axis.section}."
            )
        elif len(axis) != len(usual):
            message = f"{_span(axis)}, but {_span(usual)}"
            remedy = "Every series needs the same steps." + _TRIM_REMEDY * bool(axis.stamps and usual.stamps)
        elif not start_together(axis, model):
            message = f"{axis.title} starts at {axis.labels[0]}, but {model.title} at {model.labels[0]}"
            remedy = "Series may be dated in different years, but must start at the same time of the year."
            if axis.stamps:
                remedy += f"{_TRIM_REMEDY} If stamps mark the end of each step, or keep another clock, say so with"
                remedy += f' stamps = "end" or time_zone under {" or ".join(sorted({axis.section, model.section}))}.'
        else:
            continue
        problems.append(Problem(message, axis.file, column=axis.column, remedy=remedy))
    if problems := problems or _parting_dates(aligned, step_hours, notes):
        raise InputError(problems)
    unzoned = [axis for axis in aligned if axis.stamps and axis.stamps.utc is None]
    if unzoned and any(axis.stamps and axis.stamps.utc is not None for axis in aligned):
        notes.append(
            "Only some series state a UTC offset; the others are taken to be on the same clock. If"
            f" {unzoned[0].title} keeps another, set its time_zone under {unzoned[0].section}."
        )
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
            problems.append(Problem(message, axis.file, column=axis.column, remedy=remedy))
        elif others:
            notes.append(f"{axis.title} keeps 29 February, so from there on it is a day behind {others[0].title}.")
    return problems


def unreadable_label(axis: Axis, rows: Ints, error: StampError) -> InputError:
    unnumbered = [step for step, label in enumerate(axis.labels) if not label.isdigit()]
    step, message = error.position, str(error)
    if 0 < 2 * len(unnumbered) < len(axis):
        step, message = unnumbered[0], f"{axis.labels[unnumbered[0]]!r} is not a step number"
    remedy = "Write 1, 2, 3... or stamps like 2030-01-31 18:00, or list your own labels in a steps table."
    return InputError(Problem(message, axis.file, int(rows[step]), axis.column, remedy=remedy))


def commonest(values: np.ndarray) -> float:
    found, counts = np.unique(values, return_counts=True)
    return float(found[counts.argmax()]) if len(found) else 0.0


def _standard_time(axis: Axis, local: Ints, notes: list[str]) -> Ints:
    """Undo daylight saving, where the only breaks are a night's skipped hour and a night's repeated one, by turns."""
    jumps = np.diff(local)
    surplus = (jumps - commonest(jumps)).astype(np.intp)
    changes = [step for step in np.flatnonzero(surplus) if abs(surplus[step]) == HOUR_SECONDS]
    changes = [step for step in changes if clocks_may_change(local[step])]
    by_turns = len(changes) > 1 and not (surplus[changes[1:]] + surplus[changes[:-1]]).any()
    if not by_turns:
        return local
    notes.append(f"{axis.title} is in local time with daylight saving; its rows are taken as consecutive steps.")
    shifts = np.zeros(len(local), np.intp)
    shifts[np.add(changes, 1)] = surplus[changes]
    return local - np.cumsum(shifts)


def clocks_may_change(seconds: int) -> bool:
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
        if axis.stamps:
            hours = (jump - spacing) / HOUR_SECONDS
            remedy = f"Add the missing rows, or interpolate them with fill_gap_hours = {hours:g} under {axis.section}."
    else:
        message, remedy = f"uneven spacing between {before} and {after}", "List uneven steps in a steps table."
    if axis.stamps and axis.stamps.utc is None and clocks_may_change(axis.stamps.local[step]):
        remedy = (
            f'{remedy} If the clocks changed here, or may have, set time_zone under {axis.section} ("UTC" if never).'
        )
    return Problem(f"{message} in {axis.title}", axis.file, row, axis.column, remedy=remedy)


def _can_be_filled(axis: Axis, step: int, jump: float, spacing: float, most_hours: float) -> bool:
    """With no time zone, a missing hour in the night of a clock change may be no gap at all."""
    if not axis.stamps or not 0 < jump - spacing <= most_hours * HOUR_SECONDS or jump % spacing:
        return False
    is_one_hour = jump - spacing == HOUR_SECONDS
    return not (axis.stamps.utc is None and is_one_hour and clocks_may_change(axis.stamps.local[step]))


def _leap_day(axis: Axis, step_hours: float) -> np.ndarray:
    """The steps of 29 February. Numbered steps that fill a leap year are taken to start on 1 January."""
    if axis.stamps:
        days = axis.stamps.local.astype("datetime64[s]").astype("datetime64[D]")
        months = days.astype("datetime64[M]")
        return (months.astype(int) % 12 == 1) & ((days - months).astype(int) == 28)
    hours = np.arange(len(axis)) * step_hours - _HOURS_BEFORE_LEAP_DAY
    return (hours >= 0) & (hours < 24) & np.isclose(len(axis) * step_hours, LEAP_YEAR_HOURS)


def start_together(axis: Axis, other: Axis) -> bool:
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
