"""Scenarios for the system model: weather years x demand cases x draws, and the series that each one sees."""

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from scengep.case.case import DEMAND, GAS_DEMAND, Case, Conditions
from scengep.scenarios.disruptions import covered_share
from scengep.scenarios.generate import fresh_scenarios, study_scenarios
from scengep.scenarios.operations import without_blanks
from scengep.scenarios.options import ScenarioOptions
from scengep.scenarios.sampling import Sampler
from scengep.scenarios.scenario_set import Disruption, ScenarioSet
from scengep.scenarios.setting import FUEL, MONTH_DAYS, MONTHS, Findings, Setting, Weather
from scengep.values import Floats, Ints

_FUEL_PRICES = "fuels.price_per_mmbtu"
_DERATED = {  # least outputs fall with availability, or a must-run plant could not be disrupted
    "generators": ("availability", "min_output"),
    "storage": ("availability", "charge_availability"),
    "hydro": ("availability", "min_output", "min_generation"),
    "lines": ("availability",),
    "converters": ("availability", "min_output"),
    "gas_supplies": ("availability", "min_output"),
    "pipelines": ("availability",),
    "lng_stores": ("availability",),
}


@dataclass(frozen=True, kw_only=True)
class MeanScenario(ScenarioSet):
    """The one future whose series are the means, step by step, of those of a set."""

    of: ScenarioSet


def system_scenarios(
    case: Case, options: ScenarioOptions, seed: int, folder: Path, fresh: int | None = None, stream: int = 0
) -> ScenarioSet:
    """The study's scenarios, or `fresh` independent draws from a `stream`. Constant drivers are left out."""
    findings = Findings()
    _refuse_other_keys(case, options, findings)
    setting = _setting(case, options, folder)

    def finish(scenarios: ScenarioSet) -> ScenarioSet:
        drivers = {
            name: values for name, values in scenarios.drivers.items() if (values != setting.baselines[name]).any()
        }
        if "co2_price" in drivers and not case.years:  # a year has one CO2 price: the mean of its months
            mean = np.average(drivers["co2_price"], axis=1, weights=MONTH_DAYS)
            drivers["co2_price"] = np.repeat(mean[:, None], len(MONTHS), axis=1)
        return replace(
            without_blanks(scenarios),
            times=setting.times if drivers or case.years else (),
            drivers=drivers,
            weather_years=scenarios.weather_years,
            demand_cases=scenarios.demand_cases,
        )

    if fresh is not None:
        return finish(fresh_scenarios(options, setting, Sampler(seed, stream, fresh), findings))
    return study_scenarios(options, setting, seed, 0, findings, finish, lambda drawn: _features(case, drawn))


