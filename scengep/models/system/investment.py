"""The first stage: what to build and what to retire."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import floor, inf
from typing import Any

import numpy as np
import pyomo.core as pyo

from scengep.case.case import Case
from scengep.errors import NoPlanError
from scengep.models.decomposition import FirstStage
from scengep.models.system.assets import Size
from scengep.values import Floats

Capacities = Mapping[tuple[str, str], Any]  # by `Size.key`: numbers, or variables where the plan decides


@dataclass(frozen=True)
class Investment:
    """The first stage. Its variables begin with the decided capacities, in the order of `sizes`."""

    sizes: Sequence[Size]
    capacities: Capacities
    changes: Sequence[tuple[Size, float]]  # for each further variable: its size, and the capacity that one adds
    first_stage: FirstStage

    def capacities_of(self, plan: Floats) -> dict[tuple[str, str], float]:
        """Every capacity under a plan, freed of the solver's rounding noise."""
        values = iter(plan)
        capacities = {size.key: float(next(values)) if size.is_decided else size.existing for size in self.sizes}
        return {size.key: min(max(capacities[size.key], size.lowest), size.highest) for size in self.sizes}

    def naive_plan(self, peak_mw: float) -> Floats:
        """Some of everything, enough to meet the peak. Its cuts say far more than those of building nothing."""
        steps = _moderate_steps(self.sizes, peak_mw)
        growing = [size for size in self.sizes if size.highest > size.existing and size.asset.table == "generators"]
        count = 2 * peak_mw / (sum(steps[size.key] for size in growing) or peak_mw)
        added = {size.key: count * steps[size.key] for size in growing}
        added |= {key: step for key, step in steps.items() if key not in added}
        return self.plan_of(
            {size.key: min(size.existing + added.get(size.key, 0), size.highest) for size in self.sizes}
        )

    def plan_of(self, capacities: Capacities) -> Floats:
        """The values of the first-stage variables that give these capacities."""
        decided = [capacities[size.key] for size in self.sizes if size.is_decided]
        changes = np.array([max((capacities[size.key] - size.existing) / step, 0.0) for size, step in self.changes])
        return np.concatenate([decided, np.where(np.abs(changes - changes.round()) < 1e-7, changes.round(), changes)])


def capacity_variables(model: Any, sizes: Sequence[Size]) -> Capacities:
    decided = {size.key: size for size in sizes if size.is_decided}
    model.capacity = pyo.Var(list(decided), bounds={key: (size.lowest, size.highest) for key, size in decided.items()})
    return {size.key: model.capacity[size.key] if size.is_decided else size.existing for size in sizes}


def add_investment(model: Any, case: Case, sizes: Sequence[Size], whole_units: bool, peak_mw: float) -> Investment:
    capacities = capacity_variables(model, sizes)
    keys = list(model.capacity)
    model.built = pyo.Var(keys, dense=False, domain=pyo.NonNegativeReals)
    model.retired = pyo.Var(keys, dense=False, domain=pyo.NonNegativeReals)
    model.capacity_balance = pyo.Constraint(keys)
    costs, changes, change_variables = [], [], []
    for size in sizes:
        capacity = capacities[size.key]
        whole = whole_units and size.asset.data.whole_units
        if not size.is_decided:
            built, retired = 0.0, 0.0
        elif not whole and size.lowest >= size.existing:
            built, retired = capacity - size.existing, 0.0
        elif not whole and size.highest <= size.existing:
            built, retired = 0.0, size.existing - capacity
        else:
            step = size.unit_size if whole else 1.0
            rooms = (size.highest - size.existing, size.existing - size.lowest)
            for variable, room, sign in zip(
                (model.built[size.key], model.retired[size.key]), rooms, (1, -1), strict=True
            ):
                most = max(room, 0.0) / step
                variable.setub(floor(most + 1e-9) if whole and most < inf else most)
                variable.domain = pyo.NonNegativeIntegers if whole else pyo.NonNegativeReals
                changes.append((size, sign * step))
                change_variables.append(variable)
            built, retired = step * model.built[size.key], step * model.retired[size.key]
            model.capacity_balance[size.key] = capacity == size.existing + built - retired
        costs.append(size.investment_cost * built + size.retirement_cost * retired + size.fixed_cost * capacity)
    _add_durations(model, sizes, capacities)
    _add_capacity_rules(model, case, sizes, capacities)
    steps = _moderate_steps(sizes, peak_mw)
    scales = np.array([*steps.values(), *(steps[size.key] / abs(step) for size, step in changes)])
    first_stage = FirstStage(model, [*model.capacity.values(), *change_variables], pyo.quicksum(costs), scales)
    return Investment(sizes, capacities, changes, first_stage)


def _moderate_steps(sizes: Sequence[Size], peak_mw: float) -> dict[tuple[str, str], float]:
    """A moderate change in each decided capacity: a small share of peak demand, and more of what is cheap."""
    costs = {size.key: abs(size.investment_cost) + abs(size.fixed_cost) for size in sizes if size.is_decided}
    middle = np.median([cost for cost in costs.values() if cost] or [1.0])
    return {key: peak_mw / 40 * np.clip(middle / (cost or middle / 16), 0.1, 1e4) ** 0.5 for key, cost in costs.items()}


def _add_durations(model: Any, sizes: Sequence[Size], capacities: Capacities) -> None:
    """A storage plant's energy stays within a range of hours of its power."""
    plants = [size.asset for size in sizes if size.asset.table == "storage" and size.unit == "mwh"]
    names = [plant.name for plant in plants]
    model.min_duration, model.max_duration = pyo.Constraint(names), pyo.Constraint(names)
    for plant in plants:
        power, energy = capacities[plant.name, "mw"], capacities[plant.name, "mwh"]
        shortest, longest = plant.data.min_duration_hours, plant.data.max_duration_hours
        if shortest > 0 or longest == 0:
            _require(
                model.min_duration, plant.name, 0.0, energy - shortest * power, 0.0 if longest == shortest else inf
            )
        if shortest < longest < inf:
            _require(model.max_duration, plant.name, -inf, energy - longest * power, 0.0)


def _add_capacity_rules(model: Any, case: Case, sizes: Sequence[Size], capacities: Capacities) -> None:
    rules = case.tables["capacity_rules"]
    model.capacity_rule = pyo.Constraint(list(rules.index))
    for rule in rules.itertuples():
        if rule.min_mw > 0 or rule.max_mw < inf:
            total = pyo.quicksum(capacities[size.key] for size in sizes_under(rule, sizes))
            _require(model.capacity_rule, rule.Index, rule.min_mw, total, rule.max_mw)


def sizes_under(rule: Any, sizes: Sequence[Size]) -> list[Size]:
    """The capacities that a capacity rule adds up."""
    return [
        size
        for size in sizes
        if size.unit == size.asset.units[0] and size.asset.belongs_to(rule.groups) and size.asset.is_in(rule.zones)
    ]


def _require(constraints: Any, name: str, low: float, body: Any, high: float) -> None:
    if not pyo.is_constant(body):
        constraints[name] = (low if low > -inf else None, body, high if high < inf else None)
    elif not low - 1e-6 <= pyo.value(body) <= high + 1e-6:
        raise NoPlanError(f"{constraints.local_name}[{name}] cannot hold: none of its assets can be built or retired.")
