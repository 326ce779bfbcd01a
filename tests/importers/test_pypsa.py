import json

import numpy as np
import pandas as pd
import pytest

import scengep
from scengep.errors import InputError
from scengep.importers import import_study
from scengep.importers.draft import write_imported
from scengep.importers.pypsa.case import pypsa_case, read_network
from scengep.importers.pypsa.export import write_plan
from tests.importers.pypsa_optima import FILE, pypsa_optimum

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore")

OPTIMA = json.loads(FILE.read_text())
PUBLIC = {  # PyPSA's optima
    "biomass-synthetic-fuels-carbon-management": 2022.166667,
    "committable-chp": -32924.47004,
    "committable-extendable": 40088200,
    "europe-6": 90774830.53,
    "modular-committable": 21879,
    "multi-investment-optimisation": 18209585.12,
    "storage-hvdc": 15881838.61,
    "transformer-example": 1,
    "uc-prices": 12800,
    "unit-commitment": 356000,
}
EXACT = {"solve.gap": 1e-9, "solve.workers": 1}


def solve(folder):
    return scengep.run(scengep.load(folder, EXACT))


def small_network():
    network = pypsa.Network()
    network.set_snapshots(range(3))
    network.add("Bus", ["NO", "01", "1"])
    network.add("Load", "town", bus="01", p_set=[10.0, 30.0, 20.0])
    network.add("Generator", "=a", bus="NO", p_nom_extendable=True, capital_cost=7, marginal_cost=2)
    network.add("Line", "twin", bus0="NO", bus1="01", x=0.1, s_nom_extendable=True, capital_cost=1)
    network.add("Store", "twin", bus="01", e_nom_extendable=True, e_cyclic=True, capital_cost=3)
    return network


@pytest.mark.parametrize("seed", range(len(OPTIMA)))
def test_random_network_has_the_optimum_of_pypsa(seed):
    from tests.importers.agreement import disagreements

    assert disagreements(seed, OPTIMA[seed]) == []


def test_the_stored_optima_are_those_of_the_installed_pypsa():
    from tests.importers.random_networks import random_network

    assert pypsa_optimum(random_network(1)) == pytest.approx(OPTIMA[1], rel=1e-9)


@pytest.mark.parametrize(("name", "optimum"), PUBLIC.items())
def test_public_networks(name, optimum, data_folder, tmp_path):
    import_study("pypsa", data_folder / "pypsa-public/features" / f"{name}.nc", tmp_path / "study")
    assert scengep.run(tmp_path / "study").summary["objective"] == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "risk", "optimum"),
    [
        ("ne3-fortnight", None, 1.87483043e10),
        ("ne3-fortnight-4y", None, 2.12149795e10),
        ("ne3-fortnight-4y", {"alpha": 0.75, "omega": 0.5}, 2.21302802e10),
        ("model-energy", None, 8.07813568e9),
    ],
)
def test_reference_networks(name, risk, optimum, data_folder, tmp_path):
    network = read_network(data_folder / "pypsa" / f"{name}.nc")
    if risk:
        network.set_risk_preference(**risk)
    write_imported(pypsa_case(network), tmp_path / "study", name, "pypsa")
    assert solve(tmp_path / "study").summary["objective"] == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize("out", ["planned.nc", "planned"])
def test_names_and_plan_make_the_round_trip(out, tmp_path):
    small_network().export_to_netcdf(tmp_path / "small.nc")
    notes = import_study("pypsa", tmp_path / "small.nc", tmp_path / "study")
    assert any("twin (Store)" in note for note in notes)
    result = scengep.run(scengep.load(tmp_path / "study", EXACT), tmp_path / "result")
    # 20 MW flat, with 10 MWh stored for the peak.
    assert result.summary["objective"] == pytest.approx(20 * (7 + 1) + 10 * 3 + 60 * 2)
    assert set(result.tables["plan"]["asset"]) == {"=a", "twin (Line)", "twin (Store)"}
    assert list(result.tables["zones"]["zone"]) == ["NO", "01", "1"]

    write_plan(tmp_path / "small.nc", tmp_path / "result" / "plan.csv", tmp_path / out)
    planned = read_network(tmp_path / out)
    sizes = planned.generators.p_nom_opt["=a"], planned.lines.s_nom_opt["twin"], planned.stores.e_nom_opt["twin"]
    assert sizes == pytest.approx((20, 20, 10))


def test_csv_folder_is_read(tmp_path):
    network = pypsa.Network()
    network.set_snapshots(pd.date_range("2030-01-01", periods=2, freq="h"))
    network.add("Bus", "town")
    network.add("Load", "homes", bus="town", p_set=[5.0, 8.0])
    network.add("Generator", "gas", bus="town", p_nom_extendable=True, capital_cost=10, marginal_cost=1)
    network.add("Generator", "shed", bus="town", p_nom=np.inf, marginal_cost=9)
    network.export_to_csv_folder(tmp_path / "network")
    import_study("pypsa", tmp_path / "network", tmp_path / "study")
    assert solve(tmp_path / "study").summary["objective"] == pytest.approx(5 * 10 + 10 * 1 + 3 * 9)


