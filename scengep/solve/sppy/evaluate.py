"""What given decisions lead to in each scenario, when everything else is chosen as well as it can be."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from scengep.errors import InputError, Problem
from scengep.models.program import Program
from scengep.mpi import communicator
from scengep.risk import Risk
from scengep.solve.control import Control
from scengep.solve.lp.solvers import solve_model
from scengep.solve.options import SolveOptions
from scengep.solve.sppy.joined import join, paths_of, value_of
from scengep.values import Floats

_ROUNDING = 1e-7  # relative: a plan that a solver left on a limit may lie this far beyond it
_OUTSIDE_BOUNDS = 1e-6
_GAP = 1e-6


def evaluate_decisions(program: Program, decisions: Mapping[str, Floats], options: SolveOptions) -> Floats:
    """Each scenario's outcome; nan where the decisions are infeasible. Collective.

    Tree nodes missing from `decisions` are decided for the best mean, knowing only their own past.
    """
    ranks = communicator()
    together: dict[str | int, list[int]] = defaultdict(list)
    for scenario, path in enumerate(paths_of(program)):
        together[next((node for node in path if node not in decisions), scenario)].append(scenario)
    groups = list(together.values())
    parts = ranks.gather_all(
        lambda: [_evaluate(program, groups[it], decisions, options) for it in ranks.share(len(groups))]
    )
    outcomes = np.empty(len(program.names))
    outcomes[np.concatenate(groups)] = np.concatenate(parts)
    return outcomes


def _evaluate(
    program: Program, members: Sequence[int], decisions: Mapping[str, Floats], options: SolveOptions
) -> Floats:
    joined = join(program, members, Risk())
    held: list[tuple[Any, float]] = []
    for scenario in joined.scenarios:
        for stage in scenario.stages:
            if (values := decisions.get(stage.node)) is None:
                continue
            if len(values) != len(stage.variables):
                raise InputError(
                    Problem(f"node {stage.node} takes {len(stage.variables)} decisions, not {len(values)}")
                )
            held += zip(stage.variables, map(float, values), strict=True)
    if all(_is_allowed(variable, value) for variable, value in held):
        for variable, value in held:
            variable.set_value(value, skip_validation=True)
        centres = [value_of(variable) for variable, _ in held]
        for leeway in (0.0, _ROUNDING):
            for (variable, value), centre in zip(held, centres, strict=True):
                margin = 0.0 if variable.is_integer() else leeway * abs(value)
                variable.bounds = (centre - margin, centre + margin)
            found = solve_model(joined.model, joined.objective, options.solver, _GAP, Control(), program.is_hourly)
            if found.verdict == "optimal":
                return joined.outcomes()
            if found.verdict != "infeasible":
                raise joined.no_plan(found.verdict)
    return np.full(len(members), np.nan)


def _is_allowed(variable: Any, value: float) -> bool:
    lower, upper = (variable.value,) * 2 if variable.fixed else variable.bounds
    margin = _OUTSIDE_BOUNDS * max(abs(value), 1.0)
    return bool(
        np.isfinite(value)
        and (lower is None or value >= lower - margin)
        and (upper is None or value <= upper + margin)
        and (not variable.is_integer() or abs(value - round(value)) <= 1e-5)
    )
