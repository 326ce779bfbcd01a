"""Which columns of a series file tell the time, and what their headers say about it."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import pyarrow as pa

from scengep.case.rows import is_remark
from scengep.errors import InputError, Problem
from scengep.files.numbers import is_plain_number
from scengep.files.published_stamps import CLOCK_ALONE, read_stamps
from scengep.files.spelling import fold, listing
from scengep.files.stamps import StampError
from scengep.files.tables import RawTable
from scengep.files.time_zones import TimeZone, words_of, zone_in

TIME = "time"

_USUAL_NAMES = (TIME, "timestamp", "datetime", "date", "snapshot", "timeindex", "step", "hour", "day", "")
_HOUR_WORDS = {"hour", "hr", "he", "stunde", "heure", "hora", "time"}
_STEP_WORDS = {*_HOUR_WORDS, "t", "h", "hours", "step", "timestep", "period", "interval", "zeit", "tid"}
_START_WORDS = {"start", "starting", "begin", "beginning", "from", "von", "anfang", "beginn", "fra"}
_END_WORDS = {"end", "ending", "ended", "he", "to", "until", "bis", "ende", "til", "slut"}
_MIDNIGHT = re.compile(r"[ T]00:00(:00)?$")
_THREE_PARTS = re.compile(
    r"\d{8}|[A-Za-z]{3}.*\d\d|(?<!\d)\d\d?[\s/.,-]+\d\d?[\s/.,-]+\d|\d{4}\D+\d\d?\D+\d"
)  # of a date
_SAMPLE_ROWS = 3
_IN_UTC, _IN_A_ZONE, _NO_ZONE = range(3)


@dataclass(frozen=True)
class TimeColumn:
    """The time of each row, from one column or from several."""

    headers: tuple[str, ...]
    labels: Sequence[str]
    zone: TimeZone | None = None  # named by a header, or by a comment above it
    marks: str | None = None  # "start" or "end", where a header says which end of its step a stamp is
    local_labels: Sequence[str] | None = None  # the same times on the local clock, beside those in UTC
    others: tuple[str, ...] = ()  # further columns that tell the time, and so are no series

    @property
    def header(self) -> str:
        return self.headers[0] or TIME

    @property
    def is_usual(self) -> bool:
        return len(self.headers) == 1 and fold(self.headers[0]) in _USUAL_NAMES and not self.others


def find_time(
    raw: RawTable, taken: Collection[str], given: Sequence[str], section: str, notes: list[str], title: str
) -> TimeColumn:
    """`taken` are the columns that hold something else, and `given` those that the study file names for the time."""
    free = [name for name in raw.columns if name not in taken and not is_remark(name)]
    usual = next((name for wanted in _USUAL_NAMES for name in reversed(free) if fold(name) == wanted), None)
    dated = [name for name in free if any(map(is_stamp, _sample(raw, name)))]
    clocks = [name for name in free if any(map(CLOCK_ALONE.match, _sample(raw, name)))]
    if len(given) == 1:
        chosen = _single(raw, given[0])
    elif given and given[1] in dated:
        chosen = _interval(_single(raw, given[0]), _single(raw, given[1]))
    elif given:
        chosen = _date_and_clock(raw, given[0], given[1])
    elif dated:
        chosen = _best(_candidates(raw, dated, clocks, free), usual, raw, section)
    elif (numbered := usual if usual is not None else _step_numbers(raw, free)) is not None:
        chosen = _single(raw, numbered)
    else:
        remedy = f'It holds step numbers or time stamps. If it has another header, set time = "..." under {section}.'
        raise InputError(Problem(f"the column {TIME!r} is missing", raw.file, raw.header_row, remedy=remedy))

    telling = [*dated, *clocks, *([usual] if usual and chosen.headers[0] in dated and _is_counter(raw, usual) else [])]
    chosen = replace(chosen, others=tuple(name for name in dict.fromkeys(telling) if name not in chosen.headers))
    if is_stamp(chosen.header):
        remedy = "Add a row above it that names the columns."
        raise InputError(Problem("this row holds data, not a header", raw.file, raw.header_row, remedy=remedy))
    if not chosen.is_usual:
        unread = f" Other times, which are no series: {listing(map(repr, chosen.others))}." if chosen.others else ""
        notes.append(f"{title}: the time is taken from {' and '.join(map(repr, chosen.headers))}.{unread}")
    return chosen


def zone_in_comments(raw: RawTable, header: str) -> TimeZone | None:
    """From a line such as `# Units: time in UTC`."""
    stated = re.search(rf"(?<![\w-]){re.escape(header)}(?: is| are)? in ([\w/:+-]+)", raw.preamble, re.IGNORECASE)
    return zone_in(stated[1]) if stated else None


def is_stamp(text: str) -> bool:
    if is_plain_number(text) or not _THREE_PARTS.search(text):
        return False
    try:
        read_stamps([text])
    except StampError:
        return False
    return True


def _sample(raw: RawTable, name: str) -> list[str]:
    cells = raw.cells[name]
    return cells.slice(0, _SAMPLE_ROWS).to_pylist() if pa.types.is_string(cells.type) else []


def _marks(header: str) -> str | None:
    words = set(words_of(header))
    return "start" if words & _START_WORDS else "end" if words & _END_WORDS else None


def _single(raw: RawTable, name: str) -> TimeColumn:
    return TimeColumn((name,), raw.texts(name), zone_in(name), _marks(name))


def _date_and_clock(raw: RawTable, date: str, clock: str) -> TimeColumn:
    """The time of day is a clock time, an interval, or an hour counted from 0 or from 1."""
    times, marks = raw.texts(clock), _marks(clock)
    if "" in times:
        raise InputError(Problem("the time of day is missing", raw.file, int(raw.rows[times.index("")]), clock))
    if all(map(str.isdecimal, times)):
        hours = set(map(int, times))
        if max(hours) > 24 or {0, 24} <= hours:
            row = int(raw.rows[[int(time) for time in times].index(max(hours))])
            remedy = "Hours run from 0 to 23, or from 1 to 24. Otherwise use a column of time stamps."
            raise InputError(Problem(f"{max(hours)} is not an hour of the day", raw.file, row, clock, remedy=remedy))
        times = [f"{time}:00" for time in times]
    else:
        times = [re.sub(r"^(\d\d?:\d\d)-(?=\d\d?:\d\d$)", r"\1 - ", time) for time in times]
    labels = [f"{_MIDNIGHT.sub('', day)} {time}" for day, time in zip(raw.texts(date), times, strict=True)]
    return TimeColumn((date, clock), labels, zone_in(clock) or zone_in(date), marks)


def _candidates(raw: RawTable, dated: list[str], clocks: list[str], free: list[str]) -> list[TimeColumn]:
    """Each column of stamps, and each column of repeated dates with each time of day."""
    singles = [_single(raw, name) for name in dated]
    days = [
        each.headers[0]
        for each in singles
        if len(distinct := set(each.labels)) < len(each.labels)
        and not any(re.search(r"\d:\d\d|T\d\d|[ap]\.?m\b", _MIDNIGHT.sub("", it), re.IGNORECASE) for it in distinct)
    ]
    if len(days) == len(dated) and not clocks and not _dates_differ_within_keys(raw, days[0]):
        clocks = [name for name in free if _HOUR_WORDS.intersection(words_of(name)) and _is_counter(raw, name)]
    return singles + [_date_and_clock(raw, date, clock) for date in days[:1] for clock in clocks]


def _dates_differ_within_keys(raw: RawTable, date: str) -> bool:
    """Whether dates repeat only from one weather year or demand case to the next."""
    columns = [raw.texts(name) for name in (date, "weather_year", "demand_case") if name in raw.columns]
    return len(set(zip(*columns, strict=True))) == len(raw.rows)


def _best(candidates: list[TimeColumn], usual: str | None, raw: RawTable, section: str) -> TimeColumn:
    """Of the columns that tell the rows apart, that with the surest time zone, and a start before an end."""
    if len(candidates) == 1:
        return candidates[0]
    counts = [len(set(each.labels)) for each in candidates]
    candidates = [each for each, count in zip(candidates, counts, strict=True) if count > 0.9 * max(counts)]
    candidates = [replace(each, zone=each.zone or zone_in_comments(raw, each.header)) for each in candidates]

    def rank(each: TimeColumn) -> tuple[int, bool, bool, bool, int]:
        is_local = "local" in words_of(each.header)
        return _doubt(each), each.marks == "end", each.headers != (usual,), is_local, len(each.headers)

    best, *rest = sorted(candidates, key=rank)
    if _doubt(best) == _NO_ZONE and (
        rivals := [it for it in rest if rank(it) == rank(best) and it.labels != best.labels]
    ):
        message = f"both this column and {rivals[0].headers[-1]!r} could be the time of the steps"
        remedy = f'Choose one with time = "{best.header}" under {section}.'
        raise InputError(Problem(message, raw.file, raw.header_row, best.headers[-1], remedy=remedy))
    ends = [each for each in rest if each.marks == "end" != best.marks and _doubt(each) == _doubt(best)]
    local = [each for each in rest if _doubt(each) != _IN_UTC and (each.marks == "end") == (best.marks == "end")]
    if local and _doubt(best) == _IN_UTC:
        best = replace(best, local_labels=local[0].labels)
    if ends and len(best.headers) == len(ends[0].headers) == 1:
        best = _interval(best, ends[0])
    return best


def _interval(starts: TimeColumn, ends: TimeColumn) -> TimeColumn:
    labels = [f"{start} - {end}" for start, end in zip(starts.labels, ends.labels, strict=True)]
    return replace(starts, headers=(*starts.headers, *ends.headers), labels=labels)


def _doubt(column: TimeColumn) -> int:
    zone, offset = column.zone, float("nan")
    if is_stamp(column.labels[0]):
        first = read_stamps(column.labels[:1])
        zone, offset = zone or first.zone, first.offsets[0]
    if zone.offset_seconds == 0 if zone else offset == 0:
        return _IN_UTC
    return _IN_A_ZONE if zone or offset == offset else _NO_ZONE


def _is_counter(raw: RawTable, name: str) -> bool:
    return all(map(str.isdecimal, raw.texts(name)))


def _step_numbers(raw: RawTable, free: list[str]) -> str | None:
    """The first column, if it holds whole numbers and is named like a time or counts the rows."""
    if not free or not _is_counter(raw, free[0]):
        return None
    numbers = [int(text) for text in raw.texts(free[0])]
    counts = len(numbers) > _SAMPLE_ROWS and numbers in ([*range(len(numbers))], [*range(1, len(numbers) + 1)])
    return free[0] if counts or _STEP_WORDS.intersection(words_of(free[0])) else None
