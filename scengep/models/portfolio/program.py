"""The portfolio as solvers take it.

A node's decisions are MW built: year after year, technologies within each. The root's begin with the MW signed.
"""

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
    covering_mw = portfolio.contracts.covering_mw(portfolio.column("capacity_factor"))
    ceilings = dict(zip(portfolio.names, _largest_builds_mw(portfolio, markets, covering_mw).tolist(), strict=True))
    most_covered = len(portfolio.years) * sum(ceilings.values()) + float(portfolio.column("existing_mw").sum())

    def build(index: int) -> ScenarioModel:
        model = new_model(portfolio)
        add_capacity_rules(model, portfolio)
        add_operations(model, portfolio, {name: values[index] for name, values in markets.items()})
        for (technology, _), built in model.built_mw.items():
            if built.ub is None:
                built.setub(ceilings[technology])
        for signed in (each for each in model.signed_mw.values() if each.ub is None):
            signed.setub(most_covered)
        stages = [Stage(node, _decided(model, portfolio, steps)) for node, steps in stages_of(scenarios, index).items()]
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
    scales = np.append(np.full(len(portfolio.contracts), np.median(scales)), scales)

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
        return plan_values(portfolio, share * decisions_in(portfolio, plan))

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


def path_decisions(scenarios: ScenarioSet, decisions: Mapping[str, Floats], index: int) -> Floats:
    """Those of all nodes along one scenario's path."""
    return np.concatenate([decisions[node] for node in stages_of(scenarios, index)])


def built_mw(portfolio: Portfolio, decided: Floats) -> Floats:
    """Technologies x years, from a path's decisions."""
    return decided[len(portfolio.contracts) :].reshape(portfolio.shape[::-1]).T


def plan_values(portfolio: Portfolio, decided: Floats) -> Floats:
    """The decomposition's first-stage values: a path's decisions, and then the capacities."""
    return np.append(decided, portfolio.capacity_mw(built_mw(portfolio, decided)).T)


def decisions_in(portfolio: Portfolio, plan: Floats) -> Floats:
    return plan[: -int(np.prod(portfolio.shape))]


def _plan(model: Any, portfolio: Portfolio) -> list[Any]:
    capacities = [model.capacity_mw[name, year] for year in portfolio.years for name in portfolio.names]
    return _decided(model, portfolio, range(len(portfolio.years))) + capacities


def _decided(model: Any, portfolio: Portfolio, steps: range) -> list[Any]:
    builds = [model.built_mw[name, portfolio.years[step]] for step in steps for name in portfolio.names]
    return [*model.signed_mw.values(), *builds] if 0 in steps else builds


def _largest_builds_mw(
    portfolio: Portfolio, markets: Mapping[str, Floats], covering_mw: Floats | float = 0.0
) -> Floats:
    """By technology: no build need be larger than one that alone meets all demand and covers all contracts."""
    gwh_per_mw, service = markets["gwh_per_mw"], portfolio.in_service
    needed_mw = markets["demand_gwh"][:, None] / np.where(gwh_per_mw > 0, gwh_per_mw, np.inf)
    useful_mw = np.maximum(needed_mw.max(axis=(0, 2)), covering_mw) / np.where(service > 0, service, 1).min(axis=(1, 2))
    first_year_share = np.where(service.any(axis=(1, 2)), service.max(axis=(1, 2)), 1)
    return np.minimum(useful_mw, portfolio.column("max_mw") / first_year_share)
