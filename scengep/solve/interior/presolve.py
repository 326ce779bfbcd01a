"""Presolve, for all blocks of one shape at once, so that they keep one pattern. Numbers are slots of a `Table`.

1. A row with one operating variable, and at most one plan variable, becomes a bound `l + a z <= x` or `x <= u + b z`.
2. A variable whose bounds meet is substituted out.
3. A free variable is substituted out by way of an equality.
4. Each inequality that is left gets a slack variable.
"""

from dataclasses import dataclass

import numpy as np

from scengep.solve.blocks import BlockGroup, Operator
from scengep.solve.interior.table import INFINITY, MINUS_INFINITY, MINUS_ONE, ZERO, Table
from scengep.values import Flags, Floats, Ints

NONE = -1
_UNLIMITED = (MINUS_INFINITY, INFINITY)  # by side: lower, upper


@dataclass(frozen=True)
class _Substitution:
    """Each column equals its constant plus its terms in other columns."""

    columns: Ints
    constants: Ints
    owners: Ints  # for each term, its column's position in `columns`, in rising order
    others: Ints
    factors: Ints


@dataclass(frozen=True)
class _Pricing:
    """Rows that were removed, and take over a column's reduced cost where it has the sign of `signs`; any, if None."""

    rows: Ints
    columns: Ints
    coefficients: Ints
    signs: Ints | None
    entries: Operator


