"""Pathways on scenario trees, against cases solved by hand and against HiGHS."""

from dataclasses import replace

import numpy as np
import pytest

import scengep
from scengep.examples import write_example
from scengep.mpi import Communicator
from scengep.pipelines.system.model import model_of
from scengep.risk import Risk
from scengep.solve.blocks import block_program
from scengep.solve.control import Control
from scengep.solve.methods import solve_by
from scengep.solve.options import SolveOptions
from scengep.solve.replay import replay
from tests.pipelines.system.test_pathway import NEW, column, pathway

EXACT = ["interior", "stacked", "ef"]


def fork(low, high, later=({}, {})):
    """The branch shows in 2030, and its node decides from 2040."""
    nodes = {"low": {"probability": 0.5, "factors": low}, "high": {"probability": 0.5, "factors": high}}
    for name, factors in zip(("low", "high"), later, strict=True):
        nodes[f"{name} on"] = {"parent": name, "probability": 1, "factors": factors}
    return {"scenarios": {"tree": {"nodes": nodes, "stage_years": [2040]}}}


def starter(folder, keys=None):
    if not (folder / "tree").exists():
        write_example("tree", folder / "tree")
    return scengep.load(folder / "tree", {"analysis.value_of_waiting": False} | (keys or {}))


@pytest.mark.parametrize("method", [*EXACT, "ph"])
def test_each_branch_builds_what_has_become_cheap_there(tmp_path, method):
    """Nothing lasts beyond its decade. From 2040 one branch pays 50 for a, and the other 200, or 120 for b."""
    plants = {"a": NEW | {"lifetime_years": 10}, "b": {"investment_cost_per_mw_year": 120, "lifetime_years": 10}}
    sections = fork({}, {}, ({"investment_cost:a": 0.5}, {"investment_cost:a": 2.0}))
    keys = {"solve.method": method, "risk.weight": 0.5, "risk.tail": 0.5}
    result = scengep.run(study := pathway(tmp_path, keys, generators=plants, sections=sections), tmp_path / "out")
    assert result.outcomes["cost"].tolist() == pytest.approx([100 * (100 + 100), 100 * (100 + 240)])
    assert result.summary["bound"] == pytest.approx(0.25 * 20_000 + 0.75 * 34_000)
    assert column(result, "a", "investment_cost") == pytest.approx([1000, 500, 0, 500, 0], abs=0.01)
    assert scengep.evaluate(study, tmp_path / "out").summary["objective"] == pytest.approx(result.summary["objective"])


@pytest.mark.parametrize("method", EXACT)
def test_a_vintage_keeps_the_cost_of_its_own_year(tmp_path, method):
    sections = fork({"investment_cost:new": 0.8}, {"investment_cost:new": 1.4}, ({"investment_cost:*": 9.0},) * 2)
    result = scengep.run(pathway(tmp_path, {"solve.method": method}, generators={"new": NEW}, sections=sections))
    assert result.outcomes["cost"].tolist() == pytest.approx([24_000, 42_000])
    assert result.summary["bound"] == pytest.approx(33_000)
    assert column(result, "new", "investment_cost")[0] == pytest.approx(1100)


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize("cap", [{"max_t": 20}, {"max_t_per_mwh": 1.0}])
def test_each_branch_has_its_own_cap(tmp_path, method, cap):
    plants = {"dirty": {"existing_mw": 10, "co2_t_per_mwh": 1.0}, "clean": NEW}
    sections = fork({}, {}, ({"co2_cap:cap": 0.25}, {"co2_cap:cap": 0.5}))
    arguments = {"generators": plants, "co2_caps": {"cap": cap}, "sections": sections, "cycles": [1, 1]}
    result = scengep.run(pathway(tmp_path, {"solve.method": method}, **arguments))
    assert result.outcomes["cost"].tolist() == pytest.approx([20 * 750, 20 * 500], rel=1e-5)
    policies = result.tables["policies"].sort_values(["scenario", "year"], ascending=[False, True])
    assert policies["limit"].tolist() == pytest.approx([20, 5, 5, 20, 10, 10], rel=1e-5)


@pytest.mark.parametrize("method", ["benders", "interior"])
def test_one_year_of_a_pathway_is_operated_alone(tmp_path, method):
    plants = {"dirty": {"existing_mw": 10, "co2_t_per_mwh": 1.0}, "clean": NEW}
    study = pathway(tmp_path, {}, generators=plants, co2_caps={"cap": {"max_t": 5}}, cycles=[1, 1])
    model = model_of(study.inputs.expansion)
    best = solve_by("stacked", model, Risk(), SolveOptions(), Control())
    plan = best.decisions["ROOT"]
    held = replace(model, decomposition=lambda hours: model.decomposition(hours).holding(0, plan, year=1))
    found = solve_by(method, held, Risk(), SolveOptions(), Control())
    assert found.objective == pytest.approx(best.objective, rel=1e-4)  # running costs nothing


