"""Progressive hedging on a large linear system, with the interior-point method for its bundles."""

from functools import partial
from math import ceil

from scengep.limits import memory_bytes
from scengep.risk import Risk
from scengep.solve.choose import MEMORY_SHARE, block_hours
from scengep.solve.control import Control
from scengep.solve.methods import Model
from scengep.solve.options import SolveOptions
from scengep.solve.replay import replay
from scengep.solve.solution import InfeasibleError, Operation, Solution
from scengep.solve.sppy.hedging import Structured, solve_hedging
from scengep.solve.sppy.interior_bundles import InteriorBundles
from scengep.solve.sppy.joined import loss_unit
from scengep.solve.sppy.spokes import group_sizes
from scengep.solve.threads import one_blas_thread
from scengep.values import Floats

_COPIES = 2.5  # of a bundle's memory: its solver, that one's warm start, and the solver that repairs a candidate


def solve_structured(model: Model, risk: Risk, options: SolveOptions, control: Control) -> Solution:
    """Collective. Bundles are as large as the ranks and the memory allow: their time grows only with their size."""
    program, ranks = model.program(), control.ranks
    room = MEMORY_SHARE * ranks.on_root(memory_bytes) / (_COPIES * model.size.interior_bytes)
    keeps_solvers = room >= len(group_sizes(ranks.size, model.size.scenarios))

    def operate(plans: dict[int, Floats], own: Control) -> list[Operation | InfeasibleError]:
        return list(replay(model, plans, options.model_copy(update={"workers": ranks.cores(options.workers)}), own))

    hours = block_hours(model.size, options, "interior")
    given = model.decomposition(hours), next(iter(model.relaxations(hours)[1:]), None), risk, options, control
    bundles = partial(InteriorBundles, *given, model.start("interior").plan, operate, loss_unit(program), keeps_solvers)
    with one_blas_thread():
        return solve_hedging(
            program, risk, options, control, Structured(bundles, 1 if keeps_solvers else ceil(ranks.size / room))
        )
