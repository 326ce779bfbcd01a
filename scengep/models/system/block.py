"""The operations of a run of steps: every feature in turn, and what is reported of them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pyomo.core as pyo

from scengep.case.case import MARGINS
from scengep.models.decomposition import BlockModel
from scengep.models.system.balance import add_balance
from scengep.models.system.capture import add_capture, add_store_limits, charge_for_pumping
from scengep.models.system.constraint_rows import add_constraints
from scengep.models.system.constraints import constraints_of
from scengep.models.system.flexible_demand import add_flexible_demand
from scengep.models.system.gas import add_gas, gas_outputs
from scengep.models.system.generators import add_generators
from scengep.models.system.hydro import add_hydro
from scengep.models.system.network import add_network
from scengep.models.system.operations import COST_PARTS, Hourly, Operations
from scengep.models.system.policies import add_policies
from scengep.models.system.reserve_margin import add_reserve_margins
from scengep.models.system.reserves import add_reserves
from scengep.models.system.storage import add_storage


def add_operations(ops: Operations, plan: Sequence[Any]) -> BlockModel:
    """Add every feature. Hourly outputs and priced rows run step by step, and within a step in the case's order."""
    for add_assets in (add_generators, add_storage, add_hydro, add_network, add_capture, add_flexible_demand):
        add_assets(ops)
    balances = add_balance(ops)
    charge_for_pumping(ops, balances)
    gas = add_gas(ops)
    margins = [*add_reserve_margins(ops), *add_reserves(ops)]
    policies = [*add_policies(ops, gas.emissions), *add_store_limits(ops)]
    constraints = add_constraints(ops, constraints_of(ops.case))

    uses = [budget.use for budget in ops.budgets]
    _add_margins(ops)

    owners = [[(part, ops.total(rates)) for part, rates in entry.costs] for entry in ops.entries]
    owners.append([*((part, ops.total(rates)) for part, rates in ops.system_costs), *ops.yearly_costs])
    costs = [pyo.quicksum(cost for name, cost in owned if name == part) for owned in owners for part in COST_PARTS]
    committed = [plant for plant in ops.entries if plant.online]
    unserved = [[flow for _, flow in ops.unserved[zone]] for zone in ops.zones]
    places = {id(entry): place for place, entry in enumerate(ops.entries)}
    shared = [(row, places[id(it)], own) for row, (_, terms) in enumerate(ops.shared_rows) for it, own in terms]
    outputs = {
        "costs": costs,  # (each asset, then the system) x COST_PARTS
        "emissions": [ops.total(entry.emissions, ops.policy_hours) for entry in ops.entries],
        "captured": [ops.total(entry.captured, ops.policy_hours) for entry in ops.entries],
        "starts": [ops.total(ops.per_hour(plant.units[1])) for plant in committed],
        "gas_emissions": [gas.emissions],
        "gas": gas_outputs(ops, gas),
        "policies": [amount for pair in (*policies, *constraints.amounts) for amount in pair],
        "missed": constraints.missed,
        "used": [amount for _, _, amount in constraints.parts],
        "used_by": [number for budget, entry, _ in constraints.parts for number in (budget, places[id(entry)])],
        "uses": uses,
        "shortfalls": [*map(ops.total, ops.shortfalls)],
        "output": _by_step([entry.output for entry in ops.entries]),
        "online": _by_step([plant.online for plant in committed]),
        "units_on": _by_step([plant.units[0] for plant in committed]),
        "burnt": _by_step([plant.burnt for plant in ops.of("generators") if plant.asset.data.gas_nodes]),
        "intake": _by_step([entry.intake for entry in ops.of("storage")]),
        "level": _by_step([entry.level for entry in ops.of("storage", "stores", "hydro")]),
        "exchange": _by_step([flow for entry in ops.of("lines", "converters") for _, flow in entry.injections]),
        "firm": _by_step([power for _, firm in margins for power in firm]),
        "shared": _by_step([terms for _, _, terms in shared]),
        "shared_by": [number for row, asset, _ in shared for number in (row, asset)],
        "unserved": [pyo.quicksum(flow[t] for flow in flows) for t in ops.steps for flows in unserved],
    }
    day_of_step = [
        (ops.shape.gas_days.index(d) if ops.shape.gas_days else d) for d, day in enumerate(ops.days) for _ in day
    ]
    gas_balances = ([rows[day] for day in day_of_step] for rows in gas.balances)
    coupling = [*balances.values(), *(rows for rows, _ in margins), *gas_balances]
    priced = _by_step([*coupling, *(rows for rows, _ in ops.shared_rows)])
    outputs["sizes"] = [len(priced), *(len(outputs[name]) for name in sorted(outputs))]  # years may differ in them
    return BlockModel(
        ops.model,
        plan,
        pyo.quicksum(costs),
        ops.series.parameters,
        ops.states,
        ops.budgets,
        ops.elastic,
        priced=priced,
        coupling=_by_step(coupling),
        outputs=outputs,
    )


def _add_margins(ops: Operations) -> None:
    """A reduced model keeps clear of the annual budgets by what it is known to miss of their use."""
    if MARGINS in ops.series.extremes.lowest:
        margins = (ops.total(ops.series(MARGINS, place), ops.step_hours) for place in range(len(ops.budgets)))
        ops.budgets = [replace(it, use=it.use + margin) for it, margin in zip(ops.budgets, margins, strict=True)]


def _by_step(columns: Sequence[Hourly]) -> list[Any]:
    return [value for step in zip(*columns, strict=True) for value in step]
