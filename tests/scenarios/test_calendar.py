"""Months, days and years are the dates of the series, and an outage keeps its depth and its hours."""

import numpy as np
import pandas as pd
import pytest

import scengep
from scengep.case.case import DEMAND
from scengep.scenarios.fit import fit_ar1
from scengep.scenarios.outages import lay_out
from scengep.scenarios.scenario_set import Disruption
from scengep.scenarios.system import MeanScenario, conditions_of
from tests.studies import noted, series, solve, write

STRESS = "[scenarios.stress.s]\nprobability = 0.5\n"
INVESTOR = {
    "technologies": "name,investment_cost_per_mw,capacity_factor,lifetime_years,max_mw\nwind,1e6,0.5,10,10\n",
    "years": "year,price_per_mwh\n2030,100\n2031,100\n",
}


def outage(days, onset, target="plant", probability=0.5):
    return (
        f"[scenarios.disruptions.trip]\ntargets = '{target}'\nprobability = 0\nduration_days = {days}\n"
        f"onset_day = {onset}\n[scenarios.stress.s]\nprobability = {probability}\ndisruptions = 'trip'\n"
    )


def stressed(folder):
    """The last scenario's conditions, and the dates of the steps."""
    inputs = scengep.load(folder).inputs
    return inputs.conditions[-1], pd.to_datetime(inputs.case.time_labels)


@pytest.mark.parametrize("start", pd.date_range("2030-01-01", periods=36, freq="MS")[::5])
def test_shifting_all_dates_by_whole_months_moves_no_dated_event(tmp_path, start):
    days = (start + pd.DateOffset(years=1) - start).days
    study = outage(3, 40) + "factors = { demand = 2 }\nduring = [3, 4]\n"
    conditions, dates = stressed(write(tmp_path, study, demand=series(start, days, a=50)))
    assert [f"{day:%m-%d}" for day in dates[conditions.disrupted_steps]] == ["02-09", "02-10", "02-11"]
    assert conditions.series[DEMAND][:, 0].tolist() == np.where(dates.month.isin([3, 4]), 100, 50).tolist()


def test_a_winter_stress_strikes_in_winter_of_a_year_from_july(tmp_path):
    tables = {
        "demand": series("2030-07-01", 365, a=np.where(np.arange(365) < 184, 50, 150)),
        "generators": "name,zone,existing_mw,fuel,heat_rate_mmbtu_per_mwh\nplant,a,200,gas,10\n",
        "fuels": "name,price_per_mmbtu\ngas,5\n",
    }
    base, winter = solve(
        write(tmp_path, STRESS + "factors = { 'fuel_price:gas' = 3 }\nduring = [1, 2]", **tables)
    ).outcomes["cost"]
    assert winter - base == pytest.approx(59 * 24 * 150 * 100)


def test_dates_come_from_the_profiles_if_demand_has_none(tmp_path):
    tables = {"demand": series(None, 365, a=50), "profiles": series("2030-07-01", 365, w=1)}
    folder = write(tmp_path, "[case]\nstep_hours = 24\n" + outage(1, 1), **tables)
    assert scengep.load(folder).inputs.conditions[-1].disrupted_steps.tolist() == [184]


def test_the_coldest_spell_is_found_by_its_date(tmp_path):
    study = outage(2, [1, 59]).replace("onset_day", "cold_share = 0.01\nonset_day")
    demand = np.full(365, 50)
    demand[[10, 11, 200, 201]] = 90, 90, 80, 80
    conditions, dates = stressed(write(tmp_path, study, demand=series("2030-07-01", 365, a=demand)))
    assert f"{dates[conditions.disrupted_steps[0]]:%m-%d}" == "01-17"


def test_a_stress_in_months_that_the_series_lack_is_noted(tmp_path):
    study = STRESS + "factors = { demand = 2 }\nduring = [7, 8]\n"
    assert noted(scengep.load(write(tmp_path, study, demand=series("2030-01-01", 14, a=50))), "No step lies in", "'s'")


