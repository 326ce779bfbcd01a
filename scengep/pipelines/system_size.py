"""How large a system's model is, and how its year is cut into periods."""

from collections.abc import Sequence

import numpy as np

from scengep.models.decomposition import Decomposition
from scengep.models.system.program import System
from scengep.solve.choose import Size
from scengep.solve.options import SolveOptions

_HUGE_COLUMNS = 5_000_000  # from here a pass over the year takes long enough to be worth saving
_INTERIOR_STEPS = 24


def size_of(years: Sequence[System], tree_nodes: int = 0) -> Size:
    """`years` are a pathway's, or the one year of any other study. `tree_nodes` counts each year's deciding nodes."""
    last, tables = years[-1], years[-1].case.tables
    decided = [[size for size in system.sizes if size.is_decided] for system in years]
    plants = tables["generators"]
    committed = plants[plants["commitment"] != "none"]
    memory = (committed["min_up_hours"] + committed["min_down_hours"]).sum() / last.timelines[0].step_hours.mean()
    ramps = sum(
        (tables[name][["ramp_up_per_hour", "ramp_down_per_hour"]].min(axis=1) < 1).sum()
        for name in ("generators", "converters")
    )
    border = max(map(len, decided))
    return Size(
        columns=sum(map(columns, years)),
        steps=sum(len(timeline) for system in years for timeline in system.timelines),
        longest_cycle=max(len(cycle) for cycle in years[0].timelines[0].cycles),
        nodes=len(tables["zones"]),
        states=int(sum(len(tables[name]) for name in ("storage", "stores", "hydro")) + len(committed) + memory + ramps),
        border=border,
        plan=border * (tree_nodes or len(years)) * (1 if len(years) == 1 else 2),
        has_whole_units=last.whole_units and any(size.asset.data.whole_units for each in decided for size in each),
        has_whole_operations=any(system.has_integer_operations for system in years),
        is_tree=bool(tree_nodes),
    )


def columns(system: System) -> int:
    return system.columns_per_step * sum(map(len, system.timelines))


def is_huge(system: System) -> bool:
    return columns(system) > _HUGE_COLUMNS


def period_hours(system: System, options: SolveOptions, method: str) -> float:
    """Benders' periods are long enough to keep its master small, and short enough to be quick and many."""
    timeline = system.timelines[0]
    steps = np.clip(min(36_000 / system.columns_per_step, len(timeline) / 12), 24, 120)
    steps = _INTERIOR_STEPS if method == "interior" else steps
    return np.inf if method == "slblr" else options.period_hours or float(steps * timeline.step_hours.mean())


def decompose(system: System, options: SolveOptions, method: str) -> Decomposition:
    return system.decomposition(period_hours(system, options, method))
