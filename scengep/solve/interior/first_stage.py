"""The plan's part of the iterate, and the last and densest part of the Newton system."""

import warnings
from dataclasses import replace

import numpy as np

from scengep.solve.interior.barrier import Barrier, inside
from scengep.solve.interior.tail import Tail
from scengep.solve.lp.program import LinearProgram
from scengep.solve.scipy_modules import linalg, sparse
from scengep.values import Flags, Floats


def tightened(stage: LinearProgram) -> tuple[Floats, Floats, Flags]:
    """Bounds that take in every row with one free variable, or that forces all of them. Also the rows that remain."""
    lower, upper, is_kept = stage.lower.copy(), stage.upper.copy(), np.ones(len(stage.row_lower), bool)
    entries, height = stage.matrix.tocoo(), len(is_kept)
    rows, columns, values = entries.row, entries.col, entries.data
    while True:
        is_free = (lower < upper)[columns] & (values != 0) & is_kept[rows]
        held = np.bincount(rows, np.where(is_free, 0.0, values * np.nan_to_num(lower[columns], neginf=0)), height)
        low, high, counts = stage.row_lower - held, stage.row_upper - held, np.bincount(rows, is_free, height)
        ends = np.where(values > 0, [lower[columns], upper[columns]], [upper[columns], lower[columns]])
        least, most = (np.bincount(rows, values * np.where(is_free, end, 0.0), height) for end in ends)
        slack = 1e-9 * (1 + np.abs(held))
        is_possible = is_kept & (least <= high + slack) & (most >= low - slack)
        at_least, at_most = is_possible & (least >= high - slack), is_possible & (most <= low + slack)
        is_single = is_possible & (counts == 1) & ~at_least & ~at_most
        is_done = at_least | at_most | is_single | (is_possible & (least >= low) & (most <= high))
        if not is_done.any():
            return lower, upper, is_kept
        # One row at a time for each variable, so that rows which contradict each other are found out.
        first = np.full(len(lower), height)
        acts = is_free & (at_least | at_most | is_single)[rows]
        np.minimum.at(first, columns[acts], rows[acts])
        is_done &= np.bincount(rows, acts & (first[columns] != rows), height) == 0
        for is_forced, end in zip((at_least, at_most), ends, strict=True):
            chosen = is_free & (is_forced & is_done)[rows]
            lower[columns[chosen]] = upper[columns[chosen]] = end[chosen]
        chosen = is_free & (is_single & is_done)[rows]
        limits, own = np.sort(np.array([low, high])[:, rows[chosen]] / values[chosen], axis=0), columns[chosen]
        lower[own], upper[own] = np.clip(limits, lower[own], upper[own])
        is_kept &= ~is_done


