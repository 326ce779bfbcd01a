"""A stacked program seen as units tied by coupling rows, of which any part can be solved with the rest held."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from scengep.solve.control import Control
from scengep.solve.lp.compile import CompiledBlock
from scengep.solve.lp.highs import solve_linear
from scengep.solve.lp.program import LinearProgram
from scengep.solve.scipy_modules import sparse
from scengep.solve.slblr.settings import SETTINGS
from scengep.solve.solution import failure
from scengep.solve.stacked import StackedProgram
from scengep.solve.threads import on_cores
from scengep.values import Flags, Floats, Ints

_QUICK = {"mip_max_nodes": SETTINGS.most_nodes, "mip_allow_restart": False, "mip_pscost_minreliable": 0}


@dataclass(frozen=True)
class RowPrices:
    """Each coupling row may be missed, at its price on the residual and its penalty on the violation."""

    prices: Floats
    penalties: Floats
    move_limit: float = np.inf  # of the flows that no unit owns
    shares_room: bool = False  # blocks that are solved side by side each get only a share of what a budget has left


class Subproblems:
    """A unit is a Pyomo block with integer variables. The coupling rows are the hourly ones and the annual budgets.

    If the plan `is_held`, the blocks are solved side by side. Otherwise everything is solved together.
    """

    def __init__(self, stacked: StackedProgram, cores: int, is_held: bool) -> None:
        self.stacked, self.program, program, self.cores = stacked, stacked.linear, stacked.linear, cores
        self.matrix, self.is_held = sparse.csc_array(program.matrix), is_held
        self.owner, self.phase = np.full(len(program.cost), -1), np.full(len(program.cost), np.nan)
        self.steps, names = 1, dict[str, int]()
        for group, columns in stacked.columns.items():
            owners, phases = _owners_and_phases(group.compiled, names)
            self.owner[columns], self.phase[columns] = owners[:, None], phases[:, None]
            self.steps = max(self.steps, len(np.unique(phases[group.compiled.is_integer & (owners >= 0)])))
        self.unit_count = len(names)
        self.block_columns = [
            stacked.columns[group][len(stacked.plan_columns) :, place] for group, place in stacked.blocks
        ]
        self.hourly_rows = [stacked.rows[group][group.compiled.coupling, place] for group, place in stacked.blocks]
        self.budget_rows = stacked.program.budgets_of(stacked.linking_rows)

        self.rows = np.unique(np.concatenate([*self.hourly_rows, self.budget_rows.ravel()]))
        self.is_budget, self.coupling = np.isin(self.rows, self.budget_rows), program.matrix[self.rows]
        self.has_floor, self.has_ceiling = np.isfinite([program.row_lower[self.rows], program.row_upper[self.rows]])
        self.sides = np.where(self.has_floor, program.row_lower[self.rows], program.row_upper[self.rows])
        self.priced_budgets = np.searchsorted(self.rows, stacked.excess_rows)
        self.is_flow = (np.abs(self.coupling[~self.is_budget]).sum(axis=0) > 0) & (self.owner < 0)
        self.is_flow[stacked.plan_columns] = False
        self.parts = self.block_columns if self.is_held else [np.arange(len(program.cost))]
        self.sharers = np.maximum(sum(np.abs(self.coupling[:, each]).sum(axis=1) > 0 for each in self.parts), 1)

    def value(self, point: Floats) -> float:
        return float(self.program.cost @ point + self.program.offset)

    def residuals(self, point: Floats) -> Floats:
        return self.sides - self.coupling @ point

    def violations(self, point: Floats) -> Floats:
        residuals = self.residuals(point)
        missed = np.abs(residuals) * np.where(residuals > 0, self.has_floor, self.has_ceiling)
        return np.where(missed > 1e-5 + 1e-9 * (abs(self.coupling) @ np.abs(point)), missed, 0.0)

    def solve(
        self, point: Floats, is_free: Flags, prices: RowPrices, gap: float, control: Control
    ) -> tuple[Floats, Floats]:
        """The point with its free columns chosen anew, and the rows' duals if no integer was free."""
        activity, found, duals = self.matrix @ point, point.copy(), np.zeros(self.matrix.shape[0])
        if prices.shares_room:
            activity[self.rows] += np.maximum(self.residuals(point), 0.0) * self.is_budget * (1 - 1 / self.sharers)

        def solve_part(part: Ints) -> tuple[Ints, Floats, Ints, Floats | None]:
            columns = part[is_free[part]]
            rows, program = self._restricted(point, activity, columns, prices)
            options = (
                {"mip_rel_gap": gap, "time_limit": SETTINGS.seconds_per_solve, **_QUICK} if program.has_integers else {}
            )
            is_integer = (
                np.abs(point - point.round())[columns[self.program.is_integer[columns]]].max(initial=0.0) < 1e-6
            )
            start = _with_misses(program, point[columns]) if is_integer and program.has_integers else None
            if (result := solve_linear(program, control, options, start=start)).point is None:
                result = solve_linear(program, options={"mip_max_improving_sols": 1})
            if result.point is None:
                raise failure("slblr", f"the verdict on a group of units is: {result.verdict}")
            return columns, result.point[: len(columns)], rows, result.duals

        for columns, values, rows, row_duals in on_cores(solve_part, self.parts, self.cores):
            found[columns] = np.where(self.program.is_integer[columns], values.round(), values)
            duals[rows] += 0.0 if row_duals is None else row_duals
        duals[self.rows] /= self.sharers
        # Blocks that are solved side by side leave it to this to pay for what a priced budget is exceeded by.
        excess = self.stacked.excess_columns
        found[excess] = np.maximum(found[excess] - self.residuals(found)[self.priced_budgets], 0.0)
        return found, duals

    def rounded(self, point: Floats, threshold: float) -> Floats:
        """The point with each unit on the nearest feasible integer schedule. Shares from `threshold` round up."""
        activity, found, no_prices = self.matrix @ point, point.copy(), np.zeros(len(self.rows))

        def round_block(block: Ints) -> None:
            owners = self.owner[block]
            for unit in np.unique(owners[owners >= 0]):
                columns = block[owners == unit]
                own, is_integer = point[columns], self.program.is_integer[columns]
                if np.abs(own - own.round())[is_integer].max() > 1e-6:
                    program = self._restricted(point, activity, columns, RowPrices(no_prices, no_prices))[1]
                    cost, upper, nearest = 0 * program.cost, program.upper.copy(), np.floor(own + 1 - threshold)
                    cost[: len(own)] = np.where(nearest > 0, -np.minimum(own, 1.0), threshold - own) * is_integer
                    upper[: len(own)] = np.minimum(
                        upper[: len(own)], np.where(is_integer & (nearest > 0), nearest, np.inf)
                    )
                    result = solve_linear(replace(program, cost=cost, upper=upper), options={"mip_rel_gap": 0.01})
                    if result.point is None:
                        raise failure("slblr", f"the verdict on a unit's schedule is: {result.verdict}")
                    own = result.point[: len(own)]
                found[columns] = np.where(is_integer, own.round(), own)

        on_cores(round_block, self.block_columns, self.cores)
        return found

    def _restricted(
        self, point: Floats, activity: Floats, columns: Ints, given: RowPrices
    ) -> tuple[Ints, LinearProgram]:
        """The rows that these columns touch, and their program. It ends with each coupling row's two misses."""
        program, matrix = self.program, sparse.csr_array(self.matrix[:, columns])
        rows = np.flatnonzero(np.diff(matrix.indptr))
        others = activity[rows] - matrix[rows] @ point[columns]
        row_lower, row_upper = program.row_lower[rows] - others, program.row_upper[rows] - others
        _, places, which = np.intersect1d(rows, self.rows, return_indices=True)
        row_lower[places] = row_upper[places] = self.sides[which] - others[places]
        misses = sparse.csr_array((np.ones(len(places)), (places, np.arange(len(places)))), (len(rows), len(places)))
        prices, penalties, none = given.prices[which], given.penalties[which], np.zeros(2 * len(places))
        paid = penalties * self.has_floor[which] + prices, penalties * self.has_ceiling[which] - prices
        moves, lower, upper = (
            np.where(self.is_flow[columns], given.move_limit, np.inf),
            program.lower[columns],
            program.upper[columns],
        )
        centre = np.clip(point[columns], lower, upper)
        return rows, LinearProgram(
            np.concatenate([program.cost[columns], *paid]),
            np.append(np.maximum(lower, centre - moves), none),
            np.append(np.minimum(upper, centre + moves), none + np.inf),
            sparse.hstack([matrix[rows], misses, -misses], format="csr"),
            row_lower,
            row_upper,
            np.append(program.is_integer[columns], none > 0),
        )


