"""Relaxations of unit commitment that are a fraction of its size.

They have the first stage, yearly limits and priced rows of the system that they are made from. Nothing in them costs or
emits more than it truly does, so their cuts and bounds hold for that system.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from scengep.case.case import DEMAND, Conditions
from scengep.models.system.operations import Merged
from scengep.models.system.program import System
from scengep.models.system.reserves import may_hold
from scengep.models.system.series import CO2_PRICE

_HEAT_RATE, _NO_LOAD = "heat_rate_mmbtu_per_mwh", "no_load_mmbtu_per_mw_hour"
_OF_SWITCHING = ["start_fuel_mmbtu_per_mw", "start_cost_per_mw", "stop_cost_per_mw"]
_NAMING_UNITS = ("constraints", "output_segments", "reserve_offers")
_HOLDERS, _NOBODY = ";holders", ";nobody"  # no group of a user's can have a semicolon in its name


def relaxations(years: Sequence[System]) -> list[tuple[System, ...]]:
    """The coarsest first. There are none where burning less fuel might cost more, or units are tied in other ways."""
    if not all(_gains_from_saving_fuel(year) and _has_plain_units(year) for year in years):
        return []
    clusters = defaultdict(list)
    for place, keys in enumerate(zip(*map(_likeness, years), strict=True)):
        clusters[keys if all(keys) else place].append(place)
    clustered = tuple(_clustered(year, list(clusters.values())) for year in years)
    is_smaller = len(clusters) < 0.8 * len(years[0].case.tables["generators"])
    return [tuple(map(_uncommitted, clustered)), *[clustered] * is_smaller]


def _has_plain_units(system: System) -> bool:
    tables, units = system.case.tables, system.case.committed
    costs = units[["start_cost_per_unit", "stop_cost_per_unit", "stand_by_cost_per_unit_hour"]] != 0
    is_unit = (tables["generators"]["commitment"] != "none").to_numpy()
    odd = (
        *(costs, units["single_unit"], units["initial_units_on"].notna(), tables["storage"]["reserves_by_mode"]),
        *(
            tables["generators"]["start_capture_share"] > 0,
            system.extremes.lowest["generators.min_output"][is_unit] < 0,
        ),
    )
    return all(tables[name].empty for name in _NAMING_UNITS) and not any(np.any(each) for each in odd)


def _gains_from_saving_fuel(system: System) -> bool:
    plants, extremes = system.case.tables["generators"], system.extremes
    is_unit = (plants["commitment"] != "none").to_numpy()
    never_negative = (
        *(extremes.lowest[key] for key in ("fuels.price_per_mmbtu", CO2_PRICE)),
        *(system.case.tables["fuels"]["co2_t_per_mmbtu"], plants[_OF_SWITCHING], _best_heat_rates(system)),
        1 - extremes.highest["generators.availability"][is_unit],
    )
    is_plain = not (system.case.has_gas or plants["capture_share"][is_unit].any())
    return is_plain and not any(np.any(each < 0) for each in never_negative)


def _best_heat_rates(system: System) -> pd.Series:
    """That at full load or, where being on saves fuel, that at the least output."""
    plants, least = system.case.tables["generators"], system.extremes.lowest["generators.min_output"].clip(1e-9)
    return plants[_HEAT_RATE] + np.minimum(plants[_NO_LOAD], plants[_NO_LOAD] / least)


def _likeness(system: System) -> list[str]:
    """For each generator, all that it must share with the others of a cluster, or "" if it can join none."""
    plants, extremes = system.case.tables["generators"], system.extremes
    may_join = (plants["commitment"] != "none") & ~plants["can_retire"] & plants["investment_cost_per_mw_year"].isna()
    may_join &= (plants["min_mw"] == 0) & (plants["max_mw"] == np.inf)
    shared = plants.drop(columns=["existing_mw", "unit_mw", _HEAT_RATE, _NO_LOAD, *_OF_SWITCHING])
    for key in filter(lambda key: key.startswith("generators."), extremes.lowest):
        may_join &= extremes.lowest[key] == extremes.highest[key]
        shared[key] = extremes.lowest[key]
    return [str(row) * joins for row, joins in zip(shared.itertuples(index=False), may_join, strict=True)]


def _clustered(system: System, clusters: Sequence[Sequence[int]]) -> System:
    """Like units share one relaxed commitment, with the cheapest starts of them all. Each keeps its own fuel use."""
    plants, firsts = system.case.tables["generators"], [cluster[0] for cluster in clusters]
    merged = plants.iloc[firsts].replace({"commitment": {"integer": "relaxed"}})
    kinds = {}
    for name, cluster in zip(merged.index, clusters, strict=True):
        if len(units := plants.iloc[cluster]) > 1:
            least = system.extremes.lowest["generators.min_output"][cluster[0]]
            lows, fulls = (load * units[_HEAT_RATE] + units[_NO_LOAD] for load in (least, 1.0))
            low, full = lows.min(), fulls.min()
            kinds[name] = units["existing_mw"].groupby([lows - low, fulls - full]).sum().to_dict()
            slope = (full - low) / (1 - least) if least < 1 else full
            merged.loc[name, [_HEAT_RATE, _NO_LOAD, "existing_mw"]] = slope, full - slope, units["existing_mw"].sum()
            merged.loc[name, _OF_SWITCHING] = units[_OF_SWITCHING].min()

    def narrowed(conditions: Conditions) -> Conditions:
        own = {key: values[:, firsts] for key, values in conditions.series.items() if key.startswith("generators.")}
        return replace(conditions, series={**conditions.series, **own})

    case = replace(system.case, tables={**system.case.tables, "generators": merged})
    return replace(system, case=case, conditions=[*map(narrowed, system.conditions)], merged=Merged(clusters=kinds))


def _uncommitted(system: System) -> System:
    """Every unit is at its most efficient load. Starts, ramps and downward reserves go, and upward ones become one."""
    tables = dict(system.case.tables)
    plants = tables["generators"].copy()
    is_unit = (plants["commitment"] != "none").to_numpy()
    plants.loc[is_unit, _HEAT_RATE] = _best_heat_rates(system)[is_unit]
    plants.loc[is_unit, [_NO_LOAD, *_OF_SWITCHING]] = 0.0
    plants.loc[is_unit, ["ramp_up_per_hour", "ramp_down_per_hour"]] = np.inf
    tables["generators"] = plants.assign(commitment="none")
    tables["storage"] = tables["storage"].assign(exclusive=False)

    products, zones = tables["reserves"], tables["zones"].index
    is_up = (products["direction"] == "up").to_numpy()
    is_kept = is_up & (is_up.cumsum() == 1)
    upward = [*products[is_up].itertuples()]
    shares = sum((each.demand_share * zones.isin(each.zones or zones) for each in upward), np.zeros(len(zones)))
    holders = {asset.name for asset in system.assets if any(may_hold(asset, each) for each in upward)}
    for name in ("generators", "hydro", "storage"):
        groups = [(*own, _HOLDERS) if asset in holders else own for asset, own in tables[name]["groups"].items()]
        tables[name] = tables[name].assign(groups=groups)
    tables["reserves"] = _one_product(products, products[is_up], is_kept)

    def relaxed(conditions: Conditions) -> Conditions:
        series = dict(conditions.series)
        series["generators.min_output"] = series["generators.min_output"] * ~is_unit
        required = series["reserves.requirement_mw"] @ is_up + series[DEMAND] @ shares
        series["reserves.requirement_mw"] = required[:, None] * is_kept
        return replace(conditions, series=series)

    case = replace(system.case, tables=tables)
    return replace(system, case=case, conditions=[*map(relaxed, system.conditions)], merged=Merged())


def _one_product(products: pd.DataFrame, upward: pd.DataFrame, is_kept: np.ndarray) -> pd.DataFrame:
    """The kept row is on the kindest terms of all upward ones. The others stay, empty, for the sake of their prices."""
    return products.assign(
        groups=[(_HOLDERS if kept else _NOBODY,) for kept in is_kept],
        zones=[()] * len(products),
        demand_share=0.0,
        renewable_share=1.0,
        output_share=np.inf,
        response_minutes=np.inf,
        sustain_hours=min(upward["sustain_hours"], default=0.0),
        penalty_per_mwh=np.where(is_kept, min(upward["penalty_per_mwh"], default=1.0), 1.0),
    )
