"""The interior-point method's passes over the operating variables. Each works on a range of batches of eight blocks.

A variable x lies between `lower + lower_slope z` and `upper + upper_slope z`, for one plan variable z. Its slacks are
sl and su, and their duals zl and zu. A bound that is missing has the dual 0 and the slack 1. Where the two bounds meet,
both slacks are -1. A direction holds dx, and the duals el and eu that it would lead to if x and z stayed.
"""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from scengep.solve.interior.cholesky import factor, solve
from scengep.solve.interior.lanes import (
    LANES,
    add,
    if_positive,
    inlined,
    kernel,
    largest,
    load,
    magnitude,
    maximum,
    minimum,
    splat,
    store,
    total,
)
from scengep.solve.interior.ordering import Pattern
from scengep.values import Floats, Ints

AFFINE, CORRECTOR, CENTRALITY = range(3)
NEIGHBOURHOOD = 10.0  # centrality correctors aim each product of slack and dual at within this factor of the target
_HUGE = 1e300


class Form(NamedTuple):
    """A presolved block. Its rows are its own, in elimination order, and then its linking terms. Numbers are slots."""

    starts: Ints  # of each column's entries, whose rows rise
    linking_starts: Ints  # of those in linking terms
    rows: Ints
    entries: Ints
    columns: Ints  # each: cost, lower, upper, lower slope, upper slope, plan variable (one past the last, for none)
    plan_entries: Ints  # each: row, plan variable, entry, place in the workspace
    sides: Ints
    places: Ints  # in the workspace, column by column: of each pair of its entries, and each entry's plan variable
    diagonal: Ints  # each row's place in the workspace
    column_sizes: Floats
    row_sizes: Floats
    dampings: Floats  # the inverse squares of the columns' sizes


class State(NamedTuple):
    """Arrays of batches x items x LANES."""

    table: Floats
    weights: Floats  # of the blocks' barriers
    x: Floats
    pairs: Floats  # sl, su, zl, zu of each column
    y: Floats
    residuals: Floats  # of the rows
    factors: Floats


@inlined
def _eliminated(sl: Any, su: Any, zl: Any, zu: Any, lower_slope: Any, upper_slope: Any, damping: float) -> Any:
    """theta and h, such that dx = theta (A'dy + r) + h dz"""
    lower, upper, both = zl * su, zu * sl, sl * su
    inverse = 1.0 / (lower + upper + damping * both)
    h = inverse * (lower * lower_slope + upper * upper_slope)
    return if_positive(sl, both * inverse, 0.0), if_positive(sl, h, lower_slope)


@inlined
def _inverses(a: Any, b: Any) -> Any:
    """With one division, which is the most expensive operation here."""
    inverse = 1.0 / (a * b)
    return inverse * b, inverse * a


@inlined
def _changes(sl: Any, su: Any, zl: Any, zu: Any, el: Any, eu: Any, lower_change: Any, upper_change: Any) -> Any:
    dsl, dsu = if_positive(zl, lower_change, 0.0), if_positive(zu, upper_change, 0.0)
    over_sl, over_su = _inverses(sl, su)
    return dsl, dsu, el - zl - zl * over_sl * dsl, eu - zu - zu * over_su * dsu


@inlined
def _towards_centre(product: Any, target: Any) -> Any:
    most = NEIGHBOURHOOD * target
    return maximum(minimum(maximum(product, target / NEIGHBOURHOOD), most) - product, 0.0 - most)


