"""The result tables of a system study, gathered over its scenarios."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import count

import numpy as np
import pandas as pd

from scengep.models.system.program import System
from scengep.pipelines.system_burning import burnt_mwh
from scengep.pipelines.system_prices import Pricing, capacity_payments
from scengep.pipelines.system_run import ScenarioRun
from scengep.risk import Risk, cvar
from scengep.solve.operation import Operation
from scengep.values import Floats

_MOST_HOURLY_NUMBERS = 5_000_000


def told_apart(table: pd.DataFrame) -> pd.DataFrame:
    """An asset or zone that is named like a key column, such as `time`, is headed `time.1`, as pandas would read it."""
    if table.columns.is_unique:
        return table
    headers: list[str] = []
    for name in table.columns:
        free = (f"{name}.{number}" for number in count(1) if f"{name}.{number}" not in table.columns)
        headers.append(next(free) if name in headers else name)
    return table.set_axis(headers, axis=1)


class Tables:
    """Gathers scenario after scenario, keeping only as much hourly detail as will be written."""

    def __init__(self, system: System, plan: pd.DataFrame, hourly_outputs: str, pricing: Pricing | None = None) -> None:
        self.system, self.plan, self.pricing = system, plan, pricing or Pricing()
        sizes = plan.set_index("asset")
        capacities = {size.key: float(sizes[f"capacity_{size.unit}"][size.asset.name]) for size in system.sizes}
        self._rules, self._payments = capacity_payments(system, capacities, self.pricing)
        self.needed_mw = np.zeros(len(system.case.tables["generators"]))  # the capacity that each one's output takes
        size = len(system.names) * len(system.timelines[0]) * (len(plan) + 2 * len(system.case.tables["zones"]))
        fits = size <= _MOST_HOURLY_NUMBERS or len(system.names) == 1
        self.hourly_outputs = hourly_outputs if hourly_outputs != "auto" else "all" if fits else "worst"
        self.outcomes: list[dict[str, float]] = []
        self._parts: dict[str, list[pd.DataFrame]] = defaultdict(list)

    def add(self, operation: Operation) -> None:
        for place in range(len(operation.costs)):
            run = ScenarioRun(self.system, self.plan, len(self.outcomes), operation, place)
            assets, policies = run.assets(self._payments), run.policies(self._rules)
            self.needed_mw = np.maximum(self.needed_mw, run.needed_mw())
            assets["burnt_mwh"] = burnt_mwh(run)
            frames = {"assets": assets, "zone_outcomes": run.zone_outcomes(), "daily": run.daily()}
            frames["policies"] = policies.drop(columns="penalty_cost")
            if run.gas:
                frames["gas_daily"] = run.gas.daily()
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
        capacity_costs = self._parts["assets"][0]["capacity_cost"].to_numpy()
        if (weights := self.pricing.weights) is None:
            weights = risk.adjusted_probabilities(self.costs, probabilities, "minimize")
        asset_risk = {
            "asset": self._parts["assets"][0]["asset"],
            "expected_profit": probabilities @ profits,
            "cvar_profit": [cvar(each, probabilities, risk.tail, "maximize") for each in profits.T],
            "chance_of_loss": probabilities @ (profits < -1e-6 * (1 + np.abs(capacity_costs))),
            "risk_adjusted_profit": weights @ profits,
            "prices": self.pricing.basis,
        }
        return {
            "plan": self.plan,
            "outcomes": heading.join(pd.DataFrame(self.outcomes)),
            **tables,
            "asset_risk": pd.DataFrame(asset_risk),
        }
