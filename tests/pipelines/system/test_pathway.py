"""Pathways from their files to their results, against cases solved by hand."""

import pytest

import scengep
from scengep.examples import write_example
from tests.schedules import faults
from tests.systems import make_case, study_of

YEARS = {"2030": {}, "2040": {}, "2050": {}}
FLAT = {"model.discount_rate": 0.0, "solve.gap": 1e-7}
NEW = {"investment_cost_per_mw_year": 100}


def pathway(folder, keys=None, demand=(10, 10), sections=None, **arguments):
    return study_of(
        make_case(list(demand), years=YEARS, **arguments), folder / "study", FLAT | (keys or {}), **sections or {}
    )


def column(result, asset, name):
    return result.plan[result.plan["asset"] == asset][name].tolist()


@pytest.mark.parametrize("method", ["auto", "ef", "benders"])
def test_vintages_keep_their_cost_and_years_their_weight(tmp_path, method):
    changes = [
        ("zones", "z", "demand_scale", 2040, 1.5),
        ("generators", "new", "investment_cost_per_mw_year", 2040, 60.0),
    ]
    keys = {"model.discount_rate": 0.05, "model.end_years": 20, "solve.method": method}
    result = scengep.run(pathway(tmp_path, keys, generators={"new": NEW}, changes=changes))
    weights = [sum(1.05**-year for year in years) for years in (range(10), range(10, 20), range(20, 40))]
    assert result.tables["years"]["weight"].tolist() == pytest.approx(weights)
    assert result.summary["objective"] == pytest.approx(1000 * weights[0] + 1300 * sum(weights[1:]))
    assert column(result, "new", "built_mw") == pytest.approx([10, 5, 0], abs=1e-3)
    assert result.summary["status"] == "optimal"


def test_a_ten_year_battery_built_in_2030_has_neither_capacity_nor_cost_in_2050(tmp_path):
    battery = {"investment_cost_per_mw_year": 3, "investment_cost_per_mwh_year": 2, "fixed_cost_per_mw_year": 1}
    study = pathway(
        tmp_path,
        demand=(0, 10),
        profiles={"sun": [1, 0]},
        generators={"sun": {"existing_mw": 10, "availability": "sun"}},
        storage={"battery": battery | {"lifetime_years": 10}},
        changes=[("generators", "sun", "availability", 2040, 1.0)],
    )
    result = scengep.run(study)
    assert column(result, "battery", "capacity_mwh") == pytest.approx([10, 0, 0])
    assert result.tables["yearly_outcomes"]["cost"].tolist() == pytest.approx([60, 0, 0])


def test_what_is_retired_stays_retired_and_planned_closures_hold(tmp_path):
    """Keeping 6 MW idle for the first decade is cheaper than building them for the second."""
    old = {"existing_mw": 20, "can_retire": True, "fixed_cost_per_mw_year": 10}
    changes = [("zones", "z", "demand_scale", 2040, 1.6), ("generators", "old", "existing_mw", 2050, 0.0)]
    result = scengep.run(pathway(tmp_path, generators={"old": old, "new": NEW}, changes=changes))
    assert column(result, "old", "capacity_mw") == pytest.approx([16, 16, 0])
    assert result.summary["objective"] == pytest.approx(10 * (160 + 160 + 1600))


@pytest.mark.parametrize("method", ["auto", "benders"])
def test_each_year_has_its_own_cap_and_price(tmp_path, method):
    generators = {"dirty": {"existing_mw": 10, "co2_t_per_mwh": 1.0}, "clean": NEW}
    changes = [("co2_caps", "cap", "max_t", 2040, 10.0), ("co2_caps", "cap", "max_t", 2050, 4.0)]
    arguments = {"generators": generators, "co2_caps": {"cap": {"max_t": 50}}, "changes": changes, "cycles": [1, 1]}
    study = pathway(tmp_path, {"model.discount_rate": 0.03, "solve.method": method}, **arguments)
    result = scengep.run(study, tmp_path / "out")
    assert result.tables["yearly_outcomes"]["emissions_t"].tolist() == pytest.approx([20, 10, 4], abs=1e-3)
    assert result.tables["policies"]["shadow_price"].tolist() == pytest.approx([0, 50, 50], abs=0.1)
    assert scengep.evaluate(study, tmp_path / "out").summary["objective"] == pytest.approx(result.summary["objective"])


