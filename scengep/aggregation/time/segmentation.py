"""Choosing which neighbouring steps to merge.

By duality, merging two steps loses their difference in price times their difference in net load, summed over the
zones, and nothing if the prices are equal. Steps are merged bottom up, as in Ward's clustering, by that loss.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scengep.aggregation.merit_order import MeritOrder
from scengep.values import Floats, Ints

_PRICE_RESPONSE = 0.5  # a price is taken to be unsure by this share, for a change in net load of its usual spread
_MERGED_AT_ONCE = 0.15  # of the merges still to be made


@dataclass(frozen=True)
class Valuation:
    """One year's prices and net loads under some plans, as steps x columns. Their products are money per hour."""

    prices: Floats
    loads: Floats
    slopes: Floats  # how far a price may move with its load
    costs: Floats  # other columns, in money per hour, whose every change within a merged step is lost

    @classmethod
    def of(cls, order: MeritOrder, prices: Floats) -> "Valuation":
        """A column for each carrier as a whole, and one for what each zone's price differs by."""
        loads, carriers = order.net_load, order.carriers
        shares = (loads.std(axis=0)[:, None] + 1e-9) * carriers
        mean, total = prices @ (shares / shares.sum(axis=0)), loads @ carriers
        slopes = _PRICE_RESPONSE * (np.abs(mean) + 0.1 * np.abs(mean).mean(axis=0)) / (total.std(axis=0) + 1e-9)
        parts = [mean, prices - mean @ carriers.T], [total, loads], [slopes, 0 * loads]
        varies = np.ptp(np.hstack(parts[1]), axis=0) > 0
        own_prices, own_loads, own_slopes = (np.hstack(each)[:, varies] for each in parts)
        return cls(own_prices, own_loads, own_slopes, order.varying_costs(np.abs(prices).mean(axis=0)))

    @classmethod
    def of_net_load(cls, order: MeritOrder) -> "Valuation":
        """Where no price is known, it is taken to rise evenly with each carrier's net load."""
        total = order.net_load @ order.carriers
        return cls(total, total, 0 * total, total[:, :0])

    @classmethod
    def mean(cls, valuations: Sequence["Valuation"], weights: Sequence[float] | None = None) -> "Valuation":
        """One whose loss is the weighted mean of theirs."""
        shares = np.ones(len(valuations)) if weights is None else np.array(weights)
        pairs = list(zip(valuations, (shares / shares.sum()).tolist(), strict=True))
        prices, slopes, costs = (
            np.hstack([share * getattr(each, name) for each, share in pairs]) for name in ("prices", "slopes", "costs")
        )
        return cls(prices, np.hstack([each.loads for each in valuations]), slopes, costs)

    def loss(self, firsts: Ints, hours: Floats) -> float:
        """What merged steps that begin at `firsts` are likely to hide of the year's cost."""
        weights, lengths = hours[:, None] + 1e-12, np.diff(firsts, append=len(hours))

        def spread(values: Floats) -> Floats:
            means = np.add.reduceat(weights * values, firsts) / np.add.reduceat(weights, firsts)
            return values - np.repeat(means, lengths, axis=0)

        return max(float((weights * spread(self.prices) * spread(self.loads)).sum()), 0.0)


def choose_firsts(valuation: Valuation, hours: Floats, count: int, kept: Ints) -> Ints:
    """The first steps of `count` merged ones, or of more if there are more `kept` ones. `hours` are the weights."""
    firsts, weights = np.arange(len(hours)), hours + 1e-9 * hours.mean()
    parts = valuation.prices, valuation.loads, valuation.slopes, valuation.costs
    totals, edges = weights[:, None] * np.hstack(parts), np.cumsum([each.shape[1] for each in parts])[:-1]
    while (left := len(firsts) - max(count, len(kept))) > 0:
        means = totals / weights[:, None]
        prices, loads, _, costs = np.split(np.abs(np.diff(means, axis=0)), edges, axis=1)
        slopes = means[:, edges[1] : edges[2]]
        rates = np.vecdot(loads, prices + loads * (slopes[1:] + slopes[:-1]) / 2) + costs.sum(axis=1)
        losses = (np.nan_to_num(rates, posinf=0.0) + 1e-12) * weights[1:] * weights[:-1] / (weights[1:] + weights[:-1])
        is_joined = _cheapest_pairs(
            np.where(np.isin(firsts[1:], kept), np.inf, losses), max(int(_MERGED_AT_ONCE * left), 1)
        )
        staying = np.flatnonzero(np.append(True, ~is_joined))
        firsts, totals, weights = firsts[staying], np.add.reduceat(totals, staying), np.add.reduceat(weights, staying)
    return firsts


def _cheapest_pairs(losses: Floats, most: int) -> np.ndarray:
    """Those among the `most` cheapest that are cheaper than both their neighbours, so that no two share a step."""
    ranks = np.argsort(np.lexsort((np.arange(len(losses)) % 2, losses)))
    padded = np.pad(ranks, 1, constant_values=len(losses))
    return (ranks < most) & (ranks < padded[:-2]) & (ranks < padded[2:]) & np.isfinite(losses)
