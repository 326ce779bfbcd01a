"""Time stamps as publishers write them: intervals, bare hours, and named time zones."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from scengep.files.stamps import DAY_SECONDS, StampError, parse_stamps
from scengep.files.time_zones import TimeZone, zone_named
from scengep.values import Floats, Ints

CLOCK_ALONE = re.compile(r"\d\d?:\d\d")

_BETWEEN = re.compile(r"\s+(?:-|to|bis)\s+|\s*\N{EN DASH}\s*|(?<=[\dZ])/(?=\d{4}-\d\d-\d\dT)")
_ZONE_LAST = re.compile(
    r"(?P<stamp>.*?\d(?:\s*[ap]\.?m\b\.?)?)[\s,]*(?:[(\[](?P<enclosed>[^()]+)[)\]]|(?P<bare>[a-z][a-z_/ ]+))",
    re.IGNORECASE,
)
_BARE_HOURS = (
    (re.compile(r"(?<=\d)T(\d\d)(\d\d)(?:00)?(?=$|Z|[+-]\d\d)"), r"T\1:\2"),
    (re.compile(r"(?<=\d)T(\d\d)(?=$|Z|[+-]\d\d)"), r"T\1:00"),
    (re.compile(r"^(\d{4}-\d\d-\d\d \d\d?)$"), r"\1:00"),
    (re.compile(r"(?<= )(\d\d?)\s*([ap]\.?m\.?)$", re.IGNORECASE), r"\1:00 \2"),
)


@dataclass(frozen=True)
class PublishedStamps:
    local: Ints  # seconds since 1970 on the clock; of an interval, its start
    offsets: Floats  # seconds ahead of UTC; nan where a stamp does not say
    zone: TimeZone | None = None  # what the names in the stamps imply for the stamps with no offset
    lengths: Ints | None = None  # of intervals, on the clock
    is_plain: bool = False  # `parse_stamps` reads them as they are


def read_stamps(texts: Sequence[str]) -> PublishedStamps:
    """A StampError says which text cannot be read."""
    with suppress(StampError):
        return PublishedStamps(*_parse(texts), is_plain=True)
    parts = [[_split_zone(part) for part in _BETWEEN.split(text, maxsplit=1)] for text in texts]
    starts = [each[0][0] for each in parts]
    try:
        local, offsets = _parse(starts)
        lengths = _lengths(starts, [each[-1][0] for each in parts]) if min(map(len, parts)) > 1 else None
    except StampError as error:
        position = error.position % len(texts)
        reason = re.sub(r"""^(['"]).*\1 """, "", str(error))
        raise StampError(f"{texts[position]!r} {reason}", position) from None

    zones = [each[0][1] for each in parts]
    if not any(zones):  # an interval may name its zone once, at the end
        zones = [each[-1][1] for each in parts]
    named = np.array([np.nan if it is None or it.offset_seconds is None else it.offset_seconds for it in zones])
    offsets = np.where(np.isnan(offsets), named, offsets)
    regions = {it.region: it for it in zones if it}
    zone = next(iter(regions.values())) if len(regions) == 1 else None
    if zone and zone.region and zone.offset_seconds is not None and np.isnan(offsets).any():
        zone = zone.with_clock_changes()  # only the stamps around a clock change are marked
    return PublishedStamps(local, offsets, zone, lengths)


def _parse(texts: Sequence[str]) -> tuple[Ints, Floats]:
    stamps = parse_stamps(texts)
    return stamps.local, np.full(len(texts), np.nan) if stamps.utc is None else (stamps.local - stamps.utc).astype(
        float
    )


def _split_zone(text: str) -> tuple[str, TimeZone | None]:
    """The stamp as `parse_stamps` reads it, and the time zone named after it."""
    zone = None
    if (found := _ZONE_LAST.fullmatch(text)) and (zone := zone_named(found["enclosed"] or found["bare"])):
        text = found["stamp"]
    if ":" not in text:
        for pattern, replacement in _BARE_HOURS:
            text = pattern.sub(replacement, text)
    return text, zone


def _lengths(starts: list[str], ends: list[str]) -> Ints:
    is_clock = all(map(CLOCK_ALONE.match, ends))
    if is_clock:
        return (parse_stamps([f"1970-01-01 {end}" for end in ends]).local - parse_stamps(starts).local) % DAY_SECONDS
    first, last = parse_stamps(starts + ends).local.reshape(2, -1)
    return last - first
