"""The level method over periods, which both Benders and replay run."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from scengep.risk import Risk
from scengep.solve.cuts import Cuts
from scengep.solve.domain import Domain
from scengep.solve.fleet import Fleet
from scengep.solve.master import Estimate, Master, Point
from scengep.solve.operation import Operation
from scengep.solve.trading import Trading
from scengep.solve.trial import Trial, reached_targets, share_out_excess, state_targets, with_unjoined_stores_empty
from scengep.values import Floats

_LEVEL = 0.4  # each step aims this far from the bound towards the best value; half as far if the plan is fixed
_SETTLING_ROUNDS, _EMPTYING_ROUND = 20, 12
_STORED = ("plan", "costs", "slack", "draws", "targets")
_FIRST_REACH, _MOST_REACH = 100.0, 1e8


@dataclass
class _Walk:
    """What one descent remembers from step to step."""

    needs_plan: bool  # false if it seeks only a bound and a fractional plan to round
    distance: float = inf  # from the best merit down to the master's minimum
    gained: float = 0.0  # by the last step
    stalls: int = 0  # steps in a row that gained nothing, at the edge of precision
    tries: int = 0  # steps spent on getting under the yearly limits
    failures: int = 0  # attempts to finish
    narrowed_at: float = inf
    swept: bool = False


class Search:
    """Trials, the cuts they gave, and the best trial that is feasible as it stands. It runs on the root rank."""

    def __init__(self, fleet: Fleet, probabilities: Floats, risk: Risk, account_prices: Floats | None = None) -> None:
        self.fleet, self.links, self.probabilities, self.risk = fleet, fleet.links, probabilities, risk
        self.first_stage = fleet.library.first_stage
        periods, ports = self.links.market.shape
        plan_size = len(self.first_stage.cost)
        # A vertex of the master can rest on as many cuts as it has variables.
        self.cuts = Cuts(
            periods, plan_size + ports, most=8 + 3 * plan_size // periods + min(12 + ports, 6000 // periods)
        )
        self.trading = Trading(self.links, fleet.library.decomposition, account_prices)
        self.trials: list[Trial] = []
        self.last: Trial | None = None  # the trial whose solutions the periods now hold
        self.best: Trial | None = None
        self.stride = inf  # the most that one step may aim to gain
        self.reach = _FIRST_REACH
        self.floor = -inf  # a bound that is known from elsewhere
        self.passes, self.seconds_per_pass = 0, 0.0

    def costs(self, trial: Trial, low: Floats | None = None, high: Floats | None = None) -> Floats:
        """Each scenario's cost, with imbalances at the model's own prices unless others are given."""
        links = self.links
        low, high = (links.floor, links.ceiling) if low is None or high is None else (low, high)
        operating = links.by_scenario(trial.costs) + links.imbalance_costs(links.imbalances(trial.draws), low, high)
        return self.fleet.library.first_stage_cost(trial.plan) + operating

    def objective(self, trial: Trial | None) -> float:
        if trial is None or trial.slack.any() or not trial.is_joined(self.links):
            return inf
        return self.risk.objective(self.costs(trial), self.probabilities, "minimize")

    def merit(self, trial: Trial) -> float:
        """The objective with trading and slack allowed, at today's prices."""
        slack = self.trading.slack_price * self.links.by_scenario(trial.slack)
        costs = self.costs(trial, self.trading.low, self.trading.high) + slack
        return self.risk.objective(costs, self.probabilities, "minimize")

    def slope(self, trial: Trial) -> Floats:
        """How the cost of a trial's operations changes with its plan, by the cuts that are highest there."""
        cuts, size = self.cuts, len(trial.plan)
        heights = cuts.intercepts + cuts.slopes[:, :, :size] @ trial.plan
        heights = np.where(cuts.used, heights + np.matvec(cuts.slopes[:, :, size:], trial.targets), -inf)
        costs = self.costs(trial, self.trading.low, self.trading.high)
        weights = self.risk.adjusted_probabilities(costs, self.probabilities, "minimize")
        return weights[self.links.scenario_of_period] @ cuts.slopes[np.arange(len(heights)), heights.argmax(1), :size]

    def begin(self, plan: Floats, stride_share: float, is_final: bool = False) -> None:
        """A first trial, with stores half full. If the plan `is_final`, its accounts' prices are looked for at once."""
        links, most = self.links, self.fleet.library.largest_useful_state
        halves = np.array([state.stored * min(state.most(plan), most) / 2 for state in links.states] or [0.0])
        if is_final:
            self.trading.hold_stores_firmly()
        trial = self.attempt(Point(plan, state_targets(links, halves[links.state_of_market], np.zeros(1))))
        if is_final:
            self.trading.bracket_accounts(
                trial, lambda last: self.attempt(Point(plan, reached_targets(links, last, follow_starts=True)))
            )
        else:
            self.trading.open_accounts(trial)
        self.stride = stride_share * abs(self.merit(trial)) or inf

    def attempt(self, point: Point, firmness: Floats | None = None, integer_gap: float | None = None) -> Trial:
        """Operate the periods at a point. Those that already do just what it asks are left as they are."""
        before, periods = Trial.blank(point.plan, point.targets), np.arange(self.links.period_count)
        if firmness is not None and self.last is not None and self.last.plan is point.plan:
            differs = (np.abs(self.last.draws - point.targets) > 1e-7) & (self.links.market > 0)
            before, periods = self.last, np.flatnonzero(differs.any(axis=1))
        started = time.monotonic()
        answers = self.fleet.solve(
            periods.tolist(), point.plan, self.trading.terms(point.targets, firmness), integer_gap
        )
        if firmness is None:
            self.passes, self.seconds_per_pass = self.passes + 1, time.monotonic() - started
        trial = self.last = before.updated(answers, point.targets)
        if integer_gap is None and answers:
            self.cuts.add(answers, point.plan, point.targets)
            self.trials.append(trial)
        self._keep_if_better(trial)
        return trial

    def _keep_if_better(self, trial: Trial) -> None:
        links, counts = self.links, trial.plan[self.first_stage.is_whole]
        costs = np.where(links.by_scenario(trial.slack) > 0, inf, self.costs(trial))
        if self.best is not None and np.array_equal(trial.plan, self.best.plan):
            periods = (costs < self.costs(self.best))[links.scenario_of_period]
            self.best = self.best.with_periods(trial, periods)
            self.fleet.keep(np.flatnonzero(periods).tolist())
            if periods.any() and not periods.all():
                self.trials.append(self.best)
        elif (
            costs.max() < inf
            and (counts == np.round(counts)).all()
            and self.objective(trial) < self.objective(self.best)
        ):
            self.best = trial
            self.fleet.keep(range(links.period_count))

    def settle(self, trial: Trial, integer_gap: float | None = None, again: bool = False) -> Trial:
        """Operate a trial's plan again, ever more firmly, until its periods fit together."""
        if self.last is not trial or again:
            self.last = None
        links = self.links
        firmness, willing = links.is_state * 1.0, np.ones(links.market.shape, bool)
        for number in range(_SETTLING_ROUNDS):
            if self.last is trial and trial.is_joined(links):
                break
            # A period that bought budget finds saving dearer than its price. Only when all do is that price raised.
            willing &= trial.draws <= trial.targets + 1e-6
            is_stuck = links.totals(willing * np.abs(trial.draws)) < 0.02 * links.totals(np.abs(trial.draws)) + 1e-9
            willing |= is_stuck[links.market]
            firmness = np.where(links.is_state, 3 * firmness + 2, np.where(is_stuck, 8 * firmness + 4, firmness))
            targets = reached_targets(links, trial, follow_starts=number == 0)
            if number >= _EMPTYING_ROUND:
                targets = with_unjoined_stores_empty(links, trial, targets)
            targets = share_out_excess(links, trial, targets, willing, margin=0.2 * (number + 1))
            trial = self.attempt(Point(trial.plan, targets), np.minimum(firmness, 1e5), integer_gap)
        return trial

    def make_feasible(self, trial: Trial, domain: Domain) -> Trial:
        """Try for a feasible trial close to this one."""
        if not trial.slack.any():
            return trial if trial.is_joined(self.links) else self.settle(trial)
        shrink = self.fleet.library.decomposition.shrink
        if shrink and domain.contains(plan := shrink(trial.plan, trial.slack.max())):
            return self.attempt(Point(plan, trial.targets))
        return trial

    def centre(self, domain: Domain) -> Trial:
        """The trial of best merit among these plans."""
        return next(trial for trial in sorted(self.trials, key=self.merit) if domain.contains(trial.plan))

    def master(self, domain: Domain, centre: Trial | Point, money: float) -> Master:
        if isinstance(centre, Trial):
            centre = Point(centre.plan, reached_targets(self.links, centre, follow_starts=True))
        return Master(self.fleet, self.cuts, domain, self.probabilities, self.risk, centre, money, self.reach)

    def estimate(self, domain: Domain, gap: float) -> Estimate:
        centre = self.centre(domain)
        allowed = max(gap, 1e-6) * max(abs(self.merit(centre)), 1e-3)
        return self.master(domain.interior(), centre, allowed).minimum(allowed / 100)

    def descend(self, domain: Domain, gap: float, carry_on: Callable[[Estimate], bool]) -> Estimate:
        """Improve until the best operation of a plan in the domain is within `gap` of the estimate returned.

        `carry_on` sees every estimate, and may end the search early. It also ends if nothing more can be gained, which
        means that no plan in the domain is feasible, or that the gap asked for is below the solvers' precision.
        """
        is_open = (domain.lower < domain.upper)[: len(domain.scales)]
        domain, walk = domain.interior(), _Walk(needs_plan=not (is_open & self.first_stage.is_whole).any())
        floor = self.floor if domain.basis.size else -inf
        while True:
            centre = self.centre(domain)
            merit = self.merit(centre)
            size = max(abs(merit), 1e-9 * np.abs(centre.costs).sum(), 1e-9)
            allowed = max(gap, 1e-9) * size
            master = self.master(domain, centre, max(min(walk.distance, self.stride, size), allowed, 1e-6 * size))
            estimate = master.minimum(tolerance=allowed / 100)
            self.cuts.note_use(estimate.shares)
            if estimate.value < floor:  # as when steep new cuts blur the master's minimum
                estimate = replace(estimate, value=floor, is_proved=True)
            floor = estimate.value if estimate.is_proved else floor
            walk.distance = merit - estimate.value
            if not carry_on(estimate):
                return estimate
            is_closed = walk.distance <= 0.9 * allowed or walk.stalls >= 8
            if not estimate.is_proved and (is_closed or walk.gained > walk.distance / 3):
                # The cuts are right as far as the master can reach, and still fall: let it reach further.
                self.reach, walk.gained = 10 * self.reach, 0.0
                if self.reach > _MOST_REACH:
                    return estimate
            elif is_closed and not walk.needs_plan and not centre.is_over_limit(self.links) and not centre.slack.any():
                return estimate
            elif is_closed and (trial := self._candidate(domain, centre, estimate.value + allowed, walk)):
                reached = min(self.objective(self.make_feasible(trial, domain)), self._best_in(domain))
                if reached - estimate.value <= allowed or not self._raise_prices(trial, centre, walk):
                    return estimate
            else:
                level = _LEVEL if domain.basis.size else _LEVEL / 2
                room = max(level * walk.distance, (0.7 if is_closed else 0.5) * allowed)
                self._step(master, centre, estimate, room, allowed, walk)
                walk.stalls = walk.stalls + 1 if walk.gained <= 0 and walk.distance < 1e-7 * size else 0

    def _step(
        self, master: Master, centre: Trial, estimate: Estimate, room: float, allowed: float, walk: _Walk
    ) -> None:
        """Try the nearest point at which the cuts come within `room` of their minimum."""
        merit, margins = self.merit(centre), self.trading.margins(self.last or centre, money=room / 2)
        point = master.nearest(max(estimate.value + room, merit - self.stride), margins, estimate)
        # This may be the last trial, so its plan is made tidy, unless that has just spoilt one.
        is_last = walk.distance < 4 * allowed and not walk.failures and walk.needs_plan
        walk.swept = is_last and not (walk.swept and walk.gained <= 0)
        if walk.swept:
            point = Point(master.domain.without_dust(point.plan), point.targets)
        walk.gained = merit - self.merit(self.attempt(point))
        if walk.gained > self.stride / 2:
            self.stride *= 2
        self.trading.follow(self.links.imbalances(centre.draws), estimate.market_prices)
        if allowed < walk.distance < walk.narrowed_at / 2:  # only so often, or prices could swing for ever
            self.trading.narrow(self.centre(master.domain), estimate.market_prices)
            walk.narrowed_at = walk.distance

    def _candidate(self, domain: Domain, centre: Trial, most: float, walk: _Walk) -> Trial | None:
        """A trial good enough to finish on, once it is made feasible.

        Operations alone often cannot save the last of an excess over a yearly limit, so the plan first gets two tries.
        """
        is_near = self.last and domain.contains(self.last.plan) and self.merit(self.last) <= most
        for trial in (self.last if is_near else None, centre):
            if trial and not trial.is_over_limit(self.links):
                return trial
        walk.tries += 1
        return centre if walk.tries > 2 else None

    def _raise_prices(self, trial: Trial, centre: Trial, walk: _Walk) -> bool:
        """Feasibility cost more than the prices of trading and slack said. Returns whether any could rise."""
        walk.tries, walk.failures, walk.distance = 0, walk.failures + 1, inf
        imbalances = self.links.imbalances(centre.draws) + self.links.imbalances(trial.draws)
        widened = self.trading.widen(imbalances, imbalances != 0, min(walk.failures, 4))
        return (bool(centre.slack.any()) and self.trading.raise_slack_price()) or widened

    def _best_in(self, domain: Domain) -> float:
        return self.objective(self.best) if self.best and domain.contains(self.best.plan) else inf

    def finish(
        self, held: Domain, floor: Estimate, priced: Estimate, integer_gap: float | None
    ) -> tuple[Floats, Operation]:
        """Report the one plan in `held`. `floor` is the master's minimum for it, and `priced` gives the prices."""
        trial = self.best or self.centre(held)
        if self.best is None or integer_gap is not None:
            self.best = None
            trial = self.settle(trial, integer_gap, again=True)
            self.fleet.keep(range(self.links.period_count))
        links, imbalances = self.links, self.links.imbalances(trial.draws)
        costs = self.costs(trial, *(np.where(np.isinf(each), 0.0, each) for each in (links.floor, links.ceiling)))
        shares = self.fleet.library.first_stage_cost(trial.plan) + floor.scenario_costs
        above = costs - (floor.value if links.scenario_count == 1 else shares)
        forbidden = links.forbidden(imbalances)
        faults = dict.fromkeys(range(links.scenario_count), "")
        faults |= {
            links.scenario_of_market[market]: links.name(market) for market in np.flatnonzero(forbidden).tolist()
        }
        faults |= {links.scenario_of_period[period]: fault for period, fault in trial.faults.items()}
        unjoined = np.bincount(links.scenario_of_market, np.abs(imbalances) * forbidden, links.scenario_count)
        # The bound has no prices for a scenario that does not count in it. That one takes those of its own operation.
        sources = [priced if has_prices else floor for has_prices in priced.has_prices]
        return trial.plan, Operation(
            costs,
            links.by_scenario(trial.slack) + unjoined,
            tuple(faults.values()),
            self.fleet.outputs(),
            tuple(
                np.concatenate(it.prices[run.start : run.stop])
                for it, run in zip(sources, self.fleet.runs(), strict=True)
            ),
            np.array([it.market_prices[markets] for it, markets in zip(sources, links.account_markets, strict=True)]),
            np.maximum(above, 0.0) / np.maximum(np.abs(costs), 1e-9) * bool(links.market.size),
        )

    def arrays(self) -> dict[str, Floats]:
        """What a checkpoint needs: the cuts, the prices on offer, and the best trials."""
        trading = self.trading
        arrays = {**self.cuts.arrays(), "low": trading.low, "high": trading.high}
        arrays["scalars"] = np.array([trading.slack_price, self.stride, self.reach])
        for name, trial in (("centre", min(self.trials, key=self.merit)), ("best", self.best)):
            if trial is not None:
                arrays |= {f"{name}_{part}": getattr(trial, part) for part in _STORED}
        return arrays

    def restore(self, arrays: Mapping[str, Floats]) -> None:
        self.cuts.restore(arrays)
        self.trading.low, self.trading.high = arrays["low"], arrays["high"]
        self.trading.slack_price, self.stride, self.reach = arrays["scalars"].tolist()
        self.trials.append(_stored_trial(arrays, "centre"))
        if "best_plan" in arrays:
            # Its hourly solution is not stored, so it is operated once more.
            self.settle(_stored_trial(arrays, "best"))


def _stored_trial(arrays: Mapping[str, Floats], name: str) -> Trial:
    return Trial(faults={}, **{part: arrays[f"{name}_{part}"] for part in _STORED})
