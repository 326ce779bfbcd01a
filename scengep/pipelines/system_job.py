"""One system study's way to a plan and its tables: aggregate, solve, replay."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from scengep.aggregation.aggregation import Aggregation
from scengep.aggregation.choose import Choice, choose
from scengep.errors import NoPlanError
from scengep.models.program import ROOT, Program
from scengep.models.system.program import System, system_program
from scengep.pipelines.planned import REDUCED_FAILED, InoperableError, Planned, plan_notes, refuse_faults, restated
from scengep.pipelines.system_adaptive import Round, adapt, rounds_table
from scengep.pipelines.system_inputs import Inputs
from scengep.pipelines.system_plan import plan_table, read_plan
from scengep.pipelines.system_planning import Solved, method_for, solve_system
from scengep.pipelines.system_prices import Pricing
from scengep.pipelines.system_reduced import Reduced, solve_reduced
from scengep.pipelines.system_replay import replay_system
from scengep.pipelines.system_size import is_huge, size_of
from scengep.pipelines.system_tables import Tables
from scengep.solve.benders import Start
from scengep.solve.choose import STACKED_COLUMNS, Size
from scengep.solve.control import Control
from scengep.solve.operation import Operation
from scengep.solve.solution import Solution
from scengep.values import Floats
from scengep.world import world

_REPAIR_GAP = 0.02
_QUICK_SECONDS = 120.0  # a study that should take no longer on one core is aggregated only if it asks for that
_WORTH_A_REPLAY = 0.01  # what a second plan must promise to save


@dataclass(frozen=True)
class Job:
    inputs: Inputs
    control: Control

    @cached_property
    def system(self) -> System:
        return self.inputs.system()

    @cached_property
    def size(self) -> Size:
        return size_of([self.system])

    def aggregate(self) -> Aggregation:
        choice = self._choose()
        return self._reduced_plans(choice)[0][0].aggregation if choice.adapter else choice.aggregation

    def _choose(self) -> Choice:
        inputs, settings = self.inputs, self.inputs.settings
        choice = (inputs.scenarios.probabilities, settings.aggregation, settings.seed, inputs.folder)
        return world().on_root(lambda: choose(inputs.case, inputs.conditions, *choice, self.control.progress))

    def plan(self) -> Planned:
        settings = self.inputs.settings
        is_quick = (
            self.size.columns <= STACKED_COLUMNS or method_for(self.size, settings.solve).seconds <= _QUICK_SECONDS
        )
        is_wanted = bool(settings.aggregation.model_fields_set) or not is_quick
        choice = self._choose() if settings.aggregation.enabled and is_wanted else None
        if choice and choice.aggregation.reduces:
            try:
                plans, rounds = self._reduced_plans(choice)
            except NoPlanError:
                if world().on_root(lambda: self.control.should_stop):
                    raise
                return replace(self._operate(self._solve()), notes=(REDUCED_FAILED,))
            return self._plan_reduced(choice, plans, rounds)
        planned = self._operate(self._solve())
        return replace(planned, claim=planned.solution, aggregation=choice.aggregation) if choice else planned

    def _reduced_plans(self, choice: Choice) -> tuple[list[Reduced], Sequence[Round]]:
        """The plans worth replaying, the most promising first, and the rounds that led to them."""
        settings, system, control = self.inputs.settings, self.system, self.control
        if not choice.adapter:
            return [solve_reduced(system, choice.aggregation, settings.risk, settings.solve, control)], ()
        # Rounding in every round would cost much, and teach nothing.
        relaxed = replace(system, whole_units=False) if system.investment.has_whole_units else system
        rounds = adapt(relaxed, choice.adapter, settings.risk, settings.solve, control)
        safest, boldest = min(rounds, key=lambda each: each.cost), min(rounds, key=lambda each: each.hope)
        if method_for(self.size, settings.solve).method in ("ef", "ph"):
            return [solve_reduced(system, safest.reduced.aggregation, settings.risk, settings.solve, control)], rounds
        if relaxed is not system:
            found, guess = safest.reduced, safest.reduced.guess
            guess = replace(guess, plan=system.investment.plan_of(relaxed.investment.capacities_of(guess.plan)))
            if settings.solve.gap is not None:
                return [replace(found, guess=guess)], rounds
            return [solve_reduced(system, found.aggregation, settings.risk, settings.solve, control, guess)], rounds
        is_rival = boldest.hope < safest.cost - _WORTH_A_REPLAY * abs(safest.cost) and boldest is not safest
        return [safest.reduced, *[boldest.reduced] * (is_rival and not is_huge(system))], rounds

    def _plan_reduced(self, choice: Choice, plans: list[Reduced], rounds: Sequence[Round]) -> Planned:
        settings = self.inputs.settings
        notes, gap, replayed = choice.aggregation.notes, settings.solve.gap, []
        for reduced in plans if gap is None else ():
            found = replace(reduced.claim, decisions={ROOT: reduced.guess.plan}, bound=None, history=())
            try:
                planned = self._tabulate(found, self.replay(reduced.guess))
                replayed.append((self._trimmed(planned) if reduced.aggregation.merges_zones else planned, reduced))
            except InoperableError as error:
                if len(replayed) == 0 and reduced is plans[-1]:
                    notes = (*notes, f"The reduced model's plan was repaired at full resolution. {error}")
        if not replayed:
            method = settings.solve.method if settings.solve.method in ("benders", "interior") else "auto"
            options = settings.solve.model_copy(update={"method": method, "solver": "highs"})
            if gap is None and method_for(self.size, options).method in ("benders", "slblr"):
                options = options.model_copy(update={"gap": _REPAIR_GAP})
            solved = solve_system(self.system, settings.risk, options, self.control, plans[0].guess)
            replayed.append((self._operate(solved), plans[0]))
        planned, reduced = min(replayed, key=lambda pair: pair[0].solution.objective)
        table = rounds_table(rounds, reduced.aggregation) if rounds else None
        return replace(planned, claim=reduced.claim, aggregation=reduced.aggregation, rounds=table, notes=notes)

    def _trimmed(self, planned: Planned) -> Planned:
        """Without the new plant that never runs. A merged model can build it where no line takes its power away."""
        assert isinstance(planned.tables, Tables)
        investment, found, needed = self.system.investment, planned.solution, planned.tables.needed_mw
        capacities, saved = investment.capacities_of(found.decisions[ROOT]), 0.0
        for size in (size for size in self.system.sizes if size.asset.table == "generators"):
            idle = capacities[size.key] - max(needed[size.asset.position], size.existing, size.lowest)
            if size.asset.data.whole_units and self.system.whole_units:
                idle = size.unit_size * np.floor(idle / size.unit_size + 1e-9)
            if idle > 0 < (cost := size.investment_cost + size.fixed_cost):
                capacities[size.key], saved = capacities[size.key] - idle, saved + idle * cost
        plan = investment.plan_of(capacities)
        if saved <= _WORTH_A_REPLAY * abs(found.objective) or plan_notes(investment.first_stage, plan):
            return planned
        try:
            trimmed = self._tabulate(replace(found, decisions={ROOT: plan}), self.replay(Start(plan)))
        except InoperableError:
            return planned
        return min(planned, trimmed, key=lambda each: each.solution.objective)

    def program(self) -> Program:
        return system_program(self.system)

    def evaluate(self, plan_file: Path) -> Planned:
        capacities, notes = read_plan(self.system, plan_file)
        plan = self.system.investment.plan_of(capacities)
        given = Solution("evaluate", "feasible", {ROOT: plan}, plan[:0], 0.0, None)
        notes += plan_notes(self.system.investment.first_stage, plan)
        return replace(self._tabulate(given, self.replay(Start(plan))), notes=tuple(notes))

    def costs(self, solution: Solution) -> Floats:
        """Each scenario's cost under these decisions; nan where they cannot be operated."""
        operations = self.replay(Start(solution.decisions[ROOT]))
        return np.array([np.nan if each.slack[0] else each.costs[0] for each in operations])

    def replay(self, guess: Start, exact: bool = False) -> Iterator[Operation]:
        with self.control.progress.task("Replaying every step", len(self.system.names)) as task:
            for operation in replay_system(self.system, guess, self.inputs.settings.solve, exact):
                yield operation
                task.advance()

    def _solve(self) -> Solved:
        return solve_system(self.system, self.inputs.settings.risk, self.inputs.settings.solve, self.control)

    def _operate(self, solved: Solved) -> Planned:
        operation = solved.operation or Operation.join(
            list(self.replay(Start(solved.plan), solved.solution.method == "ef"))
        )
        pricing = Pricing.of(solved.solution, self.size.has_whole_units or self.size.has_whole_operations)
        return self._tabulate(solved.solution, [operation.with_prices(solved.priced)], pricing)

    def _tabulate(self, found: Solution, operations: Iterable[Operation], pricing: Pricing | None = None) -> Planned:
        """The tables of a plan, and its solution restated from them."""
        system, options = self.system, self.inputs.options
        capacities = system.investment.capacities_of(found.decisions[ROOT])
        tables = Tables(system, plan_table(system, capacities, options.year), options.hourly_outputs, pricing)
        for operation in operations:
            refuse_faults(operation, system.names[len(tables.outcomes) :])
            tables.add(operation)
        return Planned(restated(found, tables.costs, self.inputs), tables)
