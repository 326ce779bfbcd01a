"""The Danish investor, against figures from an independent linear program."""

from pathlib import Path

import pytest

import scengep

STARTER = Path(scengep.__file__).parent / "examples" / "denmark"
PUBLISHED = {"model.formulation": 1, "model.mix.fixed_cost": "per_technology", "model.mix.max_energy_mwh": 1e6}


def run(overrides):
    return scengep.run(scengep.load(STARTER, overrides))


def final_mw(result):
    return result.plan.query("year == 2044").capacity_mw.sum()


def test_model_1():
    assert run({"model.formulation": 1}).summary["objective"] == pytest.approx(45.8485, rel=1e-5)


def test_model_1_as_published_and_its_levelised_costs():
    result = run(PUBLISHED)
    assert result.summary["objective"] == pytest.approx(34.2605, rel=1e-5)
    assert result.tables["lcoe"].lcoe_per_mwh.round(2).tolist() == [11.08, 10.02, 21.65, 41.14, 10.67, 17.49, 7.75]
    # Diesel is the only technology with room to spare, so it sets the price of demand.
    price = result.tables["shadow_prices"].query("constraint == 'demand'").shadow_price.item()
    assert price == pytest.approx(360_000 / 25 / (0.35 * 8760) + 6.38)


def test_model_2():
    result = run({"model.formulation": 2})
    found = (result.summary["objective"], result.tables["cash"].opening_budget.iloc[-1], final_mw(result))
    assert found == pytest.approx((2211.54, 2173.24, 1525.6), rel=1e-5)


def test_model_3(data_folder):
    result = run({"scenarios.file": data_folder / "denmark" / "draws.csv"})
    found = (result.summary["expected"], result.summary["cvar"], final_mw(result))
    assert found == pytest.approx((393.4434, 192.5758, 648.82), rel=1e-5)


def test_model_3_with_caution(data_folder):
    summary = run({"scenarios.file": data_folder / "denmark" / "draws.csv", "risk.weight": 0.5}).summary
    found = (summary["objective"], summary["expected"], summary["cvar"])
    assert found == pytest.approx((305.8815, 384.3607, 227.4023), rel=1e-5)


SMALL = {"scenarios.count": 6, "model.horizon_years": 8, "risk.weight": 0.5, "risk.tail": 0.25}


def test_benders_brackets_the_extensive_form():
    exact, found = (run(SMALL | {"solve.method": method}) for method in ("ef", "benders"))
    optimum = exact.summary["objective"]
    assert found.summary["status"] == "optimal"
    assert found.summary["objective"] - 1e-5 <= optimum <= found.summary["bound"] + 1e-5
    assert found.outcomes.feasible.all()


def test_the_budgets_shadow_price_is_the_slope_of_the_objective():
    base, richer = run(SMALL), run(SMALL | {"model.budget": 150.01})
    price = base.tables["shadow_prices"].query("constraint == 'budget'").shadow_price.item()
    assert price > 0
    assert price == pytest.approx((richer.summary["objective"] - base.summary["objective"]) / 0.01, rel=1e-3)


def test_a_trees_plan_replays_to_its_own_value_and_is_worth_less_than_foresight(tmp_path):
    keys = {"scenarios.count": None, "model.horizon_years": 9, "scenarios.tree.branching": [2, 2]}
    result = run(keys | {"analysis.value_of_information": True})
    assert result.plan.node.nunique() >= 3
    assert result.summary["objective"] == pytest.approx(result.summary["bound"], rel=1e-6)
    assert result.summary["analysis"]["value_of_information"]["evpi"] >= -1e-6
    result.plan.drop(columns="built_mw").to_csv(tmp_path / "plan.csv", index=False)
    again = scengep.evaluate(scengep.load(STARTER, keys), tmp_path / "plan.csv")
    assert again.outcomes.profit.to_numpy() == pytest.approx(result.outcomes.profit.to_numpy())
