"""A pathway as solvers see it: the system model once for each investment year, tied together by its vintages."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import cast

import numpy as np
import pyomo.core as pyo

from scengep.case.case import Case
from scengep.models.decomposition import Block, BlockModel, Budget, Decomposition, Tree, Years
from scengep.models.program import ROOT, Program, ScenarioModel, Stage
from scengep.models.system.block import add_operations
from scengep.models.system.operations import Shape
from scengep.models.system.options import SystemOptions
from scengep.models.system.program import BlockCutter, System, typical_cost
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


def pathway_program(horizon: Horizon, tree: Tree | None) -> Program:
    """Each scenario as one Pyomo model."""
    first = horizon.systems[0]

    def build(scenario: int) -> ScenarioModel:
        model = pyo.ConcreteModel()
        vintages = Vintages(model, horizon)
        model.year = pyo.Block(horizon.years)
        years = zip(horizon.weights.tolist(), horizon.systems, model.year.values(), vintages.capacities, strict=True)
        cost = sum(weight * system.add_scenario(block, own, scenario) for weight, system, block, own in years)
        variables = vintages.first_stage.variables
        if horizon.has_uncertain_costs:
            changes = zip(vintages.cost_changes(scenario).tolist(), variables, strict=True)
            cost += sum(change * variable for change, variable in changes if change)
        path, edges = (tree.paths[scenario], tree.edges) if tree else ((ROOT,), (0, len(variables)))
        for block, stage in zip(model.investment.values(), tree.stages if tree else (), strict=False):
            if tree and path[stage] in tree.decided:
                for constraint in block.component_objects(pyo.Constraint):
                    constraint.deactivate()
        stages = [Stage(node, variables[slice(*ends)]) for node, ends in zip(path, pairwise(edges), strict=True)]
        return ScenarioModel(model, vintages.first_stage.cost + cost, stages)

    scale = max(typical_cost(first) * horizon.weights.sum(), 1.0)
    program = Program(first.names, first.probabilities, "minimize", build, tree.paths if tree else None, scale, True)
    return program.after(tree.decided) if tree else program


def pathway_decomposition(vintages: Vintages, block_hours: float, tree: Tree | None, labels: Ints) -> Decomposition:
    """A scenario's blocks run year after year. Every year has budgets of its own. `labels` are as in `Years`.

    Years may differ in their states, so Benders can only take blocks that are whole cycles.
    """
    horizon, first_stage = vintages.horizon, vintages.first_stage
    systems, weights = horizon.systems, horizon.weights.tolist()
    cutters = [BlockCutter(system, block_hours) for system in systems]
    positions = {id(variable): position for position, variable in enumerate(first_stage.variables)}
    budgets = [
        [Budget(f"{each.name} in {year}", 0.0, each.limit, weight * each.penalty) for each in budgets_of(system, own)]
        for year, weight, system, own in zip(horizon.years, weights, systems, vintages.capacities, strict=True)
    ]

    def blocks(scenario: int, year: int) -> list[Block]:
        return [Block((year, it.shape), it.data) for it in cutters[year].blocks(scenario)]

    layout = cache(lambda scenario, year: cutters[year].layout(scenario))
    places, scenarios = range(len(systems)), range(len(systems[0].names))

    def block_model(key: Hashable) -> BlockModel:
        (year, shape), model = cast(tuple[int, Shape], key), pyo.ConcreteModel()
        model.plan = pyo.Var(range(len(positions)), bounds=lambda _, place: first_stage.variables[place].bounds)
        capacities = {
            key: model.plan[positions[id(each)]] if id(each) in positions else each
            for key, each in vintages.capacities[year].items()
        }
        block = add_operations(systems[year].operations(model, capacities, shape), list(model.plan.values()))
        own = [replace(blank, use=each.use) for blank, each in zip(budgets[year], block.budgets, strict=True)]
        listed = [each for others in (*budgets[:year], own, *budgets[year + 1 :]) for each in others]
        return replace(
            block, cost=weights[year] * block.cost, budgets=listed, outputs={**block.outputs, "year": [year]}
        )

    def used_budgets(scenario: int) -> Flags:
        years = np.arange(len(systems))
        of_block = np.repeat(years, [sum(layout(scenario, year)) for year in places])
        return of_block[:, None] == np.repeat(years, [*map(len, budgets)])

    return Decomposition(
        first_stage,
        systems[0].names,
        systems[0].probabilities,
        layout=lambda scenario: [count for year in places for count in layout(scenario, year)],
        blocks=lambda scenario: [block for year in places for block in blocks(scenario, year)],
        block_model=block_model,
        budget_price=max(weight * system.highest_energy_price for weight, system in zip(weights, systems, strict=True))
        / 40,
        slack_price=max(weight * system.slack_price for weight, system in zip(weights, systems, strict=True)),
        used_budgets=used_budgets,
        tree=tree,
        years=Years(layout, blocks, labels),
        cost_changes=np.array([*map(vintages.cost_changes, scenarios)]) if horizon.has_uncertain_costs else None,
    )


def budgets_of(system: System, keys: Iterable[tuple[str, str]]) -> list[Budget]:
    """The yearly limits that the features open, found by stating a single step. `keys` are those of its plan."""
    capacities = dict.fromkeys(keys, 1.0)
    shape = Shape((1,), days=(1,) if system.case.has_gas else ())
    return list(add_operations(system.operations(pyo.ConcreteModel(), capacities, shape), ()).budgets)
