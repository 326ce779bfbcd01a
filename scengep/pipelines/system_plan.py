"""A system plan as a table: written for the user, and read back to be evaluated."""

from collections.abc import Collection, Iterable, Sequence
from difflib import get_close_matches
from math import inf, isnan, nan
from pathlib import Path
from typing import Any

import pandas as pd

from scengep.case.schema import SIZE_UNITS
from scengep.errors import InputError, Problem
from scengep.files.spelling import listing
from scengep.files.tables import read_table
from scengep.models.system.assets import Capacities, Size, Totals
from scengep.models.system.program import System

_AMOUNTS = ("existing", "built", "retired", "capacity")
_LABELS = ["asset", "year", "kind", "technology", "zone", "to_zone"]
_COSTS = ["investment_cost", "fixed_cost"]
COLUMNS = [
    *_LABELS,
    "node",
    "probability",
    *(f"{amount}_{unit}" for unit in SIZE_UNITS for amount in _AMOUNTS),
    *_COSTS,
]

Figures = tuple[float, float, float, float, float, float]  # a size's `_AMOUNTS`, then its `_COSTS`


def plan_table(system: System, capacities: Capacities, year: int | None) -> pd.DataFrame:
    def figures(size: Size) -> Figures:
        change, costs = capacities[size.key] - size.existing, size.cost_parts(capacities[size.key])
        return size.existing, max(change, 0.0), max(-change, 0.0), capacities[size.key], *costs

    return tabulate_sizes(system, map(figures, system.sizes), year)


def tabulate_sizes(system: System, figures: Iterable[Figures], year: int | None) -> pd.DataFrame:
    """One row for each asset. For a part of the gas network, `zone` and `to_zone` are gas nodes."""
    rows: dict[str, dict[str, Any]] = {
        asset.name: dict(zip(("zone", "to_zone"), (*asset.places, ""), strict=False))
        | {"asset": asset.name, "year": year, "kind": asset.table, "technology": asset.data.technology}
        | dict.fromkeys(_COSTS, 0.0)
        for asset in system.all_assets
    }
    for size, (*amounts, investment_cost, fixed_cost) in zip(system.sizes, figures, strict=True):
        row = rows[size.asset.name]
        row.update(zip((f"{amount}_{size.unit}" for amount in _AMOUNTS), amounts, strict=True))
        row["investment_cost"] += investment_cost
        row["fixed_cost"] += fixed_cost
    units = dict.fromkeys(("mw", "mwh", *(size.unit for size in system.sizes)))
    numbers = [f"{amount}_{unit}" for unit in units for amount in _AMOUNTS]
    frame = pd.DataFrame(rows.values(), columns=[*_LABELS, *numbers, *_COSTS])
    return frame.astype({"year": "Int64"} | dict.fromkeys(numbers, float))


