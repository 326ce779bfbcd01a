"""The header and the columns of cells in a CSV, Excel or Parquet file."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.csv

from scengep.errors import InputError, Problem
from scengep.files.sheets import opening, place_of, sheet_titles, split_sheet
from scengep.files.spelling import fold, listing, suggest
from scengep.files.text import read_bytes, read_text

_DELIMITERS = ",;\t|"
_HEAD_ROWS = 30  # the delimiter and the header are looked for in these
_LARGE_CHARACTERS = 50_000
_COMMENTS = re.compile(r'(?:(?:"?#.*)?\n)*')


@dataclass(frozen=True)
class Cells:
    header: list[str]
    columns: list[pa.Array]
    header_row: int = 1
    delimiter: str | None = None
    preamble: str = ""  # the text above the header


def read_delimited(path: Path, known: Collection[str], notes: list[str]) -> Cells:
    text = read_text(path, notes)
    declared = re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() - 1 :]
    comments = _leading_comments(text, known)
    if comments:  # they need not be valid CSV; blank lines in their place keep the row numbers
        text = "\n" * comments.count("\n") + text[len(comments) :]
    lines = islice(re.finditer(r"^.*$", text, re.MULTILINE), comments.count("\n") + _HEAD_ROWS)
    head = "\n".join(line.group() for line in lines)
    delimiter = declared.group(1) if declared else max(_DELIMITERS, key=lambda mark: _fit(head, mark, known))
    head_rows = _split(head, delimiter, path)
    start = _find_header(head_rows, known, path)
    preamble = _preamble(comments, head_rows[:start], path, notes)
    if len(text) > _LARGE_CHARACTERS and (columns := _split_fast(text, delimiter, head_rows, start)):
        return Cells(head_rows[start], columns, start + 1, delimiter, preamble)
    rows = _split(text, delimiter, path, strict=True)
    width = len(rows[start])
    long = [number for number, row in enumerate(rows, 1) if number > start and _extent(row) > width]
    if long:
        message = f"more cells than the header has columns (rows: {listing(long)})"
        remedy = f"Put quotes around any name or number that contains {delimiter!r}."
        raise InputError(Problem(message, str(path), long[0], remedy=remedy))
    short = [number for number, row in enumerate(rows, 1) if number > start and _extent(row) and len(row) < width]
    if short and any(map(str.strip, rows[start][min(len(rows[number - 1]) for number in short) :])):
        notes.append(f"{path.name}: rows that end early were filled with blanks: {listing(short)}.")
    return replace(_from_rows(rows, start, delimiter), preamble=preamble)


def read_workbook(path: Path, known: Collection[str], notes: list[str]) -> Cells:
    file, title = split_sheet(path)
    data = read_bytes(file)
    title = title and _sheet_titled(file, title)
    sheets = _load_sheets(file, data, title, data_only=False)
    named = [title for title in sheets if fold(title) == fold(path.stem)]
    if len(sheets) > 1 and not named:
        message = f"the workbook has several sheets: {listing(sheets)}"
        remedy = f"Name the one to read {path.stem!r}, or write its path like {path.name}#{next(iter(sheets))}."
        raise InputError(Problem(message, str(path), remedy=remedy))
    title = (named or list(sheets) or [""])[0]
    values = sheets.get(title, [])
    formulas = [(row, place) for row, cells in enumerate(values) for place, cell in enumerate(cells) if cell is ...]
    if formulas:
        values = _load_sheets(file, data, title, data_only=True).get(title, [])
        if unknown := [(row, place) for row, place in formulas if not values or values[row][place] is None]:
            from openpyxl.utils import get_column_letter

            row, column = unknown[0][0] + 1, get_column_letter(unknown[0][1] + 1)
            remedy = "Open the workbook in a spreadsheet program and save it."
            raise InputError(Problem("a formula has no stored value", place_of(path), row, column, remedy=remedy))
    rows = [[_workbook_text(value) for value in row] for row in values]
    start = _find_header(rows[:_HEAD_ROWS], known, path)
    return replace(_from_rows(rows, start, None), preamble=_preamble("", rows[:start], path, notes))


def _sheet_titled(file: Path, title: str) -> str:
    titles = sheet_titles(file)
    if not (alike := [each for each in titles if fold(each) == fold(title)]):
        raise InputError(Problem(f"there is no sheet {title!r}", str(file), remedy=suggest(title, titles)))
    return title if title in alike else alike[0]


def read_parquet(path: Path) -> Cells:
    from pyarrow import parquet

    try:
        table = parquet.ParquetFile(pa.BufferReader(read_bytes(path))).read()
        columns = [_number_or_text(cells.combine_chunks()) for cells in table.columns]
    except (pa.ArrowException, OSError) as error:
        raise InputError(Problem(f"cannot be read as a Parquet table ({error})", str(path))) from None
    header = ["" if name == "__index_level_0__" else name for name in table.column_names]
    order = sorted(range(len(header)), key=lambda place: header[place] != "")  # an unnamed index goes first, as in CSV
    return Cells([header[place] for place in order], [columns[place] for place in order], delimiter=",")


def _split(text: str, delimiter: str, path: Path | None = None, strict: bool = False) -> list[list[str]]:
    rows: list[list[str]] = []
    if strict:  # spaces after a closing quote are harmless
        text = re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', text, flags=re.MULTILINE)
    try:
        for row in csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict):
            rows.append(row)
    except csv.Error as error:
        if path:
            remedy = "Close every quote, and double a quote that is part of a quoted name."
            raise InputError(Problem(f"broken quoting ({error})", str(path), len(rows) + 1, remedy=remedy)) from None
    return rows


def _split_fast(text: str, delimiter: str, head_rows: list[list[str]], start: int) -> list[pa.Array] | None:
    """The columns below the header, or None if the file is not a regular grid."""
    quotes = text.count('"')
    if quotes % 2 or (quotes and ' "' in text) or any("\n" in cell for row in head_rows for cell in row):
        return None
    names = [str(place) for place in range(len(head_rows[start]))]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text.encode()),
            pyarrow.csv.ReadOptions(column_names=names, skip_rows=start + 1, use_threads=False, block_size=1 << 24),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False, newlines_in_values=quotes > 0),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    return [cells.combine_chunks() for cells in table.columns]


def _fit(head: str, delimiter: str, known: Collection[str]) -> tuple[int, int, bool]:
    """How well a delimiter explains the first rows: known names found, then rows as wide as a row of names."""
    rows = [row for row in _split(head, delimiter) if _extent(row)]
    widths = Counter(len(row) for row in rows)
    regular = max((count for width, count in widths.items() if width > 1), default=0)
    headed = any(len(row) > 1 for row in rows[:1])
    return max(_known_counts(rows, known), default=0), regular + headed, delimiter != "," and headed


def _find_header(rows: Sequence[Sequence[str]], known: Collection[str], path: Path) -> int:
    """The row with the most known names, or else the first that is too wide for a title."""
    widest = max(map(_extent, rows), default=0)
    if not widest:
        message = f"the {'sheet' if split_sheet(path)[1] else 'file'} is empty"
        raise InputError(Problem(message, place_of(path), remedy="It needs at least a header row."))
    counts = _known_counts(rows, known)
    wide = next(place for place, row in enumerate(rows) if 2 * _extent(row) > widest)
    return counts.index(max(counts)) if any(counts) else wide


def _preamble(comments: str, above: Sequence[Sequence[str]], path: Path, notes: list[str]) -> str:
    text = (comments + "\n".join(" ".join(row) for row in above)).strip()
    if text:
        notes.append(f"{path.name}: the header is row {len(above) + 1}; the text above it was skipped.")
    return text


def _leading_comments(text: str, known: Collection[str]) -> str:
    """The first lines that start with #. A header may start so too, and is told by its names or by the row below."""
    found = _COMMENTS.match(text)
    if not known or not found or "#" not in found[0]:
        return ""

    def names_in(line: str) -> int:
        return max(sum(_known_counts(_split(line, mark), known)) for mark in _DELIMITERS)

    lines = found[0].rstrip("\n").split("\n")
    below = text[found.end() : found.end() + _LARGE_CHARACTERS].partition("\n")[0]
    counts = [names_in(line) for line in lines]
    if max(counts) > names_in(below):
        lines = lines[: counts.index(max(counts))]
    elif counts[-1] >= names_in(below) and any(_heads(lines[-1], below, mark) for mark in _DELIMITERS):
        lines = lines[:-1]
    return "".join(f"{line}\n" for line in lines)


