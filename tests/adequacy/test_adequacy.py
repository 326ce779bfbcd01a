"""Sampled loss of load, against an exact convolution and cases solved by hand."""

import numpy as np
import pytest

import scengep
from scengep.adequacy.grid import grid_of
from scengep.adequacy.outages import Units
from scengep.adequacy.simulate import Simulation
from scengep.errors import InputError
from scengep.pipelines.system.adequacy import Sampler
from scengep.solve.control import Control
from tests.systems import make_case, study_of, system_of

FLEET = {
    "coal": {"existing_mw": 100, "outage_unit_mw": 40, "forced_outage_rate": 0.08, "mean_repair_hours": 6},
    "gas": {"existing_mw": 60, "outage_unit_mw": 15, "forced_outage_rate": 0.15, "mean_repair_hours": 3},
}
UNITS = [(40, 0.08), (40, 0.08), (20, 0.08), *[(15, 0.15)] * 4]
DEMAND = 85.5 + 25 * np.sin(np.arange(72) / 4)


def convolved(demand):
    """Loss-of-load hours and unserved energy."""
    chances = np.ones(1)
    for size, rate in UNITS:
        chances = np.convolve(chances, np.r_[rate, np.zeros(size - 1), 1 - rate])
    short = (demand[:, None] - np.arange(len(chances))).clip(0)
    return ((short > 0) @ chances).sum(), (short @ chances).sum()


def existing(system):
    return {size.key: size.existing for size in system.sizes}


def simulated(case, out=(), screens=True):
    """`out` lists an asset and the steps in which it is out."""
    system = system_of(case)
    in_service = np.ones((len(case.timeline), len(system.assets)))
    for name, steps in out:
        in_service[steps, [asset.name for asset in system.assets].index(name)] = 0
    simulation = Simulation(grid_of(system, system.conditions[0], existing(system)), len(system.assets), screens)
    return simulation.unserved_mw(in_service, np.random.default_rng(0))


def test_a_run_agrees_with_the_convolution_and_reports_it(tmp_path):
    keys = {"analysis.adequacy_samples": 400, "analysis.confidence": 0.999}
    result = scengep.run(study_of(make_case(DEMAND, generators=FLEET), tmp_path / "study", keys), tmp_path / "result")
    found, table = result.summary["analysis"]["adequacy"], result.tables["adequacy"]
    for key, exact in zip(("lole_hours", "eue_mwh"), convolved(DEMAND), strict=True):
        low, high = found[f"{key}_interval"]
        assert 0.5 * exact < low < exact < high < 1.5 * exact
        assert table.groupby("scope")[key].sum().tolist() == pytest.approx([found[key]] * 3)
    assert found["lole_hours"] / 24 < found["lole_days"] < found["lole_hours"]
    assert "Loss of load by month" in (tmp_path / "result/report.html").read_text()


def test_firm_plant_has_a_full_capacity_credit_and_sun_that_sets_before_the_peak_has_none(tmp_path):
    plants = FLEET | {"firm": {"existing_mw": 10}, "sun": {"existing_mw": 10, "availability": "sun"}}
    keys = {"analysis.adequacy_samples": 10, "analysis.capacity_credit": ["firm", "sun"]}
    study = study_of(make_case([0, 160], {"sun": [1, 0]}, generators=plants), tmp_path / "study", keys)
    assert scengep.run(study).tables["capacity_credit"]["elcc_mw"].tolist() == pytest.approx([10, 0], abs=0.03)


def test_samples_fall_on_the_scenarios_by_their_probabilities(tmp_path):
    cases = [make_case([demand, 0], generators={"plant": {"existing_mw": 10}}) for demand in (5, 12)]
    settings = study_of(cases[0], tmp_path / "study", {"analysis.adequacy_samples": 300}).settings
    system = system_of(*cases, probabilities=[0.8, 0.2])
    means = Sampler(system, [existing(system)] * 2, settings, Control()).run().mean(axis=0)
    assert means[0] == pytest.approx([0.2, 0.2, 0.4])


