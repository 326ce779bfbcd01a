"""The first stage of a pathway: what is built in each year, how long it lasts, and what is retired early."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from math import floor, inf, isnan
from typing import Any

import numpy as np
import pyomo.core as pyo

from scengep.models.decomposition import FirstStage
from scengep.models.system.assets import Size, Totals
from scengep.models.system.capacity_limits import add_capacity_limits
from scengep.models.system.carry_over import Key, add_hand_overs, carried_keys
from scengep.models.system.investment import moderate_steps, rounded
from scengep.models.system.program import System
from scengep.values import Floats

Amounts = Mapping[tuple[int, int], Any]  # by the place of the year and of the size; missing means zero


@dataclass(frozen=True)
class Builds:
    """Numbers or expressions, in each size's own unit."""

    built: Amounts  # in that year
    closed: Amounts  # of that year's planned capacity, retired early by then
    carried: Mapping[tuple[int, Key], float] = field(default_factory=dict)  # by the place of the year; see `carry_over`


@dataclass(frozen=True)
class Horizon:
    """The investment years, each with its own sizes and costs."""

    years: tuple[int, ...]
    weights: Floats
    systems: tuple[System, ...]

    def size(self, year: int, place: int) -> Size:
        return self.systems[year].sizes[place]

    def can_build(self, year: int, place: int) -> bool:
        size = self.size(year, place)
        return not isnan(getattr(size.asset.data, f"investment_cost_per_{size.unit}_year"))

    def largest(self, year: int, place: int) -> float:
        size = self.size(year, place)
        return getattr(size.asset.data, f"max_{size.unit}")

    def alive(self, year: int, place: int) -> list[int]:
        """The vintages that stand in a year."""
        lifetime = self.size(year, place).asset.data.lifetime_years
        return [each for each in range(year + 1) if self.years[year] - self.years[each] < lifetime]

    def can_stand(self, year: int, place: int) -> bool:
        return self.size(year, place).existing > 0 or any(self.can_build(it, place) for it in self.alive(year, place))

    def carried(self, year: int) -> dict[Key, float]:
        return carried_keys(self.systems[year], partial(self.can_stand, year))

    def least_closed(self, builds: Builds, year: int, place: int) -> Any:
        """What was retired stays so, and is the first to go when the planned capacity falls."""
        if not year:
            return 0.0
        fall = max(self.size(year - 1, place).existing - self.size(year, place).existing, 0.0)
        return builds.closed.get((year - 1, place), 0.0) - fall

    def capacity(self, builds: Builds, year: int, place: int) -> Any:
        standing = sum(builds.built.get((each, place), 0.0) for each in self.alive(year, place))
        return self.size(year, place).existing - builds.closed.get((year, place), 0.0) + standing

    def capacities(self, builds: Builds, year: int) -> Totals:
        sizes = self.systems[year].sizes
        return {size.key: max(self.capacity(builds, year, place), 0.0) for place, size in enumerate(sizes)}

    @property
    def has_uncertain_costs(self) -> bool:
        return any(system.investment_factors is not None for system in self.systems)

    def annuity(self, vintage: int, place: int, scenario: int | None = None) -> float:
        """In a scenario, or as the case states it."""
        factors = self.systems[vintage].investment_factors
        factor = 1.0 if factors is None or scenario is None else float(factors[scenario, place])
        return factor * self.size(vintage, place).investment_cost

    def costs(self, builds: Builds, year: int, place: int, scenario: int | None = None) -> tuple[Any, Any]:
        """A year's annuities, each at the cost of its vintage, with retirement; and its fixed cost."""
        size = self.size(year, place)
        annuities = sum(
            self.annuity(each, place, scenario) * builds.built.get((each, place), 0.0)
            for each in self.alive(year, place)
        )
        retirement = size.retirement_cost * builds.closed.get((year, place), 0.0)
        return annuities + retirement, size.fixed_cost * self.capacity(builds, year, place)


