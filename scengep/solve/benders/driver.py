"""Benders decomposition: the linear relaxation by the level method, and then whole units by the same cuts."""

import time
from dataclasses import replace
from math import inf

import numpy as np

from scengep.errors import InputError, Problem
from scengep.models.decomposition import Decomposition, Start
from scengep.risk import Risk
from scengep.solve.benders.feasible_set import FeasibleSet
from scengep.solve.benders.level import LevelMethod
from scengep.solve.benders.master import MasterSolution
from scengep.solve.benders.pool import SubproblemPool
from scengep.solve.benders.settings import SETTINGS
from scengep.solve.control import Control
from scengep.solve.first_stage import first_stage_program
from scengep.solve.lp.conflict import no_plan
from scengep.solve.monitor import Monitor
from scengep.solve.options import SolveOptions
from scengep.solve.solution import Operation, Solution, failure
from scengep.values import Floats


def solve_benders(
    decomposition: Decomposition, risk: Risk, options: SolveOptions, control: Control, start: Start
) -> Solution:
    """Collective. It proves neither infeasibility nor unboundedness, and raises NumericalError where it meets them."""
    pool = SubproblemPool(decomposition, control.ranks, control.ranks.cores(options.workers))
    return pool.lead(lambda: Benders(pool, risk, options, control, start).solve("Benders", schedules=pool.has_integers))