def scenarios_in_year(case: Case, scenarios: ScenarioSet, place: int) -> ScenarioSet:
    """A pathway's scenarios as one of its years sees them."""
    if isinstance(scenarios, MeanScenario):
        return replace(scenarios, of=scenarios_in_year(case, scenarios.of, place))
    hours = float(case.timeline.weight_hours.sum())
    disruptions = tuple(
        tuple(replace(each, start_hour=each.start_hour % hours) for each in own if each.start_hour // hours == place)
        for own in scenarios.disruptions
    )
    drivers = {name: np.repeat(values[:, [place]], len(MONTHS), axis=1) for name, values in scenarios.drivers.items()}
    return replace(scenarios, times=MONTHS, drivers=drivers, disruptions=disruptions, paths=None)


def conditions_of(case: Case, scenarios: ScenarioSet, index: int) -> Conditions:
    """Every series of the case as one scenario sees it."""
    if isinstance(scenarios, MeanScenario):
        return _mean_conditions(case, scenarios.of)
    labels = (scenarios.weather_years, ""), (scenarios.demand_cases, ""), (scenarios.blocks, ())
    conditions = _recorded(case, *(each[index] if each else blank for each, blank in labels))
    series = dict(conditions.series)
    drivers = {name: values[index] for name, values in scenarios.drivers.items()}
    months = _months(case)
    for name, key in (("demand", DEMAND), ("gas_demand", GAS_DEMAND)):
        if name in drivers:
            series[key] = series[key] * drivers[name][months, None]
    fuels = [f"fuel_price:{fuel}" for fuel in case.tables["fuels"].index]
    if drivers.keys() & fuels:
        factors = np.column_stack([drivers.get(name, np.ones(len(MONTHS))) for name in fuels])
        series[_FUEL_PRICES] = series[_FUEL_PRICES] * factors[months]
    disrupted = np.zeros(len(case.timeline), bool)
    for event in scenarios.disruptions[index] if scenarios.disruptions else ():
        remaining = _remaining_share(event, case.timeline.weight_hours)
        disrupted |= remaining < 1 - 1e-9
        for table, columns in _DERATED.items():
            if (struck := _struck(case, table, event.target)).any():
                for key in (f"{table}.{column}" for column in columns):
                    series[key] = series[key] * np.where(struck, remaining[:, None], 1.0)
    co2_price = float(drivers["co2_price"][0]) if "co2_price" in drivers else conditions.co2_price_per_t
    return replace(conditions, series=series, co2_price_per_t=co2_price, disrupted_steps=np.flatnonzero(disrupted))


def _mean_conditions(case: Case, scenarios: ScenarioSet) -> Conditions:
    first = conditions_of(case, scenarios, 0)
    series, co2_price = dict(first.series), first.co2_price_per_t
    for index in range(1, len(scenarios)):
        other, probability = conditions_of(case, scenarios, index), scenarios.probabilities[index]
        series = {key: mean + probability * (other.series[key] - first.series[key]) for key, mean in series.items()}
        co2_price += probability * (other.co2_price_per_t - first.co2_price_per_t)
    return Conditions(first.timeline, series, co2_price)


def _recorded(case: Case, weather_year: Any, demand_case: Any, blocks: Any) -> Conditions:
    """A weather year, or blocks of several."""
    if not blocks:
        return case.conditions(weather_year, demand_case)
    sources = {year: case.conditions(year, demand_case) for year in dict(blocks)}
    first = sources[blocks[0][0]]
    ends = [*(start for _, start in blocks[1:]), len(case.timeline)]
    series = dict(first.series)
    for key in series:
        if series[key].strides[0]:  # constants are broadcast, and the same in every year
            pieces = zip(blocks, ends, strict=True)
            series[key] = np.vstack([sources[year].series[key][start:end] for (year, start), end in pieces])
    return replace(first, series=series)


def _months(case: Case) -> Ints:
    """The month of each step, by its place in the weighted year."""
    hours = case.timeline.weight_hours
    days = np.array(MONTH_DAYS)
    days[1] += round(hours.sum() / 24) == 366
    return np.searchsorted(np.cumsum(days)[:-1] / days.sum(), (np.cumsum(hours) - hours / 2) / hours.sum())


def _remaining_share(event: Disruption, weight_hours: Floats) -> Floats:
    """The share of availability left in each step. What runs past the end of the year falls on its start."""
    edges = np.concatenate([[0.0], np.cumsum(weight_hours)])
    covered = sum(covered_share(start, event.hours, edges) for start in event.start_hour - np.array([0, edges[-1]]))
    return 1 - event.depth * np.minimum(covered, 1)


def _struck(case: Case, table: str, target: str) -> np.ndarray:
    assets = case.tables[table]
    if table == "generators" and target.startswith(FUEL):
        return (assets["fuel"] == target.removeprefix(FUEL)).to_numpy()
    return np.asarray(assets.index == target)


def _setting(case: Case, options: ScenarioOptions, folder: Path) -> Setting:
    fuels = case.tables["fuels"].index
    levels = {f"fuel_price:{fuel}": 1.0 for fuel in fuels} | {"co2_price": case.options.co2_price_per_t, "demand": 1.0}
    levels |= {"gas_demand": 1.0} if case.has_gas else {}
    baselines = {name: np.full(len(case.years or MONTHS), level) for name, level in levels.items()}
    if case.years:
        baselines["co2_price"] = np.array([case.in_year(year).options.co2_price_per_t for year in case.years])

    @cache
    def daily_load(weather: Weather) -> Floats:
        """By day of the weighted year."""
        hours = case.timeline.weight_hours
        load = _recorded(case, *weather).series[GAS_DEMAND if case.gas_demand.columns else DEMAND].sum(axis=1)
        edges, totals = np.cumsum([0, *hours]), np.cumsum([0, *(hours * load)])
        return np.diff(np.interp(24 * np.arange(np.ceil(edges[-1] / 24) + 1), edges, totals))

    assets, groups = [], dict[str, list[str]]()
    for table in (case.tables[name] for name in _DERATED):
        for asset, technology, labels in zip(table.index, table["technology"], table["groups"], strict=True):
            assets.append(asset)
            for label in (technology, *labels):
                groups.setdefault(label, []).append(asset)
    return Setting(
        baselines,
        folder,
        case.years,
        weight_hours=case.timeline.weight_hours,
        targets=(*assets, *(FUEL + fuel for fuel in fuels)),
        target_groups={label: tuple(members) for label, members in groups.items() if label},
        weather_years=case.weather_years,
        demand_cases=tuple(options.demand_paths) or case.demand_cases,
        daily_load=daily_load,
    )


def _refuse_other_keys(case: Case, options: ScenarioOptions, findings: Findings) -> None:
    if options.tree and not case.years:
        findings.refuse("tree", "a tree needs investment years", "List them in years.csv, or remove [scenarios.tree].")
    if options.bootstrap and case.years:
        findings.refuse("bootstrap", "a pathway cannot resample its weather", "Remove it.")
    used = {
        **{f"drivers.{name}.growth": driver.growth for name, driver in options.drivers.items()},
        **{f"demand_paths.{name}.growth": path.growth for name, path in options.demand_paths.items()},
        **{f"disruptions.{name}.onset_year": hazard.onset_year for name, hazard in options.disruptions.items()},
        "bootstrap.history": options.bootstrap and options.bootstrap.history,
        "bootstrap.block_years": options.bootstrap and options.bootstrap.block_years,
    }
    for key in (key for key, value in used.items() if value and not case.years):
        findings.refuse(key, "this is for yearly models and pathways; this study covers one year", "Remove it.")
    if options.demand_paths and case.demand_cases != ("",):
        findings.refuse("demand_paths", "the case has demand cases of its own", "Use `demand_cases` to choose them.")
    if options.bootstrap and len(options.weather_years or case.weather_years) < 2:
        findings.refuse("bootstrap", "resampling needs at least two weather years")


def _features(case: Case, scenarios: ScenarioSet) -> dict[str, Floats]:
    """What reduction compares: prices, peak demand, and weekly means of demand and of availability."""
    weeks = np.unique(np.linspace(0, len(case.timeline), 52, endpoint=False).astype(int))
    rows: dict[str, list[Floats]] = {}
    last = scenarios_in_year(case, scenarios, len(case.years) - 1) if case.years else scenarios
    for index in range(len(scenarios)):
        series = conditions_of(case, last, index).series
        rows.setdefault("peak", []).append(series[DEMAND].sum(axis=1).max(keepdims=True))
        for key in (DEMAND, *(f"{table}.availability" for table in _DERATED)):
            rows.setdefault(key, []).append(np.add.reduceat(series[key].sum(axis=1), weeks))
    prices = {name: values for name, values in scenarios.drivers.items() if name != "demand"}
    return prices | {key: np.array(values) for key, values in rows.items()}
