from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from scengep.aggregation.aggregation import Aggregation, Selection
from scengep.aggregation.choose import check_aggregation
from scengep.aggregation.options import AggregationOptions
from scengep.aggregation.reduce import reduce
from scengep.aggregation.tables import aggregation_tables
from scengep.aggregation.time.medoids import distances, k_medoids
from scengep.case.case import DEMAND
from scengep.errors import InputError
from tests.aggregation.cases import build_case, choose, partition, planted, recorded

BASELINES = ["kmedoids", "kmeans", "hierarchical", "pca", "histogram"]


def noisy(steps, **keys):
    return build_case({"a": np.random.default_rng(1).uniform(50, 100, steps)}, **keys)


def reduced_year(case, conditions=None, **keys):
    conditions = conditions or recorded(case)
    return reduce(case, conditions, choose(case, conditions, **keys)).conditions[0]


@pytest.mark.parametrize("seed", range(5))
def test_no_swap_improves_the_medoids_and_they_are_near_the_best_of_all(seed):
    random = np.random.default_rng(seed)
    points, weights = random.normal(size=(14, 3)), random.uniform(0.5, 2, 14)
    costs = {
        choice: weights @ distances(points, points[list(choice)]).min(axis=1) for choice in combinations(range(14), 3)
    }
    found = tuple(k_medoids(points, weights, 3))
    assert all(cost >= costs[found] - 1e-6 for choice, cost in costs.items() if len(set(choice) & set(found)) == 2)
    assert costs[found] <= 1.1 * min(costs.values())


@pytest.mark.parametrize("method", BASELINES)
def test_planted_kinds_of_day_are_recovered(method):
    case, kinds = planted()
    assert partition(choose(case, method=method, periods=3).selection(0).stand_ins) == partition(kinds)


@pytest.mark.parametrize("method", BASELINES)
@pytest.mark.parametrize(("steps", "step_hours"), [(8760, 1), (8784, 1), (2920, 3)])
def test_weeks_keep_the_hours_of_the_year(method, steps, step_hours):
    case = noisy(steps, step_hours=step_hours)
    timeline = reduced_year(case, method=method, periods=4, period_hours=168).timeline
    assert timeline.weight_hours.sum() == pytest.approx(steps * step_hours, rel=1e-12)
    assert [len(cycle) * step_hours for cycle in timeline.cycles] == [168] * 4
    assert len(timeline.calendar) == 52


@pytest.mark.parametrize("seed", range(12))
def test_any_timeline_keeps_its_hours(seed):
    random = np.random.default_rng(seed)
    steps = int(random.integers(200, 400))
    weights = random.uniform(0, 30, steps) * (random.random(steps) > 0.1)
    cycles = (range(90), range(90, steps))
    case = noisy(steps, step_hours=random.choice([0.5, 1, 2, 4], steps), weights=weights, cycles=cycles)
    case = replace(case, timeline=replace(case.timeline, policy_hours=random.uniform(1, 2, steps)))
    count = int(random.integers(1, 12))
    keys = {"method": BASELINES[seed % 5], "periods": count, "segments": [None, 3][seed % 2]}
    timeline = reduced_year(case, **keys).timeline
    assert len(timeline.cycles) == count
    assert timeline.weight_hours.sum() == pytest.approx(weights.sum())
    assert timeline.policy_hours.sum() == pytest.approx(case.timeline.policy_hours.sum())
    table = aggregation_tables(choose(case, **keys), case, ["only"])["periods"]
    assert table["hours"] @ table["period_weight"] == pytest.approx(weights.sum())


@pytest.mark.parametrize("method", BASELINES)
@pytest.mark.parametrize("level", [0.0, 7.3])
def test_a_constant_comes_back(method, level):
    year = reduced_year(build_case({"a": np.full(240, level)}), method=method, periods=4, segments=5)
    assert len(year.timeline) == 20
    assert (year.series[DEMAND] == level).all()


def test_all_periods_and_zones_are_the_original_problem():
    case = noisy(24 * 9 + 5, storage=[{"name": "lake", "zone": "a", "initial_level_mwh": 5.0}])
    conditions = recorded(case)
    reduction = reduce(case, conditions, choose(case, periods=10, zones=1))
    assert reduction.conditions[0] is conditions[0]
    assert all(reduction.case.tables[name].equals(table) for name, table in case.tables.items())


def test_an_initial_level_becomes_a_link_through_the_calendar():
    days = np.repeat([10.0, 90, 90, 10], 24)
    case = build_case({"a": days}, storage=[{"name": "lake", "zone": "a", "initial_level_mwh": 5.0}])
    aggregation = choose(case, periods=2)
    reduction = reduce(case, recorded(case), aggregation)
    lake = reduction.case.tables["storage"].loc["lake"]
    assert lake["long_duration"] and np.isnan(lake["initial_level_mwh"]) and "initial level" in aggregation.notes[0]
    assert reduction.conditions[0].timeline.calendar == (0, 1, 1, 0)
    assert (reduction.conditions[0].timeline.weight_hours == 2).all()


