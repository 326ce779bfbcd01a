"""One iteration: Mehrotra's predictor and corrector (1992), and Gondzio's centrality correctors (1996)."""

from dataclasses import dataclass

import numpy as np

from scengep.solve.interior.iterate import Direction, Iterate, Measures
from scengep.solve.interior.kernels import AFFINE, CENTRALITY, CORRECTOR


@dataclass(frozen=True)
class Step:
    direction: Direction
    primal: float
    dual: float


def take_step(iterate: Iterate, measures: Measures, is_centring: bool = False) -> Step:
    """Collective. A centring step leaves the gap as it is, and goes for feasibility alone."""
    settings = iterate.settings
    iterate.factor(measures)
    direction = iterate.direction((AFFINE, 0.0, 0.0, 0.0), None)
    iterate.accept()
    primal, dual = min(direction.primal, 1.0), min(direction.dual, 1.0)
    share_left = 1 + direction.gain(primal, dual) / max(measures.complementarity, 1e-300)
    centring = 1.0 if is_centring else np.clip(share_left**3, settings.least_centring, settings.most_centring)
    target = float(centring * measures.mu)
    second = min(1.0, settings.second * (primal * dual) ** 0.5) if settings.second != 1 else 1.0
    direction = iterate.direction((CORRECTOR, target, 0.0 if is_centring else second, 0.0), direction)
    iterate.accept()
    for _ in range(settings.correctors):
        primal, dual = min(direction.primal, 1.0), min(direction.dual, 1.0)
        if min(primal, dual) > 0.85:
            break
        aims = (min(1.0, 1.5 * each + settings.push) for each in (primal, dual))
        corrected = iterate.direction((CENTRALITY, target, next(aims), next(aims)), direction)
        if not min(corrected.primal, 1.0) * min(corrected.dual, 1.0) >= 1.02 * primal * dual:
            break
        direction = corrected
        iterate.accept()
    share = settings.centring_step_share if is_centring else settings.step_share
    step = Step(direction, min(1.0, share * direction.primal), min(1.0, share * direction.dual))
    iterate.advance(direction, step.primal, step.dual)
    return step