def _heads(line: str, below: str, delimiter: str) -> bool:
    """Whether the line is as wide as the row below it, and that holds a number."""
    rows = _split(f"{line}\n{below}", delimiter)
    return len(rows) == 2 and len(rows[0]) == len(rows[1]) > 1 and any(re.match(r"-?\d", cell) for cell in rows[1])


def _known_counts(rows: Sequence[Sequence[str]], known: Collection[str]) -> list[int]:
    words = {fold(name) for name in known if any(map(str.isalpha, name))}  # a number may be data
    return [len(words.intersection(map(fold, row))) if words else 0 for row in rows]


def _extent(row: Sequence[str]) -> int:
    return next((place for place in range(len(row), 0, -1) if row[place - 1].strip()), 0)


def _from_rows(rows: list[list[str]], start: int, delimiter: str | None) -> Cells:
    columns = list(zip_longest(*rows[start:], fillvalue=""))
    arrays = [pa.array(cells[1:], pa.string()) for cells in columns]
    return Cells([cells[0] for cells in columns], arrays, start + 1, delimiter)


def _load_sheets(path: Path, data: bytes, only: str, data_only: bool) -> dict[str, list[list[Any]]]:
    """The values of the sheet `only`, or of all that have any. Unless `data_only`, a formula shows as an ellipsis."""
    import openpyxl

    def value(cell: Any) -> Any:
        if cell.data_type == "f":
            return ...
        return "" if cell.value is None and cell.data_type == "str" else cell.value

    sheets = {}
    with opening(path):
        for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only).worksheets:
            if only in ("", sheet.title):
                sheet.reset_dimensions()  # the stored size can be wrong, which would cut rows off
                sheets[sheet.title] = [[value(cell) for cell in row] for row in sheet.iter_rows()]
    return {title: rows for title, rows in sheets.items() if any(cell is not None for row in rows for cell in row)}


def _workbook_text(value: Any) -> str:
    if isinstance(value, datetime):  # stored as a fraction of a day, so a hair off the second
        return str((value + timedelta(seconds=0.5)).replace(microsecond=0))
    if isinstance(value, float):  # 1.2340 cannot be taken for a thousand and more
        return re.sub(r"^(-?[1-9]\d{0,2}\.\d{3})$", r"\g<1>0", repr(value).removesuffix(".0"))
    return "" if value is None else str(value)


def _number_or_text(cells: pa.Array) -> pa.Array:
    if pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type):
        return cells
    if pa.types.is_timestamp(cells.type):
        cells = cells.cast(pa.timestamp("s", cells.type.tz), safe=False)
    return cells.cast(pa.string()).fill_null("")
