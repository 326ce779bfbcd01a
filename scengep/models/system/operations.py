"""The ledger that features write into: one run of steps, with its balance, costs and emissions."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import pyomo.core as pyo

from scengep.case.case import DEMAND, Case
from scengep.models.decomposition import Account, State
from scengep.models.system.assets import Asset
from scengep.models.system.investment import Capacities
from scengep.models.system.series import POLICY_HOURS, STEP_HOURS, WEIGHT_HOURS, Series

Hourly = Sequence[Any]  # a number or an expression for each step
Initial = float | Literal["wrap", "free"]

COST_PARTS = ("variable", "fuel", "start", "co2", "unserved", "penalty")


@dataclass(frozen=True)
class Shape:
    """How a run of steps hangs together in time."""

    cycles: tuple[int, ...]  # steps in each cycle
    is_open: bool = False  # it is a piece of one longer cycle, and hands states to the next piece
    calendar: tuple[int, ...] = ()


@dataclass
class Entry:
    """One asset's part in the operations. Flows are in MW, costs in money per hour, emissions in t per hour."""

    asset: Asset
    block: Any
    output: Hourly = ()
    intake: Hourly = ()
    level: Hourly = ()
    injections: list[tuple[str, Hourly]] = field(default_factory=list)
    costs: list[tuple[str, Hourly]] = field(default_factory=list)
    emissions: Hourly = ()


