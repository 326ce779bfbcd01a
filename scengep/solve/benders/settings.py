"""The parameters of Benders decomposition."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    # The level method
    level: float = 0.4
    """Each step aims at the level that lies this share of the gap above the master's minimum."""
    first_step_limit: float = 0.05
    """The most that the first step aims to gain, as a share of the cost. It doubles after each step that gains half."""
    most_stalls: int = 8
    """Steps in a row that gain nothing, at the edge of precision, after which the gap counts as closed."""
    snap_distance: float = 3e-3
    """In the last steps, a plan variable that is within this share of a moderate step of a bound is put on it."""

    # The master
    reaches: tuple[float, float] = (100.0, 1e8)
    """A variable with no limit gets an artificial one, so many moderate steps away: at first, and at most."""
    largest_state: float = 1e3
    """A store that is this many times the largest moderate step stands for an unlimited one."""
    simplex_entries: tuple[int, int] = (6000, 2_000_000)
    """Entries in the cuts below which HiGHS is the faster, and above which it cannot take over from Newton's method."""
    most_newton_steps: int = 80

    # Elastic penalties and feasibility restoration
    most_penalty_growth: float = 1e4
    """A penalty that must rise by this factor above the first price of slack is taken to mean that none is enough."""
    restoration_rounds: int = 20
    emptying_round: int = 12
    """From this round of the restoration, a store whose blocks still disagree is left empty."""
    tolerance: float = 1e-6
    """Slack and deviations below this count as none."""

    # Whole units
    relaxation_share: float = 0.6
    """The share of the time and of the iterations that the linear relaxation may take."""
    integer_entries: int = 500_000
    """Above so many entries in the cuts, HiGHS cannot solve the mixed-integer master, and the counts are rounded."""
    integer_seconds: float = 30.0
    """For the first mixed-integer master. Each later one gets twice as long."""


SETTINGS = Settings()
