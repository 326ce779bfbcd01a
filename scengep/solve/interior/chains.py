"""Eliminating the states that link the blocks of a cycle, once each block is reduced to its linking terms."""

import numpy as np

from scengep.solve.blocks import Cycles
from scengep.solve.interior import dense
from scengep.values import Floats, Ints


class DenseBlocks:
    """Many positive definite systems, each with a border, that are eliminated from a larger one."""

    def __init__(self, squares: Floats, borders: Floats) -> None:
        self.factors, self.borders = np.ascontiguousarray(squares), np.ascontiguousarray(borders)
        if self.factors.size:
            dense.eliminate_each(self.factors, self.borders)

    def products(self, first: int) -> Floats:
        """The sum over all systems of what is subtracted from the square of the border's columns from `first`."""
        rows = self.borders.reshape(self.borders.shape[0] * self.borders.shape[1], self.borders.shape[2])[:, first:]
        return rows.T @ rows

    def condense(self, right: Floats) -> Floats:
        """What each system subtracts from its border's right side."""
        self._solved = np.array(right, order="C")
        dense.solve_each(self.factors, self._solved, True)
        return np.einsum("ci,cij->cj", self._solved, self.borders)

    def expand(self, border: Floats) -> Floats:
        solution = self._solved - np.einsum("cij,cj->ci", self.borders, border)
        dense.solve_each(self.factors, solution, False)
        return solution


class Chains:
    """Each cycle is cut into runs, which cores work on side by side. The states between runs are eliminated last."""

    def __init__(self, cycles: Cycles, plan: Ints, budgets: int, runs: int, cores: int) -> None:
        self.cycles, self.plan, self.budgets, self.count = cycles, plan, budgets, len(cycles.subproblems)
        self.runs, states = min(runs, cycles.length), cycles.states
        self.width = states + budgets + len(plan)
        self.schur = tuple(
            np.zeros((self.count * cycles.length, rows, self.width + states)) for rows in (states, states, budgets)
        )
        self.edges = np.arange(self.count * self.runs + 1) * cycles.length // self.runs
        self.plan_matrices = np.zeros((cores, len(plan), len(plan)))
        self._outer = np.zeros((self.count * self.runs, self.width + states))
        self._rows = slice(cycles.first_row, cycles.first_row + self.count * cycles.length * states)

    def _part(self, core: int) -> tuple[Ints, Floats] | None:
        first, stop = (len(self._outer) * each // len(self.plan_matrices) for each in (core, core + 1))
        return (self.edges[first : stop + 1], self._outer[first:stop]) if self.cycles.states and first < stop else None

    def _states(self, linking: Floats) -> Floats:
        return linking[self._rows].reshape(self.count * self.cycles.length, self.cycles.states)

    def factor_runs(self, core: int) -> None:
        if part := self._part(core):
            dense.factor_runs(*self.schur, part[0], self.plan_matrices[core])

    def factor(self) -> tuple[Floats, Floats]:
        """The Schur complement: each cycle's rows for its budgets, and the plan's square with its sign turned."""
        states, width, runs = self.cycles.states, self.width, self.runs
        starts, ends = (
            each[blocks].reshape(self.count, runs, states, width + states)
            for each, blocks in zip(self.schur, (self.edges[:-1], self.edges[1:] - 1), strict=False)
        )
        squares = np.zeros((self.count, runs, states, runs, states))
        for run, following in enumerate(np.roll(np.arange(runs), -1)):
            squares[:, run, :, run] += starts[:, run, :, :states]
            squares[:, following, :, following] += ends[:, run, :, width:]
            squares[:, following, :, run] += ends[:, run, :, :states]
            squares[:, run, :, following] += ends[:, run, :, :states].transpose(0, 2, 1)
        borders = (starts + np.roll(ends, 1, axis=1))[..., states:width]
        size = self.count, runs * states
        self._last = last = DenseBlocks(squares.reshape(*size, size[1]), borders.reshape(*size, width - states))
        budgets = self.schur[2].reshape(self.count, self.cycles.length, self.budgets, width + states)
        own = (
            budgets[..., states:width].sum(axis=1)
            - last.borders[:, :, : self.budgets].transpose(0, 2, 1) @ last.borders
        )
        plan = np.tril(self.plan_matrices.sum(axis=0))
        return own, plan + np.tril(plan, -1).T + last.products(self.budgets)

    def condense_runs(self, core: int, linking: Floats) -> None:
        if part := self._part(core):
            part[1][:] = 0.0
            dense.condense_runs(*self.schur[:2], part[0], self._states(linking), part[1])

    def condense(self, linking: Floats) -> Floats:
        """What each cycle adds to the right side of its budgets and of the plan."""
        states, outer = self.cycles.states, self._outer.reshape(self.count, self.runs, self._outer.shape[1])
        right = self._states(linking)[self.edges[:-1]].reshape(self.count, self.runs, states)
        right += outer[..., :states] + np.roll(outer[..., self.width :], 1, axis=1)
        added = outer[..., states : self.width].sum(axis=1) if states else 0.0
        return added - self._last.condense(right.reshape(self.count, self.runs * states))

    def expand(self, linking: Floats, border: Floats) -> None:
        """`border` is the solution for each cycle's budgets and the plan."""
        states, outer = self.cycles.states, self._outer.reshape(self.count, self.runs, self._outer.shape[1])
        outer[..., :states] = solution = self._last.expand(border).reshape(self.count, self.runs, states)
        outer[..., states : self.width], outer[..., self.width :] = border[:, None], np.roll(solution, -1, axis=1)
        self._states(linking)[self.edges[:-1]] = solution.reshape(len(self._outer), states)

    def expand_runs(self, core: int, linking: Floats) -> None:
        if part := self._part(core):
            dense.expand_runs(*self.schur[:2], part[0], self._states(linking), part[1])