@pytest.mark.parametrize("method", ["auto", "ph"])
def test_a_tree_builds_once_it_knows(tmp_path, method):
    """The branch shows in 2030. The root must cover both in that year, and then only the high one grows."""
    nodes = {
        "low": {"probability": 0.5},
        "high": {"probability": 0.5, "factors": {"demand": 1.2}},
        "low on": {"parent": "low", "probability": 1},
        "high on": {"parent": "high", "probability": 1, "factors": {"demand": 2.5}},
    }
    sections = {"scenarios": {"tree": {"nodes": nodes, "stage_years": [2040]}}}
    study = pathway(tmp_path, {"solve.method": method, "solve.gap": 1e-3}, generators={"new": NEW}, sections=sections)
    result = scengep.run(study, tmp_path / "out")
    assert result.outcomes["cost"].tolist() == pytest.approx([36_000, 12_000 + 60_000], rel=3e-3)
    assert result.summary["bound"] <= 54_000 * (1 + 1e-9)
    assert column(result, "new", "node") == ["ROOT", "ROOT_0", "ROOT_1", "ROOT_0", "ROOT_1"]
    assert scengep.evaluate(study, tmp_path / "out").summary["objective"] == pytest.approx(result.summary["objective"])


def test_representative_days_are_replayed_on_all(tmp_path):
    keys = {"aggregation.method": "kmedoids", "aggregation.periods": 1, "solve.gap": None}
    result = scengep.run(pathway(tmp_path, keys, demand=(10, 10, 11), step_hours=24.0, generators={"new": NEW}))
    assert result.summary["surrogate_objective"] == pytest.approx(30 * 1000)
    assert (result.summary["objective"], result.summary["bound"]) == (pytest.approx(30 * (1000 + 24 * 10_000)), None)


def test_a_relaxed_plan_can_be_replayed_in_whole_units(tmp_path):
    generators = {
        "unit": {
            "existing_mw": 50,
            "unit_mw": 50,
            "commitment": "integer",
            "min_output": 0.5,
            "variable_cost_per_mwh": 1,
        },
        "dear": {"existing_mw": 50, "variable_cost_per_mwh": 9},
    }
    relaxed = scengep.run(pathway(tmp_path, {"model.commitment": "relaxed"}, generators=generators), tmp_path / "out")
    whole = scengep.evaluate(scengep.load(tmp_path / "study", FLAT), tmp_path / "out")
    assert [relaxed.summary["objective"], whole.summary["objective"]] == pytest.approx([30 * 20, 30 * 180])


def test_faulty_changes_are_named_by_row_and_column(tmp_path):
    pathway(tmp_path, generators={"new": NEW})
    rows = [
        "table,name,column,2040,2060",
        "generators,nwe,max_mw,1,",
        "generators,new,max_mv,1,",
        "generators,new,availability,35,",
    ]
    (tmp_path / "study/changes.csv").write_text("\n".join(rows))
    with pytest.raises(scengep.InputError) as raised:
        scengep.load(tmp_path / "study")
    places = [(problem.row, problem.column) for problem in raised.value.problems]
    assert places == [(1, "2060"), (2, "name"), (3, "column"), (4, "2040")]


def test_a_store_that_is_limited_in_some_years_only_is_refused(tmp_path):
    with pytest.raises(scengep.InputError, match="'site' has a limit in some years only"):
        pathway(
            tmp_path,
            generators={"new": NEW},
            co2_stores={"site": {}},
            changes=[("co2_stores", "site", "max_t", 2040, 5.0)],
        )


def test_prices_belong_to_their_own_year_and_scenario(tmp_path):
    plants = {name: {"existing_mw": 12, "variable_cost_per_mwh": cost} for name, cost in (("a", 5), ("b", 50))}
    keys = {"scenarios.demand_paths": {"flat": {}, "rising": {"growth": 0.03}}}
    zones = scengep.run(pathway(tmp_path, keys, generators=plants)).tables["zone_outcomes"]
    assert zones.sort_values(["scenario", "year"])["mean_price"].tolist() == pytest.approx([5, 5, 5, 5, 50, 50])


def test_the_starter_is_scheduled_within_the_gap_that_it_asks_for(tmp_path):
    write_example("pathway", tmp_path / "study")
    study = scengep.load(tmp_path / "study")
    summary = scengep.run(study, tmp_path / "out").summary
    assert (summary["method"], summary["status"]) == ("slblr", "optimal")
    assert summary["gap"] <= study.settings.solve.gap == 0.03
    assert faults(tmp_path / "study", tmp_path / "out", 42, step_hours=4) == []
