"""The numbers of many blocks of one shape. Equal series of numbers are kept once, and are known by their slot."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from scengep.solve.lp.compile import Vector
from scengep.values import Flags, Floats, Ints

ZERO, ONE, INFINITY, MINUS_INFINITY, MINUS_ONE = range(5)


class Table:
    def __init__(self, numbers: Floats) -> None:
        """`numbers` are formulas x blocks."""
        self.blocks, self.count = numbers.shape[1], 0
        self.values = np.empty((2 * len(numbers) + 64, self.blocks))
        self.lowest, self.highest = np.empty(0), np.empty(0)  # by slot
        self._slots: dict[int, int] = {}
        self.constants([0.0, 1.0, np.inf, -np.inf, -1.0])
        self._formulas = self.insert(numbers)

    def insert(self, rows: Floats) -> Ints:
        if self.count + len(rows) > len(self.values):
            earlier, self.values = self.values, np.empty((2 * (self.count + len(rows)), self.blocks))
            self.values[: self.count] = earlier[: self.count]
        slots, first = [], self.count
        for row in rows:
            self.values[self.count] = row = row + 0.0  # which makes a negative zero positive
            slots.append(self._slots.setdefault(hash(row.tobytes()), self.count))
            self.count += slots[-1] == self.count
        new = self.values[first : self.count]
        self.lowest, self.highest = np.append(self.lowest, new.min(axis=1)), np.append(self.highest, new.max(axis=1))
        return np.array(slots, np.intp)

    def constants(self, values: ArrayLike) -> Ints:
        distinct, firsts, inverse = np.unique(values, return_index=True, return_inverse=True)
        order = np.argsort(firsts)
        slots = self.insert(np.broadcast_to(distinct[order, None], (len(order), self.blocks)))
        return slots[np.argsort(order)][inverse]

    def vector(self, vector: Vector) -> Ints:
        slots = self.constants(np.where(np.isnan(vector.constant), 0.0, vector.constant))
        slots[vector.places] = self._formulas[vector.slots]
        return slots

    def apply(self, function: Callable[..., Floats], *slots: ArrayLike) -> Ints:
        """The slots of an elementwise function of other slots."""
        found, inverse = self._evaluate(function, slots)
        return self.insert(found)[inverse]

    def holds(self, condition: Callable[..., Flags], *slots: ArrayLike) -> Flags:
        """Whether an elementwise condition holds in every block."""
        found, inverse = self._evaluate(condition, slots)
        return np.asarray(found.all(axis=1))[inverse]

    def times(self, first: ArrayLike, second: ArrayLike) -> Ints:
        """Zero times infinity is zero."""
        return self.apply(lambda a, b: np.where((a == 0) | (b == 0), 0.0, a * b), first, second)

    def sums(self, keys: Ints, slots: Ints) -> tuple[Ints, Ints]:
        """The distinct keys in order, and the sum of each one's slots."""
        order = np.argsort(keys, kind="stable")
        distinct, starts, counts = np.unique(keys[order], return_index=True, return_counts=True)
        slots, several = slots[order], counts > 1
        sums = slots[starts]
        if several.any():
            edges = np.cumsum(counts[several]) - counts[several]
            sums[several] = self.insert(np.add.reduceat(self.values[slots[np.repeat(several, counts)]], edges))
        return distinct, sums

    def never_zero(self, slots: Ints) -> Flags:
        return (self.lowest[slots] > 0) | (self.highest[slots] < 0)

    def _evaluate(self, function: Callable[..., np.ndarray], slots: tuple[ArrayLike, ...]) -> tuple[np.ndarray, Ints]:
        arrays = np.broadcast_arrays(*slots)
        inverse = np.zeros(len(arrays[0]), np.intp)
        for each in arrays:
            _, firsts, inverse = np.unique(inverse * self.count + each, return_index=True, return_inverse=True)
        with np.errstate(invalid="ignore", divide="ignore"):
            return function(*(self.values[each[firsts]] for each in arrays)), inverse
