"""Finding, for many steps at once, a dispatch that meets all demand. A step that has one needs no linear program."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from scengep.adequacy.grid import Grid
from scengep.values import Flags, Floats, Ints

_TOLERANCE_MW = 1e-7
_ROUNDS, _FIRST_ROUNDS = 25, 60
_AIM, _FIRST_AIM = 0.98, 0.85  # the share of a limit that an overloaded line is steered to
_CACHED_TOPOLOGIES = 256


@dataclass(frozen=True)
class _Topology:
    islands: Floats  # zones x islands: 1 for a member
    factors: Floats  # zones x lines: the power transfer distribution factors
    is_sealed: Flags  # by island: it cannot dump a surplus


class Screen:
    """Supply is scaled until each island balances. What is then overloaded or short is mended by Polyak's steps.

    Only the check of a dispatch decides, so a search that fails costs time and nothing else.
    """

    def __init__(self, grid: Grid, demand_mw: Floats, in_service: Floats) -> None:
        """Each search begins from a dispatch that is made for `in_service`, and leaves the lines some room."""
        self._grid, self._demand = grid, demand_mw
        self._topology = lru_cache(_CACHED_TOPOLOGIES)(self._new_topology)
        self._supply, self._flows = np.zeros(demand_mw.shape), np.zeros(grid.links.limit_mw.shape)
        limits, steps = self._limits(in_service, grid.supply_mw(in_service)), np.arange(len(demand_mw))
        self._search(steps, self._topology(()), *limits, is_first=True)

    def safe_steps(self, in_service: Floats, supply_mw: Floats) -> Flags:
        """Those in which generators alone are proved to meet the demand."""
        is_out = in_service[:, self._grid.lines.assets] < 0.5
        edges = [0, *(np.flatnonzero((is_out[1:] != is_out[:-1]).any(axis=1)) + 1).tolist(), len(is_out)]
        runs: dict[tuple[int, ...], list[Ints]] = {}
        for first, stop in pairwise(edges):
            runs.setdefault(tuple(np.flatnonzero(is_out[first]).tolist()), []).append(np.arange(first, stop))
        is_safe, limits = np.ones(len(is_out), bool), self._limits(in_service, supply_mw)
        for out, steps in runs.items():
            is_safe[self._search(np.concatenate(steps), self._topology(out), *limits)] = False
        return is_safe

    def _limits(self, in_service: Floats, supply_mw: Floats) -> tuple[Floats, Floats]:
        return supply_mw, self._grid.links.limit_mw * in_service[:, self._grid.links.assets]

    def _new_topology(self, out: tuple[int, ...]) -> _Topology:
        from scipy.sparse.csgraph import connected_components

        lines, unit = self._grid.lines, np.eye(self._grid.zone_count)
        incidence = unit[lines.starts] - unit[lines.ends]
        incidence[list(out)] = 0.0
        count, labels = connected_components(np.abs(incidence).T @ np.abs(incidence), directed=False)
        islands, weighted = np.eye(count)[labels], lines.susceptances[:, None] * incidence
        factors = np.linalg.solve(incidence.T @ weighted + islands @ islands.T, weighted.T)
        return _Topology(islands, factors, self._grid.is_meshed @ islands > 0)

    def _search(
        self, steps: Ints, topology: _Topology, most_supply: Floats, most_flows: Floats, is_first: bool = False
    ) -> Ints:
        """Returns the steps for which it finds no dispatch."""
        grid, links, islands, factors = self._grid, self._grid.links, topology.islands, topology.factors
        supply, flows, aim = self._supply[steps], self._flows[steps], _FIRST_AIM if is_first else _AIM
        for _ in range(_FIRST_ROUNDS if is_first else _ROUNDS):
            most, widest, rates = most_supply[steps], most_flows[steps], links.port_rates[steps]
            supply, flows = supply.clip(0.0, most), flows.clip(0.0, widest)
            drawn = self._demand[steps] - grid.in_zones(flows[:, links.port_links] * rates, links.port_zones)
            need, given, able = drawn @ islands, supply @ islands, most @ islands
            raised = ((need - given) / (able - given).clip(1e-12)).clip(0.0, 1.0) @ islands.T
            supply = (supply + raised * (most - supply)) * ((need / given.clip(1e-12)).clip(0.0, 1.0) @ islands.T)
            short = (need - able).clip(0.0) + need.clip(max=0.0) * topology.is_sealed
            carried, limits = (supply - drawn) @ factors, grid.lines.limit_mw[steps]
            worst = (np.abs(carried) - limits * ((1 + aim) / 2 if is_first else 1.0)).max(axis=1, initial=0.0)
            is_open = np.maximum(worst, np.abs(short).max(axis=1)) > _TOLERANCE_MW
            if is_first:
                self._supply[steps], self._flows[steps] = supply, flows
            if not len(steps := steps[is_open]):
                break
            supply, flows, most, widest, rates, short, need, carried, limits = (
                each[is_open] for each in (supply, flows, most, widest, rates, short, need, carried, limits)
            )
            over = carried - carried.clip(-aim * limits, aim * limits)
            short = short + np.sign(short) * (np.abs(short) > _TOLERANCE_MW) * (1 - aim) * np.abs(need)
            slopes = over @ factors.T  # of the squared violations, in each zone's injection
            is_free = (supply > 0) | (supply < most)
            for _ in range(2):  # what the free plant of an island moves must add up to nothing
                slopes = slopes - ((slopes * is_free) @ islands / (is_free @ islands).clip(1.0)) @ islands.T
                is_free = np.where(slopes > 0, supply > 0, supply < most)
            by_port = (slopes - short @ islands.T)[:, links.port_zones] * rates
            by_flow = by_port @ np.eye(flows.shape[1])[links.port_links]
            by_flow, by_supply = by_flow * np.where(by_flow > 0, flows > 0, flows < widest), slopes * is_free
            violation = (over**2).sum(axis=1) + (short**2).sum(axis=1)
            lengths = (violation / ((by_supply**2).sum(axis=1) + (by_flow**2).sum(axis=1)).clip(1e-12))[:, None]
            supply, flows = supply - lengths * by_supply, flows - lengths * by_flow
        return steps
