"""A system's plan as a table: written for the user, and read back to be evaluated."""

from collections.abc import Sequence
from math import isnan, nan
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scengep.case.schema import SIZE_UNITS
from scengep.files.spelling import listing
from scengep.models.system.assets import Size
from scengep.models.system.expansion import Expansion
from scengep.models.system.vintages import Builds, Horizon
from scengep.pipelines.plan_file import PlanFile, PlanRow
from scengep.pipelines.system.tables.carried import read_carried
from scengep.solve.first_stage import compiled_first_stage
from scengep.solve.lp.duality import FEASIBILITY
from scengep.values import Floats

_AMOUNTS = ("existing", "built", "retired", "capacity")
_LABELS, _COSTS = ["asset", "year", "kind", "technology", "zone", "to_zone"], ["investment_cost", "fixed_cost"]
_REMEDY = "Change the plan or the study."


def plan_table(horizon: Horizon, builds: Builds, year: int, label: int | None, scenario: int) -> pd.DataFrame:
    """One row for each asset, at a scenario's costs. For a part of the gas network, `zone` and `to_zone` are gas nodes.

    `existing` is the year's planned capacity, `retired` what has been closed of it, and `built` that year's own.
    """
    system = horizon.systems[year]
    rows: dict[str, dict[str, Any]] = {
        asset.name: dict(zip(("zone", "to_zone"), (*asset.places, ""), strict=False))
        | {"asset": asset.name, "year": label, "kind": asset.table, "technology": asset.data.technology}
        | dict.fromkeys(_COSTS, 0.0)
        for asset in system.all_assets
    }
    for place, size in enumerate(system.sizes):
        row, changes = rows[size.asset.name], (each.get((year, place), 0.0) for each in (builds.built, builds.closed))
        amounts = size.existing, *changes, max(horizon.capacity(builds, year, place), 0.0)
        row.update(zip((f"{amount}_{size.unit}" for amount in _AMOUNTS), amounts, strict=True))
        costs = zip(_COSTS, horizon.costs(builds, year, place, scenario), strict=True)
        row |= {name: row[name] + cost for name, cost in costs}
    units = dict.fromkeys(("mw", "mwh", *(size.unit for size in system.sizes)))
    numbers = [f"{amount}_{unit}" for unit in units for amount in _AMOUNTS]
    frame = pd.DataFrame(rows.values(), columns=[*_LABELS, *numbers, *_COSTS])
    return frame.astype({"year": "Int64"} | dict.fromkeys(numbers, float))


def read_plan(expansion: Expansion, path: Path) -> tuple[dict[str, Floats], list[str]]:
    """Each node's decisions, and notes on what the file left open or breaks."""
    reader, decisions, notes = _Reader(expansion, path), dict[str, Floats](), list[str]()
    plans = {route: expansion.plan_of(reader.builds(route)) for route in dict.fromkeys(expansion.routes)}
    reader.file.raise_problems()
    if reader.absent:
        notes.append(f"The plan does not list {listing(reader.absent)}: they stay as they are.")
    if reader.rebased:
        notes.append(
            f"The plan and the study differ on what exists of {listing(reader.rebased)}. The plan's capacities hold, "
            "and what is built is counted from the study's."
        )
    compiled = compiled_first_stage(expansion.first_stage)
    for route, plan in plans.items():
        decisions, stage = decisions | expansion.decisions(route, plan), compiled.program()
        values, sizes = stage.matrix @ plan, abs(stage.matrix) @ np.maximum(np.abs(plan), expansion.first_stage.scales)
        if len(
            broken := np.flatnonzero(
                np.maximum(stage.row_lower - values, values - stage.row_upper) > FEASIBILITY * sizes
            )
        ):
            rules = ", ".join(compiled.constraints[row].name for row in broken)
            notes.append(f"The plan was replayed as given, but breaks these limits on what is built: {rules}.")
        if (abs(plan - plan.round())[stage.is_integer] > 1e-4).any():
            notes.append("The plan was replayed as given, but is not in whole units.")
    return decisions, notes


