"""Thermal plant and renewables."""

from scengep.models.system.commitment import committed_output
from scengep.models.system.operations import Entry, Hourly, Operations
from scengep.models.system.ramps import add_ramps


def add_generators(ops: Operations) -> None:
    for plant in ops.of("generators"):
        if plant.asset.data.commitment == "none":
            output, started_mw = free_output(ops, plant), None
        else:
            output, started_mw = committed_output(ops, plant)
        plant.output = output
        plant.injections.append((plant.asset.data.zone, output))
        ops.charge(plant, "variable", "variable_cost_per_mwh", output)
        _burn_fuel(ops, plant, started_mw)


def free_output(ops: Operations, plant: Entry) -> Hourly:
    """Output that may lie anywhere between a least and an available share of capacity, and ramps between steps."""
    capacity = ops.capacity(plant)
    availability, min_output = ops.profile(plant, "availability"), ops.profile(plant, "min_output")
    output = ops.variable(
        plant.block, "output", low=lambda t: min_output[t] * capacity, high=lambda t: availability[t] * capacity
    )
    add_ramps(ops, plant, output)
    return output


def _burn_fuel(ops: Operations, plant: Entry, started_mw: Hourly | None) -> None:
    """Fuel for running and starting has a price and, like the output itself, emissions."""
    data, output = plant.asset.data, plant.output
    direct_rate = ops.profile(plant, "co2_t_per_mwh")
    burnt: Hourly = [0.0] * len(ops.steps)
    fuel_rate = 0.0
    if data.fuel:
        fuels = ops.case.tables["fuels"]
        price = ops.series("fuels.price_per_mmbtu", list(fuels.index).index(data.fuel))
        fuel_rate = float(fuels["co2_t_per_mmbtu"][data.fuel]) * (1 - data.capture_share)
        burnt = ops.hourly(lambda t: data.heat_rate_mmbtu_per_mwh * output[t])
        plant.costs.append(("fuel", ops.hourly(lambda t: price[t] * burnt[t])))
        if started_mw and data.start_fuel_mmbtu_per_mw:
            start_fuel = ops.hourly(lambda t: data.start_fuel_mmbtu_per_mw * started_mw[t])
            plant.costs.append(("start", ops.hourly(lambda t: price[t] * start_fuel[t])))
            burnt = ops.hourly(lambda t: burnt[t] + start_fuel[t])
    if fuel_rate or ops.span(plant, "co2_t_per_mwh") != (0, 0):
        plant.emissions = ops.hourly(lambda t: fuel_rate * burnt[t] + direct_rate[t] * output[t])
