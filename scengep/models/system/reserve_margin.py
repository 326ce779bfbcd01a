"""Capacity reserve margins: credited capacity exceeds demand by a margin in every step."""

from collections.abc import Collection
from typing import Any

import pyomo.core as pyo

from scengep.models.system.operations import Entry, Hourly, Operations


def add_reserve_margins(ops: Operations) -> list[tuple[list[Any], list[Hourly]]]:
    """Returns each margin's constraints, and the power credited to each asset."""
    blocks = ops.blocks("reserve_margins")
    return [_add_margin(ops, blocks[rule.Index], rule) for rule in ops.case.tables["reserve_margins"].itertuples()]


def _add_margin(ops: Operations, block: Any, rule: Any) -> tuple[list[Any], list[Hourly]]:
    zones = ops.zones_of(rule)
    shortfall = ops.shortfall(block, rule.penalty_per_mwh)
    firm = [_firm_power(ops, entry, zones) for entry in ops.entries]
    shed = [(segment.capacity_credit, flow) for zone in zones for segment, flow in ops.unserved[zone]]

    def margin(t: int) -> Any:
        required = (1 + rule.margin) * pyo.quicksum(ops.demand[zone][t] for zone in zones)
        credited = pyo.quicksum(power[t] for power in firm) + pyo.quicksum(credit * flow[t] for credit, flow in shed)
        return required, credited + shortfall[t], None

    constraints = ops.require(block, "margin", margin)
    ops.elastic += constraints
    return constraints, firm


def _firm_power(ops: Operations, entry: Entry, zones: Collection[str]) -> Hourly:
    """A generator counts with what it could give; what depends on stored energy or on others, with what it does."""
    credit = getattr(entry.asset.data, "capacity_credit", 0.0)
    if not credit or not entry.asset.is_in(zones):
        return [0.0] * len(ops.steps)
    if entry.asset.table == "generators":
        availability = ops.profile(entry, "availability")
        return ops.hourly(lambda t: credit * availability[t] * ops.capacity(entry))
    if entry.asset.table == "lines":
        start, end = entry.asset.zones
        inward = (end in zones) - (start in zones)
        return ops.hourly(lambda t: credit * inward * entry.output[t])
    net, (more, less) = entry.injections[0][1], entry.virtual or [[0.0] * len(ops.steps)] * 2
    return ops.hourly(lambda t: credit * (net[t] + more[t] - less[t]))
