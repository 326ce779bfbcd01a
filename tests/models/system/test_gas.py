"""The gas network and carbon capture, in cases of two days that can be solved by hand."""

from dataclasses import replace

import numpy as np
import pytest

from scengep.aggregation.aggregation import Aggregation, Selection
from scengep.aggregation.reduce import reduce
from scengep.case.check import check_case
from scengep.errors import InputError
from scengep.models.system.expansion import Expansion
from scengep.pipelines.system.model import model_of
from scengep.solve.control import Control
from scengep.solve.options import SolveOptions
from scengep.solve.replay import replay
from tests.systems import agreed_cost, make_case, solve_exactly, system_of

# Steps last 12 hours, so 10 MW from this plant burn 2,400 MMBtu a day and emit 120 t.
PLANT = {"existing_mw": 100, "fuel": "gas", "heat_rate_mmbtu_per_mwh": 10, "gas_nodes": ("town",)}
OIL = {"existing_mw": 100, "variable_cost_per_mwh": 100}
PIPE = {"from_node": "border", "to_node": "town"}
TANK = {"gas_nodes": ("town",), "existing_mmbtu": 1e4, "existing_mmbtu_per_day": 1e4, "liquefaction_mmbtu_per_day": 1e4}


def gas_case(demand=(10, 10, 10, 10), town=(1000, 1000), pipe=1e6, supply=None, **more):
    arguments = {
        "fuels": {"gas": {"price_per_mmbtu": 2.0, "co2_t_per_mmbtu": 0.05, "piped": True}},
        "generators": {"plant": PLANT, "oil": OIL},
        "gas_nodes": {"border": {}, "town": {"unserved_cost_per_mmbtu": 50}},
        "gas_supplies": {"import": {"gas_node": "border", "existing_mmbtu_per_day": 1e6, **(supply or {})}},
        "pipelines": {"main": {**PIPE, "existing_mmbtu_per_day": pipe}},
    }
    return make_case(list(demand), step_hours=12.0, gas_demand={"town": town}, **arguments | more)


def capturing(**store):
    pipe = {"co2_store": "site", "investment_cost_per_t_per_hour_year": 7, "electricity_mwh_per_t": store.pop("mwh", 0)}
    return {
        "generators": {"plant": PLANT | {"capture_share": 0.8}, "oil": OIL},
        "co2_stores": {"site": {"cost_per_t": 5, **store}},
        "co2_pipelines": {"co2": pipe},
    }


NO_POWER = {"demand": [0] * 4}
CASES = {
    "free transport": ({}, 2 * 3400 * 2),
    # Homes take 1,000 of the 2,200; the other 1,200 make 120 MWh, and oil the remaining 120.
    "binding pipeline": ({"pipe": 2200}, 2 * (2200 * 2 + 120 * 100)),
    "unserved gas": ({"pipe": 600, **NO_POWER}, 2 * (600 * 2 + 400 * 50)),
    "injection limit and surcharge": (
        {"supply": {"existing_mmbtu_per_day": 2200, "extra_cost_per_mmbtu": 1}},
        2 * (2200 * 3 + 120 * 100),
    ),
    "one-way pipeline": (
        {"pipelines": {"main": {"from_node": "town", "to_node": "border", "existing_mmbtu_per_day": 1e6}}, **NO_POWER},
        2000 * 50,
    ),
    "yes/no pipeline": (
        {
            "pipelines": {
                "new": PIPE
                | {"whole_units": True, "unit_mmbtu_per_day": 5e3, "max_mmbtu_per_day": 5e3}
                | {"investment_cost_per_mmbtu_per_day_year": 1}
            }
        },
        5000 + 2 * 3400 * 2,
    ),
    # 450 must arrive on day 2: 500 leave the tank, of 625 stored the day before, from 1,250 drawn.
    "boil-off and losses": (
        {
            "town": (0, 2450),
            "pipe": 2000,
            "lng_stores": {
                "tank": TANK | {"boil_off_per_day": 0.2, "liquefaction_efficiency": 0.5, "vaporisation_efficiency": 0.9}
            },
            **NO_POWER,
        },
        (1250 + 2000) * 2,
    ),
    "liquefier limit": (
        {
            "town": (0, 2500),
            "pipe": 2000,
            "lng_stores": {"tank": TANK | {"liquefaction_mmbtu_per_day": 100}},
            **NO_POWER,
        },
        2100 * 2 + 400 * 50,
    ),
    "tank and vaporiser built": (
        {
            "town": (0, 2500),
            "pipe": 2000,
            "lng_stores": {
                "tank": TANK
                | {"existing_mmbtu": 100, "investment_cost_per_mmbtu_year": 3}
                | {"existing_mmbtu_per_day": 0, "investment_cost_per_mmbtu_per_day_year": 4}
            },
            **NO_POWER,
        },
        2500 * 2 + 400 * 3 + 500 * 4,
    ),
    # 340 t unabated. Renewable gas saves a tonne for 80, and oil for 160: 100 t by the first, and 40 by the second.
    "shared cap": (
        {"supply": {"renewable_price_per_mmbtu": 6}, "co2_caps": {"both": {"max_t": 200}}},
        13_600 + 100 * 80 + 40 * 160,
    ),
    "a cap each": (
        {
            "supply": {"renewable_price_per_mmbtu": 6},
            "co2_caps": {"power": {"max_t": 120, "sector": "power"}, "gas": {"max_t": 80, "sector": "gas"}},
        },
        13_600 + 120 * 160 + 20 * 80,
    ),
    "CO2 price on both": ({"options": {"co2_price_per_t": 10}}, 13_600 + 3400),
    # 4 t an hour are captured.
    "capture": (capturing(), 13_600 + 4 * 7 + 192 * 5),
    # Each MWh captures 0.4 t, which takes 0.2 MWh: the plant runs at 12.5 MW.
    "electricity for capture": (capturing(mwh=0.5), 2 * (3000 + 1000) * 2 + 5 * 7 + 240 * 5),
    "full CO2 store": (capturing(max_t=96), 2 * (2200 * 2 + 120 * 100) + 2 * 7 + 96 * 5),
}


