"""Studies small enough to solve by hand: 1 MW costs 1 MEUR, makes 10 GWh a year, and so earns 1 MEUR a year."""

import pytest

import scengep
from scengep.errors import InputError, NoPlanError


@pytest.fixture
def study(tmp_path):
    def load(keys=None, years=3, **columns):
        row = {"name": "plant", "investment_cost_per_mw": 1e6, "capacity_factor": 1, "lifetime_years": 10, **columns}
        (tmp_path / "technologies.csv").write_text(f"{','.join(row)}\n{','.join(map(str, row.values()))}\n")
        (tmp_path / "years.csv").write_text("year,price_per_mwh\n" + "".join(f"{2030 + t},100\n" for t in range(years)))
        (tmp_path / "study.toml").write_text('[model]\nkind = "portfolio"\nyear_hours = 10000\ndemand_mwh = 100000\n')
        return scengep.load(tmp_path, keys)

    return load


@pytest.mark.parametrize(
    ("keys", "columns", "profit"),
    [
        ({}, {}, 30 - 10),
        ({}, {"fuel_price_per_mwh": 10, "efficiency": 0.5}, 24 - 10),
        ({"model.co2_price_per_t": 50}, {"co2_t_per_mwh_fuel": 0.2, "efficiency": 0.5}, 24 - 10),
        ({"model.co2_price_rise_per_year": 10}, {"co2_t_per_mwh_fuel": 1}, 10 + 9 + 8 - 10),
        ({"model.discount_rate": 0.25}, {}, 10 + 8 + 6.4 - 10),
        ({}, {"construction_years": 1, "fixed_cost_per_mw_year": 1e5}, 20 - 2 - 10),
        ({}, {"lifetime_years": 2, "investment_cost_per_mw": 1.5e6}, 20 - 15),
        ({"model.retirement": False}, {"lifetime_years": 2, "investment_cost_per_mw": 1.5e6}, 30 - 15),
        ({"model.salvage": True}, {}, 30 - 10 + 7),
        ({"model.salvage": True, "model.discount_rate": 0.25}, {}, 24.4 - 10 + 7 * 0.512),
        ({}, {"existing_mw": 4}, 30 - 6),
        ({}, {"existing_mw": 4, "existing_last_year": 2030}, 30 - 10),
        ({}, {"existing_mw": 4, "max_mw": 5}, 15 - 1),
        ({"model.budget": 2}, {}, 2 + 4 + 4 - 4),
        ({"model.market_share": 0.5}, {}, 15 - 5),
        ({"model.demand_growth": 0.5}, {"investment_cost_per_mw": 5e5}, 10 + 15 + 22.5 - 11.25),
        ({"model.horizon_years": 2}, {}, 20 - 10),
        ({"model.block_shares": [0.5, 0.5], "model.block_price_factors": [1, 0.2]}, {}, 15 - 5),
        ({"model.net_revenue_factor": 0.7}, {"capture_factor": 0.9}, 18.9 - 10),
    ],
)
def test_each_option(study, keys, columns, profit):
    result = scengep.run(study(keys, **columns))
    row = result.outcomes.iloc[0]
    assert result.summary["objective"] == pytest.approx(profit)
    assert row.revenue + row.salvage_value - row.operating_cost - row.fixed_cost - row.capital_cost == pytest.approx(
        profit
    )


def test_a_ten_year_asset_is_gone_after_its_life(study, tmp_path):
    (plan := tmp_path / "plan.csv").write_text("asset,year,built_mw\nplant,2030,10\n")
    result = scengep.evaluate(study(years=21, fixed_cost_per_mw_year=1e5), plan)
    assert result.plan.capacity_mw.tolist() == [10] * 10 + [0] * 11
    assert result.tables["cash"].fixed_cost.tolist() == [1] * 10 + [0] * 11
    assert result.summary["objective"] == pytest.approx(100 - 10 - 10)