def test_a_bare_wildcard_leaves_caps_and_investment_costs_alone(tmp_path):
    keys = {"scenarios.drivers": {"*": {"volatility": 0.1}}, "scenarios.count": 2}
    study = pathway(tmp_path, keys, generators={"new": NEW}, co2_caps={"cap": {"max_t": 9}})
    assert set(study.inputs.scenarios.drivers) == {"demand"}


def test_benders_refuses_uncertain_investment_costs(tmp_path):
    keys = {"scenarios.drivers": {"investment_cost:new": {"volatility": 0.1}}, "solve.method": "benders"}
    with pytest.raises(scengep.InputError, match="uncertain investment costs"):
        pathway(tmp_path, keys, generators={"new": NEW})


def test_waiting_and_foresight_have_their_value(tmp_path):
    """One plan needs 12 MW and then 30. The tree spares the low branch 18 of those, and foresight 2 more throughout."""
    sections = fork({}, {"demand": 1.2}, ({}, {"demand": 2.5}))
    study = pathway(tmp_path, {"analysis.value_of_information": True}, generators={"new": NEW}, sections=sections)
    analysis = scengep.run(study).summary["analysis"]
    assert analysis["value_of_waiting"]["value"] == pytest.approx(0.5 * 18 * 100 * 20)
    assert analysis["value_of_waiting"]["proved_range"] == pytest.approx([18_000, 18_000], rel=1e-5)
    assert analysis["value_of_information"]["evpi"] == pytest.approx(0.5 * 2 * 100 * 30)


@pytest.mark.parametrize("method", ["auto", "interior", "ef"])
def test_a_fresh_path_is_planned_again_from_what_has_happened(tmp_path, method):
    """Demand is drawn in 2030 and then only doubles, so each later node builds just what its own path needs."""
    sections = fork({}, {}, ({"demand": 2.0},) * 2)
    keys = {"analysis.out_of_sample": 3, "solve.method": method}
    keys["scenarios.drivers.demand"] = {"volatility": 1e-9, "persistence": 1.0}
    sections["scenarios"]["tree"]["nodes"]["high"]["factors"] = {"demand": 1.3}
    result = scengep.run(pathway(tmp_path, keys | {"seed": 2}, generators={"new": NEW}, sections=sections))
    assert set(result.tables["out_of_sample"]["cost"].round()) == {13_000 + 40_000, 13_000 + 52_000}


def test_the_tree_ahead_of_a_fresh_path_has_its_past_and_branches_on(tmp_path):
    from scengep.pipelines.system.plan import SystemPlanner

    planner = SystemPlanner(starter(tmp_path).inputs, Control())
    fresh, ahead = planner.draw(5, 1), planner.draw(5, 1, (3, 1))
    assert {path[1] for path in ahead.paths} == {fresh.paths[3][1]} and len(ahead) == 3 * 2
    for name, values in ahead.drivers.items():
        assert values[:, 0] == pytest.approx(fresh.drivers[name][3, 0]) and len(set(values[:, 1])) == 3
    assert fresh.drivers["demand"][3, 0] not in planner.inputs.scenarios.drivers["demand"]


def test_no_node_knows_its_weather_and_each_distinct_year_is_operated_once(tmp_path):
    inputs = starter(tmp_path).inputs
    scenarios, decomposition = inputs.scenarios, inputs.expansion.decomposition(np.inf)
    assert scenarios.weather_years == ("first", "second") * 9 and scenarios.paths[::2] == scenarios.paths[1::2]
    program = block_program(decomposition, Risk(), Communicator(), 1, splits=True)
    assert len(program.own) == 2 * (3 + 9 + 9)
    assert sum(len(group.subproblems) for group in program.groups) == 2 * len(program.own)


@pytest.mark.parametrize("weight", [0.0, 0.3, 1.0])
def test_the_interior_method_and_the_replay_of_shared_years_agree_with_highs(tmp_path, weight):
    expansion = starter(tmp_path, {"scenarios.tree.branching": [2, 2]}).inputs.expansion
    model, risk = model_of(expansion), Risk(weight=weight, tail=0.3)
    own, peer = (solve_by(method, model, risk, SolveOptions(gap=1e-7), Control()) for method in ("interior", "stacked"))
    assert (own.objective, own.bound) == pytest.approx((peer.objective, peer.objective), rel=3e-7)
    if weight < 1:
        replayed = list(replay(model, expansion.plans(own.decisions), SolveOptions(), Control()))
        assert [each.cost for each in replayed] == pytest.approx(own.outcomes, rel=1e-5)


def test_the_starter_draws_its_tree(tmp_path):
    write_example("tree", tmp_path / "tree")
    result = scengep.run(tmp_path / "tree", tmp_path / "out")
    assert (result.summary["method"], result.summary["status"]) == ("interior", "optimal")
    assert result.summary["analysis"]["value_of_waiting"]["proved_range"][0] > 0
    page = (tmp_path / "out" / "report.html").read_text()
    assert "Decisions along the tree" in page and "Branch 2.1: 11.1%" in page and "Value of waiting" in page
