"""RESOLVE's California case beside its published results.

Usage: python experiments/california.py
"""

import pandas as pd
from tables import named, row, run_sections, table
from timing import DATA, OUT, imported, scengep

SOURCE, RESULT = DATA / "resolve", OUT / "california"
PUBLISHED_BN = 327.0
TECHNOLOGIES = {
    "Solar": "Solar",
    "Wind": "Wind",
    "Geothermal": "Geothermal",
    "Li_Battery": "Li-ion",
    "Pumped_Hydro": "Pumped hydro",
}


def given(name):
    return pd.read_csv(SOURCE / "inputs" / f"{name}.tab", sep="\t")


def published(name):
    return pd.read_csv(SOURCE / "results" / f"{name}.csv")


def pair(title, ours, theirs, digits=1):
    row(title, *(f"{ours[year]:.{digits}f} / {theirs[year]:.{digits}f}" for year in ours.index))


def compare():
    """Each cell is ours / RESOLVE's."""
    plan, builds = pd.read_csv(RESULT / "plan.csv"), published("resource_build")
    weights = pd.read_csv(RESULT / "years.csv", index_col="year")["weight"]
    for technology, title in TECHNOLOGIES.items():
        ours = plan[plan["technology"] == technology].groupby("year")["built_mw"].sum().cumsum()
        theirs = builds[builds["technology"] == technology].groupby("period")["cumulative_new_build_mw"].sum()
        pair(f"{title} built so far, GW", ours / 1e3, theirs / 1e3)
    stored = published("storage_build").groupby("period")["cumulative_new_build_mwh"].sum()
    pair("Storage built so far, GWh", plan.groupby("year")["built_mwh"].sum().cumsum() / 1e3, stored / 1e3, 0)
    prices = pd.read_csv(RESULT / "policies.csv").query("kind == 'co2_caps'").set_index("year")["shadow_price"]
    pair("CO2 price, $/t", prices, published("ghg").set_index("period")["ghg_constraint_dual_$"].abs(), 0)
    ours = plan.groupby("year")[["investment_cost", "fixed_cost"]].sum().sum(axis=1)
    theirs = builds.groupby("period")[["capital_cost_$", "fixed_o_and_m_cost_$"]].sum().sum(axis=1)
    pair("Capital and fixed costs, bn$ a year", ours / 1e9, theirs / 1e9)
    pair("Most exported by CAISO, GW", *(each / 1e3 for each in exports()))
    return weights @ ours, weights @ theirs, weights @ transmission_costs(builds)


def exports():
    """Our largest net export, and RESOLVE's limit on it."""
    group = "CAISO_Export_Limit"
    lines = given("simultaneous_flow_group_lines").query("simultaneous_flows_group == @group")
    flows = pd.read_csv(RESULT / "flows.csv", index_col="year")
    limits = given("simultaneous_flow_limits").set_index(["simultaneous_flow_group", "period"]).loc[group]
    net = flows[lines["transmission_line"]] @ lines["direction"].to_numpy()
    return net.groupby("year").max(), limits["simultaneous_flow_limit_mw"]


def transmission_costs(builds):
    zones = given("tx_zones").set_index("tx_zone")
    delivered = builds.groupby(["period", "transmission_zone"])["fully_deliverable_capacity_mw"].sum().unstack()
    beyond = (delivered - zones["fully_deliverable_new_tx_threshold_mw"]).clip(lower=0)
    return (beyond * zones["tx_deliverability_cost_per_mw_yr"]).sum(axis=1)


def california():
    run = scengep("california", "run", imported("resolve", "resolve"))
    with table("california", "Ours / RESOLVE's", *pd.read_csv(RESULT / "years.csv")["year"]):
        ours, theirs, transmission = compare()
    with table("california-costs", "Discounted bn$", "Ours", "RESOLVE's"):
        row(f"Total; ours is proved to {run.gap}", f"{run.summary['objective'] / 1e9:.1f}", PUBLISHED_BN)
        row("Of that, capital and fixed costs", f"{ours / 1e9:.1f}", f"{theirs / 1e9:.1f}")
        row("Of that, new transmission for renewables", "not imported", f"{transmission / 1e9:.1f}")


if __name__ == "__main__":
    run_sections(named(california))
