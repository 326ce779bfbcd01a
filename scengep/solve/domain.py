"""The plans that a master may choose from, in coordinates where one step is equally large in every direction."""

from dataclasses import dataclass, replace

import numpy as np

from scengep.errors import NoPlanError
from scengep.models.decomposition import FirstStage
from scengep.solve.compiled import compile_first_stage
from scengep.solve.conflict import conflicting_rows, describe_conflict
from scengep.solve.linear import INFEASIBLE, Builder, LinearProgram, Status, as_array, load, new_highs
from scengep.values import Flags, Floats


@dataclass(frozen=True)
class Domain:
    """Plans `origin + basis @ step` with `lower <= rows @ plan <= upper`. The first rows are the plan's own bounds."""

    basis: Floats
    rows: Floats
    lower: Floats
    upper: Floats
    scales: Floats

    @classmethod
    def of(cls, first_stage: LinearProgram, scales: Floats) -> "Domain":
        """All plans, in the first stage's own coordinates."""
        size = len(scales)
        rows = np.vstack([np.eye(size), np.zeros((first_stage.matrix.height, size))])
        rows[size + first_stage.matrix.rows, first_stage.matrix.columns] = first_stage.matrix.values
        lower = np.concatenate([first_stage.lower, first_stage.row_lower])
        return cls(np.diag(scales), rows, lower, np.concatenate([first_stage.upper, first_stage.row_upper]), scales)

    @classmethod
    def only(cls, plan: Floats) -> "Domain":
        """One plan, whether or not the first stage allows it."""
        return cls(np.zeros((len(plan), 0)), np.eye(len(plan)), plan, plan, np.maximum(np.abs(plan), 1.0))

    def holding(self, held: Flags, plan: Floats) -> "Domain":
        """The plans that agree with this one where `held` is true."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[: len(plan)][held] = upper[: len(plan)][held] = plan[held]
        return replace(self, lower=lower, upper=upper)

    def interior(self) -> "Domain":
        """The same plans with equalities solved for, as an interior-point method needs. Origins must meet them."""
        equalities = self.rows[self.lower == self.upper] * self.scales
        norms = np.linalg.norm(equalities, axis=1, keepdims=True)
        is_tied = equalities.any(axis=0)
        _, values, directions = np.linalg.svd((equalities / np.where(norms, norms, 1))[:, is_tied])
        free = directions[np.count_nonzero(values > 1e-10) :]
        tied_basis = np.zeros((len(self.scales), len(free)))
        tied_basis[is_tied] = np.where(np.abs(free.T) > 1e-12, free.T, 0.0)
        basis = self.scales[:, None] * np.hstack([np.eye(len(self.scales))[:, ~is_tied], tied_basis])
        return replace(self, basis=basis)

    def without_dust(self, plan: Floats, coarsest: float = 3e-3) -> Floats:
        """The plan with what an interior-point method leaves just off its bounds put onto them, if that is allowed."""
        lower, upper = self.lower[: len(plan)], self.upper[: len(plan)]
        bounds = np.where(plan - lower < upper - plan, lower, upper)
        for size in coarsest / np.array([1, 3, 10, 100]):
            is_dust = np.abs(plan - bounds) < size * self.scales
            swept = np.where(is_dust, bounds, plan)
            # The others make up for it in the rows that must hold exactly, or that it would break.
            mended = (self.lower == self.upper) | self._broken(swept)
            rows = self.rows[mended] * (self.scales * ~is_dust)
            missing = np.clip(self.rows @ swept, self.lower, self.upper)[mended] - self.rows[mended] @ swept
            swept += self.scales * ~is_dust * np.linalg.lstsq(rows, missing)[0]
            if self.contains(swept):
                return swept
        return plan

    def nearest(self, plan: Floats) -> Floats | None:
        """The plan here that is the fewest steps away, if there is any."""
        builder, at = Builder(), self.rows @ plan
        sizes = np.abs(self.rows * self.scales).max(axis=1).clip(1e-300)
        rows, (places, columns) = (
            builder.rows(len(at), (self.lower - at) / sizes, (self.upper - at) / sizes),
            self.rows.nonzero(),
        )
        for direction in (1.0, -1.0):
            builder.pay(moves := builder.columns(len(plan), lower=0.0), 1.0)
            builder.put(
                rows[places],
                moves[columns],
                direction * self.rows[places, columns] * self.scales[columns] / sizes[places],
            )
        highs = new_highs()
        load(highs, builder.build())
        highs.run()
        if (status := highs.getModelStatus()) in INFEASIBLE:
            return None
        if status != Status.kOptimal:
            raise NoPlanError(f"HiGHS could not find the nearest lawful plan: {highs.modelStatusToString(status)}.")
        up, down = np.split(as_array(highs.getSolution().col_value), 2)
        return np.clip(plan + self.scales * (up - down), self.lower[: len(plan)], self.upper[: len(plan)])

    def contains(self, plan: Floats) -> bool:
        return not self._broken(plan).any()

    def broken_rows(self, plan: Floats) -> list[int]:
        """The first stage's constraints, bounds aside, that the plan breaks."""
        return np.flatnonzero(self._broken(plan)[len(plan) :]).tolist()

    def _broken(self, plan: Floats) -> Flags:
        values, tolerance = self.rows @ plan, 1e-7 * (np.abs(self.rows) @ np.maximum(np.abs(plan), self.scales))
        return (values < self.lower - tolerance) | (values > self.upper + tolerance)

    def inequalities(self, origin: Floats, reach: float) -> tuple[Floats, Floats, Floats]:
        """`rows @ step >= rhs`, and which of them merely keep an unlimited plan within `reach` steps."""
        rows, at = self.rows @ self.basis, self.rows @ origin
        norms = np.linalg.norm(rows, axis=1)
        moves = norms > 1e-9 * np.linalg.norm(self.rows * self.scales, axis=1)
        is_bound = np.arange(len(rows)) < len(origin)
        rows, at, norms = rows[moves] / norms[moves, None], at[moves], norms[moves]
        rhs = np.concatenate([(self.lower[moves] - at) / norms, (at - self.upper[moves]) / norms])
        is_artificial = rhs < -reach
        kept = np.isfinite(rhs) | np.tile(is_bound[moves], 2)
        return np.vstack([rows, -rows])[kept], np.maximum(rhs, -reach)[kept], is_artificial[kept]


