from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from scengep.case.case import DEMAND, Case, SeriesTable, Timeline, complete_table
from scengep.case.schema import TABLES, CaseOptions
from scengep.errors import InputError
from scengep.files.tables import write_table
from scengep.scenarios.operations import scenario_tables
from scengep.scenarios.options import ScenarioOptions
from scengep.scenarios.system import conditions_of, system_scenarios

YEARS = ("2001", "2002", "2003")
ROWS = {
    "zones": [{"name": "a"}, {"name": "b"}],
    "fuels": [{"name": "gas", "price_per_mmbtu": 5.0}, {"name": "coal", "price_per_mmbtu": 2.0}],
    "generators": [
        {"name": "ccgt", "zone": "a", "fuel": "gas", "min_output": 0.4},
        {"name": "ocgt", "zone": "b", "fuel": "gas"},
        {"name": "farm", "zone": "a", "technology": "wind", "availability": "wind"},
    ],
    "lines": [{"name": "ab", "from_zone": "a", "to_zone": "b"}],
}
DAY = np.full(365, 24.0)
CASE = Case(  # daily steps; demand is the year's number (doubled in HE), and wind a tenth of its last digit
    CaseOptions(co2_price_per_t=50),
    {name: complete_table(name, ROWS.get(name, [])) for name in TABLES},
    Timeline(DAY, DAY, DAY, (range(365),)),
    SeriesTable(
        ("a",), {(y, c): np.full((365, 1), int(y) * k, float) for y in YEARS for c, k in (("RF", 1), ("HE", 2))}
    ),
    SeriesTable(("wind",), {(y, ""): np.full((365, 1), int(y[-1]) / 10) for y in YEARS}),
)
STATED = {"weather_probabilities": {"2001": 0.5, "2002": 0.3, "2003": 0.2}}


def draw(folder=Path(), **section):
    return system_scenarios(CASE, ScenarioOptions.model_validate(section), 1, folder)


def by_weather(scenarios):
    totals = Counter()
    for year, probability in zip(scenarios.weather_years, scenarios.probabilities, strict=True):
        totals[year] += probability
    return dict(totals)


def test_the_default_is_every_combination_once():
    drawn = draw()
    assert drawn.names == ("2001-RF", "2001-HE", "2002-RF", "2002-HE", "2003-RF", "2003-HE")
    assert drawn.probabilities == pytest.approx(1 / 6)
    assert (conditions_of(CASE, drawn, 3).series[DEMAND] == [4004, 0]).all()


@pytest.mark.parametrize("count", [6, 7, 23])
def test_combinations_keep_their_probabilities_at_any_count(count):
    drawn = draw(count=count, preset="volatile-fuels", **STATED)
    assert len(set(drawn.names)) == count
    assert by_weather(drawn) == pytest.approx(STATED["weather_probabilities"])


def test_too_few_draws_are_sampled_with_a_note():
    drawn = draw(count=4)
    assert len(set(zip(drawn.weather_years, drawn.demand_cases, strict=True))) == 4
    assert "sampled" in drawn.notes[0]


def test_narrowing_rescales_probabilities():
    assert by_weather(draw(weather_years=[2002, 2003], **STATED)) == pytest.approx({"2002": 0.6, "2003": 0.4})
    assert by_weather(draw(weather_years=2003, weather_probabilities={"2001": 1})) == {"2003": 1}


def test_monthly_factors_reach_the_series():
    drawn = draw(drivers={name: {"volatility": 0.1} for name in ("fuel_price:gas", "demand", "co2_price")})
    conditions = conditions_of(CASE, drawn, 0)
    prices = conditions.series["fuels.price_per_mmbtu"]
    assert prices[[0, 30, 31, 58, 59, 364], 0] == pytest.approx(
        5 * drawn.drivers["fuel_price:gas"][0, [0, 0, 1, 1, 2, 11]]
    )
    assert (prices[:, 1] == 2).all()
    assert conditions.series[DEMAND][364, 0] == pytest.approx(2001 * drawn.drivers["demand"][0, 11])
    assert conditions.co2_price_per_t == drawn.drivers["co2_price"][0, 5] != 50


