"""A decomposition's first stage as a linear program, with one copy of each stage for each node of its tree."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np

from scengep.models.decomposition import Decomposition, FirstStage, Tree
from scengep.models.program import ROOT
from scengep.risk import Risk
from scengep.solve.lp.compile import CompiledModel
from scengep.solve.lp.conflict import no_plan
from scengep.solve.lp.highs import solve_linear
from scengep.solve.lp.program import Builder, LinearProgram
from scengep.solve.solution import Solution
from scengep.values import Floats, Ints


@dataclass(frozen=True, eq=False)
class FirstStageProgram:
    decomposition: Decomposition
    risk: Risk
    first_stage: (
        LinearProgram  # over the variables of all tree nodes; a cost is the mean given that its node is reached
    )
    first_stage_rows: Sequence[tuple[str, Any]]  # each one's node and constraint
    nodes: dict[str, slice]  # each one's variables
    places: Ints  # scenarios x first-stage variables of one path: their positions in the whole plan
    cost_deviations: Floats | float  # the same shape: how far each scenario's costs are from that mean
    subproblems_of: Ints  # scenarios x parts: the subproblems that operate a scenario, whole or year by year
    subproblem_places: Ints  # as `places`, along some path through the subproblem's node

    @property
    def probabilities(self) -> Floats:
        return self.decomposition.probabilities

    @property
    def is_split(self) -> bool:
        """Into years, of which those that scenarios share are one subproblem."""
        return self.subproblems_of.shape[1] > 1

    @property
    def has_common_cost(self) -> bool:
        """Whether every scenario pays the same for a plan."""
        return len(self.nodes) == 1 and self.decomposition.cost_changes is None

    @property
    def path_costs(self) -> Floats:
        """What each scenario pays for each variable of its path."""
        return self.first_stage.cost[self.places] + self.cost_deviations

    def by_subproblem(self, weights: Floats) -> Floats:
        """The sum of its scenarios' weights."""
        parts = self.subproblems_of
        return np.bincount(parts.ravel(), np.repeat(weights, parts.shape[1])).astype(float)

    def by_variable(self, values: Floats) -> Floats:
        """The sum of its scenarios' values, which are given for each scenario or for each variable of its path."""
        values = np.broadcast_to(values.reshape(len(values), -1), self.places.shape)
        return np.bincount(self.places.ravel(), values.ravel(), len(self.first_stage.cost)).astype(float)

    def scenario_costs(self, plan: Floats, operating_costs: Floats) -> Floats:
        """From those of the subproblems."""
        return self.first_stage_costs(plan) + operating_costs[self.subproblems_of].sum(axis=1)

    @cached_property
    def scales(self) -> Floats:
        return self.along_all_paths(self.decomposition.first_stage.scales)

    def along_all_paths(self, values: Floats) -> Floats:
        """A value for each variable of the whole plan, from one for each variable of a path."""
        whole = np.ones(len(self.first_stage.cost))
        whole[self.places] = values
        return whole

    def within(self, lower: Floats, upper: Floats) -> Self:
        """The same program with other bounds on the plan."""
        return replace(self, first_stage=replace(self.first_stage, lower=lower, upper=upper))

    def first_stage_costs(self, plan: Floats) -> Floats:
        """Of every scenario."""
        return (self.path_costs * plan[self.places]).sum(axis=1) + self.first_stage.offset

    def objective(self, costs: Floats) -> float:
        return self.risk.objective(costs, self.probabilities, "minimize")

    def nearest(self, plan: Floats, is_integer: bool = False) -> Floats | None:
        """The feasible plan that is the fewest moderate steps away or, if `is_integer`, the fewest whole units."""
        stage, builder = self.first_stage, Builder()
        weights: Any = stage.is_integer * 1.0 if is_integer else self.scales.max(initial=1.0) / self.scales
        columns, _ = builder.add(stage if is_integer else stage.relaxed())
        builder.tie(columns, plan, np.full((1, len(plan)), np.inf), weights)
        found = solve_linear(builder.build())
        if found.point is None and found.verdict != "infeasible":
            raise no_plan("failed", list)
        return None if found.point is None else found.point[columns].clip(stage.lower, stage.upper)

    def initial_plan(self, guess: Floats) -> Floats:
        """The feasible plan nearest a guess for one path. Raises NoPlanError if the first stage allows none."""
        if (plan := self.nearest(self.along_all_paths(guess))) is None:
            compiled = compiled_first_stage(self.decomposition.first_stage)
            raise no_plan("infeasible", lambda: compiled.conflict(compiled.program()))
        return plan

    def rounded_up(self, plan: Floats, tolerance: float) -> Floats:
        """Up is towards what costs more, so a count of units that are retired goes down."""
        is_split = np.abs(plan - plan.round()) > tolerance
        return np.where(is_split, np.where(self.first_stage.cost < 0, np.floor(plan), np.ceil(plan)), plan.round())

    def solution(
        self, method: str, plan: Floats, operations: Sequence[Any], weights: Floats, duals: Floats
    ) -> Solution:
        """Without its bound. `duals` are those of the first stage's rows."""
        costs, prices = np.array([each.cost for each in operations]), {}
        for (node, row), dual in zip(self.first_stage_rows, duals.tolist(), strict=True):
            prices[node, row.parent_block().index(), row.parent_component().local_name, row.index()] = dual
        decisions = {node: plan[part] for node, part in self.nodes.items()}
        return Solution(
            method, "feasible", decisions, costs, self.objective(costs), None, (), (*operations,), weights, prices
        )


