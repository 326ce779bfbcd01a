"""A system whose series are in its scenarios, as a case that holds them itself and can be written to files."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from scengep.case.case import CO2_PRICE, DEMAND, GAS_DEMAND, OUTAGE, Case, Conditions, SeriesTable
from scengep.case.schema import COMMITMENT_COLUMNS, COMMITTED_TABLES, SIZED_TABLES, TABLES
from scengep.errors import InputError, Problem
from scengep.files.spelling import listing
from scengep.models.system.program import System
from scengep.values import Floats

_SWITCHING_COLUMNS = (
    *(*COMMITMENT_COLUMNS, "start_fuel_mmbtu_per_mw", "no_load_mmbtu_per_mw_hour"),
    *("ramp_up_per_hour", "ramp_down_per_hour"),
)


def restated_case(system: System) -> tuple[Case, list[str]]:
    """Each scenario becomes a weather year; they must share one timeline. Also returns notes on what is lost."""
    hours = system.conditions[0].timeline.step_hours
    if len(system.case.tables["flexible_demand"]) and not np.allclose(hours, hours[0]):
        message = "flexible demand needs steps of one length, so merged steps cannot be written as a study"
        raise InputError(Problem(message, key="aggregation.steps", remedy="Use `aggregation.periods`."))
    system, notes = _without_uneven_commitment(system)
    system, price_notes = _with_one_co2_price(system)
    case, timeline, conditions = system.case, system.conditions[0].timeline, system.conditions
    tables, profiles = _tables_and_profiles(system)
    days = list(timeline.boundaries(24)[:-1])
    gas_demand = [each.series[GAS_DEMAND][days] for each in conditions if case.has_gas]
    clock = dict.fromkeys(("step_hours", "year_hours", "cycle_hours"))
    restated = Case(
        case.options.model_copy(update=clock | {"co2_price_per_t": conditions[0].co2_price_per_t}),
        _with_writable_groups(tables),
        replace(timeline, gas_days=()),
        _by_weather_year(system, tables["zones"].index, [each.series[DEMAND] for each in conditions]),
        profiles,
        time_labels=case.time_labels if len(timeline) == len(case.timeline) else (),
        gas_demand=_by_weather_year(system, tables["gas_nodes"].index, gas_demand),
    )
    return restated, [*notes, *price_notes, *_omissions(system)]


def _by_weather_year(system: System, columns: Sequence[str] | pd.Index, values: Sequence[Floats]) -> SeriesTable:
    if not len(columns):
        return SeriesTable()
    return SeriesTable(tuple(columns), {(name, ""): each for name, each in zip(system.names, values, strict=True)})


def _tables_and_profiles(system: System) -> tuple[dict[str, pd.DataFrame], SeriesTable]:
    """A series that varies becomes a profile, named after the first cell that has it."""
    tables, profiles = dict(system.case.tables), dict[bytes, tuple[str, Floats]]()

    def cell(name: str, values: Floats) -> float | str:
        if (values == values.flat[0]).all():
            return float(values.flat[0])
        return profiles.setdefault(values.tobytes(), (name, values))[0]

    for table, column in ((it.name, column) for it in TABLES.values() for column in it.columns):
        if (key := f"{table}.{column.name}") in system.conditions[0].series:
            frame = tables[table]
            values = np.stack([each.series[key] for each in system.conditions]).clip(column.low, column.high)
            cells = [cell(f"{name} {column.name}", values[:, :, row]) for row, name in enumerate(frame.index)]
            tables[table] = frame.assign(**{column.name: pd.Series(cells, frame.index, object)})
    tables["zones"] = tables["zones"].assign(demand_scale=1.0, extra_demand_mw=0.0)  # demand is already scaled
    named = dict(profiles.values())
    stacked = list(np.stack(list(named.values()), axis=2)) if named else []
    return tables, _by_weather_year(system, list(named), stacked)


def _with_writable_groups(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Merging zones makes groups with a ";" in their names, which in a file would part them in two."""
    renamed = dict(tables)
    for name in (*(table.name for table in SIZED_TABLES), "capacity_rules"):
        groups = [tuple(group.replace(";", ": ") for group in each) for each in tables[name]["groups"]]
        renamed[name] = tables[name].assign(groups=pd.Series(groups, tables[name].index, object))
    return renamed


