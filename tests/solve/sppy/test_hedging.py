from dataclasses import replace

import numpy as np
import pytest

from scengep.errors import NoPlanError
from scengep.models.program import ROOT
from scengep.models.system.program import system_program
from scengep.risk import Risk, loss_sign
from scengep.solve.control import Control
from scengep.solve.options import SolveOptions
from scengep.solve.sppy.bundling import assign_bundles
from scengep.solve.sppy.evaluate import evaluate_decisions
from scengep.solve.sppy.extensive import solve_extensive
from scengep.solve.sppy.hedging import solve_hedging
from tests.programs import investor, newsvendor
from tests.systems import random_system

CAUTIOUS = Risk(weight=0.5, tail=0.25)


def hedge(program, risk=None, control=None, **options):
    return solve_hedging(program, risk or Risk(), SolveOptions(**options), control or Control())


def exact(program, risk=None):
    return solve_extensive(program, risk or Risk(), SolveOptions(gap=0), Control()).objective


def assert_brackets(program, risk, **options):
    solution, optimum, sign = hedge(program, risk, **options), exact(program, risk), loss_sign(program.sense)
    margin = 1e-7 * abs(optimum)
    assert solution.status == "optimal"
    assert sign * solution.bound - margin <= sign * optimum <= sign * solution.objective + margin
    assert solution.outcomes == pytest.approx(evaluate_decisions(program, solution.decisions, SolveOptions()))
    return solution


@pytest.mark.parametrize(
    ("program", "options"),
    [
        (newsvendor([10], [1]), {}),
        (newsvendor([10, 20, 40], [0.5, 0.3, 0.2], money=1e8), {"bundle_size": 1}),
        (newsvendor([10, 20, 40], [0.5, 0.3, 0.2]), {"solver": "appsi_highs"}),
        (newsvendor([10.5, 20.5, 40.5], [0.5, 0.5, 0], integer=True, must_serve=True), {}),
        (investor(knowledge="two-stage"), {}),  # its budget makes averaged plans infeasible
    ],
)
@pytest.mark.parametrize("risk", [Risk(), CAUTIOUS])
def test_the_bounds_hold_the_optimum(program, options, risk):
    assert_brackets(program, risk, **options)


@pytest.mark.parametrize("risk", [Risk(), CAUTIOUS])
def test_a_tree_of_27_leaves(risk):
    solution = assert_brackets(investor(), risk)
    assert len(solution.decisions) == 1 + 3 + 9
    assert exact(investor(knowledge="two-stage"), risk) < solution.objective
    assert solution.bound < exact(investor(knowledge="foresight"), risk)


@pytest.mark.parametrize("risk", [Risk(), CAUTIOUS])
def test_bundles_may_cut_through_a_trees_branches(risk):
    assert np.bincount(assign_bundles(investor(), None, 2, 2)).tolist() == [14, 13]
    assert len(assert_brackets(investor(), risk, bundle_size=14, gap=0.005).decisions) == 1 + 3 + 9


def test_unlimited_capacities_leave_the_bound_finite_from_the_start():
    solution = assert_brackets(system_program(random_system(0, 12, 4)), Risk())
    bounds = [each.bound for each in solution.history]
    assert np.isfinite(bounds).all() and bounds == sorted(bounds)


def test_scenarios_that_conflict_only_with_each_other_are_named():
    with pytest.raises(NoPlanError, match=r"s0.*land.*s1.*balance"):
        hedge(newsvendor([10, 40], [0.5, 0.5], most=[30, 50], must_serve=True))


def test_a_resumed_search_keeps_its_bounds_and_plan(tmp_path):
    program, control = system_program(random_system(0, 12, 4)), Control(checkpoints=tmp_path)
    first = hedge(program, control=control, max_iterations=2)
    assert first.status == "feasible"
    at_once = hedge(program, control=replace(control, resume=True, deadline=0))
    assert (at_once.status, at_once.bound, at_once.objective) == ("time_limit", first.bound, first.objective)
    assert at_once.decisions[ROOT].tolist() == first.decisions[ROOT].tolist()
    resumed = hedge(program, control=replace(control, resume=True))
    assert resumed.status == "optimal" and resumed.history[:2] == first.history
