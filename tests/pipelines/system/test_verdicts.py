"""No method calls a study infeasible, unbounded or solved without a proof."""

from pathlib import Path

import numpy as np
import pytest

import scengep
from scengep.errors import NoPlanError
from scengep.pipelines.system.inputs import Inputs
from tests.studies import noted, series, solve, write

FAULTS = Path(__file__).parents[2] / "faults"
METHODS = ("stacked", "interior", "benders", "ef", "ph")
NO_SHORTAGE = "[case]\nunserved_cost_per_mwh = inf\n"
NEW = "name,zone,investment_cost_per_mw_year,variable_cost_per_mwh"


def encloses(result, optimum):
    summary = result.summary
    is_inside = summary["bound"] <= optimum + 1 and optimum - 1 <= summary["objective"] <= 1.001 * optimum
    return is_inside and summary["status"] == "optimal"


@pytest.mark.parametrize(
    ("folder", "keys", "optimum"),
    [
        ("ph-false-optimal", {"solve.method": "ph"}, 54_010_696),
        ("ef-large-voll", {"solve.method": "ef"}, 91_154_208),
        ("ef-large-voll", {"solve.method": "interior"}, 91_154_208),
        ("benders-large-store", {"solve.method": "benders", "solve.period_hours": 4}, 80_639_476),
        ("benders-large-store", {"solve.method": "interior", "solve.period_hours": 4}, 80_639_476),
        ("yes-no-lines", {"solve.method": "benders"}, 85_256_000),
        ("yes-no-lines", {"solve.method": "interior"}, 85_256_000),
    ],
)
def test_extreme_prices_and_sizes(folder, keys, optimum):
    assert encloses(solve(FAULTS / folder, keys), optimum)


@pytest.mark.parametrize("method", METHODS)
def test_a_study_that_needs_much_capacity_is_feasible(method, tmp_path):
    tables = {"generators": f"{NEW},availability\nwind,a,1e5,0,w\n", "profiles": "time,w\n1,0.8\n2,0.05\n"}
    assert encloses(solve(write(tmp_path, NO_SHORTAGE, **tables), {"solve.method": method}), 1e5 * 50 / 0.05)


@pytest.mark.parametrize("method", METHODS)
def test_a_study_that_exports_at_a_profit_is_unbounded(method, tmp_path):
    generators = f"{NEW},availability,min_output\nwind,a,1e5,0,0.4,\nexport,a,0,50,0,-1\n"
    with pytest.raises(NoPlanError, match="is unbounded"):
        solve(write(tmp_path, generators=generators), {"solve.method": method})


@pytest.mark.parametrize("method", METHODS)
def test_an_infeasible_study_names_its_cap(method, tmp_path):
    tables = {"generators": f"{NEW},co2_t_per_mwh\ncoal,a,1,1,1\n", "co2_caps": "name,max_t\ntight,1000\n"}
    with pytest.raises(NoPlanError, match=r"is infeasible.*tight"):
        solve(write(tmp_path, NO_SHORTAGE, **tables), {"solve.method": method})


def test_an_infeasible_reduced_model_says_nothing_of_the_study(tmp_path):
    """A leaking lake that cannot be filled cannot end a representative day where it began it."""
    columns = "existing_mw,existing_mwh,initial_level_mwh,self_discharge_per_hour,charge_availability,min_level"
    tables = {
        "storage": f"name,zone,{columns}\nlake,a,50,5000,4000,0.001,0,0.1\n",
        "generators": f"{NEW}\ngas,a,1000,60\n",
    }
    write(tmp_path, "[case]\nyear_hours = 96\n", demand=series(None, 96, a=80 + np.arange(96) % 7), **tables)
    result = solve(tmp_path, {"aggregation.periods": 2})
    assert result.summary["objective"] == pytest.approx(solve(tmp_path).summary["objective"])
    assert noted(result, "reduced model has no optimum")


def test_merged_zones_leave_no_plant_that_never_runs(tmp_path):
    tables = {
        "zones": "name\na\nb\n",
        "generators": f"{NEW}\ncheap,a,6e4,20\ndear,b,6e4,80\n",
        "lines": "name,from_zone,to_zone,existing_mw\ntie,a,b,40\n",
        "demand": series(None, 24, a=10, b=100),
    }
    result = solve(write(tmp_path, '[aggregation]\nzones = 1\nperiods = "all"\n', **tables))
    assert result.plan["capacity_mw"].tolist() == pytest.approx([50, 60, 40])


def resumed(out, **keys):
    study = scengep.load(FAULTS / "benders-prices", {"solve.method": "benders", "solve.period_hours": 4} | keys)
    return scengep.run(study, out, resume=True).summary


def test_a_resumed_run_leaves_a_finished_result_alone(tmp_path):
    first = resumed(tmp_path / "out")
    assert first["status"] == "optimal"
    assert resumed(tmp_path / "out", **{"solve.time_limit": 1e-6}) == first
    assert resumed(tmp_path / "out", **{"solve.time_limit": 1e-6, "solve.gap": 1e-9}) == first
    assert resumed(tmp_path / "out", **{"solve.method": "stacked", "solve.gap": 0})["objective"] < first["objective"]


def test_a_checkpoint_of_a_model_that_was_since_corrected_is_not_used(tmp_path, monkeypatch):
    stopped = {"solve.max_iterations": 3, "solve.gap": 1e-9}
    first, length = (
        resumed(tmp_path / "out", **stopped),
        len(scengep.load_result(tmp_path / "out").tables["convergence"]),
    )
    monkeypatch.setattr(Inputs, "was_corrected", True)
    assert resumed(tmp_path / "out", **stopped)["fingerprint"] != first["fingerprint"]
    assert len(scengep.load_result(tmp_path / "out").tables["convergence"]) == length
