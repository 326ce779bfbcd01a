"""What solvers know of a model: its first-stage variables and its objective, scenario by scenario."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from scengep.risk import Sense
from scengep.values import Floats

ROOT = "ROOT"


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
