"""Prices and profits are the same by every method, and every priced limit pays or charges the assets in it."""

import pytest

import scengep
from tests.pipelines.system.test_verdicts import FAULTS, METHODS, NEW
from tests.studies import noted, solve, write

PEAK = "time,a\n1,100\n2,60\n"


def profits(result, column="expected_profit"):
    return result.tables["asset_risk"].groupby("asset")[column].sum().to_dict()


def prices(result):
    return result.tables["policies"]["shadow_price"].tolist()


@pytest.mark.parametrize("method", METHODS)
def test_a_scenario_outside_the_tail_has_the_prices_of_its_own_operation(method, tmp_path):
    study = "[scenarios]\nweather_probabilities = { mild = 0.8, cold = 0.2 }\n[risk]\nweight = 1\ntail = 0.2\n"
    tables = {
        "demand": "time,weather_year,a\n1,mild,100\n2,mild,60\n1,cold,130\n2,cold,65\n",
        "generators": f"{NEW},existing_mw,co2_t_per_mwh\nbase,a,,20,70,1\ngas,a,6e4,50,0,0.4\n",
        "co2_caps": "name,max_t\ncap,6e5\n",
    }
    result = solve(write(tmp_path, study, **tables), {"solve.method": method, "solve.gap": 1e-7})
    by_scenario = result.tables["prices"].groupby("scenario")["a"].apply(list)
    assert by_scenario["cold"] == pytest.approx([70 + 60_000 / 4380, 70], rel=1e-4)
    assert by_scenario["mild"] == pytest.approx([70, 70], rel=1e-4)
    assert profits(result)["gas"] == pytest.approx(-2_880_000, rel=1e-3)
    assert profits(result, "risk_adjusted_profit")["gas"] == pytest.approx(0, abs=1e3)
    assert noted(result, "risk weight")


def test_benders_own_prices_leave_a_slack_cap_free(monkeypatch):
    monkeypatch.setattr("scengep.pipelines.system.replay.STACKED_COLUMNS", 0)
    keys = {"solve.method": "benders", "solve.period_hours": 6, "risk.weight": 1.0, "risk.tail": 0.2}
    tables = solve(FAULTS / "benders-prices", keys).tables
    mild = tables["policies"].query("scenario == '2001' and kind == 'co2_caps'")
    assert mild["shadow_price"].item() == pytest.approx(0, abs=1e-3)
    assert tables["zone_outcomes"].query("scenario == '2001'")["mean_price"].max() <= 91


@pytest.mark.parametrize("method", METHODS)
def test_a_pathway_has_the_prices_of_the_whole_problem(method, tmp_path):
    generators = f"{NEW},lifetime_years,co2_t_per_mwh\ngas,a,43800,50,10,0.5\nclean,a,0,100,10,0\n"
    write(tmp_path, demand=PEAK, generators=generators, co2_caps="name,max_t\ncap,2e5\n", years="name\n2030\n2040\n")
    result = solve(tmp_path, {"solve.method": method, "solve.gap": 1e-7})
    assert prices(result) == pytest.approx([90, 90], rel=1e-4)
    assert profits(result) == pytest.approx({"gas": 0, "clean": 0}, abs=1e3)
    assert set(result.tables["asset_risk"]["prices"]) == {"whole problem"}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("years", [{}, {"years": "name\n2030\n2040\n"}])
def test_a_planning_margin_pays_old_and_new_plant(method, years, tmp_path):
    generators = f"{NEW},capacity_credit,existing_mw,lifetime_years\ngas,a,6e4,50,1,0,10\nold,a,,50,0.5,20,\n"
    write(tmp_path, demand=PEAK, generators=generators, planning_margins="name,required_mw\nmargin,115\n", **years)
    result, count = solve(tmp_path, {"solve.method": method, "solve.gap": 1e-7}), 1 + len(years)
    assert prices(result) == pytest.approx([60_000] * count, rel=1e-4)
    assert profits(result) == pytest.approx({"gas": 0, "old": 600_000 * count}, abs=1e3)


@pytest.mark.parametrize("method", ["stacked", "interior"])
def test_where_two_facets_meet_wind_is_paid_its_cost(method, tmp_path):
    """Wind counts for half up to 20 MW and for a tenth beyond, so at 30 a MW against 100 it stops right there."""
    tables = {
        "demand": "time,a\n1,0\n",
        "generators": f"{NEW},capacity_credit,elcc_axis\nfirm,a,100,0,1,\nwind,a,30,0,1,wind\n",
        "planning_margins": "name,required_mw\nm,50\n",
        "elcc_facets": "name,planning_margin,surface,intercept_mw,wind_slope\nsteep,m,s,0,0.5\nflat,m,s,8,0.1\n",
    }
    result = solve(write(tmp_path, **tables), {"solve.method": method})
    assert result.tables["assets"]["policy_revenue"].tolist() == pytest.approx([4000, 600], rel=1e-4)


def test_a_capacity_rule_pays_for_what_it_forces(tmp_path):
    generators = f"{NEW},technology\ngas,a,6e4,50,gas\nidle,a,9e4,70,reserve\n"
    result = solve(write(tmp_path, generators=generators, capacity_rules="name,groups,min_mw\nkeep,reserve,60\n"))
    assert prices(result) == pytest.approx([90_000])
    assert profits(result) == pytest.approx({"gas": 0, "idle": 0}, abs=1)


def test_a_line_pays_for_the_co2_that_it_imports(tmp_path):
    tables = {
        "zones": "name\na\nb\n",
        "demand": "time,a\n1,100\n2,100\n",
        "generators": "name,zone,existing_mw,variable_cost_per_mwh,co2_t_per_mwh\ncoal,b,300,10,1\nclean,a,300,60,0\n",
        "lines": "name,from_zone,to_zone,existing_mw,import_co2_t_per_mwh\ntie,a,b,500,0.5\n",
        "co2_caps": "name,zones,max_t\ncap,a,219000\n",
    }
    line = solve(write(tmp_path, **tables)).tables["assets"].iloc[-1]
    assert (line["policy_revenue"], line["profit"]) == pytest.approx((-21_900_000, 0), abs=1)


def test_storage_pays_for_the_certificates_that_its_losses_need(tmp_path):
    tables = {
        "demand": "time,a\n1,0\n2,100\n",
        "profiles": "time,sun\n1,1\n2,0\n",
        "generators": f"{NEW},availability,renewable\nsolar,a,3e5,0,sun,true\ngas,a,1e4,20,1,false\n",
        "storage": f"{NEW},investment_cost_per_mwh_year,charge_efficiency\nb,a,1e4,0,1e3,0.8\n",
        "renewable_shares": "name,min_share,count_storage_losses\nhalf,0.5,true\n",
    }
    result = solve(write(tmp_path, **tables))
    assert result.tables["assets"]["policy_revenue"].iloc[-1] < -1e5
    assert profits(result) == pytest.approx({"solar": 0, "gas": 0, "b": 0}, abs=1)


def test_the_prices_of_a_held_plan_are_called_so(tmp_path):
    study = write(tmp_path / "study", demand=PEAK, generators=f"{NEW}\ngas,a,6e4,50\n")
    assert not noted(scengep.run(study, tmp_path / "out"), "held plan")
    result = scengep.evaluate(study, tmp_path / "out", tmp_path / "again")
    assert set(result.tables["asset_risk"]["prices"]) == {"held plan"} and noted(result, "held plan")
    assert "Those of a held plan" in (tmp_path / "again" / "report.html").read_text()
