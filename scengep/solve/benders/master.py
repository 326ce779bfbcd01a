"""The Benders master: choose a plan, states and budgets, knowing each block only by its cuts."""

from dataclasses import dataclass, replace

import numpy as np

from scengep.risk import value_at_risk
from scengep.solve.benders.bound import aggregated_cuts
from scengep.solve.benders.chain import ChainRows, join
from scengep.solve.benders.cuts import Cuts
from scengep.solve.benders.feasible_set import FeasibleSet
from scengep.solve.benders.newton import newton_points
from scengep.solve.benders.pool import SubproblemPool
from scengep.solve.benders.settings import SETTINGS
from scengep.solve.certificate import Cut, ScenarioCuts, priced_bound, risk_adjusted
from scengep.solve.lp.highs import solve_linear
from scengep.solve.lp.program import Builder
from scengep.solve.solution import failure
from scengep.values import Floats

_COST, _EXCESS = -2, -1  # places among a block's variables
Point = tuple[Floats, Floats]  # a plan, and the values of the linking variables


@dataclass(frozen=True)
class MasterSolution:
    value: float  # the minimum: the bound if that is as good
    bound: float  # from the certificate checker
    is_limited: bool  # by the artificial reach
    point: Point
    shares: Floats  # blocks x cuts: each block's mixture of cuts in the bound
    cuts: ScenarioCuts
    # The prices by that mixture: of each block's priced rows, and of the linking constraints, budgets and first stage
    prices: list[Floats]
    linking_prices: Floats
    budget_prices: Floats
    first_stage_prices: Floats


