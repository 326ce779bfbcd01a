"""A stacked program seen as units tied by coupling rows, of which any part can be solved with the rest held."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from scengep.errors import NoPlanError
from scengep.solve.control import Control
from scengep.solve.linear import LinearProgram, Matrix, Status, as_array
from scengep.solve.running import run_highs
from scengep.solve.scipy_modules import sparse
from scengep.solve.stack import Stack
from scengep.solve.threads import on_cores
from scengep.values import Flags, Floats, Ints

_ENDED = (Status.kOptimal, Status.kTimeLimit, Status.kInterrupt, Status.kSolutionLimit)
# A part's optimum proves nothing about the whole, so a good schedule is all that is wanted of it.
_QUICK = {"mip_max_nodes": 20, "mip_allow_restart": False, "mip_pscost_minreliable": 0}


@dataclass(frozen=True)
class Offer:
    """Each coupling row may be missed, at its price on the difference and its penalty on what it forbids."""

    prices: Floats
    penalties: Floats
    move_limit: float = np.inf  # of what no unit owns
    shares_room: bool = False  # periods that are solved side by side each get only a share of a limit's room


def _phase(variable: Any) -> float:
    step = variable.index()
    return step / len(variable.parent_component()) if isinstance(step, int) else np.nan


class Coupled:
    """A unit is a Pyomo block with integer variables, in every period. Coupling rows are the priced and yearly ones.

    With a free plan everything is solved together. With a fixed one, the periods are solved side by side.
    """

    def __init__(self, stack: Stack) -> None:
        self.stack, self.program, fleet = stack, stack.program, stack.fleet
        program, links, entries = stack.program, fleet.links, stack.program.matrix
        self.matrix = sparse.csc_array(
            (entries.values, (entries.rows, entries.columns)), (entries.height, len(program.cost))
        )
        self.owner = np.full(len(program.cost), -1)
        self.phase, self.steps = np.full(len(program.cost), np.nan), 1  # how far into its period each column lies
        names: dict[str, int] = {}
        phases: dict[int, Floats] = {}
        owners: dict[int, Ints] = {}
        priced = []
        for held, (columns, rows) in zip(fleet.subproblems.values(), stack.periods, strict=True):
            compiled, own = held.form.compiled, slice(held.form.compiled.plan_size, None)
            if id(compiled) not in owners:
                blocks = [variable.parent_block() for variable in compiled.variables[own]]
                whole = {id(block): block for block, flag in zip(blocks, compiled.integer[own], strict=True) if flag}
                numbers = {key: names.setdefault(block.name, len(names)) for key, block in whole.items()}
                owners[id(compiled)] = np.array([numbers.get(id(block), -1) for block in blocks])
                phases[id(compiled)] = np.array([*map(_phase, compiled.variables[own])])
                self.steps = max(self.steps, len(np.unique(phases[id(compiled)][compiled.integer[own]])))
            self.owner[columns[own]], self.phase[columns[own]] = owners[id(compiled)], phases[id(compiled)]
            priced.append(rows[compiled.priced])
        self.unit_count, self.priced = len(names), priced
        self.accounts = stack.market_rows[links.account_markets]
        self.rows = np.unique(np.concatenate([*priced, self.accounts.ravel()]))
        self.is_account = np.isin(self.rows, self.accounts)
        self.has_floor, self.has_ceiling = (
            np.isfinite(program.row_lower[self.rows]),
            np.isfinite(program.row_upper[self.rows]),
        )
        self.sides = np.where(self.has_floor, program.row_lower[self.rows], program.row_upper[self.rows])
        self.coupling = sparse.csr_array(self.matrix[self.rows])
        self.is_flow = (np.abs(self.coupling[~self.is_account]).sum(axis=0) > 0) & (self.owner < 0)
        self.is_flow[stack.plan_columns] = False
        everything = [np.arange(len(program.cost))]
        self.windows = (
            [columns[len(stack.plan_columns) :] for columns, _ in stack.periods] if stack.is_fixed else everything
        )
        self.sharers = np.maximum(sum(np.abs(self.coupling[:, each]).sum(axis=1) > 0 for each in self.windows), 1)

    def residuals(self, point: Floats) -> Floats:
        return self.sides - self.coupling @ point

    def violations(self, point: Floats) -> Floats:
        residuals = self.residuals(point)
        missed = np.abs(residuals) * np.where(residuals > 0, self.has_floor, self.has_ceiling)
        return np.where(missed > 1e-5 + 1e-9 * (abs(self.coupling) @ np.abs(point)), missed, 0.0)

    def solve(
        self, point: Floats, is_free: Flags, offer: Offer, gap: float, seconds: float, control: Control
    ) -> tuple[Floats, Floats]:
        """The point with its free columns chosen anew, and the rows' duals if no integer was free."""
        activity, found, duals = self.matrix @ point, point.copy(), np.zeros(self.matrix.shape[0])
        if offer.shares_room:
            room = np.maximum(self.residuals(point), 0.0) * self.is_account
            activity[self.rows] += room * (1 - 1 / self.sharers)

        def solve_window(window: Ints) -> tuple[Ints, Floats, Ints, Floats]:
            columns = window[is_free[window]]
            rows, program = self._restricted(point, activity, columns, offer)
            options = {"mip_rel_gap": gap, "time_limit": seconds, **_QUICK}
            own = point[columns]
            is_whole = np.abs(own - own.round())[self.program.is_whole[columns]].max(initial=0.0) < 1e-6
            start = self._start(program, own) if is_whole and program.has_integers else None
            highs = run_highs(program, options if program.has_integers else {}, control, start=start)
            if highs.getModelStatus() in _ENDED and not highs.getSolution().value_valid:
                highs = run_highs(program, {"mip_max_improving_sols": 1}, Control())
            if not highs.getSolution().value_valid or highs.getModelStatus() not in _ENDED:
                raise NoPlanError(
                    f"A group of units cannot be scheduled: {highs.modelStatusToString(highs.getModelStatus())}."
                )
            solution = highs.getSolution()
            return columns, as_array(solution.col_value)[: len(columns)], rows, as_array(solution.row_dual)

        for columns, values, rows, row_duals in on_cores(solve_window, self.windows, self.stack.fleet.cores):
            found[columns] = np.where(self.program.is_whole[columns], values.round(), values)
            duals[rows] += row_duals
        duals[self.rows] /= self.sharers
        return found, duals

    def rounded(self, point: Floats, threshold: float) -> Floats:
        """The point with each unit on the nearest whole-numbered schedule. Shares from `threshold` round up."""
        activity, found, no_prices = self.matrix @ point, point.copy(), np.zeros(len(self.rows))

        def round_window(window: Ints) -> None:
            owners = self.owner[window]
            for unit in np.unique(owners[self.program.is_whole[window] & (owners >= 0)]):
                columns = window[owners == unit]
                own, is_whole = point[columns], self.program.is_whole[columns]
                if np.abs(own - own.round())[is_whole].max() < 1e-6:
                    found[columns] = np.where(is_whole, own.round(), own)
                    continue
                program = self._restricted(point, activity, columns, Offer(no_prices, no_prices))[1]
                nearest = np.floor(own + 1 - threshold)
                pull = np.where(nearest > 0, -np.minimum(own, 1.0), threshold - own) * is_whole
                upper = np.where(is_whole & (nearest > 0), nearest, program.upper[: len(own)])
                program = replace(
                    program,
                    cost=np.pad(pull, (0, len(program.cost) - len(own))),
                    upper=np.minimum(
                        program.upper, np.pad(upper, (0, len(program.cost) - len(own)), constant_values=np.inf)
                    ),
                )
                highs = run_highs(program, {"mip_rel_gap": 0.01}, Control())
                if highs.getModelStatus() != Status.kOptimal:
                    raise NoPlanError(
                        f"A unit cannot be scheduled: {highs.modelStatusToString(highs.getModelStatus())}."
                    )
                values = as_array(highs.getSolution().col_value)[: len(own)]
                found[columns] = np.where(is_whole, values.round(), values)

        on_cores(
            round_window,
            [columns[len(self.stack.plan_columns) :] for columns, _ in self.stack.periods],
            self.stack.fleet.cores,
        )
        return found

    def _restricted(self, point: Floats, activity: Floats, columns: Ints, offer: Offer) -> tuple[Ints, LinearProgram]:
        """The rows that these columns touch, and their program. It ends with each coupling row's two misses."""
        program, block = self.program, sparse.csr_array(self.matrix[:, columns])
        rows = np.flatnonzero(np.diff(block.indptr))
        block = block[rows]
        others = activity[rows] - block @ point[columns]
        row_lower, row_upper = program.row_lower[rows] - others, program.row_upper[rows] - others
        _, places, which = np.intersect1d(rows, self.rows, return_indices=True)
        row_lower[places] = row_upper[places] = self.sides[which] - others[places]
        misses = sparse.csr_array((np.ones(len(places)), (places, np.arange(len(places)))), (len(rows), len(places)))
        whole = sparse.hstack([block, misses, -misses], format="csr").tocoo()
        prices, penalties = offer.prices[which], offer.penalties[which]
        costs = [
            program.cost[columns],
            penalties * self.has_floor[which] + prices,
            penalties * self.has_ceiling[which] - prices,
        ]
        moves = np.where(self.is_flow[columns], offer.move_limit, np.inf)
        lower, upper = program.lower[columns], program.upper[columns]
        centre = np.clip(point[columns], lower, upper)
        return rows, LinearProgram(
            np.concatenate(costs),
            np.concatenate([np.maximum(lower, centre - moves), np.zeros(2 * len(places))]),
            np.concatenate([np.minimum(upper, centre + moves), np.full(2 * len(places), np.inf)]),
            Matrix(whole.row.astype(np.intp), whole.col.astype(np.intp), whole.data, len(rows)),
            row_lower,
            row_upper,
            np.concatenate([program.is_whole[columns], np.zeros(2 * len(places), bool)]),
        )

    def _start(self, program: LinearProgram, own: Floats) -> Floats:
        """The point as it stands, with the misses that it needs."""
        count = (len(program.cost) - len(own)) // 2
        places = program.matrix.rows[program.matrix.columns >= len(own) + count]
        missing = (program.row_lower - program.matrix @ np.pad(own, (0, 2 * count)))[places]
        return np.concatenate([own, np.maximum(missing, 0.0), np.maximum(-missing, 0.0)])
