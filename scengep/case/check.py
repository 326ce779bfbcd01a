"""Whether a case's values lie in range and its names refer to something. `rules` relates columns to each other."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import product
from math import inf, isinf, isnan
from typing import Any

import numpy as np
import pandas as pd

from scengep.case.case import Case, SeriesTable, Timeline
from scengep.case.findings import Findings
from scengep.case.networks import check_networks
from scengep.case.references import check_references
from scengep.case.rules import TOLERANCE, check_rules
from scengep.case.schema import SIZED_TABLES, TABLES, Column, Table
from scengep.case.series import KEY_COLUMNS, TIME
from scengep.errors import Problem
from scengep.files.numbers import is_plain_number
from scengep.files.spelling import listing, suggest
from scengep.limits import LARGEST_NUMBER, beyond_limit

Tables = Mapping[str, pd.DataFrame]

_YEAR_DIGITS = 9
_SINGULAR = {"groups": "group or technology", "co2_stores": "CO2 store", "assets or zones": "asset, group or zone"}


def check_case(case: Case) -> None:
    """Raise an InputError with every problem of a case that was built in memory. `read_case` checks its own."""
    findings = Findings()
    check_contents(case, findings)
    for name, series in (("demand", case.demand), ("profiles", case.profiles)):
        shape = (len(case.timeline), len(series.columns))
        for key, values in series.values.items():
            if values.shape != shape:
                findings.problems.append(Problem(f"the series {key} have the shape {values.shape}, not {shape}", name))
            elif not (finite := np.isfinite(values).all(axis=0)).all():
                column = series.columns[finite.argmin()]
                findings.problems.append(Problem("a value is missing or infinite", name, column=column))
    if [step for cycle in case.timeline.cycles for step in cycle] != list(range(len(case.timeline))):
        findings.problems.append(Problem("the cycles must cover every step once, in order", "steps"))
    findings.raise_problems()


def check_contents(case: Case, findings: Findings) -> None:
    _check_tables(case.tables, case.profiles, case.timeline, findings)
    _check_series(case, findings)
    check_networks(case, findings)
    check_references(case, findings)
    _check_years(case, findings)


def _check_years(case: Case, findings: Findings) -> None:
    """Each changed cell on its own, and then each year's tables together."""
    for name in case.tables["years"].index:
        if not (name.isdecimal() and len(name) < _YEAR_DIGITS and name == str(int(name))):
            findings.add("years", name, "name", f"{name!r} is not a year", "Name it by its number, such as 2030.")
    ranges, file = _profile_ranges(case.profiles), findings.files.get("changes", "changes")
    for change in case.changes:
        column, value = TABLES[change.table][change.column], change.value
        if fault := _profile_fault(value, column, ranges) if isinstance(value, str) else _number_fault(value, column):
            problem = Problem(fault[0], file, findings.change_rows.get(change), str(change.year), remedy=fault[1])
            findings.problems += [problem] * (problem not in findings.problems)
    for year in case.years if not findings.problems else ():
        found, own = Findings(files=findings.files, rows=findings.rows, faulty=findings.faulty), case.in_year(year)
        if not (own.timeline.step_hours.any() and own.timeline.weight_hours.any()):
            findings.add("years", str(year), "weight_factor", "its steps have no length, or no weight")
        elif case.changes or own.timeline is not case.timeline:
            check_rules(own.tables, case.profiles, own.timeline, found)
        findings.problems += [replace(each, message=f"in {year}, {each.message}") for each in found.problems]


