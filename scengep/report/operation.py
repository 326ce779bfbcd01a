"""How a system runs through the year."""

from calendar import month_abbr
from collections.abc import Iterator

import pandas as pd

from scengep.report.blocks import (
    BLUE,
    GREY,
    INK,
    PRICE_TICKS,
    RED,
    Block,
    Chart,
    Money,
    Trace,
    bars,
    chart,
    is_spiky,
    labels,
    line,
    multiple,
    points,
    price_scale,
    price_ticks,
)
from scengep.report.dispatch import Choice, Dispatch, merit_order
from scengep.report.technologies import UNSERVED_COLOUR, Technologies
from scengep.report.wording import plain_name
from scengep.result_tables import Tables, carriers_of, expected, has, main_carrier

_MOST_CURVES, _MOST_CARRIERS, _MOST_STORES = 60, 4, 4


def operation(tables: Tables, technologies: Technologies, money: Money, choice: Choice) -> Iterator[Block]:
    if not has(tables, "outcomes"):
        return
    merit = merit_order(tables, technologies)
    dispatch = Dispatch(tables, technologies, merit, money) if Dispatch.can_draw(tables) else None
    if dispatch:
        yield dispatch.chart(choice)
    if has(tables, "monthly_balance") and has(tables, "plan", "kind"):
        yield from _monthly(tables, technologies, merit)
    if has(tables, "price_duration"):
        yield _price_duration(tables, money)
    if dispatch and dispatch.steps.is_year:
        yield from _storage(dispatch, choice.scenario or dispatch.scenarios[0])


def _monthly(tables: Tables, technologies: Technologies, merit: list[str]) -> Iterator[Chart]:
    keys, carriers = ["carrier", "kind", "technology", "month"], carriers_of(tables)
    means = expected(tables, "monthly_balance", keys, ["supply_mwh", "use_mwh"]).reset_index()
    means = means.assign(technology=technologies.grouped(means["technology"]))
    main = main_carrier(carriers)
    demanded = means[(means["kind"] == "demand") & (means["use_mwh"] > 0)]["carrier"]
    shown = list(dict.fromkeys([main, *demanded]))[:_MOST_CARRIERS]
    for carrier in shown:
        own = means[means["carrier"] == carrier]
        scale, unit = multiple(peak := own.groupby("month")["supply_mwh"].sum().max(), "MWh", "GWh", "TWh")
        plants = own[~own["kind"].isin(["lines", "demand", "unserved"])].groupby("technology")
        layers = [
            (technologies.label(name), technologies.colour(name), rows)
            for name, rows in sorted(plants, key=lambda each: merit.index(each[0]))
        ]
        layers.append(("Losses in lines and links", GREY, own[own["kind"] == "lines"]))
        layers.append(("Unserved", UNSERVED_COLOUR, own[own["kind"] == "unserved"]))
        traces = []
        for name, colour, rows in layers:
            sides = _by_month(rows, "supply_mwh") / scale, -_by_month(rows, "use_mwh") / scale
            for place, side in enumerate(side for side in sides if side.abs().max() > 1e-4 * peak / scale):
                style: Trace = {"marker": {"color": colour}, "legendgroup": labels([name])[0], "showlegend": not place}
                traces.append(bars(side, name, **style))
        rows = own[own["kind"] == "demand"]
        demand = (_by_month(rows, "use_mwh") - _by_month(rows, "supply_mwh")) / scale
        style = {"mode": "lines+markers", "line": {"color": INK, "width": 1.8}}
        traces.append(line([], demand, "Demand", **style) | {"x": list(demand.index)})
        title = "Monthly energy balance" + f": {plain_name(carrier)}" * (len(shown) > 1)
        caption = "Expected. What storage and converters take in is below zero."
        yield chart(title, traces, "Month", f"Energy ({unit})", caption, height=420)


def _by_month(rows: pd.DataFrame, column: str) -> pd.Series:
    return rows.groupby("month")[column].sum().reindex(range(1, 13), fill_value=0.0).set_axis(month_abbr[1:])


def _price_duration(tables: Tables, money: Money) -> Chart:
    curves = tables["price_duration"].pivot(index="share_of_year", columns="scenario", values="price")
    ranked = tables["outcomes"].sort_values("cost", ascending=False)["scenario"].tolist()
    ranked = ranked[:: len(ranked) // _MOST_CURVES + 1]
    has_spikes = is_spiky(curves.to_numpy())
    traces = []
    for place, name in reversed(list(enumerate(ranked))):
        prices = curves[name].to_numpy()
        title = "Other scenarios" if place else f"Costliest scenario: {name}" if len(ranked) > 1 else name
        style = {"color": BLUE, "width": 1} if place else {"color": RED if len(ranked) > 1 else BLUE, "width": 2.2}
        trace = line(100 * curves.index, price_scale(prices) if has_spikes else prices, title, line=style)
        trace |= {"customdata": points(prices), "meta": labels([name]), "opacity": 0.45 if place else 1}
        trace["hovertemplate"] = "%{meta[0]}: %{customdata:,.4~r} for %{x}%<extra></extra>"
        traces.append(trace | {"legendgroup": str(bool(place)), "showlegend": place < 2 and len(ranked) > 1})
    caption = "The zones' mean, weighted by demand." + " The axis is logarithmic away from zero." * has_spikes
    axes = "Share of the year at or above the price (%)", f"Price ({money.base}/MWh)"
    yaxis = {"rangemode": "tozero"} | (price_ticks(*PRICE_TICKS) if has_spikes else {})
    return chart("Price duration", traces, *axes, caption, height=420, yaxis=yaxis, xaxis={"range": [-1, 100]})


def _storage(dispatch: Dispatch, scenario: str) -> Iterator[Chart]:
    """A figure for each technology, since a reservoir would dwarf a battery."""
    stored, starts, technologies = (
        dispatch.stored(scenario),
        pd.DatetimeIndex(dispatch.steps.starts),
        dispatch.technologies,
    )
    ranges = (stored.max() - stored.min()).nlargest(_MOST_STORES)
    for name in ranges.index[ranges > max(1e-2, 1e-6 * ranges.max())]:
        scale, unit = multiple(stored[name].abs().max(), "MWh", "GWh", "TWh")
        days = (stored[name] / scale).groupby(starts.normalize()).agg(["min", "max", "mean"])
        dates, colour = list(days.index.strftime("%Y-%m-%d")), technologies.colour(name)
        band = {"fill": "toself", "fillcolor": colour, "opacity": 0.3, "line": {"width": 0}, "hoverinfo": "skip"}
        traces = [
            line([], [*days["min"], *days["max"][::-1]], "Range of the day", **band) | {"x": dates + dates[::-1]},
            line([], days["mean"], "Mean of the day", line={"color": colour, "width": 1.5}) | {"x": dates},
        ]
        xaxis = {"type": "date", "tickformat": "%b", "dtick": "M1", "hoverformat": "%-d %b", "ticklabelmode": "period"}
        title, caption = f"Storage through the year: {technologies.label(name)}", f"In scenario {scenario}."
        yield chart(
            title, traces, "Month", f"Stored ({unit})", caption, height=300, xaxis=xaxis, yaxis={"rangemode": "tozero"}
        )
