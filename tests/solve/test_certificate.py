"""The checker must accept true claims and refuse false ones, whoever makes them."""

from dataclasses import replace

import numpy as np
import pytest

from scengep.models.system.program import system_decomposition
from scengep.mpi import Communicator
from scengep.risk import Risk
from scengep.solve import certificate
from scengep.solve.blocks import block_program
from scengep.solve.certificate import Point, Prices
from scengep.solve.control import Control
from scengep.solve.interior.driver import InteriorPoint
from scengep.solve.interior.postsolve import original_prices
from scengep.solve.interior.settings import Settings
from tests.systems import make_case, random_system, solve_exactly, system_of


def one_plant(demand=(10, 20), **more):
    """Its columns are the capacity and two outputs. Its rows are their two limits, and then the two balances."""
    plant = {"investment_cost_per_mw_year": 100, "variable_cost_per_mwh": 3, **more}
    case = make_case(list(demand), generators={"g": plant}, options={"unserved_cost_per_mwh": np.inf})
    return block_program(system_decomposition(system_of(case), np.inf), Risk(), Communicator(), 1)


def prices(*rows):
    return Prices(lambda *_: np.array(rows, float)[:, None], np.zeros(1), np.ones(1))


def point(*columns):
    return Point(np.array(columns[:1], float), lambda *_: np.array(columns, float)[:, None])


def bound(program, found, *others):
    return certificate.lower_bound(program, [certificate.scenario_cuts(program, found).joined(program), *others])


@pytest.mark.parametrize(
    ("rows", "proved"),
    [
        ((0, -100, 3, 103), 2090),
        ((-100, 0, 103, 3), 1090),
        ((0, -101, 3, 104), -np.inf),  # more capacity would pay, without limit
        ((0, -100, 4, 103), -np.inf),  # and here more output
        ((7, -100, 3, 103), 2090),  # a price of the wrong sign counts as none
    ],
)
def test_the_bound_of_given_prices(rows, proved):
    assert bound(one_plant(), prices(*rows)) == pytest.approx(proved)


def test_prices_that_are_a_little_too_high_are_mixed_with_none():
    program = one_plant()
    unpriced = certificate.unpriced_cuts(program).joined(program)
    assert bound(program, prices(0, -101, 3, 104), unpriced) == pytest.approx(2110 / 1.01)


def test_a_huge_slope_of_a_held_capacity_takes_nothing_from_the_bound():
    plants = {name: {"investment_cost_per_mw_year": 100} for name in "gh"}
    system = system_of(make_case([1], generators=plants))
    program = block_program(system_decomposition(system, np.inf), Risk(), Communicator(), 1)
    held, cut = np.array([20.0, 0.0]), certificate.Cut(3000.0, np.array([-7.0, -1e30]))
    assert certificate.lower_bound(program.within(held, held), [cut]) == pytest.approx(2860)


def test_a_point_is_checked_row_by_row():
    program = one_plant()
    found = certificate.check(program, point(20, 10, 20))
    assert found.is_feasible and found.costs == pytest.approx([2090])
    for broken in ((19.99, 10, 20), (20, 9.99, 20), (20, 10, np.nan)):
        assert not certificate.check(program, point(*broken)).is_feasible


def test_only_an_infeasible_program_has_a_proof_of_it():
    farkas = prices(0, -1, 0, 1)
    assert certificate.proves_infeasible(one_plant(max_mw=19.9), farkas)
    assert not certificate.proves_infeasible(one_plant(max_mw=20), farkas)
    assert not certificate.proves_infeasible(one_plant(), farkas)


def test_a_ray_must_keep_every_row_and_lower_the_cost():
    subsidised = one_plant(investment_cost_per_mw_year=-1)
    assert certificate.is_descent_ray(subsidised, point(1, 0, 0))
    assert not certificate.is_descent_ray(subsidised, point(1, -0.1, 0))
    assert not certificate.is_descent_ray(one_plant(), point(1, 0, 0))
    assert not certificate.is_descent_ray(one_plant(investment_cost_per_mw_year=-1, max_mw=1e9), point(1, 0, 0))


@pytest.mark.parametrize("seed", range(4))
def test_no_change_to_optimal_prices_gives_a_bound_above_the_optimum(seed):
    system, risk, rng = random_system(seed), Risk(weight=0.5, tail=0.3), np.random.default_rng(seed)
    program, optimum = (
        block_program(system_decomposition(system, 6), risk, Communicator(), 1),
        solve_exactly(system, risk)[0].objective,
    )
    solver = InteriorPoint(program, program.scales, Settings())
    assert solver.solve(1e-7, Control(), lambda: False) == "optimal"
    dual, bounds = solver.proof.dual, []
    for noise in (0, *10.0 ** rng.uniform(-12, -2, 20)):
        common = 1 + noise * rng.normal()

        def shaken(values, noise=noise, common=common):
            return values * (common + noise / 100 * rng.normal(size=values.shape))

        changed = replace(dual, y={key: shaken(each) for key, each in dual.y.items()}, linking=shaken(dual.linking))
        bounds.append(bound(program, original_prices(solver.iterate, changed), solver.unpriced))
    assert bounds[0] == pytest.approx(optimum, rel=2e-7) and np.count_nonzero(np.array(bounds) > 0.99 * optimum) > 2
    assert max(bounds) <= optimum * (1 + 2e-9)
