"""The system model as solvers see it: whole scenarios for mpi-sppy, or blocks for every other method."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from hashlib import sha256
from itertools import pairwise, starmap
from math import ceil, inf
from typing import Any, cast

import numpy as np
import pyomo.core as pyo

from scengep.aggregation.time.gas_days import is_daily
from scengep.aggregation.time.reduce import is_constant
from scengep.case.case import DEMAND, IS_SINGLE, Case, Conditions, Timeline
from scengep.models.decomposition import Block, BlockModel, Decomposition
from scengep.models.program import ROOT, Program, ScenarioModel, Stage
from scengep.models.system.assets import Asset, Capacities, Size, assets_of, sizes_of
from scengep.models.system.block import add_operations
from scengep.models.system.commitment import steps_in
from scengep.models.system.constraints import Constraint, budgets_in, constraints_of
from scengep.models.system.investment import Investment, add_investment, capacity_variables
from scengep.models.system.operations import Merged, Operations, Shape
from scengep.models.system.reserves import may_hold
from scengep.models.system.series import WEIGHT_HOURS, Extremes, Series, all_series
from scengep.values import Floats


@dataclass(frozen=True)
class System:
    """A case under a set of scenarios. `conditions` may make each scenario's series on demand."""

    case: Case
    conditions: Sequence[Conditions]
    names: tuple[str, ...]
    probabilities: Floats
    whole_units: bool = True
    merged: Merged = field(default_factory=Merged)
    investment_factors: Floats | None = None  # scenarios x sizes: on the cost of what a pathway builds in this year

    @cached_property
    def all_assets(self) -> tuple[Asset, ...]:
        """Those in zones, and then those of the gas network."""
        return assets_of(self.case)

    @cached_property
    def assets(self) -> tuple[Asset, ...]:
        return tuple(asset for asset in self.all_assets if asset.zones)

    @cached_property
    def sizes(self) -> tuple[Size, ...]:
        return sizes_of(self.all_assets)

    @property
    def has_integer_operations(self) -> bool:
        is_exclusive = self.case.tables["storage"]["exclusive"]
        return bool((self.case.committed["commitment"] == "integer").any() or is_exclusive.any())

    @cached_property
    def ports(self) -> dict[str, list[str]]:
        """The zones that each line and converter reaches, in the order of its injections."""
        branches = (asset for asset in self.assets if asset.table in ("lines", "converters"))
        ports = {it.name: [*it.zones, *filter(None, [getattr(it.data, "second_zone", "")])] for it in branches}
        for converter, zone in self.case.tables["converter_ports"][["converter", "zone"]].to_numpy():
            ports[converter].append(zone)
        return ports

    @cached_property
    def constraints(self) -> tuple[Constraint, ...]:
        return constraints_of(self.case)

    @cached_property
    def _survey(self) -> tuple[Extremes, list[Timeline]]:
        timelines: list[Timeline] = []
        extremes = Extremes.of(timelines.append(each.timeline) or each for each in self.conditions)  # type: ignore[func-returns-value]
        return extremes, timelines

    @property
    def extremes(self) -> Extremes:
        return self._survey[0]

    @property
    def timelines(self) -> list[Timeline]:
        return self._survey[1]

    @cached_property
    def digests(self) -> list[bytes]:
        """Equal for scenarios whose operation is the same problem."""

        def digest(conditions: Conditions) -> bytes:
            timeline = conditions.timeline
            found = sha256(repr((timeline.cycles, timeline.calendar, timeline.gas_days)).encode())
            for key, values in sorted(all_series(conditions).items()):
                found.update(
                    key.encode() + np.ascontiguousarray(values[:1] if is_constant(values) else values).tobytes()
                )
            return found.digest()

        return [digest(each) for each in self.conditions] if len(self.names) > 1 else [b""]

    @property
    def peak_mw(self) -> float:
        return float(np.abs(self.extremes.highest[DEMAND]).sum()) or 1000.0

    @cached_property
    def columns_per_step(self) -> int:
        """About how many variables each step needs."""
        extra = {"storage": 2, "hydro": 2, "stores": 1, "flexible_demand": 2}
        held = sum(may_hold(asset, each) for each in self.case.tables["reserves"].itertuples() for asset in self.assets)
        own = sum(1 + extra.get(each.table, 0) for each in self.assets if each.table != "co2_pipelines")
        return (
            len(self.case.tables["zones"])
            + 3 * len(self.case.committed)
            + len(self.case.tables["output_segments"])
            + held
            + own
        )

    @cached_property
    def investment(self) -> Investment:
        return self.new_investment()

    @property
    def budget_count(self) -> int:
        """The yearly limits on its operation."""
        tables = self.case.tables
        stores = int((tables["co2_stores"]["max_t"] < inf).sum())
        return len(tables["co2_caps"]) + len(tables["renewable_shares"]) + stores + len(budgets_in(self.constraints))

    def only(self, scenarios: Sequence[int]) -> "System":
        """These scenarios, which count equally."""
        conditions, names = [self.conditions[each] for each in scenarios], tuple(self.names[each] for each in scenarios)
        factors = None if self.investment_factors is None else self.investment_factors[list(scenarios)]
        chances = np.full(len(names), 1 / len(names))
        return replace(self, conditions=conditions, names=names, probabilities=chances, investment_factors=factors)

    def new_investment(self) -> Investment:
        return add_investment(pyo.ConcreteModel(), self.case, self.sizes, self.whole_units, self.peak_mw)

    def whole_shape(self, timeline: Timeline) -> Shape:
        is_linked = any(getattr(asset.data, "long_duration", False) for asset in self.assets)
        days = tuple(np.diff(timeline.boundaries(24)).tolist()) if self.case.has_gas else ()
        calendar = timeline.calendar if is_linked else ()
        return Shape(tuple(map(len, timeline.cycles)), False, calendar, days, timeline.gas_days)

    def operations(
        self, model: Any, capacities: Capacities, shape: Shape, conditions: Conditions | None = None
    ) -> Operations:
        """With no feature yet: for one scenario's `conditions`, or for any run of steps of this shape."""
        numbers = all_series(conditions) if conditions else None
        series = Series(model, sum(shape.cycles), len(shape.gas_days or shape.days), self.extremes, numbers)
        return Operations(model, self.case, self.all_assets, capacities, shape, series, self.merged)

    def add_scenario(self, model: Any, capacities: Capacities, scenario: int) -> Any:
        """State one scenario's operations, with its yearly limits. Returns their cost."""
        conditions = self.conditions[scenario]
        block = add_operations(
            self.operations(model, capacities, self.whole_shape(conditions.timeline), conditions), ()
        )
        budgets = {budget.name: budget for budget in block.budgets}
        model.excess = pyo.Var(list(budgets), bounds=lambda _, name: (0, None if budgets[name].penalty < inf else 0))
        model.yearly_limit = pyo.Constraint(
            list(budgets), rule=lambda _, name: budgets[name].use - model.excess[name] <= budgets[name].limit
        )
        return block.cost + sum(
            each.penalty * model.excess[name] for name, each in budgets.items() if each.penalty < inf
        )

    @property
    def slack_price(self) -> float:
        return 3 * self.highest_energy_price * float(self.extremes.highest[WEIGHT_HOURS][0])

    @property
    def highest_energy_price(self) -> float:
        """The highest price in the case for a MWh, made or missed."""
        tables, highest = self.case.tables, self.extremes.highest
        prices = [
            *(price for key in highest if key.endswith("_cost_per_mwh") for price in highest[key]),
            *tables["demand_segments"]["cost_per_mwh"],
            self.case.options.unserved_cost_per_mwh,
            highest["fuels.price_per_mmbtu"].max(initial=0)
            * max(tables["generators"]["heat_rate_mmbtu_per_mwh"], default=0),
        ]
        return max((price for price in prices if 0 < price < inf), default=1.0)


