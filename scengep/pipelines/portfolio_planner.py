"""Finding and operating plans for formulations 2 and 3."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from scengep.analysis.planner import Evaluation
from scengep.errors import NoPlanError
from scengep.limits import check_size
from scengep.models.decomposition import Decomposition
from scengep.models.portfolio.portfolio import MILLION, MWH_PER_GWH, Portfolio
from scengep.models.portfolio.program import (
    built_mw,
    plan_values,
    portfolio_decomposition,
    portfolio_program,
    priced_rows,
)
from scengep.models.program import ROOT
from scengep.pipelines.yearly import Futures, solve_program
from scengep.risk import Risk, Sense
from scengep.scenarios.operations import mean_scenario, subset
from scengep.scenarios.scenario_set import ScenarioSet
from scengep.solve.benders import Start, solve_benders
from scengep.solve.control import Control
from scengep.solve.operation import Operation
from scengep.solve.options import SolveOptions
from scengep.solve.replay import replay
from scengep.solve.solution import Iteration, Solution
from scengep.solve.stacked import solve_stacked
from scengep.values import Floats

_EXACT_COLUMNS = 180_000  # up to this many sales variables, `auto` solves the extensive form
_START_SCENARIOS = 40  # in the sample whose plan Benders starts from
_CASH_TOLERANCE = 1e-5  # millions


@dataclass(frozen=True)
class Accounts:
    """A plan's books in every scenario, in millions. Yearly amounts are scenarios x years, and not discounted."""

    profit: Floats
    output_gwh: Floats  # scenarios x technologies x years
    revenue: Floats
    operating_cost: Floats
    fixed_cost: Floats
    capital_cost: Floats
    salvage_value: Floats  # discounted
    opening_budget: Floats

    @property
    def shortfall(self) -> Floats:
        """The most cash that each scenario lacks in any year."""
        lack = (self.capital_cost - self.opening_budget).max(axis=1)
        return np.where(lack > _CASH_TOLERANCE, lack, 0.0)


@dataclass(frozen=True)
class Search:
    """A solve, with what its method found besides the plan."""

    solution: Solution
    operation: Operation | None = None
    shadow_prices: pd.DataFrame | None = None


