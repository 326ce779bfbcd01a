"""From a plan to how it runs in every step of every scenario, and to the tables of that."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from scengep.errors import NoPlanError
from scengep.pipelines.system.inputs import Inputs
from scengep.pipelines.system.model import model_of
from scengep.pipelines.system.reduce import Reduced
from scengep.pipelines.system.tables.study import StudyTables
from scengep.solve.choose import STACKED_COLUMNS
from scengep.solve.control import Control
from scengep.solve.methods import EXACT_GAP, solve
from scengep.solve.options import SolveOptions
from scengep.solve.replay import replay
from scengep.solve.solution import InfeasibleError, Operation, Solution
from scengep.values import Floats

_LEAST_WEIGHT = 0.05  # of an even weight in the objective, which hardly cares how a lighter scenario is operated


class InoperableError(NoPlanError):
    """A plan cannot meet the study's hard constraints in some scenario."""


@dataclass(frozen=True)
class Planned:
    solution: Solution  # on the full problem: its outcomes are those of the tables
    tables: StudyTables
    reduced: Reduced | None = None  # where a reduced model came first
    rounds: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()


def held_solution(found: Solution, decisions: Mapping[str, Floats]) -> Solution:
    """These decisions, with nothing that another model claimed or proved of them."""
    return Solution(found.method, found.status, decisions, found.outcomes, found.objective, None, notes=found.notes)


def replay_plan(inputs: Inputs, held: Solution, control: Control) -> Planned:
    """For decisions that were not found on the full problem. Raises InoperableError."""
    plans = inputs.expansion.plans(held.decisions)
    return tabulate(inputs, held, replay(model_of(inputs.expansion), plans, inputs.settings.solve, control))


def report_solution(inputs: Inputs, found: Solution, control: Control) -> Planned:
    """For a solution of the full problem. A scenario that it did not operate well is replayed."""
    options, model, priced = (
        inputs.settings.solve,
        model_of(inputs.expansion),
        _with_exact_prices(inputs, found, control),
    )
    plans, count = inputs.expansion.plans(found.decisions), len(inputs.scenarios)
    is_light = (
        np.zeros(count, bool) if priced.scenario_weights is None else priced.scenario_weights < _LEAST_WEIGHT / count
    )
    most = np.finfo(float).max if found.status == "time_limit" else max(found.gap or 0.0, EXACT_GAP)
    own = dict(enumerate(found.operations))
    loose = {each: plans[each] for each in plans if each not in own or (is_light[each] and own[each].gap > most)}

    def operations() -> Iterator[Operation | InfeasibleError]:
        replays = replay(model, loose, options, control)
        for scenario in plans:
            operation = next(replays) if scenario in loose else own[scenario]
            if scenario in own and not (
                isinstance(operation, Operation) and _is_as_good(operation, own[scenario], options)
            ):
                operation = own[scenario]
            if priced is not found and isinstance(operation, Operation) and not is_light[scenario]:
                exact = priced.operations[scenario]
                operation = replace(operation, prices=exact.prices, budget_prices=exact.budget_prices)
            yield operation
        next(replays, None)  # which ends its progress bar

    prices: dict[str, Any] = {
        "scenario_weights": priced.scenario_weights,
        "first_stage_prices": priced.first_stage_prices,
    }
    return tabulate(inputs, replace(found, operations=(), **prices), operations())


def _is_as_good(operation: Operation, other: Operation, options: SolveOptions) -> bool:
    return operation.cost <= other.cost + max(options.target_gap / 10, EXACT_GAP) * abs(other.cost)


def _with_exact_prices(inputs: Inputs, found: Solution, control: Control) -> Solution:
    """Whatever found the optimum of a modest linear program, its prices are the duals of the whole problem.

    A held plan leaves scarcity prices undetermined, and cuts give them only roughly.
    """
    model, exact = model_of(inputs.expansion), SolveOptions(gap=EXACT_GAP, workers=inputs.settings.solve.workers)
    is_linear = not (model.size.has_whole_units or model.size.has_integer_operations)
    is_optimal = found.gap is not None and found.gap <= SolveOptions().target_gap + EXACT_GAP
    if found.method in ("stacked", "interior") or not (
        is_linear and is_optimal and model.size.columns <= STACKED_COLUMNS
    ):
        return found
    try:
        return solve(model, inputs.settings.risk, exact, Control(ranks=control.ranks))
    except NoPlanError:
        return found


def tabulate(inputs: Inputs, found: Solution, operations: Iterable[Operation | InfeasibleError]) -> Planned:
    """The tables of a plan, and its solution restated from them."""
    settings, tables = inputs.settings, StudyTables(inputs.expansion, found, inputs.options)
    for scenario, operation in enumerate(operations):
        if isinstance(operation, InfeasibleError):
            name = inputs.scenarios.names[scenario]
            raise InoperableError(f"The plan cannot be operated in scenario {name}: it breaks {operation.conflict}.")
        tables.add(scenario, operation)
    objective = settings.risk.objective(tables.costs, inputs.scenarios.probabilities, "minimize")
    solution = replace(found, outcomes=tables.costs, objective=objective)
    return Planned(solution.concluded(found.bound, settings.solve.target_gap, found.status == "time_limit"), tables)
