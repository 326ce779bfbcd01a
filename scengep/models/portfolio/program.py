"""The portfolio as solvers take it. A node's decisions are MW built: year after year, technologies within each."""

from collections.abc import Mapping
from math import isfinite
from typing import Any

import numpy as np
import pyomo.core as pyo

from scengep.models.decomposition import Block, BlockModel, Decomposition, FirstStage
from scengep.models.portfolio.portfolio import MILLION, Portfolio
from scengep.models.portfolio.statements import add_capacity_rules, add_operations, new_model
from scengep.models.program import Program, ScenarioModel, Stage
from scengep.models.stages import stages_of
from scengep.scenarios.scenario_set import ScenarioSet
from scengep.values import Floats

_SLACK_PRICE = 10.0  # per unit of cash that a plan lacks


def portfolio_program(portfolio: Portfolio, scenarios: ScenarioSet) -> Program:
    markets = portfolio.markets(scenarios)
    ceilings = dict(zip(portfolio.names, _largest_builds_mw(portfolio, markets).tolist(), strict=True))

    def build(index: int) -> ScenarioModel:
        model = new_model(portfolio)
        add_capacity_rules(model, portfolio)
        add_operations(model, portfolio, {name: values[index] for name, values in markets.items()})
        for (technology, _), built in model.built_mw.items():
            if built.ub is None:
                built.setub(ceilings[technology])
        stages = [Stage(node, _builds(model, portfolio, steps)) for node, steps in stages_of(scenarios, index).items()]
        return ScenarioModel(model, model.operating_profit - model.cost_of_capacity, stages)

    sales = (np.abs(markets["price"]).mean(axis=(0, 1)) * markets["demand_gwh"].mean(axis=0)).sum()
    return Program(scenarios.names, scenarios.probabilities, "maximize", build, scenarios.paths, sales / 10 or 1.0)


def portfolio_decomposition(portfolio: Portfolio, scenarios: ScenarioSet) -> Decomposition:
    """Each scenario is one block, and its cost is minus its profit."""
    markets = portfolio.markets(scenarios)
    investments = new_model(portfolio)
    add_capacity_rules(investments, portfolio)
    affordable_mw = portfolio.options.budget * MILLION / np.maximum(portfolio.column("investment_cost_per_mw"), 1e-9)
    scales = np.tile(np.minimum(_largest_builds_mw(portfolio, markets), affordable_mw) / 10, 2 * len(portfolio.years))

    def block_model(_: object) -> BlockModel:
        model, inputs = new_model(portfolio), {}
        for name, values in markets.items():
            inputs[name] = pyo.Param(*map(range, values.shape[1:]), mutable=True, initialize=1.0)
            model.add_component(name, inputs[name])
        add_operations(model, portfolio, inputs)
        return BlockModel(
            model,
            _plan(model, portfolio),
            -model.operating_profit,
            inputs,
            elastic=list(model.budget_limit.values()),
            priced=[*model.demand_block.values(), *model.budget_limit.values()],
            outputs={
                name: list(model.component(name).values()) for name in ("output_gwh", "revenue", "operating_cost")
            },
        )

    def shrink(plan: Floats, shortfall: float) -> Floats:
        """Cash is concave in the plan, so building this much less fits the budget wherever building nothing does."""
        share = 1 / (1 + (shortfall * (1 + 1e-6) / portfolio.options.budget if portfolio.options.budget else np.inf))
        return plan_values(portfolio, share * np.split(plan, 2)[0].reshape(portfolio.shape[::-1]).T)

    return Decomposition(
        FirstStage(investments, _plan(investments, portfolio), investments.cost_of_capacity, scales.clip(0.1)),
        scenarios.names,
        scenarios.probabilities,
        layout=lambda _: (1,),
        blocks=lambda index: [Block(None, {name: values[index] for name, values in markets.items()})],
        block_model=block_model,
        slack_price=max(_SLACK_PRICE, len(scenarios) / 4),  # one scenario's budget can hold back the plan for all
        shrink=shrink,
        suits_simplex=True,
    )


def priced_rows(portfolio: Portfolio) -> list[tuple[str, int]]:
    """The constraint and year of each of a block's prices."""
    blocks = [(f"demand_block_{m + 1}", year) for year in portfolio.years for m in range(len(portfolio.blocks))]
    return blocks + [("budget_limit", year) for year in portfolio.years if isfinite(portfolio.options.budget)]


def built_mw(portfolio: Portfolio, scenarios: ScenarioSet, decisions: Mapping[str, Floats], index: int) -> Floats:
    """Technologies x years: what is built along one scenario's path."""
    plan = np.concatenate([decisions[node] for node in stages_of(scenarios, index)])
    return plan.reshape(portfolio.shape[::-1]).T


def plan_values(portfolio: Portfolio, built: Floats) -> Floats:
    """The decomposition's first-stage values under these builds."""
    return np.concatenate([built.T.ravel(), portfolio.capacity_mw(built).T.ravel()])


def _plan(model: Any, portfolio: Portfolio) -> list[Any]:
    """The decomposition's first stage: the builds, and then as many capacities."""
    builds = _builds(model, portfolio, range(len(portfolio.years)))
    return builds + [model.capacity_mw[built.index()] for built in builds]


def _builds(model: Any, portfolio: Portfolio, steps: range) -> list[Any]:
    return [model.built_mw[name, portfolio.years[step]] for step in steps for name in portfolio.names]


def _largest_builds_mw(portfolio: Portfolio, markets: Mapping[str, Floats]) -> Floats:
    """By technology: a build that alone meets all demand in any year, however short, cannot usefully be larger."""
    gwh_per_mw, service = markets["gwh_per_mw"], portfolio.in_service
    needed_mw = markets["demand_gwh"][:, None] / np.where(gwh_per_mw > 0, gwh_per_mw, np.inf)
    useful_mw = needed_mw.max(axis=(0, 2)) / np.where(service > 0, service, 1).min(axis=(1, 2))
    first_year_share = np.where(service.any(axis=(1, 2)), service.max(axis=(1, 2)), 1)
    return np.minimum(useful_mw, portfolio.column("max_mw") / first_year_share)
