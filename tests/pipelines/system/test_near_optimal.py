"""The least and most of each technology near the optimum."""

import numpy as np
import pytest

import scengep
from scengep.errors import InputError
from scengep.pipelines.system import near_optimal
from scengep.solve.choose import Choice
from tests.systems import make_case, study_of, windy_case

PLANTS = {
    "cheap": {"investment_cost_per_mw_year": 10, "technology": "gas", "groups": ("thermal",)},
    "dear": {"investment_cost_per_mw_year": 12, "technology": "coal", "groups": ("thermal",)},
    "old": {"existing_mw": 5, "technology": "coal"},
    "sun": {"investment_cost_per_mw_year": 1, "availability": 0.0, "max_mw": 30},
}


def as_if_large(monkeypatch):
    monkeypatch.setattr(near_optimal, "choose_method", lambda *_: Choice("interior", ""))


def ranges(result):
    return result.tables["near_optimal"].set_index("technology")[["min_mw", "max_mw"]]


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize("years", [{}, {"2030": {"weight": 0.5}, "2040": {"weight": 0.5}}])
def test_hand_solved(is_large, years, monkeypatch, tmp_path):
    """The optimum is 1,000. The slack of 50 buys 5 MW of idle gas plant, or swaps 25 MW of it for coal."""
    if is_large:
        as_if_large(monkeypatch)
    case = make_case([105, 50], generators=PLANTS, years=years, options={"unserved_cost_per_mwh": float("inf")})
    result = scengep.run(study_of(case, tmp_path / "study", {"analysis.near_optimal": 0.05}), tmp_path / "result")
    expected = [[75, 110 if years else 105], [5, 30], [0, 30]]  # what is built late is paid for half the time
    assert ranges(result).loc[["gas", "coal", "sun"]].to_numpy() == pytest.approx(np.array(expected), abs=0.02)
    assert "Within 5% of the optimum" in (tmp_path / "result/report.html").read_text()


def test_whole_units_and_groups(tmp_path):
    plants = {name: plant | {"whole_units": True, "unit_mw": 10} for name, plant in PLANTS.items()}
    keys = {"analysis.near_optimal": 0.05, "analysis.near_optimal_of": ["coal", "thermal"]}
    result = scengep.run(study_of(make_case([105, 50], generators=plants), tmp_path / "study", keys))
    assert ranges(result).to_numpy() == pytest.approx(np.array([[5, 25], [100, 100]]))


def test_the_search_encloses_the_ranges_of_highs_and_its_plans_keep_within_the_slack(monkeypatch, tmp_path):
    keys = {"analysis.near_optimal": 0.03, "risk.weight": 0.5, "risk.tail": 0.5}
    study = study_of(windy_case((0, 1), days=6), tmp_path / "study", keys)
    exact = ranges(scengep.run(study))
    as_if_large(monkeypatch)
    result = scengep.run(study)
    table, limit = result.tables["near_optimal"].set_index("technology"), 1.03 * result.summary["objective"]
    assert ranges(result).to_numpy() == pytest.approx(exact.to_numpy(), rel=5e-4, abs=5e-3)
    assert (table["min_bound_mw"] <= exact["min_mw"] + 1e-4).all()
    assert (table["max_bound_mw"] >= exact["max_mw"] - 1e-4).all()
    plain, plans = (
        study_of(None, tmp_path / "study", keys | {"analysis.near_optimal": 0}),
        result.tables["near_optimal_plans"],
    )
    for _, plan in plans.groupby(["technology_varied", "extreme"]):
        plan.to_csv(tmp_path / "plan.csv", index=False)
        assert scengep.evaluate(plain, tmp_path / "plan.csv").summary["objective"] <= limit * (1 + 1e-6)


def test_an_unknown_technology_is_refused(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'coal'"):
        study_of(
            make_case([1], generators=PLANTS),
            tmp_path / "s",
            {"analysis.near_optimal": 0.1, "analysis.near_optimal_of": "cole"},
        )
