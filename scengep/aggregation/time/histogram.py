"""Periods chosen and weighted so that the year's histograms are kept: the sampling of California's RESOLVE studies."""

from typing import Any

import numpy as np

from scengep.aggregation.time.cutting import Cut
from scengep.aggregation.time.medoids import fill_quotas, k_medoids
from scengep.values import Floats, Ints

_BINS = 8
_MOST_NODES = 200  # of branch and bound: unlike a time limit, it gives the same answer on every machine


def bin_frequencies(series: Floats, cut: Cut) -> Floats:
    """Periods x bins: the share of each period that each of steps x series spends in each of its even bins."""
    scaled = (series - series.min(axis=0)) / np.maximum(np.ptp(series, axis=0), 1e-12)
    bins = np.minimum((scaled * _BINS).astype(int), _BINS - 1)
    is_in_bin = (bins[..., None] == np.arange(_BINS)).reshape(len(series), -1)
    return cut.totals(is_in_bin * cut.timeline.step_hours[:, None]) / cut.hours[:, None]


def match_histograms(points: Floats, frequencies: Floats, weights: Floats, count: int) -> Ints:
    """Each period's stand-in, such that the weighted frequencies are nearest the year's in Manhattan distance."""
    shares = weights / weights.sum()
    target = shares @ frequencies
    medoids = k_medoids(points, weights, count)
    # A vertex of the problem without binaries uses few periods. Those and the medoids are the shortlist.
    unlimited = _fit(frequencies, target, shares, None)
    shortlist = medoids if unlimited is None else np.union1d(medoids, np.flatnonzero(unlimited > 1e-9))
    fitted = _fit(frequencies[shortlist], target, shares[shortlist], count)
    if fitted is None:
        raise RuntimeError("HiGHS found no selection of periods, though any choice of them is feasible")
    chosen = np.sort(np.argsort(-fitted, kind="stable")[:count])
    return fill_quotas(points, shares, shortlist[chosen], fitted[chosen])


def _fit(frequencies: Floats, target: Floats, own_shares: Floats, count: int | None) -> Floats | None:
    """Weights that sum to 1. With a `count`, just that many periods get one, of at least their own share."""
    from scipy import sparse
    from scipy.optimize import LinearConstraint, milp

    periods, bins = frequencies.shape
    ones, each = np.ones((1, periods)), sparse.eye(periods)
    # Columns: weights, whether chosen, excess in each bin, shortfall in each bin.
    rows: list[tuple[list[Any], Any, Any]] = [
        ([frequencies.T, None, -sparse.eye(bins), sparse.eye(bins)], target, target),
        ([ones, 0 * ones, None, None], [1], [1]),
    ]
    if count is not None:
        rows += [
            ([None, ones, None, None], [count], [count]),
            ([each, -each, None, None], np.full(periods, -np.inf), np.zeros(periods)),
            ([each, -sparse.diags(own_shares), None, None], np.zeros(periods), np.full(periods, np.inf)),
        ]
    blocks, lowest, highest = zip(*rows, strict=True)
    sizes = [periods, periods, 2 * bins]
    result = milp(
        np.repeat([0, 0, 1], sizes),
        constraints=LinearConstraint(sparse.bmat(blocks), np.concatenate(lowest), np.concatenate(highest)),
        integrality=np.repeat([0, count is not None, 0], sizes),
        bounds=(0, 1),
        options={"node_limit": _MOST_NODES, "mip_rel_gap": 0.02},
    )
    return None if result.x is None else result.x[:periods]
