"""An investor's plan."""

from collections.abc import Iterator

import pandas as pd

from scengep.report.blocks import (
    Block,
    Money,
    bars,
    chart,
    fan,
    height_for,
    line,
    listing,
    named_axis,
    renamed,
    wide_form,
)
from scengep.report.technologies import Technologies
from scengep.report.wording import node_title, plain_name
from scengep.result_tables import Tables, has


def investments(tables: Tables, technologies: Technologies, money: Money) -> Iterator[Block]:
    if has(tables, "plan", "asset", "year", "built_mw", "capacity_mw"):
        plan = tables["plan"]
        on_tree = "node" in plan and plan["node"].nunique() > 1
        weighted = plan.assign(capacity_mw=plan["capacity_mw"] * (plan["probability"] if on_tree else 1))
        yield _by_year("Expected capacity" if on_tree else "Capacity", weighted, "capacity_mw", 1, "MW", technologies)
        if has(tables, "generation"):
            yield _by_year("Expected generation", tables["generation"], "expected_mwh", 1e3, "GWh a year", technologies)
        headings = {"year": "Year", "asset": "Technology", "built_mw": "Built (MW)", "capacity_mw": "Capacity (MW)"}
        builds = plan[plan["built_mw"] > 1e-6].sort_values("year", kind="stable")
        builds = builds.assign(asset=builds["asset"].map(technologies.label))
        if on_tree:
            headings |= {"node": "Node", "probability": "Probability (%)"}
            builds = builds.assign(node=builds["node"].map(node_title), probability=100 * builds["probability"])
        if not builds.empty:
            yield listing("Investments", renamed(builds, headings), wide=False)
    if has(tables, "signed_contracts"):
        headings = {"asset": "Contract", "signed_mw": "Signed (MW)", "strike_per_mwh": f"Strike ({money.base}/MWh)"}
        headings["fair_strike_per_mwh"] = f"Fair strike ({money.base}/MWh)"
        caption = "At its fair strike, a contract neither gains nor loses on average."
        yield listing("Contracts", renamed(tables["signed_contracts"].round(2), headings), caption, wide=False)
    if has(tables, "cash", "opening_budget") and has(tables, "outcomes"):
        budgets = wide_form(tables["cash"], "year", "opening_budget") / money.scale
        weights = tables["outcomes"].set_index("scenario")["probability"].loc[budgets.index].to_numpy()
        if budgets.abs().max(axis=None) < float("inf"):
            yield fan("Budget", budgets.columns, budgets.to_numpy(), weights, "Year", f"Opening budget ({money.unit})")
    if has(tables, "lcoe"):
        costs = tables["lcoe"].set_index("asset")["lcoe_per_mwh"].sort_values()
        yield chart(
            "Levelised cost", [technologies.bars(costs)], f"LCOE ({money.base}/MWh)", "", height=height_for(len(costs))
        )
    if has(tables, "shadow_prices", "shadow_price"):
        prices = tables["shadow_prices"]
        headings = {"constraint": "Constraint", "year": "Year", "asset": "Technology", "shadow_price": "Shadow price"}
        if not (binding := prices[prices["shadow_price"].abs() > 1e-9]).empty:
            binding = binding.astype({"year": "Int64"}).assign(constraint=binding["constraint"].map(_constraint_title))
            binding = renamed(
                binding.assign(asset=binding["asset"].map(technologies.label)), headings | {"unit": "Unit"}
            )
            yield listing("Limits that bind", binding, wide=False)


def returns(tables: Tables) -> Iterator[Block]:
    if (
        not has(tables, "outcomes", "irr")
        or len(known := tables["outcomes"].dropna(subset="irr").sort_values("irr")) < 2
    ):
        return
    lacking = 1 - known["probability"].sum()
    caption = f"With a probability of {lacking:.1%} there is no one such rate." * bool(lacking > 1e-9)
    shown = known.assign(chance=100 * known["probability"].cumsum()).iloc[:: -(len(known) // 2000 + 1)].iloc[::-1]
    trace = line(100 * shown["irr"], shown["chance"], "IRR", line={"shape": "hv"})
    yield chart("Internal rate of return", [trace], "IRR (% a year)", "Chance of this or less (%)", caption)


def history(tables: Tables, technologies: Technologies, money: Money) -> Iterator[Block]:
    if not has(tables, "history"):
        return
    (_, prices), *captures = tables["history"].groupby("driver", sort=False)
    yield chart("Past prices", [bars(prices.set_index("year")["value"])], "Year", f"Mean price ({money.base}/MWh)")
    traces = []
    for driver, own in captures:
        name = str(driver).removeprefix("capture:")
        style = {"mode": "lines+markers", "showlegend": True, "line": {"color": technologies.colour(name)}}
        traces.append(line(own["year"], 100 * own["value"], technologies.label(name), **style))
    if traces:
        yield chart(
            "Past capture factors",
            traces,
            "Year",
            "Price earned (% of the mean price)",
            xaxis={"tickformat": "d", "hoverformat": "d"},
        )


def _by_year(
    title: str, frame: pd.DataFrame, column: str, scale: float, unit: str, technologies: Technologies
) -> Block:
    totals = frame[column].groupby([frame["year"], technologies.of(frame)]).sum().unstack() / scale
    return chart(title, technologies.stacked(totals), "Year", f"{title} ({unit})", xaxis=named_axis(len(totals)))


def _constraint_title(key: str) -> str:
    return plain_name(key).replace("Demand block", "Sales in price block")
