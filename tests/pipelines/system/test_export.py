"""The reduced model, written as a study and as a PyPSA network, has the reduced model's optimum."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import scengep
from scengep.aggregation.choose import choose
from scengep.aggregation.options import AggregationOptions
from scengep.aggregation.reduce import reduce
from scengep.case.case import CO2_PRICE, MARGINS
from scengep.errors import InputError
from scengep.importers.pypsa.case import quiet_pypsa, read_network
from scengep.pipelines.system.export import write_reduced_networks, write_reduced_study
from scengep.pipelines.system.inputs import load
from scengep.progress import Progress
from scengep.risk import Risk
from scengep.study_file import StudyFile
from tests.systems import make_case, random_series, random_system, random_tables, solve_with, system_of

RISK = Risk(weight=0.4, tail=0.3)
SETTINGS = StudyFile.model_validate({"model": {"kind": "system"}, "risk": RISK.model_dump()})
PLANT = {"plant": {"existing_mw": 50.0, "variable_cost_per_mwh": 10.0, "fixed_cost_per_mw_year": 3.0}}


def optimum(system):
    return solve_with("stacked", system, RISK, gap=0, period_hours=np.inf).objective


def study_optimum(folder):
    study = scengep.load(folder)
    assert study.settings.risk == RISK and not study.settings.aggregation.enabled
    return optimum(load(study.settings, folder).system())


def network_optimum(path):
    network = read_network(path)
    if preference := network.meta.get("risk_preference"):
        network.set_risk_preference(**preference)
    with quiet_pypsa():
        assert network.optimize(log_to_console=False, mip_rel_gap=0) == ("ok", "optimal")
    return network.objective + network.meta["cost_constant"]


def reduced(system, **keys):
    options = AggregationOptions(method="kmedoids", period_hours=6, periods=2, **keys)
    choice = choose(system.case, system.conditions, system.probabilities, options, 0, Path(), Progress())
    reduction = reduce(system.case, system.conditions, choice.aggregation)
    return replace(system, case=reduction.case, conditions=reduction.conditions)


def statable_system(seed, changes=None, scenarios=2, integers=False, **clock):
    """A random system with none of what PyPSA cannot state, and with `changes` to its rows."""
    rng = np.random.default_rng(seed)
    tables = random_tables(rng, integers) | {"reserve_margins": {}}
    ccgt = tables["generators"]["ccgt"]
    tables["generators"]["ccgt"] = {key: ccgt[key] for key in ccgt if not key.startswith(("commit", "start_", "min_"))}
    tables["storage"]["battery"]["limited_by_level"] = "none"
    for table, rows in (changes or {}).items():
        tables[table] |= {name: tables[table].get(name, {}) | row for name, row in rows.items()}
    keys = {"weight": 700.0, "options": {"wrap_ramps": False, "co2_price_per_t": 20.0}} | clock
    cases = [make_case(*random_series(rng, 12), **keys, **tables) for _ in range(scenarios)]
    return system_of(*cases, probabilities=[0.25, 0.75] if scenarios == 2 else None)


EVERYTHING = {
    "generators": {
        "old": {"investment_cost_per_mw_year": 2e4, "max_mw": 90.0, "co2_t_per_mwh": "wind", "existing_mw": 65.0},
        "wind": {"curtailment_cost_per_mwh": 4.0, "technology": "wind"},
    },
    "storage": {
        "battery": {"min_duration_hours": 3.0, "max_duration_hours": 4.0, "min_level": 0.1, "shared_power": True}
        | {"self_discharge_per_hour": 0.02, "initial_level_mwh": np.nan, "co2_t_per_mwh": 0.01, "min_mw": 10.0}
        | {"inflow_mw": "sun", "spill_cost_per_mwh": 2.0, "holding_cost_per_mwh_hour": 0.1}
    },
    "stores": {"tank": {"zone": "h", "existing_mwh": 40.0, "initial_level_mwh": 9.0, "co2_t_per_mwh": 0.1}},
    "hydro": {
        "dam": {"zone": "c", "existing_mw": 20.0, "inflow": "sun", "duration_hours": 0.5, "min_output": 0.0}
        | {"investment_cost_per_mw_year": 3e4, "max_mw": 40.0, "discharge_efficiency": 0.9, "renewable": True},
        "weir": {"zone": "a", "existing_mw": 9.0, "inflow": "wind", "min_output": 0.06, "ramp_up_per_hour": 0.1},
    },
    "lines": {
        "ab": {"reactance": 1.0, "backward_share": 0.5},
        "bc": {"reactance": 2.0, "forward_cost_per_mwh": 1.0},
        "ca": {"reactance": 0.5, "loss_share": 0.04, "import_co2_t_per_mwh": 0.05},
    },
    "converters": {"turbine": {"second_zone": "b", "second_efficiency": 0.1}},
    "co2_caps": {
        "local": {"zones": ("a",), "max_t_per_mwh": 0.02, "count_storage_losses": True, "penalty_per_t": 30.0}
    },
    "renewable_shares": {"most": {"min_share": 0.95, "count_storage_losses": True, "penalty_per_mwh": 15.0}},
    "capacity_rules": {"wind, in c": {"groups": ("wind",), "zones": ("c",), "max_mw": 70.0}},
}
MESHED = {"lines": {name: {"reactance": x, "loss_share": 0.0} for name, x in (("ab", 1.0), ("bc", 3.0), ("ca", 0.5))}}
UNEVEN = np.array([1, 2, 1, 3, 1, 1, 4, 2, 1, 1, 2, 5])


@pytest.mark.parametrize("seed", range(2))
def test_a_study_of_representative_periods_has_the_reduced_optimum(seed, tmp_path):
    system = reduced(random_system(seed), shared=True)
    assert write_reduced_study(system, SETTINGS, tmp_path) == []
    assert study_optimum(tmp_path / "study") == pytest.approx(optimum(system))


def test_a_study_keeps_merged_zones_and_segments(tmp_path):
    rule = {"capacity_rules": {"local": {"groups": ("gas",), "zones": ("a",), "max_mw": 25.0}}}
    system = reduced(statable_system(1, rule, scenarios=1), zones=3, segments=4)
    assert len(system.case.tables["zones"]) == 3 and len(system.timelines[0]) == 8
    assert write_reduced_study(system, SETTINGS, tmp_path) == []
    assert study_optimum(tmp_path / "study") == pytest.approx(optimum(system))


def test_a_co2_price_that_varies_goes_into_the_variable_costs(tmp_path):
    system = statable_system(2, EVERYTHING, step_hours=UNEVEN, weight=365.0)
    first, second = system.conditions
    rising = replace(second, series={**second.series, CO2_PRICE: np.linspace(0, 90, 12)[:, None]}, co2_price_per_t=45.0)
    system = replace(system, conditions=[first, rising])
    (note,) = write_reduced_study(system, SETTINGS, tmp_path)
    assert "CO2 price varies" in note and "# - The CO2 price varies" in (tmp_path / "study/study.toml").read_text()
    assert study_optimum(tmp_path / "study") == pytest.approx(optimum(system))


def test_a_study_keeps_its_gas_network(tmp_path):
    case = make_case(
        np.linspace(10, 40, 8),
        step_hours=6.0,
        gas_demand={"n": [100.0, 900.0]},
        fuels={"gas": {"price_per_mmbtu": 4.0, "piped": True}},
        generators={"ccgt": {"existing_mw": 50.0, "fuel": "gas", "heat_rate_mmbtu_per_mwh": 7.0, "gas_nodes": ("n",)}},
        gas_nodes={"n": {}},
        gas_supplies={"well": {"gas_node": "n", "existing_mmbtu_per_day": 5000.0}},
    )
    assert write_reduced_study(system_of(case), SETTINGS, tmp_path) == []
    assert study_optimum(tmp_path / "study") == pytest.approx(optimum(system_of(case)))


def test_commitment_on_unequal_steps_and_margins_are_named_as_left_out(tmp_path):
    unit = {"commitment": "relaxed", "min_output": 0.5, "start_cost_per_mw": 9.0, "min_up_hours": 2}
    plant = {"plant": PLANT["plant"] | unit}
    system = system_of(make_case([10, 20], step_hours=[1, 3], generators=plant))
    (year,) = system.conditions
    system = replace(system, conditions=[replace(year, series={**year.series, MARGINS: np.zeros((2, 0))})])
    margins, commitment = write_reduced_study(system, SETTINGS, tmp_path)
    assert "margins" in margins and "Commitment" in commitment and "plant" in commitment
    assert study_optimum(tmp_path / "study") == pytest.approx(3 * 50 + 10 * 70)


@pytest.fixture
def two_timelines():
    cases = [make_case([mw, mw], weight=weight, generators=PLANT) for mw, weight in ((10, 1), (20, 2), (30, 1))]
    return replace(system_of(*cases, probabilities=[0.1, 0.6, 0.3]), conditions=[it.conditions() for it in cases])


def test_scenarios_with_different_timelines_get_a_study_each(two_timelines, tmp_path):
    apart, first, second = write_reduced_study(two_timelines, SETTINGS, tmp_path)
    assert "cannot share a study" in apart
    assert first.startswith("study-1 holds") and "s2" in first and "40.0%" in first and "60.0%" in second
    assert study_optimum(tmp_path / "study-1") == pytest.approx(150 + 0.6 * (0.25 * 200 + 0.75 * 600) + 0.4 * 600)
    assert study_optimum(tmp_path / "study-2") == pytest.approx(150 + 800)


def test_a_missing_pypsa_is_named(monkeypatch, two_timelines, tmp_path):
    monkeypatch.setitem(sys.modules, "pypsa", None)
    with pytest.raises(InputError, match="PyPSA is not installed"):
        write_reduced_networks(two_timelines, SETTINGS, tmp_path)


class TestNetworks:
    @pytest.fixture(autouse=True)
    def _needs_pypsa(self):
        pytest.importorskip("pypsa")

    @pytest.mark.parametrize(
        "keys",
        [
            {"seed": 0, "changes": EVERYTHING, "cycles": [5, 7], "step_hours": UNEVEN, "weight": 365.0},
            {"seed": 3, "changes": MESHED, "scenarios": 1, "integers": True},
        ],
        ids=["everything in cycles", "whole units and DC power flow"],
    )
    def test_pypsa_finds_the_same_optimum(self, keys, tmp_path):
        system = statable_system(**keys)
        *others, last = write_reduced_networks(system, SETTINGS, tmp_path)
        assert "cost_constant" in last
        assert ["set_risk_preference" in note for note in others] == [True] * (len(system.names) - 1)
        assert network_optimum(tmp_path / "network.nc") == pytest.approx(optimum(system))

    def test_each_timeline_gets_a_network(self, two_timelines, tmp_path):
        notes = write_reduced_networks(two_timelines, SETTINGS, tmp_path)
        assert sorted(path.name for path in tmp_path.iterdir()) == ["network-1.nc", "network-2.nc"]
        assert "cannot share a network" in notes[0] and notes[-1].startswith("Add 150.00 USD")
        weights = read_network(tmp_path / "network-1.nc").scenario_weightings["weight"]
        assert weights.to_dict() == pytest.approx({"s0": 0.25, "s2": 0.75})

    def test_what_pypsa_cannot_state_is_named_in_the_notes_and_the_file(self, tmp_path):
        sizes = {"existing_mw": 5.0, "existing_mwh": 5.0}
        case = make_case(
            [10, 20, 30, 40],
            cycles=[2, 2],
            calendar=(0, 1, 0),
            generators={"unit": {"commitment": "relaxed"}, "slow": PLANT["plant"] | {"ramp_up_per_hour": 0.1}},
            storage={"lake": sizes | {"long_duration": True}, "cell": sizes | {"exclusive": True}}
            | {"wheel": sizes | {"limited_by_level": "both"}},
            reserves={"spinning": {"direction": "up"}},
            reserve_margins={"firm": {"margin": 0.1}},
        )
        notes = write_reduced_networks(system_of(case), SETTINGS, tmp_path)
        assert read_network(tmp_path / "network.nc").meta["notes"] == notes
        names = ("spinning", "firm", "unit", "slow", "lake", "cell", "wheel", "cost_constant")
        assert all(name in note for name, note in zip(names, notes, strict=True))
