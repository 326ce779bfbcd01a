"""From a publisher's time stamps to the start of each step, with its UTC offset where the time zone is known."""

import re
from dataclasses import dataclass, replace

import numpy as np

from scengep.case.axis import Axis, clocks_may_change, commonest, unreadable_label
from scengep.case.sources import SeriesSource
from scengep.case.time_columns import TimeColumn
from scengep.errors import InputError, Problem
from scengep.files.published_stamps import PublishedStamps, read_stamps
from scengep.files.spelling import listing
from scengep.files.stamps import DAY_SECONDS, HOUR_SECONDS, StampError, Stamps, parse_stamps
from scengep.files.time_zones import TimeZone, zone_named
from scengep.values import Flags, Floats, Ints

KEYS_FOR_STAMPS = ("time_zone", "stamps", "start", "before", "resample_hours")
_LARGEST_OFFSET_SECONDS = 14 * HOUR_SECONDS


@dataclass(frozen=True)
class Clock:
    """Places the rows of one file in time."""

    column: TimeColumn
    source: SeriesSource
    rows: Ints  # as an editor numbers them
    is_blank: Flags  # the rows with no value at all
    notes: list[str]

    def place(self, axis: Axis) -> Axis:
        """The axis with labels that `order_steps` reads. Those that it reads already, and rightly, stay as they are."""
        if all(map(_is_number, axis.labels)):
            if asked := [key for key in KEYS_FOR_STAMPS if getattr(self.source, key) is not None]:
                message = f"the steps are numbered, but {asked[0]} needs time stamps"
                raise self._error(axis, 0, message, f"Date the steps, or remove {asked[0]} from {axis.section}.")
            return axis
        written = self._read(axis)
        if (np.diff(written.local) < 0).sum() > (np.diff(written.local) > 0).sum():
            self.notes.append(f"The rows of {axis.title} were sorted by time.")
            axis = axis.take(np.arange(len(axis))[::-1])
            written = self._read(axis)
        jumps = np.diff(np.unique(written.local))
        step = int(commonest(jumps)) or HOUR_SECONDS
        shift = step if self._marks_ends(axis, written, step) else 0
        offsets = self._offsets(axis, written, step, shift)
        starts = written.local - shift

        is_skipped = self._skipped_hour(axis, starts, offsets, step)
        stamps = Stamps(starts, None if offsets is None else starts - np.nan_to_num(offsets).astype(np.intp))
        stamps = self._on_local_clock(axis, stamps, shift)
        is_stated = bool(shift or self.source.stamps or self.column.marks) or written.lengths is not None
        axis = replace(axis, stamps=stamps, marks_start=is_stated)
        is_as_written = written.is_plain and (offsets is None or np.array_equal(offsets, written.offsets))
        if not is_as_written or not np.array_equal(stamps.local, written.local):
            axis = axis.restamped(stamps)
        kept = np.flatnonzero(~is_skipped)
        kept = kept[self._in_window(axis.take(kept))] if self.source.start or self.source.before else kept
        axis = axis if len(kept) == len(axis) else axis.take(kept)
        return axis if written.lengths is None else self._in_equal_steps(axis, written.lengths[kept])

    def _error(self, axis: Axis, step: int, message: str, remedy: str) -> InputError:
        return InputError(Problem(message, axis.file, int(self.rows[axis.places[step]]), axis.column, remedy=remedy))

    def _read(self, axis: Axis) -> PublishedStamps:
        try:
            return read_stamps(axis.labels)
        except StampError as error:
            raise unreadable_label(axis, self.rows[axis.places], error) from None

    def _marks_ends(self, axis: Axis, written: PublishedStamps, step: int) -> bool:
        if written.lengths is not None:
            if self.source.stamps == "end":
                message = "each row states its own start and end"
                raise self._error(axis, 0, message, f"Remove stamps from {axis.section}.")
            self.notes.append(f"The rows of {axis.title} are intervals, and each step is dated by its start.")
            return False
        marks = self.source.stamps or (self.column.marks if step < DAY_SECONDS else None)
        is_taken_as_written = written.is_plain and self.column.is_usual and self.source == SeriesSource()
        if not marks and not is_taken_as_written and any(re.search(r"[ T]24(:00|$)", it) for it in axis.labels):
            marks = "end"
        if marks == "end":
            self.notes.append(ending_note(axis, step))
        elif not marks and re.fullmatch(r"[\d-]+T\d\d([+-]\d\d)?", axis.labels[0]):
            self.notes.append(
                f"{axis.title}: stamps like {axis.labels[0]} do not say which end of the hour they mark. EIA's mark the"
                f' end, and are in UTC if they have no offset: for those, set stamps = "end" and time_zone = "UTC"'
                f" under {axis.section}."
            )
        return marks == "end"

    def _offsets(self, axis: Axis, written: PublishedStamps, step: int, shift: int) -> Floats | None:
        """Seconds ahead of UTC, and nan for a time that the clocks skip. None if no time zone is known."""
        given = zone_named(self.source.time_zone) if self.source.time_zone else None
        is_open = np.isnan(written.offsets)
        if not is_open.any():
            if given:
                self.notes.append(f"The stamps of {axis.title} state their UTC offset, so its time_zone is not used.")
            elif written.zone and written.zone.name != "UTC":
                hours = listing(f"UTC{it / HOUR_SECONDS:+g}" for it in np.unique(written.offsets))
                self.notes.append(f"The time zones named in the stamps of {axis.title} are taken as {hours}.")
            return written.offsets
        stated = self.column.zone
        is_fixed = stated and stated.offset_seconds is not None and not stated.is_loose
        if given and stated and is_fixed and given.offset_seconds != stated.offset_seconds:
            message = f"the file gives this column in {stated.name}, but time_zone is {given.name}"
            raise self._error(
                axis, 0, message, f"Under {axis.section}, remove time_zone, or set time to another column."
            )
        zone = given or stated or written.zone
        if not zone and not is_open.all():
            first = int(is_open.argmax())
            message = f"{axis.labels[first]!r} has no UTC offset, though other stamps have"
            raise self._error(axis, first, message, f"Set time_zone under {axis.section}.")
        if not zone or step >= DAY_SECONDS:  # a day is a step, however long the clocks make it
            return None

        def reading(zone: TimeZone) -> tuple[int, Floats]:
            """The end of a step at a clock change is written on the old clock by some, and on the new by others."""
            ways = [np.where(is_open, zone.offsets(written.local - by), written.offsets) for by in sorted({0, shift})]
            faults = [
                _count_breaks(written.local.astype(float) - way, self.is_blank[axis.places], step) for way in ways
            ]
            return min(faults), ways[faults.index(min(faults))]

        faults, offsets = reading(zone)
        if zone.is_loose:
            changing_faults, changing = reading(zone.with_clock_changes())
            if changing_faults < faults:
                zone, offsets = zone.with_clock_changes(), changing
            elif changing_faults == faults and (differ := changing != offsets).any():
                message = f"{zone.name} may mean standard time all year, or the clock with daylight saving"
                standard = f"UTC{offsets[0] / HOUR_SECONDS:+03.0f}:00"
                remedy = f'Set time_zone = "{standard}" or "{zone.region}" under {axis.section}.'
                raise self._error(axis, int(differ.argmax()), message, remedy)
        changes = int(np.count_nonzero(np.diff(offsets[~np.isnan(offsets)])))
        with_changes = f", with {changes} clock change{'s' * (changes > 1)}" if changes else ""
        self.notes.append(f"The times of {axis.title} are in {zone.name}{with_changes}.")
        return offsets

    def _skipped_hour(self, axis: Axis, starts: Ints, offsets: Floats | None, step: int) -> Flags:
        """The blank rows that stand for the hour which the clocks skip in spring."""
        is_blank = self.is_blank[axis.places]
        if offsets is None:
            is_skipped = _blank_night_hours(starts, is_blank, step)
            if is_skipped.any() and len(np.unique(starts)) == len(starts):  # no repeated hour bears it out
                first = int(is_skipped.argmax())
                message = f"the blank hour from {axis.labels[first]} may be a gap, or one that the clocks skip"
                remedy = f'Set time_zone under {axis.section}, like "Europe/Berlin", or "UTC" if they never change.'
                raise self._error(axis, first, message, remedy)
        elif (filled := (is_skipped := np.isnan(offsets)) & ~is_blank).any():
            first = int(filled.argmax())
            message = f"the clocks skip {axis.labels[first]!r}, but the row has a value"
            remedy = f'If the file keeps standard time, set time_zone to its offset ("UTC+01:00") under {axis.section}.'
            raise self._error(axis, first, message, remedy)
        if is_skipped.all():
            raise self._error(axis, 0, "no row has a value", "Check the download.")
        if is_skipped.any():
            rows = listing(self.rows[axis.places[is_skipped]])
            self.notes.append(f"{axis.title}: the blank hour that the clocks skip was left out (rows: {rows}).")
        return is_skipped

    def _on_local_clock(self, axis: Axis, stamps: Stamps, shift: int) -> Stamps:
        """A file in UTC and in local time is dated in local time, if it begins at midnight there."""
        labels, source = self.column.local_labels, self.source
        if not labels or stamps.utc is None or source.start or source.before:
            return stamps
        try:
            local = read_stamps([labels[place] for place in axis.places.tolist()]).local - shift
        except StampError:
            return stamps
        offsets = local - stamps.utc
        is_clock = np.ptp(offsets) <= HOUR_SECONDS and np.abs(offsets).max() <= _LARGEST_OFFSET_SECONDS
        return Stamps(local, stamps.utc) if is_clock and local.min() % DAY_SECONDS == 0 else stamps

    def _in_window(self, axis: Axis) -> Flags:
        assert axis.stamps
        kept = np.ones(len(axis), bool)
        for text, is_inside in ((self.source.start, np.greater_equal), (self.source.before, np.less)):
            if text and (limit := parse_stamps([text])).utc is None:
                kept &= is_inside(axis.stamps.local, limit.local)
            elif text and axis.stamps.utc is not None and limit.utc is not None:
                kept &= is_inside(axis.stamps.utc, limit.utc)
            elif text:
                message = f"the stamps have no time zone to compare with {text}"
                raise self._error(axis, 0, message, f"Set time_zone under {axis.section}, or leave the offset out.")
        if not kept.any():
            message = f"the steps run from {axis.labels[0]} to {axis.labels[-1]}, so start and before leave none"
            raise self._error(axis, 0, message, f"Change them under {axis.section}.")
        first, last = (axis.labels[step] for step in np.flatnonzero(kept)[[0, -1]])
        self.notes.append(f"{axis.title}: {kept.sum():,} of its {len(axis):,} steps are read, {first} to {last}.")
        return kept

    def _in_equal_steps(self, axis: Axis, lengths: Ints) -> Axis:
        """Where a publisher changed its resolution within the file, each longer row becomes several of the shortest."""
        assert axis.stamps
        is_same = np.diff(lengths) == 0  # a length that occurs once comes of a clock change
        is_settled = (np.r_[is_same, False] | np.r_[False, is_same]) & (lengths > 0)
        found = np.unique(lengths[is_settled])
        if len(found) < 2 or (found % found[0]).any():
            return axis
        settled = np.flatnonzero(is_settled)
        counts = lengths[settled[np.maximum(np.cumsum(is_settled) - 1, 0)]] // found[0]
        if not self.source.resample_hours:
            message = f"the steps last {' and '.join(f'{it / HOUR_SECONDS:g} h' for it in found)}"
            remedy = f"Set resample_hours = {found[-1] / HOUR_SECONDS:g} under {axis.section}."
            raise self._error(axis, int((counts != counts[0]).argmax()), message, remedy)
        return axis.spread(counts, int(found[0]))


def ending_note(axis: Axis, step_seconds: float) -> str:
    hours = step_seconds / HOUR_SECONDS
    return f"The stamps of {axis.title} are taken to mark the end of each step, which so begins {hours:g} h earlier."


def _is_number(label: str) -> bool:
    try:
        float(label)
    except ValueError:
        return False
    return True


def _count_breaks(utc: Floats, is_blank: Flags, step: int) -> int:
    is_skipped = np.isnan(utc)
    return int((np.diff(np.sort(utc[~is_skipped])) != step).sum() + (is_skipped & ~is_blank).sum())


def _blank_night_hours(local: Ints, is_blank: Flags, step: int) -> Flags:
    """Each single blank hour in a night in which the clocks may change."""
    is_skipped = np.zeros(len(local), bool)
    if is_blank.any():
        for first, stop in np.flatnonzero(np.diff(np.r_[False, is_blank, False])).reshape(-1, 2):
            is_one_hour = (stop - first) * step == HOUR_SECONDS and local[first] % HOUR_SECONDS == 0
            is_unique = np.count_nonzero(local == local[first]) == 1
            is_skipped[first:stop] = is_one_hour and is_unique and clocks_may_change(local[first] - step)
    return is_skipped
