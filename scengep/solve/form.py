"""A compiled period rearranged for solving under a fixed plan, once for all periods of its shape.

The plan moves to the right-hand side. Rows left with one variable become its bounds. Variables that differ only in
their bounds, such as wind and solar in one zone, become one column. That is most of what presolve would do, but it
keeps the program's layout the same from solve to solve, so that the last basis can be used again.
"""

import numpy as np

from scengep.solve.compiled import CompiledPeriod, Vector
from scengep.values import Floats, Ints


class Form:
    def __init__(
        self, compiled: CompiledPeriod, all_elastic: bool = False, unbuilt: frozenset[int] = frozenset()
    ) -> None:
        """`unbuilt` are plan variables that will always be zero. What they hold at zero is left out."""
        self.compiled, self.all_elastic = compiled, all_elastic
        body, ports, plan_size = compiled.body, compiled.ports, compiled.plan_size
        self.height, self.port_count = len(compiled.constraints), len(ports.constants.constant)
        self.width = len(compiled.variables) - plan_size
        rows = np.concatenate([body.rows, ports.rows + self.height])
        columns = np.concatenate([body.columns, ports.columns]) - plan_size
        constant = np.concatenate([body.coefficients.constant, ports.coefficients.constant])
        elastic = np.arange(self.height) if all_elastic else compiled.elastic
        port_rows = self.height + np.arange(self.port_count)
        has_floor, has_ceiling = compiled.row_lower.constant != -np.inf, compiled.row_upper.constant != np.inf

        self.in_plan = np.flatnonzero(columns < 0)
        self.plan_rows, self.plan_columns = rows[self.in_plan], columns[self.in_plan] + plan_size

        is_local = columns >= 0
        is_single = np.bincount(rows[is_local], minlength=self.height + self.port_count) == 1
        may_vanish = rows[is_local & ~(np.abs(constant) > 0)]
        is_single[np.concatenate([elastic, compiled.priced, port_rows, may_vanish])] = False
        single = np.flatnonzero(is_local & is_single[rows])
        self.bound_rows, self.bound_columns, self.bound_factors = rows[single], columns[single], constant[single]
        sides = has_floor[self.bound_rows], has_ceiling[self.bound_rows]
        gives_lower, gives_upper = np.where(self.bound_factors > 0, sides, sides[::-1])
        has_lower, has_upper = (
            compiled.lower.constant[plan_size:] != -np.inf,
            compiled.upper.constant[plan_size:] != np.inf,
        )
        has_lower[self.bound_columns[gives_lower]] = has_upper[self.bound_columns[gives_upper]] = True

        is_null = np.pad(body.constants.constant == 0, (0, self.port_count))  # has nothing but local terms
        is_null[self.plan_rows[~np.isin(self.plan_columns, list(unbuilt))]] = False
        for side, has_side in ((compiled.row_lower, has_floor), (compiled.row_upper, has_ceiling)):
            is_null[: self.height] &= ~has_side | (side.constant == 0)
        at_zero = compiled.lower.constant[plan_size:] == 0, compiled.upper.constant[plan_size:] == 0
        for ends, gives in zip(at_zero, (gives_lower, gives_upper), strict=True):
            ends[self.bound_columns[gives & is_null[self.bound_rows]]] = True
        kept = np.flatnonzero(is_local & ~is_single[rows] & ~(at_zero[0] & at_zero[1])[columns.clip(0)])
        is_null[np.concatenate([rows[kept], elastic])] = False
        self.kept_rows = np.flatnonzero(~is_single & ~is_null)

        integer = compiled.integer[plan_size:]
        entries = np.concatenate([_stand_ins(body.coefficients), _stand_ins(ports.coefficients)])[kept]
        self.leaders, self.group = self._group(rows[kept], columns[kept], entries, has_lower & has_upper & ~integer)
        self.merged = np.flatnonzero(np.bincount(self.group, minlength=1)[self.group] > 1)
        kept = kept[self.leaders[self.group[columns[kept]]] == columns[kept]]

        # Extra columns: slack that lifts a row, slack that lowers it, then buying and selling at each port.
        lifted, lowered = elastic[has_floor[elastic]], elastic[has_ceiling[elastic]]
        self.slack_rows = np.concatenate([lifted, lowered])
        extra_rows = np.concatenate([self.slack_rows, port_rows, port_rows])
        self.signs = np.repeat([1.0, -1.0, -1.0, 1.0], [len(lifted), len(lowered), self.port_count, self.port_count])
        self.integer = np.concatenate([integer[self.leaders], np.zeros(len(extra_rows), bool)])
        new_rows = np.searchsorted(self.kept_rows, np.concatenate([rows[kept], extra_rows]))
        order = np.argsort(new_rows, kind="stable")
        self.rows = new_rows[order]
        self.columns = np.concatenate([self.group[columns[kept]], len(self.leaders) + np.arange(len(extra_rows))])[
            order
        ]
        self.sources = np.concatenate([kept, len(rows) + np.arange(len(extra_rows))])[order]

    def _group(self, rows: Ints, columns: Ints, entries: Floats, may_merge: Floats) -> tuple[Ints, Ints]:
        """The first variable of each column, and each variable's column. Equal random sums mean equal entries."""
        cost, plan_size = self.compiled.cost, self.compiled.plan_size
        costs = np.bincount(cost.columns, _stand_ins(cost.coefficients), plan_size + self.width)[plan_size:]
        mixes = np.random.default_rng(0).uniform(1, 2, (2, self.height + self.port_count))
        sums = [np.bincount(columns, entries * mix[rows], self.width) for mix in mixes]
        keys = np.column_stack([*sums, costs, np.where(may_merge, -1, np.arange(self.width))])
        _, firsts, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        return np.sort(firsts), np.argsort(np.argsort(firsts))[group]


def _stand_ins(vector: Vector) -> Floats:
    """The vector's numbers, with a number of its own in place of each formula."""
    return vector.at(np.random.default_rng(1).uniform(1, 2, vector.slots.max(initial=0) + 1))
