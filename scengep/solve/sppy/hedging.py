"""Progressive hedging (Rockafellar and Wets, 1991) that stops on a proved gap and returns a feasible plan."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any, TypeVar

import numpy as np

from scengep.errors import NoPlanError
from scengep.models.program import ROOT, Program
from scengep.mpi import Communicator
from scengep.risk import Risk, value_at_risk
from scengep.solve.control import Control
from scengep.solve.lp.highs import Verdict
from scengep.solve.monitor import Monitor
from scengep.solve.options import SolveOptions
from scengep.solve.solution import ROUNDING_GAP, Iteration, Solution, failure, relative_gap
from scengep.solve.sppy.bundle import Bundle, BundleResult, assign_bundles
from scengep.solve.sppy.consensus import Consensus, rebalanced, sizes_and_rho
from scengep.solve.sppy.cutting_planes import CuttingPlaneModel
from scengep.solve.sppy.extensive import solution_of, solve_extensive
from scengep.solve.sppy.joined import join, loss_unit
from scengep.solve.sppy.settings import SETTINGS
from scengep.values import Floats, Ints

T = TypeVar("T")
_Saved = tuple[dict[str, Any], dict[str, Any]] | None


@dataclass(frozen=True)
class _Incumbent:
    decisions: dict[str, Floats]
    outcomes: Floats
    loss: float


class _StoppedError(Exception):
    """The time is up. Raised on every rank at once."""


class _UnboundedBundleError(NoPlanError):
    """A bundle alone has no optimum, though the whole problem may. Raised on every rank at once."""


def solve_hedging(program: Program, risk: Risk, options: SolveOptions, control: Control) -> Solution:
    """Collective: every rank gets the solution, or the NoPlanError. Ranks beyond the number of bundles wait."""
    everyone = control.ranks
    try:
        with control.progress.task("Progressive hedging") as task:
            saved = everyone.on_root((monitor := Monitor("hedging", control, task)).load)
            bundle_of = everyone.on_root(
                lambda: saved[0]["bundle_of"] if saved else assign_bundles(program, options.bundle_size, everyone.size)
            )
            size = min(int(bundle_of.max()) + 1, everyone.size)
            ranks = (
                Communicator(everyone.comm.Split(int(everyone.rank < size)), everyone.rank, size)
                if everyone.comm
                else everyone
            )
            found = everyone.gather_all(
                lambda: (
                    [_Hedging(program, risk, options, monitor, bundle_of, ranks).solve(saved)]
                    if ranks.rank < size
                    else []
                )
            )
    except _UnboundedBundleError:
        control.progress.note("Some scenarios are unbounded on their own, so the extensive form is solved instead.")
        return solve_extensive(program, risk, options, control)
    return solution_of("ph", program, risk, options, *found[0])


class _Hedging:
    """Every rank keeps the same state and takes the same steps, but solves only its own bundles."""

    def __init__(
        self,
        program: Program,
        risk: Risk,
        options: SolveOptions,
        monitor: Monitor,
        bundle_of: Ints,
        ranks: Communicator,
    ) -> None:
        self.program, self.risk, self.options, self.monitor, self.control = (
            program,
            risk,
            options,
            monitor,
            monitor.control,
        )
        self.bundle_of, self.ranks, self.unit = bundle_of, ranks, loss_unit(program)
        self.weights = np.bincount(bundle_of, program.probabilities).astype(float)
        self.members = [np.flatnonzero(bundle_of == bundle).tolist() for bundle in range(len(self.weights))]
        self.bundles: dict[int, Bundle] = {}
        ranks.gather_all(self._build_bundles)
        first_stage = ranks.on_root(lambda: self.bundles[0].first_stage())
        self.cutting_planes = CuttingPlaneModel(first_stage, self.weights, options.target_gap / 10)
        self.consensus = Consensus(self.weights, len(first_stage.cost), ranks)
        self.has_threshold = risk.weight > 0 and risk.tail < 1
        self.least_losses: Floats | None = None
        self.threshold_range: tuple[float, float] | None = None
        self.prices = np.zeros((len(self.weights), len(first_stage.cost)))
        self.centre = self.sizes = self.rho = np.empty(0)
        self.rho_factor, self.bound = 1.0, -inf
        self.best: _Incumbent | None = None

    def solve(self, saved: _Saved) -> tuple[dict[str, Floats], Floats, list[Iteration], bool]:
        monitor, is_stopped = self.monitor, False
        if saved:
            self._resume(*saved)
        while not (
            is_stopped or self._is_proved() or self._is_stalled() or monitor.iterations >= self.options.max_iterations
        ):
            try:
                self._iterate() if monitor.history else self._start()
                self._raise_bound()
            except _StoppedError:
                is_stopped = True
            if monitor.history or self.best or not is_stopped:
                monitor.record(self.bound * self.unit, self.best.loss * self.unit if self.best else inf)
                self._save()
        if self.best is None:
            raise (
                self._no_plan("stopped", [0])
                if is_stopped
                else failure("ph", "it found no plan that suits every scenario")
            )
        return self.best.decisions, self.best.outcomes, monitor.history, is_stopped

    def _build_bundles(self) -> list[None]:
        for bundle in self.ranks.share(len(self.members)):
            self.bundles[bundle] = Bundle(self.program, self.members[bundle], self.risk, self.options, self.control)
        return []

    def _each(self, work: Callable[[int, Bundle], T]) -> list[T]:
        return self.ranks.gather_all(lambda: [work(index, bundle) for index, bundle in self.bundles.items()])

    def _ask(self, work: Callable[[int, Bundle], BundleResult]) -> list[BundleResult]:
        results = self._each(work)
        self.cutting_planes.add([result.cut for result in results])
        if any(result.verdict == "stopped" for result in results):
            raise _StoppedError
        return results

    def _start(self) -> None:
        """Let each bundle plan for itself, which shows the size of every variable."""
        results = self._ask(lambda index, bundle: bundle.priced(self.prices[index]))
        for index, result in enumerate(results):
            if result.verdict in ("infeasible", "failed"):
                raise self._no_plan(result.verdict, [index])
        if any(result.verdict == "unbounded" for result in results):
            raise _UnboundedBundleError
        plans = np.array([result.plan for result in results])
        alone = float(self.weights @ [result.cut.intercept if result.cut else 0.0 for result in results])
        self.bound = alone if all(result.cut for result in results) else -inf
        costs = self.weights @ np.array(self._each(lambda _, bundle: bundle.plan_costs()))
        own, value = slice(len(costs) - self.has_threshold), max(abs(alone), 1.0)
        self.sizes, self.rho = sizes_and_rho(plans[:, own], costs[own], value)
        if self.has_threshold:
            spread = max(2 * np.ptp(plans[:, -1]), value / 20)
            self.sizes, self.rho = np.append(self.sizes, spread), np.append(self.rho, self.risk.weight / spread)
        self.centre, self.prices = self.consensus.step(plans, self.prices, self.rho)
        self._find_candidate(self.centre)

    def _iterate(self) -> None:
        """Solve the proximal subproblems, average their plans, move the multipliers, and look for a plan and cuts."""
        rho, last_centre = self.rho_factor * self.rho, self.centre
        results = self._ask(lambda index, bundle: bundle.proximal(self.prices[index], last_centre, rho, self.sizes))
        # A bundle whose solve failed stays where it is: that can slow the search, but proves nothing false.
        plans = np.array([last_centre if result.plan is None else result.plan for result in results])
        self.centre, self.prices = self.consensus.step(plans, self.prices, rho)
        self.rho_factor = rebalanced(self.rho_factor, rho, plans, self.weights, self.centre, last_centre)
        self._find_candidate(self.centre)
        self._limit_threshold()
        self._ask(lambda index, bundle: bundle.priced(self.prices[index], self.threshold_range))

    def _raise_bound(self) -> None:
        lowest = self.ranks.on_root(lambda: self.cutting_planes.lowest(self.control))
        self.bound = max(self.bound, lowest.bound)
        if lowest.point is not None and not self._is_proved():
            self.cutting_planes.forget_idle(lowest.point)
            # The bound is weakest there. With feasibility cuts, it is seldom feasible, and slow to refute.
            if self.cutting_planes.first_stage.has_integers or not len(
                self.cutting_planes.bundles_with_feasibility_cuts()
            ):
                self._operate(lowest.point)

    def _find_candidate(self, target: Floats) -> None:
        """Price the best feasible plan near `target`. Each round that fails adds feasibility cuts for the next."""
        for _ in range(SETTINGS.repairs[self.best is None]):
            nearest = self.ranks.on_root(
                lambda: self.cutting_planes.best_near(
                    target, SETTINGS.candidate_rho * self.rho, self.sizes, self.control
                )
            )
            if nearest.verdict == "stopped":
                raise _StoppedError
            if nearest.verdict == "infeasible" and self.best is None:
                raise self._no_plan("infeasible", [0, *self.cutting_planes.bundles_with_feasibility_cuts()])
            if (plan := nearest.point) is None:
                return
            results = self._operate(plan)
            if not any(result.cut and result.cut.is_feasibility_cut for result in results):
                return

    def _operate(self, plan: Floats) -> list[BundleResult]:
        results = self._ask(lambda _, bundle: bundle.fixed(plan, self.sizes))
        if all(result.outcomes is not None for result in results):
            decisions, outcomes = {ROOT: plan[: len(plan) - self.has_threshold]}, np.empty(len(self.bundle_of))
            for members, result in zip(self.members, results, strict=True):
                outcomes[members] = result.outcomes
                decisions |= result.later_decisions
            if (candidate := self._incumbent(decisions, outcomes)).loss < (self.best.loss if self.best else inf):
                self.best = candidate
        return results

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
            self.cutting_planes.limit_threshold(*self.threshold_range)

    def _is_proved(self) -> bool:
        if self.best is None:
            return False
        gap = relative_gap(self.best.loss, self.bound)
        return self.bound >= self.best.loss or gap <= self.options.target_gap + ROUNDING_GAP

    def _is_stalled(self) -> bool:
        history, count = self.monitor.history, SETTINGS.stalled_iterations
        ends = np.array([(each.bound, each.objective) for each in history[-1 - count :: count]], float)
        return len(history) > count and bool(np.allclose(ends[0], ends[1], rtol=1e-8, atol=0, equal_nan=True))

    def _no_plan(self, verdict: Verdict, bundles: Sequence[int]) -> NoPlanError:
        members = [member for bundle in sorted(set(bundles)) for member in self.members[bundle]]
        return self.ranks.on_root(lambda: [join(self.program, members, Risk()).no_plan(verdict)])[0]

    def _save(self) -> None:
        arrays = {name: getattr(self, name) for name in ("bundle_of", "prices", "centre", "sizes", "rho")}
        arrays["cuts"] = self.cutting_planes.cuts
        if self.best:
            arrays["outcomes"] = self.best.outcomes
            arrays |= {f"decisions_{node}": values for node, values in self.best.decisions.items()}
        self.monitor.save(arrays, {"rho_factor": self.rho_factor})

    def _resume(self, arrays: dict[str, Any], facts: dict[str, Any]) -> None:
        self.prices, self.centre, self.sizes, self.rho = (arrays[name] for name in ("prices", "centre", "sizes", "rho"))
        self.cutting_planes.cuts, self.rho_factor = arrays["cuts"], facts["rho_factor"]
        self.bound = bound / self.unit if (bound := self.monitor.resume(facts)) > -inf else -inf
        if "outcomes" in arrays:
            nodes = [name for name in arrays if name.startswith("decisions_")]
            decisions = {name.removeprefix("decisions_"): arrays[name] for name in nodes}
            self.best = self._incumbent(decisions, arrays["outcomes"])
