"""The `power-gas` example: an invented region at the end of two pipelines. All its figures are invented too."""

import numpy as np

from scengep.case.case import Case
from scengep.case.schema import CaseOptions
from scengep.case.timeline import default_timeline
from scengep.examples.weather import weather_year
from scengep.importers.draft import Draft
from scengep.importers.technologies import BATTERY, candidate

_STEP_HOURS = 4
_SPELL_DAYS = {"mild": 3.0, "harsh": 9.0}
_TOWNS = {"Capital": (44.2, -41.0, 1500), "Harbour": (43.6, -39.4, 700), "Uplands": (45.1, -40.2, 400)}  # with MW
_GAS_PER_MW = 55.0  # MMBtu a day that homes and industry burn on a mild day, for each MW of power demand
_PIPES = (  # name, ends, MMBtu a day, and the yearly cost of a candidate
    ("Trunk line", "Border", "Capital gate", 520_000, None),
    ("Coast line", "Capital gate", "Harbour gate", 150_000, None),
    ("Coast return", "Harbour gate", "Capital gate", 120_000, None),
    ("Hill spur", "Capital gate", "Uplands gate", 90_000, None),
    ("Northern loop", "Border", "Uplands gate", 200_000, 28e6),
    ("Hill return", "Uplands gate", "Capital gate", 150_000, 9e6),
)


def power_gas_case() -> Case:
    draft, random = Draft(list(_SPELL_DAYS)), np.random.default_rng(11)
    latitudes, longitudes, _ = np.array(list(_TOWNS.values())).T
    years = [weather_year(latitudes, longitudes, _STEP_HOURS, days, random) for days in _SPELL_DAYS.values()]
    draft.add("fuels", "gas", price_per_mmbtu=6.0, co2_t_per_mmbtu=0.053, piped=True)
    draft.add("gas_nodes", "Border", latitude=44.9, longitude=-42.6, unserved_cost_per_mmbtu=600.0)
    for place, (town, (latitude, longitude, mild_mw)) in enumerate(_TOWNS.items()):
        draft.add("zones", town, latitude=latitude, longitude=longitude)
        draft.add_demand(town, np.column_stack([mild_mw * year.load(0.012)[:, place] for year in years]).round(1))
        gate = {"latitude": latitude - 0.15, "longitude": longitude - 0.3, "unserved_cost_per_mmbtu": 600.0}
        draft.add("gas_nodes", f"{town} gate", **gate)
        daily_c = np.column_stack([year.temperature_c[:, place].reshape(365, -1).mean(axis=1) for year in years])
        draft.add_gas_demand(
            f"{town} gate", (_GAS_PER_MW * mild_mw * (0.5 + 0.09 * np.maximum(15 - daily_c, 0))).round()
        )
    _add_gas(draft)
    _add_power(draft, np.column_stack([year.wind(2, 7.8) for year in years]).round(3))
    draft.add("co2_caps", "power and gas", max_t=6e6, penalty_per_t=400.0)
    options, steps = CaseOptions(step_hours=_STEP_HOURS), len(years[0].hours)
    return draft.finish(options, default_timeline(np.full(steps, float(_STEP_HOURS)), options), {}).case


def _add_gas(draft: Draft) -> None:
    imports = {"technology": "gas supply", "renewable_price_per_mmbtu": 20.0}
    draft.add("gas_supplies", "Border crossing", gas_node="Border", existing_mmbtu_per_day=7e5, **imports)
    terminal = {"existing_mmbtu_per_day": 1.5e5, "extra_cost_per_mmbtu": 5.0, "technology": "gas supply"}
    draft.add("gas_supplies", "LNG terminal", gas_node="Harbour gate", **terminal)
    for name, start, end, size, cost in _PIPES:
        columns: dict[str, object] = {"existing_mmbtu_per_day": size}
        if cost:
            columns = {"investment_cost_per_mmbtu_per_day_year": cost / size, "whole_units": True}
            columns |= {"unit_mmbtu_per_day": size, "max_mmbtu_per_day": size}
        draft.add("pipelines", name, from_node=start, to_node=end, technology="pipeline", **columns)
    draft.add(
        "lng_stores",
        "Peak shaver",
        gas_nodes=("Capital gate",),
        technology="LNG store",
        existing_mmbtu=4e5,
        investment_cost_per_mmbtu_year=8.0,
        existing_mmbtu_per_day=6e4,
        investment_cost_per_mmbtu_per_day_year=30.0,
        liquefaction_mmbtu_per_day=2e4,
        vaporisation_efficiency=0.99,
        boil_off_per_day=5e-4,
    )


def _add_power(draft: Draft, wind: np.ndarray) -> None:
    def gas_plant(town: str, name: str, **columns: object) -> None:
        draft.add("generators", f"{town} {name}", zone=town, gas_nodes=(f"{town} gate",), **columns)

    old = {"fuel": "gas", "heat_rate_mmbtu_per_mwh": 8.2, "fixed_cost_per_mw_year": 30_000, "can_retire": True}
    gas_plant("Capital", "old gas", technology="old gas", existing_mw=1800, retirement_cost_per_mw_year=4000, **old)
    gas_plant("Uplands", "gas turbine", **candidate("gas turbine", "gas"))
    gas_plant("Harbour", "combined cycle", whole_units=True, unit_mw=400, **candidate("combined cycle", "gas"))
    capture = {"investment_cost_per_mw_year": 175_000, "heat_rate_mmbtu_per_mwh": 7.2, "technology": "gas with capture"}
    gas_plant("Harbour", "gas with capture", capture_share=0.9, **candidate("combined cycle", "gas") | capture)
    draft.add("co2_stores", "Offshore aquifer", cost_per_t=13.0, max_t=1.5e6)
    pipe = {"investment_cost_per_t_per_hour_year": 30_000, "electricity_mwh_per_t": 0.1, "technology": "CO2 pipeline"}
    draft.add("co2_pipelines", "Harbour CO2 pipeline", zone="Harbour", co2_store="Offshore aquifer", **pipe)
    draft.add("generators", "Uplands wind", zone="Uplands", availability=wind, **candidate("wind", "gas"))
    draft.add("storage", "Capital battery", zone="Capital", **BATTERY)
    for town, size in (("Harbour", 1200), ("Uplands", 900)):
        line = {"existing_mw": size, "investment_cost_per_mw_year": 16_000, "technology": "line"}
        draft.add("lines", f"{town} - Capital", from_zone=town, to_zone="Capital", **line)
