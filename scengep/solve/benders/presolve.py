"""A compiled block rearranged for solving under a fixed plan, once for all blocks of its shape.

The plan moves to the right-hand side, and rows that are left with one variable become its bounds. Unlike HiGHS' own
presolve, this keeps the program's layout the same from solve to solve, so that the last basis can be used again.
"""

import numpy as np

from scengep.solve.lp.compile import CompiledBlock
from scengep.solve.scipy_modules import sparse


class Presolve:
    """The rows are the block's own and then its linking terms. Their entries are counted in that order too."""

    def __init__(self, compiled: CompiledBlock, all_elastic: bool = False) -> None:
        self.compiled, self.all_elastic = compiled, all_elastic
        body, terms, own = compiled.body, compiled.linking_terms, len(compiled.constraints)
        self.height, width = own + len(terms), len(compiled.variables) - compiled.plan_size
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
        self.is_integer = np.append(compiled.is_integer[compiled.plan_size :], np.zeros(len(added), bool))
        places = np.searchsorted(self.kept_rows, np.append(rows[kept], added))
        sources = np.append(kept, len(rows) + np.arange(len(added)))
        positions = places, np.append(columns[kept], width + np.arange(len(added)))
        self.pattern = sparse.csr_array((sources, positions), (len(self.kept_rows), width + len(added)))
