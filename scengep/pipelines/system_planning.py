"""Finding a plan for a system, by the method that suits its size."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from scengep.aggregation.choose import check_aggregation, choose
from scengep.aggregation.options import AggregationOptions
from scengep.aggregation.reduce import reduce, unlinked
from scengep.errors import NoPlanError
from scengep.models.decomposition import Decomposition
from scengep.models.program import ROOT, Program
from scengep.models.system.outlines import outlines
from scengep.models.system.program import System, system_decomposition, system_program
from scengep.pipelines.system_stages import decompose, solve_in_stages
from scengep.progress import Progress
from scengep.risk import Risk
from scengep.solve.benders import Start, solve_benders
from scengep.solve.control import Control
from scengep.solve.operation import Operation
from scengep.solve.options import SolveOptions
from scengep.solve.rough import rough_plan
from scengep.solve.solution import Solution
from scengep.solve.stacked import solve_stacked
from scengep.values import Floats

STACKED_COLUMNS = 80_000  # up to here, one exact solve takes no more than some tens of seconds
_EXACT_INTEGER_COLUMNS = 20_000  # the same with whole-numbered operations
_SLBLR_STEPS = 336  # the longest cycle that SLBLR schedules in reasonable time
_HUGE_COLUMNS = 5_000_000  # from here a pass takes long enough to repay a careful sketch
_EXACT_GAP = 1e-5  # Benders is slow to get below this, so asking for it justifies a larger single solve
_SKETCH = AggregationOptions(method="kmedoids", periods=8, extreme_periods=1, gas_days="representative")
_SKETCH_SCENARIOS = 3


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


def columns(system: System) -> int:
    return system.columns_per_step * sum(map(len, system.timelines))


def is_huge(system: System) -> bool:
    return columns(system) > _HUGE_COLUMNS


def is_small(systems: Sequence[System], options: SolveOptions) -> bool:
    """`systems` are a pathway's years, or the one year of any other study."""
    return sum(map(columns, systems)) <= STACKED_COLUMNS * (5 if options.target_gap < _EXACT_GAP else 1)


def needs_slblr(systems: Sequence[System]) -> bool:
    """Whether there are too many units to switch for one exact solve, on cycles short enough to schedule."""
    is_short = max(len(cycle) for cycle in systems[0].timelines[0].cycles) <= _SLBLR_STEPS
    return systems[0].has_integer_operations and is_short and sum(map(columns, systems)) > _EXACT_INTEGER_COLUMNS


def method_for(systems: Sequence[System], options: SolveOptions) -> str:
    if options.method != "auto":
        return options.method
    if options.solver != "highs":
        return "ef"
    if needs_slblr(systems):
        return "slblr"
    return "stacked" if is_small(systems, options) else "benders"


def solve_system(
    system: System,
    decomposition: Decomposition,
    risk: Risk,
    options: SolveOptions,
    control: Control,
    guess: Start | None = None,
    title: str = "Benders",
) -> Solved:
    method = method_for([system], options)
    if method in ("benders", "slblr"):
        guess = guess or (None if control.resume or method == "slblr" else _sketch(system, risk, options, control))
        guess = guess or Start(system.investment.naive_plan(system.peak_mw))
    if method == "benders" and guess and max(decomposition.layout(0)) > 1:
        return Solved(*solve_in_stages(system, decomposition, risk, options, control, guess, title))
    small = []
    if method == "slblr":
        decomposition = system_decomposition(system, np.inf)
        small = [system_decomposition(years[0], np.inf) for years in outlines([system])]
    models = (lambda: decomposition), (lambda: system_program(system))
    return solve_by(method, *models, risk, options, control, guess, title, small)


def solve_by(
    method: str,
    decomposition: Callable[[], Decomposition],
    program: Callable[[], Program],
    risk: Risk,
    options: SolveOptions,
    control: Control,
    start: Start | None,
    title: str = "Benders",
    relaxations: Sequence[Decomposition] = (),
) -> Solved:
    """Only the form of the model that the method needs is made, and only its libraries are imported."""
    if method == "stacked":
        return Solved(*solve_stacked(decomposition(), risk, options, control))
    if method == "benders":
        return Solved(*solve_benders(decomposition(), risk, options, control, start, title))
    if method == "slblr":
        from scengep.solve.slblr import solve_slblr

        return Solved(*solve_slblr(decomposition(), risk, options, control, start, relaxations))
    from scengep.solve.extensive import solve_extensive
    from scengep.solve.hedging import solve_hedging

    return Solved((solve_extensive if method == "ef" else solve_hedging)(program(), risk, options, control), None)


def _sketch(system: System, risk: Risk, options: SolveOptions, control: Control) -> Start | None:
    """A rough plan from a few days of a few scenarios. It spares Benders its slow, wild first steps."""
    case, timeline = system.case, system.timelines[0]
    if system.whole_shape(timeline).calendar or timeline.gas_days:
        return _roughly(replace(system, conditions=unlinked(system.conditions)), system, risk, 0.01, options, control)
    is_reduced = timeline.step_hours is not case.timeline.step_hours  # a disruption may move weights, but no step
    if is_reduced or timeline.step_hours.sum() < 60 * 24 or check_aggregation(case, _SKETCH, Path()):
        return None
    picked = np.unique(np.linspace(0, len(system.names) - 1, _SKETCH_SCENARIOS).round().astype(int))
    conditions, probabilities = [system.conditions[each] for each in picked], np.full(len(picked), 1 / len(picked))
    conditions = [replace(each, disrupted_steps=each.disrupted_steps[:0]) for each in conditions]
    reduction = reduce(
        case, conditions, choose(case, conditions, probabilities, _SKETCH, 0, Path(), Progress()).aggregation
    )
    days = unlinked(reduction.conditions)
    sketch = System(reduction.case, days, tuple(system.names[each] for each in picked), probabilities)
    return _roughly(sketch, system, Risk(), 0.02 if is_huge(system) else 0.05, options, control)


def _roughly(
    sketch: System, system: System, risk: Risk, gap: float, options: SolveOptions, control: Control
) -> Start | None:
    sketch = replace(sketch, whole_units=False)
    start = sketch.investment.naive_plan(sketch.peak_mw)
    decomposition = decompose(sketch, SolveOptions())
    try:
        plan, prices = rough_plan(
            decomposition, risk, gap, options.workers, control, start, None, "Sketching a first plan"
        )
    except NoPlanError:
        return None  # the full problem will say what is wrong, if anything is
    return Start(system.investment.plan_of(sketch.investment.capacities_of(plan)), prices.mean(axis=0))
