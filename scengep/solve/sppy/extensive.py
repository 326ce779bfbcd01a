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
from scengep.solve.lp.solvers import solve_model
from scengep.solve.options import SolveOptions
from scengep.solve.solution import Iteration, Solution
from scengep.solve.sppy.evaluate import evaluate_decisions
from scengep.solve.sppy.joined import join, loss_unit, value_of
from scengep.values import Floats

_LEAST_WEIGHT = 1e-6  # a scenario that counts for less in the objective may be left to operate anyhow


def solve_extensive(program: Program, risk: Risk, options: SolveOptions, control: Control) -> Solution:
    """Solve on the root rank. Collective: every rank gets the solution, or the NoPlanError."""

    def work() -> tuple[dict[str, Floats], Floats, list[Iteration], bool]:
        started, joined = time.monotonic(), join(program, range(len(program.names)), risk)
        found = solve_model(
            joined.model, joined.objective, options.solver, options.target_gap, control, program.is_hourly
        )
        if not isfinite(found.value):
            raise joined.no_plan(found.verdict)
        decisions = {node: np.array([*map(value_of, variables)]) for node, variables in joined.stages.items()}
        for scenario in joined.scenarios:
            if pyo.value(scenario.outcome, exception=False) is None:  # the solver never saw a scenario of no weight
                for variable in identify_variables(scenario.outcome):
                    variable.set_value(value_of(variable), skip_validation=True)
        bound = found.bound * loss_unit(program) if isfinite(found.bound) else None
        history = [Iteration(1, time.monotonic() - started, bound, found.value * loss_unit(program))]
        return decisions, joined.outcomes(), history, found.verdict == "stopped"

    with control.progress.task("Solving the extensive form"):
        return solution_of("ef", program, risk, options, *control.ranks.on_root(work))


def solution_of(
    method: str,
    program: Program,
    risk: Risk,
    options: SolveOptions,
    decisions: Mapping[str, Floats],
    outcomes: Floats,
    history: Sequence[Iteration],
    was_stopped: bool,
    was_replayed: bool = False,
) -> Solution:
    """Collective. The bound is the last in `history`. A scenario that had no reason to do its best is solved again."""
    sign = loss_sign(program.sense)
    if not was_replayed and (1 - risk.weight) * program.probabilities.min() < _LEAST_WEIGHT:
        outcomes = sign * np.fmin(sign * outcomes, sign * evaluate_decisions(program, decisions, options))
    objective = risk.objective(outcomes, program.probabilities, program.sense)
    found = Solution(method, "feasible", decisions, outcomes, objective, None, tuple(history))
    return found.concluded(history[-1].bound, options.target_gap, was_stopped, sign)
