import numpy as np
import pandas as pd
import pytest

from scengep.aggregation.aggregation import Aggregation
from scengep.aggregation.frames import NetworkSeries
from scengep.errors import InputError

EDGES = [(1, 2), (2, 3)]
PLACES = {1: (50, 0), 2: (50, 1), 3: (50, 9)}


def year(scale=1.0):
    """Days of two kinds, in three-hour steps, each with a low and a high half."""
    load = scale * np.outer([1, 3, 3, 1, 1], [1, 1, 1, 2, 2, 2, 2, 2]).ravel()
    columns = {(1, "load"): load, (1, "wind"): 0.2, (2, "load"): 2 * load, (2, "wind"): 0.4, (3, "load"): load}
    return pd.DataFrame(columns, pd.date_range("2030-01-01", periods=40, freq="3h"))


@pytest.mark.parametrize("periods", [2, "all"])
def test_a_saved_mapping_applies_to_other_data_and_expands_back(tmp_path, periods):
    NetworkSeries(year(), EDGES, PLACES).aggregate(periods=periods, zones=2, segments=2).save(tmp_path / "map.json")
    aggregation, other = Aggregation.load(tmp_path / "map.json"), NetworkSeries(year(10.0))
    series, hours = other.apply(aggregation)
    assert hours["weight_hours"].sum() == 120 and hours["step_hours"].tolist()[:2] == [9, 15]
    assert series["1+1", "wind"].to_numpy() == pytest.approx(0.3)
    assert other.expand(aggregation, series)["1+1", "load"].equals(3 * year(10.0)[1, "load"])


def test_a_model_trained_on_frames_is_reused(tmp_path):
    keys = {"periods": 2, "training_rounds": 2}
    NetworkSeries([year(), year(1.1)], EDGES).train(**keys).save(tmp_path / "model")
    aggregation = NetworkSeries(year(0.9), EDGES).aggregate(method="autoencoder", model=str(tmp_path / "model"), **keys)
    assert aggregation.selection(0).positions.tolist() == [0, 1, 1, 0, 0]


def test_plain_columns_need_no_edges():
    data = NetworkSeries(pd.DataFrame({"a": np.repeat([1.0, 2, 1], 24)}))
    series, hours = data.apply(data.aggregate(periods=2))
    assert series["a"] @ hours["weight_hours"] == 96


def test_gaps_are_named():
    frame = year().drop(pd.Timestamp("2030-01-02 03:00"))
    frame.iloc[2, 0] = np.nan
    with pytest.raises(InputError, match=r"(?s)uneven after 2030-01-02 00:00.*no number at 2030-01-01 06:00"):
        NetworkSeries(frame)
