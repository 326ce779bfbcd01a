"""The Benders master: choose a plan, states and budgets, knowing each period only by its cuts."""

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from scengep.errors import NoPlanError
from scengep.risk import Risk, value_at_risk
from scengep.solve.chain import ChainRows, join
from scengep.solve.cuts import Cuts
from scengep.solve.domain import Domain
from scengep.solve.fleet import Fleet
from scengep.solve.interior import iterates
from scengep.solve.linear import Builder, Status, as_array, load, new_highs
from scengep.values import Floats

_MOST_PROJECTION_STEPS = 45
_SMALL = 6000  # entries in the cuts, up to which the simplex method is the faster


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
        first_stage, links = fleet.library.first_stage, fleet.links
        self.first_stage, self.links, self.domain, self.centre, self.cuts = first_stage, links, domain, centre, cuts
        self.used = cuts.used
        periods, states, accounts = links.period_count, len(links.states), len(links.accounts)
        self.states, self.budgets, self.cost_place, excess = slice(states), slice(states, states + accounts), -2, -1
        size, width, plan = states + accounts + 2, domain.basis.shape[1] + 1, centre.plan
        basis = np.pad(domain.basis, ((0, 0), (0, 1)))
        per_scenario = periods / links.scenario_count
        self.money = money / per_scenario
        firsts = np.searchsorted(links.scenario_of_period, np.arange(links.scenario_count))
        probability = probabilities[links.scenario_of_period]

        # Limits of the block variables. Those that mean nothing in a period stay within -1 and 1, tied to nothing.
        lower, upper = np.full((periods, size), -reach), np.full((periods, size), reach)
        self.scales, limit_shared = np.ones(size), np.zeros((2, size, width))
        is_limited, is_artificial = np.zeros((periods, size)), np.ones((2, periods, size), bool)
        self.is_chosen = is_chosen = (links.is_state & ~links.is_given)[links.market[:, links.starts]]
        for place, state in enumerate(links.states):
            low, high, natural = state.lower, state.upper, max(state.upper, 1e-3)
            if state.limit is not None:
                high, natural = (state.limit_factor * each[state.limit] for each in (plan, domain.scales))
                limit_shared[1, place] = state.limit_factor * basis[state.limit]
            if state.lower == -np.inf:
                low, limit_shared[0, place] = -high, limit_shared[1, place]
            if high - low < 1e-6 and not limit_shared[1, place].any():
                is_chosen[:, place] = False
            self.scales[place] = scale = natural or 1.0
            limit_shared[:, place] /= scale
            chosen, at = is_chosen[:, place], centre.targets[:, place]
            lower[:, place], upper[:, place] = (
                np.where(chosen, (low - at) / scale, -1),
                np.where(chosen, (high - at) / scale, 1),
            )
            is_limited[:, place], is_artificial[:, :, place] = chosen, False
        self.scales[self.budgets] = np.maximum(np.abs(centre.targets[:, links.uses]).mean(axis=0) / 8, 1e-3)
        uses = np.abs(cuts.slopes[:, :, len(plan) :][:, :, links.uses]).max(axis=(0, 1), initial=0.0)
        self.scales[self.budgets] = np.maximum(self.scales[self.budgets], self.money / np.where(uses, uses, np.inf))

        # No period needs a budget below its least use, unless those together already break the limit.
        rooms = links.supply[links.account_markets] - np.add.reduceat(fleet.least_uses, firsts)
        has_floor = (np.isfinite(rooms) & (rooms >= 0))[links.scenario_of_period]
        floors = (fleet.least_uses - centre.targets[:, links.uses]) / self.scales[self.budgets] - 1e-3
        lower[:, self.budgets], is_artificial[0, :, self.budgets] = np.where(has_floor, floors, -reach), ~has_floor
        self.most_margins = np.where(rooms >= 0, rooms / 2, np.inf)

        # Cuts, each scaled to length one.
        plan_slopes, port_slopes = cuts.slopes[:, :, : len(plan)], cuts.slopes[:, :, len(plan) :]
        heights = cuts.intercepts + plan_slopes @ plan + np.matvec(port_slopes, centre.targets)
        self.costs = np.where(self.used, heights, -np.inf).max(axis=1)
        own, ahead = np.zeros((2, *heights.shape, size))
        own[:, :, self.states] = -port_slopes[:, :, links.starts] * is_chosen[:, None]
        own[:, :, self.budgets] = -port_slopes[:, :, links.uses]
        self.hands_on = (links.market[:, links.ends] > 0) & is_chosen[links.following]
        ahead[:, :, self.states] = port_slopes[:, :, links.ends] * self.hands_on[:, None]
        own, ahead, shared = (
            own * (self.scales / self.money),
            ahead * (self.scales / self.money),
            plan_slopes @ (-basis / self.money),
        )
        own[:, :, self.cost_place] = self.used
        self.lengths = np.sqrt(np.maximum(sum((each**2).sum(axis=2) for each in (own, ahead, shared)), 1.0))
        cut_rhs = np.where(self.used, (heights - self.costs[:, None]) / self.money / self.lengths, -1.0)
        own, ahead, shared = (each / self.lengths[:, :, None] for each in (own, ahead, shared))
        lower[:, -2:], upper[:, -2:] = -(far := 30 * reach * self.lengths.max(axis=1, keepdims=True)), far
        upper[:, -1] = links.by_scenario(far[:, 0]).max()

        # Each scenario's budgets stay within its limits, and its cost above the threshold counts as excess.
        scenario_costs = links.by_scenario(self.costs)
        weight = risk.weight if risk.tail < 1 else 0.0
        threshold = value_at_risk(scenario_costs, probabilities, risk.tail, "minimize")
        excesses = np.maximum(scenario_costs - threshold, 0.0)
        scenario_own, scenario_shared = np.zeros((periods, size, accounts + 1)), np.zeros((accounts + 1, width))
        scenario_own[:, self.budgets, :accounts] = -np.eye(accounts)
        scenario_rhs = np.full((links.scenario_count, accounts + 1), -1.0)
        shortages = (links.totals(centre.targets) - links.supply)[links.account_markets]
        scenario_rhs[:, :accounts] = shortages / self.scales[self.budgets]
        block_cost = np.zeros((periods, size))
        block_cost[:, self.cost_place] = (1 - weight) * probability
        shared_cost = first_stage.cost @ basis / self.money
        if weight:
            scenario_own[:, self.cost_place, -1], scenario_own[firsts, excess, -1], scenario_shared[-1, -1] = -1, 1, 1
            scenario_rhs[:, -1] = (scenario_costs - threshold - excesses) / self.money
            lower[firsts, excess], is_artificial[0, firsts, excess] = -excesses / self.money, False
            block_cost[firsts, excess], shared_cost[-1] = weight / risk.tail * probabilities, weight
        self.base = float(
            first_stage.cost @ plan + first_stage.offset + risk.objective(scenario_costs, probabilities, "minimize")
        )
        self.cost = join(shared_cost, block_cost)

        plan_rows, plan_rhs, is_far = domain.inequalities(plan, reach)
        shared_rows = np.vstack([np.pad(plan_rows, ((0, 0), (0, 1))), np.outer([1, -1], np.eye(width)[-1])])
        self.rows = ChainRows(
            *(links.following, firsts, own, ahead, shared, limit_shared, is_limited),
            *(scenario_own, scenario_shared, shared_rows, np.zeros((0, len(self.cost)))),
        )
        self.rhs = join(cut_rhs, lower, -upper, scenario_rhs, plan_rhs, np.full(2, -upper[0, -1]))
        no = np.zeros(cut_rhs.size, bool), np.zeros(scenario_rhs.size, bool)
        self.is_artificial = np.concatenate([no[0], is_artificial.ravel(), no[1], is_far, [True, True]])
        block_curvature = np.zeros((periods, size))
        block_curvature[:, :-2] = 1 / periods
        self.curvature = join(np.append(np.ones(width - 1), 0.0), block_curvature) + 1e-12

    def minimum(self, tolerance: float) -> Estimate:
        """The least the cuts allow, to within `tolerance` in money."""
        if self.rows.cut_own.size + self.rows.cut_shared.size < _SMALL:
            return self._minimum_by_highs()
        slack = 1e-7 * max(np.abs(self.cost).max(), 1.0)
        for step in iterates(self.rows, self.rhs, self.cost, np.zeros(len(self.cost))):
            allowed = max(tolerance / self.money, 1e-3 * abs(self.cost @ step.x))
            if step.complementarity < allowed and step.violation < 1e-6 and step.dual_violation < slack:
                # Weak duality, without the artificial limits. What they and rounding leave over is charged in full.
                real = np.where(self.is_artificial, 0.0, step.multipliers)
                residual = np.abs(self.cost - self.rows.transposed_times(real))
                if residual.max() < slack and (charge := residual @ (2 * np.abs(step.x) + 1)) < allowed:
                    return self._estimate(real @ self.rhs - charge, True, step.x, step.multipliers)
                if (step.multipliers - real) @ -self.rhs > 100 * allowed:
                    return self._estimate(self.cost @ step.x, False, step.x, step.multipliers)
        return self._minimum_by_highs()

    def _minimum_by_highs(self) -> Estimate:
        """For a small master, and for when the interior-point method stalls."""
        for rhs in (np.where(self.is_artificial, -np.inf, self.rhs), self.rhs):
            highs = new_highs({"small_matrix_value": 1e-12})
            load(highs, self._builder(rhs).build())
            highs.run()
            if highs.getModelStatus() == Status.kOptimal:
                solution = highs.getSolution()
                x, multipliers = as_array(solution.col_value), np.maximum(as_array(solution.row_dual), 0.0)
                return self._estimate(self.cost @ x, rhs is not self.rhs, x, multipliers)
        raise NoPlanError(
            f"HiGHS could not solve the Benders master: {highs.modelStatusToString(highs.getModelStatus())}."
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
        places = np.flatnonzero(self.first_stage.integer)  # type: ignore[arg-type]
        counts = builder.columns(len(places), self.first_stage.lower[places], self.first_stage.upper[places], True)
        rows = builder.rows(len(places), self.centre.plan[places], self.centre.plan[places])
        builder.put(rows, counts, 1.0)
        builder.put(rows, places, -self.domain.scales[places])
        highs = new_highs({"mip_abs_gap": tolerance / self.money, "mip_rel_gap": 0.0, "time_limit": seconds})
        load(highs, builder.build())
        highs.run()
        status, info = highs.getModelStatus(), highs.getInfo()
        if status not in (Status.kOptimal, Status.kTimeLimit):
            raise NoPlanError(f"No plan in whole units was found: {highs.modelStatusToString(status)}.")
        bound = self.base + self.money * info.mip_dual_bound
        if not highs.getSolution().value_valid:
            return bound, None
        point = self._point(as_array(highs.getSolution().col_value)[: len(self.cost)])
        point.plan[places] = np.round(point.plan[places])
        return bound, point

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
        targets[:, links.uses] += moves[:, self.budgets]
        return Point(np.clip(plan, self.domain.lower[: len(plan)], self.domain.upper[: len(plan)]), targets)

    def _estimate(self, value: float, is_proved: bool, x: Floats, multipliers: Floats) -> Estimate:
        weights = self.rows.groups(multipliers)[0] / self.lengths * self.used
        shares = np.where(weights.sum(axis=1, keepdims=True) > 0, weights, self.used)
        shares /= shares.sum(axis=1, keepdims=True)
        slopes = np.vecmat(shares, self.cuts.slopes[:, :, len(self.centre.plan) :])
        costs = self.costs + self.money * self.rows.split(x)[1][:, self.cost_place]
        return Estimate(
            self.base + self.money * value,
            is_proved,
            self._point(x),
            self.links.by_scenario(costs),
            shares,
            -self.links.totals(slopes) / np.maximum(self.links.totals(np.ones_like(slopes)), 1.0),
            self.cuts.mean_prices(shares),
        )
