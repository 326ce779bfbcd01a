"""The parameters of progressive hedging."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    bundle_variables: int = 30_000
    """A bundle grows no further than this, unless one scenario does."""
    rho_share: float = 0.5
    """The first step in the multipliers of a bundle that is one whole size from the average, as a share of the cost."""
    rho_imbalance: float = 4.0
    rho_step: float = 1.5
    rho_range: float = 1e3
    """Where one residual is so many times the other, rho changes by this factor, within this range."""
    proximal_octaves: tuple[int, int] = (-13, 4)
    """The proximal term is straight between these powers of two, in sizes of a variable."""
    candidate_rho: float = 3.0
    """A candidate plan is drawn to the average by this many times rho."""
    repairs: tuple[int, int] = (4, 100)
    """Rounds of feasibility cuts that are spent on one candidate, with and without a feasible plan in hand."""
    feasibility: float = 1e-8
    """A plan this near to feasible, in sizes of its variables, differs by rounding alone."""
    idle_rounds: int = 30
    """A cut that has not touched the lowest point for so many iterations is dropped."""
    stalled_iterations: int = 50
    """The search ends if neither bound moves for so long. Integers can leave a gap that hedging cannot close."""


SETTINGS = Settings()
