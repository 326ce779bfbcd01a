"""The one reader and the one writer of tables."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from scengep.errors import InputError, Problem
from scengep.files.atomic import atomic_file
from scengep.files.cells import read_delimited, read_parquet, read_workbook
from scengep.files.numbers import find_decimal_mark, parse_number, parse_plain_numbers
from scengep.files.sheets import UNREADABLE_SUFFIXES, WORKBOOK_SUFFIXES, place_of, split_sheet
from scengep.files.spelling import fold
from scengep.values import Flags, Floats, Ints

SUFFIXES = (".csv", ".tsv", ".tab", ".parquet", ".xlsx")
NO_VALUE = frozenset({"", "na", "n/a", "nan"})  # in lower case; only where a number is expected

_MOST_PROBLEMS_PER_COLUMN = 5
_WRITE_BATCH_CELLS = 1_000_000
_FORMULA = r"'*[=+\-@]"  # a spreadsheet would run text that starts like this, so the writer puts an apostrophe first
_SPACE = " \t\n\r\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{IDEOGRAPHIC SPACE}\N{ZERO WIDTH SPACE}\ufeff"


@dataclass(frozen=True)
class RawTable:
    """The cells of a file, without blank rows. Nothing is taken for a number or a missing value until asked."""

    file: str
    rows: Ints  # as an editor or a spreadsheet numbers them
    cells: Mapping[str, pa.Array]  # by header; a first column with no header is under ""
    header_row: int
    delimiter: str | None
    notes: tuple[str, ...]  # what was assumed in reading it
    preamble: str = ""  # the text above the header
    stated_mark: str | None = None  # the decimal mark, where it is known from more than these cells

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(self.cells)

    @cached_property
    def frame(self) -> pd.DataFrame:
        """Trimmed text, "" where blank, indexed by row number."""
        return pd.DataFrame({name: self.texts(name) for name in self.cells}, index=self.rows, dtype=object)

    @cached_property
    def decimal_mark(self) -> str | None:
        """What the file's own numbers show. Failing that, a comma-separated file has decimal points."""
        if self.stated_mark:
            return self.stated_mark
        found = find_decimal_mark(self.cells.values(), preferred="," if self.delimiter == ";" else ".")
        return found or ("." if self.delimiter == "," else None)

    def where(self, kept: Flags, decimal_mark: str | None = None) -> "RawTable":
        """Some of the rows, with this decimal mark or else that of the whole file."""
        cells = {name: column.filter(kept) for name, column in self.cells.items()}
        return replace(self, rows=self.rows[kept], cells=cells, stated_mark=decimal_mark or self.decimal_mark)

    def texts(self, column: str) -> list[str]:
        return _revive(_as_text(self.cells[column])).to_pylist()

    def numbers(self, column: str, problems: list[Problem], blank: float | None = None) -> Floats:
        """The column's values. Other cells become nan and are added to `problems`; so are blanks, unless `blank`."""
        if column not in self.cells:
            problems.append(Problem("this column is missing", self.file, self.header_row, column))
            return np.full(len(self.rows), np.nan)
        plain = parse_plain_numbers(self.cells[column], self.decimal_mark)
        if plain is not None and not np.isnan(values := plain.to_numpy(zero_copy_only=False, writable=True)).any():
            return values
        values = np.full(len(self.rows), np.nan)
        faults = []
        decimal_mark = self.decimal_mark if pa.types.is_string(self.cells[column].type) else "."
        for place, text in enumerate(self.texts(column)):
            try:
                if text.lower() not in NO_VALUE:
                    values[place] = parse_number(text, decimal_mark)
                elif blank is None:
                    raise ValueError("a number is missing" + (f" (found {text!r})" if text else ""))
                else:
                    values[place] = blank
            except ValueError as error:
                faults.append(Problem(str(error), self.file, int(self.rows[place]), column))
        problems += faults[:_MOST_PROBLEMS_PER_COLUMN]
        if rest := faults[_MOST_PROBLEMS_PER_COLUMN:]:
            problems.append(
                Problem(f"{len(rest)} more cells, from here on, hold no number", self.file, rest[0].row, column)
            )
        return values