def test_the_mix_annuitises_and_counts_existing_plant(study):
    result = scengep.run(study({"model.formulation": 1, "model.discount_rate": 0.1}, existing_mw=4, lifetime_years=2))
    assert result.summary["objective"] == pytest.approx(6 / (1 / 1.1 + 1 / 1.21))


def test_a_mix_beyond_the_budget_names_the_conflict(study):
    with pytest.raises(NoPlanError, match="budget_limit"):
        scengep.run(study({"model.formulation": 1, "model.budget": 5}))


def test_a_plan_beyond_the_budget_keeps_its_true_profit_and_is_flagged(study, tmp_path):
    (plan := tmp_path / "plan.csv").write_text("asset,year,capacity_mw\nplant,2030,10\n")
    result = scengep.evaluate(study({"model.budget": 4}), plan)
    assert result.summary["objective"] == pytest.approx(20)
    assert result.outcomes.budget_shortfall.item() == pytest.approx(6)
    assert result.summary["infeasible_share"] == 1


def test_every_fault_of_a_plan_is_listed(study, tmp_path):
    rows = "plnt,2030,1\nplant,2050,1\nplant,2030,9\nplant,2030,1\nplant,2031,many\n"
    (plan := tmp_path / "plan.csv").write_text("asset,year,capacity_mw\n" + rows)
    with pytest.raises(InputError) as caught:
        scengep.evaluate(study(max_mw=5), plan)
    assert sorted(problem.row for problem in caught.value.problems) == [2, 3, 4, 5, 6]


def test_every_fault_of_a_study_is_listed(study):
    with pytest.raises(InputError) as caught:
        study({"aggregation.periods": 3, "model.horizon_years": 9}, capacity_factor=35, construction_years=0.5, lyfe=1)
    places = {problem.key or problem.column for problem in caught.value.problems}
    assert places == {"aggregation.periods", "model.horizon_years", "capacity_factor", "construction_years", "lyfe"}


@pytest.fixture
def two_demands(tmp_path):
    (file := tmp_path / "own.csv").write_text("scenario,probability,demand\nlow,0.5,0\nhigh,0.5,200000\n")
    return {"scenarios.file": file, "analysis.value_of_information": True, "risk.tail": 0.5}


def test_value_of_information_and_frontier(study, two_demands):
    # 20 MW earn -20 or 40; foresight earns 0 or 40; the mean's 10 MW earn -10 or 20.
    figures = scengep.run(study(two_demands | {"analysis.frontier": [0, 1]})).summary["analysis"]
    assert (figures["value_of_information"]["evpi"], figures["value_of_information"]["vss"]) == pytest.approx((10, 5))
    assert [point["cvar"] for point in figures["frontier"]] == pytest.approx([-20, 0], abs=1e-6)
    assert figures["chance_of_loss"] == 0.5
    assert figures["quantiles"]["0.5"] == pytest.approx(-20)


def test_an_infeasible_mean_value_plan_has_no_vss(study, two_demands):
    summary = scengep.run(study(two_demands | {"model.budget": 5})).summary
    assert summary["analysis"]["value_of_information"]["vss"] is None
    assert any("mean-value plan is infeasible" in note for note in summary["notes"])


def test_fresh_scenarios_enclose_the_true_mean(study):
    # 10 MW are best in any likely sample, and their profit is linear in the price.
    keys = {"scenarios.count": 5, "scenarios.drivers.price_eur_per_mwh.volatility": 0.1, "analysis.confidence": 0.99}
    figures = scengep.run(study(keys | {"analysis.out_of_sample": 400, "analysis.gap_batches": 3})).summary["analysis"]
    low, high = figures["out_of_sample"]["expected_interval"]
    assert low < 20 < high
    assert high - low == pytest.approx(2 * 2.588 * 3**0.5 / 20, rel=0.15)
    assert figures["sampling_gap"]["interval"] == pytest.approx([0, 0], abs=1e-6)
