"""What has been learnt of each period's cost: planes that lie below it."""

from collections.abc import Mapping

import numpy as np

from scengep.solve.subproblem import Answer
from scengep.values import Flags, Floats, Ints


class Cuts:
    """A period's cost is at least `intercept + slope @ (plan, targets)`, for each of its cuts.

    A cut is a dual solution of its period, and keeps that solution's prices. Any weighted mean of cuts is a cut too,
    which is how a full pool makes room without lowering the bound.
    """

    def __init__(self, period_count: int, width: int, most: int) -> None:
        self.most = most
        self.counts = np.zeros(period_count, np.intp)
        self.intercepts = np.zeros((period_count, 0))
        self.slopes = np.zeros((period_count, 0, width))
        self.weights = np.zeros((period_count, 0))  # how much recent bounds leant on each
        self.prices: list[list[Floats]] = [[] for _ in range(period_count)]

    @property
    def used(self) -> Flags:
        return np.arange(self.intercepts.shape[1]) < self.counts[:, None]

    def add(self, answers: Mapping[int, Answer], plan: Floats, targets: Floats) -> None:
        if self.counts[list(answers)].max() == self.intercepts.shape[1] < self.most:
            self.intercepts, self.weights = (np.pad(each, ((0, 0), (0, 1))) for each in (self.intercepts, self.weights))
            self.slopes = np.pad(self.slopes, ((0, 0), (0, 1), (0, 0)))
        for period, answer in answers.items():
            slope = np.concatenate([answer.plan_gradient, answer.port_gradient])
            intercept = answer.value - slope @ np.concatenate([plan, targets[period]])
            if self.counts[period] < self.most:
                slot = self.counts[period]
                self.counts[period] += 1
                self.prices[period].append(answer.prices)
            else:
                slot = self._merge_weakest(period)
            self.intercepts[period, slot], self.slopes[period, slot] = intercept, slope
            self.weights[period, slot], self.prices[period][slot] = 1.0, answer.prices

    def _merge_weakest(self, period: int) -> int:
        freed, kept = np.argsort(self.weights[period])[:2]
        total = self.weights[period, [freed, kept]].sum()
        share = self.weights[period, freed] / total if total else 0.0
        for values in (self.intercepts[period], self.slopes[period], self.prices[period]):
            values[kept] = share * values[freed] + (1 - share) * values[kept]
        self.weights[period, kept] = total
        return int(freed)

    def inherit(self, other: "Cuts", sources: Ints) -> None:
        """Begin with a relaxation's cuts. `sources` are the variables' positions there."""
        self.most = max(self.most, other.intercepts.shape[1] + 10)
        self.counts, self.intercepts, self.weights, self.prices = (
            other.counts,
            other.intercepts,
            other.weights,
            other.prices,
        )
        self.slopes = other.slopes[:, :, sources]

    def note_use(self, shares: Floats) -> None:
        self.weights = 0.3 * self.weights + shares

    def mean_prices(self, shares: Floats) -> list[Floats]:
        """Each period's prices, mixed as a bound mixed its cuts. They are dual values of the whole problem."""
        return [share[: len(prices)] @ np.array(prices) for share, prices in zip(shares, self.prices, strict=True)]

    def arrays(self) -> dict[str, Floats]:
        return {
            "counts": self.counts,  # type: ignore[dict-item]
            "intercepts": self.intercepts,
            "slopes": self.slopes,
            "weights": self.weights,
            "price_counts": np.array([len(prices[0]) for prices in self.prices]),
            "prices": np.concatenate([each for prices in self.prices for each in prices]),
        }

    def restore(self, arrays: Mapping[str, Floats]) -> None:
        self.counts, self.intercepts = arrays["counts"].astype(np.intp), arrays["intercepts"]
        self.slopes, self.weights = arrays["slopes"], arrays["weights"]
        self.most = max(self.most, self.intercepts.shape[1])
        parts = np.split(arrays["prices"], np.cumsum(arrays["price_counts"] * self.counts)[:-1])
        self.prices = [
            list(part.reshape(count, len(part) // count)) for part, count in zip(parts, self.counts, strict=True)
        ]
