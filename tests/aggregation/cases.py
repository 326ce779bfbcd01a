"""Small cases with known structure."""

from itertools import pairwise
from pathlib import Path

import numpy as np

from scengep.aggregation import choose as choosing
from scengep.aggregation.options import AggregationOptions
from scengep.case.case import Case, SeriesTable, Timeline, complete_table
from scengep.case.schema import TABLES, CaseOptions
from scengep.progress import Progress


def build_case(demand, profiles=None, *, step_hours=1.0, weights=None, cycles=None, **tables):
    """`demand` and `profiles` map names to series, or to {weather year: series}."""

    def series_table(columns):
        by_year = {name: each if isinstance(each, dict) else {"": each} for name, each in (columns or {}).items()}
        years = next(iter(by_year.values()), {"": None})
        values = {
            (year, ""): np.array([each[year] for each in by_year.values()], dtype=float).T for year in years if by_year
        }
        return SeriesTable(tuple(by_year), values)

    loads = series_table(demand)
    steps = len(next(iter(loads.values.values())))
    hours = np.broadcast_to(step_hours, steps).astype(float)
    weights = hours if weights is None else np.asarray(weights, dtype=float)
    tables.setdefault("zones", [{"name": zone} for zone in demand])
    return Case(
        CaseOptions(),
        {name: complete_table(name, tables.get(name, [])) for name in TABLES},
        Timeline(hours, weights, weights, cycles or (range(steps),)),
        loads,
        series_table(profiles),
    )


def lines(*pairs, **columns):
    return [{"name": f"{a}-{b}", "from_zone": a, "to_zone": b, "existing_mw": 100.0, **columns} for a, b in pairs]


def chain(names="abcd", hours=48, **tables):
    """Zones on a line from west to east, where the first two and the last two lie close."""
    random = np.random.default_rng(0)
    places = [{"name": zone, "latitude": 50.0, "longitude": x} for zone, x in zip(names, (0, 1, 5, 6), strict=True)]
    tables = {"zones": places, "lines": lines(*pairwise(names)), **tables}
    return build_case({zone: random.uniform(50, 100, hours) for zone in names}, tables.pop("profiles", None), **tables)


def planted(seed=0, days=60, years=("2001",)):
    """Nine zones in a ring with no coordinates, in three regions of three, and days of three kinds."""
    random = np.random.default_rng(seed)
    zones = [f"z{number}" for number in range(9)]
    kinds = random.permutation(np.arange(days) % 3)
    hour = np.arange(24) / 24 * 2 * np.pi
    demand, wind = {}, {}
    for number, zone in enumerate(zones):
        region = number // 3
        shape = 100 + 25 * np.sin(hour + 2 * region) + 20 * kinds[:, None]
        blowing = 0.2 + 0.5 * (kinds[:, None] == region) + 0 * hour
        demand[zone] = {year: (shape + random.normal(0, 2, shape.shape)).ravel() for year in years}
        wind[f"wind {zone}"] = {year: (blowing + random.uniform(0, 0.05, shape.shape)).ravel() for year in years}
    farms = [{"name": f"farm {z}", "zone": z, "technology": "wind", "availability": f"wind {z}"} for z in zones]
    ring = lines(*zip(zones, [*zones[1:], zones[0]], strict=True))
    return build_case(demand, wind, generators=farms, lines=ring), kinds


def recorded(case):
    return [case.conditions(year) for year in case.weather_years]


def choose(case, conditions=None, *, seed=0, folder=Path(), **keys):
    conditions = conditions or recorded(case)
    options = AggregationOptions(**{"method": "kmedoids", **keys})
    probabilities = np.full(len(conditions), 1 / len(conditions))
    return choosing.choose(case, conditions, probabilities, options, seed, folder, Progress()).aggregation


def partition(labels):
    """Which positions belong together, whatever the labels are called."""
    labels = list(labels)
    return {frozenset(place for place, other in enumerate(labels) if other == label) for label in labels}
