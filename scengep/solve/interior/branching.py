"""A plan in whole units: relax, round and solve again, and branch where that leaves a gap.

A count is lumpy if one unit of it costs a good part of the gap. A fractional plan may need just a sliver of such a
pipeline, so lumpy counts are rounded up, and it is left to branching to find out whether they can be done without.
"""

import heapq
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from math import inf

import numpy as np

from scengep.solve import certificate
from scengep.solve.control import Control
from scengep.solve.interior.driver import InteriorPoint, Verdict
from scengep.values import Flags, Floats


@dataclass(order=True)
class _Node:
    bound: float
    height: int  # minus its depth, so that of two equal bounds the deeper comes first
    lower: Floats = field(compare=False)
    upper: Floats = field(compare=False)
    plan: Floats = field(compare=False)  # of its relaxation once that is solved, and its parent's until then
    is_solved: bool = field(default=False, compare=False)


class BranchAndBound:
    """Collective. `relaxation` has been solved, or was stopped on the way."""

    def __init__(self, relaxation: InteriorPoint, gap: float, control: Control, watch: Callable[[], bool]) -> None:
        self.program, self.settings, self.stage = (
            relaxation.program,
            relaxation.settings,
            relaxation.program.first_stage,
        )
        self.gap, self.control, self.watch = max(gap, self.settings.least_gap), control, watch
        self.best: InteriorPoint | None = None  # that of the best plan in whole units
        self.cuts, self.closed_bound, self.is_stopped = relaxation.cuts(), inf, relaxation.is_finishing
        self.nodes = [_Node(relaxation.bound, 0, self.stage.lower, self.stage.upper, relaxation.settled_plan(), True)]
        self.allowed = self.gap * abs(relaxation.cost)
        self.is_lumpy = self.stage.is_integer & (np.abs(self.stage.cost) > self.settings.lumpy_share * self.allowed)
        self._tried: set[bytes] = set()

    @property
    def objective(self) -> float:
        return self.best.objective if self.best else inf

    @property
    def bound(self) -> float:
        return min(self.closed_bound, self.objective, *(node.bound for node in self.nodes))

    @property
    def cutoff(self) -> float:
        return self.objective - self.gap * abs(self.objective) if self.best else inf

    def search(self, needs_bound: bool) -> None:
        """Best bound first. It also ends when the gap has all but stopped narrowing."""
        gaps, patience = list[float](), self.settings.branching_patience
        while self.nodes and (node := self.nodes[0]).bound < self.cutoff:
            is_stalled = len(gaps) > patience and gaps[-1] >= 0.9 * gaps[-1 - patience]
            if is_stalled or (self.best and (self._must_stop() or not needs_bound)):
                return
            if not node.is_solved:
                verdict, solver = self._solve(node.lower, node.upper, node.plan, self.cutoff)
                heapq.heappop(self.nodes)
                if verdict != "infeasible":
                    plan = node.plan.clip(node.lower, node.upper) if verdict == "failed" else solver.settled_plan()
                    heapq.heappush(
                        self.nodes, replace(node, bound=max(node.bound, solver.bound), plan=plan, is_solved=True)
                    )
                gaps.append(self.objective - self.bound)
                continue
            is_split, expected = (
                self._split(node.plan),
                node.bound + self._cost_of_rounding_up(node.plan, self.is_lumpy),
            )
            if self.best:
                is_promising = expected < self.cutoff
            else:
                is_promising = expected <= node.bound + self.allowed or -node.height >= self.settings.deepest
            if is_promising or self.is_stopped or not (needs_bound and is_split.any()):
                self._dive(node)
            if node.bound < self.cutoff:
                self._branch(heapq.heappop(self.nodes), is_split)

    def _split(self, plan: Floats) -> Flags:
        return self.stage.is_integer & (np.abs(plan - plan.round()) > self.settings.integrality)

    def _cost_of_rounding_up(self, plan: Floats, chosen: Flags) -> float:
        return float(
            (self.stage.cost * (self.program.rounded_up(plan, self.settings.integrality) - plan))[chosen].sum()
        )

    def _branch(self, node: _Node, is_split: Flags) -> None:
        """On the costliest count that is split. If none is, and the gap is open, on one that is nearly whole."""
        is_open = self.stage.is_integer & (node.lower < node.upper)
        if not is_open.any():
            self.closed_bound = min(self.closed_bound, node.bound)
            return
        scores = np.abs(self.stage.cost) * is_split if is_split.any() else np.abs(node.plan - node.plan.round())
        place = int(np.argmax(np.where(is_open & (is_split | ~is_split.any()), scores, -1.0)))
        lower, upper = node.lower.copy(), node.upper.copy()
        upper[place] = np.clip(np.floor(node.plan[place]), node.lower[place], node.upper[place] - 1)
        lower[place] = upper[place] + 1
        for ends in ((node.lower, upper), (lower, node.upper)):
            if self._allowed_counts(node.plan, *ends) is not None:
                bound = max(node.bound, certificate.lower_bound(self.program.within(*ends), self.cuts))
                heapq.heappush(self.nodes, _Node(bound, node.height - 1, *ends, node.plan))

    def _dive(self, node: _Node) -> None:
        """Hold the counts that are nearest to whole first, so that the others can make up for their rounding."""
        plan, lower, upper, floor, is_integer = node.plan, node.lower, node.upper, node.bound, self.stage.is_integer
        for nearness in self.settings.rounding_stages:
            is_held = is_integer & (self.is_lumpy | self.is_stopped | (np.abs(plan - plan.round()) <= nearness))
            safest = self.program.rounded_up(plan, self.settings.integrality)
            nearest = np.where(self.is_lumpy | self.is_stopped, safest, plan.round())
            # Rounding down is given up as soon as it is proved to cost more than rounding up can.
            most = floor + self._cost_of_rounding_up(plan, is_held) + self.allowed
            for wanted, cutoff in ((nearest, most if (nearest != safest)[is_held].any() else inf), (safest, inf)):
                if (counts := self._allowed_counts(wanted, lower, upper)) is None:
                    return
                ends = np.where(is_held, counts, lower), np.where(is_held, counts, upper)
                if (key := np.array(ends).tobytes()) not in self._tried:
                    self._tried.add(key)
                    verdict, solver = self._solve(*ends, plan, min(cutoff, self.objective))
                    if verdict in ("optimal", "stopped"):
                        break
            else:
                return
            if (is_held == is_integer).all():
                return
            (lower, upper), plan, floor = ends, solver.settled_plan(), solver.bound

    def _allowed_counts(self, plan: Floats, lower: Floats, upper: Floats) -> Floats | None:
        """The nearest that the first stage allows within these bounds."""
        found = self.program.within(lower, upper).nearest(plan, is_integer=True)
        return None if found is None else found.round()

    def _must_stop(self) -> bool:
        self.is_stopped |= self.watch() or self.program.ranks.on_root(lambda: self.control.should_stop)
        return self.is_stopped

    def _solve(self, lower: Floats, upper: Floats, guess: Floats, cutoff: float) -> tuple[Verdict, InteriorPoint]:
        solver, gap = (
            InteriorPoint(self.program.within(lower, upper), guess, self.settings),
            self.gap * self.settings.node_gap_share,
        )
        is_leaf = bool((lower == upper)[self.stage.is_integer].all())
        verdict = solver.solve(gap, self.control, self._must_stop, is_leaf, cutoff)
        self.cuts += solver.cuts()[1:]
        self.is_stopped |= solver.is_late
        if is_leaf and solver.objective < self.objective:
            self.best = solver
        return verdict, solver
