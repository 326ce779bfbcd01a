"""The inputs that the two families with yearly steps share: portfolio and custom."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from scengep.analysis.analyse import check_analysis
from scengep.errors import InputError, Problem
from scengep.models.stages import scenarios_by_node, stages_of
from scengep.scenarios.operations import mean_scenario
from scengep.scenarios.scenario_set import Ahead, ScenarioSet
from scengep.scenarios.yearly import yearly_scenarios
from scengep.study_file import StudyFile
from scengep.values import Floats


@dataclass(frozen=True)
class ScenarioSource:
    """A study's settings, and what its scenarios are drawn from."""

    settings: StudyFile
    folder: Path
    baselines: Mapping[str, Floats]
    years: Sequence[int]
    targets: Sequence[str]

    def draw(self, count: int | None = None, stream: int = 0, ahead_of: Ahead = None) -> ScenarioSet:
        """The study's own scenarios, or `count` fresh ones."""
        given = self.baselines, self.years, self.settings.scenarios, self.settings.seed, self.folder
        return yearly_scenarios(*given, targets=self.targets, fresh=count, stream=stream, ahead_of=ahead_of)

    def checked(self) -> ScenarioSet:
        """The study's scenarios, once it is clear that its analyses can be run on them."""
        scenarios, analysis = self.draw(), self.settings.analysis
        if problems := check_analysis(analysis, scenarios, bool(self.settings.scenarios.file)):
            raise InputError(problems)
        if analysis.out_of_sample or analysis.gap_batches:
            self.draw(2, 1)
        return scenarios


@dataclass(frozen=True)
class YearlyPlanner:
    """The part of a `Planner` that needs no model."""

    source: ScenarioSource

    def draw(self, count: int, stream: int, ahead_of: Ahead = None) -> ScenarioSet:
        return self.source.draw(count, stream, ahead_of)

    def mean(self, scenarios: ScenarioSet) -> ScenarioSet:
        return mean_scenario(scenarios)


def deciders(scenarios: ScenarioSet) -> dict[int | None, list[str]]:
    """The nodes that decide for each year."""
    found: dict[int | None, list[str]] = {int(year): [] for year in scenarios.times}
    for node, passing in scenarios_by_node(scenarios).items():
        for step in stages_of(scenarios, passing[0])[node]:
            found[int(scenarios.times[step])].append(node)
    return found


def refuse_system_keys(settings: StudyFile) -> list[Problem]:
    problems = []
    for section in ("aggregation", "case", "reliability"):
        for key, value in getattr(settings, section).model_dump(exclude_unset=True).items():
            if (key, value) != ("method", "none"):
                message = f"[{section}] applies to system studies, not to a {settings.model.kind} study"
                problems.append(Problem(message, key=f"{section}.{key}", remedy="Remove it."))
    for key in (key for key in ("adequacy_samples", "near_optimal") if getattr(settings.analysis, key)):
        problems.append(Problem("this applies to system studies only", key=f"analysis.{key}", remedy="Remove it."))
    if settings.solve.period_hours:
        problems.append(Problem("a yearly model is not cut into periods", key="solve.period_hours"))
    if settings.solve.method not in ("auto", "ef", "ph", "benders"):
        problems.append(Problem("this method applies to system studies only", key="solve.method"))
    return problems
