"""A system plan as a table: written for the user, and read back to be evaluated."""

from difflib import get_close_matches
from math import isnan
from pathlib import Path
from typing import Any

import pandas as pd

from scengep.errors import InputError, Problem
from scengep.files.tables import read_table
from scengep.models.system.assets import Size
from scengep.models.system.investment import Capacities
from scengep.models.system.program import System

_AMOUNTS = [f"{amount}_{unit}" for unit in ("mw", "mwh") for amount in ("existing", "built", "retired", "capacity")]
_COLUMNS = ["asset", "year", "kind", "technology", "zone", "to_zone", *_AMOUNTS, "investment_cost", "fixed_cost"]


def plan_table(system: System, capacities: Capacities, year: int | None) -> pd.DataFrame:
    rows: dict[str, dict[str, Any]] = {
        asset.name: dict(zip(("zone", "to_zone"), (*asset.zones, ""), strict=False))
        | {"asset": asset.name, "year": year, "kind": asset.table, "technology": asset.data.technology}
        | {"investment_cost": 0.0, "fixed_cost": 0.0}
        for asset in system.assets
    }
    for size in system.sizes:
        row, capacity = rows[size.asset.name], capacities[size.key]
        amounts = (size.existing, max(capacity - size.existing, 0.0), max(size.existing - capacity, 0.0), capacity)
        names = (f"{amount}_{size.unit}" for amount in ("existing", "built", "retired", "capacity"))
        row.update(zip(names, amounts, strict=True))
        for name, cost in zip(("investment_cost", "fixed_cost"), size.cost_parts(capacity), strict=True):
            row[name] += cost
    return pd.DataFrame(rows.values(), columns=_COLUMNS).astype({"year": "Int64"} | dict.fromkeys(_AMOUNTS, float))


def read_plan(system: System, path: Path) -> tuple[dict[tuple[str, str], float], list[str]]:
    """Every capacity under the plan in a file, and notes on what the file left open."""
    table, problems = read_table(path, known=_COLUMNS), list[Problem]()
    if missing := [name for name in ("asset", "capacity_mw") if name not in table.columns]:
        raise InputError(Problem("this column is missing", table.file, table.header_row, name) for name in missing)
    names, rows = table.texts("asset"), table.rows.tolist()
    known = {asset.name for asset in system.assets}
    places: dict[str, int] = {}
    for place, name in enumerate(names):
        if name not in known:
            similar = get_close_matches(name, known, 1)
            remedy = f"Did you mean '{similar[0]}'?" if similar else "Use the names of the study's tables."
            problems.append(
                Problem(f"the study has no asset '{name}'", table.file, rows[place], "asset", remedy=remedy)
            )
        elif places.setdefault(name, place) != place:
            problems.append(
                Problem(f"'{name}' is listed twice", table.file, rows[place], "asset", remedy="Keep one row.")
            )
    given = {
        unit: table.numbers(f"capacity_{unit}", problems, blank=float("nan"))
        for unit in ("mw", "mwh")
        if f"capacity_{unit}" in table.columns
    }
    if problems:
        raise InputError(problems)

    capacities: dict[tuple[str, str], float] = {}
    for size in system.sizes:
        data, found = size.asset.data, places.get(size.asset.name)
        value = size.existing if found is None else given[size.unit][found] if size.unit in given else float("nan")
        if (
            isnan(value)
            and size.unit == "mwh"
            and getattr(data, "min_duration_hours", 0) == getattr(data, "max_duration_hours", 1)
        ):
            value = data.min_duration_hours * capacities[size.asset.name, "mw"]
        if isnan(value) and not size.is_decided:
            value = size.existing
        if fault := _fault(size, value):
            row = None if found is None else rows[found]
            problems.append(
                Problem(fault, table.file, row, f"capacity_{size.unit}", remedy="Change the plan or the study.")
            )
        capacities[size.key] = min(max(float(value), size.lowest), size.highest)
    if problems:
        raise InputError(problems)
    absent = list(
        dict.fromkeys(size.asset.name for size in system.sizes if size.is_decided and size.asset.name not in places)
    )
    listed = ", ".join(absent[:5]) + (f" and {len(absent) - 5} more" if len(absent) > 5 else "")
    return capacities, [f"The plan does not list {listed}: they stay as they are."] if absent else []


def _fault(size: Size, capacity: float) -> str | None:
    tolerance = 1e-3 + 1e-6 * abs(capacity)
    if isnan(capacity) or capacity == float("inf"):
        return f"'{size.asset.name}' needs a capacity"
    if not size.lowest - tolerance <= capacity <= size.highest + tolerance:
        return f"'{size.asset.name}' has {capacity:g}, but the study allows {size.lowest:g} to {size.highest:g}"
    return None
