"""Linear programs as arrays."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from scengep.solve.scipy_modules import sparse
from scengep.values import Flags, Floats, Ints


@dataclass(frozen=True)
class LinearProgram:
    """Minimise cost @ x + offset over lower <= x <= upper and row_lower <= matrix @ x <= row_upper."""

    cost: Floats
    lower: Floats
    upper: Floats
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    is_integer: Flags
    offset: float = 0.0

    @property
    def has_integers(self) -> bool:
        return bool(self.is_integer.any())

    def relaxed(self) -> "LinearProgram":
        return replace(self, is_integer=np.zeros(len(self.cost), bool))

    def holding(self, is_held: Flags, point: Floats) -> "LinearProgram":
        return replace(self, lower=np.where(is_held, point, self.lower), upper=np.where(is_held, point, self.upper))

    def with_integers_at(self, point: Floats) -> "LinearProgram":
        """The linear program left when the integers are held at a solution. Unlike this one, it has duals."""
        return self.holding(self.is_integer, np.round(point)).relaxed()


class Builder:
    """Assembles a linear program from runs of columns and rows."""

    def __init__(self) -> None:
        self.width = self.height = 0
        self._columns, self._rows, self._entries, self._costs = (list[tuple[Any, ...]]() for _ in range(4))

    def columns(
        self, count: int, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf, integer: ArrayLike = False
    ) -> Ints:
        self._columns.append(tuple(np.broadcast_to(part, count) for part in (lower, upper, integer)))
        self.width += count
        return np.arange(self.width - count, self.width)

    def rows(self, count: int, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> Ints:
        self._rows.append(tuple(np.broadcast_to(part, count) for part in (lower, upper)))
        self.height += count
        return np.arange(self.height - count, self.height)

    def put(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        """Add to entries of the matrix. The arguments are broadcast against each other."""
        entries = np.broadcast_arrays(rows, columns, values)
        self._entries.append(tuple(part[entries[2] != 0] for part in entries))

    def put_matrix(self, rows: Ints, columns: Ints, matrix: sparse.sparray) -> None:
        entries = matrix.tocoo()
        self.put(rows[entries.row], columns[entries.col], entries.data)

    def pay(self, columns: ArrayLike, costs: ArrayLike) -> None:
        self._costs.append(tuple(part.ravel() for part in np.broadcast_arrays(columns, costs)))

    def add(self, program: LinearProgram, shared: ArrayLike = ()) -> tuple[Ints, Ints]:
        """Place a program, but not its cost. Its first columns are the `shared` ones. Returns its columns and rows."""
        own = slice(np.size(shared), None)
        added = self.columns(len(program.cost[own]), program.lower[own], program.upper[own], program.is_integer[own])
        columns = np.append(np.asarray(shared, np.intp), added)
        rows = self.rows(len(program.row_lower), program.row_lower, program.row_upper)
        self.put_matrix(rows, columns, program.matrix)
        return columns, rows

    def tie(self, columns: Ints, centre: ArrayLike, lengths: Floats, slopes: Floats) -> Ints:
        """Rows that charge for the distance from `centre`, by straight pieces (piece x column) in either direction."""
        rows = self.rows(len(columns), centre, centre)
        self.put(rows, columns, 1.0)
        for direction in (-1.0, 1.0):
            moves = self.columns(lengths.size, 0.0, lengths.ravel()).reshape(lengths.shape)
            self.put(rows, moves, direction)
            self.pay(moves, slopes)
        return rows

    def build(self, offset: float = 0.0) -> LinearProgram:
        lower, upper, integer = _join(self._columns, float, float, bool)
        row_lower, row_upper = _join(self._rows, float, float)
        rows, columns, values = _join(self._entries, np.intp, np.intp, float)
        matrix = sparse.csr_array((values, (rows, columns)), shape=(self.height, self.width))
        matrix.eliminate_zeros()
        paid, costs = _join(self._costs, np.intp, float)
        cost = np.bincount(paid, costs, self.width).astype(float)
        return LinearProgram(cost, lower, upper, matrix, row_lower, row_upper, integer, offset)


def _join(runs: list[tuple[Any, ...]], *types: Any) -> list[Any]:
    return [
        np.concatenate([np.empty(0, kind), *(run[place] for run in runs)]).astype(kind, copy=False)
        for place, kind in enumerate(types)
    ]
