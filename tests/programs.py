"""Small stochastic programs for the solvers' tests."""

import itertools

import numpy as np
import pyomo.core as pyo

from scengep.models.program import ROOT, Program, ScenarioModel, Stage


def newsvendor(demands, probabilities, sense="minimize", money=1.0, integer=False, most=None, must_serve=False):
    """Capacity costs 1 a unit, and demand beyond it 3."""

    def build(scenario):
        model = pyo.ConcreteModel()
        model.capacity = pyo.Var(domain=pyo.NonNegativeIntegers if integer else pyo.NonNegativeReals)
        model.short = pyo.Var(bounds=(0, 0 if must_serve else None))
        model.balance = pyo.Constraint(expr=model.capacity + model.short >= demands[scenario])
        model.harmless = pyo.Constraint(expr=model.short <= 1000)
        if most is not None:
            model.land = pyo.Constraint(expr=model.capacity <= most[scenario])
        cost = money * (model.capacity + 3 * model.short)
        return ScenarioModel(model, cost if sense == "minimize" else -cost, [Stage(ROOT, [model.capacity])])

    names = tuple(f"s{k}" for k in range(len(demands)))
    return Program(names, np.array(probabilities, float), sense, build, outcome_scale=20 * money)


def investor(branches=(3, 3, 3), knowledge="tree", seed=0):
    """Three plants, built at each stage from cash that past sales refill. Profit is maximised.

    `knowledge` is "tree", "two-stage" (all is decided at the start) or "foresight" (nothing is shared).
    """
    rng = np.random.default_rng(seed)
    leaves = list(itertools.product(*map(range, branches)))
    nodes = sorted({leaf[:depth] for leaf in leaves for depth in range(1, len(branches) + 1)})
    shocks = {node: rng.normal(0, 0.35, 3) for node in nodes}
    probabilities = rng.uniform(0.5, 1.5, len(leaves))
    stages, plants, costs = range(len(branches)), range(3), [1.0, 1.3, 0.8]

    def path(leaf):
        return tuple("_".join([ROOT, *map(str, leaf[:depth])]) for depth in stages)

    def build(scenario):
        leaf, model = leaves[scenario], pyo.ConcreteModel()
        margins = 0.75 * np.exp(np.cumsum([shocks[leaf[: t + 1]] for t in stages], axis=0)) * costs
        model.build = pyo.Var(stages, plants, bounds=(0, 60))
        model.sold = pyo.Var(stages, plants, bounds=(0, None))
        model.limit = pyo.Constraint(
            stages, plants, rule=lambda m, t, i: m.sold[t, i] <= sum(m.build[u, i] for u in range(t + 1))
        )
        model.market = pyo.Constraint(stages, rule=lambda m, t: sum(m.sold[t, :]) <= 90 + 40 * t)
        sales = [sum(float(margins[t, i]) * model.sold[t, i] for i in plants) for t in stages]
        spent = [sum(costs[i] * model.build[t, i] for i in plants) for t in stages]
        model.budget = pyo.Constraint(stages, rule=lambda _, t: sum(spent[: t + 1]) <= 50 + sum(sales[:t]))
        shared = {
            "tree": [Stage(node, list(model.build[t, :])) for t, node in enumerate(path(leaf))],
            "two-stage": [Stage(ROOT, list(model.build.values()))],
            "foresight": [Stage(ROOT, [])],
        }
        return ScenarioModel(model, sum(sales) - sum(spent), shared[knowledge])

    paths = tuple(map(path, leaves)) if knowledge == "tree" else None
    return Program(
        tuple(map(str, range(len(leaves)))), probabilities / probabilities.sum(), "maximize", build, paths, 100
    )
