"""The Lagrange multipliers of the coupling rows, and their level-based step (Bragin and Tucker, 2022)."""

from dataclasses import dataclass, field
from math import inf

import numpy as np

from scengep.solve.lp.highs import solve_linear
from scengep.solve.lp.program import Builder
from scengep.solve.slblr.settings import SETTINGS
from scengep.solve.slblr.subproblems import Subproblems
from scengep.solve.solution import Solution
from scengep.values import Floats


@dataclass
class Multipliers:
    prices: Floats
    sizes: Floats  # the usual size of each one
    level: float  # above the best value that any multipliers can give
    penalty: float  # on violations, as a share of `sizes`
    _steps: list[tuple[Floats, Floats, float]] = field(
        default_factory=list
    )  # since the level fell: move, middle, level

    @classmethod
    def of(cls, units: Subproblems, relaxed: Solution, weights: Floats) -> "Multipliers":
        """The duals of the linear relaxation, whose scenarios had these weights."""
        stacked, weights = units.stacked, weights / units.stacked.money
        prices, sizes = np.zeros((2, len(stacked.linear.row_lower)))
        priced = np.concatenate([stacked.rows[group][group.compiled.priced, place] for group, place in stacked.blocks])
        prices[priced] = np.concatenate(
            [weight * it.prices for weight, it in zip(weights, relaxed.operations, strict=True)]
        )
        for rows in units.hourly_rows:
            sizes[rows] = np.abs(prices[rows]).mean()
        sizes[units.budget_rows] = weights[:, None] * np.array([each.budget_prices for each in relaxed.operations])
        prices[units.budget_rows], sizes = -sizes[units.budget_rows], sizes[units.rows]
        # An annual budget counts weighted hours, so its prices are smaller than those of a step.
        heaviest = abs(units.coupling).max(axis=1).toarray().ravel().clip(1.0)
        sizes, value = (
            np.maximum(sizes, (0.1 * sizes[~units.is_budget].mean() or 1.0) / heaviest),
            weights @ relaxed.outcomes,
        )
        return cls(prices[units.rows], sizes, float(value + SETTINGS.first_level * abs(value)), SETTINGS.first_penalty)

    def step(self, units: Subproblems, point: Floats, metric: Floats, group_count: int) -> None:
        """Polyak's step towards the level, which falls once the steps cannot all be nearing one point."""
        residuals = units.residuals(point)
        value = float(
            units.value(point) + self.prices @ residuals + self.penalty * self.sizes @ units.violations(point)
        )
        residuals[(self.prices == 0) & ~np.where(residuals > 0, units.has_floor, units.has_ceiling)] = 0.0
        if not (norm := residuals @ (metric * residuals)) or value >= self.level:
            return
        moved = self.prices + SETTINGS.step_factor / group_count * (self.level - value) / norm * metric * residuals
        moved = np.clip(moved, np.where(units.has_ceiling, -inf, 0.0), np.where(units.has_floor, inf, 0.0))
        self._steps.append(
            (moved - self.prices, (moved + self.prices) / 2, value + SETTINGS.step_factor * (self.level - value))
        )
        self.prices, (moves, midpoints, levels) = moved, map(np.array, zip(*self._steps, strict=True))
        if not can_converge(moves / np.sqrt(metric), midpoints / np.sqrt(metric)):
            self.level, self._steps = levels.max(), []


def can_converge(moves: Floats, midpoints: Floats) -> bool:
    """Whether some point is no farther from the end of each move than from its start. Only their span matters."""
    directions, builder = moves / np.linalg.norm(moves, axis=1, keepdims=True).clip(1e-300), Builder()
    rows = builder.rows(len(moves), lower=np.vecdot(directions, midpoints - midpoints[0]))
    builder.put(rows[:, None], builder.columns(len(moves)), directions @ directions.T)
    return solve_linear(builder.build()).verdict != "infeasible"
