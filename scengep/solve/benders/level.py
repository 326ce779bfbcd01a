"""The level method (Lemaréchal, Nemirovskii and Nesterov, 1995) over the subproblem pool. It runs on the root rank."""

import time
from collections.abc import Callable, Mapping
from math import inf
from typing import Any

import numpy as np

from scengep.solve.benders.cuts import Cuts
from scengep.solve.benders.feasible_set import FeasibleSet
from scengep.solve.benders.iterate import STORED, Iterate
from scengep.solve.benders.master import Master, MasterSolution
from scengep.solve.benders.penalties import Penalties
from scengep.solve.benders.pool import SubproblemPool
from scengep.solve.benders.settings import SETTINGS
from scengep.solve.first_stage import FirstStageProgram
from scengep.values import Floats


class LevelMethod:
    """The iterates, the cuts that they gave, and the best iterate that is feasible as it stands."""

    def __init__(self, pool: SubproblemPool, program: FirstStageProgram, budget_prices: Floats | None) -> None:
        self.pool, self.linking, self.program = pool, pool.linking, program
        (blocks, width), size = self.linking.rows.shape, len(program.scales)
        # A vertex of the master can rest on as many cuts as it has variables.
        self.cuts = Cuts(blocks, size + width, most=8 + 3 * size // blocks + min(12 + width, 6000 // blocks))
        self.penalties = Penalties(self.linking, pool.decomposition, budget_prices)
        self.iterates: list[Iterate] = []
        self.last: Iterate | None = None  # the one whose solutions the subproblems now hold
        self.best: Iterate | None = None
        self.step_limit, self.reach, self.seconds_per_pass = inf, SETTINGS.reaches[0], 0.0

    def solve(self, plans: FeasibleSet, gap: float, bound: float, go_on: Callable[[float], bool]) -> MasterSolution:
        """Iterate until the best feasible iterate among these plans is within `gap` of the master's minimum.

        `bound` is one that is known already. `go_on` sees every bound, and may end the search. It also ends if nothing
        more can be gained: no plan is feasible, or the gap asked for is below the solvers' precision.
        """
        is_relaxed = (plans.stage.is_integer & (plans.stage.lower < plans.stage.upper)).any()
        distance, gain, stalls, failures, snaps = inf, 0.0, 0, 0, False
        while True:
            # The stability centre, and the lowest point of the cutting-plane model.
            merit = self.merit(centre := self.centre(plans))
            size = max(abs(merit), 1e-9 * np.abs(centre.costs).sum(), 1e-9)
            allowed = max(gap, 1e-9) * size
            master = self.master(plans, centre, max(min(distance, self.step_limit, size), allowed, 1e-6 * size))
            lowest = master.minimum(tolerance=allowed / 100)
            self.cuts.note_use(lowest.shares)
            if not go_on(bound := max(bound, lowest.bound)):
                return lowest
            distance = merit - max(lowest.value, bound)
            is_closed = distance <= 0.9 * allowed or stalls >= SETTINGS.most_stalls

            if lowest.is_limited and lowest.value > bound + allowed and (is_closed or gain > distance / 3):
                # The cuts are right as far as the master can reach, and still fall.
                self.reach, gain = 10 * self.reach, 0.0
                if self.reach > SETTINGS.reaches[1]:
                    return lowest
            elif is_closed:
                # Finish on a feasible iterate, or raise the penalties that made an infeasible one look good.
                if is_relaxed and not self._is_over_budget(centre) and not centre.slack.any():
                    return lowest
                distance, failures = inf, failures + 1
                if self._finish(plans, centre, max(lowest.value, bound) + allowed, failures):
                    return lowest
            else:
                # Project the centre onto the level set, and add the cuts of that point.
                room = max(SETTINGS.level * distance, allowed / 2)
                level = max(merit - distance + room, merit - self.step_limit)
                plan, targets = master.projection(level, self.penalties.margins(self.last or centre, room / 2), lowest)
                # This may be the last iterate, so its plan is put onto its bounds, unless that has just spoilt one.
                snaps = distance < 4 * allowed and not (failures or is_relaxed or (snaps and gain <= 0))
                gain = merit - self.merit(self.evaluate(plans.snapped(plan) if snaps else plan, targets))
                self.step_limit *= 2 if gain > self.step_limit / 2 else 1
                self.penalties.follow(self.linking.residuals(centre.reached), lowest.linking_prices)
                stalls = stalls + 1 if gain <= 0 and distance < 1e-7 * size else 0

    def begin(self, plan: Floats, relaxation: "LevelMethod | None") -> None:
        """A first iterate, with stores half full. The cuts of a relaxation without states hold here too."""
        if relaxation and relaxation.best:
            self.cuts, self.penalties = relaxation.cuts, relaxation.penalties
            self.cuts.most = max(self.cuts.most, self.cuts.counts.max() + 10)
            first = self.evaluate(plan, relaxation.best.reached)
        else:
            halves = [
                state.stored * min(state.most(plan), self.pool.largest_state) / 2 for state in self.linking.states
            ]
            first = self.evaluate(plan, self.linking.values(self.linking.by_state(halves), 0.0))
            self.penalties.open_budget_prices(first)
        self.step_limit = SETTINGS.first_step_limit * abs(self.merit(first)) or inf

    def evaluate(
        self, plan: Floats, targets: Floats, strictness: Floats | None = None, integer_gap: float | None = None
    ) -> Iterate:
        """Solve the subproblems, and add their cuts. With a `strictness`, those that meet their targets are left."""
        before, blocks, started = Iterate.blank(plan, targets), np.arange(self.linking.block_count), time.monotonic()
        if strictness is not None and self.last is not None and self.last.plan is plan:
            differs = (np.abs(self.last.reached - targets) > SETTINGS.tolerance / 10) & (self.linking.rows > 0)
            before, blocks = self.last, np.flatnonzero(differs.any(axis=1))
        offered = self.penalties.targets(targets, 0.0 if strictness is None else strictness)
        results = self.pool.solve(blocks.tolist(), plan, offered, integer_gap)
        self.seconds_per_pass = time.monotonic() - started if strictness is None else self.seconds_per_pass
        iterate = self.last = before.updated(results, targets)
        if integer_gap is None and results:
            self.cuts.add(results)
            self.iterates.append(iterate)
        self._keep_if_better(iterate)
        return iterate

    def costs(self, iterate: Iterate) -> Floats:
        """Each scenario's cost: infinite if it needs slack, or breaks a linking constraint."""
        costs = self._costs(iterate, self.linking.lowest_prices, self.linking.highest_prices)
        return np.where(self.linking.by_scenario(iterate.slack) > 0, inf, costs)

    def _costs(self, iterate: Iterate, low: Floats, high: Floats) -> Floats:
        operating = self.linking.by_scenario(iterate.costs) + self.linking.residual_costs(iterate.reached, low, high)
        return self.program.first_stage_costs(iterate.plan) + operating

    def objective(self, iterate: Iterate | None) -> float:
        return inf if iterate is None or (costs := self.costs(iterate)).max() == inf else self.program.objective(costs)

    def merit(self, iterate: Iterate) -> float:
        """The objective with deviations and slack allowed, at the present penalties."""
        slack = self.penalties.slack_price * self.linking.by_scenario(iterate.slack)
        return self.program.objective(self._costs(iterate, self.penalties.low, self.penalties.high) + slack)

    def centre(self, plans: FeasibleSet) -> Iterate:
        return next(each for each in sorted(self.iterates, key=self.merit) if plans.contains(each.plan))

    def master(self, plans: FeasibleSet, centre: Iterate, money: float) -> Master:
        return Master(
            self.pool, self.cuts, plans, centre.plan, self.linking.consistent(centre.reached), money, self.reach
        )

    def _is_over_budget(self, iterate: Iterate) -> bool:
        return bool(self.linking.violations(iterate.reached)[self.linking.budget_rows].any())

    def _keep_if_better(self, iterate: Iterate) -> None:
        counts = iterate.plan[self.program.first_stage.is_integer]
        if self.best is not None and np.array_equal(iterate.plan, self.best.plan):
            is_better = (self.costs(iterate) < self.costs(self.best))[self.linking.scenario_of_block]
            self.best = self.best.with_blocks(iterate, is_better)
            self.pool.keep(np.flatnonzero(is_better).tolist())
            self.iterates += [self.best] if is_better.any() and not is_better.all() else []
        elif (counts == counts.round()).all() and self.objective(iterate) < self.objective(self.best):
            self.best = iterate
            self.pool.keep(range(self.linking.block_count))

    def _finish(self, plans: FeasibleSet, centre: Iterate, most: float, failures: int) -> bool:
        """Whether an iterate that is made feasible costs at most this, or else no penalty can rise any more."""
        last = self.last or centre
        chosen = (
            last
            if plans.contains(last.plan) and self.merit(last) <= most and not self._is_over_budget(last)
            else centre
        )
        best = self.objective(self.made_feasible(chosen, plans))
        if min(best, self.objective(self.best) if self.best and plans.contains(self.best.plan) else inf) <= most:
            return True
        residuals = self.linking.residuals(centre.reached) + self.linking.residuals(chosen.reached)
        has_risen = self.penalties.widen(residuals, min(failures, 4))
        return not ((centre.slack.any() and self.penalties.raise_slack_price()) or has_risen)

    def made_feasible(self, iterate: Iterate, plans: FeasibleSet) -> Iterate:
        """Try for a feasible iterate close to this one."""
        if not iterate.slack.any():
            return self.restored(iterate) if self.linking.violations(iterate.reached).any() else iterate
        shrink = self.pool.decomposition.shrink
        if shrink and plans.contains(plan := shrink(iterate.plan, iterate.slack.max())):
            return self.evaluate(plan, iterate.targets)
        return iterate

    def restored(self, iterate: Iterate, integer_gap: float | None = None) -> Iterate:
        """Feasibility restoration: operate the same plan at rising penalties, until the linking constraints hold."""
        linking, self.last = self.linking, self.last if self.last is iterate else None
        strictness, can_save = linking.is_state * 1.0, np.ones(linking.rows.shape, bool)
        can_empty = linking.by_state([it.stored and it.lower == 0 and it.initial == "wrap" for it in linking.states])
        stores = linking.scenario_of_row * len(linking.states) + linking.state_of_row
        for number in range(SETTINGS.restoration_rounds):
            violations, uses = linking.violations(iterate.reached), np.abs(iterate.reached) + 1e-9
            if self.last is iterate and not violations.any():
                break
            # A block that exceeded its share finds saving costlier than the penalty. That rises only when all do.
            can_save &= iterate.reached <= iterate.targets + SETTINGS.tolerance
            is_stuck = linking.totals(can_save * uses) < 0.02 * linking.totals(uses) + 1e-6
            can_save |= is_stuck[linking.rows]
            strictness = np.where(
                linking.is_state, 3 * strictness + 2, np.where(is_stuck, 8 * strictness + 4, strictness)
            )
            levels = linking.levels(iterate.reached)
            if number >= SETTINGS.emptying_round:  # a full store with too little power cannot make up for its losses
                levels[np.isin(stores, stores[(violations != 0) & linking.is_state]) & (can_empty > 0)] = 0.0
            savings = (
                violations * ~linking.is_state * (1.2 + 0.2 * number) / linking.totals(uses * can_save).clip(1e-300)
            )
            targets = linking.values(levels, iterate.reached[:, linking.uses]) - savings[linking.rows] * uses * can_save
            iterate = self.evaluate(iterate.plan, targets, np.minimum(strictness, 1e5), integer_gap)
        return iterate

    def arrays(self) -> dict[str, Any]:
        """What a checkpoint needs: the cuts, the penalties, and the best iterates."""
        arrays = {**self.cuts.arrays(), "low": self.penalties.low, "high": self.penalties.high}
        arrays["scalars"] = np.array([self.penalties.slack_price, self.step_limit, self.reach])
        for name, iterate in (("centre", min(self.iterates, key=self.merit)), ("best", self.best)):
            arrays |= {f"{name}_{key}": getattr(iterate, part) for part, key in STORED.items() if iterate}
        return arrays

    def resume(self, arrays: Mapping[str, Any]) -> None:
        def stored(name: str) -> Iterate:
            return Iterate(**{part: arrays[f"{name}_{key}"] for part, key in STORED.items()})

        self.cuts.restore(arrays, self.pool.coupling_prices())
        self.penalties.low, self.penalties.high = arrays["low"], arrays["high"]
        self.penalties.slack_price, self.step_limit, self.reach = arrays["scalars"].tolist()
        self.iterates.append(stored("centre"))
        if "best_plan" in arrays:  # its hourly solution is not stored, so it is operated once more
            self.restored(stored("best"))