class _Reader:
    def __init__(self, expansion: Expansion, path: Path) -> None:
        self.path = path
        self.horizon, self.years = expansion.horizon, expansion.years or (None,)
        deciders = {year: {route[place] for route in expansion.routes} for place, year in enumerate(self.years)}
        further = [f"{amount}_{unit}" for unit in SIZE_UNITS for amount in _AMOUNTS]
        self.file = PlanFile(
            path, {it.name for it in expansion.systems[0].all_assets}, deciders, ["capacity_mw"], further
        )
        self.file.raise_problems()
        self.absent, self.rebased = (
            dict[str, None](),
            dict[str, None](),
        )  # the latter were planned for other plant in place

    def builds(self, route: Sequence[str]) -> Builds:
        """Along a route, which names a node for each year. Only capacities count, and what a pathway retires early."""
        horizon, built, closed = self.horizon, dict[tuple[int, int], float](), dict[tuple[int, int], float]()
        builds = Builds(built, closed, read_carried(horizon, route, self.path) if self.years[0] else {})
        for year, node in enumerate(route):
            for place, size in enumerate(horizon.systems[year].sizes):
                key, name, can_retire = (year, place), size.asset.name, size.asset.data.can_retire
                row = self.file.rows.get((name, self.years[year], node))
                stated = row.amounts.get(f"retired_{size.unit}", 0.0) * can_retire if row and self.years[0] else 0.0
                closed[key] = min(max(horizon.least_closed(builds, *key), stated, 0.0), size.existing)
                standing, most = horizon.capacity(builds, *key), horizon.largest(*key)
                lowest = max(standing - (size.existing - closed[key]) * can_retire, size.lowest)
                highest = most if horizon.can_build(*key) else min(most, standing)
                wanted = _capacity(size, row) if row else standing
                wanted = standing if isnan(wanted) and lowest == standing == highest else wanted
                change = self._within(size, row, wanted, lowest, highest) - standing
                built[key], closed[key] = max(change, 0.0), closed[key] + max(-change, 0.0)
                if row:
                    self._check_agreement(size, row, standing + change, built=built[key], retired=closed[key])
                elif lowest < highest:
                    self.absent[name] = None
        return builds

    def _within(self, size: Size, row: PlanRow | None, capacity: float, lowest: float, highest: float) -> float:
        """The capacity, freed of rounding. One that is missing or beyond its limits is a problem."""
        name, column, tolerance = size.asset.name, f"capacity_{size.unit}", 1e-3 + 1e-6 * abs(capacity)
        if isnan(capacity):
            self.file.refuse(row, column, f"'{name}' needs a capacity", _REMEDY)
        elif not lowest - tolerance <= capacity <= highest + tolerance:
            self.file.refuse(
                row, column, f"'{name}' has {capacity:g}, but the study allows {lowest:g} to {highest:g}", _REMEDY
            )
        return min(max(lowest, capacity), highest)

    def _check_agreement(self, size: Size, row: PlanRow, capacity: float, **implied: float) -> None:
        """The amounts beside a capacity are not used, so they must be those that it implies."""
        if abs(row.amounts.get(f"existing_{size.unit}", nan) - size.existing) > 1e-2 + 1e-5 * size.existing:
            self.rebased[size.asset.name] = None
        if size.asset.name in self.rebased or any(problem.row == row.number for problem in self.file.problems):
            return
        for amount, value in implied.items():
            if abs((stated := row.amounts.get(column := f"{amount}_{size.unit}", nan)) - value) > 1e-2 + 1e-5 * abs(
                capacity
            ):
                given = f"capacity_{size.unit} of {capacity:g}"
                message = f"'{size.asset.name}' has {stated:g}, but its {given} implies {value:g}"
                self.file.refuse(
                    row, column, message, f"Make them agree, or remove {column}: only capacities are needed."
                )


def _capacity(size: Size, row: PlanRow) -> float:
    """A storage plant of fixed duration needs its power only."""
    data, is_energy = size.asset.data, size.asset.table == "storage" and size.unit == "mwh"
    hours = data.min_duration_hours if is_energy and data.min_duration_hours == data.max_duration_hours else nan
    return row.amounts.get(f"capacity_{size.unit}", hours * row.amounts.get("capacity_mw", nan))
