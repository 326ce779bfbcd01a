"""A scenario tree, with the probability of each node and what is built there."""

from collections.abc import Iterator

import pandas as pd

from scengep.report.blocks import (
    BLUE,
    GREY,
    Block,
    chart,
    label,
    line,
    number,
    percent,
)
from scengep.report.technologies import Technologies
from scengep.report.wording import node_title
from scengep.result_tables import Tables, has

_MOST_LABELLED = 30  # nodes in one stage. With more, the text shows only under the pointer
_NAMED = 3  # technologies in a node's label
_ROW_PIXELS = 74


def tree(tables: Tables, technologies: Technologies) -> Iterator[Block]:
    if not has(tables, "plan", "node") or (plan := tables["plan"])["node"].nunique() < 2:
        return
    nodes = plan.groupby("node", sort=False).agg(
        first=("year", "min"), last=("year", "max"), chance=("probability", "first")
    )
    stages, heights = nodes.index.str.count("_"), _heights(list(nodes.index))
    widest, texts = int(stages.value_counts().max()), _builds(plan, technologies)
    parents = {node: node.rpartition("_")[0] for node in nodes.index[stages > 0]}
    nan = float("nan")
    x = [each for node in parents for each in (node.count("_") - 1, node.count("_"), nan)]
    y = [each for node, parent in parents.items() for each in (heights[parent], heights[node], nan)]
    headings = {node: f"<b>{node_title(node)}: {percent(chance)}</b>" for node, chance in nodes["chance"].items()}
    marks = line(stages, [heights[node] for node in nodes.index], "", mode="markers", hoverinfo="text")
    marks |= {
        "marker": {"size": (6 + 22 * nodes["chance"] ** 0.5).round(1).tolist(), "color": BLUE, "opacity": 1},
        "hovertext": ["<br>".join([headings[node], *texts[node]]) for node in nodes.index],
    }
    style = {
        "showarrow": False,
        "xanchor": "left",
        "xshift": 16,
        "align": "left",
        "bgcolor": "white",
        "font": {"size": 11},
    }
    annotations = [
        {"x": node.count("_"), "y": heights[node], "text": "<br>".join([headings[node], *_shortened(texts[node])])}
        | style
        for node in (nodes.index if widest <= _MOST_LABELLED else ())
    ]
    spans = nodes.groupby(stages).first()
    ticks = [
        f"{first}" + f" to {last}" * bool(last > first)
        for first, last in zip(spans["first"], spans["last"], strict=True)
    ]
    yield chart(
        "Decisions along the tree",
        [line(x, y, "", line={"color": GREY, "width": 1.5}, hoverinfo="skip"), marks],
        "Years that a node decides for",
        "",
        "Each node's probability, and its largest builds. Point at a node for all of them.",
        wide=True,
        height=120 + _ROW_PIXELS * min(max(widest, 3), _MOST_LABELLED),
        showlegend=False,
        annotations=annotations,
        xaxis={"tickvals": list(spans.index), "ticktext": ticks, "range": [-0.1, len(spans) - 0.3], "zeroline": False},
        yaxis={"visible": False, "range": [max(heights.values()) + 0.6, -0.6]},
    )


def _heights(nodes: list[str]) -> dict[str, float]:
    """The last nodes stand in rows, and each other one midway between its children."""
    heights: dict[str, float] = {}
    ordered = sorted(nodes, key=lambda node: [int(part) for part in node.split("_")[1:]])
    children: dict[str, list[str]] = {node: [] for node in nodes}
    for node in ordered[1:]:
        children[node.rpartition("_")[0]].append(node)
    heights |= {node: float(row) for row, node in enumerate(node for node in ordered if not children[node])}
    for node in reversed(ordered):
        if own := children[node]:
            heights[node] = (heights[own[0]] + heights[own[-1]]) / 2
    return heights


def _builds(plan: pd.DataFrame, technologies: Technologies) -> dict[str, list[str]]:
    """Largest first. A user's own model has decisions in units of its own."""
    column, unit = ("built_mw", " MW") if "built_mw" in plan else ("capacity_mw", "")
    names = technologies.of(plan).map(technologies.label).to_numpy()
    sums = plan[column].fillna(0.0).groupby([plan["node"].to_numpy(), names]).sum()
    least = 1e-3 * sums.abs().max()  # a search to a gap leaves slivers
    texts = {}
    for node, own in sums.groupby(level=0):
        amounts = own[own.abs() > least].droplevel(0).sort_values(ascending=False)
        texts[str(node)] = [
            f"{label(name)}: {number(round(it) if it >= 10 else it)}{unit}" for name, it in amounts.items()
        ] or ["Nothing"]
    return texts


def _shortened(lines: list[str]) -> list[str]:
    return (
        lines
        if len(lines) <= _NAMED
        else [*lines[: _NAMED - 1], f"{lines[_NAMED - 1]}, and {len(lines) - _NAMED} more"]
    )
