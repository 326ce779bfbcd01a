import shutil

import pandas as pd
import pytest

import scengep
from scengep.errors import InputError
from scengep.examples import NAMES, write_example
from scengep.importers import import_study
from scengep.importers.jpong import jpong_case
from scengep.importers.rts_gmlc import rts_case


def test_jpong_needs_power_only(tmp_path):
    with pytest.raises(InputError, match="gas network"):
        import_study("jpong", tmp_path, tmp_path / "study")


def test_jpong_by_node_and_by_state_hold_the_same_system(data_folder, tmp_path):
    source = tmp_path / "jpong"
    shutil.copytree(
        data_folder / "jpong",
        source,
        copy_function=shutil.copyfile,
        ignore=lambda _, names: [name for name in names if name[-5].isdigit() and "2004" not in name],
    )
    by_node = jpong_case(source).case
    states = pd.read_csv(source / "Power_System_Data/Power_Nodes.csv")["State"].to_numpy()
    for path in source.glob("Power_System_Data/*2004.csv"):
        groups = pd.read_csv(path).iloc[:, -len(states) :].T.groupby(states, sort=False)
        (groups.sum() if "Load" in path.name else groups.max()).T.to_csv(path, index=False)
    by_state = jpong_case(source).case

    assert (len(by_node.tables["zones"]), by_node.weather_years, by_node.demand_cases) == (17, ("2004",), ("HE", "RF"))
    assert list(by_state.tables["zones"].index) == ["MA", "ME", "VT", "NH", "RI", "CT"]
    assert by_state.demand.select("2004", "HE").sum() == pytest.approx(by_node.demand.select("2004", "HE").sum())
    existing = [case.tables["generators"]["existing_mw"].sum() for case in (by_node, by_state)]
    assert existing[0] == pytest.approx(existing[1])
    # 935 $/kW, 1.3 times in Massachusetts, over 30 years at 7%.
    cost = by_node.tables["generators"].loc["Essex MA CCGT", "investment_cost_per_mw_year"]
    assert cost == pytest.approx(935e3 * 1.3 * 0.0805864, rel=1e-6)


def test_rts_keeps_all_capacity_and_load(data_folder):
    case, folder = rts_case(data_folder / "rts-gmlc").case, data_folder / "rts-gmlc/RTS_Data"
    assert (len(case.tables["zones"]), len(case.tables["lines"]), len(case.timeline)) == (73, 121, 8784)
    existing_mw = sum(case.tables[name]["existing_mw"].sum() for name in ("generators", "storage"))
    assert existing_mw == pytest.approx(pd.read_csv(folder / "SourceData/gen.csv")["PMax MW"].sum())
    load = pd.read_csv(folder / "timeseries_data_files/Load/DAY_AHEAD_regional_Load.csv")[["1", "2", "3"]]
    assert case.demand.select("", "").sum(axis=1) == pytest.approx(load.sum(axis=1).to_numpy(), rel=1e-6)


@pytest.mark.parametrize("name", NAMES)
def test_every_example_loads(name, tmp_path):
    write_example(name, tmp_path / name)
    assert len(scengep.load(tmp_path / name).inputs.scenarios.probabilities) > 1
