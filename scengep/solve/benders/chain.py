"""The shape of a Benders master, and linear algebra that exploits it.

Each block has a few variables, tied to the next block's and, densely, to the plan. General sparse
solvers spend seconds on those dense rows; batched matrix products and cyclic reduction take hundredths.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from scengep.solve.lp.program import Builder
from scengep.values import Floats, Ints

_SIDES = np.array([1.0, -1.0])[:, None, None]


@dataclass(frozen=True)
class ChainRows:
    """Inequalities `rows(x) >= rhs` on x = (shared variables, those of each block), in five groups.

    Axes: w blocks, k cuts, b block variables, g shared variables, j rows per scenario.
    """

    following: Ints  # w: the next block round its cycle
    firsts: Ints  # each scenario's first block
    cut_own: Floats  # w k b
    cut_next: Floats  # w k b, on the following block's variables
    cut_shared: Floats  # w k g
    limit_shared: Floats  # 2 b g: what the lower, then the upper, limit of a block's variable takes from the plan
    is_limited: Floats  # w b: 1 where that applies
    scenario_own: Floats  # w b j, summed over the scenario's blocks
    scenario_shared: Floats  # j g
    shared: Floats  # rows x g
    dense: Floats  # rows x all variables

    @cached_property
    def _row_shapes(self) -> list[tuple[int, ...]]:
        limits, scenarios = (2, *self.is_limited.shape), (len(self.firsts), len(self.scenario_shared))
        return [self.cut_own.shape[:2], limits, scenarios, self.shared.shape[:1], self.dense.shape[:1]]

    @cached_property
    def _scenario_of(self) -> Ints:
        return np.searchsorted(self.firsts, np.arange(len(self.following)), side="right") - 1

    def split(self, x: Floats) -> tuple[Floats, Floats]:
        return x[: self.shared.shape[1]], x[self.shared.shape[1] :].reshape(self.is_limited.shape)

    def groups(self, per_row: Floats) -> list[Floats]:
        """Cuts, limits, scenario rows, shared rows and dense rows."""
        parts = np.split(per_row, np.cumsum([np.prod(shape) for shape in self._row_shapes])[:-1])
        return [part.reshape(shape) for part, shape in zip(parts, self._row_shapes, strict=True)]

    def times(self, x: Floats) -> Floats:
        shared, blocks = self.split(x)
        cuts = np.matvec(self.cut_own, blocks) + np.matvec(self.cut_next, blocks[self.following])
        cuts += (_flat(self.cut_shared) @ shared).reshape(cuts.shape)
        limits = _SIDES * blocks + self.is_limited * (self.limit_shared @ shared)[:, None]
        scenarios = np.add.reduceat(np.vecmat(blocks, self.scenario_own), self.firsts) + self.scenario_shared @ shared
        return join(cuts, limits, scenarios, self.shared @ shared, self.dense @ x)

    def transposed_times(self, per_row: Floats) -> Floats:
        cuts, limits, scenarios, shared_rows, dense = self.groups(per_row)
        blocks = np.vecmat(cuts, self.cut_own) + limits[0] - limits[1]
        blocks += np.matvec(self.scenario_own, scenarios[self._scenario_of])
        blocks[self.following] += np.vecmat(cuts, self.cut_next)
        shared = cuts.ravel() @ _flat(self.cut_shared) + scenarios.sum(axis=0) @ self.scenario_shared
        shared += (limits * self.is_limited).sum(axis=1).ravel() @ _flat(self.limit_shared) + shared_rows @ self.shared
        return join(shared, blocks) + dense @ self.dense

    @cached_property
    def _reduction(self) -> list[tuple[Ints, Ints, Ints]]:
        """Rounds of cyclic reduction: every other block of each cycle, with its neighbours before and after."""
        stops = np.flatnonzero(self.following <= np.arange(len(self.following))) + 1
        cycles = [cycle for cycle in np.split(np.arange(len(self.following)), stops[:-1]) if len(cycle) > 1]
        rounds = []
        while cycles:
            parts = [(cycle[1::2], cycle[:-1:2], np.roll(cycle, -1)[1::2]) for cycle in cycles]
            gone, before, after = (np.concatenate(part) for part in zip(*parts, strict=True))
            rounds.append((gone, before, after))
            cycles = [cycle[::2] for cycle in cycles if len(cycle) > 2]
        return rounds

    def factorise(self, weights: Floats, diagonal: Floats) -> Callable[[Floats], tuple[Floats, Floats]]:
        """A solver for (diag(diagonal) + rows' diag(weights) rows) x = b, which returns x and rows(x)."""
        cuts, limits, scenarios, shared_rows, dense = self.groups(weights)
        shared_diagonal, block_diagonal = self.split(diagonal)
        width, size, slots = self.shared.shape[1], self.is_limited.shape[1], len(self.scenario_shared)
        own, ahead = (cuts[:, :, None] * self.cut_own).mT, (cuts[:, :, None] * self.cut_next).mT
        blocks, links = own @ self.cut_own, own @ self.cut_next
        blocks[self.following] += ahead @ self.cut_next
        blocks[:, np.arange(size), np.arange(size)] += block_diagonal + limits.sum(axis=0)
        limited = limits * self.is_limited
        coupling = np.concatenate([own, ahead[np.argsort(self.following)]], axis=2) @ self._shared_with_previous
        for side in np.flatnonzero(self.limit_shared.any(axis=(1, 2))):
            coupling += _SIDES[side] * limited[side, :, :, None] * self.limit_shared[side]
        rooted = [
            _flat(np.sqrt(cuts)[:, :, None] * self.cut_shared),
            _flat(np.sqrt(limited.sum(axis=1))[:, :, None] * self.limit_shared),
            np.sqrt(shared_rows)[:, None] * self.shared,
        ]

        # Rows that span many blocks stay outside the blocks, as extra unknowns beside the shared variables.
        outer = width + len(dense)
        corner = np.diag(np.concatenate([shared_diagonal, -1 / dense]))
        corner[:width, :width] += sum(part.T @ part for part in rooted)
        corner[width:, :width] = self.dense[:, :width]
        corner[:width, width:] = self.dense[:, :width].T
        dense_blocks = self.dense[:, width:].T.reshape(*self.is_limited.shape, len(dense))
        forward, backward = self._eliminate(blocks, links)
        border = forward(np.concatenate([coupling, dense_blocks, self.scenario_own], axis=2))
        corner -= _flat(border)[:, :outer].T @ _flat(border)[:, :outer]
        by_scenario = np.add.reduceat(border[:, :, outer:].mT @ border, self.firsts)
        scenario_link = -by_scenario[:, :, :outer]
        scenario_link[:, :, :width] += self.scenario_shared
        scenario_inverse = np.linalg.inv(-by_scenario[:, :, outer:] - np.eye(slots) / scenarios[:, :, None])
        scenario_gain = np.matmul(scenario_inverse, scenario_link)
        corner -= _flat(scenario_link).T @ _flat(scenario_gain)
        balance = 1 / np.sqrt(np.abs(corner.diagonal()) + 1e-300)
        corner_inverse = balance[:, None] * np.linalg.inv(balance[:, None] * corner * balance) * balance

        def solve_once(rhs: Floats, scenario_side: Floats, dense_side: Floats) -> list[Floats]:
            shared_rhs, block_rhs = self.split(rhs)
            reduced = forward(block_rhs[:, :, None].copy())[:, :, 0]
            pulled = np.vecmat(reduced, border)
            scenario_rhs = scenario_side - np.add.reduceat(pulled[:, outer:], self.firsts)
            corner_rhs = join(shared_rhs, dense_side) - pulled[:, :outer].sum(axis=0)
            outside = corner_inverse @ (corner_rhs - scenario_rhs.ravel() @ _flat(scenario_gain))
            per_scenario = np.matvec(scenario_inverse, scenario_rhs) - scenario_gain @ outside
            reduced -= border[:, :, :outer] @ outside + np.matvec(border[:, :, outer:], per_scenario[self._scenario_of])
            return [join(outside[:width], backward(reduced)), per_scenario / scenarios, outside[width:] / dense]

        def solve(rhs: Floats) -> tuple[Floats, Floats]:
            """A sum over many blocks has rounding errors that its large weight would blow up. Its unknown has not."""
            found = solve_once(rhs, 0 * scenarios, 0 * dense)
            for is_last in (False, False, True):
                *_, on_scenarios, _, on_dense = self.groups(moved := self.times(found[0]))
                missed = found[1] - on_scenarios, found[2] - on_dense
                if is_last or np.abs(join(*missed)).max() < 1e-9:
                    break
                found = list(map(np.add, found, solve_once(0 * rhs, *missed)))
            on_scenarios[:], on_dense[:] = found[1:]
            return found[0], moved

        return solve

    @cached_property
    def _shared_with_previous(self) -> Floats:
        return np.concatenate([self.cut_shared, self.cut_shared[np.argsort(self.following)]], axis=1)

    def _eliminate(
        self, blocks: Floats, links: Floats
    ) -> tuple[Callable[[Floats], Floats], Callable[[Floats], Floats]]:
        """Block Cholesky factors of the cycles, as a forward and a backward substitution that work in place."""
        rounds = []
        remains = np.ones(len(blocks), bool)
        for gone, before, after in self._reduction:
            inverse = _inverse_root(blocks[gone])
            left, right = inverse @ links[before].mT, inverse @ links[gone]
            blocks[before] -= left.mT @ left
            blocks[after] -= right.mT @ right
            links[before] = -left.mT @ right
            rounds.append((gone, before, after, inverse, left, right))
            remains[gone] = False
        last = _inverse_root(blocks[remains] + links[remains] + links[remains].mT)

        def forward(values: Floats) -> Floats:
            for gone, before, after, inverse, left, right in rounds:
                values[gone] = solved = inverse @ values[gone]
                values[before] -= left.mT @ solved
                values[after] -= right.mT @ solved
            values[remains] = last @ values[remains]
            return values

        def backward(values: Floats) -> Floats:
            values[remains] = np.vecmat(values[remains], last)
            for gone, before, after, inverse, left, right in reversed(rounds):
                rest = values[gone] - np.matvec(left, values[before]) - np.matvec(right, values[after])
                values[gone] = np.vecmat(rest, inverse)
            return values

        return forward, backward

    def put_into(self, builder: Builder, columns: Ints, rows: Ints) -> None:
        """Write the same rows for a general solver."""
        shared, blocks = self.split(columns)  # type: ignore[arg-type]
        cuts, limits, scenarios, shared_rows, dense = self.groups(rows)  # type: ignore[arg-type]
        for where, variables, values in (
            (cuts[:, :, None], blocks[:, None], self.cut_own),
            (cuts[:, :, None], blocks[self.following, None], self.cut_next),
            (cuts[:, :, None], shared, self.cut_shared),
            (limits, blocks, _SIDES),
            (scenarios[self._scenario_of, None], blocks[:, :, None], self.scenario_own),
            (scenarios[:, :, None], shared, self.scenario_shared),
            (shared_rows[:, None], shared, self.shared),
            (dense[:, None], columns, self.dense),
        ):
            builder.put(where, variables, values)
        for side, place, variable in np.argwhere(self.limit_shared):
            builder.put(
                limits[side, :, place],
                shared[variable],
                self.is_limited[:, place] * self.limit_shared[side, place, variable],
            )


def join(*parts: np.ndarray) -> Floats:
    return np.concatenate([np.ravel(part) for part in parts])


def _flat(array: Any) -> Any:
    return array.reshape(array.shape[0] * array.shape[1], array.shape[2])


def _inverse_root(blocks: Floats) -> Floats:
    """Inverse Cholesky factors. Rounding can push a block past singular; then its diagonal is lifted a little."""
    diagonal = np.abs(blocks) * np.eye(blocks.shape[1])
    for lift in (1e-14, 1e-11, 1e-8):
        try:
            return np.linalg.inv(np.linalg.cholesky(blocks + lift * diagonal))
        except np.linalg.LinAlgError:
            continue
    raise np.linalg.LinAlgError("a block of the master is not positive definite")
