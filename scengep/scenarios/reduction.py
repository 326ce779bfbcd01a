"""Scenario reduction by forward selection (Heitsch and Römisch)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from scengep.scenarios.operations import subset
from scengep.scenarios.scenario_set import ScenarioSet
from scengep.values import Floats

CANDIDATES = 1000  # beyond this, representatives are sought among an even sample; all scenarios still count


@dataclass(frozen=True)
class Reduction:
    scenarios: ScenarioSet
    distance: float  # the mean distance by which probability moves, in standard deviations
    relative_distance: float  # as a share of that left by the first scenario chosen


def reduce_scenarios(
    scenarios: ScenarioSet, count: int, features: Mapping[str, Floats] | None = None, protected: int = 0
) -> Reduction:
    """Keep at most `count` scenarios, and give each the probability of those nearest to it.

    `features` (scenarios x anything; default: the drivers) count equally, whatever their units. The last
    `protected` scenarios are kept as they are.
    """
    free = len(scenarios) - protected
    weights = scenarios.probabilities[:free]
    points = _standardised([values[:free] for values in (features or scenarios.drivers).values()], weights)
    candidates = np.linspace(0, free - 1, min(free, max(CANDIDATES, 2 * count))).round().astype(np.intp)
    squares = (points**2).sum(axis=1)
    distances = np.sqrt((squares[candidates, None] + squares - 2 * points[candidates] @ points.T).clip(0))

    nearest, gains_bound, chosen = np.full(free, np.inf), np.full(len(candidates), np.inf), []
    best = int((distances @ weights).argmin())
    for _ in range(min(count - protected, len(candidates))):
        chosen.append(best)
        nearest = np.minimum(nearest, distances[best])
        best = _best_addition(distances, nearest, weights, gains_bound)
        if gains_bound[best] < 1e-7 * weights.min():  # the rest are copies of those kept
            break

    kept = np.sort(candidates[chosen])
    probabilities = np.bincount(distances[np.sort(chosen)].argmin(axis=0), weights, len(kept))
    reduced = subset(scenarios, [*kept, *range(free, len(scenarios))])
    reduced = replace(reduced, probabilities=np.concatenate([probabilities, scenarios.probabilities[free:]]))
    distance, first = float(nearest @ weights), float(distances[chosen[0]] @ weights)
    return Reduction(reduced, distance, distance / first if first else 0.0)


def _best_addition(distances: Floats, nearest: Floats, weights: Floats, gains_bound: Floats) -> int:
    """The candidate that cuts the distance most. Gains only shrink, so few of `gains_bound` need refreshing."""
    refreshed = set()
    while (best := int(gains_bound.argmax())) not in refreshed:
        gains_bound[best] = (nearest - distances[best]).clip(0) @ weights
        refreshed.add(best)
    return best


def _standardised(features: list[Floats], weights: Floats) -> Floats:
    """Points whose mean squared distance from their mean is 1, to which every feature that varies adds the same."""
    shares = weights / weights.sum()
    varying = [values - shares @ values for values in features if np.ptp(values, axis=0).any()]
    scaled = [values / np.sqrt(len(varying) * (shares @ values**2).sum()) for values in varying]
    return np.hstack(scaled) if scaled else np.zeros((len(weights), 1))
