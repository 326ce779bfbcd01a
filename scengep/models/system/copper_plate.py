"""A relaxation in which lines are free and unlimited, and like storage plants are one.

Congestion gives every zone its own prices, and every store its own value of energy, which Benders needs many passes to
learn. Whatever the zones can do apart they can do as one, so the cuts of this small problem hold for the study, and
they give most of its bound.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from scengep.case.schema import STORAGE
from scengep.models.decomposition import Outline
from scengep.models.system.operations import Merged
from scengep.models.system.program import System, system_decomposition

_LEAST_ZONES = 8  # on one plate
_SUMMED = ("existing", "min", "max")
_COSTS = ("investment_cost_per_{}_year", "fixed_cost_per_{}_year", "retirement_cost_per_{}_year", "unit_{}")
_ZERO = ("co2_t_per_mwh", "exclusive", "inflow_mw")

Key = tuple[str, str]


def copper_plate(system: System, period_hours: float, plan: np.ndarray) -> Outline | None:
    """None for a small network, or where lines and storage do more than move energy. `plan` is one to start from."""
    tables, plates = dict(system.case.tables), _plates(system)
    charges = [system.extremes.lowest[f"lines.{way}_cost_per_mwh"] for way in ("forward", "backward")]
    if (
        pd.Series(plates).value_counts().max() < _LEAST_ZONES
        or any(len(tables[name]) for name in ("reserves", "reserve_margins"))
        or any(tables[name]["count_storage_losses"].any() for name in ("co2_caps", "renewable_shares"))
        or any(np.any(each < 0) for each in (*charges, tables["lines"]["import_co2_t_per_mwh"]))
    ):
        return None
    holders = _holders(system, plates)
    tables["lines"] = tables["lines"].assign(existing_mw=0.0, min_mw=0.0, max_mw=0.0)
    tables["storage"] = _merged(tables["storage"], holders)
    # Only its cuts are used, so it can do without limits on the plan that it might be unable to meet.
    tables["capacity_rules"] = tables["capacity_rules"].assign(min_mw=0.0)
    owners = {name: holder for (name, unit), (holder, _) in holders.items() if unit == "mwh"}
    case, pools = replace(system.case, tables=tables), {**system.merged.pools, **owners}
    plate = replace(system, case=case, merged=Merged(pools, plates), whole_units=False)

    capacities = dict.fromkeys((size.key for size in plate.sizes), 0.0)
    for key, capacity in system.investment.capacities_of(plan).items():
        capacities[holders.get(key, key)] += capacity
    places = system.investment.places_in(plate.investment, holders)
    return Outline(system_decomposition(plate, period_hours), plate.investment.plan_of(capacities), places, owners)


def _plates(system: System) -> dict[str, str]:
    """For each zone, one that stands for all that lines can join it to."""
    plates = {zone: zone for zone in system.case.tables["zones"].index}
    for line in system.case.tables["lines"].itertuples():
        kept, joined = plates[line.from_zone], plates[line.to_zone]
        plates = {zone: kept if plate == joined else plate for zone, plate in plates.items()}
    return plates


def _holders(system: System, plates: dict[str, str]) -> dict[Key, Key]:
    """For each capacity of like storage plants, the one that holds their sum. A pool's energy is one already."""
    storage, extremes = system.case.tables["storage"], system.extremes
    sizes = [each.format(unit) for unit in STORAGE.units for each in (*(f"{part}_{{}}" for part in _SUMMED), *_COSTS)]
    shared = storage.drop(columns=[*sizes, "groups"]).assign(zone=storage["zone"].map(plates))
    may_join = storage["initial_level_mwh"].isna()
    for key in filter(lambda key: key.startswith("storage."), extremes.lowest):
        may_join &= extremes.lowest[key] == extremes.highest[key]
        shared[key.removeprefix("storage.")] = extremes.lowest[key]
    may_join &= ~shared[list(_ZERO)].astype(bool).any(axis=1)
    decided, groups = {size.key for size in system.sizes if size.is_decided}, defaultdict(list)
    for name, *row in shared[may_join].itertuples():
        units = ("mw",) if name in system.merged.pools else STORAGE.units
        if all((name, unit) in decided for unit in units):
            groups[str(row), system.merged.pools.get(name), units].append(name)
    return {(name, unit): (names[0], unit) for (*_, units), names in groups.items() for name in names for unit in units}


def _merged(storage: pd.DataFrame, holders: dict[Key, Key]) -> pd.DataFrame:
    merged = storage.copy()
    for (name, unit), (holder, _) in holders.items():
        if name != holder:
            columns = [f"{part}_{unit}" for part in _SUMMED]
            merged.loc[holder, columns] += storage.loc[name, columns]
            merged.loc[name, columns] = 0.0
    return merged
