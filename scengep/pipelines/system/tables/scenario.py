"""What planners read of how a plan runs in one scenario: costs, energy, emissions, prices and profits."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from scengep.case.case import CAP_SCALE, DEMAND
from scengep.models.system.operations import COST_PARTS
from scengep.models.system.policies import is_capped, qualifies
from scengep.models.system.program import System
from scengep.models.system.reserves import may_hold
from scengep.pipelines.system.tables.gas import GasRun
from scengep.solve.solution import Operation
from scengep.values import Floats

_NOISE_MW = 1e-6


class ScenarioRun:
    """One scenario's operation as named arrays. Hourly ones are steps x assets or steps x zones."""

    def __init__(self, system: System, plan: pd.DataFrame, scenario: int, operation: Operation) -> None:
        self.system, self.name = system, system.names[scenario]
        self.whole_plan, self.plan = plan, plan.iloc[: len(system.assets)]  # the gas network's assets come last
        self.conditions = system.conditions[scenario]
        self.hours, self.demand = self.conditions.timeline.weight_hours, self.conditions.series[DEMAND]
        self.zones = system.case.tables["zones"].index
        outputs, steps, count = operation.outputs, len(self.hours), len(system.assets)
        self.output, self.intake, self.level, self.exchange, self.unserved, self.firm, self.online, self.burnt = (
            outputs[name].reshape(steps, -1)
            for name in ("output", "intake", "level", "exchange", "unserved", "firm", "online", "burnt")
        )
        self.costs = outputs["costs"].reshape(-1, count + 1, len(COST_PARTS)).sum(axis=0)
        blocks = len(outputs["costs"]) // self.costs.size
        self.emissions, self.shortfalls, self.captured, self.starts, self.gas_emissions, self.missed, used = (
            outputs[name].reshape(blocks, -1).sum(axis=0)
            for name in ("emissions", "shortfalls", "captured", "starts", "gas_emissions", "missed", "used")
        )
        self.units_on = outputs["units_on"].reshape(steps, -1)
        self.committed = np.flatnonzero([getattr(it.data, "commitment", "none") != "none" for it in system.assets])
        self.policy_amounts = outputs["policies"].reshape(blocks, -1).sum(axis=0).reshape(-1, 2)
        # Duals are the value of one MW for the hours that a step stands for.
        edges = np.cumsum([len(self.zones), len(self.shortfalls), len(system.case.tables["gas_nodes"])])
        self.energy_values, self.reserve_values, gas_values, self.shared_values = np.split(
            operation.prices.reshape(steps, -1), edges, 1
        )
        rows, owners = outputs["shared_by"].reshape(blocks, -1)[0].reshape(-1, 2).astype(int).T
        self.shared_payments = np.bincount(
            owners, np.vecdot(self.shared_values[:, rows].T, outputs["shared"].reshape(steps, -1).T), count
        )
        budgets, users = outputs["used_by"].reshape(blocks, -1)[0].reshape(-1, 2).astype(int).T
        self.shared_payments = self.shared_payments - np.bincount(users, operation.budget_prices[budgets] * used, count)
        self.gas = GasRun(system, self.conditions, outputs["gas"], gas_values) if system.case.has_gas else None
        self.prices = self.energy_values / np.where(self.hours > 0, self.hours, np.nan)[:, None]
        self.budget_prices, self.gap = operation.budget_prices, operation.gap

    def columns_of(self, *kinds: str) -> Floats:
        return np.flatnonzero(self.plan["kind"].isin(kinds))  # type: ignore[return-value]

    def policies(self, capacity_limits: Sequence[tuple[Any, ...]]) -> pd.DataFrame:
        tables = self.system.case.tables
        rules = [(kind, rule) for kind in ("co2_caps", "renewable_shares") for rule in tables[kind].itertuples()]
        rules += [("co2_stores", store) for store in tables["co2_stores"].itertuples() if store.max_t < np.inf]
        rows: list[tuple[Any, ...]] = []
        for (kind, rule), (value, limit), price in zip(rules, self.policy_amounts, self.budget_prices, strict=False):
            is_cap = kind != "renewable_shares"
            limit += np.nan_to_num(rule.max_t) if is_cap else 0.0
            shortfall = value - limit if is_cap else limit - value
            shortfall = shortfall if shortfall > 1e-6 + 1e-8 * abs(limit) else 0.0
            penalty = getattr(rule, "penalty_per_t" if is_cap else "penalty_per_mwh", np.inf)
            rows.append(
                (rule.Index, kind, value, limit, shortfall, price, shortfall * penalty if penalty < np.inf else 0.0)
            )
        hourly = [(name, kind) for kind in ("reserve_margins", "reserves") for name in tables[kind].index]
        for (name, kind), shortfall, values in zip(hourly, self.shortfalls, self.reserve_values.T, strict=True):
            rows.append((name, kind, np.nan, np.nan, shortfall, values.sum(), np.nan))
        rows += [*capacity_limits, *self._constraints(len(rules))]
        return pd.DataFrame(
            rows, columns=["policy", "kind", "value", "limit", "shortfall", "shadow_price", "penalty_cost"]
        )

    def _constraints(self, first_budget: int) -> Iterator[tuple[Any, ...]]:
        """The rows of those on a year's operation, and of those on each step that can be missed."""
        budgets = zip(self.policy_amounts[first_budget:], self.budget_prices[first_budget:], strict=True)
        missed = iter(self.missed)
        for constraint in (each for each in self.system.constraints if not each.is_planned):
            name, penalty = constraint.name, constraint.data.penalty
            if not constraint.is_budget:
                row = name, "constraints", np.nan, np.nan, next(missed), np.nan, np.nan
                yield from [row] * (penalty < np.inf and not constraint.is_void)
                continue
            amounts, prices = zip(*islice(budgets, len(constraint.signs)), strict=True)
            value, limit = amounts[0]
            shortfall = max(sign * (value - limit) for sign in constraint.signs)
            shortfall = shortfall if shortfall > 1e-6 + 1e-8 * abs(limit) else 0.0
            cost = shortfall * penalty if penalty < np.inf else 0.0
            row = name, "constraints", value, limit, shortfall, prices[0] - sum(prices[1:]), cost
            yield from [row] * (not constraint.is_void)

    def assets(self, capacity_payments: Floats) -> pd.DataFrame:
        plan, assets = self.plan, self.system.assets
        delivered, drawn = np.maximum(self.output, 0.0), np.maximum(-self.output, 0.0)
        drawn[:, self.columns_of("storage")] = self.intake
        local_values = self.energy_values[:, self.zones.get_indexer(plan["zone"])]
        sales = (local_values * delivered).sum(axis=0)
        revenue = sales - (local_values * drawn).sum(axis=0)
        revenue[branches := self.columns_of("lines", "converters")] = 0.0
        for (column, zone), flow in zip(self.ports, self.exchange.T, strict=True):
            revenue[column] += self.energy_values[:, self.zones.get_loc(zone)] @ flow
        output_mwh, curtailed = self.hours @ delivered, np.zeros(len(assets))
        generators = self.columns_of("generators")
        available = (
            self.hours @ self.conditions.series["generators.availability"] * plan["capacity_mw"].to_numpy()[generators]
        )
        renewable = self.system.case.tables["generators"]["renewable"].to_numpy()
        curtailed[generators] = np.maximum(available - output_mwh[generators], 0.0) * renewable
        baseload = output_mwh * local_values.sum(axis=0) / self.hours.sum()
        capture = sales / np.where((output_mwh > 1e-3) & (baseload != 0), baseload, np.nan)
        capture[branches] = np.nan
        operating, capacity_cost = (
            self.costs[:-1].sum(axis=1),
            (plan["investment_cost"] + plan["fixed_cost"]).to_numpy(),
        )
        if self.gas:
            operating[generators] += self.gas.bills(self.hours[:, None] * self.burnt)
        policy_revenue, extras = self._policy_revenue() + capacity_payments, {}
        if self.captured.any() or len(self.columns_of("co2_pipelines")):
            extras["captured_t"] = self.captured
        if len(self.committed):
            extras["starts"] = np.zeros(len(assets))
            extras["starts"][self.committed] = self.starts
        return plan[["asset", "kind", "technology", "zone"]].assign(
            output_mwh=output_mwh,
            input_mwh=self.hours @ drawn,
            curtailed_mwh=curtailed,
            emissions_t=self.emissions,
            revenue=revenue,
            policy_revenue=policy_revenue,
            operating_cost=operating,
            capacity_cost=capacity_cost,
            profit=revenue + policy_revenue - operating - capacity_cost,
            capture_factor=capture,
            **extras,
        )

    def _policy_revenue(self) -> Floats:
        """What every priced constraint but the zones' balances pays to an asset or charges it."""
        tables, assets, prices = self.system.case.tables, self.system.assets, iter(self.budget_prices)
        revenue = np.zeros(len(assets))
        hours, losses = self.conditions.timeline.policy_hours, np.zeros(len(assets))
        generated, storage = hours @ self.output, self.columns_of("storage")
        losses[storage] = hours @ self.intake - generated[storage]

        def counted_losses(policy: Any) -> Floats:
            return losses * [policy.count_storage_losses and asset.is_in(policy.zones) for asset in assets]

        scales = self.conditions.series.get(CAP_SCALE, np.ones((1, len(tables["co2_caps"]))))[0]
        for cap, scale in zip(tables["co2_caps"].itertuples(), scales, strict=True):
            emitted = self.emissions * [is_capped(asset, cap) for asset in assets]
            for line in self.columns_of("lines") if cap.zones else ():
                from_inside, to_inside = (zone in cap.zones for zone in assets[line].zones)
                imported = hours @ np.maximum((to_inside - from_inside) * self.output[:, line], 0.0)
                emitted[line] += assets[line].data.import_co2_t_per_mwh * imported
            revenue -= next(prices) * (emitted - scale * np.nan_to_num(cap.max_t_per_mwh) * counted_losses(cap))
        for share in tables["renewable_shares"].itertuples():
            certificates = generated * [qualifies(asset, share) for asset in assets]
            revenue += next(prices) * (certificates - share.min_share * counted_losses(share))
        # The room in a full store is paid for by each pipeline or, where a zone has only one, by its plants.
        rents = {store.Index: next(prices) for store in tables["co2_stores"].itertuples() if store.max_t < np.inf}
        for zone, pipes in tables["co2_pipelines"].groupby("zone")["co2_store"]:
            for pipe, store in pipes.items():
                is_plant = (self.plan["kind"] == "generators") & (self.plan["zone"] == zone)
                is_payer = (is_plant if len(pipes) == 1 else self.plan["asset"] == pipe).to_numpy()
                revenue -= rents.get(store, 0.0) * self.captured * is_payer
        return revenue + self.shared_payments + np.einsum("tm,tma->a", self.reserve_values, self._held)

    @property
    def _held(self) -> Floats:
        """Steps x reserve margins and then reserves x assets."""
        return self.firm.reshape(len(self.hours), self.reserve_values.shape[1], len(self.system.assets))

    def outcome(self, assets: pd.DataFrame, policies: pd.DataFrame) -> dict[str, float]:
        parts = dict(zip(COST_PARTS, self.costs.sum(axis=0), strict=True))
        parts["penalty"] += policies["penalty_cost"].sum()
        # Not the solver's total, which may pay for building and retiring a sliver of the same asset.
        costs = {
            **self.whole_plan[["investment_cost", "fixed_cost"]].sum(),
            **{f"{part}_cost": cost for part, cost in parts.items()},
        }
        demand_mwh = self.hours @ self.demand.sum(axis=1)
        renewable = [getattr(asset.data, "renewable", False) for asset in self.system.assets]
        extras = {"starts": assets["starts"].sum()} if "starts" in assets else {}
        if "captured_t" in assets:
            extras["captured_t"] = self.captured[self.columns_of("generators")].sum()
        if self.gas:
            sectors = {"power_emissions_t": self.emissions.sum(), "gas_emissions_t": self.gas_emissions.sum()}
            extras |= sectors | self.gas.outcome()
        return {
            "cost": sum(costs.values()),
            **costs,
            "demand_mwh": demand_mwh,
            "unserved_mwh": self.hours @ self.unserved.sum(axis=1),
            "unserved_hours": self.hours @ (self.unserved.sum(axis=1) > 1e3 * _NOISE_MW),
            "emissions_t": self.emissions.sum() + self.gas_emissions.sum(),
            "curtailed_mwh": assets["curtailed_mwh"].sum(),
            "renewable_share": assets["output_mwh"].to_numpy() @ renewable / demand_mwh if demand_mwh else np.nan,
            **extras,
            "replay_gap": self.gap,
        }

    def zone_outcomes(self) -> pd.DataFrame:
        columns = {
            "zone": self.zones,
            "demand_mwh": self.hours @ self.demand,
            "unserved_mwh": self.hours @ self.unserved,
            "emissions_t": np.bincount(self.zones.get_indexer(self.plan["zone"]), self.emissions, len(self.zones)),
            "mean_price": self.energy_values.sum(axis=0) / self.hours.sum(),
        }
        return pd.DataFrame(columns)

    def daily(self) -> pd.DataFrame:
        elapsed = self.conditions.timeline.step_hours
        days = ((np.cumsum(elapsed) - elapsed / 2) // 24).astype(int) + 1
        energy = {"demand_mwh": self.demand, "unserved_mwh": self.unserved}
        steps = pd.DataFrame({"day": days} | {name: self.hours * mw.sum(axis=1) for name, mw in energy.items()})
        return steps.groupby("day", as_index=False).sum()

    @property
    def net(self) -> Floats:
        """Output, net of charging."""
        net = self.output.copy()
        net[:, self.columns_of("storage")] -= self.intake
        return net

    @property
    def plants(self) -> Floats:
        """The columns of the assets that stand in one zone."""
        return self.columns_of("generators", "storage", "stores", "hydro", "co2_pipelines", "flexible_demand")

    @property
    def ports(self) -> list[tuple[int, str]]:
        """The asset's column and the zone, for each column of `exchange`."""
        branches, assets = self.columns_of("lines", "converters"), self.system.assets
        return [(column, zone) for column in branches for zone in self.system.ports[assets[column].name]]

    def hourly(self) -> dict[str, pd.DataFrame]:
        net, plants, branches = self.net, self.plants, self.columns_of("lines", "converters")
        names = self.plan["asset"].to_numpy()
        tables = {
            "dispatch": (net[:, plants], names[plants]),
            "charging": (self.intake, names[self.columns_of("storage")]),
            "levels": (self.level, names[self.columns_of("storage", "stores", "hydro")]),
            "flows": (net[:, branches], names[branches]),
            "conversion": self._conversion(),
            "prices": (self.prices, self.zones),
            "unserved": (self.unserved, self.zones),
            "load": (self.demand, self.zones),
            "online": (self.online, names[self.committed]),
            "units_on": (self.units_on, names[self.committed]),
            "gas_burnt": (
                self.burnt,
                names[np.flatnonzero(self.system.case.tables["generators"]["gas_nodes"].map(len))],
            ),
            "reserves_held": self._reserves_held(),
        }
        times = self.system.case.time_labels or range(1, len(self.hours) + 1)
        frames = {
            name: pd.DataFrame(values.round(8) + 0.0, columns=labels) for name, (values, labels) in tables.items()
        }
        for frame in frames.values():
            frame.insert(0, "time", times, allow_duplicates=True)
        frames = {name: frame for name, frame in frames.items() if frame.shape[1] > 1}
        return frames | (self.gas.detail() if self.gas else {})

    def _conversion(self) -> tuple[Floats, list[str]]:
        """What each converter between carriers delivers to each of its zones."""
        carriers, places = self.system.case.tables["zones"]["carrier"].to_dict(), defaultdict(list)
        for place, (column, zone) in enumerate(self.ports):
            name = self.system.assets[column].name
            if len({carriers[each] for each in self.system.ports[name]}) > 1:
                places[f"{name}: {zone}"].append(place)
        delivered = np.array([self.exchange[:, own].sum(axis=1) for own in places.values()])
        return delivered.reshape(-1, len(self.hours)).T, list(places)

    def _reserves_held(self) -> tuple[Floats, list[str]]:
        tables = self.system.case.tables
        pairs = {
            f"{product.Index}: {asset.name}": (row, column)
            for row, product in enumerate(tables["reserves"].itertuples(), len(tables["reserve_margins"]))
            for column, asset in enumerate(self.system.assets)
            if may_hold(asset, product)
        }
        rows, columns = np.array([*pairs.values()], int).reshape(-1, 2).T
        return self._held[:, rows, columns], list(pairs)