class Presolve:
    """The rows are the block's own, then its linking terms, then its cost. The columns are the plan's, then its own."""

    def __init__(self, group: BlockGroup) -> None:
        compiled, table = group.compiled, Table(group.numbers)
        self.group, self.table, self.plan_size = group, table, compiled.plan_size
        parts = compiled.body, compiled.linking_terms, compiled.cost
        firsts = np.cumsum([0, *(len(part.constants.constant) for part in parts)])
        self.height, self.cost_row, self.width = int(firsts[1]), int(firsts[2]), len(compiled.variables)
        self.rows = np.concatenate([part.rows + first for part, first in zip(parts, firsts, strict=False)])
        self.columns = np.concatenate([part.columns for part in parts])
        self.entries = np.concatenate([table.vector(part.coefficients) for part in parts])
        self._keep(self.entries != ZERO)
        self.sides = np.full((2, self.cost_row + 1), ZERO)
        self.sides[:, : self.height] = table.vector(compiled.row_lower), table.vector(compiled.row_upper)
        self._shift(np.arange(self.cost_row + 1), np.concatenate([table.vector(part.constants) for part in parts]))
        self.bounds = np.array([table.vector(compiled.lower), table.vector(compiled.upper)])
        self.slopes, self.ties = np.full((2, self.width), ZERO), np.full(self.width, NONE)
        self.is_row, self.is_column = np.ones(self.cost_row + 1, bool), np.ones(self.width, bool)
        self._substitutions: list[_Substitution] = []
        self._pricings: list[_Pricing] = []

    def restricting(self) -> Ints:
        """The positions in the whole plan of the variables that some row or cost may want smaller."""
        table, (lower, upper) = self.table, self.sides[:, self.rows]
        relaxes = (table.highest[self.entries] <= 0) & (lower == MINUS_INFINITY)
        relaxes |= (table.lowest[self.entries] >= 0) & (upper == INFINITY)
        return self.group.places[self.columns[(self.columns < self.plan_size) & ~relaxes]]

    def run(self, plan_lower: Floats, plan_upper: Floats) -> None:
        """The bounds are those of the whole plan. A variable may be held at infinity."""
        plan = slice(self.plan_size)
        self.bounds[:, plan] = [self.table.constants(each[self.group.places]) for each in (plan_lower, plan_upper)]
        is_tried = np.zeros(self.sides.shape, bool)
        while True:
            has_changed = self._remove_fixed()
            self._remove_idle_rows()
            for side in (0, 1):
                has_changed |= self._make_bounds(side, is_tried)
            if not has_changed:
                break
        self._remove_free()
        self._add_slacks()

    def _keep(self, kept: Flags) -> None:
        self.rows, self.columns, self.entries = self.rows[kept], self.columns[kept], self.entries[kept]

    def _shift(self, rows: Ints, constants: Ints) -> None:
        """Move constants from the rows' left to their sides."""
        rows, sums = self.table.sums(rows[constants != ZERO], constants[constants != ZERO])
        for side in self.sides:
            side[rows] = self.table.apply(lambda end, by: np.where(np.isinf(end), end, end - by), side[rows], sums)

    def _drop_rows(self, rows: Ints) -> None:
        self.is_row[rows] = False
        self._keep(self.is_row[self.rows])

    def _remove_idle_rows(self) -> None:
        lower, upper = self.sides[:, : self.height]
        is_empty = np.bincount(self.rows, minlength=self.cost_row)[: self.height] == 0
        holds = (self.table.highest[lower] <= 1e-9) & (self.table.lowest[upper] >= -1e-9)
        self._drop_rows(np.flatnonzero((is_empty & holds) | ((lower == MINUS_INFINITY) & (upper == INFINITY))))

    def _substitute(self, step: _Substitution) -> None:
        position = np.full(self.width, NONE)
        position[step.columns] = np.arange(len(step.columns))
        is_hit = position[self.columns] != NONE
        rows, owners, entries = self.rows[is_hit], position[self.columns[is_hit]], self.entries[is_hit]
        self._keep(~is_hit)
        self._shift(rows, self.table.times(entries, step.constants[owners]))
        starts = np.searchsorted(step.owners, np.arange(len(step.columns) + 1))
        counts = np.diff(starts)[owners]
        if counts.any():
            terms = runs(starts[owners], counts)
            keys = np.append(self.rows, np.repeat(rows, counts)) * self.width + np.append(
                self.columns, step.others[terms]
            )
            added = self.table.times(np.repeat(entries, counts), step.factors[terms])
            keys, self.entries = self.table.sums(keys, np.append(self.entries, added))
            self.rows, self.columns = np.divmod(keys, self.width)
            self._keep(self.entries != ZERO)
        self.is_column[step.columns] = False
        self._substitutions.append(step)

    def _remove_fixed(self) -> bool:
        fixed = np.flatnonzero(self.is_column & (self.bounds[0] == self.bounds[1]) & (self.slopes[0] == self.slopes[1]))
        if len(fixed):
            tied = np.flatnonzero(self.slopes[0, fixed] != ZERO)
            terms = tied, self.ties[fixed[tied]], self.slopes[0, fixed[tied]]
            self._substitute(_Substitution(fixed, self.bounds[0, fixed], *terms))
        return bool(len(fixed))

    def _is_below(self, ties: Ints, low: tuple[Ints, Ints], high: tuple[Ints, Ints]) -> Flags:
        """Whether one bound lies below another in every block, under every plan. Each is (constant, slope)."""

        def condition(a: Floats, a_slope: Floats, b: Floats, b_slope: Floats, least: Floats, most: Floats) -> Flags:
            slope = b_slope - a_slope
            lead = np.where(slope == 0, 0.0, slope * np.where(slope > 0, least, most))
            return (a == -np.inf) | (b == np.inf) | (b - a + lead >= 0)

        return self.table.holds(condition, *low, *high, *np.where(ties == NONE, ZERO, self.bounds[:, ties]))

    def _make_bounds(self, side: int, is_tried: Flags) -> bool:
        """Turn rows into bounds on this side, at most one for each column. Returns whether any row was looked at."""
        table, is_own = self.table, self.columns >= self.plan_size
        own, planned = (np.bincount(self.rows[each], minlength=self.cost_row + 1) for each in (is_own, ~is_own))
        is_single = (own == 1) & (planned <= 1) & (np.arange(len(own)) < self.height)
        found = np.flatnonzero(is_own & is_single[self.rows] & table.never_zero(self.entries))
        row_sides = np.where(table.lowest[self.entries[found]] > 0, side, 1 - side)
        is_open = self.sides[row_sides, self.rows[found]] != np.take(_UNLIMITED, row_sides)
        is_open &= ~is_tried[row_sides, self.rows[found]]
        firsts = np.unique(self.columns[found[is_open]], return_index=True)[1]
        found, row_sides = found[is_open][firsts], row_sides[is_open][firsts]
        if not len(found):
            return False
        rows, columns, coefficients = self.rows[found], self.columns[found], self.entries[found]
        is_tried[row_sides, rows] = True
        tie_of_row, entry_of_row = np.full(len(own), NONE), np.full(len(own), ZERO)
        tie_of_row[self.rows[~is_own]], entry_of_row[self.rows[~is_own]] = self.columns[~is_own], self.entries[~is_own]
        bound = table.apply(np.divide, self.sides[row_sides, rows], coefficients)
        slope = table.apply(lambda entry, coefficient: -entry / coefficient, entry_of_row[rows], coefficients)
        ties = np.maximum(tie_of_row[rows], self.ties[columns])
        is_alike = (tie_of_row[rows] == NONE) | (self.ties[columns] == NONE) | (tie_of_row[rows] == self.ties[columns])
        present, opposite = ((self.bounds[each, columns], self.slopes[each, columns]) for each in (side, 1 - side))

        def is_inside(inner: tuple[Ints, Ints], outer: tuple[Ints, Ints]) -> Flags:
            return is_alike & self._is_below(ties, *((inner, outer) if side else (outer, inner)))

        is_redundant = is_inside(present, (bound, slope))
        is_plain = (slope == ZERO) & (present[1] == ZERO)
        is_taken = ~is_redundant & (is_plain | is_inside((bound, slope), present)) & is_inside(opposite, (bound, slope))
        self.sides[row_sides, rows] = np.where(
            is_redundant | is_taken, np.take(_UNLIMITED, row_sides), self.sides[row_sides, rows]
        )
        rows, columns, coefficients, bound, slope, ties, is_plain = (
            each[is_taken] for each in (rows, columns, coefficients, bound, slope, ties, is_plain)
        )
        rival, sign = np.where(is_plain, self.bounds[side, columns], _UNLIMITED[side]), 1 - 2 * side
        signs = table.apply(lambda new, old: sign * (sign * new > sign * old), bound, rival)
        self.bounds[side, columns] = table.apply(np.minimum if side else np.maximum, bound, rival)
        self.slopes[side, columns], self.ties[columns] = slope, ties
        self._price(rows, columns, coefficients, signs)
        return True

    def _remove_free(self) -> None:
        is_free = (self.bounds[0] == MINUS_INFINITY) & (self.bounds[1] == INFINITY)
        is_free[: self.plan_size] = False
        lengths, free = (
            np.bincount(each, minlength=self.cost_row + 1) for each in (self.rows, self.rows[is_free[self.columns]])
        )
        is_pivot = (free == 1) & (self.sides[0] == self.sides[1]) & (np.arange(len(free)) < self.height)
        found = np.flatnonzero(is_free[self.columns] & is_pivot[self.rows] & self.table.never_zero(self.entries))
        found = found[np.argsort(lengths[self.rows[found]], kind="stable")]
        found = found[np.unique(self.columns[found], return_index=True)[1]]
        if not len(found):
            return
        rows, columns, pivots = self.rows[found], self.columns[found], self.entries[found]
        owner_of_row = np.full(len(free), NONE)
        owner_of_row[rows] = np.arange(len(rows))
        terms = np.flatnonzero((owner_of_row[self.rows] != NONE) & ~is_free[self.columns])
        terms = terms[np.argsort(owner_of_row[self.rows[terms]], kind="stable")]
        owners, others = owner_of_row[self.rows[terms]], self.columns[terms]
        factors = self.table.apply(lambda entry, pivot: -entry / pivot, self.entries[terms], pivots[owners])
        constants = self.table.apply(np.divide, self.sides[0, rows], pivots)
        self._drop_rows(rows)
        self._substitute(_Substitution(columns, constants, owners, others, factors))
        self._price(rows, columns, pivots, None)

    def _add_slacks(self) -> None:
        rows = np.flatnonzero(self.is_row & (self.sides[0] != self.sides[1]))
        self.rows, self.columns = np.append(self.rows, rows), np.append(self.columns, self.width + np.arange(len(rows)))
        self.entries = np.append(self.entries, np.full(len(rows), MINUS_ONE))
        self.bounds = np.hstack([self.bounds, self.sides[:, rows]])
        self.slopes = np.pad(self.slopes, ((0, 0), (0, len(rows))), constant_values=ZERO)
        self.ties = np.pad(self.ties, (0, len(rows)), constant_values=NONE)
        self.is_column = np.pad(self.is_column, (0, len(rows)), constant_values=True)
        self.sides[:, rows] = ZERO

    def _price(self, rows: Ints, columns: Ints, coefficients: Ints, signs: Ints | None) -> None:
        if len(rows):
            body = self.group.compiled.body
            entries = self.group.operator(body.subset(np.isin(body.rows, rows)))
            self._pricings.append(_Pricing(rows, columns, coefficients, signs, entries))

    def restore_columns(self, values: Floats, blocks: slice, is_ray: bool = False) -> Floats:
        """Fill in what was substituted out. `values` are columns x blocks, and hold the plan and all other columns."""
        table = self.table.values[:, blocks]
        for step in reversed(self._substitutions):
            is_own = step.columns >= self.plan_size
            found = np.where(is_ray, 0.0, table[step.constants])
            if len(step.owners):
                owners, starts = np.unique(step.owners, return_index=True)
                found[owners] += np.add.reduceat(table[step.factors] * values[step.others], starts)
            values[step.columns[is_own]] = found[is_own]
        return values

    def restore_prices(self, prices: Floats, linking_prices: Floats, weights: Floats, blocks: slice) -> Floats:
        """Price the rows that were removed. `prices` are rows x blocks, and `weights` those of the blocks' costs."""
        group, table, numbers = self.group, self.table.values[:, blocks], self.group.numbers[:, blocks]
        reduced = group.cost.transposed_times(numbers, weights[None])
        reduced -= group.body.transposed_times(numbers, prices)
        reduced -= group.linking_terms.transposed_times(numbers, linking_prices)
        for step in reversed(self._pricings):
            taken, added = reduced[step.columns], np.zeros(prices.shape)
            if step.signs is not None:
                taken *= taken * table[step.signs] > 0
            added[step.rows] = taken = taken / table[step.coefficients]
            prices[step.rows] += taken
            if step is not self._pricings[0]:
                reduced -= step.entries.transposed_times(numbers, added)
        return prices


def runs(starts: Ints, counts: Ints) -> Ints:
    """The ranges from each start, one after another."""
    return np.arange(counts.sum()) + np.repeat(starts - (np.cumsum(counts) - counts), counts)
