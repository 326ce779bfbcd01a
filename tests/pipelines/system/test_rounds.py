"""Plans from merged steps have a proved gap, and no reduced model's plan falls off a hard limit."""

import json
import subprocess
import sys
import threading

import numpy as np
import pytest

import scengep
from scengep.pipelines.system import plan
from scengep.progress import Progress
from scengep.study import run_stage
from tests.pipelines.system.test_commands import MPIEXEC
from tests.studies import noted
from tests.systems import study_of, windy_case

STEPS = {"aggregation.method": "adaptive", "aggregation.steps": 60}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    study_of(windy_case((0, 1)), folder := tmp_path_factory.mktemp("rounds") / "study", risk={"weight": 0.5})
    return folder


def run(folder, keys=None, *more, **named):
    return scengep.run(scengep.load(folder, keys), *more, **named)


@pytest.fixture(scope="module")
def optimum(folder):
    return run(folder).summary["objective"]


@pytest.fixture
def no_full_solve(optimum, monkeypatch):
    monkeypatch.delattr(plan, "_solve_in_full")


def encloses(result, optimum, gap):
    summary = result.summary
    return summary["bound"] <= optimum * (1 + 1e-9) <= summary["objective"] * (1 + 2e-9) and summary["gap"] <= gap


@pytest.mark.usefixtures("no_full_solve")
@pytest.mark.parametrize("keys", [{}, {"solve.method": "ef"}, {"aggregation.zones": 2}, {"aggregation.shared": True}])
def test_the_gap_is_proved_with_no_full_solve(folder, optimum, keys):
    result = run(folder, STEPS | keys)
    assert encloses(result, optimum, 0.15) and result.summary["objective"] < 1.05 * optimum
    steps = result.tables["steps"].groupby("scenario")
    assert steps["hours"].agg(["size", "sum"]).to_numpy().tolist() == [[60, 1440]] * 2
    assert (steps["first_step"].apply(tuple).nunique() == 1) == ("aggregation.shared" in keys)


def test_as_many_steps_as_there_are_give_the_optimum(folder, optimum):
    summary = run(folder, {"aggregation.method": None, "aggregation.steps": 240}).summary
    assert (summary["status"], summary["objective"]) == ("optimal", pytest.approx(optimum))


@pytest.mark.usefixtures("no_full_solve")
def test_a_gap_is_met_by_more_steps_and_a_stopped_run_goes_on_from_its_round(folder, optimum, tmp_path, monkeypatch):
    keys = STEPS | {"aggregation.steps": 40, "solve.gap": 0.03}
    whole = run(folder, keys)
    rounds = whole.tables["rounds"]
    assert whole.summary["status"] == "optimal" and encloses(whole, optimum, 0.03)
    assert len(rounds) > 1 and (np.diff(rounds["steps"]) > 0).all() and (np.diff(rounds["bound"]) > 0).all()

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        save = plan.Rounds.save

        def save_and_abort(self, reduction):
            save(self, reduction)
            if self.rows:
                raise KeyboardInterrupt

        patch.setattr(plan.Rounds, "save", save_and_abort)
        run(folder, keys, tmp_path / "out")
    monkeypatch.delattr(plan, "choose_reduction")
    resumed = run(folder, keys, tmp_path / "out", resume=True)
    assert resumed.summary["status"] == "optimal" and encloses(resumed, optimum, 0.03)
    assert resumed.tables["rounds"]["steps"].tolist()[:2] == rounds["steps"].tolist()[:2]


@pytest.mark.parametrize("method", ["auto", "benders"])
def test_a_full_solve_that_is_stopped_loses_neither_the_plan_nor_the_bound(folder, optimum, method, monkeypatch):
    solve_in_full, interrupted = plan._solve_in_full, threading.Event()
    monkeypatch.setattr(plan, "_solve_in_full", lambda *given: interrupted.set() or solve_in_full(*given))
    keys = STEPS | {"aggregation.steps": 48, "solve.gap": 1e-6, "solve.method": method}
    result = run(folder, keys, interrupted=interrupted)
    assert interrupted.is_set() and encloses(result, optimum, 0.1) and "rounds" in result.tables


