"""One year of a planned system, reduced to what decides whether demand can be met."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf, isnan, nan
from typing import Any, Self

import numpy as np

from scengep.case.case import DEMAND, Conditions
from scengep.models.system.assets import Asset, Totals
from scengep.models.system.program import System
from scengep.values import Flags, Floats, Ints

_SHORTEST_HOURS = 1e-9


@dataclass(frozen=True)
class Reservoirs:
    """Storage, stores and hydro. Series are steps x reservoirs, and levels are counted from the lowest allowed."""

    assets: Ints
    zones: Ints
    charge_efficiency: Floats
    discharge_efficiency: Floats
    loss_per_hour: Floats
    initial_mwh: Floats  # nan if the year wraps round
    room_mwh: Floats
    inflow_mw: Floats
    charge_mw: Floats
    discharge_mw: Floats


@dataclass(frozen=True)
class Links:
    """Controlled flows in one direction. Each delivers to the zones of its ports, or draws on them."""

    assets: Ints
    limit_mw: Floats  # steps x links
    port_links: Ints
    port_zones: Ints
    port_rates: Floats  # steps x ports


@dataclass(frozen=True)
class Lines:
    """Those that obey DC power flow."""

    assets: Ints
    starts: Ints
    ends: Ints
    susceptances: Floats
    limit_mw: Floats  # steps x lines


@dataclass(frozen=True)
class Grid:
    """Limits are those with every unit in service. `assets` hold places in `System.assets`."""

    step_hours: Floats
    net_demand_mw: Floats  # steps x zones. What is negative is a supply.
    plant_assets: Ints
    plant_zones: Ints
    plant_mw: Floats  # steps x generators
    reservoirs: Reservoirs
    links: Links
    lines: Lines

    @property
    def zone_count(self) -> int:
        return self.net_demand_mw.shape[1]

    @cached_property
    def demand_mw(self) -> Floats:
        return self.net_demand_mw.clip(0.0)

    @cached_property
    def is_meshed(self) -> Flags:
        """The zones that lines reach. Any other may dump a surplus, as a zone of waste heat or CO2 must."""
        return np.isin(np.arange(self.zone_count), [self.lines.starts, self.lines.ends])

    def in_zones(self, amounts: Floats, zones: Ints) -> Floats:
        return amounts @ np.eye(self.zone_count)[zones]

    def supply_mw(self, in_service: Floats) -> Floats:
        """Steps x zones: what generators can give."""
        working = self.plant_mw * in_service[:, self.plant_assets]
        return self.in_zones(working, self.plant_zones) + (self.demand_mw - self.net_demand_mw)

    def relieved(self, relief_mw: Floats) -> Self:
        """With so much less demand in each zone."""
        return replace(self, net_demand_mw=self.net_demand_mw - relief_mw)


def grid_of(system: System, conditions: Conditions, capacities: Totals) -> Grid:
    reader = _Reader(system, conditions, capacities)
    plants = reader.of("generators")
    return Grid(
        reader.hours,
        conditions.series[DEMAND],
        reader.places(plants),
        reader.zones([each.data.zone for each in plants]),
        reader.stacked([reader.limit(each, "availability").clip(0.0) for each in plants]),
        reader.reservoirs(),
        reader.links(),
        reader.lines(),
    )


def is_passive(asset: Asset) -> bool:
    return asset.table == "lines" and not isnan(asset.data.reactance)


class _Reader:
    def __init__(self, system: System, conditions: Conditions, capacities: Totals) -> None:
        self._system, self._series, self._capacities = system, conditions.series, capacities
        self.hours = np.maximum(conditions.timeline.step_hours, _SHORTEST_HOURS)

    def of(self, *tables: str) -> list[Asset]:
        return [asset for asset in self._system.assets if asset.table in tables]

    def places(self, assets: Sequence[Asset]) -> Ints:
        places = {asset.name: place for place, asset in enumerate(self._system.assets)}
        return np.array([places[asset.name] for asset in assets], np.intp)

    def zones(self, names: Sequence[str]) -> Ints:
        return self._system.case.tables["zones"].index.get_indexer(list(names))

    def profile(self, asset: Asset, column: str) -> Floats:
        return self._series[f"{asset.table}.{column}"][:, asset.position]

    def limit(self, asset: Asset, column: str, unit: str = "mw") -> Floats:
        return self.profile(asset, column) * self._capacities[asset.name, unit]

    def stacked(self, columns: Sequence[Any]) -> Floats:
        spread = [np.broadcast_to(each, len(self.hours)) for each in columns]
        return np.column_stack(spread).astype(float) if spread else np.empty((len(self.hours), 0))

    def reservoirs(self) -> Reservoirs:
        assets = [each for each in self.of("storage", "stores", "hydro") if self._capacities[each.name, each.units[0]]]
        defaults = {"charge_efficiency": 1.0, "discharge_efficiency": 1.0, "self_discharge_per_hour": 0.0}
        numbers = [np.array([getattr(it.data, name, plain) for it in assets]) for name, plain in defaults.items()]
        parts = [self._reservoir(each) for each in assets]
        series = [self.stacked([each[place] for each in parts]) for place in range(1, 5)]
        zones, initial = self.zones([each.data.zone for each in assets]), np.array([each[0] for each in parts])
        return Reservoirs(self.places(assets), zones, *numbers, initial, *series)  # type: ignore[call-arg]

    def _reservoir(self, asset: Asset) -> tuple[Any, ...]:
        """Its initial level, room, inflow, and largest charge and discharge."""
        if asset.table == "hydro":
            inflow, hours = self.limit(asset, "inflow"), asset.data.duration_hours
            room = hours * self._capacities[asset.name, "mw"] if hours < inf else inflow @ self.hours
            return nan, room, inflow, 0.0, self.limit(asset, "availability")
        lowest, highest = (self.limit(asset, column, "mwh") for column in ("min_level", "max_level"))
        initial, room = np.clip(asset.data.initial_level_mwh - lowest[0], 0.0, None), (highest - lowest).clip(0.0)
        if asset.table == "stores":
            return initial, room, 0.0, *[room.max() / self.hours] * 2
        powers = (self.limit(asset, column) for column in ("charge_availability", "availability"))
        return initial, room, self.profile(asset, "inflow_mw"), *powers

    def links(self) -> Links:
        flows: list[tuple[Asset, Floats, list[tuple[str, Any]]]] = []
        for line in (each for each in self.of("lines") if not is_passive(each)):
            data, limit = line.data, self.limit(line, "availability")
            rates = -1 - data.loss_share / 2, 1 - data.loss_share / 2
            for ends, share in ((line.zones, 1.0), (line.zones[::-1], data.backward_share)):
                flows.append((line, share * limit, list(zip(ends, rates, strict=True))))
        more = self._system.case.tables["converter_ports"]
        for converter in self.of("converters"):
            data = converter.data
            ports: list[tuple[str, Any]] = [(data.from_zone, -1.0)]
            ports.append((data.to_zone, self.profile(converter, "efficiency")))
            ports += [(data.second_zone, self.profile(converter, "second_efficiency"))] * bool(data.second_zone)
            for row in np.flatnonzero(more["converter"] == converter.name).tolist():
                ports.append((more["zone"].iloc[row], self._series["converter_ports.efficiency"][:, row]))
            flows.append((converter, self.limit(converter, "availability").clip(0.0), ports))
            backward = [(zone, -rate) for zone, rate in ports]
            flows.append((converter, (-self.limit(converter, "min_output")).clip(0.0), backward))
        flows = [flow for flow in flows if flow[1].any()]
        return Links(
            self.places([asset for asset, _, _ in flows]),
            self.stacked([limit for _, limit, _ in flows]),
            np.array([number for number, (_, _, ports) in enumerate(flows) for _ in ports], np.intp),
            self.zones([zone for _, _, ports in flows for zone, _ in ports]),
            self.stacked([rate for _, _, ports in flows for _, rate in ports]),
        )

    def lines(self) -> Lines:
        lines = [each for each in self.of("lines") if is_passive(each)]
        reactances = np.array([each.data.reactance for each in lines])
        widest = np.abs(np.radians([each.data.max_angle_degrees for each in lines]) / reactances)
        return Lines(
            self.places(lines),
            self.zones([each.data.from_zone for each in lines]),
            self.zones([each.data.to_zone for each in lines]),
            susceptances=np.abs(reactances).mean() / reactances if lines else reactances,
            limit_mw=np.minimum(self.stacked([self.limit(each, "availability") for each in lines]), widest),
        )
