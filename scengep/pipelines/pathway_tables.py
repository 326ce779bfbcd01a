"""The result tables of a pathway: those of each year one below the other, and the discounted totals."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from scengep.models.system.vintages import Horizon
from scengep.pipelines.system_tables import Tables
from scengep.risk import Risk
from scengep.values import Floats


class PathwayTables:
    def __init__(self, horizon: Horizon, is_tree: bool) -> None:
        self.horizon, self.is_tree = horizon, is_tree
        self._parts: list[tuple[int, str, list[int], Tables]] = []

    def add(self, year: int, node: str, scenarios: list[int], tables: Tables) -> None:
        """The tables of the scenarios that pass through a node."""
        self._parts.append((year, node, scenarios, tables))

    @property
    def hourly_outputs(self) -> str:
        return self._parts[0][3].hourly_outputs

    @property
    def costs(self) -> Floats:
        costs = np.zeros(len(self.horizon.systems[0].names))
        for year, _, scenarios, tables in self._parts:
            costs[scenarios] += self.horizon.weights[year] * tables.costs
        return costs

    def finished(self, labels: dict[str, Sequence[str]], risk: Risk) -> dict[str, pd.DataFrame]:
        horizon, frames = self.horizon, defaultdict(list)
        names, probabilities = horizon.systems[0].names, horizon.systems[0].probabilities
        for year, node, scenarios, tables in self._parts:
            for name, frame in tables.finished({}, risk).items():
                if name != "plan":
                    frame.insert(1, "year", horizon.years[year], allow_duplicates=True)
                if name == "outcomes":
                    frame["probability"] = probabilities[scenarios]
                if name in ("plan", "asset_risk") and self.is_tree:
                    frame.insert(2, "node", node)
                    frame.insert(3, "probability", probabilities[scenarios].sum())
                frames[name].append(frame)
        found = {name: pd.concat(parts, ignore_index=True) for name, parts in frames.items()}
        yearly = found["outcomes"]
        weights = yearly["year"].map(dict(zip(horizon.years, horizon.weights, strict=True)))
        money, amounts = yearly.filter(regex="(^|_)cost$"), yearly.filter(regex="_(mwh|t|mmbtu|hours)$|^starts$")
        totals = pd.concat([money.mul(weights, axis=0), amounts], axis=1).groupby(yearly["scenario"]).sum()
        totals["replay_gap"] = yearly.groupby("scenario")["replay_gap"].max()
        heading = pd.DataFrame({"scenario": names, "probability": probabilities, **labels})
        years = pd.DataFrame({"year": horizon.years, "weight": horizon.weights})
        return found | {"outcomes": heading.join(totals, on="scenario"), "yearly_outcomes": yearly, "years": years}
