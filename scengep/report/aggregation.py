"""The network, and how the reduced model saw it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from scengep.report.blocks import BLUE, RED, Block, Tables, chart, has, labels, line

_MOST_NAMED_ZONES = 40


def aggregation(tables: Tables) -> Iterator[Block]:
    if has(tables, "zones", "zone", "latitude", "longitude") and len(tables["zones"]) > 1:
        yield _map(tables)
    if has(tables, "periods", "first_step", "period_weight", "extreme"):
        periods, traces = tables["periods"], []
        for extreme, name, colour in ((False, "Typical", BLUE), (True, "Extreme", RED)):
            chosen = periods[periods["extreme"].astype(bool) == extreme]
            style = {"mode": "markers", "marker": {"color": colour, "size": 8, "opacity": 0.6}}
            texts = labels(f"{row.scenario}: {row.time} of {row.source_scenario}" for row in chosen.itertuples())
            traces.append(line(chosen["first_step"], chosen["period_weight"], name, text=texts, **style))
        axes = "First step of the period", "Weight (times it counts in a year)"
        yield chart("Chosen periods", traces, *axes, "Of all scenarios.", yaxis={"rangemode": "tozero"})


def _map(tables: Tables) -> Block:
    zones = tables["zones"].set_index("zone")
    clusters = zones["cluster"] if "cluster" in zones else pd.Series("", zones.index)
    places = zones[["longitude", "latitude"]].astype(float)
    located = bool(places.notna().all(axis=None))
    if not located:
        angles = 2 * np.pi * np.argsort(np.argsort(pd.factorize(clusters)[0], kind="stable")) / len(zones)
        places = pd.DataFrame({"longitude": np.sin(angles), "latitude": np.cos(angles)}, zones.index)
    traces = []
    if has(tables, "plan", "zone", "to_zone", "built_mw"):
        plan = tables["plan"]
        links = plan[plan["to_zone"].isin(zones.index)]
        built = links["built_mw"] > 1e-3
        for name, rows, colour, width in (
            ("Link", links[~built], "#c3cad4", 1),
            ("Expanded", links[built], "#475569", 2),
        ):
            ends = [places.loc[rows[end]].to_numpy() for end in ("zone", "to_zone")]
            x, y = np.stack([*ends, np.full((len(rows), 2), np.nan)], axis=1).reshape(-1, 2).T
            traces.append(line(x, y, name, line={"color": colour, "width": width}, hoverinfo="skip"))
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
