"""The user's own constraints, and what one year of a pathway hands to the next."""

import pandas as pd
import pytest

import scengep
from scengep.errors import InputError
from tests.systems import agreed_cost, make_case, solve_exactly, solve_with, study_of, system_of, tables_of

PLANTS = {
    "coal": {"existing_mw": 100, "variable_cost_per_mwh": 1, "co2_t_per_mwh": 2.0, "technology": "fossil"},
    "gas": {"existing_mw": 100, "variable_cost_per_mwh": 3, "co2_t_per_mwh": 1.0, "technology": "fossil"},
    "sun": {"investment_cost_per_mw_year": 50},
}
TANK = {"tank": {"existing_mwh": 100, "initial_level_mwh": 30}}


def constrained(rule, *terms, demand=(10, 20, 30, 40), profiles=None, **tables):
    """Each term is a quantity, of what, and maybe a factor and whether it looks back."""
    keys = "quantity", "of", "factor", "previous_step"
    rows = {f"t{k}": {"constraint": "rule", **dict(zip(keys, term, strict=False))} for k, term in enumerate(terms)}
    tables = {"generators": PLANTS, "constraints": {"rule": rule}, "constraint_terms": rows} | tables
    return make_case(list(demand), profiles, **tables)


def most(limit, **more):
    return {"sense": "at most", "limit": limit, **more}


CASES = {
    "yearly energy": (constrained(most(70), ("output", "coal")), 70 + 30 * 3),
    "from below": (constrained({"sense": "at least", "limit": 10}, ("output", "gas")), 90 + 10 * 3),
    "equal": (constrained({"sense": "equal", "limit": 25}, ("output", "gas")), 75 + 25 * 3),
    "a group's emissions": (constrained(most(150), ("emissions", "fossil")), 50 + 50 * 3),
    "a share of demand": (constrained(most(0), ("output", "coal"), ("demand", "z", -0.6)), 60 + 40 * 3),
    "a penalty": (constrained(most(70, penalty=0.5), ("output", "coal")), 100 + 30 * 0.5),
    "a profile's mean": (constrained(most("p"), ("output", "coal"), profiles={"p": [40, 60, 80, 100]}), 70 + 30 * 3),
    "capacity": (constrained({"sense": "at least", "limit": 10}, ("capacity", "sun", 2)), 5 * 50 + 80),
    "priced capacity": (constrained({"sense": "at least", "limit": 10, "penalty": 7}, ("capacity", "sun")), 100 + 70),
    "a capacity factor": (constrained(most(0), ("output", "coal"), ("capacity", "coal", -0.9)), 90 + 10 * 3),
    "each step": (constrained(most(25, span="step"), ("output", "coal")), 80 + 20 * 3),
    "each step, priced": (constrained(most(25, span="step", penalty=1), ("output", "coal")), 100 + 20),
    "a ramp that wraps": (
        constrained(most(15, span="step"), ("output", "coal", -1), ("output", "coal", 1, True)),
        85 + 15 * 3,
    ),
    "a set point": (
        constrained(
            {"sense": "equal", "limit": "set", "span": "step"},
            ("level", "tank", "mask"),
            profiles={"set": [0, 0, 0, 25], "mask": [0, 0, 0, 1]},
            stores=TANK,
        ),
        100 - 5,
    ),
    "unserved energy": (
        constrained(most(10), ("unserved", "z"), options={"unserved_cost_per_mwh": 0.5}),
        90 + 10 * 0.5,
    ),
}


@pytest.mark.parametrize(("case", "cost"), CASES.values(), ids=CASES)
def test_hand_solved(case, cost):
    assert agreed_cost(system_of(case)) == pytest.approx(cost)
    assert solve_with("interior", system_of(case), period_hours=2, gap=1e-7).objective == pytest.approx(cost, rel=1e-5)


