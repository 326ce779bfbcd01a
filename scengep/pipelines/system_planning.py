"""Finding a plan for the system model: on the full problem, or on a reduced one and back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from scengep.aggregation.aggregation import Aggregation
from scengep.aggregation.choose import check_aggregation, choose_aggregation
from scengep.aggregation.options import AggregationOptions
from scengep.aggregation.reduce import reduce
from scengep.case.case import Conditions
from scengep.errors import NoPlanError
from scengep.models.decomposition import Decomposition
from scengep.models.program import ROOT
from scengep.models.system.clusters import spread_over_members, tie_to_clusters
from scengep.models.system.program import System, system_decomposition, system_program
from scengep.progress import Progress
from scengep.risk import Risk
from scengep.solve.benders import solve_benders
from scengep.solve.control import Control
from scengep.solve.domain import nearest_plan
from scengep.solve.operation import Operation
from scengep.solve.options import SolveOptions
from scengep.solve.rough import rough_plan
from scengep.solve.solution import Solution
from scengep.solve.stacked import solve_stacked
from scengep.values import Floats

_STACKED_COLUMNS = 80_000  # up to here, one exact solve takes no more than some tens of seconds
_HUGE_COLUMNS = 5_000_000  # from here a pass takes long enough to repay a careful sketch
_EXACT_GAP = 1e-5  # Benders is slow to get below this, so asking for it justifies a larger single solve
_SKETCH = AggregationOptions(method="kmedoids", periods=8, extreme_periods=1)
_SKETCH_SCENARIOS = 3
_PLACING_GAP = 0.02  # by then the plan has all but stopped improving, and only its bound is still moving
_REDUCED_GAP = 0.003  # aggregation errs by more, so a closer solve of the reduced model buys nothing


@dataclass(frozen=True)
class Guess:
    """A plan to start from, and the prices of the yearly limits that went with it."""

    plan: Floats
    account_prices: Floats | None


@dataclass(frozen=True)
class Solved:
    solution: Solution
    operation: Operation | None  # mpi-sppy's methods return the plan alone

    @property
    def plan(self) -> Floats:
        return self.solution.decisions[ROOT]

    @property
    def account_prices(self) -> Floats | None:
        return None if self.operation is None else self.operation.account_prices


def decompose(system: System, options: SolveOptions) -> Decomposition:
    """Periods are long enough to keep the master small, and short enough to solve quickly and to be many."""
    timeline = system.timelines[0]
    steps = np.clip(min(36_000 / system.columns_per_step, len(timeline) / 12), 24, 120)
    return system_decomposition(system, options.period_hours or float(steps * timeline.step_hours.mean()))


def replay_options(system: System, options: SolveOptions) -> SolveOptions:
    """By default a replay is ten times as close as the gap asked for, unless that would take many minutes."""
    if "replay_gap" in options.model_fields_set:
        return options
    gap = options.target_gap if _columns(system) > _HUGE_COLUMNS else options.target_gap / 10
    return options.model_copy(update={"replay_gap": np.clip(gap, 1e-9, 1e-3).item()})


def _columns(system: System) -> int:
    return system.columns_per_step * sum(map(len, system.timelines))


def is_small(system: System, options: SolveOptions) -> bool:
    return _columns(system) <= _STACKED_COLUMNS * (5 if options.target_gap < _EXACT_GAP else 1)


def method_for(system: System, options: SolveOptions) -> str:
    if options.method != "auto":
        return options.method
    if options.solver != "highs":
        return "ef"
    return "stacked" if is_small(system, options) else "benders"


def solve_system(
    system: System,
    decomposition: Decomposition,
    risk: Risk,
    options: SolveOptions,
    control: Control,
    guess: Guess | None = None,
    title: str = "Benders",
) -> Solved:
    method = method_for(system, options)
    if method == "stacked":
        return Solved(*solve_stacked(decomposition, risk, options, control))
    if method == "benders":
        guess = guess or (None if control.resume else _sketch(system, risk, options, control))
        guess = guess or Guess(system.investment.naive_plan(system.peak_mw), None)
        return Solved(*solve_benders(decomposition, risk, options, control, guess.plan, guess.account_prices, title))
    from scengep.solve.extensive import solve_extensive
    from scengep.solve.hedging import solve_hedging

    solve = solve_extensive if method == "ef" else solve_hedging
    return Solved(solve(system_program(system), risk, options, control), None)


def _sketch(system: System, risk: Risk, options: SolveOptions, control: Control) -> Guess | None:
    """A rough plan from a few days of a few scenarios. It spares Benders its slow, wild first steps."""
    case, timeline = system.case, system.timelines[0]
    if system.whole_shape(timeline).calendar:
        return _roughly(replace(system, conditions=_unlinked(system.conditions)), system, risk, 0.01, options, control)
    if timeline is not case.timeline or timeline.step_hours.sum() < 60 * 24 or check_aggregation(case, _SKETCH, Path()):
        return None
    picked = np.unique(np.linspace(0, len(system.names) - 1, _SKETCH_SCENARIOS).round().astype(int))
    conditions, probabilities = [system.conditions[each] for each in picked], np.full(len(picked), 1 / len(picked))
    conditions = [replace(each, disrupted_steps=each.disrupted_steps[:0]) for each in conditions]
    reduction = reduce(
        case, conditions, choose_aggregation(case, conditions, probabilities, _SKETCH, 0, Path(), Progress())
    )
    days = _unlinked(reduction.conditions)
    sketch = System(reduction.case, days, tuple(system.names[each] for each in picked), probabilities)
    return _roughly(sketch, system, Risk(), 0.15 if _columns(system) < _HUGE_COLUMNS else 0.02, options, control)


def _roughly(
    sketch: System, system: System, risk: Risk, gap: float, options: SolveOptions, control: Control
) -> Guess | None:
    sketch = replace(sketch, whole_units=False)
    start = sketch.investment.naive_plan(sketch.peak_mw)
    decomposition = decompose(sketch, SolveOptions())
    try:
        plan, prices = rough_plan(
            decomposition, risk, gap, options.workers, control, start, None, "Sketching a first plan"
        )
    except NoPlanError:
        return None  # the full problem will say what is wrong, if anything is
    return Guess(system.investment.plan_of(sketch.investment.capacities_of(plan)), prices.mean(axis=0))


def _unlinked(conditions: Sequence[Conditions]) -> list[Conditions]:
    """The same periods with no storage carried between them, so that each can be solved alone."""
    return [replace(each, timeline=replace(each.timeline, calendar=())) for each in conditions]


def _rough(system: System, options: SolveOptions, gap: float) -> SolveOptions:
    """For a model whose exact optimum is of no use. Then Benders is the quicker from a far smaller size."""
    method = method_for(system, options)
    if method == "benders" or (method == "stacked" and _columns(system) > _STACKED_COLUMNS / 5):
        return options.model_copy(update={"method": "benders", "gap": max(options.target_gap, gap)})
    return options


def solve_reduced(
    system: System, aggregation: Aggregation, risk: Risk, options: SolveOptions, control: Control
) -> tuple[Guess, Solution]:
    """The reduced model's plan, on the user's own assets, and what that model claimed for it."""
    control = replace(control, checkpoints=control.checkpoints and control.checkpoints / "reduced")
    options = options.model_copy(update={"period_hours": None})
    reduction = reduce(system.case, system.conditions, aggregation)
    reduced = replace(system, case=reduction.case, conditions=reduction.conditions)
    options = _rough(reduced, options, _REDUCED_GAP)
    control.progress.note(f"Reduced model: solving by {method_for(reduced, options)}")
    solved = solve_system(reduced, decompose(reduced, options), risk, options, control, title="Reduced model")
    capacities = reduced.investment.capacities_of(solved.plan)
    if len(reduced.case.tables["zones"]) < len(system.case.tables["zones"]):
        periods = reduce(system.case, system.conditions, aggregation, keep_zones=True)
        nodal = replace(system, case=periods.case, conditions=_unlinked(periods.conditions))
        capacities = _place(nodal, reduction.members, capacities, solved.account_prices, risk, options, control)
    return Guess(system.investment.plan_of(capacities), solved.account_prices), solved.solution


def _place(
    nodal: System,
    members: Mapping[str, tuple[str, ...]],
    totals: Mapping[tuple[str, str], float],
    account_prices: Floats | None,
    risk: Risk,
    options: SolveOptions,
    control: Control,
) -> dict[tuple[str, str], float]:
    """Decide where in its cluster each build goes, and which lines that needs (Brenner et al., 2023, step 2)."""
    investment = nodal.investment
    spread = nearest_plan(investment.first_stage, investment.plan_of(spread_over_members(investment, members, totals)))
    tie_to_clusters(investment, members, investment.capacities_of(spread))
    options = _rough(nodal, SolveOptions(workers=options.workers), _PLACING_GAP)
    decomposition, title = decompose(nodal, options), "Placing builds at nodes"
    unhurried = Control(control.progress)  # the plan is of no use until this is done
    if options.method == "benders" and all(each.is_continuous() for each in investment.first_stage.variables):
        plan, _ = rough_plan(
            decomposition, risk, _PLACING_GAP, options.workers, unhurried, spread, account_prices, title
        )
    else:
        plan = solve_system(nodal, decomposition, risk, options, unhurried, Guess(spread, account_prices), title).plan
    return investment.capacities_of(plan)
