import numpy as np
import pytest

import scengep
from scengep.aggregation.time.matching import match
from scengep.progress import Progress
from scengep.study import run_stage
from tests.systems import study_of, windy_case


def test_matching_finds_the_few_points_that_cancel():
    points = np.random.default_rng(0).normal(size=(40, 30)) + 1
    points[7] = -(0.2 * points[3] + 0.3 * points[21]) / 0.5
    chosen, shares = match(points, np.full(40, 0.01), 3, [[3, 21, 0]])
    assert chosen.tolist() == [3, 7, 21]
    assert shares == pytest.approx([0.2, 0.5, 0.3], abs=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_matched_shares_sum_to_one_and_keep_their_least(seed):
    rng = np.random.default_rng(seed)
    points, least = rng.normal(size=(20, seed)) * rng.lognormal(0, 3, (20, 1)), rng.uniform(0, 0.04, 20)
    chosen, shares = match(points, least, 4 * seed + 1)
    assert len(set(chosen)) == 4 * seed + 1
    assert shares.sum() == pytest.approx(1)
    assert (shares >= least[chosen] - 1e-12).all()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    study_of(windy_case(), folder := tmp_path_factory.mktemp("adaptive") / "study")
    return folder


def run(folder, **keys):
    return scengep.run(scengep.load(folder, {f"aggregation.{key}": value for key, value in keys.items()}))


@pytest.fixture(scope="module")
def optimum(folder):
    return run(folder).summary["objective"]


@pytest.mark.parametrize("seed", range(3))
def test_its_plan_is_near_the_optimum_and_costs_what_it_claims(folder, optimum, seed):
    keys = {"aggregation.method": "adaptive", "aggregation.periods": 6, "seed": seed}
    adaptive = scengep.run(scengep.load(folder, keys))
    assert optimum <= adaptive.summary["objective"] <= 1.01 * optimum
    assert adaptive.summary["surrogate_objective"] == pytest.approx(adaptive.summary["objective"], rel=0.02)
    periods = adaptive.tables["periods"]
    assert (len(periods), periods["period_weight"] @ periods["hours"]) == (6, pytest.approx(8760))
    assert adaptive.tables["adaptive_rounds"]["kept"].sum() == 1


def test_its_plan_is_the_optimum_of_the_aggregation_that_it_saves(folder, tmp_path):
    keys = {"aggregation.method": "adaptive", "aggregation.periods": 5}
    run_stage(scengep.load(folder, keys), "aggregate", tmp_path / "chosen", Progress())
    again = run(folder, method="mapping", file=tmp_path / "chosen/aggregation.json").summary
    adaptive = run(folder, method="adaptive", periods=5).summary
    assert [again[key] for key in ("objective", "surrogate_objective")] == pytest.approx(
        [adaptive[key] for key in ("objective", "surrogate_objective")]
    )


def test_zones_end_up_split_where_the_congestion_is(folder):
    def clusters(method):
        return run(folder, method=method, periods=6, zones=2).tables["zones"]["cluster"].tolist()

    assert clusters("kmedoids") == ["z", "near+1", "near+1"]
    assert clusters("adaptive") == ["z+1", "z+1", "far"]


def test_all_periods_are_the_original_problem_with_its_proof(folder, optimum):
    summary = run(folder, method="adaptive", periods=60).summary
    assert (summary["status"], summary["objective"]) == ("optimal", pytest.approx(optimum))


def test_scenarios_can_share_their_periods(folder):
    keys = {"scenarios.count": 2, "scenarios.drivers.demand.volatility": 0.05, "aggregation.shared": True}
    keys |= {"aggregation.method": "adaptive", "aggregation.periods": 6, "aggregation.rounds": 3}
    first, second = (own for _, own in scengep.run(scengep.load(folder, keys)).tables["periods"].groupby("scenario"))
    assert (
        first[["first_step", "period_weight"]].to_numpy().tolist()
        == second[["first_step", "period_weight"]].to_numpy().tolist()
    )
