"""Tables over time that are small enough to keep for every scenario, and the steps that the hourly tables follow."""

import numpy as np
import pandas as pd

from scengep.case.case import Case
from scengep.pipelines.system.tables.scenario import ScenarioRun
from scengep.result_tables import is_transmission, main_carrier, mean_price, technology_of
from scengep.values import Floats

# Shares of the year. They are dense at the start, where a few hours of scarcity can earn most of the revenue.
_SHARES = np.r_[0, 0.0002, 0.0005, 0.001, 0.002, 0.005, np.arange(1, 10) / 100, np.arange(5, 51) / 50]


def timeline_table(case: Case) -> pd.DataFrame:
    timeline = case.timeline
    columns = {
        "time": case.time_stamps or case.time_labels or range(1, len(timeline) + 1),
        "step_hours": timeline.step_hours,
        "cycle": np.repeat(np.arange(len(timeline.cycles)) + 1, [len(cycle) for cycle in timeline.cycles]),
    }
    return pd.DataFrame(columns)


def monthly_balance(run: ScenarioRun, month_shares: Floats) -> pd.DataFrame:
    """What each technology supplies to each carrier and uses of it. Lines and links use what they lose."""
    carriers = run.system.case.tables["zones"]["carrier"].to_dict()
    kinds = np.where(is_transmission(run.plan, pd.Series(carriers)), "lines", run.plan["kind"])
    names, zones = technology_of(run.plan).to_numpy(), run.plan["zone"].to_numpy()
    net, flows = run.net, dict[tuple[str, str, str], Floats]()
    injections = [(column, zones[column], net[:, column]) for column in run.plants]
    injections += [(*port, flow) for port, flow in zip(run.ports, run.exchange.T, strict=True)]
    parts = [((carriers[zone], kinds[column], names[column]), mw) for column, zone, mw in injections]
    for zone, demand, unserved in zip(run.zones, run.demand.T, run.unserved.T, strict=True):
        parts += [((carriers[zone], "demand", ""), -demand), ((carriers[zone], "unserved", ""), unserved)]
    for key, mw in parts:
        flows[key] = flows.get(key, 0.0) + mw
    powers, hours = np.array([*flows.values()]), month_shares * run.hours[:, None]
    table = pd.DataFrame([(month, *key) for key in flows for month in range(1, 13)])
    table = table.set_axis(["month", "carrier", "kind", "technology"], axis=1)
    return table.assign(
        supply_mwh=(powers.clip(0) @ hours).ravel().round(6), use_mwh=((-powers).clip(0) @ hours).ravel().round(6)
    )


def price_duration(run: ScenarioRun) -> pd.DataFrame:
    """The price that is reached or exceeded for each share of the year: the zones' mean, weighted by their demand."""
    carriers, counts = run.system.case.tables["zones"]["carrier"], run.hours > 0
    is_main = (carriers == main_carrier(carriers)).to_numpy()
    prices = mean_price(run.prices[counts][:, is_main], run.demand[counts][:, is_main])
    order = np.argsort(-prices)
    elapsed = np.cumsum(run.hours[counts][order])
    places = np.searchsorted(elapsed, _SHARES * elapsed[-1] * (1 - 1e-12))
    return pd.DataFrame({"share_of_year": _SHARES, "price": prices[order][places]})
