"""Operating reserves: room to raise or lower output, held by thermal plant, hydro, storage and renewables."""

from collections.abc import Sequence
from math import inf
from typing import Any

import pyomo.core as pyo

from scengep.case import references
from scengep.models.system.assets import Asset
from scengep.models.system.operations import Entry, Hourly, Operations

Held = Sequence[tuple[Any, Hourly]]  # products, and what one asset holds of each


def may_hold(asset: Asset, product: Any) -> bool:
    return references.may_hold(asset.table, asset.data, product)


def add_reserves(ops: Operations) -> list[tuple[list[Any], list[Hourly]]]:
    """Returns each product's constraints, and what each asset holds of it."""
    products, blocks = list(ops.case.tables["reserves"].itertuples()), ops.blocks("reserves")
    held = [
        [
            ops.variable(entry.block, f"reserve_{number + 1}") if may_hold(entry.asset, product) else ()
            for entry in ops.entries
        ]
        for number, product in enumerate(products)
    ]
    for place, entry in enumerate(ops.entries):
        own = [(product, row[place]) for product, row in zip(products, held, strict=True) if row[place]]
        entry.reserves = {str(product.Index): amounts for product, amounts in own}
        for position, offer in ops.rows_for("reserve_offers", entry):
            _add_offer(ops, entry, position, entry.reserves[offer.reserve])
        if own and getattr(entry.asset.data, "reserves_by_mode", False):
            _limit_modes(ops, entry, own)
            continue
        for direction in ("up", "down"):
            if that_way := [(product, amounts) for product, amounts in own if product.direction in (direction, "both")]:
                (_limit_storage if entry.asset.table == "storage" else _limit_plant)(ops, entry, direction, that_way)
    return [
        (_require(ops, blocks[product.Index], number, product, row), [each or [0.0] * len(ops.steps) for each in row])
        for number, (product, row) in enumerate(zip(products, held, strict=True))
    ]


def _add_offer(ops: Operations, plant: Entry, position: int, amounts: Hourly) -> None:
    share, cost = (ops.series(f"reserve_offers.{column}", position) for column in ("max_share", "cost_per_mw_hour"))
    online = plant.online or [ops.capacity(plant)] * len(ops.steps)
    ops.require(plant.block, f"offer_{position + 1}", lambda t: amounts[t] <= share[t] * online[t])
    plant.costs.append(("variable", ops.hourly(lambda t: cost[t] * amounts[t])))


def _require(ops: Operations, block: Any, number: int, product: Any, held: Sequence[Hourly]) -> list[Any]:
    fixed, demands = ops.series("reserves.requirement_mw", number), [ops.demand[each] for each in ops.zones_of(product)]
    share = product.demand_share
    required = ops.hourly(lambda t: fixed[t] + (share and share * pyo.quicksum(demand[t] for demand in demands)))
    shortfall = ops.shortfall(block, product.penalty_per_mwh)
    renewable = [
        (entry, amounts)
        for entry, amounts in zip(ops.entries, held, strict=True)
        if amounts and entry.asset.table == "generators" and entry.asset.data.renewable
    ]
    if renewable and product.renewable_share < 1:
        most = ops.hourly(lambda t: product.renewable_share * required[t])
        rows = ops.require(
            block, "from_renewables", lambda t: (None, pyo.quicksum(it[t] for _, it in renewable), most[t])
        )
        ops.shared_rows.append((rows, renewable))
    constraints = ops.require(
        block,
        "requirement",
        lambda t: (required[t], pyo.quicksum(each[t] for each in held if each) + shortfall[t], None),
    )
    ops.elastic += constraints
    return constraints


def _total(held: Held, t: int) -> Any:
    return pyo.quicksum(amounts[t] for _, amounts in held)


