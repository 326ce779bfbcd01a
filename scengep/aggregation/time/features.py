"""What is known of each period when representatives are chosen."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from scengep.aggregation.network import Network, Signals, spread
from scengep.aggregation.time.cutting import Cut
from scengep.aggregation.time.histogram import bin_frequencies
from scengep.values import Floats

Embed = Callable[[np.ndarray], Floats]  # periods x nodes x channels x slots -> periods x features

_RENEWABLE_SHARE = 0.6  # assumed before any plan is known, only to rank periods by residual load


@dataclass(frozen=True)
class Features:
    """Every array has one row for each period."""

    points: Floats  # periods that lie close can stand for each other
    stress: Floats  # one column for each way of being hard; the larger, the harder
    frequencies: Floats  # histograms of the network's totals


def standardised(network: Network, channel_weights: Floats) -> Embed:
    """The series themselves, with each channel at the spread that its weight asks for."""

    def embed(stacked: np.ndarray) -> Floats:
        anomalies = stacked - stacked.mean(axis=0)
        scale = np.sqrt(channel_weights) / spread(anomalies, network.present)
        return (anomalies * scale[:, None])[:, network.present].reshape(len(stacked), -1)

    return embed


def describe(signals: Signals, network: Network, cut: Cut, embed: Embed) -> Features:
    totals = signals.values.sum(axis=1)
    demand = totals[:, network.has_role("demand")].sum(axis=1)
    supply = totals[:, network.has_role("supply")]
    supply = supply[:, supply.mean(axis=0) > 0]
    output = (supply / supply.mean(axis=0)).sum(axis=1) / max(supply.shape[1], 1)
    residual = demand - _RENEWABLE_SHARE * demand.mean() * output
    mean_residual = cut.totals(residual * cut.timeline.step_hours) / cut.hours
    other_peaks = map(cut.peaks, totals[:, network.has_role("other_demand")].T)
    return Features(
        embed(cut.stack(signals.values)),
        np.column_stack([cut.peaks(residual), mean_residual, cut.peaks(demand), *other_peaks]),
        bin_frequencies(np.column_stack([totals, residual]), cut),
    )


def pool(scenarios: Iterable[tuple[Features, float]]) -> Features:
    """Features of the dates, over scenarios with their probabilities, in memory that does not grow with them."""
    pooled = None
    for features, probability in scenarios:
        share = Features(features.points * np.sqrt(probability), features.stress, features.frequencies * probability)
        if pooled is None:
            pooled = share
            continue
        points = np.hstack([pooled.points, share.points])
        if points.shape[1] > 2 * len(points):
            points = np.transpose(np.linalg.qr(points.T, mode="r"))  # a rotation: all distances stay as they are
        pooled = Features(points, np.maximum(pooled.stress, share.stress), pooled.frequencies + share.frequencies)
    assert pooled is not None
    return pooled
