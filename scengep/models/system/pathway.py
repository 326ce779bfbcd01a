"""A pathway as solvers see it: the system model once for each investment year, tied together by its vintages."""

from collections.abc import Hashable
from dataclasses import replace
from functools import cache
from itertools import pairwise
from math import inf
from typing import cast

import numpy as np
import pyomo.core as pyo

from scengep.case.case import Case
from scengep.models.decomposition import Account, Decomposition, Period, PeriodModel, Tree
from scengep.models.program import ROOT, Program, ScenarioModel, Stage
from scengep.models.system.operations import Shape
from scengep.models.system.options import SystemOptions
from scengep.models.system.period import add_operations
from scengep.models.system.program import Pieces, System, typical_cost
from scengep.models.system.vintages import Horizon, Vintages
from scengep.values import Flags, Floats, Ints


def year_weights(case: Case, options: SystemOptions) -> Floats:
    """The sum of the discount factors of the years from each to the next, or of the last one's `end_years`."""
    years = np.array(case.years)
    spans = np.diff(years).tolist()
    lengths, rate = np.array([*spans, options.end_years or (spans or [1])[-1]], float), options.discount_rate
    annuities = -np.expm1(-lengths * np.log1p(rate)) * (1 + rate) / rate if rate else lengths
    weights = (1 + rate) ** (years[0] - years) * annuities
    stated = case.tables["years"]["weight"].rename(int).sort_index().to_numpy()
    return np.where(np.isnan(stated), weights, stated)


def pathway_program(horizon: Horizon, paths: tuple[tuple[str, ...], ...] | None, stage_starts: Ints | None) -> Program:
    """Each scenario as one Pyomo model. A node of the tree decides the builds from its first year to the next's."""
    first = horizon.systems[0]
    starts = [*(stage_starts.tolist() if paths and stage_starts is not None else [0]), len(horizon.years)]

    def build(scenario: int) -> ScenarioModel:
        model = pyo.ConcreteModel()
        vintages = Vintages(model, horizon)
        model.year = pyo.Block(horizon.years)
        years = zip(horizon.weights.tolist(), horizon.systems, model.year.values(), vintages.capacities, strict=True)
        cost = sum(weight * system.add_scenario(block, own, scenario) for weight, system, block, own in years)
        variables = vintages.first_stage.variables
        stages = [
            Stage(node, variables[vintages.ends[start] : vintages.ends[stop]])
            for node, (start, stop) in zip(paths[scenario] if paths else (ROOT,), pairwise(starts), strict=True)
        ]
        return ScenarioModel(model, vintages.first_stage.cost + cost, stages)

    scale = max(typical_cost(first) * horizon.weights.sum(), 1.0)
    return Program(first.names, first.probabilities, "minimize", build, paths, scale)


def pathway_decomposition(vintages: Vintages, period_hours: float = inf, tree: Tree | None = None) -> Decomposition:
    """A scenario's periods run year after year. Every year has accounts of its own.

    Years may differ in their states, so only the interior-point method can take periods that are not whole cycles.
    """
    horizon, first_stage = vintages.horizon, vintages.first_stage
    systems, weights = horizon.systems, horizon.weights.tolist()
    pieces = [Pieces(system, period_hours) for system in systems]
    positions = {id(variable): position for position, variable in enumerate(first_stage.variables)}
    accounts = [
        [Account(f"{each.name} in {year}", 0.0, each.limit, weight * each.penalty) for each in accounts_of(system)]
        for year, weight, system in zip(horizon.years, weights, systems, strict=True)
    ]

    def periods(scenario: int) -> list[Period]:
        return [Period((year, it.shape), it.data) for year, own in enumerate(pieces) for it in own.periods(scenario)]

    def period_model(key: Hashable) -> PeriodModel:
        (year, shape), model = cast(tuple[int, Shape], key), pyo.ConcreteModel()
        model.plan = pyo.Var(range(len(positions)), bounds=lambda _, place: first_stage.variables[place].bounds)
        capacities = {
            key: model.plan[positions[id(each)]] if id(each) in positions else each
            for key, each in vintages.capacities[year].items()
        }
        period = add_operations(systems[year].operations(model, capacities, shape), list(model.plan.values()))
        own = [replace(blank, use=each.use) for blank, each in zip(accounts[year], period.accounts, strict=True)]
        listed = [each for others in (*accounts[:year], own, *accounts[year + 1 :]) for each in others]
        return replace(period, cost=weights[year] * period.cost, accounts=listed)

    def drawn_accounts(scenario: int) -> Flags:
        years = np.arange(len(systems))
        of_period = np.repeat(years, [sum(own.layout(scenario)) for own in pieces])
        return of_period[:, None] == np.repeat(years, [*map(len, accounts)])

    return Decomposition(
        first_stage,
        systems[0].names,
        systems[0].probabilities,
        layout=cache(lambda scenario: [count for own in pieces for count in own.layout(scenario)]),
        periods=periods,
        period_model=period_model,
        account_price=max(weight * system.dearest_energy for weight, system in zip(weights, systems, strict=True)) / 40,
        slack_price=max(weight * system.slack_price for weight, system in zip(weights, systems, strict=True)),
        drawn_accounts=drawn_accounts,
        tree=tree,
    )


def accounts_of(system: System) -> list[Account]:
    """The yearly limits that the features open, found by stating a single step."""
    capacities = dict.fromkeys((size.key for size in system.sizes), 1.0)
    shape = Shape((1,), days=(1,) if system.case.has_gas else ())
    return list(add_operations(system.operations(pyo.ConcreteModel(), capacities, shape), ()).accounts)
