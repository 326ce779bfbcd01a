"""Formulations 2 and 3 in Pyomo: investment year by year, and one future's sales and cash."""

from collections.abc import Mapping
from math import isfinite
from typing import Any

import numpy as np
import pyomo.core as pyo

from scengep.models.portfolio.portfolio import MILLION, Portfolio


def new_model(portfolio: Portfolio) -> Any:
    """The investments, and the capacity and costs that follow from them in every future."""
    model = pyo.ConcreteModel()
    model.technologies = pyo.Set(initialize=portfolio.names)
    model.years = pyo.Set(initialize=portfolio.years)
    row, step = _positions(portfolio)
    investment_cost, fixed_cost = (
        (portfolio.column(name) / MILLION).tolist() for name in ("investment_cost_per_mw", "fixed_cost_per_mw_year")
    )
    can_serve = np.asarray(portfolio.in_service.any(axis=1))

    # Plant that would be finished after the horizon is not built.
    model.built_mw = pyo.Var(
        model.technologies, model.years, bounds=lambda _, j, t: (0, None if can_serve[row[j], step[t]] else 0)
    )

    contracts = portfolio.contracts
    most_mw = dict(
        zip(contracts.names, np.where(contracts.in_force.any(axis=1), contracts.table["max_mw"], 0), strict=True)
    )
    model.signed_mw = pyo.Var(contracts.names, bounds=lambda _, name: (0, float(most_mw[name])))

    # A variable of its own, not a sum of builds, keeps every scenario's rows sparse.
    model.capacity_mw = pyo.Var(model.technologies, model.years, within=pyo.NonNegativeReals)

    @model.Expression(model.years)
    def capital_cost(model: Any, t: int) -> Any:
        return sum(investment_cost[row[j]] * model.built_mw[j, t] for j in model.technologies)

    @model.Expression(model.years)
    def fixed_cost_paid(model: Any, t: int) -> Any:
        return sum(fixed_cost[row[j]] * model.capacity_mw[j, t] for j in model.technologies)

    discount, salvage = portfolio.discount.tolist(), portfolio.salvage_per_mw.tolist()
    model.cost_of_capacity = pyo.Expression(
        expr=sum(discount[step[t]] * (model.capital_cost[t] + model.fixed_cost_paid[t]) for t in model.years)
        - sum(salvage[row[j]][step[t]] * built for (j, t), built in model.built_mw.items())
    )
    return model


def add_capacity_rules(model: Any, portfolio: Portfolio) -> None:
    row, step = _positions(portfolio)
    max_mw = portfolio.column("max_mw").tolist()
    in_service, existing_mw = portfolio.in_service.tolist(), portfolio.existing_mw.tolist()

    @model.Constraint(model.technologies, model.years)
    def capacity_limit(model: Any, j: str, t: int) -> Any:
        if not isfinite(max_mw[row[j]]) or not portfolio.in_service[row[j], step[t]].any():
            return pyo.Constraint.Skip
        return model.capacity_mw[j, t] <= max_mw[row[j]]

    @model.Constraint(model.technologies, model.years)
    def capacity_balance(model: Any, j: str, t: int) -> Any:
        shares = zip(portfolio.years, in_service[row[j]][step[t]], strict=True)
        new_mw = sum(share * model.built_mw[j, s] for s, share in shares if share)
        return model.capacity_mw[j, t] - new_mw == existing_mw[row[j]][step[t]]

    covers = portfolio.contracts.covers(portfolio.column("capacity_factor"))

    @model.Constraint(list(covers), model.years)
    def contract_cover(model: Any, name: str, t: int) -> Any:
        signed, built = covers[name]
        if not (signed := signed * portfolio.contracts.in_force[:, step[t]]).any():
            return pyo.Constraint.Skip
        sides = (signed, model.signed_mw.values()), (built, [model.capacity_mw[j, t] for j in model.technologies])
        sold, held = (sum(it * mw for it, mw in zip(own.tolist(), sizes, strict=True) if it) for own, sizes in sides)
        return sold - held <= 0


def add_operations(model: Any, portfolio: Portfolio, market: Mapping[str, Any]) -> None:
    """`market` is one scenario of `Portfolio.markets`, as arrays or as parameters that stand for them."""
    row, step = _positions(portfolio)
    blocks, budget = portfolio.blocks, portfolio.options.budget
    model.blocks = pyo.RangeSet(len(blocks))
    model.sold_gwh = pyo.Var(model.technologies, model.years, model.blocks, within=pyo.NonNegativeReals)

    def given(name: str, *index: int) -> Any:
        value = market[name][index if len(index) > 1 else index[0]]
        return float(value) if isinstance(value, np.floating) else value

    @model.Expression(model.technologies, model.years)
    def output_gwh(model: Any, j: str, t: int) -> Any:
        return sum(model.sold_gwh[j, t, m] for m in model.blocks)

    @model.Constraint(model.technologies, model.years)
    def output_limit(model: Any, j: str, t: int) -> Any:
        return model.output_gwh[j, t] - given("gwh_per_mw", row[j], step[t]) * model.capacity_mw[j, t] <= 0

    # Selling more moves the investor into blocks that pay less.
    @model.Constraint(model.years, model.blocks)
    def demand_block(model: Any, t: int, m: int) -> Any:
        sold = sum(model.sold_gwh[j, t, m] for j in model.technologies)
        return sold <= blocks[m - 1][0] * given("demand_gwh", step[t])

    @model.Expression(model.years)
    def revenue(model: Any, t: int) -> Any:
        return sum(
            blocks[m - 1][1] * given("price", row[j], step[t]) * model.sold_gwh[j, t, m]
            for j in model.technologies
            for m in model.blocks
        )

    @model.Expression(model.years)
    def operating_cost(model: Any, t: int) -> Any:
        return sum(given("running_cost", row[j], step[t]) * model.output_gwh[j, t] for j in model.technologies)

    @model.Expression(model.years)
    def earnings(model: Any, t: int) -> Any:
        income = sum(given("income_per_mw", k, step[t]) * mw for k, mw in enumerate(model.signed_mw.values()))
        return model.revenue[t] + income - model.operating_cost[t]

    discount = portfolio.discount.tolist()
    model.operating_profit = pyo.Expression(expr=sum(discount[step[t]] * model.earnings[t] for t in model.years))

    funded_years = portfolio.years if isfinite(budget) else ()
    model.opening_budget = pyo.Var(funded_years)

    @model.Constraint(funded_years)
    def cash_balance(model: Any, t: int) -> Any:
        if t == portfolio.years[0]:
            return model.opening_budget[t] == budget
        spent = model.fixed_cost_paid[t - 1] + model.capital_cost[t - 1]
        return model.opening_budget[t] - model.opening_budget[t - 1] - model.earnings[t - 1] + spent == 0

    # There is no borrowing: a year's investment comes out of the cash it opens with.
    @model.Constraint(funded_years)
    def budget_limit(model: Any, t: int) -> Any:
        return model.capital_cost[t] - model.opening_budget[t] <= 0


def _positions(portfolio: Portfolio) -> tuple[dict[str, int], dict[int, int]]:
    return {j: row for row, j in enumerate(portfolio.names)}, {t: step for step, t in enumerate(portfolio.years)}
