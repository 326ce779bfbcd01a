"""Storage plant, with power and energy sized apart, and plain energy stores."""

from math import isnan

import pyomo.core as pyo

from scengep.models.system.levels import add_level
from scengep.models.system.operations import Entry, Hourly, Operations
from scengep.models.system.segments import add_segments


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
    add_segments(ops, plant)
    if data.co2_t_per_mwh:
        plant.emissions = ops.hourly(lambda t: data.co2_t_per_mwh * (charge[t] + discharge[t]))
    return ops.hourly(
        lambda t: data.charge_efficiency * charge[t] - discharge[t] / data.discharge_efficiency + inflow[t] - spill[t]
    )


def _add_reservoir(ops: Operations, plant: Entry, gain: Hourly) -> None:
    data, block, energy, hours = plant.asset.data, plant.block, ops.capacity(plant, "mwh"), ops.step_hours
    shares = ops.profile(plant, "min_level"), ops.profile(plant, "max_level")
    emptiest, fullest = add_level(ops, plant, lambda t: gain[t], energy, shares=shares, flows=_flows(ops, plant))
    plant.level_before = emptiest, fullest
    if not isnan(data.virtual_cost_per_mwh) and data.capacity_credit and len(ops.case.tables["reserve_margins"]):
        _add_virtual_discharge(ops, plant)
    if data.limited_by_level != "none":
        released = ops.hourly(lambda t: ops.is_single[t] * hours[t] * plant.output[t] / data.discharge_efficiency)
        ops.require(block, "discharge_in_store", lambda t: released[t] <= emptiest[t])
    if data.limited_by_level == "both":
        stored = ops.hourly(lambda t: ops.is_single[t] * hours[t] * data.charge_efficiency * plant.intake[t])
        ops.require(block, "room_to_charge", lambda t: stored[t] <= energy - fullest[t])


def _add_virtual_discharge(ops: Operations, plant: Entry) -> None:
    """It could have discharged more, with the power to spare and the energy held back until it is set free again."""
    data, power, hours = plant.asset.data, ops.capacity(plant), ops.step_hours
    plant.block.virtual = block = pyo.Block()
    held = Entry(plant.asset, block)
    discharge, charge = ops.variable(block, "discharge"), ops.variable(block, "charge")
    out, into = ops.hourly(lambda t: plant.output[t] + discharge[t]), ops.hourly(lambda t: plant.intake[t] + charge[t])
    most_out, most_in = ops.profile(plant, "availability"), ops.profile(plant, "charge_availability")
    ops.require(block, "max_discharge", lambda t: out[t] <= most_out[t] * power)
    ops.require(block, "max_charge", lambda t: into[t] <= most_in[t] * power)
    if data.shared_power:
        ops.require(block, "shared_power", lambda t: out[t] + into[t] <= power)
    released = ops.hourly(lambda t: ops.is_single[t] * hours[t] * out[t] / data.discharge_efficiency)
    ops.require(block, "discharge_in_store", lambda t: released[t] <= plant.level_before[0][t])
    gain = ops.hourly(lambda t: discharge[t] / data.discharge_efficiency - data.charge_efficiency * charge[t])
    add_level(ops, held, lambda t: gain[t], ops.capacity(plant, "mwh"), is_real=False)
    ops.require(block, "in_store", lambda t: held.level[t] <= plant.level[t])
    plant.virtual = discharge, charge
    plant.costs.append(("variable", ops.hourly(lambda t: data.virtual_cost_per_mwh * (discharge[t] + charge[t]))))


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
    add_segments(ops, store)
    if ops.span(store, "co2_t_per_mwh") != (0, 0):
        rate = ops.profile(store, "co2_t_per_mwh")
        store.emissions = ops.hourly(lambda t: rate[t] * output[t])
