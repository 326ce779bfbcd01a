"""The certificate checker for a program that is held in one piece: what any prices prove, and what a point breaks."""

import numpy as np

from scengep.solve.lp.program import LinearProgram
from scengep.values import Floats

ROUNDING = 1e-9  # a sum that is this small beside its terms counts as zero
FEASIBILITY = 1e-6  # a row may be missed by this share of its terms, with each variable taken as 1 or more


def dual_bound(program: LinearProgram, prices: Floats) -> float:
    """The lower bound that row prices prove, by weak duality."""
    prices = signed(prices, program.row_lower, program.row_upper)
    reduced = program.cost - prices @ program.matrix
    least = least_products(reduced, program.lower, program.upper)
    if np.isinf(least).any():
        terms = np.abs(program.cost) + np.abs(prices) @ abs(program.matrix)
        least = least_products(rounded_to_zero(reduced, terms, np.isinf(least)), program.lower, program.upper)
    return float(program.offset + least.sum() + least_products(prices, program.row_lower, program.row_upper).sum())


def violation(program: LinearProgram, point: Floats) -> float:
    """The most by which a point misses a row or a bound, as a share of its terms."""
    terms = abs(program.matrix) @ np.maximum(np.abs(point), 1.0)
    return max(
        missed_share(program.matrix @ point, program.row_lower, program.row_upper, terms),
        missed_share(point, program.lower, program.upper, np.abs(point)),
    )


def missed_share(values: Floats, lower: Floats, upper: Floats, terms: Floats) -> float:
    shares = np.maximum(lower - values, values - upper) / np.maximum(terms, 1.0)
    return np.inf if np.isnan(worst := float(shares.max(initial=0.0))) else worst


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
