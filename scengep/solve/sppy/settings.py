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

    # Bundles that the interior-point method solves
    bundle_gap_share: float = 0.1
    """Each is solved to this share of the gap asked for."""
    warm_start_gap: float = 0.05
    """Its iterate at this gap is kept, and all later solves start from there."""
    clustered_solves: int = 8
    """So many solves, which is two or three iterations, take like committed units as clusters."""
    structured_rho: float = 4.0
    """The factor on rho. Such bundles are few and large, so they nearly agree from the start."""
    weak_rho: float = 0.05
    """The share of rho that keeps a Lagrangian subproblem bounded, and that holds a node which is not shared."""
    sliver_share: float = 0.02
    """A candidate does not keep a capacity of less than this share of a moderate step."""
    failed_candidates: int = 6
    """If so many are infeasible before the first that is not, hedging gives up."""
    master_seconds: float = 10.0
    """For each solve of the cutting-plane model with whole units."""

    # The hub and its spokes
    hub_lead: int = 2
    """The hub waits after so many steps without an answer from both spokes."""
    polling_seconds: float = 0.005


SETTINGS = Settings()
