"""One pathway study's way to a plan and its tables: solve all years together, then operate each on its own."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pyomo.core as pyo

from scengep.aggregation.choose import choose
from scengep.aggregation.reduce import reduce
from scengep.errors import NoPlanError
from scengep.models.decomposition import Decomposition, Tree
from scengep.models.program import ROOT, Program
from scengep.models.system.assets import Totals
from scengep.models.system.outlines import outlines
from scengep.models.system.pathway import accounts_of, pathway_decomposition, pathway_program, year_weights
from scengep.models.system.program import System
from scengep.models.system.vintages import Builds, Horizon, Vintages
from scengep.pipelines.pathway_plan import read_pathway_plan, year_plan_table
from scengep.pipelines.pathway_tables import PathwayTables
from scengep.pipelines.planned import REDUCED_FAILED, InoperableError, Planned, plan_notes, refuse_faults, restated
from scengep.pipelines.system_inputs import Inputs
from scengep.pipelines.system_planning import Model, Solved, solve_model
from scengep.pipelines.system_prices import Pricing
from scengep.pipelines.system_replay import as_built, replay_system
from scengep.pipelines.system_size import period_hours, size_of
from scengep.pipelines.system_tables import Tables
from scengep.scenarios.operations import subset
from scengep.solve.benders import Start
from scengep.solve.control import Control
from scengep.solve.operation import Operation
from scengep.solve.solution import Solution
from scengep.values import Floats
from scengep.world import world


@dataclass(frozen=True)
class PathwayJob:
    inputs: Inputs
    control: Control

    @cached_property
    def horizon(self) -> Horizon:
        case = self.inputs.case
        systems = tuple(self.inputs.in_year(place).system() for place in range(len(case.years)))
        return Horizon(case.years, year_weights(case, self.inputs.options), systems)

    @cached_property
    def vintages(self) -> Vintages:
        return Vintages(pyo.ConcreteModel(), self.horizon)

    @cached_property
    def routes(self) -> list[tuple[str, ...]]:
        """The node that decides each year, by scenario."""
        scenarios, years = self.inputs.scenarios, range(len(self.horizon.years))
        if not self._is_tree:
            return [(ROOT,) * len(years)] * len(scenarios)
        assert scenarios.paths and scenarios.stage_starts is not None
        stages = np.searchsorted(scenarios.stage_starts, years, side="right") - 1
        return [tuple(path[stage] for stage in stages) for path in scenarios.paths]

    @property
    def _is_tree(self) -> bool:
        return self.inputs.scenarios.paths is not None and len(self.inputs.scenarios) > 1

    def program(self, horizon: Horizon | None = None) -> Program:
        scenarios = self.inputs.scenarios
        return pathway_program(
            horizon or self.horizon, scenarios.paths if self._is_tree else None, scenarios.stage_starts
        )

    def plan(self) -> Planned:
        settings = self.inputs.settings
        if not settings.aggregation.enabled:
            solved = self.solve(self.vintages)
            return self._tabulate(solved.solution, solved.operation, solved.priced)
        # Representative periods change no size and no cost, so both models have the same first stage.
        years = range(len(self.horizon.years))
        reduced = replace(self.horizon, systems=tuple(map(self._reduced, years)))
        try:
            solved = self.solve(Vintages(pyo.ConcreteModel(), reduced))
        except NoPlanError:
            if world().on_root(lambda: self.control.should_stop):
                raise
            solved = self.solve(self.vintages)
            return replace(self._tabulate(solved.solution, solved.operation, solved.priced), notes=(REDUCED_FAILED,))
        claim = solved.solution
        if settings.solve.gap is None:
            return replace(self._tabulate(replace(claim, bound=None, history=()), None), claim=claim)
        solved = self.solve(self.vintages, None if self._is_tree else Start(solved.plan, solved.account_prices))
        return replace(self._tabulate(solved.solution, solved.operation, solved.priced), claim=claim)

    def evaluate(self, plan_file: Path) -> Planned:
        routes = list(dict.fromkeys(self.routes))
        found, notes = read_pathway_plan(self.horizon, plan_file, routes)
        decisions: dict[str, Floats] = {}
        for route, builds in zip(routes, found, strict=True):
            plan, ends = self.vintages.plan_of(builds), self.vintages.ends
            notes += plan_notes(self.vintages.first_stage, plan)
            for node in dict.fromkeys(route):
                decisions[node] = plan[ends[route.index(node)] : ends[route.index(node) + route.count(node)]]
        given = Solution("evaluate", "feasible", decisions, np.empty(0), 0.0, None)
        return replace(self._tabulate(given, None), notes=tuple(notes))

    def costs(self, solution: Solution) -> Floats:
        """Each scenario's cost under these decisions; nan where they cannot be operated."""
        costs = np.full(len(self.routes), np.nan)
        for scenario in range(len(costs)):
            alone = replace(self.inputs, scenarios=subset(self.inputs.scenarios, [scenario]))
            plan = replace(solution, decisions={ROOT: self._plan_along(solution.decisions, self.routes[scenario])})
            try:
                costs[scenario] = PathwayJob(alone, self.control)._tabulate(plan, None).solution.objective
            except InoperableError:
                continue
        return costs

    def _reduced(self, year: int) -> System:
        system, settings = self.horizon.systems[year], self.inputs.settings
        keys = (system.probabilities, settings.aggregation, settings.seed, self.inputs.folder, self.control.progress)
        aggregation = world().on_root(lambda: choose(system.case, system.conditions, *keys).aggregation)
        reduction = reduce(system.case, system.conditions, aggregation)
        return replace(system, case=reduction.case, conditions=reduction.conditions)

    def solve(self, vintages: Vintages, start: Start | None = None) -> Solved:
        settings, horizon, control = self.inputs.settings, vintages.horizon, self.control
        if vintages is not self.vintages:
            control = replace(control, checkpoints=control.checkpoints and control.checkpoints / "reduced")
        nodes = len({pair for route in self.routes for pair in enumerate(route)}) if self._is_tree else 0

        def decomposition(method: str) -> Decomposition:
            hours = period_hours(horizon.systems[0], settings.solve, method) if method == "interior" else np.inf
            return pathway_decomposition(vintages, hours, self._tree(vintages))

        def relaxations() -> list[Decomposition]:
            horizons = (replace(horizon, systems=years) for years in outlines(horizon.systems))
            return [pathway_decomposition(Vintages(pyo.ConcreteModel(), each)) for each in horizons]

        first = start or Start(vintages.plan_of(Builds({}, {})))
        model = Model(
            size_of(horizon.systems, nodes), decomposition, lambda: self.program(horizon), lambda _: first, relaxations
        )
        return solve_model(
            model, settings.risk, settings.solve, control, "" if vintages is self.vintages else "Reduced model"
        )

    def _tree(self, vintages: Vintages) -> Tree | None:
        scenarios = self.inputs.scenarios
        if not self._is_tree or scenarios.paths is None or scenarios.stage_starts is None:
            return None
        return Tree(scenarios.paths, (*(vintages.ends[year] for year in scenarios.stage_starts), vintages.ends[-1]))

    def _plan_along(self, decisions: Mapping[str, Floats], route: Sequence[str]) -> Floats:
        """A plan for all years at the root holds along every route."""
        return np.concatenate([decisions[node] for node in dict.fromkeys(route) if node in decisions])

    def _tabulate(self, found: Solution, operation: Operation | None, priced: Operation | None = None) -> Planned:
        horizon, inputs = self.horizon, self.inputs
        tables = PathwayTables(horizon, self._is_tree)
        operations, prices = (list(self._split(each)) if each else [] for each in (operation, priced))
        size = size_of(horizon.systems)
        with self.control.progress.task("Operating each year", len(horizon.years)) as task:
            for year, system in enumerate(horizon.systems):
                members = defaultdict(list)
                for scenario, route in enumerate(self.routes):
                    members[route[year]].append(scenario)
                for node, scenarios in members.items():
                    builds = self.vintages.builds_of(self._plan_along(found.decisions, self.routes[scenarios[0]]))
                    own = system if len(members) == 1 else inputs.in_year(year, scenarios).system()
                    place = scenarios, node, horizon.years[year], horizon.weights[year]
                    has_integers = size.has_whole_units or size.has_whole_operations
                    pricing = Pricing.of(found, has_integers, *place) if operation or priced else None
                    part = Tables(own, year_plan_table(horizon, builds, year), inputs.options.hourly_outputs, pricing)
                    solved = [operations[year].part(slice(each, each + 1)) for each in scenarios if operations]
                    runs = solved or self._replay(own, horizon.capacities(builds, year))
                    for scenario, each in zip(scenarios, runs, strict=True):
                        refuse_faults(
                            each, [f"{name} in {horizon.years[year]}" for name in own.names[len(part.outcomes) :]]
                        )
                        part.add(each.with_prices(prices[year].part(slice(scenario, scenario + 1)) if prices else None))
                    tables.add(year, node, scenarios, part)
                task.advance()
        return Planned(restated(found, tables.costs, inputs), tables)

    def _replay(self, system: System, capacities: Totals) -> Iterator[Operation]:
        fixed, options = as_built(system, capacities), self.inputs.settings.solve
        return replay_system(fixed, Start(np.empty(0)), options)

    def _split(self, whole: Operation) -> Iterator[Operation]:
        """Each year's part, with its prices no longer discounted."""
        count = len(self.horizon.years)
        edges = np.cumsum([len(accounts_of(system)) for system in self.horizon.systems])[:-1]
        account_prices = np.split(whole.account_prices, edges, axis=1)
        for year, weight in enumerate(self.horizon.weights):
            yield replace(
                whole,
                outputs=tuple(self._outputs_of(year, each) for each in whole.outputs),
                prices=tuple(np.split(each, count)[year] / weight for each in whole.prices),
                account_prices=account_prices[year] / weight,
            )

    def _outputs_of(self, year: int, outputs: Mapping[str, Floats]) -> dict[str, Floats]:
        return {name: np.split(values, len(self.horizon.years))[year] for name, values in outputs.items()}
