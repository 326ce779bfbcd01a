"""Surrogate level-based Lagrangian relaxation (Bragin and Tucker, 2022; Anderson, Bragin and Yu), for unit commitment.

The surrogate value holds most units fixed and carries a penalty, so it bounds nothing. Benders, with the operations
relaxed, gives a bound and the first plan, schedule and multipliers. The dual function may then raise that bound.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import ceil, inf
from operator import attrgetter
from typing import Any

import numpy as np

from scengep.errors import InputError, Problem
from scengep.models.decomposition import Decomposition, Start
from scengep.models.program import ROOT
from scengep.mpi import Communicator
from scengep.risk import Risk
from scengep.solve.benders.driver import Benders
from scengep.solve.benders.pool import SubproblemPool
from scengep.solve.blocks import block_program
from scengep.solve.certificate import risk_adjusted
from scengep.solve.checkpoint import load_checkpoint
from scengep.solve.control import Control
from scengep.solve.monitor import Monitor
from scengep.solve.options import SolveOptions
from scengep.solve.slblr.dual import DualFunction
from scengep.solve.slblr.heuristics import Heuristics
from scengep.solve.slblr.multipliers import Multipliers
from scengep.solve.slblr.settings import SETTINGS
from scengep.solve.slblr.subproblems import RowPrices, Subproblems
from scengep.solve.solution import Solution, failure, relative_gap
from scengep.solve.stacked import StackedProgram
from scengep.values import Floats, Ints

Relaxations = Callable[[], Sequence[Decomposition]]


def solve_slblr(
    decomposition: Decomposition,
    risk: Risk,
    options: SolveOptions,
    control: Control,
    start: Start,
    smaller: Relaxations,
) -> Solution:
    """Collective. Every block must be a whole cycle. The root rank works alone, on as many cores as there are ranks."""

    def work() -> Solution:
        cores = Communicator().cores(options.workers or (control.ranks.size if control.ranks.size > 1 else None))
        pool = SubproblemPool(decomposition, Communicator(), cores)
        if not pool.has_integers:
            return Benders(pool, risk, options, control, start).solve("Benders, as no unit is on or off", False)
        with control.progress.task("SLBLR") as task:
            return _Slblr(pool, risk, options, Monitor("slblr", control, task), start, smaller).solve()

    return control.ranks.on_root(work)


def _solve_relaxation(
    pool: SubproblemPool, risk: Risk, options: SolveOptions, control: Control, start: Start, smaller: Relaxations
) -> Solution:
    """By Benders, with the cuts of ever closer relaxations as a warm start."""

    def to_gap(share: float) -> SolveOptions:
        return SolveOptions(gap=share * options.target_gap)

    control, earlier = control.inside("relaxed").within(SETTINGS.relaxation_share), None
    for number, each in enumerate(() if load_checkpoint(control, "benders") else smaller(), 1):
        unsaved = replace(control, checkpoints=None, resume=False).within(0.6)
        earlier = Benders(SubproblemPool(each, Communicator(), pool.cores), risk, to_gap(0.25), unsaved, start, earlier)
        start = Start(earlier.solve(f"Benders on relaxation {number}", False).decisions[ROOT])
    closer = to_gap(0.25 if pool.columns < SETTINGS.slow_columns else 0.5)
    return Benders(pool, risk, closer, control, start, earlier).solve("Benders, with commitment relaxed", False)


class _Slblr:
    def __init__(
        self,
        pool: SubproblemPool,
        risk: Risk,
        options: SolveOptions,
        monitor: Monitor,
        start: Start,
        smaller: Relaxations,
    ) -> None:
        self.risk, self.options, self.monitor, self.control = risk, options, monitor, monitor.control
        decomposition, is_joint = pool.decomposition, pool.columns <= SETTINGS.joint_columns
        self.probabilities, self.has_dual_bound = decomposition.probabilities, False
        if saved := monitor.load():
            self.weights = saved[0].get("weights", self.probabilities)
        else:
            relaxed = _solve_relaxation(pool, risk, options, self.control, start, tuple if is_joint else smaller)
            self.weights = self.probabilities if relaxed.scenario_weights is None else relaxed.scenario_weights
        # A scenario of no weight would be operated anyhow. Blocks that are solved apart cannot see CVaR's rows.
        searched = risk.model_copy(update={"weight": min(risk.weight, 0.99) * is_joint})
        if not is_joint:
            decomposition = replace(decomposition, probabilities=0.99 * self.weights + 0.01 * self.probabilities)
        self.stacked = StackedProgram(block_program(decomposition, searched, Communicator(), 1))
        self.units = units = Subproblems(self.stacked, pool.cores, not is_joint or decomposition.held is not None)
        if saved:
            self._resume(*saved)
        else:
            self.point, self.multipliers = (
                np.zeros(len(units.program.cost)),
                Multipliers.of(units, relaxed, self.weights),
            )
            for number, (group, place) in enumerate(self.stacked.blocks):
                self.point[self.stacked.columns[group][:, place]] = pool.kept[number]
            self.bound = -inf if relaxed.bound is None else relaxed.bound
            monitor.history = [replace(each, objective=None) for each in relaxed.history]
        gap = max(options.target_gap / 10, 1e-6)
        self.heuristics = Heuristics(units, self.multipliers, self._objective_of, gap, self.control, self._go_on)
        self.heuristics.best = saved[0]["best"] if saved else self.heuristics.best

        self.random = np.random.default_rng(len(monitor.history))
        integers = max(np.count_nonzero(units.program.is_integer[part]) for part in units.parts)
        self.group_count = min(max(ceil(integers / SETTINGS.group_integers), 3), units.unit_count)
        quantities = abs(units.coupling) @ np.abs(self.point)
        quantities[~units.is_budget] = quantities[~units.is_budget].mean()
        self.metric = self.multipliers.sizes / quantities.clip(1e-6)  # turns a residual into a change of price

    def solve(self) -> Solution:
        heuristics, idle, sweeps = self.heuristics, 0.0, 0
        if not len(heuristics.best) and self._go_on():
            heuristics.round(self.point)
        if not (self.has_dual_bound or self._is_done()):
            self._raise_bound()
        while idle < SETTINGS.idle_sweeps and not self._is_done():
            before = self._objective()
            heuristics.replan()
            if sweeps < SETTINGS.most_sweeps and not self._is_done():
                self._sweep()
                sweeps += 1
            if not self._is_done() and (sweeps or not len(heuristics.best)):
                heuristics.repair(self.point, self._groups(self.group_count))
            if len(heuristics.best) and not self._is_done():
                heuristics.fix_and_optimise(self.point != heuristics.best, self.random.random())
            if len(heuristics.best) and not self._is_done():
                heuristics.repair(heuristics.best, self._groups(ceil(self.group_count / 2) + (self.group_count < 3)))
            has_gained = self._objective() < before - self.options.target_gap / 20 * abs(self.bound)
            idle = 0 if has_gained else idle + (1 if len(heuristics.best) else 0.3)
        return self._solution()

    def _raise_bound(self) -> None:
        """At the relaxation's multipliers. Those of later sweeps suit the penalty, and not the dual function."""
        dual = DualFunction(self.units, risk_adjusted(self.risk, self.probabilities, self.weights))
        self.bound = max(self.bound, dual.at(self.multipliers.prices, self.control))
        self.has_dual_bound = not self.control.should_stop
        self._go_on()

    def _sweep(self) -> None:
        """Each group of units in turn answers the multipliers, which then take a step."""
        units, multipliers = self.units, self.multipliers
        for group in self._groups(self.group_count):
            prices = RowPrices(multipliers.prices, multipliers.penalty * multipliers.sizes, self.options.move_limit_mw)
            self.point = self.heuristics.solve(self.point, (units.owner < 0) | np.isin(units.owner, group), prices)
            multipliers.step(units, self.point, self.metric, self.group_count)
            if not self._go_on():
                return
        multipliers.penalty *= SETTINGS.penalty_growth

    def _solution(self) -> Solution:
        """The prices are those of the best schedule's dispatch."""
        heuristics, best = self.heuristics, self.heuristics.best
        if not len(best):
            raise failure(
                "slblr", "it found no schedule in whole units that keeps every limit. Give the limits a price"
            )
        point, duals = self.units.solve(best, heuristics.is_continuous, heuristics.enforcing(best), 0.0, Control())
        heuristics.keep_if_better(point)
        self._go_on()
        found, history = self.stacked.solution("slblr", heuristics.best, duals, inf), tuple(self.monitor.history)
        found = replace(
            found, objective=self._objective(), history=history, scenario_weights=None, first_stage_prices={}
        )
        found = found.concluded(self.bound, self.options.target_gap, self.control.should_stop)
        floors = (replace(it, floor=it.cost - (found.gap or 0.0) * abs(it.cost)) for it in found.operations)
        return replace(found, operations=tuple(floors))

    def _groups(self, count: int) -> list[Ints]:
        return np.array_split(self.random.permutation(self.units.unit_count), min(count, self.units.unit_count))

    def _objective(self) -> float:
        return self._objective_of(self.heuristics.best)

    def _objective_of(self, point: Floats) -> float:
        if not len(point):
            return inf
        return self.risk.objective(self.stacked.scenario_costs(point), self.probabilities, "minimize")

    def _is_done(self) -> bool:
        is_spent = self.control.should_stop or self.monitor.iterations >= self.options.max_iterations
        return (best := self._objective()) < inf and (
            is_spent or relative_gap(best, self.bound) <= self.options.target_gap
        )

    def _go_on(self) -> bool:
        prices, sizes, level, penalty = attrgetter("prices", "sizes", "level", "penalty")(self.multipliers)
        self.monitor.record(self.bound, self._objective())
        numbers = {"level": str(level), "penalty": str(penalty), "bound": str(self.bound)}
        arrays = {"point": self.point, "prices": prices, "sizes": sizes, "weights": self.weights}
        self.monitor.save(arrays | {"best": self.heuristics.best}, {"numbers": numbers, "dual": self.has_dual_bound})
        return not self._is_done()

    def _resume(self, arrays: dict[str, Floats], facts: dict[str, Any]) -> None:
        if len(arrays["point"]) != len(self.units.program.cost):
            raise InputError(Problem("the checkpoint has other variables", remedy="Start afresh in another folder."))
        level, penalty, self.bound = (float(facts["numbers"][name]) for name in ("level", "penalty", "bound"))
        self.point, self.multipliers = arrays["point"], Multipliers(arrays["prices"], arrays["sizes"], level, penalty)
        self.has_dual_bound = facts.get("dual", False)
        self.monitor.resume(facts)
