"""The `tree` example: an invented two-zone system, in two weeks of each of two weather years."""

import numpy as np

from scengep.case.case import Case, Timeline
from scengep.case.schema import CaseOptions
from scengep.examples.weather import weather_year
from scengep.importers.draft import Draft
from scengep.importers.technologies import BATTERY, candidate

_YEARS = (2030, 2040, 2050)
_STEP_HOURS, _WEEK = 4, 42
_WEEKS = (5, 27)  # of the year: one in winter and one in summer
_WEATHER_YEARS = ("first", "second")
_ZONES = {"City": (38.0, -35.0, 520), "Plains": (38.8, -33.6, 130)}  # latitude, longitude, demand on a mild day in MW


def tree_case() -> Case:
    draft, random, (latitudes, longitudes, _) = (
        Draft(_WEATHER_YEARS),
        np.random.default_rng(3),
        np.array([*_ZONES.values()]).T,
    )
    weathers = [weather_year(latitudes, longitudes, _STEP_HOURS, 2.0, random) for _ in _WEATHER_YEARS]
    steps = (_WEEK * np.array(_WEEKS)[:, None] + np.arange(_WEEK)).ravel()
    for year in _YEARS:
        draft.add("years", str(year))
    for place, (zone, (latitude, longitude, mild_mw)) in enumerate(_ZONES.items()):
        draft.add_by_year("zones", zone, _YEARS, latitude=latitude, longitude=longitude, demand_scale=[1, 1.2, 1.45])
        draft.add_demand(zone, np.column_stack([mild_mw * it.load(0.012)[steps, place] for it in weathers]).round(1))
    line = {"existing_mw": 400, "investment_cost_per_mw_year": 15_000, "lifetime_years": 50}
    draft.add("lines", "Plains - City", from_zone="Plains", to_zone="City", technology="line", **line)

    draft.add_by_year("fuels", "gas", _YEARS, price_per_mmbtu=[6, 7, 8], co2_t_per_mmbtu=0.053)
    old = {"fuel": "gas", "heat_rate_mmbtu_per_mwh": 7.8, "fixed_cost_per_mw_year": 28_000, "can_retire": True}
    draft.add_by_year(
        "generators", "Old gas", _YEARS, zone="City", technology="old gas", existing_mw=[800, 400, 0], **old
    )
    for technology in ("combined cycle", "gas turbine"):
        draft.add("generators", f"New {technology}", zone="City", lifetime_years=30, **candidate(technology, "gas"))
    outputs = {"wind": [it.wind(1, 7.5) for it in weathers], "solar": [it.sun[:, 0] for it in weathers]}
    for (technology, output), zone in zip(outputs.items(), ("Plains", "City"), strict=True):
        columns = candidate(technology, "gas") | {"availability": np.column_stack(output)[steps].round(3)}
        draft.add("generators", f"New {technology}", zone=zone, lifetime_years=25, **columns)
    draft.add("storage", "New battery", zone="City", lifetime_years=15, **BATTERY)
    draft.add_by_year("co2_caps", "system", _YEARS, max_t=[1.4e6, 0.7e6, 0.35e6], penalty_per_t=300.0)

    hours = np.full(len(steps), 8760 / len(steps))
    timeline = Timeline(np.full(len(steps), float(_STEP_HOURS)), hours, hours, (range(_WEEK), range(_WEEK, 2 * _WEEK)))
    return draft.finish(CaseOptions(step_hours=_STEP_HOURS, cycle_hours=168), timeline, {}).case