class Benders:
    """For the rank that leads the pool. `relaxation` is a finished run whose cuts and bound hold here too."""

    def __init__(
        self,
        pool: SubproblemPool,
        risk: Risk,
        options: SolveOptions,
        control: Control,
        start: Start,
        relaxation: "Benders | None" = None,
    ) -> None:
        self.program, self.options, self.control = first_stage_program(pool.decomposition, risk), options, control
        self.level, self.start, self.relaxation = (
            LevelMethod(pool, self.program, start.budget_prices),
            start,
            relaxation,
        )
        self.gap, self.is_out_of_time = options.target_gap, False
        self.bound: float = relaxation.bound if relaxation else -inf

    def solve(self, title: str, schedules: bool) -> Solution:
        """Unless it `schedules`, integer operations stay relaxed."""
        level, plans, has_integers = self.level, FeasibleSet(self.program), self.program.first_stage.has_integers
        deadline = time.monotonic() + SETTINGS.relaxation_share * self.control.seconds_left

        def go_on(bound: float) -> bool:
            self.bound = bound
            is_late = self.monitor.iterations >= SETTINGS.relaxation_share * self.options.max_iterations
            return self._go_on() and not (has_integers and bound > -inf and (is_late or time.monotonic() > deadline))

        with self.control.progress.task(title) as task:
            self.monitor = Monitor("benders", self.control, task)
            if not self._resume():
                plan = self.start.plan if self.relaxation else self.program.initial_plan(self.start.plan)
                level.begin(plan, self.relaxation.level if self.relaxation else None)
            lowest = level.solve(plans, self.gap / 2 if has_integers else self.gap, self.bound, go_on)
            if self.bound == -inf and not self._must_stop():
                raise failure("benders", "its cuts bound nothing, which is what an unbounded study would look like")
            if has_integers:
                lowest = self._solve_integers(plans)
            else:
                self._restore_centre(plans)
            return self._solution(lowest, self.gap / 10 if schedules else None)

    def _solve_integers(self, plans: FeasibleSet) -> MasterSolution:
        """Alternate between choosing the counts by the mixed-integer master, and solving for the rest of the plan."""
        level, is_integer, tried = self.level, self.program.first_stage.is_integer, set[bytes]()

        def go_on(bound: float) -> bool:
            best = level.objective(level.best)
            return self._go_on() and not (best < inf and bound > best - self.gap * abs(best) / 2)

        while not (self._is_closed() or (level.best and self._must_stop())):
            centre = level.centre(plans)
            allowed, counts = max(self.gap, 1e-6) * abs(level.merit(centre)) or 1.0, None
            if level.cuts.slopes.size <= SETTINGS.integer_entries:
                seconds = max(min(self.control.seconds_left / 2, SETTINGS.integer_seconds * 2 ** len(tried)), 5.0)
                bound, counts = level.master(plans, centre, allowed).integer_minimum(allowed / 4, seconds)
                self.bound = max(self.bound, bound)
            counts = self._rounded(centre.plan, allowed) if counts is None and not tried else counts
            if (
                counts is None
                or counts[is_integer].tobytes() in tried
                or self._is_closed()
                or (tried and self._must_stop())
            ):
                break
            tried.add(counts[is_integer].tobytes())
            held = FeasibleSet(plans.holding(is_integer, counts))
            if (origin := held.program.nearest(centre.plan)) is None:
                break
            master = level.master(held, replace(centre, plan=origin), allowed)
            lowest = master.minimum(allowed / 100)
            level.evaluate(
                *master.projection(lowest.value + allowed / 2, level.penalties.margins(centre, allowed / 4), lowest)
            )
            level.solve(held, self.gap / 3, self.bound, go_on)
            self._restore_centre(held)
        if level.best is None:
            raise (
                no_plan("stopped", list)
                if self.is_out_of_time
                else failure("benders", "it found no plan in whole units")
            )
        held, allowed = FeasibleSet(plans.holding(is_integer, level.best.plan)), max(self.gap, 1e-6) * abs(self.bound)
        return level.master(held, level.best, min(allowed, abs(level.merit(level.best))) or 1.0).minimum(allowed / 100)

    def _rounded(self, plan: Floats, allowed: float) -> Floats | None:
        """A relaxation may need just a sliver of a large unit, so one that costs much of the gap is rounded up."""
        is_large = np.abs(self.program.first_stage.cost) > allowed / 2
        found = self.program.nearest(
            np.where(is_large, self.program.rounded_up(plan, 1e-3), plan.round()), is_integer=True
        )
        return None if found is None else found.round() + 0.0

    def _restore_centre(self, plans: FeasibleSet) -> None:
        level, centre = self.level, self.level.centre(plans)
        if level.objective(level.best) - level.merit(centre) > self.gap / 3 * abs(level.merit(centre)):
            level.made_feasible(centre, plans)

    def _solution(self, lowest: MasterSolution, integer_gap: float | None) -> Solution:
        level, pool, iterate = self.level, self.level.pool, self.level.best
        if iterate is None or integer_gap is not None:
            level.best = level.last = None
            level.restored(iterate or min(level.iterates, key=level.merit), integer_gap)
        if (iterate := level.best) is None:
            if self.is_out_of_time:
                raise no_plan("stopped", list)
            raise failure("benders", "it found no feasible plan, which does not prove that there is none")
        costs, floors = level.costs(iterate), lowest.cuts.floors(self.program, iterate.plan)
        prices = (np.concatenate(lowest.prices[run.start : run.stop]) for run in pool.runs)
        operations = [*map(Operation, costs.tolist(), floors.tolist(), pool.outputs(), prices, lowest.budget_prices)]
        solution = self.program.solution(
            "benders", iterate.plan, operations, lowest.cuts.weights, lowest.first_stage_prices
        )
        self.monitor.record(min(self.bound, solution.objective), solution.objective)
        self._save()
        return replace(solution, history=tuple(self.monitor.history)).concluded(
            self.bound, self.gap, self.is_out_of_time
        )

    def _go_on(self) -> bool:
        best = self.level.objective(self.level.best)
        self.monitor.record(min(self.bound, best), best)
        if self.monitor.is_saving_due:
            self._save()
        return not (self._is_closed() or self._must_stop())

    def _is_closed(self) -> bool:
        best = self.level.objective(self.level.best)
        return best < inf and best - self.bound <= self.gap * abs(best)

    def _must_stop(self) -> bool:
        """Stop while there is still time to restore the best iterate's feasibility."""
        self.is_out_of_time |= self.control.seconds_left <= 2 * self.level.seconds_per_pass
        return self.is_out_of_time or self.monitor.iterations >= self.options.max_iterations

    def _save(self) -> None:
        if self.control.checkpoints:
            self.monitor.save(self.level.arrays(), {"bound": self.bound if self.bound > -inf else None})

    def _resume(self) -> bool:
        if (found := self.monitor.load()) is None:
            return False
        if found[0]["centre_draws"].shape != self.level.linking.rows.shape:
            remedy = "Resume with the same `solve.period_hours`, or start afresh in another folder."
            raise InputError(Problem("the checkpoint was cut into other blocks", remedy=remedy))
        self.bound = max(self.bound, self.monitor.resume(found[1]))
        self.level.resume(found[0])
        return True