def _limit_plant(ops: Operations, plant: Entry, direction: str, held: Held) -> None:
    """Products share the room to move, and those that must come by the same time share the ramp until then."""
    data, block, output = plant.asset.data, plant.block, plant.output
    online = plant.online or [ops.capacity(plant)] * len(ops.steps)
    floor = "min_generation" if plant.asset.table == "hydro" else "min_output"
    if plant.online:  # the row below says more, and a row less for each unit and step speeds up every solve
        block.del_component("max_output" if direction == "up" else "min_output")
    if direction == "up":
        most = ops.profile(plant, "availability")
        ops.require(block, "headroom", lambda t: output[t] + _total(held, t) <= most[t] * online[t])
    else:
        least = ops.profile(plant, floor)
        ops.require(block, "footroom", lambda t: output[t] - _total(held, t) >= least[t] * online[t])

    def within_ramp(minutes: float, share: float) -> None:
        due = [(product, amounts) for product, amounts in held if product.response_minutes <= minutes]
        ops.require(block, f"reserve_ramp_{direction}_{minutes:g}", lambda t: _total(due, t) <= share * online[t])

    def within_output(name: str, share: float, amounts: Hourly) -> None:
        ops.require(block, name, lambda t: amounts[t] <= share * output[t])

    rate = getattr(data, f"ramp_{direction}_per_hour")
    widest = ops.span(plant, "availability")[1] - ops.span(plant, floor)[0]
    for minutes in {product.response_minutes for product, _ in held} - {inf} if rate < inf else ():
        if rate * minutes / 60 < widest:  # else the room to move binds first
            within_ramp(minutes, rate * minutes / 60)
    is_thermal = plant.asset.table == "generators" and not data.renewable
    for number, (product, amounts) in enumerate(held):
        if is_thermal and product.output_share < inf:
            within_output(f"reserve_within_output_{direction}_{number + 1}", product.output_share, amounts)


def _limit_storage(ops: Operations, plant: Entry, direction: str, held: Held) -> None:
    """Stopping the opposite flow counts as a response, and there must be energy, or room for it, to keep it up."""
    power, energy, level = ops.capacity(plant), ops.capacity(plant, "mwh"), plant.level
    sign, limit = (1, "availability") if direction == "up" else (-1, "charge_availability")
    most, net = ops.profile(plant, limit), plant.injections[0][1]
    edge = ops.profile(plant, "min_level" if direction == "up" else "max_level")
    ops.require(plant.block, f"reserve_power_{direction}", lambda t: sign * net[t] + _total(held, t) <= most[t] * power)

    def lasts(t: int) -> Any:
        needed = pyo.quicksum(product.sustain_hours * amounts[t] for product, amounts in held)
        room = sign * (level[t] - edge[t] * energy)
        # The level inside a merged step is not known, so it may be at its best.
        return needed <= (ops.is_single[t] * room + (1 - ops.is_single[t]) * energy if ops.has_merged_steps else room)

    ops.require(plant.block, f"reserve_energy_{direction}", lasts)


def _limit_modes(ops: Operations, plant: Entry, held: Held) -> None:
    """Each product is held partly by changing the charge and partly the discharge, for the length of the step."""
    data, block, power, energy = plant.asset.data, plant.block, ops.capacity(plant), ops.capacity(plant, "mwh")

    def by_charge(number: int, amounts: Hourly) -> Hourly:
        return ops.variable(block, f"reserve_by_charge_{number}", high=lambda t: amounts[t])

    parts = [(it.direction, amounts, by_charge(number, amounts)) for number, (it, amounts) in enumerate(held, 1)]

    def moved(direction: str) -> tuple[Hourly, Hourly]:
        """By how much the charge and the discharge change."""
        own = [(amounts, part) for way, amounts, part in parts if way in (direction, "both")]
        charge = ops.hourly(lambda t: sum(part[t] for _, part in own))
        return charge, ops.hourly(lambda t: sum(amounts[t] for amounts, _ in own) - charge[t])

    (less_in, more_out), (more_in, less_out) = moved("up"), moved("down")
    out, into = ops.hourly(lambda t: plant.output[t] + more_out[t]), ops.hourly(lambda t: plant.intake[t] + more_in[t])
    most_out, most_in = ops.profile(plant, "availability"), ops.profile(plant, "charge_availability")
    (emptiest, fullest), lasts = plant.level_before, ops.hourly(lambda t: ops.is_single[t] * ops.step_hours[t])
    virtual_out, virtual_in = plant.virtual or [[0.0] * len(ops.steps)] * 2
    rules = {
        "charge_to_stop": lambda t: less_in[t] <= plant.intake[t],
        "discharge_to_stop": lambda t: less_out[t] <= plant.output[t],
        "power_to_discharge": lambda t: out[t] + virtual_out[t] <= most_out[t] * power,
        "power_to_charge": lambda t: into[t] + virtual_in[t] <= most_in[t] * power,
        "energy_to_discharge": lambda t: (
            lasts[t] * (out[t] + virtual_out[t]) / data.discharge_efficiency <= emptiest[t]
        ),
    }
    if any(product.direction != "up" for product, _ in held):
        rules["energy_to_charge"] = lambda t: lasts[t] * data.charge_efficiency * into[t] + fullest[t] <= energy
    if data.shared_power:
        rules["shared_power"] = lambda t: out[t] + into[t] + virtual_out[t] + virtual_in[t] <= power
    for name, rule in rules.items():
        ops.require(block, f"reserve_{name}", rule)