def test_plan_for_another_network_is_refused(tmp_path):
    small_network().export_to_netcdf(tmp_path / "small.nc")
    (tmp_path / "plan.csv").write_text("asset,capacity_mw\ncoal,5\ntwin (Line),-1\n")
    with pytest.raises(InputError) as raised:
        write_plan(tmp_path / "small.nc", tmp_path / "plan.csv", tmp_path / "out.nc")
    assert len(raised.value.problems) == 4
    assert not (tmp_path / "out.nc").exists()


def test_all_that_is_unsupported_is_named_or_dropped():
    network = small_network()
    network.add("Generator", "coal", bus="NO", p_nom=5, marginal_cost_quadratic=[0, 0, 1.0])
    network.add("Generator", "idle", bus="NO", p_nom=5, marginal_cost_quadratic=3, active=False)
    network.add("Generator", "bent", bus="NO", p_nom=5, marginal_cost={0: 0, 0.5: 9, 1: 3})
    network.add("Generator", "blocks", bus="NO", p_nom=6, p_nom_mod=2, committable=True, min_down_time=2)
    network.add("StorageUnit", "cell", bus="NO", p_nom=5, efficiency_store=[0.9, 0.8, 0.9])
    network.add("Link", "ship", bus0="NO", bus1="1", p_nom=5, delay=1)
    network.add("Link", "boiler", bus0="NO", bus1="1", p_nom=5, efficiency={0: 0.5, 1: 0.9})
    network.add("Line", "short", bus0="NO", bus1="01", s_nom=5)
    network.add("GlobalConstraint", "own", type="made up", sense="<=", constant=1)
    expected = [
        ("marginal_cost_quadratic", "coal"),
        ("not convex", "bent"),
        ("min_down_time", "blocks"),
        ("efficiency_store", "cell"),
        ("delay", "ship"),
        ("piecewise efficiency", "boiler"),
        ("impedance", "short"),
        ("made up", "own"),
    ]
    with pytest.raises(InputError) as raised:
        pypsa_case(network)
    assert len(raised.value.problems) == len(expected)
    for messages in ([str(p) for p in raised.value.problems], pypsa_case(network, drop_unsupported=True).notes):
        for attribute, name in expected:
            assert any(attribute in message and name in message for message in messages), attribute


def test_an_unknown_bus_is_named_with_what_refers_to_it():
    network = small_network()
    network.add("Load", "mill", bus="N0", p_set=1.0)
    network.add("Link", "chp", bus0="NO", bus1="1", bus2="N0")
    with pytest.raises(InputError, match=r"no bus 'N0', which is the bus2 of the Link 'chp'.* of the Load 'mill'"):
        pypsa_case(network)


def test_a_solved_network_has_the_statistics_and_prices_of_pypsa(tmp_path, command):
    def network():
        made = small_network()
        made.add("Carrier", "gas", co2_emissions=0.5)
        made.add("Generator", "time", bus="01", carrier="gas", p_nom=9, marginal_cost=[1.0, 0.5, 1.5])
        made.add("GlobalConstraint", "cap", sense="<=", constant=7)
        return made

    theirs, ours = network(), scengep.solve_pypsa(network())
    theirs.optimize(include_objective_constant=False, io_api="direct", log_to_console=False)
    network().export_to_netcdf(tmp_path / "small.nc")
    command(f"import pypsa {tmp_path}/small.nc {tmp_path}/study")
    scengep.run(tmp_path / "study", tmp_path / "result")
    assert command(f"export pypsa {tmp_path}/small.nc --plan {tmp_path}/result --out {tmp_path}/solved.nc")[0] == 0
    assert ours.meta["scengep"]["status"] == "optimal"
    for solved in (ours, read_network(tmp_path / "solved.nc")):
        assert solved.objective == pytest.approx(theirs.objective)
        assert solved.global_constraints.mu["cap"] == pytest.approx(theirs.global_constraints.mu["cap"])
        pd.testing.assert_frame_equal(solved.statistics(), theirs.statistics(), atol=1e-4)


def test_a_result_without_hourly_tables_gives_capacities_and_says_so():
    solved = scengep.solve_pypsa(small_network(), {"model.hourly_outputs": "none"})
    assert (solved.generators.p_nom_opt["=a"], solved.generators_t.p.empty) == (pytest.approx(20), True)
    assert "no dispatch or prices" in solved.meta["scengep"]["notes"][-1]


@pytest.mark.parametrize("name", ["broken.nc", "network.h5"])
def test_unreadable_file_writes_nothing(name, tmp_path):
    (tmp_path / name).write_text("not a network")
    with pytest.raises(InputError, match=name):
        import_study("pypsa", tmp_path / name, tmp_path / "study")
    assert not (tmp_path / "study").exists()
