"""One quick pass over the periods under a plan, with the yearly limits replaced by prices. It proves nothing."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scengep.models.decomposition import Decomposition
from scengep.solve.fleet import Fleet
from scengep.solve.subproblem import Answer, Terms
from scengep.solve.trading import Trading
from scengep.solve.trial import Trial, reached_targets, state_targets
from scengep.values import Floats


@dataclass(frozen=True)
class Reading:
    """What some periods did, added up."""

    cost: float  # with slack and unmatched states at their prices, and nothing for the yearly limits
    uses: Floats  # of each account
    gradient: Floats  # in the plan, of the cost plus the uses at their prices
    prices: Floats  # of `PeriodModel.priced`, period after period


class Probe:
    """Collective. From pass to pass it keeps the periods' bases, and learns where stores should stand between them."""

    def __init__(self, decomposition: Decomposition, workers: int | None) -> None:
        self.fleet = Fleet.of_all(decomposition, workers)
        links = self.links = self.fleet.links
        self.trading = Trading(links, decomposition, None)
        self._is_stored = links.is_state & self.trading.is_stored
        self.trading.high[self._is_stored] *= 10  # dearer than any fuel, so that only scarcity buys stored energy
        self._shares = 0.5 * self._is_stored  # of each state's limit
        self._moves = np.zeros(links.count)

    def scenarios(self, plan: Floats, account_prices: Floats) -> list[Reading]:
        links = self.links
        limits = np.array([each.most(plan) for each in links.states] or [0.0])[links.state_of_market]
        targets = state_targets(links, self._shares * limits, np.zeros(1))
        answers = self._solve(range(links.period_count), plan, targets, account_prices)
        if links.states:
            self._learn_levels(answers, plan, targets, limits)
        return [self._reading([answers[number] for number in run], run, account_prices) for run in self.fleet.runs()]

    def periods(self, numbers: Sequence[int], plan: Floats, account_prices: Floats) -> dict[int, Reading]:
        """For periods that are whole cycles."""
        answers = self._solve(numbers, plan, np.zeros(self.links.market.shape), account_prices)
        return {number: self._reading([answers[number]], [number], account_prices) for number in numbers}

    def _solve(self, numbers: Sequence[int], plan: Floats, targets: Floats, prices: Floats) -> dict[int, Answer]:
        trading, markets = self.trading, self.links.account_markets
        trading.low[markets] = trading.high[markets] = prices
        terms = Terms(targets, trading.low[self.links.market], trading.high[self.links.market], trading.slack_price)
        return self.fleet.lead(lambda: self.fleet.solve(numbers, plan, terms))

    def _reading(self, answers: Sequence[Answer], numbers: Sequence[int], account_prices: Floats) -> Reading:
        uses = np.sum([answer.draws[self.links.uses] for answer in answers], axis=0)
        return Reading(
            sum(answer.value for answer in answers) - account_prices[self.links.scenario_of_period[numbers[0]]] @ uses,
            uses,
            np.sum([answer.plan_gradient for answer in answers], axis=0),
            np.concatenate([answer.prices for answer in answers]),
        )

    def _learn_levels(self, answers: dict[int, Answer], plan: Floats, targets: Floats, limits: Floats) -> None:
        """Hand on more where the next period values it more, by steps that halve whenever they turn back."""
        links = self.links
        slopes = np.array([answers[number].port_gradient for number in range(links.period_count)])
        slopes[:, links.ends] *= -1
        rise, size = links.totals(slopes), links.totals(np.abs(slopes))
        direction = -np.sign(rise) * (np.abs(rise) > 0.1 * size) * self._is_stored
        lengths = np.where(self._moves == 0, 0.25, np.abs(self._moves) / np.where(self._moves * direction < 0, 2, 1))
        self._moves = np.where(direction, direction * lengths, self._moves)
        reached = reached_targets(links, Trial.blank(plan, targets).updated(answers, targets), follow_starts=False)
        levels = np.zeros(links.count)
        levels[links.market[:, links.starts]] = reached[:, links.starts]
        shares = np.where(limits > 1e-6, levels / np.maximum(limits, 1e-6), self._shares)
        self._shares = np.clip(shares + direction * lengths, -1.0 * ~self._is_stored, 1.0)
