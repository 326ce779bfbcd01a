"""The interior-point method's parameters."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    """Regularisation is relative to a variable's or row's usual size, and to the cost for each bound at the start."""

    correctors: int = 3
    """The most centrality correctors in an iteration (Gondzio, 1996)."""
    step_share: float = 0.9
    """How far each step goes towards the boundary."""
    least_centring: float = 1e-3
    most_centring: float = 0.3
    """Limits on Mehrotra's centring parameter."""
    first_mu: float = 3.0
    """The complementarity at the start, as a multiple of the starting point's cost."""
    plan_weight: float = 1.0
    """The barrier's weight on a bound of the plan or of a yearly limit, as a share of the number of periods."""
    tail_weight: float = 0.1
    """Its weight on a scenario's excess over the value at risk, as a share of that scenario's bounds."""
    primal_regularisation: float = 1e-10
    dual_regularisation: float = 1e-16
    relative_regularisation: float = 1e-15
    """This last one is a share of each diagonal entry of the normal equations."""
    most_iterations: int = 400
    patience: int = 25
    """Iterations in which neither the gap nor the infeasibility may fail to fall by a third."""
    checking_interval: int = 12
    """The share of the time that goes on proving bounds on the way, and at most as much on checkpoints."""
    proximity: float = 1e-4
    middle: float = 0.1
    centring_step_share: float = 0.99
    least_gap: float = 2e-8
    overshoot: float = 1.5
    iterations_to_stop: int = 8
    cleaning_iterations: int = 15
    sliver: float = 10.0
    divergence_window: int = 4
    restart_gap: float = 0.05
    has_costs: bool = True
    least_weight: float = 0.05
    saving_share: float = 0.04
    node_gap_share: float = 0.15
    integrality: float = 0.01
    lumpy_share: float = 0.5
    deepest: int = 4
    rounding_interval: int = 6
    rounding_stages: tuple[float, ...] = (0.2, 0.5)
    branching_patience: int = 20
    threaded_from: int = 200_000
    over: float = 1.0
    clip: float = 0.1
    start_size: float = 1.0
    push: float = 0.2
    second: float = 1.0
