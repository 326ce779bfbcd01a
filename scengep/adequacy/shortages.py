"""What the sampled shortages say about the plan: how deep they are, and what one more MW of each asset would save."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from scengep.adequacy.grid import Grid, is_passive
from scengep.case.case import Conditions
from scengep.models.system.assets import Asset
from scengep.models.system.program import System
from scengep.values import Flags, Floats

ALONE = {"mw": "mw alone", "mwh": "mwh alone"}  # the savings of new storage, if its other size were no limit

_LEAST_VALUE = 0.01


@dataclass(frozen=True)
class Shortage:
    """One step of one sampled year."""

    step: int
    depth_mw: float
    zone_values: Floats  # the unserved MW that one more MW in each zone would save
    line_values: Floats  # the same for the limit of each line with a reactance
    is_drained: Flags  # by reservoir: its energy limits it, not its power


@dataclass(frozen=True)
class Shortages:
    """Those of one sampled year."""

    depths_mw: Floats
    hours: Floats
    is_curable: Flags  # something that can be built would lessen it
    savings_mwh: dict[tuple[str, str], float]  # for one more unit of each size

    @classmethod
    def of(cls, found: list[Shortage], system: System, conditions: Conditions, grid: Grid) -> "Shortages":
        steps, savings = np.array([each.step for each in found], np.intp), defaultdict[tuple[str, str], float](float)
        hours, zones = conditions.timeline.weight_hours[steps], system.case.tables["zones"].index
        if not found:
            return cls(hours, hours, hours > 0, {})
        values = dict(zip(zones, np.array([each.zone_values for each in found]).T, strict=True))
        by_line = dict(zip(grid.lines.assets.tolist(), np.array([it.line_values for it in found]).T, strict=True))
        drained = dict(zip(grid.reservoirs.assets.tolist(), np.array([it.is_drained for it in found]).T, strict=True))
        follows, is_curable = np.diff(steps, prepend=-2) == 1, np.zeros(len(steps), bool)
        repeats = hours / grid.step_hours[steps]
        can_grow = {size.asset.name for size in system.sizes if size.highest > size.lowest}

        def profile(asset: Asset, column: str) -> Floats:
            return conditions.series[f"{asset.table}.{column}"][steps, asset.position]

        for place, asset in enumerate(system.assets):
            data, is_empty = asset.data, drained.get(place, np.full(len(steps), asset.table == "stores"))
            if asset.table in ("storage", "stores", "hydro"):  # more energy helps once in each spell
                once = is_empty & ~(follows & np.roll(is_empty, 1))
                saved = (repeats * values[data.zone]) @ once
                is_curable |= (values[data.zone] > _LEAST_VALUE) & (asset.name in can_grow)
                per_size = min(data.duration_hours, 8760.0) if asset.table == "hydro" else 1.0
                savings[asset.name, asset.units[-1]] += saved * per_size * getattr(data, "discharge_efficiency", 1.0)
            if asset.table == "storage":
                each_spell = (repeats * values[data.zone]) @ ~follows
                savings[asset.name, ALONE["mwh"]] = each_spell * data.discharge_efficiency
                working = (1 - data.forced_outage_rate) * profile(asset, "availability")
                savings[asset.name, ALONE["mw"]] = hours @ (values[data.zone] * working)
            if asset.table in ("generators", "storage", "hydro"):
                worth = values[data.zone] * ~is_empty
            elif asset.table == "lines":
                worth = by_line[place] if is_passive(asset) else np.abs(values[data.to_zone] - values[data.from_zone])
            elif asset.table == "converters":
                worth = (profile(asset, "efficiency") * values[data.to_zone] - values[data.from_zone]).clip(0.0)
            else:
                continue
            working = (1 - data.forced_outage_rate) * profile(asset, "availability").clip(0.0)
            savings[asset.name, "mw"] += hours @ (worth * working)
            is_curable |= (worth * working > _LEAST_VALUE) & (asset.name in can_grow)
        return cls(np.array([each.depth_mw for each in found]), hours, is_curable, savings)
