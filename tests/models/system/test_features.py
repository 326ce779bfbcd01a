"""Each feature in a case small enough to solve by hand, in which it binds."""

import numpy as np
import pytest

from scengep.models.program import ROOT
from scengep.risk import Risk
from tests.systems import agreed_cost, make_case, solve_exactly, system_of


def plant(mw, cost, **more):
    return {"existing_mw": mw, "variable_cost_per_mwh": cost, **more}


def candidate(annuity, cost=0.0, **more):
    return {"investment_cost_per_mw_year": annuity, "variable_cost_per_mwh": cost, **more}


PEAKER = {"peaker": plant(100, 100)}
SUNNY_THEN_DARK = {"demand": [0, 0, 10, 10], "profiles": {"sun": [1, 1, 0, 0]}}
SOLAR = {"solar": plant(100, 0, availability="sun", renewable=True), **PEAKER}
DIRTY_AND_CLEAN = {"dirty": plant(100, 10, co2_t_per_mwh=1.0), "clean": plant(100, 30, renewable=True, technology="pv")}
WEST_TO_EAST = {
    "demand": {"w": [0, 0], "e": [10, 10]},
    "generators": {"cheap": plant(100, 10, zone="w"), "dear": plant(100, 50, zone="e")},
}
LINK = {"from_zone": "w", "to_zone": "e"}


def battery(**more):
    return {"battery": {"existing_mw": 100, "existing_mwh": 100, **more}}


def fleet(mw=20, **more):
    return {"fleet": plant(mw, 10, commitment="relaxed", unit_mw=10, **more), **PEAKER}


