"""JPoNG (Khorramfar and others): New England's power and gas in 2050."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from scengep.case.schema import CaseOptions
from scengep.case.timeline import default_timeline
from scengep.errors import InputError, Problem
from scengep.files.spelling import listing
from scengep.importers.draft import Draft, Imported
from scengep.importers.jpong.gas import add_co2_transport, add_gas_network
from scengep.importers.jpong.places import place_names
from scengep.importers.source import Record, Source
from scengep.importers.technologies import annuity
from scengep.values import Floats

POWER_CO2_1990_T, GAS_CO2_1990_T = 43.9e6, 23.6e6
CO2_REDUCTION = 0.8
RENEWABLE_SHARE = 0.5
DECOMMISSIONING_YEARS = 10
RESERVE_MARGIN = 0.15

_WEATHER_FILES = {"solar": "Solar", "wind": "Wind_Onshore", "offshore wind": "Wind_Offshore"}
_RESOURCES = ("solar", "wind", "offshore wind", "nuclear", "hydro")  # in the order of their potentials
_RESOURCE_OF = {
    "solar": "solar",
    "solar-UPV": "solar",
    "wind": "wind",
    "wind-new": "wind",
    "wind-offshore-new": "offshore wind",
    "nuclear": "nuclear",
    "nuclear-new": "nuclear",
    "hydro": "hydro",
    **dict.fromkeys(("ng", "OCGT", "CCGT", "CCGT-CCS"), "gas"),
}
_SHORTFALL_PRICE = 1000  # per MWh: far above any certificate's price, so the share is met wherever it can be
_MARGIN_PRICE = 10_000  # per MWh
_FUEL_OF = {"gas": "gas", "nuclear": "uranium"}
_MULTIPLIER_ROW = {"OCGT": "CT", "CCGT": "CC", "CCGT-CCS": "CC-CCS"}
_POWER_ONLY = (
    "The gas network is left out: plant buys any amount of gas at one price. So are the transport of captured CO2 and"
    " the yearly limit on storing it, which favours CCGT-CCS. Plant and lines are built in any amount."
)
_WHOLE_SYSTEM = (
    "Thermal plant comes in whole units, and new lines and pipelines are yes/no; `model.whole_units = false` lifts"
    " that. Pipelines cannot be decommissioned. Renewable gas enters wherever gas does. The costs and electricity use"
    " of CO2 transport are taken as CCS_params.csv states them, and are very small."
)


@dataclass(frozen=True)
class Zone:
    """A node, or all the nodes of a state where load is given by state."""

    name: str
    state: str
    nodes: tuple[Record, ...]

    @property
    def coast(self) -> tuple[Record, ...]:
        return tuple(node for node in self.nodes if node.number("Offshore_wind_allow*"))


def jpong_case(source: Path, power_only: bool, reserve_margin: bool = False) -> Imported:
    """`source` is the repository's folder, or its Power_System_Data."""
    root = source.resolve().parent if (source / "Power_Nodes.csv").is_file() else source
    folder = root / "Power_System_Data"
    nodes, other = Source(folder / "Power_Nodes.csv").records(), Source(root / "Other_Parameters.csv").records()
    years, cases, notes = _find_series(folder)
    loads = {case: [folder / f"Electricity_Load_{case}_BaseYear{year}.csv" for year in years] for case in cases}
    weather = {
        resource: [folder / f"AvailabilityFactors_{stem}_{year}.csv" for year in years]
        for resource, stem in _WEATHER_FILES.items()
    }
    states = list(dict.fromkeys(node.text("State") for node in nodes))
    series = _read_series([path for paths in (*loads.values(), *weather.values()) for path in paths], nodes, states)
    by_state = any(series[path].shape[1] != len(nodes) for paths in loads.values() for path in paths)
    zones = _zones(nodes, states, by_state)

    def gather(paths: Sequence[Path], members: Sequence[Record], combine: Any) -> Floats:
        """Steps x years for some nodes of one state, from files with a column per node or per state."""
        return np.column_stack(
            [
                combine(series[path][:, [node.place for node in members]], axis=1)
                if series[path].shape[1] == len(nodes)
                else series[path][:, states.index(members[0].text("State"))]
                for path in paths
            ]
        )

    draft = Draft(years)
    availability = {}
    for zone in zones:
        latitude, west = (float(np.mean([node.number(name) for node in zone.nodes])) for name in ("Lat", "Lon"))
        draft.add("zones", zone.name, latitude=latitude, longitude=-abs(west))
        for case, paths in loads.items():
            draft.add_demand(zone.name, gather(paths, zone.nodes, np.sum), case)
        for resource, paths in weather.items():
            if members := zone.coast if resource == "offshore wind" else zone.nodes:
                availability[zone.name, resource] = gather(paths, members, np.mean)
    zone_of = {node.number("node_num"): zone.name for zone in zones for node in zone.nodes}
    rate = other[0].number("WACC")
    gas = {"price_per_mmbtu": other[0].number("NG_price*"), "co2_t_per_mmbtu": other[0].number("NG_emission*")}
    draft.add("fuels", "gas", piped=not power_only, **gas)
    draft.add("fuels", "uranium", price_per_mmbtu=other[0].number("Uranium_price*"))
    _add_plants(draft, folder, zones, zone_of, availability, rate, is_whole=not power_only)
    _add_storage(draft, folder, zones, rate)
    _add_lines(draft, folder, zone_of, other[0], is_whole=not power_only)
    _add_policies(draft, other, power_only)
    if reserve_margin:
        _add_reserve_margin(draft)
    if not power_only:
        add_gas_network(draft, root / "Gas_System_Data", cases, zone_of, other[0])
        add_co2_transport(draft, folder, other[0])
    draft.notes += [
        *notes,
        *(["Load is given by state, so each state is one zone."] if by_state else []),
        _POWER_ONLY if power_only else _WHOLE_SYSTEM,
        "Flow on lines is freely controlled. Least outputs, ramp limits and commitment are left off. Hydro can run at"
        " full power all year.",
        "The authors' model also has Quebec's hydro, which is left out"
        + ("." if reserve_margin else f", and a reserve margin of {RESERVE_MARGIN:.0%}, which --reserve-margin adds."),
    ]
    options = CaseOptions()
    sections = {
        "model": {"kind": "system", "year": 2050},
        "scenarios": {"weather_years": years, "demand_cases": cases},
        "risk": {"weight": 0.5, "tail": 0.1},
        "aggregation": {"method": "learned"},
    }
    return draft.finish(options, default_timeline(np.ones(len(next(iter(series.values())))), options), sections)


