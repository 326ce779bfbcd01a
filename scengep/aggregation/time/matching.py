"""A few points whose weighted mean lies as near the origin as can be found."""

from collections.abc import Sequence

import numpy as np

from scengep.values import Floats, Ints

_EVENNESS = 2e-3  # a slight wish for even weights, without which a few odd points could cancel each other


def match(points: Floats, least: Floats, count: int, starts: Sequence[Sequence[int]] = ()) -> tuple[Ints, Floats]:
    """`count` points and their shares, which sum to one and are at least `least`.

    Points are added greedily, to nothing and to each of `starts`, and swapped while that helps.
    """
    gram = points @ points.T
    gram /= np.median(gram.diagonal()) or gram.max() or 1.0
    gram += np.diag(_EVENNESS + 1e-12 * gram.diagonal())
    found = [_improve(gram, least, list(start[:count]), count) for start in ((), *starts)]
    chosen = np.sort(min(found, key=lambda each: _distance(gram, least, each)))
    return chosen, _shares(gram, least, chosen.tolist())


def _improve(gram: Floats, least: Floats, chosen: list[int], count: int) -> list[int]:
    while len(chosen) < count:
        chosen.append(_best_addition(gram, least, chosen))
    distance, place, unchanged = _distance(gram, least, chosen), 0, 0
    while unchanged < count:
        others = chosen[:place] + chosen[place + 1 :]
        swapped = [*others[:place], _best_addition(gram, least, others), *others[place:]]
        unchanged, place = unchanged + 1, (place + 1) % count
        if (nearer := _distance(gram, least, swapped)) < distance * (1 - 1e-6):
            chosen, distance, unchanged = swapped, nearer, 0
    return chosen


def _best_addition(gram: Floats, least: Floats, chosen: list[int]) -> int:
    """The best shares are in proportion to gram^-1 @ 1, which one more point changes by a Schur complement."""
    solved = np.linalg.solve(gram[np.ix_(chosen, chosen)], np.column_stack([np.ones(len(chosen)), gram[chosen]]))
    before, through = solved[:, :1], solved[:, 1:]
    new = (1 - through.sum(axis=0)) / np.maximum(gram.diagonal() - (gram[chosen] * through).sum(axis=0), 1e-12)
    old = before - through * new
    nearness = old.sum(axis=0) + new
    lacking = np.maximum(least - new / nearness, 0) + np.maximum(least[chosen, None] - old / nearness, 0).sum(axis=0)
    lacking[chosen] = np.inf
    return int(np.lexsort((-nearness, lacking))[0])


def _shares(gram: Floats, least: Floats, chosen: list[int]) -> Floats:
    """Those that would fall below their least are held there, one after another."""
    own, is_free = gram[np.ix_(chosen, chosen)], np.ones(len(chosen), bool)
    shares = least[chosen].copy()
    while True:
        sides = np.column_stack([np.ones(is_free.sum()), own[is_free][:, ~is_free] @ shares[~is_free]])
        even, pull = np.linalg.solve(own[is_free][:, is_free], sides).T
        trial = shares.copy()
        trial[is_free] = even * (1 - shares[~is_free].sum() + pull.sum()) / even.sum() - pull
        if (trial >= shares - 1e-12).all():
            return trial
        is_free[(trial - shares).argmin()] = False


def _distance(gram: Floats, least: Floats, chosen: list[int]) -> float:
    shares = _shares(gram, least, chosen)
    return float(shares @ gram[np.ix_(chosen, chosen)] @ shares)
