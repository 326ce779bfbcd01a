"""Finding and operating plans for formulations 2 and 3."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from scengep.analysis.planner import Evaluation
from scengep.errors import NoPlanError
from scengep.limits import check_size
from scengep.models.decomposition import Decomposition, Start
from scengep.models.portfolio.portfolio import MILLION, MWH_PER_GWH, Portfolio
from scengep.models.portfolio.program import (
    built_mw,
    decisions_in,
    path_decisions,
    plan_values,
    portfolio_decomposition,
    portfolio_program,
    priced_rows,
)
from scengep.models.program import ROOT
from scengep.pipelines.portfolio.plan_table import plan_table
from scengep.pipelines.yearly import YearlyPlanner
from scengep.risk import Risk, Sense
from scengep.scenarios.operations import subset
from scengep.scenarios.scenario_set import ScenarioSet
from scengep.solve.benders.dispatch import PricedDispatch
from scengep.solve.choose import Size, choose_method
from scengep.solve.control import Control
from scengep.solve.methods import Model, solve, solve_program
from scengep.solve.options import SolveOptions
from scengep.solve.solution import Operation, Solution
from scengep.solve.stacked import solve_stacked
from scengep.values import Floats

_START_SCENARIOS = 40  # in the sample whose plan Benders starts from
_BATCH = 2000  # scenarios that a replay holds at a time
_CASH_TOLERANCE = 1e-5  # millions


@dataclass(frozen=True)
class Accounts:
    """A plan's books in every scenario, in millions. Yearly amounts are scenarios x years, and not discounted."""

    profit: Floats
    output_gwh: Floats  # scenarios x technologies x years
    revenue: Floats
    contract_income: Floats
    operating_cost: Floats
    fixed_cost: Floats
    capital_cost: Floats
    salvage_value: Floats  # discounted
    opening_budget: Floats
    cash_flow: Floats

    @property
    def shortfall(self) -> Floats:
        """The most cash that each scenario lacks in any year."""
        lack = (self.capital_cost - self.opening_budget).max(axis=1)
        return np.where(lack > _CASH_TOLERANCE, lack, 0.0)


