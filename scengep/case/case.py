"""A checked case in memory, and the view of it that one scenario has."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from scengep.case.schema import COMMITTED_TABLES, TABLES, CaseOptions, Table
from scengep.values import Floats, Ints

DEMAND = "zones.demand_mw"  # the key of demand in `Conditions.series`; every other key is "<table>.<column>"
GAS_DEMAND = "gas_nodes.demand_mmbtu_per_day"  # each day's, repeated in all its steps
CO2_PRICE = "co2_price"  # one column, present only where the price changes within the year
OUTAGE = "outage"  # the column, present only under disruptions, that holds the share of each asset that is out
CAP_SCALE = "co2_caps.scale"  # present only where scenarios differ in their caps; the same in every step
MARGINS = "margins"  # present only in a reduced model: what each hour adds to the use of each annual budget
# One column each, present only where neighbouring steps are merged into a relaxation of the year:
SHORTEST_HOURS = "shortest_hours"  # the shortest of the steps that were merged
RAMP_HOURS = "ramp_hours"  # the time since the step before, from the middle of one to the middle of the other
IS_SINGLE = "is_single"  # 1 for a step of the year itself
FOLLOWS_SINGLE = "follows_single"  # 1 if the step before is one too
RAMPED_TABLES = ("generators", "hydro", "converters")
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Timeline:
    """The steps of a year. How long a step lasts and how much of the year it stands for are kept apart."""

    step_hours: Floats  # elapsed time: storage, ramps, up and down times
    weight_hours: Floats  # hours of the year it stands for: costs and energy totals
    policy_hours: Floats  # the same for yearly policies; differs from `weight_hours` only where a case says so
    cycles: tuple[range, ...]  # consecutive runs of steps, each of which wraps round on itself
    calendar: tuple[int, ...] = ()  # for long-duration storage: the cycle that stands for each period of the year
    gas_days: tuple[int, ...] = ()  # if gas runs on more days than these: the day that stands for each of its days

    def __len__(self) -> int:
        return len(self.step_hours)

    @property
    def previous_steps(self) -> Ints:
        """The step before each one. Before a cycle's first comes its last."""
        steps = np.arange(len(self)) - 1
        steps[[cycle.start for cycle in self.cycles]] = [cycle.stop - 1 for cycle in self.cycles]
        return steps

    def boundaries(self, period_hours: float) -> tuple[int, ...]:
        """The first step of each period, then the number of steps. No period splits a step or crosses a cycle's end."""
        firsts: list[int] = []
        for cycle in self.cycles:
            hours = self.step_hours[cycle.start : cycle.stop]
            period = np.floor((np.cumsum(hours) - hours) / period_hours + _ROUNDING)
            firsts += (cycle.start + np.flatnonzero(np.diff(period, prepend=-1))).tolist()
        return (*firsts, len(self))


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
    co2_price_per_t: float = 0.0  # the year's mean, if `series` has `CO2_PRICE`
    disrupted_steps: Ints = field(default_factory=lambda: np.empty(0, np.intp))  # aggregation must not lose these
    gas_year: Mapping[str, Floats] = field(default_factory=dict)  # the gas series on `timeline.gas_days`
    disrupted_days: float = 0.0  # on representative periods: how many the whole year has


