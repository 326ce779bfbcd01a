"""A two-stage program cut into blocks, for every method but mpi-sppy's. Everything here is a cost to minimise.

A block is a run of steps of one scenario. Its operations are written once, as a Pyomo model whose data are mutable
parameters. Blocks of the same shape, in any scenario, share that model and differ only in the parameters' values.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import inf
from typing import Any, Literal

import numpy as np

from scengep.values import Flags, Floats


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
    tree: Tree | None = None  # only `stacked` and `interior` can follow one
    held: tuple[Floats, Floats] | None = None  # bounds on the plan, in place of all the first stage's own limits
    most_penalties: Floats | float = inf  # for each annual budget: a price at which even a hard one may be exceeded
    compiled: dict[Any, Any] = field(default_factory=dict, repr=False)  # where solvers keep its compiled models

    def only(self, scenarios: Sequence[int]) -> "Decomposition":
        """The same in these scenarios, which count equally. What is compiled is shared."""
        used = self.used_budgets
        return replace(
            self,
            names=tuple(self.names[each] for each in scenarios),
            probabilities=np.full(len(scenarios), 1 / len(scenarios)),
            layout=lambda place: self.layout(scenarios[place]),
            blocks=lambda place: self.blocks(scenarios[place]),
            used_budgets=(lambda place: used(scenarios[place])) if used else None,
            tree=None,
        )

    def holding(self, scenario: int, plan: Floats, leeway: float = 0.0) -> "Decomposition":
        """The operation of a plan in one scenario, whether or not the first stage allows that plan."""
        return replace(self.only([scenario]), held=(plan - leeway * np.abs(plan), plan + leeway * np.abs(plan)))