class PlanFile:
    """The rows of a plan, by asset and by the further `keys` that tell an asset's rows apart."""

    def __init__(self, path: Path, known: Collection[str], keys: Sequence[str] = (), optional: str = "") -> None:
        self.table = table = read_table(path, known=COLUMNS)
        if missing := [name for name in ("asset", *keys, "capacity_mw") if name not in table.columns]:
            raise InputError(Problem("this column is missing", table.file, table.header_row, name) for name in missing)
        self.problems: list[Problem] = []
        self.rebased: dict[str, None] = {}  # assets whose existing capacity is not the study's
        self.places: dict[tuple[str, ...], int] = {}
        labels = [*map(table.texts, ("asset", *keys))]
        if optional:
            labels.append(table.texts(optional) if optional in table.columns else [""] * len(table.rows))
        for place, key in enumerate(zip(*labels, strict=True)):
            if key[0] not in known:
                similar = get_close_matches(key[0], known, 1)
                remedy = f"Did you mean '{similar[0]}'?" if similar else "Use the names of the study's tables."
                self.refuse(place, "asset", f"the study has no asset '{key[0]}'", remedy)
            elif self.places.setdefault(key, place) != place:
                self.refuse(place, "asset", f"'{key[0]}' is listed twice", "Keep one row.")
        self._numbers = {
            name: table.numbers(name, self.problems, blank=nan)
            for unit in SIZE_UNITS
            for amount in _AMOUNTS
            if (name := f"{amount}_{unit}") in table.columns
        }
        self.raise_problems()

    def number(self, column: str, place: int | None) -> float:
        return float(self._numbers[column][place]) if place is not None and column in self._numbers else nan

    def capacity(self, size: Size, place: int) -> float:
        """A storage plant of fixed duration needs its power only."""
        value, data = self.number(f"capacity_{size.unit}", place), size.asset.data
        if isnan(value) and getattr(data, "min_duration_hours", 0) == getattr(data, "max_duration_hours", 1):
            return data.min_duration_hours * self.number("capacity_mw", place) if size.unit == "mwh" else nan
        return value

    def within(self, size: Size, place: int | None, capacity: float, lowest: float, highest: float) -> float:
        """The capacity, freed of rounding. One that is missing or beyond its limits is a problem."""
        name, tolerance = size.asset.name, 1e-3 + 1e-6 * abs(capacity)
        if isnan(capacity) or capacity == inf:
            self.refuse(place, f"capacity_{size.unit}", f"'{name}' needs a capacity")
        elif not lowest - tolerance <= capacity <= highest + tolerance:
            message = f"'{name}' has {capacity:g}, but the study allows {lowest:g} to {highest:g}"
            self.refuse(place, f"capacity_{size.unit}", message)
        return min(max(capacity, lowest), highest)

    def check_agreement(self, size: Size, place: int | None, capacity: float, **implied: float) -> None:
        """The amounts beside a capacity are not used, so they must be those that it implies."""
        if place is None or any(problem.row == self.table.rows[place] for problem in self.problems):
            return
        for amount, value in implied.items():
            stated = self.number(column := f"{amount}_{size.unit}", place)
            if abs(stated - value) > 1e-2 + 1e-5 * abs(capacity):
                given = f"capacity_{size.unit} of {capacity:g}"
                message = f"'{size.asset.name}' has {stated:g}, but its {given} implies {value:g}"
                self.refuse(place, column, message, f"Make them agree, or remove {column}: only capacities are needed.")

    def existing(self, size: Size, place: int | None) -> float:
        """As the plan states it: it may have been made for a study with other plant in place."""
        stated = self.number(f"existing_{size.unit}", place)
        if abs(stated - size.existing) > 1e-2 + 1e-5 * size.existing:
            self.rebased[size.asset.name] = None
            return stated
        return size.existing

    def notes(self, absent: Iterable[str]) -> list[str]:
        notes = []
        if names := dict.fromkeys(absent):
            notes.append(f"The plan does not list {listing(names)}: they stay as they are.")
        if self.rebased:
            notes.append(
                f"The plan and the study differ on what exists of {listing(self.rebased)}. The plan's capacities hold, "
                "and what is built is counted from the study's."
            )
        return notes

    def refuse(
        self, place: int | None, column: str, message: str, remedy: str = "Change the plan or the study."
    ) -> None:
        row = None if place is None else int(self.table.rows[place])
        self.problems.append(Problem(message, self.table.file, row, column, remedy=remedy))

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(self.problems)


def read_plan(system: System, path: Path) -> tuple[Totals, list[str]]:
    """Every capacity under the plan in a file, and notes on what the file left open."""
    file, capacities, absent = PlanFile(path, {asset.name for asset in system.all_assets}), {}, []
    for size in system.sizes:
        place = file.places.get((size.asset.name,))
        value = size.existing if place is None else file.capacity(size, place)
        value = size.existing if isnan(value) and not size.is_decided else value
        capacities[size.key] = file.within(size, place, value, size.lowest, size.highest)
        change = capacities[size.key] - file.existing(size, place)
        file.check_agreement(size, place, capacities[size.key], built=max(change, 0.0), retired=max(-change, 0.0))
        absent += [size.asset.name] * (size.is_decided and place is None)
    file.raise_problems()
    return capacities, file.notes(absent)
