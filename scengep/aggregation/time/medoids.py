"""Weighted k-medoids by partitioning around medoids (Kaufman and Rousseeuw), which needs no random start."""

import numpy as np

from scengep.values import Floats, Ints

_MOST_CANDIDATES = 1000


def distances(points: Floats, others: Floats) -> Floats:
    """Euclidean, as points x others."""
    centre = others.mean(axis=0)
    points, others = points - centre, others - centre
    squares = np.square(points).sum(axis=1)[:, None] + np.square(others).sum(axis=1) - 2 * points @ others.T
    return np.sqrt(np.maximum(squares, 0.0))


def k_medoids(points: Floats, weights: Floats, count: int) -> Ints:
    """`count` distinct points such that no single swap lowers the weighted distance of all to their nearest.

    Among thousands of points, only an evenly spaced thousand are tried as medoids.
    """
    tried = min(len(points), max(_MOST_CANDIDATES, count))
    candidates = np.linspace(0, len(points) - 1, tried).round().astype(np.intp)
    cost = weights[:, None] * distances(points, points[candidates])
    medoids = _build(cost, count)
    while 1 < count < tried and (swap := _best_swap(cost, medoids)):
        medoids[swap[0]] = swap[1]
    return np.sort(candidates[medoids])


def _build(cost: Floats, count: int) -> list[int]:
    medoids: list[int] = []
    nearest = np.full(len(cost), np.inf)
    for _ in range(count):
        totals = np.minimum(cost, nearest[:, None]).sum(axis=0)
        totals[medoids] = np.inf
        medoids.append(int(totals.argmin()))
        nearest = np.minimum(nearest, cost[:, medoids[-1]])
    return medoids


def _best_swap(cost: Floats, medoids: list[int]) -> tuple[int, int] | None:
    """The position to give up and the candidate to take, with all swaps priced at once."""
    to_medoids = cost[:, medoids]
    nearest, second = np.partition(to_medoids, 1, axis=1)[:, :2].T
    if_kept = np.minimum(cost, nearest[:, None])
    loss_if_dropped = np.minimum(cost, second[:, None]) - if_kept
    is_member = to_medoids.argmin(axis=1) == np.arange(len(medoids))[:, None]
    totals = if_kept.sum(axis=0) + is_member @ loss_if_dropped
    totals[:, medoids] = np.inf
    position, candidate = divmod(int(totals.argmin()), cost.shape[1])
    return (position, candidate) if totals[position, candidate] < nearest.sum() * (1 - 1e-10) else None


def fill_quotas(points: Floats, shares: Floats, chosen: Ints, quotas: Floats) -> Ints:
    """Give each chosen period its nearest periods until it has its weight, so that calendar and weights agree."""
    stand_ins = np.full(len(points), -1)
    stand_ins[chosen] = chosen
    room = quotas - shares[chosen]
    for pair in np.argsort(distances(points, points[chosen]), axis=None, kind="stable"):
        period, position = divmod(pair, len(chosen))
        if stand_ins[period] < 0 and room[position] >= shares[period] / 2:
            stand_ins[period] = chosen[position]
            room[position] -= shares[period]
    for period in np.flatnonzero(stand_ins < 0):
        position = room.argmax()
        stand_ins[period] = chosen[position]
        room[position] -= shares[period]
    return stand_ins
