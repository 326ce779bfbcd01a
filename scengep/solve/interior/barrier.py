"""The few variables outside the blocks, with their bounds: `kernels` once more, for constant bounds and in numpy."""

from dataclasses import dataclass

import numpy as np

from scengep.solve.interior.kernels import AFFINE, CORRECTOR, NEIGHBOURHOOD
from scengep.values import Floats, Ints

Aim = tuple[int, float, float, float]  # as in `kernels.condense`


@dataclass(frozen=True)
class Move:
    dx: Floats
    targets: Floats  # el and eu


class Barrier:
    """Arrays over bounds have the lower side first, and then the upper."""

    def __init__(self, lower: Floats, upper: Floats, weights: Floats, sizes: Floats, x: Floats, mu: float) -> None:
        self.weights, self.sizes = weights, sizes
        self.lower, self.upper, self.x, self.is_open = lower, upper, x.copy(), lower < upper
        self.exists = np.isfinite([lower, upper]) & self.is_open
        self.slacks = np.where(self.exists, [x - lower, upper - x], 1.0)
        self.duals = self.exists * mu * self.weights / self.slacks.clip(1e-300)

    def fix(self, places: Ints, values: Floats) -> None:
        self.x[places], self.is_open[places], self.exists[:, places] = values, False, False
        self.slacks[:, places], self.duals[:, places] = 1.0, 0.0

    @property
    def complementarity(self) -> float:
        return float((self.slacks * self.duals).sum())

    @property
    def weight(self) -> float:
        return float((self.exists * self.weights).sum())

    def diagonal(self, damping: float) -> Floats:
        return (self.duals / self.slacks).sum(axis=0) + damping * self.weights / self.sizes**2

    def targets(self, aim: Aim, last: Move | None) -> Floats:
        kind, mu, primal, dual = aim
        if kind == AFFINE or last is None:
            return np.zeros(self.slacks.shape)
        (ds, dz), target = self._changes(last), mu * self.weights
        if kind == CORRECTOR:
            return self.exists * (target - primal * ds * dz) / self.slacks
        products, most = (self.slacks + primal * ds) * (self.duals + dual * dz), NEIGHBOURHOOD * target
        correction = np.maximum(np.clip(products, target / NEIGHBOURHOOD, most) - products, -most)
        return self.exists * (last.targets + correction / self.slacks)

    def limits(self, move: Move) -> list[float]:
        """As `kernels.expand` returns them."""
        ds, dz = self._changes(move)
        primal, dual = (-ds / self.slacks).max(initial=0), (-dz / (self.duals + ~self.exists)).max(initial=0)
        return [primal, dual, (self.duals * ds).sum(), (self.slacks * dz).sum(), (ds * dz).sum()]

    def advance(self, move: Move, primal: float, dual: float) -> None:
        ds, dz = self._changes(move)
        self.x, self.slacks, self.duals = self.x + primal * move.dx, self.slacks + primal * ds, self.duals + dual * dz

    def _changes(self, move: Move) -> tuple[Floats, Floats]:
        ds = self.exists * np.array([move.dx, -move.dx])
        return ds, move.targets - self.duals - self.duals / self.slacks * ds


def inside(lower: Floats, upper: Floats, sizes: Floats, near: Floats) -> Floats:
    """The nearest values that are their size away from both bounds, or else half way between them."""
    room = np.minimum((upper - lower) / 2, sizes)
    return np.minimum(np.maximum(near, lower + room), upper - room)
