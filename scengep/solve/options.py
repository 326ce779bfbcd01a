"""The `[solve]` section of a study."""

from typing import Literal

from pydantic import Field

from scengep.values import Options


class SolveOptions(Options):
    """The `[solve]` section."""

    method: Literal["auto", "ef", "interior", "stacked", "ph", "benders", "slblr"] = "auto"
    """The extensive form through mpi-sppy, the structured interior-point method, HiGHS on the whole program,
    progressive hedging, Benders decomposition, or Lagrangian relaxation for integer commitment; `auto` picks one from
    estimates of work and memory."""
    gap: float | None = Field(default=None, ge=0, lt=1)
    """Relative gap to prove. Default: 0.001, or none if aggregation is on. Setting it with
    aggregation on makes the run refine its plan at full resolution until the gap is proved."""
    time_limit: float | None = Field(default=None, gt=0)
    """Seconds after which the search stops and the best plan so far is written."""
    workers: int | None = Field(default=None, ge=1)
    """Cores to use in each process. Default: all, or one per rank under `mpiexec`."""
    solver: str = "highs"
    """Any Pyomo solver name, for the extensive form and hedging. Benders and replay always use HiGHS."""
    max_iterations: int = Field(default=500, ge=1)
    """Most iterations of hedging, Benders or SLBLR. It limits the interior-point method only if it is given."""
    move_limit_mw: float = Field(default=500.0, gt=0)
    """SLBLR: how far any flow but a committed unit's may move from one step of the prices to the next."""
    bundle_size: int | None = Field(default=None, ge=1)
    """Scenarios that hedging solves together. Default: a quarter of them, fewer if they are large."""
    period_hours: float | None = Field(default=None, gt=0)
    """Length of the blocks that a year is cut into for solving. It changes speed, not the answer."""
    replay_gap: float = Field(default=1e-4, gt=0, lt=1)
    """How near to its cheapest operation a replay must bring each scenario, if it is too large to solve at once.
    If not given, a system study takes a tenth of `gap`, or 0.001 at most above five million variables, and
    0.02 where SLBLR schedules its units."""

    @property
    def target_gap(self) -> float:
        return 1e-3 if self.gap is None else self.gap
