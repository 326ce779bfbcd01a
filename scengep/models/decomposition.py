"""A two-stage program cut into periods, for replay and Benders. Everything here is a cost to minimise.

The operations of a period are written once, as a Pyomo model whose data are mutable parameters. Periods of the same
shape, in any scenario, share that model and differ only in the parameters' values.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import Any, Literal

from scengep.values import Flags, Floats


@dataclass(frozen=True)
class FirstStage:
    """The decisions made before the future is known."""

    model: Any  # holds their bounds, domains and constraints, and no objective
    variables: Sequence[Any]  # every variable of the model; a plan is their values, in this order
    cost: Any
    scales: Floats  # a moderate change in each variable, by which Benders measures its steps


@dataclass(frozen=True)
class State:
    """A quantity that one period hands to the next, such as a storage level."""

    start: Any  # variable: its value before the period's first step
    end: Any  # variable: its value in the last step
    limit: int | None = None  # position of the first-stage variable that it cannot exceed in size
    limit_factor: float = 1.0  # ... after multiplying that variable by this
    initial: float | Literal["wrap", "free"] = "wrap"  # its value at the start of a cycle
    stored: bool = True  # energy in store, which has a value, as against a memory of recent operation
    key: tuple[str, str] = ("", "")  # its owner and its own name, by which another decomposition can know it


@dataclass(frozen=True)
class Account:
    """A yearly limit: the periods' uses add up to at most `limit`, or the excess is paid for."""

    name: str
    use: Any  # expression
    limit: float
    penalty: float = inf


@dataclass(frozen=True)
class PeriodModel:
    """The operations of one period. The model has no objective."""

    model: Any
    plan: Sequence[Any]  # its stand-ins for `FirstStage.variables`, in the same order
    cost: Any
    inputs: Mapping[str, Any]  # mutable parameters, indexed by position in the array of that name in `Period.data`
    states: Sequence[State] = ()  # the same list, in meaning, in every shape of period that can follow another
    accounts: Sequence[Account] = ()
    elastic: Sequence[Any] = ()  # constraints that a poor plan may make impossible; they get priced slack
    priced: Sequence[Any] = ()  # constraints whose duals are wanted
    outputs: Mapping[str, Sequence[Any]] = field(default_factory=dict)  # linear expressions to report


@dataclass(frozen=True)
class Period:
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
    layout: Callable[[int], Sequence[int]]  # scenario -> the number of periods in each of its cycles
    periods: Callable[[int], Sequence[Period]]  # scenario -> its periods, cycle after cycle
    period_model: Callable[[Hashable], PeriodModel]
    slack_price: float  # first price of a unit of slack; solvers raise it while slack remains
    suits_simplex: bool = False  # its extensive form solves faster by dual simplex than by an interior point method
    account_price: float = inf  # the most that a unit of a yearly limit is first taken to be worth
    shrink: Callable[[Floats, float], Floats] | None = None  # (plan, most slack) -> a plan nearby that needs none
    drawn_accounts: Callable[[int], Flags] | None = None  # scenario -> periods x accounts, if not all draw on all
    tree: Tree | None = None  # only the interior-point method can follow one
    compiled: list[Any] = field(default_factory=list, init=False, repr=False)  # where solvers keep its compiled form
