"""The RTS-GMLC test system (Barrows and others, NREL), made into an expansion study."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from math import isnan, nan, sqrt
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scengep.case.schema import CaseOptions
from scengep.case.timeline import default_timeline
from scengep.errors import InputError, Problem
from scengep.importers.draft import Draft, Imported
from scengep.importers.source import Record, Source
from scengep.importers.technologies import BATTERY, candidate
from scengep.values import Floats

DEMAND_SCALE = 1.3
CO2_CAP_T_PER_MWH = 0.2
SITES_PER_AREA = 2  # buses that get candidates of each kind

_TONNES_PER_POUND = 0.45359237e-3
_OUTAGE_COLUMNS = ("forced_outage_rate", "mean_repair_hours", "outage_unit_mw")
LIKE_EXISTING = {"combined cycle": "Gas CC", "gas turbine": "Gas CT"}  # new units operate as these do
GAS = "NG"
NEW_RENEWABLES = {"Solar PV": "solar", "Wind": "wind"}


class Series:
    """The day-ahead series, in MW, by the object and parameter that the pointers name."""

    def __init__(self, folder: Path) -> None:
        self._pointers = Source(folder / "timeseries_pointers.csv")
        self._paths = {
            (row.text("Object"), row.text("Parameter")): _find(folder, row.text("Data File"))
            for row in self._pointers.records()
            if row.text("Simulation") == "DAY_AHEAD"
        }
        self._tables: dict[Path, Source] = {}

    def __contains__(self, key: tuple[str, str]) -> bool:
        return key in self._paths

    def table(self, name: str, parameter: str) -> Source:
        if (path := self._paths.get((name, parameter))) is None:
            raise InputError(Problem(f"no DAY_AHEAD row points to the {parameter} of {name}", self._pointers.raw.file))
        if path not in self._tables:
            table = self._tables[path] = Source(path)
            rows = len(table) * (24 if "24" in table else 1)  # reserves have a row for each day
            if rows != (hours := len(next(iter(self._tables.values())))):
                raise InputError(Problem(f"has {rows} hours, but the other series have {hours}", str(path)))
        return self._tables[path]

    def values(self, name: str, parameter: str) -> Floats:
        return self.table(name, parameter).numbers(name)


def _find(folder: Path, relative: str) -> Path:
    """The pointers spell folders in another case than the repository does."""
    for part in Path(relative).parts:
        entries = folder.iterdir() if folder.is_dir() else ()
        folder = next((entry for entry in entries if entry.name.lower() == part.lower()), folder / part)
    return folder


def source_folder(source: Path) -> Path:
    """`source` is the repository's folder, its RTS_Data, or its SourceData."""
    places = (source, source / "SourceData", source / "RTS_Data" / "SourceData")
    return next((place for place in places if (place / "bus.csv").is_file()), places[-1])


def rts_case(source: Path) -> Imported:
    folder = source_folder(source)
    buses, units = Source(folder / "bus.csv").records(), Source(folder / "gen.csv").records()
    draft, series = Draft(), Series(folder)
    names = {bus.text("Bus ID"): bus for bus in buses}
    _add_buses(draft, buses, series)
    _add_branches(draft, folder)
    add_storage(draft, folder, units, series, {name: name for name in names}, slice(None))
    _add_generators(draft, units, series)
    _add_candidates(draft, names)
    draft.add("co2_caps", "system", max_t_per_mwh=CO2_CAP_T_PER_MWH)
    draft.notes += [
        f"Demand is {DEMAND_SCALE:g} times the source's (model.demand_scale), and CO2 is capped at"
        f" {CO2_CAP_T_PER_MWH:g} t/MWh (co2_caps.csv). Both are assumptions for you to change.",
        f"Wind, solar, gas plant and batteries can be built at up to {SITES_PER_AREA} buses of each area, at the"
        " built-in costs. Existing plant and lines stay as they are, and have no fixed costs.",
        "Like units at a bus are one generator, with its heat rate at full load. Commitment, least outputs, ramps"
        " and reserves are left off; hydro and rooftop solar follow their series but can be curtailed.",
        "Forced outages of units and lines count in `analysis.adequacy_samples` alone. New gas plant fails as the"
        " existing does. Maintenance, transient outages and those of the DC line's stations are left out.",
    ]
    load = series.table(buses[0].text("Area"), "MW Load")
    first_day = "-".join(Record(load, 0).text(part) for part in ("Year", "Month", "Day"))
    labels = pd.date_range(first_day, periods=len(load), freq="h").strftime("%Y-%m-%d %H:%M")
    sections = {
        "model": {"kind": "system", "demand_scale": DEMAND_SCALE},
        "aggregation": {"method": "adaptive", "periods": 12, "period_hours": 24},
    }
    options = CaseOptions()
    return draft.finish(options, default_timeline(np.ones(len(load)), options), sections, time_labels=list(labels))


