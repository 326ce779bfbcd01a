"""The network, and how the reduced model saw it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from scengep.report.blocks import (
    BLUE,
    ORANGE,
    RED,
    Block,
    Money,
    Tables,
    Trace,
    chart,
    has,
    labels,
    line,
    listing,
    renamed,
)

_MOST_NAMED_ZONES, _MOST_SCENARIOS = 40, 3


def aggregation(tables: Tables) -> Iterator[Block]:
    if has(tables, "zones", "zone", "latitude", "longitude") and len(tables["zones"]) > 1:
        yield _map(tables)
    if has(tables, "steps"):
        yield _steps(tables["steps"])
    if has(tables, "periods", "first_step", "period_weight", "extreme"):
        periods, traces = tables["periods"], []
        for extreme, name, colour in ((False, "Typical", BLUE), (True, "Extreme", RED)):
            chosen = periods[periods["extreme"].astype(bool) == extreme]
            style = {"mode": "markers", "marker": {"color": colour, "size": 8, "opacity": 0.6}}
            texts = labels(f"{row.scenario}: {row.time} of {row.source_scenario}" for row in chosen.itertuples())
            traces.append(line(chosen["first_step"], chosen["period_weight"], name, text=texts, **style))
        axes = "First step of the period", "Weight (times it counts in a year)"
        yield chart("Chosen periods", traces, *axes, "Of all scenarios.", yaxis={"rangemode": "tozero"})


def _steps(steps: pd.DataFrame) -> Block:
    scenarios, traces = steps["scenario"].unique(), []
    for name in scenarios[:_MOST_SCENARIOS]:
        hours = steps.loc[steps["scenario"] == name, "hours"]
        counts = np.bincount(((hours.cumsum() - hours) // 168).astype(int))[: max(int(hours.sum() // 168), 1)]
        traces.append(line(np.arange(1, len(counts) + 1), counts, name, mode="lines+markers", marker={"size": 3}))
    caption = "Steps are short where prices and net load change together."
    caption += f" The first {_MOST_SCENARIOS} scenarios." * (len(scenarios) > _MOST_SCENARIOS)
    return chart("Merged steps", traces, "Week", "Steps in the week", caption, yaxis={"rangemode": "tozero"})


def adaptation(tables: Tables, money: Money) -> Iterator[Block]:
    if has(tables, "adaptive_rounds"):
        headings = {"claimed_cost": f"Claimed ({money.unit})", "estimated_cost": f"Estimated in full ({money.unit})"}
        rounds = tables["adaptive_rounds"].set_index("round").rename_axis("Round")
        frame = (rounds[list(headings)] / money.scale).rename(columns=headings)
        frame["Plan"] = np.where(rounds["kept"], "kept", "")
        caption = "The estimate is one pass over the year, which charges a broken hard limit as lost load."
        yield listing("Rounds of adaptive aggregation", frame.reset_index(), caption, wide=False)
    if has(tables, "rounds"):
        rounds = tables["rounds"]
        headings = {"claimed_cost": "Claimed", "bound": "Bound", "replayed_cost": "Replayed"}
        frame = renamed(rounds, {"round": "Round", "steps": "Steps"})
        frame = frame.join(renamed(rounds[list(headings)].astype(float) / money.scale, headings))
        frame["Plan"] = np.select([rounds["kept"], ~rounds["keeps_limits"]], ["kept", "short"], "")
        caption = f"In {money.unit}. A plan that is short of a hard limit was replayed with that limit at a price."
        yield listing("Rounds on the reduced model", frame, caption, wide=False)


def _links(
    rows: pd.DataFrame, places: pd.DataFrame, names: tuple[str, str], colours: tuple[str, str], dash: str
) -> list[Trace]:
    """As they are, and those that the plan expands. Candidates that it leaves unbuilt are not drawn."""
    rows = rows[rows.filter(like="capacity_").max(axis=1) > 1e-3]
    built, traces = rows.filter(like="built_").max(axis=1) > 1e-3, []
    for name, own, colour, width in zip(names, (rows[~built], rows[built]), colours, (1, 2), strict=True):
        ends = [places.loc[own[end]].to_numpy() for end in ("zone", "to_zone")]
        x, y = np.stack([*ends, np.full((len(own), 2), np.nan)], axis=1).reshape(-1, 2).T
        traces.append(line(x, y, name, line={"color": colour, "width": width, "dash": dash}, hoverinfo="skip"))
    return traces


def _map(tables: Tables) -> Block:
    zones = tables["zones"].set_index("zone")
    clusters = zones["cluster"] if "cluster" in zones else pd.Series("", zones.index)
    places = zones[["longitude", "latitude"]].astype(float)
    located = bool(places.notna().all(axis=None))
    if not located:
        angles = 2 * np.pi * np.argsort(np.argsort(pd.factorize(clusters)[0], kind="stable")) / len(zones)
        places = pd.DataFrame({"longitude": np.sin(angles), "latitude": np.cos(angles)}, zones.index)
    traces = []
    if has(tables, "plan", "kind", "zone", "to_zone", "built_mw"):
        plan = tables["plan"]
        links = plan[plan["kind"].isin(["lines", "converters"])]
        traces += _links(links, places, ("Link", "Expanded"), ("#c3cad4", "#475569"), "solid")
        if located and has(tables, "gas_nodes") and tables["gas_nodes"].notna().all(axis=None):
            nodes = tables["gas_nodes"].set_index("gas_node")[["longitude", "latitude"]]
            pipes = plan[plan["kind"] == "pipelines"]
            traces += _links(pipes, nodes, ("Pipeline", "New pipeline"), ("#eec48e", ORANGE), "dot")
            marker = {"symbol": "diamond", "color": ORANGE, "size": 8}
            east, north = nodes.to_numpy().T
            traces.append(line(east, north, "Gas node", mode="markers", marker=marker, text=labels(nodes.index)))
    clustered = 1 < clusters.nunique() < len(zones)
    style = {"mode": "markers+text" if len(zones) <= _MOST_NAMED_ZONES else "markers", "textposition": "top center"}
    style |= {"hoverinfo": "text+name"}
    for cluster, members in places.groupby(clusters) if clustered else [("Zone", places)]:
        trace = line(members["longitude"], members["latitude"], cluster, text=labels(members.index), **style)
        traces.append(trace | {"marker": {"size": 12}, "showlegend": False, "cliponaxis": False})
    stretch = 1 / max(np.cos(np.radians(places["latitude"].mean())), 0.1) if located else 1
    caption = "Zones of one colour form a cluster. " * clustered + "Not all have coordinates." * (not located)
    return chart(
        "Network",
        traces,
        "Longitude (degrees east)",
        "Latitude (degrees north)",
        caption,
        xaxis={"visible": located, "zeroline": False},
        yaxis={"visible": located, "zeroline": False, "scaleanchor": "x", "scaleratio": float(stretch)},
        height=420,
    )