@dataclass(frozen=True)
class Change:
    """A cell that takes another value from some year on."""

    table: str
    name: str
    column: str
    year: int
    value: float | str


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
    gas_demand: SeriesTable = field(default_factory=SeriesTable)  # days x gas nodes
    changes: tuple[Change, ...] = ()
    time_stamps: tuple[str, ...] = ()  # the steps' dates, where another series than demand gives them

    @property
    def has_gas(self) -> bool:
        return len(self.tables["gas_nodes"]) > 0

    @property
    def years(self) -> tuple[int, ...]:
        """The investment years of a pathway."""
        return tuple(sorted(map(int, self.tables["years"].index)))

    @property
    def committed(self) -> pd.DataFrame:
        """The generators and then the converters that are switched on and off, with the columns that both have."""
        frames = [self.tables[name] for name in COMMITTED_TABLES]
        return pd.concat([frame[frame["commitment"] != "none"] for frame in frames], join="inner")

    @property
    def has_empty_steps(self) -> bool:
        """Whether some steps have no length, in any year."""
        return not all(case.timeline.step_hours.all() for case in (self, *map(self.in_year, self.years)))

    @property
    def carries_over(self) -> bool:
        """Whether a level is handed from one year of a pathway to the next."""
        return any(self.tables[name]["carries_over"].any() for name in ("storage", "stores"))

    def with_commitment(self, commitment: str) -> "Case":
        """All committed plant in fractions ("relaxed") or in whole units ("integer"), or as it is ("case")."""
        if commitment == "case":
            return self
        tables = dict(self.tables)
        for name in COMMITTED_TABLES:
            modes = tables[name]["commitment"]
            tables[name] = tables[name].assign(commitment=modes.where(modes == "none", commitment))
        if commitment == "relaxed":
            storage = tables["storage"]
            tables["storage"] = storage.assign(
                exclusive=False, shared_power=storage["shared_power"] | storage["exclusive"]
            )
        return replace(self, tables=tables)

    def in_year(self, year: int) -> "Case":
        """One year of a pathway, as a case of its own."""
        row = self.tables["years"].loc[str(year)].to_dict()
        price = row["co2_price_per_t"]
        options = self.options if np.isnan(price) else self.options.model_copy(update={"co2_price_per_t": price})
        tables = changed_tables(self.tables, self.changes, year) | {"years": complete_table("years", [])}
        constraints, timeline = tables["constraints"], self.timeline
        tables = voided(
            tables, [name for name, years in constraints["years"].items() if years and str(year) not in years]
        )
        tables["constraints"] = tables["constraints"].assign(years=[()] * len(constraints))
        if (cells := [row[f"{name}_factor"] for name in ("step", "weight", "policy")]) != [1.0] * 3:
            step, weight, policy = self._expand(cells, self.weather_years[0], self.demand_cases[0]).T
            hours = timeline.step_hours * step, timeline.weight_hours * weight, timeline.policy_hours * policy
            timeline = Timeline(*hours, timeline.cycles, timeline.calendar)
        return replace(self, options=options, tables=tables, timeline=timeline, changes=())

    @property
    def weather_years(self) -> tuple[str, ...]:
        """The labels found, or ("",) if the series have none."""
        return self._labels(0)

    @property
    def demand_cases(self) -> tuple[str, ...]:
        """The labels found, or ("",) if the series have none."""
        return self._labels(1)

    def _labels(self, position: int) -> tuple[str, ...]:
        found = (key[position] for table in (self.demand, self.profiles, self.gas_demand) for key in table.values)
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
                if column.kind == "series" and table.name != "years":
                    cells = self.tables[table.name][column.name].tolist()
                    series[f"{table.name}.{column.name}"] = self._expand(cells, weather_year, demand_case)
        demand *= series.pop("zones.demand_scale")
        demand += series.pop("zones.extra_demand_mw")
        if self.has_gas:
            nodes, days = self.tables["gas_nodes"].index, np.diff(self.timeline.boundaries(24))
            daily = np.zeros((len(days), len(nodes)))
            if columns := list(self.gas_demand.columns):
                daily[:, nodes.get_indexer(columns)] = self.gas_demand.select(weather_year, demand_case)
            series[GAS_DEMAND] = np.repeat(daily, days, axis=0)
        return Conditions(self.timeline, series, self.options.co2_price_per_t)

    def _expand(self, cells: list[float | str], weather_year: str, demand_case: str) -> Floats:
        constants = np.array([0.0 if isinstance(cell, str) else cell for cell in cells], dtype=float)
        values = np.broadcast_to(constants, (len(self.timeline), len(cells)))
        named = {row: self.profiles.columns.index(cell) for row, cell in enumerate(cells) if isinstance(cell, str)}
        if named:
            values = values.copy()
            values[:, list(named)] = self.profiles.select(weather_year, demand_case)[:, list(named.values())]
        return values


def changed_tables(tables: Mapping[str, pd.DataFrame], changes: Iterable[Change], year: int) -> dict[str, pd.DataFrame]:
    cells: dict[tuple[str, str], dict[str, float | str]] = {}
    for change in sorted(changes, key=lambda change: change.year):
        if change.year <= year:
            cells.setdefault((change.table, change.column), {})[change.name] = change.value
    changed = dict(tables)
    for (table, column), values in cells.items():
        before = changed[table][column]
        after = pd.Series([values.get(name, cell) for name, cell in before.items()], before.index, before.dtype)
        changed[table] = changed[table].assign(**{column: after})
    return changed


def voided(tables: Mapping[str, pd.DataFrame], names: Collection[Any]) -> dict[str, pd.DataFrame]:
    """These constraints say nothing, but keep their places."""
    constraints, terms = tables["constraints"], tables["constraint_terms"]
    return {
        **tables,
        "constraints": constraints.assign(limit=constraints["limit"].mask(constraints.index.isin(names), 0.0)),
        "constraint_terms": terms.assign(factor=terms["factor"].mask(terms["constraint"].isin(names), 0.0)),
    }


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
