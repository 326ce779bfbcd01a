"""The spread of a plan's cost or profit, and what caution costs."""

from collections.abc import Iterator, Mapping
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
    Trace,
    chart,
    labels,
    line,
    listing,
    multiple,
    number,
    percent,
    points,
    tint,
)
from scengep.report.capacity import final_plant
from scengep.report.headlines import outcome_name
from scengep.report.technologies import Technologies
from scengep.result import Result
from scengep.result_tables import carriers_of, has
from scengep.risk import loss_sign

_MOST_BARS, _ROW_PIXELS = 24, 18
_BODY, _TAIL = tint(BLUE, 0.45), tint(RED, 0.35)


def risk(result: Result, technologies: Technologies, money: Money) -> Iterator[Block]:
    summary, tables, name = result.summary, result.tables, outcome_name(result.summary)
    analysis = summary.get("analysis") or {}
    if has(tables, "outcomes", name) and len(tables["outcomes"]) > 1:
        yield _distribution(f"Distribution of {name}", tables["outcomes"], summary, summary, money)
    if has(tables, "out_of_sample", name) and len(fresh := tables["out_of_sample"].dropna(subset=name)):
        yield _distribution("On fresh scenarios", fresh, summary, analysis.get("out_of_sample", {}), money)
    if has(tables, "frontier"):
        yield _frontier(tables["frontier"], name, money)
    if has(tables, "frontier_plans"):
        yield from _frontier_plans(result, technologies)
    if len(tables.get("outcomes", ())) != 1 and (rows := [row for row in _analysis_rows(analysis, name, money) if row]):
        frame = pd.DataFrame(rows, columns=["Figure", "Value", "Interval"])
        yield listing("Analysis", frame if frame["Interval"].any() else frame.iloc[:, :2], wide=False)


def _distribution(
    title: str, frame: pd.DataFrame, summary: Mapping[str, Any], figures: Mapping[str, Any], money: Money
) -> Chart:
    """Each scenario's probability is split into what lies in CVaR's tail, and the rest."""
    name, tail = outcome_name(summary), summary["risk_tail"]
    frame = frame.sort_values(name, ascending=loss_sign(summary["sense"]) < 0, kind="stable")
    values, chances = (
        frame[name].to_numpy() / money.scale,
        (100 * frame["probability"] / frame["probability"].sum()).to_numpy(),
    )
    before = np.cumsum(chances) - chances
    in_tail = np.clip(100 * tail - before, 0, chances)
    parts = [
        (f"Worst {percent(tail)}", _TAIL, in_tail, before),
        ("The rest", _BODY, chances - in_tail, before + in_tail),
    ]
    axis, layout = f"{name.capitalize()} ({money.unit})", dict[str, Any]()
    if len(frame) <= _MOST_BARS:
        names, height = (
            frame["scenario"].to_numpy(),
            int(np.clip(110 + 100 * _ROW_PIXELS / max(chances.min(), 1), 350, 560)),
        )
        traces = [_slices(values, names, chances, *part) for part in parts]
        is_named = chances / 100 * (height - 110) >= 13
        style = {"x": 0, "showarrow": False, "font": {"size": 11}}
        layout["annotations"] = [
            style | {"y": float(y), "text": text, "xanchor": "left" if values.max() > 0 else "right"}
            for y, text in zip((before + chances / 2)[is_named], labels(names[is_named]), strict=True)
        ]
        parting = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "line": {"color": "white", "width": 1.5}}
        layout["shapes"] = [parting | {"y0": y, "y1": y} for y in before[1:].tolist()]
        layout |= {"height": height, "yaxis": {"type": "linear", "autorange": False, "range": [100, 0]}}
        y, top, caption = "Cumulative probability (%)", 100.0, "Each scenario's bar is as thick as its probability."
    else:
        edges = np.histogram_bin_edges(values, min(60, int(2 * len(frame) ** 0.5)))
        shape = {"type": "bar", "x": points((edges[1:] + edges[:-1]) / 2), "width": float(0.92 * (edges[1] - edges[0]))}
        traces = [
            shape
            | {"y": points(np.histogram(values, edges, weights=shares)[0]), "name": part, "marker": {"color": colour}}
            for part, colour, shares, _ in parts
        ]
        y, top, caption = "Probability (%)", 1.05 * np.histogram(values, edges, weights=chances)[0].max(), ""
    for key, text, colour in (("expected", "Mean", INK), ("cvar", "CVaR", "#8f1d14")):
        if figures.get(key) is not None:
            level = figures[key] / money.scale
            traces.append(
                line([level] * 2, [0, top], f"{text} {number(level)}", line={"color": colour, "dash": "dash"})
            )
    caption += f" CVaR is the mean of the worst {percent(tail)}, which is red."
    return chart(title, traces, axis, y, caption.strip(), **layout)