def _without_uneven_commitment(system: System) -> tuple[System, list[str]]:
    units, hours = system.case.committed, system.conditions[0].timeline.step_hours
    has_ramps = units[["ramp_up_per_hour", "ramp_down_per_hour"]].min(axis=1) < np.inf
    timed = units.index[has_ramps | (units["min_up_hours"] + units["min_down_hours"] > 0)]
    if timed.empty or np.allclose(hours, hours[0]):
        return system, []
    tables, conditions = dict(system.case.tables), list(system.conditions)
    for name in COMMITTED_TABLES:
        tables[name], is_timed = tables[name].copy(), tables[name].index.isin(timed)
        columns = [column for column in TABLES[name].columns if column.name in _SWITCHING_COLUMNS]
        for column in columns:
            tables[name].loc[is_timed, column.name] = column.default  # type: ignore[assignment]
        keys = [f"{name}.min_output", *(f"{name}.{column.name}" for column in columns if column.kind == "series")]
        conditions = [
            replace(it, series={**it.series, **{key: it.series[key] * ~is_timed for key in keys}}) for it in conditions
        ]
    case = replace(system.case, tables=tables)
    note = (
        f"Commitment with ramps or up and down times needs steps of equal length, and is left out ({listing(timed)}):"
        " such plant runs freely from zero, with no ramp limits, start or stop costs, or start or no-load fuel."
    )
    return replace(system, case=case, conditions=conditions), [note]


def _with_one_co2_price(system: System) -> tuple[System, list[str]]:
    """A study has one CO2 price. What a scenario's price differs from the mean by goes into the variable costs."""
    case, conditions = system.case, system.conditions
    prices = [each.series.get(CO2_PRICE, np.full((1, 1), each.co2_price_per_t)) for each in conditions]
    if all((each == conditions[0].co2_price_per_t).all() for each in prices):
        return system, []
    mean = float(system.probabilities @ [each.co2_price_per_t for each in conditions])
    conditions = [
        replace(each, series={**each.series, **_with_surcharge(case, each, price - mean)}, co2_price_per_t=mean)
        for each, price in zip(conditions, prices, strict=True)
    ]
    note = "The CO2 price varies: the study has its mean, and the difference is in the variable costs."
    if case.has_gas or case.tables["generators"][["start_fuel_mmbtu_per_mw", "no_load_mmbtu_per_mw_hour"]].any(
        axis=None
    ):
        note += " Start fuel, no-load fuel and the gas network pay the mean alone."
    return replace(system, conditions=conditions), [note]


def _with_surcharge(case: Case, conditions: Conditions, price_per_t: Floats) -> dict[str, Floats]:
    plants, series = case.tables["generators"], conditions.series
    fuel_rates = case.tables["fuels"]["co2_t_per_mmbtu"].reindex(plants["fuel"], fill_value=0.0).to_numpy(float)
    burnt = fuel_rates * (
        plants["heat_rate_mmbtu_per_mwh"] * (1 - plants["biogenic"] - plants["capture_share"])
    ).to_numpy(float)
    stored = case.tables["storage"]["co2_t_per_mwh"].to_numpy(float)
    t_per_mwh = {
        "generators.variable_cost_per_mwh": burnt + series["generators.co2_t_per_mwh"],
        "storage.variable_cost_per_mwh": stored,
        "storage.charge_cost_per_mwh": stored,
        "stores.variable_cost_per_mwh": series["stores.co2_t_per_mwh"],
    }
    return {key: series[key] + price_per_t * rate for key, rate in t_per_mwh.items()}


def _omissions(system: System) -> list[str]:
    conditions, notes = system.conditions, []
    if any(each.timeline.gas_days for each in conditions):
        notes.append(
            "Gas runs on the representative days alone, not on every day of the year, and LNG tanks wrap round each"
            " representative period."
        )
    if len(system.case.tables["lng_stores"]) and any(each.disrupted_days for each in conditions):
        notes.append("Disruptions are plain availabilities, so LNG tanks release no stock of the year in them.")
    if any(key.endswith(f".{OUTAGE}") for each in conditions for key in each.series):
        notes.append("Disruptions are plain availabilities, so ramp limits also hold where one begins and ends.")
    return notes
