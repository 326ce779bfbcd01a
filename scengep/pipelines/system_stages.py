"""Benders on a year cut into periods, by way of easier problems: a copper plate, and pooled long-duration storage."""

from dataclasses import replace

import numpy as np

from scengep.models.decomposition import Decomposition
from scengep.models.program import ROOT
from scengep.models.system.copper_plate import copper_plate
from scengep.models.system.pooling import pool_energy, pooled, shares_of_pool
from scengep.models.system.program import System, system_decomposition
from scengep.risk import Risk
from scengep.solve.benders import Start, solve_benders, solve_relaxation
from scengep.solve.checkpoint import load_checkpoint
from scengep.solve.control import Control
from scengep.solve.fleet import Fleet
from scengep.solve.lesson import learn
from scengep.solve.operation import Operation
from scengep.solve.options import SolveOptions
from scengep.solve.solution import Solution
from scengep.world import world

_SHARE_OF_GAP, _SHARE_OF_TIME = 0.7, 0.8  # that the pool may take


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
    if (pool := pooled(system)) is None:
        start = _taught(system, risk, options, control, start)
        return solve_benders(decomposition, risk, options, control, start, title)
    relaxed, start = _solve_pool(pool, system, risk, options, control, start)
    solution, operation = solve_benders(decomposition, risk, options, control, start, title)

    seconds, count = relaxed.history[-1].seconds, len(relaxed.history)
    history = [replace(each, objective=None) for each in relaxed.history]  # those were no plans for the study
    history += [replace(it, iteration=count + it.iteration, seconds=seconds + it.seconds) for it in solution.history]
    status = "time_limit" if solution.status == "feasible" and relaxed.status == "time_limit" else solution.status
    return replace(solution, status=status, history=tuple(history)), operation


def _taught(system: System, risk: Risk, options: SolveOptions, control: Control, start: Start) -> Start:
    """Where the network is large, Benders first learns what it can without it."""
    is_fresh = world().on_root(lambda: not (control.resume and load_checkpoint(control, "benders")))
    if not is_fresh or (outline := copper_plate(system, period_hours(system, options), start.plan)) is None:
        return start
    lesson = learn(outline, risk, options.target_gap, options.workers, control, start.account_prices)
    return replace(start, lesson=lesson)


def _solve_pool(
    pool: System, system: System, risk: Risk, options: SolveOptions, control: Control, start: Start
) -> tuple[Solution, Start]:
    """Returns the pool's solution, and a start for the system in which each plant has its share of the reservoir."""
    pools, options = pool.merged.pools, options.model_copy(update={"gap": _SHARE_OF_GAP * options.target_gap})
    control = replace(
        control.within(_SHARE_OF_TIME), checkpoints=control.checkpoints and control.checkpoints / "pooled"
    )
    plan = pool.investment.plan_of(pool_energy(pools, system.investment.capacities_of(start.plan)))
    start = _taught(pool, risk, options, control, replace(start, plan=plan))
    fleet, title = Fleet.of_all(decompose(pool, options), options.workers), "Benders, with like storage pooled"
    relaxed, lesson = fleet.lead_keeping(lambda: solve_relaxation(fleet, risk, options, control, start, title))

    capacities = pool.investment.capacities_of(relaxed.decisions[ROOT])
    shares, holders = shares_of_pool(pools, capacities), {(name, "mwh"): (pools[name], "mwh") for name in pools}
    energies = {key: shares[key[0]] * capacities[holder] for key, holder in holders.items()}
    lesson = lesson and replace(lesson, places=system.investment.places_in(pool.investment, holders), owners=pools)
    plan = system.investment.plan_of({**capacities, **energies})
    return relaxed, Start(plan, lesson=lesson, bound=relaxed.bound, keeps_units=True)
