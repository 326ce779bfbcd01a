"""Applying an aggregation: the small case that the planning model sees."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from scengep.aggregation.aggregation import Aggregation
from scengep.aggregation.case_network import network_of
from scengep.aggregation.time.gas_days import with_gas_year
from scengep.aggregation.time.reduce import reduce_time
from scengep.aggregation.time.steps import merge_steps, relaxed_case
from scengep.aggregation.zones.clusters import check_clusters
from scengep.aggregation.zones.merge import merge_zones
from scengep.case.case import Case, Conditions, SeriesTable
from scengep.case.schema import COMMITTED_TABLES, SIZED_TABLES
from scengep.errors import InputError, Problem


@dataclass(frozen=True)
class ReducedCase:
    case: Case  # tables and options only: its series are in `conditions`
    conditions: list[Conditions]  # one for each scenario
    members: Mapping[str, tuple[str, ...]]  # the original assets of each asset; a link inside a cluster is in none


def reduce(
    case: Case,
    conditions: Sequence[Conditions],
    aggregation: Aggregation,
    *,
    keep_zones: bool = False,
    relaxes: bool = True,
) -> ReducedCase:
    """`conditions` is read one scenario at a time. `keep_zones` gives the same periods on the original network.

    Merged steps are plain means unless it `relaxes` the year, which only this package's own model can state.
    """
    problems = check_clusters(network_of(case).network.zones, aggregation.zone_clusters)
    if aggregation.boundaries[-1] != len(case.timeline) or aggregation.scenario_count not in (1, len(conditions)):
        problems.append(Problem("the aggregation was made for another number of steps or scenarios"))
    if problems:
        raise InputError(problems)

    merger, relaxes = None, relaxes and bool(aggregation.steps)
    case = relaxed_case(case) if relaxes else case
    tables = dict(case.tables)
    members: Mapping[str, tuple[str, ...]] = {
        name: (name,) for table in SIZED_TABLES for name in tables[table.name].index
    }
    if aggregation.merges_zones and not keep_zones:
        merger = merge_zones(case, aggregation.zone_clusters, aggregation.merge_tolerance)
        tables, members = dict(merger.tables), merger.members
    if aggregation.drops_periods:
        tables |= {name: _without_initial_level(tables[name]) for name in ("storage", "stores")}
        tables |= {
            name: tables[name].assign(initial_units_on=np.nan, initial_hours=np.inf) for name in COMMITTED_TABLES
        }

    reduced = []
    for scenario in range(len(conditions)):
        year = conditions[scenario]
        if relaxes:
            shorter = merge_steps(case, year, np.array(aggregation.firsts(scenario)))
        else:
            shorter = reduce_time(year, aggregation, scenario)
        if aggregation.gas_days == "all":
            shorter = with_gas_year(shorter, year, aggregation, scenario)
        reduced.append(merger.conditions(shorter) if merger else shorter)
    bare = replace(case, tables=tables, demand=SeriesTable(), profiles=SeriesTable(), gas_demand=SeriesTable())
    return ReducedCase(bare, reduced, members)


def _without_initial_level(frame: pd.DataFrame) -> pd.DataFrame:
    """Every representative period would start from that level anew, which would make energy out of nothing."""
    is_linked = frame["long_duration"] | frame["initial_level_mwh"].notna()
    return frame.assign(long_duration=is_linked, initial_level_mwh=np.nan)


def unlinked(conditions: Sequence[Conditions]) -> list[Conditions]:
    """The same periods with no storage or gas carried between them, so that each can be solved alone."""
    return [
        replace(each, timeline=replace(each.timeline, calendar=(), gas_days=()), gas_year={}) for each in conditions
    ]
