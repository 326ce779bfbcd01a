"""A case as a network: which zones may merge, and which series describe each zone."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf, isnan
from typing import Any

import numpy as np

from scengep.aggregation.network import Channel, Edge, Network, Role, Signals, undirected
from scengep.case.case import DEMAND, GAS_DEMAND, Case, Conditions
from scengep.case.references import Members, named_assets
from scengep.case.schema import ASSET_TABLES, CAPACITY_RULES, DEMAND_SEGMENTS, POLICY_TABLES

# A capacity rule is missing here because it can be restated through groups, whatever zones merge.
ZONE_LIMITED_TABLES = tuple(table for table in (DEMAND_SEGMENTS, *POLICY_TABLES) if table is not CAPACITY_RULES)


@dataclass(frozen=True)
class _Source:
    """A column of `Conditions.series` that is seen at a node."""

    channel: str
    role: Role
    node: int
    key: str
    column: int


@dataclass(frozen=True)
class CaseNetwork:
    network: Network
    sources: tuple[_Source, ...]

    def signals(self, conditions: Conditions) -> Signals:
        """Where a node has several series of one channel, their mean."""
        channels = {channel.name: position for position, channel in enumerate(self.network.channels)}
        counts = np.zeros(self.network.present.shape)
        values = np.zeros((*counts.shape, len(conditions.timeline)))
        for source in self.sources:
            counts[source.node, channels[source.channel]] += 1
            values[source.node, channels[source.channel]] += conditions.series[source.key][:, source.column]
        values /= np.maximum(counts, 1)[..., None]
        return Signals(np.moveaxis(values, -1, 0), conditions.disrupted_steps, conditions.timeline.weight_hours)


def network_of(case: Case) -> CaseNetwork:
    zones = case.tables["zones"]
    node = {zone: position for position, zone in enumerate(zones.index)}
    sources = tuple(_sources(case, node))
    roles = {source.channel: source.role for source in sources}
    channels = tuple(
        Channel(name, roles[name], tuple(sorted({source.node for source in sources if source.channel == name})))
        for name in sorted(roles)
    )
    edges = undirected(
        (node[link.from_zone], node[end])
        for table in ("lines", "converters")
        for link in case.tables[table].itertuples()
        for end in (link.to_zone, getattr(link, "second_zone", ""))
        if end and (link.existing_mw > 0 or not isnan(link.investment_cost_per_mw_year)) and link.max_mw > 0
    )
    gas = case.tables["gas_nodes"]
    gas_node = {name: len(node) + position for position, name in enumerate(gas.index)}
    pipes = ((gas_node[pipe.from_node], gas_node[pipe.to_node]) for pipe in case.tables["pipelines"].itertuples())
    plants = case.tables["generators"].itertuples()
    feeds = ((node[plant.zone], gas_node[name]) for plant in plants for name in plant.gas_nodes)
    network = Network(
        (*node, *(f"gas node {name}" for name in gas_node)),
        (*zones["carrier"], *["gas network"] * len(gas)),
        np.vstack([each[["latitude", "longitude"]].to_numpy(float) for each in (zones, gas)]),
        channels,
        undirected((*edges, *pipes, *feeds)),
        _barriers(case, edges),
        len(gas),
    )
    return CaseNetwork(network, sources)


def counts_towards(asset: Any, rule: Any) -> bool:
    """Whether a capacity rule adds up this row of an asset table."""
    zones = [getattr(asset, end) for end in ("zone", "from_zone", "to_zone") if hasattr(asset, end)]
    in_groups = any(label in rule.groups for label in (asset.technology, *asset.groups))
    return in_groups and (not rule.zones or any(zone in rule.zones for zone in zones))


def _sources(case: Case, node: dict[str, int]) -> Iterator[_Source]:
    """Demand, and every series that a table takes from the profiles."""
    carriers = case.tables["zones"]["carrier"]
    loaded = [carriers[zone] for zone in case.demand.columns]
    main = "electricity" if "electricity" in loaded else next(iter(loaded), "")
    for zone, carrier in zip(case.demand.columns, loaded, strict=True):
        role: Role = "demand" if carrier == main else "other_demand"
        yield _Source(f"demand:{carrier}", role, node[zone], DEMAND, node[zone])
    for position in case.tables["gas_nodes"].index.get_indexer(list(case.gas_demand.columns)).tolist():
        yield _Source("gas demand", "other_demand", len(node) + position, GAS_DEMAND, position)
    fuels = case.tables["fuels"]
    for table in ASSET_TABLES:
        series = [column.name for column in table.columns if column.kind == "series"]
        for position, asset in enumerate(case.tables[table.name].itertuples()):
            place = node[asset.zone if hasattr(asset, "zone") else asset.from_zone]
            for name in series:
                if isinstance(getattr(asset, name), str):
                    key = f"{table.name}.{name}"
                    role = "supply" if key == "generators.availability" and not asset.fuel else "other"
                    yield _Source(f"{key}:{asset.technology}", role, place, key, position)
            if (fuel := getattr(asset, "fuel", "")) and isinstance(fuels.at[fuel, "price_per_mmbtu"], str):
                yield _Source("fuel price", "other", place, "fuels.price_per_mmbtu", fuels.index.get_loc(fuel))


def _barriers(case: Case, edges: tuple[Edge, ...]) -> dict[Edge, str]:
    """Zones merge only if they agree on every trait. Agreement is transitive, so no detour joins two that differ."""
    zones = case.tables["zones"]
    traits: dict[str, list[Any]] = {"they have different carriers": zones["carrier"].tolist()}
    for table in ZONE_LIMITED_TABLES:
        for rule in case.tables[table.name].itertuples():
            if rule.zones:
                traits[f"{table.name} '{rule.Index}' covers only one"] = [zone in rule.zones for zone in zones.index]
    for reason, apart in _zones_kept_apart(case):
        traits[reason] = [zone == apart for zone in zones.index]
    return {
        (start, end): reason
        for reason, trait in reversed(traits.items())
        for start, end in edges
        if trait[start] != trait[end]
    }


def _zones_kept_apart(case: Case) -> Iterator[tuple[str, str]]:
    """A link inside a cluster vanishes, which is harmless only if it does nothing but carry energy."""
    carriers = case.tables["zones"]["carrier"]
    store_zones = set(case.tables["stores"]["zone"]) - set(case.demand.columns)
    rules = [rule for rule in case.tables["capacity_rules"].itertuples() if rule.min_mw > 0 or rule.max_mw < inf]
    members, named = Members(case.tables), named_assets(case.tables)
    term: Any
    for term in case.tables["constraint_terms"].itertuples():
        named.update(members.of(term))
        if term.quantity in ("demand", "unserved"):
            yield f"constraints '{term.constraint}' counts '{term.of}'", term.of
    for table in ("lines", "converters"):
        for link in case.tables[table].itertuples():
            ends = (link.from_zone, link.to_zone)
            if carriers[link.from_zone] != carriers[link.to_zone]:
                continue
            if link.Index in named:
                yield f"another table speaks of '{link.Index}'", link.to_zone
            for rule in rules:
                if counts_towards(link, rule):
                    yield f"capacity_rules '{rule.Index}' counts '{link.Index}'", link.to_zone
            if table == "converters":
                for zone in store_zones.intersection(ends):
                    yield f"'{zone}' is a store behind a converter", zone
                if link.second_zone or isinstance(link.efficiency, str) or not 0.8 <= link.efficiency <= 1:
                    yield f"'{link.Index}' converts energy", link.to_zone
