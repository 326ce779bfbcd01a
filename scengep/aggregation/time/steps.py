"""The year in order, with neighbouring steps merged so that the shorter model is a relaxation of the year's.

Take any operation of the year. Its mean flows over each merged step, with its levels at the end of that step, are
feasible in the shorter model and cost no more there. Means of the series give that for balances and capacities. A
price is taken at its lowest, and what has no such remedy ends a step. docs/aggregation.md lists every rule.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from scengep.aggregation.time.cutting import Cut
from scengep.aggregation.time.gas_days import daily_series, is_gas_series
from scengep.aggregation.time.reduce import is_constant, join_steps
from scengep.case.case import (
    CO2_PRICE,
    DEMAND,
    FOLLOWS_SINGLE,
    IS_SINGLE,
    OUTAGE,
    RAMP_HOURS,
    SHORTEST_HOURS,
    Case,
    Conditions,
)
from scengep.case.schema import COMMITMENT_COLUMNS, COMMITTED_TABLES
from scengep.values import Flags, Floats, Ints

_FUEL_PRICE, _HOLDING = "fuels.price_per_mmbtu", "holding_cost_per_mwh_hour"
_EFFICIENCIES = ("converters.efficiency", "converters.second_efficiency")
_STEADY = (
    "converter_ports.efficiency",
    "constraint_terms.factor",
    "reserve_offers.max_share",
    "reserve_offers.cost_per_mw_hour",
)
EFFICIENCY_SPREAD = "_spread"  # after such a key: how far above its lowest value it gets within a merged step


def required_firsts(case: Case, year: Conditions) -> Ints:
    """The steps of the year that must begin a merged step."""
    timeline, steps = year.timeline, len(year.timeline)
    is_uneven = len(case.committed) > 0 and not np.allclose(timeline.step_hours, timeline.step_hours[0])
    begins = np.full(steps + 1, is_uneven or _pipes_start_fuel(case))
    for values in _steady_series(case, year):
        if values.size and not is_constant(values):
            begins[1:steps] |= (values[1:] != values[:-1]).any(axis=1)
    starts = np.array([cycle.start for cycle in timeline.cycles])
    begins[starts] = True
    if case.has_gas:
        begins[list(timeline.boundaries(24))] = True
    if _pays_for_switching(case):  # a start is paid for partly in the step before, unless that is a single one
        begins[np.flatnonzero(begins[1:])] = begins[steps - 1] = True
    if any(case.tables[name]["initial_level_mwh"].notna().any() for name in ("storage", "stores")):
        begins[starts + 1] = True  # that level may lie above the capacity
    if case.carries_over or case.committed["initial_units_on"].notna().any():
        begins[starts + 1] = begins[[cycle.stop - 1 for cycle in timeline.cycles]] = True
    for is_single in _single_steps(case, year):
        begins[np.flatnonzero(is_single.any(axis=1))[:, None] + [0, 1]] = True
    return np.flatnonzero(begins[:steps])


def merge_steps(case: Case, year: Conditions, firsts: Ints) -> Conditions:
    """The relaxation whose steps begin at `firsts`, and wherever else they must."""
    timeline, firsts = year.timeline, np.union1d(firsts, required_firsts(case, year))
    merged, cut = join_steps(year, firsts.tolist()), Cut(timeline, (*firsts.tolist(), len(timeline)))
    series, is_single = dict(merged.series), np.diff(cut.boundaries) == 1
    for key, values in year.series.items():
        if key.endswith(_HOLDING) and values.any():
            series[key] = series[key] * is_single[:, None]
        elif not is_constant(values) and key.endswith((".min_level", ".max_level")):
            series[key] = values[np.array(cut.boundaries[1:]) - 1]  # they limit the level at the step's end
        elif not is_constant(values) and (_is_price(key) or key in _EFFICIENCIES):
            lowest, highest = (each.reduceat(values, firsts) for each in (np.minimum, np.maximum))
            series[key] = np.where(_signs(case, year, key)[1], lowest, highest) if _is_price(key) else lowest
            series |= {} if _is_price(key) else {key + EFFICIENCY_SPREAD: highest - lowest}

    ends, previous = np.cumsum(timeline.step_hours), merged.timeline.previous_steps
    middles = cut.totals(ends * timeline.step_hours) / cut.hours
    to_end = np.where(is_single, 0.0, cut.peaks(ends) - middles)
    clock = {
        SHORTEST_HOURS: np.minimum.reduceat(timeline.step_hours, firsts),
        RAMP_HOURS: to_end[previous] + cut.hours - to_end,
        IS_SINGLE: 1.0 * is_single,
        FOLLOWS_SINGLE: 1.0 * is_single * is_single[previous],
    }
    series |= {key: values[:, None] for key, values in clock.items()}
    return replace(merged, series=series, gas_year=daily_series(year))


def relaxed_case(case: Case) -> Case:
    """Means of on/off decisions are fractions."""
    relaxed = case.with_commitment("relaxed").tables
    storage = case.tables["storage"].assign(exclusive=False)
    return replace(case, tables={**relaxed, "storage": storage})


def _is_price(key: str) -> bool:
    return key == _FUEL_PRICE or (key.endswith("_cost_per_mwh") and not is_gas_series(key))


def _signs(case: Case, year: Conditions, key: str) -> tuple[Flags, Flags]:
    """For each column of a price or an efficiency, whether what it multiplies can be negative, and positive."""
    table, _, column = key.partition(".")
    always = np.ones(year.series[key].shape[1], bool)
    if table == "stores":
        return always, always
    if key == _FUEL_PRICE:
        plants, least = case.tables["generators"], year.series["generators.min_output"].min(axis=0)
        no_load = plants["no_load_mmbtu_per_mw_hour"] * (plants["commitment"] != "none")
        is_odd = (plants["heat_rate_mmbtu_per_mwh"] * least + no_load < 0) | (plants["start_fuel_mmbtu_per_mw"] > 0)
        return case.tables["fuels"].index.isin(plants["fuel"][is_odd]), always  # start fuel is not its step's alone
    if table in COMMITTED_TABLES and column != "curtailment_cost_per_mwh":
        return year.series[f"{table}.min_output"].min(axis=0) < 0, year.series[f"{table}.availability"].max(axis=0) > 0
    return ~always, always


def _single_steps(case: Case, year: Conditions) -> Iterator[Flags]:
    """Steps x anything that counts a level in that very step, and could be better off for not doing so."""
    for name in ("storage", "stores"):
        cost = year.series[f"{name}.{_HOLDING}"]
        yield (cost < 0) | ((cost > 0) & (year.series[f"{name}.min_level"] < 0))
    terms = case.tables["constraint_terms"]
    is_yearly = terms["constraint"].map(case.tables["constraints"]["span"]) != "step"
    yield year.series["constraint_terms.factor"][:, ((terms["quantity"] == "level") & is_yearly).to_numpy(bool)] != 0


def _steady_series(case: Case, year: Conditions) -> Iterator[Floats | Flags]:
    """Steps x anything that must not change within a merged step."""
    timeline, series = year.timeline, year.series
    yield (np.column_stack([timeline.weight_hours, timeline.policy_hours]) / timeline.step_hours[:, None]).round(10)
    yield series[DEMAND] < 0
    yield np.isin(np.arange(len(timeline)), year.disrupted_steps)[:, None]
    for key, values in _varying(series).items():
        table, _, column = key.partition(".")
        if key in (CO2_PRICE, *_STEADY) or column in (OUTAGE, "co2_t_per_mwh", *COMMITMENT_COLUMNS):
            yield values
        elif table in COMMITTED_TABLES and column in ("availability", "min_output"):
            yield values[:, (case.tables[table]["commitment"] != "none").to_numpy()]
        elif key in _EFFICIENCIES:
            yield values[:, _signs(case, year, key)[0]]
        elif _is_price(key):
            yield values[:, np.logical_and(*_signs(case, year, key))]


def _varying(series: Mapping[str, Floats]) -> dict[str, Floats]:
    return {key: values for key, values in series.items() if not is_constant(values)}


def _pays_for_switching(case: Case) -> bool:
    costs = case.committed.filter(regex="^(start|stop)_cost") != 0
    counted = case.tables["constraint_terms"]["quantity"].isin(("units_started", "units_stopped"))
    return bool(costs.any(axis=None) or case.tables["generators"]["start_fuel_mmbtu_per_mw"].any() or counted.any())


def _pipes_start_fuel(case: Case) -> bool:
    """Part of a start counts in the next merged step, where its CO2 would need room in the pipeline too."""
    plants = case.tables["generators"]
    is_captured = plants["start_fuel_mmbtu_per_mw"] * plants["start_capture_share"].fillna(plants["capture_share"]) > 0
    return bool(plants["zone"][is_captured].isin(case.tables["co2_pipelines"]["zone"]).any())