def system_program(system: System) -> Program:
    """Each scenario as one Pyomo model."""

    def build(scenario: int) -> ScenarioModel:
        investment = system.new_investment()
        first_stage = investment.first_stage
        cost = system.add_scenario(first_stage.model, investment.capacities, scenario)
        return ScenarioModel(first_stage.model, first_stage.cost + cost, [Stage(ROOT, first_stage.variables)])

    scale = max(typical_cost(system), 1.0)
    return Program(system.names, system.probabilities, "minimize", build, outcome_scale=scale, is_hourly=True)


def typical_cost(system: System) -> float:
    """The order of magnitude of a year's cost: peak demand met at the middle price of capacity and of energy."""
    capacity_costs = [cost for size in system.sizes if (cost := size.investment_cost + size.fixed_cost) > 0]
    hours = system.timelines[0].weight_hours.sum()
    return float(system.peak_mw * (np.median(capacity_costs or [0.0]) + hours * system.highest_energy_price / 200))


class BlockCutter:
    """Every cycle cut into blocks of about `block_hours`. Cycles tied by a calendar or by gas stay in one block."""

    def __init__(self, system: System, block_hours: float) -> None:
        self.system, self.block_hours = system, block_hours
        times = system.case.committed, system.case.tables["flexible_demand"]
        hours = (each.filter(regex="^(min_up|min_down|max_delay|max_advance)_hours$").to_numpy(float) for each in times)
        self._memory = steps_in(max(each.max(initial=0.0) for each in hours), system.extremes)

    def layout(self, scenario: int) -> list[int]:
        return [len(cycle) for cycle in self._cut(self.system.timelines[scenario])]

    def blocks(self, scenario: int) -> list[Block]:
        conditions = self.system.conditions[scenario]
        series = all_series(conditions)
        data = {key: series[key][:, columns] for key, columns in self.system.extremes.varying().items()}
        return [
            Block(shape, {key: values[days if is_daily(key) else steps] for key, values in data.items()})
            for cycle in self._cut(conditions.timeline)
            for steps, days, shape in cycle
        ]

    def _cut(self, timeline: Timeline) -> list[list[tuple[slice, slice, Shape]]]:
        """Each block's steps, days and shape. With a gas network, no block splits a day."""
        whole = self.system.whole_shape(timeline)
        if whole.calendar or whole.gas_days:
            return [[(slice(None), slice(None), whole)]]
        joints = np.cumsum([0, *whole.days]) if whole.days else np.arange(len(timeline) + 1)
        cut: list[list[tuple[slice, slice, Shape]]] = []
        for cycle in timeline.cycles:
            first, last = np.searchsorted(joints, (cycle.start, cycle.stop)).tolist()
            hours = float(timeline.step_hours[cycle].sum())
            wanted = hours / max(self.block_hours, hours / len(cycle))
            count = _block_count(last - first, wanted, ceil(self._memory * (last - first) / len(cycle)))
            if whole.days and IS_SINGLE in self.system.extremes.lowest:
                count = (
                    last - first
                )  # days differ in their steps, so longer blocks would each have a shape of their own
            runs = starmap(slice, pairwise(first + (last - first) * block // count for block in range(count + 1)))
            cut.append([])
            for run in runs:
                start, stop = int(joints[run.start]), int(joints[run.stop])
                cut[-1].append((slice(start, stop), run, Shape((stop - start,), count > 1, days=whole.days[run])))
        return cut


def system_decomposition(system: System, block_hours: float) -> Decomposition:
    first_stage, cutter = system.investment.first_stage, BlockCutter(system, block_hours)

    def block_model(shape: Hashable) -> BlockModel:
        model = pyo.ConcreteModel()
        capacities = capacity_variables(model, system.sizes)
        model.change = pyo.Var(range(len(first_stage.variables) - len(model.capacity)))
        ops = system.operations(model, capacities, cast(Shape, shape))
        return add_operations(ops, [*model.capacity.values(), *model.change.values()])

    return Decomposition(
        first_stage,
        system.names,
        system.probabilities,
        layout=cutter.layout,
        blocks=cutter.blocks,
        block_model=block_model,
        budget_price=system.highest_energy_price / 40,
        slack_price=system.slack_price,
    )


def _block_count(steps: int, wanted: float, shortest: int) -> int:
    """A count near the one wanted, preferring one that cuts evenly: equal blocks share one compiled model."""
    most = max(steps // shortest, 1)
    counts = range(min(max(round(wanted * 0.85), 1), most), min(max(round(wanted * 1.15), 1), most) + 1)
    return min(counts, key=lambda count: (steps % count != 0, abs(count - wanted)))
