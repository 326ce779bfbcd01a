"""CO2 caps and renewable shares as PyPSA's limits on primary energy, each on a carrier attribute of its own."""

from dataclasses import dataclass
from math import inf, isnan
from typing import Any

import numpy as np

from scengep.importers.pypsa.writing.outline import UNLIMITED, Outline, Term, Value, is_uniform
from scengep.models.system.policies import is_capped, qualifies


@dataclass(frozen=True)
class _Budget:
    """In each scenario, the yearly total of the terms stays on one side of a limit."""

    name: str
    attribute: str
    terms: list[Term]
    sense: str
    limit: Value  # one for each scenario
    penalty: float


def add_budgets(outline: Outline) -> None:
    tables = outline.case.tables
    budgets = [
        *(_co2_cap(outline, cap, place) for place, cap in enumerate(tables["co2_caps"].itertuples())),
        *(_share(outline, share, place) for place, share in enumerate(tables["renewable_shares"].itertuples())),
    ]
    for component, factor in (term for budget in budgets for term in budget.terms):
        if not is_uniform(factor):  # a carrier has only one number
            outline.as_branch(component)
    for budget in budgets:
        _add_budget(outline, budget)


def _co2_cap(outline: Outline, cap: Any, place: int) -> _Budget:
    assets = outline.system.assets
    terms = [term for asset in assets if is_capped(asset, cap) for term in outline.flows[asset.name].emissions]
    for line in (asset for asset in assets if asset.table == "lines" and cap.zones):
        from_inside, to_inside = (zone in cap.zones for zone in line.zones)
        if (rate := line.data.import_co2_t_per_mwh) and from_inside != to_inside:
            terms += _scaled([outline.flows[line.name].ways[from_inside]], rate)
    limit: Value = 0.0 if isnan(cap.max_t) else cap.max_t
    if not isnan(rate := cap.max_t_per_mwh):
        terms += [(shed, rate) for zone in _zones(outline, cap) for shed in outline.unserved[zone]]
        terms += _scaled(_losses(outline, cap), -rate)
        limit = limit + rate * _demand_mwh(outline, cap)
    return _Budget(cap.Index, _attribute("co2_emissions", place), terms, "<=", limit, cap.penalty_per_t)


def _share(outline: Outline, share: Any, place: int) -> _Budget:
    terms = [term for it in outline.system.assets if qualifies(it, share) for term in outline.flows[it.name].output]
    terms += _scaled(_losses(outline, share), -share.min_share)
    limit = share.min_share * _demand_mwh(outline, share)
    return _Budget(share.Index, _attribute("renewable", place), terms, ">=", limit, share.penalty_per_mwh)


def _add_budget(outline: Outline, budget: _Budget) -> None:
    """PyPSA counts generators only. So links feed a bus, where a meter takes out what they put in."""
    terms = [(component, factor) for component, factor in budget.terms if np.any(factor)]
    links = [term for term in terms if term[0].kind == "Link"]
    generators = [term for term in terms if term[0].kind == "Generator"]
    if links or not generators:
        bus = outline.bus(f"{budget.name} meter")
        generators.append((outline.add("Generator", bus, bus=bus, **UNLIMITED), 1.0))
        for term in _scaled(links, -1.0):
            outline.feed(bus, term)
    if budget.penalty < inf:
        generators.append(_add_miss(outline, budget))
    for generator, factor in generators:
        generator.counts[budget.attribute] = float(np.ravel(factor)[0])
    outline.add(
        "GlobalConstraint",
        budget.name,
        type="primary_energy",
        carrier_attribute=budget.attribute,
        sense=budget.sense,
        constant=budget.limit,
    )


def _add_miss(outline: Outline, budget: _Budget) -> Term:
    """What a priced budget is missed by. Costs and budgets may weigh the steps differently."""
    weight, policy = outline.timeline.weight_hours[:, None], outline.timeline.policy_hours[:, None]
    cost = budget.penalty * np.divide(policy, weight, out=np.zeros_like(weight), where=weight > 0)
    limits = {"p_nom": inf, "p_max_pu": 1.0 * (weight > 0)}
    miss = outline.add("Generator", f"{budget.name} missed", bus=outline.outside, marginal_cost=cost, **limits)
    return miss, -1.0 if budget.sense == "<=" else 1.0


def _attribute(name: str, place: int) -> str:
    return f"{name}_{place + 1}" if place else name


def _scaled(terms: list[Term], scale: float) -> list[Term]:
    return [(component, scale * factor) for component, factor in terms]


def _zones(outline: Outline, policy: Any) -> list[str]:
    return list(policy.zones or outline.case.tables["zones"].index)


def _demand_mwh(outline: Outline, policy: Any) -> Value:
    return sum(outline.timeline.policy_hours @ outline.demand(zone) for zone in _zones(outline, policy))


def _losses(outline: Outline, policy: Any) -> list[Term]:
    plants = [asset for asset in outline.system.assets if policy.count_storage_losses and asset.is_in(policy.zones)]
    return [term for plant in plants for term in outline.flows[plant.name].losses]
