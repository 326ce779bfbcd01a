"""The system model as the analyses see it."""

from dataclasses import dataclass, replace

import numpy as np

from scengep.analysis.planner import Evaluation
from scengep.pipelines.pathway_job import PathwayJob
from scengep.pipelines.system_inputs import Inputs
from scengep.pipelines.system_job import Job
from scengep.risk import Risk, Sense
from scengep.scenarios.scenario_set import ScenarioSet
from scengep.scenarios.system import MeanScenario, system_scenarios
from scengep.solve.control import Control
from scengep.solve.solution import Solution


def job_for(inputs: Inputs, control: Control) -> Job | PathwayJob:
    return PathwayJob(inputs, control) if inputs.case.years else Job(inputs, control)


@dataclass(frozen=True)
class SystemPlanner:
    inputs: Inputs
    control: Control
    sense: Sense = "minimize"

    def solve(self, scenarios: ScenarioSet, risk: Risk) -> Solution:
        return self._job(scenarios, risk).plan().solution

    def evaluate(self, solution: Solution, scenarios: ScenarioSet) -> Evaluation:
        outcomes = self._job(scenarios, Risk()).costs(solution)
        return Evaluation(outcomes, ~np.isnan(outcomes))

    def draw(self, count: int, stream: int) -> ScenarioSet:
        inputs, settings = self.inputs, self.inputs.settings
        return system_scenarios(inputs.case, settings.scenarios, settings.seed, inputs.folder, count, stream)

    def mean(self, scenarios: ScenarioSet) -> ScenarioSet:
        return scenarios if len(scenarios) == 1 else MeanScenario(("mean",), np.ones(1), of=scenarios)

    def _job(self, scenarios: ScenarioSet, risk: Risk) -> Job | PathwayJob:
        model = self.inputs.options.model_copy(update={"hourly_outputs": "none"})
        settings = self.inputs.settings.model_copy(update={"risk": risk, "model": model})
        return job_for(replace(self.inputs, settings=settings, scenarios=scenarios), self.control.aside())
