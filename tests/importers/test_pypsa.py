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
def test_random_network_has_the_optimum_of_pypsa(seed, tmp_path):
    from tests.importers.random_networks import random_network

    write_imported(pypsa_case(random_network(seed)), tmp_path / "study", "random", "pypsa")
    assert solve(tmp_path / "study").summary["objective"] == pytest.approx(OPTIMA[seed], rel=1e-6)


def test_the_stored_optima_are_those_of_the_installed_pypsa():
    assert pypsa_optimum(3) == pytest.approx(OPTIMA[3], rel=1e-9)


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
    network.add("Generator", "coal", bus="NO", p_nom=5, committable=True, marginal_cost_quadratic=[0, 0, 1.0])
    network.add("Generator", "dam", bus="NO", p_nom=5, e_sum_max=3)
    network.add("Generator", "idle", bus="NO", p_nom=5, e_sum_min=3, active=False)
    network.add("StorageUnit", "pump", bus="NO", p_nom=5, state_of_charge_set=[np.nan, 2, np.nan])
    network.add("StorageUnit", "cell", bus="NO", p_nom=5, efficiency_store=[0.9, 0.8, 0.9])
    network.add("Link", "ship", bus0="NO", bus1="1", p_nom=5, delay=1)
    network.add("Line", "short", bus0="NO", bus1="01", s_nom=5)
    network.add("Transformer", "shifter", bus0="01", bus1="1", x=0.1, s_nom=5, phase_shift=10)
    network.add("Process", "mill", bus0="NO", bus1="1")
    network.add("GlobalConstraint", "volume", type="transmission_volume_expansion_limit", sense="<=", constant=1)
    expected = [
        ("committable", "coal"),
        ("marginal_cost_quadratic", "coal"),
        ("e_sum_max", "dam"),
        ("state_of_charge_set", "pump"),
        ("efficiency_store", "cell"),
        ("delay", "ship"),
        ("impedance", "short"),
        ("phase_shift", "shifter"),
        ("Process", "mill"),
        ("transmission_volume_expansion_limit", "volume"),
    ]
    with pytest.raises(InputError) as raised:
        pypsa_case(network)
    assert len(raised.value.problems) == len(expected)
    for messages in ([str(p) for p in raised.value.problems], pypsa_case(network, drop_unsupported=True).notes):
        for attribute, name in expected:
            assert any(attribute in message and name in message for message in messages), attribute


def test_investment_periods_are_refused():
    network = small_network()
    network.set_investment_periods([2030, 2040])
    with pytest.raises(InputError, match="investment periods"):
        pypsa_case(network, drop_unsupported=True)


@pytest.mark.parametrize("name", ["broken.nc", "network.h5"])
def test_unreadable_file_writes_nothing(name, tmp_path):
    (tmp_path / name).write_text("not a network")
    with pytest.raises(InputError, match=name):
        import_study("pypsa", tmp_path / name, tmp_path / "study")
    assert not (tmp_path / "study").exists()
