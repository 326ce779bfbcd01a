"""Capacity reserve margins: credited capacity exceeds demand by a margin in every step."""

from collections.abc import Collection, Iterator
from math import inf
from typing import Any

import pyomo.core as pyo

from scengep.models.system.operations import Entry, Hourly, Operations


def add_reserve_margins(ops: Operations) -> list[list[Any]]:
    """Returns each margin's constraints."""
    blocks = ops.blocks("reserve_margins")
    return [_add_margin(ops, blocks[rule.Index], rule) for rule in ops.case.tables["reserve_margins"].itertuples()]


def _add_margin(ops: Operations, block: Any, rule: Any) -> list[Any]:
    zones = ops.zones_of(rule)
    shortfall = ops.variable(block, "shortfall", high=lambda t: None if rule.penalty_per_mwh < inf else 0.0)
    if rule.penalty_per_mwh < inf:
        ops.system_costs.append(("penalty", ops.hourly(lambda t: rule.penalty_per_mwh * shortfall[t])))
    credited = [(1.0, shortfall), *_credited(ops, zones)]
    constraints = ops.require(
        block,
        "margin",
        lambda t: (
            (1 + rule.margin) * pyo.quicksum(ops.demand[zone][t] for zone in zones),
            pyo.quicksum(credit * power[t] for credit, power in credited if credit),
            None,
        ),
    )
    ops.elastic += constraints
    return constraints


def _credited(ops: Operations, zones: Collection[str]) -> Iterator[tuple[float, Hourly]]:
    for entry in ops.of("generators", "storage", "hydro", "lines"):
        if entry.asset.data.capacity_credit and entry.asset.is_in(zones):
            yield entry.asset.data.capacity_credit, _firm_power(ops, entry, zones)
    for zone in zones:
        for segment, unserved in ops.unserved[zone]:
            yield segment.capacity_credit, unserved


def _firm_power(ops: Operations, entry: Entry, zones: Collection[str]) -> Hourly:
    """A generator counts with what it could give. What depends on stored energy or on others counts with what it does."""
    if entry.asset.table == "generators":
        availability = ops.profile(entry, "availability")
        return ops.hourly(lambda t: availability[t] * ops.capacity(entry))
    if entry.asset.table == "lines":
        start, end = entry.asset.zones
        inward = (end in zones) - (start in zones)
        return ops.hourly(lambda t: inward * entry.output[t])
    return entry.injections[0][1]
