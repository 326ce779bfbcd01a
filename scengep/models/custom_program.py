"""Load a user's own model, check what it returns, and present it to the solvers."""

import sys
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any

import pyomo.core as pyo

from scengep.errors import InputError, Problem
from scengep.files.spelling import suggest
from scengep.models.custom import CustomOptions, Future, Statement
from scengep.models.program import Program, ScenarioModel, Stage
from scengep.models.stages import stages_of
from scengep.scenarios.scenario_set import ScenarioSet

Key = tuple[str, int]


@dataclass(frozen=True)
class CustomModel:
    options: CustomOptions
    file: Path
    function: Callable[[Future], Any]
    scenarios: ScenarioSet  # the study's own

    @cached_property
    def example(self) -> Statement:
        """The first scenario's problem, whose decisions every other must have too."""
        return self._state(self.scenarios, 0)

    def keys(self, steps: range) -> list[Key]:
        """The decisions that a node makes, in order, given the positions of its years."""
        years = self.options.years[steps.start : steps.stop]
        return [key for key in self.example.decisions if key[1] in years]

    def program(self, scenarios: ScenarioSet) -> Program:
        def build(index: int) -> ScenarioModel:
            statement = self._state(scenarios, index)
            if statement.decisions.keys() != self.example.decisions.keys():
                raise self._refusal(f"scenario {scenarios.names[index]} does not have the same decisions as the first")
            stages = [
                Stage(node, [statement.decisions[key] for key in self.keys(steps)])
                for node, steps in stages_of(scenarios, index).items()
            ]
            return ScenarioModel(statement.model, statement.outcome, stages)

        return Program(scenarios.names, scenarios.probabilities, self.options.sense, build, scenarios.paths)

    def check(self) -> None:
        self.program(self.scenarios).build(len(self.scenarios) - 1)
        if idle := [node for node, steps in stages_of(self.scenarios, 0).items() if not self.keys(steps)]:
            raise self._refusal(f"no decision falls in the years of the tree node {idle[0]}")

    def _state(self, scenarios: ScenarioSet, index: int) -> Statement:
        drivers = {name: values[index].copy() for name, values in scenarios.drivers.items()}
        try:
            found = self.function(Future(scenarios.names[index], self.options.years, drivers, self.options.parameters))
        except Exception as error:
            raise _failure(error, self.file) from error
        if not isinstance(found, Statement) or not isinstance(found.model, pyo.ConcreteModel):
            raise self._refusal("it must return a `Statement` that holds a Pyomo ConcreteModel")
        if any(True for _ in found.model.component_data_objects(pyo.Objective, active=True)):
            raise self._refusal("the model has an objective; give its expression as the `outcome` instead")
        if not found.decisions:
            raise self._refusal("there are no `decisions`")
        for key, variable in found.decisions.items():
            if not (isinstance(key, tuple) and len(key) == 2 and isinstance(key[0], str)):
                raise self._refusal(f"the key {key!r} of `decisions` is not a name and a year")
            if key[1] not in self.options.years:
                raise self._refusal(f"the year of the decision {key!r} is not in `model.years`")
            if getattr(variable, "ctype", None) is not pyo.Var or variable.is_indexed():
                raise self._refusal(f"the decision {key!r} is not a single Pyomo variable")
        return found

    def _refusal(self, message: str) -> InputError:
        return InputError(Problem(f"{self.options.function}(): {message}", str(self.file)))


def load_function(file: Path, name: str) -> Callable[[Future], Any]:
    """Run the user's file, which may import its neighbours, and take one function from it."""
    if not file.is_file():
        raise InputError(Problem("there is no such file", str(file), key="model.file"))
    module = sys.modules["scengep_own_model"] = ModuleType("scengep_own_model")
    module.__file__ = str(file)
    sys.path.insert(0, str(file.parent))
    try:
        exec(compile(file.read_bytes(), str(file), "exec"), vars(module))
    except Exception as error:
        raise _failure(error, file) from error
    finally:
        sys.path.remove(str(file.parent))
    functions = {each: value for each, value in vars(module).items() if callable(value)}
    if name not in functions:
        message = f"there is no function {name!r}"
        raise InputError(Problem(message, str(file), key="model.function", remedy=suggest(name, functions)))
    return functions[name]


def _failure(error: Exception, file: Path) -> InputError:
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(file)]
    place = f"line {lines[-1]}: " if lines else ""
    return InputError(Problem(f"{place}{type(error).__name__}: {error}", str(file)))