def test_its_price_is_reported_and_charged_to_what_it_limits():
    _, tables = solve_exactly(system_of(CASES["yearly energy"][0]))
    assert tables["policies"].iloc[0, 1:].tolist() == ["rule", "constraints", *map(pytest.approx, (70, 70, 0, 2))]
    coal = tables["assets"].set_index("asset").loc["coal"]
    assert (coal["policy_revenue"], coal["profit"]) == pytest.approx((-140, 0))
    _, tables = solve_exactly(system_of(CASES["capacity"][0]))
    assert tables["policies"]["shadow_price"].item() == pytest.approx((50 - 4) / 2)
    assert tables["assets"].set_index("asset")["profit"]["sun"] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("case", "words"),
    [
        (constrained(most(1), ("output", "cole")), "unknown asset, group or zone 'cole'"),
        (constrained(most(1), ("level", "coal")), "'coal' has no level"),
        (constrained(most(1)), "it has no terms"),
        (constrained(most(1), ("output", "coal", 1, True)), "only a constraint whose span is `step`"),
        (constrained(most(1), ("reserve", "coal")), "needs a product"),
        (constrained(most("p"), ("capacity", "sun"), profiles={"p": [1, 2, 3, 4]}), "cannot have a profile"),
        (
            constrained(
                most(5, span="step"),
                ("level", "tank"),
                stores={"tank": {"existing_mwh": 9, "long_duration": True}},
                cycles=[2, 2],
                calendar=(0, 1, 1),
            ),
            "several levels in one step",
        ),
        (
            constrained(
                most(5, span="pathway"),
                ("output", "coal"),
                years={"2030": {}, "2040": {}},
                changes=[("constraints", "rule", "limit", 2040, 9.0)],
            ),
            "cannot change by year",
        ),
        (
            make_case([1], generators={"unit": {"commitment": "relaxed", "initial_units_on": 0, "can_retire": True}}),
            "cannot retire",
        ),
        (
            make_case(
                [1, 1],
                {"price": [3, -1]},
                fuels={"gas": {"price_per_mmbtu": "price"}},
                generators={"unit": {"existing_mw": 2, "fuel": "gas", "heat_rate_mmbtu_per_mwh": 2}},
                output_segments={"top": {"asset": "unit", "above_share": 0.5, "extra_mmbtu_per_mwh": 1}},
            ),
            "by burning fuel",
        ),
    ],
)
def test_a_faulty_one_is_refused(case, words, tmp_path):
    with pytest.raises(InputError, match=words):
        study_of(case, tmp_path / "study")


YEARS = {"2030": {"weight": 2.0}, "2040": {"weight": 1.0}}
PATHWAYS = {
    # 120 MWh of coal in all: the first year, which counts twice, takes what it can.
    "a budget for all years": (constrained(most(120, span="pathway"), ("output", "coal"), years=YEARS), 200 + 20 + 240),
    "one year only": (constrained(most(70, years=("2040",)), ("output", "coal"), years=YEARS), 200 + 160),
    "a level that carries over": (
        make_case(
            [10, 20, 30, 40], generators=PLANTS, stores={"tank": TANK["tank"] | {"carries_over": True}}, years=YEARS
        ),
        2 * 70 + 100,
    ),
    # The last year fills the tank at half the first one's cost.
    "and comes round again": (
        make_case(
            [10, 20, 30, 40],
            generators=PLANTS,
            stores={"tank": {"existing_mwh": 60, "carries_over": True}},
            years=YEARS,
        ),
        2 * 40 + 160,
    ),
}


@pytest.mark.parametrize(("case", "cost"), PATHWAYS.values(), ids=PATHWAYS)
def test_hand_solved_pathway(case, cost, tmp_path):
    study = study_of(case, tmp_path / "study")
    for method in ("stacked", "ef", "interior", "benders"):
        found = solve_with(method, study.inputs.expansion, period_hours=None if method == "benders" else 2, gap=1e-6)
        assert found.objective == pytest.approx(cost, rel=1e-5), method


def test_a_plan_is_replayed_with_what_it_carries_over(tmp_path):
    case, cost = PATHWAYS["a budget for all years"]
    study = study_of(case, tmp_path / "study")
    scengep.run(study, tmp_path / "result")
    assert pd.read_csv(tmp_path / "result/carried_over.csv")["value"].tolist() == pytest.approx([100, 20])
    assert scengep.evaluate(study, tmp_path / "result").summary["objective"] == pytest.approx(cost)
    (tmp_path / "result/carried_over.csv").unlink()
    with pytest.raises(InputError, match=r"carried_over\.csv"):
        scengep.evaluate(study, tmp_path / "result")


def test_years_may_differ_in_their_blocks(tmp_path):
    years = {"2030": {"weight": 1.0}, "2040": {"weight": 1.0, "step_factor": 2.0}}
    expansion = study_of(make_case([10, 20, 30, 40], generators=PLANTS, years=years), tmp_path / "s").inputs.expansion
    tables = tables_of(expansion, solve_with("stacked", expansion, period_hours=2))
    assert tables["dispatch"]["coal"].tolist() == pytest.approx([10, 20, 30, 40] * 2)
