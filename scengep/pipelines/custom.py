"""A study of the user's own Pyomo model, from end to end."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import inf
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scengep.analysis.planner import Evaluation
from scengep.errors import InputError, NoPlanError, Problem
from scengep.files.spelling import listing
from scengep.models.custom import CustomOptions
from scengep.models.custom_program import CustomModel, load_function
from scengep.models.program import Program
from scengep.models.stages import scenarios_by_node, stages_of
from scengep.pipelines.common import given_solution, result_of
from scengep.pipelines.plan_file import PlanFile
from scengep.pipelines.yearly import ScenarioSource, YearlyPlanner, deciders, refuse_system_keys
from scengep.result import Result
from scengep.risk import Risk, Sense
from scengep.scenarios.scenario_set import ScenarioSet
from scengep.solve.choose import Size, choose_method
from scengep.solve.control import Control
from scengep.solve.methods import solve_program
from scengep.solve.options import SolveOptions
from scengep.solve.solution import Solution
from scengep.study_file import StudyFile
from scengep.values import Floats

_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Inputs:
    settings: StudyFile
    model: CustomModel
    source: ScenarioSource
    scenarios: ScenarioSet
    notes: tuple[str, ...]

    def describe(self) -> list[str]:
        model = self.model
        return [f"{model.options.function}() of {model.file.name}, with {len(model.example.decisions)} decisions"]


@dataclass(frozen=True)
class CustomPlanner(YearlyPlanner):
    inputs: Inputs
    control: Control

    @property
    def sense(self) -> Sense:
        return self.inputs.model.options.sense

    def solve(self, scenarios: ScenarioSet, risk: Risk, decided: Mapping[str, Floats] | None = None) -> Solution:
        options = self.inputs.settings.solve
        options = options if len(scenarios) > 1 else options.model_copy(update={"method": "auto"})
        return _solve(self.inputs.model.program(scenarios).after(decided or {}), risk, options, self.control.aside())

    def evaluate(self, solution: Solution, scenarios: ScenarioSet) -> Evaluation:
        outcomes = _outcomes(self.inputs, scenarios, dict(solution.decisions))
        return Evaluation(outcomes, ~np.isnan(outcomes))

    def plan(self, solution: Solution, scenarios: ScenarioSet) -> pd.DataFrame:
        passing = scenarios_by_node(scenarios)
        rows = [
            (*key, node, scenarios.probabilities[passing[node]].sum(), value)
            for node, keys in _keys_by_node(replace(self.inputs, scenarios=scenarios)).items()
            for key, value in zip(keys, solution.decisions[node], strict=True)
        ]
        plan = pd.DataFrame(rows, columns=["asset", "year", "node", "probability", "capacity_mw"])
        return plan if scenarios.paths else plan.drop(columns=["node", "probability"])


def load(settings: StudyFile, folder: Path, to_solve: bool = False) -> Inputs:
    """The size of the user's own model is not known in advance, so `to_solve` adds no check."""
    options = settings.model
    assert isinstance(options, CustomOptions)
    problems, years, file = refuse_system_keys(settings), options.years, folder / options.file
    if settings.solve.method == "benders":
        problems.append(Problem('your own model is solved by "ef" or "ph"', key="solve.method"))
    faults = [
        Problem(f"{len(path)} values for {len(years)} years", key=f"model.drivers.{name}")
        for name, path in options.drivers.items()
        if isinstance(path, tuple) and len(path) != len(years)
    ]
    if list(years) != sorted(set(years)):
        faults.append(Problem("the years must rise", key="model.years"))
    problems += faults
    source = ScenarioSource(
        settings, folder, {name: np.array(path) for name, path in options.drivers.items()}, years, ()
    )
    function = scenarios = None
    try:
        function = load_function(file, options.function)
    except InputError as error:
        problems += error.problems
    try:
        scenarios = None if faults else source.checked()
        if function and scenarios:
            model = CustomModel(options, file, function, scenarios)
            model.check()
    except InputError as error:
        problems += error.problems
    if problems or not scenarios:
        raise InputError(problems)
    return Inputs(settings, model, source, scenarios, scenarios.notes)


