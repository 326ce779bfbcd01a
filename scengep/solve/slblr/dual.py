"""The Lagrangian dual function: a bound from any multipliers, with each unit's own schedule solved in whole units."""

from functools import partial
from math import inf

import numpy as np
from scipy.sparse.csgraph import connected_components

from scengep.solve.control import Control
from scengep.solve.lp.duality import least_products, signed
from scengep.solve.lp.highs import solve_linear
from scengep.solve.lp.program import LinearProgram
from scengep.solve.scipy_modules import sparse
from scengep.solve.slblr.settings import SETTINGS
from scengep.solve.slblr.subproblems import Subproblems
from scengep.solve.threads import on_cores
from scengep.values import Floats, Ints


class DualFunction:
    """Without the coupling rows, the program falls into parts: each unit in each block, the plan with all that it
    limits, and what is linear. CVaR's rows go too: the scenarios' `weights` are its multipliers.
    """

    def __init__(self, units: Subproblems, weights: Floats) -> None:
        self.units, program = units, units.program
        self.cost, self.offset = units.stacked.weighted_costs(weights, len(program.cost))
        rows = np.setdiff1d(np.arange(units.stacked.linking_end), units.rows)
        matrix = program.matrix[rows]
        graph = sparse.block_array([[None, matrix.T], [matrix, None]])
        labels = connected_components(graph != 0, directed=False)[1]
        of_columns, of_rows = np.split(labels, [len(self.cost)])
        is_planned = np.isin(labels, of_columns[units.stacked.plan_columns])
        is_linear = ~np.isin(labels, of_columns[program.is_integer]) & ~is_planned
        labels = np.where(is_planned, 0, np.where(is_linear, 1, labels + 2))
        of_columns, of_rows = np.split(labels, [len(self.cost)])
        self.parts = [
            (np.flatnonzero(of_columns == each), rows[of_rows == each]) for each in np.union1d([0, 1], of_columns)
        ]

    def at(self, multipliers: Floats, control: Control) -> float:
        """In money.

        Multipliers that make a capacity without a limit slightly profitable are scaled down until they do not.
        """
        units, program = self.units, self.units.program
        sides = program.row_lower[units.rows], program.row_upper[units.rows]
        for shrinkage in SETTINGS.shrinkages:
            prices = (1 - shrinkage) * signed(multipliers, *sides)
            cost = self.cost - prices @ units.coupling
            found = [self._least(part, cost, control) for part in self.parts[:2]]
            if min(found) > -inf:
                found += on_cores(partial(self._least, cost=cost, control=control), self.parts[2:], units.cores)
                return float(units.stacked.money * (self.offset + least_products(prices, *sides).sum() + sum(found)))
        return -inf

    def _least(self, part: tuple[Ints, Ints], cost: Floats, control: Control) -> float:
        (columns, rows), whole = part, self.units.program
        if control.should_stop:
            return -inf
        program = LinearProgram(
            cost[columns],
            whole.lower[columns],
            whole.upper[columns],
            whole.matrix[rows][:, columns],
            whole.row_lower[rows],
            whole.row_upper[rows],
            whole.is_integer[columns],
        )
        options = {"mip_rel_gap": 1e-6, "mip_max_nodes": SETTINGS.dual_nodes} if program.has_integers else {}
        return solve_linear(program, control, options).bound
