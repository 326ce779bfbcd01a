"""The level of anything that stores energy, as a PyPSA store.

PyPSA's stores wrap round the whole of the snapshots, and are sized on their own. Where that is not enough, the store
loses its whole level at the start of each cycle and is filled anew, and further stores keep count of what enters it.
"""

from math import inf, isnan, nan
from typing import Any

import numpy as np

from scengep.importers.pypsa.writing.capacities import Capacities
from scengep.importers.pypsa.writing.outline import UNLIMITED, Component, Outline, Value, carrier_of
from scengep.models.system.assets import Asset, Size
from scengep.values import Floats


class Reservoir:
    """What enters `bus` raises the level of `store`. `size_store` or `limit_level` then gives it its limits."""

    def __init__(self, capacities: Capacities, asset: Asset, is_tied: bool, bus: str | None = None) -> None:
        """It `is_tied` if `limit_level` will be called. A given `bus` serves only where `is_plain`."""
        self._capacities, self._outline, self._asset = capacities, capacities.outline, asset
        self._loss = getattr(asset.data, "self_discharge_per_hour", 0.0)
        self._initial = getattr(asset.data, "initial_level_mwh", nan)
        self._kept = (1 - self._loss) ** self._outline.step_hours
        self.bus = bus or self._outline.add("Bus", f"{asset.name} reservoir", carrier=carrier_of(asset)).name
        self.store = self._plain_store() if is_plain(self._outline, is_tied) else self._restarted_store()
        self.store.attributes["carrier"] = carrier_of(asset)
        if hasattr(asset.data, "holding_cost_per_mwh_hour"):
            self.store.attributes["marginal_cost_storage"] = self._outline.profile(asset, "holding_cost_per_mwh_hour")

    def size_store(self, size: Size, lowest: Value, highest: Value) -> None:
        """The store itself owns the capacity."""
        self._capacities.own(self.store, size).attributes.update(e_min_pu=lowest, e_max_pu=highest)

    def limit_level(self, size: Size, lowest: Value, highest: Value) -> None:
        """Keep the level within shares of a capacity that a link owns."""
        self.store.attributes["e_nom"] = inf
        self._keep_distance("room", size, highest, 1)
        if np.any(lowest):
            self._keep_distance("above minimum", size, lowest, -1)

    def _plain_store(self) -> Component:
        # PyPSA spares the initial level the first step's loss.
        start = {"e_cyclic": True} if isnan(self._initial) else {"e_initial": self._initial * self._kept[0, 0]}
        return self._outline.add("Store", self._asset.name, bus=self.bus, standing_loss=self._loss, **start)

    def _restarted_store(self) -> Component:
        outline, name = self._outline, self._asset.name
        level = outline.bus(f"{name} level")
        self._filling = outline.add("Link", f"{name} filling", bus0=self.bus, bus1=level, **UNLIMITED)
        if isnan(self._initial):
            self._wrap_each_cycle()
        else:
            start_mw = outline.is_first * self._initial * self._kept / outline.step_hours
            outline.add("Load", f"{name} start", bus=self.bus, p_set=-start_mw)
        return self._forgetful_store(name, level)

    def _forgetful_store(self, name: str, bus: str, **attributes: Any) -> Component:
        loss = np.where(self._outline.is_first, 1.0, self._loss)
        return self._outline.add("Store", name, bus=bus, standing_loss=loss, **attributes)

    def _wrap_each_cycle(self) -> None:
        """A cycle borrows its starting level, and must have paid that back with its last level."""
        outline, name = self._outline, f"{self._asset.name} wrap"
        bus, is_open = outline.bus(name), 1.0 - np.roll(outline.is_first, -1)
        outline.add("Store", name, bus=bus, e_nom=inf, e_min_pu=-is_open, e_max_pu=is_open)
        outline.add("Link", name, bus0=bus, bus1=self.bus, p_nom=inf, p_max_pu=1.0 * outline.is_first)
        outline.feed(bus, (self._filling, self._left_at_restart()))

    def _left_at_restart(self) -> Floats:
        """The share of what enters in a step that self-discharge leaves until its cycle has begun again."""
        left = np.empty_like(self._kept)
        for cycle in self._outline.timeline.cycles:
            left[cycle] = np.cumprod(np.roll(self._kept[cycle], -1)[::-1], axis=0)[::-1]
        return left

    def _keep_distance(self, label: str, size: Size, share: Value, sign: int) -> None:
        """A store whose level, which cannot be negative, is `sign` x (`share` x capacity - the reservoir's level)."""
        outline, name = self._outline, f"{self._asset.name} {label}"
        bus, shares = outline.bus(name), share * np.ones_like(self._kept)
        self._forgetful_store(name, bus, e_nom=inf)
        outline.feed(bus, (self._filling, float(-sign)))
        carried = ~outline.is_first * self._kept * np.roll(shares, 1, axis=0)
        self._capacities.inject(name, bus, size, sign * (shares - carried) / outline.step_hours)


def is_plain(outline: Outline, is_tied: bool) -> bool:
    """Whether one store is enough."""
    return len(outline.timeline.cycles) == 1 and not is_tied
