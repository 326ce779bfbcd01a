"""The system model as solvers see it: whole scenarios for mpi-sppy, or periods for replay and Benders."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import cast

import numpy as np
import pyomo.core as pyo

from scengep.case.case import DEMAND, Case, Conditions, Timeline
from scengep.models.decomposition import Decomposition, Period, PeriodModel
from scengep.models.program import ROOT, Program, ScenarioModel, Stage
from scengep.models.system.assets import Asset, Size, assets_of, sizes_of
from scengep.models.system.commitment import steps_in
from scengep.models.system.investment import Investment, add_investment, capacity_variables
from scengep.models.system.operations import Operations, Shape
from scengep.models.system.period import add_operations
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

    @cached_property
    def assets(self) -> tuple[Asset, ...]:
        return assets_of(self.case)

    @cached_property
    def sizes(self) -> tuple[Size, ...]:
        return sizes_of(self.assets)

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

    @property
    def peak_mw(self) -> float:
        return float(np.abs(self.extremes.highest[DEMAND]).sum()) or 1000.0

    @cached_property
    def columns_per_step(self) -> int:
        """About how many variables each step needs."""
        extra = {"storage": 2, "hydro": 2, "stores": 1}
        committed = (self.case.tables["generators"]["commitment"] != "none").sum()
        return (
            len(self.case.tables["zones"]) + 3 * committed + sum(1 + extra.get(each.table, 0) for each in self.assets)
        )

    @cached_property
    def investment(self) -> Investment:
        return self.new_investment()

    def new_investment(self) -> Investment:
        return add_investment(pyo.ConcreteModel(), self.case, self.sizes, self.whole_units, self.peak_mw)

    def whole_shape(self, timeline: Timeline) -> Shape:
        is_linked = any(getattr(asset.data, "long_duration", False) for asset in self.assets)
        return Shape(tuple(map(len, timeline.cycles)), calendar=timeline.calendar if is_linked else ())

    @property
    def dearest_energy(self) -> float:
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
        conditions, investment = system.conditions[scenario], system.new_investment()
        model, first_stage = investment.first_stage.model, investment.first_stage
        series = Series(model, len(conditions.timeline), system.extremes, all_series(conditions))
        ops = Operations(
            model, system.case, system.assets, investment.capacities, system.whole_shape(conditions.timeline), series
        )
        period = add_operations(ops, first_stage.variables)
        accounts = {account.name: account for account in period.accounts}
        model.excess = pyo.Var(list(accounts), bounds=lambda _, name: (0, None if accounts[name].penalty < inf else 0))
        model.yearly_limit = pyo.Constraint(
            list(accounts), rule=lambda _, name: accounts[name].use - model.excess[name] <= accounts[name].limit
        )
        penalties = sum(each.penalty * model.excess[name] for name, each in accounts.items() if each.penalty < inf)
        return ScenarioModel(model, first_stage.cost + period.cost + penalties, [Stage(ROOT, first_stage.variables)])

    return Program(system.names, system.probabilities, "minimize", build, outcome_scale=max(_typical_cost(system), 1.0))


def _typical_cost(system: System) -> float:
    """The order of magnitude of a year's cost: peak demand met at the middle price of capacity and of energy."""
    capacity_costs = [cost for size in system.sizes if (cost := size.investment_cost + size.fixed_cost) > 0]
    hours = system.timelines[0].weight_hours.sum()
    return float(system.peak_mw * (np.median(capacity_costs or [0.0]) + hours * system.dearest_energy / 200))


def system_decomposition(system: System, period_hours: float) -> Decomposition:
    """Cut every cycle into periods of about `period_hours`. Cycles linked by a calendar stay in one piece."""
    first_stage = system.investment.first_stage
    varying = system.extremes.varying()
    generators = system.case.tables["generators"]
    committed = generators[generators["commitment"] != "none"]
    longest_memory = steps_in(max([0.0, *committed["min_up_hours"], *committed["min_down_hours"]]), system.extremes)

    def pieces(timeline: Timeline) -> list[list[tuple[range, Shape]]]:
        if (whole := system.whole_shape(timeline)).calendar:
            return [[(range(len(timeline)), whole)]]
        cut = []
        for cycle in timeline.cycles:
            count = _piece_count(len(cycle), timeline.step_hours[cycle].sum() / period_hours, longest_memory)
            edges = [cycle.start + len(cycle) * piece // count for piece in range(count + 1)]
            runs = map(range, edges, edges[1:])
            cut.append([(run, Shape((len(run),), is_open=count > 1)) for run in runs])
        return cut

    def periods(scenario: int) -> list[Period]:
        conditions = system.conditions[scenario]
        series = all_series(conditions)
        data = {key: series[key][:, columns] for key, columns in varying.items()}
        return [
            Period(shape, {key: values[run.start : run.stop] for key, values in data.items()})
            for cycle in pieces(conditions.timeline)
            for run, shape in cycle
        ]

    def period_model(key: Hashable) -> PeriodModel:
        shape, model = cast(Shape, key), pyo.ConcreteModel()
        capacities = capacity_variables(model, system.sizes)
        model.change = pyo.Var(range(len(first_stage.variables) - len(model.capacity)))
        series = Series(model, sum(shape.cycles), system.extremes)
        ops = Operations(model, system.case, system.assets, capacities, shape, series)
        return add_operations(ops, [*model.capacity.values(), *model.change.values()])

    return Decomposition(
        first_stage,
        system.names,
        system.probabilities,
        layout=lambda scenario: [len(cycle) for cycle in pieces(system.timelines[scenario])],
        periods=periods,
        period_model=period_model,
        account_price=system.dearest_energy / 40,
        slack_price=3 * system.dearest_energy * float(system.extremes.highest[WEIGHT_HOURS][0]),
    )


def _piece_count(steps: int, wanted: float, shortest: int) -> int:
    """A count near the one wanted, preferring one that cuts evenly: equal pieces share one compiled model."""
    most = max(steps // shortest, 1)
    counts = range(min(max(round(wanted * 0.85), 1), most), min(max(round(wanted * 1.15), 1), most) + 1)
    return min(counts, key=lambda count: (steps % count != 0, abs(count - wanted)))
