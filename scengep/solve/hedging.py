"""Progressive hedging (Rockafellar and Wets, 1991) that stops on a proved gap and returns a feasible plan."""

import time
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass
from math import inf, isfinite
from typing import Any, TypeVar

import numpy as np

from scengep.errors import InputError, NoPlanError
from scengep.models.program import ROOT, Program
from scengep.progress import Task
from scengep.risk import Risk, value_at_risk
from scengep.solve.bundle import Bundle, Reply, assign_bundles
from scengep.solve.checkpoint import load_checkpoint, save_checkpoint
from scengep.solve.consensus import Consensus, rebalanced, sizes_and_rho
from scengep.solve.control import Control
from scengep.solve.engines import Verdict, check_solver
from scengep.solve.envelope import Envelope
from scengep.solve.extensive import conclude, solve_extensive, true_outcomes
from scengep.solve.joined import join, loss_unit
from scengep.solve.options import SolveOptions
from scengep.solve.solution import ROUNDING_GAP, Iteration, Solution, failure, relative_gap
from scengep.values import Floats, Ints
from scengep.world import World, world

T = TypeVar("T")

_CHECKPOINT = "hedging"
_REPAIRS, _FIRST_REPAIRS = 4, 100  # rounds spent on one infeasible plan, with and without another in hand
_PULL = 3.0  # a trial plan is drawn to the average by this many times rho
_MOST_STALLED = 50  # iterations in which neither bound moves; integers can leave a gap that hedging cannot close


@dataclass(frozen=True)
class _Incumbent:
    decisions: dict[str, Floats]
    outcomes: Floats
    loss: float


@dataclass(frozen=True)
class _Found:
    best: _Incumbent
    history: list[Iteration]
    stopped: bool


class _StoppedError(Exception):
    """The time is up. Raised on every rank at once."""


class _UnboundedBundleError(Exception):
    """A bundle alone has no optimum, though the whole problem may. Raised on every rank at once."""


def solve_hedging(program: Program, risk: Risk, options: SolveOptions, control: Control) -> Solution:
    """Collective: every rank gets the solution, or the NoPlanError. Ranks beyond the number of bundles wait."""
    check_solver(options.solver)
    everyone = world()
    saved = everyone.on_root(lambda: load_checkpoint(control, _CHECKPOINT))
    if saved:
        bundle_of = saved[0]["bundle_of"]
    else:
        bundle_of = everyone.on_root(lambda: assign_bundles(program, options.bundle_size, everyone.size))
    size = min(int(bundle_of.max()) + 1, everyone.size)
    is_working = everyone.rank < size
    ranks = World(everyone.comm.Split(int(is_working)), everyone.rank, size) if everyone.comm else everyone

    found: _Found | Exception | None = None
    if is_working:
        try:
            with control.progress.task("Progressive hedging") as task:
                found = _Hedging(program, risk, options, control, bundle_of, ranks).run(saved, task)
        except (InputError, NoPlanError, _UnboundedBundleError) as error:
            found = error
    found = everyone.gather(found)[0]
    if isinstance(found, _UnboundedBundleError):
        control.progress.note("Some scenarios are unbounded on their own, so the extensive form is solved instead.")
        return solve_extensive(program, risk, options, control)
    if isinstance(found, Exception):
        raise found
    assert found is not None
    decisions = found.best.decisions
    outcomes = true_outcomes(program, risk, options, decisions, found.best.outcomes)
    return conclude("ph", program, risk, options, decisions, outcomes, found.history, stopped=found.stopped)