def _slices(values: Any, names: Any, chances: Any, part: str, colour: str, shares: Any, starts: Any) -> Trace:
    shown = shares > 1e-9
    texts = (
        f"{name}: {number(value)}, with probability {chance:.3g}%"
        for name, value, chance in zip(names, values, chances, strict=True)
    )
    return {
        **{"type": "bar", "orientation": "h", "name": part, "hoverinfo": "text"},
        **{"x": points(values[shown]), "y": points((starts + shares / 2)[shown]), "width": points(shares[shown])},
        "hovertext": [text for text, is_shown in zip(labels(texts), shown, strict=True) if is_shown],
        "marker": {"color": colour, "line": {"width": 0}},
    }


def _frontier(frontier: pd.DataFrame, name: str, money: Money) -> Chart:
    """Points that lie too close to be told apart share a label."""
    places = frontier[["cvar", "expected"]] / money.scale
    spans = np.maximum(places.max() - places.min(), 1e-4 * places.abs().max(axis=None) + 1e-12)
    groups: list[list[int]] = []
    for point in range(len(places)):
        if groups and ((places.iloc[point] - places.iloc[groups[-1][0]]).abs() < spans * (0.12, 0.07)).all():
            groups[-1].append(point)
        else:
            groups.append([point])
    weights = [f"{weight:g}" for weight in frontier["risk_weight"]]
    texts = {group[0]: " to ".join(dict.fromkeys(weights[end] for end in (group[0], group[-1]))) for group in groups}
    trace = line(places["cvar"], places["expected"], "", mode="lines+markers+text", line={"color": BLUE})
    trace |= {"text": [texts.get(point, "") for point in range(len(places))], "textposition": "top right"}
    trace |= {"hovertext": [f"Risk weight {weight}" for weight in weights], "cliponaxis": False, "marker": {"size": 8}}
    x, y = (
        {"range": points([places[key].min() - 0.1 * spans[key], places[key].max() + 0.2 * spans[key]])}
        for key in places
    )
    axes = f"CVaR ({money.unit})", f"Expected {name} ({money.unit})"
    return chart(
        "What caution costs",
        [trace],
        *axes,
        "Each point is the best plan at the risk weight beside it.",
        xaxis=x,
        yaxis=y,
    )


def _frontier_plans(result: Result, technologies: Technologies) -> Iterator[Chart]:
    plans, carriers = result.tables["frontier_plans"].groupby("risk_weight"), carriers_of(result.tables)
    sizes = pd.DataFrame({f"{weight:g}": final_plant(plan, carriers, technologies) for weight, plan in plans}).T
    scale, unit = multiple(sizes.sum(axis=1).max(), "MW", "GW")
    axis = f"Capacity ({unit})"
    if result.summary["kind"] == "custom":
        scale, axis = 1.0, "Decisions (the model's units)"
    if traces := technologies.stacked(sizes / scale):
        caption = "In the last year." + " Means over the tree's branches." * ("node" in result.tables["frontier_plans"])
        yield chart(
            "The plan at each risk weight", traces, "Risk weight (0 is the mean alone, 1 is CVaR alone)", axis, caption
        )


def _analysis_rows(analysis: Mapping[str, Any], name: str, money: Money) -> Iterator[tuple[str, str, str] | None]:
    def row(title: str, figures: Mapping[str, Any], key: str, share: bool = False) -> tuple[str, str, str] | None:
        if figures.get(key) is None:
            return None
        scale, unit = (0.01, "%") if share else (money.scale, f" {money.unit}")
        ends = figures.get("interval" if key == "estimate" else f"{key}_interval")
        span = " to ".join(number(end / scale) + "%" * share for end in ends or ())
        interval = f"{span} ({figures['confidence']:.0%})" if ends else ""
        return title, number(figures[key] / scale) + unit, interval

    information, fresh = analysis.get("value_of_information", {}), analysis.get("out_of_sample", {})
    yield row("Standard deviation", analysis, "standard_deviation")
    yield row("Chance of a loss", analysis, "chance_of_loss", share=True)
    yield row("Value of perfect information (EVPI)", information, "evpi")
    yield row("Value of the stochastic solution (VSS)", information, "vss")
    if waiting := analysis.get("value_of_waiting"):
        ends = " to ".join(number(end / money.scale) for end in waiting["proved_range"] or ())
        yield "Objective without waiting", money.text(waiting["two_stage_objective"]), ""
        yield "Value of waiting", money.text(waiting["value"]), ends and f"{ends} (proved)"
    yield row(f"Fresh scenarios: expected {name}", fresh, "expected")
    yield row("Fresh scenarios: CVaR", fresh, "cvar")
    yield row("Fresh scenarios: plan breaks a limit", fresh, "infeasible_share", share=True)
    yield row("Sampling gap", analysis.get("sampling_gap", {}), "estimate")
    for level in (quantiles := analysis.get("quantiles", {})):
        yield row(f"{100 * float(level):g}% quantile", quantiles, level)
