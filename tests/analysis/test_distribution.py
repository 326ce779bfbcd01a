import numpy as np
import pytest

from scengep.analysis.distribution import objective_terms, quantiles, share_interval
from scengep.risk import Risk, value_at_risk


def test_quantiles_follow_unequal_probabilities():
    found = quantiles(np.array([3.0, -9, 1, 2]), np.array([0.7, 0, 0.1, 0.2]), [0, 0.1, 0.3, 0.31, 1])
    assert list(found.values()) == [1, 1, 2, 3, 3]


@pytest.mark.parametrize("sense", ["minimize", "maximize"])
def test_terms_average_to_the_objective_at_the_value_at_risk(sense):
    outcomes, equal, risk = np.random.default_rng(0).normal(size=37), np.full(37, 1 / 37), Risk(weight=0.4, tail=0.17)
    terms = objective_terms(outcomes, value_at_risk(outcomes, equal, risk.tail, sense), risk, sense)
    assert terms.mean() == pytest.approx(risk.objective(outcomes, equal, sense))


def test_an_event_never_seen_may_still_happen():
    assert share_interval(0, 100, 0.95) == pytest.approx([0, 1 - 0.025**0.01])
