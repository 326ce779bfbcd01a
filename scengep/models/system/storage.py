"""Storage plant, with power and energy sized apart, and plain energy stores."""

import pyomo.core as pyo

from scengep.models.system.levels import add_level
from scengep.models.system.operations import Entry, Hourly, Operations


def add_storage(ops: Operations) -> None:
    for plant in ops.of("storage"):
        _add_reservoir(ops, plant, _add_plant(ops, plant))
    for store in ops.of("stores"):
        _add_store(ops, store)


def _add_plant(ops: Operations, plant: Entry) -> Hourly:
    """Returns the rate at which it raises its level."""
    data, block, power = plant.asset.data, plant.block, ops.capacity(plant)
    availability, charge_availability = ops.profile(plant, "availability"), ops.profile(plant, "charge_availability")
    discharge = ops.variable(block, "discharge", high=lambda t: availability[t] * power)
    charge = ops.variable(block, "charge", high=lambda t: charge_availability[t] * power)
    if data.shared_power:
        ops.require(block, "shared_power", lambda t: charge[t] + discharge[t] <= power)
    if data.exclusive:
        discharging, most = ops.variable(block, "discharging", high=lambda t: 1.0), ops.largest(plant)
        for variable in discharging:
            variable.domain = pyo.Binary
        ops.require(block, "only_discharge", lambda t: discharge[t] <= availability[t] * most * discharging[t])
        ops.require(block, "only_charge", lambda t: charge[t] <= charge_availability[t] * most * (1 - discharging[t]))

    inflow = ops.profile(plant, "inflow_mw")
    spill: Hourly = [0.0] * len(ops.steps)
    if ops.span(plant, "inflow_mw") != (0, 0):
        spill = ops.variable(block, "spill", high=lambda t: inflow[t])
        ops.charge(plant, "variable", "spill_cost_per_mwh", spill)

    plant.output, plant.intake = discharge, charge
    plant.injections.append((data.zone, ops.hourly(lambda t: discharge[t] - charge[t])))
    ops.charge(plant, "variable", "variable_cost_per_mwh", discharge)
    ops.charge(plant, "variable", "charge_cost_per_mwh", charge)
    if data.co2_t_per_mwh:
        plant.emissions = ops.hourly(lambda t: data.co2_t_per_mwh * (charge[t] + discharge[t]))
    return ops.hourly(
        lambda t: data.charge_efficiency * charge[t] - discharge[t] / data.discharge_efficiency + inflow[t] - spill[t]
    )


def _add_reservoir(ops: Operations, plant: Entry, gain: Hourly) -> None:
    data, block, energy, hours = plant.asset.data, plant.block, ops.capacity(plant, "mwh"), ops.step_hours
    shares = ops.profile(plant, "min_level"), ops.profile(plant, "max_level")
    emptiest, fullest = add_level(ops, plant, lambda t: gain[t], energy, shares=shares, flows=_flows(ops, plant))
    if data.limited_by_level != "none":
        released = ops.hourly(lambda t: ops.is_single[t] * hours[t] * plant.output[t] / data.discharge_efficiency)
        ops.require(block, "discharge_in_store", lambda t: released[t] <= emptiest[t])
    if data.limited_by_level == "both":
        stored = ops.hourly(lambda t: ops.is_single[t] * hours[t] * data.charge_efficiency * plant.intake[t])
        ops.require(block, "room_to_charge", lambda t: stored[t] <= energy - fullest[t])


def _flows(ops: Operations, plant: Entry) -> tuple[Hourly, Hourly] | None:
    """What leaves the reservoir, and the most that can enter and leave it together."""
    data, power = plant.asset.data, ops.capacity(plant)
    if not (ops.has_merged_steps and data.self_discharge_per_hour):
        return None
    share = data.charge_efficiency * ops.span(plant, "charge_availability")[1] + 1 / data.discharge_efficiency
    released = [flow / data.discharge_efficiency for flow in plant.output]
    return released, [share * power + ops.span(plant, "inflow_mw")[1]] * len(ops.steps)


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
