"""A portfolio study from end to end."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from scengep.analysis.options import AnalysisOptions
from scengep.analysis.returns import internal_rates
from scengep.errors import InputError, Problem
from scengep.files.spelling import listing
from scengep.models.portfolio.history import History, fit_history
from scengep.models.portfolio.mix import mix_model
from scengep.models.portfolio.options import PortfolioOptions
from scengep.models.portfolio.portfolio import MWH_PER_GWH, Portfolio
from scengep.models.portfolio.program import path_decisions, portfolio_program
from scengep.models.portfolio.read import read_portfolio
from scengep.models.program import ROOT, Program, ScenarioModel, Stage
from scengep.pipelines.common import given_solution, result_of
from scengep.pipelines.portfolio.contracts import SIGNED, signed_table
from scengep.pipelines.portfolio.history import fitted_scenarios
from scengep.pipelines.portfolio.mix import solve_mix
from scengep.pipelines.portfolio.plan_table import plan_table, read_plan
from scengep.pipelines.portfolio.planner import PortfolioPlanner
from scengep.pipelines.yearly import ScenarioSource, refuse_system_keys
from scengep.report.wording import METHODS
from scengep.result import Result
from scengep.scenarios.options import ScenarioOptions
from scengep.scenarios.scenario_set import ScenarioSet
from scengep.scenarios.size import blank_scenarios, driver_problems
from scengep.solve.control import Control
from scengep.solve.solution import Solution
from scengep.study_file import StudyFile
from scengep.values import Floats

_MARKET_KEYS = (
    "contracts_file",
    "history",
    "co2_price_per_t",
    "co2_price_rise_per_year",
    "block_shares",
    "block_price_factors",
)
_UNUSED_KEYS = {
    1: (*_MARKET_KEYS, "net_revenue_factor", "demand_growth", "horizon_years", "retirement", "salvage"),
    2: _MARKET_KEYS,
}


@dataclass(frozen=True)
class Inputs:
    settings: StudyFile
    portfolio: Portfolio
    source: ScenarioSource
    scenarios: ScenarioSet
    notes: tuple[str, ...]
    history: History | None = None

    def describe(self) -> list[str]:
        portfolio = self.portfolio
        return [
            f"Formulation {portfolio.options.formulation}, {portfolio.years[0]} to {portfolio.years[-1]}",
            f"Technologies: {listing(portfolio.names)}",
        ]


def load(settings: StudyFile, folder: Path, to_solve: bool = False) -> Inputs:
    options = settings.model
    assert isinstance(options, PortfolioOptions)
    problems, notes = refuse_system_keys(settings), []
    if options.formulation < 3:
        notes.append(_unused_note(settings, options))
        settings = settings.model_copy(update={"scenarios": ScenarioOptions(), "analysis": AnalysisOptions()})
    if options.formulation == 1 and (settings.solve.method in ("ph", "benders") or settings.solve.solver != "highs"):
        key = "solve.method" if settings.solve.solver == "highs" else "solve.solver"
        problems.append(Problem("formulation 1 is solved in one piece, by HiGHS", key=key, remedy="Remove the key."))
    try:
        portfolio, found = read_portfolio(options, folder)
        drawn, baselines, history = settings, portfolio.baselines(), None
        if options.history and options.formulation == 3:
            history, baseline = fit_history(options.history, folder, options.price_driver), options.history.baseline
            fitted, replaced = fitted_scenarios(settings.scenarios, history)
            drawn, found = settings.model_copy(update={"scenarios": fitted}), [*found, *history.notes, *replaced]
            for name, process in () if baseline == "study" else history.processes.items():
                baselines[name] = process.baseline(portfolio.years, baseline == "trend")
        source = ScenarioSource(drawn, folder, baselines, portfolio.years, portfolio.names)
        if to_solve and not problems and (blank := blank_scenarios(settings.scenarios)):
            PortfolioPlanner(source, portfolio, settings.solve, Control()).method(blank)
        scenarios = source.checked()
    except InputError as error:
        raise InputError([*problems, *error.problems]) from None
    problems += driver_problems({name: it for name, it in scenarios.drivers.items() if name != "demand"})
    if scenarios.paths and settings.solve.method == "benders":
        remedy = 'Use "ef" or "ph" on a tree.'
        problems.append(Problem("Benders decomposition needs two stages", key="solve.method", remedy=remedy))
    if problems:
        raise InputError(problems)
    return Inputs(settings, portfolio, source, scenarios, (*notes, *found, *scenarios.notes), history)


def program(inputs: Inputs) -> Program:
    if inputs.portfolio.options.formulation > 1:
        return portfolio_program(inputs.portfolio, inputs.scenarios)

    def build(_: int) -> ScenarioModel:
        mix = mix_model(inputs.portfolio)
        return ScenarioModel(mix.model, mix.cost, [Stage(ROOT, list(mix.model.built_mw.values()))])

    return Program(inputs.scenarios.names, inputs.scenarios.probabilities, "minimize", build)


def run(inputs: Inputs, control: Control) -> Result:
    if inputs.portfolio.options.formulation == 1:
        return _mix_result(inputs, None, [], control)
    planner, scenarios, notes = _planner(inputs, control), inputs.scenarios, []
    if inputs.settings.solve.method == "auto":
        count = f"{len(scenarios):,} scenario{'s' * (len(scenarios) > 1)}"
        method = planner.method(scenarios)
        notes.append(f"For {count}, `auto` chose {METHODS[method]}{', which is exact' * (method == 'ef')}.")
    solution = planner.search(scenarios, inputs.settings.risk)
    if (prices := planner.shadow_prices(solution)) is None:
        notes.append('Shadow prices need two stages, `solve.method = "ef"` with HiGHS, and a risk weight below 1.')
    return _result(inputs, solution, {} if prices is None else {"shadow_prices": prices}, notes, control)


def evaluate(inputs: Inputs, plan_file: Path, control: Control) -> Result:
    decisions, notes = read_plan(inputs.portfolio, inputs.scenarios, plan_file)
    if inputs.portfolio.options.formulation == 1:
        return _mix_result(inputs, decisions[ROOT], notes, control)
    return _result(inputs, given_solution(decisions, np.empty(0)), {}, notes, control)


def _planner(inputs: Inputs, control: Control) -> PortfolioPlanner:
    return PortfolioPlanner(inputs.source, inputs.portfolio, inputs.settings.solve, control)


def _unused_note(settings: StudyFile, options: PortfolioOptions) -> str:
    unused = [f"[{name}]" for name in ("scenarios", "analysis") if getattr(settings, name).model_fields_set]
    keys = _UNUSED_KEYS[options.formulation]
    if options.formulation == 1 and options.mix.budget is not None:
        keys += ("budget",)
    unused += [f"model.{key}" for key in keys if key in options.model_fields_set]
    note = f"Formulation {options.formulation} has no uncertainty, capture factors, price blocks or CO2 price."
    return f"{note} It does not use: {', '.join(unused)}." if unused else note


def _mix_result(inputs: Inputs, given_mw: Floats | None, notes: list[str], control: Control) -> Result:
    portfolio, scenarios = inputs.portfolio, inputs.scenarios
    solution, tables = solve_mix(portfolio, given_mw)
    tables |= {
        "plan": plan_table(portfolio, scenarios, solution.decisions),
        "outcomes": pd.DataFrame({"scenario": scenarios.names, "probability": 1.0, "cost": solution.outcomes}),
        "lcoe": portfolio.levelised_costs(),
    }
    planner = replace(_planner(inputs, control), sense="minimize")
    return result_of(inputs.settings, scenarios, planner, solution, tables, notes, control, formulation=1)


def _result(
    inputs: Inputs, solution: Solution, tables: Mapping[str, pd.DataFrame], notes: list[str], control: Control
) -> Result:
    portfolio, scenarios, planner = inputs.portfolio, inputs.scenarios, _planner(inputs, control)
    shortfall = (accounts := planner.accounts(scenarios, solution)).shortfall
    names, years, probabilities = scenarios.names, portfolio.years, scenarios.probabilities
    objective = inputs.settings.risk.objective(accounts.profit, probabilities, "maximize")
    solution = replace(solution, outcomes=accounts.profit, objective=objective)
    broken = float(probabilities[shortfall > 0].sum())
    if shortfall.any():
        notes = [
            f"The plan breaks the budget in {np.count_nonzero(shortfall):,} of {len(names):,} scenarios "
            f"(probability {100 * broken:.3g}%), by up to {shortfall.max():.4g} {portfolio.options.unit}. "
            "Their profit is counted as if the shortfall were lent free.",
            *notes,
        ]
    parts = "revenue", *["contract_income"] * bool(portfolio.contracts), "operating_cost", "fixed_cost", "capital_cost"
    yearly = {name: getattr(accounts, name) for name in parts}
    salvage = accounts.salvage_value * (1 + portfolio.options.discount_rate) ** len(years)
    rates = internal_rates(np.column_stack([accounts.cash_flow, salvage]))
    outcomes = {"scenario": names, "probability": probabilities, "profit": accounts.profit}
    outcomes |= {name: amounts @ portfolio.discount for name, amounts in yearly.items()}
    outcomes |= {"salvage_value": accounts.salvage_value, "budget_shortfall": shortfall, "feasible": shortfall == 0}
    outcomes["irr"] = rates
    opening_budget = np.where(np.isfinite(accounts.opening_budget), accounts.opening_budget, np.nan)
    cash = {"scenario": np.repeat(names, len(years)), "year": np.tile(years, len(names))}
    cash |= {name: amounts.ravel() for name, amounts in {"opening_budget": opening_budget, **yearly}.items()}
    generation = {
        "asset": np.repeat(portfolio.names, len(years)),
        "year": np.tile(years, len(portfolio.names)),
        "expected_mwh": np.tensordot(probabilities, accounts.output_gwh, 1).ravel() * MWH_PER_GWH,
    }
    tables = {
        "plan": plan_table(portfolio, scenarios, solution.decisions),
        "outcomes": pd.DataFrame(outcomes),
        "generation": pd.DataFrame(generation),
        "cash": pd.DataFrame(cash),
        "lcoe": portfolio.levelised_costs(),
        **tables,
        **(inputs.history.tables() if inputs.history else {}),
    }
    if portfolio.contracts:
        signed_mw = path_decisions(scenarios, solution.decisions, 0)[: len(portfolio.contracts)]
        tables[SIGNED] = signed_table(portfolio, scenarios, signed_mw)
    extra = {"formulation": portfolio.options.formulation, "infeasible_share": broken}
    return result_of(inputs.settings, scenarios, planner, solution, tables, notes, control, **extra)
