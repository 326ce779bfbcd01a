"""A user's own Pyomo model: how a study names it, and what its function is given."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from pydantic import Field, FiniteFloat

from scengep.risk import Sense
from scengep.values import Floats, Options


class CustomOptions(Options):
    """The `[model]` section of a study of your own model."""

    kind: Literal["custom"] = "custom"
    """The model family."""
    file: str = "model.py"
    """The Python file that holds the model. It is run as code: use only files that you trust."""
    function: str = "build"
    """Its function that takes a `Future` and returns a `Statement`."""
    sense: Sense = "minimize"
    """Whether the outcome is a cost or a profit."""
    unit: str = ""
    """The unit of the outcome."""
    years: tuple[int, ...] = Field(default=(1,), min_length=1)
    """The years that drivers have a value for."""
    drivers: dict[str, FiniteFloat | tuple[FiniteFloat, ...]] = Field(default_factory=dict)
    """The baseline of each uncertain quantity: one number, or one for each year."""
    parameters: dict[str, Any] = Field(default_factory=dict)
    """Passed to the function as they are."""


@dataclass(frozen=True)
class Future:
    """One scenario, as your function sees it.

    Attributes:
        name: The scenario's name.
        years: Those of `model.years`.
        drivers: By name, an array with a value for each year.
        parameters: Those of `model.parameters`, as they were written.
    """

    name: str
    years: tuple[int, ...]
    drivers: Mapping[str, Floats]
    parameters: Mapping[str, Any]


@dataclass(frozen=True)
class Statement:
    """One scenario's problem, as your function returns it.

    Attributes:
        model: A Pyomo `ConcreteModel` with no objective.
        outcome: The expression of its cost or profit.
        decisions: By name and year, the variables that are chosen before that year is known.
    """

    model: Any
    outcome: Any
    decisions: Mapping[tuple[str, int], Any]