@pytest.mark.parametrize("name", CASES)
def test_cost_by_hand(name):
    arguments, cost = CASES[name]
    check_case(case := gas_case(**arguments))
    assert agreed_cost(system_of(case)) == pytest.approx(cost)


def test_with_free_transport_it_is_the_power_model_plus_the_gas_bill():
    rng = np.random.default_rng(0)
    plant = PLANT | {"existing_mw": 0, "investment_cost_per_mw_year": 2000, "commitment": "relaxed", "min_output": 0.4}
    plant |= {"start_fuel_mmbtu_per_mw": 3, "no_load_mmbtu_per_mw_hour": 0.5}
    town, power = rng.uniform(0, 2000, 4), {"demand": rng.uniform(2, 20, 8), "weight": 3.0}
    joint = gas_case(town=town, generators={"plant": plant, "oil": OIL}, **power)
    fuels = {"gas": {"price_per_mmbtu": 2.0, "co2_t_per_mmbtu": 0.05}}
    alone = make_case(
        step_hours=12.0, fuels=fuels, generators={"plant": plant | {"gas_nodes": ()}, "oil": OIL}, **power
    )
    (both, tables), (only, own) = (solve_exactly(system_of(case)) for case in (joint, alone))
    assert both.objective == pytest.approx(only.objective + 3 * 2.0 * town.sum())
    assert tables["assets"]["operating_cost"].tolist() == pytest.approx(own["assets"]["operating_cost"].tolist())


def test_a_binding_pipeline_sets_the_price_of_gas_and_takes_the_plants_profit():
    _, tables = solve_exactly(system_of(gas_case(pipe=2200)))
    assert tables["gas_balance"].groupby("gas_node")["price"].mean().to_dict() == pytest.approx(
        {"border": 2, "town": 10}
    )
    assert tables["assets"]["profit"].tolist() == pytest.approx([0, 0], abs=1e-6)


@pytest.mark.parametrize(
    ("gas_days", "cost"), [("all", (500 + 2000) * 2 + 2 * 190 * 100), ("representative", 2 * 2000 * 2 + 2 * 40 * 100)]
)
def test_days_of_one_cluster_draw_alike_while_gas_runs_all_year(gas_days, cost):
    """The second day leaves only 500 for the plant, which then gets no more on the first either."""
    system = system_of(gas_case(town=(0, 1500), pipe=2000))
    one_day = Aggregation((0, 2, 4), (Selection((0, 0)),), {"z": "z"}, gas_days=gas_days)
    reduction = reduce(system.case, system.conditions, one_day)
    reduced = replace(system, case=reduction.case, conditions=reduction.conditions)
    assert agreed_cost(reduced, tables=False) == pytest.approx(cost)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"generators": {"plant": PLANT | {"gas_nodes": ()}}},
            "'plant': it burns the piped fuel 'gas', but has no gas node",
        ),
        ({"pipelines": {"main": PIPE | {"to_node": "twon"}}}, "unknown gas node 'twon'. Did you mean 'town'?"),
        ({"town": (1, 2, 3)}, "it has 3 rows, but the other series cover 2 days"),
        (capturing() | {"co2_pipelines": {}}, "no CO2 pipeline starts in 'z'"),
    ],
)
def test_a_broken_network_is_refused(changes, message):
    with pytest.raises(InputError) as raised:
        check_case(gas_case(**changes))
    assert message in str(raised.value)


@pytest.mark.parametrize(("liquefaction", "released"), [(1e4, 600), (1, 365)])
def test_disrupted_representative_days_share_one_filling_of_the_tank(liquefaction, released):
    tank = TANK | {"existing_mmbtu": 600, "liquefaction_mmbtu_per_day": liquefaction}
    system = system_of(gas_case(**NO_POWER, lng_stores={"tank": tank}))
    year = system.conditions[0]
    series = {**year.series, "gas_supplies.availability": np.array([[1.0], [1], [0], [0]])}
    struck = replace(year, series=series, disrupted_steps=np.array([2, 3]))
    days = Aggregation((0, 2, 4), (Selection((0, 1), weights=(24.0, 24.0)),), {"z": "z"}, gas_days="representative")
    small = reduce(system.case, [struck], days)
    cost = solve_exactly(replace(system, case=small.case, conditions=small.conditions))[0].objective
    assert cost == pytest.approx(2 * (1000 + released) + 50 * (1000 - released))


def test_replay_fills_a_slow_tank_in_time_for_a_cold_day():
    """The pipeline can spare 500 a day, but the tank takes only 100: 700 in the seven days before."""
    tank = TANK | {"liquefaction_mmbtu_per_day": 100}
    system = system_of(gas_case([0] * 16, [1000] * 7 + [2500], pipe=1500, lng_stores={"tank": tank}))
    options = SolveOptions(workers=1, period_hours=24, replay_gap=1e-6)
    (operation,) = replay(model_of(Expansion((system,))), {0: np.empty(0)}, options, Control())
    assert operation.cost == pytest.approx(2 * (7 * 1100 + 1500) + 50 * 300, rel=1e-5)
    assert operation.gap < 1e-5
