"""Weak duality: what any prices of a linear program's rows prove about its minimum."""

from dataclasses import replace

import numpy as np

from scengep.solve.linear import LinearProgram
from scengep.values import Floats

ROUNDING = 1e-9  # a sum that is this small beside its terms counts as zero


def dual_bound(program: LinearProgram, prices: Floats) -> float:
    """The bound that row prices prove for a linear program that is held whole."""
    prices, matrix, width = signed(prices, program.row_lower, program.row_upper), program.matrix, len(program.cost)
    reduced = program.cost - matrix.transposed_times(prices, width)
    terms = np.abs(program.cost) + replace(matrix, values=np.abs(matrix.values)).transposed_times(abs(prices), width)
    reduced = rounded_to_zero(reduced, terms, np.isinf(least_products(reduced, program.lower, program.upper)))
    least = least_products(reduced, program.lower, program.upper).sum()
    return float(program.offset + least + least_products(prices, program.row_lower, program.row_upper).sum())


def signed(prices: Floats, lower: Floats, upper: Floats) -> Floats:
    """A row has no price for a side that it lacks."""
    return np.where(np.isfinite(np.where(prices > 0, lower, upper)), prices, 0.0)


def least_products(slopes: Floats, lower: Floats, upper: Floats) -> Floats:
    """The least of slope x value between the limits."""
    ends = np.where(slopes > 0, lower, upper)
    return np.multiply(slopes, ends, where=slopes != 0, out=np.zeros(ends.shape))


def rounded_to_zero(reduced: Floats, terms: Floats, is_unlimited: np.ndarray) -> Floats:
    """Reduced costs, with zero for those of unlimited variables that are zero to rounding."""
    usual = np.median(terms[terms > 0]) if terms.any() else 0.0
    return np.where(is_unlimited & (np.abs(reduced) <= ROUNDING * (terms + usual)), 0.0, reduced)
