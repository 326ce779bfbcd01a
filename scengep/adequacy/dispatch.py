"""One step's dispatch with the least unserved demand, as a linear program that HiGHS solves again and again."""

import numpy as np

from scengep.adequacy.grid import Grid
from scengep.solve.lp.highs import WARM, Status, as_array, loaded_highs
from scengep.solve.lp.program import Builder
from scengep.solve.solution import failure
from scengep.values import Floats

# Each aim counts for far more than the next: serve demand, spare the reservoirs, fill them, and send nothing far.
_SERVED, _DISCHARGED, _CHARGED, _SENT = -1e4, 100.0, -2.0, 0.01


class Dispatch:
    def __init__(self, grid: Grid) -> None:
        builder, zones, stores, links, lines = Builder(), grid.zone_count, grid.reservoirs, grid.links, grid.lines
        sizes = zones, zones, len(stores.assets), len(stores.assets), len(links.assets), *[len(lines.assets)] * 2
        self._served, supply, self._discharge, self._charge, self._sent, flows, breaks = map(builder.columns, sizes)
        self._flows = flows
        self._grid, self._changing = grid, np.arange(builder.width, dtype=np.int32)
        dumped, angles = builder.columns(zones, 0.0, np.where(grid.is_meshed, 0.0, np.inf)), builder.columns(zones)
        balances, laws = builder.rows(zones, 0.0, 0.0), builder.rows(len(flows), 0.0, 0.0)
        for columns, places, rates in (
            *((supply, slice(None), 1.0), (self._served, slice(None), -1.0), (dumped, slice(None), -1.0)),
            *((self._discharge, stores.zones, 1.0), (self._charge, stores.zones, -1.0)),
            *((flows, lines.starts, -1.0), (flows, lines.ends, 1.0)),
            (self._sent[links.port_links], links.port_zones, links.port_rates[0]),
        ):
            builder.put(balances[places], columns, rates)
        builder.put(laws, [flows, breaks], 1.0)  # a line that is out has a free break in its voltage law
        builder.put(laws, angles[[lines.starts, lines.ends]], [-lines.susceptances, lines.susceptances])
        builder.pay(self._sent, _SENT)
        self._highs = loaded_highs(builder.build(), {**WARM, "simplex_scale_strategy": 0})
        self._varying = np.flatnonzero(np.ptp(links.port_rates, axis=0))
        self._stored = np.append(self._discharge, self._charge).astype(np.int32)
        self._ranks = np.linspace(1.0, 1.5, len(stores.assets))

    def rank_zones(self, random: np.random.Generator) -> None:
        """Where a shortage could fall on any of several zones, chance decides their order."""
        costs = _SERVED * (1 + 1e-3 * random.permutation(len(self._served)) / len(self._served))
        self._highs.changeColsCost(len(costs), self._served.astype(np.int32), costs)

    def solve(
        self, step: int, in_service: Floats, supply_mw: Floats, limits_mw: tuple[Floats, Floats], hours_left: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """What is unserved, discharged and charged. What would last longest gives first, and takes last."""
        grid, highs, links = self._grid, self._highs, self._grid.links
        is_up, demand = in_service[grid.lines.assets] > 0.5, grid.demand_mw[step]
        passive = np.append(grid.lines.limit_mw[step] * is_up, np.where(is_up, 0.0, np.inf))
        upper = np.concatenate(
            [demand, supply_mw, *limits_mw, links.limit_mw[step] * in_service[links.assets], passive]
        )
        highs.changeColsBounds(
            len(upper), self._changing, np.append(np.zeros(len(upper) - len(passive)), -passive), upper
        )
        ranks = self._ranks[np.argsort(np.argsort(-hours_left.round(6), kind="stable"))]
        highs.changeColsCost(len(self._stored), self._stored, np.append(_DISCHARGED * ranks, _CHARGED * ranks))
        for port in self._varying.tolist():
            link, zone = links.port_links[port], links.port_zones[port]
            rate = links.port_rates[step] @ ((links.port_links == link) & (links.port_zones == zone))
            highs.changeCoeff(int(zone), int(self._sent[link]), rate)
        highs.run()
        if highs.getModelStatus() != Status.kOptimal:
            highs.clearSolver()
            highs.run()
        if (status := highs.getModelStatus()) != Status.kOptimal:
            raise failure("adequacy", f"HiGHS' verdict on a step is: {highs.modelStatusToString(status)}")
        point = as_array(highs.getSolution().col_value)
        return demand - point[self._served], point[self._discharge], point[self._charge]

    def marginal_values(self) -> tuple[Floats, Floats]:
        """In the last step solved: the unserved MW that one more MW would save, in each zone and on each line."""
        solution = self._highs.getSolution()
        zones, lines = (
            as_array(solution.row_dual)[: len(self._served)],
            np.abs(as_array(solution.col_dual)[self._flows]),
        )
        return (zones / -_SERVED).clip(0.0, 1.0), lines / -_SERVED
