"""Supernodal Cholesky factorisation of eight blocks at once, down to their border, and solves with it."""

from numpy import int64, uint64

from scengep.solve.interior.blas import row_products
from scengep.solve.interior.lanes import LANES, add, if_positive, kernel, load, magnitude, root, splat, store, total
from scengep.solve.interior.ordering import Pattern
from scengep.values import Floats, Ints

_TINY = 1e-100  # smaller entries become zero, since products of them would be denormal and slow
_BLAS_FROM = 2000  # multiplications in a supernode's update of the plan


@kernel
def _factor_panel(work: Floats, at: int, width: int, height: int, floors: Floats, first: int) -> None:
    for i in range(width):
        row = at + i * width
        for j in range(i + 1):
            value, other = load(work, row + j), at + j * width
            for k in range(j):
                value -= load(work, row + k) * load(work, other + k)
            if j < i:
                store(work, row + j, value * load(work, other + j))
            else:  # a pivot that is lost in rounding is that of a dependent row, and only has to be harmless
                floor = load(floors, first + i)
                store(work, row + i, 1.0 / root(if_positive(value - 0.1 * floor, value, 100.0 * floor)))
    for i in range(width, height, 4):
        last = at + (height - 1) * width
        r0 = at + i * width
        r1, r2, r3 = min(r0 + width, last), min(r0 + 2 * width, last), min(r0 + 3 * width, last)
        for j in range(width):
            a, b, c, d = load(work, r0 + j), load(work, r1 + j), load(work, r2 + j), load(work, r3 + j)
            other = at + j * width
            for k in range(j):
                factor = load(work, other + k)
                a -= load(work, r0 + k) * factor
                b -= load(work, r1 + k) * factor
                c -= load(work, r2 + k) * factor
                d -= load(work, r3 + k) * factor
            inverse = load(work, other + j)
            store(work, r0 + j, if_positive(magnitude(a) - _TINY, a * inverse, 0.0))
            store(work, r1 + j, if_positive(magnitude(b) - _TINY, b * inverse, 0.0))
            store(work, r2 + j, if_positive(magnitude(c) - _TINY, c * inverse, 0.0))
            store(work, r3 + j, if_positive(magnitude(d) - _TINY, d * inverse, 0.0))


@kernel
def _update(
    work: Floats, at: int, width: int, height: int, columns: int, relative: Ints, shift: int, to: int, stride: int
) -> None:
    """Subtract from the panel at `to` the products of `height` rows with the first `columns` of them."""
    for i in range(0, height, 4):
        rows, last = min(4, height - i), at + (height - 1) * width
        r0 = at + i * width
        r1, r2, r3 = min(r0 + width, last), min(r0 + 2 * width, last), min(r0 + 3 * width, last)
        t0 = to + relative[shift + i] * stride
        t1 = to + relative[shift + min(i + 1, height - 1)] * stride
        t2 = to + relative[shift + min(i + 2, height - 1)] * stride
        t3 = to + relative[shift + min(i + 3, height - 1)] * stride
        j, stop = 0, min(columns, i + rows)
        while rows == 4 and j + 4 <= stop:  # a tile of 4 x 4 fills the vector registers
            a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = c0 = c1 = c2 = c3 = d0 = d1 = d2 = d3 = splat(0.0)
            other = at + j * width
            for k in range(width):
                a, b, c, d = load(work, r0 + k), load(work, r1 + k), load(work, r2 + k), load(work, r3 + k)
                f = load(work, other + k)
                a0, b0, c0, d0 = a0 - a * f, b0 - b * f, c0 - c * f, d0 - d * f
                f = load(work, other + width + k)
                a1, b1, c1, d1 = a1 - a * f, b1 - b * f, c1 - c * f, d1 - d * f
                f = load(work, other + 2 * width + k)
                a2, b2, c2, d2 = a2 - a * f, b2 - b * f, c2 - c * f, d2 - d * f
                f = load(work, other + 3 * width + k)
                a3, b3, c3, d3 = a3 - a * f, b3 - b * f, c3 - c * f, d3 - d * f
            j0, j1, j2, j3 = (
                relative[shift + j],
                relative[shift + j + 1],
                relative[shift + j + 2],
                relative[shift + j + 3],
            )
            add(work, t0 + j0, a0), add(work, t0 + j1, a1), add(work, t0 + j2, a2), add(work, t0 + j3, a3)
            add(work, t1 + j0, b0), add(work, t1 + j1, b1), add(work, t1 + j2, b2), add(work, t1 + j3, b3)
            add(work, t2 + j0, c0), add(work, t2 + j1, c1), add(work, t2 + j2, c2), add(work, t2 + j3, c3)
            add(work, t3 + j0, d0), add(work, t3 + j1, d1), add(work, t3 + j2, d2), add(work, t3 + j3, d3)
            j += 4
        for rest in range(j, stop):
            a = b = c = d = splat(0.0)
            other, place = at + rest * width, relative[shift + rest]
            for k in range(width):
                f = load(work, other + k)
                a, b = a - load(work, r0 + k) * f, b - load(work, r1 + k) * f
                c, d = c - load(work, r2 + k) * f, d - load(work, r3 + k) * f
            add(work, t0 + place, a)
            if rows > 1:
                add(work, t1 + place, b)
            if rows > 2:
                add(work, t2 + place, c)
            if rows > 3:
                add(work, t3 + place, d)


