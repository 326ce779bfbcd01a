"""A pathway, year by year."""

from collections.abc import Iterator
from typing import Any

from scengep.report.blocks import BLUE, Block, Money, bars, chart, multiple, renamed
from scengep.report.capacity import changes, plant_of
from scengep.report.policies import emissions
from scengep.report.technologies import Technologies
from scengep.report.wording import COST_PARTS
from scengep.result_tables import PLANT, Tables, carriers_of, expected, has

_PART_COLOURS = ("#274c77", "#6096ba", "#a3cef1", "#8b8c89", "#c9cba3", "#5f5449", "#e11d48", "#f4a5b0")


def by_year(tables: Tables, technologies: Technologies, money: Money) -> Iterator[Block]:
    plan, yearly = tables["plan"], tables["yearly_outcomes"]
    plants = plant_of(plan, carriers_of(tables))
    weighted = plants["capacity_mw"] * plants.get("probability", 1.0)
    fleet = weighted.groupby([plants["year"], technologies.of(plants)]).sum().unstack()
    caption = "Means over the tree's branches." if "node" in plan else ""
    stacks: list[tuple[str, Any, tuple[str, ...], str]] = [("Capacity", fleet, ("MW", "GW"), caption)]
    if has(tables, "assets", "output_mwh"):
        output = expected(tables, "assets", ["year", "asset"], ["output_mwh"]).reset_index()
        sources = plan[plan["kind"].isin([*PLANT, "stores"])].drop_duplicates("asset").set_index("asset", drop=False)
        energy = output["output_mwh"].groupby([output["year"], output["asset"].map(technologies.of(sources))]).sum()
        stacks.append(("Output", energy.unstack(), ("MWh a year", "GWh a year", "TWh a year"), "Expected."))
    for title, amounts, units, caption in stacks:
        scale, unit = multiple(amounts.sum(axis=1).max(), *units)
        traces = technologies.stacked(amounts / scale)
        yield chart(f"{title} by year", traces, "Year", f"{title} ({unit})", caption, height=420)

    means = yearly.select_dtypes("number").mul(yearly["probability"], axis=0).groupby(yearly["year"]).sum()
    own, colours = (
        Money.fitting(money.base, means["cost"].abs().max()),
        dict(zip(COST_PARTS.values(), _PART_COLOURS, strict=True)),
    )
    traces = [
        bars(part / own.scale, name, marker={"color": colours[name]}, showlegend=True)
        for name, part in renamed(means, COST_PARTS).items()
        if part.abs().max() > 1e-6 * own.scale
    ]
    yield chart("Yearly cost", traces, "Year", f"Cost ({own.unit} a year)", "Expected, and not discounted.")
    scale, unit = multiple(100 * means["emissions_t"].abs().max(), "t", "kt", "Mt")
    trace = bars(means["emissions_t"] / scale, marker={"color": BLUE})
    yield chart("Emissions", [trace], "Year", f"CO2 ({unit} a year)", "Expected, of the whole system.")
    yield from emissions(tables)
    yield from changes(plan, technologies, {"retired_mw": "Retired early so far (MW)"})
