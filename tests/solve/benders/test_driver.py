import time
from threading import Event

import numpy as np
import pytest

import scengep
from scengep.errors import NoPlanError
from scengep.models.program import ROOT
from scengep.models.system.expansion import Expansion
from scengep.pipelines.system.model import model_of
from scengep.progress import Progress
from scengep.risk import Risk
from scengep.solve.control import Control
from scengep.solve.options import SolveOptions
from scengep.solve.replay import replay
from scengep.solve.solution import NumericalError
from tests.systems import make_case, random_system, solve_exactly, solve_with, study_of, system_of, tables_of


def risk_of(seed):
    return Risk(weight=[0.0, 0.5, 1.0][seed % 3], tail=0.4)


def benders(system, risk=None, control=None, hours=6, **options):
    return solve_with("benders", system, risk, control, period_hours=hours, **options)


@pytest.mark.parametrize("seed", range(12))
def test_bounds_enclose_the_optimum(seed):
    system, risk = random_system(seed, steps=12, integers=seed % 4 == 3), risk_of(seed)
    optimum = solve_exactly(system, risk)[0].objective
    solution = benders(system, risk)
    assert solution.bound <= optimum * (1 + 1e-8)
    assert optimum <= solution.objective * (1 + 1e-8)
    assert solution.status == "optimal"
    assert solution.gap <= 1e-3
    # The operation reported is one that the plan really allows, and near its best.
    expansion = Expansion((system,))
    replayed = replay(model_of(expansion), expansion.plans(solution.decisions), SolveOptions(), Control())
    for own, best in zip(solution.operations, replayed, strict=True):
        assert own.floor * (1 - 1e-7) <= best.cost <= own.cost * (1 + 1e-7)


@pytest.mark.parametrize("seed", range(20, 25))
def test_a_held_plan_is_operated_as_in_the_extensive_form(seed):
    system = random_system(seed, steps=18, scenarios=1)
    solution, _ = solve_exactly(system)
    held = benders(system, plan=solution.decisions[ROOT], gap=1e-7, workers=2)
    assert held.objective == pytest.approx(solution.objective, rel=1e-6)


def test_prices_approach_those_of_the_whole_problem():
    rng = np.random.default_rng(0)
    generators = {
        "gas": {"investment_cost_per_mw_year": 6e4, "variable_cost_per_mwh": 40, "co2_t_per_mwh": 0.4},
        "wind": {"investment_cost_per_mw_year": 2e5, "availability": "wind"},
    }
    case = make_case(
        50 + 20 * rng.random(48),
        {"wind": rng.random(48)},
        weight=182.5,
        generators=generators,
        co2_caps={"cap": {"max_t": 6e4}},
    )
    _, tables = solve_exactly(system_of(case))
    (operation,) = benders(system_of(case), gap=1e-7).operations
    assert operation.budget_prices[0] == pytest.approx(tables["policies"]["shadow_price"].item(), rel=1e-3)
    assert operation.prices.sum() / 8760 == pytest.approx(tables["zone_outcomes"]["mean_price"].item(), rel=1e-3)


def test_an_infeasible_study_names_what_breaks():
    dirty = {"coal": {"existing_mw": 20, "co2_t_per_mwh": 1.0}}
    case = make_case(
        [10] * 12, generators=dirty, co2_caps={"tight": {"max_t": 50}}, options={"unserved_cost_per_mwh": np.inf}
    )
    with pytest.raises(NumericalError, match="does not prove"):
        benders(system_of(case))
    with pytest.raises(NoPlanError, match=r"infeasible.*tight"):
        solve_exactly(system_of(case))


def test_cuts_that_bound_nothing_are_no_verdict():
    system = system_of(make_case([10] * 12, generators={"gift": {"investment_cost_per_mw_year": -1.0}}))
    with pytest.raises(NumericalError, match="bound nothing"):
        benders(system)
    with pytest.raises(NoPlanError, match="is unbounded"):
        solve_exactly(system)


