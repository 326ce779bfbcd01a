"""The interior-point method on its own: nothing here lets another method take over, unless it says so."""

import json
import time
from dataclasses import replace
from threading import Event

import numpy as np
import pytest

import scengep
from scengep.errors import InputError, NoPlanError
from scengep.models.program import ROOT
from scengep.progress import Progress, Task
from scengep.risk import Risk
from scengep.solve.control import Control
from scengep.solve.interior import method
from tests.random_studies import random_study
from tests.solve.sppy.test_ranks import REPOSITORY, TWO_RANKS, needs_mpi, run
from tests.systems import make_case, random_system, solve_exactly, solve_with, study_of, system_of, tables_of

CAUTIOUS = Risk(weight=0.6, tail=0.3)
NEW = "investment_cost_per_mw_year"


def interior(system, risk=None, hours=8, control=None, **options):
    return solve_with("interior", system, risk, control, period_hours=hours, **{"gap": 1e-7} | options)


def sunny_case(steps=96):
    """Solar is often in surplus, and nuclear never pays."""
    hours = np.arange(steps)
    battery = {NEW: 1e4, "investment_cost_per_mwh_year": 1e4, "charge_efficiency": 0.9, "discharge_efficiency": 0.9}
    return make_case(
        (100 + 20 * np.sin(hours / 3)).tolist(),
        {"sun": np.maximum(np.sin(hours * np.pi / 12), 0) * (0.6 + 0.4 * np.cos(hours / 20))},
        weight=8760 / steps,
        generators={
            "solar": {NEW: 2e4, "availability": "sun", "renewable": True},
            "gas": {NEW: 5e4, "variable_cost_per_mwh": 90},
            "nuclear": {NEW: 9e5},
        },
        storage={"battery": battery},
        renewable_shares={"slack": {"min_share": 0.1}},
    )


def test_screening_curves_by_hand():
    """The first 60 MW run all year and the other 40 for a quarter of it, where the two plants break even at a half."""
    generators = {"base": {NEW: 200, "variable_cost_per_mwh": 10}, "peak": {NEW: 40, "variable_cost_per_mwh": 50}}
    system = system_of(make_case([60, 60, 60, 100] * 2, generators=generators))
    solution = interior(system, hours=2)
    assert solution.decisions[ROOT] == pytest.approx([60, 40])
    assert solution.objective == pytest.approx(60 * 280 + 40 * 140)
    assert solution.bound <= 60 * 280 + 40 * 140
    assert solution.operations[0].prices[[3, 7]].sum() == pytest.approx(2 * 50 + 40, rel=1e-5)


SEEDS = range(8, 40)


@pytest.mark.parametrize("seed", SEEDS)
def test_verdict_and_optimum_are_those_of_highs(seed):
    study = random_study(seed)
    verdict, solution, was_handed_over = study.solve("interior")
    expected, reference, _ = study.solve("stacked")
    assert verdict == expected and not was_handed_over
    if reference:
        assert (solution.method, solution.status, solution.notes) == ("interior", "optimal", ())
        assert solution.objective == pytest.approx(reference.objective, rel=1e-6)
        assert solution.bound <= reference.objective + 1e-7 * abs(reference.objective)


def test_those_studies_have_every_feature():
    studies = [random_study(seed) for seed in SEEDS]
    cases = [study.cases[0] for study in studies]
    assert any(study.is_tree for study in studies) and any(study.risk.weight == 1 for study in studies)
    assert any(case.timeline.calendar for case in cases) and any(np.ptp(case.timeline.step_hours) for case in cases)
    assert all(
        any(len(case.tables[name]) for case in cases) for name in ("lng_stores", "reserves", "hydro", "co2_caps")
    )


@pytest.mark.parametrize(("hours", "workers"), [(3, 1), (5, 3), (np.inf, 2)])
def test_periods_and_cores_do_not_change_the_answer(hours, workers):
    system = random_system(3, steps=48, scenarios=1)
    optimum = solve_exactly(system)[0].objective
    assert interior(system, hours=hours, workers=workers).objective == pytest.approx(optimum, rel=2e-7)


def test_each_built_asset_under_no_limit_earns_nothing():
    system = system_of(sunny_case())
    assets = tables_of(system, interior(system))["assets"].set_index("asset").drop("nuclear")
    assert (assets["capacity_cost"] > 1e6).all()
    assert (assets["profit"] / assets["capacity_cost"]).abs().max() < 1e-4


def test_a_loose_gap_leaves_no_sliver_and_no_needless_charging():
    system = system_of(sunny_case())
    solution = interior(system, gap=1e-3, hours=24)
    tables, outputs = tables_of(system, solution), solution.operations[0].outputs
    assert tables["plan"].set_index("asset")["capacity_mw"]["nuclear"] == 0
    assert tables["outcomes"]["unserved_mwh"].item() == 0
    assert tables["prices"]["z"].min() < 1  # so there are hours in which wasting energy is free
    assert np.minimum(outputs["intake"], outputs["output"].reshape(96, -1)[:, -1]).max() < 1e-7


def test_a_capacity_that_costs_nothing_is_as_large_as_it_must_be():
    lines = {"free": {"from_zone": "a", "to_zone": "b", NEW: 0.0}}
    case = make_case({"a": [0, 0], "b": [30, 70]}, generators={"g": {"zone": "a", NEW: 5}}, lines=lines)
    assert interior(system_of(case)).decisions[ROOT] == pytest.approx([70, 70])


def test_a_cap_of_zero_is_met_exactly():
    generators = {"coal": {"existing_mw": 50, "co2_t_per_mwh": 1}, "clean": {NEW: 1e5, "variable_cost_per_mwh": 20}}
    system = system_of(make_case([10, 20] * 12, weight=365, generators=generators, co2_caps={"cap": {"max_t": 0.0}}))
    assert tables_of(system, interior(system, gap=1e-3))["outcomes"]["emissions_t"].item() == 0


