"""The gas network through the year."""

from collections.abc import Iterator

from scengep.report.blocks import (
    BLUE,
    INK,
    RED,
    Block,
    bars,
    chart,
    height_for,
    line,
)
from scengep.result_tables import Tables, has

_SOURCES = {
    "supplied": "Fossil gas",
    "renewable": "Renewable gas",
    "vaporised": "From LNG stores",
    "unserved": "Unserved",
}
_MOST_SCENARIOS = 30


def gas(tables: Tables) -> Iterator[Block]:
    if not has(tables, "gas_daily") or not has(tables, "outcomes", "unserved_gas_mmbtu"):
        return
    outcomes = tables["outcomes"].nlargest(_MOST_SCENARIOS, "cost").set_index("scenario")
    days = tables["gas_daily"][tables["gas_daily"]["scenario"] == outcomes.index[0]].set_index("day")
    caption, colours = f"In {outcomes.index[0]}, the costliest scenario.", ("#c9a66b", "#6b9b37", BLUE, RED)
    traces = [
        line(
            days.index, days[column] / 1e3, name, stackgroup="gas", fillcolor=colour, line={"width": 0, "color": colour}
        )
        for (column, name), colour in zip(_SOURCES.items(), colours, strict=True)
        if days[column].max() > 1e-3
    ]
    traces.append(
        line(days.index, days["demand"] / 1e3, "Demand outside power plants", line={"color": INK, "width": 1})
    )
    yield chart("Gas supply", traces, "Day of the year", "Gas (thousand MMBtu a day)", caption, wide=True)
    if days["lng_level_mmbtu"].max() > 1e-3:
        trace = line(days.index, days["lng_level_mmbtu"] / 1e3, "LNG", line={"color": BLUE})
        yield chart(
            "LNG in store", [trace], "Day of the year", "Level (thousand MMBtu)", caption, yaxis={"rangemode": "tozero"}
        )
    sectors = [
        bars(outcomes[f"{sector}_emissions_t"] / 1e6, name, across=True, marker={"color": colour})
        for sector, name, colour in (("power", "Power", BLUE), ("gas", "Other gas demand", colours[0]))
    ]
    height = height_for(len(outcomes))
    yield chart("Emissions by sector", sectors, "CO2 (Mt a year)", "", height=height)
    for title, column, unit in (
        ("Unserved power", "unserved_mwh", "MWh"),
        ("Unserved gas", "unserved_gas_mmbtu", "MMBtu"),
    ):
        if (amounts := outcomes[column].round(1)).any():
            trace = bars(amounts, across=True, marker={"color": RED})
            yield chart(title, [trace], f"Unserved ({unit} a year)", "", height=height)
