"""The risk measure that solvers optimise and reports quote: a blend of the mean and CVaR."""

from typing import Literal

import numpy as np
from pydantic import Field

from scengep.values import Floats, Options

Sense = Literal["minimize", "maximize"]


def loss_sign(sense: Sense) -> float:
    """The factor that turns an outcome into a loss: 1 for a cost, -1 for a profit."""
    return 1.0 if sense == "minimize" else -1.0


def conditional(probabilities: Floats) -> Floats:
    """Given that one of these scenarios comes true. If none of them can, they count equally."""
    weights = probabilities if probabilities.any() else np.ones(len(probabilities))
    return weights / weights.sum()


def tail_probabilities(outcomes: Floats, probabilities: Floats, tail: float, sense: Sense) -> Floats:
    """Each scenario's share of the worst `tail` of the distribution. The scenario on the edge counts in part."""
    worst_first = np.argsort(-loss_sign(sense) * outcomes, kind="stable")
    covered = np.minimum(np.cumsum(probabilities[worst_first]), tail)
    shares = np.empty(len(outcomes))
    shares[worst_first] = np.diff(covered, prepend=0.0) / covered[-1]
    return shares


def cvar(outcomes: Floats, probabilities: Floats, tail: float, sense: Sense) -> float:
    """The mean of the worst `tail` share of outcomes."""
    return float(tail_probabilities(outcomes, probabilities, tail, sense) @ outcomes)


def value_at_risk(outcomes: Floats, probabilities: Floats, tail: float, sense: Sense) -> float:
    """The mildest outcome among the worst `tail` share."""
    in_tail = outcomes[tail_probabilities(outcomes, probabilities, tail, sense) > 1e-12]
    return float(in_tail.min() if sense == "minimize" else in_tail.max())


class Risk(Options):
    """The `[risk]` section: objective = (1 - weight) x mean + weight x CVaR."""

    weight: float = Field(default=0.0, ge=0, le=1)
    """Weight of the conditional value at risk (CVaR) in the objective; the mean has the rest. 0 is risk-neutral."""
    tail: float = Field(default=0.1, gt=0, le=1)
    """CVaR is the mean outcome in this worst share of the probability: 0.1 means the worst 10%."""

    def adjusted_probabilities(self, outcomes: Floats, probabilities: Floats, sense: Sense) -> Floats:
        """The probabilities under which the plain mean of these outcomes is the objective."""
        in_tail = tail_probabilities(outcomes, probabilities, self.tail, sense)
        return (1 - self.weight) * probabilities + self.weight * in_tail

    def objective(self, outcomes: Floats, probabilities: Floats, sense: Sense) -> float:
        return float(self.adjusted_probabilities(outcomes, probabilities, sense) @ outcomes)
