"""A power system's plan, and how it runs."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from scengep.case.schema import SIZE_UNITS
from scengep.report.blocks import (
    COLOURS,
    INK,
    RED,
    Block,
    Money,
    Tables,
    bars,
    chart,
    expected,
    has,
    labels,
    line,
    listing,
    renamed,
)

_MOST_TECHNOLOGIES = 20
_WEEK_STEPS = 168


def technologies(plan: pd.DataFrame) -> pd.Series:
    """Each asset's technology or, where it has none, its name (a line's kind). The smallest become "other"."""
    fallback = plan["asset"].where(plan["kind"] != "lines", "lines")
    names = plan["technology"].where(plan["technology"].fillna("") != "", fallback)
    largest = plan["capacity_mw"].groupby(names).sum().nlargest(_MOST_TECHNOLOGIES).index
    return names.where(names.isin(largest), "other").set_axis(plan["asset"])


def builds(tables: Tables, money: Money) -> Iterator[Block]:
    if not has(tables, "plan", "kind", "technology", "existing_mw"):
        return
    plan = tables["plan"]
    powered = plan[plan["capacity_mw"].notna()]
    totals = powered[["existing_mw", "built_mw", "retired_mw"]].groupby(technologies(powered).to_numpy()).sum()
    totals = totals.loc[totals.sum(axis=1).sort_values(ascending=False).index]
    parts = {
        "Kept": (totals["existing_mw"] - totals["retired_mw"], "#9fb0c5"),
        "Built": (totals["built_mw"], COLOURS[0]),
        "Retired": (-totals["retired_mw"], RED),
    }
    traces = [bars(mw, name, across=True, marker={"color": colour}) for name, (mw, colour) in parts.items() if mw.any()]
    yield chart("Capacity", traces, "Capacity (MW)", "", height=max(350, 26 * len(totals)))
    if has(tables, "assets", "output_mwh") and has(tables, "outcomes"):
        output = expected(tables, "assets", "asset", ["output_mwh"])["output_mwh"]
        plants = plan.loc[plan["kind"].isin(["generators", "storage", "stores", "hydro"]), "asset"]
        energy = output[output.index.isin(plants)].groupby(technologies(plan)).sum().sort_values(ascending=False)
        yield chart("Expected output", [bars(energy / 1e3, across=True)], "Output (GWh a year)", "")
    amounts = {"built_mw": "Built (MW)", "retired_mw": "Retired (MW)", "capacity_mw": "Capacity (MW)"}
    amounts |= {"built_mwh": "Built (MWh)", "retired_mwh": "Retired (MWh)"}
    amounts |= {f"built_{unit}": f"Built ({name})" for unit, name in SIZE_UNITS.items() if f"built_{unit}" in plan}
    changed = plan[plan[[name for name in amounts if name != "capacity_mw"]].max(axis=1) > 1e-3]
    if not changed.empty:
        headings = {"asset": "Asset", "technology": "Technology", "zone": "Zone", "to_zone": "To"} | amounts
        headings["investment_cost"] = f"Investment ({money.base} a year)"
        yield listing("Builds and retirements", renamed(changed.sort_values("built_mw", ascending=False), headings))


def costs(tables: Tables, money: Money) -> Iterator[Block]:
    if not has(tables, "outcomes", "cost"):
        return
    outcomes = tables["outcomes"]
    parts = outcomes.filter(regex="_cost$").drop(columns="claimed_cost", errors="ignore")
    means = (outcomes["probability"] @ parts / money.scale).rename(lambda name: name.removesuffix("_cost"))
    if means.any():
        yield chart("Parts of the expected cost", [bars(means[means != 0], across=True)], f"Cost ({money.unit})", "")
    if "claimed_cost" in outcomes:
        claimed, replayed = outcomes["claimed_cost"] / money.scale, outcomes["cost"] / money.scale
        ends = [min(claimed.min(), replayed.min()), max(claimed.max(), replayed.max())]
        traces = [
            line(claimed, replayed, "Scenario", mode="markers", text=labels(outcomes["scenario"]), marker={"size": 8}),
            line(ends, ends, "Claim is right", line={"color": INK, "dash": "dot", "width": 1}),
        ]
        axes = f"Claimed ({money.unit})", f"Replayed ({money.unit})"
        yield chart(
            "Claimed against replayed cost", traces, *axes, "Above the line, the reduced model was too hopeful."
        )
    if has(tables, "daily"):
        daily = tables["daily"]
        worst = daily.groupby("day")["unserved_mwh"].max()
        if worst.max() > 1e-3:
            mean = expected(tables, "daily", "day", ["unserved_mwh"])["unserved_mwh"]
            traces = [line(worst.index, worst, "Worst scenario", line={"color": RED}), line(mean.index, mean, "Mean")]
            traces[1]["line"] = {"color": INK}
            yield chart("Unserved energy", traces, "Day of the year", "Unserved (MWh a day)")
    headings = {
        "unserved_mwh": "Unserved energy (MWh)",
        "unserved_hours": "Hours with unserved demand",
        "demand_mwh": "Demand (MWh)",
        "emissions_t": "CO2 (t)",
        "curtailed_mwh": "Curtailment (MWh)",
        "renewable_share": "Renewable output / demand",
    }
    if not (yearly := renamed(outcomes, headings)).empty:
        spread = {"Mean": outcomes["probability"] @ yearly, "Lowest": yearly.min(), "Highest": yearly.max()}
        yield listing("Reliability and emissions", pd.DataFrame(spread).rename_axis("A year").reset_index(), wide=False)


def operation(tables: Tables, money: Money) -> Iterator[Block]:
    if not has(tables, "outcomes"):
        return
    if has(tables, "dispatch") and has(tables, "plan", "kind", "technology"):
        yield from _week(tables)
    if has(tables, "policies"):
        frame = tables["policies"]
        means = expected(tables, "policies", "policy", ["value", "limit", "shortfall", "shadow_price"])
        units = {"co2_caps": "t", "renewable_shares": "MWh", "reserve_margins": "MW", "co2_stores": "t"}
        units |= {"reserves": "MW", "planning_margins": "MW", "capacity_rules": "MW", "constraints": "its own"}
        means.insert(0, "unit", frame.groupby("policy")["kind"].first().map(units))
        means["worst_shortfall"] = frame.groupby("policy")["shortfall"].max()
        means["highest_shadow_price"] = frame.groupby("policy")["shadow_price"].max()
        means = means.reset_index().rename(columns=lambda name: name.replace("_", " ").capitalize())
        yield listing(
            "Policies",
            means,
            f"Means over scenarios, but for the worst and the highest. Shadow prices are in {money.base} per unit.",
        )
    if has(tables, "asset_risk"):
        profits = tables["asset_risk"]
        profits = profits[profits[["expected_profit", "cvar_profit"]].abs().max(axis=1) > 0.5]
        headings = {
            "asset": "Asset",
            "expected_profit": f"Expected profit ({money.base})",
            "cvar_profit": f"CVaR of profit ({money.base})",
            "chance_of_loss": "Chance of a loss",
            "prices": "Prices of",
        }
        caption = "A year, at each scenario's own marginal prices."
        if "prices" in profits and (profits["prices"] == "held plan").any():
            caption += " Those of a held plan can lie anywhere between the costs of running and of shortage at a peak."
        if (
            "risk_adjusted_profit" in profits
            and (profits["risk_adjusted_profit"] - profits["expected_profit"]).abs().max() > 0.5
        ):
            headings["risk_adjusted_profit"] = f"Risk-adjusted profit ({money.base})"
            caption += " Under the risk weight, plant that is built for the worst scenarios can lose money on average."
        if not profits.empty:
            profits = renamed(profits.sort_values("expected_profit", ascending=False), headings)
            yield listing("Asset profits", profits, caption)


def _week(tables: Tables) -> Iterator[Block]:
    """The steps around the worst shortage, or else the peak of output, in the costliest scenario with hourly detail."""
    dispatch, outcomes = tables["dispatch"], tables["outcomes"]
    kept = outcomes[outcomes["scenario"].isin(dispatch.iloc[:, 0].unique())]
    scenario = kept["scenario"].iloc[kept["cost"].argmax()]
    rows = dispatch[dispatch.iloc[:, 0] == scenario]  # by position: an asset may be named "time"
    output, unserved = rows.iloc[:, 2:], np.zeros(len(rows))
    if has(tables, "unserved"):
        unserved = tables["unserved"][tables["unserved"].iloc[:, 0] == scenario].iloc[:, 2:].to_numpy().sum(axis=1)
    is_short = unserved.max() > 1e-3
    peak = (unserved if is_short else output.to_numpy().sum(axis=1)).argmax()
    first = max(0, min(peak - _WEEK_STEPS // 2, len(rows) - _WEEK_STEPS))
    week = slice(first, first + _WEEK_STEPS)
    kinds = technologies(tables["plan"]).to_dict()
    kinds = {f"{asset}.1": kind for asset, kind in kinds.items()} | kinds  # so an asset named like a key is headed
    totals = output.iloc[week].T.groupby(kinds).sum()
    steps, traces = np.arange(len(rows))[week] + 1, []
    palette = [colour for colour in COLOURS if colour != RED]
    layers = [(name, mw, palette[place % len(palette)]) for place, (name, mw) in enumerate(totals.iterrows())]
    for name, mw, colour in (*layers, ("unserved", unserved[week], RED)):
        sides = {side: part for side, part in (("out", mw.clip(0)), ("in", -(-mw).clip(0))) if abs(part).max() > 1e-3}
        for place, (side, part) in enumerate(sides.items()):
            style = {"stackgroup": side, "fillcolor": colour, "line": {"width": 0, "color": colour}}
            traces.append(line(steps, part, name, legendgroup=labels([name])[0], showlegend=not place, **style))
    caption = (
        f"Scenario {scenario}, from time {rows.iloc[first, 1]}: around the "
        f"{'worst shortage' if is_short else 'peak of output'}. Charging is below zero."
    )
    yield chart("Dispatch", traces, "Step of the year", "Power (MW)", caption, wide=True, height=400)
    if has(tables, "levels"):
        levels = tables["levels"][tables["levels"].iloc[:, 0] == scenario].iloc[week, 2:]
        stored = levels.T.groupby(kinds).sum()
        if traces := [line(steps, mwh, name, showlegend=True) for name, mwh in stored.iterrows() if np.ptp(mwh) > 1e-3]:
            yield chart(
                "Stored energy", traces, "Step of the year", "Level (MWh)", "In the same steps.", wide=True, height=260
            )
