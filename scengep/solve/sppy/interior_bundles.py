"""Hedging's bundles of a large linear system, each solved by the structured interior-point method."""

import time
from collections.abc import Callable
from dataclasses import replace
from math import inf

import numpy as np

from scengep.models.decomposition import Decomposition
from scengep.mpi import Communicator
from scengep.risk import Risk, conditional
from scengep.solve.blocks import block_program
from scengep.solve.certificate import ScenarioCuts, unpriced_cuts
from scengep.solve.control import Control
from scengep.solve.first_stage import first_stage_program
from scengep.solve.interior.method import SETTINGS as INTERIOR
from scengep.solve.interior.method import is_worth_splitting
from scengep.solve.interior.proximal import ProximalPoint
from scengep.solve.lp.conflict import no_plan
from scengep.solve.lp.program import Builder
from scengep.solve.options import SolveOptions
from scengep.solve.solution import InfeasibleError, Operation, failure, is_within_gap
from scengep.solve.sppy.bundling import Incumbent, StoppedError, loss_of, members_of
from scengep.solve.sppy.candidates import Part, cheapest_above, feasible_near, needed_capacities
from scengep.solve.sppy.consensus import averaging_weights, sizes_and_rho
from scengep.solve.sppy.cutting_planes import BundleCut, CuttingPlaneModel
from scengep.solve.sppy.settings import SETTINGS
from scengep.values import Floats, Ints

Replay = Callable[[dict[int, Floats], Control], list[Operation | InfeasibleError]]
_Cuts = list[tuple[int, BundleCut]]
_STEEPEST = 1e11  # in losses, over one moderate step: a cut with such a slope would upset HiGHS


