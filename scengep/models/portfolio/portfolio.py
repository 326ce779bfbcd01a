"""An investor's problem as arrays. Money is in millions and energy in GWh, which keeps coefficients near one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from scengep.models.portfolio.contracts import Contracts
from scengep.models.portfolio.options import PortfolioOptions
from scengep.scenarios.scenario_set import ScenarioSet
from scengep.values import Floats

MILLION = 1e6
MWH_PER_GWH = 1e3


@dataclass(frozen=True)
class Portfolio:
    options: PortfolioOptions
    technologies: pd.DataFrame  # by name, with every column of the schema
    years: tuple[int, ...]
    price_per_mwh: Floats  # these three are baselines, by year
    market_demand_mwh: Floats
    co2_price_per_t: Floats
    contracts: Contracts

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.technologies.index)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.technologies), len(self.years)

    def column(self, name: str) -> Floats:
        return self.technologies[name].to_numpy(float)

    @property
    def blocks(self) -> tuple[tuple[float, float], ...]:
        """Each price block's share of demand and of the price."""
        if self.options.formulation < 3:
            return ((1.0, 1.0),)
        return tuple(zip(self.options.block_shares, self.options.block_price_factors, strict=True))

    @cached_property
    def existing_mw(self) -> Floats:
        """Technologies x years."""
        return self.column("existing_mw")[:, None] * (self.years <= self.column("existing_last_year")[:, None])

    @cached_property
    def in_service(self) -> Floats:
        """Technologies x years x years of decision: the share of a year in which a MW so decided is in service."""
        steps = np.arange(len(self.years))
        age = steps[:, None] - steps - self.column("construction_years")[:, None, None]
        life = self.column("lifetime_years")[:, None, None] if self.options.retirement else np.inf
        return np.clip(life - age, 0, 1) * (age >= 0)

    def capacity_mw(self, built_mw: Floats) -> Floats:
        return self.existing_mw + np.einsum("jts,js->jt", self.in_service, built_mw)

    @property
    def discount(self) -> Floats:
        return (1 + self.options.discount_rate) ** -np.arange(len(self.years), dtype=float)

    @property
    def salvage_per_mw(self) -> Floats:
        """Technologies x years of decision: the present value of the lifetime left when the horizon ends."""
        if not self.options.salvage:
            return np.zeros(self.shape)
        unused = np.maximum(1 - self.in_service.sum(axis=1) / self.column("lifetime_years")[:, None], 0)
        at_end = unused * self.column("investment_cost_per_mw")[:, None] / MILLION
        return at_end / (1 + self.options.discount_rate) ** len(self.years)

    @property
    def annuity_per_mw(self) -> Floats:
        """The yearly payment, in money, that repays an investment over its life, with interest while it is built."""
        rate, life = self.options.discount_rate, self.column("lifetime_years")
        recovery = rate / (1 - (1 + rate) ** -life) if rate else 1 / life
        return self.column("investment_cost_per_mw") * recovery * (1 + rate) ** self.column("construction_years")

    def baselines(self) -> dict[str, Floats]:
        """Every driver that scenarios may vary, with its path when they do not."""
        is_full, flat = self.options.formulation == 3, np.ones(len(self.years))
        paths = {
            self.options.price_driver: self.price_per_mwh,
            "co2_price": self.co2_price_per_t * is_full,
            "demand": self.market_demand_mwh,
        }
        for name, row in self.technologies.iterrows():
            paths[f"capture:{name}"] = flat * (row.capture_factor if is_full else 1.0)
            paths[f"fuel_price:{name}"] = flat * row.fuel_price_per_mwh
            paths[f"availability:{name}"] = flat
        return paths

    def markets(self, scenarios: ScenarioSet) -> dict[str, Floats]:
        """What operations depend on. Scenarios x technologies or contracts x years; demand is scenarios x years."""
        drivers, options = scenarios.drivers, self.options
        capture, fuel_price = (self._family(scenarios, name) for name in ("capture", "fuel_price"))
        variable_cost, co2, efficiency = (
            self.column(name)[:, None] for name in ("variable_cost_per_mwh", "co2_t_per_mwh_fuel", "efficiency")
        )
        price = options.net_revenue_factor * capture * drivers[options.price_driver][:, None]
        running_cost = variable_cost + (fuel_price + co2 * drivers["co2_price"][:, None]) / efficiency
        return {
            "price": price * MWH_PER_GWH / MILLION,
            "running_cost": running_cost * MWH_PER_GWH / MILLION,
            "gwh_per_mw": self._full_load_hours(scenarios) / MWH_PER_GWH,
            "demand_gwh": options.market_share * np.maximum(drivers["demand"], 0) / MWH_PER_GWH,
        } | ({"income_per_mw": self.income_per_mw(scenarios)} if self.contracts else {})

    def _family(self, scenarios: ScenarioSet, family: str) -> Floats:
        return np.stack([scenarios.drivers[f"{family}:{name}"] for name in self.names], axis=1)

    def _full_load_hours(self, scenarios: ScenarioSet) -> Floats:
        shares = self.column("capacity_factor")[:, None] * self._family(scenarios, "availability")
        return np.clip(shares, 0, 1) * self.options.year_hours

    def settlement(self, scenarios: ScenarioSet) -> tuple[Floats, Floats]:
        price, capture = scenarios.drivers[self.options.price_driver], self._family(scenarios, "capture")
        return self.contracts.settlement(price, capture, self._full_load_hours(scenarios), self.options.year_hours)

    def income_per_mw(self, scenarios: ScenarioSet) -> Floats:
        """Scenarios x contracts x years: what a contract pays. Like sales, that bears tax and charges."""
        (volume, reference), strikes = (
            self.settlement(scenarios),
            self.contracts.table["strike_per_mwh"].to_numpy(float),
        )
        return self.options.net_revenue_factor * volume * (strikes[:, None] - reference) / MILLION

    def levelised_costs(self) -> pd.DataFrame:
        """Cost per MWh at full output, with the baseline fuel and CO2 prices averaged over the horizon."""
        options = self.options
        mwh_per_mw = self.column("capacity_factor") * options.year_hours
        co2_price = np.average(self.baselines()["co2_price"], weights=self.discount)
        is_fixed_per_mw = options.formulation > 1 or options.mix.fixed_cost == "per_mw"
        parts = {
            "capital_per_mwh": self.annuity_per_mw / mwh_per_mw,
            "fixed_per_mwh": self.column("fixed_cost_per_mw_year") / mwh_per_mw * is_fixed_per_mw,
            "variable_per_mwh": self.column("variable_cost_per_mwh"),
            "fuel_per_mwh": self.column("fuel_price_per_mwh") / self.column("efficiency"),
            "co2_per_mwh": co2_price * self.column("co2_t_per_mwh_fuel") / self.column("efficiency"),
        }
        return pd.DataFrame({"asset": self.names, "lcoe_per_mwh": sum(parts.values()), **parts})
