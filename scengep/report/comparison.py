"""Several runs side by side, and how a sweep's runs answer to its keys."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from scengep.report.blocks import Block, Money, bars, chart, has, labels, line, listing, number
from scengep.report.outcomes import outcome_name
from scengep.report.system import technologies
from scengep.result import Result

CAPACITY = "capacity_mw:"  # starts a sweep's column for one technology
_MOST_POINTS = 500


def final_capacity(result: Result) -> pd.Series:
    """MW by technology in the plan's last year; on a tree, the mean over its branches."""
    if not has(result.tables, "plan", "asset", "capacity_mw"):
        return pd.Series(dtype=float)
    plan = result.plan[result.plan["capacity_mw"].notna()]
    if "year" in plan and plan["year"].notna().any():
        plan = plan[plan["year"] == plan["year"].max()]
    names = technologies(plan) if "technology" in plan else plan["asset"]
    return (plan["capacity_mw"] * plan.get("probability", 1.0)).groupby(names.to_numpy()).sum()


def side_by_side(results: Mapping[str, Result], settings: Mapping[str, Mapping[str, Any]]) -> Iterator[Block]:
    """Both are by the name of the run. `settings` are by dotted key; those that differ are listed."""
    summaries = {name: result.summary for name, result in results.items()}
    moneys = {name: Money.fitting(each["unit"], abs(each["objective"])) for name, each in summaries.items()}
    rows = {"Status": [each["status"] for each in summaries.values()]}
    for title, key in (("Objective", "objective"), ("Mean", "expected"), ("CVaR", "cvar"), ("Bound", "bound")):
        rows[title] = [moneys[name].text(each[key]) for name, each in summaries.items()]
    for key in sorted({key for each in settings.values() for key in each}):
        if len(set(values := [str(settings[name].get(key, "default")) for name in results])) > 1:
            rows[key] = values
    yield listing("Runs", pd.DataFrame(rows, index=list(results)).T.rename_axis("Run").reset_index())

    capacities = pd.DataFrame({name: final_capacity(result) for name, result in results.items()}).fillna(0.0)
    if not (capacities := capacities[capacities.max(axis=1) > 1e-3]).empty:
        traces = [bars(capacities[name], name, across=True) for name in capacities]
        height = max(350, 12 * capacities.size)
        yield chart(
            "Capacity", traces, "Capacity (MW)", "", "In each plan's last year.", barmode="group", height=height
        )
    if len({(each["unit"], each["sense"]) for each in summaries.values()}) == 1:
        money, outcome = next(iter(moneys.values())), outcome_name(next(iter(summaries.values())))
        traces = [_cumulative(result.outcomes, outcome, name, money) for name, result in results.items()]
        axes = f"{outcome.capitalize()} ({money.unit})", "Chance of this or less (%)"
        yield chart(f"Distribution of {outcome}", traces, *axes)


def _cumulative(outcomes: pd.DataFrame, column: str, name: str, money: Money) -> dict[str, Any]:
    ordered = outcomes.sort_values(column)
    kept = np.unique(np.linspace(0, len(ordered) - 1, _MOST_POINTS).round().astype(int))
    values, chances = ordered[column].to_numpy()[kept] / money.scale, ordered["probability"].cumsum().to_numpy()[kept]
    return line([values[0], *values], [0, *100 * chances], name, line={"shape": "hv"}, showlegend=True)


def sensitivity(table: pd.DataFrame, keys: Sequence[str]) -> Iterator[Block]:
    """`table` has a row for each run of a sweep, and at least one with a plan."""
    money = Money.fitting(table["unit"].dropna().iloc[0], table["objective"].abs().max())
    for key in keys:
        others = [other for other in keys if other != key]
        curves = {title: table[column] for title, column in (("Objective", "objective"), ("Mean", "expected"))}
        curves["CVaR"] = table["cvar"]
        if others:
            curves = {_titled(others, held): part["objective"] for held, part in table.groupby(others, sort=False)}
        traces = [
            line([], values / money.scale, name, mode="lines+markers") | {"x": labels(table[key][values.index])}
            for name, values in curves.items()
        ]
        axis = f"{'Objective' if others else 'Outcome'} ({money.unit})"
        yield chart(f"Sensitivity to {key}", traces, key, axis, xaxis={"type": "category"})
    capacities = table.set_axis([", ".join(values) for values in table[list(keys)].to_numpy()]).filter(like=CAPACITY)
    if traces := [bars(mw, name.removeprefix(CAPACITY)) for name, mw in capacities.items() if mw.max() > 1e-3]:
        yield chart("Capacity", traces, ", ".join(keys), "Capacity (MW)", "In each plan's last year.", height=420)
    shown = table[[*keys, "status"]].rename(columns={"status": "Status"})
    for title, column in (("Objective", "objective"), ("Mean", "expected"), ("CVaR", "cvar")):
        shown[f"{title} ({money.unit})"] = table[column] / money.scale
    shown["Proved gap (%)"] = [number(100 * gap) for gap in table["gap"]]
    yield listing("Runs", shown.assign(Folder=table["folder"], Note=table["note"]))


def _titled(keys: Sequence[str], values: Sequence[object]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in zip(keys, values, strict=True))
