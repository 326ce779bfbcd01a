"""Mehrotra's interior-point method, with Gondzio's correctors, on the rows of a Benders master."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from scengep.solve.chain import ChainRows
from scengep.values import Floats

_MOST_STEPS = 80
_CORRECTORS = 2
_TO_BOUNDARY = 0.995


@dataclass(frozen=True)
class Iterate:
    x: Floats
    multipliers: Floats
    complementarity: float
    violation: float  # of the rows
    dual_violation: float


@dataclass(frozen=True)
class _Step:
    x: Floats
    slacks: Floats
    multipliers: Floats
    primal: float  # the share of it that keeps the slacks positive
    dual: float  # the same for the multipliers


def iterates(rows: ChainRows, rhs: Floats, cost: Floats, curvature: Floats) -> Iterator[Iterate]:
    """Steps towards the minimum of cost @ x + curvature @ x**2 / 2 over rows(x) >= rhs, starting from x = 0.

    The caller stops when it has seen enough. The steps end early if rounding makes further ones useless.
    """
    x = np.zeros(len(cost))
    slacks = np.maximum(np.abs(rhs), 0.1)
    is_linear = not curvature.any()
    # Multipliers that start too small take dozens of steps to grow; ones that start too large shrink in two.
    multipliers = (3 * max(np.abs(cost).max(), 1.0) if is_linear else 1e3) / slacks
    for _ in range(_MOST_STEPS):
        shortfall = rhs + slacks - rows.times(x)
        residual = cost + curvature * x - rows.transposed_times(multipliers)
        violation = (shortfall - slacks).max(initial=0.0)
        yield Iterate(x, multipliers, float(slacks @ multipliers), violation, np.abs(residual).max())
        try:
            with np.errstate(all="ignore"):
                step = _Newton(rows, curvature, slacks, multipliers, shortfall, residual).best_step()
        except np.linalg.LinAlgError:
            return
        if not np.isfinite(step.x.sum() + step.multipliers.sum()):
            return
        primal, dual = (step.primal, step.dual) if is_linear else [min(step.primal, step.dual)] * 2
        x, slacks = x + primal * step.x, slacks + primal * step.slacks
        multipliers = multipliers + dual * step.multipliers


class _Newton:
    """The Newton system at one iterate, factorised once and solved for several directions."""

    def __init__(
        self,
        rows: ChainRows,
        curvature: Floats,
        slacks: Floats,
        multipliers: Floats,
        shortfall: Floats,
        residual: Floats,
    ) -> None:
        self.rows, self.curvature, self.shortfall, self.residual = rows, curvature, shortfall, residual
        self.slacks, self.multipliers, self.weights = slacks, multipliers, multipliers / slacks
        self.solve = rows.factorise(self.weights, curvature + 1e-12)

    def best_step(self) -> _Step:
        products = self.slacks * self.multipliers
        guess = self._step(-products)
        aim = min(self._products(guess, 0.0).sum() / products.sum(), 1.0) ** 2 * products.mean()
        # After a guess that got nowhere, its second-order term only misleads.
        change = aim - products - min(guess.primal, guess.dual) * guess.slacks * guess.multipliers
        step = self._step(change)
        for _ in range(_CORRECTORS):
            if min(step.primal, step.dual) > 0.7:
                break
            # Aim a longer step, and mend only the products that would then be far from the rest.
            reached = self._products(step, 0.3)
            mended = change + np.maximum(np.clip(reached, aim / 10, aim * 10) - reached, -10 * aim)
            other = self._step(mended)
            if other.primal + other.dual < step.primal + step.dual + 0.02:
                break
            step, change = other, mended
        # Short steps and the last ones are where rounding in the factors shows.
        return self._step(change, step) if self.weights.max() > 1e6 else step

    def _products(self, step: _Step, further: float) -> Floats:
        primal, dual = min(step.primal + further, 1.0), min(step.dual + further, 1.0)
        return (self.slacks + primal * step.slacks) * (self.multipliers + dual * step.multipliers)

    def _step(self, product_change: Floats, rough: _Step | None = None) -> _Step:
        """The step that changes each slack times its multiplier by this much. Given a `rough` one, it refines that."""
        rows, weights = self.rows, self.weights
        pull = product_change / self.slacks + weights * self.shortfall
        if rough is None:
            x, moved = self.solve(rows.transposed_times(pull) - self.residual)
        else:
            x, moved = self.solve(rows.transposed_times(rough.multipliers) - self.residual - self.curvature * rough.x)
            x, moved = x + rough.x, moved + rough.slacks + self.shortfall
        slacks, multipliers = moved - self.shortfall, pull - weights * moved
        return _Step(x, slacks, multipliers, _length(self.slacks, slacks), _length(self.multipliers, multipliers))


def _length(values: Floats, step: Floats) -> float:
    """The longest step, up to a whole one, that keeps the values clear of zero."""
    return _TO_BOUNDARY / max(float(-(step / values).min()), _TO_BOUNDARY)
