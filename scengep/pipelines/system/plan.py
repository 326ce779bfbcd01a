"""The one way to a plan, for a single year, a pathway and a tree: reduce, solve, replay."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from scengep.aggregation.choose import check_aggregation
from scengep.aggregation.options import AggregationOptions
from scengep.aggregation.time.steps import relaxed_case
from scengep.analysis.planner import Evaluation
from scengep.errors import NoPlanError
from scengep.models.decomposition import Start
from scengep.pipelines.system.adaptive import adapt
from scengep.pipelines.system.choose import Chosen, choose_reduction
from scengep.pipelines.system.inputs import Inputs
from scengep.pipelines.system.model import model_of, size_of
from scengep.pipelines.system.reduce import Reduced, solve_reduced
from scengep.pipelines.system.replay import InoperableError, Planned, replay_plan, report_solution
from scengep.pipelines.system.round_checkpoint import SavedRounds
from scengep.pipelines.system.rounds import Rounds
from scengep.pipelines.system.steps import StepChooser
from scengep.pipelines.system.tables.study import StudyTables
from scengep.risk import Risk, Sense
from scengep.scenarios.scenario_set import Ahead, ScenarioSet
from scengep.scenarios.system import MeanScenario, system_scenarios
from scengep.solve.choose import STACKED_COLUMNS, choose_method, for_follow_up
from scengep.solve.control import Control
from scengep.solve.methods import solve
from scengep.solve.options import SolveOptions
from scengep.solve.replay import replay
from scengep.solve.solution import Operation, Solution
from scengep.values import Floats

_QUICK_SECONDS = 240.0  # a study that should take no longer on one core is aggregated only if it asks for that
_LEAST_STEPS, _LEAST_GAP = 1460, 0.003  # with fewer steps in a cycle, or a closer gap, merging steps saves too little
_REPAIR_GAP = 0.02  # for the slow methods, where the full problem is solved only to get a feasible plan


def find_plan(inputs: Inputs, control: Control) -> Planned:
    inputs = with_default_aggregation(inputs, control)
    options, chosen = inputs.settings.solve, None
    if not inputs.settings.aggregation.enabled:
        return _solve_in_full(inputs, options, control)
    try:
        saved = SavedRounds.load(control)
        chooser = StepChooser(inputs.expansion, inputs.settings.aggregation, None)
        chosen = Chosen(saved.reduction, None, chooser) if saved else choose_reduction(inputs, control)
        return plan_on(inputs, chosen, control, saved)
    except NoPlanError:
        if control.ranks.on_root(lambda: control.should_stop) or (chosen and not chosen.reduces):
            raise
        note = "The reduced model has no optimum, which says nothing of the study. The full problem was solved."
        return replace(_solve_in_full(inputs, options, control), notes=(note,))


def plan_on(inputs: Inputs, chosen: Chosen, control: Control, saved: SavedRounds | None = None) -> Planned:
    """Solve the reduced model and replay its plan. Where that is not enough, go on with the full problem."""
    options, reduction, notes = inputs.settings.solve, chosen.reduction, chosen.reduction.notes
    if not chosen.reduces:
        planned = _solve_in_full(inputs, options, control)
        return replace(planned, reduced=Reduced(reduction, {}, None, planned.solution, None), notes=notes)
    reduced = None if chosen.chooser else solve_periods(inputs, chosen, control)
    if not chosen.chooser and options.gap is not None:
        return replace(_improved(inputs, None, reduced, options.gap, control), notes=notes)
    rounds = Rounds(_for_rounds(inputs, chosen), chosen.chooser, _most_rounds(inputs, chosen), control)
    try:
        rounds.resume(saved) if saved else rounds.save(reduction)
        planned = rounds.run(reduction, reduced)
        if rounds.inputs is not inputs:
            planned = replace(
                replay_plan(inputs, planned.solution, control), reduced=planned.reduced, rounds=planned.rounds
            )
    except InoperableError as error:
        method = choose_method(size_of(inputs.expansion), for_follow_up(options, None), control).method
        gap = _REPAIR_GAP if options.gap is None and method in ("benders", "slblr") else options.gap
        note = f"The reduced model's plan was repaired at full resolution. {error}"
        return replace(_improved(inputs, None, rounds.latest, gap, control), notes=(*notes, note))
    if options.gap is not None and planned.solution.status == "feasible" and not inputs.settings.aggregation.rounds:
        planned = _improved(inputs, planned, planned.reduced, options.gap, control)
    return replace(planned, notes=notes)


def _improved(
    inputs: Inputs, known: Planned | None, reduced: Reduced | None, gap: float | None, control: Control
) -> Planned:
    """Solve the full problem from the reduced model's plan. Neither a known plan nor its bound is lost to a worse."""
    options, start = for_follow_up(inputs.settings.solve, gap), reduced.start if reduced else None
    try:
        found = replace(_solve_in_full(inputs, options, control, start), reduced=reduced)
    except NoPlanError:
        if known is None:
            raise
        found = known
    if known is None:
        return found
    best = min(found, known, key=lambda each: each.solution.objective)
    bound = max((it.solution.bound for it in (found, known) if it.solution.bound is not None), default=None)
    solution = best.solution.concluded(bound, options.target_gap, control.ranks.on_root(lambda: control.should_stop))
    return replace(best, solution=solution, rounds=known.rounds)


