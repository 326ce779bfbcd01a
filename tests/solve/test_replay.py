import numpy as np
import pytest

from scengep.models.program import ROOT
from scengep.models.system.expansion import Expansion
from scengep.pipelines.system.model import model_of
from scengep.risk import Risk
from scengep.solve import choose
from scengep.solve.control import Control
from scengep.solve.options import SolveOptions
from scengep.solve.replay import replay
from scengep.solve.solution import InfeasibleError
from tests.systems import make_case, random_system, solve_exactly, system_of


@pytest.fixture(params=["stacked", "interior"], autouse=True)
def method(request, monkeypatch):
    if request.param == "interior":
        monkeypatch.setattr(choose, "_QUICK_COLUMNS", 0)


def operated(model, plans):
    return list(replay(model, {key: np.array(it, float) for key, it in plans.items()}, SolveOptions(), Control()))


def test_plans_replayed_in_turn_have_the_costs_that_their_solves_gave():
    system = random_system(1, steps=16, scenarios=3)
    model, solutions = model_of(Expansion((system,))), [solve_exactly(system, Risk(weight=it))[0] for it in (0, 0.9)]
    for solution in (*solutions, solutions[0]):
        found = operated(model, dict.fromkeys((2, 0), solution.decisions[ROOT]))
        assert [each.cost for each in found] == pytest.approx(solution.outcomes[[2, 0]], rel=1e-6)
        assert max(each.gap for each in found) < 1e-6


def test_a_plan_that_is_short_names_what_it_breaks_unless_that_is_rounding():
    plants, firm = {"gas": {"investment_cost_per_mw_year": 1.0}}, {"unserved_cost_per_mwh": np.inf}
    model = model_of(Expansion((system_of(make_case([10, 20_000], generators=plants, options=firm)),)))
    (short,), (rounded,) = operated(model, {0: [19_990]}), operated(model, {0: [19_999.999]})
    assert isinstance(short, InfeasibleError) and "zones[z].balance[1]" in short.conflict
    assert rounded.cost == pytest.approx(20_000)
