"""Several runs side by side, and how a sweep's runs answer to its keys."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from scengep.report.blocks import (
    Block,
    Chart,
    Money,
    chart,
    labels,
    line,
    listing,
    multiple,
    percent,
    points,
)
from scengep.report.capacity import final_plant
from scengep.report.headlines import outcome_name
from scengep.report.sections import technologies_of
from scengep.report.wording import STATUSES, is_share, key_title
from scengep.result import Result
from scengep.result_tables import carriers_of

_MOST_POINTS = 500
_OUTCOMES = {"Objective": "objective", "Mean": "expected", "CVaR": "cvar"}


def side_by_side(results: Mapping[str, Result], settings: Mapping[str, Mapping[str, Any]]) -> Iterator[Block]:
    """Both are by the name of the run. `settings` are by dotted key; those that differ are listed."""
    summaries = {name: result.summary for name, result in results.items()}
    moneys = {name: Money.fitting(each["unit"], abs(each["objective"])) for name, each in summaries.items()}
    rows = {"Status": [STATUSES[each["status"]] for each in summaries.values()]}
    for title, key in (_OUTCOMES | {"Bound": "bound"}).items():
        rows[title] = [moneys[name].text(each[key]) for name, each in summaries.items()]
    for key in sorted({key for each in settings.values() for key in each}):
        if len(set(values := [_shown(key, settings[name].get(key, "default")) for name in results])) > 1:
            rows[key if key_title(key) in rows else key_title(key)] = values
    yield listing("Runs", pd.DataFrame(rows, index=list(results)).T.rename_axis("Run").reset_index())
    yield from _capacities(list(results.items()), "Run")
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


def _capacities(results: Sequence[tuple[str, Result]], x: str) -> Iterator[Chart]:
    technologies = technologies_of(*(result for _, result in results))
    sizes = {name: final_plant(each.plan, carriers_of(each.tables), technologies) for name, each in results}
    totals = pd.DataFrame(sizes).fillna(0.0).T
    scale, unit = multiple(totals.sum(axis=1).max(), "MW", "GW")
    if traces := technologies.stacked(totals / scale):
        yield chart(
            "Capacity", traces, x, f"Capacity ({unit})", "Plant and storage in each plan's last year.", height=420
        )


def sensitivity(table: pd.DataFrame, keys: Sequence[str], results: Mapping[int, Result]) -> Iterator[Block]:
    """`table` has a row for each run of a sweep. `results` are those with a plan, of which there is at least one."""
    money = Money.fitting(table["unit"].dropna().iloc[0], table["objective"].abs().max())
    table = table.assign(**{key: [_shown(key, value) for value in table[key]] for key in keys})
    for key in keys:
        others, numbers = [other for other in keys if other != key], pd.to_numeric(table[key], errors="coerce")
        is_numeric = bool(np.isfinite(numbers).all())
        runs = table.loc[numbers.sort_values(kind="stable").index] if is_numeric else table
        curves = {title: runs[column] for title, column in _OUTCOMES.items()}
        if others:
            curves = {_titled(others, held): part["objective"] for held, part in runs.groupby(others, sort=False)}
        traces = [
            line([], values / money.scale, name, mode="lines+markers" if is_numeric else "markers", marker={"size": 8})
            | {"x": points(numbers[values.index]) if is_numeric else labels(table[key][values.index])}
            for name, values in curves.items()
        ]
        axes = key_title(key), f"{'Objective' if others else 'Outcome'} ({money.unit})"
        yield chart(f"Sensitivity: {axes[0]}", traces, *axes, xaxis={"type": "linear" if is_numeric else "category"})
    named = [("; ".join(table.loc[row, list(keys)]), result) for row, result in results.items()]
    yield from _capacities(named, "; ".join(map(key_title, keys)))
    shown = table[list(keys)].rename(columns=key_title).assign(Status=table["status"].map(STATUSES))
    for title, column in _OUTCOMES.items():
        shown[f"{title} ({money.unit})"] = table[column] / money.scale
    shown["Proved gap"] = ["not proved" if np.isnan(gap) else percent(round(gap, 6)) for gap in table["gap"]]
    yield listing("Runs", shown.assign(Folder=table["folder"], Note=table["note"]))


def _shown(key: str, value: Any) -> str:
    """A study key's value, under the title that `key_title` gives it."""
    with suppress(TypeError, ValueError):
        return f"{100 * float(value):g}" if is_share(key) else str(value)
    return str(value)


def _titled(keys: Sequence[str], values: Sequence[object]) -> str:
    return "; ".join(f"{key_title(key)}: {value}" for key, value in zip(keys, values, strict=True))
