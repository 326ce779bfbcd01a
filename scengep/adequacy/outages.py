"""Units that fail and are repaired at random: a Markov process of two states, in continuous time."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, isnan

import numpy as np

from scengep.adequacy.grid import is_passive
from scengep.models.system.assets import Asset
from scengep.values import Flags, Floats, Ints

_SLIVER = 1e-6  # of a unit, which is rounding noise


def stated_unit_mw(asset: Asset) -> float | None:
    data = asset.data
    if not isnan(data.outage_unit_mw):
        return data.outage_unit_mw
    return data.unit_mw if data.whole_units or getattr(data, "commitment", "none") != "none" else None


def unit_mw(asset: Asset, capacity_mw: float) -> float:
    """What fails at once. A line with a reactance fails as a whole, since a part of it would have another."""
    if is_passive(asset) or getattr(asset.data, "single_unit", False):
        return capacity_mw
    return stated_unit_mw(asset) or capacity_mw


@dataclass(frozen=True)
class Units:
    """Arrays have an entry for each unit. An asset's last unit may be a smaller one."""

    asset_count: int
    owners: Ints
    shares: Floats  # of its asset
    outage_rates: Floats
    repair_hours: Floats
    cold_factors: Floats

    @classmethod
    def of(cls, assets: Sequence[Asset], capacities_mw: Floats) -> "Units":
        rows: list[tuple[float, ...]] = []
        for place, (asset, capacity) in enumerate(zip(assets, capacities_mw.tolist(), strict=True)):
            if capacity > 0 and getattr(asset.data, "forced_outage_rate", 0.0):
                data, share = asset.data, unit_mw(asset, capacity) / capacity
                rates = data.forced_outage_rate, data.mean_repair_hours, data.cold_outage_factor
                rows += [(place, min(share, 1 - k * share), *rates) for k in range(ceil(1 / share - _SLIVER))]
        owners, *columns = np.array(rows).reshape(-1, 5).T
        return cls(len(assets), owners.astype(np.intp), *columns)

    def in_service(self, starts: Floats, is_cold: Flags, random: np.random.Generator) -> Floats:
        """Steps x assets: the share that works at the hour at which each step `starts`.

        Failures are drawn at a unit's highest rate, and each is kept with the chance that fits the weather (thinning).
        """
        rates = self.outage_rates / (1 - self.outage_rates) / self.repair_hours  # of failure, for each hour in service
        highest, count = np.maximum(self.cold_factors, 1.0), len(self.owners)
        odds = rates * self.repair_hours * (self.cold_factors if is_cold[0] else 1.0)
        changes, clocks = np.zeros((self.asset_count, len(starts) + 1)), np.zeros(count)
        running, fails = np.arange(count), random.random(count) < odds / (1 + odds)
        while len(running):
            failed = running[fails]
            begins, clocks[failed] = clocks[failed], clocks[failed] + random.exponential(self.repair_hours[failed])
            for hours, sign in ((begins, -1), (clocks[failed], 1)):
                np.add.at(changes, (self.owners[failed], np.searchsorted(starts, hours)), sign * self.shares[failed])
            clocks[running] += random.exponential(1 / (rates * highest)[running])
            running = running[clocks[running] <= starts[-1]]
            steps = np.searchsorted(starts, clocks[running], side="right") - 1
            factors = np.where(is_cold[steps], self.cold_factors[running], 1.0)
            fails = random.random(len(running)) * highest[running] < factors
        changes[:, 0] += 1
        return np.cumsum(changes, axis=1, out=changes).round(9, out=changes)[:, :-1].T
