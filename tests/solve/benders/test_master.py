"""The master's own interior-point method, with nothing to fall back on, against HiGHS."""

import numpy as np
import pytest

from scengep.models.system.program import system_decomposition
from scengep.mpi import Communicator
from scengep.risk import Risk
from scengep.solve.benders.bound import aggregated_cuts
from scengep.solve.benders.feasible_set import FeasibleSet
from scengep.solve.benders.level import LevelMethod
from scengep.solve.benders.pool import SubproblemPool
from scengep.solve.certificate import lower_bound
from scengep.solve.first_stage import first_stage_program
from tests.systems import random_system, solve_exactly


@pytest.fixture(scope="module", params=range(4))
def begun(request):
    """A level method after a few iterations, its plans, and the true optimum."""
    system, risk = random_system(request.param), Risk(weight=request.param % 2 / 2, tail=0.4)
    program = first_stage_program(decomposition := system_decomposition(system, 4), risk)
    level, plans = LevelMethod(SubproblemPool(decomposition, Communicator(), 1), program, None), FeasibleSet(program)
    level.begin(program.initial_plan(system.investment.naive_plan(system.peak_mw)), None)
    level.solve(plans, 1e-9, -np.inf, lambda bound: len(level.iterates) < 10 or bound == -np.inf)
    return level, plans, solve_exactly(system, risk)[0].objective


def test_its_minimum_is_that_of_highs(begun):
    level, plans, optimum = begun
    master = level.master(plans, level.centre(plans), 0.01 * optimum)
    own, reference = master.minimum_by_newton(1e-6 * optimum, may_give_up=True), master.minimum_by_highs(1e-9 * optimum)
    allowed = 0.04 * (master.base - reference.bound)
    assert reference.bound - allowed <= own.bound <= reference.bound * (1 + 1e-9) <= optimum
    assert plans.contains(own.point[0]) and allowed < 0.05 * optimum


def test_a_projection_reaches_its_level_and_goes_no_further(begun):
    level, plans, optimum = begun
    master = level.master(plans, level.centre(plans), 0.01 * optimum)
    lowest, margins = master.minimum_by_highs(1e-9 * optimum), np.zeros(level.linking.budget_rows.shape)
    distance = master.base - lowest.value
    plan, targets = master.projection(lowest.value + distance / 2, margins, lowest)
    reached = type(master)(level.pool, level.cuts, plans, plan, targets, 0.01 * optimum, level.reach).base
    assert plans.contains(plan) and reached <= lowest.value + 0.501 * distance
    steps = [np.linalg.norm((each - master.plan) / plans.program.scales) for each in (plan, lowest.point[0])]
    assert steps[0] < 0.5 * steps[1]


def test_no_mixture_of_cuts_proves_too_much(begun):
    level, plans, optimum = begun
    shares, bounds = level.master(plans, level.centre(plans), 0.01 * optimum).minimum_by_highs(1.0).shares, []
    for noise in (0, *10.0 ** np.arange(-10.0, 1)):
        mixed = shares + noise * np.random.default_rng(0).random(shares.shape) * level.cuts.used
        mixed /= np.maximum(mixed.sum(axis=1, keepdims=True), 1.0)
        cuts, _ = aggregated_cuts(level.pool, level.cuts, mixed, plans.program.probabilities)
        bounds.append(lower_bound(plans.program, [cuts.joined(plans.program)]))
    assert max(bounds) <= optimum * (1 + 1e-9)
