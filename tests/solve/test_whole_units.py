import numpy as np
import pytest

from scengep.models.system.program import system_decomposition
from scengep.risk import Risk
from scengep.solve import benders
from scengep.solve.control import Control
from scengep.solve.domain import Domain
from scengep.solve.options import SolveOptions
from tests.systems import make_case, random_system, solve_exactly, system_of


@pytest.fixture(autouse=True)
def as_if_the_master_were_large(monkeypatch):
    monkeypatch.setattr(benders, "_MOST_MASTER_ENTRIES", 0)


def solve(system, gap):
    options = SolveOptions(workers=1, gap=gap)
    return benders.solve_benders(system_decomposition(system, 6), Risk(), options, Control())[0]


@pytest.mark.parametrize(
    ("diesel_cost", "expected"), [(500, 12 * 110 * 10 + 20_000), (100, 12 * (100 * 10 + 10 * 100))]
)
def test_a_sliver_of_a_line_becomes_all_or_none_of_it_and_that_is_proved(diesel_cost, expected):
    """The relaxation builds 1% of the line, for 200. All of it costs 20,000, and saves 120 MWh of diesel."""
    line = {"from_zone": "a", "to_zone": "b", "investment_cost_per_mw_year": 20, "unit_mw": 1000, "max_mw": 1000}
    case = make_case(
        {"a": [100] * 12, "b": [10] * 12},
        generators={
            "gas": {"zone": "a", "existing_mw": 200, "variable_cost_per_mwh": 10},
            "diesel": {"zone": "b", "existing_mw": 20, "variable_cost_per_mwh": diesel_cost},
        },
        lines={"cable": line | {"whole_units": True}},
    )
    solution = solve(system_of(case), 1e-3)
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(4))
def test_branching_never_proves_too_much(seed):
    system = random_system(seed, steps=12, integers=True)
    solution, optimum = solve(system, 2e-3), solve_exactly(system)[0].objective
    assert solution.bound * (1 - 1e-6) <= optimum <= solution.objective * (1 + 1e-6) <= 1.03 * optimum


def test_the_nearest_plan_moves_what_has_the_larger_steps():
    rows = np.array([[1.0, 0], [0, 1], [1, 1]])
    domain = Domain(np.eye(2), rows, np.array([0.0, 0, 10]), np.array([9.0, 9, np.inf]), np.array([1.0, 5]))
    assert domain.nearest(np.array([2.0, 2])) == pytest.approx([2, 8])
    assert domain.holding(np.array([True, False]), np.zeros(2)).nearest(np.zeros(2)) is None
