"""The plans that are nearly as good."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from scengep.report.blocks import (
    INK,
    Block,
    bars,
    chart,
    height_for,
    labels,
    listing,
    points,
    renamed,
)
from scengep.report.technologies import Technologies
from scengep.result_tables import Tables, has


def near_optimal(tables: Tables, figures: Mapping[str, Any], technologies: Technologies) -> Iterator[Block]:
    if not has(tables, "near_optimal"):
        return
    table = tables["near_optimal"].sort_values("max_mw", ascending=False).set_index("technology")
    shown = table[np.isfinite(table["max_mw"])]
    colours = [technologies.colour(name) for name in technologies.grouped(shown.index.to_series())]
    table, shown = table.rename(technologies.label), shown.rename(technologies.label)
    spans = bars(shown["max_mw"] - shown["min_mw"], "Range", across=True, base=points(shown["min_mw"]))
    best = {"type": "scatter", "mode": "markers", "name": "Optimum", "marker": {"color": INK, "size": 9}}
    traces = [
        spans | {"marker": {"color": colours}, "hoverinfo": "none", "showlegend": False},
        best | {"x": points(shown["optimal_mw"]), "y": labels(shown.index), "showlegend": True},
    ]
    title = f"Within {100 * figures['slack']:g}% of the optimum"
    caption = "Each end is a plan of its own: they cannot all be had at once."
    yield chart(title, traces, "Capacity (MW)", "", caption, height=height_for(len(shown)))
    headings = {"technology": "Technology", "min_mw": "Least (MW)", "optimal_mw": "Optimal (MW)", "max_mw": "Most (MW)"}
    yield listing("Near-optimal capacities", renamed(table.round(1).reset_index(), headings), wide=False)
