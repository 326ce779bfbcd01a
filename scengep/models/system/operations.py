"""What the features add to: the operations of one run of steps, with its balance, costs and emissions."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise, starmap
from math import inf, isclose
from typing import Any, Literal

import pyomo.core as pyo
from pyomo.core.expr import MonomialTermExpression

from scengep.case.case import DEMAND, FOLLOWS_SINGLE, IS_SINGLE, RAMP_HOURS, SHORTEST_HOURS, Case
from scengep.errors import InputError, Problem
from scengep.models.decomposition import Budget, State
from scengep.models.system.assets import Asset, Capacities
from scengep.models.system.series import CO2_PRICE, PER_HOUR, POLICY_HOURS, STEP_HOURS, WEIGHT_HOURS, Series

Hourly = Sequence[Any]  # a number or an expression for each step
Initial = float | tuple[float, ...] | Literal["wrap", "free"]  # a tuple: one step before, two steps before...

COST_PARTS = ("variable", "fuel", "start", "co2", "unserved", "penalty")


@dataclass(frozen=True)
class Shape:
    """How a run of steps hangs together in time."""

    cycles: tuple[int, ...]  # steps in each cycle
    is_open: bool = False  # it is a piece of one longer cycle, and hands states to the next piece
    calendar: tuple[int, ...] = ()
    days: tuple[int, ...] = ()  # with a gas network: the steps in each day
    gas_days: tuple[int, ...] = ()  # as in `Timeline`


@dataclass(frozen=True)
class Merged:
    """What a relaxation treats as one. A study as the user states it has none of these."""

    # For a cluster, the MW of each kind of unit, by the MMBtu per MW and hour that it burns above the best: at its
    # least output, and at its full one.
    clusters: Mapping[str, Mapping[tuple[float, float], float]] = field(default_factory=dict)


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
    captured: Hourly = ()
    burnt: Hourly = ()  # MMBtu per hour
    online: Hourly = ()  # committed capacity
    started: Hourly = ()  # MW per hour
    units: Sequence[Hourly] = ()  # how many are on, starting and stopping
    reserves: dict[str, Hourly] = field(default_factory=dict)  # what it holds, by product
    level_before: tuple[Hourly, Hourly] = ((), ())  # the lowest and the highest that a step may start from
    virtual: Sequence[Hourly] = ()  # discharge that storage holds energy back for, and charge that sets it free
    ways: tuple[Hourly, Hourly] = ((), ())  # a line's forward and backward flow, where they are told apart


class Operations:
    def __init__(
        self,
        model: Any,
        case: Case,
        assets: Sequence[Asset],
        capacities: Capacities,
        shape: Shape,
        series: Series,
        merged: Merged,
    ) -> None:
        self.merged = merged
        self.model, self.case, self.capacities, self.shape, self.series = model, case, capacities, shape, series
        self.steps = range(sum(shape.cycles))
        self.cycles, self.days = (
            [*starmap(range, pairwise(accumulate(lengths, initial=0)))] for lengths in (shape.cycles, shape.days)
        )
        self.step_hours, self.weight_hours = series(STEP_HOURS), series(WEIGHT_HOURS)
        self.policy_hours = series(POLICY_HOURS)
        self.has_merged_steps = IS_SINGLE in series.extremes.lowest
        self.shortest_hours, self.ramp_hours = (
            series(key) if self.has_merged_steps else self.step_hours for key in (SHORTEST_HOURS, RAMP_HOURS)
        )
        self.is_single, self.follows_single = (
            series(key) if self.has_merged_steps else [1] * len(self.steps) for key in (IS_SINGLE, FOLLOWS_SINGLE)
        )
        # The length of the year's own steps, for what needs them all to have one
        self.plain_step_hours = float(
            series.extremes.highest[SHORTEST_HOURS if self.has_merged_steps else STEP_HOURS][0]
        )
        self.passed_steps: Hourly = [1] * len(self.steps)  # of the year's own, since the step before
        if self.has_merged_steps:
            pairs = zip(self.follows_single, self.ramp_hours, strict=True)
            self.passed_steps = [exact + (1 - exact) * hours / self.plain_step_hours for exact, hours in pairs]
        self.zones = list(case.tables["zones"].index)
        self.demand = {zone: series(DEMAND, position) for position, zone in enumerate(self.zones)}
        entries = [Entry(asset, block) for asset, block in zip(assets, self._asset_blocks(assets), strict=True)]
        self.entries = [entry for entry in entries if entry.asset.zones]
        self.gas_entries = [entry for entry in entries if not entry.asset.zones]
        self.unserved: dict[str, list[tuple[Any, Hourly]]] = defaultdict(list)  # by zone: (segment, MW)
        self.system_costs: list[tuple[str, Hourly]] = []
        self.yearly_costs: list[tuple[str, Any]] = []  # of the system too, but already totals
        self.shortfalls: list[Hourly] = []
        self.states: list[State] = []
        self.budgets: list[Budget] = []
        # Rows with a price, beside those of the zones, margins and gas nodes, and each asset's terms in them
        self.shared_rows: list[tuple[Sequence[Any], Sequence[tuple[Entry, Hourly]]]] = []
        self.elastic: list[Any] = []
        self._starts: dict[tuple[int, Initial], list[Any]] = {}  # by last variable: its states, with rising lag
        self._rows: dict[str, dict[str, list[tuple[int, Any]]]] = {}
        decided = (capacity for capacity in capacities.values() if pyo.is_potentially_variable(capacity))
        self._plan_positions = {id(variable): position for position, variable in enumerate(decided)}
        self.has_co2_price = bool(series.extremes.lowest[CO2_PRICE][0] or series.extremes.highest[CO2_PRICE][0])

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

    def require_even_steps(self, reason: str) -> None:
        """A case is checked for this as it is read, but an aggregation may have made segments since."""
        key = SHORTEST_HOURS if self.has_merged_steps else STEP_HOURS
        if not isclose(self.series.extremes.lowest[key][0], self.plain_step_hours, rel_tol=1e-4):
            raise InputError(Problem(f"{reason}, but steps differ in length", remedy="Use no `aggregation.segments`."))

    def rows_for(self, table: str, entry: Entry, column: str = "asset") -> list[tuple[int, Any]]:
        """The rows of a table that name an asset, each with its position."""
        if table not in self._rows:
            self._rows[table] = defaultdict(list)
            for position, row in enumerate(self.case.tables[table].itertuples()):
                self._rows[table][getattr(row, column)].append((position, row))
        return self._rows[table][entry.asset.name]

    def zones_of(self, policy: Any) -> Sequence[str]:
        """The zones whose demand a policy counts."""
        return policy.zones or self.zones

    def capacity(self, entry: Entry, unit: str = "mw") -> Any:
        return self.capacities[entry.asset.name, unit]

    def largest(self, entry: Entry) -> float:
        """The most power capacity that any plan gives it."""
        capacity = self.capacity(entry)
        if not pyo.is_potentially_variable(capacity):
            return capacity
        return inf if capacity.ub is None else capacity.ub

    def profile(self, entry: Entry, column: str) -> Hourly:
        return self.series(f"{entry.asset.table}.{column}", entry.asset.position)

    def span(self, entry: Entry, column: str) -> tuple[float, float]:
        """A series' lowest and highest value, in any step of any scenario."""
        key, extremes = f"{entry.asset.table}.{column}", self.series.extremes
        return float(extremes.lowest[key][entry.asset.position]), float(extremes.highest[key][entry.asset.position])

    def hourly(self, rule: Callable[[int], Any]) -> Hourly:
        return [rule(step) for step in self.steps]

    def per_hour(self, switched: Hourly) -> Hourly:
        """What happens once in each step, as a rate. In a step of no length it does not count."""
        has_empty_steps = not self.series.extremes.lowest[STEP_HOURS][0]
        inverse = self.series(PER_HOUR) if has_empty_steps else [1 / hours for hours in self.step_hours]
        return self.hourly(lambda t: self.passed_steps[t] * inverse[t] * switched[t])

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
        steps: range | None = None,
    ) -> Hourly:
        """A variable for each step. A limit that depends on other variables becomes a constraint."""
        block.add_component(name, pyo.Var(steps or self.steps))
        variables = list(block.component(name).values())
        for side, limit in (("min", low), ("max", high)):
            self._limit(block, f"{side}_{name}", variables, [*map(limit, steps or self.steps)], is_upper=side == "max")
        return variables

    def _limit(self, block: Any, name: str, variables: Hourly, limits: Hourly, is_upper: bool) -> None:
        relations = {}
        for step, (variable, limit) in enumerate(zip(variables, limits, strict=True)):
            if isinstance(limit, MonomialTermExpression) and isinstance(limit.args[0], float) and not limit.args[0]:
                limit = 0.0  # none of a capacity, which Pyomo leaves as a product
            if limit is not None and pyo.is_potentially_variable(limit):
                relations[step] = variable <= limit if is_upper else variable >= limit
            elif is_upper:
                variable.setub(limit)
            else:
                variable.setlb(limit)
        if relations:
            block.add_component(name, pyo.Constraint(list(relations), rule=relations))

    def require(self, block: Any, name: str, rule: Callable[[int], Any], steps: range | None = None) -> list[Any]:
        """A constraint for each step in which the rule does not return None."""
        relations = {step: relation for step in steps or self.steps if (relation := rule(step)) is not None}
        block.add_component(name, pyo.Constraint(list(relations), rule=relations))
        return list(block.component(name).values())

    def shortfall(self, block: Any, penalty_per_mwh: float) -> Hourly:
        """What a requirement may be missed by, at a price."""
        missed = self.variable(block, "shortfall", high=lambda t: None if penalty_per_mwh < inf else 0.0)
        if penalty_per_mwh < inf:
            self.system_costs.append(("penalty", self.hourly(lambda t: penalty_per_mwh * missed[t])))
        self.shortfalls.append(missed)
        return missed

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
        signed: bool = False,
    ) -> Hourly:
        """Each step's value `lag` steps before, which never exceeds `factor` x `capacity` in size.

        Before a cycle's first step come its last steps, initial values, or nothing (None). In a piece of a cycle
        they are states, handed over by the piece before.
        """

        def before(steps: int) -> float | Literal["wrap", "free"]:
            return initial[steps - 1] if isinstance(initial, tuple) else initial

        if self.shape.is_open:
            starts = self._starts.setdefault((id(values[-1]), initial), [])
            for steps in range(len(starts) + 1, lag + 1):
                starts.append(self.state(entry, values[-steps], capacity, factor, steps, before(steps), stored, signed))
            return [*reversed(starts[:lag]), *values[:-lag]]
        return [
            values[cycle[(place - lag) % len(cycle)]]
            if place >= lag or initial == "wrap"
            else (None if initial == "free" else before(lag - place))
            for cycle in self.cycles
            for place in range(len(cycle))
        ]

    def state(
        self,
        entry: Entry,
        end: Any,
        capacity: Any,
        factor: float = 1.0,
        lag: int = 1,
        initial: float | Literal["wrap", "free"] = "wrap",
        stored: bool = False,
        signed: bool = False,
    ) -> Any:
        """Returns the variable for its value before the first step."""
        name = f"{end.parent_component().local_name}_{lag}_before"
        name += f"_{initial}" * (entry.block.component(name) is not None)
        entry.block.add_component(name, start := pyo.Var())
        limit = self._plan_positions.get(id(capacity))
        if isinstance(initial, str):
            self._limit(entry.block, f"min_{name}", [start], [-factor * capacity if signed else 0.0], is_upper=False)
            self._limit(entry.block, f"max_{name}", [start], [factor * capacity], is_upper=True)
        else:  # an initial value may exceed the capacity that is built
            most = None if limit is not None else max(factor * capacity, abs(initial))
            start.bounds = (None if most is None else -most) if signed else 0.0, most
        self.states.append(State(start, end, limit, factor, initial, stored))
        return start
