"""Supply meets demand in every zone and step, less what is left unserved at a price."""

from math import inf
from types import SimpleNamespace
from typing import Any

import pyomo.core as pyo

from scengep.case.case import DEMAND
from scengep.models.system.operations import Hourly, Operations
from scengep.models.system.series import larger


def add_balance(ops: Operations) -> dict[str, list[Any]]:
    """Returns each zone's constraints, whose duals are its prices."""
    blocks = ops.blocks("zones")
    supply: dict[str, list[Hourly]] = {zone: [] for zone in ops.zones}
    for entry in ops.entries:
        for zone, injection in entry.injections:
            supply[zone].append(injection)
    balances: dict[str, list[Any]] = {}
    for position, zone in enumerate(ops.zones):
        for segment in _segments(ops):
            if ops.series.extremes.highest[DEMAND][position] > 0 and (not segment.zones or zone in segment.zones):
                supply[zone].append(_add_unserved(ops, blocks[zone], zone, segment))
        balances[zone] = _balance(ops, blocks[zone], ops.demand[zone], supply[zone])
        ops.elastic += balances[zone]
    return balances


def _segments(ops: Operations) -> list[Any]:
    if len(table := ops.case.tables["demand_segments"]):
        return list(table.itertuples())
    cost = ops.case.options.unserved_cost_per_mwh
    return [SimpleNamespace(zones=(), share=1.0, cost_per_mwh=cost, capacity_credit=0.0)] if cost < inf else []


def _add_unserved(ops: Operations, block: Any, zone: str, segment: Any) -> Hourly:
    demand = ops.demand[zone]
    if ops.series.extremes.lowest[DEMAND][ops.zones.index(zone)] < 0:
        demand = [larger(value, 0.0) for value in demand]
    unserved = ops.variable(block, f"unserved_{len(ops.unserved[zone]) + 1}", high=lambda t: segment.share * demand[t])
    ops.unserved[zone].append((segment, unserved))
    ops.system_costs.append(("unserved", ops.hourly(lambda t: segment.cost_per_mwh * unserved[t])))
    return unserved


def _balance(ops: Operations, block: Any, demand: Hourly, supply: list[Hourly]) -> list[Any]:
    # A zone with nothing in it still needs a row, to be found infeasible by name if it has demand.
    flows = supply or [ops.variable(block, "no_supply", high=lambda t: 0.0)]
    return ops.require(block, "balance", lambda t: (pyo.quicksum(flow[t] for flow in flows), demand[t]))
