"""Taking scenario sets apart, putting them together, and writing them as tables."""

from collections.abc import Iterable
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from scengep.scenarios.scenario_set import Disruption, ScenarioSet
from scengep.scenarios.setting import MONTHS

_OPTIONAL = ("weather_years", "demand_cases", "disruptions", "blocks")  # an entry per scenario, or empty
DISRUPTION_COLUMNS = ("scenario", *(field.name for field in fields(Disruption)))


def subset(scenarios: ScenarioSet, indices: Iterable[int]) -> ScenarioSet:
    """The scenarios at these positions, with probabilities rescaled to sum to 1."""
    rows = list(indices)
    picked: dict[str, Any] = {
        name: tuple(entries[row] for row in rows)
        for name in ("names", "paths", *_OPTIONAL)
        if (entries := getattr(scenarios, name))
    }
    probabilities = scenarios.probabilities[rows]
    drivers = {name: values[rows] for name, values in scenarios.drivers.items()}
    return replace(scenarios, probabilities=probabilities / probabilities.sum(), drivers=drivers, **picked)


def join(first: ScenarioSet, second: ScenarioSet) -> ScenarioSet:
    """Two two-stage sets with the same fields, one after the other. Probabilities are left as they are."""
    joined = {name: getattr(first, name) + getattr(second, name) for name in ("names", *_OPTIONAL)}
    drivers = {name: np.vstack([values, second.drivers[name]]) for name, values in first.drivers.items()}
    probabilities = np.concatenate([first.probabilities, second.probabilities])
    return replace(first, probabilities=probabilities, drivers=drivers, **joined)


def without_blanks(scenarios: ScenarioSet) -> ScenarioSet:
    """The set with every field emptied that says nothing for any scenario."""
    blank: dict[str, Any] = {name: () for name in _OPTIONAL if not any(getattr(scenarios, name))}
    return replace(scenarios, **blank)


def mean_scenario(scenarios: ScenarioSet) -> ScenarioSet:
    """The one future in which every driver of a yearly set takes its expected value."""
    drivers = {name: (scenarios.probabilities @ values)[None] for name, values in scenarios.drivers.items()}
    return ScenarioSet(("mean",), np.ones(1), scenarios.times, drivers)


def scenario_tables(scenarios: ScenarioSet) -> dict[str, pd.DataFrame]:
    """`scenarios` and `disruptions`, as `scenarios.file` and `scenarios.disruptions_file` read them."""
    steps = max(len(scenarios.times), 1)
    labels = {
        "scenario": scenarios.names,
        "weather_year": scenarios.weather_years,
        "demand_case": scenarios.demand_cases,
        "blocks": [";".join(f"{year}@{step}" for year, step in blocks) for blocks in scenarios.blocks],
    }
    columns: dict[str, Any] = {
        name: np.repeat(np.array(entries, object), steps) for name, entries in labels.items() if any(entries)
    }
    if scenarios.times == MONTHS:
        columns["time"] = np.tile(MONTHS, len(scenarios))
    elif scenarios.times:
        columns["year"] = np.tile(np.array(scenarios.times, int), len(scenarios))
    if scenarios.paths and scenarios.stage_starts is not None:
        stages = np.searchsorted(scenarios.stage_starts, np.arange(steps), side="right") - 1
        columns["node"] = np.array(scenarios.paths)[:, stages].ravel()
    table = pd.DataFrame(columns | {name: values.ravel() for name, values in scenarios.drivers.items()})
    table.insert(1, "probability", np.repeat(scenarios.probabilities, steps))
    events = [
        (name, *vars(event).values())
        for name, struck in zip(scenarios.names, scenarios.disruptions, strict=False)
        for event in struck
    ]
    return {"scenarios": table, "disruptions": pd.DataFrame(events, columns=list(DISRUPTION_COLUMNS))}