def solve_periods(inputs: Inputs, chosen: Chosen, control: Control) -> Reduced:
    if chosen.adapter and not inputs.case.years:
        return adapt(inputs, chosen.adapter, control)
    return solve_reduced(inputs.expansion, chosen.reduction, inputs.settings.risk, inputs.settings.solve, control)


def is_quick(inputs: Inputs, control: Control) -> bool:
    """Collective. Whether the full problem should take a few minutes at most."""
    size = size_of(inputs.expansion)
    return (
        size.columns <= STACKED_COLUMNS or choose_method(size, inputs.settings.solve, control).seconds <= _QUICK_SECONDS
    )


def with_default_aggregation(inputs: Inputs, control: Control) -> Inputs:
    settings, size = inputs.settings, size_of(inputs.expansion)
    if settings.aggregation.model_fields_set:
        return inputs
    is_small = is_quick(inputs, control) or inputs.case.has_empty_steps
    if not is_small and size.longest_cycle >= _LEAST_STEPS:
        options = AggregationOptions(
            method="learned" if settings.solve.gap is None or settings.solve.gap >= _LEAST_GAP else "none"
        )
    elif is_small or inputs.case.years or check_aggregation(inputs.case, settings.aggregation, inputs.folder):
        options = AggregationOptions(method="none")
    else:
        return inputs
    return inputs.with_aggregation(options)


def _for_rounds(inputs: Inputs, chosen: Chosen) -> Inputs:
    """Rounds on merged steps leave units partly on. Only the plan that they end with is scheduled."""
    is_relaxed = chosen.chooser and size_of(inputs.expansion).has_integer_operations
    return replace(inputs, case=relaxed_case(inputs.case)) if is_relaxed else inputs


def _most_rounds(inputs: Inputs, chosen: Chosen) -> int | None:
    if not chosen.chooser and size_of(inputs.expansion).has_integer_operations:
        return 1
    return None if chosen.adapter else inputs.settings.aggregation.rounds


def _solve_in_full(inputs: Inputs, options: SolveOptions, control: Control, start: Start | None = None) -> Planned:
    solution = solve(model_of(inputs.expansion, start, control), inputs.settings.risk, options, control)
    return report_solution(inputs, solution, control)


@dataclass(frozen=True)
class SystemPlanner:
    """The system model as the analyses see it."""

    inputs: Inputs
    control: Control
    sense: Sense = "minimize"

    def solve(self, scenarios: ScenarioSet, risk: Risk, decided: Mapping[str, Floats] | None = None) -> Solution:
        model = self.inputs.options.model_copy(update={"hourly_outputs": "none"})
        settings = self.inputs.settings.model_copy(update={"risk": risk, "model": model})
        inputs = replace(self.inputs, settings=settings, scenarios=scenarios, decided=decided or {})
        return find_plan(inputs, self.control.aside()).solution

    def evaluate(self, solution: Solution, scenarios: ScenarioSet) -> Evaluation:
        inputs = replace(self.inputs, scenarios=scenarios, decided=solution.decisions if scenarios.paths else {})
        expansion, options = inputs.expansion, inputs.settings.solve
        operations = replay(model_of(expansion), expansion.plans(solution.decisions), options, self.control.aside())
        outcomes = np.array([each.cost if isinstance(each, Operation) else np.nan for each in operations])
        return Evaluation(outcomes, ~np.isnan(outcomes))

    def plan(self, solution: Solution, scenarios: ScenarioSet) -> pd.DataFrame:
        return StudyTables(replace(self.inputs, scenarios=scenarios).expansion, solution, self.inputs.options).plan()

    def draw(self, count: int, stream: int, ahead_of: Ahead = None) -> ScenarioSet:
        inputs, settings = self.inputs, self.inputs.settings
        return system_scenarios(inputs.case, settings.scenarios, settings.seed, inputs.folder, count, stream, ahead_of)

    def mean(self, scenarios: ScenarioSet) -> ScenarioSet:
        return scenarios if len(scenarios) == 1 else MeanScenario(("mean",), np.ones(1), of=scenarios)
