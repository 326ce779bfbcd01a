"""Yearly policies on operations: CO2 price and caps, and renewable shares. Each is met in every scenario."""

from math import isnan
from typing import Any

import pyomo.core as pyo

from scengep.case.case import CAP_SCALE
from scengep.models.decomposition import Budget
from scengep.models.system.assets import Asset
from scengep.models.system.operations import Operations
from scengep.models.system.series import CO2_PRICE, WEIGHT_HOURS


def add_policies(ops: Operations, gas_emissions: Any) -> list[tuple[Any, Any]]:
    """Returns, for each budget opened, the quantity that the policy governs and its target."""
    price = ops.series(CO2_PRICE)
    if ops.has_co2_price:
        for entry in ops.entries:
            if entry.emissions:
                entry.costs.append(("co2", [price[t] * rate for t, rate in enumerate(entry.emissions)]))
    return [
        *(_add_co2_cap(ops, cap, gas_emissions) for cap in ops.case.tables["co2_caps"].itertuples()),
        *(_add_share(ops, share) for share in ops.case.tables["renewable_shares"].itertuples()),
    ]


def _add_co2_cap(ops: Operations, cap: Any, gas_emissions: Any) -> tuple[Any, Any]:
    emitters = [entry for entry in ops.entries if is_capped(entry.asset, cap)]
    amounts = [ops.total(entry.emissions, ops.policy_hours) for entry in emitters]
    for line in ops.of("lines") if cap.zones else ():
        from_inside, to_inside = (zone in cap.zones for zone in line.asset.zones)
        if (rate := line.asset.data.import_co2_t_per_mwh) and from_inside != to_inside:
            amounts.append(rate * ops.total(line.ways[from_inside], ops.policy_hours))
    emitted = pyo.quicksum([*amounts, *[gas_emissions] * (cap.sector != "power" and not cap.zones)])
    allowed = 0.0
    if not isnan(cap.max_t_per_mwh):
        shed = [flow for zone in ops.zones_of(cap) for _, flow in ops.unserved[zone]]
        served = _demand(ops, cap) - pyo.quicksum(ops.total(flow, ops.policy_hours) for flow in shed)
        allowed = cap.max_t_per_mwh * served
    mass = 0.0 if isnan(cap.max_t) else cap.max_t
    if CAP_SCALE in ops.series.extremes.lowest:  # a budget's limit is that of all scenarios, so its use makes up for it
        scale = ops.series(CAP_SCALE, ops.case.tables["co2_caps"].index.get_loc(cap.Index))[0]
        share_of_year = sum(ops.series(WEIGHT_HOURS)) / float(ops.case.timeline.weight_hours.sum())
        allowed = scale * allowed + (scale - 1) * mass * share_of_year
    ops.budgets.append(Budget(f"co2_caps[{cap.Index}]", emitted - allowed, mass, cap.penalty_per_t))
    return emitted, allowed


def is_capped(asset: Asset, cap: Any) -> bool:
    return cap.sector != "gas" and asset.is_in(cap.zones)


def qualifies(asset: Asset, share: Any) -> bool:
    """Whether an asset's output counts towards a renewable share."""
    if asset.table not in ("generators", "hydro") or not asset.is_in(share.zones):
        return False
    return asset.belongs_to(share.groups) if share.groups else asset.data.renewable


def _add_share(ops: Operations, share: Any) -> tuple[Any, Any]:
    qualifying = [entry for entry in ops.entries if qualifies(entry.asset, share)]
    generated = pyo.quicksum(ops.total(entry.output, ops.policy_hours) for entry in qualifying)
    required = share.min_share * _demand(ops, share)
    ops.budgets.append(Budget(f"renewable_shares[{share.Index}]", required - generated, 0.0, share.penalty_per_mwh))
    return generated, required


def _demand(ops: Operations, policy: Any) -> Any:
    """Demand in the policy's zones, with their storage losses if it counts them."""
    demand = pyo.quicksum(ops.total(ops.demand[zone], ops.policy_hours) for zone in ops.zones_of(policy))
    if not policy.count_storage_losses:
        return demand
    plants = [plant for plant in ops.of("storage") if plant.asset.is_in(policy.zones)]
    return demand + pyo.quicksum(
        ops.total(plant.intake, ops.policy_hours) - ops.total(plant.output, ops.policy_hours) for plant in plants
    )
