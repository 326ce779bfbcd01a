"""10 MW make 50 GWh a year and capture 80% of a price that is 60 or 140, so a year earns 2.4 or 5.6 MEUR."""

import numpy as np
import pandas as pd
import pytest

import scengep
from scengep.analysis.returns import internal_rates
from scengep.errors import InputError

STUDY = """[model]
kind = "portfolio"
year_hours = 10000
demand_mwh = 1e6
contracts_file = "contracts.csv"
[scenarios]
file = "futures.csv"
[risk]
tail = 0.5
"""
CAUTIOUS = {"risk.weight": 0.5}


@pytest.fixture
def study(tmp_path):
    def load(contracts, keys=None):
        files = {
            "technologies.csv": "name,investment_cost_per_mw,capacity_factor,lifetime_years,capture_factor,max_mw\n"
            "wind,3e5,0.5,10,0.8,10\n",
            "years.csv": "year,price_per_mwh\n2030,100\n2031,100\n",
            "futures.csv": "scenario,year,price_eur_per_mwh\nlow,2030,60\nlow,2031,60\nhigh,2030,140\nhigh,2031,140\n",
            "contracts.csv": f"name,kind,technology,strike_per_mwh,term_years,max_mw\n{contracts}\n",
            "study.toml": STUDY,
        }
        for name, text in files.items():
            (tmp_path / name).write_text(text)
        return scengep.load(tmp_path, keys)

    return load


@pytest.mark.parametrize(
    ("contract", "fair", "hedge_mw"),
    [("pay as produced,wind", 80, 10), ("cfd,wind", 100, 8), ("baseload,", 100, 4)],
)
def test_at_a_fair_strike_only_a_cautious_investor_gains(study, contract, fair, hedge_mw):
    assert scengep.run(study(f"deal,{contract},{fair},,")).summary["objective"] == pytest.approx(5)
    result = scengep.run(study(f"deal,{contract},{fair},,", CAUTIOUS))
    signed = result.tables["signed_contracts"].iloc[0]
    assert (signed.signed_mw, signed.fair_strike_per_mwh, signed.expected_income) == pytest.approx((hedge_mw, fair, 0))
    assert result.outcomes["profit"].tolist() == pytest.approx([5, 5])
    assert scengep.run(study(f"deal,{contract},{fair - 1},,")).tables["signed_contracts"]["signed_mw"].item() == 0


@pytest.mark.parametrize("method", ["ef", "benders", "ph"])
def test_a_good_strike_is_taken_within_its_term_its_limit_and_the_plant(study, method):
    contracts = "short,cfd,wind,120,1,4\nflat,baseload,,101,,"
    result = scengep.run(study(contracts, {"solve.method": method, "solve.gap": 1e-6, "solve.workers": 1}))
    assert result.tables["signed_contracts"]["signed_mw"].tolist() == pytest.approx([4, 3], abs=1e-2)
    assert result.summary["objective"] == pytest.approx(5 + 0.4 + 0.06, rel=1e-4)
    assert result.outcomes["contract_income"].mean() == pytest.approx(0.46, rel=1e-3)


@pytest.mark.parametrize("method", ["ef", "ph"])
def test_plant_is_built_for_a_contract_even_beyond_demand(study, method):
    """2 MW meet the demand. Each MW costs 0.3 million, and the contract pays it 0.5."""
    keys = {"solve.method": method, "solve.gap": 1e-6, "solve.workers": 1, "model.demand_mwh": 1e4}
    result = scengep.run(study("deal,cfd,wind,150,,7", keys))
    assert result.plan["capacity_mw"].tolist() == pytest.approx([7, 7], abs=1e-2)


def test_a_plan_is_evaluated_with_its_contracts(study, tmp_path):
    loaded, out = study("deal,cfd,wind,100,,", CAUTIOUS), tmp_path / "result"
    scengep.run(loaded, out)
    assert "Fair strike" in (out / "report.html").read_text()
    assert scengep.evaluate(loaded, out / "plan.csv").summary["objective"] == pytest.approx(5)
    (out / "signed_contracts.csv").write_text("asset,signed_mw\ndeal,11\n")
    with pytest.raises(InputError, match="exceed the capacity of 'wind' by 1 MW"):
        scengep.evaluate(loaded, out / "plan.csv")
    (out / "signed_contracts.csv").unlink()
    assert scengep.evaluate(loaded, out / "plan.csv").summary["objective"] == pytest.approx((5 + 1.8) / 2)


