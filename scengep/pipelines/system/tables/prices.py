"""What a result's prices are those of, and what the limits on building pay to each asset or charge it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from math import inf, nan
from typing import Any

import numpy as np

from scengep.models.system.assets import Totals
from scengep.models.system.capacity_limits import sizes_under
from scengep.models.system.planning_margin import credited_mw
from scengep.models.system.program import System
from scengep.solve.solution import Solution
from scengep.values import Floats

WHOLE_PROBLEM, HELD_UNITS, HELD_PLAN = "whole problem", "held whole units", "held plan"


@dataclass(frozen=True)
class Pricing:
    basis: str = HELD_PLAN
    weights: Floats | None = None  # the risk-adjusted probabilities that go with the prices
    rules: Mapping[tuple[str, Any], float] = field(default_factory=dict)  # by a constraint's own name and its index

    @classmethod
    def of(
        cls,
        solution: Solution,
        has_integers: bool,
        scenarios: list[int],
        node: str,
        year: int | None,
        year_weight: float,
    ) -> "Pricing":
        """For one year at one node of a pathway, prices are undiscounted, and given that the node is reached."""
        if solution.scenario_weights is None or (weights := solution.scenario_weights[scenarios]).sum() < 1e-7:
            return cls()  # or the objective pays no heed to this node
        own = {key[2:]: price for key, price in solution.first_stage_prices.items() if key[:2] == (node, year)}
        rules = {key: price / weights.sum() / year_weight for key, price in own.items()}
        return cls(HELD_UNITS if has_integers else WHOLE_PROBLEM, weights / weights.sum(), rules)


def capacity_payments(system: System, capacities: Totals, pricing: Pricing) -> tuple[list[tuple[Any, ...]], Floats]:
    """The rows of the `policies` table for the limits on building, and what they pay to each asset."""
    rows, payments = [], dict.fromkeys((asset.name for asset in system.all_assets), 0.0)
    unknown = nan if pricing.basis == HELD_PLAN or not pricing.rules else 0.0
    for margin in system.case.tables["planning_margins"].itertuples():
        price = pricing.rules.get(("planning_margin", margin.Index), unknown)
        credited = credited_mw(system.case, margin, system.assets, capacities)
        missing = max(round(margin.required_mw - credited, 3), 0.0)
        rows.append((margin.Index, "planning_margins", credited, margin.required_mw, missing, price, nan))
        for name, mw in _marginal_credits(system, margin, capacities, pricing) if price > 0 else ():
            payments[name] += price * mw
    for rule in system.case.tables["capacity_rules"].itertuples():
        price, sizes = pricing.rules.get(("capacity_rule", rule.Index), unknown), sizes_under(rule, system.sizes)
        total = sum(capacities[size.key] for size in sizes)
        if rule.min_mw > 0 or rule.max_mw < inf:
            limit = rule.min_mw if rule.min_mw > 0 and total - rule.min_mw <= rule.max_mw - total else rule.max_mw
            missing = max(round(max(rule.min_mw - total, total - rule.max_mw), 3), 0.0)
            rows.append((rule.Index, "capacity_rules", total, limit, missing, abs(price), nan))
        for size in sizes:
            payments[size.asset.name] += np.nan_to_num(price) * capacities[size.key]
    for each in system.constraints:
        if each.is_planned and each.data.span == "year" and not each.is_void:
            price, total = pricing.rules.get(("constraint", each.name), unknown), each.planned_side(capacities)
            missing = max(round(max(sign * (total - each.data.limit) for sign in each.signs), 3), 0.0)
            rows.append((each.name, "constraints", total, each.data.limit, missing, -each.signs[0] * price + 0.0, nan))
            for term in each.terms:
                for key in zip(term.members, term.units, strict=True):
                    payments[key[0]] += np.nan_to_num(price) * term.data.factor * capacities[key]
    return rows, np.array([payments[asset.name] for asset in system.assets])


def _marginal_credits(system: System, margin: Any, capacities: Totals, pricing: Pricing) -> Iterator[tuple[str, float]]:
    """Each asset's capacity, times what one more MW of it adds to the margin. Facets that meet are mixed by duals."""
    credit, mixtures = partial(credited_mw, system.case, margin, system.assets), list[Floats]()

    def noted(terms: Sequence[float]) -> float:
        keys = (("below_each", (margin.Index, len(mixtures), place)) for place in range(len(terms)))
        duals = np.abs([pricing.rules.get(key, 0.0) for key in keys])
        mixtures.append(duals / duals.sum() if duals.any() else np.eye(len(terms))[np.argmin(terms)])
        return min(terms)

    def linear(owner: str) -> float:
        calls, own = count(), {key: value * (key[0] == owner) for key, value in capacities.items()}
        return float(credit(own, lambda terms: mixtures[next(calls)] @ terms))

    credit(capacities, noted)
    intercept = linear("")
    return (
        (asset.name, linear(asset.name) - intercept)
        for asset in system.assets
        if getattr(asset.data, "capacity_credit", 0)
    )


def price_notes(bases: set[str], risk_weight: float) -> Iterator[str]:
    if HELD_PLAN in bases:
        yield (
            "Prices and profits are those of operating a held plan. Where it meets a peak or a cap exactly, any price "
            "up to that of shortage is correct, and limits on building have no price."
        )
    if HELD_UNITS in bases:
        yield "Prices and profits are those with the whole units held, so they need not pay for each unit."
    if risk_weight:
        yield (
            "Profits reflect the risk weight: plant that is built for the worst scenarios can lose money on average. "
            "`risk_adjusted_profit` weighs the scenarios as the objective does."
        )
