"""The extensive form: every scenario in one model, solved at once."""

import time
from collections.abc import Mapping, Sequence
from math import isfinite

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr.visitor import identify_variables

from scengep.models.program import Program
from scengep.risk import Risk, loss_sign
from scengep.solve.control import Control
from scengep.solve.engines import Answer, check_solver, solve_model
from scengep.solve.fixed import evaluate_decisions
from scengep.solve.joined import join, loss_unit, value_of
from scengep.solve.options import SolveOptions
from scengep.solve.solution import Iteration, Solution, concluded
from scengep.values import Floats
from scengep.world import world

_LEAST_WEIGHT = 1e-6  # a scenario that counts for less in the objective may be left to operate anyhow


def solve_extensive(program: Program, risk: Risk, options: SolveOptions, control: Control) -> Solution:
    """Solve on the root rank. Collective: every rank gets the solution, or the NoPlanError."""
    started = time.monotonic()
    check_solver(options.solver)

    def work() -> tuple[Answer, dict[str, Floats], Floats]:
        joined = join(program, range(len(program.names)), risk)
        answer = solve_model(joined.model, joined.objective, options.solver, options.target_gap, control)
        if not isfinite(answer.value):
            raise joined.no_plan(answer.verdict)
        decisions = {node: np.array([*map(value_of, variables)]) for node, variables in joined.stages.items()}
        for scenario in joined.scenarios:
            if pyo.value(scenario.outcome, exception=False) is None:  # the solver never saw a scenario of no weight
                for variable in identify_variables(scenario.outcome):
                    variable.set_value(value_of(variable), skip_validation=True)
        return Answer(answer.verdict, answer.value, answer.bound), decisions, joined.outcomes()

    with control.progress.task("Solving the extensive form"):
        answer, decisions, outcomes = world().on_root(work)
        outcomes = true_outcomes(program, risk, options, decisions, outcomes)
    objective = risk.objective(outcomes, program.probabilities, program.sense)
    bound = answer.bound * loss_unit(program) if isfinite(answer.bound) else None
    history = [Iteration(1, time.monotonic() - started, bound, objective)]
    return conclude("ef", program, risk, options, decisions, outcomes, history, stopped=answer.verdict == "stopped")


def true_outcomes(
    program: Program, risk: Risk, options: SolveOptions, decisions: Mapping[str, Floats], outcomes: Floats
) -> Floats:
    """Solve again, under these decisions, if some scenario had no reason to do its best. Collective."""
    if (1 - risk.weight) * program.probabilities.min() >= _LEAST_WEIGHT:
        return outcomes
    sign = loss_sign(program.sense)
    return sign * np.fmin(sign * outcomes, sign * evaluate_decisions(program, decisions, options))


def conclude(
    method: str,
    program: Program,
    risk: Risk,
    options: SolveOptions,
    decisions: Mapping[str, Floats],
    outcomes: Floats,
    history: Sequence[Iteration],
    *,
    stopped: bool,
) -> Solution:
    """The solution at the end of a search. The last entry of `history` holds its bound."""
    objective, sign = risk.objective(outcomes, program.probabilities, program.sense), loss_sign(program.sense)
    found = Solution(method, "feasible", decisions, outcomes, objective, None, tuple(history))
    return concluded(found, history[-1].bound, options.target_gap, stopped, sign)