def read_table(path: Path, known: Collection[str] = (), *, skip_unheaded: bool = False) -> RawTable:
    """Read a CSV, Excel or Parquet file, or the sheet that a path like `study.xlsx#demand` names.

    Headers that differ from a `known` name only in case, spaces or hyphens get its spelling; others stay as typed.
    """
    notes: list[str] = []
    suffix, file = split_sheet(path)[0].suffix.lower(), place_of(path)
    if suffix in UNREADABLE_SUFFIXES:
        raise InputError(Problem(f"{suffix} files cannot be read", str(path), remedy="Save it as .xlsx or .csv."))
    if suffix == ".parquet":
        found = read_parquet(path)
    else:
        found = (read_workbook if suffix in WORKBOOK_SUFFIXES else read_delimited)(path, known, notes)

    header = _respell(_revive(_trim(pa.array(found.header, pa.string()))).to_pylist(), known)
    columns = [_trim(cells) for cells in found.columns]
    filled = [_filled(cells) for cells in columns]
    used = [place for place, name in enumerate(header) if name or (filled[place].any() and not skip_unheaded)]
    faults = [f"column {place + 1} has values but no header" for place in used[1:] if not header[place]]
    faults += [f"{count} columns are headed {name!r}" for name, count in Counter(header).items() if name and count > 1]
    if faults or not used:
        raise InputError(Problem(fault, file, found.header_row) for fault in faults or ["there are no columns"])

    kept = np.logical_or.reduce(filled)
    cells = {header[place]: columns[place] if kept.all() else columns[place].filter(kept) for place in used}
    rows = np.flatnonzero(kept) + found.header_row + 1
    return RawTable(file, rows, cells, found.header_row, found.delimiter, tuple(notes), found.preamble)


def write_table(frame: pd.DataFrame, path: Path) -> None:
    """Write the columns, without the index, in the format of the suffix. Only Excel rounds floats."""
    header = _inert(pa.array([str(name) for name in frame.columns], pa.string()))
    columns = [_inert(_to_arrow(cells)) for _, cells in frame.items()]
    with atomic_file(path) as partial:
        if path.suffix == ".parquet":
            from pyarrow import parquet

            parquet.write_table(pa.table(columns, header.to_pylist()), partial)
        elif path.suffix == ".xlsx":
            pa.table(columns, header.to_pylist()).to_pandas().to_excel(partial, index=False)
        else:
            _write_csv(header, columns, partial)


def _respell(header: list[str], known: Collection[str]) -> list[str]:
    folded = Counter(map(fold, set(known)))
    spelling = {fold(name): name for name in set(known).difference(header) if folded[fold(name)] == 1}
    return [spelling.get(fold(name), name) for name in header]


def _trim(cells: pa.Array) -> pa.Array:
    return pc.utf8_trim(cells, _SPACE) if pa.types.is_string(cells.type) else cells


def _filled(cells: pa.Array) -> Any:
    filled = pc.not_equal(cells, "") if pa.types.is_string(cells.type) else cells.is_valid()
    return filled.to_numpy(zero_copy_only=False)


def _as_text(cells: pa.Array) -> pa.Array:
    return cells.cast(pa.string()).fill_null("")


def _inert(cells: pa.Array) -> pa.Array:
    if not pa.types.is_string(cells.type):
        return cells
    cells = _trim(cells)
    negative_number = pc.match_substring_regex(cells, r"^-\d+(\.\d+)?(e[+-]?\d+)?$")
    return pc.if_else(negative_number, cells, pc.replace_substring_regex(cells, f"^({_FORMULA})", r"'\1"))


def _revive(cells: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(cells, f"^'({_FORMULA})", r"\1")


def _to_arrow(cells: pd.Series) -> pa.Array:
    if cells.dtype.kind in "fiub":
        array = pa.array(cells + 0.0 if cells.dtype.kind == "f" else cells, from_pandas=True)  # -0 becomes 0
    else:
        blank = cells.isna().tolist()
        array = pa.array(
            [None if gap else _cell_text(cell) for cell, gap in zip(cells.tolist(), blank, strict=True)], pa.string()
        )
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


def _cell_text(cell: Any) -> str:
    if isinstance(cell, bool | np.bool_):
        return str(cell).lower()
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)


def _write_csv(header: pa.Array, columns: list[pa.Array], path: Path) -> None:
    batch = _WRITE_BATCH_CELLS // max(len(columns), 1) + 1
    texts = (cells for cells in (header, *columns) if pa.types.is_string(cells.type))
    # Without a byte-order mark Excel garbles accents. Plain text needs none, and some programs trip over it.
    is_plain = all(pc.all(pc.string_is_ascii(cells), min_count=0).as_py() for cells in texts)
    with path.open("w", encoding="utf-8" if is_plain else "utf-8-sig", newline="") as file:
        file.write(",".join(_quoted(header).to_pylist()) + "\n")
        for start in range(0, len(columns[0]) if columns else 0, batch):
            lines = pc.binary_join_element_wise(*(_quoted(cells.slice(start, batch)) for cells in columns), ",")
            file.write("\n".join(lines.to_pylist()) + "\n")


def _quoted(cells: pa.Array) -> pa.Array:
    texts = _as_text(cells)
    if not pa.types.is_string(cells.type):
        return texts
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(texts, '"', '""'), '"', "")
    return pc.if_else(pc.match_substring_regex(texts, r'[,;|"\t\r\n]'), quoted, texts)
