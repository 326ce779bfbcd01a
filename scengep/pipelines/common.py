"""The parts of a result that every model family shares."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields
from typing import Any

import pandas as pd

from scengep.analysis.analyse import analyse
from scengep.analysis.planner import Planner
from scengep.result import Result
from scengep.risk import Risk, Sense, cvar, value_at_risk
from scengep.scenarios.operations import scenario_tables
from scengep.scenarios.scenario_set import ScenarioSet
from scengep.solve.control import Control
from scengep.solve.solution import Iteration, Solution, relative_gap
from scengep.study_file import StudyFile
from scengep.values import Floats

GIVEN = "evaluate"  # the method of a plan that was read from a file


def given_solution(decisions: Mapping[str, Floats], outcomes: Floats) -> Solution:
    """Its objective is worked out when it is reported."""
    return Solution(GIVEN, "feasible", decisions, outcomes, 0.0, None)


def summarise(
    kind: str, sense: Sense, unit: str, probabilities: Floats, solution: Solution, risk: Risk
) -> dict[str, Any]:
    """The headline figures, all derived from the plan's outcomes at full resolution."""
    outcomes = solution.outcomes
    objective = risk.objective(outcomes, probabilities, sense)
    return {
        "kind": kind,
        "status": solution.status,
        "method": solution.method,
        "sense": sense,
        "unit": unit,
        "objective": objective,
        "bound": solution.bound,
        "gap": None if solution.bound is None else relative_gap(objective, solution.bound),
        "surrogate_objective": None,
        "expected": float(probabilities @ outcomes),
        "cvar": cvar(outcomes, probabilities, risk.tail, sense),
        "value_at_risk": value_at_risk(outcomes, probabilities, risk.tail, sense),
        "risk_weight": risk.weight,
        "risk_tail": risk.tail,
        "scenarios": len(outcomes),
    }


def result_of(
    settings: StudyFile,
    scenarios: ScenarioSet,
    planner: Planner,
    solution: Solution,
    tables: Mapping[str, pd.DataFrame],
    notes: Sequence[str],
    control: Control,
    **figures: Any,
) -> Result:
    """Add the summary with these `figures`, the analyses, and the tables that every family writes."""
    kind, unit = settings.model.kind, getattr(settings.model, "unit", settings.case.money)
    summary = summarise(kind, planner.sense, unit, scenarios.probabilities, solution, settings.risk) | figures
    analysis, found = analyse(
        planner, scenarios, solution, settings.risk, settings.analysis, control, was_optimised=solution.method != GIVEN
    )
    if solution.history or kind != "system":
        found["convergence"] = pd.DataFrame(
            map(asdict, solution.history), columns=[it.name for it in fields(Iteration)]
        )
    summary |= {"notes": [*notes, *solution.notes, *analysis.pop("notes")], "analysis": analysis}
    return Result(summary, {**tables, **scenario_tables(scenarios), **found})
