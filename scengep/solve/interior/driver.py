"""The interior-point method's main loop. All that it claims comes from the certificate checker."""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf, isfinite
from typing import Literal

import numpy as np

from scengep.solve import certificate
from scengep.solve.blocks import BlockProgram
from scengep.solve.certificate import Cut, Point, ScenarioCuts
from scengep.solve.control import Control
from scengep.solve.interior.crossover import crossover
from scengep.solve.interior.iterate import Iterate, Measures
from scengep.solve.interior.postsolve import Dual, Primal, original_point, original_prices, price_ray, primal_ray
from scengep.solve.interior.settings import Settings
from scengep.solve.interior.steps import Step, take_step
from scengep.values import Floats

Verdict = Literal["optimal", "stopped", "cut off", "infeasible", "unbounded", "failed"]


@dataclass(frozen=True)
class Incumbent:
    """A point that the checker found feasible."""

    primal: Primal
    point: Point
    costs: Floats
    objective: float


@dataclass(frozen=True)
class Proof:
    dual: Dual
    cuts: ScenarioCuts
    cut: Cut
    bound: float


class InteriorPoint:
    """Every method is collective. Whole units are relaxed."""

    def __init__(self, program: BlockProgram, guess: Floats, settings: Settings) -> None:
        self.program, self.settings = program, settings
        self.iterate = Iterate(program, guess, settings)
        self.unpriced = certificate.unpriced_cut(program)
        self.iterations, self.seconds_per_iteration, self.is_late = 0, 0.0, False
        self.incumbent: Incumbent | None = None
        self.proof: Proof | None = None  # the best so far or, if none proves anything, the last
        self.farkas: Dual | None = None
        self.cost = 0.0  # of the iterate, which need not be feasible
        self.is_finishing = False  # it has left the way to the optimum, for a feasible point
        self._plans: deque[tuple[float, Floats]] = deque(maxlen=self.settings.patience)  # with their mu

    @property
    def bound(self) -> float:
        return self.proof.bound if self.proof else -inf

    @property
    def objective(self) -> float:
        return self.incumbent.objective if self.incumbent else inf

    def cuts(self) -> list[Cut]:
        return [self.unpriced, *([self.proof.cut] if self.proof else [])]

    def solve(
        self, gap: float, control: Control, watch: Callable[[], bool], needs_point: bool = True, cutoff: float = inf
    ) -> Verdict:
        """Iterate until the gap is proved, or a bound of `cutoff`. `watch` is called in every iteration.

        If that says so, or the time is nearly up, the method goes for a feasible point and stops. If no point is
        needed, the gap is that of the iterate's own cost.
        """
        settings, gap, ranks = self.settings, max(gap, self.settings.least_gap), self.program.world
        recent: deque[Measures] = deque(maxlen=settings.patience)
        step: Step | None = None
        has_ray = False
        for _ in range(settings.most_iterations):
            recent.append(now := self._measure())
            if not isfinite(now.cost + now.complementarity + now.primal_residual):
                break
            reserve = 0.0 if self.incumbent else settings.iterations_to_stop * self.seconds_per_iteration
            self.is_late |= ranks.on_root(lambda: control.seconds_left <= reserve)  # noqa: B023
            allowed = gap * max(abs(now.cost), settings.least_gap * self.iterate.unit)
            is_near = now.complementarity <= settings.overshoot * allowed
            is_due = (self.iterations + 1) % settings.checking_interval == 0 or now.cost - now.complementarity > cutoff
            if is_near or is_due or self.is_late or self.is_finishing:
                self._prove()
                self._offer_iterate(now)
            is_stopping = watch() or self.is_late
            is_proved = is_near and abs(now.cost - self.bound) <= allowed
            if self.is_within(gap) or (is_proved and not needs_point and now.primal_residual <= gap):
                return "optimal"
            if self.bound >= cutoff:
                return "cut off"
            self.is_finishing |= is_stopping
            if self.is_finishing and self.proof and (self.incumbent or not needs_point):
                return "stopped"
            if step and len(recent) > settings.divergence_window:
                if self._is_infeasible(recent, step):
                    return "infeasible"
                has_ray = has_ray or self._has_ray(recent, step)
            if has_ray:
                return self._settle_ray(control)
            if len(recent) == recent.maxlen and not _has_progressed(recent[0], now, settings.progress):
                break
            began = time.monotonic()
            step = take_step(
                self.iterate,
                now,
                self.is_finishing or (is_proved and not self.incumbent),
                now.complementarity / allowed,
            )
            self.iterations, self.seconds_per_iteration = self.iterations + 1, time.monotonic() - began
        return "failed"

    def _measure(self) -> Measures:
        now = self.iterate.measure()
        self.cost = now.cost
        self._plans.append((now.mu, self.iterate.plan.copy()))
        return now

    def is_within(self, gap: float) -> bool:
        return self.incumbent is not None and self.objective - self.bound <= gap * abs(self.objective)

    def _prove(self) -> None:
        program, dual = self.program, Dual.of(self.iterate)
        cuts = certificate.scenario_cuts(program, original_prices(self.iterate, dual))
        cut = cuts.joined(program)
        if (bound := certificate.lower_bound(program, [cut, self.unpriced])) >= self.bound:
            self.proof = Proof(dual, cuts, cut, bound)

    def _checked(self, primal: Primal) -> Incumbent | None:
        point = original_point(self.iterate, primal)
        found = certificate.check(self.program, point)
        objective = self.program.risk.objective(found.costs, self.program.probabilities, "minimize")
        return Incumbent(primal, point, found.costs, objective) if found.is_feasible else None

    def _offer_iterate(self, now: Measures) -> None:
        if now.primal_residual <= certificate.FEASIBILITY:
            found = self._checked(Primal.of(self.iterate))
            self.incumbent = found if found and found.objective < self.objective else self.incumbent

    def _is_infeasible(self, recent: deque[Measures], step: Step) -> bool:
        """Where the rows' residuals have stopped falling, the prices may be running off along a ray."""
        iterate, now, before = self.iterate, recent[-1], recent[-self.settings.divergence_window]
        if not self.incumbent and now.primal_residual > self.settings.stalled_residual * before.primal_residual:
            for ray in (
                price_ray(iterate, step.direction),
                replace(Dual.of(iterate), weights=0 * iterate.cost_weights),
            ):
                if certificate.proves_infeasible(self.program, original_prices(iterate, ray)):
                    self.farkas = ray
                    return True
        return False

    def _has_ray(self, recent: deque[Measures], step: Step) -> bool:
        """Whether the last direction is one in which the objective falls for ever."""
        if self.bound > -inf or recent[-1].cost >= min(recent[-self.settings.divergence_window].cost, 0.0):
            return False
        ray = original_point(self.iterate, primal_ray(self.iterate, step.direction), is_ray=True)
        return certificate.is_descent_ray(self.program, ray)

    def _settle_ray(self, control: Control) -> Verdict:
        """A ray makes the program unbounded only if it has a feasible point. Without costs, the method finds one."""
        if not self.incumbent:
            costless = InteriorPoint(self.program, 0 * self.program.scales, replace(self.settings, has_costs=False))
            costless.is_finishing = True
            if (verdict := costless.solve(1.0, control, lambda: True)) in ("infeasible", "failed"):
                self.iterate, self.farkas = costless.iterate, costless.farkas
                return verdict
        return "unbounded"

    def conflict(self) -> list[str]:
        assert self.farkas
        return certificate.conflicting_names(self.program, original_prices(self.iterate, self.farkas))

    def drop_slivers(self, gap: float, control: Control) -> None:
        """Hold each plan variable that has been closing in on a bound at that bound, if the gap allows it."""
        iterate, (lower, upper) = self.iterate, self._without_slivers()
        most = max(self.objective, self.bound + max(gap, self.settings.least_gap) * abs(self.objective))
        if not ((lower == upper) & (lower != iterate.plan)).any():
            return
        iterate.restrict(lower, upper, self._plans[-1][0])
        for _ in range(self.settings.cleaning_iterations):
            now = iterate.measure()
            if not isfinite(now.cost + now.complementarity) or iterate.world.on_root(lambda: control.should_stop):
                return
            found = self._checked(Primal.of(iterate)) if now.primal_residual <= certificate.FEASIBILITY else None
            if found and found.objective <= most:
                self.incumbent = found
                return
            take_step(iterate, now, is_centring=now.cost <= most and not found)
            self.iterations += 1

    def settled_plan(self) -> Floats:
        """The iterate's plan, with its slivers put on their bounds."""
        return self.iterate.plan.clip(*self._without_slivers())

    def _without_slivers(self) -> tuple[Floats, Floats]:
        """A variable that belongs on a bound closes in on it as fast as mu falls, and any other settles down."""
        iterate, (mu, plan) = self.iterate, self._plans[-1]
        lower, upper = (
            each[: iterate.size] for each in (iterate.first_stage.bounds.lower, iterate.first_stage.bounds.upper)
        )
        earlier_mu, earlier = next((each for each in reversed(self._plans) if each[0] >= 4 * mu), self._plans[0])
        nearest = np.where(plan - lower <= upper - plan, lower, upper)
        is_closing = np.abs(plan - nearest) <= (mu / max(earlier_mu, 1e-300)) ** 0.5 * np.abs(earlier - nearest)
        is_near = np.abs(plan - nearest) <= self.settings.sliver * (mu / iterate.unit) ** 0.5 * self.program.scales
        return np.where(is_closing & is_near, nearest, lower), np.where(is_closing & is_near, nearest, upper)

    def at_vertex(self, incumbent: Incumbent, most: float) -> Incumbent:
        """The point after crossover, unless that fails the check or costs more than both it and `most`."""
        vertex = self._checked(crossover(self.iterate, incumbent.primal))
        most = max(most, incumbent.objective + certificate.ROUNDING * abs(incumbent.objective))
        return vertex if vertex and vertex.objective <= most else incumbent


def _has_progressed(first: Measures, last: Measures, factor: float) -> bool:
    is_nearer = certificate.ROUNDING < last.primal_residual < first.primal_residual / factor
    return is_nearer or last.mu < first.mu / factor or last.cost < factor * min(first.cost, 0.0)