class InteriorBundles:
    """The hedged variables are the whole plan, with whole units relaxed. Cuts are on each subproblem's cost.

    Unless it `keeps_solvers`, a rank holds one bundle at a time, and every solve starts cold. The first solves are of
    `clustered`, if there is such a relaxation: its cuts hold, and its plans are replayed on the system itself.
    """

    def __init__(
        self,
        decomposition: Decomposition,
        clustered: Decomposition | None,
        risk: Risk,
        options: SolveOptions,
        control: Control,
        guess: Floats,
        replay: Replay,
        unit: float,
        keeps_solvers: bool,
        bundle_of: Ints,
        ranks: Communicator,
    ) -> None:
        self.risk, self.options, self.ranks, self.unit, self.replay = risk, options, ranks, unit, replay
        self.control = replace(control.aside(), ranks=Communicator())
        self.cores, self.keeps_solvers = control.ranks.cores(options.workers), keeps_solvers
        self.whole = whole = first_stage_program(decomposition, risk, is_worth_splitting(decomposition))
        self.guess, self.members = whole.initial_plan(guess), members_of(bundle_of)
        self.has_threshold, self.gap = risk.weight > 0 and risk.tail < 1, SETTINGS.bundle_gap_share * options.target_gap
        reach = np.ones((len(self.members), len(self.guess) + self.has_threshold))
        for row, members in zip(reach, self.members, strict=True):
            chances = np.zeros(len(bundle_of))
            chances[members] = conditional(whole.probabilities[members])
            row[: len(self.guess)] = whole.by_variable(chances)
        self.reach, self.shares = reach, np.bincount(bundle_of, whole.probabilities)[:, None] * reach
        self.is_shared = (reach > 0).sum(axis=0) > 1
        stage = replace(whole.first_stage, offset=whole.first_stage.offset / unit)
        self.cutting_planes = CuttingPlaneModel(stage, len(whole.subproblem_places), self._pay, self.gap)
        self._solvers: dict[int, tuple[Part, ProximalPoint]] = {}
        self.sizes = self.rho = np.empty(0)
        self.bound, self.outcomes = -inf, np.zeros(len(bundle_of))  # the latter as far as they are known
        self.best: Incumbent | None = None
        self._lowest: Floats | None = None
        self._candidates, self._has_waited = 0, True
        self._clustered, self._solves = clustered, 0

    def _pay(self, builder: Builder, plan: Ints, costs: Ints) -> None:
        """The risk-weighted objective, with CVaR as by Rockafellar and Uryasev."""
        whole, risk = self.whole, self.risk
        columns = np.hstack([plan[whole.places], costs[whole.subproblems_of]])
        prices = np.hstack([whole.path_costs / self.unit, np.ones(whole.subproblems_of.shape)])
        builder.pay(columns, (1 - risk.weight) * whole.probabilities[:, None] * prices)
        if risk.weight:
            threshold, excess = builder.columns(1), builder.columns(len(columns), lower=0.0)
            rows = builder.rows(len(columns), lower=0.0)
            builder.put(rows, [excess, np.repeat(threshold, len(rows))], 1.0)
            builder.put(rows[:, None], columns, -prices)
            builder.pay(np.append(threshold, excess), risk.weight * np.append(1.0, whole.probabilities / risk.tail))

    def start(self) -> Floats:
        def solve(index: int, part: Part, solver: ProximalPoint) -> tuple[Floats, _Cuts, bool]:
            verdict = solver.solve(self.gap, self.control, lambda: False, needs_point=False)
            if verdict == "infeasible":
                raise no_plan(verdict, solver.conflict)
            if verdict != "stopped" and (verdict == "unbounded" or solver.bound == -inf):
                raise failure("ph", "a bundle has no optimum on its own")
            cuts = self._cuts(part, unpriced_cuts(part.program)) + self._found_cuts(part, solver)
            return self._hedged(part, solver, 0 * self.reach[index]), cuts, verdict == "stopped"

        plans, weights = self._ask(solve), averaging_weights(self.shares)
        self.raise_bound(explores=False)
        self.outcomes = self._least_outcomes((weights * plans).sum(axis=0))
        costs = np.append(self.whole.first_stage.cost, [0.0] * self.has_threshold) / self.unit
        seen = plans * (
            np.abs(plans) > SETTINGS.sliver_share * np.append(self.whole.scales, [0.0] * self.has_threshold)
        )
        loss = self.whole.objective(self.outcomes) / self.unit
        self.sizes, rho = sizes_and_rho(seen, costs, weights, loss, self.risk.weight * self.has_threshold)
        self.rho = SETTINGS.structured_rho * rho
        return plans

    def proximal(self, multipliers: Floats, centre: Floats, rho: Floats) -> Floats:
        plans = self._pull(multipliers, centre, np.where(self.is_shared, 1.0, SETTINGS.weak_rho) * rho)
        self.raise_bound(explores=False)
        return plans

    def lagrangian(self, multipliers: Floats, centre: Floats, most_loss: float) -> None:
        self._pull(multipliers, centre, SETTINGS.weak_rho * self.rho)

    def raise_bound(self, explores: bool) -> None:
        model = self.cutting_planes
        control = replace(self.control, deadline=min(self.control.deadline, time.monotonic() + SETTINGS.master_seconds))
        lowest = self.ranks.on_root(
            lambda: model.lowest(control if model.first_stage.has_integers else Control.alone())
        )
        self.bound, self._lowest = max(self.bound, lowest.bound), lowest.point
        if lowest.point is not None:
            model.forget_idle(lowest.point)

    def find_candidate(self, centre: Floats, may_wait: bool) -> None:
        """Each bundle adds what it needs to the average. The cheapest plan that has all of that is then replayed."""
        whole, centre = self.whole, centre[: len(self.guess)]
        if may_wait and self.best:
            estimate = whole.objective(self._least_outcomes(centre)) / self.unit
            is_weaker_side = self.best.loss - estimate > estimate - self.bound
            is_due = is_weaker_side or self._has_waited
            self._has_waited = not is_due
            if not is_due or is_within_gap(self.best.loss, self.bound, self.options.target_gap):
                return
        self._candidates += 1
        counts = self._lowest if self._lowest is not None and self._candidates % 2 == 0 else centre
        target = self.ranks.on_root(lambda: feasible_near(whole, centre, counts))
        if target is None:
            raise InfeasibleError(["whole units, since it can be met in fractions of them"])
        outcomes = self.best.outcomes if self.best else self.outcomes
        weights = self.risk.adjusted_probabilities(outcomes, whole.probabilities, "minimize")
        weights = 0.9 * weights + 0.1 * whole.probabilities  # so that every scenario has a reason to do well

        def repair(index: int, part: Part, solver: ProximalPoint) -> tuple[Floats, _Cuts, bool]:
            given = whole, part, solver.iterate.border, target, self.is_shared[: len(target)], weights
            needed, cuts = needed_capacities(*given, self.gap, self.control)
            is_stopped = bool(np.isnan(needed).any()) and self.control.should_stop
            return needed, self._cuts(part, cuts) if cuts else [], is_stopped

        needed = self._ask(repair).max(axis=0)
        if (plan := self.ranks.on_root(lambda: cheapest_above(whole, needed))) is not None:
            self._operate(plan)
        if self.best is None and self._candidates >= SETTINGS.failed_candidates:
            raise failure("ph", "it found no plan that suits every scenario")

    def _operate(self, plan: Floats) -> None:
        whole = self.whole
        results = self.replay(dict(enumerate(plan[whole.places])), replace(self.control, ranks=self.ranks))
        if len(operations := [each for each in results if isinstance(each, Operation)]) == len(results):
            costs, decisions = np.array([it.cost for it in operations]), {k: plan[it] for k, it in whole.nodes.items()}
            found = Incumbent(decisions, costs, whole.objective(costs) / self.unit, tuple(operations))
            self.best = min(self.best, found, key=loss_of)

    def _least_outcomes(self, hedged: Floats) -> Floats:
        plan = hedged[: len(self.guess)]
        return self.whole.scenario_costs(plan, self.unit * self.cutting_planes.terms_at(plan).clip(-1e100))

    def _pull(self, multipliers: Floats, centre: Floats, rho: Floats) -> Floats:
        units = np.append(np.ones(len(self.guess)), [self.unit] * self.has_threshold)

        def solve(index: int, part: Part, solver: ProximalPoint) -> tuple[Floats, _Cuts, bool]:
            own, weights = self._places(part), self.unit * self.reach[index] / units
            terms = weights * multipliers[index], centre * units, weights * rho / units
            verdict = solver.solve_pulled(terms[0][own], terms[1][own], terms[2][own], self.gap, self.control)
            plan = self._hedged(part, solver, centre)
            return plan if np.isfinite(plan).all() else centre, self._found_cuts(part, solver), verdict == "stopped"

        return self._ask(solve)

    def _ask(self, work: Callable[[int, Part, ProximalPoint], tuple[Floats, _Cuts, bool]]) -> Floats:
        """`work` gives a bundle's row of the answer, its cuts, and whether it was stopped."""
        if self.ranks.on_root(lambda: self.control.should_stop):
            raise StoppedError
        if self._clustered and self._solves == SETTINGS.clustered_solves:
            self._clustered, self._solvers = None, {}
        own, self._solves = self.ranks.share(len(self.members)), self._solves + 1
        rows, cuts, stops = zip(*self.ranks.gather_all(lambda: [work(k, *self._solver(k)) for k in own]), strict=True)
        self.cutting_planes.add(cut for each in cuts for cut in each)
        if any(stops):
            raise StoppedError
        return np.array(rows)

    def _solver(self, index: int) -> tuple[Part, ProximalPoint]:
        if index not in self._solvers:
            if not self.keeps_solvers:
                self._solvers.clear()
            whole, members = self.whole, self.members[index]
            given = (self._clustered or whole.decomposition).given(members)
            part = Part.of(whole, members, block_program(given, self.risk, Communicator(), self.cores, whole.is_split))
            solver = ProximalPoint(part.program, self.guess[part.places], INTERIOR, SETTINGS.warm_start_gap)
            self._solvers[index] = part, solver
        return self._solvers[index]

    def _places(self, part: Part) -> Ints:
        return np.append(part.places, np.arange(self.has_threshold) + len(self.guess))

    def _hedged(self, part: Part, solver: ProximalPoint, default: Floats) -> Floats:
        values = default.copy()
        values[self._places(part)] = solver.variables
        values[len(self.guess) :] /= self.unit
        return values

    def _found_cuts(self, part: Part, solver: ProximalPoint) -> _Cuts:
        return self._cuts(part, solver.proof.cuts) if solver.proof else []

    def _cuts(self, part: Part, cuts: ScenarioCuts) -> _Cuts:
        found, scales = [], self.whole.scales
        for number in np.flatnonzero((cuts.weights > 1e-9) & np.isfinite(cuts.constants)):
            slope, scale = np.zeros(len(scales)), cuts.weights[number] * self.unit
            slope[part.places[part.program.subproblem_places[number]]] = cuts.slopes[number] / scale
            stage = self.whole.first_stage
            is_held = stage.lower == stage.upper
            intercept = cuts.constants[number] / scale + slope[is_held] @ stage.lower[is_held]
            if (np.abs(slope := slope * ~is_held) * scales).max(initial=0.0) < _STEEPEST:
                found.append((int(part.subproblems[number]), BundleCut(slope, float(intercept))))
        return found
