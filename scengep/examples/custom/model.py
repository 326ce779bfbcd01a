"""A factory covers its peak load with generators that it owns, and rents what is missing once the peak is known."""

import pyomo.environ as pyo

from scengep.models.custom import Future, Statement


def build(future: Future) -> Statement:
    years = future.years
    peak_mw = dict(zip(years, future.drivers["peak_mw"], strict=True))
    rent_per_mw = dict(zip(years, future.drivers["rent_per_mw"], strict=True))

    model = pyo.ConcreteModel()
    model.owned_mw = pyo.Var(years, bounds=(0, 500))
    model.rented_mw = pyo.Var(years, within=pyo.NonNegativeReals)
    model.covered = pyo.Constraint(years, rule=lambda m, t: m.owned_mw[t] + m.rented_mw[t] >= peak_mw[t])
    model.never_sold = pyo.Constraint(years[1:], rule=lambda m, t: m.owned_mw[t] >= m.owned_mw[t - 1])

    cost_per_mw_year = future.parameters["cost_per_mw_year"]
    cost = sum(cost_per_mw_year * model.owned_mw[t] + rent_per_mw[t] * model.rented_mw[t] for t in years)
    return Statement(model, cost, decisions={("generators", t): model.owned_mw[t] for t in years})
