"""Benders decomposition over (scenario, period), stabilised by the level method."""

import time
from dataclasses import astuple, dataclass, replace
from math import inf

import numpy as np

from scengep.errors import InputError, NoPlanError, Problem
from scengep.models.decomposition import Decomposition
from scengep.models.program import ROOT
from scengep.progress import Task
from scengep.risk import Risk
from scengep.solve.branching import whole_bound
from scengep.solve.checkpoint import load_checkpoint, save_checkpoint
from scengep.solve.control import Control
from scengep.solve.domain import Domain, nearest_plan
from scengep.solve.fleet import Fleet
from scengep.solve.lesson import Lesson
from scengep.solve.master import Estimate, Point
from scengep.solve.operation import Operation
from scengep.solve.options import SolveOptions
from scengep.solve.rounding import mended, round_plan
from scengep.solve.search import Search
from scengep.solve.solution import Iteration, Solution, concluded, failure, shown_bounds
from scengep.solve.trial import Trial
from scengep.values import Floats

_ROUNDINGS = 3
_MOST_MASTER_ENTRIES = 500_000  # in the cuts, for HiGHS to get anywhere with the mixed-integer master
_RELAXED_SHARE = 0.6  # of the time and the iterations, where whole units must still be chosen


@dataclass(frozen=True)
class Start:
    """A plan to search from, and a guess at the prices of the yearly limits. A relaxation also gives the rest."""

    plan: Floats
    account_prices: Floats | None = None
    lesson: Lesson | None = None  # on the root rank
    bound: float | None = None


def solve_benders(
    decomposition: Decomposition,
    risk: Risk,
    options: SolveOptions,
    control: Control,
    start: Start | None = None,
    title: str = "Benders",
) -> tuple[Solution, Operation]:
    fleet = Fleet.of_all(decomposition, options.workers)
    return fleet.lead(lambda: benders_on(fleet, risk, options, control, start, title))


def benders_on(
    fleet: Fleet,
    risk: Risk,
    options: SolveOptions,
    control: Control,
    start: Start | None,
    title: str,
    is_relaxed: bool = False,
) -> tuple[Solution, Operation]:
    """For the rank that leads the fleet. If it `is_relaxed`, operations need not be whole-numbered at the end."""
    search = Search(fleet, fleet.library.decomposition.probabilities, risk, start.account_prices if start else None)
    with control.progress.task(title) as task:
        return _Benders(search, options, control, task).run(start, fleet.has_integers and not is_relaxed)


def solve_relaxation(
    fleet: Fleet, risk: Risk, options: SolveOptions, control: Control, start: Start | None, title: str
) -> tuple[Solution, Lesson]:
    """For the rank that leads the fleet. All that is learnt of it holds for the problem that it relaxes."""
    search = Search(fleet, fleet.library.decomposition.probabilities, risk, start.account_prices if start else None)
    with control.progress.task(title) as task:
        solution, _ = _Benders(search, options, control, task).run(start, is_whole=False, is_reported=False)
    return solution, Lesson(search.cuts, search.trading, search.best or search.trials[-1])


