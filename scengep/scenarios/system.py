"""Scenarios for the system model: weather years x demand cases x draws, and the series that each one sees."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from scengep.case.case import CAP_SCALE, CO2_PRICE, DEMAND, GAS_DEMAND, OUTAGE, RAMPED_TABLES, Case, Conditions
from scengep.case.schema import SIZED_TABLES
from scengep.scenarios.dates import dates_of, day_starts, month_shares, position_of
from scengep.scenarios.generate import fresh_scenarios, study_scenarios
from scengep.scenarios.operations import subset, without_blanks
from scengep.scenarios.options import ScenarioOptions
from scengep.scenarios.outages import lay_out
from scengep.scenarios.sampling import Sampler
from scengep.scenarios.scenario_set import Ahead, Disruption, ScenarioSet
from scengep.scenarios.setting import FUEL, MONTHS, Findings, Setting, Weather
from scengep.values import Floats

_FUEL_PRICES = "fuels.price_per_mmbtu"
_CAP, _COST = "co2_cap:", "investment_cost:"
_STEPS_PER_OUTAGE, _SAMPLED = 1000, 200  # with fewer steps, so many scenarios are tried for outages that do not fit
_DERATED = {  # least outputs fall with availability, or a must-run plant could not be disrupted
    "generators": ("availability", "min_output"),
    "storage": ("availability", "charge_availability"),
    "hydro": ("availability", "min_output", "min_generation"),
    "lines": ("availability",),
    "converters": ("availability", "min_output"),
    "flexible_demand": ("availability",),
    "gas_supplies": ("availability", "min_output"),
    "pipelines": ("availability",),
    "lng_stores": ("availability",),
}


@dataclass(frozen=True, kw_only=True)
class MeanScenario(ScenarioSet):
    """The one future whose series are the means, step by step, of those of a set."""

    of: ScenarioSet


def system_scenarios(
    case: Case,
    options: ScenarioOptions,
    seed: int,
    folder: Path,
    fresh: int | None = None,
    stream: int = 0,
    ahead_of: Ahead = None,
) -> ScenarioSet:
    """The study's scenarios, or `fresh` independent draws from a `stream`. Constant drivers are left out."""
    findings = Findings()
    _refuse_other_keys(case, options, findings)
    setting = _setting(case, options, folder)

    def finish(scenarios: ScenarioSet) -> ScenarioSet:
        drivers = {
            name: values for name, values in scenarios.drivers.items() if (values != setting.baselines[name]).any()
        }
        return replace(
            without_blanks(scenarios),
            times=setting.times if drivers or case.years else (),
            drivers=drivers,
            weather_years=scenarios.weather_years,
            demand_cases=scenarios.demand_cases,
        )

    if fresh is not None:
        return finish(fresh_scenarios(options, setting, Sampler(seed, stream, fresh), findings, ahead_of))
    found = study_scenarios(options, setting, seed, 0, findings, finish, lambda drawn: _features(case, drawn))
    return replace(found, notes=(*found.notes, *_month_notes(case, options, found), *_outage_notes(case, found)))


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
    shares = month_shares(case) if drivers else np.empty(0)

    def by_step(monthly: Floats) -> Floats:
        return monthly[0] + shares @ (monthly - monthly[0])  # exactly constant where the months are

    for name, key in (("demand", DEMAND), ("gas_demand", GAS_DEMAND)):
        if name in drivers:
            series[key] = series[key] * by_step(drivers[name])[:, None]
    fuels = [f"fuel_price:{fuel}" for fuel in case.tables["fuels"].index]
    if drivers.keys() & fuels:
        factors = np.column_stack([drivers.get(name, np.ones(len(MONTHS))) for name in fuels])
        series[_FUEL_PRICES] = series[_FUEL_PRICES] * by_step(factors)
    caps = [_CAP + name for name in case.tables["co2_caps"].index]
    if drivers.keys() & caps:
        scales = [drivers[name][0] if name in drivers else 1.0 for name in caps]
        series[CAP_SCALE] = np.broadcast_to(scales, (len(case.timeline), len(caps)))
    co2_price = float(drivers["co2_price"][0]) if "co2_price" in drivers else conditions.co2_price_per_t
    if "co2_price" in drivers and np.ptp(scenarios.drivers["co2_price"], axis=1).any():
        series[CO2_PRICE] = by_step(drivers["co2_price"])[:, None]
        co2_price = float(np.average(series[CO2_PRICE][:, 0], weights=case.timeline.weight_hours))
    conditions = replace(conditions, series=series, co2_price_per_t=co2_price)
    events = scenarios.disruptions[index] if scenarios.disruptions else ()
    return _disrupted(case, conditions, events) if events else conditions


