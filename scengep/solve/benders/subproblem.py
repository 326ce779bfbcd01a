"""One block's operations under a given plan. This is where a Benders cut is made."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from scengep.solve.benders.presolve import Presolve
from scengep.solve.benders.settings import SETTINGS
from scengep.solve.lp.compile import Expressions
from scengep.solve.lp.duality import least_products
from scengep.solve.lp.highs import LpResult, solve_linear
from scengep.solve.lp.program import LinearProgram
from scengep.solve.scipy_modules import sparse
from scengep.solve.solution import failure
from scengep.values import Floats

_LARGEST_COST = 1e4  # the costs are scaled to this
_STEEPEST_EDGE_COLUMNS = 5000  # a first solve of this size is long, and repays that pricing rule


@dataclass(frozen=True)
class Targets:
    """The values of the linking variables, and the elastic penalties at which a block may deviate from them."""

    values: Floats
    low: Floats  # paid for each unit below
    high: Floats  # charged for each unit above
    slack_price: float


@dataclass(frozen=True)
class BlockResult:
    """Under any plan and linking values, the block costs at least `intercept + slope @ (plan, values)`."""

    intercept: float
    slope: Floats
    value: float  # with penalties and slack
    cost: float  # without them
    slack: float
    reached: Floats  # the values of its linking terms
    prices: Floats


class Subproblem:
    """A block of one scenario. It remembers its last basis, so that a solve near the last one is quick."""

    def __init__(self, presolve: Presolve, numbers: Floats) -> None:
        self.presolve, self.compiled, self.numbers = presolve, presolve.compiled, numbers
        self.basis: Any = None
        self.point = np.empty(0)  # values of the compiled model's columns in the last solve

    def ranges(self) -> Floats:
        """The least and the most of its cost and of its use of each budget, by its variables' own bounds."""
        compiled, numbers = self.compiled, self.numbers
        lower, upper = compiled.lower.at(numbers), compiled.upper.at(numbers)

        def least(of: Expressions, sign: int) -> Floats:
            terms = least_products(sign * of.coefficients.at(numbers), lower[of.columns], upper[of.columns])
            return sign * np.bincount(of.rows, terms, len(of)) + of.constants.at(numbers)

        uses = slice(2 * len(compiled.states), None)
        return np.array([[*least(compiled.cost, sign), *least(compiled.linking_terms, sign)[uses]] for sign in (1, -1)])

    def solve(self, plan: Floats, targets: Targets, integer_gap: float | None = None) -> BlockResult:
        """Integer operations are relaxed unless `integer_gap` is given; then the result holds no valid cut."""
        presolve, compiled, size = self.presolve, self.compiled, self.compiled.plan_size
        # A block that is a whole cycle has no states: its linking terms are the last of those that others have.
        absent = np.zeros(len(targets.values) - len(compiled.linking_terms))
        values, low, high = (each[len(absent) :] for each in (targets.values, targets.low, targets.high))
        own = compiled.program(self.numbers)
        entries = np.concatenate(
            [own.matrix.data, compiled.linking_terms.coefficients.at(self.numbers), presolve.signs]
        )
        sides = values - compiled.linking_terms.constants.at(self.numbers)
        moved = np.bincount(
            presolve.plan_rows, entries[presolve.in_plan] * plan[presolve.plan_columns], presolve.height
        )
        row_lower, row_upper = (np.append(side, sides) - moved for side in (own.row_lower, own.row_upper))

        pattern, elastic, width = presolve.pattern, np.zeros(len(presolve.signs)), len(presolve.leaders)
        lower, upper, floors, ceilings = presolve.bounds(own, row_lower, row_upper)
        is_crossed, upper = (lower - upper).max(initial=0.0) > SETTINGS.tolerance, np.maximum(lower, upper)
        least, most = (np.bincount(presolve.column_of, each, width) for each in (lower, upper))
        penalties = np.full(presolve.slack_count, targets.slack_price), high, -low
        cost = np.concatenate([own.cost[size + presolve.leaders], *penalties])
        scale = 2.0 ** np.round(np.log2(np.abs(own.cost).max(initial=0.0) / _LARGEST_COST or 1.0))
        matrix = sparse.csr_array((entries[pattern.data], pattern.indices, pattern.indptr), pattern.shape)
        kept = row_lower[presolve.kept_rows], row_upper[presolve.kept_rows]
        bounds: tuple[Any, Any] = np.append(least, elastic), np.append(most, elastic + np.inf)
        program = LinearProgram(cost / scale, *bounds, matrix, *kept, presolve.is_integer)
        found = LpResult("infeasible") if is_crossed else self._solved(program, integer_gap)
        if found.verdict == "infeasible" and not presolve.all_elastic:
            self.presolve, self.basis = Presolve(compiled, all_elastic=True), None
            return self.solve(plan, targets, integer_gap)
        if found.point is None or found.duals is None:
            raise failure("benders", f"the verdict on one of its subproblems is: {found.verdict}")
        self.basis, self.point = found.basis, np.append(plan, presolve.shared_out(found.point, lower, upper))

        # A column's reduced cost is the dual of the one row, if any, that set the bound it rests on.
        duals, setters, bounded = np.zeros(presolve.height), np.full(len(lower), -1), presolve.bound_columns
        duals[presolve.kept_rows] = scale * found.duals
        reduced = (cost - duals[presolve.kept_rows] @ matrix)[presolve.column_of[bounded]]
        ends = np.where(reduced > 0, floors, ceilings)
        binding = np.flatnonzero(np.isfinite(ends) & (ends == np.where(reduced > 0, lower[bounded], upper[bounded])))
        setters[bounded[binding]] = binding
        binding = setters[setters >= 0]
        duals[presolve.bound_rows[binding]] = reduced[binding] / presolve.bound_factors[binding]

        # The cut: the bound that the duals prove here, and their slope in the plan and in the linking values.
        paid = np.bincount(presolve.plan_columns, entries[presolve.in_plan] * duals[presolve.plan_rows], size)
        slope = np.concatenate([own.cost[:size] - paid, absent, duals[len(compiled.constraints) :]])
        fixed = own.offset + own.cost[:size] @ plan
        intercept = fixed + scale * found.bound - slope @ np.append(plan, targets.values)
        slack, above, below = np.split(found.point[width:], presolve.slack_count + np.array([0, len(low)]))
        return BlockResult(
            float(intercept),
            slope,
            value=float(fixed + scale * found.value),
            cost=float(own.offset + own.cost @ self.point),
            slack=float(slack[slack > SETTINGS.tolerance].sum()),
            reached=np.append(absent, values + above - below),
            prices=duals[compiled.priced],
        )

    def _solved(self, program: LinearProgram, integer_gap: float | None) -> LpResult:
        if integer_gap is not None and program.has_integers:
            if (found := solve_linear(program, options={"mip_rel_gap": integer_gap})).point is None:
                return found
            program = program.with_integers_at(found.point)
        is_long = not len(self.point) and len(program.cost) > _STEEPEST_EDGE_COLUMNS
        options = {"solver": "simplex", "simplex_scale_strategy": 0, "simplex_dual_edge_weight_strategy": 1 + is_long}
        return solve_linear(program.relaxed(), options=options, basis=self.basis)
