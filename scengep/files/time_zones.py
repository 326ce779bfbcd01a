"""Time zones by the names that publishers give them."""

import re
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from scengep.files.stamps import HOUR_SECONDS
from scengep.values import Floats, Ints

_REGIONS = (  # standard time, summer time, hours ahead of UTC in winter, a place that keeps both, names for both
    ("WET", "WEST", 0, "Europe/Lisbon", ()),
    ("GMT", "BST", 0, "Europe/London", ()),
    ("CET", "CEST", 1, "Europe/Brussels", ()),
    ("MEZ", "MESZ", 1, "Europe/Berlin", ()),
    ("EET", "EEST", 2, "Europe/Helsinki", ()),
    ("EST", "EDT", -5, "America/New_York", ("EPT", "Eastern Time")),
    ("CST", "CDT", -6, "America/Chicago", ("CPT", "Central Time")),
    ("MST", "MDT", -7, "America/Denver", ("MPT", "Mountain Time")),
    ("PST", "PDT", -8, "America/Los_Angeles", ("PPT", "Pacific Time")),
    ("AKST", "AKDT", -9, "America/Anchorage", ()),
    ("AEST", "AEDT", 10, "Australia/Sydney", ()),
    ("NZST", "NZDT", 12, "Pacific/Auckland", ()),
)
_OFFSET = r"(?:UTC|GMT) ?([+-])(1[0-4]|0?\d)(?::?([0-5]\d))?(?!\d)"
_PLACE = r"[A-Z][A-Za-z]+(?:/[A-Z][A-Za-z_-]+){1,2}"


@dataclass(frozen=True)
class TimeZone:
    name: str
    offset_seconds: int | None = None  # None where the clocks change
    region: str | None = None  # the place whose clock changes go with the name
    is_loose: bool = False  # the name of a standard time, such as CET, which people also use for the changing clock

    def with_clock_changes(self) -> "TimeZone":
        return TimeZone(self.region or self.name, region=self.region)

    def offsets(self, local: Ints) -> Floats:
        """Seconds ahead of UTC; nan for a time that the clocks skip. Of a repeated time, the first is summer time."""
        if self.offset_seconds is not None:
            return np.full(len(local), float(self.offset_seconds))
        clock = pd.DatetimeIndex(local.astype("datetime64[s]"))
        placed = clock.tz_localize(ZoneInfo(str(self.region)), ambiguous=~clock.duplicated(), nonexistent="NaT")
        return (clock - placed.tz_convert(None)).total_seconds().to_numpy()


def _known_zones() -> dict[str, TimeZone]:
    """By their words in lower case. Longer names come first, since CET is a part of CET/CEST."""
    zones = [TimeZone("UTC", 0), TimeZone("HST", -10 * HOUR_SECONDS), TimeZone("JST", 9 * HOUR_SECONDS)]
    for standard, summer, hours, region, others in _REGIONS:
        zones += [TimeZone(name, region=region) for name in (f"{standard}/{summer}", *others)]
        zones.append(TimeZone(standard, hours * HOUR_SECONDS, region, is_loose=standard != "GMT"))
        zones.append(TimeZone(summer, (hours + 1) * HOUR_SECONDS, region))
    return {" ".join(words_of(zone.name)): zone for zone in sorted(zones, key=lambda zone: -len(zone.name))}


def words_of(header: str) -> list[str]:
    """In lower case. `HourUTC`, `hour_utc` and `Hour (UTC)` have the same."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", header).lower())


_KNOWN = _known_zones()


@lru_cache(maxsize=256)
def zone_named(name: str) -> TimeZone | None:
    """From `UTC`, `UTC+01:00`, `EST`, `CET/CEST` or `Europe/Copenhagen`."""
    if offset := re.fullmatch(_OFFSET, name, re.IGNORECASE):
        seconds = int(offset[2]) * HOUR_SECONDS + int(offset[3] or 0) * 60
        return TimeZone(name, -seconds if offset[1] == "-" else seconds)
    if not re.search(r"\d", name) and (known := _KNOWN.get(" ".join(words_of(name)))):
        return known
    if re.fullmatch(_PLACE, name):
        with suppress(LookupError, ValueError, OSError):
            return TimeZone(name, region=ZoneInfo(name).key)
    return None


def zone_in(header: str) -> TimeZone | None:
    """The time zone that a header mentions."""
    for written in re.finditer(f"(?i:{_OFFSET})|{_PLACE}", header):
        if zone := zone_named(written[0]):
            return zone
    words = f" {' '.join(words_of(header))} "
    return next((zone for name, zone in _KNOWN.items() if f" {name} " in words), None)
