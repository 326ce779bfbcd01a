"""The first stage: what to build and what to retire."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import floor, inf
from typing import Any

import numpy as np
import pyomo.core as pyo

from scengep.case.case import Case
from scengep.models.decomposition import FirstStage
from scengep.models.system.assets import Capacities, Size, Totals
from scengep.models.system.capacity_limits import add_capacity_limits
from scengep.values import Floats

_PER_MW = {"mmbtu_per_day": 170.0, "mmbtu": 7.0, "t_per_hour": 0.35}  # about what goes with a MW of gas plant
_MOST_CHEAPNESS = {"t_per_hour": 16.0}  # a CO2 pipeline may be nearly free, but is of no use beyond its plant's size


@dataclass(frozen=True)
class Investment:
    """The first stage. Its variables begin with the decided capacities, in the order of `sizes`."""

    sizes: Sequence[Size]
    capacities: Capacities
    changes: Sequence[tuple[Size, float]]  # for each further variable: its size, and the capacity that one adds
    auxiliaries: Callable[[Totals], list[float]]  # the values of the last variables, under some capacities
    first_stage: FirstStage

    @property
    def has_whole_units(self) -> bool:
        return any(variable.is_integer() for variable in self.first_stage.variables)

    def capacities_of(self, plan: Floats) -> dict[tuple[str, str], float]:
        """Every capacity under a plan, freed of the solver's rounding noise."""
        values = iter(plan)
        capacities = {size.key: float(next(values)) if size.is_decided else size.existing for size in self.sizes}
        return {size.key: min(max(capacities[size.key], size.lowest), size.highest) for size in self.sizes}

    def naive_plan(self, peak_mw: float) -> Floats:
        """Some of everything, enough to meet the peak. Its cuts say far more than those of building nothing."""
        steps = moderate_steps(self.sizes, peak_mw)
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
        return np.concatenate([decided, rounded(changes), self.auxiliaries(capacities)])


def rounded(counts: Floats) -> Floats:
    """Whole numbers, freed of noise."""
    return np.where(np.abs(counts - counts.round()) < 1e-7, counts.round(), counts)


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
    further, auxiliaries = add_capacity_limits(model, case, sizes, capacities)
    steps = moderate_steps(sizes, peak_mw)
    scales = [*steps.values(), *(steps[size.key] / abs(step) for size, step in changes), *[peak_mw / 10] * len(further)]
    variables = [*model.capacity.values(), *change_variables, *further]
    first_stage = FirstStage(model, variables, pyo.quicksum(costs), np.array(scales))
    return Investment(sizes, capacities, changes, auxiliaries, first_stage)


def moderate_steps(sizes: Sequence[Size], peak_mw: float) -> dict[tuple[str, str], float]:
    """A moderate change in each decided capacity: a small share of peak demand, and more of what is cheap."""
    per_mw = {size.key: _PER_MW.get(size.unit, 1.0) for size in sizes}
    decided = [size for size in sizes if size.is_decided]
    costs = {size.key: per_mw[size.key] * (abs(size.investment_cost) + abs(size.fixed_cost)) for size in decided}
    middle = np.median([cost for cost in costs.values() if cost] or [1.0])
    cheapness = {
        key: np.clip(middle / (cost or middle / 16), 0.1, _MOST_CHEAPNESS.get(key[1], 1e3))
        for key, cost in costs.items()
    }
    return {key: per_mw[key] * peak_mw / 40 * max(each**0.5, each / 4) for key, each in cheapness.items()}
