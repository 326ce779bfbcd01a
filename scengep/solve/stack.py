"""Compiled periods stacked into one linear program: the extensive form without Pyomo's cost of building it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from scengep.risk import Risk
from scengep.solve.control import Control
from scengep.solve.fleet import Fleet
from scengep.solve.linear import Builder, LinearProgram, Status, as_array
from scengep.solve.operation import Operation
from scengep.solve.running import certified_bound, run_highs, settled_status
from scengep.values import Floats, Ints

_INTERIOR_POINT_COLUMNS = 4000  # from about here HiPO beats the simplex method on a program with a free plan


@dataclass(frozen=True)
class Stacked:
    status: Any  # HiGHS' own, where it found no solution
    plan: Floats | None = None
    operation: Operation | None = None
    bound: float | None = None  # from the prices or, with integers, from branch and bound
    scenario_weights: Floats | None = None  # risk-adjusted probabilities
    first_stage_prices: Floats | None = None
    was_stopped: bool = False


class Stack:
    """All the periods of a fleet that one process holds whole, with the plan free or fixed."""

    def __init__(self, fleet: Fleet, probabilities: Floats, risk: Risk, plan: Floats | None = None) -> None:
        self.fleet, self.probabilities, self.risk, self.is_fixed = fleet, probabilities, risk, plan is not None
        builder, links, first_stage = Builder(), fleet.links, fleet.library.first_stage
        if plan is None:
            self.plan_columns, _ = builder.add(first_stage)
        else:
            self.plan_columns = builder.columns(len(plan), plan, plan)
        # Market 0 is free: its row only collects the ports that nothing depends on.
        supplies = np.where(links.is_state, links.supply, -np.inf), np.append(np.inf, links.supply[1:])
        shifts = np.zeros(links.market.shape)
        self.periods: list[tuple[Ints, Ints]] = []
        self.costs: list[tuple[int, Ints, Floats]] = []  # scenario, columns, their costs
        self.offsets = np.full(links.scenario_count, first_stage.offset)
        ports = []
        for number, held in fleet.subproblems.items():
            compiled, scenario = held.form.compiled, int(links.scenario_of_period[number])
            program = compiled.program(held.numbers)
            self.periods.append(builder.add(program, self.plan_columns))
            columns, own = self.periods[-1][0], slice(links.market.shape[1] - held.form.port_count, None)
            self.costs.append((scenario, columns, program.cost))
            self.offsets[scenario] += program.offset
            matrix, shifts[number, own] = compiled.ports.matrix(held.numbers), compiled.ports.constants.at(held.numbers)
            ports.append((links.market[number, own][matrix.rows], columns[matrix.columns], matrix.values))
        self.market_rows = builder.rows(links.count, *(each - links.totals(shifts) for each in supplies))
        for markets, columns, values in ports:
            builder.put(self.market_rows[markets], columns, values)
        self.excesses: list[tuple[int, int]] = []  # the row and the column of each limit that has a price
        for market in np.flatnonzero(np.isfinite(links.ceiling))[1:]:
            excess = builder.columns(1, lower=0.0)
            builder.put(self.market_rows[market], excess, -1.0)
            self.excesses.append((int(self.market_rows[market]), int(excess[0])))
            self.costs.append((int(links.scenario_of_market[market]), excess, links.ceiling[[market]]))
        self.costs += [(scenario, self.plan_columns, first_stage.cost) for scenario in range(links.scenario_count)]
        self.program, self.money, self.tail_rows = self._pay(builder)

    def _pay(self, builder: Builder) -> tuple[LinearProgram, float, Ints]:
        """Add the objective, in a money unit that makes the middle cost about one."""
        prices = np.abs(np.concatenate([costs for _, _, costs in self.costs]))
        money = 2.0 ** np.round(np.log2(np.median(prices[prices > 0]) / len(self.offsets))) if prices.any() else 1.0
        weight, tail_rows = self.risk.weight, np.empty(0, np.intp)
        if weight:
            # CVaR as by Rockafellar and Uryasev (2000). Its rows hold whole costs, so they get a larger unit.
            unit = max(money, prices.max() / 100)
            threshold, excess = builder.columns(1), builder.columns(len(self.offsets), lower=0.0)
            tail_rows = builder.rows(len(excess), lower=self.offsets / unit)
            builder.put(tail_rows, excess, 1.0)
            builder.put(tail_rows, threshold, 1.0)
            builder.pay(threshold, weight * unit / money)
            builder.pay(excess, weight / self.risk.tail * self.probabilities * unit / money)
            for scenario, columns, costs in self.costs:
                builder.put(tail_rows[scenario], columns, -costs / unit)
            self.tail_unit = unit / money
        for scenario, columns, costs in self.costs:
            builder.pay(columns, (1 - weight) * self.probabilities[scenario] * costs / money)
        return builder.build((1 - weight) * self.probabilities @ self.offsets / money), money, tail_rows

    def solve(self, integer_gap: float, control: Control) -> Stacked:
        program, bound, status = self.program, None, Status.kOptimal
        if program.has_integers:
            highs = run_highs(program, {"mip_rel_gap": integer_gap}, control)
            status = highs.getModelStatus()
            status = settled_status(program, status, control)
            if (
                status not in (Status.kOptimal, Status.kTimeLimit, Status.kInterrupt)
                or not highs.getSolution().value_valid
            ):
                return Stacked(status)
            bound, control = self.money * highs.getInfo().mip_dual_bound, Control()
            program = program.with_integers_at(as_array(highs.getSolution().col_value))
        is_large = len(program.cost) > _INTERIOR_POINT_COLUMNS and not self.is_fixed
        suits_simplex = self.fleet.library.decomposition.suits_simplex
        pricing = {"simplex_dual_edge_weight_strategy": 1} if suits_simplex else {}
        for solver in ("hipo", "simplex") if is_large and not suits_simplex else ("simplex",):
            highs = run_highs(program, {"solver": solver, **pricing}, control)
            if highs.getModelStatus() in (Status.kOptimal, Status.kTimeLimit, Status.kInterrupt):
                break
        if highs.getModelStatus() != Status.kOptimal:
            return Stacked(settled_status(program, highs.getModelStatus(), control))
        if bound is None:
            bound = self.money * certified_bound(highs, program)
        solution = highs.getSolution()
        return replace(
            self.read(as_array(solution.col_value), as_array(solution.row_dual)),
            bound=bound,
            was_stopped=status != Status.kOptimal,
        )

    def scenario_costs(self, point: Floats) -> Floats:
        costs = self.offsets.copy()
        for scenario, columns, prices in self.costs:
            costs[scenario] += prices @ point[columns]
        return costs

    def read(self, point: Floats, duals: Floats) -> Stacked:
        fleet, links, count, costs = self.fleet, self.fleet.links, len(self.offsets), self.scenario_costs(point)
        weights = (1 - self.risk.weight) * self.probabilities
        if self.risk.weight:
            weights = weights + duals[self.tail_rows] / self.tail_unit
        per_scenario = self.money / np.maximum(weights, 1e-300)
        period_prices = []
        for (number, held), (columns, rows) in zip(fleet.subproblems.items(), self.periods, strict=True):
            fleet.kept[number] = point[columns]
            period_prices.append(
                duals[rows[held.form.compiled.priced]] * per_scenario[links.scenario_of_period[number]]
            )
        operation = Operation(
            costs,
            np.zeros(count),
            ("",) * count,
            fleet.outputs(),
            tuple(np.concatenate(period_prices[periods.start : periods.stop]) for periods in fleet.runs()),
            -duals[self.market_rows[links.account_markets]] * per_scenario[:, None],
            np.zeros(count),
        )
        plan = point[self.plan_columns]
        own_prices = None if self.is_fixed else self.money * duals[: len(fleet.library.first_stage_rows)]
        return Stacked(None, plan, operation, scenario_weights=weights, first_stage_prices=own_prices)

    def row_name(self, row: int) -> str:
        if row >= self.market_rows[0]:
            return self.fleet.links.name(min(row - self.market_rows[0], self.fleet.links.count - 1))
        for held, (_, rows) in zip(self.fleet.subproblems.values(), self.periods, strict=True):
            if len(rows) and rows[0] <= row <= rows[-1]:
                return f"{held.form.compiled.constraints[row - rows[0]].name} in {held.label}"
        return str(self.fleet.library.first_stage_rows[row].name)
