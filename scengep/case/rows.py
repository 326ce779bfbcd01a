"""From the cells of a file to a typed table of named rows."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from math import inf, isclose
from pathlib import Path
from typing import Any

import pandas as pd

from scengep.case.case import complete_table
from scengep.case.findings import Findings
from scengep.case.schema import Column, Table
from scengep.errors import InputError, Problem
from scengep.files.numbers import parse_number
from scengep.files.spelling import fold, listing, suggest
from scengep.files.tables import NO_VALUE, RawTable, read_table

REMARK_COLUMNS = ("notes", "note", "comment", "comments", "description", "source")

_TOTALS = ("total", "totals", "grandtotal", "sum", "summe", "gesamt")
_FLAGS = dict.fromkeys(("true", "yes", "y", "1", "1.0", "wahr", "vrai", "verdadero"), True) | dict.fromkeys(
    ("false", "no", "n", "0", "0.0", "falsch", "faux", "falso"), False
)


def read_rows(
    table: Table, path: Path, profiles: Collection[str], findings: Findings, label: str = "name"
) -> pd.DataFrame:
    """The table with every column filled in. A cell that cannot be read is reported, and holds the default."""
    known = [label, *(column.name for column in table.columns)]
    raw = read_table(path, known)
    findings.notes += raw.notes
    check_header(raw, known, findings)
    key = label if label in raw.columns or is_row_counter(raw) else ""
    if key not in raw.columns:
        raise InputError(Problem(f"the column {label!r} is missing", raw.file, raw.header_row))

    rows: dict[int, dict[str, Any]] = {}
    for place, (name, row) in enumerate(zip(raw.texts(key), raw.rows.tolist(), strict=True)):
        name = _as_year(name, raw) if table.name == "years" else name
        if name.startswith("```"):
            findings.problems.append(Problem("this is a code fence", raw.file, row, label, remedy="Remove the row."))
            continue
        first = findings.rows.setdefault((table.name, name), row)
        if name and first == row:
            rows[place] = {"name": name}
        else:
            message = f"{name!r} is already the {label} of row {first}" if name else f"the {label} is missing"
            findings.problems.append(Problem(message, raw.file, row, label))

    for column in table.columns:
        if column.name in raw.columns:
            texts = raw.texts(column.name)
            for place, cells in rows.items():
                try:
                    cells[column.name] = parse_cell(texts[place], column, raw, profiles)
                except ValueError as error:
                    findings.add(table.name, cells["name"], column.name, str(error))
            unstated = [cells["name"] for place, cells in rows.items() if _is_unstated(texts[place], column, profiles)]
            if unstated and column.default is not None:
                value = "taken as blank" if column.default != column.default else f"taken as {column.default:g}"
                findings.notes.append(f"{path.name}: {column.name} is n/a, and so {value}, for {listing(unstated)}.")
        elif column.default is None and rows:
            findings.problems.append(Problem(f"the column {column.name!r} is missing", raw.file, raw.header_row))
            findings.faulty.update((table.name, cells["name"], column.name) for cells in rows.values())
    if not len(raw.rows):
        findings.notes.append(f"{path.name} has no rows.")
    if _ends_in_totals([*rows.values()]):
        remedy = "Remove the row, or give it another name."
        findings.add(table.name, [*rows.values()][-1]["name"], label, "this row sums the others", remedy)
    return complete_table(table, rows.values())


def _as_year(text: str, raw: RawTable) -> str:
    """A spreadsheet may have formatted a year as it does any number."""
    with suppress(ValueError):
        if (number := parse_number(text, raw.decimal_mark)).is_integer():
            return str(int(number))
    return text


def _ends_in_totals(rows: Sequence[Mapping[str, Any]]) -> bool:
    if len(rows) < 2 or fold(rows[-1]["name"]) not in _TOTALS:
        return False
    numbers = {name: value for name, value in rows[-1].items() if isinstance(value, float) and 0 < abs(value) < inf}
    sums = pd.DataFrame(rows[:-1], columns=[*numbers]).apply(pd.to_numeric, errors="coerce").sum()
    return bool(numbers) and all(isclose(sums[name], value, rel_tol=1e-3) for name, value in numbers.items())


def check_header(raw: RawTable, known: Collection[str], findings: Findings) -> None:
    for name in raw.columns:
        if name and name not in known and not is_remark(name):
            problem = Problem("unknown column", raw.file, raw.header_row, name, remedy=suggest(name, known))
            findings.problems.append(problem)


def is_remark(header: str) -> bool:
    """Whether a column holds the user's own remarks, which are not read."""
    return header.startswith("#") or fold(header) in REMARK_COLUMNS


def is_row_counter(raw: RawTable) -> bool:
    """Whether the first column has no header and counts from 0, as pandas writes it."""
    return "" in raw.columns and raw.texts("") == [str(place) for place in range(len(raw.rows))]


def _is_unstated(text: str, column: Column, profiles: Collection[str]) -> bool:
    """Whether it says, as `n/a` does, that a number is not known."""
    return bool(text) and column.kind in ("number", "series") and text.lower() in NO_VALUE and text not in profiles


def parse_cell(text: str, column: Column, raw: RawTable, profiles: Collection[str]) -> Any:
    if not text or _is_unstated(text, column, profiles):
        if column.default is None:
            raise ValueError("a value is required")
        return column.default
    if column.kind in ("number", "series"):
        try:
            return parse_number(text, raw.decimal_mark)
        except ValueError:
            if column.kind == "series" and (text in profiles or any(map(str.isalpha, text))):
                alike = [] if text in profiles else [name for name in profiles if fold(name) == fold(text)]
                return alike[0] if len(alike) == 1 else text
            raise
    if column.kind == "flag":
        if text.lower() not in _FLAGS:
            raise ValueError(f"{text!r} is neither true nor false")
        return _FLAGS[text.lower()]
    if column.kind == "list":
        return tuple(dict.fromkeys(item.strip() for item in text.split(";") if item.strip()))
    return text.lower() if column.choices else text
