"""Capacities, their costs, and constraints on them.

PyPSA's one constraint on any sum of capacities that also holds with scenarios is the limit on transmission volume,
the sum of length x capacity. So a capacity that is tied to others belongs to a branch of length 1 or -1.
"""

from collections.abc import Sequence
from math import inf, isclose
from typing import Any

from scengep.importers.pypsa.components import NOMINAL
from scengep.importers.pypsa.writing.outline import UNLIMITED, Component, Outline, Term, Value
from scengep.models.system.assets import Asset, Size
from scengep.models.system.capacity_limits import sizes_under


class Capacities:
    """Each capacity belongs to one component, which bears its cost. Others can be given the same capacity."""

    def __init__(self, outline: Outline) -> None:
        self.outline = outline
        self._sizes = {size.key: size for size in outline.system.sizes}
        self._owners: dict[tuple[str, str], Component] = {}
        rules = outline.case.tables["capacity_rules"].itertuples()
        in_zones = [size for size in outline.system.sizes if size.asset.zones]
        self._rules = [(it, sizes_under(it, in_zones)) for it in rules if it.min_mw > 0 or it.max_mw < inf]

    def of(self, asset: Asset, unit: str = "mw") -> Size:
        return self._sizes[asset.name, unit]

    def stands_alone(self, size: Size) -> bool:
        """Whether it needs no branch: it is fixed, or has one price and is in no capacity rule."""
        is_ruled = any(size.key == other.key for _, sizes in self._rules for other in sizes)
        return not size.is_decided or (self._has_one_price(size) and not is_ruled)

    def own(self, component: Component, size: Size) -> Component:
        """Give a component this capacity, with its limits and costs."""
        nominal, self._owners[size.key] = NOMINAL[component.kind], component
        if not size.is_decided:
            component.attributes[nominal] = size.existing
            self.outline.constant += size.fixed_cost * size.existing
        elif self._has_one_price(size):
            price = size.investment_cost if size.lowest >= size.existing else -size.retirement_cost
            cost, unit = size.fixed_cost + price, self._unit(size)
            component.attributes |= _extendable(nominal, size.lowest, size.highest, cost, unit)
            self.outline.constant -= price * size.existing
        else:
            component.attributes |= _extendable(nominal, size.lowest, size.highest, size.fixed_cost)
            self._build_and_retire(component, size)
        return component

    def follow(self, component: Component, size: Size) -> Component:
        """Give a generator or link the capacity that another owns, at no cost."""
        if size.is_decided:
            component.attributes |= _extendable("p_nom")
            self._limit_sum(f"{component.name} size", [(self._owners[size.key], 1), (component, -1)], "==", 0.0)
        else:
            component.attributes["p_nom"] = size.existing
        return component

    def inject(self, name: str, bus: str, size: Size, share: Value, **attributes: Any) -> None:
        """Feed exactly `share` x a capacity into a bus."""
        self.follow(self.outline.add("Generator", name, bus=bus, p_min_pu=share, p_max_pu=share, **attributes), size)

    def require(self, name: str, flows: Sequence[Term], sizes: Sequence[tuple[Size, Value]]) -> None:
        """In every step, a sum of flows and capacities is at least zero: a bus that can only be drawn from."""
        bus = self.outline.bus(name)
        self.outline.add("Generator", f"{bus} slack", bus=bus, p_max_pu=0.0, **UNLIMITED)
        for term in flows:
            self.outline.feed(bus, term)
        for size, share in sizes:
            self.inject(f"{bus} {size.unit}", bus, size, share)

    def idle_link(self, name: str, asset: Asset) -> Component:
        """It carries nothing, and only holds a capacity."""
        return self.outline.add("Link", name, bus0=self.outline.outside, bus1=asset.zones[0], p_max_pu=0.0)

    def add_rules(self) -> None:
        for rule, sizes in self._rules:
            fixed = sum(size.existing for size in sizes if not size.is_decided)
            decided = [(self._owners[size.key], 1) for size in sizes if size.is_decided]
            if decided and rule.min_mw > 0:
                self._limit_sum(f"{rule.Index} min", decided, ">=", rule.min_mw - fixed)
            if decided and rule.max_mw < inf:
                self._limit_sum(f"{rule.Index} max", decided, "<=", rule.max_mw - fixed)

    def _unit(self, size: Size) -> float:
        """The size of a whole unit, or 0 for any amount."""
        return size.unit_size if self.outline.system.whole_units and size.asset.data.whole_units else 0.0

    def _has_one_price(self, size: Size) -> bool:
        """Whether it can only grow or only shrink, and from a whole number of units."""
        units = size.existing / unit if (unit := self._unit(size)) else 0.0
        return isclose(units, round(units)) and (size.lowest >= size.existing or size.highest <= size.existing)

    def _build_and_retire(self, owner: Component, size: Size) -> None:
        """capacity - built + retired = existing"""
        terms = [(owner, 1)]
        for change, sign, room, cost in (
            ("built", -1, size.highest - size.existing, size.investment_cost),
            ("retired", 1, size.existing - size.lowest, size.retirement_cost),
        ):
            if room > 0:
                link = self.idle_link(f"{owner.name} {change}", size.asset)
                link.attributes |= _extendable("p_nom", 0.0, room, cost, self._unit(size))
                terms.append((link, sign))
        self._limit_sum(f"{owner.name} change", terms, "==", size.existing)

    def _limit_sum(self, name: str, terms: Sequence[tuple[Component, int]], sense: str, limit: float) -> None:
        """A component has one length, so must have the same sign in every sum."""
        for component, sign in terms:
            self.outline.as_branch(component).attributes["length"] = float(sign)
        carriers = ", ".join(self.outline.own_carrier(component) for component, _ in terms)
        kind = "transmission_volume_expansion_limit"
        self.outline.add("GlobalConstraint", name, type=kind, carrier_attribute=carriers, sense=sense, constant=limit)


def _extendable(
    nominal: str, low: float = 0.0, high: float = inf, cost: float = 0.0, unit: float = 0.0
) -> dict[str, Any]:
    """The nominal size stays 0, so that PyPSA's `include_objective_constant` makes no difference."""
    limits = {"extendable": True, "min": low, "max": high, "mod": unit}
    return {f"{nominal}_{key}": value for key, value in limits.items()} | {"capital_cost": cost}