def investment_factors(scenarios: ScenarioSet, technologies: Sequence[str]) -> Floats | None:
    """Scenarios x technologies, in one year of a pathway. None if no cost is uncertain."""
    if isinstance(scenarios, MeanScenario):
        factors = investment_factors(scenarios.of, technologies)
        return None if factors is None else (scenarios.of.probabilities @ factors)[None]
    if not any(name.startswith(_COST) for name in scenarios.drivers):
        return None
    none = np.ones((len(scenarios), 1))
    return np.column_stack([scenarios.drivers.get(_COST + name, none)[:, 0] for name in technologies])


def _disrupted(case: Case, conditions: Conditions, events: Sequence[Disruption]) -> Conditions:
    outages, series = lay_out(events, case), dict(conditions.series)
    for table, columns in _DERATED.items():
        struck = [_struck(case, table, event.target) for event in events]
        if not np.any(struck):
            continue
        left = np.ones(series[f"{table}.availability"].shape)
        for assets, remaining in zip(struck, outages.remaining, strict=True):
            left[:, assets] *= remaining[:, None]
        series |= {f"{table}.{column}": series[f"{table}.{column}"] * left for column in columns}
        if table in RAMPED_TABLES:
            limits = case.tables[table][["ramp_up_per_hour", "ramp_down_per_hour"]].to_numpy()
            if (out := (1 - left) * np.isfinite(limits).any(axis=1)).any():
                series[f"{table}.{OUTAGE}"] = out
    disrupted = np.flatnonzero((outages.remaining < 1 - 1e-9).any(axis=0))
    return replace(conditions, timeline=outages.timeline, series=series, disrupted_steps=disrupted)


def _mean_conditions(case: Case, scenarios: ScenarioSet) -> Conditions:
    """A step of a scenario counts by its probability, and by its weight there."""
    first = conditions_of(case, scenarios, 0)
    departures: dict[str, Floats] = {}
    hours, policy_hours, co2_price = np.zeros(len(case.timeline)), np.zeros(len(case.timeline)), first.co2_price_per_t
    is_reweighted = False
    for index, probability in enumerate(scenarios.probabilities):
        other = conditions_of(case, scenarios, index)
        weights = probability * np.maximum(other.timeline.weight_hours, 1e-12)
        for key in {**first.series, **other.series}:
            departure = other.series.get(key, 0.0) - first.series.get(key, 0.0)
            departures[key] = departures.get(key, 0.0) + weights[:, None] * departure
        hours, policy_hours = hours + weights, policy_hours + probability * other.timeline.policy_hours
        co2_price += probability * (other.co2_price_per_t - first.co2_price_per_t)
        is_reweighted |= other.timeline is not case.timeline
    series = {key: first.series.get(key, 0.0) + total / hours[:, None] for key, total in departures.items()}
    timeline = replace(case.timeline, weight_hours=hours, policy_hours=policy_hours) if is_reweighted else case.timeline
    return Conditions(timeline, series, co2_price)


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


