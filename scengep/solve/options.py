"""The `[solve]` section of a study."""

from typing import Literal

from pydantic import Field

from scengep.values import Options


class SolveOptions(Options):
    """The `[solve]` section."""

    method: Literal["auto", "ef", "interior", "stacked", "ph", "benders", "slblr"] = "auto"
    """`ef` is the extensive form through mpi-sppy, `interior` the structured interior-point method, `stacked` HiGHS on
    the whole program, `ph` progressive hedging, `benders` Benders decomposition, and `slblr` Lagrangian relaxation for
    integer commitment. `auto` picks one from estimates of work and memory."""
    gap: float | None = Field(default=None, ge=0, lt=1)
    """Relative optimality gap to prove. Default: 0.001, or none with aggregation. If it is set with aggregation, the
    run refines its plan until the gap is proved for the full-resolution problem."""
    time_limit: float | None = Field(default=None, gt=0)
    """Seconds after which the search stops and the best plan so far is written."""
    workers: int | None = Field(default=None, ge=1)
    """Cores to use in each process. Default: all, or one per MPI rank under `mpiexec`."""
    solver: str = "highs"
    """Any Pyomo solver name, for `ef` and `ph`. The other methods and the replay use HiGHS or our own solver."""
    max_iterations: int = Field(default=500, ge=1)
    """Iteration limit of `ph`, `benders` and `slblr`. It limits `interior` only if you set it."""
    move_limit_mw: float = Field(default=500.0, gt=0)
    """For `slblr`: how far any flow, other than a committed unit's output, may move between multiplier updates."""
    bundle_size: int | None = Field(default=None, ge=1)
    """Scenarios in each subproblem of `ph`. By default [hedging](hedging.md) chooses it from their size."""
    period_hours: float | None = Field(default=None, gt=0)
    """Length of the blocks into which a year is decomposed for solving. It changes the speed, not the answer.
    A reduced model chooses its own, and methods that need whole cycles do not split them."""
    replay_gap: float = Field(default=1e-4, gt=0, lt=1)
    """Relative gap to which a replay solves each scenario that is too large to solve in one piece. If it is not set, a
    system study uses a tenth of `gap` (above five million variables, `gap` itself) but at most 0.001, or 0.02 where
    `slblr` schedules the units."""

    @property
    def target_gap(self) -> float:
        return 1e-3 if self.gap is None else self.gap
