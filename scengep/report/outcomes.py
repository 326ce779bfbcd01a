"""What every model family reports: headline figures, risk, the analyses and convergence."""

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
    Tables,
    bars,
    chart,
    has,
    labels,
    line,
    listing,
    number,
    points,
)
from scengep.result import Result

_MOST_BARS = 30


def outcome_name(summary: Mapping[str, Any]) -> str:
    return "cost" if summary["sense"] == "minimize" else "profit"


def headlines(summary: Mapping[str, Any], money: Money) -> list[tuple[str, str, str]]:
    """The title, value and remark of each headline figure."""
    name, weight, gap = outcome_name(summary), summary["risk_weight"], summary.get("gap")
    blend = f"{1 - weight:g} x mean + {weight:g} x CVaR" if weight else "risk-neutral"
    count, tail = summary["scenarios"], f"mean of the worst {100 * summary['risk_tail']:g}%"
    proof = ("not proved", "no bound was found")
    if gap is not None:
        proof = (f"{number(100 * gap)}%", f"bound {money.text(summary['bound'])}")
    return [
        ("Objective", money.text(summary["objective"]), blend),
        (f"Expected {name}", money.text(summary["expected"]), f"over {count:,} scenario{'s' * (count != 1)}"),
        ("CVaR", money.text(summary["cvar"]), tail),
        ("Proved gap", *proof),
    ]


def verdict(summary: Mapping[str, Any], money: Money) -> str:
    """What is proved, and what is not."""
    objective, claim = summary["objective"], summary.get("surrogate_objective")
    sentences = ["These figures are the plan's own, at full resolution, on the study's scenarios."]
    if summary.get("bound") is None:
        sentences.append("No bound was proved, so a better plan may exist.")
    else:
        sentences.append(f"No plan can do better on them than {money.text(summary['bound'])}.")
        if summary["status"] != "optimal":
            sentences.append("That gap is wider than solve.gap, which is 0.1% unless the study sets it.")
    if summary["status"] == "time_limit":
        sentences.append("The search was stopped before it ended.")
    if claim is not None and objective:
        error = f"{abs(claim / objective - 1):.1%} {'below' if claim < objective else 'above'}"
        caution = "; that is not a bound" * (summary.get("bound") is None)
        sentences.append(f"The reduced model claimed {money.text(claim)}, {error} the replay{caution}.")
    return " ".join([*sentences, "Nothing is proved about futures outside these scenarios."])


def risk(result: Result, money: Money) -> Iterator[Block]:
    summary, tables, name = result.summary, result.tables, outcome_name(result.summary)
    analysis = summary.get("analysis") or {}
    if has(tables, "outcomes", name):
        yield _distribution(f"Distribution of {name}", tables["outcomes"], name, summary, money)
    if has(tables, "out_of_sample", name) and tables["out_of_sample"][name].notna().any():
        fresh = tables["out_of_sample"].dropna(subset=name)
        yield _distribution("On fresh scenarios", fresh, name, analysis.get("out_of_sample", {}), money)
    if has(tables, "frontier"):
        frontier = tables["frontier"]
        trace = line(frontier["cvar"] / money.scale, frontier["expected"] / money.scale, "", mode="lines+markers+text")
        distinct = ~(frontier[["cvar", "expected"]] / money.scale).round(3).duplicated()
        weights = [
            f"{weight:g}" if show else "" for weight, show in zip(frontier["risk_weight"], distinct, strict=True)
        ]
        trace |= {"text": weights, "textposition": "top right", "cliponaxis": False}
        axes = f"CVaR ({money.unit})", f"Expected {name} ({money.unit})"
        yield chart("What caution costs", [trace], *axes, "The best plan at each risk weight.")
    if rows := [row for row in _analysis_rows(analysis, name, money) if row]:
        yield listing("Analysis", pd.DataFrame(rows, columns=["Figure", "Value", "Interval"]), wide=False)


def _distribution(title: str, frame: pd.DataFrame, name: str, figures: Mapping[str, Any], money: Money) -> Chart:
    values, axis = frame[name] / money.scale, f"{name.capitalize()} ({money.unit})"
    few = len(frame) <= _MOST_BARS
    span: list[Any]
    if few:
        ordered = values.set_axis(frame["scenario"]).sort_values()
        traces, span = [bars(ordered, name, showlegend=False, marker={"color": BLUE})], labels(ordered.index[[0, -1]])
    else:
        shares, edges = np.histogram(values, min(60, int(2 * len(frame) ** 0.5)), weights=100 * frame["probability"])
        histogram = {"type": "bar", "x": points((edges[1:] + edges[:-1]) / 2), "y": points(shares), "name": name}
        traces, span = [histogram | {"showlegend": False, "marker": {"color": BLUE}}], [0, 1.05 * shares.max()]
    for key, text, colour in (("expected", "Mean", INK), ("cvar", "CVaR", RED)):
        if figures.get(key) is not None:
            level = [figures[key] / money.scale] * 2
            mark = line([], [], f"{text} {number(level[0])}", line={"color": colour, "dash": "dash"})
            traces.append(mark | ({"x": span, "y": level} if few else {"x": level, "y": span}))
    return chart(title, traces, *(("Scenario", axis) if few else (axis, "Probability (%)")), bargap=0.1)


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


def convergence(tables: Tables, reduced: bool, money: Money) -> Iterator[Block]:
    if not has(tables, "convergence") or len(history := tables["convergence"]) < 2:
        return
    history = history.iloc[:: -(len(history) // 2000 + 1)].iloc[::-1]
    values = history[["objective", "bound"]].astype(float) / money.scale
    traces = [
        line(history["iteration"], values[column], title, mode="lines+markers", marker={"size": 4})
        for column, title in (("objective", "Best plan"), ("bound", "Bound"))
    ]
    caption = "Of the reduced model, so no proof for the full problem." if reduced else ""
    yield chart("Convergence", traces, "Iteration", f"Objective ({money.unit})", caption)
    gaps = 100 * (values["objective"] - values["bound"]).abs() / values["objective"].abs()
    if (gaps > 0).any():
        trace = line(history["seconds"], gaps.where(gaps > 0), "Gap", mode="lines+markers", marker={"size": 4})
        yield chart("Gap", [trace], "Time (s)", "Gap (%)", caption, yaxis={"type": "log", "exponentformat": "power"})
