"""PyPSA's global constraints, and its limits on carriers and buses, as CO2 caps and constraints of a case."""

import re
from collections.abc import Callable, Iterator
from math import inf
from typing import Any

import numpy as np
import pandas as pd

from scengep.importers.constraints import Term
from scengep.importers.pypsa.assets import LEVELS, Assets, operated_limit
from scengep.importers.pypsa.components import Component, components
from scengep.importers.pypsa.rows import SENSES, Rows

YEARLY_CAP = "CO2"  # the one cap that stands for a cap in each investment period


class Limits:
    def __init__(self, network: Any, rows: Rows, assets: Assets) -> None:
        self._network, self._rows, self._periods, self._assets = network, rows, rows.periods, assets
        self._extendable = [asset for asset in assets.all if asset.is_extendable and "carrier" in asset]

    def add_all(self) -> None:
        adders = {
            **dict.fromkeys(("primary_energy", "operational_limit"), self._limit_energy),
            "tech_capacity_expansion_limit": self._limit_technology,
            "transmission_volume_expansion_limit": self._limit_transmission,
            "transmission_expansion_cost_limit": self._limit_transmission,
        }
        constraints = list(components(self._network, "GlobalConstraint", self._rows))
        for constraint in self._without_caps(constraints):
            kind, period, years = constraint["type"], constraint["investment_period"], self._periods.years
            if kind not in adders or constraint["sense"] not in SENSES:
                constraint.refuse(f"of type {kind!r} with sense {constraint['sense']!r}")
            elif pd.notna(period) and not years:
                constraint.refuse("with an investment_period, in a network that has none")
            elif pd.isna(period) or period in years:
                adders[kind](constraint, [*range(len(self._periods))] if pd.isna(period) else [years.index(period)])
            else:
                self._rows.draft.note(f"The network has no period {period:g}, so {constraint.name} has no effect.")
        for bus in components(self._network, "Bus", self._rows):
            self._limit_bus(bus)
        for carrier in self._assets.carriers.values() if self._periods.years else ():
            self._limit_growth(carrier)

    def _without_caps(self, constraints: list[Component]) -> list[Component]:
        """Add the plain limits on CO2 as caps. Returns the other constraints."""
        assets, years = self._assets, self._periods.years
        sinks = [it for it in assets.all if _is_depleted(it) and assets.rate(it, "co2_emissions").any()]
        caps = [
            each
            for each in constraints
            if (each["type"], each["carrier_attribute"], each["sense"]) == ("primary_energy", "co2_emissions", "<=")
            and len(set(each.by_scenario("constant"))) == 1
            and each["constant"] < inf
        ]
        is_emitted = sinks or any(
            it.kind == "Generator" and assets.rate(it, "co2_emissions").any() for it in assets.all
        )
        if not is_emitted or any(years or not assets.emits_by_output(each) for each in sinks):
            return constraints
        if not years:
            caps = [cap for cap in caps if pd.isna(cap["investment_period"])]
            for cap in caps:
                self._rows.add("co2_caps", cap.name, max_t=cap["constant"])
        else:
            by_year = {cap["investment_period"]: cap for cap in caps}
            caps = [by_year[year] for year in years] if by_year.keys() >= set(years) else []
            if caps:
                limits = [cap["constant"] / span for cap, span in zip(caps, self._periods.spans, strict=True)]
                self._rows.add("co2_caps", YEARLY_CAP, max_t=limits)
        return [each for each in constraints if each not in caps]

    def _limit_energy(self, constraint: Component, periods: list[int]) -> None:
        """What generators burn or make counts for a period's years. So does the fall of a level that is not cyclic."""
        attribute, spans = constraint["carrier_attribute"], self._periods.by_snapshot(self._periods.spans)
        is_primary, terms, constant = constraint["type"] == "primary_energy", list[Term](), np.zeros(1)
        if is_primary and attribute not in self._network.components["Carrier"].static:
            constraint.refuse(f"on {attribute!r}, which is no attribute of the carriers")
        for asset in (each for each in self._assets.all if each.kind == "Generator" or _is_depleted(each)):
            rate = self._assets.rate(asset, attribute) if is_primary else np.full((1, 1), asset["carrier"] == attribute)
            if not (rate.any() and (own := [each for each in asset.periods if each in periods])):
                continue
            if asset.kind == "Generator":
                efficiency = asset.series("efficiency") if is_primary else 1.0
                terms.append(Term("output", asset.title, rate * spans / efficiency / asset["sign"]))
                continue
            initial = LEVELS[asset.kind][1]
            restarts = bool(self._periods.years) and asset[f"{initial}_per_period"]
            weights = self._periods.marks(self._periods.lasts[own if restarts else own[-1:]]) * (
                spans if restarts else 1
            )
            if not restarts and (self._periods.spans != 1).any():
                asset.refuse(f"that {constraint.name} counts, but whose level runs through periods of several years")
            terms.append(Term("level", asset.title, -1.0 * rate * weights))
            starts = self._periods.spans[periods].sum() if restarts else 1.0
            constant = constant + rate[0] * asset[initial] * starts
        limit = operated_limit(constraint, "constant", periods) - constant[None]
        limit = limit if np.ptp(np.nan_to_num(limit)) else float(limit[0, 0])
        self._rows.limit_total(constraint.name, terms, constraint["sense"], limit, periods)

    def _limit_technology(self, constraint: Component, periods: list[int]) -> None:
        members = [
            asset
            for asset in self._extendable
            if asset["carrier"] == constraint["carrier_attribute"]
            and constraint["bus"] in ("", asset["bus" if "bus" in asset else "bus0"])
        ]
        self._limit_sizes(constraint.name, members, constraint["sense"], constraint["constant"], periods)

    def _limit_transmission(self, constraint: Component, periods: list[int]) -> None:
        """The plan must meet it with the lengths, costs and limit of every scenario."""
        carriers = [each.strip() for each in re.sub(r"[\[\]()]", "", constraint["carrier_attribute"]).split(",")]
        members = [it for it in self._extendable if it.kind in ("Line", "Link") and it["carrier"] in carriers]
        is_cost = constraint["type"] == "transmission_expansion_cost_limit"
        is_discounted = is_cost and pd.isna(constraint["investment_period"])
        costs = {kind: self._network.components[kind].capital_cost for kind in {it.kind for it in members if is_cost}}

        def factors(asset: Component) -> list[float]:
            found = [costs[asset.kind][key] for key in asset.keys] if is_cost else asset.by_scenario("length")
            return [each * (self._periods.weights[asset.periods].sum() if is_discounted else 1.0) for each in found]

        scenarios = zip(constraint.by_scenario("constant"), *map(factors, members), strict=True)
        for number, (limit, *own) in enumerate(dict.fromkeys(scenarios), 1):
            name, factor_of = constraint.name + f" ({number})" * (number > 1), dict(zip(members, own, strict=True))
            self._limit_sizes(name, members, constraint["sense"], limit, periods, factor_of.__getitem__)

    def _limit_bus(self, bus: Component) -> None:
        for column in bus.attributes:
            if (match := re.fullmatch(r"nom_(min|max)_(.+)", column)) and pd.notna(bus[column]):
                carrier, periods, years = match[2], [*range(len(self._periods))], [*map(str, self._periods.years)]
                if carrier not in self._assets.carriers and (year := carrier.rpartition("_")[2]) in years:
                    carrier, periods = carrier.removesuffix(f"_{year}"), [years.index(year)]
                if carrier not in self._assets.carriers:
                    self._rows.draft.note(f"The buses' column {column} names no carrier, so it has no effect.")
                    continue
                members = [
                    it for it in self._extendable if "bus" in it and (it["bus"], it["carrier"]) == (bus.name, carrier)
                ]
                sense = ">=" if match[1] == "min" else "<="
                self._limit_sizes(f"{bus.name} {column}", members, sense, bus[column], periods)

    def _limit_growth(self, carrier: Component) -> None:
        """What is new in a period is at most `max_growth`, and a share of what was new in the one before."""
        most, share = (min(carrier.by_scenario(name)) for name in ("max_growth", "max_relative_growth"))
        members = [asset for asset in self._extendable if asset["carrier"] == carrier.name]
        for place, year in enumerate(self._periods.years):
            factors = {place: 1.0, place - 1: -max(share, 0.0)}
            terms = list(_new_capacities(members, lambda asset, factors=factors: factors.get(asset.periods[0], 0.0)))  # type: ignore[misc]
            periods = [place, place - 1] if place and share > 0 else [place]
            self._rows.limit_total(f"{carrier.name} growth {year}", terms, "<=", most, periods)

    def _limit_sizes(
        self,
        name: str,
        members: list[Component],
        sense: str,
        limit: float,
        periods: list[int],
        factor: Callable[[Component], float] = lambda _: 1.0,
    ) -> None:
        """On those that are active in one period, or on all, each once."""
        terms = [Term("capacity", it.title, factor(it)) for it in members if periods[0] in it.periods]
        self._rows.limit_total(
            name, terms if len(periods) == 1 else list(_new_capacities(members, factor)), sense, limit, periods
        )


def _new_capacities(members: list[Component], factor: Callable[[Component], float]) -> Iterator[Term]:
    """Each asset in the period in which it is built."""
    return (Term("capacity", it.title, it.while_active(factor(it), first_only=True)) for it in members if factor(it))


def _is_depleted(asset: Component) -> bool:
    return asset.kind in LEVELS and not asset[LEVELS[asset.kind][0]]
