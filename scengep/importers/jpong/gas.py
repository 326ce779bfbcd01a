"""The gas network of JPoNG, and the transport of its captured CO2."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from math import asin, cos, radians, sin, sqrt
from pathlib import Path

import numpy as np

from scengep.errors import InputError, Problem
from scengep.importers.draft import Draft
from scengep.importers.jpong.places import place_names
from scengep.importers.source import Record, Source
from scengep.importers.technologies import annuity

_EARTH_MILES = 3958.8


def add_gas_network(
    draft: Draft, folder: Path, cases: Sequence[str], zone_of: Mapping[float, str], other: Record
) -> None:
    nodes = Source(folder / "NG_Nodes.csv").records()
    names = [f"{name} gas" for name in place_names(nodes)]
    for node, name in zip(nodes, names, strict=True):
        draft.add("gas_nodes", name, latitude=node.number("Lat"), longitude=-abs(node.number("Lon")))
        if capacity := node.number("inj_capacity*", 0.0):
            columns = {"existing_mmbtu_per_day": capacity, "renewable_price_per_mmbtu": other.number("LCDF_price*")}
            draft.add("gas_supplies", f"{name} supply", gas_node=name, technology="gas supply", **columns)
    for case in cases:
        paths = (folder / f"NG_Load_{case}_BaseYear{year}.csv" for year in draft.weather_years)
        loads = np.stack([_loads(path, len(nodes)) for path in paths], axis=2)
        for place, name in enumerate(names):
            draft.add_gas_demand(name, loads[:, place], case)
    _add_pipelines(draft, folder, names, other)
    _add_lng(draft, folder, nodes, names, other)
    _feed_plants(draft, folder, names, zone_of)


def _loads(path: Path, nodes: int) -> np.ndarray:
    table = Source(path)
    loads = table.matrix([name for name in table.raw.columns if name and not name.startswith("Unnamed")])
    if loads.shape != (365, nodes):
        raise InputError(Problem(f"has {len(loads)} rows of {loads.shape[1]} series, not 365 of {nodes}", str(path)))
    return loads


def _node_at(record: Record, column: str, names: Sequence[str]) -> str:
    if record.number(column) not in range(len(names)):
        raise record.fault(column, "NG_Nodes.csv has no such node")
    return names[int(record.number(column))]


def _add_pipelines(draft: Draft, folder: Path, names: Sequence[str], other: Record) -> None:
    """Each is its own asset, since each can fail on its own. Costs are per mile, whatever the capacity."""
    factor, counts = annuity(other.number("pipeline_lifetime"), other.number("WACC")), defaultdict[str, int](int)
    for pipe in Source(folder / "NG2NG_Pipelines.csv").records():
        start, end = (_node_at(pipe, column, names) for column in ("from_node", "to_node"))
        if not (capacity := pipe.number("Capacity*")):
            continue
        miles_per_unit, is_built = pipe.number("length*") / capacity, pipe.number("is_existing")
        columns: dict[str, object] = {"existing_mmbtu_per_day": capacity}
        if not is_built:
            cost = factor * other.number("pipeline_inv_cost*") * miles_per_unit
            columns = {"investment_cost_per_mmbtu_per_day_year": cost, "whole_units": True}
            columns |= {"unit_mmbtu_per_day": capacity, "max_mmbtu_per_day": capacity}
        name = f"{start.removesuffix(' gas')} to {end.removesuffix(' gas')} {'' if is_built else 'new '}pipeline"
        counts[name] += 1
        draft.add(
            "pipelines",
            name + f" {counts[name]}" * (counts[name] > 1),
            from_node=start,
            to_node=end,
            technology="pipeline",
            fixed_cost_per_mmbtu_per_day_year=other.number("pipeline_FOM*") * miles_per_unit,
            **columns,
        )


def _add_lng(draft: Draft, folder: Path, nodes: Sequence[Record], names: Sequence[str], other: Record) -> None:
    tank, vaporiser = Source(folder / "SVL_params.csv", skip_unheaded=True).records()[:2]
    factor = annuity(other.number("SVL_lifetime"), other.number("WACC"))
    sites = Source(folder / "SVL_data.csv").records()
    for site, place in zip(sites, place_names(sites), strict=True):
        draft.add(
            "lng_stores",
            f"{place} LNG",
            gas_nodes=tuple(
                name for node, name in zip(nodes, names, strict=True) if node.number("SVL") == site.number("SVL")
            ),
            technology="LNG store",
            existing_mmbtu=site.number("Storage-cap"),
            investment_cost_per_mmbtu_year=factor * tank.number("capex"),
            fixed_cost_per_mmbtu_year=tank.number("FOM"),
            existing_mmbtu_per_day=site.number("Vap-cap"),
            investment_cost_per_mmbtu_per_day_year=factor * vaporiser.number("capex"),
            fixed_cost_per_mmbtu_per_day_year=vaporiser.number("FOM"),
            liquefaction_mmbtu_per_day=site.number("Liq-cap"),
            liquefaction_efficiency=tank.number("eff_ch"),
            vaporisation_efficiency=vaporiser.number("eff_disCh"),
            boil_off_per_day=tank.number("BOG"),
        )


def _feed_plants(draft: Draft, folder: Path, names: Sequence[str], zone_of: Mapping[float, str]) -> None:
    """Row k below the header lists the power nodes that gas node k feeds. Blank rows count."""
    feeds, table = defaultdict(list), Source(folder / "NG_AdjE_Nodes.csv")
    for record in table.records():
        place = int(table.raw.rows[record.place]) - table.raw.header_row - 1
        for column in (column for column in table.raw.columns if record.text(column)):
            if place >= len(names) or record.number(column) not in zone_of:
                raise record.fault(column, "there is no such gas node or power node")
            feeds[zone_of[record.number(column)]].append(names[place])
    for plant in draft.rows["generators"]:
        if plant.get("fuel") == "gas":
            plant["gas_nodes"] = tuple(dict.fromkeys(feeds[plant["zone"]]))


def add_co2_transport(draft: Draft, folder: Path, other: Record) -> None:
    """Each zone that can capture has its own pipeline, in a straight line to the one store."""
    data = Source(folder / "CCS_params.csv").records()[0]
    store = data.number("str_loc_lat"), -abs(data.number("str_loc_lon"))
    draft.add(
        "co2_stores", "Pennsylvania", cost_per_t=data.number("lev_inv_str"), max_t=other.number("carbon_storage_cap*")
    )
    capturing = {plant["zone"] for plant in draft.rows["generators"] if plant.get("capture_share")}
    for zone in (zone for zone in draft.rows["zones"] if zone["name"] in capturing):
        miles = _miles((zone["latitude"], zone["longitude"]), store)
        draft.add(
            "co2_pipelines",
            f"{zone['name']} CO2 pipeline",
            zone=zone["name"],
            co2_store="Pennsylvania",
            technology="CO2 pipeline",
            investment_cost_per_t_per_hour_year=miles * data.number("lev_inv_pipe"),
            standing_mw_per_t_per_hour=miles * data.number("E_pipe"),
            electricity_mwh_per_t=miles / data.number("comp_dis") * data.number("E_pump"),
        )


def _miles(start: tuple[float, float], end: tuple[float, float]) -> float:
    (north, east), (other_north, other_east) = (map(radians, place) for place in (start, end))
    half_chord = sin((north - other_north) / 2) ** 2 + cos(north) * cos(other_north) * sin((east - other_east) / 2) ** 2
    return 2 * _EARTH_MILES * asin(sqrt(half_chord))
