"""Mehrotra's interior-point method on the rows of a Benders master."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from scengep.solve.benders.chain import ChainRows
from scengep.solve.benders.settings import SETTINGS
from scengep.values import Floats

_TO_BOUNDARY = 0.995
_REFINED_FROM = 1e6  # a ratio of multiplier to slack at which rounding in the factors shows


@dataclass(frozen=True)
class NewtonPoint:
    x: Floats
    multipliers: Floats
    complementarity: float
    violation: float  # of the rows
    dual_violation: float


def newton_points(rows: ChainRows, rhs: Floats, cost: Floats, curvature: Floats) -> Iterator[NewtonPoint]:
    """Steps towards the minimum of cost @ x + curvature @ x**2 / 2 over rows(x) >= rhs, starting from x = 0.

    The caller stops when it has seen enough. The steps end early if rounding makes further ones useless.
    """
    x, slacks, is_linear = np.zeros(len(cost)), np.maximum(np.abs(rhs), 0.1), not curvature.any()
    # Multipliers that start too small take dozens of steps to grow; ones that start too large shrink in two.
    multipliers = (3 * max(np.abs(cost).max(), 1.0) if is_linear else 1e3) / slacks

    def direction(solve: Callable[[Floats], tuple[Floats, Floats]], change: Floats, refines: bool) -> list[Floats]:
        """In x, the slacks and the multipliers, to change each slack times its multiplier by this much."""
        pull = (change + multipliers * shortfall) / slacks
        dx, moved = solve(rows.transposed_times(pull) - residual)
        if refines:
            more = solve(rows.transposed_times(pull - multipliers / slacks * moved) - residual - curvature * dx)
            dx, moved = dx + more[0], moved + more[1]
        return [dx, moved - shortfall, pull - multipliers / slacks * moved]

    for _ in range(SETTINGS.most_newton_steps):
        shortfall, residual = rhs + slacks - rows.times(x), cost + curvature * x - rows.transposed_times(multipliers)
        products = slacks * multipliers
        yield NewtonPoint(x, multipliers, products.sum(), (shortfall - slacks).max(initial=0.0), np.abs(residual).max())
        try:
            with np.errstate(all="ignore"):
                solve = rows.factorise(multipliers / slacks, curvature + 1e-12)
                _, ds, dy = direction(solve, -products, refines=False)
                primal, dual = _length(slacks, ds), _length(multipliers, dy)
                aim = (
                    min((slacks + primal * ds) @ (multipliers + dual * dy) / products.sum(), 1.0) ** 2 * products.mean()
                )
                # After a predictor that got nowhere, its second-order term only misleads.
                change = aim - products - min(primal, dual) * ds * dy
                dx, ds, dy = direction(solve, change, refines=(multipliers / slacks).max() > _REFINED_FROM)
        except np.linalg.LinAlgError:
            return
        if not np.isfinite(dx.sum() + dy.sum()):
            return
        primal, dual = _length(slacks, ds), _length(multipliers, dy)
        primal, dual = (primal, dual) if is_linear else [min(primal, dual)] * 2
        x, slacks, multipliers = x + primal * dx, slacks + primal * ds, multipliers + dual * dy


def _length(values: Floats, step: Floats) -> float:
    """The longest step, up to a whole one, that keeps the values clear of zero."""
    return _TO_BOUNDARY / max(float(-(step / values).min()), _TO_BOUNDARY)