@pytest.mark.parametrize("method", ["ef", "benders"])
def test_a_co2_stress_is_paid_in_its_own_months(tmp_path, method):
    tables = {
        "demand": series("2030-01-01", 365, a=np.where(np.arange(365) < 90, 150, 50)),
        "generators": "name,zone,existing_mw,co2_t_per_mwh\nplant,a,200,1\n",
    }
    result = solve(
        write(tmp_path, STRESS + "values = { co2_price = 120 }\nduring = [1, 3]", **tables), {"solve.method": method}
    )
    assert result.outcomes["cost"].tolist() == pytest.approx([0, 38_880_000])


@pytest.mark.parametrize(
    ("start", "series_days"), [("2030-01-01", 14), ("2030-06-01", 3), (None, 7), ("2030-07-01", 365)]
)
@pytest.mark.parametrize("days", [0.3, 2, 40])
def test_halving_the_step_changes_no_outage_s_energy(tmp_path, start, series_days, days):
    for step_hours in (24, 12, 6):
        demand = series(start, series_days * 24 // step_hours, step_hours, a=50)
        folder = write(tmp_path, f"[case]\nstep_hours = {step_hours}\n" + outage(days, 10), demand=demand)
        year = scengep.load(folder).inputs.conditions[-1]
        lacking = np.maximum(50 - 100 * year.series["generators.availability"][:, 0], 0)
        assert year.timeline.weight_hours @ lacking == pytest.approx(50 * 24 * days)
        assert year.timeline.weight_hours.sum() == pytest.approx(8760)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"solve.method": "benders"},
        {"aggregation.periods": 5},
        {"aggregation.periods": 5, "aggregation.method": "kmedoids"},
    ],
)
def test_a_blackout_on_a_short_series_outlasts_a_battery(tmp_path, keys):
    storage = "name,zone,existing_mw,existing_mwh\nb,a,50,200\n"
    result = solve(write(tmp_path, outage(2, 10), demand=series("2030-01-01", 56, 6, a=50), storage=storage), keys)
    assert result.outcomes["unserved_mwh"].tolist() == pytest.approx([0, 2400 - 200], abs=1)
    assert result.outcomes["demand_mwh"].tolist() == pytest.approx([50 * 8760] * 2)
    if "claimed_cost" in result.outcomes:
        assert result.outcomes["claimed_cost"].iloc[1] == pytest.approx(23e6, rel=0.1)


def test_outages_meet_on_a_short_series_only_if_they_meet_in_the_year(tmp_path):
    case = scengep.load(write(tmp_path, demand=series(None, 336, a=50))).inputs.case
    events = [Disruption("x", 24.0 * day, 48.0, 1.0) for day in (100, 101, 110, 364)]
    found = lay_out(events, case)
    out, hours = 1 - found.remaining, found.timeline.weight_hours
    together = [[48, 24, 0, 0], [24, 48, 0, 0], [0, 0, 48, 0], [0, 0, 0, 48]]
    assert (out * hours) @ out.T == pytest.approx(np.array(together), abs=1.5)


def test_an_outage_that_no_step_can_hold_is_noted(tmp_path):
    assert noted(scengep.load(write(tmp_path, outage(2, 10), demand="time,a\n1,50\n")), "too few")


def test_the_mean_scenario_loses_the_mean_energy(tmp_path):
    inputs = scengep.load(write(tmp_path, outage(2, 10), demand=series("2030-01-01", 14, a=50))).inputs
    mean = conditions_of(inputs.case, MeanScenario(("mean",), np.ones(1), of=inputs.scenarios), 0)
    assert mean.timeline.weight_hours @ (1 - mean.series["generators.availability"][:, 0]) == pytest.approx(24)


@pytest.mark.parametrize("commitment", ["none", "relaxed"])
@pytest.mark.parametrize("keys", [{}, {"solve.method": "benders", "solve.period_hours": 24, "solve.gap": 1e-6}])
def test_a_forced_outage_is_no_ramp(tmp_path, commitment, keys):
    generators = (
        "name,zone,existing_mw,investment_cost_per_mw_year,variable_cost_per_mwh,min_output,ramp_up_per_hour,"
        f"ramp_down_per_hour,commitment\nbase,a,0,1000,10,0.5,0.1,0.1,{commitment}\ngas,a,200,,60,,,,\n"
    )
    study = "[case]\nyear_hours = 72\n" + outage(1, 2, "base", 0.01)
    result = solve(write(tmp_path, study, generators=generators, demand=series(None, 72, a=100)), keys)
    assert result.summary["objective"] == pytest.approx(173_200, rel=1e-5)


