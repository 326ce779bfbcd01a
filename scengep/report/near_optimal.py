"""The plans that are nearly as good."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from scengep.report.blocks import INK, Block, Tables, bars, chart, has, labels, listing, points, renamed


def near_optimal(tables: Tables, figures: Mapping[str, Any]) -> Iterator[Block]:
    if not has(tables, "near_optimal"):
        return
    table = tables["near_optimal"].sort_values("max_mw", ascending=False).set_index("technology")
    shown = table[np.isfinite(table["max_mw"])]
    spans = bars(
        shown["max_mw"] - shown["min_mw"], "range", across=True, base=points(shown["min_mw"]), hoverinfo="none"
    )
    best = {"type": "scatter", "mode": "markers", "name": "optimum", "marker": {"color": INK, "size": 9}}
    traces = [
        spans | {"marker": {"color": "#9fc0e4"}},
        best | {"x": points(shown["optimal_mw"]), "y": labels(shown.index)},
    ]
    title = f"Within {100 * figures['slack']:g}% of the optimum"
    caption = "Each end is a plan of its own: they cannot all be had at once."
    yield chart(title, traces, "Capacity (MW)", "", caption, height=max(350, 80 + 24 * len(shown)))
    headings = {"technology": "Technology", "min_mw": "Least (MW)", "optimal_mw": "Optimal (MW)", "max_mw": "Most (MW)"}
    yield listing("Near-optimal capacities", renamed(table.round(1).reset_index(), headings), wide=False)