class Vintages:
    """The variables run year by year, so that a stage of a tree is a run of them."""

    def __init__(self, model: Any, horizon: Horizon) -> None:
        self.horizon = horizon
        self.capacities: list[dict[Key, Any]] = []  # with what is carried over
        self.ends = [0]  # of each year's variables
        self._slots: list[list[tuple[str, int, float]]] = []  # by year: what a variable is, its size, and its step
        self._auxiliaries, self._variables, self._scales = [], list[Any](), list[float]()
        self._amounts: dict[str, dict[tuple[int, int], Any]] = {"built": {}, "closed": {}}
        self._builds = Builds(self._amounts["built"], self._amounts["closed"])
        model.investment = pyo.Block(horizon.years)
        costs = []
        for year, (system, block) in enumerate(zip(horizon.systems, model.investment.values(), strict=True)):
            keys = [size.key for size in system.sizes]
            block.built, block.closed, block.capacity = (pyo.Var(keys, dense=False) for _ in range(3))
            block.capacity_balance, block.stays_closed = pyo.Constraint(keys), pyo.Constraint(keys)
            self._slots.append([])
            steps = moderate_steps(system.sizes, system.peak_mw)
            self.capacities.append(
                {
                    key: self._add_size(block, year, place, steps.get(key, system.peak_mw / 40))
                    for place, key in enumerate(keys)
                }
            )
            further, values = add_capacity_limits(block, system.case, system.sizes, self.capacities[-1], True)
            self._auxiliaries.append(values)
            carried = horizon.carried(year)
            block.carried, block.hand_over = pyo.Var(list(carried)), pyo.Constraint(pyo.Any)
            self.capacities[-1] |= block.carried.items()
            self._variables += [*further, *block.carried.values()]
            self._scales += [*[system.peak_mw / 10] * len(further), *carried.values()]
            self.ends.append(len(self._variables))
            parts = (part for place in range(len(keys)) for part in horizon.costs(self._builds, year, place))
            costs.append(float(horizon.weights[year]) * pyo.quicksum(parts))
        add_hand_overs(list(model.investment.values()), horizon.systems, self.capacities)
        self.first_stage = FirstStage(model, self._variables, pyo.quicksum(costs), np.array(self._scales))

    def _add_size(self, block: Any, year: int, place: int, scale: float) -> Any:
        """Returns its capacity."""
        horizon, size = self.horizon, self.horizon.size(year, place)
        is_whole = horizon.systems[year].whole_units and size.asset.data.whole_units

        def add(kind: str, low: float, high: float, is_whole: bool) -> Any:
            variable, step = block.component(kind)[size.key], size.unit_size if is_whole else 1.0
            variable.domain = pyo.Integers if is_whole else pyo.Reals
            variable.bounds = low, floor(high / step + 1e-9) if is_whole and high < inf else high
            self._slots[year].append((kind, place, step))
            self._variables.append(variable)
            self._scales.append(scale / step)
            return step * variable if is_whole else variable

        largest = horizon.largest(year, place)
        room = largest - (0.0 if size.asset.data.can_retire else size.existing)
        if horizon.can_build(year, place) and room > 0:
            self._amounts["built"][year, place] = add("built", 0.0, room, is_whole)
        if size.asset.data.can_retire and size.existing > 0:
            self._amounts["closed"][year, place] = closed = add("closed", 0.0, size.existing, is_whole)
            if pyo.is_potentially_variable(least := horizon.least_closed(self._builds, year, place)):
                block.stays_closed[size.key] = closed >= least
        total = horizon.capacity(self._builds, year, place)
        if not pyo.is_potentially_variable(total):
            return total
        can_grow = any((each, place) in self._amounts["built"] for each in horizon.alive(year, place))
        capacity = add("capacity", size.lowest, largest if can_grow else min(largest, size.existing), False)
        block.capacity_balance[size.key] = capacity == total
        return capacity

    def cost_changes(self, scenario: int) -> Floats:
        """What a scenario pays for each variable beyond the first stage's own cost."""
        horizon, changes = self.horizon, np.zeros(len(self._variables))
        for vintage, slots in enumerate(self._slots):
            for position, (kind, place, step) in enumerate(slots, self.ends[vintage]):
                if kind == "built" and (
                    more := horizon.annuity(vintage, place, scenario) - horizon.annuity(vintage, place)
                ):
                    stands = [vintage in horizon.alive(year, place) for year in range(len(horizon.years))]
                    changes[position] = more * step * horizon.weights[stands].sum()
        return changes

    def builds_of(self, plan: Floats) -> Builds:
        amounts: dict[str, dict[tuple[int, int], float]] = defaultdict(dict)
        for year, slots in enumerate(self._slots):
            for (kind, place, step), value in zip(slots, plan[self.ends[year] :], strict=False):
                amounts[kind][year, place] = step * max(float(value), 0.0)
        carried = {
            (year, key): float(value)
            for year, end in enumerate(self.ends[1:])
            for key, value in zip(reversed(self.horizon.carried(year)), plan[:end][::-1], strict=False)
        }
        return Builds(amounts["built"], amounts["closed"], carried)

    def plan_of(self, builds: Builds) -> Floats:
        values: list[Sequence[float] | Floats] = []
        for year, slots in enumerate(self._slots):
            amounts = [
                self.horizon.capacity(builds, year, place)
                if kind == "capacity"
                else getattr(builds, kind).get((year, place), 0.0) / step
                for kind, place, step in slots
            ]
            values += [rounded(np.array(amounts)), self._auxiliaries[year](self.horizon.capacities(builds, year))]
            values.append([builds.carried.get((year, key), 0.0) for key in self.horizon.carried(year)])
        return np.concatenate(values)