@kernel
def _update_plan(rows: Floats, width: int, nodes: Ints, first_plan: int, plan_matrix: Floats, products: Floats) -> None:
    """All blocks share the plan, so these products run over the lanes as well as the columns."""
    if len(nodes) ** 2 * width > _BLAS_FROM:
        row_products(products, rows.reshape(len(nodes), width * LANES))
    else:
        for i in range(len(nodes)):
            for j in range(i + 1):
                terms = splat(0.0)
                for k in range(width):
                    terms += load(rows, i * width + k) * load(rows, j * width + k)
                products[i, j] = total(terms)
    for i in range(len(nodes)):
        for j in range(i + 1):
            plan_matrix[uint64(nodes[i] - first_plan), uint64(nodes[j] - first_plan)] += products[i, j]


@kernel
def factor(
    pattern: Pattern, work: Floats, floors: Floats, stored: Floats, plan_matrix: Floats, products: Floats
) -> None:
    """Eliminate the own rows of the matrix in `work`, and keep their factor in `stored`.

    The linking panel is left with their Schur complement. That of the plan, summed over the lanes and with its sign
    turned, is added to the lower triangle of `plan_matrix`.
    """
    firsts, node_starts, nodes, offsets, update_starts, updates, relative, entries, pivots = pattern
    first_plan = int64(firsts[-1])
    for supernode in range(len(firsts) - 2):
        at, width = int64(offsets[supernode]), int64(firsts[supernode + 1] - firsts[supernode])
        start, height = int64(node_starts[supernode]), int64(node_starts[supernode + 1] - node_starts[supernode])
        _factor_panel(work, at, width, height, floors, firsts[supernode])
        rows = width
        for update in range(update_starts[supernode], update_starts[supernode + 1]):
            target, begin, rows = updates[update, 0], int64(updates[update, 1]), int64(updates[update, 2])
            stride, shift = int64(firsts[target + 1] - firsts[target]), updates[update, 3]
            _update(
                work, at + begin * width, width, height - begin, rows - begin, relative, shift, offsets[target], stride
            )
        at, start, count = at + rows * width, start + rows, height - rows
        _update_plan(
            work[at : at + count * width], width, nodes[start : start + count], first_plan, plan_matrix, products
        )
    for place in range(len(entries)):
        store(stored, place, load(work, entries[place, 2]) * load(work, pivots[entries[place, 1]]))
    for row in range(len(pivots)):
        store(stored, len(entries) + row, load(work, pivots[row]) * load(work, pivots[row]))


@kernel
def solve(entries: Ints, stored: Floats, vector: Floats) -> None:
    """Overwrite the own rows of `vector` with the solution. `stored` holds a unit triangle L, and the inverse of D."""
    for place in range(len(entries)):
        row, column = entries[place, 0], entries[place, 1]
        store(vector, row, load(vector, row) - load(stored, place) * load(vector, column))
    for row in range(len(stored) - len(entries)):
        store(vector, row, load(vector, row) * load(stored, len(entries) + row))
    for place in range(len(entries) - 1, -1, -1):
        row, column = entries[place, 0], entries[place, 1]
        store(vector, column, load(vector, column) - load(stored, place) * load(vector, row))
