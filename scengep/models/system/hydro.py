"""Reservoir hydro."""

from scengep.models.system.levels import add_level
from scengep.models.system.operations import Entry, Operations
from scengep.models.system.ramps import add_ramps
from scengep.models.system.segments import add_segments


def add_hydro(ops: Operations) -> None:
    for plant in ops.of("hydro"):
        _add_plant(ops, plant)


def _add_plant(ops: Operations, plant: Entry) -> None:
    block, capacity = plant.block, ops.capacity(plant)
    availability, inflow, min_output = (ops.profile(plant, name) for name in ("availability", "inflow", "min_output"))
    least = ops.profile(plant, "min_generation")
    output = ops.variable(block, "output", lambda t: least[t] * capacity, lambda t: availability[t] * capacity)
    spill = ops.variable(block, "spill")
    # No reservoir ever needs to hold more than all its inflow, so an unlimited one can be given that size.
    data, all_inflow = plant.asset.data, ops.span(plant, "inflow")[1] * ops.series.extremes.longest_hours
    hours = min(data.duration_hours, all_inflow * (2 if data.output_within_level else 1))
    gain = ops.hourly(lambda t: inflow[t] * capacity - output[t] / data.discharge_efficiency - spill[t])
    before, _ = add_level(ops, plant, lambda t: gain[t], capacity, hours_per_capacity=hours)
    if data.output_within_level:
        ops.require(
            block, "output_within_level", lambda t: ops.is_single[t] * ops.step_hours[t] * output[t] <= before[t]
        )
    if ops.span(plant, "min_output") != (0, 0):
        ops.elastic += ops.require(block, "river_flow", lambda t: output[t] + spill[t] >= min_output[t] * capacity)
    add_ramps(ops, plant, output)
    plant.output = output
    plant.injections.append((plant.asset.data.zone, output))
    ops.charge(plant, "variable", "variable_cost_per_mwh", output)
    add_segments(ops, plant)