def test_a_gap_that_no_merging_allows_is_met_in_full(folder, optimum):
    assert encloses(run(folder, STEPS | {"solve.gap": 1e-6}), optimum, 1e-6)


@pytest.mark.parametrize("keys", [STEPS, {"aggregation.method": "kmedoids", "aggregation.periods": 6}])
def test_a_margin_keeps_the_plan_off_the_cliff(folder, optimum, keys):
    plain, corrected = run(folder, keys | {"aggregation.rounds": 1}), run(folder, keys)
    assert corrected.summary["objective"] < 1.05 * optimum < 1.5 * optimum < plain.summary["objective"]
    assert corrected.tables["rounds"]["keeps_limits"].tolist()[0] is False
    assert corrected.tables["policies"]["shortfall"].max() == 0


def test_demand_that_must_be_met_is_met_with_no_full_solve(folder, monkeypatch):
    keys = {"case.unserved_cost_per_mwh": np.inf}
    optimum = run(folder, keys).summary["objective"]
    monkeypatch.delattr(plan, "_solve_in_full")
    result = run(folder, STEPS | keys)
    assert encloses(result, optimum, 0.15) and result.outcomes["unserved_mwh"].max() == 0


def test_a_pathway_on_a_tree_is_planned_on_steps(tmp_path):
    case = windy_case(days=30, years={"2030": {}, "2040": {}}, changes=[("co2_caps", "cap", "max_t", 2040, 6e4)])
    scenarios = {"tree": {"branching": [2, 2], "stage_years": [2040]}, "drivers": {"demand": {"volatility": 0.03}}}
    optimum = scengep.run(study_of(case, tmp_path / "study", scenarios=scenarios)).summary["objective"]
    result = run(tmp_path / "study", STEPS)
    assert encloses(result, optimum, 0.06) and result.tables["rounds"]["steps"].max() == 60


def test_whole_units_are_built_and_scheduled(tmp_path):
    unit = {"investment_cost_per_mw_year": 7e4, "variable_cost_per_mwh": 45, "unit_mw": 30, "whole_units": True}
    unit |= {"commitment": "integer", "min_output": 0.4, "start_cost_per_mw": 20, "max_mw": 180}
    case = windy_case(
        days=6, generators={"gas": unit, "oil": {"existing_mw": 40, "variable_cost_per_mwh": 200}}, co2_caps={}
    )
    best = scengep.run(study_of(case, tmp_path / "study")).summary
    result = run(tmp_path / "study", STEPS | {"aggregation.steps": 12})
    assert result.summary["bound"] <= best["objective"] <= result.summary["objective"] * 1.001 < 1.1 * best["bound"]
    assert (result.tables["online"]["gas"] % 30 == 0).all()


def test_saved_steps_are_used_again_and_still_prove_their_bound(folder, optimum, tmp_path):
    run_stage(scengep.load(folder, STEPS), "aggregate", tmp_path / "chosen", Progress())
    file = tmp_path / "chosen/aggregation.json"
    result = run(folder, {"aggregation.method": "mapping", "aggregation.file": file})
    assert encloses(result, optimum, 0.2)
    assert result.tables["steps"]["first_step"].tolist() == [
        it for own in json.loads(file.read_text())["steps"] for it in own
    ]


def test_steps_take_the_place_of_periods_and_suit_two_methods(folder):
    assert noted(run(folder, STEPS | {"aggregation.periods": 5, "aggregation.rounds": 1}), "`periods` is not used")
    with pytest.raises(scengep.InputError, match="only `learned` and `adaptive`"):
        scengep.load(folder, STEPS | {"aggregation.method": "kmeans"})


@pytest.mark.skipif(not MPIEXEC, reason="no mpiexec")
def test_two_ranks_share_the_labels_and_the_rounds(folder, optimum, tmp_path):
    command = [MPIEXEC, "-n", "2", sys.executable, "-m", "scengep", "run", folder, "--out", tmp_path / "out"]
    keys = ["--set=aggregation.method=learned", "--set=aggregation.steps=80", "--set=aggregation.training_rounds=2"]
    done = subprocess.run([*command, *keys], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    assert encloses(scengep.load_result(tmp_path / "out"), optimum, 0.15)