def _check_tables(tables: Tables, profiles: SeriesTable, timeline: Timeline, findings: Findings) -> None:
    _check_names(tables, findings)
    targets: dict[str, Collection[str]] = {name: frame.index for name, frame in tables.items()}
    targets["groups"] = _groups(tables, findings)
    targets["assets"] = dict.fromkeys(name for table in SIZED_TABLES for name in tables[table.name].index)
    targets["assets or zones"] = dict.fromkeys([*targets["assets"], *targets["groups"], *targets["zones"]])
    if "groups" in findings.unreadable or "zones" in findings.unreadable:
        findings.unreadable |= {"assets", "assets or zones"}
    ranges = _profile_ranges(profiles)
    for table in TABLES.values():
        frame = tables[table.name]
        for column in table.columns if len(frame) else ():
            for name, cell in zip(frame.index, frame[column.name].tolist(), strict=True):
                if (table.name, name, column.name) in findings.faulty:
                    continue
                if column.kind == "series" and isinstance(cell, str):
                    fault = None if "profiles" in findings.unreadable else _profile_fault(cell, column, ranges)
                else:
                    fault = _cell_fault(cell, column, targets, findings.unreadable)
                if fault:
                    findings.add(table.name, name, column.name, *fault)
    check_rules(tables, profiles, timeline, findings)


def check_numbers(table: Table, frame: pd.DataFrame, findings: Findings) -> None:
    """Check the ranges of the numbers in a table that has no series."""
    for column in (each for each in table.columns if each.kind == "number"):
        for name, value in frame[column.name].items():
            if fault := _number_fault(value, column):
                findings.add(table.name, name, column.name, *fault)


def _check_series(case: Case, findings: Findings) -> None:
    tables, demand, profiles = case.tables, case.demand, case.profiles
    zones = tables["zones"].index
    for name in demand.columns:
        if name not in zones and "zones" not in findings.unreadable:
            file = findings.files.get("demand", "demand")
            findings.problems.append(Problem("unknown zone", file, column=name, remedy=suggest(name, zones)))
    for name in profiles.columns:
        if is_plain_number(name) or name in (TIME, *KEY_COLUMNS):
            message = "a profile cannot be named like a number or a key column"
            findings.problems.append(Problem(message, findings.files.get("profiles", "profiles"), column=name))
    if "steps" not in findings.unreadable:
        _check_combinations({"demand": demand, "profiles": profiles, "gas_demand": case.gas_demand}, findings)
    if idle := [name for name in zones[tables["zones"]["extra_demand_mw"] == 0] if name not in demand.columns]:
        findings.notes.append(f"Zones with no demand column have no demand: {listing(idle)}.")
    used = {*used_profiles(tables), *(change.value for change in case.changes)}
    if unused := [name for name in profiles.columns if name not in used]:
        findings.notes.append(f"No table uses these profiles: {listing(unused)}.")


def used_profiles(tables: Tables) -> Collection[str]:
    cells = (
        cell
        for table in TABLES.values()
        for column in table.columns
        if column.kind == "series" and len(tables[table.name])
        for cell in tables[table.name][column.name].tolist()
    )
    return dict.fromkeys(cell for cell in cells if isinstance(cell, str))


def _check_names(tables: Tables, findings: Findings) -> None:
    if tables["zones"].empty and "zones" not in findings.unreadable:
        findings.problems.append(Problem("a case needs at least one zone", findings.files.get("zones", "zones")))
    for name in tables["zones"].index.intersection([TIME, *KEY_COLUMNS]):
        findings.add("zones", name, "name", "this name is taken by a column of the demand table")
    assets: dict[str, str] = {}
    for table in TABLES.values():
        seen = assets if table in SIZED_TABLES else {}
        for name in tables[table.name].index:
            if name in seen:
                findings.add(table.name, name, "name", f"this name is already used in {seen[name]}", "Rename one.")
            seen[name] = table.name


def _groups(tables: Tables, findings: Findings) -> Collection[str]:
    labels: list[str] = []
    for table in SIZED_TABLES:
        if table.name in findings.unreadable:
            findings.unreadable.add("groups")
        labels += tables[table.name]["technology"].tolist()
        labels += [group for groups in tables[table.name]["groups"] for group in groups]
    return dict.fromkeys(filter(None, labels))


