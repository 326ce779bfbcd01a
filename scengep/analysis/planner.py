"""What the analyses need from a model family."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scengep.risk import Risk, Sense
from scengep.scenarios.scenario_set import Ahead, ScenarioSet
from scengep.solve.solution import Solution
from scengep.values import Floats


@dataclass(frozen=True)
class Evaluation:
    """A plan's result in each scenario. Where it is not feasible, the outcome is nan unless the model can say."""

    outcomes: Floats
    feasible: NDArray[np.bool_]


class Planner(Protocol):
    """Under MPI every method is called on all ranks, and returns the same on each."""

    @property
    def sense(self) -> Sense: ...

    def solve(self, scenarios: ScenarioSet, risk: Risk, decided: Mapping[str, Floats] | None = None) -> Solution:
        """The best plan for these scenarios, once the nodes in `decided` have. Raises NoPlanError if there is none."""

    def evaluate(self, solution: Solution, scenarios: ScenarioSet) -> Evaluation:
        """Hold that solution's decisions fixed in these scenarios."""

    def plan(self, solution: Solution, scenarios: ScenarioSet) -> pd.DataFrame:
        """That solution's decisions, as the `plan` table holds them."""

    def draw(self, count: int, stream: int, ahead_of: Ahead = None) -> ScenarioSet:
        """Fresh scenarios, independent of the study's and of every other stream's. Streams count from 1.

        `ahead_of` asks for the tree that lies ahead of one of them.
        """

    def mean(self, scenarios: ScenarioSet) -> ScenarioSet:
        """The one scenario in which everything uncertain takes its expected value."""
