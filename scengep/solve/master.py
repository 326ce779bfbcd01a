"""The Benders master: choose a plan, states and budgets, knowing each period only by its cuts."""

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from scengep.risk import Risk, value_at_risk
from scengep.solve.chain import ChainRows, join
from scengep.solve.cuts import Cuts
from scengep.solve.domain import Domain
from scengep.solve.fleet import Fleet
from scengep.solve.linear import Builder, Status, as_array, load, new_highs
from scengep.solve.master_newton import iterates
from scengep.solve.running import certified_bound
from scengep.solve.solution import failure
from scengep.values import Flags, Floats

_COST, _EXCESS = -2, -1  # places in a block
_MOST_PROJECTION_STEPS = 45
_LEAST_WEIGHT = 1e-4  # of a scenario, beside the heaviest
_SMALL = 6000  # entries in the cuts, up to which the simplex method is the faster
_LARGE = 2_000_000  # the same, from which HiGHS gets nowhere


@dataclass(frozen=True)
class Point:
    plan: Floats
    targets: Floats  # periods x ports


@dataclass(frozen=True)
class Estimate:
    """The master's minimum."""

    value: float
    is_proved: bool  # false while only the artificial reach keeps the minimum finite
    point: Point
    scenario_costs: Floats  # first stage aside
    shares: Floats  # periods x cuts: each period's mix of cuts in the proof
    market_prices: Floats  # what one more unit in each market would save its scenario, by that mix
    prices: list[Floats]  # each period's own prices, by that mix
    has_prices: Flags  # whether each scenario counts in the minimum


