"""AR(1) parameters from a historical series."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from scengep.scenarios.options import Form

FEWEST_VALUES = 6


@dataclass(frozen=True)
class Fit:
    persistence: float
    volatility: float


def fit_ar1(series: ArrayLike, form: Form = "level", detrend: bool = False) -> Fit:
    """Least-squares fit to a series' relative deviations from its mean, or from its straight trend.

    Raises ValueError for a series that cannot be fitted. Persistence is kept within [-1, 1].
    """
    values = np.asarray(series, dtype=float)
    if values.ndim != 1 or len(values) < FEWEST_VALUES or not np.isfinite(values).all():
        raise ValueError(f"a fit needs a series of at least {FEWEST_VALUES} finite numbers")
    if form == "log":
        if values.min() <= 0:
            raise ValueError("the log form needs positive values")
        values = np.log(values)
    steps = np.arange(len(values))
    centre = np.polyval(np.polyfit(steps, values, int(detrend)), steps)
    if form == "level" and centre.min() <= 0:
        what = f"straight trend {'starts' if centre[0] <= 0 else 'ends'}" if detrend else "mean is"
        remedy = 'Set form = "log".' if values.min() > 0 else "State `volatility` and `persistence` instead."
        raise ValueError(
            f"the history's {what} at or below zero ({centre.min():.3g}), and the level form measures deviations "
            f"as shares of it. {remedy}"
        )
    deviations = values - centre if form == "log" else values / centre - 1
    if np.abs(deviations).max() < 1e-12:
        return Fit(0.0, 0.0)
    before, after = deviations[:-1], deviations[1:]
    persistence = float(np.clip(before @ after / (before @ before), -1, 1))
    shocks = after - persistence * before
    freedom = len(shocks) - 2 - detrend
    return Fit(persistence, float(np.sqrt(shocks @ shocks / freedom)))
