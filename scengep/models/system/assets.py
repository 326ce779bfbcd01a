"""The rows of a case's asset tables as records, and the questions that policies ask of them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from math import isnan
from typing import Any

from scengep.case.case import Case
from scengep.case.schema import SIZED_TABLES, TABLES

Capacities = Mapping[tuple[str, str], Any]  # by `Size.key`: numbers, or variables where the plan decides
Totals = Mapping[tuple[str, str], float]  # the same, all numbers


@dataclass(frozen=True)
class Asset:
    table: str
    position: int  # its row in the table, and its column in that table's series
    name: str
    data: Any  # the row, with columns as attributes

    @property
    def zones(self) -> tuple[str, ...]:
        """None for a part of the gas network."""
        return tuple(getattr(self.data, end) for end in ("zone", "from_zone", "to_zone") if hasattr(self.data, end))

    @property
    def places(self) -> tuple[str, ...]:
        """Its zones, or else its gas nodes: one, or both ends."""
        ends = (getattr(self.data, end) for end in ("gas_node", "from_node", "to_node") if hasattr(self.data, end))
        return self.zones or tuple(ends) or self.data.gas_nodes[:1]

    @property
    def units(self) -> tuple[str, ...]:
        return TABLES[self.table].units

    def is_in(self, zones: Collection[str]) -> bool:
        """No zones means everywhere. A line or converter is in every zone that it touches."""
        return not zones or any(zone in zones for zone in self.zones)

    def belongs_to(self, groups: Collection[str]) -> bool:
        return any(label in groups for label in (self.data.technology, *self.data.groups))


@dataclass(frozen=True)
class Size:
    """One capacity of an asset, with its limits and yearly costs per unit."""

    asset: Asset
    unit: str
    existing: float
    lowest: float
    highest: float
    unit_size: float
    investment_cost: float
    fixed_cost: float
    retirement_cost: float

    @property
    def key(self) -> tuple[str, str]:
        return self.asset.name, self.unit

    @property
    def is_decided(self) -> bool:
        """Whether the plan has a say in it."""
        return not self.lowest == self.existing == self.highest


def assets_of(case: Case) -> tuple[Asset, ...]:
    return tuple(
        Asset(table.name, position, row.Index, row)
        for table in SIZED_TABLES
        for position, row in enumerate(case.tables[table.name].itertuples())
    )


def sizes_of(assets: Sequence[Asset]) -> tuple[Size, ...]:
    return tuple(_size(asset, unit) for asset in assets for unit in asset.units)


def _size(asset: Asset, unit: str) -> Size:
    def column(pattern: str) -> float:
        return getattr(asset.data, pattern.format(unit))

    existing = column("existing_{}")
    investment_cost, fixed_cost = column("investment_cost_per_{}_year"), column("fixed_cost_per_{}_year")
    can_build = not isnan(investment_cost)
    if asset.table == "hydro" and asset.data.duration_hours < float("inf"):
        investment_cost += asset.data.duration_hours * asset.data.reservoir_investment_cost_per_mwh_year
        fixed_cost += asset.data.duration_hours * asset.data.reservoir_fixed_cost_per_mwh_year
    return Size(
        asset,
        unit,
        existing,
        lowest=max(column("min_{}"), 0.0 if asset.data.can_retire else existing),
        highest=column("max_{}") if can_build else min(column("max_{}"), existing),
        unit_size=column("unit_{}"),
        investment_cost=investment_cost if can_build else 0.0,
        fixed_cost=fixed_cost,
        retirement_cost=column("retirement_cost_per_{}_year"),
    )
