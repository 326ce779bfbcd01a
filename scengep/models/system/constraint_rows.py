"""The user's own constraints on operation: a row for each step, or an annual budget."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import Any

import pyomo.core as pyo

from scengep.case.references import CAPACITIES
from scengep.models.decomposition import Budget
from scengep.models.system.constraints import ALLOWANCE, Constraint, Term
from scengep.models.system.operations import Entry, Hourly, Operations

_UNITS = ("units_on", "units_started", "units_stopped")


@dataclass
class Stated:
    """What is reported of the constraints."""

    amounts: list[tuple[Any, Any]] = field(default_factory=list)  # by budget: the left side, and the limit
    parts: list[tuple[int, Entry, Any]] = field(default_factory=list)  # a budget's place, an asset, and its use of it
    missed: list[Any] = field(default_factory=list)  # in the year, by constraint on each step


def add_constraints(ops: Operations, constraints: Sequence[Constraint]) -> Stated:
    stated, blocks = Stated(), ops.blocks("constraints")
    entries = {entry.asset.name: entry for entry in ops.entries}
    for constraint in (each for each in constraints if not each.is_planned):
        parts = [(term, *part) for term in constraint.terms for part in _parts(ops, entries, term)]
        if constraint.is_budget:
            _add_budgets(ops, constraint, parts, stated)
        else:
            stated.missed.append(_add_rows(ops, blocks[constraint.name], constraint, parts))
    return stated


def _parts(ops: Operations, entries: dict[str, Entry], term: Term) -> Iterator[tuple[Entry | None, Hourly]]:
    """Each member's quantity, times the factor."""
    quantity, factor = term.data.quantity, ops.series("constraint_terms.factor", term.position)
    for name, unit in zip(term.members, term.units, strict=True):
        entry = None if quantity in ("demand", "unserved") else entries[name]
        if entry is None:
            unserved = ops.hourly(lambda t, name=name: sum(flow[t] for _, flow in ops.unserved[name]))  # type: ignore[misc]
            values = ops.demand[name] if quantity == "demand" else unserved
        elif quantity in CAPACITIES:
            values = [ops.capacity(entry, unit)] * len(ops.steps)
        elif quantity == "reserve":
            values = entry.reserves[term.data.reserve]
        elif quantity in _UNITS:
            values = entry.units[_UNITS.index(quantity)]
        else:
            values = getattr(entry, "intake" if quantity == "charge" else quantity) or [0.0] * len(ops.steps)
        if entry and term.data.previous_step:
            is_signed = ops.span(entry, "min_output")[0] < 0
            widest = 2.0 if is_signed and quantity == "reserve" else 1.0
            values = ops.earlier(entry, values, ops.capacity(entry), factor=widest, signed=is_signed)
        yield entry, [share * value for share, value in zip(factor, values, strict=True)]


def _add_rows(
    ops: Operations, block: Any, constraint: Constraint, parts: Sequence[tuple[Term, Entry | None, Hourly]]
) -> Any:
    """Returns by how much it is missed in the year.

    Means over a merged step obey it too, unless it is chronological. It then holds only between steps of the year
    itself.
    """
    limit, penalty = ops.series("constraints.limit", constraint.position), constraint.data.penalty
    is_chronological = any(_is_chronological(term, entry) for term, entry, _ in parts)
    holds = ops.follows_single if is_chronological and ops.has_merged_steps else [1] * len(ops.steps)
    terms = [(entry, [share * it for share, it in zip(holds, values, strict=True)]) for _, entry, values in parts]
    slacks = {
        sign: ops.variable(block, "excess" if sign > 0 else "shortfall", high=lambda t: None if penalty < inf else 0.0)
        for sign in constraint.signs
    }

    def rule(t: int) -> Any:
        side = pyo.quicksum(values[t] for _, values in terms) - sum(sign * slack[t] for sign, slack in slacks.items())
        low, high = (holds[t] * limit[t] if sign in slacks else None for sign in (-1, 1))
        return (side, high) if len(slacks) > 1 else (low, side, high)

    rows = ops.require(block, "row", rule)
    ops.elastic += rows
    ops.shared_rows.append((rows, [(entry, values) for entry, values in terms if entry]))
    missed = ops.hourly(lambda t: sum(slack[t] for slack in slacks.values()))
    if penalty < inf:
        ops.system_costs.append(("penalty", [penalty * amount for amount in missed]))
    return ops.total(missed)


def _is_chronological(term: Term, entry: Entry | None) -> bool:
    """Whether it looks back, or counts a level or a start."""
    burns_at_start = (
        entry and term.data.quantity == "emissions" and getattr(entry.asset.data, "start_fuel_mmbtu_per_mw", 0)
    )
    return bool(term.data.previous_step or term.data.quantity in ("level", *_UNITS[1:]) or burns_at_start)


def _add_budgets(
    ops: Operations, constraint: Constraint, parts: Sequence[tuple[Term, Entry | None, Hourly]], stated: Stated
) -> None:
    """A budget's limit is one number. A profile, or the allowance that the plan sets, is moved to the left side."""
    totals = [(entry, _yearly(ops, term.data.quantity, values)) for term, entry, values in parts]
    side, key = pyo.quicksum(total for _, total in totals), (constraint.name, ALLOWANCE)
    limits = [ops.capacities[key]] * len(ops.steps) if key in ops.capacities else None
    is_number = limits is None and not isinstance(constraint.data.limit, str)
    limit = _yearly(ops, "capacity", limits or ops.series("constraints.limit", constraint.position))
    for sign in constraint.signs:
        name = f"constraints[{constraint.name}]" + " from below" * (sign < 0 and len(constraint.signs) > 1)
        use, most = (sign * side, sign * constraint.data.limit) if is_number else (sign * (side - limit), 0.0)
        stated.parts += [(len(ops.budgets), entry, sign * total) for entry, total in totals if entry]
        stated.amounts.append((side, limit))
        ops.budgets.append(
            Budget(name, use, 1.0 if constraint.is_void and is_number else most, constraint.data.penalty)
        )


def _yearly(ops: Operations, quantity: str, values: Hourly) -> Any:
    """Flows count with their energy, capacities with their mean, switches with their number, and levels once each."""
    if quantity in CAPACITIES:
        return ops.total(values) / float(ops.case.timeline.weight_hours.sum())
    if quantity == "level":
        return pyo.quicksum(values)
    return ops.total(ops.per_hour(values) if quantity in _UNITS[1:] else values, ops.policy_hours)