CASES = {
    # Base load pays off above 1.25 h a year: 10 MW x 100 + 40 MWh x 10, and 10 MWh x 100 at the peak.
    "screening curve": (
        {"demand": [10, 10, 10, 20], "generators": {"base": candidate(112.5, 10), **PEAKER}},
        10 * 112.5 + 400 + 1000,
    ),
    "largest capacity": ({"demand": [10, 10], "generators": {"base": candidate(1, max_mw=6), **PEAKER}}, 6 + 800),
    "least capacity": ({"demand": [10, 10], "generators": {"base": candidate(1, min_mw=15)}}, 15),
    "retirement": (
        {
            "demand": [4, 4],
            "generators": {
                "old": plant(10, 0, can_retire=True, fixed_cost_per_mw_year=5, retirement_cost_per_mw_year=2)
            },
        },
        4 * 5 + 6 * 2,
    ),
    "whole units built": ({"demand": [14, 14], "generators": {"unit": candidate(3, whole_units=True, unit_mw=10)}}, 60),
    "whole units retired": (
        {
            "demand": [4, 4],
            "generators": {
                "old": plant(25, 0, can_retire=True, whole_units=True, unit_mw=10, fixed_cost_per_mw_year=1)
            },
        },
        5,
    ),
    "hourly fuel price, CO2 price and capture": (
        {
            "demand": [10, 10],
            "profiles": {"price": [2, 4]},
            "fuels": {"gas": {"price_per_mmbtu": "price", "co2_t_per_mmbtu": 0.05}},
            "generators": {"ccs": plant(10, 1, fuel="gas", heat_rate_mmbtu_per_mwh=8, capture_share=0.75)},
            "options": {"co2_price_per_t": 100},
        },
        20 + 80 * 6 + 160 * 0.05 * 0.25 * 100,
    ),
    "least output": (
        {"demand": [10, 10], "generators": {"must": plant(10, 50, min_output=0.4), "free": plant(10, 0)}},
        400,
    ),
    # From 0 the slow plant reaches 3, 6 and, to be back at 0 after wrapping round, 3.
    "ramps wrap": (
        {
            "demand": [0, 10, 10, 10],
            "generators": {"slow": plant(10, 0, ramp_up_per_hour=0.3, ramp_down_per_hour=0.3), **PEAKER},
        },
        100 * (30 - 12),
    ),
    "ramps do not wrap": (
        {
            "demand": [0, 10, 10, 10],
            "generators": {"slow": plant(10, 0, ramp_up_per_hour=0.3, ramp_down_per_hour=0.3), **PEAKER},
            "options": {"wrap_ramps": False},
        },
        100 * (30 - 18),
    ),
    "ramps in two-hour steps": (
        {"demand": [0, 10], "step_hours": 2, "generators": {"slow": plant(10, 0, ramp_up_per_hour=0.3), **PEAKER}},
        2 * 4 * 100,
    ),
    # At a demand of 2 only 4 MW can stay on, so 6 MW start again, for 7 money and 2 MMBtu at 3 each.
    "start cost and fuel": (
        {
            "demand": [10, 2, 10, 10],
            "fuels": {"gas": {"price_per_mmbtu": 3.0}},
            "generators": fleet(min_output=0.5, start_cost_per_mw=7, fuel="gas", start_fuel_mmbtu_per_mw=2),
        },
        320 + 6 * 13,
    ),
    # Whatever runs in the one hour of demand would have to run on into an hour with none.
    "up time": ({"demand": [0, 10, 0, 0], "generators": fleet(min_output=0.5, min_up_hours=2)}, 1000),
    "up time just met": ({"demand": [0, 10, 10, 0], "generators": fleet(min_output=0.5, min_up_hours=2)}, 200),
    # Each MW serves one of the two hours of demand, as the pause between them is too short.
    "down time": ({"demand": [10, 0, 10, 0], "generators": fleet(10, min_output=0.5, min_down_hours=2)}, 100 + 1000),
    # A starting unit jumps to its least output of 4 and ramps by 2.
    "ramps with commitment": (
        {"demand": [0, 10, 10, 10], "generators": fleet(10, min_output=0.4, ramp_up_per_hour=0.2)},
        180 + 1200,
    ),
    "whole units committed": (
        {
            "demand": [3, 10, 10, 10],
            "generators": {"fleet": plant(20, 10, commitment="integer", unit_mw=10, min_output=0.5), **PEAKER},
        },
        300 + 300,
    ),
    # 20 MWh delivered need 25 MWh in store, and 50 MWh of charging in two hours.
    "storage sized apart": (
        {
            **SUNNY_THEN_DARK,
            "generators": SOLAR,
            "storage": {
                "battery": candidate(2, investment_cost_per_mwh_year=3, charge_efficiency=0.5, discharge_efficiency=0.8)
            },
        },
        25 * 2 + 25 * 3,
    ),
    "least duration": (
        {
            **SUNNY_THEN_DARK,
            "generators": SOLAR,
            "storage": {"battery": candidate(2, investment_cost_per_mwh_year=3, min_duration_hours=4)},
        },
        10 * 2 + 40 * 3,
    ),
    "largest duration": (
        {
            **SUNNY_THEN_DARK,
            "generators": SOLAR,
            "storage": {"battery": candidate(2, investment_cost_per_mwh_year=3, max_duration_hours=1)},
        },
        20 * 2 + 20 * 3,
    ),
    # Of 20 MWh, 10 are left after an hour, and all are used then.
    "self-discharge": (
        {**SUNNY_THEN_DARK, "generators": SOLAR, "storage": battery(existing_mwh=20, self_discharge_per_hour=0.5)},
        1000,
    ),
    "one day weighted 365": (
        {
            **SUNNY_THEN_DARK,
            "weight": 365,
            "generators": SOLAR,
            "storage": battery(existing_mwh=15, variable_cost_per_mwh=2, charge_cost_per_mwh=1),
        },
        365 * (15 * 3 + 5 * 100),
    ),
    "initial level": ({"demand": [10, 10], "generators": PEAKER, "storage": battery(initial_level_mwh=15)}, 500),
    "inflow, spill and holding cost": (
        {
            "demand": [0, 10],
            "generators": PEAKER,
            "storage": battery(existing_mwh=3, inflow_mw=5, spill_cost_per_mwh=4, holding_cost_per_mwh_hour=1),
        },
        200 + 2 * 4 + 3,
    ),
    # The subsidised plant dumps power in round-trip losses: charge 8 and discharge 2 fill the 10 MW.
    "shared power": (
        {
            "demand": [0, 0],
            "generators": {"subsidised": plant(100, -1)},
            "storage": battery(existing_mw=10, charge_efficiency=0.25, shared_power=True),
        },
        -12,
    ),
    "discharge limited by the level before": (
        {
            "demand": [10, 10],
            "generators": PEAKER,
            "storage": battery(existing_mwh=4, inflow_mw=10, limited_by_level="discharge"),
        },
        1200,
    ),
    "store and converters": (
        {
            "demand": {"z": [0, 0, 10, 10], "h": [0, 0, 0, 0]},
            "profiles": {"sun": [1, 1, 0, 0]},
            "generators": SOLAR,
            "stores": {"tank": {"zone": "h", "investment_cost_per_mwh_year": 1, "min_level": 0.2}},
            "converters": {
                "in": candidate(1, from_zone="z", to_zone="h", efficiency=0.8),
                "out": candidate(1, from_zone="h", to_zone="z", efficiency=0.5),
            },
        },
        40 / 0.8 + 25 + 20,
    ),
    "second output": (
        {
            "demand": {"z": [0, 0], "power": [4, 4], "heat": [10, 10]},
            "generators": {"gas": plant(100, 1), "boiler": plant(100, 10, zone="heat")},
            "converters": {
                "chp": plant(
                    100, 0, from_zone="z", to_zone="power", efficiency=0.4, second_zone="heat", second_efficiency=0.5
                )
            },
        },
        20 + 100,
    ),
    # 20 MWh flow in during two idle hours. The reservoir holds 15, and the river takes 1 MW in the dry hours.
    "reservoir": (
        {
            **SUNNY_THEN_DARK,
            "generators": PEAKER,
            "hydro": {"dam": plant(10, 0, inflow="sun", duration_hours=1.5, reservoir_fixed_cost_per_mwh_year=2)},
        },
        500 + 30,
    ),
    "river flow": (
        {"demand": [0, 0, 10, 10], "generators": PEAKER, "hydro": {"dam": plant(10, 0, inflow=0.4, min_output=0.3)}},
        100 * (20 - (16 - 6)),
    ),
    "line expansion": (
        {**WEST_TO_EAST, "lines": {"line": {**LINK, "existing_mw": 4, "max_mw": 9, "investment_cost_per_mw_year": 30}}},
        150 + 180 + 100,
    ),
    "line losses": (
        {**WEST_TO_EAST, "lines": {"line": {**LINK, "existing_mw": 10, "loss_share": 0.2}}},
        2 * (110 + 50),
    ),
    # Two thirds of the flow take the direct line, which is full at 4: 6 MW get through.
    "DC power flow": (
        {
            **WEST_TO_EAST,
            "zones": {"w": {}, "e": {}, "m": {}},
            "lines": {
                "direct": {**LINK, "existing_mw": 4, "reactance": 0.1},
                "first": {"from_zone": "m", "to_zone": "w", "existing_mw": 99, "reactance": 0.1},
                "second": {"from_zone": "m", "to_zone": "e", "existing_mw": 99, "reactance": 0.1},
            },
        },
        2 * (60 + 200),
    ),
    "unserved energy": (
        {"demand": [10, 12], "generators": {"small": plant(10, 0)}, "options": {"unserved_cost_per_mwh": 700}},
        1400,
    ),
    "demand segments": (
        {
            "demand": [10, 10],
            "generators": {"small": plant(7, 100)},
            "demand_segments": {"easy": {"share": 0.1, "cost_per_mwh": 50}, "rest": {"cost_per_mwh": 900}},
        },
        2 * (50 + 700 + 1800),
    ),
    "CO2 cap": ({"demand": [10, 10], "generators": DIRTY_AND_CLEAN, "co2_caps": {"cap": {"max_t": 5}}}, 50 + 450),
    "CO2 rate": (
        {"demand": [10, 10], "generators": DIRTY_AND_CLEAN, "co2_caps": {"cap": {"max_t_per_mwh": 0.4}}},
        80 + 360,
    ),
    "CO2 cap with priced slack": (
        {"demand": [10, 10], "generators": DIRTY_AND_CLEAN, "co2_caps": {"cap": {"max_t": 5, "penalty_per_t": 15}}},
        200 + 225,
    ),
    "CO2 cap of one zone": (
        {
            "demand": {"w": [0, 0], "e": [10, 10]},
            "generators": {
                "cheap": plant(100, 10, zone="w", co2_t_per_mwh=1.0),
                "dear": plant(100, 50, zone="e", co2_t_per_mwh=1.0),
            },
            "lines": {"line": {**LINK, "existing_mw": 99}},
            "co2_caps": {"west": {"zones": ("w",), "max_t": 5}},
        },
        50 + 750,
    ),
    "renewable share": (
        {"demand": [10, 10], "generators": DIRTY_AND_CLEAN, "renewable_shares": {"rps": {"min_share": 0.3}}},
        140 + 180,
    ),
    "renewable share with priced slack": (
        {
            "demand": [10, 10],
            "generators": DIRTY_AND_CLEAN,
            "renewable_shares": {"rps": {"min_share": 0.3, "groups": ("pv",), "penalty_per_mwh": 5}},
        },
        200 + 30,
    ),
    "capacity rules": (
        {
            "demand": [10, 10],
            "generators": {
                "a": candidate(1, technology="cheap"),
                "b": candidate(5, groups=("local",)),
                "c": candidate(3),
            },
            "capacity_rules": {
                "most": {"groups": ("cheap",), "max_mw": 4},
                "least": {"groups": ("local",), "min_mw": 2},
            },
        },
        4 + 10 + 12,
    ),
    "reserve margin": (
        {
            "demand": [5, 10],
            "generators": {"firm": candidate(1, capacity_credit=0.8)},
            "reserve_margins": {"margin": {"margin": 0.2}},
        },
        15,
    ),
    # Over the periods A, B, B, A the sunny A's come in a row, so the store must hold both dark B's: 2 x 20 MWh.
    "long-duration storage": (
        {
            **SUNNY_THEN_DARK,
            **{"weight": 2, "cycles": [2, 2], "calendar": (0, 1, 1, 0), "generators": SOLAR},
            "storage": battery(existing_mwh=0, investment_cost_per_mwh_year=1, long_duration=True),
        },
        40,
    ),
    "short-duration storage wraps in its own period": (
        {
            **SUNNY_THEN_DARK,
            "weight": 2,
            "cycles": [2, 2],
            "calendar": (0, 1, 1, 0),
            "generators": SOLAR,
            "storage": battery(),
        },
        4000,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_every_method_gives_the_hand_solved_cost(name):
    arguments, cost = CASES[name]
    assert agreed_cost(system_of(make_case(**arguments))) == pytest.approx(cost)


def test_prices_and_profits_at_the_optimum():
    _, tables = solve_exactly(system_of(make_case(**CASES["screening curve"][0])))
    assets = tables["assets"].set_index("asset")
    assert assets.loc["base", "profit"] == pytest.approx(0, abs=1e-6)
    assert tables["prices"]["z"].iloc[3] == pytest.approx(100)
    assert assets.loc["peaker", "capture_factor"] == pytest.approx(100 / tables["zone_outcomes"]["mean_price"].item())


def test_prices_are_per_mwh_whatever_the_weight():
    _, tables = solve_exactly(
        system_of(make_case(**CASES["CO2 cap"][0] | {"weight": 100, "co2_caps": {"cap": {"max_t": 500}}}))
    )
    assert tables["prices"]["z"].tolist() == pytest.approx([30, 30])
    assert tables["policies"][["value", "limit", "shadow_price"]].iloc[0].tolist() == pytest.approx([500, 500, 20])
    assert tables["assets"]["profit"].tolist() == pytest.approx([0, 0], abs=1e-6)


def test_a_model_with_integers_still_has_prices():
    _, tables = solve_exactly(system_of(make_case(**CASES["whole units committed"][0])))
    assert tables["prices"]["z"].iloc[0] == pytest.approx(100)


def test_congestion_rent_and_curtailment():
    _, tables = solve_exactly(system_of(make_case(**CASES["line expansion"][0])))
    assert tables["assets"].set_index("asset").loc["line", "revenue"] == pytest.approx(2 * 9 * 40)
    _, tables = solve_exactly(system_of(make_case(**CASES["one day weighted 365"][0])))
    assert tables["outcomes"]["curtailed_mwh"].item() == pytest.approx(365 * (200 - 15))


def test_linked_level_stays_within_limits_in_every_rebuilt_hour():
    arguments = CASES["long-duration storage"][0]
    _, tables = solve_exactly(system_of(make_case(**arguments)))
    net = tables["dispatch"]["battery"].to_numpy().reshape(2, 2)[list(arguments["calendar"])].ravel()
    levels = np.cumsum(-net)
    assert levels[-1] == pytest.approx(0, abs=1e-6)
    assert np.ptp(levels) <= tables["plan"].set_index("asset").loc["battery", "capacity_mwh"] + 1e-6


def test_two_identical_years_cost_the_same_as_one():
    case = make_case(**CASES["storage sized apart"][0])
    one, two = (solve_exactly(system_of(*[case] * count), Risk(weight=0.5))[0] for count in (1, 2))
    assert two.objective == pytest.approx(one.objective)
    assert two.decisions[ROOT] == pytest.approx(one.decisions[ROOT])


def test_cvar_buys_cover_that_the_mean_would_not():
    def year(peak):
        return make_case([peak], generators={"firm": candidate(30)}, options={"unserved_cost_per_mwh": 100})

    system = system_of(year(10), year(20), probabilities=[0.8, 0.2])
    assert solve_exactly(system)[0].objective == pytest.approx(300 + 0.2 * 1000)
    assert solve_exactly(system, Risk(weight=0.5, tail=0.2))[0].objective == pytest.approx(600)