def test_a_fuel_shortage_strikes_all_who_burn_it_and_wraps_round():
    cut = {"targets": "gas", "probability": 0, "onset_day": [365, 10], "duration_days": [1, 2.5], "depth": 0.8}
    drawn = draw(disruptions={"cut": cut}, stress={"crisis": {"probability": 0.1, "disruptions": "cut"}})
    conditions = conditions_of(CASE, drawn, 6)
    assert conditions.disrupted_steps.tolist() == [0, 1, 364]
    expected = np.array([[0.2, 0.2, 0.1], [0.2, 0.2, 0.1], [0.2, 0.2, 0.1], [1, 1, 0.1]])
    assert conditions.series["generators.availability"][[364, 0, 1, 2]] == pytest.approx(expected)
    assert conditions.timeline.weight_hours[[364, 0, 1]].tolist() == [24, 24, 12]
    assert conditions.series["generators.min_output"][0, 0] == pytest.approx(0.08)
    assert not conditions_of(CASE, drawn, 0).disrupted_steps.size


def test_outage_share_of_a_line():
    drawn = draw(count=400, disruptions={"a": {"targets": "ab", "probability": 0.5, "duration_days": 73}})
    available = [conditions_of(CASE, drawn, k).series["lines.availability"].mean() for k in range(len(drawn))]
    assert 1 - np.mean(available) == pytest.approx(0.1, abs=0.015)


def test_bootstrap_keeps_series_together_and_follows_the_probabilities():
    drawn = draw(count=2000, demand_cases="RF", bootstrap={"block_days": 100}, **STATED)
    assert [step for _, step in drawn.blocks[0]] == [0, 100, 200, 300]
    shares = Counter(year for blocks in drawn.blocks for year, _ in blocks)
    assert {year: n / 8000 for year, n in shares.items()} == pytest.approx(STATED["weather_probabilities"], abs=0.02)
    for index in range(5):
        series = conditions_of(CASE, drawn, index).series
        years = np.repeat([int(year) for year, _ in drawn.blocks[index]], [100, 100, 100, 65])
        assert (series[DEMAND][:, 0] == years).all()
        assert series["generators.availability"][:, 2] == pytest.approx((years - 2000) / 10)


def test_reduction_tells_demand_cases_apart():
    drawn = draw(count=12, weather_years=2001, drivers={"demand": {"volatility": 0.01}}, reduce_to=2)
    assert sorted(drawn.demand_cases) == ["HE", "RF"]
    assert drawn.probabilities == pytest.approx(0.5)


def test_written_tables_give_the_same_conditions(tmp_path):
    drawn = draw(
        preset=["volatile-fuels", "uncertain-co2", "resampled-weather", "winter-fuel-shortage"],
        disruptions={"winter_fuel_shortage": {"probability": 0.7}},
        stress={"cold": {"probability": 0.1, "weather_year": 2002, "factors": {"demand": 1.2}}},
    )
    for name, table in scenario_tables(drawn).items():
        write_table(table, tmp_path / f"{name}.csv")
    again = draw(tmp_path, file="scenarios.csv", disruptions_file="disruptions.csv")
    assert again.probabilities == pytest.approx(drawn.probabilities)
    for index in range(len(drawn)):
        first, second = conditions_of(CASE, drawn, index), conditions_of(CASE, again, index)
        assert second.co2_price_per_t == pytest.approx(first.co2_price_per_t)
        assert all(np.allclose(second.series[key], values) for key, values in first.series.items())


def test_what_a_system_cannot_use_is_refused_by_name():
    with pytest.raises(InputError) as caught:
        draw(
            tree={"branching": [2]},
            weather_years=[2001, 1999],
            drivers={"demand": {"growth": 0.1}, "fuel_price:oil": {}},
        )
    keys = {problem.key.removeprefix("scenarios.") for problem in caught.value.problems}
    assert keys == {"tree", "weather_years", "drivers.demand.growth", "drivers.fuel_price:oil"}
