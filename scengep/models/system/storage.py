"""Storage plant, with power and energy sized apart, and plain energy stores."""

from scengep.models.system.levels import add_level
from scengep.models.system.operations import Entry, Hourly, Operations


def add_storage(ops: Operations) -> None:
    for plant in ops.of("storage"):
        _add_plant(ops, plant)
    for store in ops.of("stores"):
        _add_store(ops, store)


def _add_plant(ops: Operations, plant: Entry) -> None:
    data, block = plant.asset.data, plant.block
    power, energy = ops.capacity(plant), ops.capacity(plant, "mwh")
    availability, charge_availability = ops.profile(plant, "availability"), ops.profile(plant, "charge_availability")
    discharge = ops.variable(block, "discharge", high=lambda t: availability[t] * power)
    charge = ops.variable(block, "charge", high=lambda t: charge_availability[t] * power)
    if data.shared_power:
        ops.require(block, "shared_power", lambda t: charge[t] + discharge[t] <= power)

    inflow = ops.profile(plant, "inflow_mw")
    spill: Hourly = [0.0] * len(ops.steps)
    if ops.span(plant, "inflow_mw") != (0, 0):
        spill = ops.variable(block, "spill", high=lambda t: inflow[t])
        ops.charge(plant, "variable", "spill_cost_per_mwh", spill)
    stored = ops.hourly(lambda t: data.charge_efficiency * charge[t])
    released = ops.hourly(lambda t: discharge[t] / data.discharge_efficiency)
    emptiest, fullest = add_level(ops, plant, lambda t: stored[t] - released[t] + inflow[t] - spill[t], energy)
    if data.limited_by_level != "none":
        ops.require(block, "discharge_in_store", lambda t: ops.step_hours[t] * released[t] <= emptiest[t])
    if data.limited_by_level == "both":
        ops.require(block, "room_to_charge", lambda t: ops.step_hours[t] * stored[t] <= energy - fullest[t])

    plant.output, plant.intake = discharge, charge
    plant.injections.append((data.zone, ops.hourly(lambda t: discharge[t] - charge[t])))
    ops.charge(plant, "variable", "variable_cost_per_mwh", discharge)
    ops.charge(plant, "variable", "charge_cost_per_mwh", charge)
    if data.co2_t_per_mwh:
        plant.emissions = ops.hourly(lambda t: data.co2_t_per_mwh * (charge[t] + discharge[t]))


def _add_store(ops: Operations, store: Entry) -> None:
    output = ops.variable(store.block, "output", low=lambda t: None)
    shares = ops.profile(store, "min_level"), ops.profile(store, "max_level")
    add_level(ops, store, lambda t: -output[t], ops.capacity(store, "mwh"), shares=shares)
    store.output = output
    store.injections.append((store.asset.data.zone, output))
    ops.charge(store, "variable", "variable_cost_per_mwh", output)
    if ops.span(store, "co2_t_per_mwh") != (0, 0):
        rate = ops.profile(store, "co2_t_per_mwh")
        store.emissions = ops.hourly(lambda t: rate[t] * output[t])
