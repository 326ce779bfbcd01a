"""A bundle of scenarios as hedging sees it: a cost that depends on the plan which all bundles must share.

The plan is the root node's variables, followed by CVaR's threshold if there is one. Costs are losses in `loss_unit`.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import ceil, inf, isfinite, sqrt

import numpy as np

from scengep.models.program import ROOT, Program
from scengep.risk import Risk
from scengep.solve.control import Control
from scengep.solve.engines import Answer, Engine, Verdict
from scengep.solve.flatten import flatten
from scengep.solve.joined import join, loss_unit, paths_of
from scengep.solve.linear import Builder, LinearProgram
from scengep.solve.options import SolveOptions
from scengep.values import Floats, Ints

_BREAKPOINTS = np.concatenate([[0.0], 2.0 ** np.arange(-13, 4)])  # of the proximal term, in sizes of a variable
_BUNDLE_VARIABLES = 30_000  # a bundle grows no further than this, unless one scenario does
_TOUCHING = 1e-8  # a plan this near to feasible, in sizes of its variables, differs by rounding alone


@dataclass(frozen=True)
class Cut:
    """Wherever the bundle is feasible, intercept + slope @ plan is at most its cost, or at most 0 for a limit."""

    slope: Floats
    intercept: float
    is_limit: bool = False


@dataclass(frozen=True)
class Reply:
    verdict: Verdict
    plan: Floats | None = None
    cut: Cut | None = None
    outcomes: Floats | None = None  # of the members, if a fixed plan proved feasible
    later_decisions: dict[str, Floats] = field(default_factory=dict)  # at the nodes below the root


def assign_bundles(program: Program, size: int | None, ranks: int) -> Ints:
    """Each scenario's bundle. A branch from the root stays whole, so that bundles share the root's decisions only."""
    keys = [path[1] if len(path) > 1 else scenario for scenario, path in enumerate(paths_of(program))]
    branch_of = {key: branch for branch, key in enumerate(dict.fromkeys(keys))}
    if size is None:
        fitting = _BUNDLE_VARIABLES // max(program.build(0).model.nvariables(), 1)
        count = ceil(len(keys) / max(min(ceil(max(sqrt(len(keys)), len(keys) / 4)), fitting), 1))
        count = ceil(max(count, 2) / ranks) * ranks
    else:
        count = ceil(len(keys) / size)
    return np.array([branch_of[key] for key in keys], np.intp) * min(count, len(branch_of)) // len(branch_of)


def proximal_pieces(rho: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """rho/2 x distance^2 as straight pieces that double in length: their lengths and slopes, piece x variable."""
    lengths = np.outer(np.diff(_BREAKPOINTS), sizes)
    lengths[-1] = inf
    return lengths, np.outer(_BREAKPOINTS[:-1] + _BREAKPOINTS[1:], rho * sizes / 2)


class Bundle:
    def __init__(
        self, program: Program, members: Sequence[int], risk: Risk, options: SolveOptions, control: Control
    ) -> None:
        joined = join(program, members, risk)
        stages = joined.stages
        root = stages.pop(ROOT)
        plan = [*root, *([] if joined.threshold is None else [joined.threshold])]
        later = [variable for variables in stages.values() for variable in variables]
        losses = [scenario.outcome / loss_unit(program) for scenario in joined.scenarios]
        flat = flatten(joined.model, joined.objective, [*plan, *later], losses)
        self.program, self.width, self.control = flat.program, len(plan), control
        self._losses, self._loss_constants, self._unit = flat.watched, flat.watched_constants, loss_unit(program)
        edges = np.cumsum([self.width, *map(len, stages.values())])
        self._later = dict(zip(stages, map(slice, edges, edges[1:]), strict=True))
        self._engines: dict[str, Engine] = defaultdict(lambda: Engine(options.solver, options.target_gap / 10))
        self._tied: dict[int, LinearProgram] = {}

    def plan_costs(self) -> Floats:
        """What a unit of each of the plan's variables costs directly."""
        return self._loss_costs(0)[: self.width]

    def plan_rules(self) -> LinearProgram:
        """The bounds and rows that involve the plan alone."""
        program, matrix, builder = self.program, self.program.matrix, Builder()
        is_own = np.bincount(matrix.rows, matrix.columns >= self.width, matrix.height) == 0
        own = slice(self.width)
        builder.columns(self.width, program.lower[own], program.upper[own], self._integer[own])
        builder.rows(int(is_own.sum()), program.row_lower[is_own], program.row_upper[is_own])
        kept = is_own[matrix.rows]
        builder.put((np.cumsum(is_own) - 1)[matrix.rows[kept]], matrix.columns[kept], matrix.values[kept])
        return builder.build()

    def least_losses(self) -> Floats:
        """For each member, a loss that no plan can beat."""
        relaxed = replace(self.program, integer=None)
        programs = (
            replace(relaxed, cost=self._loss_costs(member), offset=float(constant))
            for member, constant in enumerate(self._loss_constants)
        )
        return np.array([self._solve("least", program).bound for program in programs])

    def priced(self, prices: Floats, threshold_range: tuple[float, float] | None = None) -> Reply:
        """The best plan for this bundle alone, when it also pays `prices` for it: the Lagrangian subproblem."""
        cost, lower, upper = self.program.cost.copy(), self.program.lower.copy(), self.program.upper.copy()
        cost[: self.width] += prices
        if threshold_range:
            lower[self.width - 1], upper[self.width - 1] = threshold_range
        answer = self._solve("priced", replace(self.program, cost=cost, lower=lower, upper=upper))
        cut = Cut(-prices, answer.bound) if isfinite(answer.bound) else None
        return Reply(answer.verdict, None if answer.point is None else answer.point[: self.width], cut)

    def pulled(self, prices: Floats, centre: Floats, rho: Floats, sizes: Floats) -> Reply:
        """The same with rho/2 (plan - centre)^2 added."""
        lengths, slopes = proximal_pieces(rho, sizes)
        cost = self.program.cost.copy()
        cost[: self.width] += prices
        answer = self._solve("pulled", self._tie(centre, cost, lengths, slopes))
        if answer.point is None:
            return Reply(answer.verdict)
        return Reply(answer.verdict, answer.point[: self.width], self._tangent(answer, prices))

    def fixed(self, plan: Floats, sizes: Floats) -> Reply:
        """Operate under a plan. If that is impossible, the cut is a limit which the plan breaks."""
        answer = self._solve("fixed", replace(held := self._tie(plan, self.program.cost), integer=None))
        if answer.verdict == "infeasible":
            elastic = self._tie(plan, 0 * self.program.cost, np.full((1, self.width), inf), 1 / sizes[None])
            nearest = self._solve("nearest", replace(elastic, integer=None, offset=0.0))
            if nearest.point is None or nearest.duals is None:
                return Reply(nearest.verdict)
            if nearest.value > _TOUCHING:
                slope = nearest.duals[self.program.matrix.height :]
                return Reply("infeasible", cut=Cut(slope, float(nearest.value - slope @ plan), is_limit=True))
            held = self._tie(nearest.point[: self.width], self.program.cost)
            answer = self._solve("fixed", replace(held, integer=None))
        cut = self._tangent(answer, np.zeros(self.width))
        if answer.point is not None and np.abs(answer.point - answer.point.round())[self._integer].sum() > 1e-6:
            answer = self._solve("whole", held)
        if answer.point is None:
            return Reply(answer.verdict, cut=cut)
        point = np.where(self._integer, answer.point.round(), answer.point).clip(self.program.lower, self.program.upper)
        outcomes = self._unit * (self._losses @ point + self._loss_constants)
        later = {node: point[columns] + 0.0 for node, columns in self._later.items()}
        return Reply(answer.verdict, plan, cut, outcomes, later)

    @property
    def _integer(self) -> np.ndarray:
        return np.asarray(self.program.integer)

    def _loss_costs(self, member: int) -> Floats:
        return self._losses.transposed_times(np.eye(self._losses.height)[member], len(self.program.cost))

    def _solve(self, purpose: str, program: LinearProgram) -> Answer:
        return self._engines[purpose].solve(program, self.control)

    def _tie(
        self, centre: Floats, cost: Floats, lengths: Floats | None = None, slopes: Floats | None = None
    ) -> LinearProgram:
        """The program with the plan tied to `centre`. It may stray either way by pieces (piece x variable)."""
        if lengths is None or slopes is None:
            lengths = slopes = np.empty((0, self.width))
        if len(lengths) not in self._tied:
            builder = Builder()
            columns, _ = builder.add(self.program)
            ties = builder.rows(self.width)
            builder.put(ties, columns[: self.width], 1.0)
            for direction in (-1.0, 1.0):
                builder.put(ties, builder.columns(lengths.size, 0.0).reshape(lengths.shape), direction)
            self._tied[len(lengths)] = builder.build(self.program.offset)
        return replace(
            self._tied[len(lengths)],
            cost=np.concatenate([cost, *slopes, *slopes]),
            upper=np.concatenate([self.program.upper, *lengths, *lengths]),
            row_lower=np.concatenate([self.program.row_lower, centre]),
            row_upper=np.concatenate([self.program.row_upper, centre]),
        )

    def _tangent(self, answer: Answer, prices: Floats) -> Cut | None:
        """The duals of the ties, less the prices paid, are a slope of the bundle's own cost at the point found."""
        if answer.point is None or answer.duals is None or not isfinite(answer.bound):
            return None
        slope = answer.duals[self.program.matrix.height :] - prices
        cost = self.program.cost @ answer.point[: len(self.program.cost)] + self.program.offset
        return Cut(slope, float(cost - (answer.value - answer.bound) - slope @ answer.point[: self.width]))
