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


def take_step(iterate: Iterate, now: Measures, is_centring: bool = False, gaps_left: float = 0.0) -> Step:
    """Collective. A centring step leaves the gap as it is, and goes for feasibility alone.

    `gaps_left` is the gap as a multiple of the one asked for. While that is large, a few hours do not get to hold up
    all the others: the step goes on past their bounds, and they are projected back. Later steps mend their rows.
    """
    settings = iterate.settings
    iterate.factor(now)
    predictor = iterate.direction((AFFINE, 0.0, 0.0, 0.0), None)
    iterate.accept()
    share_left = 1 + predictor.gain(*predictor.steps.clip(max=1)) / max(now.complementarity, 1e-300)
    centring = 1.0 if is_centring else np.clip(share_left**3, settings.least_centring, settings.most_centring)
    target = float(centring * now.mu)
    direction = iterate.direction((CORRECTOR, target, float(not is_centring), 0.0), predictor)
    iterate.accept()
    for _ in range(iterate.correctors):
        if (steps := direction.steps.clip(max=1)).min() > settings.long_step:
            break
        primal, dual = np.polyval(settings.corrector_aim, steps).clip(max=1).tolist()
        corrected = iterate.direction((CENTRALITY, target, primal, dual), direction)
        if not corrected.steps.clip(max=1).prod() >= settings.corrector_gain * steps.prod():
            break
        direction = corrected
        iterate.accept()

    share = settings.centring_step_share if is_centring else settings.step_share
    steps = (share * direction.steps).clip(max=1)
    longer = np.minimum(settings.projection_factor * direction.steps, share * direction.outer_steps)
    longer = longer.clip(max=settings.longest_projection) * (gaps_left > np.array(settings.projection_gaps))
    is_projected = not is_centring and (longer > steps).any()
    step = Step(direction, *(np.maximum(steps, longer) if is_projected else steps).tolist())
    iterate.advance(direction, step.primal, step.dual, settings.projection_floor * is_projected)
    return step
