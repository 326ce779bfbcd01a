"""A case under construction, with what its source holds that a study cannot state."""

import tomllib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from textwrap import fill
from typing import Any, NamedTuple

import numpy as np

from scengep.case.case import Case, Change, SeriesTable, Timeline, complete_table
from scengep.case.check import check_case
from scengep.case.read import read_case
from scengep.case.schema import TABLES, CaseOptions
from scengep.case.write import STUDY_FILE, write_study
from scengep.errors import InputError, Problem
from scengep.files.atomic import atomic_folder
from scengep.files.spelling import listing
from scengep.values import Floats


class Imported(NamedTuple):
    case: Case
    sections: dict[str, Any]  # of the study file, beside [case]
    notes: tuple[str, ...]


class Draft:
    """Collects rows, series and notes. A series is steps x weather years, or only steps if there is one year."""

    def __init__(self, weather_years: Sequence[str] = ("",)) -> None:
        self.weather_years = tuple(weather_years)
        self.rows: dict[str, list[dict[str, Any]]] = {name: [] for name in TABLES}
        self.notes: list[str] = []
        self._demand: dict[str, dict[str, Floats]] = defaultdict(dict)  # by demand case, then zone
        self._gas_demand: dict[str, dict[str, Floats]] = defaultdict(dict)
        self._changes: list[Change] = []
        self._profiles: dict[str, Floats] = {}
        self._profile_names: dict[bytes, str] = {}
        self._unsupported: dict[tuple[str, str], list[str]] = defaultdict(list)

    def add(self, table: str, name: str, /, **columns: Any) -> dict[str, Any]:
        """Add a row, which stays open to change. Arrays among its columns become profiles."""
        row: dict[str, Any] = {"name": name}
        for column, value in columns.items():
            row[column] = self.profile(f"{name} {column}", value) if isinstance(value, np.ndarray) else value
        self.rows[table].append(row)
        return row

    def profile(self, name: str, values: Floats) -> float | str:
        """What a series column should hold: a number if the values are constant, else a profile's name."""
        if (values == values.flat[0]).all():
            return float(values.flat[0]) + 0.0
        values = values.reshape(len(values), len(self.weather_years)) + 0.0  # the sum turns -0 into 0
        name = self._profile_names.setdefault(values.tobytes(), name)
        self._profiles[name] = values
        return name

    def add_demand(self, zone: str, demand_mw: Floats, demand_case: str = "") -> None:
        zones = self._demand[demand_case]
        zones[zone] = zones.get(zone, 0.0) + demand_mw.reshape(len(demand_mw), len(self.weather_years))

    def add_gas_demand(self, node: str, mmbtu_per_day: Floats, demand_case: str = "") -> None:
        self._gas_demand[demand_case][node] = mmbtu_per_day.reshape(len(mmbtu_per_day), len(self.weather_years))

    def add_by_year(self, table: str, name: str, years: Sequence[int], /, **columns: Any) -> None:
        """Add a row of a pathway. A list among its columns has a value for each year or, with no years, one."""
        if not years:
            self.add(table, name, **{key: it[0] if isinstance(it, list) else it for key, it in columns.items()})
            return
        first = {column: value for column, value in columns.items() if not isinstance(value, list)}
        for column in [column for column in columns if column not in first]:
            cells = [
                self.profile(f"{name} {column} {year}", value) if isinstance(value, np.ndarray) else float(value)
                for year, value in zip(years, columns[column], strict=True)
            ]
            first[column] = cells[0]
            for year, before, cell in zip(years[1:], cells, cells[1:], strict=False):
                self._changes += [Change(table, name, column, year, cell)] * (str(cell) != str(before))
        self.add(table, name, **first)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def refuse(self, what: str, name: str = "", instead: str = "it is left out") -> None:
        """Record something that would change the optimum but cannot be stated, and what dropping it does."""
        names = self._unsupported[what, instead]
        if name and name not in names:
            names.append(name)

    def finish(
        self,
        options: CaseOptions,
        timeline: Timeline,
        sections: dict[str, Any],
        *,
        time_labels: Sequence[str] = (),
        drop_unsupported: bool = False,
    ) -> Imported:
        """The checked case. Raises an InputError that names all that is unsupported, unless it may be dropped."""
        refused = [
            (what + (f" ({listing(names)})" if names else ""), instead)
            for (what, instead), names in self._unsupported.items()
        ]
        if refused and not drop_unsupported:
            raise InputError(
                Problem(f"not supported: {what}", remedy=f"With --drop-unsupported, {instead}.")
                for what, instead in refused
            )
        notes = [f"Not supported, so the optimum may differ: {what}; {instead}." for what, instead in refused]
        case = Case(
            options,
            {name: complete_table(name, rows) for name, rows in self.rows.items()},
            timeline,
            self._series(self._demand),
            self._series({"": self._profiles} if self._profiles else {}),
            tuple(time_labels),
            gas_demand=self._series(self._gas_demand),
            changes=tuple(self._changes),
        )
        check_case(case)
        return Imported(case, sections, (*notes, *self.notes))

    def _series(self, by_case: Mapping[str, Mapping[str, Floats]]) -> SeriesTable:
        columns = tuple(next(iter(by_case.values()), ()))
        return SeriesTable(
            columns,
            {
                (year, demand_case): np.column_stack([series[column][:, place] for column in columns])
                for place, year in enumerate(self.weather_years)
                for demand_case, series in by_case.items()
            },
        )


def write_imported(imported: Imported, folder: Path, name: str, source_format: str) -> None:
    """Write the study with its notes as a heading. It appears only once it has been read back without fault."""
    heading = [
        f"Imported from {source_format}.",
        *(fill(f"- {note}", 116, subsequent_indent="  ") for note in imported.notes),
    ]
    comment = "".join(letter if letter.isprintable() or letter == "\n" else " " for letter in "\n".join(heading))
    with atomic_folder(folder, last=STUDY_FILE) as partial:
        write_study(imported.case, {"name": name, **imported.sections}, partial, comment)
        written = tomllib.loads((partial / STUDY_FILE).read_text(encoding="utf-8"))
        read_case(CaseOptions(**written["case"]), partial)
