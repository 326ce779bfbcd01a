"""The user's own linear constraints, as records. Those on capacities alone belong to the first stage."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any

import pyomo.core as pyo

from scengep.case.case import Case
from scengep.case.references import CAPACITIES, Members

ALLOWANCE = "allowance"  # the unit of a plan variable: a year's part of a constraint on the whole pathway

_SIGNS = {"at most": (1,), "at least": (-1,), "equal": (1, -1)}


@dataclass(frozen=True)
class Term:
    position: int  # its row in the table, and its column in that table's series
    data: Any
    members: Sequence[str]  # the assets, or the zone
    units: Sequence[str]  # in which each one's capacity is counted

    def capacity(self, capacities: Mapping[tuple[str, str], Any]) -> Any:
        return sum(capacities[key] for key in zip(self.members, self.units, strict=True))


@dataclass(frozen=True)
class Constraint:
    position: int
    name: str
    data: Any
    terms: Sequence[Term]
    is_planned: bool  # it is hard and counts only capacities, so the plan alone decides whether it holds

    @property
    def signs(self) -> tuple[int, ...]:
        """For each of these, sign x left side <= sign x limit."""
        return _SIGNS[self.data.sense]

    @property
    def is_budget(self) -> bool:
        return not self.is_planned and self.data.span != "step"

    @property
    def is_void(self) -> bool:
        """As in a year that it does not hold in."""
        return self.data.limit == 0 and all(term.data.factor == 0 for term in self.terms)

    def bounds(self, limit: float) -> tuple[float, float]:
        return limit if -1 in self.signs else -inf, limit if 1 in self.signs else inf

    def planned_side(self, capacities: Mapping[tuple[str, str], Any]) -> Any:
        return pyo.quicksum(term.data.factor * term.capacity(capacities) for term in self.terms if term.data.factor)


def constraints_of(case: Case) -> tuple[Constraint, ...]:
    if case.tables["constraints"].empty:
        return ()
    members, terms = Members(case.tables), defaultdict(list)
    row: Any
    for position, row in enumerate(case.tables["constraint_terms"].itertuples()):
        names = members.of(row)
        is_store = [name in case.tables["stores"].index for name in names]
        units = ["mwh" if each or row.quantity == "energy_capacity" else "mw" for each in is_store]
        terms[row.constraint].append(Term(position, row, names, units))
    constraints = []
    for position, row in enumerate(case.tables["constraints"].itertuples()):
        own = terms[row.Index]
        is_planned = row.span != "step" and row.penalty == inf and all(it.data.quantity in CAPACITIES for it in own)
        constraints.append(Constraint(position, row.Index, row, own, is_planned))
    return tuple(constraints)


def budgets_in(constraints: Sequence[Constraint]) -> list[tuple[Constraint, int]]:
    """The annual budgets that they open, in order, each with its sign."""
    return [(each, sign) for each in constraints if each.is_budget for sign in each.signs]
