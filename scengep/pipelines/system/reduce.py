"""Planning on a reduced model, and placing its plan on the user's own assets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from scengep.aggregation.aggregation import Aggregation
from scengep.aggregation.reduce import reduce
from scengep.case.case import DEMAND, MARGINS, Conditions
from scengep.models.decomposition import Start
from scengep.models.program import ROOT
from scengep.models.system.clusters import spread_over_members
from scengep.models.system.expansion import Expansion
from scengep.models.system.program import System
from scengep.pipelines.system.model import model_of, start_from
from scengep.risk import Risk
from scengep.solve.choose import for_follow_up
from scengep.solve.control import Control
from scengep.solve.methods import solve
from scengep.solve.options import SolveOptions
from scengep.solve.solution import Solution
from scengep.values import Floats

REDUCED_GAP = 0.003  # representative periods err by more, so a closer solve of them buys nothing


@dataclass(frozen=True)
class Reduction:
    """How a study is made smaller, and what is added to make up for what that hides."""

    aggregations: tuple[Aggregation, ...]  # one for each year
    margins: Floats | None = None  # scenarios x the annual budgets of all years
    extra_demand: Mapping[tuple[int, int], Floats] = field(default_factory=dict)  # by year and scenario, in every step

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(note for each in self.aggregations for note in each.notes))

    def of(self, expansion: Expansion) -> Expansion:
        """On all zones. Fewer steps change no size and no cost, so the first stage stays the same."""
        systems = (self.in_year(system, year) for year, system in enumerate(expansion.systems))
        return replace(expansion, systems=tuple(systems))

    def in_year(self, system: System, year: int) -> System:
        conditions = system.conditions
        if self.extra_demand:
            conditions = [
                _with(it, DEMAND, it.series[DEMAND] + self.extra_demand.get((year, k), 0.0))
                for k, it in enumerate(conditions)
            ]
        small = reduce(system.case, conditions, self.aggregations[year], keep_zones=True)
        return replace(system, case=small.case, conditions=self.with_margins(small.conditions, year))

    def with_margins(self, conditions: Sequence[Conditions], year: int) -> Sequence[Conditions]:
        if self.margins is None or not self.margins.any():
            return conditions
        own = np.split(self.margins, len(self.aggregations), axis=1)[year]
        rates = (margins / it.timeline.step_hours.sum() for margins, it in zip(own, conditions, strict=True))
        return [
            _with(it, MARGINS, np.broadcast_to(rate, (len(it.timeline), len(rate))))
            for it, rate in zip(conditions, rates, strict=True)
        ]


@dataclass(frozen=True)
class Reduced:
    """A reduced model's plan."""

    reduction: Reduction
    decisions: Mapping[str, Floats]  # on the user's own assets
    start: Start | None  # the same for the full problem to search from, unless it is on a tree
    claim: Solution  # the reduced model's own solution
    budget_prices: Floats | None  # scenarios x budgets, if its method gives them
    bound: float = -np.inf  # proved for the full problem
    rounds: pd.DataFrame | None = None  # of `adaptive`


def solve_reduced(
    expansion: Expansion,
    reduction: Reduction,
    risk: Risk,
    options: SolveOptions,
    control: Control,
    start: Start | None = None,
    gap: float | None = None,
) -> Reduced:
    """`start` is a plan on the user's own assets. Without one, merged zones are planned first, and give the claim."""
    options = options.model_copy(update={"gap": gap or max(options.target_gap, REDUCED_GAP), "period_hours": None})
    control, claim, first = replace(control.inside("reduced"), needs_bound=False), None, reduction.aggregations[0]
    if first.merges_zones and not start:
        system = expansion.systems[0]
        small = reduce(system.case, system.conditions, first)
        merged = replace(
            system, case=small.case, conditions=reduction.with_margins(small.conditions, 0), whole_units=False
        )
        claim = solve(model_of(Expansion((merged,))), risk, options, control, "Reduced model")
        totals = merged.investment.capacities_of(claim.decisions[ROOT])
        start = start_from(
            claim, system.investment.plan_of(spread_over_members(system.investment, small.members, totals))
        )
        options, control = for_follow_up(options, options.gap), control.inside("placed")
    title = "Placing builds" if claim else "Reduced model"
    found = solve(model_of(reduction.of(expansion), start), risk, options, control, title)
    start = start_from(found, found.decisions[ROOT])
    return Reduced(
        reduction,
        found.decisions,
        None if expansion.paths else start,
        replace(claim or found, operations=()),
        start.budget_prices,
        _bound(reduction, found),
    )


def _bound(reduction: Reduction, found: Solution) -> float:
    """Merged steps are a relaxation. What the margins can have added to its optimum is taken off again."""
    if not all(each.steps for each in reduction.aggregations) or reduction.extra_demand:
        return -np.inf
    if reduction.margins is None or not reduction.margins.any():
        return -np.inf if found.bound is None else found.bound
    proof = found.sensitivity
    return proof.bound - float((proof.duals * reduction.margins).sum()) if proof else -np.inf


def _with(conditions: Conditions, key: str, values: Floats) -> Conditions:
    return replace(conditions, series={**conditions.series, key: values})
