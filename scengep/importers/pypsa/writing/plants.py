"""Generators, converters, hydro and storage as PyPSA components."""

from math import inf, nan
from typing import Any

import numpy as np

from scengep.case.case import OUTAGE
from scengep.importers.pypsa.writing.capacities import Capacities
from scengep.importers.pypsa.writing.outline import UNLIMITED, Component, Outline, Value, carrier_of
from scengep.importers.pypsa.writing.reservoirs import Reservoir, is_plain
from scengep.models.system.assets import Asset


def add_generator(outline: Outline, capacities: Capacities, asset: Asset) -> None:
    data, size = asset.data, capacities.of(asset)
    cost, co2 = outline.profile(asset, "variable_cost_per_mwh"), outline.profile(asset, "co2_t_per_mwh")
    if data.fuel:
        fuels, heat_rate = outline.case.tables["fuels"], data.heat_rate_mmbtu_per_mwh
        cost = cost + heat_rate * outline.series("fuels.price_per_mmbtu", list(fuels.index).index(data.fuel))
        burnt = heat_rate * fuels["co2_t_per_mmbtu"][data.fuel]
        cost = cost + burnt * data.capture_share * data.capture_cost_per_t
        co2 = co2 + burnt * (1 - data.biogenic - data.capture_share)
    availability, curtailment = (outline.profile(asset, key) for key in ("availability", "curtailment_cost_per_mwh"))
    plant = outline.add(
        "Generator",
        asset.name,
        bus=data.zone,
        carrier=carrier_of(asset),
        p_max_pu=availability,
        marginal_cost=cost + outline.co2_price * co2 - curtailment,
        **_least_and_ramps(outline, asset),
    )
    capacities.own(plant, size)
    if curtailment.any():  # paid on all that is available, and given back on the output
        name = f"{asset.name} available"
        capacities.inject(name, outline.free_bus(name), size, availability, marginal_cost=curtailment)
    outline.flows[asset.name].output.append((plant, 1.0))
    outline.flows[asset.name].emissions.append((plant, co2))


def add_converter(outline: Outline, capacities: Capacities, asset: Asset) -> None:
    link = outline.add(
        "Link",
        asset.name,
        bus0=asset.data.from_zone,
        bus1=asset.data.to_zone,
        carrier=carrier_of(asset),
        efficiency=outline.profile(asset, "efficiency"),
        p_max_pu=outline.profile(asset, "availability"),
        marginal_cost=outline.profile(asset, "variable_cost_per_mwh"),
        **_least_and_ramps(outline, asset),
    )
    capacities.own(link, capacities.of(asset))
    if asset.data.second_zone:
        outline.feed(asset.data.second_zone, (link, outline.profile(asset, "second_efficiency")))
    ports = outline.case.tables["converter_ports"]
    for position in np.flatnonzero(ports["converter"] == asset.name).tolist():
        outline.feed(ports["zone"].iloc[position], (link, outline.series("converter_ports.efficiency", position)))


def _least_and_ramps(outline: Outline, asset: Asset) -> dict[str, Any]:
    least = outline.profile(asset, "min_output")
    if asset.data.commitment == "none":
        return {"p_min_pu": least, **_ramps(outline, asset)}
    return {"p_min_pu": np.minimum(least, 0.0)}


def add_hydro(outline: Outline, capacities: Capacities, asset: Asset) -> None:
    data, size, efficiency = asset.data, capacities.of(asset), asset.data.discharge_efficiency
    is_tied = size.is_decided and data.duration_hours < inf
    reservoir = Reservoir(capacities, asset, is_tied)
    turbine = _add_discharge(outline, capacities, asset, reservoir.bus, 0.0)
    limits = {"p_min_pu": outline.profile(asset, "min_generation"), **_ramps(outline, asset)}
    turbine.attributes |= {key: share / efficiency for key, share in limits.items()}
    if is_tied:
        reservoir.limit_level(size, 0.0, data.duration_hours)
    else:
        reservoir.store.attributes["e_nom"] = data.duration_hours * size.existing if data.duration_hours < inf else inf
    capacities.inject(f"{asset.name} inflow", reservoir.bus, size, outline.profile(asset, "inflow"))
    spill = outline.add("Generator", f"{asset.name} spill", bus=reservoir.bus, p_max_pu=0.0, **UNLIMITED)
    if (least := outline.profile(asset, "min_output")).any():
        capacities.require(f"{asset.name} river flow", [(turbine, efficiency), (spill, -1.0)], [(size, -least)])
    outline.flows[asset.name].output.append((turbine, efficiency))