def test_the_peak_stands_for_itself_within_the_count():
    demand = np.random.default_rng(0).uniform(50, 60, 24 * 30)
    demand[24 * 17 + 3] = 62
    selection = choose(build_case({"a": demand}), periods=4, extreme_periods=1).selection(0)
    assert selection.extremes == (17,) and selection.stand_ins.count(17) == 1 and len(selection.representatives) == 4


@pytest.mark.parametrize("method", BASELINES)
@pytest.mark.parametrize("periods", [2, 6, 59])
def test_disrupted_and_calm_periods_never_stand_for_each_other(method, periods):
    case, _ = planted()
    steps = np.r_[24 * 10 : 24 * 13, 24 * 40 : 24 * 41]
    conditions = [replace(recorded(case)[0], disrupted_steps=steps)]
    year = reduced_year(case, conditions, method=method, periods=periods)
    assert len(year.timeline.cycles) == periods
    assert year.timeline.weight_hours[year.disrupted_steps].sum() == pytest.approx(len(steps))


def test_each_spell_of_disruption_has_its_own_period():
    case, _ = planted()
    conditions = [replace(recorded(case)[0], disrupted_steps=np.r_[240:480, 965:970])]
    assert choose(case, conditions, periods=4).selection(0).stand_ins.count(40) == 1


def test_segments_follow_the_series_and_keep_chronology_and_disruptions():
    case = build_case({"a": np.tile(np.repeat([1.0, 5.0], [10, 14]), 2)})
    conditions = [replace(recorded(case)[0], disrupted_steps=np.array([40, 41, 42, 43, 44, 45, 46, 47]))]
    year = reduced_year(case, conditions, periods="all", segments=2)
    assert year.timeline.step_hours.tolist() == [10, 14, 16, 8]
    assert year.series[DEMAND][:, 0] == pytest.approx([1, 5, 40 / 16, 5])
    assert year.timeline.cycles == (range(4),) and year.disrupted_steps.tolist() == [3]


def test_a_scenario_keeps_its_mean_fuel_price():
    case = noisy(24 * 20, fuels=[{"name": "gas", "price_per_mmbtu": 4.0}])
    original = recorded(case)[0]
    prices = np.linspace(2, 9, 480)[:, None] ** 2
    year = reduced_year(
        case, [replace(original, series={**original.series, "fuels.price_per_mmbtu": prices})], periods=3
    )
    assert year.timeline.weight_hours @ year.series["fuels.price_per_mmbtu"] == pytest.approx(prices.sum())


def test_shared_dates_tell_apart_what_differs_in_any_scenario():
    first, second = np.repeat([1.0, 1, 9, 9] * 3, 24), np.repeat([1.0, 9, 1, 9] * 3, 24)
    case = build_case({"a": {"1": first, "2": second, "3": first}})
    assert partition(choose(case, periods=4, shared=True).selection(2).stand_ins) == partition([0, 1, 2, 3] * 3)
    own = choose(case, periods=2)
    assert own.selection(0) == own.selection(2) != own.selection(1)


def test_histogram_weights_match_the_shares_of_the_levels():
    case = build_case({"a": np.repeat([10.0] * 14 + [50.0] * 5 + [90.0], 24)})
    year = reduced_year(case, method="histogram", periods=3)
    assert year.timeline.weight_hours[::24].tolist() == [14, 5, 1]


def test_weights_chosen_elsewhere_are_scaled_to_the_year():
    case = noisy(96)
    aggregation = Aggregation((0, 24, 48, 72, 96), (Selection((0, 0, 2, 2), weights=(3, 1)),), {"a": "a"})
    assert reduce(case, recorded(case), aggregation).conditions[0].timeline.weight_hours[::24].tolist() == [3, 1]
    with pytest.raises(InputError, match="stand for itself"):
        Selection((1, 2, 2))


def test_every_fault_in_the_options_is_listed(tmp_path):
    keys = {"periods": 99, "period_hours": 25, "zones": 2, "segments": 50, "training_years": [1999], "model": "no"}
    problems = check_aggregation(noisy(80, step_hours=3), AggregationOptions(method="autoencoder", **keys), tmp_path)
    assert {problem.key for problem in problems} == {None, *(f"aggregation.{key}" for key in keys if key != "model")}


def test_keys_that_the_method_would_ignore_are_refused_unless_it_is_switched_off(tmp_path):
    assert check_aggregation(noisy(48), AggregationOptions(method="kmedoids", steps=2), tmp_path)
    assert not check_aggregation(noisy(48), AggregationOptions(periods=1, method="none"), tmp_path)
