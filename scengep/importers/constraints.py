"""Another tool's linear constraint, as rows of the tables `constraints` and `constraint_terms`."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np


class Term(NamedTuple):
    quantity: str
    of: str
    factor: Any = 1.0
    previous_step: bool = False
    reserve: str = ""


def constrain(add: Callable[..., Any], name: str, terms: Sequence[Term], **columns: Any) -> None:
    """`add` takes a table, a name and columns. With no terms there is no constraint."""
    if terms := [term for term in terms if np.any(term.factor)] or terms[:1]:
        add("constraints", name, **columns)
    for number, term in enumerate(terms, 1):
        add("constraint_terms", f"{name} {number}", constraint=name, **term._asdict())
