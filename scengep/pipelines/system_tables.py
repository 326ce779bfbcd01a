"""What planners read of how a plan runs: costs, energy, emissions, prices and each asset's profit."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from scengep.case.case import DEMAND
from scengep.models.system.operations import COST_PARTS
from scengep.models.system.policies import qualifies
from scengep.models.system.program import System
from scengep.risk import Risk, cvar
from scengep.solve.operation import Operation
from scengep.values import Floats

_MOST_HOURLY_NUMBERS = 5_000_000
_NOISE_MW = 1e-6


class ScenarioRun:
    """One scenario's operation as named arrays. Hourly ones are steps x assets or steps x zones."""

    def __init__(self, system: System, plan: pd.DataFrame, scenario: int, operation: Operation, place: int) -> None:
        self.system, self.plan, self.name = system, plan, system.names[scenario]
        self.conditions = system.conditions[scenario]
        self.hours, self.demand = self.conditions.timeline.weight_hours, self.conditions.series[DEMAND]
        self.zones = system.case.tables["zones"].index
        outputs, steps, count = operation.outputs[place], len(self.hours), len(system.assets)
        self.output, self.intake, self.level, self.exchange, self.unserved, self.firm = (
            outputs[name].reshape(steps, -1) for name in ("output", "intake", "level", "exchange", "unserved", "firm")
        )
        self.costs = outputs["costs"].reshape(-1, count + 1, len(COST_PARTS)).sum(axis=0)
        periods = len(outputs["costs"]) // self.costs.size
        self.emissions, self.shortfalls = (
            outputs[name].reshape(periods, -1).sum(axis=0) for name in ("emissions", "shortfalls")
        )
        self.policy_amounts = outputs["policies"].reshape(periods, -1).sum(axis=0).reshape(-1, 2)
        # Duals are the value of one MW for the hours that a step stands for.
        self.energy_values, self.reserve_values = np.split(
            operation.prices[place].reshape(steps, -1), [len(self.zones)], axis=1
        )
        self.prices = self.energy_values / np.where(self.hours > 0, self.hours, np.nan)[:, None]
        self.account_prices, self.gap = operation.account_prices[place], operation.gaps[place]

    def columns_of(self, *kinds: str) -> Floats:
        return np.flatnonzero(self.plan["kind"].isin(kinds))  # type: ignore[return-value]

    def policies(self) -> pd.DataFrame:
        tables = self.system.case.tables
        rules = [(kind, rule) for kind in ("co2_caps", "renewable_shares") for rule in tables[kind].itertuples()]
        rows: list[tuple[Any, ...]] = []
        for (kind, rule), (value, limit), price in zip(rules, self.policy_amounts, self.account_prices, strict=True):
            is_cap = kind == "co2_caps"
            limit += np.nan_to_num(rule.max_t) if is_cap else 0.0
            shortfall = value - limit if is_cap else limit - value
            shortfall = shortfall if shortfall > 1e-6 + 1e-8 * abs(limit) else 0.0
            penalty = rule.penalty_per_t if is_cap else rule.penalty_per_mwh
            rows.append(
                (rule.Index, kind, value, limit, shortfall, price, shortfall * penalty if penalty < np.inf else 0.0)
            )
        for name, shortfall, values in zip(
            tables["reserve_margins"].index, self.shortfalls, self.reserve_values.T, strict=True
        ):
            rows.append((name, "reserve_margins", np.nan, np.nan, shortfall, values.sum(), np.nan))
        return pd.DataFrame(
            rows, columns=["policy", "kind", "value", "limit", "shortfall", "shadow_price", "penalty_cost"]
        )

    def assets(self) -> pd.DataFrame:
        plan, assets = self.plan, self.system.assets
        delivered, drawn = np.maximum(self.output, 0.0), np.maximum(-self.output, 0.0)
        drawn[:, self.columns_of("storage")] = self.intake
        local_values = self.energy_values[:, self.zones.get_indexer(plan["zone"])]
        sales = (local_values * delivered).sum(axis=0)
        revenue = sales - (local_values * drawn).sum(axis=0)
        branches, flows = self.columns_of("lines", "converters"), iter(self.exchange.T)
        for column in branches:
            ends = (*assets[column].zones, getattr(assets[column].data, "second_zone", ""))
            revenue[column] = sum(
                self.energy_values[:, self.zones.get_loc(zone)] @ next(flows) for zone in ends if zone
            )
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
        policy_revenue = self._policy_revenue()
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
        )

    def _policy_revenue(self) -> Floats:
        """Certificates and capacity payments earned, less allowances bought, all at their shadow prices."""
        tables, assets, prices = self.system.case.tables, self.system.assets, iter(self.account_prices)
        revenue = np.zeros(len(assets))
        for cap in tables["co2_caps"].itertuples():
            revenue -= next(prices) * self.emissions * [asset.is_in(cap.zones) for asset in assets]
        generated = self.conditions.timeline.policy_hours @ self.output
        for share in tables["renewable_shares"].itertuples():
            revenue += next(prices) * generated * [qualifies(asset, share) for asset in assets]
        firm = self.firm.reshape(len(self.hours), self.reserve_values.shape[1], len(assets))
        return revenue + np.einsum("tm,tma->a", self.reserve_values, firm)

    def outcome(self, assets: pd.DataFrame, policies: pd.DataFrame) -> dict[str, float]:
        parts = dict(zip(COST_PARTS, self.costs.sum(axis=0), strict=True))
        parts["penalty"] += policies["penalty_cost"].sum()
        # Not the solver's total, which may pay for building and retiring a sliver of the same asset.
        costs = {
            **self.plan[["investment_cost", "fixed_cost"]].sum(),
            **{f"{part}_cost": cost for part, cost in parts.items()},
        }
        demand_mwh = self.hours @ self.demand.sum(axis=1)
        renewable = [getattr(asset.data, "renewable", False) for asset in self.system.assets]
        return {
            "cost": sum(costs.values()),
            **costs,
            "demand_mwh": demand_mwh,
            "unserved_mwh": self.hours @ self.unserved.sum(axis=1),
            "unserved_hours": self.hours @ (self.unserved.sum(axis=1) > 1e3 * _NOISE_MW),
            "emissions_t": self.emissions.sum(),
            "curtailed_mwh": assets["curtailed_mwh"].sum(),
            "renewable_share": assets["output_mwh"].to_numpy() @ renewable / demand_mwh if demand_mwh else np.nan,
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

    def hourly(self) -> dict[str, pd.DataFrame]:
        net = self.output.copy()
        net[:, self.columns_of("storage")] -= self.intake
        plants, branches = (
            self.columns_of("generators", "storage", "stores", "hydro"),
            self.columns_of("lines", "converters"),
        )
        names = self.plan["asset"].to_numpy()
        tables = {
            "dispatch": (net[:, plants], names[plants]),
            "levels": (self.level, names[self.columns_of("storage", "stores", "hydro")]),
            "flows": (net[:, branches], names[branches]),
            "prices": (self.prices, self.zones),
            "unserved": (self.unserved, self.zones),
        }
        times = self.system.case.time_labels or range(1, len(self.hours) + 1)
        frames = {
            name: pd.DataFrame(values.round(8) + 0.0, columns=labels) for name, (values, labels) in tables.items()
        }
        for frame in frames.values():
            frame.insert(0, "time", times, allow_duplicates=True)
        return {name: frame for name, frame in frames.items() if frame.shape[1] > 1}


class Tables:
    """Gathers scenario after scenario, keeping only as much hourly detail as will be written."""

    def __init__(self, system: System, plan: pd.DataFrame, hourly_outputs: str) -> None:
        self.system, self.plan = system, plan
        size = len(system.names) * len(system.timelines[0]) * (len(plan) + 2 * len(system.case.tables["zones"]))
        fits = size <= _MOST_HOURLY_NUMBERS or len(system.names) == 1
        self.hourly_outputs = hourly_outputs if hourly_outputs != "auto" else "all" if fits else "worst"
        self.outcomes: list[dict[str, float]] = []
        self._parts: dict[str, list[pd.DataFrame]] = defaultdict(list)

    def add(self, operation: Operation) -> None:
        for place in range(len(operation.costs)):
            run = ScenarioRun(self.system, self.plan, len(self.outcomes), operation, place)
            assets, policies = run.assets(), run.policies()
            frames = {"assets": assets, "zone_outcomes": run.zone_outcomes(), "daily": run.daily()}
            frames["policies"] = policies.drop(columns="penalty_cost")
            outcome = run.outcome(assets, policies)
            is_dearest = all(outcome["cost"] > earlier["cost"] for earlier in self.outcomes)
            if self.hourly_outputs == "all":
                frames |= run.hourly()
            elif self.hourly_outputs == "worst" and is_dearest:
                frames |= (hourly := run.hourly())
                self._parts |= {name: [] for name in hourly}
            self.outcomes.append(outcome)
            for name, frame in frames.items():
                frame.insert(0, "scenario", run.name, allow_duplicates=True)
                self._parts[name].append(frame)

    @property
    def costs(self) -> Floats:
        return np.array([outcome["cost"] for outcome in self.outcomes])

    def finished(self, labels: dict[str, Sequence[str]], risk: Risk) -> dict[str, pd.DataFrame]:
        probabilities = self.system.probabilities
        tables = {name: pd.concat(frames, ignore_index=True) for name, frames in self._parts.items()}
        heading = pd.DataFrame({"scenario": self.system.names, "probability": probabilities, **labels})
        profits = tables["assets"]["profit"].to_numpy().reshape(len(probabilities), -1)
        capacity_costs = (self.plan["investment_cost"] + self.plan["fixed_cost"]).to_numpy()
        asset_risk = {
            "asset": self.plan["asset"],
            "expected_profit": probabilities @ profits,
            "cvar_profit": [cvar(each, probabilities, risk.tail, "maximize") for each in profits.T],
            "chance_of_loss": probabilities @ (profits < -1e-6 * (1 + np.abs(capacity_costs))),
        }
        return {
            "plan": self.plan,
            "outcomes": heading.join(pd.DataFrame(self.outcomes)),
            **tables,
            "asset_risk": pd.DataFrame(asset_risk),
        }
