"""The parameters of SLBLR."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    # The linear relaxation
    relaxation_share: float = 0.8
    """The share of the time that it may take."""
    slow_columns: int = 200_000
    """It is solved to a quarter of the gap or, from this size, at which one pass takes minutes, to half of it."""
    joint_columns: int = 5000
    """Up to this size the plan is free in every solve. Above, it moves between sweeps, with the schedule held."""

    # The subproblems
    group_integers: int = 1500
    """Integer variables in one solve."""
    seconds_per_solve: float = 30.0
    most_nodes: int = 20
    """Of branch and bound. A subproblem's optimum proves nothing, so a good schedule is all that is wanted of it."""

    # The multipliers
    step_factor: float = 0.5
    """Bragin and Tucker's zeta: the share of Polyak's step that is taken."""
    first_level: float = 0.02
    """How far above the relaxation's value the level starts, as a share of that."""
    first_penalty: float = 0.1
    penalty_growth: float = 1.5
    """The penalty on violations starts at this share of the prices, and grows by this factor in each sweep."""
    idle_sweeps: int = 3
    """Sweeps without gain that end the search."""

    most_sweeps: int = 1000
    """After so many, the primal heuristics go on alone."""

    # The Lagrangian bound
    dual_nodes: int = 200
    """Of branch and bound on one part. Its bound holds wherever that stops."""
    shrinkages: tuple[float, ...] = (0.0, 1e-6, 1e-4, 1e-3, 1e-2)
    """The shares by which the multipliers are lowered in turn, until no part is unbounded."""

    # The primal heuristics
    rounding_thresholds: tuple[float, ...] = (0.3, 0.1, 0.01)
    """Shares of a unit from which it is switched on. One too many costs a little fuel, and one too few lost load."""
    window_steps: int = 28
    """The length of the windows in which the doubtful commitments are chosen anew."""


SETTINGS = Settings()
