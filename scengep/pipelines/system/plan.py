"""The one way to a plan, for a single year, a pathway and a tree: reduce, solve, replay."""

from dataclasses import dataclass, replace

import numpy as np

from scengep.analysis.planner import Evaluation
from scengep.errors import NoPlanError
from scengep.models.decomposition import Start
from scengep.pipelines.system.adaptive import adapt
from scengep.pipelines.system.inputs import Inputs
from scengep.pipelines.system.model import model_of, size_of
from scengep.pipelines.system.reduce import Reduced, choose_aggregations, solve_reduced
from scengep.pipelines.system.replay import InoperableError, Planned, replay_plan, report_solution
from scengep.risk import Risk, Sense
from scengep.scenarios.scenario_set import ScenarioSet
from scengep.scenarios.system import MeanScenario, system_scenarios
from scengep.solve.choose import STACKED_COLUMNS, choose_method, for_follow_up
from scengep.solve.control import Control
from scengep.solve.methods import solve
from scengep.solve.options import SolveOptions
from scengep.solve.replay import replay
from scengep.solve.solution import Operation, Solution

_QUICK_SECONDS = 120.0  # a study that should take no longer on one core is aggregated only if it asks for that
_REPAIR_GAP = 0.02  # for the slow methods, where the full problem is solved only to get a feasible plan


def find_plan(inputs: Inputs, control: Control) -> Planned:
    settings, size = inputs.settings, size_of(inputs.expansion)
    is_quick = size.columns <= STACKED_COLUMNS or choose_method(size, settings.solve, control).seconds <= _QUICK_SECONDS
    if not settings.aggregation.enabled or (is_quick and not settings.aggregation.model_fields_set):
        return _solve_in_full(inputs, settings.solve, control)
    try:
        reduced = reduce_and_solve(inputs, control)
    except NoPlanError:
        if control.ranks.on_root(lambda: control.should_stop):
            raise
        note = "The reduced model has no optimum, which says nothing of the study. The full problem was solved."
        return replace(_solve_in_full(inputs, settings.solve, control), notes=(note,))

    gap, notes, planned = settings.solve.gap, reduced.notes, None
    if reduced.claim is None:
        planned = _solve_in_full(inputs, settings.solve, control)
    elif gap is None:
        try:
            planned = replay_plan(inputs, replace(reduced.claim, decisions=reduced.decisions, bound=None), control)
        except InoperableError as error:
            notes = (*notes, f"The reduced model's plan was repaired at full resolution. {error}")
            is_slow = choose_method(size, for_follow_up(settings.solve, None), control).method in ("benders", "slblr")
            gap = _REPAIR_GAP if is_slow else None
    planned = planned or _solve_in_full(inputs, for_follow_up(settings.solve, gap), control, reduced.start)
    aggregation = None if inputs.case.years else reduced.aggregations[0]
    return replace(
        planned, claim=reduced.claim or planned.solution, aggregation=aggregation, rounds=reduced.rounds, notes=notes
    )


def reduce_and_solve(inputs: Inputs, control: Control) -> Reduced:
    choices = choose_aggregations(inputs, control)
    if choices[0].adapter:
        return adapt(inputs, choices[0].adapter, control)
    aggregations = tuple(each.aggregation for each in choices)
    if not any(each.reduces for each in aggregations):
        return Reduced(aggregations, {}, None, None)
    return solve_reduced(inputs.expansion, aggregations, inputs.settings.risk, inputs.settings.solve, control)


def _solve_in_full(inputs: Inputs, options: SolveOptions, control: Control, start: Start | None = None) -> Planned:
    solution = solve(model_of(inputs.expansion, start, control), inputs.settings.risk, options, control)
    return report_solution(inputs, solution, control)


@dataclass(frozen=True)
class SystemPlanner:
    """The system model as the analyses see it."""

    inputs: Inputs
    control: Control
    sense: Sense = "minimize"

    def solve(self, scenarios: ScenarioSet, risk: Risk) -> Solution:
        model = self.inputs.options.model_copy(update={"hourly_outputs": "none"})
        settings = self.inputs.settings.model_copy(update={"risk": risk, "model": model})
        return find_plan(replace(self.inputs, settings=settings, scenarios=scenarios), self.control.aside()).solution

    def evaluate(self, solution: Solution, scenarios: ScenarioSet) -> Evaluation:
        expansion, options = replace(self.inputs, scenarios=scenarios).expansion, self.inputs.settings.solve
        operations = replay(model_of(expansion), expansion.plans(solution.decisions), options, self.control.aside())
        outcomes = np.array([each.cost if isinstance(each, Operation) else np.nan for each in operations])
        return Evaluation(outcomes, ~np.isnan(outcomes))

    def draw(self, count: int, stream: int) -> ScenarioSet:
        inputs, settings = self.inputs, self.inputs.settings
        return system_scenarios(inputs.case, settings.scenarios, settings.seed, inputs.folder, count, stream)

    def mean(self, scenarios: ScenarioSet) -> ScenarioSet:
        return scenarios if len(scenarios) == 1 else MeanScenario(("mean",), np.ones(1), of=scenarios)
