from dataclasses import replace
from math import inf

import numpy as np
import pandas as pd
import pytest

import scengep
from scengep.models.system.expansion import Expansion
from scengep.models.system.relaxations import relaxations
from scengep.mpi import Communicator
from scengep.pipelines.system.model import model_of
from scengep.risk import Risk
from scengep.solve import choose
from scengep.solve.blocks import block_program
from scengep.solve.control import Control
from scengep.solve.lp.highs import solve_linear
from scengep.solve.methods import solve_by
from scengep.solve.options import SolveOptions
from scengep.solve.slblr import driver
from scengep.solve.slblr.dual import DualFunction
from scengep.solve.slblr.multipliers import can_converge
from scengep.solve.slblr.subproblems import Subproblems
from scengep.solve.stacked import StackedProgram, solve_stacked
from tests.schedules import faults
from tests.systems import make_case, solve_exactly, study_of, system_of

STEPS = 6


def units(seed, folder, keys=None):
    """Two years of two short cycles, with five units, a candidate, reserves and a CO2 cap."""
    rng = np.random.default_rng(seed)

    def unit(**size):
        return size | {
            **{"commitment": "integer", "min_output": rng.uniform(0.3, 0.5), "start_output": 0.6, "stop_output": 0.7},
            **dict.fromkeys(("ramp_up_per_hour", "ramp_down_per_hour"), rng.uniform(0.4, 0.7)),
            **{"min_up_hours": rng.integers(1, 5), "min_down_hours": rng.integers(1, 4)},
            **{"variable_cost_per_mwh": rng.uniform(20, 60), "start_cost_per_mw": rng.uniform(10, 60)},
            "co2_t_per_mwh": rng.uniform(0.3, 0.9),
        }

    generators = {f"unit {k}": unit(existing_mw=mw, unit_mw=mw) for k, mw in enumerate(rng.integers(30, 70, 4))}
    generators["new"] = unit(investment_cost_per_mw_year=4e4, unit_mw=40, max_mw=40, whole_units=True)
    generators["wind"] = {"investment_cost_per_mw_year": 1.5e5, "availability": "wind", "renewable": True}
    generators["oil"] = {"existing_mw": 200, "variable_cost_per_mwh": 200}
    reserve = {"demand_share": 0.04, "response_minutes": 10}
    case = make_case(
        110 + 45 * np.sin(np.arange(2 * STEPS) * 2 * np.pi / STEPS) + rng.uniform(0, 25, 2 * STEPS),
        {"wind": rng.uniform(0.1, 0.8, 2 * STEPS)},
        weight=8760 / 2 / STEPS,
        cycles=[STEPS, STEPS],
        generators=generators,
        storage={"battery": {"existing_mw": 8, "existing_mwh": 16, "charge_efficiency": 0.85}},
        reserves={way: {"direction": way, **reserve} for way in ("up", "down")},
        co2_caps={"cap": {"max_t": 6e5, **({"penalty_per_t": 80} if seed % 2 else {})}},
        years={"2030": {}, "2035": {}},
        changes=[("zones", "z", "demand_scale", 2035, 1.2), ("co2_caps", "cap", "max_t", 2035, 4.5e5)],
    )
    return study_of(case, folder / "study", {"solve.method": "slblr", "solve.gap": 1e-3} | (keys or {}))


def exact(seed, folder):
    return scengep.run(units(seed, folder, {"solve.method": "auto", "solve.gap": 5e-4})).summary