class _Benders:
    def __init__(self, search: Search, options: SolveOptions, control: Control, task: Task) -> None:
        self.search, self.options, self.control, self.task = search, options, control, task
        self.first_stage, self.gap = search.first_stage, options.target_gap
        self.bound, self.history = -inf, list[Iteration]()
        self.started = self.saved = time.monotonic()
        self.saving_seconds = 0.0
        self.is_out_of_time = False
        self.relaxed_deadline = self.started + _RELAXED_SHARE * control.seconds_left
        self.relaxed_iterations = _RELAXED_SHARE * options.max_iterations

    def run(self, start: Start | None, is_whole: bool, is_reported: bool = True) -> tuple[Solution, Operation]:
        search = self.search
        scales = search.fleet.library.decomposition.first_stage.scales
        domain = Domain.of(self.first_stage, scales)
        if not (self.control.resume and self._restore()):
            self._begin(start)
        if start and start.bound is not None:
            self.bound = search.floor = max(self.bound, start.bound)
        has_integers = self.first_stage.has_integers
        estimate = search.descend(domain, self.gap / 2 if has_integers else self.gap, self._carry_on_relaxed)
        if self.bound == -inf and not self._must_stop():
            raise failure("benders", "its cuts bound nothing, which is what an unbounded study would look like")
        if has_integers:
            domain, estimate = self._make_whole(domain)

        centre = search.centre(domain)
        if search.objective(search.best) - search.merit(centre) > self.gap * abs(search.merit(centre)):
            search.make_feasible(centre, domain)
        held = Domain.only((search.best or centre).plan)
        if search.best and search.links.market.size and search.links.scenario_count > 1 and is_reported:
            # The objective hardly cares how the mild scenarios are operated, but the report does.
            probabilities, risk = search.probabilities, search.risk
            search.probabilities, search.risk = np.full(len(probabilities), 1 / len(probabilities)), Risk()
            floor = search.descend(held, max(self.gap, self.options.replay_gap), lambda _: not self._must_stop())
            search.probabilities, search.risk = probabilities, risk
        else:
            floor = search.estimate(held, self.gap)
        plan, operation = search.finish(held, floor, estimate, self.gap / 10 if is_whole else None)
        if operation.slack.any():
            raise self._why_none(operation)
        objective = search.risk.objective(operation.costs, search.probabilities, "minimize")
        self._record(objective)
        self._save()
        found = Solution("benders", "feasible", {ROOT: plan}, operation.costs, objective, None, tuple(self.history))
        weights = search.risk.adjusted_probabilities(operation.costs, search.probabilities, "minimize")
        return concluded(replace(found, scenario_weights=weights), self.bound, self.gap, self.is_out_of_time), operation

    def _begin(self, start: Start | None) -> None:
        first_stage = self.search.fleet.library.decomposition.first_stage
        plan = start.plan if start else 0 * first_stage.scales
        if start is None or start.bound is None:  # else it is a relaxation's plan, and lawful as it stands
            plan = nearest_plan(first_stage, plan)
        if start and start.lesson:
            start.lesson.begin(self.search, plan)
        else:
            self.search.begin(plan, stride_share=0.05 if start else 0.5)

    def _make_whole(self, domain: Domain) -> tuple[Domain, Estimate]:
        """Alternate between choosing whole units by the cuts, and perfecting the rest of the plan around them.

        The first choice is a rounding of the best fractional plan. Then the mixed-integer master chooses, which also
        raises the bound. If it is too large for that, branching raises the bound.
        """
        search, is_whole, tried = self.search, self.first_stage.is_whole, set[bytes]()
        last = search.best.plan if search.best else None
        merit = search.merit(search.centre(domain))
        is_near = self._is_closed() or search.objective(search.best) < merit + 2 * self.gap * abs(merit)
        plan = last if is_near else self._rounded(domain)
        while not self._is_closed():
            if plan is None:
                point = self._chosen_by_master(domain, len(tried))
                if point is None or (tried and (self._is_closed() or self._must_stop())):
                    break
                plan = point.plan if point.plan[is_whole].tobytes() in tried else search.attempt(point).plan
            last, counts, held, plan = plan, plan[is_whole].tobytes(), domain.holding(is_whole, plan), None
            search.descend(held, self.gap / 3, self._carry_on_whole)
            if search.objective(search.best) > search.merit(centre := search.centre(held)):
                search.make_feasible(centre, held)
            if self._is_closed() or self._must_stop() or counts in tried:
                break
            if search.best and search.cuts.slopes.size > _MOST_MASTER_ENTRIES:
                if self.control.needs_bound:
                    self._carry_on_bounding(whole_bound(search, domain, self.gap, self._carry_on_bounding))
                break
            tried.add(counts)
        if (last := search.best.plan if search.best else last) is None:
            raise NoPlanError("No plan in whole units was found in the time given.")
        chosen = domain.holding(is_whole, last)
        return chosen, search.estimate(chosen, self.gap)

    def _rounded(self, domain: Domain) -> Floats | None:
        """A plan in whole units, which has been operated."""
        search, relaxed = self.search, self.search.centre(domain)
        allowed, trials = max(self.gap, 1e-6) * abs(search.merit(relaxed)) or 1.0, list[Trial]()
        point = round_plan(search, domain, relaxed, allowed)
        while point:
            trials.append(search.attempt(point))
            self._record(search.objective(search.best))
            is_spoilt = search.merit(trials[-1]) > search.merit(relaxed) + allowed
            point = mended(search, domain, relaxed, trials[-1]) if is_spoilt and len(trials) < _ROUNDINGS else None
        return min(trials, key=search.merit).plan if trials else None

    def _chosen_by_master(self, domain: Domain, earlier_choices: int) -> Point | None:
        search, centre = self.search, self.search.centre(domain)
        allowed = self.gap * abs(search.merit(centre))
        master = search.master(domain, centre, max(allowed, 1e-6 * abs(search.merit(centre)), 1e-9))
        seconds = max(min(self.control.seconds_left / 2, 30.0 * 2**earlier_choices), 5.0)
        bound, point = master.integer_minimum(allowed / 4, seconds)
        self.bound = max(self.bound, bound)
        return point

    def _carry_on_relaxed(self, estimate: Estimate) -> bool:
        if estimate.is_proved:
            self.bound = max(self.bound, estimate.value)
        return self._carry_on() and not (self._is_late() and estimate.is_proved and self.first_stage.has_integers)

    def _carry_on_bounding(self, bound: float) -> bool:
        self.bound = max(self.bound, bound)
        return self._carry_on()

    def _is_late(self) -> bool:
        return time.monotonic() > self.relaxed_deadline or len(self.history) >= self.relaxed_iterations

    def _carry_on_whole(self, estimate: Estimate) -> bool:
        best = self.search.objective(self.search.best)
        is_beaten = best < inf and estimate.is_proved and estimate.value > best - self.gap * abs(best) / 2
        return self._carry_on() and not is_beaten

    def _carry_on(self) -> bool:
        self._record(self.search.objective(self.search.best))
        if time.monotonic() - self.saved > 20 * self.saving_seconds:
            self._save()
        return not (self._is_closed() or self._must_stop())

    def _is_closed(self) -> bool:
        best = self.search.objective(self.search.best)
        return best < inf and best - self.bound <= self.gap * abs(best)

    def _must_stop(self) -> bool:
        """Stop while there is still time to make the best plan's periods fit together."""
        self.is_out_of_time |= self.control.seconds_left <= 2 * self.search.seconds_per_pass
        return self.is_out_of_time or len(self.history) >= self.options.max_iterations

    def _record(self, objective: float) -> None:
        bound, value = (each if abs(each) < inf else None for each in (min(self.bound, objective), objective))
        self.history.append(Iteration(len(self.history) + 1, time.monotonic() - self.started, bound, value))
        self.task.advance(detail=shown_bounds(self.history[-1]))

    def _save(self) -> None:
        began = time.monotonic()
        if self.control.checkpoints:
            facts = {"bound": self.bound if self.bound > -inf else None, "history": [*map(astuple, self.history)]}
            save_checkpoint(self.control, "benders", self.search.arrays(), facts)
        self.saved = time.monotonic()
        self.saving_seconds = self.saved - began

    def _restore(self) -> bool:
        if (found := load_checkpoint(self.control, "benders")) is None:
            return False
        arrays, facts = found
        if arrays["centre_draws"].shape != self.search.links.market.shape:
            remedy = "Resume with the same `solve.period_hours`, or start afresh in another folder."
            raise InputError(Problem("the checkpoint was cut into other periods", remedy=remedy))
        self.bound = -inf if facts["bound"] is None else facts["bound"]
        self.history = [Iteration(*each) for each in facts["history"]]
        self.started -= self.history[-1].seconds
        self.relaxed_iterations += len(self.history)
        self.options = self.options.model_copy(
            update={"max_iterations": self.options.max_iterations + len(self.history)}
        )
        self.search.restore(arrays)
        return True

    def _why_none(self, operation: Operation) -> NoPlanError:
        names = self.search.fleet.library.decomposition.names
        faults = [f"{fault} in scenario {name}" for name, fault in zip(names, operation.faults, strict=True) if fault]
        nearest = f"The nearest plan breaks: {'; '.join(faults[:8])}"
        if self.is_out_of_time:
            return NoPlanError(f"No feasible plan was found before the search was stopped. {nearest}.")
        return failure("benders", f"it found no feasible plan, which does not prove that there is none. {nearest}")
