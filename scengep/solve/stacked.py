"""Solve a decomposition in one piece, exactly, from its compiled periods."""

from dataclasses import replace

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
from scengep.solve.solution import UNBOUNDED, Solution, concluded
from scengep.solve.stack import Stack, Stacked
from scengep.world import World, world


def solve_stacked(
    decomposition: Decomposition, risk: Risk, options: SolveOptions, control: Control
) -> tuple[Solution, Operation]:
    def work() -> Stacked:
        fleet = Fleet(Library.of(decomposition), range(len(decomposition.names)), World(), 1)
        stack = Stack(fleet, decomposition.probabilities, risk)
        stacked = stack.solve(options.target_gap, control)
        if stacked.operation is None:
            raise NoPlanError(_why_none(stack, stacked))
        return stacked

    with control.progress.task("Solving the extensive form"):
        stacked = world().on_root(work)
    assert stacked.plan is not None and stacked.operation and stacked.scenario_weights is not None
    operation = stacked.operation
    if stacked.scenario_weights.min() < 1e-7:
        # A scenario that does not count in the objective was left to operate anyhow.
        operation = replay(decomposition, stacked.plan, options, control)
    objective = risk.objective(operation.costs, decomposition.probabilities, "minimize")
    optimum = risk.objective(stacked.operation.costs, decomposition.probabilities, "minimize")
    found = Solution("stacked", "feasible", {ROOT: stacked.plan}, operation.costs, objective, None)
    solution = concluded(
        found, optimum if stacked.bound is None else stacked.bound, options.target_gap, stacked.was_stopped
    )
    if operation is stacked.operation:
        solution = replace(
            solution, first_stage_prices=stacked.first_stage_prices, scenario_weights=stacked.scenario_weights
        )
    return solution, operation


def _why_none(stack: Stack, stacked: Stacked) -> str:
    if stacked.status in (Status.kTimeLimit, Status.kInterrupt):
        return 'The time ran out before any plan was found. `solve.method = "benders"` has a plan from its first step.'
    if stacked.status in INFEASIBLE:
        highs = new_highs()
        load(highs, stack.program)
        if names := list(dict.fromkeys(map(stack.row_name, conflicting_rows(highs)))):
            return describe_conflict(names)
    if stacked.status == Status.kInfeasible:
        return "The study is infeasible: a lower limit lies above its upper limit, or no plan in whole units exists."
    if stacked.status in (Status.kUnbounded, Status.kUnboundedOrInfeasible):
        return UNBOUNDED
    return f"HiGHS found no plan: {new_highs().modelStatusToString(stacked.status)}."
