"""The components of a network as plain records, which can still change until PyPSA is given them."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count
from math import inf
from typing import Any

import numpy as np

from scengep.case.case import CO2_PRICE, DEMAND
from scengep.models.system.assets import Asset
from scengep.models.system.program import System
from scengep.values import Floats

Value = float | Floats  # one number, or steps x scenarios. A single row or column stands for all.

AUXILIARY = "auxiliary"  # the carrier of whatever only states a constraint
UNLIMITED = {"p_nom": inf, "p_min_pu": -1.0}


@dataclass(eq=False)
class Component:
    kind: str
    name: str
    attributes: dict[str, Any]
    counts: dict[str, float] = field(default_factory=dict)  # the attributes that it needs of its carrier


Term = tuple[Component, Value]  # a generator's or link's `p`, and its factor


@dataclass
class Flows:
    """An asset's terms in the annual budgets."""

    output: list[Term] = field(default_factory=list)
    losses: list[Term] = field(default_factory=list)
    emissions: list[Term] = field(default_factory=list)
    ways: list[Term] = field(default_factory=list)  # a line's forward and backward flow, where they are told apart


class Outline:
    """A network in the making, for a system whose scenarios share one timeline."""

    def __init__(self, system: System) -> None:
        self.system, self.case, self.timeline = system, system.case, system.conditions[0].timeline
        self.components: dict[str, dict[str, Component]] = defaultdict(dict)
        self.flows: dict[str, Flows] = defaultdict(Flows)  # by asset
        self.unserved: dict[str, list[Component]] = defaultdict(list)  # by zone
        self.constant = 0.0  # the part of the cost that PyPSA's objective lacks
        self.step_hours = self.timeline.step_hours[:, None]
        self.is_first = np.isin(np.arange(len(self.timeline)), [it.start for it in self.timeline.cycles])[:, None]
        self._carriers: set[str] = set()

    def series(self, key: str, column: int) -> Floats:
        return np.column_stack([each.series[key][:, column] for each in self.system.conditions])

    def profile(self, asset: Asset, column: str) -> Floats:
        return self.series(f"{asset.table}.{column}", asset.position)

    def demand(self, zone: str) -> Floats:
        return self.series(DEMAND, list(self.case.tables["zones"].index).index(zone))

    @cached_property
    def co2_price(self) -> Floats:
        prices = (each.series.get(CO2_PRICE, each.co2_price_per_t) for each in self.system.conditions)
        return np.hstack([np.broadcast_to(price, self.step_hours.shape) for price in prices])

    def add(self, kind: str, name: str, **attributes: Any) -> Component:
        """A name that is taken gets a number."""
        taken = self.components[kind]
        name = next(free for free in _numbered(name) if free not in taken)
        labels = {} if kind in ("Load", "GlobalConstraint") else {"carrier": AUXILIARY}
        taken[name] = Component(kind, name, labels | attributes)
        return taken[name]

    def bus(self, name: str) -> str:
        return self.add("Bus", name).name

    def free_bus(self, name: str) -> str:
        """A bus that gives and takes any amount, at no cost."""
        bus = self.bus(name)
        self.add("Generator", f"{bus} balance", bus=bus, **UNLIMITED)
        return bus

    @cached_property
    def outside(self) -> str:
        return self.free_bus("outside")

    def bounded(self, name: str, bus: str, low: Value, high: Value, **attributes: Any) -> Component:
        """A generator whose limits are given in MW."""
        peak = float(max(np.abs(low).max(), np.abs(high).max())) or 1.0
        return self.add("Generator", name, bus=bus, p_nom=peak, p_min_pu=low / peak, p_max_pu=high / peak, **attributes)

    def as_branch(self, component: Component) -> Component:
        """A generator becomes a link from outside, since only branches reach several buses or have a length."""
        if component.kind == "Generator":
            del self.components["Generator"][component.name]
            component.attributes |= {"bus0": self.outside, "bus1": component.attributes.pop("bus")}
            component.kind, links = "Link", self.components["Link"]
            component.name = next(free for free in _numbered(component.name) if free not in links)
            links[component.name] = component
        return component

    def feed(self, bus: str, term: Term) -> None:
        """Let a flow also enter a bus, through a further port of its link."""
        attributes = self.as_branch(term[0]).attributes
        port = next(port for port in count(2) if f"bus{port}" not in attributes)
        attributes |= {f"bus{port}": bus, f"efficiency{port}": term[1]}

    def own_carrier(self, component: Component) -> str:
        """A carrier by which a global constraint can name this component alone."""
        if component.attributes["carrier"] not in self._carriers:
            name = re.sub(r"[,\[\]()]", "_", f"{component.name} capacity")  # PyPSA splits and strips at these
            labels = self._carriers | {asset.data.technology for asset in self.system.assets}
            component.attributes["carrier"] = next(free for free in _numbered(name) if free not in labels)
            self._carriers.add(component.attributes["carrier"])
        return component.attributes["carrier"]


def is_uniform(value: Value) -> bool:
    """Whether it is the same in every step and scenario."""
    return len(np.unique(value)) == 1


def carrier_of(asset: Asset) -> str:
    return asset.data.technology or asset.table


def _numbered(name: str) -> Any:
    return (name if number == 1 else f"{name} {number}" for number in count(1))
