"""Merged steps are a relaxation of the year, with every feature on."""

from dataclasses import replace

import numpy as np
import pytest

from scengep.aggregation.time.steps import merge_steps, relaxed_case, required_firsts
from scengep.case.case import CO2_PRICE, MARGINS, OUTAGE
from scengep.errors import NoPlanError
from scengep.models.program import ROOT
from tests.random_studies import random_study
from tests.systems import make_case, solve_exactly, solve_with, system_of


def merged(system, firsts):
    """`firsts` gives each scenario's."""
    conditions = [merge_steps(system.case, year, np.array(firsts(year))) for year in system.conditions]
    return replace(system, case=relaxed_case(system.case), conditions=conditions)


def with_varying_series(system, rng):
    """Prices, efficiencies, limits and outages that change from step to step, or only now and then."""
    tables = dict(system.case.tables)
    tables["stores"] = tables["stores"].assign(self_discharge_per_hour=rng.choice([0.0, 0.05]))
    tables["storage"] = tables["storage"].assign(self_discharge_per_hour=rng.choice([0.0, 0.01, 0.1]))
    tables["hydro"] = tables["hydro"].assign(output_within_level=rng.random() < 0.5)
    tables["generators"] = tables["generators"].assign(
        stop_cost_per_mw=rng.choice([0.0, 9.0]),
        stop_output=rng.choice([np.nan, 0.6]),
        start_output=rng.choice([np.nan, 0.6]),
    )
    often = {
        **dict.fromkeys(("generators.variable_cost_per_mwh", "generators.curtailment_cost_per_mwh"), (-3, 9)),
        **dict.fromkeys(("storage.charge_cost_per_mwh", "lines.forward_cost_per_mwh"), (0, 5)),
        **{"converters.efficiency": (-0.2, 0.2), "storage.max_level": (-0.3, 0), "stores.min_level": (0, 0.2)},
        "storage.holding_cost_per_mwh_hour": (0, 0.3),
    }
    seldom = {"stores.variable_cost_per_mwh": (-9, 9), "generators.co2_t_per_mwh": (0, 0.1)}
    keys = [key for key in often | seldom if rng.random() < 0.4]
    has_outage, has_co2_price = rng.random(2) < 0.3

    def varied(year):
        series, steps = dict(year.series), len(year.timeline)
        for key in keys:
            draws = rng.uniform(*(often | seldom)[key], series[key].shape)
            series[key] = series[key] + (draws if key in often else draws[np.arange(steps) // 7])
        if has_co2_price:
            series[CO2_PRICE] = rng.uniform(0, 50, (3, 1))[np.arange(steps) // 9]
        if has_outage:
            series[f"generators.{OUTAGE}"] = out = np.zeros(series["generators.availability"].shape)
            out[5:9] = rng.choice([0.0, 0.5, 1.0], out.shape[1]) * ~tables["generators"]["renewable"]
            series |= {key: series[key] * (1 - out) for key in ("generators.availability", "generators.min_output")}
        return replace(year, series=series)

    return replace(system, case=replace(system.case, tables=tables), conditions=[*map(varied, system.conditions)])


def breaches(seed):
    """By how much a relaxation lies above the optimum, under a free plan and under the optimal one."""
    study, rng = random_study(seed, scenarios=2), np.random.default_rng(seed)
    systems = tuple(with_varying_series(each, rng) for each in study.expansion.systems)
    try:
        best = solve_with("stacked", replace(study.expansion, systems=systems), study.risk, gap=0)
    except NoPlanError:
        return []
    found = []
    for share in (0.15, 0.7):
        short = tuple(merged(it, lambda year: np.flatnonzero(rng.random(len(year.timeline)) < share)) for it in systems)  # noqa: B023
        short = replace(study.expansion, systems=short)
        try:
            free = solve_with(
                ("stacked", "interior")[seed % 2], short, study.risk, gap=1e-6, period_hours=study.period_hours
            )
            found.append(free.bound / abs(best.objective) - np.sign(best.objective))
        except NoPlanError as error:
            assert "infeasible" not in str(error)
        if not study.is_tree:
            held = solve_with("stacked", short, plan=best.decisions[ROOT])
            found.append((held.objective - best.outcomes[0]) / abs(best.objective))
    return found


@pytest.mark.parametrize("seed", range(16))
def test_the_reduced_optimum_never_exceeds_the_optimum(seed):
    assert max(breaches(seed), default=0) < 1e-6


@pytest.mark.parametrize("seed", range(6))
def test_as_many_steps_as_there_are_give_the_optimum(seed):
    study = random_study(seed, scenarios=1)
    system = with_varying_series(study.expansion.systems[0], np.random.default_rng(seed))
    plants = system.case.tables["generators"].assign(min_up_hours=0.0, min_down_hours=0.0)
    system = replace(system, case=replace(system.case, tables={**system.case.tables, "generators": plants}))
    whole = merged(system, lambda year: range(len(year.timeline)))
    assert solve_exactly(whole)[0].objective == pytest.approx(solve_exactly(system)[0].objective)


def test_steps_of_equal_price_merge_at_no_loss_and_others_lose_price_gap_times_load_gap():
    plants = {
        "base": {"existing_mw": 50, "variable_cost_per_mwh": 10},
        "peak": {"existing_mw": 99, "variable_cost_per_mwh": 30},
    }
    system = system_of(make_case([10, 30, 70, 90], generators=plants))
    costs = [solve_with("stacked", merged(system, lambda _, it=it: it)).objective for it in ([0, 2], [0, 1, 3])]
    assert costs == pytest.approx([3200, 3200 - (30 - 10) * (70 - 30) / 2])


def test_a_cluster_pays_for_the_starts_between_merged_steps():
    unit = {"existing_mw": 100, "commitment": "relaxed", "min_output": 1.0, "start_cost_per_mw": 7}
    system = system_of(make_case([10, 10, 10, 60, 60, 60, 10, 10], generators={"unit": unit}))
    assert solve_with("stacked", merged(system, lambda _: [0, 3, 6])).objective == pytest.approx(7 * 50)


BATTERY = {"existing_mw": 10, "investment_cost_per_mwh_year": 1000, "max_level": "room"}
CAPTURE = {"existing_mw": 100, "commitment": "relaxed", "min_output": 0.5, "fuel": "gas", "capture_share": 1.0}
CAPTURE |= {"heat_rate_mmbtu_per_mwh": 7, "start_fuel_mmbtu_per_mw": 4}


@pytest.mark.parametrize(
    ("arguments", "firsts"),
    [
        (
            {
                "demand": [0, 0, 5, 5],
                "profiles": {"sun": [1, 1, 0, 0], "room": [0, 1, 1, 1]},
                "generators": {"sun": {"existing_mw": 10, "availability": "sun"}},
                "storage": {"battery": BATTERY},
            },
            [0, 2],
        ),
        (
            {
                "demand": [0, 50, 100, 100, 100, 0],
                "generators": {"unit": CAPTURE},
                "fuels": {"gas": {"price_per_mmbtu": 1, "co2_t_per_mmbtu": 0.05}},
                "co2_stores": {"site": {}},
                "co2_pipelines": {"pipe": {"co2_store": "site", "investment_cost_per_t_per_hour_year": 1e3}},
            },
            [0, 1, 3],
        ),
    ],
    ids=["a level limit that binds at the end of a step", "a pipeline that the CO2 of a start just fills"],
)
def test_limits_that_bind_exactly_keep_the_bound(arguments, firsts):
    system = system_of(make_case(**arguments))
    optimum = solve_exactly(system)[0].objective
    assert solve_with("stacked", merged(system, lambda _: firsts)).objective == pytest.approx(optimum)


def test_a_converter_can_still_run_backwards_in_a_scenario_that_allows_it():
    def case(least):
        converters = {
            "link": {"from_zone": "z", "to_zone": "y", "existing_mw": 9, "efficiency": "e", "min_output": "least"}
        }
        plants = {"g": {"zone": "y", "existing_mw": 99, "variable_cost_per_mwh": 1}}
        return make_case(
            {"z": [5, 5], "y": [0, 0]},
            {"e": [0.8, 0.9], "least": [least] * 2},
            generators=plants,
            converters=converters,
        )

    system = system_of(case(0), case(-1))
    assert solve_with("stacked", merged(system, lambda _: [0])).objective <= solve_exactly(system)[0].objective + 1e-6


def test_what_cannot_be_averaged_ends_a_step():
    def firsts(demand=(5,) * 6, **more):
        case = make_case(list(demand), {"price": [1, 1, 2, 2, 2, 3]}, **more)
        return required_firsts(case, case.conditions()).tolist()

    trade = {"existing_mw": 9, "variable_cost_per_mwh": "price"}
    assert firsts(generators={"buy": trade, "sell": trade | {"min_output": -1, "availability": 0}}) == [0]
    assert firsts(generators={"both": trade | {"min_output": -1}}) == [0, 2, 5]
    assert firsts((5, 5, 5, -1, 5, 5)) == [0, 3, 4]
    assert firsts(cycles=[4, 2]) == [0, 4]


@pytest.mark.parametrize("method", ["stacked", "interior"])
def test_a_margin_tightens_the_cap_and_the_duals_give_the_bound_without_it(method):
    plants = {"coal": {"existing_mw": 10, "co2_t_per_mwh": 1.0}, "clean": {"investment_cost_per_mw_year": 100}}
    system = system_of(make_case([10, 10], generators=plants, co2_caps={"cap": {"max_t": 12}}))
    (year,) = system.conditions
    tighter = replace(system, conditions=[replace(year, series={**year.series, MARGINS: np.full((2, 1), 1.0)})])
    found = solve_with(method, tighter, gap=1e-7)
    assert found.objective == pytest.approx(500)
    assert found.sensitivity.bound - 2 * found.sensitivity.duals.item() == pytest.approx(400, rel=1e-5)


def coupled_case(rng, steps=12):
    """Constraints, ports, segments, flexible demand, initial states and reserves by mode, each by chance."""

    def some(**entries):
        return {name: entry for name, entry in entries.items() if rng.random() < 0.5}

    def rule(name, limit, *terms, **more):
        keys = "quantity", "of", "factor", "previous_step"
        rows = {f"{name} {k}": {"constraint": name, **dict(zip(keys, it, strict=False))} for k, it in enumerate(terms)}
        return {"sense": "at most", "limit": limit, **more, **some(penalty=rng.uniform(5, 60))}, rows

    unit = {"existing_mw": 60, "unit_mw": 30, "commitment": "relaxed", "min_output": 0.4, "variable_cost_per_mwh": 10}
    unit |= some(initial_units_on=rng.integers(3), start_cost_per_unit=400, stand_by_cost_per_unit_hour=90)
    battery = {"existing_mw": 20, "existing_mwh": 50, "charge_efficiency": 0.9, "capacity_credit": 1.0}
    rules = some(
        hourly=rule("hourly", "limit", ("output", "unit"), ("output", "pump", 0.5), span="step"),
        ramp=rule("ramp", 8, ("output", "unit"), ("output", "unit", -1, True), span="step"),
        level=rule("level", 10, ("level", "battery"), ("output", "battery", -1), span="step"),
        starts=rule("starts", 1, ("units_started", "unit")),
        energy=rule("energy", 0, ("output", "unit"), ("demand", "z", -0.5)),
    )
    shift = {"existing_mw": 15, "max_delay_hours": 2, **some(max_advance_hours=1, efficiency=0.9)}
    return make_case(
        {"z": rng.uniform(10, 90, steps), "heat": rng.uniform(0, 30, steps)},
        {"limit": rng.uniform(30, 70, steps), "sun": rng.random(steps), "cost": rng.uniform(0, 4, steps)},
        generators={
            "unit": unit,
            "sun": {"investment_cost_per_mw_year": 150, "availability": "sun", "capacity_credit": 1.0},
            "peak": {"investment_cost_per_mw_year": 90, "variable_cost_per_mwh": 80, "capacity_credit": 1.0},
            "boiler": {"zone": "heat", "existing_mw": 40, "variable_cost_per_mwh": 30},
        },
        storage={"battery": battery | some(virtual_cost_per_mwh=1.0, reserves_by_mode=True)},
        stores=some(tank={"zone": "heat", "existing_mwh": 20, "min_level": -1, "holding_cost_per_mwh_hour": 0.5}),
        converters={"pump": {"from_zone": "z", "to_zone": "heat", "existing_mw": 20, "efficiency": 2.0}},
        converter_ports=some(waste={"converter": "pump", "zone": "z", "efficiency": 0.2}),
        output_segments=some(top={"asset": "unit", "above_share": 0.6, "extra_cost_per_mwh": 25}),
        flexible_demand=some(cars=shift | some(shift_cost_per_mwh="cost")),
        reserves=some(regulation={"direction": "both", "demand_share": 0.1, "penalty_per_mwh": 200}),
        reserve_margins=some(margin={"margin": 0.1, "zones": ("z",)}),
        constraints={name: row for name, (row, _) in rules.items()},
        constraint_terms={name: term for _, terms in rules.values() for name, term in terms.items()},
    )


@pytest.mark.parametrize("seed", range(8))
def test_they_relax_constraints_and_flexible_demand_too(seed):
    rng = np.random.default_rng(seed)
    system = system_of(coupled_case(rng))
    best = solve_with("stacked", system, gap=0).objective
    for share in (0.1, 0.5):
        short = merged(system, lambda _, share=share: np.flatnonzero(rng.random(12) < share))
        assert solve_with("stacked", short, gap=0, period_hours=4).objective <= best * (1 + 1e-7)
    assert solve_with("interior", system, gap=1e-7, period_hours=4).objective == pytest.approx(best, rel=1e-5)


def test_the_co2_of_a_start_is_not_held_against_the_next_merged_step():
    unit = {"existing_mw": 10, "commitment": "relaxed", "min_output": 1.0, "fuel": "gas", "start_fuel_mmbtu_per_mw": 1}
    case = make_case(
        [0, 0, 10, 10, 10, 10],
        {"limit": [0, 0, 20, 0, 0, 0]},
        fuels={"gas": {"price_per_mmbtu": 1, "co2_t_per_mmbtu": 1}},
        generators={"unit": unit},
        constraints={"cap": {"span": "step", "sense": "at most", "limit": "limit"}},
        constraint_terms={"term": {"constraint": "cap", "quantity": "emissions", "of": "unit"}},
    )
    system = system_of(case)
    assert solve_with("stacked", system).objective == pytest.approx(10)
    assert solve_with("stacked", merged(system, lambda _: [0, 1, 3])).objective <= 10 + 1e-6
