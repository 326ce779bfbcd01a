"""The blocks of one shape in batches of eight, with the iterate's part in them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from scengep.solve.blocks import UNLINKED
from scengep.solve.interior import kernels
from scengep.solve.interior.lanes import LANES, aligned
from scengep.solve.interior.ordering import Pattern, analyse, place_in_workspace
from scengep.solve.interior.presolve import NONE, Presolve, runs
from scengep.solve.interior.table import ZERO
from scengep.values import Flags, Floats, Ints

_WIDEST_RANGE = 30.0  # times the usual quantity: a wider range says nothing of a variable's size


@dataclass(frozen=True)
class Share:
    """The batches that one core works on."""

    blocks: "Blocks"
    first: int
    stop: int
    core: int


class Blocks:
    def __init__(self, presolve: Presolve, plan: Ints, linking: Ints, cost_weights: Floats, weights: Floats) -> None:
        """`plan` are the positions in the whole plan of the border's variables, and `linking` the linking terms' rows.

        A further row of `linking` is that of the blocks' cost. The weights are each block's: of its cost in the
        objective, and of its barrier.
        """
        self.presolve, self.group, self.plan, table = presolve, presolve.group, plan, presolve.table
        self.own_rows = np.flatnonzero(presolve.is_row[: presolve.height])
        self.own, self.linking_terms = len(self.own_rows), len(linking)
        self.columns = presolve.plan_size + np.flatnonzero(presolve.is_column[presolve.plan_size :])
        self.batches = -(-table.blocks // LANES)
        self.linking = self._in_lanes(linking, UNLINKED)
        self.serials = self._in_lanes(self.group.serials[None], -1)[:, 0].copy()
        self.form, slots = self._form(linking, cost_weights)
        height, width = self.own + self.linking_terms, len(self.columns)
        shapes: Any = [len(slots)], [], [width], [4 * width], [height], [height], [len(self.pattern.entries) + self.own]
        self.state = kernels.State(*(aligned(self.batches, *shape) for shape in shapes))
        self.state.table[:] = self._in_lanes(table.values[slots], 0.0)
        self.state.weights[:] = self._in_lanes(weights[None], 1.0)[:, 0]
        # The direction that is accepted so far, and the one that is being tried.
        self.directions = [(aligned(self.batches, 3 * width), aligned(self.batches, height)) for _ in range(2)]

    def _in_lanes(self, values: np.ndarray, padding: float) -> np.ndarray:
        """From items x blocks to batches x items x LANES."""
        padded = np.pad(values, ((0, 0), (0, -values.shape[1] % LANES)), constant_values=padding)
        return np.ascontiguousarray(padded.reshape(len(values), self.batches, LANES).transpose(1, 0, 2))

    def _form(self, linking: Ints, cost_weights: Floats) -> tuple[kernels.Form, Ints]:
        presolve, table, own, size = self.presolve, self.presolve.table, self.own, len(self.plan)
        height, width = own + self.linking_terms, len(self.columns)
        kept_rows = np.append(self.own_rows, presolve.height + np.arange(self.linking_terms))
        row_of, column_of = np.full(len(presolve.is_row), NONE), np.full(len(presolve.is_column), NONE)
        row_of[kept_rows], column_of[self.columns] = np.arange(height), np.arange(width)
        variable_of = np.append(np.searchsorted(self.plan, self.group.places), size)
        ties = variable_of[np.where((presolve.slopes != ZERO).any(axis=0), presolve.ties, NONE)[self.columns]]
        rows, columns, entries = row_of[presolve.rows], column_of[presolve.columns], presolve.entries.copy()
        is_linked, is_linking = table.insert(1.0 * (linking != UNLINKED)), rows >= own
        entries[is_linking] = table.times(entries[is_linking], is_linked[rows[is_linking] - own])

        is_cost = presolve.rows == presolve.cost_row
        weighted, costs = (
            table.times(presolve.entries[is_cost], table.insert(cost_weights[None])),
            np.full(width + 1, ZERO),
        )
        costs[columns[is_cost]], in_plan = weighted, columns[is_cost] == NONE
        self.plan_cost = np.bincount(
            variable_of[presolve.columns[is_cost][in_plan]], table.values[weighted[in_plan]].sum(axis=1), size
        )
        self.constant_cost = float(-cost_weights @ table.values[presolve.sides[0, presolve.cost_row]])

        in_plan = (rows != NONE) & (columns == NONE)
        plan_rows, plan_variables, plan_entries = (
            rows[in_plan],
            variable_of[presolve.columns[in_plan]],
            entries[in_plan],
        )
        rows, columns, entries = (each[(rows != NONE) & ~in_plan] for each in (rows, columns, entries))
        tied, pairs = np.flatnonzero(ties < size), width + np.arange(len(plan_rows))
        cliques = np.concatenate([columns, tied, pairs, pairs])
        members = np.concatenate([rows, height + ties[tied], plan_rows, height + plan_variables])
        starts = np.append(0, np.cumsum(np.bincount(cliques, minlength=width + len(pairs))))
        number, self.pattern = analyse(
            starts, members[np.argsort(cliques, kind="stable")], own, self.linking_terms, size
        )
        kept_rows[number[:height]] = kept_rows.copy()
        self.own_rows, rows, plan_rows = kept_rows[:own], number[rows], number[plan_rows]

        # Like columns follow each other, so that the processor foresees the branches of a pass over them.
        first_rows = np.full(width, height)
        np.minimum.at(first_rows, columns, rows)
        own_counts, counts = (np.bincount(each, minlength=width) for each in (columns[rows < own], columns))
        order = np.lexsort((first_rows, ties < size, own_counts, counts))
        self.columns, ties, costs, columns = self.columns[order], ties[order], costs[order], np.argsort(order)[columns]
        rows, columns, entries = (each[np.lexsort((rows, columns))] for each in (rows, columns, entries))
        starts = np.searchsorted(columns, np.arange(width + 1))
        partners, is_tied = np.arange(len(rows)) - starts[columns] + 1, ties[columns] < size
        earlier = runs(starts[columns], partners + is_tied)
        later = np.repeat(np.arange(len(rows)), partners + is_tied)
        is_pair = earlier <= later
        below = np.where(is_pair, rows[later], height + ties[columns[later]])
        places = place_in_workspace(self.pattern, below, rows[np.minimum(earlier, later)])

        numbers = np.column_stack([costs, *presolve.bounds[:, self.columns], *presolve.slopes[:, self.columns]])
        sides = presolve.sides[0, kept_rows]
        sides[own:] = table.times(sides[own:], is_linked)
        slots = np.unique(np.concatenate([entries, numbers.ravel(), plan_entries, sides]))
        entries, numbers, plan_entries, sides = (
            np.searchsorted(slots, it) for it in (entries, numbers, plan_entries, sides)
        )
        plan_places = place_in_workspace(self.pattern, height + plan_variables, plan_rows)
        indices = (
            *(starts, starts[:-1] + own_counts[order], rows, entries, np.column_stack([numbers, ties])),
            *(np.column_stack([plan_rows, plan_variables, plan_entries, plan_places]), sides, places),
            place_in_workspace(self.pattern, np.arange(height), np.arange(height)),
        )
        self._slots = slots
        self.pattern = Pattern(*map(_unsigned, self.pattern))
        return kernels.Form(*map(_unsigned, indices), np.ones(width), np.ones(height), np.ones(width)), slots  # type: ignore[call-arg]

    def quantities(self, plan: Floats) -> tuple[Floats, Floats]:
        """Under this plan, the largest range of each column, and the largest right side of each row."""
        table, form, z = self.presolve.table, self.form, self.border(plan)
        lowest, highest = table.lowest[self._slots], table.highest[self._slots]
        _, lower, upper, lower_slope, upper_slope, ties = form.columns.T
        ranges = highest[upper] - lowest[lower] + (highest[upper_slope] - lowest[lower_slope]) * np.abs(z[ties])
        sizes, (rows, variables, entries, _) = np.maximum(highest, -lowest), form.plan_entries.T
        return ranges, sizes[form.sides] + np.bincount(rows, sizes[entries] * np.abs(z[variables]), len(form.sides))

    def set_sizes(self, plan: Floats, usual: float) -> None:
        """Guess how large each variable and row is. One without a telling range is as large as its rows allow."""
        form, table = self.form, self.presolve.table
        (ranges, sides), rows = self.quantities(plan), form.rows
        columns = np.repeat(np.arange(len(ranges)), np.diff(form.starts))
        entries, is_own = np.maximum(table.highest, -table.lowest)[self._slots][form.entries], rows < self.own
        sizes = np.where(ranges <= _WIDEST_RANGE * usual, ranges, 0.0)
        while True:
            row_sizes = sides.copy()
            np.maximum.at(row_sizes, rows, entries * sizes[columns])
            allowed, is_told = np.zeros(len(sizes)), is_own & (row_sizes[rows] > 0) & (sizes[columns] == 0)
            np.maximum.at(allowed, columns[is_told], row_sizes[rows[is_told]] / entries[is_told])
            if not allowed.any():
                break
            sizes += np.minimum(allowed, np.where(ranges > 0, ranges, np.inf))
        form.column_sizes[:] = np.where(sizes > 0, sizes, usual)
        form.dampings[:] = form.column_sizes**-2
        np.maximum.at(row_sizes, rows, entries * form.column_sizes[columns])
        form.row_sizes[:] = np.where(row_sizes > 0, row_sizes, usual)

    def factorisation_work(self) -> Floats:
        """Its multiplications, and the number of variables."""
        widths, heights = (np.diff(each.astype(float))[:-1] for each in (self.pattern.firsts, self.pattern.node_starts))
        return np.array([widths @ heights**2 / 2, len(self.columns)]) * len(self.group.subproblems)

    def count_bounds(self) -> int:
        limits = self.presolve.table.lowest[self._slots][self.form.columns[:, 1:3]]
        return int(np.isfinite(limits).sum()) * len(self.group.subproblems)

    def usual_costs(self) -> Floats:
        """What each column that has a cost would cost at its size, in the mean over the blocks."""
        presolve, sizes = self.presolve, np.zeros(len(self.presolve.is_column))
        sizes[self.columns], is_cost = self.form.column_sizes, presolve.rows == presolve.cost_row
        costs = np.abs(presolve.table.values[presolve.entries[is_cost]]).mean(axis=1) * sizes[presolve.columns[is_cost]]
        return costs[costs > 0]

    def shares(self, cores: int, turn: int) -> list[Share]:
        """`turn` moves the odd batches to another core."""
        edges = [self.batches * part // cores for part in range(cores + 1)]
        return [
            Share(self, edges[k], edges[k + 1], (k + turn) % cores) for k in range(cores) if edges[k] < edges[k + 1]
        ]

    def border(self, plan: Floats) -> Floats:
        """The border's part of a vector over the whole plan, and a zero for variables that are tied to none."""
        return np.append(plan[self.plan], 0.0)

    def gather_linking(self, vector: Floats, linking: Floats) -> None:
        vector[:, self.own :] = linking[self.linking]

    def scatter_linking(self, vector: Floats, count: int) -> Floats:
        return np.bincount(self.linking.ravel() + 1, vector[:, self.own :].ravel(), count + 1)[1:].astype(float)

    def by_block(self, vector: Floats, blocks: slice) -> Floats:
        """From batches x items x LANES to items x blocks."""
        first, stop, _ = blocks.indices(self.presolve.table.blocks)
        part = vector[first // LANES : -(-stop // LANES)].transpose(1, 0, 2)
        return part.reshape(len(part), part.shape[1] * LANES)[:, first % LANES :][:, : stop - first]

    def original_columns(self, x: Floats, plan: Floats, blocks: slice, is_ray: bool = False) -> Floats:
        presolve, own = self.presolve, self.by_block(x, blocks)
        values = np.zeros((len(presolve.is_column), own.shape[1]))
        values[: presolve.plan_size], values[self.columns] = plan[self.group.places, None], own
        return presolve.restore_columns(values, blocks, is_ray)[: presolve.width]

    def original_prices(self, y: Floats, linking: Floats, weights: Floats, blocks: slice) -> Floats:
        own = self.by_block(y[:, : self.own], blocks)
        prices, group = np.zeros((self.presolve.height, own.shape[1])), self.group
        prices[self.own_rows] = own
        linking_terms = linking[group.linking[:, blocks]]
        return self.presolve.restore_prices(prices, linking_terms, weights[group.subproblems[blocks]], blocks)


def _unsigned(indices: Ints) -> Any:
    """Numba has to test any other index for counting from the end."""
    return np.ascontiguousarray(indices, np.uint32)


def border_of(presolves: list[Presolve], count: int) -> Ints:
    """The positions of the plan variables that any of these blocks still depend on."""
    is_used: Flags = np.zeros(count, bool)
    for each in presolves:
        is_tied = each.is_column & (each.slopes != ZERO).any(axis=0)
        is_used[each.group.places[np.append(each.columns[each.columns < each.plan_size], each.ties[is_tied])]] = True
    return np.flatnonzero(is_used)