def _find_series(folder: Path) -> tuple[list[str], list[str], list[str]]:
    """The weather years that have every series, the demand cases, and a note on other years."""
    matches = (re.fullmatch(r"Electricity_Load_(.+)_BaseYear(\d+)\.csv", path.name) for path in folder.iterdir())
    found = {(match[1], match[2]) for match in matches if match}
    cases, years = (sorted({pair[side] for pair in found}) for side in (0, 1))
    whole = [
        year
        for year in years
        if all((case, year) in found for case in cases)
        and all((folder / f"AvailabilityFactors_{stem}_{year}.csv").is_file() for stem in _WEATHER_FILES.values())
    ]
    if not whole:
        message = "no year has Electricity_Load files for every demand case and all three AvailabilityFactors files"
        raise InputError(Problem(message, str(folder)))
    partial = [year for year in years if year not in whole]
    return whole, cases, [f"Years that lack a series are left out: {listing(partial)}."] if partial else []


def _read_series(paths: Sequence[Path], nodes: Sequence[Record], states: Sequence[str]) -> dict[Path, Floats]:
    """Columns go by position, since the headers differ from file to file. One without a header counts the rows."""
    series, problems = {}, list[Problem]()
    for path in paths:
        try:
            table = Source(path)
            series[path] = table.matrix([name for name in table.raw.columns if name and not name.startswith("Unnamed")])
        except InputError as error:
            problems += error.problems
    lengths = [len(values) for values in series.values()]
    for path, values in series.items():
        if values.shape[1] not in (len(nodes), len(states)):
            message = f"has {values.shape[1]} series, but there are {len(nodes)} nodes in {len(states)} states"
            problems.append(Problem(message, str(path)))
        if len(values) != (usual := max(lengths, key=lengths.count)):
            problems.append(Problem(f"has {len(values)} hours, but the other series have {usual}", str(path)))
    if problems:
        raise InputError(problems)
    return series


