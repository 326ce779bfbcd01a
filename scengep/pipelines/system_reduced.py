"""Planning on a reduced model, and bringing its plan back to the user's own assets."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from scengep.aggregation.aggregation import Aggregation
from scengep.aggregation.reduce import reduce, unlinked
from scengep.models.system.clusters import spread_over_members, tie_to_clusters, totals_of_members
from scengep.models.system.program import System
from scengep.pipelines.system_planning import Solved, method_for, solve_system
from scengep.pipelines.system_size import size_of
from scengep.risk import Risk
from scengep.solve.benders import Start
from scengep.solve.control import Control
from scengep.solve.domain import nearest_plan
from scengep.solve.options import SolveOptions
from scengep.solve.solution import Solution
from scengep.values import Floats

_REDUCED_GAP = 0.003  # aggregation errs by more, so a closer solve of the reduced model buys nothing
_MOST_ITERATIONS = 40  # by then the plan has all but stopped improving, and only its bound is still moving


@dataclass(frozen=True)
class Reduced:
    aggregation: Aggregation
    guess: Start  # on the user's own assets
    claim: Solution  # the reduced model's own


def solve_reduced(
    system: System,
    aggregation: Aggregation,
    risk: Risk,
    options: SolveOptions,
    control: Control,
    start: Start | None = None,
    gap: float = _REDUCED_GAP,
) -> Reduced:
    """`start` is a plan on the user's own assets to search from."""
    control = replace(control, checkpoints=control.checkpoints and control.checkpoints / "reduced")
    reduction = reduce(system.case, system.conditions, aggregation)
    is_whole = system.whole_units and not aggregation.merges_zones  # else units are counted where they are placed
    reduced = replace(system, case=reduction.case, conditions=reduction.conditions, whole_units=is_whole)
    merged_start = None
    if start:
        totals = totals_of_members(system.investment, reduction.members, system.investment.capacities_of(start.plan))
        merged_start = Start(reduced.investment.plan_of(totals), start.account_prices)
    solved = _solve(reduced, risk, options, control, merged_start, gap, "Reduced model")
    claim, capacities = solved.solution, reduced.investment.capacities_of(solved.plan)
    if aggregation.merges_zones:
        periods = reduce(system.case, system.conditions, aggregation, keep_zones=True)
        nodal = replace(system, case=periods.case, conditions=unlinked(periods.conditions))
        first = Start(_tie(nodal, reduction.members, capacities, start), solved.account_prices)
        unhurried = Control(control.progress)  # the plan is of no use until this is done
        solved = _solve(nodal, risk, SolveOptions(workers=options.workers), unhurried, first, 3 * gap, "Placing builds")
        capacities = nodal.investment.capacities_of(solved.plan)
    return Reduced(aggregation, Start(system.investment.plan_of(capacities), solved.account_prices), claim)


def _solve(
    system: System, risk: Risk, options: SolveOptions, control: Control, start: Start | None, gap: float, title: str
) -> Solved:
    method, changes = method_for(size_of([system]), options).method, dict[str, object](period_hours=None)
    if method in ("benders", "interior"):
        changes |= {"gap": max(options.target_gap, gap), "replay_gap": gap}
    if method == "benders" and "max_iterations" not in options.model_fields_set:
        changes["max_iterations"] = _MOST_ITERATIONS * (2 if system.investment.has_whole_units else 1)
    return solve_system(
        system, risk, options.model_copy(update=changes), replace(control, needs_bound=False), start, title
    )


def _tie(
    nodal: System, members: Mapping[str, tuple[str, ...]], totals: Mapping[tuple[str, str], float], start: Start | None
) -> Floats:
    """Hold each cluster to its builds (Brenner et al., 2023, step 2). Returns a plan to search from."""
    investment = nodal.investment
    earlier = investment.capacities_of(start.plan) if start else None
    spread = investment.plan_of(spread_over_members(investment, members, totals, earlier))
    spread = nearest_plan(investment.first_stage, spread)
    tie_to_clusters(investment, members, investment.capacities_of(spread))
    return spread
