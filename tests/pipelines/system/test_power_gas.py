"""The power-gas starter, cut down to a winter month."""

import numpy as np
import pandas as pd
import pytest

import scengep
from scengep.examples import write_example

DAYS, STEPS = 24, 6


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gas") / "study"
    write_example("power-gas", folder)
    for name, per_day in (("demand", STEPS), ("profiles", STEPS), ("gas_demand", 1)):
        series = pd.read_csv(folder / f"{name}.csv")
        series[series["time"] <= DAYS * per_day].to_csv(folder / f"{name}.csv", index=False)
    text = (folder / "study.toml").read_text().replace("[case]", f"[case]\nyear_hours = {24 * DAYS * 4}")
    (folder / "study.toml").write_text(text.replace('["mild", "harsh"]', '["mild"]').replace("0.005", "0.01"))
    (folder / "co2_caps.csv").write_text("name,max_t\nboth,2.2e6\n")
    (folder / "co2_stores.csv").write_text("name,cost_per_t,max_t\nOffshore aquifer,13,2e5\n")
    return folder


def run(study, keys, out=None):
    return scengep.run(scengep.load(study, {"solve.workers": 1, **keys}), out)


@pytest.fixture(scope="module")
def optimum(study):
    return run(study, {"solve.gap": 1e-4}).summary


@pytest.fixture(scope="module")
def by_benders(study):
    return run(study, {"solve.method": "benders", "solve.period_hours": 96}, study.parent / "out")


def test_benders_encloses_the_optimum(optimum, by_benders):
    summary = by_benders.summary
    assert (optimum["method"], summary["status"]) == ("stacked", "optimal")
    assert summary["bound"] <= optimum["objective"]
    assert optimum["bound"] <= summary["objective"]


@pytest.mark.usefixtures("by_benders")
def test_gas_power_and_co2_balances_close_in_the_written_tables(study):
    def read(name):
        return pd.read_csv(study.parent / f"out/{name}.csv")

    def wide(name):
        return read(name).iloc[:, 2:]

    def close(one, other):
        return np.abs(np.asarray(one) - np.asarray(other)).max() <= 1e-6 * max(np.abs(np.asarray(other)).max(), 1)

    plan, gas, outcomes = read("plan").set_index("asset"), read("gas_balance"), read("outcomes").set_index("scenario")
    flows, power, lines = wide("gas_flows"), wide("dispatch"), wide("flows")
    for zone in wide("load"):
        own = power.loc[:, plan.loc[power.columns, "zone"] == zone].sum(axis=1)
        inward = (plan.loc[lines.columns, "to_zone"] == zone) * 1 - (plan.loc[lines.columns, "zone"] == zone)
        assert close(own + lines @ inward + wide("unserved")[zone], wide("load")[zone])
    for node, own in gas.groupby("gas_node"):
        parts = plan.loc[flows.columns]
        inward = (parts["to_zone"] == node) * 1 + (parts["zone"] == node) * np.where(
            parts["kind"] == "pipelines", -1, 1
        )
        assert close(flows @ inward, own["demand"] - own["unserved"] + own["liquefied"] + own["to_power"])
    burnt = 4 * wide("gas_burnt").sum(axis=1).to_numpy().reshape(-1, STEPS).sum(axis=1)
    assert close(gas["to_power"].to_numpy().reshape(len(burnt), -1).sum(axis=1), burnt)

    level, intake = (wide(name)["Peak shaver"].to_numpy().reshape(-1, DAYS) for name in ("lng_levels", "lng_intake"))
    released = flows["Peak shaver"].to_numpy().reshape(-1, DAYS) / 0.99
    assert close((1 - 5e-4) * np.roll(level, 1, axis=1) + intake - released, level)
    assert np.ptp(level) > 1e4

    weights = gas.merge(read("gas_daily")[["scenario", "day", "weight_days"]], how="left")["weight_days"]
    totals = gas.select_dtypes("number").mul(weights, axis=0).groupby(gas["scenario"]).sum().loc[outcomes.index]
    fossil = totals["supplied"] - totals["liquefied"] + totals["vaporised"]
    assert close(0.053 * fossil - outcomes["captured_t"], outcomes["emissions_t"])
    assert close(read("policies").query("kind == 'co2_caps'")["value"], outcomes["emissions_t"])


@pytest.mark.parametrize(
    ("keys", "most"),
    [
        ({"method": "kmedoids"}, 1.01),
        ({"method": "adaptive", "rounds": 2, "zones": 2, "gas_days": "representative"}, 1.06),
    ],
)
def test_disrupted_days_keep_their_own_representatives_and_weight(study, optimum, keys, most):
    result = run(
        study, {"solve.gap": None, "aggregation.periods": 6} | {f"aggregation.{key}": keys[key] for key in keys}
    )
    event = result.tables["disruptions"].iloc[0]
    periods = result.tables["periods"].query("scenario == @event.scenario")
    inputs = scengep.load(study).inputs
    steps = inputs.conditions[inputs.scenarios.names.index(event["scenario"])].disrupted_steps
    assert 24 * periods.loc[periods["first_step"].isin(steps), "period_weight"].sum() == pytest.approx(event["hours"])
    assert optimum["bound"] <= result.summary["objective"] <= most * optimum["objective"]


def test_a_disruption_tied_to_cold_days_strikes_when_gas_demand_peaks(study):
    keys = {"case.year_hours": 24 * DAYS, "scenarios.disruptions.trunk.probability": 1, "scenarios.count": 10}
    scenarios = scengep.load(study, keys | {"scenarios.disruptions.trunk.cold_share": 0.01}).inputs.scenarios
    demand = pd.read_csv(study / "gas_demand.csv").query("weather_year == 'mild'").filter(like="gate").sum(axis=1)
    weeks = sum(np.roll(demand, -day) for day in range(7))
    assert {events[0].start_hour for events in scenarios.disruptions[:8]} == {24 * weeks.argmax()}


def test_the_period_autoencoder_reads_both_networks(study, tmp_path):
    from scengep.aggregation.learned.training import train
    from scengep.progress import Progress

    loaded = scengep.load(
        study, {"aggregation.method": "autoencoder", "aggregation.training_rounds": 2, "aggregation.zones": 2}
    )
    model = train(loaded.inputs.case, loaded.settings.aggregation, 0, Progress())
    days = np.zeros((2, *model.network.present.shape, STEPS))
    days[1, -1, [channel.name for channel in model.network.channels].index("gas demand")] = 1e5
    change = np.abs(np.diff(model.embed_periods(days), axis=0)).reshape(7, -1).max(axis=1)
    assert change[2] > 1e-6  # gas demand at its gate reaches the power zone that it feeds
    assert model.place_zones([days]).shape[0] == 3
