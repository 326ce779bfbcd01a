"""System studies from their files to their results."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scengep
from scengep.examples import write_example

MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
WHOLE = {"aggregation.method": "none"}
REDUCED = {"aggregation.method": "kmedoids", "aggregation.periods": 3, "aggregation.zones": 4}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """The grid example cut down to six days, spread over the year, of two scenarios."""
    folder = tmp_path_factory.mktemp("system") / "grid"
    write_example("grid", folder)
    for name in ("demand.csv", "profiles.csv"):
        series = pd.read_csv(folder / name)
        labels = [label for label in ("weather_year", "demand_case") if label in series]
        series = series[series.groupby(labels).cumcount() // 8 % 61 == 0]
        series.assign(time=series.groupby(labels).cumcount() + 1).to_csv(folder / name, index=False)
    text = (folder / "study.toml").read_text().replace("[case]", "[case]\nstep_hours = 3")
    (folder / "study.toml").write_text(text.replace('"average", ', "").replace('"reference", ', ""))
    return folder


def run(study, keys, out=None):
    return scengep.run(scengep.load(study, keys), out)


@pytest.fixture(scope="module")
def optimum(study):
    return run(study, WHOLE, study.parent / "optimum")


def test_the_written_tables_add_up(optimum):
    tables, outcomes = optimum.tables, optimum.outcomes.set_index("scenario")
    assert optimum.summary["status"] == "optimal"
    assert outcomes.filter(regex="_cost$").sum(axis=1).tolist() == pytest.approx(outcomes["cost"].tolist(), rel=1e-9)
    supplied = sum(
        tables[name].drop(columns="time").groupby("scenario").sum().sum(axis=1) for name in ("dispatch", "unserved")
    )
    lost = (8760 / 48 * supplied - outcomes["demand_mwh"]) / outcomes["demand_mwh"]
    assert lost.between(-1e-9, 0.05).all()  # on the lines
    assert (tables["policies"]["shortfall"] >= 0).all()


def test_replay_by_periods_equals_the_extensive_form(study, optimum):
    whole = run(study, WHOLE | {"solve.method": "ef"})
    keys = {"solve.period_hours": 24, "solve.replay_gap": 1e-7}
    replayed = scengep.evaluate(scengep.load(study, WHOLE | keys), study.parent / "optimum" / "plan.csv")
    assert replayed.summary["objective"] == pytest.approx(whole.summary["objective"], rel=1e-6)
    assert whole.summary["objective"] == pytest.approx(optimum.summary["objective"], rel=1e-7)
    assert replayed.summary["bound"] is None
    caps, plan = optimum.tables["policies"].query("kind == 'co2_caps'"), optimum.plan
    assert (caps["shadow_price"] > 0).any()
    assert plan.loc[plan["kind"] == "storage", "capacity_mwh"].sum() > 0


def test_an_aggregated_plan_is_priced_in_full_and_proves_nothing(study, optimum):
    result = run(study, REDUCED)
    assert (result.summary["status"], result.summary["bound"]) == ("feasible", None)
    assert result.summary["objective"] >= optimum.summary["objective"]
    assert result.summary["surrogate_objective"] != result.summary["objective"]
    assert result.plan["asset"].tolist() == optimum.plan["asset"].tolist()
    assert result.tables["zones"]["cluster"].nunique() == 4


@pytest.mark.parametrize("method", ["auto", "benders"])
def test_asking_for_a_gap_refines_an_aggregated_plan(study, optimum, method):
    summary = run(study, REDUCED | {"solve.gap": 0.002, "solve.method": method}).summary
    assert summary["status"] == "optimal"
    assert summary["bound"] * (1 - 1e-9) <= optimum.summary["objective"] <= summary["objective"] * (1 + 1e-9)
    assert summary["gap"] <= 0.002


def test_as_many_periods_and_zones_as_there_are_is_the_original_problem(study, optimum):
    summary = run(study, REDUCED | {"aggregation.periods": 6, "aggregation.zones": 12}).summary
    assert [summary["objective"], summary["surrogate_objective"]] == pytest.approx([optimum.summary["objective"]] * 2)


def test_the_analyses_apply_to_a_system(study):
    keys = {"risk.weight": 0, "analysis.value_of_information": True, "analysis.out_of_sample": 3}
    analysis = run(study, WHOLE | keys).summary["analysis"]
    assert analysis["value_of_information"]["evpi"] > 0
    assert analysis["value_of_information"]["vss"] > 0
    low, high = analysis["out_of_sample"]["expected_interval"]
    assert low < analysis["out_of_sample"]["expected"] < high


def test_a_faulty_plan_is_refused_with_every_fault(study, optimum, tmp_path):
    plan = optimum.plan.copy()
    plan.loc[0, "capacity_mw"], plan.loc[1, "capacity_mw"] = -5, np.nan
    plan.to_csv(tmp_path / "plan.csv", index=False)
    with pytest.raises(scengep.InputError) as raised:
        scengep.evaluate(scengep.load(study, WHOLE), tmp_path / "plan.csv")
    assert [(problem.row, problem.column) for problem in raised.value.problems] == [
        (2, "capacity_mw"),
        (3, "capacity_mw"),
    ]


@pytest.mark.skipif(not MPIEXEC, reason="no mpiexec")
def test_benders_on_two_ranks(study, optimum, tmp_path):
    command = [MPIEXEC, "-n", "2", sys.executable, "-m", "scengep", "run", study, "--out", tmp_path / "out"]
    keys = ["--set=aggregation.method=none", "--set=solve.method=benders", "--set=solve.gap=0.005"]
    done = subprocess.run([*command, *keys], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["bound"] <= optimum.summary["objective"] <= summary["objective"] <= summary["bound"] / 0.995
