"""The cutting-plane model of each block's cost."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from scengep.solve.benders.subproblem import BlockResult
from scengep.solve.solution import failure
from scengep.values import Flags, Floats


class Cuts:
    """A block's cost is at least `intercept + slope @ (plan, linking values)`, for each of its cuts.

    A cut is a dual solution of its block, and keeps that solution's prices. Any weighted mean of cuts is a cut too,
    which is how a block that has `most` of them makes room without lowering the bound.
    """

    def __init__(self, block_count: int, width: int, most: int) -> None:
        self.most, self.counts = most, np.zeros(block_count, np.intp)
        self.intercepts, self.slopes = np.zeros((block_count, 0)), np.zeros((block_count, 0, width))
        self.weights = np.zeros((block_count, 0))  # how much recent bounds leant on each
        self.prices: list[list[Floats]] = [[] for _ in range(block_count)]

    @property
    def used(self) -> Flags:
        return np.arange(self.intercepts.shape[1]) < self.counts[:, None]

    def add(self, results: Mapping[int, BlockResult]) -> None:
        if self.counts[list(results)].max() == self.intercepts.shape[1] < self.most:
            self.intercepts, self.weights = (np.pad(each, ((0, 0), (0, 1))) for each in (self.intercepts, self.weights))
            self.slopes = np.pad(self.slopes, ((0, 0), (0, 1), (0, 0)))
        for block, result in results.items():
            if result.intercept == -np.inf:  # its duals prove nothing
                continue
            slot = self.counts[block] if self.counts[block] < self.most else self._merge_weakest(block)
            self.counts[block] = max(self.counts[block], slot + 1)
            self.intercepts[block, slot], self.slopes[block, slot] = result.intercept, result.slope
            self.weights[block, slot], self.prices[block][slot : slot + 1] = 1.0, [result.prices]
        if not self.counts.all():
            raise failure("benders", "the duals of one of its subproblems prove nothing")

    def _merge_weakest(self, block: int) -> int:
        freed, kept = np.argsort(self.weights[block])[:2]
        total = self.weights[block, [freed, kept]].sum()
        share = self.weights[block, freed] / total if total else 0.0
        for values in (self.intercepts[block], self.slopes[block], self.prices[block]):
            values[kept] = share * values[freed] + (1 - share) * values[kept]
        self.weights[block, kept] = total
        return int(freed)

    def note_use(self, shares: Floats) -> None:
        self.weights = 0.3 * self.weights + shares

    def mean_prices(self, shares: Floats) -> list[Floats]:
        """Each block's prices, mixed as a bound mixed its cuts. They are dual values of the whole problem."""
        return [share[: len(prices)] @ np.array(prices) for share, prices in zip(shares, self.prices, strict=True)]

    def arrays(self) -> dict[str, Any]:
        return {
            **{name: getattr(self, name) for name in ("counts", "intercepts", "slopes", "weights")},
            "price_counts": np.array([len(prices[0]) for prices in self.prices]),
            "prices": np.concatenate([each for prices in self.prices for each in prices]),
        }

    def restore(self, arrays: Mapping[str, Any], is_coupling: list[Flags]) -> None:
        """`is_coupling` marks each block's prices that every release has stored. Others start at zero."""
        self.counts, self.intercepts = arrays["counts"].astype(np.intp), arrays["intercepts"]
        self.slopes, self.weights = arrays["slopes"], arrays["weights"]
        self.most = max(self.most, self.intercepts.shape[1])
        parts = np.split(arrays["prices"], np.cumsum(arrays["price_counts"] * self.counts)[:-1])
        for block, (part, count, is_old) in enumerate(zip(parts, self.counts, is_coupling, strict=True)):
            prices = np.zeros((count, len(is_old)))
            prices[:, is_old | (part.size == prices.size)] = part.reshape(count, len(part) // count)
            self.prices[block] = list(prices)