class Master:
    """The master around one point, scaled so that a step of one is a moderate move, and `money` a moderate change.

    A block's variables are (starting states, uses of the budgets, cost, excess over the CVaR threshold). The shared
    variables are a step of the plan and the threshold. All are measured from the point.
    """

    def __init__(
        self,
        pool: SubproblemPool,
        cuts: Cuts,
        plans: FeasibleSet,
        plan: Floats,
        targets: Floats,
        money: float,
        reach: float,
    ) -> None:
        """Variables with no limit of their own get an artificial one, `reach` steps away."""
        self.pool, self.cuts, self.plans, self.plan, self.targets = pool, cuts, plans, plan, targets
        linking, self.linking, self.program = pool.linking, pool.linking, plans.program
        self.money = money * linking.scenario_count / linking.block_count
        self.states, self.budgets = slice(len(linking.states)), slice(len(linking.states), _COST)
        self._firsts = np.array([run.start for run in pool.runs])
        self._basis = np.pad(plans.basis, ((0, 0), (0, 1)))

        shape = linking.block_count, len(linking.states) + len(linking.budgets) + 2
        self.scales = np.ones(shape[1])
        self._lower, self._upper = np.full(shape, -reach), np.full(shape, reach)
        self._is_artificial = np.ones((2, *shape), bool)
        limit_rows = self._limit_states(pool.largest_state)
        self._limit_budgets(pool.least_uses)
        *cut_rows, cut_rhs = self._cut_rows()
        far = 30 * reach * self.lengths.max(axis=1)  # no cut moves a cost further than this within reach
        furthest = linking.by_scenario(far).max()
        floors = np.minimum(pool.least_costs - self.costs, -1e-3 * self.money) / self.money
        self._lower[:, _COST], self._upper[:, _COST] = np.maximum(floors, -far), far
        self._is_artificial[0, :, _COST] = floors < -far
        self._lower[:, _EXCESS], self._upper[:, _EXCESS] = -furthest, furthest
        *scenario_rows, scenario_rhs = self._price_scenarios()

        plan_rows, plan_rhs, is_far = plans.inequalities(plan, reach)
        threshold_rows = np.outer([1, -1], np.eye(self._basis.shape[1])[-1])
        shared, dense = np.vstack([np.pad(plan_rows, ((0, 0), (0, 1))), threshold_rows]), np.zeros((0, len(self.cost)))
        parts = *cut_rows, *limit_rows, *scenario_rows, shared, dense
        self.rows = ChainRows(linking.following, self._firsts, *parts)
        self.rhs = join(cut_rhs, self._lower, -self._upper, scenario_rhs, plan_rhs, np.full(2, -furthest))
        self.is_artificial = join(0 * cut_rhs, self._is_artificial, 0 * scenario_rhs, is_far, np.ones(2)) > 0
        block_curvature = np.zeros(shape)
        block_curvature[:, :_COST] = 1 / linking.block_count
        self.curvature = join(np.ones(plans.basis.shape[1]), np.zeros(1), block_curvature) + 1e-12

    def _limit_states(self, largest: float) -> tuple[Floats, Floats]:
        """A state stays within what the plan builds. One that is not the master's to choose is tied to nothing."""
        linking = self.linking
        limit_shared, is_limited = np.zeros((2, len(self.scales), self._basis.shape[1])), np.zeros(self._lower.shape)
        self.is_chosen = (linking.is_state & ~linking.is_given)[linking.rows[:, linking.starts]]
        for place, state in enumerate(linking.states):
            low, high, scale = state.lower, state.upper, max(min(state.upper, largest), 1e-3)
            if state.limit is not None:
                high, scale = (state.limit_factor * each[state.limit] for each in (self.plan, self.program.scales))
                limit_shared[1, place] = state.limit_factor * self._basis[state.limit]
            if state.lower == -np.inf:
                low, limit_shared[0, place] = -high, limit_shared[1, place]
            if high - low < 1e-6 and not limit_shared[1, place].any():
                self.is_chosen[:, place] = False
            self.scales[place] = scale = scale or 1.0
            limit_shared[:, place] /= scale
            chosen, at = self.is_chosen[:, place], self.targets[:, place]
            self._lower[:, place] = np.where(chosen, (low - at) / scale, -1)
            self._upper[:, place] = np.where(chosen, (high - at) / scale, 1)
            is_limited[:, place], self._is_artificial[:, :, place] = chosen, False
        self.hands_on = (linking.rows[:, linking.ends] > 0) & self.is_chosen[linking.following]
        return limit_shared, is_limited

    def _limit_budgets(self, least_uses: Floats) -> None:
        """No block needs a budget below its least use, unless those together already break the limit."""
        linking = self.linking
        budgets = self.targets[:, linking.uses]
        steepest = np.abs(self.cuts.slopes[:, :, len(self.plan) :][:, :, linking.uses]).max(axis=(0, 1))
        scales = np.maximum(
            np.abs(budgets).sum(axis=0) / np.count_nonzero(linking.rows[:, linking.uses], axis=0).clip(1) / 8,
            self.money / np.where(steepest, steepest, np.inf),
        )
        excess = (linking.totals(self.targets) - linking.sides)[linking.budget_rows].max(axis=0)
        shares = excess * linking.scenario_count / linking.block_count  # the limit must lie within reach
        self.scales[self.budgets] = scales = np.maximum(np.maximum(scales, shares / 8), 1e-3)
        rooms = linking.sides[linking.budget_rows] - np.add.reduceat(least_uses, self._firsts)
        has_floor = (np.isfinite(rooms) & (rooms >= 0))[linking.scenario_of_block]
        floors = (least_uses - budgets) / scales - 1e-3
        self._lower[:, self.budgets] = np.where(has_floor, floors, self._lower[:, self.budgets])
        self._is_artificial[0, :, self.budgets] = ~has_floor
        is_idle = linking.rows[:, linking.uses] == 0  # a block that never draws on a budget
        self._lower[:, self.budgets][is_idle], self._upper[:, self.budgets][is_idle] = -1, 1
        self._is_artificial[:, :, self.budgets] &= ~is_idle
        self.most_margins = np.where(rooms >= 0, rooms / 2, np.inf)

    def _cut_rows(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Each cut's entries on its own block, the next and the shared variables, and its side, at length one."""
        linking, cuts, used = self.linking, self.cuts, self.cuts.used
        plan_slopes, linking_slopes = np.split(cuts.slopes, [len(self.plan)], axis=2)
        heights = cuts.intercepts + plan_slopes @ self.plan + np.matvec(linking_slopes, self.targets)
        self.costs = np.where(used, heights, -np.inf).max(axis=1)
        own, ahead = np.zeros((2, *heights.shape, len(self.scales)))
        own[:, :, self.states] = -linking_slopes[:, :, linking.starts] * self.is_chosen[:, None]
        own[:, :, self.budgets] = -linking_slopes[:, :, linking.uses]
        ahead[:, :, self.states] = linking_slopes[:, :, linking.ends] * self.hands_on[:, None]
        parts = (
            own * (self.scales / self.money),
            ahead * (self.scales / self.money),
            plan_slopes @ (-self._basis / self.money),
        )
        parts[0][:, :, _COST] = used
        self.lengths = np.sqrt(np.maximum(sum((part**2).sum(axis=2) for part in parts), 1.0))
        own, ahead, shared = (part / self.lengths[:, :, None] for part in parts)
        return own, ahead, shared, np.where(used, (heights - self.costs[:, None]) / self.money / self.lengths, -1.0)

    def _price_scenarios(self) -> tuple[Floats, Floats, Floats]:
        """Set the objective. Returns each scenario's rows: its annual budgets, then its excess over the threshold."""
        linking, firsts, budgets = self.linking, self._firsts, len(self.linking.budgets)
        probabilities, risk = self.program.probabilities, self.program.risk
        costs, weight = linking.by_scenario(self.costs), risk.weight if risk.tail < 1 else 0.0
        own, shared = np.zeros((*self._lower.shape, budgets + 1)), np.zeros((budgets + 1, self._basis.shape[1]))
        own[:, self.budgets, :budgets] = -np.eye(budgets) * (linking.rows[:, linking.uses, None] > 0)
        rhs = np.full((linking.scenario_count, budgets + 1), -1.0)
        shortages = (linking.totals(self.targets) - linking.sides)[linking.budget_rows]
        rhs[:, :budgets] = shortages / self.scales[self.budgets]
        shared_cost, block_cost = self.plans.stage.cost @ self._basis / self.money, np.zeros(self._lower.shape)
        block_cost[:, _COST] = (1 - weight) * probabilities[linking.scenario_of_block]
        if weight:
            above = costs - value_at_risk(costs, probabilities, risk.tail, "minimize")
            own[:, _COST, -1], own[firsts, _EXCESS, -1], shared[-1, -1] = -1, 1, 1
            rhs[:, -1] = np.minimum(above, 0.0) / self.money
            self._lower[firsts, _EXCESS] = -np.maximum(above, 0.0) / self.money
            self._is_artificial[0, firsts, _EXCESS] = False
            block_cost[firsts, _EXCESS], shared_cost[-1] = weight / risk.tail * probabilities, weight
        self.cost = join(shared_cost, block_cost)
        self.base = self.program.objective(self.program.first_stage_costs(self.plan) + costs)
        return own, shared, rhs

    def minimum(self, tolerance: float) -> MasterSolution:
        """The least that the cuts allow, to within `tolerance` in money."""
        entries, (few, many) = self.rows.cut_own.size + self.rows.cut_shared.size, SETTINGS.simplex_entries
        if entries >= few and (found := self.minimum_by_newton(tolerance, may_give_up=self.cuts.slopes.size <= many)):
            return found
        return self.minimum_by_highs(tolerance)

    def minimum_by_newton(self, tolerance: float, may_give_up: bool) -> MasterSolution | None:
        points, slack = [], 2e-6 * max(np.abs(self.cost).max(), 1.0)
        for point in newton_points(self.rows, self.rhs, self.cost, np.zeros(len(self.cost))):
            points.append(point)
            allowed = max(tolerance / self.money, 0.02 * abs(float(self.cost @ point.x)))
            if point.complementarity < allowed and point.violation < 1e-6 and point.dual_violation < slack:
                found = self._solution(point.x, point.multipliers, 2 * allowed, 10 * point.complementarity)
                if found.is_limited or found.value == found.bound:
                    return found
        point = min(points, key=lambda each: each.complementarity + 1e3 * (each.violation + each.dual_violation))
        return None if may_give_up else self._solution(point.x, point.multipliers, 0.0, 10 * point.complementarity)

    def minimum_by_highs(self, tolerance: float) -> MasterSolution:
        found = solve_linear(self._builder(self.rhs).build())
        if found.point is None or found.duals is None:
            raise failure("benders", f"the verdict on its master is: {found.verdict}")
        return self._solution(found.point, np.maximum(found.duals, 0.0), tolerance / self.money, 1e-9)

    def integer_minimum(self, tolerance: float, seconds: float) -> tuple[float, Floats | None]:
        """A proved bound over plans in whole units, and the best counts found."""
        builder, stage = self._builder(np.where(self.is_artificial, -np.inf, self.rhs)), self.plans.stage
        places = np.flatnonzero(stage.is_integer)
        counts = builder.columns(len(places), stage.lower[places], stage.upper[places], True)
        rows = builder.rows(len(places), self.plan[places], self.plan[places])
        builder.put(rows, counts, 1.0)
        builder.put(rows[:, None], np.arange(self.plans.basis.shape[1]), -self.plans.basis[places])
        options = {"mip_abs_gap": tolerance / self.money, "mip_rel_gap": 0.0, "time_limit": seconds}
        if (found := solve_linear(builder.build(), options=options)).point is None:
            return -np.inf, None
        return self.base + self.money * found.bound, self._point(found.point[: len(self.cost)])[0].round() + 0.0

    def projection(self, level: float, margins: Floats, lowest: MasterSolution) -> Point:
        """The point nearest the centre at which the cuts promise `level`, with budgets `margins` under their limits."""
        length = np.linalg.norm(self.cost)
        rows = replace(self.rows, dense=-self.cost[None] / length)
        rhs = np.append(self.rhs, (self.base - level) / self.money / length)
        rows.groups(rhs)[2][:, :-1] += np.minimum(margins, self.most_margins) / self.scales[self.budgets]
        for point in newton_points(rows, rhs, np.zeros(len(self.cost)), self.curvature):
            if point.violation < 1e-8 and point.complementarity < 0.05 * (self.curvature @ point.x**2) + 1e-14:
                return self._point(point.x)
        # Any point will do for an iterate, so long as its plan is feasible.
        if point.violation < 1e-3 and self.plans.contains((found := self._point(point.x))[0]):
            return found
        share = np.clip((self.base - level) / max(self.base - lowest.value, 1e-300), 0.05, 1.0)
        plan, targets = lowest.point
        return self.plan + share * (plan - self.plan), self.targets + share * (targets - self.targets)

    def _builder(self, rhs: Floats) -> Builder:
        builder = Builder()
        builder.pay(columns := builder.columns(len(self.cost)), self.cost)
        self.rows.put_into(builder, columns, builder.rows(len(rhs), lower=rhs))
        return builder

    def _point(self, x: Floats) -> Point:
        linking, (shared, blocks) = self.linking, self.rows.split(x)
        targets, moves = self.targets.copy(), blocks * self.scales
        targets[:, linking.starts] += moves[:, self.states] * self.is_chosen
        targets[:, linking.ends] -= moves[linking.following, self.states] * self.hands_on
        targets[:, linking.uses] += moves[:, self.budgets] * (linking.rows[:, linking.uses] > 0)
        return np.clip(self.plan + self._basis @ shared, self.plans.stage.lower, self.plans.stage.upper), targets

    def _solution(self, x: Floats, multipliers: Floats, tolerance: float, noise: float) -> MasterSolution:
        linking, program, (on_cuts, on_limits, *_) = self.linking, self.program, self.rows.groups(multipliers)
        weights = on_cuts / self.lengths * self.cuts.used
        # The floor under a block's cost acts as a cut whose prices are all zero.
        totals = weights.sum(axis=1) + on_limits[0, :, _COST] * ~self._is_artificial[0, :, _COST]
        shares = np.divide(
            weights, totals[:, None], out=self.cuts.used / self.cuts.counts[:, None], where=totals[:, None] > 0
        )
        adjusted = risk_adjusted(
            program.risk, program.probabilities, linking.by_scenario(totals) / linking.by_scenario(np.ones(len(totals)))
        )
        cuts, budget_prices = aggregated_cuts(self.pool, self.cuts, shares, adjusted)
        least = program.probabilities @ linking.by_scenario(self.pool.least_costs).clip(-1e300)
        unpriced = Cut(self.plans.stage.offset + least if least > -1e200 else -np.inf, self.plans.stage.cost)
        bound, first_stage_prices = priced_bound(program, [cuts.joined(program), unpriced])
        value, slopes = self.base + self.money * float(self.cost @ x), np.vecmat(shares, self.cuts.slopes)
        return MasterSolution(
            bound if bound >= value - tolerance * self.money else value,
            bound,
            bool((multipliers * self.is_artificial) @ -self.rhs > noise),
            self._point(x),
            shares,
            cuts,
            self.cuts.mean_prices(shares),
            -linking.totals(slopes[:, len(self.plan) :]) / linking.totals(np.ones(linking.rows.shape)).clip(1.0),
            budget_prices,
            first_stage_prices,
        )
