"""The `pathway` example: an invented two-zone system whose few thermal units are each on or off."""

import numpy as np

from scengep.case.case import Case, Timeline
from scengep.case.schema import CaseOptions
from scengep.examples.weather import weather_year
from scengep.importers.draft import Draft
from scengep.importers.technologies import BATTERY, candidate

_YEARS = (2030, 2040, 2050)
_STEP_HOURS, _WEEK = 4, 42
_WEEKS = (5, 27)  # of the year: one in winter and one in summer
_UNITS = (  # name, technology, MW in each year, least output, MMBtu/MWh, hours up and down
    ("Coal 1", "coal", [300, 0, 0], 0.45, 9.0, 12),
    ("Combined cycle 1", "combined cycle", [250, 250, 250], 0.4, 6.2, 8),
    ("Combined cycle 2", "combined cycle", [250, 250, 0], 0.4, 6.6, 8),
    ("Turbine 1", "gas turbine", [100, 100, 100], 0.3, 9.5, 0),
)


def pathway_case() -> Case:
    draft = Draft()
    weather = weather_year(np.array([38.0, 38.8]), np.array([-35.0, -33.6]), _STEP_HOURS, 2.0, np.random.default_rng(3))
    steps = (_WEEK * np.array(_WEEKS)[:, None] + np.arange(_WEEK)).ravel()
    for year in _YEARS:
        draft.add("years", str(year))
    for place, (zone, mild_mw) in enumerate((("City", 520), ("Plains", 130))):
        draft.add_by_year(
            "zones", zone, _YEARS, latitude=38 + 0.8 * place, longitude=-35 + 1.4 * place, demand_scale=[1, 1.15, 1.3]
        )
        draft.add_demand(zone, (mild_mw * weather.load(0.012)[steps, place]).round(1))
    line = {"existing_mw": 400, "investment_cost_per_mw_year": 15_000, "forward_cost_per_mwh": 1.0}
    draft.add("lines", "Plains - City", from_zone="Plains", to_zone="City", technology="line", **line)
    _add_thermal(draft)
    renewables = {"wind": (weather.wind(1, 7.5), "Plains", 0.9), "solar": (weather.sun[:, 0], "City", 0.8)}
    for technology, (output, zone, learning) in renewables.items():
        columns = candidate(technology, "gas") | {"elcc_axis": technology, "capacity_credit": 1.0, "lifetime_years": 25}
        columns["investment_cost_per_mw_year"] = [
            round(columns["investment_cost_per_mw_year"] * learning**k) for k in range(3)
        ]
        draft.add_by_year(
            "generators", f"New {technology}", _YEARS, zone=zone, availability=output[steps].round(3), **columns
        )
    draft.add(
        "storage", "New battery", zone="City", lifetime_years=15, elcc_axis="storage", capacity_credit=1.0, **BATTERY
    )
    river = {"existing_mw": 120, "inflow": 0.35, "min_generation": 0.1, "capacity_credit": 0.7}
    draft.add("hydro", "River", zone="Plains", technology="hydro", renewable=True, **river)
    _add_rules(draft)
    hours = np.full(len(steps), 8760 / len(steps))
    timeline = Timeline(np.full(len(steps), float(_STEP_HOURS)), hours, hours, (range(_WEEK), range(_WEEK, 2 * _WEEK)))
    return draft.finish(CaseOptions(step_hours=_STEP_HOURS, cycle_hours=168), timeline, {}).case


def _add_thermal(draft: Draft) -> None:
    draft.add_by_year("fuels", "gas", _YEARS, price_per_mmbtu=[6, 7, 8], co2_t_per_mmbtu=0.053)
    draft.add("fuels", "coal", price_per_mmbtu=2.6, co2_t_per_mmbtu=0.095)
    common = {"zone": "City", "commitment": "integer", "whole_units": True, "capacity_credit": 0.92}
    common |= {"no_load_mmbtu_per_mw_hour": 0.8, "start_cost_per_mw": 60.0, "start_fuel_mmbtu_per_mw": 4.0}
    for name, technology, sizes, least, heat_rate, hours in _UNITS:
        draft.add_by_year(
            *("generators", name, _YEARS),
            technology=technology,
            existing_mw=sizes,
            unit_mw=sizes[0],
            can_retire=True,
            fixed_cost_per_mw_year=28_000,
            fuel="coal" if technology == "coal" else "gas",
            heat_rate_mmbtu_per_mwh=heat_rate,
            min_output=least,
            min_up_hours=hours,
            min_down_hours=hours,
            **common,
        )
    draft.add(
        "generators",
        "New turbines",
        unit_mw=150,
        max_mw=600,
        min_output=0.3,
        **candidate("gas turbine", "gas"),
        **common,
    )


def _add_rules(draft: Draft) -> None:
    draft.add_by_year("co2_caps", "system", _YEARS, max_t=[2e6, 0.9e6, 0.35e6], penalty_per_t=300.0)
    draft.add("reserves", "spinning", direction="up", demand_share=0.06, penalty_per_mwh=2000.0)
    draft.add("reserves", "regulation down", direction="down", demand_share=0.02, penalty_per_mwh=2000.0)
    draft.add_by_year("planning_margins", "peak", _YEARS, required_mw=[1000, 1150, 1300])
    facets = {
        "first wind and sun": ("renewables", {"wind_slope": 0.2, "solar_slope": 0.1}),
        "further wind and sun": ("renewables", {"intercept_mw": 90.0, "wind_slope": 0.08, "solar_slope": 0.01}),
        "first storage": ("storage", {"storage_slope": 1.0}),
        "further storage": ("storage", {"intercept_mw": 100.0, "storage_slope": 0.5}),
    }
    for name, (surface, plane) in facets.items():
        draft.add("elcc_facets", name, planning_margin="peak", surface=surface, **plane)