def _cell_fault(
    cell: Any, column: Column, targets: Mapping[str, Collection[str]], unreadable: Collection[str]
) -> tuple[str, str | None] | None:
    """What is wrong with a cell, and the remedy."""
    if column.kind == "flag":
        return None
    if column.kind in ("number", "series"):
        return _number_fault(np.nan if cell is None else cell, column)
    if not cell:
        return ("a value is required", None) if column.default is None else None
    if column.choices and cell not in column.choices:
        return f"{cell!r} is not allowed here", suggest(cell, column.choices)
    for item in cell if column.kind == "list" else (cell,):
        if column.kind == "list" and ";" in item:
            return f"{item!r} cannot be part of a list, whose names are separated by ';'", None
        if column.refers_to and column.refers_to not in unreadable and item not in targets[column.refers_to]:
            what = _SINGULAR.get(column.refers_to, column.refers_to.replace("_", " ").removesuffix("s"))
            return f"unknown {what} {item!r}", suggest(item, targets[column.refers_to])
    return None


def _number_fault(value: float, column: Column) -> tuple[str, str | None] | None:
    if isnan(value):
        return None if isinstance(column.default, float) and isnan(column.default) else ("a value is required", None)
    if isinf(value) and value != column.default:
        return "the value must be finite", None
    is_limit = column.default == inf or column.name.startswith("max_")  # where a huge number is a way to write "none"
    if abs(value) >= LARGEST_NUMBER and not is_limit:
        return beyond_limit(value), "Check its unit."
    if column.low <= value <= column.high and not (column.above_low and value == column.low):
        return None
    return f"{value:g} is out of range; it must be {allowed_range(column)}", _unit_remedy(value, column)


def _profile_fault(
    name: str, column: Column, ranges: Mapping[str, tuple[float, float]]
) -> tuple[str, str | None] | None:
    if name not in ranges:
        return f"{name!r} is neither a number nor a profile", suggest(name, ranges)
    lowest, highest = ranges[name]
    if lowest >= column.low - TOLERANCE and highest <= column.high + TOLERANCE:
        return None
    value = highest if highest > column.high + TOLERANCE else lowest
    return f"the profile {name!r} reaches {value:g}, but must be {allowed_range(column)}", _unit_remedy(value, column)


def allowed_range(column: Column) -> str:
    low = f"{'above' if column.above_low else 'at least'} {column.low:g}" if column.low > -inf else ""
    high = f"at most {column.high:g}" if column.high < inf else ""
    return " and ".join(filter(None, (low, high)))


def _unit_remedy(value: float, column: Column) -> str | None:
    return "Give a share, not a percentage or MW: 35% is 0.35." if column.unit == "share" and value > 1 else None


def _profile_ranges(profiles: SeriesTable) -> dict[str, tuple[float, float]]:
    lowest, highest = np.full(len(profiles.columns), inf), np.full(len(profiles.columns), -inf)
    for values in profiles.values.values():
        if values.shape[1:] == lowest.shape:
            lowest = np.fmin(lowest, np.fmin.reduce(values, initial=inf))
            highest = np.fmax(highest, np.fmax.reduce(values, initial=-inf))
    return dict(zip(profiles.columns, zip(lowest.tolist(), highest.tolist(), strict=True), strict=True))


def _check_combinations(series: Mapping[str, SeriesTable], findings: Findings) -> None:
    keys = [key for table in series.values() for key in table.values]
    years, cases = (list(dict.fromkeys(key[side] for key in keys if key[side])) or [""] for side in (0, 1))
    for name, table in series.items():
        missing = []
        for key in product(years, cases) if table.values else ():
            try:
                table.select(*key)
            except KeyError:
                missing.append(" x ".join(filter(None, key)))
        if missing:
            message = f"no series for {listing(missing)}"
            remedy = "Every weather year is paired with every demand case. A blank label stands for all."
            findings.problems.append(Problem(message, findings.files.get(name, name), remedy=remedy))
