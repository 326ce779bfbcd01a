"""The gas network through the year."""

from collections.abc import Iterator

from scengep.report.blocks import BLUE, COLOURS, INK, RED, Block, Tables, bars, chart, has, line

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
    caption, colours = f"In {outcomes.index[0]}, the costliest scenario.", (*COLOURS[:3], RED)
    traces = [
        line(
            days.index, days[column] / 1e3, name, stackgroup="gas", fillcolor=colour, line={"width": 0, "color": colour}
        )
        for (column, name), colour in zip(_SOURCES.items(), colours, strict=True)
        if days[column].max() > 1e-3
    ]
    traces.append(line(days.index, days["demand"] / 1e3, "Demand outside power plant", line={"color": INK, "width": 1}))
    yield chart("Gas supply", traces, "Day of the year", "Gas (thousand MMBtu a day)", caption, wide=True)
    if days["lng_level_mmbtu"].max() > 1e-3:
        trace = line(days.index, days["lng_level_mmbtu"] / 1e3, "LNG", line={"color": BLUE})
        yield chart(
            "LNG in store", [trace], "Day of the year", "Level (thousand MMBtu)", caption, yaxis={"rangemode": "tozero"}
        )
    sectors = [
        bars(outcomes[f"{sector}_emissions_t"] / 1e6, name)
        for sector, name in (("power", "Power"), ("gas", "Other gas demand"))
    ]
    yield chart("Emissions by sector", sectors, "Scenario", "CO2 (Mt a year)")
    for title, column, unit in (
        ("Unserved power", "unserved_mwh", "MWh"),
        ("Unserved gas", "unserved_gas_mmbtu", "MMBtu"),
    ):
        amounts = outcomes[column].round(1)
        trace, caption = bars(amounts, marker={"color": RED}), "" if amounts.any() else "None in any scenario."
        yield chart(
            title, [trace], "Scenario", f"Unserved ({unit} a year)", caption, yaxis={"rangemode": "nonnegative"}
        )
