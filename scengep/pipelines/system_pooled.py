"""Benders on a study with many like long-duration storage plants: first on their pool, then on the study itself."""

import time
from dataclasses import replace

import numpy as np

from scengep.models.decomposition import Decomposition
from scengep.models.program import ROOT
from scengep.models.system.pooling import pool_energy, shares_of_pool
from scengep.models.system.program import System
from scengep.risk import Risk
from scengep.solve.benders import Start, solve_benders
from scengep.solve.control import Control
from scengep.solve.operation import Operation
from scengep.solve.options import SolveOptions
from scengep.solve.solution import Solution

_SHARE_OF_GAP, _SHARE_OF_TIME = 0.7, 0.88  # that the pool may take


def solve_through_pool(
    systems: tuple[System, System],
    decompositions: tuple[Decomposition, Decomposition],
    risk: Risk,
    options: SolveOptions,
    control: Control,
    start: Start,
) -> tuple[Solution, Operation]:
    """Both pairs are the pooled system, then the study's own. They must be cut into the same periods."""
    pool, system = systems
    plan = pool.investment.plan_of(pool_energy(pool.pools, system.investment.capacities_of(start.plan)))
    deadline = time.monotonic() + _SHARE_OF_TIME * (control.deadline - time.monotonic())
    relaxed, operated = solve_benders(
        decompositions[0],
        risk,
        options.model_copy(update={"gap": _SHARE_OF_GAP * options.target_gap}),
        replace(control, deadline=deadline, checkpoints=control.checkpoints and control.checkpoints / "pooled"),
        replace(start, plan=plan),
        "Benders, with like storage pooled",
    )
    capacities = pool.investment.capacities_of(relaxed.decisions[ROOT])
    shares, levels = shares_of_pool(pool.pools, capacities), dict(relaxed.states)
    energies = {(name, "mwh"): shares[name] * capacities[holder, "mwh"] for name, holder in pool.pools.items()}
    for (owner, state), pooled_levels in relaxed.states.items():
        levels |= {(name, state): shares[name] * pooled_levels for name in shares if pool.pools[name] == owner}
    plan = system.investment.plan_of({**capacities, **energies})
    found = Start(plan, operated.account_prices, levels, relaxed.budgets, relaxed.bound)
    solution, operation = solve_benders(decompositions[1], risk, options, control, found)

    seconds, count = relaxed.history[-1].seconds, len(relaxed.history)
    history = [replace(each, objective=None) for each in relaxed.history]  # those were no plans for the study
    history += [replace(it, iteration=count + it.iteration, seconds=seconds + it.seconds) for it in solution.history]
    if np.allclose(solution.decisions[ROOT], plan):
        # The pool's cuts say far more than the study's few, and no plan costs less apart than pooled.
        gaps = np.clip(1 - operated.costs * (1 - operated.gaps) / operation.costs, 0.0, operation.gaps)
        operation = replace(operation, gaps=gaps)
    if solution.bound == relaxed.bound:
        operation = replace(operation, prices=operated.prices, account_prices=operated.account_prices)
    status = "time_limit" if solution.status == "feasible" and relaxed.status == "time_limit" else solution.status
    return replace(solution, status=status, history=tuple(history)), operation
