"""The result tables of a study. Those of a pathway are each year's one below the other, with discounted totals."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from scengep.models.system.expansion import Expansion
from scengep.models.system.options import SystemOptions
from scengep.pipelines.system.model import size_of
from scengep.pipelines.system.tables.carried import CARRIED, COLUMNS, carried_rows
from scengep.pipelines.system.tables.plan import plan_table
from scengep.pipelines.system.tables.prices import Pricing
from scengep.pipelines.system.tables.year import YearTables
from scengep.risk import Risk
from scengep.solve.solution import Operation, Solution


class StudyTables:
    """Gathers scenario after scenario."""

    def __init__(self, expansion: Expansion, solution: Solution, options: SystemOptions) -> None:
        self.expansion, self.costs = expansion, np.zeros(len(expansion.routes))
        plans, members, size = expansion.plans(solution.decisions), defaultdict(list), size_of(expansion)
        for year in range(len(expansion.systems)):
            for scenario, route in enumerate(expansion.routes):
                members[year, route[year]].append(scenario)
        self.parts: dict[tuple[int, str], YearTables] = {}
        self.carried: list[tuple[Any, ...]] = []
        for (year, node), scenarios in members.items():
            builds, label = expansion.builds_of(plans[scenarios[0]]), expansion.years[year] if expansion.years else None
            self.carried += carried_rows(expansion.horizon, builds, year, node) if expansion.years else []
            payers = scenarios if expansion.horizon.has_uncertain_costs else scenarios[:1]
            tables = {it: plan_table(expansion.horizon, builds, year, label or options.year, it) for it in payers}
            has_integers = size.has_whole_units or size.has_integer_operations
            pricing = Pricing.of(solution, has_integers, scenarios, node, label, expansion.weights[year])
            self.parts[year, node] = YearTables(
                expansion.systems[year], scenarios, tables, options.hourly_outputs, pricing
            )
        self.hourly_outputs = next(iter(self.parts.values())).hourly_outputs

    def add(self, scenario: int, operation: Operation) -> None:
        for key, own in zip(
            enumerate(self.expansion.routes[scenario]), operation.by_year(self.expansion.weights), strict=True
        ):
            self.costs[scenario] += self.expansion.weights[key[0]] * self.parts[key].add(scenario, own)

    def plan(self) -> pd.DataFrame:
        plans = [self._at_node(part.mean_plan(), *key) for key, part in self.parts.items()]
        return pd.concat(plans, ignore_index=True)

    def _at_node(self, frame: pd.DataFrame, year: int, node: str) -> pd.DataFrame:
        if self.expansion.paths:
            frame.insert(2, "node", node)
            frame.insert(
                3, "probability", self.expansion.systems[0].probabilities[self.parts[year, node].scenarios].sum()
            )
        return frame

    def finished(self, labels: dict[str, Sequence[str]], risk: Risk) -> dict[str, pd.DataFrame]:
        expansion, frames, first = self.expansion, defaultdict(list), self.expansion.systems[0]
        for (year, node), part in self.parts.items():
            for name, frame in part.finished(risk).items():
                if expansion.years:
                    frame.insert(1, "year", expansion.years[year], allow_duplicates=True)
                frames[name].append(self._at_node(frame, year, node) if name == "asset_risk" else frame)
        tables = {"plan": self.plan()} | {name: pd.concat(parts, ignore_index=True) for name, parts in frames.items()}
        heading, yearly = (
            pd.DataFrame({"scenario": first.names, "probability": first.probabilities, **labels}),
            tables["outcomes"],
        )
        if not expansion.years:
            return tables | {"outcomes": heading.join(yearly.drop(columns=["scenario", "probability"]))}

        years = pd.DataFrame({"year": expansion.years, "weight": expansion.weights})
        money = yearly.filter(regex="(^|_)cost$").mul(yearly["year"].map(years.set_index("year")["weight"]), axis=0)
        totals = money.join(yearly.filter(regex="_(mwh|t|mmbtu|hours)$|^starts$")).groupby(yearly["scenario"]).sum()
        totals["replay_gap"] = yearly.groupby("scenario")["replay_gap"].max()
        tables |= {CARRIED: pd.DataFrame(self.carried, columns=COLUMNS)} if self.carried else {}
        return tables | {"outcomes": heading.join(totals, on="scenario"), "yearly_outcomes": yearly, "years": years}


def told_apart(table: pd.DataFrame) -> pd.DataFrame:
    """An asset or zone that is named like a key column, such as `time`, is headed `time.1`, as pandas would read it."""
    if table.columns.is_unique:
        return table
    headers: list[str] = []
    for name in table.columns:
        free = (f"{name}.{number}" for number in count(1) if f"{name}.{number}" not in table.columns)
        headers.append(next(free) if name in headers else name)
    return table.set_axis(headers, axis=1)