@kernel
def place(form: Form, state: State, first: int, stop: int, plan: Floats, mu: float, is_fresh: bool) -> None:
    """Put every variable inside its bounds under this plan.

    If `is_fresh`, that is a centred start near zero, and nearer to a bound the more its reduced cost favours that.
    Otherwise each variable keeps its share of the way between its bounds, and each product of slack and dual stays.
    """
    starts, rows, entries, columns = form.starts, form.rows, form.entries, form.columns
    for batch in range(first, stop):
        table, x, pairs, y = state.table[batch], state.x[batch], state.pairs[batch], state.y[batch]
        target = mu * load(state.weights, batch)
        for j in range(len(columns)):
            low = load(table, columns[j, 1]) + load(table, columns[j, 3]) * plan[columns[j, 5]]
            high = load(table, columns[j, 2]) + load(table, columns[j, 4]) * plan[columns[j, 5]]
            has_lower, has_upper, width = low + _HUGE, _HUGE - high, high - low
            if is_fresh:
                reduced = load(table, columns[j, 0])
                for p in range(starts[j], starts[j + 1]):
                    reduced -= load(table, entries[p]) * load(y, rows[p])
                room = minimum(0.5 * width, form.column_sizes[j])
                value = minimum(maximum(0.0, low + room), high - room)
                pull = room - 1.0 / (magnitude(reduced) / target + 1.0 / room)
                down, up = (
                    if_positive(1.5 * room - value + low, pull, 0.0),
                    if_positive(1.5 * room - high + value, pull, 0.0),
                )
                value += if_positive(reduced, 0.0 - down, up)
                sl, su, lower_product, upper_product = value - low, high - value, target, target
            else:
                sl, su, value = load(pairs, 4 * j), load(pairs, 4 * j + 1), load(x, j)
                lower_product, upper_product = sl * load(pairs, 4 * j + 2), su * load(pairs, 4 * j + 3)
                width = if_positive(sl, width, 0.0)
                stretch = if_positive(_HUGE - width, width / (sl + su), 1.0)
                sl, su = stretch * sl, stretch * su
                from_lower = if_positive(has_lower, if_positive(has_upper, su - sl, 1.0), 0.0)
                value = if_positive(from_lower, low + sl, if_positive(has_upper, high - su, value))
            is_open = width - 1e-14 * minimum(magnitude(low), magnitude(high))
            is_open = if_positive(width - _HUGE, 1.0, is_open)
            has_lower, has_upper = minimum(has_lower, is_open), minimum(has_upper, is_open)
            store(x, j, if_positive(is_open, value, low))
            store(pairs, 4 * j, if_positive(has_lower, sl, if_positive(is_open, 1.0, -1.0)))
            store(pairs, 4 * j + 1, if_positive(has_upper, su, if_positive(is_open, 1.0, -1.0)))
            store(pairs, 4 * j + 2, if_positive(has_lower, lower_product / sl, 0.0))
            store(pairs, 4 * j + 3, if_positive(has_upper, upper_product / su, 0.0))


@kernel
def advance(
    form: Form,
    state: State,
    first: int,
    stop: int,
    direction: Floats,
    dy: Floats,
    dz: Floats,
    primal: float,
    dual: float,
    floor: float,
) -> None:
    columns = form.columns
    for batch in range(first, stop):
        table, x, pairs, y, way = (
            state.table[batch],
            state.x[batch],
            state.pairs[batch],
            state.y[batch],
            direction[batch],
        )
        for j in range(len(columns)):
            sl, su, zl, zu = load(pairs, 4 * j), load(pairs, 4 * j + 1), load(pairs, 4 * j + 2), load(pairs, 4 * j + 3)
            dx, el, eu, move = load(way, 3 * j), load(way, 3 * j + 1), load(way, 3 * j + 2), dz[columns[j, 5]]
            lower_change, upper_change = dx - load(table, columns[j, 3]) * move, load(table, columns[j, 4]) * move - dx
            dsl, dsu, dzl, dzu = _changes(sl, su, zl, zu, el, eu, lower_change, upper_change)
            new_sl, new_su = sl + primal * dsl, su + primal * dsu
            least_sl = minimum(floor * sl, if_positive(zu, (new_sl + new_su) / 3.0, sl))
            least_su = minimum(floor * su, if_positive(zl, (new_sl + new_su) / 3.0, su))
            shift = if_positive(zl, maximum(least_sl - new_sl, 0.0), 0.0)
            shift -= if_positive(zu, maximum(least_su - new_su, 0.0), 0.0)
            add(x, j, primal * dx + shift)
            store(pairs, 4 * j, new_sl + if_positive(zl, shift, 0.0))
            store(pairs, 4 * j + 1, new_su - if_positive(zu, shift, 0.0))
            # Both duals rise alike, which leaves the reduced cost as it is, unless that would more than double one.
            new_zl, new_zu = zl + dual * dzl, zu + dual * dzu
            lift = maximum(maximum(floor * zl - new_zl, floor * zu - new_zu), 0.0)
            store(pairs, 4 * j + 2, maximum(new_zl + minimum(lift, zl), floor * zl))
            store(pairs, 4 * j + 3, maximum(new_zu + minimum(lift, zu), floor * zu))
        change = dy[batch]
        for row in range(len(y)):
            add(y, row, dual * load(change, row))


