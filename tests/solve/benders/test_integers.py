from dataclasses import replace

import numpy as np
import pytest

from scengep.models.program import ROOT
from scengep.solve.benders import driver
from tests.systems import make_case, random_system, solve_exactly, solve_with, system_of


def solve(system, gap):
    return solve_with("benders", system, period_hours=6, gap=gap)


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


@pytest.mark.parametrize("seed", range(3))
def test_counts_are_rounded_where_the_master_is_too_large_to_choose_them(seed, monkeypatch):
    monkeypatch.setattr(driver, "SETTINGS", replace(driver.SETTINGS, integer_entries=0))
    system = random_system(seed, steps=12, integers=True)
    solution, (exact, _) = solve(system, 2e-3), solve_exactly(system)
    is_count = np.array([each.is_integer() for each in system.investment.first_stage.variables])
    relaxed = solve_exactly(replace(system, whole_units=False))[0].objective
    assert 0.998 * relaxed <= solution.bound <= relaxed * (1 + 1e-9) and exact.objective <= solution.objective * (
        1 + 1e-9
    )
    counts = solution.decisions[ROOT][is_count]
    assert (counts == counts.round()).all() and np.abs(counts - exact.decisions[ROOT][is_count]).max() <= 1
