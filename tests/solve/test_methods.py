"""All methods agree on random studies, and the books of an optimum balance."""

import pytest

from tests.agreement import SMALL, disagreements
from tests.random_studies import random_study

SEEDS = (*range(19), 958)  # in the last, Benders and then HiGHS fail before a third method proves the verdict


@pytest.mark.parametrize("seed", SEEDS)
def test_verdicts_bounds_and_books(seed):
    assert disagreements(seed)[1] == []


def test_those_studies_are_of_every_kind():
    studies = [random_study(seed, **SMALL) for seed in SEEDS]
    assert {0.0, 1.0} < {study.risk.weight for study in studies} and any(study.is_tree for study in studies)
    assert {study.solve("stacked")[0] for study in studies} == {"optimal", "infeasible", "unbounded"}
