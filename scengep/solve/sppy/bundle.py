"""A bundle of scenarios as one program for HiGHS: a cost that depends on a plan.

The plan is the variables of the nodes that it shares with other bundles, followed by CVaR's threshold if there is one.
Costs are losses in `loss_unit`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import inf, isfinite
from typing import Any

import numpy as np

from scengep.models.program import Program
from scengep.risk import Risk
from scengep.solve.control import Control
from scengep.solve.lp.compile import CompiledModel
from scengep.solve.lp.highs import LpResult, Verdict
from scengep.solve.lp.program import Builder, LinearProgram
from scengep.solve.lp.solvers import solve_arrays
from scengep.solve.options import SolveOptions
from scengep.solve.sppy.cutting_planes import BundleCut, proximal_pieces
from scengep.solve.sppy.joined import join, loss_unit
from scengep.solve.sppy.settings import SETTINGS
from scengep.values import Floats


@dataclass(frozen=True)
class BundleResult:
    verdict: Verdict
    plan: Floats | None = None
    cut: BundleCut | None = None
    outcomes: Floats | None = None  # of the members, if a fixed plan proved feasible
    later_decisions: dict[str, Floats] = field(default_factory=dict)  # at the nodes that are its own


class Bundle:
    def __init__(
        self,
        program: Program,
        members: Sequence[int],
        shared: Sequence[str],
        risk: Risk,
        options: SolveOptions,
        control: Control,
    ) -> None:
        joined = join(program, members, risk)
        stages = joined.stages
        nodes = {node: stages.pop(node) for node in shared if node in stages}
        self.widths = {node: len(variables) for node, variables in nodes.items()}
        plan = [variable for variables in nodes.values() for variable in variables]
        plan += [] if joined.threshold is None else [joined.threshold]
        later = [variable for variables in stages.values() for variable in variables]
        losses = [scenario.outcome / loss_unit(program) for scenario in joined.scenarios]
        compiled = CompiledModel(joined.model, joined.objective, [*plan, *later])
        self._losses, self._unit = compiled.compile(losses), loss_unit(program)
        self.program, self.width, self.options, self.control = compiled.program(), len(plan), options, control
        edges = np.cumsum([self.width, *map(len, stages.values())])
        self._later = dict(zip(stages, map(slice, edges, edges[1:]), strict=True))
        self._is_hourly = program.is_hourly
        self._bases, self._tied = dict[str, Any](), dict[int, LinearProgram]()

    def plan_costs(self) -> Floats:
        """What a unit of each of the plan's variables costs directly, in the first member that pays for it."""
        costs = self._losses.matrix(len(self.program.cost))[:, : self.width].toarray()
        return costs[(costs != 0).argmax(axis=0), np.arange(self.width)]

    def first_stage(self) -> LinearProgram:
        """The bounds and rows that involve the plan alone."""
        program, own = self.program, slice(self.width)
        rows = np.diff(program.matrix[:, self.width :].indptr) == 0
        sides = program.matrix[rows][:, own], program.row_lower[rows], program.row_upper[rows]
        return LinearProgram(
            np.zeros(self.width), program.lower[own], program.upper[own], *sides, program.is_integer[own]
        )

    def least_losses(self) -> Floats:
        """For each member, a loss that no plan can beat."""
        relaxed = (self.program).relaxed()
        programs = (
            replace(relaxed, cost=self._loss_costs(member), offset=float(constant))
            for member, constant in enumerate(self._losses.constants.constant)
        )
        return np.array([self._solve("least", program).bound for program in programs])

    def priced(self, prices: Floats, threshold_range: tuple[float, float] | None = None) -> BundleResult:
        """The best plan for this bundle alone, when it also pays `prices` for it: the Lagrangian subproblem."""
        cost, lower, upper = self.program.cost.copy(), self.program.lower.copy(), self.program.upper.copy()
        cost[: self.width] += prices
        if threshold_range:
            lower[self.width - 1], upper[self.width - 1] = threshold_range
        found = self._solve("priced", replace(self.program, cost=cost, lower=lower, upper=upper))
        cut = BundleCut(-prices, found.bound) if isfinite(found.bound) else None
        return BundleResult(found.verdict, None if found.point is None else found.point[: self.width], cut)

    def proximal(self, prices: Floats, centre: Floats, rho: Floats, sizes: Floats) -> BundleResult:
        """The same with rho/2 (plan - centre)^2 added."""
        lengths, slopes = proximal_pieces(rho, sizes)
        cost = self.program.cost.copy()
        cost[: self.width] += prices
        found = self._solve("pulled", self._tie(centre, cost, lengths, slopes))
        if found.point is None:
            return BundleResult(found.verdict)
        return BundleResult(found.verdict, found.point[: self.width], self._tangent(found, prices))

    def fixed(self, plan: Floats, sizes: Floats) -> BundleResult:
        """Operate under a plan. If that is impossible, the cut is a feasibility cut."""
        found = self._solve("fixed", (held := self._tie(plan, self.program.cost)).relaxed())
        if found.verdict == "infeasible":
            elastic = self._tie(plan, 0 * self.program.cost, np.full((1, self.width), inf), 1 / sizes[None])
            nearest = self._solve("nearest", replace(elastic.relaxed(), offset=0.0))
            if nearest.point is None or nearest.duals is None:
                return BundleResult(nearest.verdict)
            if nearest.value > SETTINGS.feasibility:
                slope = nearest.duals[len(self.program.row_lower) :]
                return BundleResult(
                    "infeasible", cut=BundleCut(slope, float(nearest.value - slope @ plan), is_feasibility_cut=True)
                )
            held = self._tie(nearest.point[: self.width], self.program.cost)
            found = self._solve("fixed", (held).relaxed())
        cut = self._tangent(found, np.zeros(self.width))
        if found.point is not None and np.abs(found.point - found.point.round())[self.program.is_integer].sum() > 1e-6:
            found = self._solve("whole", held)
        if found.point is None:
            return BundleResult(found.verdict, cut=cut)
        point = np.where(self.program.is_integer, found.point.round(), found.point).clip(
            self.program.lower, self.program.upper
        )
        outcomes = self._unit * self._losses.values(point)
        later = {node: point[columns] + 0.0 for node, columns in self._later.items()}
        return BundleResult(found.verdict, plan, cut, outcomes, later)

    def _loss_costs(self, member: int) -> Floats:
        return self._losses.matrix(len(self.program.cost))[[member]].toarray()[0]

    def _solve(self, purpose: str, program: LinearProgram) -> LpResult:
        """The programs of one purpose have one shape, so each starts from the basis of the last."""
        solver, gap = self.options.solver, self.options.target_gap / 10
        found = solve_arrays(program, solver, gap, self.control, self._bases.get(purpose), self._is_hourly)
        self._bases[purpose] = found.basis or self._bases.get(purpose)
        return found

    def _tie(
        self, centre: Floats, cost: Floats, lengths: Floats | None = None, slopes: Floats | None = None
    ) -> LinearProgram:
        """The program with the plan tied to `centre`. It may stray either way by pieces (piece x variable)."""
        if lengths is None or slopes is None:
            lengths = slopes = np.empty((0, self.width))
        if len(lengths) not in self._tied:
            builder = Builder()
            builder.tie(builder.add(self.program)[0][: self.width], centre, lengths, slopes)
            self._tied[len(lengths)] = builder.build(self.program.offset)
        return replace(
            self._tied[len(lengths)],
            cost=np.concatenate([cost, *slopes, *slopes]),
            upper=np.concatenate([self.program.upper, *lengths, *lengths]),
            row_lower=np.concatenate([self.program.row_lower, centre]),
            row_upper=np.concatenate([self.program.row_upper, centre]),
        )

    def _tangent(self, found: LpResult, prices: Floats) -> BundleCut | None:
        """The duals of the ties, less the prices paid, are a slope of the bundle's own cost at the point found."""
        if found.point is None or found.duals is None or not isfinite(found.bound):
            return None
        slope = found.duals[len(self.program.row_lower) :] - prices
        cost = self.program.cost @ found.point[: len(self.program.cost)] + self.program.offset
        return BundleCut(slope, float(cost - (found.value - found.bound) - slope @ found.point[: self.width]))
