"""Linear programs as arrays, and the one place that hands them to HiGHS."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike

from scengep.errors import InputError, Problem
from scengep.values import Flags, Floats, Ints

Status = highspy.HighsModelStatus
INFEASIBLE = (Status.kInfeasible, Status.kUnboundedOrInfeasible)
# Devex pricing needs no set-up after a basis is loaded; steepest edge would cost a solve per row.
DEVEX = {"simplex_dual_edge_weight_strategy": 1}
WARM = {"solver": "simplex", "presolve": "off", **DEVEX}


@dataclass(frozen=True)
class Matrix:
    """A sparse matrix whose entries are sorted by row."""

    rows: Ints
    columns: Ints
    values: Floats
    height: int

    def __matmul__(self, vector: Floats) -> Floats:
        return np.bincount(self.rows, self.values * vector[self.columns], self.height).astype(float, copy=False)

    def transposed_times(self, vector: Floats, width: int) -> Floats:
        return np.bincount(self.columns, self.values * vector[self.rows], width).astype(float, copy=False)

    def starts(self) -> Ints:
        return np.searchsorted(self.rows, np.arange(self.height + 1))


@dataclass(frozen=True)
class LinearProgram:
    """Minimise cost @ x + offset over lower <= x <= upper and row_lower <= matrix @ x <= row_upper."""

    cost: Floats
    lower: Floats
    upper: Floats
    matrix: Matrix
    row_lower: Floats
    row_upper: Floats
    integer: Flags | None = None
    offset: float = 0.0

    @property
    def is_whole(self) -> Flags:
        return np.zeros(len(self.cost), bool) if self.integer is None else self.integer

    @property
    def has_integers(self) -> bool:
        return bool(self.is_whole.any())

    def with_integers_at(self, point: Floats) -> "LinearProgram":
        """The linear program left when the integers are held at a solution. Unlike this one, it has duals."""
        lower, upper = (np.where(self.is_whole, np.round(point), each) for each in (self.lower, self.upper))
        return replace(self, lower=lower, upper=upper, integer=None)


class Builder:
    """Assembles a linear program from blocks of columns and rows."""

    def __init__(self) -> None:
        self.width = self.height = 0
        self._columns: list[tuple[Any, ...]] = []
        self._rows: list[tuple[Any, ...]] = []
        self._entries: list[tuple[Any, ...]] = []
        self._costs: list[tuple[Any, ...]] = []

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

    def pay(self, columns: ArrayLike, costs: ArrayLike) -> None:
        self._costs.append(tuple(part.ravel() for part in np.broadcast_arrays(columns, costs)))

    def add(self, program: LinearProgram, shared: Ints | None = None) -> tuple[Ints, Ints]:
        """Place a program, but not its cost. Its first columns are the `shared` ones. Returns its columns and rows."""
        shared = np.empty(0, np.intp) if shared is None else shared
        own = slice(len(shared), None)
        integer = program.is_whole[own]
        columns = np.concatenate(
            [shared, self.columns(len(program.cost[own]), program.lower[own], program.upper[own], integer)]
        )
        rows = self.rows(program.matrix.height, program.row_lower, program.row_upper)
        self.put(rows[program.matrix.rows], columns[program.matrix.columns], program.matrix.values)
        return columns, rows

    def build(self, offset: float = 0.0) -> LinearProgram:
        lower, upper, integer = _join(self._columns, float, float, bool)
        row_lower, row_upper = _join(self._rows, float, float)
        rows, columns, values = _join(self._entries, np.intp, np.intp, float)
        places, inverse = np.unique(rows * self.width + columns, return_inverse=True)
        values = np.bincount(inverse, values, len(places))
        rows, columns = np.divmod(places[values != 0], max(self.width, 1))
        paid, costs = _join(self._costs, np.intp, float)
        matrix = Matrix(rows, columns, values[values != 0].astype(float), self.height)
        cost = np.bincount(paid, costs, self.width).astype(float)
        return LinearProgram(cost, lower, upper, matrix, row_lower, row_upper, integer, offset)


def _join(blocks: list[tuple[Any, ...]], *types: Any) -> list[Any]:
    return [
        np.concatenate([np.empty(0, kind), *(block[place] for block in blocks)]).astype(kind, copy=False)
        for place, kind in enumerate(types)
    ]


def new_highs(options: Mapping[str, Any] | None = None) -> Any:
    highs = highspy.Highs()
    set_options(highs, {"output_flag": False, **(options or {})})
    return highs


def set_options(highs: Any, options: Mapping[str, Any]) -> None:
    for name, value in options.items():
        if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise RuntimeError(f"HiGHS refused the option {name} = {value!r}")


def load(highs: Any, program: LinearProgram) -> None:
    matrix, width = program.matrix, len(program.cost)
    integrality = program.is_whole.astype(np.int32)
    row_wise, minimise = 2, 1
    status = highs.passModel(
        *(width, matrix.height, len(matrix.values), row_wise, minimise, program.offset),
        *(program.cost, program.lower, program.upper, program.row_lower, program.row_upper),
        *(matrix.starts(), matrix.columns, matrix.values, integrality),
    )
    if status == highspy.HighsStatus.kError:
        remedy = "Look for a number of 1e15 or more, also as the product of a price and a weight, and check its unit."
        raise InputError(Problem("HiGHS refused the model", remedy=remedy))


def as_array(values: list[float]) -> Floats:
    return np.fromiter(values, float, len(values))
