"""The plans that a master may choose from, in coordinates where one step is equally large in every direction."""

from dataclasses import replace

import numpy as np

from scengep.solve.benders.settings import SETTINGS
from scengep.solve.first_stage import FirstStageProgram
from scengep.solve.lp.duality import FEASIBILITY
from scengep.values import Flags, Floats


class FeasibleSet:
    """Plans `origin + basis @ step` with `lower <= rows @ plan <= upper`. The first rows are the plan's own bounds.

    Steps keep every equality, as an interior-point method needs. An origin must meet them.
    """

    def __init__(self, program: FirstStageProgram) -> None:
        self.program, self.stage, stage, scales = program, program.first_stage, program.first_stage, program.scales
        self.rows = np.vstack([np.eye(len(scales)), stage.matrix.toarray()])
        self.lower, self.upper = np.append(stage.lower, stage.row_lower), np.append(stage.upper, stage.row_upper)
        equalities = self.rows[self.lower == self.upper] * scales
        norms, is_tied = np.linalg.norm(equalities, axis=1, keepdims=True), equalities.any(axis=0)
        _, values, directions = np.linalg.svd((equalities / np.where(norms, norms, 1))[:, is_tied])
        free = directions[np.count_nonzero(values > 1e-10) :]
        tied = np.zeros((len(scales), len(free)))
        tied[is_tied] = np.where(np.abs(free.T) > 1e-12, free.T, 0.0)
        self.basis = scales[:, None] * np.hstack([np.eye(len(scales))[:, ~is_tied], tied])

    def holding(self, is_held: Flags, plan: Floats) -> FirstStageProgram:
        """The program whose plans agree with this one where `is_held`."""
        return replace(self.program, first_stage=self.stage.holding(is_held, plan))

    def contains(self, plan: Floats) -> bool:
        sizes = np.abs(self.rows) @ np.maximum(np.abs(plan), self.program.scales)
        values, tolerance = self.rows @ plan, FEASIBILITY / 10 * sizes
        return bool(((values >= self.lower - tolerance) & (values <= self.upper + tolerance)).all())

    def snapped(self, plan: Floats) -> Floats:
        """The plan with what an interior-point method leaves just off its bounds put onto them, if that is allowed."""
        bounds = np.where(plan - self.stage.lower < self.stage.upper - plan, self.stage.lower, self.stage.upper)
        found = self.holding(np.abs(plan - bounds) < SETTINGS.snap_distance * self.program.scales, bounds).nearest(plan)
        return plan if found is None else found

    def inequalities(self, origin: Floats, reach: float) -> tuple[Floats, Floats, Flags]:
        """`rows @ step >= rhs`, and which of them merely keep an unlimited plan within `reach` steps."""
        rows, at = self.rows @ self.basis, self.rows @ origin
        norms = np.linalg.norm(rows, axis=1)
        moves = norms > 1e-9 * np.linalg.norm(self.rows * self.program.scales, axis=1)
        is_bound = np.arange(len(rows)) < len(origin)
        rows, at, norms = rows[moves] / norms[moves, None], at[moves], norms[moves]
        rhs = np.concatenate([(self.lower[moves] - at) / norms, (at - self.upper[moves]) / norms])
        kept = np.isfinite(rhs) | np.tile(is_bound[moves], 2)
        return np.vstack([rows, -rows])[kept], np.maximum(rhs, -reach)[kept], (rhs < -reach)[kept]