def program(inputs: Inputs) -> Program:
    return inputs.model.program(inputs.scenarios)


def run(inputs: Inputs, control: Control) -> Result:
    settings = inputs.settings
    notes = ["`auto` chose the extensive form."] if settings.solve.method == "auto" else []
    return _result(inputs, _solve(program(inputs), settings.risk, settings.solve, control), notes, control)


def _solve(program: Program, risk: Risk, options: SolveOptions, control: Control) -> Solution:
    return solve_program(program, choose_method(Size(columns=0), options, control).method, risk, options, control)


def evaluate(inputs: Inputs, plan_file: Path, control: Control) -> Result:
    scenarios, decisions = inputs.scenarios, _read_plan(inputs, plan_file)
    outcomes = _outcomes(inputs, scenarios, decisions)
    if broken := [name for name, outcome in zip(scenarios.names, outcomes, strict=True) if np.isnan(outcome)]:
        raise NoPlanError(f"The plan is infeasible in {len(broken)} of {len(scenarios)} scenarios: {listing(broken)}.")
    objective = inputs.settings.risk.objective(outcomes, scenarios.probabilities, inputs.model.options.sense)
    return _result(inputs, replace(given_solution(decisions, outcomes), objective=objective), [], control)


def _outcomes(inputs: Inputs, scenarios: ScenarioSet, decisions: dict[str, Floats]) -> Floats:
    from scengep.solve.sppy.evaluate import evaluate_decisions

    return evaluate_decisions(inputs.model.program(scenarios), decisions, inputs.settings.solve)


def _keys_by_node(inputs: Inputs) -> dict[str, list[tuple[str, int]]]:
    return {
        node: inputs.model.keys(stages_of(inputs.scenarios, passing[0])[node])
        for node, passing in scenarios_by_node(inputs.scenarios).items()
    }


def _read_plan(inputs: Inputs, path: Path) -> dict[str, Floats]:
    variables, nodes = inputs.model.example.decisions, _keys_by_node(inputs)
    file = PlanFile(path, {name for name, _ in variables}, deciders(inputs.scenarios), ["capacity_mw"])
    rows: Any = file.rows
    missing = [f"{key[0]} in {key[1]}" for node, keys in nodes.items() for key in keys if (*key, node) not in rows]
    if missing and not file.problems:
        file.refuse(None, None, f"the plan does not give {listing(dict.fromkeys(missing))}", None)
    for (name, year, _), row in rows.items():
        value, variable, fault = row.amounts["capacity_mw"], variables.get((name, year)), None
        if variable is None:
            fault = "the model has no such decision"
        elif not variable.is_continuous() and abs(value - round(value)) > _TOLERANCE:
            fault = f"{value:g} is not a whole number"
        else:
            low, high = -inf if variable.lb is None else variable.lb, inf if variable.ub is None else variable.ub
            if not low - _TOLERANCE <= value <= high + _TOLERANCE:
                fault = f"{value:g} lies outside {low:g} to {high:g}"
        if fault:
            file.refuse(row, "capacity_mw", f"{name!r} in {year}: {fault}", None)
    file.raise_problems()
    return {node: np.array([rows[*key, node].amounts["capacity_mw"] for key in keys]) for node, keys in nodes.items()}


def _result(inputs: Inputs, solution: Solution, notes: list[str], control: Control) -> Result:
    scenarios, planner = inputs.scenarios, CustomPlanner(inputs.source, inputs, control)
    outcome = "cost" if planner.sense == "minimize" else "profit"
    tables = {
        "plan": planner.plan(solution, scenarios),
        "outcomes": pd.DataFrame(
            {"scenario": scenarios.names, "probability": scenarios.probabilities, outcome: solution.outcomes}
        ),
    }
    return result_of(inputs.settings, scenarios, planner, solution, tables, notes, control)
