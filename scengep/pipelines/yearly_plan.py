"""Read a plan that has one row for each asset, year and tree node."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from math import isinf, isnan, nan
from pathlib import Path

from scengep.errors import InputError, Problem
from scengep.files.spelling import suggest
from scengep.files.tables import read_table
from scengep.models.stages import stages_of
from scengep.scenarios.scenario_set import ScenarioSet


@dataclass(frozen=True)
class PlanRow:
    number: int
    amounts: Mapping[str, float]  # by column, without the blanks


def read_plan_rows(
    path: Path, assets: Collection[str], scenarios: ScenarioSet, columns: Sequence[str], problems: list[Problem]
) -> dict[tuple[str, int, str], PlanRow]:
    """The sound rows, by asset, year and node. A row that names no node holds at every node of its year."""
    table = read_table(path, known=["asset", "year", "node", *columns])
    years = list(map(int, scenarios.times))
    missing = [name for name in ("asset", "year")[: 1 + (len(years) > 1)] if name not in table.columns]
    if not (present := [name for name in columns if name in table.columns]):
        missing.append(columns[0])
    if missing:
        raise InputError(Problem("this column is missing", table.file, table.header_row, name) for name in missing)
    if not len(table.rows):
        raise InputError(Problem("the plan has no rows", table.file))

    deciders: dict[float, dict[str, None]] = {year: {} for year in years}
    for index in range(len(scenarios)):
        for node, steps in stages_of(scenarios, index).items():
            for step in steps:
                deciders[years[step]][node] = None
    count, earlier = len(table.rows), len(problems)
    given_years = table.numbers("year", problems).tolist() if "year" in table.columns else years * count
    nodes = table.texts("node") if "node" in table.columns else [""] * count
    amounts = {name: table.numbers(name, problems, blank=nan).tolist() for name in present}
    unreadable = {problem.row for problem in problems[earlier:]}

    rows: dict[tuple[str, int, str], PlanRow] = {}
    for place, (asset, year, node) in enumerate(zip(table.texts("asset"), given_years, nodes, strict=True)):
        row = PlanRow(int(table.rows[place]), {n: v[place] for n, v in amounts.items() if not isnan(v[place])})
        faults: list[tuple[str, str, str | None]] = []
        if asset not in assets:
            faults.append(("asset", f"the study has no asset {asset!r}", suggest(asset, assets)))
        if year not in deciders and not isnan(year):
            faults.append(("year", f"{year:g} is not one of the study's years, {years[0]} to {years[-1]}", None))
        elif node and not isnan(year) and node not in deciders[year]:
            remedy = "Evaluate a tree's plan on the same tree."
            faults.append(("node", f"no node {node!r} decides for {year:g} in this study", remedy))
        if not row.amounts and row.number not in unreadable:
            faults.append((present[0], "a number is missing", None))
        faults += [(name, "the value must be finite", None) for name, value in row.amounts.items() if isinf(value)]
        if not faults and not isnan(year) and row.number not in unreadable:
            firsts = [rows.setdefault((asset, int(year), each), row) for each in ([node] if node else deciders[year])]
            if other := next((first for first in firsts if first is not row), None):
                faults.append(("asset", f"row {other.number} has {asset!r} in {year:g} too", "Keep one row."))
        problems += [Problem(text, table.file, row.number, column, remedy=remedy) for column, text, remedy in faults]
    return rows
