import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyomo.core as pyo
import pytest

from scengep.errors import InputError, NoPlanError
from scengep.models.program import ROOT
from scengep.risk import Risk
from scengep.solve.checkpoint import load_checkpoint, save_checkpoint
from scengep.solve.control import Control
from scengep.solve.lp.compile import CompiledModel
from scengep.solve.options import SolveOptions
from scengep.solve.sppy.evaluate import evaluate_decisions
from scengep.solve.sppy.extensive import solve_extensive
from tests.programs import investor, newsvendor

DEMANDS, CHANCES = [10, 20, 40], [0.5, 0.3, 0.2]


def solve(program, risk=None, control=None, **options):
    return solve_extensive(program, risk or Risk(), SolveOptions(**options), control or Control())


@pytest.mark.parametrize("solver", ["highs", "appsi_highs"])
@pytest.mark.parametrize(("sense", "money"), [("minimize", 1), ("maximize", 1), ("minimize", 1e9)])
@pytest.mark.parametrize(("weight", "capacity", "cost"), [(0, 20, 32), (0.5, 40, 40)])
def test_the_newsvendor_matches_the_hand_solution(solver, sense, money, weight, capacity, cost):
    solution = solve(newsvendor(DEMANDS, CHANCES, sense, money), Risk(weight=weight, tail=0.2), solver=solver)
    expected = cost * money * (1 if sense == "minimize" else -1)
    assert solution.status == "optimal"
    assert solution.decisions[ROOT] == pytest.approx([capacity])
    assert (solution.objective, solution.bound) == pytest.approx((expected, expected), rel=1e-9)


@pytest.mark.parametrize("solver", ["highs", "appsi_highs"])
def test_integers_come_with_a_bound(solver):
    solution = solve(newsvendor([10.5, 20.5], [0.5, 0.5], integer=True), gap=0, solver=solver)
    assert solution.decisions[ROOT].tolist() == [20]
    assert (solution.objective, solution.bound) == pytest.approx((20.75, 20.75))


def test_scenarios_that_do_not_count_still_get_their_true_outcome():
    assert solve(newsvendor([10, 20, 5], [1, 0, 0])).outcomes == pytest.approx([10, 40, 10])
    program = investor(knowledge="two-stage")
    solution = solve(program, Risk(weight=1, tail=0.1))
    assert solution.outcomes == pytest.approx(evaluate_decisions(program, solution.decisions, SolveOptions()))


def test_an_infeasible_program_names_just_the_conflict():
    with pytest.raises(NoPlanError) as caught:
        solve(newsvendor(DEMANDS, CHANCES, most=[30, 50, 50], must_serve=True))
    names = str(caught.value).split(": ")[1].split("; ")
    assert len(names) == 2
    assert "s0" in names[0] and "land" in names[0] and "s2" in names[1] and "balance" in names[1]


def test_a_conflict_among_integers_is_named():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(domain=pyo.Integers)
    model.low, model.high = pyo.Constraint(expr=model.x >= 0.2), pyo.Constraint(expr=model.x <= 0.8)
    model.harmless = pyo.Constraint(expr=model.x <= 5)
    compiled = CompiledModel(model, 0.0)
    assert compiled.conflict(compiled.program()) == ["low", "high"]


def test_other_failures_are_explained():
    program = newsvendor(DEMANDS, CHANCES)
    with pytest.raises(NoPlanError, match="unbounded"):
        solve(replace(program, sense="maximize"))
    with pytest.raises(NoPlanError, match="stopped"):
        solve(program, control=Control(deadline=0))
    with pytest.raises(InputError, match='"nonesuch" is not available'):
        solve(program, solver="nonesuch")


def test_fixed_decisions_are_priced_or_found_infeasible():
    def outcomes(capacity, **changes):
        program = newsvendor(DEMANDS, CHANCES, **changes)
        return evaluate_decisions(program, {ROOT: np.array([capacity])}, SolveOptions())

    assert outcomes(15) == pytest.approx([15, 30, 90])
    assert outcomes(20, must_serve=True) == pytest.approx([20, 20, np.nan], nan_ok=True)
    assert np.isnan(outcomes(-1)).all()
    assert np.isnan(outcomes(1.5, integer=True)).all()


def test_nodes_left_open_do_not_see_the_future():
    program = investor()
    solution = solve(program)
    outcomes = evaluate_decisions(program, {ROOT: solution.decisions[ROOT]}, SolveOptions())
    assert program.probabilities @ outcomes == pytest.approx(solution.objective)


def test_a_checkpoint_comes_back_unless_it_is_damaged_or_foreign(tmp_path):
    control = Control(checkpoints=tmp_path, resume=True, fingerprint="a")
    assert load_checkpoint(control, "search") is None
    save_checkpoint(control, "search", {"plan": np.arange(3.0)}, {"bound": 1.5})
    arrays, facts = load_checkpoint(control, "search")
    assert (arrays["plan"].tolist(), facts) == ([0, 1, 2], {"bound": 1.5})
    with pytest.raises(InputError, match="another problem"):
        load_checkpoint(replace(control, fingerprint="b"), "search")
    (tmp_path / "search.npz").write_bytes(b"PK\x03\x04 cut short")
    with pytest.raises(InputError, match="damaged"):
        load_checkpoint(control, "search")


def test_both_methods_run_silently_without_an_mpi_library(tmp_path):
    script = f"""
import os, sys
os.environ["MPI4PY_LIBMPI"] = os.path.abspath("missing.so")
sys.path.insert(0, {str(Path(__file__).parents[3])!r})
from tests.solve.sppy.test_extensive import *
from scengep.solve.sppy.hedging import solve_hedging
for method in (solve_extensive, solve_hedging):
    print(round(method(newsvendor(DEMANDS, CHANCES), Risk(), SolveOptions(), Control()).objective))
print(sys.modules["mpisppy"].haveMPI)
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert (done.stdout.split(), done.stderr) == (["32", "32", "False"], "")
    assert not list(tmp_path.iterdir())
