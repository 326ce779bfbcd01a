"""Choosing the representative periods of one year."""

import warnings
from itertools import cycle

import numpy as np

from scengep.aggregation.aggregation import Selection
from scengep.aggregation.options import AggregationOptions
from scengep.aggregation.time.cutting import Cut
from scengep.aggregation.time.features import Features
from scengep.aggregation.time.histogram import match_histograms
from scengep.aggregation.time.medoids import distances, k_medoids
from scengep.errors import InputError, Problem
from scengep.values import Floats, Ints

_EXPLAINED_VARIANCE = 0.9


def select_periods(features: Features, cut: Cut, disrupted: Ints, options: AggregationOptions, seed: int) -> Selection:
    """Disrupted periods get their representatives first, then come the extremes, then the method fills the rest."""
    count = options.period_count(len(cut))
    if count == len(cut):
        return Selection(tuple(range(count)))
    points = np.hstack([features.points, np.zeros((len(cut), 1))])  # never without a column
    weights = np.maximum(cut.weight_hours, 1e-6 * cut.weight_hours.mean())
    stand_ins = np.full(len(cut), -1)

    shares = disrupted_shares(cut, disrupted)
    hit = np.flatnonzero(shares)
    if len(hit):
        stand_ins[hit] = hit[_represent_disruptions(points[hit], weights[hit], shares[hit], hit, count, len(cut))]
    for period in _hardest(
        features.stress, stand_ins < 0, min(options.extreme_count(count), _left(count, stand_ins) - 1)
    ):
        stand_ins[period] = period
    extremes = np.unique(stand_ins[stand_ins >= 0])

    ordinary, left = np.flatnonzero(stand_ins < 0), _left(count, stand_ins)
    if len(ordinary):
        whole = ordinary[cut.is_whole[ordinary]]
        whole = whole if len(whole) >= left else ordinary
        found = _cluster(points[whole], features.frequencies[whole], weights[whole], left, options.method, seed)
        stand_ins[ordinary] = nearest(points, np.unique(whole[found]))[ordinary]
        stand_ins[whole] = whole[found]
    return Selection(tuple(stand_ins), tuple(extremes))


def disrupted_shares(cut: Cut, disrupted_steps: Ints) -> Floats:
    """The share of each period's time that is disrupted."""
    is_disrupted = np.isin(np.arange(len(cut.timeline)), disrupted_steps)
    return cut.totals(is_disrupted * cut.timeline.step_hours) / cut.hours


def nearest(points: Floats, representatives: Ints) -> Ints:
    """The nearest representative of each point. A representative gets itself, even if it has a twin."""
    stand_ins = representatives[distances(points, points[representatives]).argmin(axis=1)]
    stand_ins[representatives] = representatives
    return stand_ins


def _left(count: int, stand_ins: Ints) -> int:
    return count - len(np.unique(stand_ins[stand_ins >= 0]))


def _hardest(stress: Floats, is_free: np.ndarray, count: int) -> list[int]:
    """Each measure of stress in turn takes its hardest period that is still free."""
    is_free = is_free.copy()
    chosen: list[int] = []
    for _, measure in zip(range(count), cycle(stress.T), strict=False):
        chosen.append(int(np.where(is_free, measure, -np.inf).argmax()))
        is_free[chosen[-1]] = False
    return chosen


def _represent_disruptions(
    points: Floats, weights: Floats, shares: Floats, periods: Ints, count: int, existing: int
) -> Ints:
    """Stand-ins among the disrupted periods alone. Each spell has its own, as far as `count` allows."""
    calm = existing - len(periods)
    if calm and count == 1:
        message = "one period cannot stand for both the disrupted and the calm part of a year"
        raise InputError(Problem(message, key="aggregation.periods", remedy="Ask for at least 2."))
    spells = np.cumsum(np.diff(periods, prepend=periods[0]) > 1)
    wanted = max(
        min(3 * (spells[-1] + 1), count // 3), min(spells[-1] + 1, count // 2), count * len(periods) // existing
    )
    wanted = min(max(wanted, count - calm, 1), len(periods), count - bool(calm))
    # Being of another spell outweighs being disrupted for longer, which outweighs any difference of weather.
    reach = 2 * np.linalg.norm(points - points.mean(axis=0), axis=1).max() + 1
    marks = np.column_stack([shares, len(periods) * np.eye(spells[-1] + 1)[spells]])
    points = np.hstack([points, 2 * reach * marks])
    return nearest(points, k_medoids(points, weights, wanted))


def _cluster(points: Floats, frequencies: Floats, weights: Floats, count: int, method: str, seed: int) -> Ints:
    """Each point's stand-in, of which there are exactly `count`."""
    if count == len(points):
        return np.arange(count)
    if method == "histogram":
        return match_histograms(points, frequencies, weights, count)
    if method == "pca":
        points = principal_components(points, weights)
    if method in ("kmeans", "hierarchical"):
        labels = _k_means(points, weights, count, seed) if method == "kmeans" else _ward(points, count)
        if len(np.unique(labels)) == count:  # fewer only if fewer periods differ, and k-medoids then loses nothing
            return _most_central(points, weights, labels)
    return nearest(points, k_medoids(points, weights, count))


def principal_components(points: Floats, weights: Floats) -> Floats:
    centred = points - np.average(points, axis=0, weights=weights)
    _, spreads, directions = np.linalg.svd(centred * np.sqrt(weights)[:, None], full_matrices=False)
    explained = np.cumsum(spreads**2)
    return centred @ directions[: np.searchsorted(explained, _EXPLAINED_VARIANCE * explained[-1]) + 1].T


def _k_means(points: Floats, weights: Floats, count: int, seed: int) -> Ints:
    from sklearn.cluster import KMeans
    from sklearn.exceptions import ConvergenceWarning

    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return KMeans(count, n_init=5, random_state=seed % 2**32).fit_predict(points, sample_weight=weights)


def _ward(points: Floats, count: int) -> Ints:
    from scipy.cluster.hierarchy import fcluster, linkage

    return fcluster(linkage(points, "ward"), count, "maxclust")


def _most_central(points: Floats, weights: Floats, labels: Ints) -> Ints:
    """A real period stands for each cluster, since a mean period has no calm and no peak."""
    stand_ins = np.empty(len(points), np.intp)
    for label in np.unique(labels):
        members = np.flatnonzero(labels == label)
        centre = np.average(points[members], axis=0, weights=weights[members])
        stand_ins[members] = members[np.square(points[members] - centre).sum(axis=1).argmin()]
    return stand_ins