def _zones(nodes: Sequence[Record], states: Sequence[str], by_state: bool) -> list[Zone]:
    if by_state or len(nodes) == len(states):
        return [Zone(state, state, tuple(node for node in nodes if node.text("State") == state)) for state in states]
    return [Zone(name, node.text("State"), (node,)) for name, node in zip(place_names(nodes), nodes, strict=True)]


def _zone_at(record: Record, column: str, zone_of: Mapping[float, str]) -> str:
    if record.number(column) not in zone_of:
        raise record.fault(column, "Power_Nodes.csv has no such node")
    return zone_of[record.number(column)]


def _add_plants(
    draft: Draft,
    folder: Path,
    zones: Sequence[Zone],
    zone_of: Mapping[float, str],
    availability: Mapping[tuple[str, str], Floats],
    rate: float,
    is_whole: bool,
) -> None:
    existing: dict[tuple[str, str], float] = defaultdict(float)
    for plant in Source(folder / "Plants_Nodes.csv").records():
        existing[_zone_at(plant, "node_id", zone_of), plant.text("type")] += plant.number("Pmax")
    multipliers = {row.text("State/Technology"): row for row in Source(folder / "Regional_multipliers.csv").records()}
    table = Source(folder / "Plant_params.csv")
    types = {row.text(table.raw.columns[0]): row for row in table.records()}
    for kind, data in types.items():
        if kind not in _RESOURCE_OF:
            raise data.fault(table.raw.columns[0], f"unknown plant type {kind!r}")
        resource = _RESOURCE_OF[kind]
        for zone in zones:
            columns = _operation(data, resource)
            if is_whole and resource in _FUEL_OF:
                columns["whole_units"], columns["unit_mw"] = True, data.number("Nameplate capacity*")
            if data.number("is existing"):
                if not existing.get((zone.name, kind)):
                    continue
                decommissioning = data.number("Decom. cost*") / data.number("Nameplate capacity*")
                columns["existing_mw"], columns["can_retire"] = round(existing[zone.name, kind], 6), True
                columns["retirement_cost_per_mw_year"] = decommissioning / DECOMMISSIONING_YEARS
            else:
                if (row := _MULTIPLIER_ROW.get(kind, kind)) not in multipliers:
                    raise data.fault(table.raw.columns[0], f"Regional_multipliers.csv has no row {row!r}")
                capital_cost = 1000 * data.number("CAPEX($/kw)*") * multipliers[row].number(zone.state)
                columns["investment_cost_per_mw_year"] = capital_cost * annuity(data.number("Lifetime*"), rate)
            if resource in _WEATHER_FILES:
                profile = availability.get((zone.name, resource), np.zeros(1))
                if not profile.any() and "existing_mw" not in columns:
                    continue
                columns["availability"] = draft.profile(f"{zone.name} {resource}", profile)
            draft.add("generators", f"{zone.name} {kind}", zone=zone.name, technology=kind, **columns)
    if retired := sorted({kind for _, kind in existing} - set(types)):
        draft.notes.append(f"Plant types that Plant_params.csv lacks are retired by 2050: {listing(retired)}.")


def _operation(data: Record, resource: str) -> dict[str, Any]:
    columns = {
        "groups": (resource,),
        "fixed_cost_per_mw_year": 1000 * data.number("FOM ($/kW-yr)"),
        "variable_cost_per_mwh": data.number("VOM*"),
        "renewable": resource in _WEATHER_FILES,
    }
    if resource in _FUEL_OF:
        columns["fuel"], columns["heat_rate_mmbtu_per_mwh"] = _FUEL_OF[resource], data.number("Heat Rate*")
    if resource == "gas":
        columns["capture_share"] = data.number("Carbon capture rate")
    return columns


