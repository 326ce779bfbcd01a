"""The result tables of one year, gathered over the scenarios that share its plan."""

from collections import defaultdict

import numpy as np
import pandas as pd

from scengep.models.system.program import System
from scengep.pipelines.system.tables.balance import monthly_balance, price_duration
from scengep.pipelines.system.tables.burning import burnt_mwh
from scengep.pipelines.system.tables.prices import Pricing, capacity_payments
from scengep.pipelines.system.tables.scenario import ScenarioRun
from scengep.risk import Risk, conditional, cvar
from scengep.scenarios.dates import covers_a_year, month_shares
from scengep.solve.solution import Operation

_MOST_HOURLY_NUMBERS = 5_000_000


class YearTables:
    """It keeps only as much hourly detail as will be written."""

    def __init__(
        self,
        system: System,
        scenarios: list[int],
        plans: dict[int, pd.DataFrame],
        hourly_outputs: str,
        pricing: Pricing,
    ):
        """`plans` is the plan at the costs of each scenario, or of the first if they all pay the same."""
        self.system, self.scenarios, self.plans, self.pricing = system, scenarios, plans, pricing
        self.plan = plan = plans[scenarios[0]]
        sizes = plan.set_index("asset")
        capacities = {size.key: float(sizes[f"capacity_{size.unit}"][size.asset.name]) for size in system.sizes}
        self._rules, self._payments = capacity_payments(system, capacities, pricing)
        size = len(system.names) * len(system.timelines[0]) * (len(plan) + 2 * len(system.case.tables["zones"]))
        fits = size <= _MOST_HOURLY_NUMBERS or len(system.names) == 1
        self.hourly_outputs = hourly_outputs if hourly_outputs != "auto" else "all" if fits else "worst"
        self._months = month_shares(system.case) if covers_a_year(system.case.timeline.step_hours) else None
        self._costs, self._parts = list[float](), defaultdict[str, list[pd.DataFrame]](list)

    def add(self, scenario: int, operation: Operation) -> float:
        """Returns the scenario's cost."""
        run = ScenarioRun(self.system, self.plans.get(scenario, self.plan), scenario, operation)
        assets, policies = run.assets(self._payments).assign(burnt_mwh=burnt_mwh(run)), run.policies(self._rules)
        outcome = {"probability": self.system.probabilities[scenario], **run.outcome(assets, policies)}
        frames = {"outcomes": pd.DataFrame([outcome]), "assets": assets, "zone_outcomes": run.zone_outcomes()}
        frames |= {"daily": run.daily(), "policies": policies.drop(columns="penalty_cost")}
        frames |= {"gas_daily": run.gas.daily()} if run.gas else {}
        frames |= {"price_duration": price_duration(run)}
        frames |= {} if self._months is None else {"monthly_balance": monthly_balance(run, self._months)}
        if self.hourly_outputs == "all":
            frames |= run.hourly()
        elif self.hourly_outputs == "worst" and outcome["cost"] > max(self._costs, default=-np.inf):
            frames |= (hourly := run.hourly())
            self._parts.update({name: [] for name in hourly})
        for name, frame in frames.items():
            frame.insert(0, "scenario", run.name, allow_duplicates=True)
            self._parts[name].append(frame)
        self._costs.append(outcome["cost"])
        return outcome["cost"]

    def finished(self, risk: Risk) -> dict[str, pd.DataFrame]:
        """Risk is measured given that one of its scenarios comes true."""
        chances, first = conditional(self.system.probabilities[self.scenarios]), self._parts["assets"][0]
        tables = {name: pd.concat(frames, ignore_index=True) for name, frames in self._parts.items()}
        profits = tables["assets"]["profit"].to_numpy().reshape(len(chances), -1)
        if (weights := self.pricing.weights) is None:
            weights = risk.adjusted_probabilities(np.array(self._costs), chances, "minimize")
        asset_risk = {
            "asset": first["asset"],
            "expected_profit": chances @ profits,
            "cvar_profit": [cvar(each, chances, risk.tail, "maximize") for each in profits.T],
            "chance_of_loss": chances @ (profits < -1e-6 * (1 + np.abs(first["capacity_cost"].to_numpy()))),
            "risk_adjusted_profit": weights @ profits,
            "prices": self.pricing.basis,
        }
        return tables | {"asset_risk": pd.DataFrame(asset_risk)}

    def mean_plan(self) -> pd.DataFrame:
        """The plan at the mean of its scenarios' investment costs."""
        plan, chances = self.plan.copy(), conditional(self.system.probabilities[self.scenarios])
        if len(self.plans) > 1:
            plan["investment_cost"] = chances @ [each["investment_cost"] for each in self.plans.values()]
        return plan
