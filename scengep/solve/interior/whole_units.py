"""A plan in whole units: relax, round and solve again, and branch where that leaves a gap.

Every node is a linear program, solved from an early iterate of the relaxation. A count whose one unit costs a good part
of the gap is always branched on. The others are rounded, and are branched on only if the gap is still open after that.
"""

import heapq
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from math import inf

import numpy as np

from scengep.solve import certificate
from scengep.solve.control import Control
from scengep.solve.interior.driver import Incumbent, InteriorPoint, Proof, Verdict
from scengep.solve.linear import Builder, LinearProgram, Status, as_array, load, new_highs
from scengep.values import Flags, Floats


@dataclass(order=True)
class _Node:
    bound: float
    depth: int  # counted downwards, so that of two equal bounds the deeper comes first
    lower: Floats = field(compare=False)
    upper: Floats = field(compare=False)
    plan: Floats | None = field(default=None, compare=False)  # of its relaxation, once that is solved


class WholeUnits:
    """Collective. `solver` has solved the relaxation, or was stopped on the way."""

    def __init__(self, solver: InteriorPoint, gap: float, control: Control, watch: Callable[[], bool]) -> None:
        self.solver, self.gap, self.control, self.watch = solver, gap, control, watch
        self.program, self.settings = solver.program, solver.settings
        self.stage, self.is_whole = solver.program.first_stage, solver.program.first_stage.is_whole
        self.best: tuple[Incumbent, Proof] | None = None
        self.cuts, self.closed_bound, self.is_stopped = solver.cuts(), inf, False
        self.nodes = [_Node(solver.bound, 0, self.stage.lower, self.stage.upper, solver.iterate.plan.copy())]
        self.allowed = gap * abs(solver.cost)

    @property
    def objective(self) -> float:
        return self.best[0].objective if self.best else inf

    @property
    def bound(self) -> float:
        return min(self.closed_bound, self.objective, *(node.bound for node in self.nodes))

    @property
    def cutoff(self) -> float:
        return self.objective - max(self.gap, self.settings.least_gap) * abs(self.objective) if self.best else inf

    def search(self, needs_bound: bool) -> None:
        gaps: list[float] = []
        self.is_stopped = self._must_stop()
        while self.nodes and self.nodes[0].bound < self.cutoff:
            patience = self.settings.branching_patience
            is_stalled = len(gaps) > patience and gaps[-1] > 0.9 * gaps[-1 - patience]
            if self.best and (self.is_stopped or is_stalled or not needs_bound):
                return
            node = self.nodes[0]
            if node.plan is None:
                verdict = self._solve(node.lower, node.upper, is_leaf=False)
                heapq.heappop(self.nodes)
                if verdict != "infeasible":
                    plan = np.clip(self.solver.iterate.plan, node.lower, node.upper)
                    heapq.heappush(
                        self.nodes, _Node(max(node.bound, self.solver.bound), node.depth, node.lower, node.upper, plan)
                    )
                gaps += [self.objective - self.bound] if self.best else []
                continue
            distances = np.abs(node.plan - node.plan.round()) * self.is_whole
            is_open = self.is_whole & (node.lower < node.upper)
            is_split = is_open & (distances > self.settings.integrality)
            is_lumpy = is_split & (np.abs(self.stage.cost) > self.settings.lumpy_share * self.allowed)
            is_due = not self.best or not is_split.any() or len(gaps) % self.settings.rounding_interval == 0
            if (
                self.is_stopped
                or not needs_bound
                or (is_due and (not is_lumpy.any() or node.depth <= -self.settings.deepest))
            ):
                self._dive(node)
                if node.bound >= self.cutoff:
                    continue
            heapq.heappop(self.nodes)
            if is_open.any():
                scores = np.abs(self.stage.cost) + 1e-9 if is_split.any() else distances + 1e-12
                self._branch(node, int(np.argmax(scores * (is_split if is_split.any() else is_open))))
            else:
                self.closed_bound = min(self.closed_bound, max(node.bound, self.solver.bound))

    def _branch(self, node: _Node, place: int) -> None:
        assert node.plan is not None
        lower, upper = node.lower.copy(), node.upper.copy()
        upper[place] = np.clip(np.floor(node.plan[place]), node.lower[place], node.upper[place] - 1)
        lower[place] = upper[place] + 1
        for ends in ((node.lower, upper), (lower, node.upper)):
            bound = self.program.world.on_root(lambda: certificate.lower_bound(self.program.within(*ends), self.cuts))  # noqa: B023
            heapq.heappush(self.nodes, _Node(max(node.bound, bound), node.depth - 1, *ends))

    def _dive(self, node: _Node) -> None:
        """Hold the counts that are nearest to whole first, so that the others can make up for their rounding."""
        assert node.plan is not None
        plan, lower, upper = node.plan, node.lower, node.upper
        for nearness in (0.5,) if self.is_stopped else self.settings.rounding_stages:
            is_held = self.is_whole & (np.abs(plan - plan.round()) <= nearness)
            is_leaf = bool((is_held == self.is_whole).all())
            if not is_leaf and (np.abs(plan - plan.round())[is_held] <= self.settings.integrality).all():
                continue
            for up in (False, True):
                if (counts := self._rounded(plan, lower, upper, up)) is None:
                    return
                ends = np.where(is_held, counts, lower), np.where(is_held, counts, upper)
                verdict = self._solve(*ends, is_leaf)
                if verdict != "infeasible" and self.solver.bound < self.cutoff:
                    break
            else:
                return
            if is_leaf:
                return
            (lower, upper), plan = ends, np.clip(self.solver.iterate.plan, *ends)

    def _rounded(self, plan: Floats, lower: Floats, upper: Floats, up: bool) -> Floats | None:
        """The nearest counts that the first stage allows. `up` leans towards those that cost more."""
        leaning = up * np.sign(self.stage.cost) * (0.5 - self.settings.integrality / 10)
        return self.program.world.on_root(
            lambda: nearest_counts(self.stage, lower, upper, plan + leaning, self.is_whole)
        )

    def _must_stop(self) -> bool:
        self.is_stopped |= self.watch() or self.program.world.on_root(lambda: self.control.should_stop)
        return self.is_stopped

    def _solve(self, lower: Floats, upper: Floats, is_leaf: bool) -> Verdict:
        solver, gap = self.solver, self.gap * self.settings.node_gap_share
        for is_warm in (True, False):
            solver.restart(lower, upper, is_warm)
            verdict = solver.solve(gap, self.control, self._must_stop, is_leaf, self.cutoff)
            if verdict != "failed":
                break
        self.cuts += solver.cuts()
        if is_leaf and solver.incumbent and solver.proof and solver.objective < self.objective:
            solver.drop_slivers(gap, self.control)
            self.best = solver.incumbent, solver.proof
        return verdict


def nearest_counts(stage: LinearProgram, lower: Floats, upper: Floats, plan: Floats, is_whole: Flags) -> Floats | None:
    builder, places = Builder(), np.flatnonzero(is_whole)
    columns, _ = builder.add(replace(stage, lower=lower, upper=upper))
    ties = builder.rows(len(places), plan[places], plan[places])
    builder.put(ties, columns[places], 1.0)
    for direction in (-1.0, 1.0):
        builder.put(ties, moves := builder.columns(len(places), lower=0.0), direction)
        builder.pay(moves, 1.0)
    highs = new_highs()
    load(highs, builder.build())
    highs.run()
    return (
        as_array(highs.getSolution().col_value)[columns].round() if highs.getModelStatus() == Status.kOptimal else None
    )