def nearest_plan(first_stage: FirstStage, start: Floats) -> Floats:
    """The plan nearest the start that the first stage allows, whole units aside."""
    if not len(start):
        return start
    program, constraints = compile_first_stage(first_stage)
    program = replace(program, integer=None)
    if (plan := nearest_solution(program, start, first_stage.scales.max() / first_stage.scales)) is None:
        highs = new_highs()
        load(highs, program)
        raise NoPlanError(describe_conflict([constraints[row].name for row in conflicting_rows(highs)]))
    return plan


def nearest_solution(program: LinearProgram, start: Floats, weights: Floats) -> Floats | None:
    """The feasible point with the least weighted distance from the start. None if it is proved that there is none."""
    builder = Builder()
    columns, _ = builder.add(program)
    ties = builder.rows(len(columns), start, start)
    builder.put(ties, columns, 1.0)
    for direction in (-1.0, 1.0):
        builder.put(ties, moves := builder.columns(len(columns), lower=0.0), direction)
        builder.pay(moves, weights)
    highs = new_highs()
    load(highs, builder.build())
    highs.run()
    if (status := highs.getModelStatus()) in INFEASIBLE:
        return None
    if status != Status.kOptimal:
        raise NoPlanError(f"HiGHS could not find the nearest feasible plan: {highs.modelStatusToString(status)}.")
    return as_array(highs.getSolution().col_value)[columns]