def _add_storage(draft: Draft, folder: Path, zones: Sequence[Zone], rate: float) -> None:
    types = {row.text("Storage technology"): row for row in Source(folder / "Storage_params.csv").records()}
    metal_air = [name for name in types if name.lower().startswith("metal")]  # cost cases of one technology
    unused = [name for name in metal_air if name != metal_air[len(metal_air) // 2]]
    for name, data in types.items():
        factor = annuity(data.number("lifetime"), rate)
        technology = "metal-air" if name in metal_air else name
        for zone in zones if name not in unused else ():
            draft.add(
                "storage",
                f"{zone.name} {technology}",
                zone=zone.name,
                technology=technology,
                investment_cost_per_mw_year=factor * data.number("power capex"),
                investment_cost_per_mwh_year=factor * data.number("energy capex"),
                fixed_cost_per_mw_year=data.number("power FOM"),
                fixed_cost_per_mwh_year=data.number("energy FOM"),
                charge_efficiency=data.number("charging efficiency"),
                discharge_efficiency=data.number("discharging efficiency"),
                self_discharge_per_hour=data.number("self-discharge", 0.0),
            )
    draft.notes.append(
        "On representative periods all storage wraps round each one. The authors do that for Li-ion alone, and carry"
        " metal-air storage through the year, as `long_duration` or an aggregation in steps does."
    )
    if unused:
        draft.notes.append(f"Metal-air storage has its middle cost case; left out are {listing(unused)}.")


def _add_lines(draft: Draft, folder: Path, zone_of: Mapping[float, str], other: Record, is_whole: bool) -> None:
    corridors: dict[tuple[str, ...], list[Record]] = defaultdict(list)
    for line in Source(folder / "Transmission_Lines.csv").records():
        ends = sorted({_zone_at(line, end, zone_of) for end in ("from_node", "to_node")})
        if len(ends) == 2:
            corridors[tuple(ends)].append(line)
    factor = annuity(other.number("trans_line_lifetime"), other.number("WACC"))
    for (start, end), lines in corridors.items():
        sizes, lengths = (np.array([line.number(name) for line in lines]) for name in ("maxFlow", "length"))
        built = np.array([bool(line.number("is_existing")) for line in lines])
        columns: dict[str, Any] = {}
        if sizes[~built].any():
            miles = np.average(lengths[~built], weights=sizes[~built])
            columns["investment_cost_per_mw_year"] = factor * other.number("trans_line_inv_cost*") * miles
            columns["max_mw"] = sizes.sum()
            if is_whole:
                columns["whole_units"], columns["unit_mw"] = True, sizes[~built].mean()
        if sizes.any():
            draft.add(
                "lines",
                f"{start} - {end}",
                from_zone=start,
                to_zone=end,
                technology="line",
                existing_mw=sizes[built].sum(),
                fixed_cost_per_mw_year=other.number("trans_line_FOM*") * np.average(lengths, weights=sizes),
                **columns,
            )
    draft.notes.append("The lines between two zones are one line, which can grow by the size of their candidates.")


def _add_reserve_margin(draft: Draft) -> None:
    """In every hour, what all plant could give and what storage does give exceed demand by the margin."""
    for row in (*draft.rows["generators"], *draft.rows["storage"]):
        row["capacity_credit"] = 1.0
    draft.add("reserve_margins", "New England", margin=RESERVE_MARGIN, penalty_per_mwh=_MARGIN_PRICE)
    draft.notes.append(
        f"A reserve margin of {RESERVE_MARGIN:.0%} holds in every hour. So that a plan can be replayed in any year, a"
        f" shortfall costs {_MARGIN_PRICE:,} $/MWh, as unserved demand does."
    )


def _add_policies(draft: Draft, other: Sequence[Record], power_only: bool) -> None:
    present = {row["groups"][0] for row in draft.rows["generators"]}
    for resource, row in zip(_RESOURCES, other, strict=False):
        if resource in present:
            draft.add(
                "capacity_rules", f"{resource} potential", groups=(resource,), max_mw=row.number("resource_avail*")
            )
    sectors = "power sector" if power_only else "power and gas"
    cap_t = round((1 - CO2_REDUCTION) * (POWER_CO2_1990_T + GAS_CO2_1990_T * (not power_only)))
    draft.add("co2_caps", sectors, max_t=cap_t)
    draft.add("renewable_shares", "wind and solar", min_share=RENEWABLE_SHARE, penalty_per_mwh=_SHORTFALL_PRICE)
    draft.notes.append(
        f"CO2 is capped at {cap_t / 1e6:g} Mt, {CO2_REDUCTION:.0%} below 1990 ({sectors}). Wind and solar"
        f" must supply {RENEWABLE_SHARE:.0%} of demand; a shortfall, which no dispatch can prevent in a calm year,"
        f" costs {_SHORTFALL_PRICE:,} $/MWh."
    )
