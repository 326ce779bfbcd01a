"""Solve a decomposition in one piece, exactly, from its compiled periods."""

from dataclasses import replace

import numpy as np

from scengep.errors import NoPlanError
from scengep.models.decomposition import Decomposition
from scengep.models.program import ROOT
from scengep.risk import Risk
from scengep.solve.conflict import conflicting_rows, describe_conflict
from scengep.solve.control import Control
from scengep.solve.fleet import Fleet, Library
from scengep.solve.linear import INFEASIBLE, Status, load, new_highs
from scengep.solve.operation import Operation
from scengep.solve.options import SolveOptions
from scengep.solve.replay import replay
from scengep.solve.solution import UNBOUNDED, Solution, concluded, failure, rule_prices
from scengep.solve.stack import Stack, Stacked
from scengep.world import World, world

_LEAST_WEIGHT = 1e-7


def solve_stacked(
    decomposition: Decomposition, risk: Risk, options: SolveOptions, control: Control
) -> tuple[Solution, Operation]:
    def work() -> Stacked:
        fleet = Fleet(Library.of(decomposition), range(len(decomposition.names)), World(), 1)
        stack = Stack(fleet, decomposition.probabilities, risk)
        stacked = stack.solve(options.target_gap, control)
        if stacked.operation is None:
            raise _why_none(stack, stacked)
        return stacked

    with control.progress.task("Solving the extensive form"):
        stacked = world().on_root(work)
    assert stacked.plan is not None and stacked.operation and stacked.scenario_weights is not None
    operation = stacked.operation
    # A scenario that does not count in the objective was left to operate anyhow, and has no prices.
    for scenario in np.flatnonzero(stacked.scenario_weights < _LEAST_WEIGHT).tolist():
        alone = replay(decomposition, stacked.plan, options, control.aside(), scenarios=range(scenario, scenario + 1))
        operation = operation if alone.slack.any() else operation.with_scenario(scenario, alone)
    objective = risk.objective(operation.costs, decomposition.probabilities, "minimize")
    found = Solution("stacked", "feasible", {ROOT: stacked.plan}, operation.costs, objective, None)
    solution = concluded(found, stacked.bound, options.target_gap, stacked.was_stopped)
    assert stacked.first_stage_prices is not None
    rows = [(ROOT, row) for row in Library.of(decomposition).first_stage_rows]
    return replace(
        solution,
        first_stage_prices=stacked.first_stage_prices if operation is stacked.operation else None,
        scenario_weights=stacked.scenario_weights,
        rule_prices=rule_prices(rows, stacked.first_stage_prices),
    ), operation


def _why_none(stack: Stack, stacked: Stacked) -> NoPlanError:
    if stacked.status in (Status.kTimeLimit, Status.kInterrupt):
        return NoPlanError(
            'The search was stopped before any plan was found. `solve.method = "interior"` would have one.'
        )
    if stacked.status == Status.kUnbounded:
        return NoPlanError(UNBOUNDED)
    if stacked.status in INFEASIBLE:
        highs = new_highs()
        load(highs, stack.program)
        if names := list(dict.fromkeys(map(stack.row_name, conflicting_rows(highs)))):
            return NoPlanError(describe_conflict(names))
    if stacked.status == Status.kInfeasible:
        cause = "a lower limit lies above its upper limit, or no plan in whole units exists"
        return NoPlanError(f"The study is infeasible: {cause}.")
    return failure("stacked", f"HiGHS ended with the status {new_highs().modelStatusToString(stacked.status)}")
