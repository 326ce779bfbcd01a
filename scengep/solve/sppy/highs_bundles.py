"""Hedging's bundles as whole programs for HiGHS or another solver: any linear model, with integers anywhere."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from math import inf
from typing import TypeVar

import numpy as np

from scengep.errors import NoPlanError
from scengep.models.program import ROOT, Program
from scengep.mpi import Communicator
from scengep.risk import Risk, conditional, value_at_risk
from scengep.solve.control import Control
from scengep.solve.lp.highs import Verdict
from scengep.solve.lp.program import Builder, LinearProgram
from scengep.solve.options import SolveOptions
from scengep.solve.solution import is_within_gap
from scengep.solve.sppy.bundle import Bundle, BundleResult
from scengep.solve.sppy.bundling import Incumbent, StoppedError, UnboundedBundleError, loss_of, members_of
from scengep.solve.sppy.consensus import averaging_weights, sizes_and_rho
from scengep.solve.sppy.cutting_planes import CuttingPlaneModel
from scengep.solve.sppy.joined import join, loss_unit, paths_of
from scengep.solve.sppy.settings import SETTINGS
from scengep.values import Floats, Ints

T = TypeVar("T")


class HighsBundles:
    """The hedged variables are those of the nodes that bundles share. Each bundle decides its other nodes itself."""

    def __init__(
        self,
        program: Program,
        risk: Risk,
        options: SolveOptions,
        control: Control,
        bundle_of: Ints,
        ranks: Communicator,
    ) -> None:
        self.program, self.risk, self.options, self.control, self.ranks = program, risk, options, control, ranks
        self.members, paths = members_of(bundle_of), paths_of(program)
        self.weights = np.bincount(bundle_of, program.probabilities).astype(float)
        passed = Counter(node for own in self.members for node in dict.fromkeys(n for it in own for n in paths[it]))
        shared = [node for node, count in passed.items() if count > 1 or node == ROOT]
        self.bundles: dict[int, Bundle] = {}

        def build() -> list[dict[str, int]]:
            for index in ranks.share(len(self.members)):
                self.bundles[index] = Bundle(program, self.members[index], shared, risk, options, control)
            return [bundle.widths for bundle in self.bundles.values()]

        widths = ranks.gather_all(build)
        edges = np.cumsum([0, *(next(own[node] for own in widths if node in own) for node in shared)])
        self.nodes = dict(zip(shared, map(np.arange, edges, edges[1:]), strict=True))
        self.has_threshold = risk.weight > 0 and risk.tail < 1
        threshold = np.arange(edges[-1], edges[-1] + self.has_threshold)
        self.places = [np.concatenate([*(self.nodes[node] for node in own), threshold]) for own in widths]
        self.reach = np.zeros((len(widths), edges[-1] + self.has_threshold))  # of each node, given the bundle
        for row, members in zip(self.reach, self.members, strict=True):
            for member, chance in zip(members, conditional(program.probabilities[members]), strict=True):
                row[np.concatenate([*(self.nodes[it] for it in paths[member] if it in self.nodes), threshold])] += (
                    chance
                )
        self.shares = self.weights[:, None] * self.reach
        self.cutting_planes = CuttingPlaneModel(
            self._first_stage(),
            len(widths),
            lambda builder, _, costs: builder.pay(costs, self.weights),
            options.target_gap / 10,
        )
        self.least_losses: Floats | None = None
        self.threshold_range: tuple[float, float] | None = None
        self.sizes = self.rho = np.empty(0)
        self.bound = -inf
        self.best: Incumbent | None = None

    def _first_stage(self) -> LinearProgram:
        """From one bundle for each set of shared nodes."""
        firsts = {self.places[index].tobytes(): index for index in reversed(range(len(self.places)))}.values()
        parts = self.ranks.gather_all(lambda: [(k, it.first_stage()) for k, it in self.bundles.items() if k in firsts])
        builder, (lower, upper, is_integer) = Builder(), np.zeros((3, self.reach.shape[1]))
        for index, part in parts:
            places = self.places[index]
            lower[places], upper[places], is_integer[places] = part.lower, part.upper, part.is_integer
        builder.columns(len(lower), lower, upper, is_integer > 0)
        for index, part in parts:
            builder.add(part, self.places[index])
        return builder.build()

    def start(self) -> Floats:
        results = self._ask(lambda bundle, places, _: bundle.priced(np.zeros(len(places))))
        for index, result in enumerate(results):
            if result.verdict in ("infeasible", "failed"):
                raise self._no_plan(result.verdict, [index])
        if any(result.verdict == "unbounded" for result in results):
            raise UnboundedBundleError
        plans = self._spread([result.plan for result in results], 0 * self.reach[0])
        alone = float(self.weights @ [result.cut.intercept if result.cut else 0.0 for result in results])
        self.bound = alone if all(result.cut for result in results) else -inf
        costs = self._spread(self._each(lambda bundle, *_: bundle.plan_costs()), 0 * self.reach[0])
        self.sizes, self.rho = sizes_and_rho(
            plans, costs, averaging_weights(self.shares), alone, self.risk.weight * self.has_threshold
        )
        return plans

    def proximal(self, multipliers: Floats, centre: Floats, rho: Floats) -> Floats:
        def solve(bundle: Bundle, places: Ints, index: int) -> BundleResult:
            prices, own_rho = (self.reach[index] * each for each in (multipliers[index], rho))
            return bundle.proximal(prices[places], centre[places], own_rho[places], self.sizes[places])

        return self._spread([result.plan for result in self._ask(solve)], centre)

    def lagrangian(self, multipliers: Floats, centre: Floats, most_loss: float) -> None:
        self._limit_threshold(most_loss)
        prices = self.reach * multipliers
        self._ask(lambda bundle, places, index: bundle.priced(prices[index, places], self.threshold_range))

    def raise_bound(self, explores: bool) -> None:
        model = self.cutting_planes
        lowest = self.ranks.on_root(lambda: model.lowest(self.control))
        self.bound = max(self.bound, lowest.bound)
        if lowest.point is not None and not is_within_gap(loss_of(self.best), self.bound, self.options.target_gap):
            model.forget_idle(lowest.point)
            # With feasibility cuts, that plan is seldom feasible, and slow to refute.
            if explores and (model.first_stage.has_integers or not len(model.bundles_with_feasibility_cuts())):
                self._operate(lowest.point)

    def find_candidate(self, centre: Floats, may_wait: bool) -> None:
        """Each round that fails adds feasibility cuts for the next."""
        model, rho = self.cutting_planes, SETTINGS.candidate_rho * self.rho * self.shares.sum(axis=0)
        for _ in range(SETTINGS.repairs[self.best is None]):
            nearest = self.ranks.on_root(lambda: model.best_near(centre, rho, self.sizes, self.control))
            if nearest.verdict == "stopped":
                raise StoppedError
            if nearest.verdict == "infeasible" and self.best is None:
                raise self._no_plan("infeasible", [0, *model.bundles_with_feasibility_cuts()])
            if (plan := nearest.point) is None:
                return
            if not any(result.cut and result.cut.is_feasibility_cut for result in self._operate(plan)):
                return

    def _each(self, work: Callable[[Bundle, Ints, int], T]) -> list[T]:
        return self.ranks.gather_all(lambda: [work(it, self.places[k], k) for k, it in self.bundles.items()])

    def _ask(self, work: Callable[[Bundle, Ints, int], BundleResult]) -> list[BundleResult]:
        results = self._each(work)
        slopes = self._spread([it.cut.slope if it.cut else None for it in results], 0 * self.reach[0])
        self.cutting_planes.add((k, replace(it.cut, slope=slopes[k])) for k, it in enumerate(results) if it.cut)
        if any(result.verdict == "stopped" for result in results):
            raise StoppedError
        return results

    def _spread(self, values: Sequence[Floats | None], default: Floats) -> Floats:
        """Each bundle's values over all hedged variables."""
        rows = np.tile(default, (len(values), 1))
        for row, places, own in zip(rows, self.places, values, strict=True):
            row[places] = row[places] if own is None else own
        return rows

    def _operate(self, plan: Floats) -> list[BundleResult]:
        results = self._ask(lambda bundle, places, _: bundle.fixed(plan[places], self.sizes[places]))
        if all(result.outcomes is not None for result in results):
            decisions = {node: plan[places] for node, places in self.nodes.items()}
            program, outcomes = self.program, np.empty(len(self.program.names))
            for members, result in zip(self.members, results, strict=True):
                outcomes[members] = result.outcomes
                decisions |= result.later_decisions
            loss = self.risk.objective(outcomes, program.probabilities, program.sense) / loss_unit(program)
            self.best = min(self.best, Incumbent(decisions, outcomes, loss), key=loss_of)
        return results

    def _limit_threshold(self, most_loss: float) -> None:
        """Keep CVaR's threshold within a range that must hold the best plan's value at risk."""
        if not self.has_threshold or most_loss == inf:
            return
        if self.least_losses is None:
            self.least_losses = np.empty(len(self.program.names))
            found = self._each(lambda bundle, *_: bundle.least_losses())
            self.least_losses[np.concatenate(self.members)] = np.concatenate(found)
        if np.isfinite(self.least_losses).all():
            probabilities, weight = self.program.probabilities, self.risk.weight
            lowest = value_at_risk(self.least_losses, probabilities, self.risk.tail, "minimize")
            highest = (most_loss - (1 - weight) * probabilities @ self.least_losses) / weight
            self.threshold_range = (lowest, max(lowest, float(highest)))
            self.cutting_planes.limit_threshold(*self.threshold_range)

    def _no_plan(self, verdict: Verdict, bundles: Sequence[int]) -> NoPlanError:
        members = [member for bundle in sorted(set(bundles)) for member in self.members[bundle]]
        return self.ranks.on_root(lambda: [join(self.program, members, Risk()).no_plan(verdict)])[0]