@pytest.mark.parametrize("least", ["0.5", "least"])
def test_a_unit_runs_until_it_becomes_unavailable(tmp_path, least):
    up = np.array([1, 1, 0, 0, 1, 1])
    tables = {
        "generators": "name,zone,existing_mw,unit_mw,variable_cost_per_mwh,commitment,min_output,ramp_up_per_hour,"
        f"ramp_down_per_hour,availability\nunit,a,100,100,10,integer,{least},0.1,0.1,up\n"
        "peaker,a,100,,100,,,,,\n",
        "profiles": series(None, 6, up=up, least=up / 2),
        "demand": series(None, 6, a=80),
    }
    assert solve(write(tmp_path, "[case]\nyear_hours = 6", **tables)).summary["objective"] == pytest.approx(28_200)


def test_series_whose_dates_part_at_a_leap_day_are_refused(tmp_path):
    profiles = series("2019-02-27", 5, w=1)
    with pytest.raises(scengep.InputError, match="dates part at 29 February"):
        scengep.load(write(tmp_path, demand=series("2020-02-27", 5, a=1), profiles=profiles))
    assert noted(scengep.load(write(tmp_path, demand=series("2020-02-27", 6, a=1), profiles=profiles)), "was dropped")


def test_a_series_of_several_years_says_how_to_make_them_weather_years(tmp_path):
    assert noted(scengep.load(write(tmp_path, demand=series("2021-01-01", 1095, a=50))), "3 years", "weather_year")


def test_every_year_of_a_pathway_s_period_is_discounted(tmp_path):
    tables = {
        "generators": "name,zone,investment_cost_per_mw_year\nplant,a,2000\n",
        "years": "name\n2030\n2031\n2050\n",
    }
    result = solve(write(tmp_path, "[model]\ndiscount_rate = 0.07", **tables))
    assert result.summary["objective"] == pytest.approx(sum(100_000 / 1.07**year for year in range(39)))


def test_a_pathway_reads_its_own_scenario_tables_back(tmp_path):
    folder = write(tmp_path / "study", outage(2, 10), demand=series("2030-01-01", 14, a=50), years="name\n2030\n2040\n")
    first = scengep.run(folder, tmp_path / "out")
    files = {
        "scenarios.file": tmp_path / "out/scenarios.csv",
        "scenarios.disruptions_file": tmp_path / "out/disruptions.csv",
    }
    assert solve(folder, files).outcomes["cost"].tolist() == pytest.approx(first.outcomes["cost"].tolist())
    assert first.outcomes["unserved_mwh"].max() == pytest.approx(2400)


def investor(folder, history, section):
    study = f"[model]\nkind = 'portfolio'\ndemand_mwh = 1e9\n[scenarios.{section}]\nhistory = 'history.csv'\n"
    return scengep.load(write(folder, study, history=history.to_csv(index=False), **INVESTOR)).inputs.scenarios


MONTHS = pd.date_range("2000-01-01", periods=30, freq="MS")


@pytest.mark.parametrize(
    ("dates", "section"),
    [
        ({"year": range(1990, 2020)}, "bootstrap"),
        ({"Year": range(1990, 2020)}, "drivers.price_eur_per_mwh"),
        ({"date": MONTHS}, "drivers.price_eur_per_mwh"),
        ({"month": MONTHS.strftime("%b %Y")}, "drivers.price_eur_per_mwh"),
        ({"month": MONTHS.strftime("%B"), "year": MONTHS.year}, "drivers.price_eur_per_mwh"),
    ],
)
def test_a_history_is_sorted_by_its_dates(tmp_path, dates, section):
    history = pd.DataFrame({**dates, "price_eur_per_mwh": 50 + 10 * np.sin(np.arange(30) / 3)})
    in_order, shuffled = (
        investor(tmp_path, each, section) for each in (history, history.sample(frac=1, random_state=0))
    )
    assert (shuffled.drivers["price_eur_per_mwh"] == in_order.drivers["price_eur_per_mwh"]).all()
    assert any("sorted" in note for note in shuffled.notes)


def test_a_trend_that_starts_below_zero_names_the_log_form():
    with pytest.raises(ValueError, match=r'trend starts at or below zero.*form = "log"'):
        fit_ar1(20 * 1.3 ** np.arange(12), detrend=True)
