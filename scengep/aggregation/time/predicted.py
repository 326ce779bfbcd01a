"""Representative periods, their weights and zone clusters from predicted prices, with no operation of the year."""

from collections.abc import Sequence

import numpy as np

from scengep.aggregation.merit_order import MeritOrder
from scengep.aggregation.time.adaptive import Adapter, Evidence
from scengep.aggregation.time.cutting import Cut
from scengep.case.case import DEMAND
from scengep.values import Floats

Prediction = tuple[MeritOrder, Floats]  # a year under a plan, and its nodal prices

_MOVE = 0.1  # of a plant's capacity, or of the mean one: how far a poor estimate of its profit may move it


def fitted_to_predictions(adapter: Adapter, predictions: Sequence[Sequence[Prediction]]) -> Adapter:
    """The periods whose payments and profits add up to the year's. Each scenario has predictions for some plans."""
    prices = [np.mean([each for _, each in own], axis=0) for own in predictions]
    if not adapter.groups:
        return adapter.refitted([], prices)
    measures = (np.hstack([_measures(*each, adapter.clustering.cut) for each in own]) for own in predictions)
    evidence = [Evidence(each.sum(axis=0), dict(enumerate(each))) for each in measures]
    return adapter.shortlisting(prices).refitted(evidence, prices)


def _measures(order: MeritOrder, prices: Floats, cut: Cut) -> Floats:
    """Periods x amounts of money: what demand pays, and what a little more of each plant would earn."""
    series, hours, sizes = order.year.series, order.year.timeline.weight_hours[:, None], order.sizes("generators")
    margins = np.maximum(prices[:, order.positions("generators")] - order.marginal_costs, 0.0)
    profits = margins * series["generators.availability"] * _MOVE * np.maximum(sizes, sizes.mean() if len(sizes) else 0)
    payments = _MOVE * (prices * series[DEMAND]).sum(axis=1, keepdims=True)
    return cut.totals(hours * np.hstack([payments, profits]))