@kernel
def measure(
    form: Form, state: State, first: int, stop: int, own: int, plan: Floats
) -> tuple[float, float, float, float]:
    """Store the rows' residuals. Returns the complementarity, its weight, the cost, and the worst residual."""
    starts, rows, entries, columns = form.starts, form.rows, form.entries, form.columns
    gap = weight = cost = primal = splat(0.0)
    for batch in range(first, stop):
        table, x, pairs = state.table[batch], state.x[batch], state.pairs[batch]
        residuals, count = state.residuals[batch], splat(0.0)
        for row in range(len(residuals)):
            store(residuals, row, load(table, form.sides[row]))
        for p in range(len(form.plan_entries)):
            row, variable, entry = form.plan_entries[p, 0], form.plan_entries[p, 1], form.plan_entries[p, 2]
            add(residuals, row, load(table, entry) * -plan[variable])
        for j in range(len(columns)):
            sl, su, zl, zu = load(pairs, 4 * j), load(pairs, 4 * j + 1), load(pairs, 4 * j + 2), load(pairs, 4 * j + 3)
            value, price = load(x, j), load(table, columns[j, 0])
            for p in range(starts[j], starts[j + 1]):
                store(residuals, rows[p], load(residuals, rows[p]) - load(table, entries[p]) * value)
            gap += sl * zl + su * zu
            count += if_positive(zl, 1.0, 0.0) + if_positive(zu, 1.0, 0.0)
            cost += price * value
        weight += count * load(state.weights, batch)
        for row in range(own):
            primal = maximum(primal, magnitude(load(residuals, row)) * (1.0 / form.row_sizes[row]))
    return total(gap), total(weight), total(cost), largest(primal)


@kernel
def factorise(
    form: Form,
    pattern: Pattern,
    state: State,
    first: int,
    stop: int,
    regularisation: tuple[float, float, float],
    work: Floats,
    floors: Floats,
    serials: Ints,
    schur: tuple[Floats, Floats, Floats],
    plan_matrix: Floats,
) -> None:
    """Form and factor the normal equations. `serials` are the lanes' blocks in `schur`, or -1.

    `schur` gets the linking rows of the Schur complement: of the starts, the ends, and the budgets. Its columns are
    the starts, the budgets, the plan and the ends.
    """
    starts, entries, columns, places = form.starts, form.entries, form.columns, form.places
    damping, dual_damping, relative = regularisation
    size, linking_terms, states = len(plan_matrix), np.int64(pattern.firsts[-1] - pattern.firsts[-2]), schur[0].shape[1]
    plan_diagonal, products = pattern.offsets[-1], np.empty((size, size))
    for batch in range(first, stop):
        table, pairs, at = state.table[batch], state.pairs[batch], 0
        for item in range(plan_diagonal + size + 1):
            store(work, item, 0.0)
        for j in range(len(columns)):
            sl, su, zl, zu = load(pairs, 4 * j), load(pairs, 4 * j + 1), load(pairs, 4 * j + 2), load(pairs, 4 * j + 3)
            a, b, rho = load(table, columns[j, 3]), load(table, columns[j, 4]), damping * form.dampings[j]
            theta, h = _eliminated(sl, su, zl, zu, a, b, rho)
            dl, du, is_tied = zl / sl, zu / su, columns[j, 5] < size
            add(
                work,
                plan_diagonal + columns[j, 5],
                theta * (dl * du * (a - b) * (a - b) + rho * (dl * a * a + du * b * b)),
            )
            for p in range(starts[j], starts[j + 1]):
                entry = load(table, entries[p])
                for q in range(starts[j], p + 1):
                    add(work, places[at], theta * entry * load(table, entries[q]))
                    at += 1
                if is_tied:
                    add(work, places[at], h * entry)
                    at += 1
        for p in range(len(form.plan_entries)):
            add(work, form.plan_entries[p, 3], load(table, form.plan_entries[p, 2]))
        for row in range(len(form.diagonal)):
            diagonal = load(work, form.diagonal[row])
            floor = if_positive(diagonal, relative * diagonal, dual_damping * form.row_sizes[row] ** 2)
            store(floors, row, floor)
            add(work, form.diagonal[row], floor)
        for variable in range(size):
            plan_matrix[variable, variable] += total(load(work, plan_diagonal + variable))
        factor(pattern, work, floors, state.factors[batch], plan_matrix, products)
        panel = work[pattern.offsets[-2] :]
        _copy_rows(panel, linking_terms, 0, serials[batch], schur[0], states)
        _copy_rows(panel, linking_terms, states, serials[batch], schur[1], states)
        _copy_rows(panel, linking_terms, 2 * states, serials[batch], schur[2], states)