@pytest.mark.parametrize(
    ("contract", "words"),
    [
        ("swap,wind,1,,", "swap"),
        ("cfd,wnid,1,,", "'wind'"),
        ("baseload,wind,1,,", "blank"),
        ("cfd,wind,1,1.5,", "whole"),
    ],
)
def test_a_faulty_contract_is_refused(study, contract, words):
    with pytest.raises(InputError, match=words):
        study(f"deal,{contract}")


def test_internal_rates(study):
    flows = np.array([[-100, 10, 110], [-100, 50, 0], [-100, 230, -132], [5, 5, 5], [0, 0, 0]])
    assert internal_rates(flows) == pytest.approx([0.1, -0.5, np.nan, np.nan, np.nan], nan_ok=True)
    assert scengep.run(study("deal,cfd,wind,0,,")).outcomes["irr"].tolist() == pytest.approx([3, np.nan], nan_ok=True)


def test_prices_and_capture_factors_are_fitted_from_hours(study, tmp_path):
    """Wind blows in the odd hours, whose price falls by a tenth of the mean each year."""
    times = pd.date_range("2014-01-01", "2020-03-01", freq="h")
    odd, age = times.hour % 2, times.year - 2014
    price = 50 * 1.1**age * np.exp(0.1 * (-1.0) ** age) * (1 + (1 - 2 * odd) * 0.1 * age)
    pd.DataFrame({"time": times, "DK": price, "gusts": odd}).to_parquet(tmp_path / "hours.parquet")
    history = {"price_file": "hours.parquet", "price_column": "DK", "output_columns": {"wind": "gusts"}}
    keys = {"model.history": history | {"baseline": "mean"}, "scenarios.file": None, "scenarios.count": 400}
    loaded = study("deal,cfd,wind,0,,", keys)
    tables, drivers = loaded.inputs.history.tables(), loaded.inputs.scenarios.drivers
    assert tables["history"]["value"].tolist()[6:] == pytest.approx([1, 0.9, 0.8, 0.7, 0.6, 0.5])
    fit = tables["history_fit"].iloc[0]
    assert fit.trend == pytest.approx(1.1 * np.exp(-0.3 / 17.5) - 1)
    assert drivers["capture:wind"].mean() == pytest.approx(0.75, rel=0.03)
    assert np.log(drivers["price_eur_per_mwh"][:, 0]).std() == pytest.approx(fit.volatility, rel=0.1)
    drawn = np.corrcoef(np.log(drivers["price_eur_per_mwh"][:, 0]), np.log(drivers["capture:wind"][:, 0]))[0, 1]
    assert drawn == pytest.approx(tables["history_fit"]["price_correlation"][1], abs=0.1)
    with pytest.raises(InputError, match="no such column"):
        study("deal,cfd,wind,0,,", keys | {"model.history.price_column": "DE"})


def test_the_capture_factors_of_western_denmark(study, data_folder):
    folder, expected = data_folder / "denmark/history", [0.774, 0.695, 0.627]
    history = {"price_file": str(folder / "prices.csv"), "output_file": str(folder / "forecasts-dk1.csv")}
    history |= {"price_column": "DK1", "output_columns": {"wind": "solar"}}
    found = study("deal,cfd,wind,0,,", {"model.history": history, "scenarios.file": None}).inputs.history.processes
    assert found["capture:wind"].values.loc[2023:2025].tolist() == pytest.approx(expected, abs=0.01)
    assert found["price_eur_per_mwh"].values[[2015, 2022]].tolist() == pytest.approx([22.9, 219.0], abs=0.1)


def test_on_a_tree_the_root_signs(study, tmp_path):
    drivers = {"price_eur_per_mwh": {"volatility": 0.1}}
    keys = {"scenarios.file": None, "scenarios.tree.branching": [2, 2], "scenarios.drivers": drivers}
    loaded = study("deal,cfd,wind,150,,6", keys)
    result = scengep.run(loaded, tmp_path / "result")
    assert result.tables["signed_contracts"]["signed_mw"].item() == pytest.approx(6)
    replayed = scengep.evaluate(loaded, tmp_path / "result/plan.csv")
    assert replayed.summary["objective"] == pytest.approx(result.summary["objective"])
