"""Columns that are each in range, but together make no sense or would silently have no effect."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from math import inf, isnan
from typing import Any

import numpy as np
import pandas as pd

from scengep.case.case import SeriesTable, Timeline
from scengep.case.findings import Findings
from scengep.case.schema import SIZE_UNITS, TABLES

TOLERANCE = 1e-6  # for series and sizes that another program has rounded


@dataclass(frozen=True)
class Rule:
    """Applies to every table that has its columns, or to `tables` alone. The first column takes the blame."""

    columns: tuple[str, ...]
    broken: Callable[..., bool]  # takes the values of `columns`
    message: str  # may show those values as {0}, {1}...
    remedy: str | None = None
    tables: tuple[str, ...] = ()


def _exceeds(value: Any, limit: Any) -> Any:
    return value > limit + TOLERANCE


def _size_rules(unit: str) -> Iterator[Rule]:
    existing, low, high = f"existing_{unit}", f"min_{unit}", f"max_{unit}"
    cost = f"investment_cost_per_{unit}_year"
    yield Rule((low, high), _exceeds, f"{low} ({{0:g}}) exceeds {high} ({{1:g}})")
    yield Rule(
        (existing, high, "can_retire"),
        lambda existing, high, can_retire: _exceeds(existing, high) and not can_retire,
        f"{existing} ({{0:g}}) exceeds {high} ({{1:g}}), which limits the total",
        f"Raise {high}, or set can_retire.",
    )
    yield Rule(
        (low, existing, cost),
        lambda low, existing, cost: _exceeds(low, existing) and isnan(cost),
        f"{low} ({{0:g}}) exceeds {existing} ({{1:g}}), and nothing can be built",
        f"Give {cost}.",
    )


def _pair_rule(unit: str, other: str) -> Rule:
    existing, cost = f"existing_{unit}", f"investment_cost_per_{unit}_year"
    other_cost = f"investment_cost_per_{other}_year"
    return Rule(
        (cost, existing, other_cost),
        lambda cost, existing, other_cost: isnan(cost) and existing == 0 and not isnan(other_cost),
        f"{other_cost} is given, but with no {existing} and no {cost} it could never be used",
        f"Set {cost}, to 0 if it is free.",
    )


def _commitment_rules() -> Iterator[Rule]:
    for column in (
        *("start_cost_per_mw", "stop_cost_per_mw", "start_fuel_mmbtu_per_mw", "no_load_mmbtu_per_mw_hour"),
        *("min_up_hours", "min_down_hours", "start_output", "stop_output", "single_unit", "initial_units_on"),
        *("start_cost_per_unit", "stop_cost_per_unit", "stand_by_cost_per_unit_hour"),
    ):
        yield Rule(
            (column, "commitment"),
            lambda value, commitment: commitment == "none" and (isinstance(value, str) or value > 0),
            f"{column} has no effect without commitment",
            "Set commitment to relaxed or integer, or leave this blank.",
        )
    yield Rule(
        ("initial_hours", "initial_units_on"),
        lambda hours, units: hours < inf and isnan(units),
        "initial_hours has no effect without initial_units_on",
    )
    yield Rule(
        ("initial_units_on", "can_retire"),
        lambda units, can_retire: can_retire and not isnan(units),
        "plant with an initial state cannot retire",
        "Leave one of the two blank.",
    )
    yield Rule(
        ("initial_units_on", "single_unit"), lambda units, is_single: is_single and units > 1, "there is only one unit"
    )
    yield Rule(
        ("initial_units_on", "commitment"),
        lambda units, commitment: commitment == "integer" and units % 1 > 0,
        "units are on or off, so this must be a whole number",
    )


_RULES = (
    Rule(("forced_outage_rate",), lambda rate: rate == 1, "a unit cannot always be out", "Set its availability to 0."),
    *(rule for unit in SIZE_UNITS for rule in _size_rules(unit)),
    *(_pair_rule(*pair) for sizes in (("mw", "mwh"), ("mmbtu_per_day", "mmbtu")) for pair in (sizes, sizes[::-1])),
    *_commitment_rules(),
    Rule(
        ("heat_rate_mmbtu_per_mwh", "fuel", "start_fuel_mmbtu_per_mw"),
        lambda heat_rate, fuel, start_fuel: fuel and not heat_rate and not start_fuel,
        "it burns {1!r} but has no heat rate, so its fuel would be free",
    ),
    *(
        Rule(("fuel", column), lambda fuel, value: value > 0 and not fuel, f"{column} is given, but no fuel")
        for column in (
            "heat_rate_mmbtu_per_mwh",
            "start_fuel_mmbtu_per_mw",
            "no_load_mmbtu_per_mw_hour",
            "capture_share",
            "start_capture_share",
            "biogenic",
        )
    ),
    Rule(("min_duration_hours", "max_duration_hours"), _exceeds, "the least duration exceeds the largest ({1:g} h)"),
    Rule(
        ("initial_level_mwh", "long_duration"),
        lambda level, long_duration: long_duration and not isnan(level),
        "long-duration storage carries its level round the year, so cannot have an initial level",
    ),
    Rule(("initial_level_mwh", "max_mwh"), _exceeds, "the initial level exceeds max_mwh ({1:g})", tables=("storage",)),
    *(
        Rule(
            (column, "duration_hours"),
            lambda cost, hours: cost != 0 and hours == inf,
            "a reservoir of unlimited size cannot have a cost",
            "Give duration_hours.",
        )
        for column in ("reservoir_investment_cost_per_mwh_year", "reservoir_fixed_cost_per_mwh_year")
    ),
    Rule(("to_zone", "from_zone"), lambda to, start: to == start, "the line ends where it starts", tables=("lines",)),
    Rule(("to_node", "from_node"), lambda to, start: to == start, "the pipeline ends where it starts"),
    *(
        Rule(
            (column, "max_mw", "investment_cost_per_mw_year"),
            lambda is_set, most, cost: is_set and most == inf and not isnan(cost),
            f"the choice between {choices} needs a largest size",
            "Give max_mw.",
        )
        for column, choices in (("exclusive", "charging and discharging"), ("single_unit", "on and off"))
    ),
    *(
        Rule(
            (column, "reactance"),
            lambda value, reactance: value not in (0, inf) and isnan(reactance),
            f"{column} has no effect without a reactance",
        )
        for column in ("phase_shift_degrees", "phase_shift_range_degrees", "max_angle_degrees")
    ),
    Rule(
        ("carries_over", "long_duration"),
        lambda carries_over, long_duration: carries_over and long_duration,
        "long-duration storage carries its level round one year, so cannot hand it to the next",
    ),
    Rule(
        ("penalty", "span"),
        lambda penalty, span: penalty < inf and span == "pathway",
        "a constraint on a whole pathway cannot have a penalty",
    ),
    Rule(
        ("years", "span"),
        lambda years, span: bool(years) and span == "pathway",
        "a constraint on a whole pathway holds once, not in some years",
        "Leave this blank, and set the factors of the other years to 0 in changes.csv.",
    ),
    Rule(("reactance",), lambda value: value == 0, "a reactance cannot be 0", "Leave it blank for a controlled line."),
    Rule(
        ("second_zone", "second_efficiency"),
        lambda zone, efficiency: efficiency != 0 and not zone,
        "second_efficiency is given, but no second_zone",
    ),
    Rule(("max_t", "max_t_per_mwh"), lambda mass, rate: isnan(mass) and isnan(rate), "give max_t or max_t_per_mwh"),
)


def check_rules(
    tables: Mapping[str, pd.DataFrame], profiles: SeriesTable, timeline: Timeline, findings: Findings
) -> None:
    rules = (*_RULES, *_series_rules(profiles, timeline))
    for table, frame in tables.items():
        columns = {column.name: frame[column.name].tolist() for column in TABLES[table].columns if len(frame)}
        for rule in rules:
            if table not in (rule.tables or (table,)) or not all(column in columns for column in rule.columns):
                continue
            for name, *values in zip(frame.index, *(columns[column] for column in rule.columns), strict=True):
                if rule.broken(*values):
                    findings.add(table, name, rule.columns[0], rule.message.format(*values), rule.remedy, rule.columns)


def _series_rules(profiles: SeriesTable, timeline: Timeline) -> tuple[Rule, ...]:
    place = {name: place for place, name in enumerate(profiles.columns)}

    def ever_exceeds(*cells: float | str) -> bool:
        named = [cell for cell in cells if isinstance(cell, str)]
        if not named:
            return _exceeds(*map(float, cells))
        return all(name in place for name in named) and any(
            np.any(_exceeds(*(values[:, place[cell]] if isinstance(cell, str) else cell for cell in cells)))
            for values in profiles.values.values()
        )

    uneven = not np.allclose(timeline.step_hours, timeline.step_hours[0])
    above_availability = "min_output ({0}) exceeds availability ({1}) in some step"
    return (
        Rule(
            ("min_output", "availability", "commitment"),
            lambda least, most, commitment: commitment == "none" and ever_exceeds(least, most),
            above_availability,
            "Lower min_output, or set commitment so that the plant can be switched off.",
        ),
        Rule(("min_output", "availability"), ever_exceeds, above_availability, tables=("gas_supplies",)),
        Rule(("min_generation", "availability"), ever_exceeds, "min_generation ({0}) exceeds availability ({1})"),
        *(
            Rule((column, "min_output"), lambda most, least: ever_exceeds(least, most), "it is below min_output ({1})")
            for column in ("start_output", "stop_output")
        ),
        Rule(("min_level", "max_level"), ever_exceeds, "min_level ({0}) exceeds max_level ({1}) in some step"),
        *(
            Rule(
                (column, "commitment"),
                lambda hours, commitment: hours > 0 and commitment != "none" and uneven,
                f"{column} needs steps of equal length",
            )
            for column in ("min_up_hours", "min_down_hours")
        ),
        Rule(
            ("commitment", "ramp_up_per_hour", "ramp_down_per_hour"),
            lambda mode, up, down: mode != "none" and min(up, down) < inf and uneven,
            "commitment with ramp limits needs steps of equal length",
        ),
        Rule(("max_delay_hours",), lambda _: uneven, "flexible demand needs steps of equal length"),
    )
