"""Zones with their demand, and the lines between them, as PyPSA components."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import inf, isnan

import numpy as np

from scengep.importers.pypsa.writing.capacities import Capacities
from scengep.importers.pypsa.writing.outline import Outline, Term, carrier_of
from scengep.models.system.assets import Asset


def add_zones(outline: Outline) -> None:
    for zone in outline.case.tables["zones"].itertuples():
        name, demand = str(zone.Index), outline.demand(str(zone.Index))
        place = {"x": np.nan_to_num(zone.longitude), "y": np.nan_to_num(zone.latitude)}  # type: ignore[arg-type]
        outline.add("Bus", name, carrier="AC" if zone.carrier == "electricity" else zone.carrier, **place)
        if demand.any():
            outline.add("Load", name, bus=name, p_set=demand)


def add_unserved(outline: Outline) -> None:
    """A generator for each segment of each zone's demand."""
    cost = outline.case.options.unserved_cost_per_mwh
    segments = outline.case.tables["demand_segments"][["zones", "share", "cost_per_mwh"]]
    rows = list(segments.itertuples(name=None)) or [("demand", (), 1.0, cost)] * (cost < inf)
    for zone in outline.case.tables["zones"].index:
        demand = np.maximum(outline.demand(zone), 0.0)
        for label, zones, share, price in rows:
            if demand.any() and (not zones or zone in zones):
                name = f"{zone} unserved {label}"
                shed = outline.bounded(name, zone, 0.0, share * demand, marginal_cost=price, carrier="unserved")
                outline.unserved[zone].append(shed)


def add_lines(outline: Outline, capacities: Capacities) -> None:
    """PyPSA's own lines have no linear losses or charges. If one that obeys DC power flow has, links stand for all."""
    lines = [asset for asset in outline.system.assets if asset.table == "lines"]
    passive = [line for line in lines if not isnan(line.data.reactance)]
    are_plain = all(line.data.backward_share == 1 and not _has_two_ways(outline, line) for line in passive)
    flows: dict[str, list[Term]] = {}
    for line in lines:
        if are_plain and not isnan(line.data.reactance):
            _add_passive_line(outline, capacities, line)
        else:
            flows[line.name] = (_add_two_links if _has_two_ways(outline, line) else _add_link)(capacities, line)
    for loop in () if are_plain else _loops(passive):
        bus, scale = outline.bus(f"{loop[0][0].name} voltage law"), max(abs(it.data.reactance) for it, _ in loop)
        for line, direction in loop:
            for link, factor in flows[line.name]:
                outline.feed(bus, (link, direction * factor * line.data.reactance / scale))


def _has_two_ways(outline: Outline, line: Asset) -> bool:
    is_charged = any(outline.profile(line, f"{way}_cost_per_mwh").any() for way in ("forward", "backward"))
    return bool(is_charged or line.data.loss_share or line.data.import_co2_t_per_mwh)


def _add_passive_line(outline: Outline, capacities: Capacities, line: Asset) -> None:
    (start, end), reactance = line.zones, line.data.reactance
    is_ac = all(outline.components["Bus"][zone].attributes["carrier"] == "AC" for zone in line.zones)
    impedance = {"x": reactance, "r": 0.0 if is_ac else reactance}  # between other buses PyPSA goes by resistance
    limit = outline.profile(line, "availability")
    branch = outline.add("Line", line.name, bus0=start, bus1=end, carrier=carrier_of(line), s_max_pu=limit, **impedance)
    capacities.own(branch, capacities.of(line))


def _add_link(capacities: Capacities, line: Asset) -> list[Term]:
    (start, end), availability = line.zones, capacities.outline.profile(line, "availability")
    limits = {"p_min_pu": -line.data.backward_share * availability, "p_max_pu": availability}
    link = capacities.outline.add("Link", line.name, bus0=start, bus1=end, carrier=carrier_of(line), **limits)
    return [(capacities.own(link, capacities.of(line)), 1.0)]


def _add_two_links(capacities: Capacities, line: Asset) -> list[Term]:
    """A link draws the flow and half of the loss, and delivers the flow less the other half."""
    outline, size, back = capacities.outline, capacities.of(line), line.data.backward_share
    availability, drawn = outline.profile(line, "availability"), 1 + line.data.loss_share / 2
    forward, backward = (
        outline.add(
            "Link",
            name,
            bus0=start,
            bus1=end,
            carrier=carrier_of(line),
            efficiency=(2 - drawn) / drawn,
            p_max_pu=share * availability * drawn,
            marginal_cost=outline.profile(line, f"{way}_cost_per_mwh") / drawn,
        )
        for name, way, (start, end), share in (
            (line.name, "forward", line.zones, 1.0),
            (f"{line.name} backward", "backward", line.zones[::-1], back),
        )
    )
    capacities.own(forward, size)
    capacities.follow(backward, size)
    if line.data.loss_share:
        used = [(forward, -back / drawn), (backward, -1 / drawn)]
        capacities.require(f"{line.name} both ways", used, [(size, back * availability)])
    outline.flows[line.name].ways += [(forward, 1 / drawn), (backward, 1 / drawn)]
    return [(forward, 1 / drawn), (backward, -1 / drawn)]


def _loops(lines: Sequence[Asset]) -> Iterator[list[tuple[Asset, int]]]:
    """Independent loops, as (line, direction): each line that closes one, and the shortest way back."""
    import networkx

    graph = networkx.Graph()
    for line in lines:
        start, end = line.zones
        graph.add_nodes_from(line.zones)
        if networkx.has_path(graph, end, start):
            way = [(graph.edges[hop]["line"], hop) for hop in pairwise(networkx.shortest_path(graph, end, start))]
            yield [(line, 1), *((other, 1 if other.zones == hop else -1) for other, hop in way)]
        graph.add_edge(start, end, line=line)
