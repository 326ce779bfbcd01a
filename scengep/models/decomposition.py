"""A two-stage program cut into blocks, for every method but mpi-sppy's. Everything here is a cost to minimise.

A block is a run of steps of one scenario. Its operations are written once, as a Pyomo model whose data are mutable
parameters. Blocks of the same shape, in any scenario, share that model and differ only in the parameters' values.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import inf
from typing import Any, Literal

import numpy as np

from scengep.risk import conditional
from scengep.values import Flags, Floats, Ints


@dataclass(frozen=True)
class FirstStage:
    """The decisions made before the future is known."""

    model: Any  # holds their bounds, domains and constraints, and no objective
    variables: Sequence[Any]  # every variable of the model; a plan is their values, in this order
    cost: Any
    scales: Floats  # a moderate change in each variable, by which solvers measure their steps


@dataclass(frozen=True)
class Start:
    """A plan to search from, and a guess at the prices of the annual budgets (scenarios x budgets)."""

    plan: Floats
    budget_prices: Floats | None = None


@dataclass(frozen=True)
class State:
    """A quantity that one block hands to the next, such as a storage level."""

    start: Any  # variable: its value before the block's first step
    end: Any  # variable: its value in the last step
    limit: int | None = None  # position of the first-stage variable that it cannot exceed in size
    limit_factor: float = 1.0  # ... after multiplying that variable by this
    initial: float | Literal["wrap", "free"] = "wrap"  # its value at the start of a cycle
    stored: bool = True  # energy in store, which has a value, as against a memory of recent operation


@dataclass(frozen=True)
class Budget:
    """An annual budget: the blocks' uses add up to at most `limit`, or the excess is paid for."""

    name: str
    use: Any  # expression
    limit: float
    penalty: float = inf


@dataclass(frozen=True)
class BlockModel:
    """The operations of one block. The model has no objective."""

    model: Any
    plan: Sequence[Any]  # its stand-ins for `FirstStage.variables`, in the same order
    cost: Any
    inputs: Mapping[str, Any]  # mutable parameters, indexed by position in the array of that name in `Block.data`
    states: Sequence[State] = ()  # the same list, in meaning, in every shape of block that can follow another
    budgets: Sequence[Budget] = ()
    elastic: Sequence[Any] = ()  # constraints that a poor plan may make impossible; they get priced slack
    priced: Sequence[Any] = ()  # constraints whose duals are wanted
    coupling: Sequence[Any] = ()  # those of them that tie the units together, and that SLBLR relaxes
    outputs: Mapping[str, Sequence[Any]] = field(default_factory=dict)  # linear expressions to report


@dataclass(frozen=True)
class Block:
    shape: Hashable
    data: Mapping[str, Floats]


@dataclass(frozen=True)
class Tree:
    """First-stage variables that are decided stage by stage, once at each node."""

    paths: tuple[tuple[str, ...], ...]  # each scenario's node in each stage
    edges: tuple[int, ...]  # the position of each stage's first variable, and then the number of variables
    stages: tuple[int, ...] = (0,)  # the one that decides each year
    decided: Mapping[str, Floats] = field(default_factory=dict)  # at these nodes, whether or not their rows allow it


@dataclass(frozen=True)
class Years:
    """A pathway's years. They share nothing but the plan, and have equally many annual budgets, year after year."""

    layout: Callable[[int, int], Sequence[int]]  # scenario, year
    blocks: Callable[[int, int], Sequence[Block]]
    labels: Ints  # scenarios x years: equal within a year where scenarios have the same node and the same series

    @property
    def count(self) -> int:
        return self.labels.shape[1]

    @property
    def are_shared(self) -> bool:
        return any(len(np.unique(labels)) < len(labels) for labels in self.labels.T)


@dataclass(frozen=True)
class Decomposition:
    first_stage: FirstStage
    names: tuple[str, ...]
    probabilities: Floats
    layout: Callable[[int], Sequence[int]]  # scenario -> the number of blocks in each of its cycles
    blocks: Callable[[int], Sequence[Block]]  # scenario -> its blocks, cycle after cycle
    block_model: Callable[[Hashable], BlockModel]
    slack_price: float  # first price of a unit of slack; solvers raise it while slack remains
    suits_simplex: bool = False  # its extensive form solves faster by dual simplex than by an interior point method
    budget_price: float = inf  # the most that a unit of an annual budget is first taken to be worth
    shrink: Callable[[Floats, float], Floats] | None = None  # (plan, most slack) -> a plan nearby that needs none
    used_budgets: Callable[[int], Flags] | None = None  # scenario -> blocks x budgets, if not all use all
    tree: Tree | None = None  # Benders and SLBLR cannot follow one
    years: Years | None = None
    cost_changes: Floats | None = None  # scenarios x variables, added to the first stage's costs; as for a tree
    held: tuple[Floats, Floats] | None = None  # bounds on the plan, in place of all the first stage's own limits
    most_penalties: Floats | float = inf  # for each annual budget: a price at which even a hard one may be exceeded
    compiled: dict[Any, Any] = field(default_factory=dict, repr=False)  # where solvers keep its compiled models

    def given(self, scenarios: Sequence[int]) -> "Decomposition":
        """The same once one of these scenarios is known to come true."""
        used, years, tree, rows = self.used_budgets, self.years, self.tree, list(scenarios)

        def of_year(find: Callable[[int, int], Any]) -> Callable[[int, int], Any]:
            return lambda place, year: find(rows[place], year)

        return replace(
            self,
            names=tuple(self.names[each] for each in rows),
            probabilities=conditional(self.probabilities[rows]),
            layout=lambda place: self.layout(rows[place]),
            blocks=lambda place: self.blocks(rows[place]),
            used_budgets=(lambda place: used(rows[place])) if used else None,
            tree=replace(tree, paths=tuple(tree.paths[each] for each in rows)) if tree else None,
            years=Years(of_year(years.layout), of_year(years.blocks), years.labels[rows]) if years else None,
            cost_changes=None if self.cost_changes is None else self.cost_changes[rows],
        )

    def only(self, scenarios: Sequence[int]) -> "Decomposition":
        """The same in these scenarios, which count equally and share one plan. What is compiled is shared."""
        return replace(self.given(scenarios), probabilities=np.full(len(scenarios), 1 / len(scenarios)), tree=None)

    def holding(self, scenario: int, plan: Floats, leeway: float = 0.0, year: int | None = None) -> "Decomposition":
        """The operation of a plan in one scenario, or one year of it, whether or not the first stage allows it."""
        held = replace(self.only([scenario]), held=(plan - leeway * np.abs(plan), plan + leeway * np.abs(plan)))
        if year is None or (years := held.years) is None or (used := held.used_budgets) is None:
            return held
        first, stop = (sum(sum(years.layout(0, each)) for each in range(end)) for end in (year, year + 1))
        return replace(
            held,
            layout=lambda _: years.layout(0, year),
            blocks=lambda _: years.blocks(0, year),
            used_budgets=lambda _: used(0)[first:stop],
            years=None,
        )
