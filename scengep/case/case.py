"""A checked case in memory, and the view of it that one scenario has."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from scengep.case.schema import TABLES, CaseOptions, Table
from scengep.values import Floats, Ints

DEMAND = "zones.demand_mw"  # the key of demand in `Conditions.series`; every other key is "<table>.<column>"


@dataclass(frozen=True)
class Timeline:
    """The steps of a year. How long a step lasts and how much of the year it stands for are kept apart."""

    step_hours: Floats  # elapsed time: storage, ramps, up and down times
    weight_hours: Floats  # hours of the year it stands for: costs and energy totals
    policy_hours: Floats  # the same for yearly policies; differs from `weight_hours` only where a case says so
    cycles: tuple[range, ...]  # consecutive runs of steps, each of which wraps round on itself
    calendar: tuple[int, ...] = ()  # for long-duration storage: the cycle that stands for each period of the year

    def __len__(self) -> int:
        return len(self.step_hours)


@dataclass(frozen=True)
class SeriesTable:
    """Named series, as steps x columns, by (weather year, demand case). "" in a key means "the same for all"."""

    columns: tuple[str, ...] = ()
    values: Mapping[tuple[str, str], Floats] = field(default_factory=dict)

    def select(self, weather_year: str, demand_case: str) -> Floats:
        for key in ((weather_year, demand_case), (weather_year, ""), ("", demand_case), ("", "")):
            if key in self.values:
                return self.values[key]
        raise KeyError((weather_year, demand_case))


@dataclass(frozen=True)
class Conditions:
    """All that varies in time, for one scenario. Arrays are steps x rows of the table, and are never written to.

    `series` holds `DEMAND` and every column of kind "series"; constant ones are broadcast views that take no memory.
    """

    timeline: Timeline
    series: Mapping[str, Floats]
    co2_price_per_t: float = 0.0
    disrupted_steps: Ints = field(default_factory=lambda: np.empty(0, np.intp))  # aggregation must not lose these


@dataclass(frozen=True)
class Case:
    """A network with its candidates, policies and series.

    `tables` holds every table of the schema, maybe empty, indexed by name, with every column filled in. A "series"
    column holds floats and profile names; a "list" column holds tuples.
    """

    options: CaseOptions
    tables: Mapping[str, pd.DataFrame]
    timeline: Timeline
    demand: SeriesTable  # columns are zones; a zone that is absent has no demand
    profiles: SeriesTable
    time_labels: tuple[str, ...] = ()  # the user's own name for each step
    notes: tuple[str, ...] = ()  # rules applied while reading, which the user should know of

    @property
    def weather_years(self) -> tuple[str, ...]:
        """The labels found, or ("",) if the series have none."""
        return self._labels(0)

    @property
    def demand_cases(self) -> tuple[str, ...]:
        """The labels found, or ("",) if the series have none."""
        return self._labels(1)

    def _labels(self, position: int) -> tuple[str, ...]:
        found = (key[position] for table in (self.demand, self.profiles) for key in table.values)
        return tuple(dict.fromkeys(label for label in found if label)) or ("",)

    def conditions(self, weather_year: str = "", demand_case: str = "") -> Conditions:
        """The recorded series of one weather year and demand case."""
        zones = self.tables["zones"].index
        demand = np.zeros((len(self.timeline), len(zones)))
        if self.demand.columns:
            demand[:, zones.get_indexer(list(self.demand.columns))] = self.demand.select(weather_year, demand_case)
        series = {DEMAND: demand}
        for table in TABLES.values():
            for column in table.columns:
                if column.kind == "series":
                    cells = self.tables[table.name][column.name].tolist()
                    series[f"{table.name}.{column.name}"] = self._expand(cells, weather_year, demand_case)
        return Conditions(self.timeline, series, self.options.co2_price_per_t)

    def _expand(self, cells: list[float | str], weather_year: str, demand_case: str) -> Floats:
        constants = np.array([0.0 if isinstance(cell, str) else cell for cell in cells], dtype=float)
        values = np.broadcast_to(constants, (len(self.timeline), len(cells)))
        named = {row: self.profiles.columns.index(cell) for row, cell in enumerate(cells) if isinstance(cell, str)}
        if named:
            values = values.copy()
            values[:, list(named)] = self.profiles.select(weather_year, demand_case)[:, list(named.values())]
        return values


def complete_table(table: Table | str, rows: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    """A table in the form that `Case.tables` holds, from typed rows that may leave columns out. Checks nothing."""
    rows = list(rows)
    index = pd.Index([row["name"] for row in rows], name="name", dtype=object)
    types = {"number": float, "flag": bool}
    return pd.DataFrame(
        {
            column.name: pd.Series(
                [row.get(column.name, column.default) for row in rows], index, types.get(column.kind, object)
            )
            for column in (TABLES[table] if isinstance(table, str) else table).columns
        }
    )