class InterruptAfter(Progress):
    def __init__(self, iterations):
        self.left, self.event = iterations, Event()

    def task(self, title, total=None):
        return self

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass

    def advance(self, steps=1, detail=None):
        self.left -= 1
        if self.left <= 0:
            self.event.set()


def test_an_interrupted_run_gives_its_best_plan_and_resumes_with_its_bounds(tmp_path):
    system = random_system(1, steps=12)
    optimum = solve_exactly(system)[0].objective
    progress = InterruptAfter(10)
    stopped = benders(system, control=Control(progress, interrupted=progress.event, checkpoints=tmp_path), gap=1e-5)
    assert stopped.status == "time_limit"
    assert stopped.bound <= optimum <= stopped.objective

    resumed = benders(system, control=Control(checkpoints=tmp_path, resume=True))
    first_new = resumed.history[len(stopped.history)]
    assert first_new.bound >= stopped.bound
    assert first_new.objective <= stopped.objective * (1 + 1e-7)
    assert resumed.status == "optimal"


def test_a_run_that_is_out_of_time_from_the_start_still_has_a_plan():
    case = make_case([10] * 12, generators={"gas": {"investment_cost_per_mw_year": 1.0}})
    solution = benders(system_of(case), control=Control(deadline=time.monotonic()))
    assert solution.status == "time_limit"
    assert solution.objective == pytest.approx(solution.decisions[ROOT].item()) and solution.objective >= 10


@pytest.mark.parametrize("line_mw", [200, 15])
def test_long_duration_storage_in_every_zone(line_mw, tmp_path):
    rng = np.random.default_rng(line_mw)
    store = {"investment_cost_per_mw_year": 3e4, "investment_cost_per_mwh_year": 300, "charge_efficiency": 0.6}
    case = make_case(
        {zone: 20 + 10 * rng.random(48) for zone in "abc"},
        {"wind": np.repeat(rng.random(8), 6)},
        weight=182.5,
        generators={
            "wind": {"zone": "a", "investment_cost_per_mw_year": 1e5, "availability": "wind"},
            "gas": {"zone": "c", "investment_cost_per_mw_year": 9e4, "variable_cost_per_mwh": 120},
        },
        storage={f"store {zone}": {"zone": zone, **store} for zone in "abc"},
        lines={
            ends: {"from_zone": ends[0], "to_zone": ends[1], "existing_mw": line_mw, "investment_cost_per_mw_year": 3e4}
            for ends in ("ab", "bc")
        },
    )
    optimum = solve_exactly(system_of(case))[0].objective
    result = scengep.run(study_of(case, tmp_path / "study", {"solve.method": "benders", "solve.period_hours": 8}))
    assert result.summary["status"] == "optimal"
    assert result.summary["bound"] * (1 - 1e-9) <= optimum <= result.summary["objective"] * (1 + 1e-9)
    assert result.plan["capacity_mwh"].sum() > 100


def test_a_store_that_cannot_make_up_its_losses_is_left_empty_when_time_is_up():
    weak = {"existing_mw": 1e-3, "existing_mwh": 100, "self_discharge_per_hour": 1e-3}
    case = make_case(
        [10] * 12, generators={"gas": {"existing_mw": 20, "variable_cost_per_mwh": 1}}, storage={"s": weak}
    )
    solution = benders(system_of(case), control=Control(deadline=time.monotonic()))
    assert solution.objective == pytest.approx(120, rel=1e-3)


def test_threads_do_not_change_the_result_from_run_to_run():
    def run():
        return benders(random_system(2, steps=48), hours=4, workers=3, gap=0.02).objective

    assert run() == run() == run()


def test_a_planning_margin_has_its_price():
    plant = {"investment_cost_per_mw_year": 6e4, "variable_cost_per_mwh": 50, "capacity_credit": 1.0}
    system = system_of(
        make_case([100, 60] * 6, generators={"gas": plant}, planning_margins={"m": {"required_mw": 115}})
    )
    assert tables_of(system, benders(system, gap=1e-7))["policies"]["shadow_price"].item() == pytest.approx(6e4)
