"""What a system study arrives at, for one year or for a pathway."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from scengep.aggregation.aggregation import Aggregation
from scengep.errors import NoPlanError
from scengep.models.decomposition import FirstStage
from scengep.pipelines.pathway_tables import PathwayTables
from scengep.pipelines.system_inputs import Inputs
from scengep.pipelines.system_tables import Tables
from scengep.solve.compiled import compile_first_stage
from scengep.solve.domain import Domain
from scengep.solve.operation import Operation
from scengep.solve.solution import Solution, concluded
from scengep.values import Floats

REDUCED_FAILED = "The reduced model has no optimum, which says nothing of the study. The full problem was solved."


class InoperableError(NoPlanError):
    """A plan cannot meet the study's firm constraints in some scenario."""


@dataclass(frozen=True)
class Planned:
    solution: Solution  # on the full problem: its outcomes are those of the tables
    tables: Tables | PathwayTables
    claim: Solution | None = None  # the reduced model's own
    aggregation: Aggregation | None = None
    rounds: pd.DataFrame | None = None  # of adaptive aggregation
    notes: tuple[str, ...] = ()


def refuse_faults(operation: Operation, names: Sequence[str]) -> None:
    for name, fault in zip(names, operation.faults, strict=False):
        if fault:
            raise InoperableError(f"The plan cannot be operated in scenario {name}: it breaks {fault}.")


def restated(found: Solution, costs: Floats, inputs: Inputs) -> Solution:
    """The solution with the costs of its tables."""
    settings = inputs.settings
    objective = settings.risk.objective(costs, inputs.scenarios.probabilities, "minimize")
    solution = replace(found, outcomes=costs, objective=objective)
    return concluded(solution, found.bound, settings.solve.target_gap, found.status == "time_limit")


def plan_notes(first_stage: FirstStage, plan: Floats) -> list[str]:
    """What a plan that was given breaks."""
    (program, rows), notes = compile_first_stage(first_stage), []
    if broken := Domain.of(program, first_stage.scales).broken_rows(plan):
        rules = ", ".join(rows[row].name for row in broken)
        notes.append(f"The plan was replayed as given, but breaks these limits on what is built: {rules}.")
    if (abs(plan - plan.round())[program.is_whole] > 1e-4).any():
        notes.append("The plan was replayed as given, but is not in whole units.")
    return notes
