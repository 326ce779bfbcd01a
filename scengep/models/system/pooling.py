"""A relaxation in which like long-duration storage plants share one reservoir, each keeping its own power.

Benders must learn the value of stored energy at every plant and period boundary, which is slow where many plants are
nearly interchangeable. Whatever the plants can do apart they can do with a shared reservoir, so a bound for the
relaxation is a bound for the study. It is close, since moving power through such storage loses too much to pay.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from scengep.case.schema import STORAGE
from scengep.models.system.assets import Totals
from scengep.models.system.operations import Merged
from scengep.models.system.program import System

_LEAST_MEMBERS = 3
_LONG_HOURS = 48  # storage is long-duration if this many hours of energy cost less than its power
_PLAIN = (
    *("existing_mwh", "min_mwh", "max_mwh", "min_duration_hours", "max_duration_hours", "whole_units", "elcc_axis"),
    *("limited_by_level", "inflow_mw", "min_level", "max_level", "holding_cost_per_mwh_hour", "initial_level_mwh"),
)
_SHARED = ("investment_cost_per_mwh_year", "fixed_cost_per_mwh_year", "self_discharge_per_hour", "long_duration")


def pooled(system: System) -> System | None:
    """None if there is nothing to pool. A pool's first member holds all its energy."""
    storage, groups = system.case.tables["storage"], defaultdict(list)
    for plant in storage.itertuples() if system.case.tables["reserves"].empty else ():
        is_plain = all(str(getattr(plant, name)) == str(STORAGE[name].default) for name in _PLAIN)
        energy_cost = plant.investment_cost_per_mwh_year + plant.fixed_cost_per_mwh_year
        if is_plain and _LONG_HOURS * energy_cost < plant.investment_cost_per_mw_year + plant.fixed_cost_per_mw_year:
            groups[tuple(getattr(plant, name) for name in _SHARED)].append(plant.Index)
    pools = {name: names[0] for names in groups.values() if len(names) >= _LEAST_MEMBERS for name in names}
    if not pools:
        return None
    emptied = storage["max_mwh"].mask([pools.get(name, name) != name for name in storage.index], 0.0)
    case = replace(system.case, tables={**system.case.tables, "storage": storage.assign(max_mwh=emptied)})
    return replace(system, case=case, merged=Merged(pools))


def pool_energy(pools: Mapping[str, str], capacities: Totals) -> Totals:
    totals = {**capacities, **{(name, "mwh"): 0.0 for name in pools}}
    for name, holder in pools.items():
        totals[holder, "mwh"] += capacities[name, "mwh"]
    return totals


def shares_of_pool(pools: Mapping[str, str], capacities: Totals) -> dict[str, float]:
    """Each member's share of its pool's energy: that of its power, so that all last equally long."""
    power: dict[str, float] = defaultdict(float)
    for name, holder in pools.items():
        power[holder] += capacities[name, "mw"]
    return {name: capacities[name, "mw"] / power[holder] if power[holder] else 0.0 for name, holder in pools.items()}