class _Hedging:
    """Every rank keeps the same state and takes the same steps, but solves only its own bundles."""

    def __init__(
        self, program: Program, risk: Risk, options: SolveOptions, control: Control, bundle_of: Ints, ranks: World
    ) -> None:
        self.started = time.monotonic()
        self.program, self.risk, self.options, self.control = program, risk, options, control
        self.bundle_of, self.ranks, self.unit = bundle_of, ranks, loss_unit(program)
        self.weights = np.bincount(bundle_of, program.probabilities).astype(float)
        self.members = [np.flatnonzero(bundle_of == bundle).tolist() for bundle in range(len(self.weights))]
        self.bundles = self._build_bundles()

        rules = ranks.on_root(lambda: self.bundles[0].plan_rules())
        self.envelope = Envelope(rules, self.weights, options.target_gap / 10)
        self.consensus = Consensus(self.weights, len(rules.cost), ranks)
        self.has_threshold = risk.weight > 0 and risk.tail < 1
        self.least_losses: Floats | None = None
        self.threshold_range: tuple[float, float] | None = None

        self.prices = np.zeros((len(self.weights), len(rules.cost)))
        self.centre = self.sizes = self.rho = np.empty(0)
        self.rho_factor, self.bound = 1.0, -inf
        self.best: _Incumbent | None = None
        self.history: list[Iteration] = []

    def run(self, saved: tuple[dict[str, Any], dict[str, Any]] | None, task: Task) -> _Found:
        if saved:
            self._restore(*saved)
        last_iteration, stopped = len(self.history) + self.options.max_iterations, False
        while not (stopped or self._is_proved() or self._is_stalled()) and len(self.history) < last_iteration:
            try:
                self._iterate() if self.history else self._start()
                self._raise_bound()
            except _StoppedError:
                stopped = True
            if self.history or self.best or not stopped:
                self._record(task)
        if self.best is None:
            if stopped:
                raise self._no_plan("stopped", [0])
            raise failure("ph", "it found no plan that suits every scenario")
        return _Found(self.best, self.history, stopped)

    def _build_bundles(self) -> dict[int, Bundle]:
        bundles, failure = {}, None
        try:
            for bundle in self.ranks.share(len(self.members)):
                bundles[bundle] = Bundle(self.program, self.members[bundle], self.risk, self.options, self.control)
        except InputError as error:
            failure = error
        if failures := [each for each in self.ranks.gather(failure) if each]:
            raise failures[0]
        return bundles

    def _each(self, work: Callable[[int, Bundle], T]) -> list[T]:
        shares = self.ranks.gather([work(index, bundle) for index, bundle in self.bundles.items()])
        return [result for share in shares for result in share]

    def _ask(self, work: Callable[[int, Bundle], Reply]) -> list[Reply]:
        replies = self._each(work)
        self.envelope.add([reply.cut for reply in replies])
        if any(reply.verdict == "stopped" for reply in replies):
            raise _StoppedError
        return replies

    def _start(self) -> None:
        """Let each bundle plan for itself, which shows the size of every variable."""
        replies = self._ask(lambda index, bundle: bundle.priced(self.prices[index]))
        for index, reply in enumerate(replies):
            if reply.verdict in ("infeasible", "failed"):
                raise self._no_plan(reply.verdict, [index])
        if any(reply.verdict == "unbounded" for reply in replies):
            raise _UnboundedBundleError
        plans = np.array([reply.plan for reply in replies])
        alone = float(self.weights @ [reply.cut.intercept if reply.cut else 0.0 for reply in replies])
        self.bound = alone if all(reply.cut for reply in replies) else -inf
        costs = self.weights @ np.array(self._each(lambda _, bundle: bundle.plan_costs()))
        own, value = slice(len(costs) - self.has_threshold), max(abs(alone), 1.0)
        self.sizes, self.rho = sizes_and_rho(plans[:, own], costs[own], value)
        if self.has_threshold:
            spread = max(2 * np.ptp(plans[:, -1]), value / 20)
            self.sizes, self.rho = np.append(self.sizes, spread), np.append(self.rho, self.risk.weight / spread)
        self.centre, self.prices = self.consensus.step(plans, self.prices, self.rho)
        self._try(self.centre)

    def _iterate(self) -> None:
        rho, last_centre = self.rho_factor * self.rho, self.centre
        replies = self._ask(lambda index, bundle: bundle.pulled(self.prices[index], last_centre, rho, self.sizes))
        # A bundle whose solve failed stays where it is: that can slow the search, but proves nothing false.
        plans = np.array([last_centre if reply.plan is None else reply.plan for reply in replies])
        self.centre, self.prices = self.consensus.step(plans, self.prices, rho)
        self.rho_factor = rebalanced(self.rho_factor, rho, plans, self.weights, self.centre, last_centre)
        self._try(self.centre)
        self._limit_threshold()
        self._ask(lambda index, bundle: bundle.priced(self.prices[index], self.threshold_range))

    def _raise_bound(self) -> None:
        lowest = self.ranks.on_root(lambda: self.envelope.lowest(self.control))
        self.bound = max(self.bound, lowest.bound)
        if lowest.point is not None and not self._is_proved():
            self.envelope.forget_idle(lowest.point)
            # The bound is weakest there. Where bundles limit the plan, it is seldom feasible, and slow to refute.
            if self.envelope.rules.has_integers or not len(self.envelope.limiting_bundles()):
                self._operate(lowest.point)

    def _try(self, target: Floats) -> None:
        """Price the best feasible plan near `target`. Each round that fails teaches limits for the next."""
        for _ in range(_REPAIRS if self.best else _FIRST_REPAIRS):
            nearest = self.ranks.on_root(
                lambda: self.envelope.best_near(target, _PULL * self.rho, self.sizes, self.control)
            )
            if nearest.verdict == "stopped":
                raise _StoppedError
            if nearest.verdict == "infeasible" and self.best is None:
                raise self._no_plan("infeasible", [0, *self.envelope.limiting_bundles()])
            if (plan := nearest.point) is None:
                return
            replies = self._operate(plan)
            if not any(reply.cut and reply.cut.is_limit for reply in replies):
                return

    def _operate(self, plan: Floats) -> list[Reply]:
        replies = self._ask(lambda _, bundle: bundle.fixed(plan, self.sizes))
        if all(reply.outcomes is not None for reply in replies):
            decisions, outcomes = {ROOT: plan[: len(plan) - self.has_threshold]}, np.empty(len(self.bundle_of))
            for members, reply in zip(self.members, replies, strict=True):
                outcomes[members] = reply.outcomes
                decisions |= reply.later_decisions
            if (candidate := self._incumbent(decisions, outcomes)).loss < (self.best.loss if self.best else inf):
                self.best = candidate
        return replies

    def _incumbent(self, decisions: dict[str, Floats], outcomes: Floats) -> _Incumbent:
        objective = self.risk.objective(outcomes, self.program.probabilities, self.program.sense)
        return _Incumbent(decisions, outcomes, objective / self.unit)

    def _limit_threshold(self) -> None:
        """Keep CVaR's threshold within a range that must hold the best plan's value at risk."""
        if not self.has_threshold or self.best is None:
            return
        if self.least_losses is None:
            self.least_losses = np.empty(len(self.bundle_of))
            self.least_losses[np.concatenate(self.members)] = np.concatenate(
                self._each(lambda _, bundle: bundle.least_losses())
            )
        if np.isfinite(self.least_losses).all():
            probabilities, weight = self.program.probabilities, self.risk.weight
            lowest = value_at_risk(self.least_losses, probabilities, self.risk.tail, "minimize")
            highest = (self.best.loss - (1 - weight) * probabilities @ self.least_losses) / weight
            self.threshold_range = (lowest, max(lowest, float(highest)))
            self.envelope.limit_threshold(*self.threshold_range)

    def _is_proved(self) -> bool:
        if self.best is None:
            return False
        gap = relative_gap(self.best.loss, self.bound)
        return self.bound >= self.best.loss or gap <= self.options.target_gap + ROUNDING_GAP

    def _is_stalled(self) -> bool:
        if len(self.history) <= _MOST_STALLED:
            return False
        then, now = (
            np.array([each.bound, each.objective], float) for each in self.history[-1 - _MOST_STALLED :: _MOST_STALLED]
        )
        return bool(np.allclose(then, now, rtol=1e-8, atol=0, equal_nan=True))

    def _no_plan(self, verdict: Verdict, bundles: Sequence[int]) -> NoPlanError:
        members = [member for bundle in sorted(set(bundles)) for member in self.members[bundle]]
        return self.ranks.on_root(lambda: [join(self.program, members, Risk()).no_plan(verdict)])[0]

    def _record(self, task: Task) -> None:
        bound = self.bound * self.unit if isfinite(self.bound) else None
        objective = self.best.loss * self.unit if self.best else None
        self.history.append(Iteration(len(self.history) + 1, time.monotonic() - self.started, bound, objective))
        self._save()
        shown = [f"{name} {value:,.6g}" for name, value in (("plan", objective), ("bound", bound)) if value is not None]
        if objective is not None and bound is not None:
            shown.append(f"gap {relative_gap(objective, bound):.3%}")
        task.advance(detail="  ".join(shown))

    def _save(self) -> None:
        arrays = {name: getattr(self, name) for name in ("bundle_of", "prices", "centre", "sizes", "rho")}
        arrays["cuts"] = self.envelope.cuts
        if self.best:
            arrays["outcomes"] = self.best.outcomes
            arrays |= {f"decisions_{node}": values for node, values in self.best.decisions.items()}
        facts = {"rho_factor": self.rho_factor, "history": [*map(astuple, self.history)]}
        save_checkpoint(self.control, _CHECKPOINT, arrays, facts)

    def _restore(self, arrays: dict[str, Any], facts: dict[str, Any]) -> None:
        self.prices, self.centre, self.sizes, self.rho = (arrays[name] for name in ("prices", "centre", "sizes", "rho"))
        self.envelope.cuts, self.rho_factor = arrays["cuts"], facts["rho_factor"]
        self.history = [Iteration(*each) for each in facts["history"]]
        last = self.history[-1]
        self.started -= last.seconds
        self.bound = -inf if last.bound is None else last.bound / self.unit
        if "outcomes" in arrays:
            nodes = [name for name in arrays if name.startswith("decisions_")]
            decisions = {name.removeprefix("decisions_"): arrays[name] for name in nodes}
            self.best = self._incumbent(decisions, arrays["outcomes"])
