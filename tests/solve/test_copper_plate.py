from itertools import pairwise

import numpy as np
import pytest

import scengep
from scengep.models.system import copper_plate as module
from scengep.models.system.copper_plate import copper_plate
from scengep.models.system.pooling import pooled
from scengep.models.system.program import system_decomposition
from scengep.risk import Risk
from scengep.solve.control import Control
from scengep.solve.fleet import Fleet
from scengep.solve.lesson import learn
from scengep.solve.master import Point
from scengep.solve.search import Search
from tests.systems import make_case, random_system, solve_exactly, study_of, system_of

ZONES = "abcdefgh"


def chain_of_zones(seed, loss=0.0, **tables):
    rng = np.random.default_rng(seed)
    battery = {"investment_cost_per_mw_year": 1e4, "investment_cost_per_mwh_year": 4e3, "charge_efficiency": 0.9}
    long = {"investment_cost_per_mw_year": 3e4, "investment_cost_per_mwh_year": 300}
    line = {"existing_mw": 10, "investment_cost_per_mw_year": 2e4, "loss_share": loss}
    return make_case(
        {zone: 20 + 10 * rng.random(24) for zone in ZONES},
        {"wind": np.repeat(rng.random(8), 3), "sun": rng.random(24)},
        weight=365,
        generators={
            "wind": {"zone": "a", "investment_cost_per_mw_year": 1e5, "availability": "wind"},
            "sun": {"zone": "e", "existing_mw": 60, "availability": "sun", "min_output": "sun"},
            "gas": {"zone": "h", "investment_cost_per_mw_year": 9e4, "variable_cost_per_mwh": 120},
        },
        storage={
            **{f"battery {zone}": {"zone": zone, "existing_mw": 2 * (zone == "c"), **battery} for zone in "bcg"},
            **{f"long {z}": {"zone": z, "charge_efficiency": 0.5 + 0.1 * (z == "h"), **long} for z in "adh"},
        },
        lines={a + b: {"from_zone": a, "to_zone": b, **line} for a, b in pairwise(ZONES)},
        **tables,
    )


def assert_cuts_hold_everywhere(system, seed):
    rng, start = np.random.default_rng(seed), system.investment.naive_plan(system.peak_mw)
    lesson = learn(copper_plate(system, 6, start), Risk(), 0.01, 1, Control(), None)
    search = Search(Fleet.of_all(system_decomposition(system, 6), 1), system.probabilities, Risk())
    lesson.begin(search, start)
    count = search.cuts.counts.min() - 1
    intercepts, slopes = search.cuts.intercepts[:, :count].copy(), search.cuts.slopes[:, :count].copy()
    assert count > 2
    for _ in range(5):
        sizes = {size.key: min(size.lowest + 80 * rng.random() ** 2, size.highest) for size in system.sizes}
        trial = search.attempt(Point(system.investment.plan_of(sizes), search.last.draws))
        points = np.hstack([np.tile(trial.plan, (len(trial.draws), 1)), trial.draws])
        costs = trial.costs + search.trading.slack_price * trial.slack
        assert (intercepts + np.matvec(slopes, points) <= costs[:, None] + 1e-7 * np.abs(costs).max()).all()


@pytest.mark.parametrize("is_pooled", [False, True])
@pytest.mark.parametrize("loss", [0.0, 0.05])
def test_its_cuts_lie_below_the_cost_of_any_plan_with_many_storage_plants(is_pooled, loss):
    system = system_of(chain_of_zones(1, loss))
    assert_cuts_hold_everywhere(pooled(system) if is_pooled else system, seed=2)


@pytest.mark.parametrize("seed", range(3))
def test_its_cuts_lie_below_the_cost_of_any_plan_with_every_feature(seed, monkeypatch):
    monkeypatch.setattr(module, "_LEAST_ZONES", 3)
    system = random_system(seed, steps=18)
    system.case.tables["reserve_margins"] = system.case.tables["reserve_margins"].iloc[:0]
    for name in ("co2_caps", "renewable_shares"):
        system.case.tables[name]["count_storage_losses"] = False
    assert_cuts_hold_everywhere(system, seed)


def test_only_like_plants_are_merged():
    system = system_of(chain_of_zones(0))
    outline = copper_plate(system, 6, system.investment.naive_plan(system.peak_mw))
    merged = {name: owner for name, owner in outline.owners.items() if name != owner}
    assert merged == {"battery c": "battery b", "battery g": "battery b", "long d": "long a"}
    assert np.count_nonzero(outline.places < 0) == len(ZONES) - 1


def test_there_is_none_where_lines_count_towards_a_margin():
    system = system_of(chain_of_zones(0, reserve_margins={"margin": {"margin": 0.1}}))
    assert copper_plate(system, 6, system.investment.naive_plan(system.peak_mw)) is None


def test_a_study_solved_by_way_of_it_ends_at_the_optimum(tmp_path):
    case, keys = chain_of_zones(3, loss=0.02), {"solve.method": "benders", "solve.period_hours": 8, "solve.gap": 0.005}
    optimum, summary = (
        solve_exactly(system_of(case))[0].objective,
        scengep.run(study_of(case, tmp_path / "study", keys)).summary,
    )
    assert summary["status"] == "optimal"
    assert summary["bound"] * (1 - 1e-9) <= optimum <= summary["objective"] * (1 + 1e-9)
