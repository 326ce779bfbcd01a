"""A study's capacity expansion model, alike for a single year, a pathway and a tree."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyomo.core as pyo

from scengep.models.decomposition import Decomposition, FirstStage, Tree
from scengep.models.program import ROOT, Program
from scengep.models.system.assets import Capacities, Totals
from scengep.models.system.pathway import pathway_decomposition, pathway_program
from scengep.models.system.program import System, system_decomposition, system_program
from scengep.models.system.relaxations import relaxations
from scengep.models.system.vintages import Builds, Horizon, Vintages
from scengep.values import Floats, Ints


@dataclass(frozen=True)
class Expansion:
    """A plan is the values of the first-stage variables along one route through the tree."""

    systems: tuple[System, ...]  # one for each year
    years: tuple[int, ...] = ()  # none for a single year
    weights: Floats = field(default_factory=lambda: np.ones(1))
    paths: tuple[tuple[str, ...], ...] | None = None  # on a tree: each scenario's node in each stage
    stage_starts: Ints | None = None  # and the place of each stage's first year
    decided: Mapping[str, Floats] = field(default_factory=dict)  # the nodes whose decisions have been taken

    @cached_property
    def horizon(self) -> Horizon:
        return Horizon(self.years or (0,), self.weights, self.systems)

    @cached_property
    def _vintages(self) -> Vintages:
        return Vintages(pyo.ConcreteModel(), self.horizon)

    @property
    def first_stage(self) -> FirstStage:
        return (self._vintages if self.years else self.systems[0].investment).first_stage

    def new_first_stage(self) -> tuple[FirstStage, Capacities]:
        """One that may be changed, and the last year's capacities in it."""
        if self.years:
            vintages = Vintages(pyo.ConcreteModel(), self.horizon)
            return vintages.first_stage, vintages.capacities[-1]
        investment = self.systems[0].new_investment()
        return investment.first_stage, investment.capacities

    @cached_property
    def routes(self) -> list[tuple[str, ...]]:
        """The node that decides each year, by scenario."""
        if self.paths is None or self.stage_starts is None:
            return [(ROOT,) * len(self.systems)] * len(self.systems[0].names)
        return [tuple(path[stage] for stage in self._stages) for path in self.paths]

    @property
    def _stages(self) -> list[int]:
        assert self.stage_starts is not None
        return (np.searchsorted(self.stage_starts, range(len(self.years)), side="right") - 1).tolist()

    @cached_property
    def _tree(self) -> Tree | None:
        if self.paths is None or self.stage_starts is None:
            return None
        edges = (*(self._vintages.ends[year] for year in self.stage_starts), self._vintages.ends[-1])
        return Tree(self.paths, edges, tuple(self._stages), self.decided)

    @cached_property
    def first_alike(self) -> Ints:
        """Scenarios x years: the first scenario that has the same node and the same series in that year."""
        firsts = np.tile(np.arange(len(self.routes))[:, None], len(self.systems))
        for year, system in enumerate(self.systems if self.years else ()):
            seen: dict[tuple[str, bytes], int] = {}
            for scenario, (route, digest) in enumerate(zip(self.routes, system.digests, strict=True)):
                firsts[scenario, year] = seen.setdefault((route[year], digest), scenario)
        return firsts

    def program(self) -> Program:
        return pathway_program(self.horizon, self._tree) if self.years else system_program(self.systems[0])

    def decomposition(self, block_hours: float) -> Decomposition:
        """Kept, so that its blocks are compiled once."""
        if block_hours not in self._decompositions:
            self._decompositions[block_hours] = self._decompose(block_hours)
        return self._decompositions[block_hours]

    @cached_property
    def _decompositions(self) -> dict[float, Decomposition]:
        return {}

    def _decompose(self, block_hours: float) -> Decomposition:
        if not self.years:
            return system_decomposition(self.systems[0], block_hours)
        return pathway_decomposition(self._vintages, block_hours, self._tree, self.first_alike)

    def relaxations(self, block_hours: float) -> list[Decomposition]:
        """Of unit commitment: one without it and then, if that is much smaller, one with like units in clusters."""
        return [each.decomposition(block_hours) for each in self._relaxations]

    @cached_property
    def _relaxations(self) -> list["Expansion"]:
        return [replace(self, systems=each) for each in relaxations(self.systems)]

    def naive_plan(self) -> Floats:
        system = self.systems[0]
        return self.plan_of(Builds({}, {})) if self.years else system.investment.naive_plan(system.peak_mw)

    def plan_of(self, builds: Builds) -> Floats:
        if self.years:
            return self._vintages.plan_of(builds)
        return self.systems[0].investment.plan_of(self.horizon.capacities(builds, 0))

    def builds_of(self, plan: Floats) -> Builds:
        if self.years:
            return self._vintages.builds_of(plan)
        capacities = self.systems[0].investment.capacities_of(plan)
        changes = {(0, place): capacities[it.key] - it.existing for place, it in enumerate(self.systems[0].sizes)}
        built, retired = ({key: max(sign * change, 0.0) for key, change in changes.items()} for sign in (1, -1))
        return Builds(built, retired)

    def capacities(self, plan: Floats) -> list[Totals]:
        """In each year."""
        builds = self.builds_of(plan)
        return [self.horizon.capacities(builds, year) for year in range(len(self.systems))]

    def only(self, scenarios: Sequence[int]) -> "Expansion":
        """These scenarios, which count equally and share one plan."""
        return Expansion(tuple(system.only(scenarios) for system in self.systems), self.years, self.weights)

    def plans(self, decisions: Mapping[str, Floats]) -> dict[int, Floats]:
        """Each scenario's. Decisions for all years at the root hold along every route."""
        nodes = ([node for node in dict.fromkeys(route) if node in decisions] for route in self.routes)
        return {scenario: np.concatenate([decisions[node] for node in own]) for scenario, own in enumerate(nodes)}

    def decisions(self, route: Sequence[str], plan: Floats) -> dict[str, Floats]:
        ends = self._vintages.ends if self.years else [0, len(plan)]
        return {node: plan[ends[route.index(node)] : ends[route.index(node) + route.count(node)]] for node in route}
