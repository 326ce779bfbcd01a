"""Small system cases built in memory, and every way of solving one."""

from dataclasses import replace

import numpy as np
import pytest

import scengep
from scengep.case.case import Case, Change, SeriesTable, Timeline, complete_table
from scengep.case.schema import TABLES, CaseOptions
from scengep.case.write import write_study
from scengep.models.program import ROOT
from scengep.models.system.expansion import Expansion
from scengep.models.system.options import SystemOptions
from scengep.models.system.program import System
from scengep.pipelines.system.model import model_of
from scengep.pipelines.system.tables.study import StudyTables
from scengep.risk import Risk
from scengep.solve.control import Control
from scengep.solve.methods import solve_by
from scengep.solve.options import SolveOptions


def make_case(
    demand,
    profiles=None,
    *,
    step_hours=1.0,
    weight=1.0,
    cycles=None,
    calendar=(),
    options=None,
    gas_demand=None,
    changes=(),
    **tables,
):
    """`demand` is a list for the one zone "z", or a dict by zone. Tables are dicts of rows by name."""
    demand = demand if isinstance(demand, dict) else {"z": demand}
    steps = len(next(iter(demand.values())))
    hours = np.broadcast_to(step_hours, steps).astype(float)
    edges = np.cumsum([0, *(cycles or [steps])])
    timeline = Timeline(hours, hours * weight, hours * weight, tuple(map(range, edges, edges[1:])), calendar)
    tables.setdefault("zones", {zone: {} for zone in demand})
    rows = {name: [{"name": key, "zone": "z", **row} for key, row in tables.get(name, {}).items()] for name in TABLES}
    return Case(
        CaseOptions(**(options or {})),
        {name: complete_table(name, found) for name, found in rows.items()},
        timeline,
        _series(demand),
        _series(profiles or {}),
        gas_demand=_series(gas_demand or {}),
        changes=tuple(Change(*each) for each in changes),
    )


def _series(columns):
    values = {("", ""): np.array(list(columns.values()), dtype=float).T} if columns else {}
    return SeriesTable(tuple(columns), values)


def study_of(case, folder, keys=None, **sections):
    """The case written to files and loaded again, as a user's would be."""
    if not folder.exists():
        write_study(case, {"aggregation": {"method": "none"}, "solve": {"workers": 1}, **sections}, folder)
    return scengep.load(folder, keys)


def system_of(*cases, probabilities=None):
    """One scenario for each case. They must differ in their series alone."""
    probabilities = np.full(len(cases), 1 / len(cases)) if probabilities is None else np.array(probabilities)
    conditions = [replace(case.conditions(), timeline=cases[0].timeline) for case in cases]
    return System(cases[0], conditions, tuple(f"s{k}" for k in range(len(cases))), probabilities)


def solve_with(method, system, risk=None, control=None, plan=None, **options):
    """By this method alone: no other takes over. With a `plan`, its operation in the first scenario."""
    model = model_of(system if isinstance(system, Expansion) else Expansion((system,)))
    if plan is not None:
        free = model.decomposition
        model = replace(model, decomposition=lambda hours: free(hours).holding(0, np.array(plan, float)))
    return solve_by(method, model, risk or Risk(), SolveOptions(**{"workers": 1} | options), control or Control())


def tables_of(system, solution, risk=None):
    expansion = system if isinstance(system, Expansion) else Expansion((system,))
    tables = StudyTables(expansion, solution, SystemOptions(hourly_outputs="all"))
    for scenario, operation in enumerate(solution.operations):
        tables.add(scenario, operation)
    return tables.finished({}, risk or Risk())


def solve_exactly(system, risk=None):
    """The solution and the result tables of the whole problem in one piece."""
    solution = solve_with("stacked", system, risk, gap=0, period_hours=np.inf)
    return solution, tables_of(system, solution, risk)


def agreed_cost(system, tables=True, periods=2):
    """The optimum, on which the stacked form, its tables, mpi-sppy's extensive form and Benders must agree."""
    whole = solve_with("ef", system, gap=0)
    if tables:
        solution, found = solve_exactly(system)
        assert solution.objective == pytest.approx(whole.objective)
        assert found["outcomes"].filter(regex="_cost$").sum(axis=1).item() == pytest.approx(whole.objective)
    hours = system.timelines[0].step_hours.sum() / periods
    replayed = solve_with("benders", system, plan=whole.decisions[ROOT], period_hours=hours, gap=1e-8)
    assert replayed.objective == pytest.approx(whole.objective)
    return whole.objective


