"""Planning on a reduced model, and placing its plan on the user's own assets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from scengep.aggregation.aggregation import Aggregation
from scengep.aggregation.choose import Choice, choose
from scengep.aggregation.reduce import reduce
from scengep.models.decomposition import Start
from scengep.models.program import ROOT
from scengep.models.system.clusters import spread_over_members
from scengep.models.system.expansion import Expansion
from scengep.models.system.program import System
from scengep.pipelines.system.inputs import Inputs
from scengep.pipelines.system.model import model_of, start_from
from scengep.risk import Risk
from scengep.solve.choose import for_follow_up
from scengep.solve.control import Control
from scengep.solve.methods import solve
from scengep.solve.options import SolveOptions
from scengep.solve.solution import Solution
from scengep.values import Floats

REDUCED_GAP = 0.003  # aggregation errs by more, so a closer solve of the reduced model buys nothing


@dataclass(frozen=True)
class Reduced:
    aggregations: tuple[Aggregation, ...]  # one for each year
    decisions: Mapping[str, Floats]  # on the user's own assets
    start: Start | None  # the same for the full problem to search from, unless it is on a tree
    claim: Solution | None  # the reduced model's own solution; None if nothing was reduced
    rounds: pd.DataFrame | None = None

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(note for each in self.aggregations for note in each.notes)


def choose_aggregations(inputs: Inputs, control: Control) -> list[Choice]:
    """Collective. One for each year."""
    keys = (inputs.settings.aggregation, inputs.settings.seed, inputs.folder, control.progress)
    systems = inputs.expansion.systems
    return control.ranks.on_root(lambda: [choose(it.case, it.conditions, it.probabilities, *keys) for it in systems])


def solve_reduced(
    expansion: Expansion,
    aggregations: Sequence[Aggregation],
    risk: Risk,
    options: SolveOptions,
    control: Control,
    start: Start | None = None,
    gap: float = REDUCED_GAP,
) -> Reduced:
    """`start` is a plan on the user's own assets. Without one, merged zones are planned first, and give the claim."""
    options = options.model_copy(update={"gap": max(options.target_gap, gap), "period_hours": None})
    control, claim = replace(control.inside("reduced"), needs_bound=False), None
    nodal = replace(expansion, systems=tuple(map(_on_all_zones, expansion.systems, aggregations)))
    if aggregations[0].merges_zones and not start:
        system = expansion.systems[0]
        reduction = reduce(system.case, system.conditions, aggregations[0])
        merged = replace(system, case=reduction.case, conditions=reduction.conditions, whole_units=False)
        claim = solve(model_of(Expansion((merged,))), risk, options, control, "Reduced model")
        totals = merged.investment.capacities_of(claim.decisions[ROOT])
        start = start_from(
            claim, system.investment.plan_of(spread_over_members(system.investment, reduction.members, totals))
        )
        options, control = for_follow_up(options, options.gap), control.inside("placed")
    found = solve(model_of(nodal, start), risk, options, control, "Placing builds" if claim else "Reduced model")
    start = None if expansion.paths else start_from(found, found.decisions[ROOT])
    return Reduced(tuple(aggregations), found.decisions, start, replace(claim or found, operations=()))


def _on_all_zones(system: System, aggregation: Aggregation) -> System:
    """Fewer steps change no size and no cost, so the first stage stays the same."""
    reduction = reduce(system.case, system.conditions, aggregation, keep_zones=True)
    return replace(system, case=reduction.case, conditions=reduction.conditions)
