"""The blocks stacked into one linear program for HiGHS: the extensive form, without Pyomo's cost of building it."""

from dataclasses import replace

import numpy as np

from scengep.models.decomposition import Decomposition
from scengep.mpi import Communicator
from scengep.risk import Risk
from scengep.solve.blocks import BlockProgram, block_program
from scengep.solve.certificate import Point, Prices, check
from scengep.solve.control import Control
from scengep.solve.lp.conflict import conflict_names, is_unbounded, no_plan
from scengep.solve.lp.highs import DEVEX, solve_linear
from scengep.solve.lp.program import Builder
from scengep.solve.operation import operations_of
from scengep.solve.options import SolveOptions
from scengep.solve.scipy_modules import sparse
from scengep.solve.solution import Sensitivity, Solution, failure
from scengep.values import Floats

_INTERIOR_POINT_COLUMNS = 4000  # from about here HiPO beats the simplex method on a program with a free plan
_LEAST_WEIGHT = 1e-7  # a scenario that counts for less may have been operated anyhow


def solve_stacked(decomposition: Decomposition, risk: Risk, options: SolveOptions, control: Control) -> Solution:
    """Collective. The root rank works alone."""

    def work() -> Solution:
        stacked = StackedProgram(block_program(decomposition, risk, Communicator(), 1))
        program, chosen = stacked.linear, {"mip_rel_gap": options.target_gap}
        if decomposition.suits_simplex:
            chosen |= DEVEX
        elif len(program.cost) > _INTERIOR_POINT_COLUMNS and not (program.has_integers or decomposition.held):
            chosen |= {"solver": "hipo"}  # type: ignore[dict-item]
        found = priced = solve_linear(program, control, chosen)
        if found.point is not None and program.has_integers:
            priced = solve_linear(program.with_integers_at(found.point))
        if priced.point is None or priced.duals is None:
            is_proved = priced is found and (found.verdict != "unbounded" or is_unbounded(program))
            verdict = found.verdict if is_proved else "failed"
            raise no_plan(verdict, lambda: conflict_names(program, stacked.row_name, stacked.column_name))
        bound = stacked.money * found.bound
        solution = stacked.solution("stacked", priced.point, priced.duals, bound if program.has_integers else np.inf)
        if not program.has_integers:
            duals = -stacked.money * stacked.program.budgets_of(priced.duals[stacked.linking_rows])
            solution = replace(solution, sensitivity=Sensitivity(bound, duals.clip(0.0)))
        return solution.concluded(bound, options.target_gap, found.verdict == "stopped")

    with control.progress.task("Solving the extensive form"):
        return control.ranks.on_root(work)


