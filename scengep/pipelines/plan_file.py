"""The one reader of plans: a table with a row for each asset, year and tree node."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from math import isinf, isnan, nan
from pathlib import Path

import numpy as np

from scengep.errors import InputError, Problem
from scengep.files.spelling import suggest
from scengep.files.tables import read_table
from scengep.scenarios.operations import scenario_tables
from scengep.scenarios.scenario_set import ScenarioSet


@dataclass(frozen=True)
class PlanRow:
    number: int
    amounts: Mapping[str, float]  # by column, without the blanks


class PlanFile:
    """`rows` holds the sound rows, by asset, year and node. One that names no node holds at all nodes of its year.

    `deciders` are the nodes of each year. The one year of a system study is None, and its label is not read. The file
    needs one of the `needed` columns, and each row a number in one of them unless there are `further` ones.
    """

    def __init__(
        self,
        path: Path,
        assets: Collection[str],
        deciders: Mapping[int | None, Collection[str]],
        needed: Sequence[str],
        further: Sequence[str] = (),
    ) -> None:
        table, self.problems = read_table(path, known=["asset", "year", "node", *needed, *further]), list[Problem]()
        self.file, count, years = table.file, len(table.rows), list(deciders)
        missing = [name for name in ("asset", "year")[: 1 + (len(years) > 1)] if name not in table.columns]
        if missing := missing + [needed[0]] * set(needed).isdisjoint(table.columns):
            raise InputError(Problem("this column is missing", table.file, table.header_row, name) for name in missing)
        if not count and not further:
            raise InputError(Problem("the plan has no rows", table.file))
        is_dated = None not in years
        labels = (
            table.numbers("year", self.problems).tolist() if is_dated and "year" in table.columns else years * count
        )
        nodes = table.texts("node") if is_dated and "node" in table.columns else [""] * count
        columns = {it: table.numbers(it, self.problems, blank=nan) for it in (*needed, *further) if it in table.columns}
        unreadable, given = {problem.row for problem in self.problems}, dict[tuple[str, int | None, str], PlanRow]()

        for place, (asset, year, node) in enumerate(zip(table.texts("asset"), labels, nodes, strict=True)):
            row = PlanRow(
                int(table.rows[place]), {n: float(v[place]) for n, v in columns.items() if not isnan(v[place])}
            )
            if asset not in assets:
                self.refuse(row, "asset", f"the study has no asset {asset!r}", suggest(asset, assets))
            for name in (name for name, value in row.amounts.items() if isinf(value)):
                self.refuse(row, name, "the value must be finite", None)
            if row.number in unreadable:
                continue
            if year not in deciders:
                self.refuse(row, "year", f"{year:g} is not one of the study's years, {years[0]} to {years[-1]}", None)
            elif node and node not in deciders[year]:
                self.refuse(
                    row, "node", f"no node {node!r} decides for {year:g} in this study", "Use the plan's own tree."
                )
            elif not row.amounts and not further:
                self.refuse(row, next(iter(columns)), "a number is missing", None)
            elif asset in assets and (first := given.setdefault((asset, year, node), row)) is not row:
                self.refuse(row, "asset", f"{asset!r} is listed twice: also in row {first.number}", "Keep one row.")
        sound = sorted(given.items(), key=lambda item: bool(item[0][2]))  # a row for one node has the last word
        self.rows = {
            (asset, year and int(year), each): row
            for (asset, year, node), row in sound
            for each in ([node] if node else deciders[year])
            if not any(map(isinf, row.amounts.values()))
        }

    def refuse(self, row: PlanRow | None, column: str | None, message: str, remedy: str | None) -> None:
        self.problems.append(Problem(message, self.file, row.number if row else None, column, remedy=remedy))

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(dict.fromkeys(self.problems))


def tree_notes(plan_file: Path, scenarios: ScenarioSet) -> list[str]:
    """A plan names its nodes, but not what happened before them. Only the tables beside it can tell."""
    plan = read_table(plan_file, ("node",))
    if not scenarios.paths or "node" not in plan.columns or len(set(plan.texts("node"))) < 2:
        return []
    consequence = "each node takes decisions that were meant for another history, and the figures say little"
    if not (beside := plan_file.with_name("scenarios.csv")).is_file():
        return [
            "The plan's nodes were matched with this study's tree by name alone, as no scenarios.csv lies beside it. "
            f"If it was made on other draws (another seed or other [scenarios]), {consequence}."
        ]
    if _holds(beside, scenarios):
        return []
    return [f"The plan was made on a tree with other draws (see the scenarios.csv beside it), so {consequence}."]


def _holds(file: Path, scenarios: ScenarioSet) -> bool:
    own = scenario_tables(scenarios)["scenarios"].drop(columns="probability")
    try:
        table = read_table(file)
    except InputError:
        return False
    if len(table.rows) != len(own) or set(table.columns) - {"probability"} != set(own):
        return False
    return all(
        np.allclose(table.numbers(name, []), cells)
        if name in scenarios.drivers
        else table.texts(name) == [*map(str, cells)]
        for name, cells in own.items()
    )
