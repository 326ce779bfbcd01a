"""CVaR's variables and rows in the first stage, after Rockafellar and Uryasev (2000), with values to start from."""

from dataclasses import dataclass, field

import numpy as np

from scengep.solve.first_stage import FirstStageProgram
from scengep.solve.lp.program import Builder
from scengep.solve.scipy_modules import sparse
from scengep.values import Floats


@dataclass(frozen=True)
class Tail:
    """The first variable is the value at risk. Each row is at most zero."""

    cost: Floats
    lower: Floats
    upper: Floats
    sizes: Floats
    weights: Floats  # of the barrier
    x: Floats
    rows: sparse.csr_array  # over the plan and these variables
    slacks: Floats = field(default_factory=lambda: np.empty(0))
    prices: Floats = field(default_factory=lambda: np.empty(0))
    row_weights: Floats = field(default_factory=lambda: np.empty(0))


def value_at_risk_alone(program: FirstStageProgram, start: float | None, least_size: float, weight: float) -> Tail:
    """Where each scenario is one subproblem, which holds its own row. With no `start`, there is no tail."""
    free, cost = (0.0, 0.0) if start is None else (np.inf, program.risk.weight)
    values = cost, -free, free, max(abs(start or 0.0), least_size), weight, start or 0.0
    rows = sparse.csr_array((0, len(program.first_stage.cost) + 1))
    return Tail(*(np.array([each]) for each in values), rows)  # type: ignore[call-arg]


def tail_of_years(
    program: FirstStageProgram, plan: Floats, costs: Floats, least_size: float, weights: Floats, mu: float
) -> Tail:
    """Where scenarios share years: a variable for each subproblem's cost, and each scenario's row and excess.

    `costs` are those of the subproblems at the start, and `weights` the barrier's for each scenario.
    """
    risk, probabilities, builder, count = program.risk, program.probabilities, Builder(), len(weights)
    builder.columns(len(plan))
    threshold, years, excesses = builder.columns(1), builder.columns(len(costs)), builder.columns(count, lower=0.0)
    builder.pay(np.append(threshold, excesses), risk.weight * np.append(1.0, probabilities / risk.tail))
    rows = builder.rows(count, upper=0.0)
    builder.put(rows[:, None], years[program.subproblems_of], 1.0)
    builder.put(rows, [excesses, np.repeat(threshold, count)], -1.0)
    if not program.has_common_cost:
        builder.put(rows[:, None], program.places, program.path_costs)
    whole, own = builder.build(), slice(len(plan), None)

    prices = risk.weight * probabilities
    slack, excess = (mu * weights / np.maximum(it, 1e-3 / count) for it in (prices, prices * (1 / risk.tail - 1)))
    x = np.concatenate([[0.0], costs, excess])
    x[0] = probabilities @ (whole.matrix @ np.append(plan, x) + slack)
    sizes = np.full(len(x), max(abs(x[0]), least_size))
    limits = whole.cost[own], whole.lower[own], whole.upper[own]
    barrier = np.append(np.ones(1 + len(costs)), weights)
    return Tail(*limits, sizes, barrier, x, whole.matrix, -slack, -prices, weights)
