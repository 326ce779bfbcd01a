"""Figures of a distribution of outcomes, and confidence intervals for those of a sample."""

from collections.abc import Sequence
from math import sqrt

import numpy as np

from scengep.risk import Risk, Sense, loss_sign
from scengep.values import Floats

_ROUNDING = 1e-9


def quantiles(outcomes: Floats, probabilities: Floats, levels: Sequence[float]) -> dict[str, float]:
    """For each level, the lowest outcome that has at least that probability at or below it."""
    order = np.flatnonzero(probabilities)[np.argsort(outcomes[probabilities > 0])]
    places = np.searchsorted(np.cumsum(probabilities[order]), np.array(levels) - _ROUNDING).clip(max=len(order) - 1)
    return {f"{level:g}": float(outcomes[order[place]]) for level, place in zip(levels, places, strict=True)}


def describe(outcomes: Floats, probabilities: Floats, levels: Sequence[float], sense: Sense) -> dict[str, object]:
    """Spread and quantiles; for a profit, also the chance that it is negative."""
    figures: dict[str, object] = {
        "standard_deviation": sqrt(probabilities @ (outcomes - probabilities @ outcomes) ** 2),
        "quantiles": quantiles(outcomes, probabilities, levels),
    }
    if sense == "maximize":
        figures["chance_of_loss"] = float(probabilities[outcomes < -_ROUNDING].sum())
    return figures


def objective_terms(outcomes: Floats, threshold: float, risk: Risk, sense: Sense) -> Floats:
    """Terms whose mean is the objective if `threshold` is the value at risk, and worse than it otherwise.

    This is the form of Rockafellar and Uryasev (2000).
    """
    sign = loss_sign(sense)
    tail_terms = threshold + sign * np.maximum(sign * (outcomes - threshold), 0) / risk.tail
    return (1 - risk.weight) * outcomes + risk.weight * tail_terms


def margin(sample: Floats, level: float) -> float:
    """The standard error of the sample's mean, times Student's quantile at `level`."""
    from scipy.special import stdtrit

    return float(stdtrit(len(sample) - 1, level) * sample.std(ddof=1) / sqrt(len(sample)))


def mean_interval(sample: Floats, confidence: float) -> list[float]:
    half_width = margin(sample, (1 + confidence) / 2)
    return [float(sample.mean() - half_width), float(sample.mean() + half_width)]


def share_interval(hits: int, count: int, confidence: float) -> list[float]:
    """Clopper and Pearson's exact interval for a probability."""
    from scipy.special import betaincinv

    low = betaincinv(hits, count - hits + 1, (1 - confidence) / 2) if hits else 0.0
    high = betaincinv(hits + 1, count - hits, (1 + confidence) / 2) if hits < count else 1.0
    return [float(low), float(high)]
