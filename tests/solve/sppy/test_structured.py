"""Hedging with the interior-point method for its bundles."""

from dataclasses import replace

import numpy as np
import pytest

import scengep
from scengep.case.case import DEMAND
from scengep.errors import NoPlanError
from scengep.examples import write_example
from scengep.models.system.expansion import Expansion
from scengep.pipelines.system.model import model_of
from scengep.risk import Risk
from scengep.solve.control import Control
from scengep.solve.methods import solve_by
from scengep.solve.options import SolveOptions
from scengep.solve.sppy.structured import solve_structured
from scengep.solve.stacked import solve_stacked
from tests.systems import make_case, random_system, system_of

CAUTIOUS = Risk(weight=0.5, tail=0.25)


def assert_brackets(model, risk, control=None, **options):
    found = solve_structured(model, risk, SolveOptions(**options), control or Control())
    method, gap = ("interior", 0.01) if model.size.has_whole_units else ("stacked", 1e-7)
    best = solve_by(method, model, risk, SolveOptions(gap=gap), Control())
    assert found.status == "optimal"
    assert found.bound <= best.objective * (1 + 1e-7) and best.bound <= found.objective * (1 + 1e-7)
    return found


@pytest.mark.parametrize(
    ("seed", "risk", "size", "gap"),
    [(0, Risk(), None, 1e-3), (1, CAUTIOUS, 1, 1e-2), (2, Risk(weight=1, tail=0.5), 2, 1e-3)],
)
def test_the_bounds_hold_the_optimum(seed, risk, size, gap):
    found = assert_brackets(model_of(Expansion((random_system(seed, 12, 4),))), risk, gap=gap, bundle_size=size)
    assert len(found.history) > 1


@pytest.mark.parametrize(("has_units", "gap"), [(False, 0.005), (True, 0.02)])
def test_bundles_share_the_nodes_of_a_tree(tmp_path, has_units, gap):
    write_example("tree", tmp_path / "tree")
    keys = {"scenarios.tree.branching": [3, 2], "scenarios.weather_years": ["first"]}
    inputs = scengep.load(tmp_path / "tree", keys).inputs
    plants = inputs.case.tables["generators"]
    is_gas = plants.index.isin(["New combined cycle", "New gas turbine"]) & has_units
    plants = plants.assign(whole_units=is_gas, unit_mw=plants["unit_mw"].where(~is_gas, 90.0))
    inputs = replace(inputs, case=replace(inputs.case, tables={**inputs.case.tables, "generators": plants}))
    found = assert_brackets(model := model_of(inputs.expansion), CAUTIOUS, gap=gap, bundle_size=3)
    assert model.size.has_whole_units == has_units
    built = [
        inputs.expansion.capacities(it)[-1]["New gas turbine", "mw"]
        for it in inputs.expansion.plans(found.decisions).values()
    ]
    assert all(each / 90 == pytest.approx(round(each / 90)) for each in built) == has_units


def test_like_units_are_clustered_at_first_and_apart_once_that_is_too_coarse():
    def unit(k):
        return {"commitment": "relaxed", "unit_mw": 30, "existing_mw": 30, "min_output": 0.5, "start_cost_per_mw": k}

    units = {f"unit {k}": unit(k) | {"variable_cost_per_mwh": 20} for k in (0, 40, 80, 120)}
    case = make_case([20, 110] * 3, generators=units | {"new": {"investment_cost_per_mw_year": 400}})
    system = system_of(case)
    years = [
        replace(it, series={**it.series, DEMAND: k * it.series[DEMAND]}) for it in system.conditions for k in (1, 0.8)
    ]
    model = model_of(Expansion((replace(system, conditions=years, names=("a", "b"), probabilities=np.full(2, 0.5)),)))
    clustered = solve_stacked(model.relaxations(24)[1], Risk(), SolveOptions(), Control()).objective
    found = assert_brackets(model, Risk())
    assert found.history[1].bound <= clustered * (1 + 1e-7) < 0.9 * found.bound


def test_a_resumed_search_keeps_its_bounds_and_plan(tmp_path):
    model, control = model_of(Expansion((random_system(1, 12, 4),))), Control(checkpoints=tmp_path)
    first = solve_structured(model, Risk(), SolveOptions(max_iterations=1, bundle_size=1), control)
    assert first.status == "feasible"
    resumed = assert_brackets(model, Risk(), replace(control, resume=True))
    assert resumed.history[0] == first.history[0] and resumed.objective <= first.objective


def test_an_infeasible_bundle_names_its_conflict():
    plant = {"investment_cost_per_mw_year": 1, "max_mw": 5}
    case = make_case([10, 20], generators={"g": plant}, options={"unserved_cost_per_mwh": float("inf")})
    with pytest.raises(NoPlanError, match=r"infeasible.*balance"):
        solve_structured(model_of(Expansion((system_of(case),))), Risk(), SolveOptions(), Control())
