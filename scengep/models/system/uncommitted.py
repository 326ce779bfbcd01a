"""A relaxation of unit commitment that is a tenth of its size: no unit is ever on without running at full load.

Fuel for being on is charged on output instead, which never costs or emits more. Starts, least outputs, ramps and
operating reserves are dropped. So every cut and bound of this system holds for the one that it was made from.
"""

from dataclasses import replace

import numpy as np

from scengep.case.case import Conditions
from scengep.models.system.program import System
from scengep.models.system.series import CO2_PRICE

_DROPPED = ("no_load_mmbtu_per_mw_hour", "start_fuel_mmbtu_per_mw", "start_cost_per_mw", "stop_cost_per_mw")


def uncommitted(system: System) -> System | None:
    """It has the same first stage, yearly limits and priced rows. None where burning less fuel might cost more."""
    tables, extremes = dict(system.case.tables), system.extremes
    plants = tables["generators"].copy()
    is_unit = (plants["commitment"] != "none").to_numpy()
    rates = (
        *(extremes.lowest[key] for key in ("fuels.price_per_mmbtu", CO2_PRICE)),
        tables["fuels"]["co2_t_per_mmbtu"],
        plants.loc[is_unit, list(_DROPPED)],
        1 - extremes.highest["generators.availability"][is_unit],
    )
    if system.case.has_gas or plants["capture_share"][is_unit].any() or any(np.any(each < 0) for each in rates):
        return None
    plants.loc[is_unit, "heat_rate_mmbtu_per_mwh"] += plants["no_load_mmbtu_per_mw_hour"][is_unit]
    plants.loc[is_unit, list(_DROPPED)] = 0.0
    plants.loc[is_unit, ["ramp_up_per_hour", "ramp_down_per_hour"]] = np.inf
    tables["generators"] = plants.assign(commitment="none")
    tables["storage"] = tables["storage"].assign(exclusive=False)
    nobody = [("no such group",)] * len(tables["reserves"])
    tables["reserves"] = tables["reserves"].assign(groups=nobody, demand_share=0.0, penalty_per_mwh=1.0)

    def relaxed(conditions: Conditions) -> Conditions:
        series = dict(conditions.series)
        series["generators.min_output"] = series["generators.min_output"] * ~is_unit
        series["reserves.requirement_mw"] = 0 * series["reserves.requirement_mw"]
        return replace(conditions, series=series)

    return replace(system, case=replace(system.case, tables=tables), conditions=[*map(relaxed, system.conditions)])
