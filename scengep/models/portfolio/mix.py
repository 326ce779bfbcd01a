"""Formulation 1 in Pyomo: the cheapest mix of technologies that meets one year's demand."""

from math import isfinite
from typing import Any

import numpy as np
import pyomo.core as pyo

from scengep.models.decomposition import FirstStage
from scengep.models.portfolio.portfolio import MILLION, MWH_PER_GWH, Portfolio


def mix_model(portfolio: Portfolio) -> FirstStage:
    options, mix = portfolio.options, portfolio.options.mix
    data = portfolio.technologies.assign(existing_mw=portfolio.existing_mw[:, 0], annuity=portfolio.annuity_per_mw)
    rows = {row.Index: row for row in data.itertuples()}
    demand_gwh = options.market_share * float(portfolio.market_demand_mwh[0]) / MWH_PER_GWH
    budget = options.budget if mix.budget is None else mix.budget

    model = pyo.ConcreteModel()
    model.technologies = pyo.Set(initialize=portfolio.names)
    model.built_mw = pyo.Var(model.technologies, within=pyo.NonNegativeReals)
    model.output_gwh = pyo.Var(model.technologies, within=pyo.NonNegativeReals)
    model.selected = pyo.Var(model.technologies, within=pyo.Binary)
    capacity_mw = {j: row.existing_mw + model.built_mw[j] for j, row in rows.items()}

    model.demand = pyo.Constraint(expr=sum(model.output_gwh.values()) == demand_gwh)
    model.min_technologies = pyo.Constraint(expr=sum(model.selected.values()) >= mix.min_technologies)
    if isfinite(budget):
        invested = sum(row.investment_cost_per_mw / MILLION * model.built_mw[j] for j, row in rows.items())
        model.budget_limit = pyo.Constraint(expr=invested <= budget)

    @model.Constraint(model.technologies)
    def output_limit(model: Any, j: str) -> Any:
        return model.output_gwh[j] - rows[j].capacity_factor * options.year_hours / MWH_PER_GWH * capacity_mw[j] <= 0

    @model.Constraint(model.technologies)
    def capacity_limit(model: Any, j: str) -> Any:
        applies = mix.capacity_limits and isfinite(rows[j].max_mw)
        return capacity_mw[j] <= rows[j].max_mw if applies else pyo.Constraint.Skip

    # A token contribution does not count towards diversity.
    @model.Constraint(model.technologies)
    def min_share(model: Any, j: str) -> Any:
        return model.output_gwh[j] - mix.min_share * demand_gwh * model.selected[j] >= 0

    # Only selected technologies generate. Twice the demand is a limit that never binds, so never takes a price.
    @model.Constraint(model.technologies)
    def max_energy(model: Any, j: str) -> Any:
        return model.output_gwh[j] - min(mix.max_energy_mwh / MWH_PER_GWH, 2 * demand_gwh) * model.selected[j] <= 0

    def yearly_cost(j: str) -> Any:
        row = rows[j]
        charged_mw = capacity_mw[j] if mix.fixed_cost == "per_mw" else model.selected[j] / row.lifetime_years
        per_gwh = (row.variable_cost_per_mwh + row.fuel_price_per_mwh / row.efficiency) * MWH_PER_GWH
        return row.annuity * model.built_mw[j] + row.fixed_cost_per_mw_year * charged_mw + per_gwh * model.output_gwh[j]

    variables = [*model.built_mw.values(), *model.output_gwh.values(), *model.selected.values()]
    return FirstStage(model, variables, sum(map(yearly_cost, rows)) / MILLION, np.ones(len(variables)))
