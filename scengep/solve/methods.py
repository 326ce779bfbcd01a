"""Running the method that is chosen, and handing over to another if it fails."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import inf

from scengep.errors import InputError, Problem
from scengep.models.decomposition import Decomposition, Start
from scengep.models.program import Program
from scengep.risk import Risk
from scengep.solve.choose import Size, block_hours, choose_method, hedges_by_interior
from scengep.solve.control import Control
from scengep.solve.options import SolveOptions
from scengep.solve.solution import NumericalError, Solution

EXACT_GAP = 1e-7
_EXACT_COLUMNS = 400_000  # if no gap is asked for, `interior` solves a model up to this size to all its digits


@dataclass(frozen=True)
class Model:
    """A stochastic program in the forms that the methods take. Only the one that is needed is made."""

    size: Size
    program: Callable[[], Program]  # for mpi-sppy's methods
    decomposition: Callable[[float], Decomposition]  # for all others, in blocks of about so many hours
    start: Callable[[str], Start]  # for this method
    relaxations: Callable[[float], Sequence[Decomposition]] = lambda _: ()  # of commitment, the coarsest first


def solve(model: Model, risk: Risk, options: SolveOptions, control: Control, title: str = "") -> Solution:
    """Collective. `title` names a model that is not the study's own. Raises NoPlanError if there is no plan."""
    choice = choose_method(model.size, options, control)
    if title or options.method == "auto":
        control.progress.note(f"{title or 'Method'}: `{choice.method}`, because {choice.reason}")
    tried, notes = [choice.method], list[str]()
    while True:
        try:
            return replace(solve_by(tried[-1], model, risk, options, control), notes=tuple(notes))
        except NumericalError as error:
            options = options.model_copy(update={"method": "auto"})
            if (other := choose_method(model.size, options, control, without=tried[-1]).method) in tried:
                raise
            tried.append(other)
            notes.append(f"{error} `{other}` took over.")
            control.progress.note(notes[-1])


def solve_by(method: str, model: Model, risk: Risk, options: SolveOptions, control: Control) -> Solution:
    """Only the libraries that the method needs are imported."""
    if method == "ph" and hedges_by_interior(model.size, options):
        from scengep.solve.sppy.structured import solve_structured

        return solve_structured(model, risk, options, control)
    if method in ("ef", "ph"):
        return solve_program(model.program(), method, risk, options, control)
    if method == "interior" and model.size.has_integer_operations:
        remedy = 'Set `model.commitment = "relaxed"`, or use `auto`.'
        raise InputError(Problem("`interior` cannot schedule whole units", key="solve.method", remedy=remedy))
    arguments = model.decomposition(block_hours(model.size, options, method)), risk, options, control
    if method == "interior":
        from scengep.solve.interior.method import solve_interior

        is_exact = options.gap is None and model.size.columns <= _EXACT_COLUMNS
        return solve_interior(*arguments, model.start(method).plan, EXACT_GAP if is_exact else 1.0)
    if method == "benders":
        from scengep.solve.benders.driver import solve_benders

        return solve_benders(*arguments, model.start(method))
    if method == "slblr":
        from scengep.solve.slblr.driver import solve_slblr

        return solve_slblr(*arguments, model.start(method), partial(model.relaxations, inf))
    if method == "stacked":
        from scengep.solve.stacked import solve_stacked

        return solve_stacked(*arguments)
    raise NotImplementedError(f"there is no solver for the method {method!r}")


def solve_program(program: Program, method: str, risk: Risk, options: SolveOptions, control: Control) -> Solution:
    from scengep.solve.sppy.extensive import solve_extensive
    from scengep.solve.sppy.hedging import solve_hedging

    return (solve_hedging if method == "ph" else solve_extensive)(program, risk, options, control)