def test_outages_have_their_rate_and_length_and_are_more_in_the_cold():
    plant = {"existing_mw": 400, "outage_unit_mw": 1, "forced_outage_rate": 0.1, "mean_repair_hours": 10}
    system = system_of(make_case([0], generators={"plain": plant, "frozen": plant | {"cold_outage_factor": 9}}))
    units, hours = Units.of(system.assets, np.full(2, 400.0)), np.arange(4000.0)
    out = 1 - units.in_service(hours, hours >= 2000, np.random.default_rng(0))
    assert [*out[:2000].mean(axis=0), *out[2100:].mean(axis=0)] == pytest.approx([0.1, 0.1, 0.1, 0.5], rel=0.05)
    assert np.corrcoef(out[9:, 0], out[:-9, 0])[0, 1] == pytest.approx(np.exp(-1), abs=0.1)


def test_storage_covers_an_outage_until_it_is_empty_and_is_filled_again():
    battery = {"existing_mw": 8, "existing_mwh": 24, "discharge_efficiency": 0.5, "charge_efficiency": 0.75}
    case = make_case([10] * 9, generators={"plant": {"existing_mw": 14}}, storage={"battery": battery})
    assert simulated(case, [("plant", [1, 2, 5])])[:, 0] == pytest.approx(
        [0, 2, 6, 0, 0, 10 - 2 * 4 * 0.75 / 2, 0, 0, 0]
    )


def test_hydro_gives_what_has_flowed_in():
    dam = {"existing_mw": 10, "duration_hours": 1.5, "inflow": 0.1}
    case = make_case([10] * 8, generators={"plant": {"existing_mw": 10}}, hydro={"dam": dam})
    assert simulated(case, [("plant", [0, 1, 6])])[:, 0] == pytest.approx([0, 3, 0, 0, 0, 0, 5, 0])


@pytest.mark.parametrize("hours", [np.inf, 500])
def test_a_reservoir_does_not_live_off_its_starting_level(hours):
    """40 MWh flow in and 60 are needed, year after year."""
    dam = {"existing_mw": 20, "duration_hours": hours, "inflow": 0.25}
    case = make_case([10] * 4 + [25] * 4, generators={"plant": {"existing_mw": 10}}, hydro={"dam": dam})
    assert simulated(case).sum() == pytest.approx(20)


def test_a_line_that_fails_no_longer_ties_the_flows():
    ends = {"from_zone": "a", "to_zone": "b", "reactance": 0.1}
    lines = {"weak": ends | {"existing_mw": 10}, "strong": ends | {"existing_mw": 45}}
    case = make_case({"a": [0] * 4, "b": [50] * 4}, generators={"far": {"zone": "a", "existing_mw": 99}}, lines=lines)
    assert simulated(case, [("weak", [1, 3]), ("strong", [2, 3])])[:, 1] == pytest.approx([30, 5, 40, 50])


def random_case(rng, steps=120):
    zones = [*"abcde"]
    fails = {"forced_outage_rate": 0.06, "mean_repair_hours": 5}
    pairs = ["ab", "bc", "ca", "cd", "de", "be"]
    lines = {
        pair: {"from_zone": pair[0], "to_zone": pair[1], "existing_mw": rng.uniform(20, 60), **fails}
        | ({"reactance": rng.uniform(1, 3)} if rng.random() < 0.7 else {"loss_share": 0.04, "backward_share": 0.7})
        for pair in pairs
    }
    plants = {it: {"zone": it, "existing_mw": rng.uniform(30, 110), "outage_unit_mw": 30, **fails} for it in zones}
    battery = {"existing_mw": 15, "existing_mwh": 40, "charge_efficiency": 0.9, **fails}
    return make_case(
        {zone: rng.uniform(-5, 55, steps) for zone in zones} | {"heat": rng.uniform(0, 20, steps)},
        {"cop": rng.uniform(2, 3, steps)},
        generators=plants,
        lines=lines,
        converters={"pump": {"from_zone": "a", "to_zone": "heat", "existing_mw": 12, "efficiency": "cop", **fails}},
        storage={
            zone: battery | {"zone": zone, "self_discharge_per_hour": rng.choice([0, 0.01])} for zone in ("d", "e")
        },
        hydro={"dam": {"zone": "b", "existing_mw": 10, "duration_hours": 3, "inflow": 0.1, **fails}},
    )


