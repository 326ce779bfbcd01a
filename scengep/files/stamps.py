"""Time stamps as people write them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from scengep.values import Ints

HOUR_SECONDS = 3600
DAY_SECONDS = 24 * HOUR_SECONDS

_DATE_AND_CLOCK = r"(?s)^(?P<date>.*?)(?:[ T,_]+(?P<clock>\d{1,2}:\d\d.*))?$"
_CLOCK = re.compile(
    r"(?P<hour>\d\d?):(?P<minute>[0-5]\d)(:(?P<second>[0-5]\d([.,]\d+)?))?\s*(?P<half>[ap])?(\.?m\.?)?\s*"
    r"(?P<utc>z|utc|gmt)?((?P<sign>[+-])(?P<offset_hours>\d\d):?(?P<offset_minutes>\d\d)?)?",
    re.IGNORECASE,
)
_DATE_FORMATS = (
    *("%Y %m %d", "%Y%m%d", "%d %m %Y", "%m %d %Y", "%d %b %Y", "%b %d %Y", "%d %B %Y", "%B %d %Y"),
    *("%d %m %y", "%m %d %y", "%d %b %y", "%a %d %b %Y", "%A %B %d %Y", "%A %d %B %Y"),
)


class StampError(ValueError):
    def __init__(self, message: str, position: int) -> None:
        super().__init__(message)
        self.position = position


@dataclass(frozen=True)
class Stamps:
    """Seconds since 1970."""

    local: Ints  # as on the clock
    utc: Ints | None  # where the stamps state their offset


def parse_stamps(texts: Sequence[str]) -> Stamps:
    parts = pc.extract_regex(pa.array(texts, pa.string()), _DATE_AND_CLOCK)
    dates, clocks = (parts.field(name).dictionary_encode() for name in ("date", "clock"))
    date_of, clock_of = dates.indices.to_numpy(), clocks.indices.to_numpy()

    def unreadable(position: int, reason: str = "is neither a step number nor a time stamp") -> StampError:
        return StampError(f"{texts[position]!r} {reason}", int(position))

    times = np.array([_parse_clock(text) for text in clocks.dictionary.to_pylist()])[clock_of]
    seconds, offsets = times.T
    if np.isnan(seconds).any():
        raise unreadable(np.flatnonzero(np.isnan(seconds))[0])
    zoned = ~np.isnan(offsets)
    if zoned.any() and not zoned.all():
        raise unreadable(np.flatnonzero(~zoned)[0], "has no UTC offset, though other stamps have")

    words = [re.sub(r"[\s/.,-]+", " ", text).strip() for text in dates.dictionary.to_pylist()]
    attempts = [_parse_dates(words, form) for form in _DATE_FORMATS]
    readings = [np.array(days) for days in dict.fromkeys(attempts) if len(days) == len(words)]
    if not readings:
        raise unreadable(np.flatnonzero(date_of == max(map(len, attempts)))[0])
    if len(readings) > 1 and len(clocks.dictionary) == 1 and len(words) > 1:
        raise unreadable(np.flatnonzero(date_of == 1)[0], "is ambiguous: the day or the month may come first")
    # Steps shorter than a day run through consecutive days, which tells day-first from month-first.
    days = min(readings, key=np.ptp)
    local = (days[date_of] + seconds).astype(np.intp)
    return Stamps(local, (local - offsets).astype(np.intp) if zoned.all() else None)


def format_stamps(stamps: Stamps) -> tuple[str, ...]:
    """Like 2030-01-31 18:00:00, with the UTC offset if it is known."""
    texts = [text.replace("T", " ") for text in np.datetime_as_string(stamps.local.astype("datetime64[s]")).tolist()]
    if stamps.utc is None:
        return tuple(texts)
    minutes = ((stamps.local - stamps.utc) // 60).tolist()
    offsets = {it: f"{'-' if it < 0 else '+'}{abs(it) // 60:02}:{abs(it) % 60:02}" for it in set(minutes)}
    return tuple(text + offsets[it] for text, it in zip(texts, minutes, strict=True))


def to_datetime(seconds: int) -> datetime:
    return np.datetime64(int(seconds), "s").astype(datetime)


def _parse_dates(words: list[str], form: str) -> tuple[float, ...]:
    """Each date's midnight, as far as the form fits."""
    days = []
    for text in words:
        if form == "%Y%m%d" and len(text) != len("20300101"):
            break
        try:
            days.append((datetime.strptime(text, form) - datetime(1970, 1, 1)).total_seconds())
        except ValueError:
            break
    return tuple(days)


def _parse_clock(text: str) -> tuple[float, float]:
    """Seconds since midnight, and the offset from UTC; nan for what is not there."""
    clock = _CLOCK.fullmatch(text or "0:00")
    if not clock or int(clock["hour"]) > 24:
        return np.nan, np.nan
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"].lower() == "p")
    second = round(float((clock["second"] or "0").replace(",", ".")))
    offset = 0 if clock["utc"] else np.nan
    if clock["sign"]:
        offset = int(clock["offset_hours"]) * HOUR_SECONDS + int(clock["offset_minutes"] or 0) * 60
        offset *= -1 if clock["sign"] == "-" else 1
    return hour * HOUR_SECONDS + int(clock["minute"]) * 60 + second, offset
