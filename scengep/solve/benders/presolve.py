"""A compiled block rearranged for solving under a fixed plan, once for all blocks of its shape.

The plan moves to the right-hand side, and rows that are left with one variable become its bounds. Parallel columns,
such as wind and solar in one zone, become one. Unlike HiGHS' own presolve, this keeps the program's layout the same
from solve to solve, so that the last basis can be used again.
"""

import numpy as np

from scengep.solve.lp.compile import CompiledBlock
from scengep.solve.lp.program import LinearProgram
from scengep.solve.scipy_modules import sparse
from scengep.values import Floats, Ints


class Presolve:
    """The rows are the block's own and then its linking terms. Their entries are counted in that order too."""

    def __init__(self, compiled: CompiledBlock, all_elastic: bool = False) -> None:
        self.compiled, self.all_elastic = compiled, all_elastic
        body, terms, own = compiled.body, compiled.linking_terms, len(compiled.constraints)
        self.height = own + len(terms)
        rows, columns = (
            np.append(body.rows, terms.rows + own),
            np.append(body.columns, terms.columns) - compiled.plan_size,
        )
        constant = np.append(body.coefficients.constant, terms.coefficients.constant)
        elastic, linking = np.arange(own) if all_elastic else compiled.elastic, np.arange(own, self.height)
        self.in_plan = np.flatnonzero(columns < 0)
        self.plan_rows, self.plan_columns = rows[self.in_plan], columns[self.in_plan] + compiled.plan_size

        is_local = columns >= 0
        is_bound = np.bincount(rows[is_local], minlength=self.height) == 1
        may_vanish = rows[is_local & ~(np.abs(constant) > 0)]
        is_bound[np.concatenate([elastic, compiled.priced, linking, may_vanish])] = False
        bounds, kept = (np.flatnonzero(is_local & each[rows]) for each in (is_bound, ~is_bound))
        self.bound_rows, self.bound_columns, self.bound_factors = rows[bounds], columns[bounds], constant[bounds]
        self.kept_rows = np.flatnonzero(~is_bound)

        # Elastic columns: slack that lifts a row, slack that lowers it, and each linking term's excess and deficit.
        lifted = elastic[compiled.row_lower.constant[elastic] != -np.inf]
        lowered = elastic[compiled.row_upper.constant[elastic] != np.inf]
        self.slack_count, added = len(lifted) + len(lowered), np.concatenate([lifted, lowered, linking, linking])
        self.signs = np.repeat([1.0, -1.0, -1.0, 1.0], [len(lifted), len(lowered), len(terms), len(terms)])
        self.leaders, self.column_of = self._parallel_columns(rows, columns, kept)
        self.merged = np.flatnonzero(np.bincount(self.column_of, minlength=1)[self.column_of] > 1)
        self.is_integer = np.append(compiled.is_integer[compiled.plan_size :][self.leaders], np.zeros(len(added), bool))
        kept, width = kept[np.isin(columns[kept], self.leaders)], len(self.leaders)
        places = np.searchsorted(self.kept_rows, np.append(rows[kept], added))
        sources = np.append(kept, len(rows) + np.arange(len(added)))
        positions = places, np.append(self.column_of[columns[kept]], width + np.arange(len(added)))
        self.pattern = sparse.csr_array((sources, positions), (len(self.kept_rows), width + len(added)))

    def _parallel_columns(self, rows: Ints, columns: Ints, kept: Ints) -> tuple[Ints, Ints]:
        """The first variable of each column, and each variable's column. Equal random sums mean equal entries."""
        compiled, size, random = self.compiled, self.compiled.plan_size, np.random.default_rng(0)
        numbers = random.uniform(1, 2, len(compiled.formulas))
        own = compiled.program(numbers)
        entries = np.append(own.matrix.data, compiled.linking_terms.coefficients.at(numbers))
        lower, upper = self.bounds(own, own.row_lower, own.row_upper)[:2]
        apart = np.where(np.isfinite(upper - lower) & ~own.is_integer[size:], -1, np.arange(len(lower)))
        mixes = random.uniform(1, 2, (2, self.height))[:, rows[kept]] * entries[kept]
        keys = np.column_stack(
            [*(np.bincount(columns[kept], mix, len(lower)) for mix in mixes), own.cost[size:], apart]
        )
        _, firsts, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        return np.sort(firsts), np.argsort(np.argsort(firsts))[group]

    def bounds(self, own: LinearProgram, row_lower: Floats, row_upper: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Each operating variable's lower and upper bound, and the two that each row with one variable sets."""
        ends = [side[self.bound_rows] / self.bound_factors for side in (row_lower, row_upper)]
        floors, ceilings = np.minimum(*ends), np.maximum(*ends)
        lower, upper = (each[self.compiled.plan_size :].copy() for each in (own.lower, own.upper))
        np.maximum.at(lower, self.bound_columns, floors)
        np.minimum.at(upper, self.bound_columns, ceilings)
        return lower, upper, floors, ceilings

    def shared_out(self, columns: Floats, lower: Floats, upper: Floats) -> Floats:
        """The variables' values. Those of one column are equally far from their lower to their upper bounds."""
        values, merged = columns[self.column_of], self.merged
        group, rooms = self.column_of[merged], (upper - lower)[merged]
        least, room = (np.bincount(group, each)[group] for each in (lower[merged], rooms))
        values[merged] = lower[merged] + rooms * (values[merged] - least) / np.where(room > 0, room, 1.0)
        return values