class FirstStage:
    """The variables are the plan's, then CVaR's, then a slack for each row. Every rank holds all of this."""

    def __init__(
        self,
        stage: LinearProgram,
        is_kept: Flags,
        cost: Floats,
        lower: Floats,
        upper: Floats,
        sizes: Floats,
        x: Floats,
        weight: float,
        mu: float,
        tail: Tail,
    ) -> None:
        """The arrays are over the plan."""
        rules, self.stage, self.width = stage.matrix[is_kept], stage, len(x) + len(tail.x)
        self._rules, padding = rules.shape[0], sparse.csr_array((rules.shape[0], len(tail.x)))
        rows = sparse.vstack([sparse.hstack([rules, padding]), tail.rows], "csr")
        self.rows = sparse.hstack([rows, -sparse.eye_array(rows.shape[0])], "csr")
        self.cost = np.concatenate([cost, tail.cost, np.zeros(rows.shape[0])])
        self.y, sizes = np.append(np.zeros(self._rules), tail.prices), np.append(sizes, tail.sizes)
        self.row_sizes = abs(rows) @ sizes
        self.row_sizes[self.row_sizes == 0] = 1.0
        low, high, none = stage.row_lower[is_kept], stage.row_upper[is_kept], np.zeros(len(tail.slacks))
        self.bounds = Barrier(
            np.concatenate([lower, tail.lower, low, none - np.inf]),
            np.concatenate([upper, tail.upper, high, none]),
            np.concatenate([np.full(len(x), weight), tail.weights, np.full(len(low), weight), tail.row_weights]),
            np.append(sizes, self.row_sizes),
            np.concatenate([x, tail.x, inside(low, high, self.row_sizes[: len(low)] / 4, rules @ x), tail.slacks]),
            mu,
        )
        self.columns = self.rows.T.tocsr()
        self._is_idle = np.zeros(rows.shape[0], bool)
        self._linear, self._rho = np.zeros((2, len(self.cost)))

    def set_proximal_term(self, multipliers: Floats, centre: Floats, rho: Floats) -> None:
        """Add multipliers @ x + rho / 2 @ (x - centre)^2 to the objective, over the first variables."""
        self._linear[: len(rho)], self._rho[: len(rho)] = multipliers - rho * centre, rho

    @property
    def gradient(self) -> Floats:
        return self.cost + self._linear + self._rho * self.bounds.x

    @property
    def rule_prices(self) -> Floats:
        """The rows' prices, with none for CVaR's."""
        return self.y * (np.arange(len(self.y)) < self._rules)

    @property
    def tail_prices(self) -> Floats:
        return self.y[self._rules :]

    def hold(self, lower: Floats, upper: Floats) -> None:
        """Fix the variables whose new bounds meet, and those that the rows then leave no choice."""
        bounds = self.bounds
        lower, upper, _ = tightened(replace(self.stage, lower=lower, upper=upper))
        bounds.fix(np.flatnonzero(lower == upper), lower[lower == upper])
        self._is_idle = abs(self.rows[:, : self.width]) @ bounds.is_open[: self.width] == 0
        slacks = self.width + np.flatnonzero(self._is_idle)
        bounds.fix(slacks, bounds.x[slacks])
        self.y[self._is_idle] = 0.0

    @property
    def residuals(self) -> Floats:
        return -(self.rows @ self.bounds.x) * ~self._is_idle

    @property
    def infeasibility(self) -> float:
        """CVaR's rows do not count: the checker works that out from the scenarios' costs."""
        return float(np.abs(self.residuals / self.row_sizes)[: self._rules].max(initial=0.0))

    def factor(self, square: Floats, border: np.ndarray, damping: float, dual_damping: float) -> None:
        """`square` is what the operations add, over the variables of `border`. The others are eliminated first."""
        bounds = self.bounds
        diagonal, is_open = bounds.diagonal(damping) + self._rho, bounds.is_open[border]
        self._border, self._theta = border[is_open], bounds.is_open / diagonal
        self._theta[border] = 0.0
        rows = self.rows[~self._is_idle]
        joined = rows[:, self._border].toarray()
        corner = (rows * self._theta @ rows.T).toarray() + np.diag(dual_damping * self.row_sizes[~self._is_idle] ** 2)
        square = square[np.ix_(is_open, is_open)] + np.diag(diagonal[self._border])
        scales = np.abs(np.diag(square)) ** -0.5
        self._scales = scales = np.append(scales, (np.diag(corner) + joined**2 @ scales**2) ** -0.5)
        matrix = np.block([[square, -joined.T], [joined, corner]]) * scales * scales[:, None]
        with warnings.catch_warnings(action="ignore", category=linalg.LinAlgWarning):
            self._factors = linalg.lu_factor(matrix + 1e-15 * np.eye(len(matrix)), check_finite=False)

    def solve(self, right: Floats) -> tuple[Floats, Floats]:
        """The changes in the variables and in the rows' prices."""
        residuals = -(self.rows @ (self.bounds.x + self._theta * right))
        whole = self._scales * np.append(right[self._border], residuals[~self._is_idle])
        solution = self._scales * linalg.lu_solve(self._factors, whole, check_finite=False)
        dy = np.zeros(len(self.y))
        dy[~self._is_idle] = solution[len(self._border) :]
        dx = self._theta * (right + self.columns @ dy)
        dx[self._border] = solution[: len(self._border)]
        return dx, dy