def add_storage(outline: Outline, capacities: Capacities, asset: Asset) -> None:
    data, power, energy = asset.data, capacities.of(asset), capacities.of(asset, "mwh")
    has_durations = data.min_duration_hours > 0 or data.max_duration_hours < inf
    is_tied = not capacities.stands_alone(energy) or (has_durations and energy.is_decided)
    reservoir, co2_cost = _sized_reservoir(capacities, asset, is_tied), outline.co2_price * data.co2_t_per_mwh
    discharge = _add_discharge(outline, capacities, asset, reservoir.bus, co2_cost)
    charge = outline.add(
        "Link",
        f"{asset.name} charge",
        bus0=data.zone,
        bus1=reservoir.bus,
        carrier=carrier_of(asset),
        efficiency=data.charge_efficiency,
        p_max_pu=outline.profile(asset, "charge_availability"),
        marginal_cost=outline.profile(asset, "charge_cost_per_mwh") + co2_cost,
    )
    capacities.follow(charge, power)
    both = [(charge, 1.0), (discharge, data.discharge_efficiency)]
    if data.shared_power:
        capacities.require(f"{asset.name} shared power", [(link, -mw) for link, mw in both], [(power, 1.0)])
    if power.is_decided or energy.is_decided:
        _limit_duration(capacities, asset)
    if (inflow := outline.profile(asset, "inflow_mw")).any():
        cost = outline.profile(asset, "spill_cost_per_mwh")
        outline.add("Load", f"{asset.name} inflow", bus=reservoir.bus, p_set=-inflow)
        outline.bounded(f"{asset.name} spill", reservoir.bus, -inflow, 0.0, marginal_cost=-cost)
    outline.flows[asset.name].losses += [(charge, 1.0), (discharge, -data.discharge_efficiency)]
    outline.flows[asset.name].emissions += [(link, mw * data.co2_t_per_mwh) for link, mw in both]


def add_store(outline: Outline, capacities: Capacities, asset: Asset) -> None:
    is_tied, co2 = not capacities.stands_alone(capacities.of(asset, "mwh")), outline.profile(asset, "co2_t_per_mwh")
    cost = outline.profile(asset, "variable_cost_per_mwh") + outline.co2_price * co2
    if is_plain(outline, is_tied) and not co2.any():
        _sized_reservoir(capacities, asset, is_tied, asset.data.zone).store.attributes["marginal_cost"] = cost
        return
    ends = {"bus0": _sized_reservoir(capacities, asset, is_tied).bus, "bus1": asset.data.zone}
    link = outline.add("Link", asset.name, carrier=carrier_of(asset), marginal_cost=cost, **ends, **UNLIMITED)
    outline.flows[asset.name].emissions.append((link, co2))


def has_ramps(outline: Outline, asset: Asset) -> bool:
    """Whether it has a ramp limit that can bind."""
    whole_range = 1 - min(outline.profile(asset, "min_output").min(), 0.0)
    return min(asset.data.ramp_up_per_hour, asset.data.ramp_down_per_hour) * outline.step_hours.min() < whole_range


def _ramps(outline: Outline, asset: Asset) -> dict[str, Any]:
    """PyPSA's limits are per snapshot. None joins two cycles, and what a disruption takes out is no ramp."""
    if not has_ramps(outline, asset):
        return {}
    key, none = f"{asset.table}.{OUTAGE}", np.zeros(len(outline.timeline))
    years = (each.series for each in outline.system.conditions)
    out = np.column_stack([series[key][:, asset.position] if key in series else none for series in years])
    forced = np.abs(out - out[outline.timeline.previous_steps])
    rates = {"ramp_limit_up": asset.data.ramp_up_per_hour, "ramp_limit_down": asset.data.ramp_down_per_hour}
    return {
        limit: np.where(outline.is_first, nan, rate * outline.step_hours + forced)
        for limit, rate in rates.items()
        if rate < inf
    }


def _add_discharge(outline: Outline, capacities: Capacities, asset: Asset, bus: str, co2_cost: Value) -> Component:
    """A link's `p` is what it draws, but this one's capacity is what it can deliver, as in the case."""
    efficiency = asset.data.discharge_efficiency
    link = outline.add(
        "Link",
        asset.name,
        bus0=bus,
        bus1=asset.data.zone,
        carrier=carrier_of(asset),
        efficiency=efficiency,
        p_max_pu=outline.profile(asset, "availability") / efficiency,
        marginal_cost=(outline.profile(asset, "variable_cost_per_mwh") + co2_cost) * efficiency,
    )
    return capacities.own(link, capacities.of(asset))


def _sized_reservoir(capacities: Capacities, asset: Asset, is_tied: bool, bus: str | None = None) -> Reservoir:
    reservoir, energy = Reservoir(capacities, asset, is_tied, bus), capacities.of(asset, "mwh")
    lowest, highest = (capacities.outline.profile(asset, column) for column in ("min_level", "max_level"))
    if is_tied:
        capacities.own(capacities.idle_link(f"{asset.name} energy", asset), energy)
        reservoir.limit_level(energy, lowest, highest)
    else:
        reservoir.size_store(energy, lowest, highest)
    return reservoir


def _limit_duration(capacities: Capacities, asset: Asset) -> None:
    power, energy = capacities.of(asset), capacities.of(asset, "mwh")
    if (shortest := asset.data.min_duration_hours) > 0:
        capacities.require(f"{asset.name} min duration", [], [(energy, 1.0), (power, -shortest)])
    if (longest := asset.data.max_duration_hours) < inf:
        capacities.require(f"{asset.name} max duration", [], [(energy, -1.0), (power, longest)])