def _add_buses(draft: Draft, buses: Sequence[Record], series: Series) -> None:
    """An area's load is shared among its buses as their peak loads are."""
    area_mw: dict[str, float] = defaultdict(float)
    for bus in buses:
        area_mw[bus.text("Area")] += bus.number("MW Load")
    for bus in buses:
        name, area = bus.text("Bus ID"), bus.text("Area")
        draft.add("zones", name, latitude=bus.number("lat"), longitude=bus.number("lng"))
        if peak_mw := bus.number("MW Load"):
            draft.add_demand(name, (series.values(area, "MW Load") * peak_mw / area_mw[area]).round(4))


def _add_branches(draft: Draft, folder: Path) -> None:
    for file, rating in (("branch.csv", "Cont Rating"), ("dc_branch.csv", "MW Load")):
        is_ac = file == "branch.csv"
        for branch in Source(folder / file).records() if is_ac or (folder / file).is_file() else ():
            draft.add(
                "lines",
                branch.text("UID"),
                from_zone=branch.text("From Bus"),
                to_zone=branch.text("To Bus"),
                technology="AC line" if is_ac else "DC line",
                existing_mw=branch.number(rating),
                reactance=branch.number("X") * (branch.number("Tr Ratio", 0.0) or 1.0) if is_ac else nan,
                **_line_outages(
                    branch, *(("Perm OutRate", "Duration") if is_ac else ("Line FOR Perm", "MTTR Line Hours"))
                ),
            )


def _line_outages(branch: Record, per_year: str, hours: str) -> dict[str, float]:
    """From the number of lasting outages in a year, and their length."""
    odds = branch.number(per_year, 0.0) * (repair_hours := branch.number(hours, 0.0)) / 8760
    return {"forced_outage_rate": round(odds / (1 + odds), 9), "mean_repair_hours": repair_hours} if odds else {}


def unit_outages(fleet: Sequence[Record]) -> dict[str, float]:
    """Of a mean unit. The source's like units at a bus agree on all three."""
    means = np.mean([[unit.number(key, 0.0) for key in ("FOR", "MTTR Hr", "PMax MW")] for unit in fleet], axis=0)
    return dict(zip(_OUTAGE_COLUMNS, means.round(9).tolist(), strict=True)) if means.all() else {}


def add_storage(
    draft: Draft, folder: Path, units: Sequence[Record], series: Series, zone_of: Mapping[str, str], steps: Any
) -> None:
    """Batteries, and concentrating solar plant as a store that only the sun can fill."""
    heads = {
        row.text("GEN UID"): row for row in Source(folder / "storage.csv").records() if row.text("position") == "head"
    }
    for unit in filter(stores_energy, units):
        name, power_mw = unit.text("GEN UID"), unit.number("PMax MW")
        if name not in heads:
            raise unit.fault("GEN UID", "storage.csv has no head storage for this unit")
        if (key := (heads[name].text("Storage"), "Natural_Inflow")) in series:
            columns = {"inflow_mw": series.table(*key).numbers(name)[steps], "charge_availability": 0.0}
        else:
            efficiency = sqrt(unit.number("Storage Roundtrip Efficiency") / 100)
            columns = {"charge_efficiency": efficiency, "discharge_efficiency": efficiency}
            columns["charge_availability"] = unit.number("Pump Load MW") / power_mw
        draft.add(
            "storage",
            name,
            zone=zone_of[unit.text("Bus ID")],
            technology=unit.text("Category"),
            existing_mw=power_mw,
            existing_mwh=1000 * heads[name].number("Max Volume GWh"),
            **columns | unit_outages([unit]),
        )


def stores_energy(unit: Record) -> bool:
    return unit.text("Unit Type") in ("STORAGE", "CSP")