@kernel
def _copy_rows(panel: Floats, linking_terms: int, first: int, serials: Ints, target: Floats, states: int) -> None:
    """From the linking terms' panel, of which the lower triangle is filled, to each block's own matrix."""
    width = target.shape[2]
    row = np.empty((width, LANES))
    for linking_term in range(first, first + target.shape[1]):
        for node in range(width):
            column = node if node < states else node + width - 2 * states if node < 2 * states else node - states
            store(row, column, load(panel, max(node, linking_term) * linking_terms + min(node, linking_term)))
        for lane in range(LANES):
            if serials[lane] >= 0:
                for column in range(width):
                    target[serials[lane], linking_term - first, column] = row[column, lane]


@kernel
def condense(
    form: Form,
    factor_entries: Ints,
    state: State,
    first: int,
    stop: int,
    aim: tuple[int, float, float, float],
    damping: float,
    last: Floats,
    last_dz: Floats,
    direction: Floats,
    right: Floats,
    plan_right: Floats,
    work: Floats,
) -> None:
    """Form a direction's right side, and eliminate the own rows from that of the linking terms and of the plan.

    `aim` is the kind of direction, the target of complementarity, and the steps along `last` that it corrects for.
    """
    starts, linking_terms, rows, entries, columns = (
        form.starts,
        form.linking_starts,
        form.rows,
        form.entries,
        form.columns,
    )
    kind, mu, primal, dual = aim
    own, height, width = state.factors.shape[1] - len(factor_entries), len(form.sides), len(columns)
    solved, kept, sums = work[:height], work[height : height + 2 * width], work[height + 2 * width :]
    size = len(plan_right)
    for variable in range(size):
        store(sums, variable, 0.0)
    for batch in range(first, stop):
        table, pairs, y, f = state.table[batch], state.pairs[batch], state.y[batch], right[batch]
        before, way, residuals, target = (
            last[batch],
            direction[batch],
            state.residuals[batch],
            mu * load(state.weights, batch),
        )
        for row in range(height):
            store(f, row, load(residuals, row))
        for j in range(width):
            sl, su, zl, zu = load(pairs, 4 * j), load(pairs, 4 * j + 1), load(pairs, 4 * j + 2), load(pairs, 4 * j + 3)
            a, b = load(table, columns[j, 3]), load(table, columns[j, 4])
            theta, h = _eliminated(sl, su, zl, zu, a, b, damping * form.dampings[j])
            el = eu = splat(0.0)
            if kind != AFFINE:
                dx, el, eu, move = (
                    load(before, 3 * j),
                    load(before, 3 * j + 1),
                    load(before, 3 * j + 2),
                    last_dz[columns[j, 5]],
                )
                dsl, dsu, dzl, dzu = _changes(sl, su, zl, zu, el, eu, dx - a * move, b * move - dx)
                over_sl, over_su = _inverses(sl, su)
                if kind == CORRECTOR:
                    el, eu = (target - primal * dsl * dzl) * over_sl, (target - primal * dsu * dzu) * over_su
                else:
                    el += _towards_centre((sl + primal * dsl) * (zl + dual * dzl), target) * over_sl
                    eu += _towards_centre((su + primal * dsu) * (zu + dual * dzu), target) * over_su
                el, eu = if_positive(zl, el, 0.0), if_positive(zu, eu, 0.0)
            r = 0.0 - load(table, columns[j, 0])
            for p in range(starts[j], starts[j + 1]):
                r += load(table, entries[p]) * load(y, rows[p])
            r += el - eu
            dx = theta * r
            store(way, 3 * j, dx), store(way, 3 * j + 1, el), store(way, 3 * j + 2, eu)
            store(kept, 2 * j, theta), store(kept, 2 * j + 1, h)
            if columns[j, 5] < size:
                add(sums, columns[j, 5], h * r - a * el + b * eu)
            for p in range(starts[j], starts[j + 1]):
                store(f, rows[p], load(f, rows[p]) - load(table, entries[p]) * dx)
        for row in range(height):
            store(solved, row, load(f, row) if row < own else splat(0.0))
        solve(factor_entries, state.factors[batch], solved)
        for j in range(width):
            value = splat(0.0)
            for p in range(starts[j], linking_terms[j]):
                value += load(table, entries[p]) * load(solved, rows[p])
            for p in range(linking_terms[j], starts[j + 1]):
                store(f, rows[p], load(f, rows[p]) - load(table, entries[p]) * load(kept, 2 * j) * value)
            if columns[j, 5] < size:
                add(sums, columns[j, 5], load(kept, 2 * j + 1) * value)
        for p in range(len(form.plan_entries)):
            row, variable, entry = form.plan_entries[p, 0], form.plan_entries[p, 1], form.plan_entries[p, 2]
            add(sums, variable, load(table, entry) * (load(y, row) + load(solved, row)))
    for variable in range(len(plan_right)):
        plan_right[variable] += total(load(sums, variable))