class StackedProgram:
    """The columns are the plan's, each block's in turn, the excesses over priced budgets, and then CVaR's."""

    def __init__(self, program: BlockProgram) -> None:
        self.program, builder, stage = program, Builder(), program.first_stage
        self.plan_columns, _ = builder.add(stage)
        members = ((group, place) for group in program.groups for place in range(len(group.subproblems)))
        self.blocks = sorted(members, key=lambda it: (it[0].subproblems[it[1]], it[0].positions[it[1]]))
        self.columns, self.rows = (
            {it: np.empty((len(getattr(it.compiled, part)), len(it.subproblems)), np.intp) for it in program.groups}
            for part in ("variables", "constraints")
        )
        self.offsets = np.full(len(program.probabilities), stage.offset)
        paid = enumerate(zip(program.places, program.path_costs, strict=True))
        costs = [(np.full(len(own), number), own, prices) for number, (own, prices) in paid]
        for group, place in self.blocks:
            block, scenario = group.compiled.program(group.numbers[:, place]), group.subproblems[place]
            columns, self.rows[group][:, place] = builder.add(block, group.places)
            self.columns[group][:, place] = columns
            self.offsets[scenario] += block.offset
            costs.append((np.full(len(columns), scenario), columns, block.cost))

        shifts = np.zeros(len(program.linking_upper))
        for group in program.groups:
            np.add.at(shifts, group.linking, group.linking_terms.constants.at(group.numbers))
        self.linking_rows = builder.rows(len(shifts), program.linking_lower - shifts, program.linking_upper - shifts)
        for group in program.groups:
            terms, rows = group.compiled.linking_terms, self.linking_rows[group.linking]
            builder.put(rows[terms.rows], self.columns[group][terms.columns], terms.coefficients.at(group.numbers))
        self.linking_end = builder.height  # CVaR's rows follow
        scenarios, budgets = np.nonzero(np.isfinite(np.tile(program.penalties, (len(self.offsets), 1))))
        self.excess_rows = program.budgets_of(self.linking_rows)[scenarios, budgets]
        self.excess_columns = builder.columns(len(budgets), lower=0.0)
        builder.put(self.excess_rows, self.excess_columns, -1.0)
        costs.append((scenarios, self.excess_columns, program.penalties[budgets]))

        owners, columns, prices = map(np.concatenate, zip(*costs, strict=True))
        self._costs = sparse.csr_array((prices, (owners, columns)), (len(self.offsets), builder.width))
        self._add_objective(builder, np.abs(prices[prices != 0]))

    def _add_objective(self, builder: Builder, prices: Floats) -> None:
        """In a unit of money that makes the median cost about one."""
        risk, probabilities, columns = self.program.risk, self.program.probabilities, np.arange(builder.width)
        self.money = 2.0 ** round(np.log2(np.median(prices) / len(probabilities)).item()) if len(prices) else 1.0
        self._weights = (1 - risk.weight) * probabilities
        costs, offset = self.weighted_costs(self._weights, builder.width)
        builder.pay(columns, costs)
        if risk.weight:  # CVaR as by Rockafellar and Uryasev (2000). Its rows hold total costs, in a larger unit.
            self._tail_unit = max(self.money, float(prices.max(initial=0.0)) / 100)
            threshold, excess = builder.columns(1), builder.columns(len(probabilities), lower=0.0)
            self._tail_rows = builder.rows(len(excess), lower=self.offsets / self._tail_unit)
            builder.put(self._tail_rows, [excess, np.repeat(threshold, len(excess))], 1.0)
            builder.put_matrix(self._tail_rows, columns, -self._costs / self._tail_unit)
            shares = np.append(1.0, probabilities / risk.tail)
            builder.pay(np.append(threshold, excess), risk.weight * shares * self._tail_unit / self.money)
        self.linear = builder.build(offset)

    def scenario_costs(self, point: Floats) -> Floats:
        return self.offsets + self._costs @ point[: self._costs.shape[1]]

    def weighted_costs(self, weights: Floats, width: int) -> tuple[Floats, float]:
        """The costs of so many columns and the offset, if the objective were the mean under these probabilities."""
        cost = np.zeros(width)
        cost[: self._costs.shape[1]] = weights @ self._costs / self.money
        return cost, float(weights @ self.offsets / self.money)

    def solution(self, method: str, values: Floats, duals: Floats, bound: float) -> Solution:
        """From a solution of the linear program, once the checker accepts it. `bound` is for one with integers."""
        program, weights, duals = self.program, self._weights, self.money * duals
        if program.risk.weight:
            weights = weights + duals[self._tail_rows] / self._tail_unit
        point = Point(values[self.plan_columns], lambda group, blocks: values[self.columns[group][:, blocks]])
        prices = Prices(lambda group, blocks: duals[self.rows[group][:, blocks]], duals[self.linking_rows], weights)
        if not (checked := check(program, point)).is_feasible:
            raise failure(method, "its solution does not pass the check of feasibility")
        doubt = max(program.objective(checked.costs) - bound, 0.0)
        floors = np.where(weights > _LEAST_WEIGHT, checked.costs - doubt / weights.clip(_LEAST_WEIGHT), -np.inf)
        operations = operations_of(program, point, checked.costs, prices, floors)
        return program.solution(method, point.plan, operations, weights, duals[: len(program.first_stage_rows)])

    def row_name(self, row: int) -> str:
        program = self.program
        if row < len(program.first_stage_rows):
            return str(program.first_stage_rows[row][1].name)
        for group, rows in self.rows.items():
            for own, place in np.argwhere(rows == row):
                return f"{group.compiled.constraints[own].name} in {program.label(group, place)}"
            for term, _ in np.argwhere(self.linking_rows[group.linking[: len(group.compiled.states)]] == row):
                return f"continuity of {group.compiled.states[term].end.name}"
        return program.budget_names[(row - self.linking_rows[0]) % len(program.budget_names)]

    def column_name(self, column: int) -> str:
        found = ((group, own) for group, columns in self.columns.items() for own, _ in np.argwhere(columns == column))
        return next(str(group.compiled.variables[own].name) for group, own in found)
