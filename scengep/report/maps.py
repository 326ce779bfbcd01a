"""The network on a map: capacity, flows and prices, clusters, and gas."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from scengep.report.blocks import COLOURS, GREY, INK, ORANGE, Chart, Money, Trace, label, labels, number, points
from scengep.report.canvas import Canvas
from scengep.report.capacity import plant_of
from scengep.report.technologies import Technologies
from scengep.result_tables import PLANT, Tables, carriers_of, expected, has, is_transmission, main_carrier
from scengep.values import Floats

_LARGEST_RADIUS, _SMALLEST_RADIUS, _INKED_PIXELS = 28.0, 2.5, 9_000.0
_WIDEST = 6  # pixels of a line
_EXPANDED = "#334155"
_PRICE_COLOURS = [[0, "#fff3b0"], [0.5, "#f0932b"], [1, "#9b1c31"]]


def maps(tables: Tables, technologies: Technologies, money: Money) -> Iterator[Chart]:
    """Of the zones of the main carrier."""
    if not (has(tables, "zones", "zone", "latitude", "longitude") and has(tables, "plan", "kind", "zone", "to_zone")):
        return
    plan, carriers = tables["plan"], carriers_of(tables)
    zones = tables["zones"].set_index("zone")[carriers == main_carrier(carriers)]
    links = plan[is_transmission(plan, carriers) & plan["zone"].isin(zones.index) & plan["to_zone"].isin(zones.index)]
    if len(zones) > 1:
        yield _capacity(zones, plant_of(plan, carriers), links, technologies)
        dots = Canvas(zones, np.full(len(zones), 8.0 if len(zones) <= 40 else 5.0))
        if has(tables, "zone_outcomes") and has(tables, "assets") and has(tables, "outcomes"):
            yield _flows(dots, tables, links, money)
        if "cluster" in zones and 1 < zones["cluster"].nunique() < len(zones):
            yield _clusters(dots, zones["cluster"], links)
    if has(tables, "gas_nodes") and len(nodes := tables["gas_nodes"].set_index("gas_node")) > 1:
        canvas, pipes = Canvas(nodes, np.full(len(nodes), 5.0)), plan[plan["kind"] == "pipelines"]
        traces = _network(canvas, pipes, "mmbtu_per_day", "Pipeline") if len(pipes) else []
        traces.append(canvas.nodes(labels(nodes.index), color=ORANGE))
        yield canvas.chart("Map of the gas network", traces, "The width of a pipeline follows its capacity.")


def _corridors(links: pd.DataFrame, amounts: pd.DataFrame) -> pd.DataFrame:
    """The sums over all links between the same two nodes, which are named in alphabetical order."""
    ends = np.sort(links[["zone", "to_zone"]].to_numpy(str), axis=1)
    return amounts.groupby([ends[:, 0], ends[:, 1]]).sum().rename_axis(["zone", "to_zone"]).reset_index()


def _by_width(canvas: Canvas, rows: pd.DataFrame, shares: pd.Series, name: str, colour: str) -> list[Trace]:
    """A trace has one width, so the links are sorted into a few."""
    widths = (2 * _WIDEST * shares).round().clip(2, 2 * _WIDEST) / 2
    return [
        canvas.links(own, name, line={"color": colour, "width": float(width)}, legendgroup=name, showlegend=not place)
        for place, (width, own) in enumerate(rows.groupby(widths))
    ]


def _network(canvas: Canvas, links: pd.DataFrame, unit: str, name: str) -> list[Trace]:
    """Candidates that the plan leaves unbuilt are not drawn."""
    amounts = links[[f"capacity_{unit}", f"built_{unit}"]].set_axis(["capacity", "built"], axis=1)
    rows = _corridors(links, amounts)
    largest = rows["capacity"][np.isfinite(rows["capacity"])].max()
    rows = rows[rows["capacity"] > 1e-4 * np.nan_to_num(largest)]
    shares, is_built = (rows["capacity"] / largest).fillna(1.0), rows["built"] > 5e-3 * rows["capacity"]
    return [
        *_by_width(canvas, rows[~is_built], shares[~is_built], name, GREY),
        *_by_width(canvas, rows[is_built], shares[is_built], f"{name}, expanded", _EXPANDED),
    ]


def _capacity(zones: pd.DataFrame, plant: pd.DataFrame, links: pd.DataFrame, technologies: Technologies) -> Chart:
    plant = plant[plant["kind"].isin(PLANT) & np.isfinite(plant["capacity_mw"])]
    mw = plant["capacity_mw"].groupby([plant["zone"], technologies.of(plant)]).sum().unstack()
    mw = mw.reindex(zones.index, columns=technologies.ordered(mw.columns)).fillna(0.0)
    totals = mw.sum(axis=1).to_numpy(float)
    area_per_mw = min(np.pi * _LARGEST_RADIUS**2 / max(totals.max(), 1e-9), _INKED_PIXELS / max(totals.sum(), 1e-9))
    canvas = Canvas(zones, np.maximum(np.sqrt(area_per_mw * totals / np.pi), _SMALLEST_RADIUS))
    ends = 2 * np.pi * mw.cumsum(axis=1).div(np.maximum(totals, 1e-9), axis=0)
    starts = ends.shift(1, axis=1, fill_value=0.0)
    texts = [
        "<br>".join(
            [
                f"<b>{label(zone)}</b>",
                *(f"{label(technologies.label(name))}: {number(size)} MW" for name, size in row[row > 0.5].items()),
            ]
        )
        for zone, row in mw.iterrows()
    ]
    traces = [*_network(canvas, links, "mw", "Line"), canvas.nodes(texts, color=GREY, size=2 * _SMALLEST_RADIUS)]
    for name in mw:
        if len(nodes := np.flatnonzero(ends[name] - starts[name] > 0.02)):
            wedges = [_wedge(canvas, node, starts[name].iloc[node], ends[name].iloc[node]) for node in nodes]
            style = {
                "fill": "toself",
                "fillcolor": technologies.colour(name),
                "line": {"width": 0},
                "hoverinfo": "skip",
            }
            traces.append(canvas.trace(np.vstack(wedges), technologies.label(name), **style))
    caption = f"A circle's area follows its zone's capacity; the largest is {number(totals.max())} MW."
    return canvas.chart("Map of capacity", traces, caption + " A line's width follows its capacity." * bool(len(links)))


def _wedge(canvas: Canvas, node: np.intp, start: float, end: float) -> Floats:
    angles = np.linspace(start, end, 2 + int(6 * (end - start)))
    rim = canvas.radii[node] * np.column_stack([np.sin(angles), np.cos(angles)])
    return canvas.pixels[node] + np.vstack([[0, 0], rim, [0, 0], [np.nan, np.nan]])


def _flows(canvas: Canvas, tables: Tables, links: pd.DataFrame, money: Money) -> Chart:
    energy = expected(tables, "assets", "asset", ["output_mwh", "input_mwh"]).reindex(links["asset"]).fillna(0.0)
    forward = (energy["output_mwh"] - energy["input_mwh"]).to_numpy() * np.where(
        links["zone"] < links["to_zone"], 1, -1
    )
    rows = _corridors(links, pd.DataFrame({"gwh": forward / 1e3}))
    largest = np.nan_to_num(rows["gwh"].abs().max())
    rows, traces = rows[rows["gwh"].abs() > 1e-3 * largest], []
    caption = "Expected, and over the year."
    if len(rows):
        shares, is_forward = rows["gwh"].abs() / largest, rows["gwh"] > 0
        sources, sinks = (
            rows["zone"].where(is_forward, rows["to_zone"]),
            rows["to_zone"].where(is_forward, rows["zone"]),
        )
        east, north = (canvas.at(sinks) - canvas.at(sources)).T
        arrows: Trace = {"symbol": "arrow", "color": _EXPANDED, "angle": points(np.degrees(np.arctan2(east, north)))}
        arrows |= {"size": points(9 + 8 * shares), "opacity": 1, "line": {"width": 0}}
        texts = labels(
            f"{a} to {b}: {number(abs(gwh))} GWh" for a, b, gwh in zip(sources, sinks, rows["gwh"], strict=True)
        )
        style = {"mode": "markers", "marker": arrows, "hovertext": texts, "hoverinfo": "text", "showlegend": False}
        traces = _by_width(canvas, rows, shares, "Net flow", "#7d8ba1")
        traces.append(canvas.trace((canvas.at(sinks) + canvas.at(sources)) / 2, "", **style))
        caption += f" The widest line carries a net {number(largest)} GWh."
    prices = expected(tables, "zone_outcomes", "zone", ["mean_price"])["mean_price"].reindex(canvas.names)
    middle, reach = (prices.max() + prices.min()) / 2, max(np.ptp(prices) / 2, 0.02 * prices.abs().max(), 0.01)
    unit = label(f"{money.base}/MWh")
    bar = {"title": {"text": f"Mean price ({unit})", "side": "right"}, "thickness": 10, "len": 0.7, "outlinewidth": 0}
    marker = {
        "color": points(prices),
        "colorscale": _PRICE_COLOURS,
        "colorbar": bar,
        "line": {"color": INK, "width": 0.7},
    }
    texts = [f"{label(zone)}: {number(price)} {unit}" for zone, price in prices.items()]
    traces.append(canvas.nodes(texts, cmin=float(middle - reach), cmax=float(middle + reach), **marker))
    return canvas.chart("Map of flows and prices", traces, caption)


def _clusters(canvas: Canvas, clusters: pd.Series, links: pd.DataFrame) -> Chart:
    colours = [COLOURS[place % len(COLOURS)] for place in pd.factorize(clusters)[0]]
    is_inner = links["zone"].map(clusters) == links["to_zone"].map(clusters)
    traces = [
        canvas.links(links[is_inner], "Within a cluster", line={"color": _EXPANDED, "width": 2}),
        canvas.links(links[~is_inner], "Between clusters", line={"color": GREY, "width": 1, "dash": "dot"}),
        canvas.nodes(labels(f"{zone}, in {cluster}" for zone, cluster in clusters.items()), color=colours),
    ]
    return canvas.chart("Map of clusters", traces, "The reduced model merged the zones of one colour.")
