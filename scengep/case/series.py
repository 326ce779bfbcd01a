"""The wide tables `demand` and `profiles`."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from scengep.case.axis import Axis, order_steps
from scengep.case.case import SeriesTable
from scengep.case.findings import Findings
from scengep.case.rows import is_remark, is_row_counter
from scengep.errors import InputError, Problem
from scengep.files.spelling import fold
from scengep.files.tables import RawTable, read_table
from scengep.values import Floats

KEY_COLUMNS = ("weather_year", "demand_case")
TIME = "time"

_OTHER_TIME_NAMES = ("timestamp", "datetime", "date", "snapshot", "timeindex", "step", "hour", "day", "")

Key = tuple[str, str]

_GROUPED = re.compile(r"\d{1,3}([\s,.']\d{3})+")


@dataclass(frozen=True)
class SeriesFile:
    """A wide table in the order of its file."""

    raw: RawTable
    time_column: str
    columns: tuple[str, ...]
    values: Floats  # rows x columns

    def table(self, axes: Mapping[Key, Axis]) -> SeriesTable:
        return SeriesTable(self.columns, {key: self.values[axis.places] for key, axis in axes.items()})


def read_series(path: Path, names: Collection[str], findings: Findings) -> SeriesFile:
    raw = read_table(path, (*KEY_COLUMNS, TIME, *names))
    findings.notes += raw.notes
    by_folded = {fold(name): name for name in raw.columns if name not in names}
    time = next((by_folded[name] for name in (TIME, *_OTHER_TIME_NAMES) if name in by_folded), None)
    if time is None:
        remedy = "It holds step numbers or time stamps."
        raise InputError(Problem(f"the column {TIME!r} is missing", raw.file, raw.header_row, remedy=remedy))
    if not len(raw.rows):
        raise InputError(Problem("the table has no rows", raw.file))
    if time and "" in raw.columns and not is_row_counter(raw):
        findings.problems.append(Problem("the first column has values but no header", raw.file, raw.header_row))

    data = (name for name in raw.columns if name not in (*KEY_COLUMNS, time, ""))
    columns = tuple(name for name in data if name in names or not is_remark(name))
    values = np.empty((len(raw.rows), len(columns)), order="F")
    for place, name in enumerate(columns):
        values[:, place] = raw.numbers(name, findings.problems)
        for row in raw.rows[np.isinf(values[:, place])][:1]:
            findings.problems.append(Problem("a series must be finite", raw.file, int(row), name))
    return SeriesFile(raw, time, columns, values)


def read_axes(
    series: SeriesFile, listed: Sequence[str], step_hours: float | None, findings: Findings
) -> dict[Key, Axis]:
    """The steps of each weather year and demand case. Labels that are those `listed` in a steps table follow it."""
    raw = series.raw
    labels = raw.texts(series.time_column)
    if not listed and "999" in labels:  # step numbers, which a spreadsheet may have given thousands separators
        labels = [re.sub(r"\D", "", label) if _GROUPED.fullmatch(label) else label for label in labels]
    keys = (raw.texts(name) if name in raw.columns else [""] * len(labels) for name in KEY_COLUMNS)
    groups: dict[Key, list[int]] = {}
    for place, (weather_year, demand_case) in enumerate(zip(*keys, strict=True)):
        groups.setdefault((weather_year, demand_case), []).append(place)

    axes = {}
    wanted = sorted(listed)
    for key, places in groups.items():
        title = Path(raw.file).name + (f" ({', '.join(filter(None, key))})" if any(key) else "")
        axis = Axis(raw.file, title, np.array(places), tuple(labels[place] for place in places), weather_year=key[0])
        if listed and sorted(axis.labels) == wanted:
            step_of = {label: step for step, label in enumerate(axis.labels)}
            axes[key] = axis.take(np.array([step_of[label] for label in listed]))
        else:
            with findings.reading("steps"):
                axes[key] = order_steps(axis, raw.rows[places], step_hours, findings.notes)
    return axes
