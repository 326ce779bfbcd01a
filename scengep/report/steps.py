"""Where the steps of a result's hourly tables lie in time."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from scengep.case.case import Timeline
from scengep.result_tables import Tables, has
from scengep.scenarios.dates import covers_a_year, moments_of
from scengep.values import Floats

_WEEK_HOURS = 168


@dataclass(frozen=True)
class Steps:
    """Steps with no dates that make up a year are laid out from 1 January, as the scenarios lay them out."""

    hours: Floats
    starts: pd.DatetimeIndex | None
    names_year: bool  # whether the dates are the case's own
    weeks: list[range]
    unit: str  # of the axis, where there are no dates

    @classmethod
    def of(cls, tables: Tables, times: pd.Series) -> "Steps":
        """`times` are those of an hourly table, for a result of the first release, which has no `timeline`."""
        is_stored = has(tables, "timeline") and len(tables["timeline"]) == len(times)
        table = tables["timeline"] if is_stored else pd.DataFrame({"time": times, "step_hours": 1.0, "cycle": 1})
        hours, moments = table["step_hours"].to_numpy(float), moments_of(table["time"].astype(str).tolist())
        starts = None if moments is None else pd.DatetimeIndex(moments)
        names_year = starts is not None
        if starts is not None and not is_stored and len(starts) > 1:
            hours = hours * max(np.median(np.diff(starts) / np.timedelta64(1, "h")), 1 / 60)
        if starts is None and is_stored and covers_a_year(hours):
            first = pd.Timestamp(2004 if hours.sum() > 8761 else 2001, 1, 1)
            starts = first + pd.to_timedelta(np.cumsum(hours) - hours, unit="h")
        edges = [*np.flatnonzero(np.diff(table["cycle"], prepend=-1)), len(hours)]
        cycles = tuple(range(*ends) for ends in pairwise(edges))
        firsts = Timeline(hours, hours, hours, cycles).boundaries(max(_WEEK_HOURS, 28 * float(np.median(hours))))
        return cls(
            hours, starts, names_year, [range(*ends) for ends in pairwise(firsts)], "Hour" if is_stored else "Step"
        )

    @property
    def is_year(self) -> bool:
        return self.starts is not None and covers_a_year(self.hours)

    def edges(self, week: range) -> list[Any]:
        """The start of each of its steps, and the end of the last."""
        if self.starts is None:
            return np.cumsum([0, *self.hours[: week.stop]])[week.start :].round(4).tolist()
        starts = self.starts[week.start : week.stop]
        end = starts[-1] + pd.Timedelta(hours=self.hours[week[-1]])
        return [*starts.strftime("%Y-%m-%d %H:%M"), f"{end:%Y-%m-%d %H:%M}"]

    def title(self, week: range) -> str:
        if self.starts is None:
            first, *_, last = self.edges(week)
            return f"{self.unit}s {first:,g} to {last:,g}"
        first, last = (self.starts[step] for step in (week[0], week[-1]))
        return f"{first.day} {first:%b} to {last.day} {last:%b}" + f" {last.year}" * self.names_year

    def axis(self) -> dict[str, Any]:
        if self.starts is None:
            return {"title": {"text": f"{self.unit} of the series"}}
        day = "%a %-d %b" if self.names_year else "%-d %b"
        stops = [
            {"dtickrange": [None, 86_399_999], "value": "%-d %b %H:%M"},
            {"dtickrange": [86_400_000, None], "value": day},
        ]
        return {"title": {"text": "Date"}, "type": "date", "tickformatstops": stops, "hoverformat": f"{day}, %H:%M"}
