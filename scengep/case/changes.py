"""The table `changes`: cells of the other tables that differ from one investment year to the next."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path

import pandas as pd

from scengep.case.case import Change
from scengep.case.findings import Findings
from scengep.case.rows import check_header, parse_cell
from scengep.case.schema import TABLES, Column, Table
from scengep.errors import InputError, Problem
from scengep.files.spelling import suggest
from scengep.files.tables import read_table

KEYS = ("table", "name", "column")


def changeable(table: Table) -> dict[str, Column]:
    return {
        column.name: column
        for column in table.columns
        if column.kind in ("number", "series") and not column.name.startswith(("unit_", "lifetime_"))
        if table.name != "years" and column.name != "penalty"
    }


def read_changes(
    path: Path, tables: Mapping[str, pd.DataFrame], profiles: Collection[str], findings: Findings
) -> tuple[Change, ...]:
    """A row for each cell and a column for each year. A blank keeps the value of the year before."""
    years = [year for year in tables["years"].index if year.isdecimal()]
    raw = read_table(path, (*KEYS, *years))
    findings.notes += raw.notes
    if not years:
        raise InputError(Problem("there are no investment years", raw.file, remedy="List them in years.csv."))
    check_header(raw, (*KEYS, *years), findings)
    if missing := [key for key in KEYS if key not in raw.columns]:
        raise InputError(Problem(f"the column {key!r} is missing", raw.file, raw.header_row) for key in missing)
    texts = {year: raw.texts(year) for year in years if year in raw.columns}
    changes, seen = [], dict[tuple[str, ...], int]()
    for place, (row, *keys) in enumerate(zip(raw.rows.tolist(), *map(raw.texts, KEYS), strict=True)):
        table, name, column = keys
        if fault := next(_faults(table, name, column, tables), None):
            if table not in findings.unreadable:
                findings.problems.append(Problem(fault[1], raw.file, row, fault[0], remedy=fault[2]))
            continue
        if seen.setdefault(tuple(keys), row) != row:
            findings.problems.append(Problem(f"row {seen[tuple(keys)]} changes the same cell", raw.file, row, "name"))
        for year in (year for year in texts if texts[year][place]):
            try:
                value = parse_cell(texts[year][place], TABLES[table][column], raw, profiles)
            except ValueError as error:
                findings.problems.append(Problem(str(error), raw.file, row, year))
                continue
            for each in _named(name, tables[table]):
                changes.append(Change(table, each, column, int(year), value))
                findings.change_rows[changes[-1]] = row
    return tuple(changes)


def _named(name: str, frame: pd.DataFrame) -> list[str]:
    """The rows that a name stands for: itself, a technology or group, or `*` for all."""
    if name in frame.index:
        return [name]
    labels = zip(frame.index, frame.get("technology", ()), frame.get("groups", ()), strict=False)
    return list(frame.index) if name == "*" else [row for row, kind, groups in labels if name in (kind, *groups)]


def _faults(
    table: str, name: str, column: str, tables: Mapping[str, pd.DataFrame]
) -> Iterator[tuple[str, str, str | None]]:
    if table not in TABLES:
        yield "table", f"unknown table {table!r}", suggest(table, TABLES)
    if not name or not _named(name, tables[table]):
        yield "name", f"{table} has no row or group {name!r}", suggest(name, tables[table].index)
    if column not in (allowed := changeable(TABLES[table])):
        yield "column", f"{column!r} is no column of {table} that can change by year", suggest(column, allowed)


def changes_table(changes: Sequence[Change], years: Sequence[int]) -> pd.DataFrame:
    rows: dict[tuple[str, str, str], dict[str, float | str]] = {}
    for change in changes:
        value = "n/a" if change.value != change.value else change.value
        rows.setdefault((change.table, change.name, change.column), {})[str(change.year)] = value
    cells = [[*keys, *(values.get(str(year)) for year in years)] for keys, values in rows.items()]
    return pd.DataFrame(cells, columns=[*KEYS, *map(str, years)], dtype=object)