@dataclass(frozen=True)
class PortfolioPlanner:
    portfolio: Portfolio
    futures: Futures
    options: SolveOptions
    control: Control
    sense: Sense = "maximize"

    def method(self, scenarios: ScenarioSet) -> str:
        if self.options.method != "auto":
            return self.options.method
        is_small = self._columns(scenarios) <= _EXACT_COLUMNS
        return "ef" if scenarios.paths or self.options.solver != "highs" or is_small else "benders"

    def _columns(self, scenarios: ScenarioSet) -> int:
        return len(scenarios) * int(np.prod(self.portfolio.shape)) * len(self.portfolio.blocks)

    def check_fits(self, scenarios: ScenarioSet) -> None:
        smaller = "use fewer scenarios, as with `scenarios.count` or `scenarios.reduce_to`"
        check_size(self._columns(scenarios), self.method(scenarios), smaller)

    def search(self, scenarios: ScenarioSet, risk: Risk, control: Control) -> Search:
        method, options = self.method(scenarios), self.options
        self.check_fits(scenarios)
        if method == "ph" or (method == "ef" and (scenarios.paths or options.solver != "highs")):
            return Search(solve_program(portfolio_program(self.portfolio, scenarios), risk, options, control))
        decomposition = portfolio_decomposition(self.portfolio, scenarios)
        if method == "benders":
            plan = self._start(scenarios, risk, control)
            solution, operation = solve_benders(
                decomposition, risk, options, control, None if plan is None else Start(plan)
            )
            return Search(_as_profit(solution), operation)
        solution, operation = solve_stacked(decomposition, risk, options, control)
        prices = self._shadow_prices(decomposition, solution, operation)
        return Search(replace(_as_profit(solution), method="ef"), operation, prices)

    def accounts(
        self,
        scenarios: ScenarioSet,
        decisions: Mapping[str, Floats],
        control: Control,
        operation: Operation | None = None,
    ) -> Accounts:
        """Each year is operated for its own profit, which is also best for the budget, whether or not that holds."""
        portfolio, count = self.portfolio, len(scenarios)
        runs = [range(index, index + 1) for index in range(count)] if scenarios.paths else [range(count)]
        plans = [built_mw(portfolio, scenarios, decisions, run.start) for run in runs]
        if operation is None:
            decomposition, quiet = portfolio_decomposition(portfolio, scenarios), control.aside()
            operation = Operation.join(
                [
                    replay(
                        decomposition,
                        plan_values(portfolio, plan),
                        self.options,
                        quiet if len(runs) > 1 else control,
                        None,
                        run,
                    )
                    for plan, run in zip(plans, runs, strict=True)
                ]
            )
        output, revenue, operating_cost = (
            np.array([outputs[name] for outputs in operation.outputs])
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
        cash_flow = revenue - operating_cost - fixed_cost - capital_cost
        return Accounts(
            -operation.costs,
            output.reshape(count, *portfolio.shape),
            revenue,
            operating_cost,
            fixed_cost,
            capital_cost,
            salvage,
            portfolio.options.budget + np.cumsum(cash_flow, axis=1) - cash_flow,
        )

    def solve(self, scenarios: ScenarioSet, risk: Risk) -> Solution:
        planner = replace(self, options=self.options.model_copy(update={"method": "auto"}))
        return planner.search(scenarios, risk, self.control.aside()).solution

    def evaluate(self, solution: Solution, scenarios: ScenarioSet) -> Evaluation:
        accounts = self.accounts(scenarios, solution.decisions, self.control.aside())
        return Evaluation(accounts.profit, accounts.shortfall == 0)

    def draw(self, count: int, stream: int) -> ScenarioSet:
        return self.futures.draw(count, stream)

    def mean(self, scenarios: ScenarioSet) -> ScenarioSet:
        return mean_scenario(scenarios)

    def _start(self, scenarios: ScenarioSet, risk: Risk, control: Control) -> Floats | None:
        """The plan for a small sample, which spares Benders its wildest steps."""
        if len(scenarios) <= _START_SCENARIOS or control.resume:
            return None
        evenly = (np.arange(_START_SCENARIOS) + 0.5) / _START_SCENARIOS
        sample = subset(scenarios, np.unique(np.searchsorted(np.cumsum(scenarios.probabilities), evenly)).tolist())
        try:
            solution, _ = solve_stacked(
                portfolio_decomposition(self.portfolio, sample), risk, self.options, control.aside()
            )
        except NoPlanError:
            return None  # Benders will say why, for the whole study
        return solution.decisions[ROOT]

    def _shadow_prices(
        self, decomposition: Decomposition, solution: Solution, operation: Operation
    ) -> pd.DataFrame | None:
        """What the objective gains, in money, from one more MW, MWh or unit of money in every scenario."""
        if solution.first_stage_prices is None or solution.scenario_weights is None:
            return None
        limits = decomposition.first_stage.model.capacity_limit
        rows: list[tuple[str, int | None, str, float, str]] = [
            ("capacity_limit", year, name, -price * MILLION, "MW")
            for (name, year), price in zip(limits, solution.first_stage_prices[: len(limits)], strict=True)
        ]
        money, gains = self.portfolio.options.money, -solution.scenario_weights @ np.array(operation.prices)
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


def _as_profit(solution: Solution) -> Solution:
    def negative(value: float | None) -> float | None:
        return None if value is None else -value

    return Solution(
        solution.method,
        solution.status,
        {ROOT: np.split(solution.decisions[ROOT], 2)[0].clip(0.0)},
        -solution.outcomes,
        -solution.objective,
        negative(solution.bound),
        tuple(
            Iteration(it.iteration, it.seconds, negative(it.bound), negative(it.objective)) for it in solution.history
        ),
    )
