"""What solvers know of a model: its first-stage variables and its objective, scenario by scenario."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from scengep.risk import Sense
from scengep.values import Floats

ROOT = "ROOT"
_ROUNDING = 1e-9  # relative: a decision that a solver left on a limit may lie this far beyond it


@dataclass(frozen=True)
class Stage:
    """Decisions that every scenario through one tree node shares, in the same order in each."""

    node: str  # ROOT; its children "ROOT_0", "ROOT_1"; theirs "ROOT_0_0", and so on
    variables: Sequence[Any]


@dataclass(frozen=True)
class ScenarioModel:
    """One scenario's whole problem. The solver adds the Pyomo objective, so the model has no active one."""

    model: Any
    outcome: Any  # expression of the scenario's cost or profit
    stages: Sequence[Stage]  # one per node on its path, the leaf left out


@dataclass(frozen=True)
class Program:
    """A stochastic program. Scenarios are built on demand, so that a rank holds only its own."""

    names: tuple[str, ...]
    probabilities: Floats
    sense: Sense
    build: Callable[[int], ScenarioModel]
    paths: tuple[tuple[str, ...], ...] | None = None  # each scenario's stage nodes; None: two stages
    outcome_scale: float = 1.0  # rough size of an outcome, by which solvers scale objectives and CVaR rows
    is_hourly: bool = False  # its many linked steps suit an interior-point method better than the simplex method

    def after(self, decided: Mapping[str, Floats]) -> "Program":
        """What is left to decide once these nodes have decided."""

        def build(scenario: int) -> ScenarioModel:
            built = self.build(scenario)
            for stage in built.stages:
                for variable, value in zip(stage.variables, decided.get(stage.node, ()), strict=False):
                    margin = 0.0 if variable.is_integer() else _ROUNDING * abs(value)
                    variable.bounds = float(value - margin), float(value + margin)
            return built

        return replace(self, build=build)
