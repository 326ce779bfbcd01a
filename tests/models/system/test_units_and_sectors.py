"""Hand-solved cases of initial states, single units, ports, segments, phase shifts and flexible demand."""

from math import degrees

import pytest

from tests.systems import agreed_cost, make_case, system_of

BACKUP = {"backup": {"existing_mw": 1000, "variable_cost_per_mwh": 10}}
UNIT = {"existing_mw": 50, "unit_mw": 50, "commitment": "integer", "min_output": 0.2, "variable_cost_per_mwh": 1}
DEAR = UNIT | {"variable_cost_per_mwh": 30}
CHEAP_FIRST = {"plant": {"existing_mw": 100, "variable_cost_per_mwh": "price"}}
LOAD = {"existing_mw": 4, "max_delay_hours": 1}
GAS = {"gas": {"price_per_mmbtu": 1, "co2_t_per_mmbtu": 0.1}}
BURNER = {"existing_mw": 40, "fuel": "gas", "heat_rate_mmbtu_per_mwh": 2}


def with_unit(unit, demand=(20,) * 6, **more):
    return make_case(list(demand), generators={"unit": unit, **BACKUP}, **more)


def two_lines(**shifter):
    """100 MW from a to b, over lines of equal reactance. One of them takes only 10 MW."""
    ends = {"from_zone": "a", "to_zone": "b", "reactance": 1e-3}
    lines = {"weak": ends | {"existing_mw": 10}, "strong": ends | {"existing_mw": 100, **shifter}}
    plants = {"far": {"zone": "a", "existing_mw": 100}, "near": BACKUP["backup"] | {"zone": "b"}}
    return make_case({"a": [0, 0], "b": [100, 100]}, generators=plants, lines=lines)


def shifted(load, prices):
    return make_case([10] * len(prices), {"price": prices}, generators=CHEAP_FIRST, flexible_demand={"cars": load})


