"""A system's expansion model as the solution methods take it."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from scengep.aggregation.choose import check_aggregation, choose
from scengep.aggregation.options import AggregationOptions
from scengep.aggregation.reduce import reduce, unlinked
from scengep.errors import NoPlanError
from scengep.models.decomposition import Start
from scengep.models.program import ROOT
from scengep.models.system.expansion import Expansion
from scengep.models.system.program import System
from scengep.progress import Progress
from scengep.risk import Risk
from scengep.solve.choose import Size
from scengep.solve.control import Control
from scengep.solve.methods import Model, solve_by
from scengep.solve.options import SolveOptions
from scengep.solve.solution import Solution

# Benders starts from the plan for these days of so many scenarios, if the year has at least so many hours.
_INITIAL_DAYS = AggregationOptions(method="kmedoids", periods=8, extreme_periods=1, gas_days="representative")
_INITIAL_SCENARIOS, _LEAST_HOURS = 3, 60 * 24


def model_of(expansion: Expansion, start: Start | None = None, control: Control | None = None) -> Model:
    def start_for(method: str) -> Start:
        is_needed = control and method == "benders" and not (start or control.resume or expansion.years)
        found = _initial_plan(expansion.systems[0], control) if control and is_needed else start
        return found or Start(expansion.naive_plan())

    return Model(size_of(expansion), expansion.program, expansion.decomposition, start_for, expansion.relaxations)


def start_from(solution: Solution, plan: np.ndarray) -> Start:
    """This plan, with the solution's prices of the annual budgets."""
    return Start(plan, np.array([each.budget_prices for each in solution.operations]) if solution.operations else None)


def size_of(expansion: Expansion) -> Size:
    years, last = expansion.systems, expansion.systems[-1]
    tables, decided = last.case.tables, [[size for size in system.sizes if size.is_decided] for system in years]
    committed = last.case.committed
    step_hours, border = float(years[0].timelines[0].step_hours.mean()), max(map(len, decided))
    memory = len(committed) + (committed["min_up_hours"] + committed["min_down_hours"]).sum() / step_hours
    shifts = tables["flexible_demand"]
    memory += len(shifts) + 2 * (shifts["max_delay_hours"] + shifts["max_advance_hours"]).sum() / step_hours
    memory += len(set(tables["constraint_terms"].query("previous_step")["of"]))
    ramps = (
        tables[name][["ramp_up_per_hour", "ramp_down_per_hour"]].min(axis=1) < 1
        for name in ("generators", "converters")
    )
    return Size(
        columns=sum(system.columns_per_step * sum(map(len, system.timelines)) for system in years),
        scenarios=len(last.names),
        steps=sum(len(timeline) for system in years for timeline in system.timelines),
        step_hours=step_hours,
        longest_cycle=max(len(cycle) for cycle in years[0].timelines[0].cycles),
        nodes=len(tables["zones"]),
        states=int(sum(len(tables[name]) for name in ("storage", "stores", "hydro")) + memory + sum(map(sum, ramps))),
        border=border,
        plan=border * len({pair for route in set(expansion.routes) for pair in enumerate(route)}) * min(len(years), 2),
        has_whole_units=last.whole_units and any(size.asset.data.whole_units for each in decided for size in each),
        has_integer_operations=any(system.has_integer_operations for system in years),
        is_pathway=bool(expansion.years),
        is_tree=expansion.paths is not None or expansion.horizon.has_uncertain_costs,
    )


def _initial_plan(system: System, control: Control) -> Start | None:
    """From a few days of a few scenarios. It spares Benders its slow, wild first steps."""
    case, timeline = system.case, system.timelines[0]
    is_reduced = timeline.step_hours is not case.timeline.step_hours  # a disruption may move weights, but no step
    if is_reduced or timeline.step_hours.sum() < _LEAST_HOURS or check_aggregation(case, _INITIAL_DAYS, Path()):
        return None
    picked = np.unique(np.linspace(0, len(system.names) - 1, _INITIAL_SCENARIOS).round().astype(int))
    chances, years = np.full(len(picked), 1 / len(picked)), [system.conditions[each] for each in picked]
    years = [replace(each, disrupted_steps=each.disrupted_steps[:0]) for each in years]
    days = reduce(case, years, choose(case, years, chances, _INITIAL_DAYS, 0, Path(), Progress()).aggregation)
    names = tuple(system.names[each] for each in picked)
    small = System(days.case.with_commitment("relaxed"), unlinked(days.conditions), names, chances, whole_units=False)
    try:
        found = solve_by("benders", model_of(Expansion((small,))), Risk(), SolveOptions(gap=0.01), control.aside())
    except NoPlanError:
        return None  # the full problem will say what is wrong, if anything is
    plan = system.investment.plan_of(small.investment.capacities_of(found.decisions[ROOT]))
    return Start(plan, np.mean([each.budget_prices for each in found.operations], axis=0))