class Operations:
    def __init__(
        self, model: Any, case: Case, assets: Sequence[Asset], capacities: Capacities, shape: Shape, series: Series
    ) -> None:
        self.model, self.case, self.capacities, self.shape, self.series = model, case, capacities, shape, series
        self.steps = range(sum(shape.cycles))
        starts = [sum(shape.cycles[:cycle]) for cycle in range(len(shape.cycles))]
        self.cycles = [range(start, start + length) for start, length in zip(starts, shape.cycles, strict=True)]
        self.step_hours, self.weight_hours = series(STEP_HOURS), series(WEIGHT_HOURS)
        self.policy_hours = series(POLICY_HOURS)
        self.zones = list(case.tables["zones"].index)
        self.demand = {zone: series(DEMAND, position) for position, zone in enumerate(self.zones)}
        self.entries = [Entry(asset, block) for asset, block in zip(assets, self._asset_blocks(assets), strict=True)]
        self.unserved: dict[str, list[tuple[Any, Hourly]]] = defaultdict(list)  # by zone: (segment, MW)
        self.system_costs: list[tuple[str, Hourly]] = []
        self.states: list[State] = []
        self.accounts: list[Account] = []
        self.elastic: list[Any] = []
        self._plan_positions = {id(variable): position for position, variable in enumerate(model.capacity.values())}

    def _asset_blocks(self, assets: Sequence[Asset]) -> list[Any]:
        tables = dict.fromkeys(asset.table for asset in assets)
        blocks = {table: self.blocks(table) for table in tables}
        return [blocks[asset.table][asset.name] for asset in assets]

    def blocks(self, table: str) -> Any:
        """A Pyomo block for each row of a table, so that constraints carry the user's names."""
        self.model.add_component(table, pyo.Block(list(self.case.tables[table].index)))
        return self.model.component(table)

    def of(self, *tables: str) -> Iterator[Entry]:
        return (entry for entry in self.entries if entry.asset.table in tables)

    def zones_of(self, policy: Any) -> Sequence[str]:
        """The zones whose demand a policy counts."""
        return policy.zones or self.zones

    def capacity(self, entry: Entry, unit: str = "mw") -> Any:
        return self.capacities[entry.asset.name, unit]

    def profile(self, entry: Entry, column: str) -> Hourly:
        return self.series(f"{entry.asset.table}.{column}", entry.asset.position)

    def span(self, entry: Entry, column: str) -> tuple[float, float]:
        """A series' lowest and highest value, in any step of any scenario."""
        key, extremes = f"{entry.asset.table}.{column}", self.series.extremes
        return float(extremes.lowest[key][entry.asset.position]), float(extremes.highest[key][entry.asset.position])

    def hourly(self, rule: Callable[[int], Any]) -> Hourly:
        return [rule(step) for step in self.steps]

    def total(self, rates: Hourly, hours: Hourly | None = None) -> Any:
        """The yearly amount that these rates stand for."""
        weights = self.weight_hours if hours is None else hours
        return pyo.quicksum(weights[step] * rate for step, rate in enumerate(rates))

    def variable(
        self,
        block: Any,
        name: str,
        low: Callable[[int], Any] = lambda t: 0.0,
        high: Callable[[int], Any] = lambda t: None,
    ) -> Hourly:
        """A variable for each step. A limit that depends on other variables becomes a constraint."""
        block.add_component(name, pyo.Var(self.steps))
        variables = list(block.component(name).values())
        for side, limit in (("min", low), ("max", high)):
            self._limit(block, f"{side}_{name}", variables, self.hourly(limit), is_upper=side == "max")
        return variables

    def _limit(self, block: Any, name: str, variables: Hourly, limits: Hourly, is_upper: bool) -> None:
        relations = {}
        for step, (variable, limit) in enumerate(zip(variables, limits, strict=True)):
            if limit is not None and pyo.is_potentially_variable(limit):
                relations[step] = variable <= limit if is_upper else variable >= limit
            elif is_upper:
                variable.setub(limit)
            else:
                variable.setlb(limit)
        if relations:
            block.add_component(name, pyo.Constraint(list(relations), rule=relations))

    def require(self, block: Any, name: str, rule: Callable[[int], Any]) -> list[Any]:
        """A constraint for each step in which the rule does not return None."""
        relations = {step: relation for step in self.steps if (relation := rule(step)) is not None}
        block.add_component(name, pyo.Constraint(list(relations), rule=relations))
        return list(block.component(name).values())

    def charge(self, entry: Entry, part: str, column: str, quantity: Hourly) -> None:
        """Pay the price in one of the asset's columns on a quantity."""
        if self.span(entry, column) != (0, 0):
            price = self.profile(entry, column)
            entry.costs.append((part, self.hourly(lambda t: price[t] * quantity[t])))

    def earlier(
        self,
        entry: Entry,
        values: Hourly,
        capacity: Any,
        *,
        factor: float = 1.0,
        lag: int = 1,
        initial: Initial = "wrap",
        stored: bool = False,
    ) -> Hourly:
        """Each step's value `lag` steps before, which never exceeds `factor` x `capacity` in size.

        Before a cycle's first step come its last steps, an initial value, or nothing (None). In a piece of a cycle
        they are states, handed over by the piece before.
        """
        if self.shape.is_open:
            state = self._state(entry, values[-lag], capacity, factor, lag, initial, stored)
            starts = [other.start for other in self.states if any(other.end is value for value in values[-lag:])]
            return [state.start, *reversed(starts[:-1]), *values[:-lag]]
        before = None if initial == "free" else initial
        return [
            values[cycle[(place - lag) % len(cycle)]] if place >= lag or initial == "wrap" else before
            for cycle in self.cycles
            for place in range(len(cycle))
        ]

    def _state(
        self, entry: Entry, end: Any, capacity: Any, factor: float, lag: int, initial: Initial, stored: bool
    ) -> State:
        """Lags of one variable must be asked for in rising order, each once."""
        name = f"{end.parent_component().local_name}_{lag}_before"
        entry.block.add_component(name, start := pyo.Var())
        if isinstance(initial, str):
            # A given initial level may exceed the capacity that is built, so that state has no such limit.
            is_signed = not stored and self.span(entry, "min_output")[0] < 0
            self._limit(entry.block, f"min_{name}", [start], [-factor * capacity if is_signed else 0.0], is_upper=False)
            self._limit(entry.block, f"max_{name}", [start], [factor * capacity], is_upper=True)
        else:
            start.setlb(0.0)
        limit = self._plan_positions.get(id(capacity))
        if limit is None and start.ub is None:
            start.setub(max(factor * capacity, float(initial)))
        self.states.append(State(start, end, limit, factor, initial, stored))
        return self.states[-1]
