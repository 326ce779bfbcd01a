"""A pathway's plan as a table: written for the user, and read back to be evaluated."""

from collections.abc import Sequence
from math import isnan
from pathlib import Path

import pandas as pd

from scengep.errors import InputError, Problem
from scengep.models.system.vintages import Builds, Horizon
from scengep.pipelines.system_plan import Figures, PlanFile, tabulate_sizes


def year_plan_table(horizon: Horizon, builds: Builds, year: int) -> pd.DataFrame:
    """`existing` is the year's planned capacity, `retired` what has been closed of it, and `built` that year's own."""

    def figures(place: int) -> Figures:
        changes = (each.get((year, place), 0.0) for each in (builds.built, builds.closed))
        capacity = max(horizon.capacity(builds, year, place), 0.0)
        return (
            horizon.size(year, place).existing,
            next(changes),
            next(changes),
            capacity,
            *horizon.costs(builds, year, place),
        )

    system = horizon.systems[year]
    return tabulate_sizes(system, map(figures, range(len(system.sizes))), horizon.years[year])


def read_pathway_plan(horizon: Horizon, path: Path, routes: Sequence[Sequence[str]]) -> tuple[list[Builds], list[str]]:
    """The builds along each route, which names a node for each year, and notes on what the file left open."""
    known = {asset.name for asset in horizon.systems[0].all_assets}
    file = PlanFile(path, known, ("year",), optional="node")
    years, nodes = [*map(str, horizon.years)], {node for route in routes for node in route}
    for (_, label, node), place in file.places.items():
        if label not in years:
            file.refuse(place, "year", f"the study has no year {label!r}", f"Its years are {', '.join(years)}.")
        if node and node not in nodes:
            file.refuse(place, "node", f"the study's tree has no node {node!r}")
    file.raise_problems()
    found, absent = [], list[str]()
    for route in routes:
        built: dict[tuple[int, int], float] = {}
        closed: dict[tuple[int, int], float] = {}
        found.append(Builds(built, closed))
        for year, node in enumerate(route):
            for place, size in enumerate(horizon.systems[year].sizes):
                key = year, place
                row = file.places.get(
                    (size.asset.name, years[year], node), file.places.get((size.asset.name, years[year], ""))
                )
                stated = file.number(f"retired_{size.unit}", row) * size.asset.data.can_retire
                least = max(horizon.least_closed(found[-1], *key), 0.0 if isnan(stated) else stated, 0.0)
                closed[key] = min(least, size.existing)
                standing = horizon.capacity(found[-1], *key)
                is_open = horizon.can_build(*key) or (size.asset.data.can_retire and size.existing > 0)
                wanted = standing if row is None else file.capacity(size, row)
                lowest = max(standing - (size.existing - closed[key]) * size.asset.data.can_retire, size.lowest)
                highest = horizon.largest(*key) if horizon.can_build(*key) else min(horizon.largest(*key), standing)
                change = (
                    file.within(size, row, standing if isnan(wanted) and not is_open else wanted, lowest, highest)
                    - standing
                )
                built[key], closed[key] = max(change, 0.0), closed[key] + max(-change, 0.0)
                if file.existing(size, row) == size.existing and size.asset.name not in file.rebased:
                    file.check_agreement(size, row, standing + change, built=built[key], retired=closed[key])
                absent += [size.asset.name] * (is_open and row is None)
    if file.problems:
        raise InputError(dict[Problem, None].fromkeys(file.problems))
    return found, file.notes(absent)
