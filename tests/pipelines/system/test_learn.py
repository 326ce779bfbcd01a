"""The price network: trained on history, saved, and applied to other years."""

import numpy as np
import pytest

import scengep
from scengep.aggregation.case_network import network_of
from scengep.aggregation.learned.price_model import PriceModel
from scengep.aggregation.merit_order import MeritOrder
from scengep.pipelines.system import learn, plan
from scengep.progress import Progress
from scengep.study import run_stage
from tests.studies import noted
from tests.systems import study_of, windy_case

LEARNED = {"aggregation.method": "learned", "aggregation.steps": 60}
NEW_YEAR = {"scenarios.weather_years": ["y9"]}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("learn") / "study"
    keys = {"aggregation.training_years": ["y0", "y1", "y2"], "aggregation.validation_years": ["y3"]}
    study = study_of(windy_case((0, 1, 2, 3, 9)), folder, LEARNED | keys | {"aggregation.training_rounds": 12})
    run_stage(study, "train", folder.parent / "model", Progress())
    return folder


def run(folder, keys):
    return scengep.run(scengep.load(folder, NEW_YEAR | {"aggregation.model": folder.parent / "model"} | keys))


@pytest.fixture(scope="module")
def best(folder):
    return scengep.run(scengep.load(folder, NEW_YEAR))


def test_it_predicts_the_prices_of_another_year_and_their_congestion(folder, best):
    system = scengep.load(folder, NEW_YEAR).inputs.system()
    capacities = {(row.asset, "mw"): row.capacity_mw for row in best.plan.itertuples()}
    order = MeritOrder(system, system.conditions[0], capacities, best.tables["policies"]["shadow_price"].to_numpy())
    predicted, chances = PriceModel.load(folder.parent / "model", network_of(system.case).network).predict(order)
    true = best.tables["prices"][["z", "near", "far"]].to_numpy()
    assert np.corrcoef(np.arcsinh(predicted / 50).ravel(), np.arcsinh(true / 50).ravel())[0, 1] > 0.85
    is_congested, apart = true[:, 0] > true[:, 2] + 30, predicted[:, 0] - predicted[:, 2]
    assert is_congested.any() and apart[is_congested].mean() > apart[~is_congested].mean() + 5
    assert chances[true[:, 0].argmax(), 0] > 10 * np.median(chances)


def test_the_page_shows_the_validation_year(folder):
    page = (folder.parent / "model.html").read_text()
    assert all(text in page for text in ("Prices in y3", "The highest prices of y3", "Regret (%)", "y0, y1"))


def test_a_saved_model_plans_a_new_year_without_operating_it_first(folder, best, monkeypatch):
    monkeypatch.delattr(learn, "operate_years")
    result, optimum = run(folder, LEARNED), best.summary["objective"]
    assert result.summary["bound"] <= optimum <= result.summary["objective"] <= 1.02 * optimum
    assert not noted(result, "far outside")
    other = run(folder, LEARNED | {"case.co2_price_per_t": 1e5, "aggregation.rounds": 1})
    assert noted(other, "far outside", "marginal costs")


def test_predictions_choose_days_and_part_the_zones_where_the_congestion_is(folder, best):
    keys = {"aggregation.method": "learned", "aggregation.periods": 6, "aggregation.zones": 2}
    once = run(folder, keys | {"aggregation.rounds": 1})
    assert once.tables["zones"]["cluster"].tolist() == ["z+1", "z+1", "far"]
    assert not np.allclose(
        *(lambda weights: (weights, weights.round()))(once.tables["periods"]["period_weight"] * 60 / 365)
    )
    assert run(folder, keys).summary["objective"] <= 1.01 * best.summary["objective"]


def test_a_model_of_another_kind_or_network_is_refused(folder, tmp_path):
    with pytest.raises(scengep.InputError, match="holds a price network"):
        run(folder, {"aggregation.method": "autoencoder"})
    lines = {"other": {"from_zone": "z", "to_zone": "far", "existing_mw": 9}}
    with pytest.raises(scengep.InputError, match="trained on other connections"):
        study_of(windy_case(lines=lines), tmp_path / "study", LEARNED | {"aggregation.model": folder.parent / "model"})


@pytest.mark.parametrize(("keys", "is_learned"), [({}, True), ({"solve.gap": 1e-4}, False)])
def test_it_is_the_default_where_an_exact_solve_would_take_long(folder, keys, is_learned, monkeypatch):
    inputs = scengep.load(folder, {"aggregation.method": None} | keys).inputs
    assert not plan.with_default_aggregation(inputs, plan.Control()).settings.aggregation.enabled
    for name in ("_QUICK_SECONDS", "STACKED_COLUMNS", "_LEAST_STEPS"):
        monkeypatch.setattr(plan, name, -1)
    method = plan.with_default_aggregation(inputs, plan.Control()).settings.aggregation.method
    assert method == ("learned" if is_learned else "none")
