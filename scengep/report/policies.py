"""Emissions against their caps, and what each policy costs at the margin."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from scengep.report.blocks import (
    BLUE,
    INK,
    RED,
    Block,
    Chart,
    Money,
    bars,
    chart,
    height_for,
    labels,
    line,
    listing,
    multiple,
)
from scengep.report.wording import capitalised
from scengep.result_tables import POLICY_KINDS, Tables, expected, has, misses

_MOST_CAPS, _MOST_BARS, _MOST_POINTS = 6, 24, 4000
_PRICED = dict.fromkeys(("reserve_margins", "reserves", "planning_margins", "capacity_rules"), "MW a year")
_CAP = {"symbol": "line-ew", "line": {"color": INK, "width": 2}}


def emissions(tables: Tables) -> Iterator[Chart]:
    """A figure for each cap, with every scenario in it. Many caps share one figure."""
    caps = tables["policies"].query("kind == 'co2_caps'") if has(tables, "policies") else pd.DataFrame()
    if caps.empty or (caps := caps[np.isfinite(caps["limit"].astype(float))]).empty:
        return
    caps = caps.assign(is_missed=misses(caps))
    if caps["policy"].nunique() > _MOST_CAPS:
        scale, unit = multiple((over := caps["value"] - caps["limit"]).abs().max(), "t", "kt", "Mt")
        traces = _points(caps.assign(value=over / scale), caps["policy"])
        caption = "A point for each scenario. Above zero, the cap is missed."
        axes = "Cap", f"CO2 above the cap ({unit} a year)"
        yield chart("Emissions against the caps", traces, *axes, caption, wide=True, xaxis=_ticks(caps["policy"]))
        return
    for name, cap in caps.groupby("policy", sort=False):
        scale, unit = multiple(100 * cap[["value", "limit"]].abs().max(axis=None), "t", "kt", "Mt")
        cap = cap.assign(value=cap["value"] / scale, limit=cap["limit"] / scale)
        title, y = f"Emissions against the cap: {name}", f"CO2 ({unit} a year)"
        if "year" not in cap and len(cap) <= _MOST_BARS:
            yield chart(title, _bars(cap), y, "", height=height_for(len(cap)))
            continue
        groups = cap["year"] if "year" in cap else pd.Series("All scenarios", cap.index)
        layout: dict[str, Any] = {
            "wide": len(cap) > 2 * _MOST_BARS,
            "xaxis": _ticks(groups),
            "yaxis": {"rangemode": "tozero"},
        }
        caption = "A point for each scenario, with its own cap."
        yield chart(title, _points(cap, groups, with_caps=True), "Year" * ("year" in cap), y, caption, **layout)


def _outcomes(cap: pd.DataFrame) -> Iterator[tuple[str, str, pd.Series]]:
    is_missed = cap["is_missed"]
    for name, colour, rows in (("Within the cap", BLUE, ~is_missed), ("Over the cap", RED, is_missed)):
        if rows.any():
            yield name, colour, rows


def _bars(cap: pd.DataFrame) -> list[dict]:
    emitted = cap.set_index("scenario")["value"]
    traces = [
        bars(emitted.where(rows.to_numpy()), name, across=True, marker={"color": colour})
        for name, colour, rows in _outcomes(cap)
    ]
    marker = _CAP | {"symbol": "line-ns", "size": 20}
    return [*traces, line(cap["limit"], [], "Cap", mode="markers", marker=marker) | {"y": labels(emitted.index)}]


def _points(cap: pd.DataFrame, groups: pd.Series, with_caps: bool = False) -> list[dict]:
    """The scenarios of a group stand side by side, in order of their emissions."""
    within = cap["value"].groupby(groups)
    x = pd.factorize(groups)[0] + 0.8 * ((within.rank(method="first") - 0.5) / within.transform("size") - 0.5)
    is_drawn = (np.arange(len(cap)) % (len(cap) // _MOST_POINTS + 1) == 0) | (cap["value"] == within.transform("max"))
    cap, x = cap[is_drawn], x[is_drawn]
    traces = [
        line(x[rows], cap["value"][rows], name, mode="markers", marker={"color": colour, "size": 6}, showlegend=True)
        | {"text": labels(cap["scenario"][rows]), "hoverinfo": "text+y"}
        for name, colour, rows in _outcomes(cap)
    ]
    caps = line(x, cap["limit"], "Cap", mode="markers", marker=_CAP | {"size": 9}, hoverinfo="y+name")
    return [caps, *traces] if with_caps else traces


def _ticks(groups: pd.Series) -> dict:
    names = groups.unique()
    return {"tickvals": list(range(len(names))), "ticktext": labels(names), "showgrid": False, "zeroline": False}


def policies(tables: Tables, money: Money) -> Iterator[Block]:
    if not (has(tables, "policies") and has(tables, "outcomes")):
        return
    keys = ["policy", "kind"]
    means = expected(tables, "policies", keys, ["value", "limit", "shortfall", "shadow_price"])
    worst = tables["policies"].groupby(keys, sort=False)[["shortfall", "shadow_price"]].max()
    kinds = means.index.get_level_values(1)
    titles, units = zip(*(POLICY_KINDS[kind] for kind in kinds), strict=True)
    priced = [_PRICED.get(kind, unit.replace("of its units", "unit")) for kind, unit in zip(kinds, units, strict=True)]
    columns = {
        "Policy": means.index.get_level_values(0),
        "Kind": [capitalised(title) for title in titles],
        "Unit": [unit.replace("of its units", "as you wrote it") for unit in units],
        "Mean amount": means["value"],
        "Mean limit": means["limit"],
        "Mean shortfall": means["shortfall"].round(2),
        "Worst shortfall": worst["shortfall"].round(2),
        "Mean shadow price": means["shadow_price"].round(2),
        "Highest shadow price": worst["shadow_price"].round(2),
        "Price unit": [f"{money.base} per {unit}" for unit in priced],
    }
    yield listing("Policies", pd.DataFrame(columns), "A shadow price is what one more unit of the limit is worth.")