def test_an_infeasible_study_names_its_conflict():
    case = make_case(
        [10] * 8,
        generators={"coal": {NEW: 1, "co2_t_per_mwh": 1}},
        co2_caps={"tight": {"max_t": 79}},
        options={"unserved_cost_per_mwh": np.inf},
    )
    with pytest.raises(NoPlanError, match=r"is infeasible.*zones\[z\].balance.*co2_caps\[tight\]"):
        interior(system_of(case), hours=2)


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_whole_units_are_within_their_proved_gap(seed):
    system = random_system(seed, integers=True)
    optimum, solution = solve_exactly(system, CAUTIOUS)[0].objective, interior(system, CAUTIOUS, gap=1e-3)
    counts = solution.decisions[ROOT][[each.is_integer() for each in system.investment.first_stage.variables]]
    assert len(counts) and (counts == counts.round()).all()
    assert solution.status == "optimal"
    assert 0.999 * solution.objective <= solution.bound <= optimum * (1 + 1e-9) <= solution.objective * (1 + 2e-9)


def test_branching_finds_that_a_sliver_of_a_line_is_not_worth_a_whole_one():
    line = {"from_zone": "a", "to_zone": "b", "whole_units": True, "unit_mw": 1000, "max_mw": 1000, NEW: 1}
    generators = {"far": {"zone": "a", "existing_mw": 10}, "near": {"zone": "b", NEW: 30}}
    solution = interior(system_of(make_case({"a": [0], "b": [10]}, generators=generators, lines={"l": line})))
    assert (solution.objective, solution.bound) == (pytest.approx(300), pytest.approx(300))


class Interrupting(Progress, Task):
    """Presses Ctrl-C after so many iterations."""

    def __init__(self, iterations):
        self.left, self.interrupted, self.shown = iterations, Event(), []

    def task(self, *_):
        return self

    def __enter__(self):
        return self

    def __exit__(self, *_):
        return None

    def advance(self, steps=1, detail=None):
        self.left -= 1
        self.shown.append(detail)
        if not self.left:
            self.interrupted.set()


@pytest.mark.parametrize("iterations", [0, 9])
def test_a_stopped_run_has_a_feasible_plan_and_a_bound(iterations):
    system, screen = system_of(sunny_case()), Interrupting(iterations)
    control = Control(screen, np.inf if iterations else time.monotonic(), screen.interrupted)
    solution = interior(system, control=control)
    replayed = interior(system, plan=solution.decisions[ROOT])
    assert solution.status == "time_limit" and "bound" in screen.shown[-1]
    assert solution.bound < solve_exactly(system)[0].objective < replayed.objective <= solution.objective


def test_a_resumed_run_goes_on_from_its_iterate(tmp_path):
    system, control = random_system(0, steps=48), Control(checkpoints=tmp_path)
    whole = interior(system, CAUTIOUS)
    stopped = interior(system, CAUTIOUS, control=control, max_iterations=12)
    resumed = interior(system, CAUTIOUS, control=replace(control, resume=True))
    assert stopped.status == "feasible" and resumed.history[:12] == stopped.history[:12]
    assert resumed.objective == pytest.approx(whole.objective) and len(resumed.history) < len(whole.history) + 4
    recut = interior(system, CAUTIOUS, hours=6, control=replace(control, resume=True))
    assert recut.objective == pytest.approx(whole.objective)


def test_a_numerical_failure_hands_over_with_a_note(tmp_path, monkeypatch):
    study = study_of(sunny_case(), tmp_path / "study", {"solve.method": "interior"})
    own = scengep.run(study).summary
    monkeypatch.setattr(method, "SETTINGS", replace(method.SETTINGS, most_iterations=2))
    handed = scengep.run(study).summary
    assert (own["method"], handed["method"]) == ("interior", "stacked")
    assert handed["objective"] == pytest.approx(own["objective"], rel=2e-7)
    assert any("`interior` failed" in note for note in handed["notes"])


def test_whole_numbered_operations_are_refused():
    unit = {"existing_mw": 50, "unit_mw": 50, "commitment": "integer"}
    system = system_of(make_case([10, 20], generators={"u": unit}))
    with pytest.raises(InputError, match="relaxed"):
        interior(system)


@needs_mpi
def test_each_rank_holds_its_own_scenarios_and_they_agree():
    script = """
from scengep.models.system.program import system_decomposition
from scengep.mpi import communicator
from scengep.solve.blocks import block_program
from tests.solve.interior.test_method import *
rows = []
for count, integers in ((3, False), (1, False), (2, True)):
    system = random_system(1, 24, count, integers)
    program = block_program(system_decomposition(system, 8), CAUTIOUS, communicator(), 1)
    held = sum(len(each.subproblems) for each in program.groups)
    solution = interior(system, CAUTIOUS, gap=1e-6)
    rows.append((held, solution.objective, solve_exactly(system, CAUTIOUS)[0].objective, len(solution.operations)))
rows = communicator().gather(rows)
if communicator().is_root:
    print(json.dumps(rows))
"""
    done = run([*TWO_RANKS, "-c", script], REPOSITORY)
    assert done.returncode == 0, done.stderr
    first, second = np.array(json.loads(done.stdout))
    assert 2 * first[0, 0] == second[0, 0] and first[1, 0] == 0 and (first[:, 1:] == second[:, 1:]).all()
    assert first[:, 1] == pytest.approx(first[:, 2], rel=2e-6) and first[:, 3].tolist() == [3, 1, 2]