def _owners_and_phases(compiled: CompiledBlock, names: dict[str, int]) -> tuple[Ints, Floats]:
    """Each variable's unit or -1, and how far into the block it lies. New units are added to `names`."""

    def phase(variable: Any) -> float:
        return variable.index() / len(variable.parent_component()) if isinstance(variable.index(), int) else np.nan

    own, is_integer = compiled.variables[compiled.plan_size :], compiled.is_integer[compiled.plan_size :]
    units = {id(it.parent_block()): it.parent_block() for it, flag in zip(own, is_integer, strict=True) if flag}
    numbers = {key: names.setdefault(unit.name, len(names)) for key, unit in units.items()}
    owners = [-1] * compiled.plan_size + [numbers.get(id(each.parent_block()), -1) for each in own]
    return np.array(owners), np.array([np.nan] * compiled.plan_size + [*map(phase, own)])


def _with_misses(program: LinearProgram, own: Floats) -> Floats:
    """A point as it stands, with the misses of the coupling rows that it needs."""
    count = (len(program.cost) - len(own)) // 2
    missing = (program.row_lower - program.matrix[:, : len(own)] @ own)[
        program.matrix[:, len(own) + count :].tocoo().row
    ]
    return np.concatenate([own, np.maximum(missing, 0.0), np.maximum(-missing, 0.0)])
