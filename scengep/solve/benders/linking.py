"""The linking constraints: one for each state that a block hands to the next, and one for each annual budget.

Each linking variable of a block enters one constraint, whose variables must add up to its side. Constraint 0 limits
nothing, and takes the variables that nothing depends on.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyomo.core as pyo

from scengep.models.decomposition import Budget, State
from scengep.solve.benders.settings import SETTINGS
from scengep.values import Flags, Floats


@dataclass(frozen=True)
class StateLimits:
    """What is known of a state outside the block's model."""

    lower: float  # -inf: as far below zero as the limit is above
    upper: float
    limit: int | None
    limit_factor: float
    initial: float | str
    stored: bool

    @classmethod
    def of(cls, state: State) -> "StateLimits":
        lower = -np.inf if state.start.lower is None else pyo.value(state.start.lower)
        upper = np.inf if state.start.upper is None else pyo.value(state.start.upper)
        return cls(lower, upper, state.limit, state.limit_factor, state.initial, state.stored)

    def most(self, plan: Floats) -> float:
        return self.upper if self.limit is None else self.limit_factor * plan[self.limit]


class Linking:
    """Arrays over linking variables are blocks x (starts, ends with a minus sign, uses of the budgets)."""

    def __init__(
        self,
        layouts: Sequence[Sequence[int]],
        states: Sequence[StateLimits],
        budgets: Sequence[Budget],
        is_used: Flags | bool,
    ) -> None:
        self.states, self.budgets, self.scenario_count, size = states, budgets, len(layouts), len(states)
        self.scenario_of_block = np.repeat(np.arange(len(layouts)), [sum(layout) for layout in layouts])
        self.block_count = len(self.scenario_of_block)
        self.starts, self.ends, self.uses = slice(0, size), slice(size, 2 * size), slice(2 * size, None)
        self.rows = np.zeros((self.block_count, 2 * size + len(budgets)), np.intp)  # each variable's constraint
        self.budget_rows = 1 + np.arange(len(layouts) * len(budgets)).reshape(len(layouts), len(budgets))
        self.rows[:, self.uses] = self.budget_rows[self.scenario_of_block] * is_used
        self.following = np.arange(1, self.block_count + 1)  # the next block round the cycle

        wraps, is_free = (np.array([state.initial == it for state in states], bool) for it in ("wrap", "free"))
        first, count, given = 0, 1 + self.budget_rows.size, dict[int, float | str]()
        for length in (length for layout in layouts for length in layout):
            if length > 1:
                exists = np.vstack([~is_free, np.ones((length - 1, size), bool)])
                rows = np.where(exists, count + np.cumsum(exists).reshape(exists.shape) - 1, 0)
                self.rows[first : first + length, self.starts] = rows
                self.rows[first : first + length, self.ends] = np.vstack([rows[1:], rows[0] * wraps])
                given |= {rows[0, place]: states[place].initial for place in np.flatnonzero(~wraps & ~is_free).tolist()}
                count += int(exists.sum())
            self.following[first + length - 1], first = first, first + length

        self.count, self.is_state = count, np.arange(count) > self.budget_rows.size
        self.is_given, self.sides = np.isin(np.arange(count), list(given)), np.zeros(count)
        self.sides[list(given)], self.sides[self.budget_rows] = list(given.values()), [it.limit for it in budgets]
        # What the model itself pays for a deficit, and charges for an excess: infinite where it allows none.
        self.lowest_prices, self.highest_prices = np.where(self.is_state, [[-np.inf], [np.inf]], 0.0)
        self.highest_prices[self.budget_rows] = [budget.penalty for budget in budgets]
        self.scenario_of_row, self.state_of_row = np.zeros((2, count), np.intp)
        self.scenario_of_row[self.rows] = self.scenario_of_block[:, None]
        self.state_of_row[self.rows[:, self.starts]] = np.arange(size)
        self.is_stored = self.is_state & self.by_state([state.stored for state in states]).astype(bool)

    def by_state(self, values: Sequence[float]) -> Floats:
        """For each constraint on a state, that state's value."""
        return np.array(values or [0.0], float)[self.state_of_row]

    def totals(self, values: Floats) -> Floats:
        return np.bincount(self.rows.ravel(), values.ravel(), self.count).astype(float)

    def by_scenario(self, per_block: Floats) -> Floats:
        return np.bincount(self.scenario_of_block, per_block, self.scenario_count).astype(float)

    def residuals(self, values: Floats) -> Floats:
        """Each constraint's excess, negative for a deficit. Differences within the solver's tolerance count as none."""
        excess = self.totals(values) - self.sides
        return np.where(np.abs(excess) > SETTINGS.tolerance + 1e-9 * self.totals(np.abs(values)), excess, 0.0)

    def violations(self, values: Floats) -> Floats:
        """The residuals that the model does not allow."""
        residuals = self.residuals(values)
        return residuals * np.isinf(np.where(residuals > 0, self.highest_prices, self.lowest_prices))

    def residual_costs(self, values: Floats, low: Floats, high: Floats) -> Floats:
        """What each scenario pays for its residuals at these prices."""
        residuals = self.residuals(values)
        prices = np.where(residuals > 0, high, np.where(residuals < 0, low, 0.0))
        return np.bincount(self.scenario_of_row, prices * residuals, self.scenario_count).astype(float)

    def values(self, levels: Floats, uses: Floats | float) -> Floats:
        """The linking variables, from one level for each constraint on a state."""
        values = np.where(self.is_given, self.sides, levels * self.is_state)[self.rows]
        values[:, self.ends] *= -1
        values[:, self.uses] = uses
        return values

    def levels(self, reached: Floats) -> Floats:
        """The states that the blocks reached. Where neighbours disagree, the earlier one has its way."""
        levels = np.zeros(self.count)
        levels[self.rows[:, self.ends]] = -reached[:, self.ends]
        # A store that can do nothing, for want of power, would pass a mismatch round its cycle for ever.
        firsts = np.flatnonzero(np.roll(self.following <= np.arange(self.block_count), 1))
        cycle = np.searchsorted(firsts, np.arange(self.block_count), side="right") - 1
        changes = np.maximum.reduceat(np.abs(reached[:, self.starts] + reached[:, self.ends]), firsts)
        is_idle = (changes < SETTINGS.tolerance / 10)[cycle] & self.is_stored[self.rows[:, self.starts]]
        levels[self.rows[:, self.starts][is_idle]] = reached[firsts[cycle], self.starts][is_idle]
        return levels

    def consistent(self, reached: Floats) -> Floats:
        """Values near these on which neighbouring blocks agree."""
        return self.values(self.levels(reached), reached[:, self.uses])