def windy_case(seeds=(0,), days=60, **changes):
    """Wind and gas under a hard cap, with a weather year for each seed. Only the line to the far zone is ever full."""

    def year(seed):
        rng = np.random.default_rng(seed)
        wind = np.repeat(rng.beta(1.2, 1.8, days), 4) * rng.uniform(0.7, 1, 4 * days)
        load = np.repeat(rng.lognormal(0, 0.15, days), 4) * np.tile([30, 40, 45, 50], days)
        return make_case({"z": load, "near": load, "far": load / 4}, {"wind": wind}, **arguments | changes)

    arguments = {
        "step_hours": 6.0,
        "weight": 365 / days,
        "zones": {name: {"latitude": 0, "longitude": east} for name, east in (("z", 0), ("near", 1), ("far", 1.1))},
        "generators": {
            "gas": {"investment_cost_per_mw_year": 7e4, "variable_cost_per_mwh": 45, "co2_t_per_mwh": 0.4},
            "capture": {"investment_cost_per_mw_year": 3e5, "variable_cost_per_mwh": 55, "co2_t_per_mwh": 0.04},
            "wind": {"zone": "far", "investment_cost_per_mw_year": 1.1e5, "availability": "wind"},
        },
        "lines": {
            "wide": {"from_zone": "z", "to_zone": "near", "existing_mw": 1000},
            "narrow": {"from_zone": "near", "to_zone": "far", "existing_mw": 20, "investment_cost_per_mw_year": 4e4},
        },
        "co2_caps": {"cap": {"max_t": 9e4}},
    }
    first, *_ = years = [*map(year, seeds)]
    if len(years) == 1:
        return first

    def labelled(name):
        values = {(f"y{seed}", ""): getattr(it, name).values["", ""] for seed, it in zip(seeds, years, strict=True)}
        return replace(getattr(first, name), values=values)

    return replace(first, demand=labelled("demand"), profiles=labelled("profiles"))


def chances(rng):
    def maybe(value, otherwise=None, chance=0.6):
        return value if rng.random() < chance else ({} if otherwise is None else otherwise)

    def about(value):
        return float(value * rng.uniform(0.6, 1.4))

    return maybe, about


