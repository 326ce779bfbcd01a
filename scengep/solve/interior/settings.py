"""The interior-point method's parameters."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    # The start
    first_mu: float = 3.0
    """The complementarity at the start, as a multiple of what the first plan costs."""
    operating_share: float = 0.1
    """Where that is more, each bound's complementarity is reckoned from this share of a usual variable's cost."""
    plan_weight: float = 1.0
    """The barrier's weight on a bound of the plan or of a yearly limit, for each block that it bears on."""
    tail_weight: float = 0.1
    """Its weight on a scenario's excess over the value at risk, as a share of that scenario's bounds."""
    has_costs: bool = True
    """If not, only a feasible point is looked for."""
    always_has_tail: bool = False
    """Keep the value at risk even with one scenario, as in a bundle that shares it with others."""
    most_distinct_years: int = 2000
    """A pathway with more is not split into them, since CVaR needs a variable of the dense border for each."""

    # A step
    least_centring: float = 1e-3
    most_centring: float = 0.3
    """Limits on Mehrotra's centring parameter."""
    most_correctors: int = 3
    multiplications_per_corrector: float = 400.0
    """One centrality corrector, and one more for each so many multiplications of the factorisation, per variable."""
    corrector_aim: tuple[float, float] = (1.5, 0.2)
    """A corrector aims at the last step times the first, plus the second."""
    corrector_gain: float = 1.02
    """It is kept if it multiplies the product of the primal and dual steps by this."""
    long_step: float = 0.85
    """Steps as long as this are not corrected."""
    step_share: float = 0.9
    centring_step_share: float = 0.99
    """How far a step goes towards the first bound that it meets."""
    projection_factor: float = 4.0
    longest_projection: float = 0.7
    """A projected step is so many times as long as that, and no longer than this."""
    projection_floor: float = 0.2
    """It leaves each slack and dual at least this share of what it was."""
    projection_gaps: tuple[float, float] = (30.0, 1.0)
    """Primal and dual steps are projected while the gap is above these multiples of the one asked for."""
    projection_patience: int = 4
    early_gap: float = 0.1
    """Once the gap is below the second, projection ends if mu has not fallen in so many iterations."""

    # The Newton system. The first three are relative to usual sizes, and to the first mu.
    primal_regularisation: float = 1e-10
    proximity: float = 1e-4
    """The primal regularisation is at least this share of mu, unless mu has run off along a ray."""
    dual_regularisation: float = 1e-16
    """For rows that have no variable left."""
    relative_regularisation: float = 1e-15
    """A share of each diagonal entry of the normal equations."""
    threaded_from: int = 200_000
    """Entries of the linking rows' factor, below which waking another core takes longer than solving with it."""

    # Stopping
    least_gap: float = 2e-8
    overshoot: float = 1.5
    """The checker is asked in every iteration once the complementarity is within this multiple of the gap."""
    undershoot: float = 10.0
    """It is not brought below the gap over this."""
    checking_interval: int = 12
    """Before that, the checker is asked once in so many iterations."""
    most_iterations: int = 400
    patience: int = 25
    progress: float = 1.5
    """The method fails if in so many iterations neither mu nor the infeasibility falls by this factor."""
    largest: float = 1e40
    """It also fails if the cost or the complementarity grows to this multiple of the first mu."""
    divergence_window: int = 4
    large_columns: int = 200_000
    """From this size, a ray of prices is looked for only at the checking interval, as that takes a step's time."""
    stalled_residual: float = 0.8
    """Rays are looked for if in so many iterations the infeasibility keeps this share, or a negative cost falls."""
    iterations_to_stop: int = 8
    """The time that is set aside for reaching a feasible point."""

    # The result
    sliver_reaches: tuple[float, float] = (10.0, 50.0)
    """How far from its bound a sliver may be that is closing in on it, and one that has a reduced cost.

    They are in moderate steps of that variable or, if less, of a usual one, times the root of mu over the first mu.
    """
    sliver_margin: float = 0.02
    """A reduced cost counts from this share of its terms."""
    cleaning_iterations: int = 16
    mended_residual: float = 1e-4
    """Dropping slivers is given up if the rows are missed by more than this after so many iterations."""

    # Whole units
    node_gap_share: float = 0.15
    """Each node is solved to this share of the gap asked for."""
    integrality: float = 1e-3
    lumpy_share: float = 0.4
    """A count is lumpy if its unit costs over this share of the gap."""
    deepest: int = 3
    """The depth at which a first plan is rounded, even if it does not promise to close the gap."""
    rounding_stages: tuple[float, ...] = (0.2, 0.5)
    """The counts that are this near to whole are held, stage by stage."""
    branching_patience: int = 20
    """Nodes in which the gap must narrow by a tenth."""
