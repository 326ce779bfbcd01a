import shutil

import pandas as pd
import pytest

import scengep
from scengep.examples import NAMES, write_example
from scengep.importers.jpong.case import jpong_case
from scengep.importers.resolve.case import resolve_case
from scengep.importers.rts_gmlc.case import rts_case
from scengep.importers.rts_gmlc.pathway import rts_pathway


def test_jpong_by_node_and_by_state_hold_the_same_system(data_folder, tmp_path):
    source = tmp_path / "jpong"
    shutil.copytree(
        data_folder / "jpong",
        source,
        copy_function=shutil.copyfile,
        ignore=lambda _, names: [name for name in names if name[-5].isdigit() and "2004" not in name],
    )
    by_node = jpong_case(source, power_only=False).case
    states = pd.read_csv(source / "Power_System_Data/Power_Nodes.csv")["State"].to_numpy()
    for path in source.glob("Power_System_Data/*2004.csv"):
        groups = pd.read_csv(path).iloc[:, -len(states) :].T.groupby(states, sort=False)
        (groups.sum() if "Load" in path.name else groups.max()).T.to_csv(path, index=False)
    by_state = jpong_case(source, power_only=False).case

    assert (len(by_node.tables["zones"]), by_node.weather_years, by_node.demand_cases) == (17, ("2004",), ("HE", "RF"))
    assert list(by_state.tables["zones"].index) == ["MA", "ME", "VT", "NH", "RI", "CT"]
    assert by_state.demand.select("2004", "HE").sum() == pytest.approx(by_node.demand.select("2004", "HE").sum())
    existing = [case.tables["generators"]["existing_mw"].sum() for case in (by_node, by_state)]
    assert existing[0] == pytest.approx(existing[1])
    # 935 $/kW, 1.3 times in Massachusetts, over 30 years at 7%.
    cost = by_node.tables["generators"].loc["Essex MA CCGT", "investment_cost_per_mw_year"]
    assert cost == pytest.approx(935e3 * 1.3 * 0.0805864, rel=1e-6)

    tables = by_node.tables
    assert [len(tables[name]) for name in ("gas_nodes", "lng_stores", "gas_supplies")] == [23, 5, 7]
    assert tables["pipelines"]["whole_units"].sum() == 46
    assert tables["co2_caps"]["max_t"].item() == pytest.approx(0.2 * (43.9e6 + 23.6e6))
    assert tables["generators"].loc["Addison VT CCGT", "gas_nodes"] == ("Franklin VT gas",)  # below ten blank rows
    assert len(by_state.tables["generators"].loc["MA CCGT", "gas_nodes"]) == 5
    loads = pd.read_csv(source / "Gas_System_Data/NG_Load_HE_BaseYear2004.csv", index_col=0)
    assert (by_state.gas_demand.select("2004", "HE") == loads.to_numpy()).all()

    for path in (next(source.glob(f"*/{name}.csv")) for name in ("Power_Nodes", "NG_Nodes", "SVL_data")):
        pd.read_csv(path).drop(columns="County").rename(
            columns={"Offshore_wind_allowed": "Offshore_wind_allowd"}
        ).to_csv(path, index=False)
    assert jpong_case(source, power_only=False).case.tables["gas_nodes"].index[1] == "CT 1 gas"
    power = jpong_case(source, power_only=True, reserve_margin=True).case
    assert not power.has_gas
    assert (power.tables["reserve_margins"]["margin"].item(), power.tables["storage"]["capacity_credit"].min()) == (
        0.15,
        1,
    )


def test_rts_as_a_pathway_keeps_every_thermal_unit(data_folder):
    case = rts_pathway(data_folder / "rts-gmlc", weeks=2).case
    plants = case.tables["generators"].query("commitment == 'integer' and existing_mw > 0")
    assert (len(plants), len(case.tables["zones"]), len(case.tables["reserves"])) == (73, 3, 7)
    assert (plants["unit_mw"] == plants["existing_mw"]).all()
    assert case.timeline.weight_hours.sum() == pytest.approx(8784)
    # 13,114 Btu/kWh at its least output of 40%.
    turbine = plants.loc["101_CT_1"]
    burnt = turbine["no_load_mmbtu_per_mw_hour"] + 0.4 * turbine["heat_rate_mmbtu_per_mwh"]
    assert burnt / 0.4 == pytest.approx(13.114, rel=1e-5)


def test_resolve_gives_its_own_targets_and_elcc(data_folder):
    """Against RESOLVE's results: at its own capacities, the imported surface must be worth what it reports."""
    case, results = resolve_case(data_folder / "resolve").case, data_folder / "resolve/results"
    built = pd.read_csv(results / "resource_build.csv").set_index(["period", "resource"])["operational_capacity_mw"]
    for published in pd.read_csv(results / "planning_reserve_margin.csv").itertuples():
        tables = case.in_year(published.period).tables
        plants, facets = tables["generators"], tables["elcc_facets"].query("surface != 'storage'")
        axes = (plants["capacity_credit"] * built[published.period]).groupby(plants["elcc_axis"]).sum()
        elcc = facets["intercept_mw"] + facets["wind_slope"] * axes["wind"] + facets["solar_slope"] * axes["solar"]
        # Once there are new builds, RESOLVE leaves out those that cannot be delivered in full.
        most = 1e-4 if published.period == 2020 else 0.2
        assert -1e-4 < elcc.min() / published.variable_renewable_ELCC_MW - 1 < most
    assert case.in_year(2030).tables["co2_caps"]["max_t"].item() == pytest.approx(2501479.62 + 16318102.75)
    assert case.timeline.weight_hours.sum() == pytest.approx(8760)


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
