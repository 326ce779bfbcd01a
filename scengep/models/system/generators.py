"""Thermal plant and renewables."""

from math import isnan
from typing import Any

from scengep.models.system.commitment import committed_output
from scengep.models.system.operations import Entry, Hourly, Operations
from scengep.models.system.ramps import add_ramps
from scengep.models.system.segments import add_segments


def add_generators(ops: Operations) -> None:
    for plant in ops.of("generators"):
        _add_plant(ops, plant)


def _add_plant(ops: Operations, plant: Entry) -> None:
    data = plant.asset.data
    plant.output = output = dispatched_output(ops, plant)
    plant.injections.append((data.zone, output))
    ops.charge(plant, "variable", "variable_cost_per_mwh", output)
    if ops.span(plant, "curtailment_cost_per_mwh") != (0, 0):
        availability, capacity = ops.profile(plant, "availability"), ops.capacity(plant)
        curtailed = ops.hourly(lambda t: availability[t] * capacity - output[t])
        ops.charge(plant, "variable", "curtailment_cost_per_mwh", curtailed)
    burnt_in_segments = add_segments(ops, plant)
    fuel_rate = _burn_fuel(ops, plant, burnt_in_segments) if data.fuel else 0.0
    # What is captured of the start fuel, beyond the usual share
    more = 0.0 if isnan(data.start_capture_share) else data.start_capture_share - data.capture_share
    extra = [fuel_rate * more * data.start_fuel_mmbtu_per_mw * mw for mw in plant.started] if more else ()
    burnt, at_start = (each or [0.0] * len(ops.steps) for each in (plant.burnt, extra))
    if fuel_rate or ops.span(plant, "co2_t_per_mwh") != (0, 0):
        direct_rate, released = ops.profile(plant, "co2_t_per_mwh"), 1 - data.biogenic - data.capture_share
        plant.emissions = ops.hourly(
            lambda t: fuel_rate * released * burnt[t] - at_start[t] + direct_rate[t] * output[t]
        )
    if fuel_rate and (data.capture_share or more):
        plant.captured = ops.hourly(lambda t: fuel_rate * data.capture_share * burnt[t] + at_start[t])
        if data.capture_cost_per_t:
            plant.costs.append(("co2", [data.capture_cost_per_t * rate for rate in plant.captured]))


def dispatched_output(ops: Operations, plant: Entry) -> Hourly:
    """Without commitment it lies anywhere between a least and an available share of capacity, and ramps."""
    if plant.asset.data.commitment != "none":
        return committed_output(ops, plant)
    capacity = ops.capacity(plant)
    availability, min_output = ops.profile(plant, "availability"), ops.profile(plant, "min_output")
    output = ops.variable(
        plant.block, "output", low=lambda t: min_output[t] * capacity, high=lambda t: availability[t] * capacity
    )
    add_ramps(ops, plant, output)
    return output


def _burn_fuel(ops: Operations, plant: Entry, in_segments: Hourly) -> float:
    """Fuel for output, for being on and for starting. The gas network pays for a piped one. Returns its CO2 rate."""
    data, fuels = plant.asset.data, ops.case.tables["fuels"]
    price = ops.series("fuels.price_per_mmbtu", list(fuels.index).index(data.fuel))
    uses = [
        (part, [rate * amount for amount in amounts])
        for part, rate, amounts in (
            ("fuel", data.heat_rate_mmbtu_per_mwh, plant.output),
            ("fuel", 1.0, in_segments),
            ("fuel", 1.0, _burnt_by_worse_units(ops, plant)),
            ("fuel", data.no_load_mmbtu_per_mw_hour, plant.online),
            ("start", data.start_fuel_mmbtu_per_mw, plant.started),
        )
        if rate and amounts
    ]
    plant.burnt = ops.hourly(lambda t: sum(amounts[t] for _, amounts in uses))
    for part, amounts in () if data.gas_nodes else uses:
        plant.costs.append((part, [price[t] * amount for t, amount in enumerate(amounts)]))
    return float(fuels["co2_t_per_mmbtu"][data.fuel])


def _burnt_by_worse_units(ops: Operations, cluster: Entry) -> Hourly:
    """What a cluster's units burn above its best rates. Each runs partly at its least output, and partly at full."""
    kinds = ops.merged.clusters.get(cluster.asset.name, {})
    if len(kinds) < 2:
        return ()
    block, least = cluster.block, ops.span(cluster, "min_output")[0]

    def parts(number: int, mw: float) -> tuple[Hourly, Hourly]:
        low, full = (ops.variable(block, f"{load}_{number}") for load in ("low", "full"))
        ops.require(block, f"size_{number}", lambda t: low[t] + full[t] <= mw)
        return low, full

    units = {extras: parts(number, mw) for number, (extras, mw) in enumerate(kinds.items())}

    def total(share: float, t: int) -> Any:
        return sum(share * low[t] + full[t] for low, full in units.values())

    ops.require(block, "units_on", lambda t: total(1.0, t) == cluster.online[t])
    ops.require(block, "units_output", lambda t: total(least, t) == cluster.output[t])
    return ops.hourly(lambda t: sum(a * low[t] + b * full[t] for (a, b), (low, full) in units.items()))
