"""The tables and series of a network whose zones are merged."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf, isnan
from typing import Any

import numpy as np
import pandas as pd

from scengep.aggregation.case_network import ZONE_LIMITED_TABLES, counts_towards
from scengep.aggregation.time.reduce import is_constant
from scengep.aggregation.time.steps import EFFICIENCY_SPREAD
from scengep.case.case import DEMAND, OUTAGE, RAMPED_TABLES, Case, Conditions, complete_table
from scengep.case.references import named_assets
from scengep.case.schema import LINES, QUANTITIES, SIZE_UNITS, SIZED_TABLES, Column, Table
from scengep.values import Floats

Row = dict[str, Any]


@dataclass(frozen=True)
class Merger:
    tables: Mapping[str, pd.DataFrame]
    members: Mapping[str, tuple[str, ...]]
    mixes: Mapping[str, Floats]  # for each key of `Conditions.series`: original columns x merged columns

    def conditions(self, conditions: Conditions) -> Conditions:
        series = dict(conditions.series)
        for key, mix in self.mixes.items():
            values = series[key]
            if is_constant(values):
                series[key] = np.broadcast_to(_mixed(values[:1], mix), (len(values), mix.shape[1]))
            else:
                series[key] = _mixed(values, mix)
        for key in [key for key in series if key.endswith(EFFICIENCY_SPREAD)]:
            series[key] = _mixed(series[key], self.mixes[key.removesuffix(EFFICIENCY_SPREAD)])
        for table in RAMPED_TABLES:
            if (key := f"{table}.{OUTAGE}") in series:
                series[key] = _mixed(series[key], self.mixes[f"{table}.availability"])
        return replace(conditions, series=series)


def merge_zones(case: Case, clusters: Mapping[str, str], tolerance: float) -> Merger:
    """`clusters` must have passed `check_clusters`, which makes sure that no zone-limited policy changes."""
    tables = _rules_through_groups(case)
    names = list(dict.fromkeys(clusters[zone] for zone in tables["zones"].index))
    is_member = np.array([[clusters[zone] == name for name in names] for zone in tables["zones"].index])
    mixes = {DEMAND: is_member.astype(float)}
    tables["zones"] = complete_table(
        "zones", (_merged_zone(name, tables["zones"][column]) for name, column in zip(names, is_member.T, strict=True))
    )
    for table in ZONE_LIMITED_TABLES:
        frame = tables[table.name]
        covered = [tuple(dict.fromkeys(clusters[zone] for zone in zones)) for zones in frame["zones"]]
        tables[table.name] = frame.assign(zones=pd.Series(covered, frame.index, object))

    ports, terms = tables["converter_ports"], tables["constraint_terms"]
    is_zonal = terms["quantity"].map(QUANTITIES.__getitem__).isin([("zones",)])
    tables["converter_ports"] = ports.assign(zone=[clusters[zone] for zone in ports["zone"]])
    tables["constraint_terms"] = terms.assign(of=terms["of"].mask(is_zonal, terms["of"].map(clusters)))

    alone = {*named_assets(tables), *case.committed.index[case.committed["single_unit"]]}
    merged = {name for name, column in zip(names, is_member.T, strict=True) if column.sum() > 1}
    recorded = case.conditions(case.weather_years[0], case.demand_cases[0]).series
    members: dict[str, tuple[str, ...]] = {}
    for table in SIZED_TABLES:
        rows = _relocated(table, tables[table.name], clusters)
        groups = _groups(table, rows, merged, alone, recorded, tolerance)
        series = [column for column in table.columns if column.kind == "series"]
        mixes |= {f"{table.name}.{column.name}": np.zeros((len(tables[table.name]), len(groups))) for column in series}
        for number, group in enumerate(groups):
            members[group[0]["name"]] = tuple(row["name"] for row in group)
            for column in series:
                positions = [row["position"] for row in group]
                mixes[f"{table.name}.{column.name}"][positions, number] = _shares(column, group)
        tables[table.name] = complete_table(table.name, (_merged_asset(table, group) for group in groups))
    return Merger(tables, members, mixes)


def _mixed(values: Floats, mix: Floats) -> Floats:
    """`values @ mix`, except that an infinite limit of one asset does not spill into the others as nan."""
    columns = [values[:, np.flatnonzero(shares)] @ shares[shares != 0] for shares in mix.T]
    return np.column_stack(columns) if columns else np.empty((len(values), 0))


def _rules_through_groups(case: Case) -> dict[str, pd.DataFrame]:
    """A capacity rule on some zones becomes a rule on a new group, which holds just the assets that it counted."""
    tables = dict(case.tables)
    rules = tables["capacity_rules"]
    group_of = {rule: f"capacity_rules;{rule.Index}" for rule in rules.itertuples() if rule.zones}  # no user's has a ;
    for table in SIZED_TABLES:
        frame = tables[table.name]
        groups = [
            (*asset.groups, *(group for rule, group in group_of.items() if counts_towards(asset, rule)))
            for asset in frame.itertuples()
        ]
        tables[table.name] = frame.assign(groups=pd.Series(groups, frame.index, object))
    counted = [(group_of[rule],) if rule.zones else rule.groups for rule in rules.itertuples()]
    tables["capacity_rules"] = rules.assign(
        zones=pd.Series([()] * len(rules), rules.index, object), groups=pd.Series(counted, rules.index, object)
    )
    return tables


def _merged_zone(name: str, zones: pd.DataFrame) -> Row:
    return {"name": name, "carrier": zones["carrier"].iloc[0], **zones[["latitude", "longitude"]].mean()}


def _relocated(table: Table, frame: pd.DataFrame, clusters: Mapping[str, str]) -> list[Row]:
    """The assets at their clusters, without the links that lie inside one."""
    rows = []
    for position, (name, row) in enumerate(zip(frame.index, frame.to_dict("records"), strict=True)):
        is_loop = row.get("from_zone", "") == row.get("to_zone")
        row |= {column: clusters[row[column]] for column in _zone_columns(table) if row[column]}
        if "from_zone" in row and row["from_zone"] == row["to_zone"] and not is_loop:
            continue
        if table is LINES:
            if row["backward_share"] == 1 and row["forward_cost_per_mwh"] == row["backward_cost_per_mwh"]:
                row["from_zone"], row["to_zone"] = sorted((row["from_zone"], row["to_zone"]))
            row["reactance"] = np.nan
        rows.append(row | {"name": name, "position": position})
    return rows


def _zone_columns(table: Table) -> list[str]:
    return [column.name for column in table.columns if column.refers_to == "zones"]


def _groups(
    table: Table, rows: list[Row], merged: set[str], alone: set[str], recorded: Mapping[str, Floats], tolerance: float
) -> list[list[Row]]:
    """Each asset joins the first group of its kind whose first member is like it, unless it must stay `alone`."""
    averaged = [column for column in table.columns if column.merge == "mean"]

    def value(row: Row, column: Column) -> Any:
        cell = row[column.name]
        return recorded[f"{table.name}.{column.name}"][:, row["position"]] if isinstance(cell, str) else cell

    def are_alike(one: Row, other: Row) -> bool:
        differing = (column for column in averaged if _comparable(one[column.name]) != _comparable(other[column.name]))
        return all(_is_near(value(one, column), value(other, column), tolerance) for column in differing)

    kinds: dict[Hashable, list[list[Row]]] = {}
    for row in rows:
        is_affected = row["name"] not in alone and any(row[column] in merged for column in _zone_columns(table))
        groups = kinds.setdefault(_kind(table, row) if is_affected else row["name"], [])
        if group := next((group for group in groups if are_alike(group[0], row)), None):
            group.append(row)
        else:
            groups.append([row])
    return sorted((group for groups in kinds.values() for group in groups), key=lambda group: group[0]["position"])


def _comparable(cell: Any) -> Hashable:
    if isinstance(cell, tuple):
        return frozenset(cell)
    return None if isinstance(cell, float) and isnan(cell) else cell


def _kind(table: Table, row: Row) -> Hashable:
    """What assets must agree on: their "same" columns, and which of the others are blank, such as investment cost."""
    return tuple(
        _comparable(row[column.name]) if column.merge == "same" else _comparable(row[column.name]) is None
        for column in table.columns
    )


def _is_near(one: Any, other: Any, tolerance: float) -> bool:
    """By root mean square, for numbers and profiles alike."""
    size = max(np.mean(np.square(one)), np.mean(np.square(other)))
    return bool(size < inf and np.mean(np.square(one - other)) <= tolerance**2 * size)


def _units(row: Row) -> list[str]:
    return [unit for unit in SIZE_UNITS if f"existing_{unit}" in row]


def _largest(row: Row, unit: str) -> float:
    can_build = not isnan(row[f"investment_cost_per_{unit}_year"])
    return row[f"max_{unit}"] if can_build else min(row[f"max_{unit}"], row[f"existing_{unit}"])


def _shares(column: Column, group: Sequence[Row]) -> Floats:
    """How much of each member's value goes into the merged one. Size is the most that an asset can have."""
    if column.merge == "sum":
        return np.ones(len(group))
    if column.merge == "same":
        return np.eye(len(group))[0]
    sizes = np.array([_largest(row, _units(row)[0]) for row in group])
    if np.isinf(sizes).any() or not sizes.any():
        sizes = (sizes == sizes.max()).astype(float)
    return sizes / sizes.sum()


def _merged_asset(table: Table, group: Sequence[Row]) -> Row:
    """It takes the name of its first member, and that one's profile names: the mixed series are in `Conditions`."""
    merged = dict(group[0])
    for column in table.columns:
        cells = [row[column.name] for row in group]
        is_unchanged = column.merge == "same" or (column.merge == "mean" and len(set(map(_comparable, cells))) == 1)
        if not is_unchanged and not any(isinstance(cell, str) for cell in cells):
            merged[column.name] = float(_shares(column, group) @ cells)
    for unit in _units(merged):
        # One member's spare room must not lift the limit that binds another.
        if merged[f"min_{unit}"] > 0 and not merged["can_retire"]:
            merged[f"min_{unit}"] = sum(max(row[f"min_{unit}"], row[f"existing_{unit}"]) for row in group)
        if any(row[f"max_{unit}"] < row[f"existing_{unit}"] for row in group):
            merged[f"max_{unit}"] = sum(_largest(row, unit) for row in group)
    return merged
