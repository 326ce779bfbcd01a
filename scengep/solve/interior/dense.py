"""Dense kernels for the linking rows: block Cholesky along a run of blocks, and of many small matrices."""

import numpy as np

from scengep.solve.interior.blas import column_products, solve_lower, subtract_product
from scengep.solve.interior.lanes import kernel
from scengep.values import Floats

_TINY = 1e-100  # as in `cholesky`
_LOST = 1e-15  # a pivot below this share of its diagonal entry is rounding noise


@kernel
def eliminate(square: Floats, border: Floats) -> None:
    """Overwrite the lower triangle of `square` with its Cholesky factor L, and `border` with L^-1 border."""
    for i in range(len(square)):
        row = square[i]
        for j in range(i + 1):
            value, other = row[j], square[j]
            for k in range(j):
                value -= row[k] * other[k]
            if j < i:
                row[j] = value / other[j]
            elif value > _LOST * abs(row[i]):
                row[i] = np.sqrt(value)
            else:  # a pivot of the size of the noise does least harm; an empty row keeps its price
                row[i] = np.sqrt(max(abs(value), 100 * _LOST * abs(row[i]))) or 1e100
    solve_lower(square, border)
    for i in range(len(border)):
        for j in range(border.shape[1]):
            border[i, j] *= abs(border[i, j]) > _TINY


@kernel
def eliminate_each(squares: Floats, borders: Floats) -> None:
    for item in range(len(squares)):
        eliminate(squares[item, :, :], borders[item, :, :])


@kernel
def _forward(factor: Floats, shift: int, vector: Floats) -> None:
    for i in range(len(vector)):
        value, row = vector[i], factor[i, shift:]
        for k in range(i):
            value -= row[k] * vector[k]
        vector[i] = value / row[i]


@kernel
def _backward(factor: Floats, shift: int, vector: Floats) -> None:
    for i in range(len(vector) - 1, -1, -1):
        row = factor[i, shift:]
        vector[i] = value = vector[i] / row[i]
        for k in range(i):
            vector[k] -= row[k] * value


@kernel
def solve_each(factors: Floats, vectors: Floats, is_forward: bool) -> None:
    for item in range(len(factors)):
        if is_forward:
            _forward(factors[item], 0, vectors[item])
        else:
            _backward(factors[item], 0, vectors[item])


@kernel
def factor_runs(starts: Floats, ends: Floats, budgets: Floats, edges: np.ndarray, plan_matrix: Floats) -> None:
    """Eliminate the states between the blocks of each run, which leaves the run looking like one block.

    The arrays are as `kernels.factorise` leaves them. Afterwards the rows of the run's start and budgets are in its
    first block and those of its end in its last. Every other `ends` holds L^-1 border and L of the states there.
    """
    states, width = starts.shape[1], starts.shape[2] - starts.shape[1]
    first_plan, products = states + budgets.shape[1], np.empty((width, width))
    for run in range(len(edges) - 1):
        first, stop = edges[run], edges[run + 1]
        for block in range(first + 1, stop):
            before, own, after = ends[block - 1], starts[block], ends[block]
            for i in range(states):
                for j in range(states):
                    before[i, width + j] += own[i, j]
                    after[i, j] = 0.0
                for j in range(states, width):
                    before[i, j] += own[i, j]
            eliminate(before[:, width:], before[:, :width])
            solve_lower(before[:, width:], own[:, width:])
            subtract_product(after[:, width:], own[:, width:], own[:, width:])
            subtract_product(after[:, :width], own[:, width:], before[:, :width])
        if stop - first > 1:
            column_products(products, ends[first : stop - 1].reshape(-1, states + width)[:, :width])
            for i in range(width):
                for j in range(width):
                    product = products[max(i, j), min(i, j)]
                    if i < states:
                        starts[first, i, j] -= product
                    elif i < first_plan:
                        budgets[first, i - states, j] -= product
                    elif first_plan <= j <= i:
                        plan_matrix[i - first_plan, j - first_plan] += product


@kernel
def condense_runs(starts: Floats, ends: Floats, edges: np.ndarray, right: Floats, outer: Floats) -> None:
    """Forward substitution. `outer` gets what is added to the right side of each run's start, border and end."""
    states, width = starts.shape[1], starts.shape[2] - starts.shape[1]
    for run in range(len(edges) - 1):
        sums = outer[run]
        for block in range(edges[run] + 1, edges[run + 1]):
            vector, following = right[block], right[block + 1] if block + 1 < edges[run + 1] else sums[width:]
            _forward(ends[block - 1], width, vector)
            for i in range(states):
                value, row, onward = vector[i], ends[block - 1, i], starts[block, i, width:]
                for j in range(width):
                    sums[j] -= row[j] * value
                for j in range(states):
                    following[j] -= onward[j] * value


@kernel
def expand_runs(starts: Floats, ends: Floats, edges: np.ndarray, right: Floats, outer: Floats) -> None:
    """Back substitution, given in `outer` the solution at each run's start, border and end."""
    states, width = starts.shape[1], starts.shape[2] - starts.shape[1]
    for run in range(len(edges) - 1):
        known = outer[run]
        for block in range(edges[run + 1] - 1, edges[run], -1):
            vector, following = right[block], right[block + 1] if block + 1 < edges[run + 1] else known[width:]
            for i in range(states):
                value, row, onward = vector[i], ends[block - 1, i], starts[block, i, width:]
                for j in range(width):
                    value -= row[j] * known[j]
                for j in range(states):
                    value -= onward[j] * following[j]
                vector[i] = value
            _backward(ends[block - 1], width, vector)
