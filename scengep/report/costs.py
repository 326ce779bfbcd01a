"""What a system's plan costs, how reliable it is, and what its assets earn."""

from collections.abc import Iterator

import pandas as pd

from scengep.report.blocks import (
    BLUE,
    GREY,
    INK,
    RED,
    Block,
    Chart,
    Money,
    bars,
    chart,
    height_for,
    labels,
    legend_entry,
    line,
    listing,
    renamed,
)
from scengep.report.technologies import Technologies
from scengep.report.wording import COST_PARTS, node_title
from scengep.result_tables import Tables, expected, has

_TOTALS = {
    "unserved_mwh": "Unserved energy (MWh)",
    "unserved_hours": "Hours with unserved demand",
    "demand_mwh": "Demand (MWh)",
    "emissions_t": "CO2 (t)",
    "curtailed_mwh": "Curtailment (MWh)",
    "renewable_share": "Renewable output (% of demand)",
}


def costs(tables: Tables, technologies: Technologies, money: Money) -> Iterator[Block]:
    if not has(tables, "outcomes", "cost"):
        return
    outcomes = tables["outcomes"]
    yield from by_technology(tables, technologies, money)
    means = outcomes["probability"] @ renamed(outcomes, COST_PARTS) / money.scale
    if not (means := means[means.abs() > 1e-7 * means.abs().sum()]).empty:
        trace = bars(means, across=True, marker={"color": BLUE})
        yield chart("Parts of the expected cost", [trace], f"Cost ({money.unit} a year)", "")
    if "claimed_cost" in outcomes:
        yield _claims(outcomes, money)
    yield from reliability(tables)


def by_technology(tables: Tables, technologies: Technologies, money: Money) -> Iterator[Chart]:
    """The bars add up to the expected cost."""
    if not (has(tables, "plan", "kind", "investment_cost") and has(tables, "assets") and has(tables, "outcomes")):
        return
    plan, outcomes = tables["plan"], tables["outcomes"]
    running = plan["asset"].map(expected(tables, "assets", "asset", ["operating_cost"])["operating_cost"])
    parts = {"Investment and fixed": plan["investment_cost"] + plan["fixed_cost"], "Operation": running}
    totals = pd.DataFrame(parts).groupby(technologies.of(plan)).sum() / money.scale
    rest = outcomes["probability"] @ outcomes["cost"] / money.scale - totals.sum(axis=None)
    least = 1e-7 * totals.abs().sum(axis=None)
    totals = totals[totals.abs().max(axis=1) > least]
    totals, traces = totals.loc[totals.sum(axis=1).sort_values(ascending=False).index], []
    for name, look in zip(totals, ({}, {"opacity": 0.4}), strict=True):
        traces += [technologies.bars(totals[name], name, **look), legend_entry(name, **look)]
    caption = "Expected. Operation is fuel, CO2, start-ups and variable O&M."
    if abs(rest) > least:
        is_gas = "gas_demand_mmbtu" in outcomes
        caption += " Plants pay the marginal price of gas; the rest of the gas bill is in the last bar." * is_gas
        name = "Other gas, shortages, penalties" if is_gas else "Shortages and penalties"
        traces.append(bars(pd.Series({name: rest}), name, across=True, marker={"color": GREY}, showlegend=False))
    yield chart(
        "Cost by technology", traces, f"Cost ({money.unit} a year)", "", caption, height=height_for(len(totals) + 1)
    )


def _claims(outcomes: pd.DataFrame, money: Money) -> Chart:
    claimed, replayed = outcomes["claimed_cost"] / money.scale, outcomes["cost"] / money.scale
    ends = [min(claimed.min(), replayed.min()), max(claimed.max(), replayed.max())]
    traces = [
        line(claimed, replayed, "Scenario", mode="markers", text=labels(outcomes["scenario"]), marker={"size": 8}),
        line(ends, ends, "Claim is right", line={"color": INK, "dash": "dot", "width": 1}),
    ]
    axes = f"Claimed ({money.unit})", f"Replayed ({money.unit})"
    return chart("Claimed against replayed cost", traces, *axes, "Above the line, the reduced model was too hopeful.")


def reliability(tables: Tables) -> Iterator[Block]:
    if not has(tables, "outcomes"):
        return
    outcomes = tables["outcomes"]
    if has(tables, "daily") and (worst := tables["daily"].groupby("day")["unserved_mwh"].max()).max() > 0.5:
        mean = expected(tables, "daily", "day", ["unserved_mwh"])["unserved_mwh"]
        traces = [
            line(worst.index, worst, "Worst scenario", line={"color": RED}),
            line(mean.index, mean, "Mean", line={"color": INK}),
        ]
        yield chart("Unserved energy", traces, "Day of the series", "Unserved (MWh a day)")
    if "renewable_share" in outcomes:
        outcomes = outcomes.assign(renewable_share=100 * outcomes["renewable_share"])
    if not (yearly := renamed(outcomes, _TOTALS)).empty:
        spread = {"Mean": outcomes["probability"] @ yearly, "Lowest": yearly.min(), "Highest": yearly.max()}
        frame = (
            pd.DataFrame(spread if len(outcomes) > 1 else {"Amount": spread["Mean"]})
            .round(1)
            .rename_axis("In a year")
            .reset_index()
        )
        yield listing("Reliability and emissions", frame, wide=False)


def profits(tables: Tables, money: Money) -> Iterator[Block]:
    if not has(tables, "asset_risk"):
        return
    table = tables["asset_risk"]
    caption = "A year, after the costs of investment, at each scenario's own marginal prices."
    if "prices" in table and (table["prices"] == "held plan").any():
        caption += " Those of a held plan can lie anywhere between the costs of running and of shortage at a peak."
    amounts = {"expected_profit": "Expected profit", "cvar_profit": "CVaR of profit"}
    if "risk_adjusted_profit" in table and (table["risk_adjusted_profit"] - table["expected_profit"]).abs().max() > 0.5:
        amounts["risk_adjusted_profit"] = "Risk-adjusted profit"
        caption += " Under the risk weight, plant that is built for the worst scenarios can lose money on average."
    sizes = table[list(amounts)].abs().max(axis=1)
    table = table[sizes > max(0.5, 1e-4 * sizes.max())].sort_values("expected_profit", ascending=False)
    table = table.assign(node=table["node"].map(node_title)) if "node" in table else table
    if table.empty:
        return
    own = Money.fitting(money.base, min(sizes.max(), 1e6))
    table = table.assign(**(table[list(amounts)] / own.scale).round(2), chance_of_loss=100 * table["chance_of_loss"])
    headings = {"asset": "Asset", "node": "Node"} | {key: f"{title} ({own.unit})" for key, title in amounts.items()}
    yield listing("Asset profits", renamed(table, headings | {"chance_of_loss": "Chance of a loss (%)"}), caption)
