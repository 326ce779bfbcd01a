"""Mehrotra's interior-point method on the rows of a Benders master."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from scengep.solve.chain import ChainRows
from scengep.values import Floats

_MOST_STEPS = 80


@dataclass(frozen=True)
class Iterate:
    x: Floats
    multipliers: Floats
    complementarity: float
    violation: float  # of the rows
    dual_violation: float


def iterates(rows: ChainRows, rhs: Floats, cost: Floats, curvature: Floats) -> Iterator[Iterate]:
    """Steps towards the minimum of cost @ x + curvature @ x**2 / 2 over rows(x) >= rhs, starting from x = 0.

    The caller stops when it has seen enough. The steps end early if rounding makes further ones useless.
    """
    x = np.zeros(len(cost))
    slacks = np.maximum(np.abs(rhs), 1.0)
    is_linear = not curvature.any()
    # Multipliers that start too small take dozens of steps to grow; ones that start too large shrink in two.
    multipliers = (10 * max(np.abs(cost).max(), 1.0) if is_linear else 1e4) / slacks
    for _ in range(_MOST_STEPS):
        shortfall = rhs + slacks - rows.times(x)
        residual = cost + curvature * x - rows.transposed_times(multipliers)
        products = slacks * multipliers
        violation = (shortfall - slacks).max(initial=0.0)
        yield Iterate(x, multipliers, products.sum(), violation, np.abs(residual).max())
        try:
            with np.errstate(all="ignore"):
                step = _Newton(rows, curvature, slacks, multipliers, shortfall, residual)
                _, slack_step, multiplier_step = step(-products, refine=False)
                reach = _length(slacks, slack_step), _length(multipliers, multiplier_step)
                reached = (slacks + reach[0] * slack_step) @ (multipliers + reach[1] * multiplier_step)
                aim = min(reached / products.sum(), 1.0) ** 2 * products.mean()
                # After a predictor that got nowhere, its second-order term only misleads.
                correction = min(reach) * slack_step * multiplier_step
                x_step, slack_step, multiplier_step = step(aim - products - correction, refine=True)
        except np.linalg.LinAlgError:
            return
        primal, dual = _length(slacks, slack_step, 0.995), _length(multipliers, multiplier_step, 0.995)
        if not is_linear:
            primal = dual = min(primal, dual)
        if not np.isfinite(x_step.sum() + multiplier_step.sum()):
            return
        x, slacks, multipliers = x + primal * x_step, slacks + primal * slack_step, multipliers + dual * multiplier_step


class _Newton:
    """The Newton system at one iterate, factorised once and solved for the predictor and the corrector."""

    def __init__(
        self,
        rows: ChainRows,
        curvature: Floats,
        slacks: Floats,
        multipliers: Floats,
        shortfall: Floats,
        residual: Floats,
    ) -> None:
        self.rows, self.curvature, self.slacks, self.shortfall, self.residual = (
            rows,
            curvature,
            slacks,
            shortfall,
            residual,
        )
        self.weights = multipliers / slacks
        self.solve = rows.factorise(self.weights, curvature + 1e-12)

    def __call__(self, product_change: Floats, refine: bool) -> tuple[Floats, Floats, Floats]:
        rows, weights = self.rows, self.weights
        pull = product_change / self.slacks + weights * self.shortfall
        rhs = rows.transposed_times(pull) - self.residual
        x_step = self.solve(rhs)
        moved = rows.times(x_step)
        if refine:
            x_step += self.solve(rhs - self.curvature * x_step - rows.transposed_times(weights * moved))
            moved = rows.times(x_step)
        return x_step, moved - self.shortfall, pull - weights * moved


def _length(values: Floats, step: Floats, share: float = 1.0) -> float:
    """The longest step, up to a whole one, that keeps the values positive."""
    shrinking = step < -share * values
    return share * float((values[shrinking] / -step[shrinking]).min(initial=1 / share))