def random_tables(rng, integers=False):
    """Three zones with the power system's features, each switched on by chance."""
    maybe, about = chances(rng)

    def new(cost):
        return {"investment_cost_per_mw_year": about(cost), "fixed_cost_per_mw_year": about(cost / 10)}

    units = {"whole_units": integers, "unit_mw": 20.0}
    gas = {"fuel": "gas", "heat_rate_mmbtu_per_mwh": about(7), "capacity_credit": 0.9, "technology": "gas"}
    commitment = {
        **{"commitment": "relaxed", "min_output": about(0.3), "start_cost_per_mw": about(40)},
        **{"start_fuel_mmbtu_per_mw": 2.0, "min_up_hours": 3.0, "min_down_hours": 2.0},
    }
    ramps = {"ramp_up_per_hour": about(0.3), "ramp_down_per_hour": about(0.3)}
    level = {"self_discharge_per_hour": maybe(0.01, 0.0)} | maybe({"initial_level_mwh": 5.0}, chance=0.3)
    reactance = maybe({"reactance": 1.0})
    return {
        "zones": {"a": {}, "b": {}, "c": {}, "h": {"carrier": "hydrogen"}},
        "fuels": {"gas": {"price_per_mmbtu": "gas price", "co2_t_per_mmbtu": 0.053}},
        "generators": {
            "ccgt": {"zone": "a", **gas, **new(6e4), **units, **maybe(commitment), **maybe(ramps)},
            "old": {
                **{"zone": "b", "existing_mw": 60.0, "can_retire": True, "fixed_cost_per_mw_year": about(5e4), **units},
                **{"retirement_cost_per_mw_year": 5e3, "variable_cost_per_mwh": about(40), "co2_t_per_mwh": 0.9},
                **maybe({"min_output": 0.2}),
                **maybe(ramps),
            },
            "wind": {"zone": "c", "availability": "wind", "renewable": True, "capacity_credit": 0.3, **new(1.2e5)},
            "solar": {"zone": "b", "availability": "sun", "renewable": True, "max_mw": about(200), **new(5e4)},
        },
        "storage": {
            "battery": {
                **{"zone": "a", **new(1e4), "investment_cost_per_mwh_year": about(8e3), "min_mwh": 5.0, **level},
                **{"charge_efficiency": 0.92, "discharge_efficiency": 0.9, "variable_cost_per_mwh": 0.5},
                **{"shared_power": maybe(True, False), "limited_by_level": rng.choice(["none", "discharge", "both"])},
                **maybe({"min_duration_hours": 1.0, "max_duration_hours": 6.0}),
                **maybe({"inflow_mw": 1.0, "capacity_credit": 0.8}),
            }
        },
        "stores": maybe({"cavern": {"zone": "h", "investment_cost_per_mwh_year": about(300), "min_level": 0.1}}),
        "converters": {
            "electrolyser": {"from_zone": "c", "to_zone": "h", "efficiency": 0.7, **new(2e4)},
            "turbine": {"from_zone": "h", "to_zone": "a", "efficiency": 0.5, **new(2e4), **maybe(ramps)},
        },
        "hydro": maybe(
            {
                "dam": {"zone": "c", "existing_mw": 20.0, "inflow": "wind", "duration_hours": maybe(5.0, np.inf)}
                | maybe({"min_output": 0.05, **ramps})
                | maybe(new(2e5) | {"max_mw": 40.0})
            }
        ),
        "lines": {
            "ab": {"from_zone": "a", "to_zone": "b", "existing_mw": 20.0, **new(1e4), **reactance},
            "bc": {"from_zone": "b", "to_zone": "c", "existing_mw": 30.0, **new(1e4), **reactance},
            "ca": {
                "from_zone": "c",
                "to_zone": "a",
                **new(2e4),
                "min_mw": 10.0,
                **reactance,
                **maybe({"loss_share": 0.03}),
            },
        },
        "demand_segments": maybe({"all": {"cost_per_mwh": 5e3}, "flexible": {"share": 0.05, "cost_per_mwh": 300.0}}),
        "co2_caps": maybe(
            {"cap": maybe({"max_t": about(2e5)}, {"max_t_per_mwh": 0.15}) | maybe({"penalty_per_t": about(150)})}
        ),
        "renewable_shares": maybe({"share": {"min_share": about(0.5)} | maybe({"penalty_per_mwh": about(30)})}),
        "capacity_rules": maybe({"gas": {"groups": ("gas",), "min_mw": 20.0, "max_mw": about(150)}}),
        "reserve_margins": maybe({"margin": {"margin": 0.1, "penalty_per_mwh": maybe(500.0, np.inf)}}, chance=0.3),
    }


def random_series(rng, steps):
    """Demand, and the profiles that `random_tables` names."""
    (_, about), hours = chances(rng), np.arange(steps)
    demand = {zone: about(50) * (1 + 0.3 * np.sin(hours / 4) + 0.2 * rng.random(steps)) for zone in "abc"}
    wind = np.clip(0.4 + np.cumsum(rng.normal(0, 0.1, steps)), 0.06, 1)
    sun = np.maximum(np.sin(hours * np.pi / 12), 0)
    return demand, {"wind": wind, "sun": sun, "gas price": about(5) + rng.random(steps)}


def random_system(seed, steps=24, scenarios=2, integers=False):
    rng = np.random.default_rng(seed)
    (maybe, _), tables = chances(rng), random_tables(rng, integers)
    options = {"wrap_ramps": maybe(True, False), "co2_price_per_t": maybe(20.0, 0.0)}
    cycles = maybe([steps], [steps // 2] * 2)

    def scenario():
        return make_case(*random_series(rng, steps), weight=8760 / steps, cycles=cycles, options=options, **tables)

    probabilities = rng.uniform(0.5, 1.5, scenarios)
    return system_of(*(scenario() for _ in range(scenarios)), probabilities=probabilities / probabilities.sum())
