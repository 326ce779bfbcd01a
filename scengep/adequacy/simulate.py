"""A year, step by step and with no foresight. Storage is used only against shortage, and is filled again at once."""

import numpy as np

from scengep.adequacy.dispatch import Dispatch
from scengep.adequacy.grid import Grid
from scengep.adequacy.screen import Screen
from scengep.adequacy.shortages import Shortage
from scengep.values import Flags, Floats

_SHORTAGE_MW = 1e-3  # less is rounding noise
_FULL = 1 - 1e-9
_MOST_WARM_UP_YEARS, _SAME_LEVEL = 6, 1e-6  # the second is a share of the room


class Simulation:
    """A step is passed over if the screen proves that generators meet its demand and keep all storage full."""

    def __init__(self, grid: Grid, asset_count: int, screens: bool = True) -> None:
        self._grid, stores, hours = grid, grid.reservoirs, grid.step_hours[:, None]
        self._kept, self._gained = (1 - stores.loss_per_hour) ** hours, stores.inflow_mw * hours
        # The level of one that only its inflow changes is known at any later step, so it need not be full.
        self._is_fed = (
            ~stores.charge_mw.any(axis=0) & (stores.loss_per_hour == 0) & ~np.ptp(stores.room_mwh, 0).astype(bool)
        )
        self._totals = np.cumsum(np.vstack([0 * self._gained[:1], self._gained]), axis=0)
        self._room_before = np.roll(stores.room_mwh, 1, axis=0)
        lost = (stores.room_mwh - self._kept * self._room_before - self._gained).clip(0.0)
        self._top_up_mw = lost / hours / stores.charge_efficiency.clip(1e-12)
        intact = np.ones((len(hours), asset_count))
        demand = grid.demand_mw + grid.in_zones(self._top_up_mw, stores.zones)
        self._screen, self._dispatch = Screen(grid, demand, intact) if screens else None, Dispatch(grid)
        self.solved_steps, self.shortages = 0, list[Shortage]()  # in all years, and in the last
        self._start = np.where(np.isnan(stores.initial_mwh), self._room_before[0], stores.initial_mwh)
        if (is_cyclic := np.isnan(stores.initial_mwh)).any():
            self._warm_up(intact, is_cyclic)

    def _warm_up(self, intact: Floats, is_cyclic: Flags) -> None:
        """Start at the highest levels at which a year without outages ends as it began."""
        for year in range(_MOST_WARM_UP_YEARS):
            _, last, lowest = self._run(intact, np.random.default_rng(0))
            drop = np.where(is_cyclic, self._start - last, 0.0) / np.maximum(self._room_before[0], 1e-9)
            # One that still sinks in its second year would go on sinking, until it runs dry at its lowest point.
            sunk = np.where(drop > _SAME_LEVEL, lowest, 0.0) if year else 0.0
            self._start = np.where(is_cyclic, last - sunk, self._start)
            if np.abs(drop).max() <= _SAME_LEVEL:
                break
        self.solved_steps = 0

    def unserved_mw(self, in_service: Floats, random: np.random.Generator) -> Floats:
        """Steps x zones."""
        return self._run(in_service, random)[0]

    def _run(self, in_service: Floats, random: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        """Also the last levels, and the lowest."""
        grid, stores, count = self._grid, self._grid.reservoirs, len(in_service)
        supply, working = grid.supply_mw(in_service), in_service[:, stores.assets]
        charge_mw, discharge_mw = stores.charge_mw * working, stores.discharge_mw * working
        is_safe = self._screen.safe_steps(in_service, supply) if self._screen else np.zeros(count, bool)
        doubtful = np.append(np.flatnonzero(~is_safe | (self._top_up_mw > charge_mw).any(axis=1)), count)
        self._dispatch.rank_zones(random)
        self.shortages = []
        unserved, levels, lowest, step = np.zeros(supply.shape), self._start, self._start, 0
        while step < count:
            is_settled = (self._is_fed | (levels >= _FULL * self._room_before[step] - 1e-9)).all()
            if is_settled and (following := int(doubtful[np.searchsorted(doubtful, step)])) > step:
                fed = levels + self._totals[following] - self._totals[step]
                levels = np.minimum(np.where(self._is_fed, fed, np.inf), stores.room_mwh[following - 1])
                step = following
                continue
            hours, room = grid.step_hours[step], stores.room_mwh[step]
            levels = self._kept[step] * levels + self._gained[step]
            deliverable = levels * stores.discharge_efficiency
            fitting = (room - levels).clip(0.0) / hours / stores.charge_efficiency.clip(1e-12)
            limits = np.minimum(discharge_mw[step], deliverable / hours), np.minimum(charge_mw[step], fitting)
            hours_left = deliverable / discharge_mw[step].clip(1e-9)
            unserved[step], given, taken = self._dispatch.solve(
                step, in_service[step], supply[step], limits, hours_left
            )
            if (depth := unserved[step] @ (unserved[step] > _SHORTAGE_MW)) > 0:
                is_drained = limits[0] < discharge_mw[step]
                self.shortages.append(Shortage(step, float(depth), *self._dispatch.marginal_values(), is_drained))
            change = stores.charge_efficiency * taken - given / stores.discharge_efficiency
            levels, step = (levels + hours * change).clip(0.0, room), step + 1
            lowest = np.minimum(lowest, levels)
            self.solved_steps += 1
        return unserved * (unserved > _SHORTAGE_MW), levels, np.minimum(lowest, levels)
