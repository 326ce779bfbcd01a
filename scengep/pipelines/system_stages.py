"""Benders on a year cut into periods, by way of easier problems: a copper plate, and pooled long-duration storage."""

from dataclasses import replace

import numpy as np

from scengep.models.decomposition import Decomposition
from scengep.models.program import ROOT
from scengep.models.system.copper_plate import copper_plate
from scengep.models.system.pooling import pool_energy, pooled, shares_of_pool
from scengep.models.system.program import System, system_decomposition
from scengep.risk import Risk
from scengep.solve.benders import Start, solve_benders
from scengep.solve.checkpoint import load_checkpoint
from scengep.solve.control import Control
from scengep.solve.lesson import learn
from scengep.solve.operation import Operation
from scengep.solve.options import SolveOptions
from scengep.solve.solution import Solution
from scengep.world import world

_SHARE_OF_GAP, _SHARE_OF_TIME = 0.7, 0.88  # that the pool may take


def period_hours(system: System, options: SolveOptions) -> float:
    """Periods are long enough to keep the master small, and short enough to solve quickly and to be many."""
    timeline = system.timelines[0]
    steps = np.clip(min(36_000 / system.columns_per_step, len(timeline) / 12), 24, 120)
    return options.period_hours or float(steps * timeline.step_hours.mean())


def decompose(system: System, options: SolveOptions) -> Decomposition:
    return system_decomposition(system, period_hours(system, options))


def solve_in_stages(
    system: System,
    decomposition: Decomposition,
    risk: Risk,
    options: SolveOptions,
    control: Control,
    start: Start,
    title: str,
) -> tuple[Solution, Operation]:
    if pool := pooled(system):
        return _through_pool((pool, system), (decompose(pool, options), decomposition), risk, options, control, start)
    return _through_plate(system, decomposition, risk, options, control, start, title)


def _through_plate(
    system: System,
    decomposition: Decomposition,
    risk: Risk,
    options: SolveOptions,
    control: Control,
    start: Start,
    title: str,
) -> tuple[Solution, Operation]:
    """Where the network is large, Benders first learns what it can without it."""
    is_fresh = world().on_root(lambda: not (control.resume and load_checkpoint(control, "benders")))
    if is_fresh and (outline := copper_plate(system, period_hours(system, options), start.plan)):
        start = replace(
            start, lesson=learn(outline, risk, options.target_gap, options.workers, control, start.account_prices)
        )
    return solve_benders(decomposition, risk, options, control, start, title)


def _through_pool(
    systems: tuple[System, System],
    decompositions: tuple[Decomposition, Decomposition],
    risk: Risk,
    options: SolveOptions,
    control: Control,
    start: Start,
) -> tuple[Solution, Operation]:
    """Both pairs are the pooled system, then the study's own. They must be cut into the same periods."""
    pool, system = systems
    plan = pool.investment.plan_of(pool_energy(pool.merged.pools, system.investment.capacities_of(start.plan)))
    relaxed, operated = _through_plate(
        pool,
        decompositions[0],
        risk,
        options.model_copy(update={"gap": _SHARE_OF_GAP * options.target_gap}),
        replace(control, checkpoints=control.checkpoints and control.checkpoints / "pooled").within(_SHARE_OF_TIME),
        replace(start, plan=plan),
        "Benders, with like storage pooled",
    )
    capacities = pool.investment.capacities_of(relaxed.decisions[ROOT])
    shares, levels = shares_of_pool(pool.merged.pools, capacities), dict(relaxed.states)
    energies = {(name, "mwh"): shares[name] * capacities[holder, "mwh"] for name, holder in pool.merged.pools.items()}
    for (owner, state), pooled_levels in relaxed.states.items():
        levels |= {(name, state): shares[name] * pooled_levels for name in shares if pool.merged.pools[name] == owner}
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
