"""Convex piecewise costs and fuel use."""

from typing import Any

from scengep.models.system.operations import Entry, Hourly, Operations


def add_segments(ops: Operations, plant: Entry) -> Hourly:
    """Pay for the output above each of its segments' shares. Returns the fuel that this burns besides, if any."""
    online, burnt = plant.online or [ops.capacity(plant, plant.asset.units[0])] * len(ops.steps), []

    def output_above(number: int, share: float) -> Hourly:
        above = ops.variable(plant.block, f"above_{number}")
        ops.require(plant.block, f"segment_{number}", lambda t: above[t] >= plant.output[t] - share * online[t])
        return above

    segment: Any
    for number, (_, segment) in enumerate(ops.rows_for("output_segments", plant), 1):
        above = output_above(number, segment.above_share)
        if segment.extra_cost_per_mwh:
            plant.costs.append(("variable", [segment.extra_cost_per_mwh * mw for mw in above]))
        if segment.extra_mmbtu_per_mwh:
            burnt.append([segment.extra_mmbtu_per_mwh * mw for mw in above])
    return [sum(step) for step in zip(*burnt, strict=True)]