CASES = {
    "off at first": (with_unit(UNIT | {"initial_units_on": 0, "start_cost_per_unit": 7}), 120 + 7),
    "on at first": (with_unit(DEAR | {"initial_units_on": 1, "stop_cost_per_unit": 7}), 1200 + 7),
    "still in its up time": (
        with_unit(DEAR | {"initial_units_on": 1, "initial_hours": 1, "min_up_hours": 3}),
        1200 + 2 * 10 * 20,
    ),
    "still in its down time": (
        with_unit(UNIT | {"initial_units_on": 0, "initial_hours": 2, "min_down_hours": 3}),
        200 + 100,
    ),
    "a ramp from rest": (with_unit(UNIT | {"initial_units_on": 0, "ramp_up_per_hour": 0.1}), 120 + 9 * (10 + 5)),
    "stand-by cost by unit": (
        with_unit(UNIT | {"unit_mw": 25, "stand_by_cost_per_unit_hour": 3}, (20, 40)),
        60 + 3 * (1 + 2),
    ),
    # At 40 MW it cannot run in the step of 10 MW. At 20 MW it could, but would leave more to the backup.
    "a single unit of the size that is built": (
        with_unit(
            UNIT
            | {
                "existing_mw": 0,
                "max_mw": 90,
                "investment_cost_per_mw_year": 2,
                "min_output": 0.5,
                "single_unit": True,
            },
            (40, 10),
        ),
        80 + 40 + 100,
    ),
    "a committed converter": (
        make_case(
            {"z": [20, 4], "fuel": [0, 0]},
            generators={"well": {"zone": "fuel", "existing_mw": 99}, **BACKUP},
            converters={
                "engine": UNIT | {"from_zone": "fuel", "to_zone": "z", "efficiency": 0.5, "start_cost_per_mw": 1}
            },
        ),
        40 + 50 + 40,
    ),
    "a converter with four buses": (
        make_case(
            {"z": [10, 10], "fuel": [0, 0], "heat": [9, 9], "steam": [5, 5]},
            generators={
                "well": {"zone": "fuel", "existing_mw": 99, "variable_cost_per_mwh": 1},
                **{zone: BACKUP["backup"] | {"zone": zone} for zone in ("heat", "steam")},
            },
            converters={"chp": {"from_zone": "fuel", "to_zone": "z", "existing_mw": 50, "efficiency": 0.5}},
            converter_ports={zone: {"converter": "chp", "zone": zone, "efficiency": 0.2} for zone in ("heat", "steam")},
        ),
        2 * (20 + 10 * (5 + 1)),
    ),
    "a store that goes negative": (
        with_unit({}, (20, 20), stores={"debt": {"existing_mwh": 30, "min_level": -0.5, "initial_level_mwh": 0}}),
        10 * (40 - 15),
    ),
    "segments of cost": (
        with_unit(
            {"existing_mw": 40, "variable_cost_per_mwh": 1},
            (15, 40),
            output_segments={
                "middle": {"asset": "unit", "above_share": 0.25, "extra_cost_per_mwh": 2},
                "top": {"asset": "unit", "above_share": 0.75, "extra_cost_per_mwh": 20},
            },
        ),
        (10 + 5 * 3) + (10 + 20 * 3 + 10 * 10),
    ),
    "segments of fuel": (
        with_unit(
            BURNER,
            (30, 30),
            fuels=GAS,
            output_segments={"top": {"asset": "unit", "above_share": 0.5, "extra_mmbtu_per_mwh": 3}},
        ),
        2 * (60 + 10 * 3),
    ),
    "captured biogenic CO2 earns its price": (
        with_unit(
            BURNER | {"biogenic": True, "capture_share": 0.5, "capture_cost_per_t": 2},
            (10, 10),
            fuels=GAS,
            options={"co2_price_per_t": 6},
        ),
        40 + 2 * (2 - 6),
    ),
    "start fuel has its own capture share": (
        with_unit(
            UNIT
            | BURNER
            | {"unit_mw": 40, "initial_units_on": 0, "start_fuel_mmbtu_per_mw": 1}
            | {"capture_share": 1, "start_capture_share": 0.25},
            (20, 20),
            fuels=GAS,
            options={"co2_price_per_t": 6},
        ),
        40 + 120 + 6 * 4 * 0.75,
    ),
    "a fixed phase shift": (two_lines(phase_shift_degrees=-degrees(0.03)), 2 * 10 * (100 - 10 - 40)),
    "a phase shifter": (two_lines(phase_shift_range_degrees=degrees(0.05)), 2 * 10 * (100 - 10 - 60)),
    "a largest angle": (two_lines(max_angle_degrees=degrees(0.004)), 2 * 10 * (100 - 8)),
    "demand is put off for one hour only": (shifted(LOAD, [9, 5, 1, 9]), 240 - 4 * 4 - 4 * 4),
    "or for two": (shifted(LOAD | {"max_delay_hours": 2}, [9, 5, 1, 9]), 240 - 4 * 8 - 4 * 4 - 4 * 4),
    "or brought forward": (shifted({"existing_mw": 4, "max_advance_hours": 1}, [9, 5, 1, 9]), 240 - 4 * 8),
    "with a loss and a cost": (
        shifted(LOAD | {"efficiency": 0.5, "shift_cost_per_mwh": 1}, [9, 1]),
        100 - 4 * (9 - 2 - 1),
    ),
    "a step of no length needs capacity and costs nothing": (
        make_case(
            [10, 30],
            step_hours=[1, 0],
            generators={"new": {"investment_cost_per_mw_year": 2, "variable_cost_per_mwh": 1}},
            options={"unserved_cost_per_mwh": float("inf")},
        ),
        60 + 10,
    ),
}


# Benders hands a fraction of a unit from one period to the next here, so its schedule is feasible but not the best.
IN_ONE_PERIOD = ("off at first", "stand-by cost by unit")


@pytest.mark.parametrize("name", CASES)
def test_hand_solved(name):
    case, cost = CASES[name]
    assert agreed_cost(system_of(case), periods=1 if name in IN_ONE_PERIOD else 2) == pytest.approx(cost)
