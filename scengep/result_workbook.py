"""A result as one Excel workbook."""

import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count, product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from scengep.errors import InputError, Problem
from scengep.files.atomic import atomic_file

MOST_ROWS, MOST_COLUMNS = 1_048_576, 16_384  # of a sheet, with its header

_MOST_CHARACTERS, _MOST_TITLE_CHARACTERS = 32_767, 31
_OWN_SHEETS = ("summary", "notes", "contents")
_KEY_COLUMNS = ("scenario", "year", "time", "day")  # repeated on each sheet of a table that is too wide for one
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class _Part:
    """What one sheet holds of a table."""

    title: str
    table: str
    first_row: int
    frame: pd.DataFrame


def write_workbook(
    summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame], path: Path, overwrite: bool
) -> list[str]:
    """Returns a note for each table that needed several sheets."""
    if path.suffix.lower() != ".xlsx":
        raise InputError(Problem("a workbook's name must end in .xlsx", str(path)))
    if path.is_dir() or (path.exists() and not overwrite):
        raise InputError(Problem("it exists already", str(path), remedy="Choose a new name."))
    parts = list(_parts(tables))
    notes = [
        f"The table {name} is too large for one sheet, and runs over the sheets {', '.join(titles)}."
        for name in tables
        if len(titles := [part.title for part in parts if part.table == name]) > 1
    ]
    figures = _flattened({key: value for key, value in summary.items() if key != "notes"})
    contents = [(it.title, it.table, it.first_row + 1, len(it.frame), len(it.frame.columns)) for it in parts]
    with atomic_file(path) as partial:
        partial.touch()  # an output that cannot be written fails before the work is done
        book = Workbook(write_only=True)
        _add_sheet(book, "summary", ("key", "value"), figures, width=32)
        _add_sheet(book, "notes", ("note",), ([note] for note in (*summary.get("notes", ()), *notes)), width=160)
        _add_sheet(book, "contents", ("sheet", "table", "first_row", "rows", "columns"), contents, width=20)
        for part in parts:
            _add_sheet(book, part.title, [*map(str, part.frame.columns)], part.frame.itertuples(False, None))
        book.save(partial)
    return notes


def _parts(tables: Mapping[str, pd.DataFrame]) -> Iterator[_Part]:
    taken = {*_OWN_SHEETS, "history"}  # Excel keeps the last for itself
    for name, table in tables.items():
        stem = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", "_", name) or "table"
        for columns, first in product(_column_runs(table), range(0, max(len(table), 1), MOST_ROWS - 1)):
            endings = (f" ({number})" if number > 1 else "" for number in count(1))
            titles = (stem[: _MOST_TITLE_CHARACTERS - len(ending)] + ending for ending in endings)
            title = next(title for title in titles if title.lower() not in taken)
            taken.add(title.lower())
            yield _Part(title, name, first, table.iloc[first : first + MOST_ROWS - 1, columns])


def _column_runs(table: pd.DataFrame) -> list[list[int]]:
    places = list(range(len(table.columns)))
    if len(places) <= MOST_COLUMNS:
        return [places]
    keys = [place for place in places if table.columns[place] in _KEY_COLUMNS]
    rest, room = [place for place in places if place not in keys], MOST_COLUMNS - len(keys)
    return [keys + rest[first : first + room] for first in range(0, len(rest), room)]


def _flattened(section: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in section.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", json.dumps(value, ensure_ascii=False) if isinstance(value, list) else value


def _add_sheet(
    book: Workbook, title: str, header: Sequence[str], rows: Iterable[Sequence[Any]], width: int = 12
) -> None:
    sheet, bold = book.create_sheet(title), Font(bold=True)
    sheet.freeze_panes = "A2"
    heads = [_text(sheet, name) for name in header]
    for place, (name, head) in enumerate(zip(header, heads, strict=True), 1):
        sheet.column_dimensions[get_column_letter(place)].width = max(width, min(len(name) + 2, 40))
        head.font = bold
    sheet.append(heads)
    for row in rows:
        sheet.append([_cell(sheet, value) for value in row])


def _cell(sheet: Any, value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    return None if value is None or value is pd.NA or value != value or value == "" else _text(sheet, str(value))


def _text(sheet: Any, text: str) -> Any:
    """A cell that is text whatever it starts with, and stays so when it is edited."""
    text = _NOT_IN_XML.sub("\N{REPLACEMENT CHARACTER}", text)
    cell = WriteOnlyCell(sheet, text if len(text) <= _MOST_CHARACTERS else text[: _MOST_CHARACTERS - 6] + " [cut]")
    cell.data_type = "s"
    if text.startswith(("=", "+", "-", "@")):
        cell.quotePrefix = True
    return cell
