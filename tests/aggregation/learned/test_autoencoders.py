from dataclasses import replace

import numpy as np
import pytest

from scengep.aggregation.case_network import network_of
from scengep.aggregation.learned.training import train
from scengep.aggregation.options import AggregationOptions
from scengep.aggregation.time.cutting import cut_timeline
from scengep.case.case import complete_table
from scengep.errors import InputError
from scengep.progress import Progress
from tests.aggregation.cases import build_case, choose, lines, partition, planted, recorded

LEARNED = {"method": "autoencoder", "periods": 3, "zones": 3}
REGIONS = partition(np.arange(9) // 3)


def trained(case, seed=0, **keys):
    return train(case, AggregationOptions(**{**LEARNED, **keys}), seed, Progress())


@pytest.fixture(scope="module")
def model():
    case, _ = planted(years=("2001", "2002"))
    return trained(case, validation_years=["2002"], training_rounds=20)


@pytest.mark.parametrize("seed", [1, 2])
def test_planted_days_and_regions_are_recovered(seed):
    """The ring looks the same from every zone, so only the series can tell where the regions begin."""
    case, kinds = planted(seed)
    aggregation = choose(case, seed=seed, training_rounds=15, **LEARNED)
    assert partition(aggregation.selection(0).stand_ins) == partition(kinds)
    assert partition(aggregation.zone_clusters.values()) == REGIONS


def test_the_edges_alone_give_the_zones_where_all_series_agree():
    demand = np.random.default_rng(0).uniform(1, 2, 240)
    case = build_case(dict.fromkeys("abcdef", demand), lines=lines("ac", "ce", "ea", "bd", "df", "fb", "ef"))
    clusters = choose(case, zones=2, zone_method="autoencoder", training_rounds=8).zone_clusters
    assert partition(clusters.values()) == partition([0, 1] * 3)


def test_changing_the_edges_changes_both_outputs(model):
    case, _ = planted()
    stacked = cut_timeline(case.timeline, 24).stack(network_of(case).signals(recorded(case)[0]).values)
    rewired = replace(model, network=replace(model.network, edges=tuple((0, node) for node in range(1, 9))))
    assert np.abs(model.embed_periods(stacked) - rewired.embed_periods(stacked)).max() > 0.1
    memberships = [each.place_zones([stacked])[:, 3:6] for each in (model, rewired)]
    assert np.abs(memberships[0] - memberships[1]).max() > 1e-3


def test_the_seed_decides_the_model():
    case, _ = planted()
    first, again, other = (trained(case, seed, training_rounds=1) for seed in (5, 5, 6))
    assert first.losses == again.losses != other.losses
    for part, weights in first.weights.items():
        assert all(np.array_equal(values, again.weights[part][name]) for name, values in weights.items())


def test_training_lowers_the_validation_loss(model):
    losses = model.history.groupby("autoencoder")["validation_loss"]
    assert (losses.min() < losses.first() - 0.1).all()


def test_constant_series_have_a_finite_loss_and_stop_early():
    case = build_case({"a": np.zeros(240), "b": np.full(240, 5.0), "c": np.full(240, 5.0)}, lines=lines("ab", "bc"))
    history = trained(case, zones=2).history
    assert np.isfinite(history[["training_loss", "validation_loss"]]).all(axis=None)
    assert history["round"].max() < 30


def test_two_carriers_train_together_and_stay_apart():
    random = np.random.default_rng(0)
    zones = [{"name": zone, "carrier": "gas" if zone in "xy" else "electricity"} for zone in "axbyc"]
    demand = {zone: random.uniform(1, 2, 240) for zone in "axbyc"}
    case = build_case(demand, zones=zones, lines=lines("ab", "bc", "xy"), converters=lines("xa", efficiency=0.5))
    clusters = choose(case, training_rounds=2, **LEARNED).zone_clusters
    assert len(set(clusters.values())) == 3
    assert not {clusters[zone] for zone in "abc"} & {clusters[zone] for zone in "xy"}


def test_a_saved_model_serves_new_years(model, tmp_path, monkeypatch):
    model.save(tmp_path / "model.safetensors")
    monkeypatch.delattr("scengep.aggregation.learned.fitting.fit")
    case, kinds = planted(seed=9, days=45, years=("2030",))
    aggregation = choose(case, model="model.safetensors", folder=tmp_path, **LEARNED)
    assert partition(aggregation.selection(0).stand_ins) == partition(kinds)
    assert partition(aggregation.zone_clusters.values()) == REGIONS


def test_a_saved_model_is_refused_where_it_does_not_fit(model, tmp_path):
    model.save(tmp_path / "model.safetensors")
    (tmp_path / "other.pt").write_bytes(b"not a model")
    case, _ = planted()
    star = complete_table("lines", lines(*(("z0", f"z{node}") for node in range(1, 9))))
    for given, keys, message in [
        (replace(case, tables={**case.tables, "lines": star}), {}, "other connections: it does not know z0 - z2"),
        (case, {"period_hours": 168}, "other periods"),
        (case, {"zones": 4}, "3 clusters of zones, not 4"),
        (case, {"model": "other.pt"}, "not a model saved by scengep"),
    ]:
        with pytest.raises(InputError, match=message):
            choose(given, folder=tmp_path, **{**LEARNED, "model": "model.safetensors", **keys})