@pytest.mark.parametrize("seed", range(6))
def test_screening_changes_nothing_and_spares_most_solves(seed):
    system = system_of(random_case(np.random.default_rng(seed)))
    capacities = existing(system)
    grid = grid_of(system, system.conditions[0], capacities)
    units = Units.of(system.assets, np.array([capacities[asset.name, "mw"] for asset in system.assets]))
    fast, slow = (Simulation(grid, len(system.assets), screens) for screens in (True, False))
    for year in range(3):
        in_service = units.in_service(np.arange(120.0), np.zeros(120, bool), np.random.default_rng(year))
        found, exact = (each.unserved_mw(in_service, np.random.default_rng(year)) for each in (fast, slow))
        assert found == pytest.approx(exact, abs=1e-5)
    assert fast.solved_steps < 0.7 * slow.solved_steps


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"analysis.adequacy_samples": 1}, "at least 2"),
        ({"analysis.capacity_credit": "gas"}, "needs `analysis.adequacy_samples`"),
        ({"analysis.adequacy_samples": 9, "analysis.capacity_credit": "cole"}, "coal"),
    ],
)
def test_faulty_keys_are_refused(keys, words, tmp_path):
    with pytest.raises(InputError, match=words):
        study_of(make_case([1, 2], generators=FLEET), tmp_path / "study", keys)


@pytest.mark.parametrize(("key", "limit", "place"), [("lole_hours", 1.0, 0), ("eue_mwh", 10.0, 1)])
def test_a_plan_meets_its_standard_with_little_to_spare(key, limit, place, tmp_path):
    """Without the standard nothing is built. The sun is cheap, but is gone when demand is high."""
    new = {
        "peak": {"investment_cost_per_mw_year": 100},
        "sun": {"investment_cost_per_mw_year": 5, "availability": "sun"},
    }
    case = make_case(DEMAND + 15, {"sun": 1.0 * (DEMAND < 65)}, generators=FLEET | new)
    result = scengep.run(
        study_of(case, tmp_path / "s", {f"reliability.{key}": limit, "analysis.adequacy_samples": 150})
    )
    rounds, built = result.tables["reliability_rounds"], result.plan.set_index("asset")["built_mw"]
    assert rounds[key].iloc[0] > 2 * limit
    assert 0.7 * limit < rounds.query("kept")[key].item() <= limit
    assert 0.5 * limit < convolved(DEMAND + 15 - built["peak"] - built["sun"] * (DEMAND < 65))[place] < 1.5 * limit
    assert (result.summary["status"], result.summary["bound"]) == ("feasible", pytest.approx(0))
    assert result.tables["policies"]["shadow_price"].sum() == pytest.approx(100)
    price = result.summary["analysis"]["reliability"]["shadow_price_per_mwh"]
    assert price == pytest.approx(100 / rounds.query("kept")["lole_hours"].item(), rel=0.4)


def test_storage_is_given_the_energy_that_a_standard_needs_in_each_year(tmp_path):
    battery = {"investment_cost_per_mw_year": 1, "investment_cost_per_mwh_year": 1}
    case = make_case(
        [0, 0, 0, 14, 14, 0],
        generators={"plant": {"existing_mw": 10}},
        storage={"battery": battery},
        options={"unserved_cost_per_mwh": 0.1},
        years={"2030": {}, "2040": {}},
        changes=[("zones", "z", "demand_scale", 2040, 1.25)],
    )
    result = scengep.run(study_of(case, tmp_path / "s", {"reliability.eue_mwh": 1.0, "analysis.adequacy_samples": 2}))
    assert result.plan.query("asset == 'battery'")["capacity_mwh"].tolist() == pytest.approx([7, 14], rel=0.1)
    assert result.tables["adequacy"].query("scope == 'system'")["eue_mwh"].max() <= 1


def test_a_shortage_that_nothing_can_cure_counts_and_asks_for_nothing(tmp_path):
    plants = {"old": {"existing_mw": 10}, "new": {"investment_cost_per_mw_year": 1e6}}
    case = make_case({"z": [16, 13, 0, 0], "island": [0, 0, 1, 1]}, generators=plants)
    study = study_of(case, tmp_path / "s", {"reliability.lole_hours": 3.5, "analysis.adequacy_samples": 2})
    result = scengep.run(study)
    assert result.tables["reliability_rounds"]["lole_hours"].tolist() == [4, 3]
    assert result.plan["built_mw"].sum() == pytest.approx(3)