class Master:
    """The master around one point, scaled so that a step of one is a moderate move, and `money` a moderate change.

    A period's block is (starting states, budgets, cost, excess over the CVaR threshold). The shared variables are a
    step in the domain and the threshold. All are measured from the point.
    """

    def __init__(
        self,
        fleet: Fleet,
        cuts: Cuts,
        domain: Domain,
        probabilities: Floats,
        risk: Risk,
        centre: Point,
        money: float,
        reach: float,
    ) -> None:
        """Variables with no limit of their own get an artificial one, `reach` steps away."""
        links = self.links = fleet.links
        self.first_stage, self.cuts, self.domain, self.centre = fleet.library.first_stage, cuts, domain, centre
        self.money = money * links.scenario_count / links.period_count
        self.states, self.budgets = slice(len(links.states)), slice(len(links.states), _COST)
        self._firsts = np.array(fleet.firsts[:-1])
        self._basis = np.pad(domain.basis, ((0, 0), (0, 1)))

        shape = links.period_count, len(links.states) + len(links.accounts) + 2
        self.scales = np.ones(shape[1])
        self._lower, self._upper = np.full(shape, -reach), np.full(shape, reach)
        self._is_artificial = np.ones((2, *shape), bool)
        limit_shared, is_limited = self._limit_states(fleet.library.largest_useful_state)
        self._limit_budgets(fleet.least_uses)
        cut_own, cut_next, cut_shared, cut_rhs = self._cut_rows()
        far = 30 * reach * self.lengths.max(axis=1)  # no cut moves a cost further than this within reach
        furthest = links.by_scenario(far).max()
        floors = np.minimum(fleet.least_costs - self.costs, -1e-3 * self.money) / self.money
        self._lower[:, _COST], self._upper[:, _COST] = np.maximum(floors, -far), far
        self._is_artificial[0, :, _COST] = floors < -far
        self._lower[:, _EXCESS], self._upper[:, _EXCESS] = -furthest, furthest
        scenario_own, scenario_shared, scenario_rhs = self._price_scenarios(probabilities, risk)

        plan_rows, plan_rhs, is_far = domain.inequalities(centre.plan, reach)
        threshold_rows = np.outer([1, -1], np.eye(self._basis.shape[1])[-1])
        self.rows = ChainRows(
            *(
                links.following,
                self._firsts,
                cut_own,
                cut_next,
                cut_shared,
                limit_shared,
                is_limited,
                scenario_own,
                scenario_shared,
            ),
            shared=np.vstack([np.pad(plan_rows, ((0, 0), (0, 1))), threshold_rows]),
            dense=np.zeros((0, len(self.cost))),
        )
        self.rhs = join(cut_rhs, self._lower, -self._upper, scenario_rhs, plan_rhs, np.full(2, -furthest))
        self.is_artificial = join(0 * cut_rhs, self._is_artificial, 0 * scenario_rhs, is_far, np.ones(2)) > 0
        block_curvature = np.zeros(shape)
        block_curvature[:, :_COST] = 1 / links.period_count
        self.curvature = join(np.ones(domain.basis.shape[1]), np.zeros(1), block_curvature) + 1e-12

    def _limit_states(self, largest: float) -> tuple[Floats, Floats]:
        """A state stays within what the plan builds. One that is not the master's to choose is tied to nothing."""
        links, centre = self.links, self.centre
        limit_shared, is_limited = np.zeros((2, len(self.scales), self._basis.shape[1])), np.zeros(self._lower.shape)
        self.is_chosen = (links.is_state & ~links.is_given)[links.market[:, links.starts]]
        for place, state in enumerate(links.states):
            low, high, scale = state.lower, state.upper, max(min(state.upper, largest), 1e-3)
            if state.limit is not None:
                high, scale = (state.limit_factor * each[state.limit] for each in (centre.plan, self.domain.scales))
                limit_shared[1, place] = state.limit_factor * self._basis[state.limit]
            if state.lower == -np.inf:
                low, limit_shared[0, place] = -high, limit_shared[1, place]
            if high - low < 1e-6 and not limit_shared[1, place].any():
                self.is_chosen[:, place] = False
            self.scales[place] = scale = scale or 1.0
            limit_shared[:, place] /= scale
            chosen, at = self.is_chosen[:, place], centre.targets[:, place]
            self._lower[:, place] = np.where(chosen, (low - at) / scale, -1)
            self._upper[:, place] = np.where(chosen, (high - at) / scale, 1)
            is_limited[:, place], self._is_artificial[:, :, place] = chosen, False
        self.hands_on = (links.market[:, links.ends] > 0) & self.is_chosen[links.following]
        return limit_shared, is_limited

    def _limit_budgets(self, least_uses: Floats) -> None:
        """No period needs a budget below its least use, unless those together already break the limit."""
        links = self.links
        budgets = self.centre.targets[:, links.uses]
        steepest = np.abs(self.cuts.slopes[:, :, len(self.centre.plan) :][:, :, links.uses]).max(axis=(0, 1))
        scales = np.maximum(
            np.abs(budgets).sum(axis=0) / np.count_nonzero(links.market[:, links.uses], axis=0) / 8,
            self.money / np.where(steepest, steepest, np.inf),
        )
        self.scales[self.budgets] = scales = np.maximum(scales, 1e-3)
        rooms = links.supply[links.account_markets] - np.add.reduceat(least_uses, self._firsts)
        has_floor = (np.isfinite(rooms) & (rooms >= 0))[links.scenario_of_period]
        floors = (least_uses - budgets) / scales - 1e-3
        self._lower[:, self.budgets] = np.where(has_floor, floors, self._lower[:, self.budgets])
        self._is_artificial[0, :, self.budgets] = ~has_floor
        is_idle = links.market[:, links.uses] == 0  # a period that never draws on an account
        self._lower[:, self.budgets][is_idle], self._upper[:, self.budgets][is_idle] = -1, 1
        self._is_artificial[:, :, self.budgets] &= ~is_idle
        self.most_margins = np.where(rooms >= 0, rooms / 2, np.inf)

    def _cut_rows(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Each cut's entries on its own block, the next and the shared variables, and its side, at length one."""
        links, cuts, used = self.links, self.cuts, self.cuts.used
        plan_slopes, port_slopes = np.split(cuts.slopes, [len(self.centre.plan)], axis=2)
        heights = cuts.intercepts + plan_slopes @ self.centre.plan + np.matvec(port_slopes, self.centre.targets)
        self.costs = np.where(used, heights, -np.inf).max(axis=1)
        own, ahead = np.zeros((2, *heights.shape, len(self.scales)))
        own[:, :, self.states] = -port_slopes[:, :, links.starts] * self.is_chosen[:, None]
        own[:, :, self.budgets] = -port_slopes[:, :, links.uses]
        ahead[:, :, self.states] = port_slopes[:, :, links.ends] * self.hands_on[:, None]
        parts = (
            own * (self.scales / self.money),
            ahead * (self.scales / self.money),
            plan_slopes @ (-self._basis / self.money),
        )
        parts[0][:, :, _COST] = used
        self.lengths = np.sqrt(np.maximum(sum((part**2).sum(axis=2) for part in parts), 1.0))
        own, ahead, shared = (part / self.lengths[:, :, None] for part in parts)
        return own, ahead, shared, np.where(used, (heights - self.costs[:, None]) / self.money / self.lengths, -1.0)

    def _price_scenarios(self, probabilities: Floats, risk: Risk) -> tuple[Floats, Floats, Floats]:
        """Set the objective. Returns each scenario's rows: its yearly limits, then its excess over the threshold."""
        links, firsts, accounts = self.links, self._firsts, len(self.links.accounts)
        costs, weight = links.by_scenario(self.costs), risk.weight if risk.tail < 1 else 0.0
        own, shared = np.zeros((*self._lower.shape, accounts + 1)), np.zeros((accounts + 1, self._basis.shape[1]))
        own[:, self.budgets, :accounts] = -np.eye(accounts) * (links.market[:, links.uses, None] > 0)
        rhs = np.full((links.scenario_count, accounts + 1), -1.0)
        shortages = (links.totals(self.centre.targets) - links.supply)[links.account_markets]
        rhs[:, :accounts] = shortages / self.scales[self.budgets]
        shared_cost, block_cost = self.first_stage.cost @ self._basis / self.money, np.zeros(self._lower.shape)
        block_cost[:, _COST] = (1 - weight) * probabilities[links.scenario_of_period]
        if weight:
            above = costs - value_at_risk(costs, probabilities, risk.tail, "minimize")
            own[:, _COST, -1], own[firsts, _EXCESS, -1], shared[-1, -1] = -1, 1, 1
            rhs[:, -1] = np.minimum(above, 0.0) / self.money
            self._lower[firsts, _EXCESS] = -np.maximum(above, 0.0) / self.money
            self._is_artificial[0, firsts, _EXCESS] = False
            block_cost[firsts, _EXCESS], shared_cost[-1] = weight / risk.tail * probabilities, weight
        self.cost = join(shared_cost, block_cost)
        investment = self.first_stage.cost @ self.centre.plan + self.first_stage.offset
        self.base = float(investment + risk.objective(costs, probabilities, "minimize"))
        return own, shared, rhs

    def minimum(self, tolerance: float) -> Estimate:
        """The least the cuts allow, to within `tolerance` in money."""
        if self.rows.cut_own.size + self.rows.cut_shared.size < _SMALL:
            return self._minimum_by_highs()
        slack = 2e-6 * max(np.abs(self.cost).max(), 1.0)
        steps = []
        for step in iterates(self.rows, self.rhs, self.cost, np.zeros(len(self.cost))):
            steps.append(step)
            allowed = max(tolerance / self.money, 0.02 * abs(float(self.cost @ step.x)))
            if step.complementarity < allowed and step.violation < 1e-6 and step.dual_violation < slack:
                # Weak duality, without the artificial limits. What they and rounding leave over is charged in full.
                real = np.where(self.is_artificial, 0.0, step.multipliers)
                residual = np.abs(self.cost - self.rows.transposed_times(real))
                if residual.max() < slack and (charge := residual @ (2 * np.abs(step.x) + 1)) < allowed:
                    return self._estimate(real @ self.rhs - charge, True, step.x, step.multipliers)
                if (step.multipliers - real) @ -self.rhs > 10 * step.complementarity:  # they really bind
                    return self._estimate(float(self.cost @ step.x), False, step.x, step.multipliers)
        if self.cuts.slopes.size > _LARGE:  # the next master may well prove what this one cannot
            step = min(steps, key=lambda each: each.complementarity + 1e3 * (each.violation + each.dual_violation))
            return self._estimate(float(self.cost @ step.x), False, step.x, step.multipliers)
        return self._minimum_by_highs()

    def _minimum_by_highs(self) -> Estimate:
        """For a small master, and for when the interior-point method stalls."""
        for rhs in (np.where(self.is_artificial, -np.inf, self.rhs), self.rhs):
            highs = new_highs({"small_matrix_value": 1e-12})
            load(highs, program := self._builder(rhs).build())
            highs.run()
            if highs.getModelStatus() == Status.kOptimal:
                bound = -np.inf if rhs is self.rhs else certified_bound(highs, program)
                if bound == -np.inf and rhs is not self.rhs:
                    continue
                solution = highs.getSolution()
                x, multipliers = as_array(solution.col_value), np.maximum(as_array(solution.row_dual), 0.0)
                return self._estimate(
                    float(self.cost @ x) if rhs is self.rhs else bound, rhs is not self.rhs, x, multipliers
                )
        raise failure(
            "benders", f"HiGHS could not solve its master ({highs.modelStatusToString(highs.getModelStatus())})"
        )

    def _builder(self, rhs: Floats) -> Builder:
        builder = Builder()
        columns = builder.columns(len(self.cost))
        self.rows.put_into(builder, columns, builder.rows(len(rhs), lower=rhs))
        builder.pay(columns, self.cost)
        return builder

    def integer_minimum(self, tolerance: float, seconds: float) -> tuple[float, Point | None]:
        """A proved bound over whole-numbered plans, and the best one found. The domain must not be `interior`."""
        builder = self._builder(np.where(self.is_artificial, -np.inf, self.rhs))
        places = np.flatnonzero(self.first_stage.is_whole)
        counts = builder.columns(len(places), self.first_stage.lower[places], self.first_stage.upper[places], True)
        rows = builder.rows(len(places), self.centre.plan[places], self.centre.plan[places])
        builder.put(rows, counts, 1.0)
        builder.put(rows, places, -self.domain.scales[places])
        highs = new_highs({"mip_abs_gap": tolerance / self.money, "mip_rel_gap": 0.0, "time_limit": seconds})
        load(highs, builder.build())
        highs.run()
        status, info = highs.getModelStatus(), highs.getInfo()
        if status not in (Status.kOptimal, Status.kTimeLimit):
            raise failure(
                "benders", f"HiGHS could not solve its master in whole units ({highs.modelStatusToString(status)})"
            )
        bound = self.base + self.money * info.mip_dual_bound
        if not highs.getSolution().value_valid:
            return bound, None
        point = self._point(as_array(highs.getSolution().col_value)[: len(self.cost)])
        point.plan[places] = np.round(point.plan[places])
        whole = self.domain.holding(self.first_stage.is_whole, point.plan)
        return bound, Point(whole.without_dust(point.plan), point.targets)

    def nearest(self, level: float, margins: Floats, lowest: Estimate) -> Point:
        """The point nearest the centre at which the cuts promise `level`, with budgets `margins` under their limits."""
        length = np.linalg.norm(self.cost)
        rows = replace(self.rows, dense=-self.cost[None] / length)
        rhs = np.append(self.rhs, (self.base - level) / self.money / length)
        rows.groups(rhs)[2][:, :-1] += np.minimum(margins, self.most_margins) / self.scales[self.budgets]
        for step in islice(iterates(rows, rhs, np.zeros(len(self.cost)), self.curvature), _MOST_PROJECTION_STEPS):
            if step.violation < 1e-8 and step.complementarity < 0.05 * (self.curvature @ step.x**2) + 1e-14:
                return self._point(step.x)
        # Any point will do for a trial, so long as its plan is allowed.
        if step.violation < 1e-3 and self.domain.contains((point := self._point(step.x)).plan):
            return point
        share = np.clip((self.base - level) / max(self.base - lowest.value, 1e-300), 0.05, 1.0)
        plan = self.centre.plan + share * (lowest.point.plan - self.centre.plan)
        return Point(plan, self.centre.targets + share * (lowest.point.targets - self.centre.targets))

    def _point(self, x: Floats) -> Point:
        links, (shared, blocks) = self.links, self.rows.split(x)
        plan = self.centre.plan + self.domain.basis @ shared[:-1]
        targets, moves = self.centre.targets.copy(), blocks * self.scales
        targets[:, links.starts] += moves[:, self.states] * self.is_chosen
        targets[:, links.ends] -= moves[links.following, self.states] * self.hands_on
        targets[:, links.uses] += moves[:, self.budgets] * (links.market[:, links.uses] > 0)
        return Point(np.clip(plan, self.domain.lower[: len(plan)], self.domain.upper[: len(plan)]), targets)

    def _estimate(self, value: float, is_proved: bool, x: Floats, multipliers: Floats) -> Estimate:
        on_cuts, on_limits, *_ = self.rows.groups(multipliers)
        weights = on_cuts / self.lengths * self.cuts.used
        # The floor under a period's cost acts as a cut whose prices are all zero.
        totals = weights.sum(axis=1) + on_limits[0, :, _COST] * ~self._is_artificial[0, :, _COST]
        evenly = self.cuts.used / self.cuts.counts[:, None]
        shares = np.divide(weights, totals[:, None], out=evenly, where=totals[:, None] > 0)
        slopes = np.vecmat(shares, self.cuts.slopes[:, :, len(self.centre.plan) :])
        costs = self.costs + self.money * self.rows.split(x)[1][:, _COST]
        return Estimate(
            self.base + self.money * value,
            is_proved,
            self._point(x),
            self.links.by_scenario(costs),
            shares,
            -self.links.totals(slopes) / np.maximum(self.links.totals(np.ones_like(slopes)), 1.0),
            self.cuts.mean_prices(shares),
            (weights := self.links.by_scenario(totals)) > _LEAST_WEIGHT * weights.max(),
        )