@kernel
def expand(
    form: Form,
    factor_entries: Ints,
    state: State,
    first: int,
    stop: int,
    damping: float,
    direction: Floats,
    right: Floats,
    dz: Floats,
    work: Floats,
) -> tuple[float, float, float, float, float]:
    """Finish a direction, given dz and the linking terms' dy in `right`, which is left holding all of dy.

    Returns the inverses of the longest primal and dual steps, and the sums of z ds, s dz and ds dz over the bounds.
    """
    starts, linking_terms, rows, entries, columns = (
        form.starts,
        form.linking_starts,
        form.rows,
        form.entries,
        form.columns,
    )
    own, width = state.factors.shape[1] - len(factor_entries), len(columns)
    primal = dual = by_primal = by_dual = by_both = splat(0.0)
    for batch in range(first, stop):
        table, pairs, dy, way = state.table[batch], state.pairs[batch], right[batch], direction[batch]
        for p in range(len(form.plan_entries)):
            row, variable, entry = form.plan_entries[p, 0], form.plan_entries[p, 1], form.plan_entries[p, 2]
            if row < own:
                add(dy, row, load(table, entry) * -dz[variable])
        for j in range(width):
            sl, su, zl, zu = load(pairs, 4 * j), load(pairs, 4 * j + 1), load(pairs, 4 * j + 2), load(pairs, 4 * j + 3)
            a, b = load(table, columns[j, 3]), load(table, columns[j, 4])
            theta, h = _eliminated(sl, su, zl, zu, a, b, damping * form.dampings[j])
            store(work, 2 * j, theta), store(work, 2 * j + 1, h)
            value = h * dz[columns[j, 5]]
            for p in range(linking_terms[j], starts[j + 1]):
                value += theta * load(table, entries[p]) * load(dy, rows[p])
            for p in range(starts[j], linking_terms[j]):
                store(dy, rows[p], load(dy, rows[p]) - load(table, entries[p]) * value)
        solve(factor_entries, state.factors[batch], dy)
        for j in range(width):
            sl, su, zl, zu = load(pairs, 4 * j), load(pairs, 4 * j + 1), load(pairs, 4 * j + 2), load(pairs, 4 * j + 3)
            value, move = splat(0.0), dz[columns[j, 5]]
            for p in range(starts[j], starts[j + 1]):
                value += load(table, entries[p]) * load(dy, rows[p])
            dx = load(way, 3 * j) + load(work, 2 * j) * value + load(work, 2 * j + 1) * move
            store(way, 3 * j, dx)
            lower_change, upper_change = dx - load(table, columns[j, 3]) * move, load(table, columns[j, 4]) * move - dx
            el, eu = load(way, 3 * j + 1), load(way, 3 * j + 2)
            dsl, dsu, dzl, dzu = _changes(sl, su, zl, zu, el, eu, lower_change, upper_change)
            over_sl, over_su = _inverses(sl, su)
            over_zl, over_zu = _inverses(if_positive(zl, zl, 1.0), if_positive(zu, zu, 1.0))
            primal = minimum(minimum(dsl * over_sl, dsu * over_su), primal)
            dual = minimum(minimum(dzl * over_zl, dzu * over_zu), dual)
            by_primal += zl * dsl + zu * dsu
            by_dual += sl * dzl + su * dzu
            by_both += dsl * dzl + dsu * dzu
    return largest(0.0 - primal), largest(0.0 - dual), total(by_primal), total(by_dual), total(by_both)


def is_compiled() -> bool:
    """Whether numba has the kernels in its cache."""
    return any(Path(expand.stats.cache_path).glob("kernels.expand-*.nbi"))