def compiled_first_stage(first_stage: FirstStage) -> CompiledModel:
    return CompiledModel(first_stage.model, first_stage.cost, first_stage.variables)


def first_stage_program(decomposition: Decomposition, risk: Risk, splits: bool = False) -> FirstStageProgram:
    """`splits` makes a subproblem of each distinct year of a pathway. Otherwise each scenario is one."""
    if FirstStage not in decomposition.compiled:
        decomposition.compiled[FirstStage] = compiled_first_stage(decomposition.first_stage)
    compiled, count = decomposition.compiled[FirstStage], len(decomposition.names)
    path = compiled.program()
    tree = decomposition.tree or Tree(((ROOT,),) * count, (0, len(path.cost)))
    if decomposition.held:
        builder = Builder()
        builder.pay(columns := builder.columns(len(path.cost), *decomposition.held), path.cost)
        stage, places = builder.build(path.offset), np.tile(columns, (count, 1))
        names, nodes = list[tuple[str, Any]](), {ROOT: slice(None)}
    else:
        stage, names, nodes, places = _along_tree(compiled, path, tree)
    subproblems = _distinct_years(decomposition, tree, places) if splits else (np.arange(count)[:, None], places)
    program = FirstStageProgram(decomposition, risk, stage, names, nodes, places, 0.0, *subproblems)
    if (changes := decomposition.cost_changes) is None:
        return program
    weights = decomposition.probabilities + 1e-300
    means = program.by_variable(weights[:, None] * changes) / program.by_variable(weights)
    return replace(
        program, first_stage=replace(stage, cost=stage.cost + means), cost_deviations=changes - means[places]
    )


def _along_tree(
    compiled: CompiledModel, path: LinearProgram, tree: Tree
) -> tuple[LinearProgram, list[tuple[str, Any]], dict[str, slice], Ints]:
    """The first stage, the node and constraint of each of its rows, each node's variables, and each scenario's."""
    builder, last_columns = Builder(), np.zeros(len(path.row_lower))
    np.maximum.at(last_columns, compiled.body.rows, compiled.body.columns)
    stage_of_row = np.searchsorted(tree.edges[1:-1], last_columns, side="right")
    nodes, names, routes = dict[str, slice](), list[tuple[str, Any]](), {}
    for route in dict.fromkeys(tree.paths):
        columns = np.empty(0, np.intp)
        for number, (node, (start, stop)) in enumerate(zip(route, pairwise(tree.edges), strict=True)):
            if is_new := node not in nodes:
                nodes[node], part = slice(builder.width, builder.width + stop - start), slice(start, stop)
                limits: Any = path.lower[part], path.upper[part], path.is_integer[part]
                limits = (tree.decided[node],) * 2 if node in tree.decided else limits
                builder.pay(builder.columns(stop - start, *limits), path.cost[part])
            columns = np.append(columns, np.arange(nodes[node].start, nodes[node].stop))
            if is_new and node not in tree.decided:
                own = np.flatnonzero(stage_of_row == number)
                rows = builder.rows(len(own), path.row_lower[own], path.row_upper[own])
                builder.put_matrix(rows, columns, path.matrix[own])
                names += [(node, compiled.constraints[row]) for row in own]
        routes[route] = columns
    return builder.build(path.offset), names, nodes, np.array([routes[route] for route in tree.paths])


def _distinct_years(decomposition: Decomposition, tree: Tree, places: Ints) -> tuple[Ints, Ints]:
    """Each scenario's subproblems, and their places. Those of one node get the same, so that they batch together."""
    assert decomposition.years
    numbers, paths = list[Ints](), list[int]()
    for year, labels in enumerate(decomposition.years.labels.T):
        _, firsts, inverse = np.unique(labels, return_index=True, return_inverse=True)
        nodes = [path[tree.stages[year] if decomposition.tree else 0] for path in tree.paths]
        numbers.append(len(paths) + inverse)
        paths += [nodes.index(nodes[first]) for first in firsts]
    return np.column_stack(numbers), places[paths]