@pytest.mark.parametrize("seed", [0, 1])
def test_it_comes_near_the_optimum_with_a_valid_bound_and_a_feasible_schedule(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(driver, "SETTINGS", replace(driver.SETTINGS, idle_sweeps=1))
    found, best = scengep.run(units(seed, tmp_path), tmp_path / "out").summary, exact(seed, tmp_path)
    assert (found["method"], best["method"], best["status"]) == ("slblr", "stacked", "optimal")
    assert found["bound"] <= best["objective"]
    assert best["bound"] * (1 - 1e-9) <= found["objective"] <= 1.005 * best["bound"]
    assert faults(tmp_path / "study", tmp_path / "out", STEPS) == []


@pytest.mark.parametrize("seed", [0, 1])
def test_periods_side_by_side_under_a_held_plan(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(driver, "SETTINGS", replace(driver.SETTINGS, joint_columns=0))
    result = scengep.run(units(seed, tmp_path, {"solve.gap": 0.02, "solve.workers": 2}), tmp_path / "out")
    best = exact(seed, tmp_path)  # the gap that SLBLR can prove includes all that relaxing commitment loses
    assert result.summary["bound"] <= best["objective"]
    assert best["bound"] * (1 - 1e-9) <= result.summary["objective"] <= 1.02 * best["bound"]
    assert faults(tmp_path / "study", tmp_path / "out", STEPS) == []
    assert seed or not result.tables["policies"]["shortfall"].any()

    # The checker itself notices a unit that is switched off for one step.
    online = pd.read_csv(tmp_path / "out/online.csv")
    online.loc[online["unit 0"].idxmax(), "unit 0"] = 0.0
    online.to_csv(tmp_path / "out/online.csv", index=False)
    assert "unit 0: headroom" in faults(tmp_path / "study", tmp_path / "out", STEPS)


def test_a_stopped_run_resumes(tmp_path):
    first = scengep.run(units(0, tmp_path, {"solve.max_iterations": 1, "solve.gap": 1e-4}), tmp_path / "out")
    again = scengep.run(units(0, tmp_path, {"solve.max_iterations": 6}), tmp_path / "out", resume=True)
    assert again.summary["objective"] <= first.summary["objective"] * (1 + 1e-9)
    assert again.summary["bound"] == first.summary["bound"]
    assert len(again.tables["convergence"]) > len(first.tables["convergence"])


def test_steps_that_overshoot_cannot_be_converging():
    def walk(*points):
        points = np.array(points, float)
        return can_converge(np.diff(points, axis=0), (points[1:] + points[:-1]) / 2)

    assert walk((0, 0), (4, 0), (1, 0), (2, 0))
    assert not walk((0, 0), (4, 0), (-1, 0))


@pytest.mark.parametrize("seed", range(5))
def test_each_relaxation_relaxes_the_next_and_is_exact_for_like_units_at_full_load(seed):
    rng = np.random.default_rng(seed)

    def unit():
        spread = rng.uniform(-1, 1, 2) * bool(seed)
        return {
            **{"commitment": "relaxed", "unit_mw": 30, "existing_mw": 30, "fuel": "gas", "min_output": 0.4},
            **{"heat_rate_mmbtu_per_mwh": 6 + spread[0], "no_load_mmbtu_per_mw_hour": 0.5 + spread[1]},
            "start_cost_per_mw": seed * rng.uniform(10, 30),
        }

    def system(price):
        reserves = {way: {"direction": way, "demand_share": 0.03 * seed} for way in ("up", "down")}
        fuels, units = {"gas": {"price_per_mmbtu": price}}, {name: unit() for name in "abcd"}
        return system_of(make_case(rng.uniform(30, 100, 8), generators=units, fuels=fuels, reserves=reserves))

    true = system(5)
    (coarse,), (clustered,) = relaxations([true])
    costs = [solve_exactly(each)[0].objective for each in (coarse, clustered, true)]
    assert costs[0] < costs[1] <= costs[2] * (1 + 1e-9) if seed else costs == pytest.approx([costs[2]] * 3)
    assert relaxations([system(-1)]) == []


@pytest.mark.parametrize("seed", [0, 1])
def test_a_plan_is_replayed_in_whole_units_where_one_solve_would_be_too_large(seed, tmp_path, monkeypatch):
    planned = scengep.run(
        units(seed, tmp_path, {"model.commitment": "relaxed", "solve.method": "auto"}), tmp_path / "out"
    )
    study = scengep.load(tmp_path / "study", {"solve.replay_gap": 1e-3})
    best = scengep.evaluate(study, tmp_path / "out" / "plan.csv").summary["objective"]
    monkeypatch.setattr(choose, "_SCHEDULED_COLUMNS", 0)
    replayed = scengep.evaluate(study, tmp_path / "out" / "plan.csv", tmp_path / "replayed")
    assert planned.summary["bound"] <= best * (1 + 1e-6) <= replayed.summary["objective"] * (1 + 1e-4) <= best * 1.01
    assert faults(tmp_path / "study", tmp_path / "replayed", STEPS) == []


def slow_units(seed, commitment="integer", hours=10, noise=0.0):
    """They run at half load or more, and only lost load stands behind them."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(30, 120, 6)
    generators = {
        f"unit {k}": {
            **{"commitment": commitment, "existing_mw": mw, "unit_mw": mw, "min_output": rng.uniform(0.5, 0.8)},
            **{key: rng.integers(2, 5) for key in ("min_up_hours", "min_down_hours")},
            **dict.fromkeys(("ramp_up_per_hour", "ramp_down_per_hour"), rng.uniform(0.1, 0.3)),
            **{"variable_cost_per_mwh": rng.uniform(20, 60), "start_cost_per_mw": rng.uniform(20, 120)},
        }
        for k, mw in enumerate(sizes)
    }
    load = sizes.sum() * (
        0.68 + 0.22 * np.sin(np.arange(hours) * 2 * np.pi / hours) + rng.uniform(-noise, noise, hours)
    )
    return model_of(Expansion((system_of(make_case(load, generators=generators)),)))


def solved(method, model):
    return solve_by(method, model, Risk(), SolveOptions(gap=1e-6), Control())


@pytest.mark.parametrize("seed", [1, 2])
def test_sweeps_reach_the_optimum_where_rounding_finds_no_schedule(seed):
    """On the second, the primal heuristics alone end 0.15% above it."""
    model = slow_units(seed)
    assert solved("slblr", model).objective == pytest.approx(solved("stacked", model).objective, rel=1e-6)


@pytest.mark.parametrize("seed", [0, 4])
def test_whole_schedules_of_each_unit_raise_the_bound_above_the_linear_one(seed):
    whole, relaxed = (slow_units(seed, commitment, hours=12, noise=0.08) for commitment in ("integer", "relaxed"))
    bound = solved("slblr", whole).bound
    assert 1.001 * solved("stacked", relaxed).objective < bound <= solved("stacked", whole).objective


@pytest.mark.parametrize("weight", [0.0, 0.6])
def test_any_multipliers_give_a_bound(tmp_path, weight):
    keys = {"scenarios.count": 2, "scenarios.drivers.demand.volatility": 0.05}
    decomposition = model_of(units(1, tmp_path, keys).inputs.expansion).decomposition(inf)
    stacked = StackedProgram(block_program(decomposition, risk := Risk(weight=weight, tail=0.5), Communicator(), 1))
    relaxed, parts = solve_linear(stacked.linear.relaxed()), Subproblems(stacked, 1, False)
    weights = stacked.solution("stacked", relaxed.point, relaxed.duals, inf).scenario_weights
    dual, duals, linear = DualFunction(parts, weights), relaxed.duals[parts.rows], stacked.money * relaxed.value
    best = solve_stacked(decomposition, risk, SolveOptions(gap=0.03), Control()).objective
    assert linear * (1 - 1e-4) <= dual.at(duals, Control()) <= best
    for shares in np.random.default_rng(0).uniform(0.7, 1.0, (3, len(duals))):
        assert 0.5 * linear < dual.at(shares * duals, Control()) <= best
    assert dual.at(3 * duals, Control()) == -inf  # wind would pay without limit


def test_the_plan_moves_to_suit_the_whole_units(monkeypatch):
    """Half a unit covers the 50 MW, so the relaxation builds nothing. A whole one makes at least 80, and stays off."""
    monkeypatch.setattr(driver, "SETTINGS", replace(driver.SETTINGS, joint_columns=0, most_sweeps=0))
    unit = {"commitment": "integer", "existing_mw": 100, "unit_mw": 100, "min_output": 0.8, "variable_cost_per_mwh": 10}
    plants = {"unit": unit, "new": {"investment_cost_per_mw_year": 100, "variable_cost_per_mwh": 20}}
    found = solved("slblr", model_of(Expansion((system_of(make_case([50, 50], generators=plants)),))))
    assert found.objective == pytest.approx(50 * (100 + 2 * 20))
    assert found.bound == pytest.approx(2 * 50 * 10, rel=1e-4)
