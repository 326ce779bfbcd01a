"""A pathway, year by year."""

from collections.abc import Iterator

import pandas as pd

from scengep.report.blocks import INK, RED, Block, Money, Tables, bars, chart, has, labels, line, listing, renamed
from scengep.report.system import technologies


def last_year(tables: Tables) -> Tables:
    """The tables of the last investment year, as a one-year study would have written them."""
    year, view = tables["years"]["year"].max(), {}
    for name, frame in tables.items():
        if list(frame.columns[1:2]) == ["year"]:  # by position: an asset may be named "year"
            view[name] = frame[frame.iloc[:, 1] == year].iloc[:, [0, *range(2, frame.shape[1])]]
    plan = view["plan"].drop_duplicates("asset")
    return {**tables, **view, "outcomes": view["yearly_outcomes"], "plan": plan}


def by_year(tables: Tables, money: Money) -> Iterator[Block]:
    plan, yearly = tables["plan"], tables["yearly_outcomes"]
    plants = plan[plan["kind"].isin(["generators", "storage", "hydro"])]
    expected = plants["capacity_mw"] * plants.get("probability", 1.0)
    fleet = expected.groupby([plants["year"], technologies(plants).to_numpy()]).sum().unstack()
    caption = "Means over the tree's branches." if "node" in plan else ""
    traces = [bars(fleet[name], name) for name in fleet.sum().sort_values(ascending=False).index if fleet[name].any()]
    yield chart("Fleet", traces, "Year", "Capacity (MW)", caption, height=420)

    means = yearly.select_dtypes("number").mul(yearly["probability"], axis=0).groupby(yearly["year"]).sum()
    costs = means.filter(regex="_cost$")
    own = Money.fitting(money.base, means["cost"].abs().max())
    traces = [bars(costs[name] / own.scale, name.removesuffix("_cost")) for name in costs if costs[name].any()]
    yield chart("Yearly cost", traces, "Year", f"Cost ({own.unit} a year)", "Expected, and not discounted.", height=420)

    traces = [bars(means["emissions_t"] / 1e6, "Emitted")]
    caps = tables["policies"].query("kind == 'co2_caps'") if has(tables, "policies") else pd.DataFrame({"policy": []})
    for name, cap in caps.groupby("policy"):
        weights = cap["scenario"].map(tables["outcomes"].set_index("scenario")["probability"])
        mean = cap[["value", "limit"]].astype(float).mul(weights, axis=0).groupby(cap["year"]).sum() / 1e6
        curves = [("counted", mean["value"], "#9fb0c5"), ("limit", mean["limit"], INK)]
        if cap["scenario"].nunique() > 1:
            curves.append(("worst scenario", cap.groupby("year")["value"].max() / 1e6, RED))
        for title, amounts, colour in curves:
            style = {"mode": "lines+markers", "line": {"color": colour, "dash": "dot"}}
            traces.append(line([], amounts, f"{name}: {title}", **style) | {"x": labels(amounts.index)})
    yield chart("Emissions", traces, "Year", "CO2 (Mt a year)", "Means over scenarios, and the worst under each cap.")

    amounts = {"built_mw": "Built (MW)", "built_mwh": "Built (MWh)", "retired_mw": "Retired early so far (MW)"}
    sizes = plan[list(amounts)]
    changed = plan[(sizes > (1e-3 * sizes.max()).clip(1e-3)).any(axis=1)]  # a search to a gap leaves slivers
    if not changed.empty:
        headings = {"year": "Year", "node": "Node", "asset": "Asset", **amounts, "capacity_mw": "Capacity (MW)"}
        yield listing("Builds and retirements", renamed(changed, headings), wide=False)
