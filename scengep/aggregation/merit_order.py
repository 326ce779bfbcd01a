"""What a plan leaves to be dispatched in one year: each zone's net load, and the plant and storage that can meet it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from scengep.aggregation.time.reduce import is_constant
from scengep.case.case import DEMAND, Conditions
from scengep.models.system.assets import Totals
from scengep.models.system.policies import is_capped, qualifies
from scengep.models.system.program import System
from scengep.values import Flags, Floats, Ints


@dataclass(frozen=True, eq=False)
class MeritOrder:
    """Hourly arrays are steps x zones. `budget_prices` are those of the system's annual budgets."""

    system: System
    year: Conditions
    capacities: Totals
    budget_prices: Floats

    @cached_property
    def carriers(self) -> Floats:
        """Zones x carriers: 1 where the zone has that carrier."""
        return pd.get_dummies(self.system.case.tables["zones"]["carrier"]).to_numpy(float)

    @cached_property
    def net_load(self) -> Floats:
        """Demand, less what wind, sun and the like can give, and what other plant must."""
        series, plants = self.year.series, self.sizes("generators")
        least = series["generators.min_output"] * (self.system.case.tables["generators"]["commitment"] == "none").values
        given = np.where(self._is_variable, series["generators.availability"], least.clip(0.0))
        return series[DEMAND] - given @ (plants[:, None] * self.at_zones("generators"))

    @cached_property
    def dispatchable(self) -> Floats:
        series, plants = self.year.series, self.sizes("generators") * ~self._is_variable
        hydro = series["hydro.availability"] @ (self.sizes("hydro")[:, None] * self.at_zones("hydro"))
        return hydro + self._room @ (plants[:, None] * self.at_zones("generators"))

    @cached_property
    def storage_mw(self) -> Floats:
        return self.sizes("storage") @ self.at_zones("storage")

    @cached_property
    def storage_mwh(self) -> Floats:
        return sum(self.sizes(name, "mwh") @ self.at_zones(name) for name in ("storage", "stores"))  # type: ignore[return-value]

    @cached_property
    def links(self) -> Floats:
        """Zones x zones: the MW that can reach one from another."""
        tables, found = self.system.case.tables, np.zeros((len(self.carriers),) * 2)
        for name in ("lines", "converters"):
            starts, ends = (self.positions(name, end) for end in ("from_zone", "to_zone"))
            sizes = self.sizes(name) * self.year.series[f"{name}.availability"].mean(axis=0).clip(0.0)
            back = tables[name]["backward_share"].to_numpy() if name == "lines" else 0.0
            np.add.at(found, (ends, starts), sizes)
            np.add.at(found, (starts, ends), sizes * back)
        return found

    @cached_property
    def marginal_costs(self) -> Floats:
        """Of each generator, on average over the year, with what the annual budgets charge or pay it."""
        tables, series, prices = self.system.case.tables, self.year.series, iter(self.budget_prices)
        plants, assets = tables["generators"], [each for each in self.system.assets if each.table == "generators"]
        fuels, heat = tables["fuels"].index.get_indexer(plants["fuel"]), plants["heat_rate_mmbtu_per_mwh"].to_numpy()
        fuel_prices, fuel_rates = (
            np.append(each, 0.0)[fuels]
            for each in (series["fuels.price_per_mmbtu"].mean(axis=0), tables["fuels"]["co2_t_per_mmbtu"])
        )
        released = (1 - plants["biogenic"] - plants["capture_share"]).to_numpy()
        rates = heat * fuel_rates * released + series["generators.co2_t_per_mwh"].mean(axis=0)
        costs = series["generators.variable_cost_per_mwh"].mean(axis=0) + heat * fuel_prices
        costs = costs + rates * self.year.co2_price_per_t
        for cap in tables["co2_caps"].itertuples():
            costs = costs + next(prices) * rates * [is_capped(asset, cap) for asset in assets]
        for share in tables["renewable_shares"].itertuples():
            costs = costs - next(prices) * np.array([qualifies(asset, share) for asset in assets])
        return costs

    def price(self, zones: Flags, loads: Floats) -> Floats:
        """The marginal cost of meeting these net loads from the plant in these zones: at most that of the last."""
        is_inside, costs = zones[self.positions("generators")], self.marginal_costs
        sizes = self.sizes("generators") * self._room.mean(axis=0) * ~self._is_variable * is_inside
        order = np.array([each for each in np.argsort(costs) if sizes[each] > 1e-4 * sizes.sum()], np.intp)
        floor = costs[self._is_variable & is_inside].min(initial=0.0)
        edges = np.append(0.0, np.cumsum(sizes[order])[:-1]) + self.sizes("hydro") @ zones[self.positions("hydro")] / 2
        return np.append(floor, costs[order])[np.searchsorted(edges[: len(order)], loads)]

    def varying_costs(self, prices: Floats) -> Floats:
        """Steps x plant whose cost or efficiency varies: about what it pays in an hour at half load."""
        series, tables = self.year.series, self.system.case.tables
        burnt = tables["generators"]["heat_rate_mmbtu_per_mwh"].to_numpy() * self.sizes("generators")
        factors = {
            "generators.variable_cost_per_mwh": self.sizes("generators"),
            "fuels.price_per_mmbtu": burnt
            @ (tables["generators"]["fuel"].values[:, None] == tables["fuels"].index.values),
            "converters.efficiency": self.sizes("converters") * prices[self.positions("converters", "to_zone")],
        }
        parts = [series[key] * np.abs(each) / 2 for key, each in factors.items() if not is_constant(series[key])]
        found = np.hstack([np.empty((len(self.net_load), 0)), *parts])
        return found[:, np.ptp(found, axis=0) > 0]

    def sizes(self, table: str, unit: str = "mw") -> Floats:
        return np.array([self.capacities[name, unit] for name in self.system.case.tables[table].index], float)

    def positions(self, table: str, column: str = "zone") -> Ints:
        tables = self.system.case.tables
        return tables["zones"].index.get_indexer(tables[table][column])

    def at_zones(self, table: str) -> Floats:
        return np.eye(len(self.carriers))[self.positions(table)]

    @cached_property
    def _is_variable(self) -> Flags:
        plants = self.system.case.tables["generators"]
        return ((plants["fuel"] == "") & plants["availability"].map(lambda cell: isinstance(cell, str))).to_numpy(bool)

    @cached_property
    def _room(self) -> Floats:
        series, is_free = self.year.series, (self.system.case.tables["generators"]["commitment"] == "none").to_numpy()
        return series["generators.availability"] - series["generators.min_output"].clip(0.0) * is_free