def full_load_heat_rate(unit: Record) -> float:
    """MMBtu/MWh, from the average rate at the first point and the incremental rates between points, in Btu/kWh."""
    points = [share for point in range(5) if not isnan(share := unit.number(f"Output_pct_{point}", nan))]
    if not points or not points[-1]:
        return 0.0
    rises = (unit.number(f"HR_incr_{step}") * (high - low) for step, (low, high) in enumerate(pairwise(points), 1))
    return round((unit.number("HR_avg_0") * points[0] + sum(rises)) / points[-1] / 1000, 6)


def fuel_of(draft: Draft, unit: Record) -> str:
    """The name of what it burns, which is added to the fuels if it is new. Empty if it burns nothing."""
    if not (price := unit.number("Fuel Price $/MMBTU")) or not full_load_heat_rate(unit):
        return ""
    kind, co2 = unit.text("Fuel"), unit.number("Emissions CO2 Lbs/MMBTU") * _TONNES_PER_POUND
    alike = [row for row in draft.rows["fuels"] if row["name"].partition(" ")[0] == kind.partition(" ")[0]]
    same = [row for row in alike if (row["price_per_mmbtu"], row["co2_t_per_mmbtu"]) == (price, co2)]
    name = f"{kind} {len(alike) + 1}" if alike else kind
    return (same[0] if same else draft.add("fuels", name, price_per_mmbtu=price, co2_t_per_mmbtu=co2))["name"]


def _add_generators(draft: Draft, units: Sequence[Record], series: Series) -> None:
    fleets: dict[tuple[str, str, str, float, float], list[Record]] = defaultdict(list)
    for unit in units:
        if stores_energy(unit) or not unit.number("PMax MW"):
            continue
        fuel = fuel_of(draft, unit)
        heat_rate = full_load_heat_rate(unit) if fuel else 0.0
        fleets[unit.text("Bus ID"), unit.text("Category"), fuel, heat_rate, unit.number("VOM")].append(unit)
    for (bus, category, fuel, heat_rate, variable_cost), fleet in fleets.items():
        sizes = {unit.text("GEN UID"): unit.number("PMax MW") for unit in fleet}
        available_mw = sum(
            series.values(name, "PMax MW") if (name, "PMax MW") in series else size for name, size in sizes.items()
        )
        draft.add(
            "generators",
            next(iter(sizes)) + (f" and {len(sizes) - 1} more" if len(sizes) > 1 else ""),
            zone=bus,
            technology=category,
            existing_mw=round(sum(sizes.values()), 6),
            availability=np.clip(np.atleast_1d(available_mw / sum(sizes.values())), 0, 1).round(6),
            fuel=fuel,
            heat_rate_mmbtu_per_mwh=heat_rate,
            variable_cost_per_mwh=variable_cost,
            renewable=not fuel,
            **unit_outages(fleet),
        )


def _add_candidates(draft: Draft, buses: Mapping[str, Record]) -> None:
    """Wind and solar beside an area's largest such plants, with their weather; the rest at its largest loads."""
    existing = sorted(draft.rows["generators"], key=lambda row: -row["existing_mw"])
    has_gas = any(row["name"] == GAS for row in draft.rows["fuels"])
    for area in dict.fromkeys(bus.text("Area") for bus in buses.values()):
        members = sorted(
            (name for name in buses if buses[name].text("Area") == area),
            key=lambda name: -buses[name].number("MW Load"),
        )
        for category, technology in NEW_RENEWABLES.items():
            sites = [row for row in existing if row["technology"] == category and row["zone"] in members]
            for site in sites[:SITES_PER_AREA]:
                name, columns = f"{site['zone']} new {technology}", candidate(technology, GAS)
                draft.add("generators", name, zone=site["zone"], availability=site["availability"], **columns)
        for bus in members[:SITES_PER_AREA]:
            draft.add("storage", f"{bus} new battery", zone=bus, **BATTERY)
            for technology in ("gas turbine", "combined cycle") if has_gas else ():
                like = next((row for row in existing if row["technology"] == LIKE_EXISTING[technology]), {})
                columns = candidate(technology, GAS) | {key: like[key] for key in _OUTAGE_COLUMNS if key in like}
                draft.add("generators", f"{bus} new {technology}", zone=bus, **columns)
