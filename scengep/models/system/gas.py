"""The gas network, on its own daily clock, and the fuel that plant draws from it. Flows are in MMBtu a day."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from math import inf, isnan
from typing import Any

import pyomo.core as pyo

from scengep.aggregation.time.gas_days import DAY_LENGTH, DAY_POLICY_WEIGHT, DAY_RELEASE, DAY_WEIGHT, daily
from scengep.case.case import CO2_PRICE, GAS_DEMAND
from scengep.models.system.operations import Entry, Operations

Daily = Sequence[Any]  # a number or an expression for each gas day

# What meets a node's demand. Each is reported, and enters its balance with this sign.
BALANCE_PARTS = {
    **{"supplied": 1, "renewable": 1, "piped_in": 1, "vaporised": 1, "unserved": 1},
    **{"piped_out": -1, "liquefied": -1, "to_power": -1},
}


@dataclass
class Gas:
    parts: dict[tuple[str, str], list[Daily]] = field(default_factory=lambda: defaultdict(list))  # by node and part
    balances: list[Daily] = field(default_factory=list)  # by node
    emissions: Any = 0.0  # of gas demand outside power plant, in the year


class _Network:
    def __init__(self, ops: Operations) -> None:
        self.ops, self.gas = ops, Gas()
        self.follows = ops.shape.gas_days or range(len(ops.days))  # the power day whose draws each gas day repeats
        self.days = range(len(self.follows))
        self.length, self.weight = ops.series(DAY_LENGTH), ops.series(DAY_WEIGHT)
        fuels = ops.case.tables["fuels"]
        piped = int(fuels["piped"].to_numpy().argmax())
        self.price = ops.series(daily("fuels.price_per_mmbtu"), piped)
        self.co2_t_per_mmbtu = float(fuels["co2_t_per_mmbtu"].iloc[piped])

    def profile(self, entry: Entry, column: str) -> Daily:
        return self.ops.series(daily(f"{entry.asset.table}.{column}"), entry.asset.position)

    def pay(self, part: str, rates: Daily) -> None:
        self.ops.yearly_costs.append((part, self.ops.total(rates, self.weight)))

    def add_supply(self, supply: Entry) -> None:
        ops, data, days = self.ops, supply.asset.data, self.days
        capacity, extra = ops.capacity(supply, "mmbtu_per_day"), self.profile(supply, "extra_cost_per_mmbtu")
        most, least = self.profile(supply, "availability"), self.profile(supply, "min_output")
        supply.output = injected = ops.variable(
            supply.block, "injected", lambda d: least[d] * capacity, lambda d: most[d] * capacity, days
        )
        fossil = injected
        if not isnan(price := data.renewable_price_per_mmbtu):
            renewable = ops.variable(supply.block, "renewable", high=lambda d: injected[d], steps=days)
            fossil = [injected[d] - renewable[d] for d in days]
            self.gas.parts[data.gas_node, "renewable"].append(renewable)
            self.pay("fuel", [price * renewable[d] for d in days])
        self.gas.parts[data.gas_node, "supplied"].append(fossil)
        self.pay("fuel", [self.price[d] * fossil[d] + extra[d] * injected[d] for d in days])

    def add_pipeline(self, pipe: Entry) -> None:
        capacity, most = self.ops.capacity(pipe, "mmbtu_per_day"), self.profile(pipe, "availability")
        pipe.output = self.ops.variable(pipe.block, "flow", high=lambda d: most[d] * capacity, steps=self.days)
        self.gas.parts[pipe.asset.data.from_node, "piped_out"].append(pipe.output)
        self.gas.parts[pipe.asset.data.to_node, "piped_in"].append(pipe.output)

    def add_lng(self, store: Entry) -> None:
        ops, data, block, days = self.ops, store.asset.data, store.block, self.days
        tank, vaporiser = ops.capacity(store, "mmbtu"), ops.capacity(store, "mmbtu_per_day")
        store.intake, store.output = (self._split(block, part, data.gas_nodes) for part in ("liquefied", "vaporised"))
        most = self.profile(store, "availability")
        ops.require(block, "vaporiser", lambda d: store.output[d] <= most[d] * vaporiser, days)
        ops.require(block, "liquefier", lambda d: store.intake[d] <= most[d] * data.liquefaction_mmbtu_per_day, days)
        store.level = level = ops.variable(block, "level", high=lambda d: tank, steps=days)
        if ops.shape.is_open:
            before = [ops.state(store, level[-1], tank, stored=True), *level[:-1]]
        else:
            before = [level[cycle[place - 1]] for cycle in self._cycles() for place in range(len(cycle))]
        released = self._release(store, tank)

        def balance(d: int) -> Any:
            gain = data.liquefaction_efficiency * store.intake[d] - store.output[d] / data.vaporisation_efficiency
            kept = (1 - data.boil_off_per_day) ** self.length[d] if data.boil_off_per_day else 1.0
            return level[d] == kept * before[d] + self.length[d] * gain + released[d]

        ops.require(block, "level_balance", balance, days)

    def _release(self, store: Entry, tank: Any) -> Daily:
        """A representative day has no yesterday to fill a tank in, so disrupted ones share one filling, at cost."""
        data, share = store.asset.data, self.ops.series(DAY_RELEASE)
        if not (self.ops.series.extremes.highest[DAY_RELEASE][0] and data.liquefaction_efficiency):
            return [0.0] * len(self.days)
        released = self.ops.variable(store.block, "released", high=lambda d: share[d] * tank, steps=self.days)
        if (filling := 365 * data.liquefaction_mmbtu_per_day * data.liquefaction_efficiency) < inf:
            self.ops.require(store.block, "filling", lambda d: released[d] <= share[d] * filling, self.days)
        self.pay(
            "fuel", [self.price[d] / data.liquefaction_efficiency / self.length[d] * released[d] for d in self.days]
        )
        return released

    def _cycles(self) -> list[Sequence[int]]:
        if self.ops.shape.gas_days:
            return [self.days]
        return [[d for d, steps in enumerate(self.ops.days) if steps[0] in cycle] for cycle in self.ops.cycles]

    def _split(self, block: Any, part: str, nodes: Sequence[str], days: range | None = None) -> Daily:
        """A flow that any of these nodes can share in. `days` are the power days, if it is decided on those."""
        flows = [self.ops.variable(block, f"{part}_{k + 1}", steps=days or self.days) for k in range(len(nodes))]
        for node, flow in zip(nodes, flows, strict=True):
            self.gas.parts[node, part].append([flow[day] for day in self.follows] if days else flow)
        return [pyo.quicksum(shares) for shares in zip(*flows, strict=True)]

    def add_draws(self, plants: Sequence[Entry]) -> None:
        """Plants that share their nodes draw together. All gas days that one power day stands for draw alike."""
        ops, block, days = self.ops, plants[0].block, range(len(self.ops.days))
        drawn = self._split(block, "to_power", plants[0].asset.data.gas_nodes, days)

        def burnt(d: int) -> Any:
            mmbtu = pyo.quicksum(ops.step_hours[t] * plant.burnt[t] for plant in plants for t in ops.days[d])
            return drawn[d] * sum(ops.step_hours[t] for t in ops.days[d]) / 24 == mmbtu

        ops.require(block, "gas_draw", burnt, days)

    def add_node(self, block: Any, position: int, node: Any) -> Daily:
        """Returns the demand that is served."""
        ops, parts, demand = self.ops, self.gas.parts, self.ops.series(daily(GAS_DEMAND), position)
        unserved = ops.variable(block, "unserved", high=lambda d: demand[d], steps=self.days)
        parts[node.Index, "unserved"].append(unserved)
        self.pay("unserved", [node.unserved_cost_per_mmbtu * each for each in unserved])

        def balance(d: int) -> Any:
            flows = (sign * flow[d] for part, sign in BALANCE_PARTS.items() for flow in parts[node.Index, part])
            return pyo.quicksum(flows), demand[d]

        self.gas.balances.append(ops.require(block, "balance", balance, self.days))
        ops.elastic += self.gas.balances[-1]
        return [demand[d] - unserved[d] for d in self.days]

    def add_emissions(self, served: Sequence[Daily]) -> None:
        """Plant counts all its gas as fossil. Renewable gas is credited to the rest of demand, and limited by it."""
        ops = self.ops
        renewable = [flow for (_, part), flows in self.gas.parts.items() if part == "renewable" for flow in flows]
        fossil = [
            pyo.quicksum(each[d] for each in served) - pyo.quicksum(each[d] for each in renewable) for d in self.days
        ]
        if renewable:
            ops.require(ops.model, "renewable_gas_within_demand", lambda d: fossil[d] >= 0, self.days)
        self.gas.emissions = self.co2_t_per_mmbtu * ops.total(fossil, ops.series(DAY_POLICY_WEIGHT))
        if ops.has_co2_price:
            prices = ops.series(daily(CO2_PRICE))
            self.pay("co2", [price * self.co2_t_per_mmbtu * each for price, each in zip(prices, fossil, strict=True)])


def add_gas(ops: Operations) -> Gas:
    if not ops.case.has_gas:
        return Gas()
    network, blocks = _Network(ops), ops.blocks("gas_nodes")
    adders = {"gas_supplies": network.add_supply, "pipelines": network.add_pipeline, "lng_stores": network.add_lng}
    for entry in ops.gas_entries:
        adders[entry.asset.table](entry)
    plants = defaultdict(list)
    for plant in ops.of("generators"):
        if plant.asset.data.gas_nodes:
            plants[frozenset(plant.asset.data.gas_nodes)].append(plant)
    for group in plants.values():
        network.add_draws(group)
    nodes = enumerate(ops.case.tables["gas_nodes"].itertuples())
    network.add_emissions([network.add_node(blocks[node.Index], position, node) for position, node in nodes])
    return network.gas


def gas_outputs(ops: Operations, gas: Gas) -> list[Any]:
    """Day by day: each node's `BALANCE_PARTS`, each gas asset's output, and each tank's intake and level."""
    tanks = [entry for entry in ops.gas_entries if entry.asset.table == "lng_stores"]
    assets = [
        *(each.output for each in ops.gas_entries),
        *(part for each in tanks for part in (each.intake, each.level)),
    ]
    parts = [gas.parts[node, part] for node in ops.case.tables["gas_nodes"].index for part in BALANCE_PARTS]
    return [
        value
        for d in range(len(gas.balances[0]) if gas.balances else 0)
        for value in (*(pyo.quicksum(flow[d] for flow in flows) for flows in parts), *(each[d] for each in assets))
    ]
