"""The `grid` example: an invented island of twelve towns. Only the costs of new plant come from published figures."""

from math import cos, hypot, radians

import numpy as np
import pandas as pd

from scengep.case.case import Case
from scengep.case.schema import CaseOptions
from scengep.case.timeline import default_timeline
from scengep.examples.weather import Weather, weather_year
from scengep.importers.draft import Draft
from scengep.importers.technologies import BATTERY, candidate

_SEED = 7
_STEP_HOURS = 3
_SPELL_DAYS = {"mild": 2.0, "average": 5.0, "harsh": 10.0}  # weather years, by the length of their cold calm spell
_DEMAND_CASES = {"reference": (1.0, 0.012), "electrified": (1.08, 0.022)}  # factor, and heating per degree
_TOWNS = {  # latitude, longitude, demand on a mild day in MW
    "Northcape": (51.2, -29.6, 120),
    "Fellside": (50.7, -30.5, 180),
    "Highmoor": (50.4, -29.0, 220),
    "Westhaven": (49.3, -32.4, 380),
    "Gullrock": (48.7, -33.0, 140),
    "Kingsford": (49.1, -29.9, 1250),
    "Millbrook": (48.7, -30.6, 520),
    "Eastport": (49.2, -27.3, 760),
    "Ironbridge": (48.6, -27.9, 560),
    "Southbay": (47.0, -29.4, 640),
    "Vinedale": (47.4, -30.6, 260),
    "Saltmarsh": (46.7, -30.3, 170),
}
_LINES = (  # ends, MW in place, and whether it can be reinforced
    ("Northcape", "Highmoor", 900, True),
    ("Fellside", "Highmoor", 1500, False),
    ("Highmoor", "Kingsford", 900, True),
    ("Gullrock", "Westhaven", 900, True),
    ("Westhaven", "Millbrook", 800, True),
    ("Millbrook", "Kingsford", 3000, False),
    ("Kingsford", "Eastport", 1000, True),
    ("Eastport", "Ironbridge", 2000, False),
    ("Ironbridge", "Southbay", 600, False),
    ("Millbrook", "Vinedale", 700, True),
    ("Vinedale", "Saltmarsh", 1800, False),
    ("Saltmarsh", "Southbay", 1800, False),
)
_LINE_COST_PER_MW_KM_YEAR = 110
_OLD_PLANT = (  # town, technology, fuel, MW, MMBtu/MWh, fixed cost per MW and year
    ("Ironbridge", "coal", "coal", 1400, 10.2, 62_000),
    ("Westhaven", "coal", "coal", 600, 10.9, 70_000),
    ("Kingsford", "old gas", "gas", 1800, 7.8, 32_000),
    ("Southbay", "old gas", "gas", 800, 9.4, 38_000),
    ("Eastport", "nuclear", "uranium", 900, 10.5, 140_000),
)
_WIND_SITES = (  # town, technology, median wind speed in m/s, room in MW
    ("Northcape", "wind", 8.0, 2500),
    ("Fellside", "wind", 7.4, 1500),
    ("Ironbridge", "wind", 6.6, 1500),
    ("Vinedale", "wind", 6.5, 1200),
    ("Gullrock", "offshore wind", 9.6, 5000),
)
_SOLAR_SITES = ("Millbrook", "Eastport", "Saltmarsh")
_NEW_GAS = (
    ("Kingsford", "combined cycle"),
    ("Kingsford", "gas turbine"),
    ("Eastport", "gas turbine"),
    ("Southbay", "gas turbine"),
)
_BATTERY_SITES = ("Kingsford", "Southbay")


def grid_case() -> Case:
    draft, random = Draft(list(_SPELL_DAYS)), np.random.default_rng(_SEED)
    latitudes, longitudes, _ = np.array(list(_TOWNS.values())).T
    years = [weather_year(latitudes, longitudes, _STEP_HOURS, days, random) for days in _SPELL_DAYS.values()]
    for place, (town, (latitude, longitude, mild_mw)) in enumerate(_TOWNS.items()):
        draft.add("zones", town, latitude=latitude, longitude=longitude)
        for demand_case, (factor, heating) in _DEMAND_CASES.items():
            load = np.column_stack([year.load(heating)[:, place] for year in years])
            draft.add_demand(town, (factor * mild_mw * load).round(1), demand_case)
    _add_lines(draft)
    _add_old_plant(draft)
    _add_candidates(draft, years)
    draft.add("co2_caps", "island", max_t=7e6, penalty_per_t=300.0)
    draft.add("renewable_shares", "wind and solar", min_share=0.55, penalty_per_mwh=150.0)
    options, steps = CaseOptions(), len(years[0].hours)
    labels = pd.date_range("2035-01-01", periods=steps, freq=f"{_STEP_HOURS}h").strftime("%Y-%m-%d %H:%M")
    timeline = default_timeline(np.full(steps, float(_STEP_HOURS)), options)
    return draft.finish(options, timeline, {}, time_labels=list(labels)).case


def _add_lines(draft: Draft) -> None:
    for start, end, existing_mw, expandable in _LINES:
        line = draft.add(
            "lines", f"{start} - {end}", from_zone=start, to_zone=end, technology="line", existing_mw=existing_mw
        )
        if expandable:
            north, east, _ = np.subtract(_TOWNS[end], _TOWNS[start])
            length_km = 111 * hypot(north, east * cos(radians(_TOWNS[start][0])))
            line["investment_cost_per_mw_year"] = round(_LINE_COST_PER_MW_KM_YEAR * length_km, -2)


def _add_old_plant(draft: Draft) -> None:
    for fuel, price, co2 in (("gas", 7.0, 0.053), ("coal", 2.6, 0.095), ("uranium", 0.72, 0.0)):
        draft.add("fuels", fuel, price_per_mmbtu=price, co2_t_per_mmbtu=co2)
    for town, technology, fuel, existing_mw, heat_rate, fixed_cost in _OLD_PLANT:
        draft.add(
            "generators",
            f"{town} {technology}",
            zone=town,
            technology=technology,
            existing_mw=existing_mw,
            can_retire=True,
            fixed_cost_per_mw_year=fixed_cost,
            retirement_cost_per_mw_year=4000,
            variable_cost_per_mwh=4.0,
            fuel=fuel,
            heat_rate_mmbtu_per_mwh=heat_rate,
        )


def _add_candidates(draft: Draft, years: list[Weather]) -> None:
    def add(town: str, technology: str, **columns: object) -> None:
        draft.add("generators", f"{town} {technology}", zone=town, **candidate(technology, "gas"), **columns)

    towns = list(_TOWNS)
    for town, technology, speed, room_mw in _WIND_SITES:
        wind = np.column_stack([year.wind(towns.index(town), speed) for year in years])
        add(town, technology, availability=wind.round(3), max_mw=room_mw)
    for town in _SOLAR_SITES:
        add(town, "solar", availability=np.column_stack([year.sun[:, towns.index(town)] for year in years]).round(3))
    for town, technology in _NEW_GAS:
        add(town, technology)
    for town in _BATTERY_SITES:
        draft.add("storage", f"{town} battery", zone=town, **BATTERY)
