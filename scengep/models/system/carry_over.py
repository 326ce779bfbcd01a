"""What one year of a pathway hands to the next: storage levels, and what is left of a limit on all years.

The plan decides these amounts. So each year is still operated alone, and knows nothing of the branch that follows.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from math import isnan
from typing import Any

from scengep.models.system.assets import Size
from scengep.models.system.capacity_limits import require
from scengep.models.system.constraints import ALLOWANCE
from scengep.models.system.levels import END_LEVEL, START_LEVEL
from scengep.models.system.program import System

Key = tuple[str, str]


def carried_keys(system: System, stands: Callable[[int], bool]) -> dict[Key, float]:
    """A year's plan variables, each with a moderate change in it. `stands` says if a size can be there at all."""
    keys = {
        (size.asset.name, end): system.peak_mw / 10
        for place, size in enumerate(system.sizes)
        if _carries_over(size) and stands(place)
        for end in (START_LEVEL, END_LEVEL)
    }
    limits = (each for each in system.constraints if each.is_budget and each.data.span == "pathway")
    return keys | {(each.name, ALLOWANCE): max(abs(each.data.limit) / 40, system.peak_mw) for each in limits}


def add_hand_overs(blocks: Sequence[Any], systems: Sequence[System], values: Sequence[Mapping[Key, Any]]) -> None:
    """Each row goes into the block of the last year that it speaks of. `values` hold each year's capacities too."""
    for place, size in enumerate(systems[0].sizes):
        name, start, end = size.asset.name, (size.asset.name, START_LEVEL), (size.asset.name, END_LEVEL)
        years = [year for year, own in enumerate(values) if _carries_over(size) and start in own]
        for earlier, later in pairwise(years):
            blocks[later].hand_over[name, "onward"] = values[later][start] == values[earlier][end]
        for year in years:
            extremes, key = systems[year].extremes, f"{size.asset.table}.min_level"
            level, capacity = values[year][end], values[year][size.key]
            blocks[year].hand_over[name, "fullest"] = level <= capacity
            blocks[year].hand_over[name, "emptiest"] = (
                level >= float(extremes.lowest[key][size.asset.position]) * capacity
            )
        if years and isnan(initial := systems[years[0]].sizes[place].asset.data.initial_level_mwh):
            blocks[years[-1]].hand_over[name, "round"] = values[years[0]][start] == values[years[-1]][end]
        elif years:
            blocks[years[0]].hand_over[name, "initial"] = values[years[0]][start] == initial
    for place, last in enumerate(systems[-1].constraints):
        if last.data.span == "pathway":
            total = sum(
                system.constraints[place].planned_side(own) if last.is_planned else own[last.name, ALLOWANCE]
                for system, own in zip(systems, values, strict=True)
            )
            low, high = last.bounds(last.data.limit)
            require(blocks[-1].constraint, last.name, low, total, high)


def _carries_over(size: Size) -> bool:
    return size.unit == "mwh" and size.asset.data.carries_over
