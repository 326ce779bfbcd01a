"""What the pipelines of the two yearly families, portfolio and custom, share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scengep.analysis.analyse import analyse, check_analysis
from scengep.analysis.planner import Planner
from scengep.errors import InputError, Problem
from scengep.models.program import Program
from scengep.pipelines.summary import convergence_table, summarise
from scengep.result import Result
from scengep.risk import Risk
from scengep.scenarios.operations import scenario_tables
from scengep.scenarios.scenario_set import ScenarioSet
from scengep.scenarios.yearly import yearly_scenarios
from scengep.solve.control import Control
from scengep.solve.options import SolveOptions
from scengep.solve.solution import Solution
from scengep.study_file import StudyFile
from scengep.values import Floats

GIVEN = "evaluate"  # the method of a plan that was read from a file


@dataclass(frozen=True)
class Futures:
    """The source of a study's scenarios."""

    settings: StudyFile
    folder: Path
    baselines: Mapping[str, Floats]
    years: Sequence[int]
    targets: Sequence[str]

    def draw(self, count: int | None = None, stream: int = 0) -> ScenarioSet:
        """The study's own scenarios, or `count` fresh ones."""
        settings = self.settings
        return yearly_scenarios(
            self.baselines,
            self.years,
            settings.scenarios,
            settings.seed,
            self.folder,
            targets=self.targets,
            fresh=count,
            stream=stream,
        )

    def checked(self) -> ScenarioSet:
        """The study's scenarios, once it is clear that its analyses can be run on them."""
        scenarios, analysis = self.draw(), self.settings.analysis
        if problems := check_analysis(analysis, scenarios):
            raise InputError(problems)
        if analysis.out_of_sample or analysis.gap_batches:
            self.draw(2, 1)
        return scenarios


def refuse_system_keys(settings: StudyFile) -> list[Problem]:
    problems = []
    for section in ("aggregation", "case"):
        for key, value in getattr(settings, section).model_dump(exclude_unset=True).items():
            if (key, value) != ("method", "none"):
                message = f"[{section}] applies to system studies, not to a {settings.model.kind} study"
                problems.append(Problem(message, key=f"{section}.{key}", remedy="Remove it."))
    if settings.solve.period_hours:
        problems.append(Problem("a yearly model is not cut into periods", key="solve.period_hours"))
    if settings.solve.method not in ("auto", "ef", "ph", "benders"):
        problems.append(Problem("this method applies to system studies only", key="solve.method"))
    return problems


def solve_program(program: Program, risk: Risk, options: SolveOptions, control: Control) -> Solution:
    """Through mpi-sppy, which is slow to import."""
    if options.method == "ph":
        from scengep.solve.hedging import solve_hedging

        return solve_hedging(program, risk, options, control)
    from scengep.solve.extensive import solve_extensive

    return solve_extensive(program, risk, options, control)


def given_solution(decisions: Mapping[str, Floats], outcomes: Floats, objective: float) -> Solution:
    return Solution(GIVEN, "feasible", decisions, outcomes, objective, None)


def result_of(
    settings: StudyFile,
    scenarios: ScenarioSet,
    planner: Planner,
    solution: Solution,
    tables: Mapping[str, pd.DataFrame],
    notes: Sequence[str],
    control: Control,
    extra: Mapping[str, Any] | None = None,
) -> Result:
    """Add the summary, the analyses and the tables that every family writes."""
    model: Any = settings.model
    summary = summarise(
        model.kind,
        planner.sense,
        model.unit,
        scenarios.probabilities,
        np.asarray(solution.outcomes),
        settings.risk,
        method=solution.method,
        status=solution.status,
        bound=solution.bound,
    )
    figures, found = analyse(
        planner, scenarios, solution, settings.risk, settings.analysis, control, was_optimised=solution.method != GIVEN
    )
    summary |= {**(extra or {}), "notes": [*notes, *figures.pop("notes")], "analysis": figures}
    shared = {"convergence": convergence_table(solution.history), **scenario_tables(scenarios)}
    return Result(summary, {**tables, **shared, **found})
