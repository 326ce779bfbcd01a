"""The part of a pathway's plan that is no capacity: the levels and allowances that its years hand on."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from scengep.errors import InputError, Problem
from scengep.files.tables import read_table
from scengep.models.program import ROOT
from scengep.models.system.carry_over import Key
from scengep.models.system.vintages import Builds, Horizon

CARRIED, COLUMNS = "carried_over", ["name", "year", "node", "quantity", "value"]

_REMEDY = f"Keep a result's {CARRIED}.csv beside its plan."


def carried_rows(horizon: Horizon, builds: Builds, year: int, node: str) -> list[tuple[Any, ...]]:
    return [(key[0], horizon.years[year], node, key[1], builds.carried[year, key]) for key in horizon.carried(year)]


def read_carried(horizon: Horizon, route: Sequence[str], plan_file: Path) -> dict[tuple[int, Key], float]:
    """Along a route, which names a node for each year. What is stated for the root holds at every node."""
    wanted = [(year, key) for year in range(len(route)) for key in horizon.carried(year)]
    if not wanted:
        return {}
    if not (path := plan_file.with_name(f"{CARRIED}.csv")).is_file():
        message = "the file is missing, and the study's years hand on levels or allowances"
        raise InputError(Problem(message, str(path), remedy=_REMEDY))
    table, problems, carried = read_table(path, COLUMNS), list[Problem](), {}
    if missing := [column for column in COLUMNS if column not in table.columns]:
        raise InputError(Problem("this column is missing", table.file, table.header_row, missing[0], remedy=_REMEDY))
    keys = zip(*map(table.texts, COLUMNS[:-1]), strict=True)
    values = dict(zip(keys, table.numbers("value", problems).tolist(), strict=True))
    for year, (name, quantity) in wanted:
        label = str(horizon.years[year])
        if found := [key for node in (route[year], ROOT) if (key := (name, label, node, quantity)) in values]:
            carried[year, (name, quantity)] = values[found[0]]
        else:
            problems.append(Problem(f"the {quantity} of {name!r} in {label} is missing", table.file, remedy=_REMEDY))
    if problems:
        raise InputError(problems)
    return carried