def _month_notes(case: Case, options: ScenarioOptions, scenarios: ScenarioSet) -> Iterator[str]:
    present = month_shares(case).sum(axis=0) > 0
    if case.years or present.all():
        return
    for name, stress in options.stress.items():
        if stress.during and not present[max(stress.during[0] - 1, 0) : stress.during[1]].any():
            yield f"No step lies in the months of the stress case '{name}', so its values change nothing."
    if dates_of(case) and any(np.ptp(values, axis=1).any() for values in scenarios.drivers.values()):
        months = ", ".join(np.array(MONTHS)[present])
        yield f"The series are dated in {months} only, so the drivers' values for those months stand for the year."


def _outage_notes(case: Case, scenarios: ScenarioSet) -> Iterator[str]:
    timeline, distinct = case.timeline, list(filter(None, scenarios.disruptions))
    if distinct and (timeline.weight_hours > timeline.step_hours * 1.01).any():
        yield (
            "The steps stand for more hours than they last. Those that a disruption strikes stand for just its hours "
            "in that scenario, and the others for the rest of the year."
        )
    if len(timeline) > _STEPS_PER_OUTAGE * max(map(len, distinct), default=0):
        return
    sample = subset(scenarios, range(min(len(scenarios), _SAMPLED)))
    years = [scenarios_in_year(case, sample, place) for place in range(len(case.years))] or [sample]
    for events in {own for year in years for own in year.disruptions if own}:
        lost = (1 - lay_out(events, case).remaining).max(axis=1)
        if any(depth < event.depth - 1e-6 for depth, event in zip(lost, events, strict=True) if event.hours):
            yield "The steps are too few to hold every disruption at its full depth, so some are spread over a step."
            return


def _struck(case: Case, table: str, target: str) -> np.ndarray:
    assets = case.tables[table]
    if table == "generators" and target.startswith(FUEL):
        return (assets["fuel"] == target.removeprefix(FUEL)).to_numpy()
    return np.asarray(assets.index == target)


def _setting(case: Case, options: ScenarioOptions, folder: Path) -> Setting:
    fuels = case.tables["fuels"].index
    levels = {f"fuel_price:{fuel}": 1.0 for fuel in fuels} | {"co2_price": case.options.co2_price_per_t, "demand": 1.0}
    levels |= {"gas_demand": 1.0} if case.has_gas else {}
    levels |= dict.fromkeys(_policy_and_cost_drivers(case, options), 1.0)
    baselines = {name: np.full(len(case.years or MONTHS), level) for name, level in levels.items()}
    if case.years:
        baselines["co2_price"] = np.array([case.in_year(year).options.co2_price_per_t for year in case.years])

    days = day_starts(case)

    @cache
    def daily_load(weather: Weather) -> Floats:
        hours, dates = case.timeline.step_hours, dates_of(case)
        load = _recorded(case, *weather).series[GAS_DEMAND if case.gas_demand.columns else DEMAND].sum(axis=1)
        edges, totals = (np.cumsum(np.r_[0.0, each, each]) for each in (hours, hours * load))
        positions = [position_of(hour, case.timeline, dates) for hour in np.nan_to_num(days)]
        starts = np.interp(positions, np.arange(len(edges)), edges)
        return np.interp(starts + 24, edges, totals) - np.interp(starts, edges, totals)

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
        day_starts=days,
    )


def _policy_and_cost_drivers(case: Case, options: ScenarioOptions) -> list[str]:
    """A pathway has them if it names one, so that a bare wildcard does not take them in."""
    branches = [*options.stress.values(), *(options.tree.nodes.values() if options.tree else ())]
    named = [*options.drivers, *(it for each in branches for it in (*each.factors, *getattr(each, "values", ())))]
    if not case.years or not (options.file or any(name.startswith(("co2_cap", "invest")) for name in named)):
        return []
    frames = (case.in_year(year).tables[table.name] for year in case.years for table in SIZED_TABLES)
    technologies = (
        technology or asset
        for frame in frames
        for asset, technology in frame["technology"][frame.filter(like="investment_cost").notna().any(axis=1)].items()
    )
    return [*(_CAP + name for name in case.tables["co2_caps"].index), *(_COST + name for name in technologies)]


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
