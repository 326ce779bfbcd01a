"""The internal rate of return."""

import numpy as np

from scengep.values import Floats

_FACTORS = np.geomspace(0.05, 11.0, 400)  # one plus the rates that are searched


def internal_rates(cash_flows: Floats) -> Floats:
    """Of scenarios x years. It is nan unless the present value is positive below one rate, and negative above it."""
    powers = -np.arange(cash_flows.shape[1], dtype=float)
    is_gain = cash_flows @ _FACTORS ** powers[:, None] > 0
    has_one = (np.count_nonzero(np.diff(is_gain, axis=1), axis=1) == 1) & is_gain[:, 0]
    place = np.count_nonzero(is_gain, axis=1).clip(1, len(_FACTORS) - 1)
    low, high = _FACTORS[place - 1], _FACTORS[place]
    for _ in range(32):
        middle = (low + high) / 2
        is_low = np.vecdot(cash_flows, middle[:, None] ** powers) > 0
        low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
    return np.where(has_one, low - 1, np.nan)
