"""Reserves, planning margins and the finer points of commitment, each in a case in which it binds."""

import pytest

from scengep.case.check import check_case
from tests.systems import agreed_cost, make_case, solve_exactly, system_of


def unit(mw, cost, **more):
    return {"existing_mw": mw, "unit_mw": mw, "variable_cost_per_mwh": cost, "commitment": "relaxed", **more}


def product(direction, mw, **more):
    return {"product": {"direction": direction, "requirement_mw": mw, **more}}


DEAR = {"dear": {"existing_mw": 1000, "variable_cost_per_mwh": 50}}
PRICED = {"penalty_per_mwh": 500}
WIND = {"existing_mw": 100, "renewable": True, "technology": "wind"}
BATTERY = {"existing_mw": 10, "existing_mwh": 100}
SLOW = {"ramp_up_per_hour": 0.3, "ramp_down_per_hour": 0.3}


def firm(axis, credit=1.0, **more):
    return {"investment_cost_per_mw_year": 1, "availability": 0.0, "elcc_axis": axis, "capacity_credit": credit, **more}


def margin(required, generators, facets, **more):
    backup = {"investment_cost_per_mw_year": 100, "capacity_credit": 0.5}
    return {
        "demand": [0],
        "generators": {"backup": backup, **generators},
        "planning_margins": {"peak": {"required_mw": required}},
        "elcc_facets": {name: {"planning_margin": "peak", "surface": "s", **plane} for name, plane in facets.items()},
        **more,
    }


WIND_FACETS = {
    "steep": {"wind_slope": 0.5},
    "flat": {"intercept_mw": 8, "wind_slope": 0.1},
    "top": {"intercept_mw": 15},
}
STORAGE_FACETS = {"steep": {"storage_slope": 1.0}, "flat": {"intercept_mw": 5, "storage_slope": 0.5}}
NEW_BATTERY = {"b": firm("storage", availability=1.0, investment_cost_per_mwh_year=2)}

