"""RTS-GMLC as a pathway: three areas, a few weeks, every thermal unit switched on and off, and its reserves."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scengep.aggregation.frames import NetworkSeries
from scengep.case.case import Timeline
from scengep.case.schema import CaseOptions
from scengep.errors import InputError, Problem
from scengep.importers.draft import Draft, Imported
from scengep.importers.rts_gmlc.case import (
    GAS,
    LIKE_EXISTING,
    NEW_RENEWABLES,
    Series,
    add_storage,
    fuel_of,
    full_load_heat_rate,
    source_folder,
    stores_energy,
    unit_outages,
)
from scengep.importers.source import Record, Source
from scengep.importers.technologies import BATTERY, candidate
from scengep.values import Floats, Ints

YEARS = (2025, 2030, 2035)
DEMAND_SCALES = [1.1, 1.25, 1.4]
CO2_CAPS_T = [14e6, 10e6, 6e6]
CO2_PENALTY_PER_T = 100.0

_WEEK = 168


def rts_pathway(source: Path, weeks: int) -> Imported:
    if not 1 <= weeks <= 52:
        raise InputError(Problem(f"--weeks must be from 1 to 52, not {weeks}"))
    folder, draft = source_folder(source), Draft()
    buses, units, series = Source(folder / "bus.csv").records(), Source(folder / "gen.csv").records(), Series(folder)
    area_of = {bus.text("Bus ID"): f"area {bus.text('Area')}" for bus in buses}
    loads = {area: series.values(area.split()[1], "MW Load") for area in dict.fromkeys(area_of.values())}
    renewables = _renewables(units, series, area_of)
    steps, timeline = _choose_weeks(loads, renewables, weeks)

    for year in YEARS:
        draft.add("years", str(year))
    for area, load in loads.items():
        places = np.mean(
            [(bus.number("lat"), bus.number("lng")) for bus in buses if area_of[bus.text("Bus ID")] == area], axis=0
        )
        draft.add_by_year("zones", area, YEARS, latitude=places[0], longitude=places[1], demand_scale=DEMAND_SCALES)
        draft.add_demand(area, load[steps])
    _add_ties(draft, folder, area_of)
    add_storage(draft, folder, units, series, area_of, steps)
    for unit in units:
        if fuel := ("" if stores_energy(unit) else fuel_of(draft, unit)):
            planned = [unit.number("PMax MW")] * (len(YEARS) - 1) + [
                unit.number("PMax MW") * (unit.text("Fuel") != "Coal")
            ]
            place = {"zone": area_of[unit.text("Bus ID")], "technology": unit.text("Category")}
            draft.add_by_year(
                "generators", unit.text("GEN UID"), YEARS, existing_mw=planned, fuel=fuel, **place, **_commitment(unit)
            )
    for (area, category), (size, output) in renewables.items():
        columns = {"zone": area, "availability": (output[steps] / size).clip(0, 1).round(6)}
        draft.add("generators", f"{area} {category}", technology=category, existing_mw=size, renewable=True, **columns)
        if technology := NEW_RENEWABLES.get(category):
            draft.add("generators", f"{area} new {technology}", **candidate(technology, GAS), **columns)
    _add_candidates(draft, list(loads), units)
    _add_reserves(draft, folder, series, steps)
    draft.add_by_year("co2_caps", "system", YEARS, max_t=CO2_CAPS_T, penalty_per_t=CO2_PENALTY_PER_T)
    draft.notes += [
        f"Each area is one zone. {weeks} weeks that keep the year's histograms stand for it, and each wraps round.",
        "Every thermal unit is on or off. Its fuel use is the line through its lowest and its highest output.",
        "Assumptions for you to change: the years, the growth of demand, the CO2 caps and their price, that coal closes"
        " by the last year, and the candidates, which have the built-in costs. Existing plant has no fixed costs.",
    ]
    return draft.finish(CaseOptions(), timeline, {"aggregation": {"method": "none"}, "solve": {"gap": 0.02}})


def _renewables(
    units: Sequence[Record], series: Series, area_of: Mapping[str, str]
) -> dict[tuple[str, str], tuple[float, Floats]]:
    """Capacity and output, by area and category."""
    fleets = defaultdict(list)
    for unit in units:
        if (unit.text("GEN UID"), "PMax MW") in series and not stores_energy(unit):
            fleets[area_of[unit.text("Bus ID")], unit.text("Category")].append(unit)
    return {
        key: (
            sum(unit.number("PMax MW") for unit in fleet),
            np.sum([series.values(unit.text("GEN UID"), "PMax MW") for unit in fleet], axis=0),
        )
        for key, fleet in fleets.items()
    }


def _choose_weeks(
    loads: Mapping[str, Floats], renewables: Mapping[tuple[str, str], tuple[float, Floats]], count: int
) -> tuple[Ints, Timeline]:
    columns = {(area, "load"): load for area, load in loads.items()}
    columns |= {
        (area, NEW_RENEWABLES[kind]): mw for (area, kind), (_, mw) in renewables.items() if kind in NEW_RENEWABLES
    }
    frame = pd.DataFrame(columns)
    choice = {"method": "histogram", "periods": count, "period_hours": _WEEK, "extreme_periods": int(count > 2)}
    selection = NetworkSeries(frame.iloc[: len(frame) // _WEEK * _WEEK]).aggregate(seed=0, **choice).selection(0)
    steps = (_WEEK * np.array(selection.representatives)[:, None] + np.arange(_WEEK)).ravel()
    weights = np.repeat(np.bincount(selection.positions) * len(frame) / (_WEEK * len(selection.positions)), _WEEK)
    cycles = tuple(range(first, first + _WEEK) for first in range(0, len(steps), _WEEK))
    return steps, Timeline(np.ones(len(steps)), weights, weights, cycles)


def _add_ties(draft: Draft, folder: Path, area_of: Mapping[str, str]) -> None:
    ties: dict[tuple[str, ...], float] = defaultdict(float)
    for file, rating in (("branch.csv", "Cont Rating"), ("dc_branch.csv", "MW Load")):
        for branch in Source(folder / file).records() if (folder / file).is_file() else ():
            ties[tuple(sorted({area_of[branch.text(end)] for end in ("From Bus", "To Bus")}))] += branch.number(rating)
    for ends, size in ties.items():
        if len(ends) == 2:
            draft.add("lines", " - ".join(ends), from_zone=ends[0], to_zone=ends[1], technology="tie", existing_mw=size)


def _commitment(unit: Record) -> dict[str, Any]:
    size, low = unit.number("PMax MW"), unit.number("Output_pct_0")
    at_low, at_full = unit.number("HR_avg_0") * low / 1000, full_load_heat_rate(unit)
    slope = (at_full - at_low) / (1 - low) if low < 1 and at_full > at_low else at_full
    return {
        "commitment": "integer",
        "unit_mw": size,
        "min_output": round(unit.number("PMin MW") / size, 6),
        "heat_rate_mmbtu_per_mwh": round(slope, 6),
        "no_load_mmbtu_per_mw_hour": round(at_full - slope, 6),
        "variable_cost_per_mwh": unit.number("VOM"),
        **dict.fromkeys(
            ("ramp_up_per_hour", "ramp_down_per_hour"), round(60 * unit.number("Ramp Rate MW/Min") / size, 6)
        ),
        "min_up_hours": unit.number("Min Up Time Hr"),
        "min_down_hours": unit.number("Min Down Time Hr"),
        "start_fuel_mmbtu_per_mw": round(unit.number("Start Heat Warm MBTU") / size, 6),
        "start_cost_per_mw": unit.number("Non Fuel Start Cost $") / size,
        "stop_cost_per_mw": unit.number("Non Fuel Shutdown Cost $") / size,
        **unit_outages([unit]),
    }


def _add_candidates(draft: Draft, areas: Sequence[str], units: Sequence[Record]) -> None:
    for area in areas:
        draft.add("storage", f"{area} new battery", zone=area, **BATTERY)
        for technology, category in LIKE_EXISTING.items():
            if model := next((unit for unit in units if unit.text("Category") == category), None):
                columns = candidate(technology, fuel_of(draft, model)) | _commitment(model) | {"technology": category}
                size = {"whole_units": True, "max_mw": model.number("PMax MW")}
                draft.add("generators", f"{area} new {technology}", zone=area, **columns, **size)


def _add_reserves(draft: Draft, folder: Path, series: Series, steps: Ints) -> None:
    """Batteries and the new renewables may hold them too."""
    present = {row["technology"] for table in ("generators", "storage") for row in draft.rows[table]}
    for product in Source(folder / "reserves.csv").records():
        name, table = product.text("Reserve Product"), series.table(product.text("Reserve Product"), "Requirement")
        needed = table.numbers(name) if name in table else table.matrix([str(hour) for hour in range(1, 25)]).ravel()
        kinds = [
            *product.text("Eligible Device SubCategories").strip("()").split(","),
            "battery",
            *NEW_RENEWABLES.values(),
        ]
        draft.add(
            "reserves",
            name,
            zones=tuple(f"area {area}" for area in product.text("Eligible Regions").strip("()").split(",")),
            direction=product.text("Direction").lower(),
            requirement_mw=needed[steps],
            groups=tuple(kind for kind in kinds if kind in present),
            response_minutes=product.number("Timeframe*") / 60,
            penalty_per_mwh=1000.0,
        )
