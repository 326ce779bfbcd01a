"""The rows and the columns of a file that hold the series asked for."""

from collections.abc import Collection
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from scengep.case.rows import is_remark
from scengep.case.sources import SeriesSource
from scengep.case.time_columns import TIME, TimeColumn, is_stamp
from scengep.errors import InputError, Problem
from scengep.files.spelling import closest, fold, listing, suggest
from scengep.files.tables import NO_VALUE, RawTable, read_table

KEY_COLUMNS = ("weather_year", "demand_case")
MISSING_MARKS = NO_VALUE | {"n/e", "#n/a", "#nv", "n.a.", "k.a.", "null", "none", "?", "-", "--", "\u2013", "\u2014"}


def time_headers(source: SeriesSource) -> tuple[str, ...]:
    return (source.time,) if isinstance(source.time, str) else source.time or ()


def read_selected_rows(
    path: Path, source: SeriesSource, names: Collection[str], section: str, notes: list[str]
) -> RawTable:
    """The file's table, with every header that the source names, and without the rows that it leaves out."""
    wanted = list(dict.fromkeys([*source.columns.values(), *source.rows, *time_headers(source)]))
    known = (*KEY_COLUMNS, TIME, *wanted)
    raw = read_table(path, (*known, *(() if source.columns else names)))
    if raw.preamble and any(map(is_stamp, raw.columns)):  # in a long table, a row with a zone's name is no header
        raw = read_table(path, known)
    notes += raw.notes
    if absent := [header for header in wanted if header not in raw.columns]:
        raise InputError(_absent(header, raw, source, section) for header in absent)
    if not len(raw.rows):
        raise InputError(Problem("the table has no rows", raw.file))

    title = Path(raw.file).name
    kept = ~_comment_rows(raw)
    if not kept.all():
        notes.append(f"{title}: comment lines were skipped (rows: {listing(raw.rows[~kept])}).")
    for header, value in source.rows.items():
        texts = np.array(raw.texts(header), dtype=object)
        if not (matches := kept & (texts == value)).any():
            remedy = f"Under {section}, choose from {listing(dict.fromkeys(texts[kept]))}."
            raise InputError(Problem(f"no row holds {value!r}", raw.file, raw.header_row, header, remedy=remedy))
        kept = matches
    if source.rows:
        rule = " and ".join(f"{header} is {value}" for header, value in source.rows.items())
        notes.append(f"{title}: {kept.sum():,} of its {len(kept):,} rows are read, those where {rule}.")
    if not kept.any():
        raise InputError(Problem("the table has no rows", raw.file))
    return raw.where(kept, source.decimal_mark) if source.decimal_mark or not kept.all() else raw


def select_columns(
    raw: RawTable, time: TimeColumn, source: SeriesSource, names: Collection[str], section: str, notes: list[str]
) -> dict[str, str]:
    """The header of each series, by its name."""
    title = Path(raw.file).name
    passed = (*KEY_COLUMNS, *time.headers, *time.others, *source.rows, "")
    data = [name for name in raw.columns if name not in passed and (name in names or not is_remark(name))]
    labels = [name for name in data if name not in (*names, *source.columns.values()) and _holds_labels(raw, name)]
    _refuse_long_table(raw, time, labels, section)
    if source.columns:
        picked = listing(f"{header!r} as {name}" for name, header in source.columns.items())
        unread = [name for name in data if name not in source.columns.values()]
        notes.append(f"{title}: read {picked}." + (f" Not read: {listing(map(repr, unread))}." if unread else ""))
        return dict(source.columns)
    for name in labels:
        if len(texts := set(raw.texts(name))) == 1 and len(raw.rows) > 1:
            notes.append(f"{title}: {name!r} is {texts.pop()!r} in every row, and is no series.")
            data.remove(name)
    if names and data and not any(name in names or closest(name, names) for name in data):
        message = f"unknown zone or node; none of the columns {listing(map(repr, data))} is named after one"
        remedy = (
            f'Rename the one to read, or pick it with columns = {{ "{next(iter(names))}" = "..." }} under {section}.'
        )
        raise InputError(Problem(message, raw.file, raw.header_row, data[0], remedy=remedy))
    return {name: name for name in data}


def _absent(header: str, raw: RawTable, source: SeriesSource, section: str) -> Problem:
    remedy = suggest(header, raw.columns)
    if parts := [name for name in raw.columns if fold(header) in fold(name)]:
        remedy = f"Did you mean {' or '.join(map(repr, parts[:3]))}?"
    for name in (name for name, it in source.columns.items() if it == header and name in raw.columns):
        remedy = f'Write the name first and the header second: "{header}" = "{name}".'
    return Problem(f"{section} names this column, but it is missing", raw.file, raw.header_row, header, remedy=remedy)


def _comment_rows(raw: RawTable) -> np.ndarray:
    """Those that start with # and hold no number. A spreadsheet's #N/A or #REF! is no comment."""
    first, *rest = raw.cells.values()
    if not rest or not all(pa.types.is_string(cells.type) for cells in (first, *rest)):
        return np.zeros(len(raw.rows), bool)
    is_comment = pc.match_substring_regex(first, "^#($|[ #a-z])")
    for cells in rest if pc.any(is_comment).as_py() else ():
        is_comment = pc.and_not(is_comment, pc.match_substring_regex(cells, r"^[+-]?\.?\d"))
    return is_comment.to_numpy(zero_copy_only=False)


def _holds_labels(raw: RawTable, name: str) -> bool:
    """Whether it begins with a word, such as the name of a price area."""
    cells = raw.cells[name]
    first = cells[0].as_py() if pa.types.is_string(cells.type) else ""
    return first[:1].isalpha() and first.lower() not in (*MISSING_MARKS, "inf", "infinity")


def _refuse_long_table(raw: RawTable, time: TimeColumn, labels: list[str], section: str) -> None:
    if not labels:
        return
    keys = [raw.texts(name) for name in KEY_COLUMNS if name in raw.columns]
    steps = len(set(zip(time.labels, *keys, strict=True)))
    for name in labels:
        texts = raw.texts(name)
        if len(set(zip(texts, time.labels, *keys, strict=True))) > 1.5 * steps:
            message = f"each step has several rows, for {listing(dict.fromkeys(texts))}"
            remedy = f'Pick one with rows = {{ "{name}" = "{texts[0]}" }}, in a [{section}] for each series.'
            row = int(raw.rows[next(place for place, text in enumerate(texts) if text != texts[0])])
            raise InputError(Problem(message, raw.file, row, name, remedy=remedy))
