"""Limits on what is built together: storage durations, capacity rules, planning margins and constraints."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import count
from math import inf
from typing import Any

import numpy as np
import pyomo.core as pyo

from scengep.case.case import Case
from scengep.errors import NoPlanError
from scengep.models.system.assets import Capacities, Size, Totals
from scengep.models.system.constraints import constraints_of
from scengep.models.system.planning_margin import credited_mw


def add_capacity_limits(
    model: Any, case: Case, sizes: Sequence[Size], capacities: Capacities, is_pathway: bool = False
) -> tuple[list[Any], Callable[[Totals], list[float]]]:
    """Returns the variables that this adds, all in MW, and what gives their values under any capacities."""
    model.constraint = pyo.Constraint(list(case.tables["constraints"].index))
    for each in constraints_of(case):
        if each.is_planned and not (is_pathway and each.data.span == "pathway"):
            low, high = each.bounds(each.data.limit)
            require(model.constraint, each.name, low, each.planned_side(capacities), high)
    _add_durations(model, sizes, capacities)
    _add_capacity_rules(model, case, sizes, capacities)
    assets = [size.asset for size in sizes if size.unit == "mw"]
    margins = list(case.tables["planning_margins"].itertuples())
    model.least_of, model.below_each = pyo.VarList(), pyo.Constraint(pyo.Any)
    model.planning_margin = pyo.Constraint([margin.Index for margin in margins])
    is_variable: list[bool] = []

    def least(margin: str, calls: Iterator[int], terms: Sequence[Any]) -> Any:
        call = next(calls)
        is_variable.append(any(map(pyo.is_potentially_variable, terms)))
        if not is_variable[-1]:
            return min(terms)
        variable = model.least_of.add()
        for place, term in enumerate(terms):
            model.below_each[margin, call, place] = variable <= term
        return variable

    for margin in margins:
        credited = credited_mw(case, margin, assets, capacities, partial(least, margin.Index, count()))
        require(model.planning_margin, margin.Index, margin.required_mw, credited, inf)

    def values(numbers: Totals) -> list[float]:
        found: list[float] = []

        def noted(terms: Sequence[float]) -> float:
            found.append(min(terms))
            return found[-1]

        for margin in margins:
            credited_mw(case, margin, assets, numbers, noted)
        return np.compress(is_variable, found).tolist()

    return list(model.least_of.values()), values


def _add_durations(model: Any, sizes: Sequence[Size], capacities: Capacities) -> None:
    """A storage plant's energy stays within a range of hours of its power."""
    plants = [size.asset for size in sizes if size.asset.table == "storage" and size.unit == "mwh"]
    names = [plant.name for plant in plants]
    model.min_duration, model.max_duration = pyo.Constraint(names), pyo.Constraint(names)
    for plant in plants:
        power, energy = capacities[plant.name, "mw"], capacities[plant.name, "mwh"]
        shortest, longest = plant.data.min_duration_hours, plant.data.max_duration_hours
        if shortest > 0 or longest == 0:
            require(model.min_duration, plant.name, 0.0, energy - shortest * power, 0.0 if longest == shortest else inf)
        if shortest < longest < inf:
            require(model.max_duration, plant.name, -inf, energy - longest * power, 0.0)


def _add_capacity_rules(model: Any, case: Case, sizes: Sequence[Size], capacities: Capacities) -> None:
    rules = case.tables["capacity_rules"]
    model.capacity_rule = pyo.Constraint(list(rules.index))
    for rule in rules.itertuples():
        if rule.min_mw > 0 or rule.max_mw < inf:
            total = pyo.quicksum(capacities[size.key] for size in sizes_under(rule, sizes))
            require(model.capacity_rule, rule.Index, rule.min_mw, total, rule.max_mw)


def sizes_under(rule: Any, sizes: Sequence[Size]) -> list[Size]:
    """The capacities that a capacity rule adds up."""
    return [
        size
        for size in sizes
        if size.unit == size.asset.units[0] and size.asset.belongs_to(rule.groups) and size.asset.is_in(rule.zones)
    ]


def require(constraints: Any, name: str, low: float, body: Any, high: float) -> None:
    if not pyo.is_constant(body):
        constraints[name] = (low if low > -inf else None, body, high if high < inf else None)
    elif not low - 1e-6 <= pyo.value(body) <= high + 1e-6:
        raise NoPlanError(f"{constraints.local_name}[{name}] cannot hold: none of its assets can be built or retired.")
