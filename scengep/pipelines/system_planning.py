"""Finding a plan for a system, by the method that suits its size."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from scengep.aggregation.choose import check_aggregation, choose
from scengep.aggregation.options import AggregationOptions
from scengep.aggregation.reduce import reduce, unlinked
from scengep.errors import InputError, NoPlanError, Problem
from scengep.limits import memory_bytes
from scengep.models.decomposition import Decomposition
from scengep.models.program import ROOT, Program
from scengep.models.system.outlines import outlines
from scengep.models.system.program import System, system_program
from scengep.pipelines.system_size import decompose, is_huge, size_of
from scengep.progress import Progress
from scengep.risk import Risk
from scengep.solve.benders import Start, solve_benders
from scengep.solve.choose import STACKED_COLUMNS, Choice, Size, choose_method
from scengep.solve.control import Control
from scengep.solve.operation import Operation
from scengep.solve.options import SolveOptions
from scengep.solve.rough import rough_plan
from scengep.solve.solution import NumericalError, Solution
from scengep.solve.stacked import solve_stacked
from scengep.values import Floats
from scengep.world import world

_EXACT_COLUMNS, _EXACT_GAP = (
    400_000,
    1e-7,
)  # if no gap is asked for, a model up to this size is solved to all its digits
_SKETCH = AggregationOptions(method="kmedoids", periods=8, extreme_periods=1, gas_days="representative")
_SKETCH_SCENARIOS = 3


@dataclass(frozen=True)
class Solved:
    solution: Solution
    operation: Operation | None  # mpi-sppy's methods return the plan alone
    priced: Operation | None = None  # another solve's, whose prices are the ones to report

    @property
    def plan(self) -> Floats:
        return self.solution.decisions[ROOT]

    @property
    def account_prices(self) -> Floats | None:
        return None if self.operation is None else self.operation.account_prices


@dataclass(frozen=True)
class Model:
    """A single year or a pathway, in the forms that the methods take. Only the one that is needed is made."""

    size: Size
    decomposition: Callable[[str], Decomposition]  # with periods that suit this method
    program: Callable[[], Program]
    start: Callable[[str], Start]
    relaxations: Callable[[], Sequence[Decomposition]]


def method_for(size: Size, options: SolveOptions, control: Control | None = None, without: str = "") -> Choice:
    """Collective. With `auto`, a run that Benders began is resumed by Benders."""
    folder = control.checkpoints if control and control.resume and options.method == "auto" else None
    if folder and world().on_root((folder / "benders.npz").exists):
        return Choice("benders", "the checkpoint is its own")
    return choose_method(size, options, world().on_root(memory_bytes), without)


def solve_system(
    system: System, risk: Risk, options: SolveOptions, control: Control, guess: Start | None = None, title: str = ""
) -> Solved:
    def start(method: str) -> Start:
        is_sketched = method == "benders" and not guess and not control.resume
        found = _sketch(system, risk, options, control) if is_sketched else guess
        return found or Start(system.investment.naive_plan(system.peak_mw))

    model = Model(
        size_of([system]),
        lambda method: decompose(system, options, method),
        lambda: system_program(system),
        start,
        lambda: [years[0].decomposition(np.inf) for years in outlines([system])],
    )
    return solve_model(model, risk, options, control, title)


def solve_model(model: Model, risk: Risk, options: SolveOptions, control: Control, title: str = "") -> Solved:
    """`title` names a model that is not the study's own."""
    choice = method_for(model.size, options, control)
    if title or options.method == "auto":
        control.progress.note(f"{title or 'Method'}: `{choice.method}`, because {choice.reason}")
    try:
        solved = _solve_by(choice.method, model, risk, options, control)
    except NumericalError as error:
        if (other := method_for(model.size, options, without=choice.method).method) == choice.method:
            raise
        control.progress.note(note := f"{error} `{other}` took over.")
        solved = _solve_by(other, model, risk, options, control)
        solved = replace(solved, solution=replace(solved.solution, notes=(note,)))
    return _with_exact_prices(solved, model, risk, options) if control.needs_bound else solved


def _with_exact_prices(solved: Solved, model: Model, risk: Risk, options: SolveOptions) -> Solved:
    """Whatever found the optimum of a modest linear program, its prices are the duals of the whole problem.

    A held plan leaves scarcity prices undetermined, and cuts give them only roughly.
    """
    size, solution, exact = model.size, solved.solution, SolveOptions(gap=_EXACT_GAP, workers=options.workers)
    is_linear = not (size.has_whole_units or size.has_whole_operations)
    is_optimal = solution.gap is not None and solution.gap <= SolveOptions().target_gap + _EXACT_GAP
    if solution.method in ("stacked", "interior") or not (is_linear and is_optimal and size.columns <= STACKED_COLUMNS):
        return solved
    method = "stacked" if method_for(size, exact).method == "stacked" else "interior"
    try:
        priced = _solve_by(method, model, risk, exact, Control())
    except NoPlanError:
        return solved
    found = priced.solution
    solution = replace(solution, scenario_weights=found.scenario_weights, rule_prices=found.rule_prices)
    return Solved(solution, solved.operation, priced.operation)


def _solve_by(method: str, model: Model, risk: Risk, options: SolveOptions, control: Control) -> Solved:
    """Only the libraries that the method needs are imported."""
    if method == "interior":
        from scengep.solve.interior.method import solve_interior

        if model.size.has_whole_operations:
            remedy = 'Set `model.commitment = "relaxed"`, or use `auto`.'
            raise InputError(Problem("`interior` cannot schedule whole units", key="solve.method", remedy=remedy))
        is_exact = options.gap is None and model.size.columns <= _EXACT_COLUMNS and control.needs_bound
        decomposition, guess = model.decomposition(method), model.start(method).plan
        return Solved(*solve_interior(decomposition, risk, options, control, guess, _EXACT_GAP if is_exact else 1.0))
    if method == "stacked":
        return Solved(*solve_stacked(model.decomposition(method), risk, options, control))
    if method == "benders":
        return Solved(*solve_benders(model.decomposition(method), risk, options, control, model.start(method)))
    if method == "slblr":
        from scengep.solve.slblr import solve_slblr

        start = model.start(method)
        return Solved(*solve_slblr(model.decomposition(method), risk, options, control, start, model.relaxations()))
    from scengep.solve.extensive import solve_extensive
    from scengep.solve.hedging import solve_hedging

    solve = solve_extensive if method == "ef" else solve_hedging
    return Solved(solve(model.program(), risk, options, control), None)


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
    decomposition = decompose(sketch, SolveOptions(), "benders")
    try:
        plan, prices = rough_plan(
            decomposition, risk, gap, options.workers, control, start, None, "Sketching a first plan"
        )
    except NoPlanError:
        return None  # the full problem will say what is wrong, if anything is
    return Start(system.investment.plan_of(sketch.investment.capacities_of(plan)), prices.mean(axis=0))