CASES = {
    "spinning: headroom": (
        {"demand": [100], "generators": {"u": unit(100, 10), **DEAR}, "reserves": product("up", 0, demand_share=0.1)},
        90 * 10 + 10 * 50,
    ),
    # It holds 8% of 50 MW, and 6 MW are missed.
    "frequency response: share of output": (
        {
            "demand": [50],
            "generators": {"u": unit(100, 10)},
            "reserves": product("up", 10, output_share=0.08, **PRICED),
        },
        500 + 6 * 500,
    ),
    # Ten minutes of its ramp are 5 MW, which the two products share.
    "regulation and load following up: ramp": (
        {
            "demand": [50],
            "generators": {"u": unit(100, 10, **SLOW)},
            "reserves": {
                name: {"direction": "up", "requirement_mw": 4, "response_minutes": 10, **PRICED}
                for name in ("reg", "lf")
            },
        },
        500 + 3 * 500,
    ),
    "regulation down: ramp": (
        {
            "demand": [50],
            "generators": {"u": unit(100, 10, **SLOW)},
            "reserves": product("down", 8, response_minutes=10, **PRICED),
        },
        500 + 3 * 500,
    ),
    # The unit must run 10 MW above its least output, which pushes out wind.
    "regulation down: footroom": (
        {
            "demand": [80],
            "generators": {"u": unit(100, 10, commitment="integer", min_output=0.4), "wind": WIND},
            "reserves": product("down", 10),
        },
        50 * 10,
    ),
    "load following down: half from renewables": (
        {
            "demand": [80],
            "generators": {"u": unit(100, 10, technology="gas"), "wind": WIND},
            "reserves": product("down", 30, groups=("gas", "wind"), renewable_share=0.5),
        },
        15 * 10,
    ),
    "hydro: headroom": (
        {
            "demand": [100],
            "generators": DEAR,
            "hydro": {"dam": {"existing_mw": 100, "inflow": 1}},
            "reserves": product("up", 20),
        },
        20 * 50,
    ),
    "hydro: footroom": (
        {
            "demand": [30],
            "hydro": {"dam": {"existing_mw": 100, "inflow": 1, "min_generation": 0.25}},
            "reserves": product("down", 8, **PRICED),
        },
        3 * 500,
    ),
    "hydro: energy budget": (
        {"demand": [60, 60], "generators": DEAR, "hydro": {"dam": {"existing_mw": 100, "inflow": 0.4}}},
        40 * 50,
    ),
    "storage: power": ({"demand": [0], "storage": {"b": BATTERY}, "reserves": product("up", 14, **PRICED)}, 4 * 500),
    "storage: energy": (
        {
            "demand": [0],
            "storage": {"b": BATTERY | {"max_level": 0.13, "min_level": 0.1}},
            "reserves": product("up", 8, **PRICED),
        },
        5 * 500,
    ),
    "storage: room": (
        {"demand": [0], "storage": {"b": BATTERY | {"min_level": 0.98}}, "reserves": product("down", 8, **PRICED)},
        6 * 500,
    ),
    # Charging and discharging at once would burn 5 MW of the surplus.
    "exclusive storage and curtailment cost": (
        {
            "demand": [90],
            "generators": {"wind": WIND | {"curtailment_cost_per_mwh": 3}},
            "storage": {"b": BATTERY | {"charge_efficiency": 0.5, "exclusive": True}},
        },
        10 * 3,
    ),
    "start and stop limits": (
        {
            "demand": [0, 100, 100, 100],
            "generators": {
                "u": unit(100, 10, commitment="integer", min_output=0.2, start_output=0.3, stop_output=0.6),
                **DEAR,
            },
        },
        190 * 10 + 110 * 50,
    ),
    "stop cost and no-load fuel": (
        {
            "demand": [0, 60],
            "fuels": {"oil": {"price_per_mmbtu": 2}},
            "generators": {
                "u": unit(100, 0, commitment="integer", min_output=0.2, stop_cost_per_mw=3, fuel="oil")
                | {"heat_rate_mmbtu_per_mwh": 5, "no_load_mmbtu_per_mw_hour": 1}
            },
        },
        300 + 2 * (300 + 100),
    ),
    "wheeling, a smaller backward limit and imported CO2": (
        {
            "demand": {"z": [30, 0], "w": [0, 30]},
            "profiles": {"first": [1, 0], "second": [0, 1]},
            "generators": {
                "west": {"zone": "w", "existing_mw": 50, "availability": "first"},
                "east": {"existing_mw": 50, "availability": "second"},
            },
            "lines": {
                "tie": {"from_zone": "w", "to_zone": "z", "existing_mw": 40, "backward_share": 0.5}
                | {"forward_cost_per_mwh": 2, "backward_cost_per_mwh": 3, "import_co2_t_per_mwh": 0.5}
            },
            "co2_caps": {"cap": {"zones": ("z",), "max_t": 10, "penalty_per_t": 7}},
        },
        30 * 2 + 5 * 7 + 20 * 3 + 10 * 10_000,
    ),
    "qualifying capacity": (margin(10, {}, {}), 2000),
    "ELCC: first facet": (margin(6, {"wind": firm("wind")}, WIND_FACETS), 12),
    "ELCC: second facet": (margin(12, {"wind": firm("wind")}, WIND_FACETS), 40),
    "ELCC: last facet": (margin(16, {"wind": firm("wind")}, WIND_FACETS), 70 + 200),
    "ELCC: solar axis and multiplier": (margin(6, {"sun": firm("solar", 0.5)}, {"only": {"solar_slope": 0.4}}), 30),
    "storage ELCC: four hours": (margin(6, {}, STORAGE_FACETS, storage=NEW_BATTERY), 6 + 24 * 2),
    "storage ELCC: second facet": (margin(12, {}, STORAGE_FACETS, storage=NEW_BATTERY), 14 + 56 * 2),
}


@pytest.mark.parametrize("name", CASES)
def test_cost_by_hand(name):
    arguments, cost = CASES[name]
    check_case(case := make_case(**arguments))
    assert agreed_cost(system_of(case)) == pytest.approx(cost)


def test_a_reserve_is_priced_and_paid():
    _, tables = solve_exactly(system_of(make_case(**CASES["spinning: headroom"][0])))
    assert tables["policies"]["shadow_price"].item() == pytest.approx(40)
    assert tables["reserves_held"]["product: u"].item() == pytest.approx(10)
    assert tables["assets"]["policy_revenue"].tolist() == pytest.approx([400, 0])
