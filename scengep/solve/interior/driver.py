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
        self.unpriced = certificate.unpriced_cuts(program).joined(program)
        self.iterations, self.seconds_per_iteration, self.is_late = 0, 0.0, False
        self.incumbent: Incumbent | None = None
        self.proof: Proof | None = None  # the best so far or, if none proves anything, the last
        self.farkas: Dual | None = None
        self.cost = 0.0  # of the iterate, which need not be feasible
        self.is_finishing = False  # it has left the way to the optimum, for a feasible point
        self._may_project = True
        columns = sum(
            program.ranks.gather(sum(len(it.subproblems) * len(it.compiled.variables) for it in program.groups))
        )
        self._ray_interval = settings.checking_interval if columns > settings.large_columns else 1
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
        settings, gap = self.settings, max(gap, self.settings.least_gap)
        recent: deque[Measures] = deque(maxlen=settings.patience)
        step: Step | None = None
        for _ in range(settings.most_iterations):
            recent.append(now := self._measure())
            if not abs(now.cost) + now.complementarity + now.primal_residual < settings.largest * self.iterate.unit:
                break
            allowed = gap * max(abs(now.cost), settings.least_gap * self.iterate.unit)
            is_proved = self._certify(now, allowed, cutoff, control)

            self.is_finishing |= watch() or self.is_late
            if self.is_within(gap) or (is_proved and not needs_point and now.primal_residual <= gap):
                return "optimal"
            if self.bound >= cutoff:
                return "cut off"
            if self.is_finishing and self.proof and (self.incumbent or not needs_point):
                return "stopped"
            is_stalled = len(recent) == recent.maxlen and not _has_progressed(recent, settings.progress)
            if step and len(recent) > settings.divergence_window:
                if (is_stalled or self.iterations % self._ray_interval == 0) and self._is_infeasible(recent, step):
                    return "infeasible"
                if self._has_ray(recent, step):
                    return self._settle_ray(control)
            if is_stalled:
                break

            step = self._step(recent, allowed, is_proved)
        return "failed"

    def _certify(self, now: Measures, allowed: float, cutoff: float, control: Control) -> bool:
        """Ask the checker for a bound and a feasible point, if that is due. Returns whether the bound is close."""
        settings = self.settings
        reserve = 0.0 if self.incumbent else settings.iterations_to_stop * self.seconds_per_iteration
        self.is_late |= self.program.ranks.on_root(lambda: control.seconds_left <= reserve)
        is_near = now.complementarity <= settings.overshoot * allowed
        is_due = (self.iterations + 1) % settings.checking_interval == 0 or now.cost - now.complementarity > cutoff
        if is_near or is_due or self.is_late or self.is_finishing:
            self._prove()
            self._offer_iterate(now)
        return is_near and abs(now.cost - self.bound) <= allowed

    def _step(self, recent: deque[Measures], allowed: float, is_proved: bool) -> Step:
        settings, now, began = self.settings, recent[-1], time.monotonic()
        is_early = now.complementarity > settings.early_gap * abs(now.cost)
        self._may_project &= is_early or now.mu <= recent[max(-len(recent), -settings.projection_patience)].mu
        is_converging = now.mu <= recent[max(-len(recent), -2)].mu and -now.cost < self.iterate.first_complementarity
        is_projecting = self._may_project and is_converging and not self.is_finishing
        # Once the gap is small enough, what is missing is feasibility, of the point or of the prices.
        is_centring = (is_proved and not self.incumbent) or now.complementarity <= allowed / settings.undershoot
        is_centring |= self.is_finishing and not is_early
        step = take_step(self.iterate, now, is_centring, now.complementarity / allowed if is_projecting else 0.0)
        self.iterations, self.seconds_per_iteration = self.iterations + 1, time.monotonic() - began
        return step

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

    def _checked(self, primal: Primal, trims: bool = False) -> Incumbent | None:
        point = original_point(self.iterate, primal, trims=trims)
        found = certificate.check(self.program, point)
        objective = self.program.objective(found.costs)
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

    def finished(self, most: float, may_iterate: bool) -> Incumbent:
        """The best point, without slivers and at a vertex of each block, as far as that costs no more than `most`."""
        assert self.incumbent
        most = max(most, self.objective + certificate.ROUNDING * abs(self.objective))
        for primal in filter(None, (self._drop_slivers(most) if may_iterate else None, self.incumbent.primal)):
            if (vertex := self._checked(crossover(self.iterate, primal), trims=True)) and vertex.objective <= most:
                return vertex
        return self.incumbent

    def _drop_slivers(self, most: float) -> Primal | None:
        """Hold each sliver at its bound, and let the rest make up for it. Crossover mends what the rows still miss."""
        iterate, (lower, upper) = self.iterate, self._without_slivers()
        if not ((lower == upper) & (lower != iterate.plan)).any():
            return None
        iterate.hold(lower, upper)
        for steps in range(self.settings.cleaning_iterations, -1, -1):
            now = iterate.measure()
            if not isfinite(now.cost + now.complementarity):
                return None
            if not steps or (now.primal_residual <= certificate.ROUNDING and now.cost <= most):
                break
            take_step(iterate, now, is_centring=now.cost <= most)
        if now.cost > most or now.primal_residual > self.settings.mended_residual:
            return None
        primal = Primal.of(iterate)
        plan = self.program.within(lower, upper).nearest(primal.plan)
        return None if plan is None else replace(primal, plan=plan)

    def settled_plan(self) -> Floats:
        """The iterate's plan, with its slivers put on their bounds."""
        return self.iterate.plan.clip(*self._without_slivers())

    def _without_slivers(self) -> tuple[Floats, Floats]:
        """A variable that belongs on a bound has a reduced cost, or closes in on that bound as fast as mu falls."""
        iterate, (mu, plan) = self.iterate, self._plans[-1]
        lower, upper = (
            each[: iterate.size] for each in (iterate.first_stage.bounds.lower, iterate.first_stage.bounds.upper)
        )
        earlier_mu, earlier = next((each for each in reversed(self._plans) if each[0] >= 4 * mu), self._plans[0])
        nearest = np.where(plan - lower <= upper - plan, lower, upper)
        scales = np.minimum(self.program.scales, np.median(self.program.scales) if iterate.size else 0.0)
        distances, reach = np.abs(plan - nearest), (mu / iterate.unit) ** 0.5 * scales
        is_sliver = distances <= (mu / max(earlier_mu, 1e-300)) ** 0.5 * np.abs(earlier - nearest)
        is_sliver &= distances <= self.settings.sliver_reaches[0] * reach
        if self.proof:
            stage, cost, slope = iterate.first_stage, self.program.first_stage.cost, self.proof.cut.slope
            reduced = np.sign(plan - nearest) * (slope - (stage.columns @ stage.rule_prices)[: iterate.size])
            terms = (
                np.abs(cost) + np.abs(slope - cost) + (abs(stage.columns) @ np.abs(stage.rule_prices))[: iterate.size]
            )
            is_near = distances <= self.settings.sliver_reaches[1] * reach
            is_sliver |= is_near & (reduced > self.settings.sliver_margin * terms)
        return np.where(is_sliver, nearest, lower), np.where(is_sliver, nearest, upper)


def _has_progressed(recent: deque[Measures], factor: float) -> bool:
    """Towards the optimum, or towards a ray: along one of prices mu grows, and along one of variables costs fall."""
    first, last = recent[0], recent[-1]
    is_nearer = certificate.ROUNDING < last.primal_residual < first.primal_residual / factor
    is_diverging = last.primal_residual > certificate.FEASIBILITY and last.mu > factor * first.mu
    is_closer = last.mu < max(each.mu for each in recent) / factor
    return is_nearer or is_diverging or is_closer or last.cost < factor * min(first.cost, 0.0)