@dataclass(frozen=True)
class PortfolioPlanner(YearlyPlanner):
    portfolio: Portfolio
    options: SolveOptions
    control: Control
    sense: Sense = "maximize"

    def size(self, scenarios: ScenarioSet) -> Size:
        columns = len(scenarios) * int(np.prod(self.portfolio.shape)) * len(self.portfolio.blocks)
        return Size(columns, len(scenarios), is_tree=bool(scenarios.paths))

    def method(self, scenarios: ScenarioSet) -> str:
        """Raises InputError if the study is too large for it."""
        method = choose_method(size := self.size(scenarios), self.options, self.control).method
        check_size(size.columns, method, "use fewer scenarios, as with `scenarios.count` or `scenarios.reduce_to`")
        return method

    def search(self, scenarios: ScenarioSet, risk: Risk) -> Solution:
        """With HiGHS, the extensive form of two stages is stacked from compiled blocks, which gives its prices too."""
        method, options, control = self.method(scenarios), self.options, self.control
        if method == "ph" or (method == "ef" and (scenarios.paths or options.solver != "highs")):
            return solve_program(portfolio_program(self.portfolio, scenarios), method, risk, options, control)
        decomposition = portfolio_decomposition(self.portfolio, scenarios)
        if method == "ef":
            return _as_profit(
                self.portfolio, replace(solve_stacked(decomposition, risk, options, control), method="ef")
            )
        program, start = (
            partial(portfolio_program, self.portfolio, scenarios),
            self._start(scenarios, risk, decomposition),
        )
        model = Model(self.size(scenarios), program, lambda _: decomposition, lambda _: start)
        found = solve(model, risk, options.model_copy(update={"method": method}), control)
        return _as_profit(self.portfolio, found) if found.operations else found

    def accounts(self, scenarios: ScenarioSet, solution: Solution) -> Accounts:
        """Each year is operated for its own profit, which is also best for the budget, whether or not that holds."""
        portfolio, count = self.portfolio, len(scenarios)
        runs = [range(index, index + 1) for index in range(count)] if scenarios.paths else [range(count)]
        decided = [path_decisions(scenarios, solution.decisions, run.start) for run in runs]
        plans = [built_mw(portfolio, each) for each in decided]
        income = decided[0][: len(portfolio.contracts)] @ portfolio.income_per_mw(scenarios)
        operations = solution.operations
        if not operations or any(each.floor == -np.inf for each in operations):  # some may have been operated anyhow
            decomposition = portfolio_decomposition(portfolio, scenarios)
            operations = tuple(
                it for pair in zip(decided, runs, strict=True) for it in self._replay(decomposition, *pair)
            )
        output, revenue, operating_cost = (
            np.array([each.outputs[name] for each in operations])
            for name in ("output_gwh", "revenue", "operating_cost")
        )
        fixed_cost, capital_cost, salvage = (
            np.repeat(amounts, list(map(len, runs)), axis=0)
            for amounts in (
                [portfolio.column("fixed_cost_per_mw_year") @ portfolio.capacity_mw(plan) / MILLION for plan in plans],
                [portfolio.column("investment_cost_per_mw") @ plan / MILLION for plan in plans],
                [(portfolio.salvage_per_mw * plan).sum() for plan in plans],
            )
        )
        cash_flow = revenue + income - operating_cost - fixed_cost - capital_cost
        return Accounts(
            -np.array([each.cost for each in operations]),
            output.reshape(count, *portfolio.shape),
            revenue,
            income,
            operating_cost,
            fixed_cost,
            capital_cost,
            salvage,
            portfolio.options.budget + np.cumsum(cash_flow, axis=1) - cash_flow,
            cash_flow,
        )

    def _replay(self, decomposition: Decomposition, decided: Floats, run: range) -> Iterator[Operation]:
        for first in range(0, len(run), _BATCH):
            dispatch = PricedDispatch(
                decomposition.only(run[first : first + _BATCH]), self.control.ranks, self.options.workers
            )
            yield from dispatch.operations(plan_values(self.portfolio, decided))

    def plan(self, solution: Solution, scenarios: ScenarioSet) -> pd.DataFrame:
        return plan_table(self.portfolio, scenarios, solution.decisions)

    def solve(self, scenarios: ScenarioSet, risk: Risk, decided: Mapping[str, Floats] | None = None) -> Solution:
        options = self.options.model_copy(update={"method": "auto"})
        if decided:
            program = portfolio_program(self.portfolio, scenarios).after(decided)
            return solve_program(program, "ef", risk, options, self.control.aside())
        return replace(self, options=options, control=self.control.aside()).search(scenarios, risk)

    def evaluate(self, solution: Solution, scenarios: ScenarioSet) -> Evaluation:
        accounts = self.accounts(scenarios, replace(solution, operations=()))
        return Evaluation(accounts.profit, accounts.shortfall == 0)

    def _start(self, scenarios: ScenarioSet, risk: Risk, decomposition: Decomposition) -> Start:
        """The plan for a small sample, which spares Benders its wildest steps."""
        if len(scenarios) > _START_SCENARIOS and not self.control.resume:
            evenly = (np.arange(_START_SCENARIOS) + 0.5) / _START_SCENARIOS
            sample = subset(scenarios, np.unique(np.searchsorted(np.cumsum(scenarios.probabilities), evenly)).tolist())
            with suppress(NoPlanError):  # the whole study will say why
                small = portfolio_decomposition(self.portfolio, sample)
                return Start(solve_stacked(small, risk, self.options, self.control.aside()).decisions[ROOT])
        return Start(0 * decomposition.first_stage.scales)

    def shadow_prices(self, solution: Solution) -> pd.DataFrame | None:
        """What the objective gains, in money, from one more MW, MWh or unit of money in every scenario."""
        weights, money = solution.scenario_weights, self.portfolio.options.money
        if solution.method != "ef" or weights is None or any(each.floor == -np.inf for each in solution.operations):
            return None
        rows: list[tuple[str, int | None, str, float, str]] = [
            (constraint, index[1], index[0], -price * MILLION, "MW")
            for (_, _, constraint, index), price in solution.first_stage_prices.items()
            if constraint == "capacity_limit"
        ]
        gains = -weights @ np.array([each.prices for each in solution.operations])
        for (constraint, year), gain in zip(priced_rows(self.portfolio), gains, strict=True):
            scale, per = (1.0, money) if constraint == "budget_limit" else (MILLION / MWH_PER_GWH, "MWh")
            rows.append((constraint, year, "", gain * scale, per))
        # Starting cash loosens every year's limit.
        if yearly := [row[3] for row in rows if row[0] == "budget_limit"]:
            rows.append(("budget", None, "", sum(yearly), money))
        return shadow_price_table(rows, money)


def shadow_price_table(rows: list[tuple[str, int | None, str, float, str]], money: str) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=["constraint", "year", "asset", "shadow_price", "unit"])
    return table.assign(
        year=table.year.astype("Int64"), shadow_price=table.shadow_price.round(9) + 0.0, unit=f"{money}/" + table.unit
    )


def _as_profit(portfolio: Portfolio, solution: Solution) -> Solution:
    def negative(value: float | None) -> float | None:
        return None if value is None else -value

    history = (replace(it, bound=negative(it.bound), objective=negative(it.objective)) for it in solution.history)
    signed = replace(
        solution, outcomes=-solution.outcomes, objective=-solution.objective, bound=negative(solution.bound)
    )
    return replace(
        signed, decisions={ROOT: decisions_in(portfolio, solution.decisions[ROOT]).clip(0.0)}, history=tuple(history)
    )
