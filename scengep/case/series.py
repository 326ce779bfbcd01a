"""One file of the wide tables `demand`, `profiles` and `gas_demand`, from its cells to series in time order."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from scengep.case.adjust import fill_gaps, resample, scale, unit_factors
from scengep.case.axis import Axis, order_steps
from scengep.case.clock import KEYS_FOR_STAMPS, Clock
from scengep.case.findings import Findings
from scengep.case.pieces import Key, Piece
from scengep.case.rows import is_row_counter
from scengep.case.selection import KEY_COLUMNS, MISSING_MARKS, read_selected_rows, select_columns, time_headers
from scengep.case.sources import SeriesSource
from scengep.case.time_columns import TIME, TimeColumn, find_time, zone_in_comments
from scengep.errors import InputError, Problem
from scengep.files.tables import RawTable
from scengep.values import Flags, Floats

__all__ = ["KEY_COLUMNS", "TIME", "SeriesFile", "read_pieces", "read_series"]

_GROUPED = re.compile(r"\d{1,3}([\s,.']\d{3})+")
_MARKS = sorted(
    {spell(mark) for mark in MISSING_MARKS for spell in (str.lower, str.upper, str.title)} | {"NaN", "k.A."}
)
_MOST_MISSING = 5


@dataclass(frozen=True)
class SeriesFile:
    """A wide table in the order of its file."""

    table: str
    source: SeriesSource
    raw: RawTable
    time: TimeColumn
    headers: Mapping[str, str]  # in the file, by the name of each series
    values: Floats  # rows x series
    is_missing: Flags  # the same shape


def read_series(table: str, path: Path, source: SeriesSource, names: Collection[str], findings: Findings) -> SeriesFile:
    """`names` are those that its series may have, where they are known."""
    section, notes = f"[case.{table}]", findings.notes
    raw = read_selected_rows(path, source, names, section, notes)
    taken = (*KEY_COLUMNS, *source.rows, *(source.columns.values() or names))
    time = find_time(raw, taken, time_headers(source), section, notes, Path(raw.file).name)
    if not time.zone and (source != SeriesSource() or not time.is_usual):
        time = replace(time, zone=zone_in_comments(raw, time.header))
    if "" in raw.columns and "" not in (*time.headers, *time.others) and not (source.columns or is_row_counter(raw)):
        findings.problems.append(Problem("the first column has values but no header", raw.file, raw.header_row))
    for key in KEY_COLUMNS:
        if key in raw.columns and getattr(source, key):
            message = f"this column and the key {key} of {section} state the same thing"
            raise InputError(Problem(message, raw.file, raw.header_row, key, remedy="Remove one of them."))

    headers = select_columns(raw, time, source, names, section, notes)
    values = np.empty((len(raw.rows), len(headers)), order="F")
    is_missing = np.zeros(values.shape, bool, order="F")
    for place, header in enumerate(headers.values()):
        values[:, place], is_missing[:, place] = _numbers(raw, header, section, findings.problems)
    return SeriesFile(table, source, raw, time, headers, values, is_missing)


def read_pieces(series: SeriesFile, listed: Sequence[str], step_hours: float | None, findings: Findings) -> list[Piece]:
    """The steps of each weather year and demand case. Labels that are those `listed` in a steps table follow it."""
    raw, source, labels = series.raw, series.source, series.time.labels
    if not listed and "999" in labels:  # step numbers, which a spreadsheet may have given thousands separators
        labels = [re.sub(r"\D", "", label) if _GROUPED.fullmatch(label) else label for label in labels]
    keys = (raw.texts(name) if name in raw.columns else [getattr(source, name)] * len(labels) for name in KEY_COLUMNS)
    groups: dict[Key, list[int]] = {}
    for place, (weather_year, demand_case) in enumerate(zip(*keys, strict=True)):
        groups.setdefault((weather_year, demand_case), []).append(place)

    pieces, wanted = [], sorted(listed)
    is_blank = np.logical_and.reduce(series.is_missing, axis=1, initial=bool(series.headers))
    clock = Clock(series.time, source, raw.rows, is_blank, findings.notes)
    is_read = np.ones(len(labels), bool)
    for key, places in groups.items():
        tags = [*source.rows.values(), *filter(None, key)]
        title = Path(raw.file).name + (f" ({', '.join(tags)})" if tags else "")
        axis = Axis(raw.file, title, np.array(places), tuple(labels[place] for place in places), weather_year=key[0])
        axis = replace(axis, column=series.time.header, section=f"[case.{series.table}]")
        with findings.reading("steps"):
            if listed and sorted(axis.labels) == wanted and not any(getattr(source, it) for it in KEYS_FOR_STAMPS):
                step_of = {label: step for step, label in enumerate(axis.labels)}
                axis = axis.take(np.array([step_of[label] for label in listed]))
            else:
                axis = clock.place(axis)
                is_read[places], is_read[axis.places] = False, True
                axis = order_steps(axis, raw.rows[axis.places], step_hours, findings.notes, source.fill_gap_hours)
            piece = Piece(key, axis, tuple(series.headers), series.values)
            pieces.append(_adjusted(piece, series, axis.step_hours or step_hours or 1.0, findings.notes))
    if not source.fill_gap_hours:
        findings.problems += _missing_values(series, is_read)
    return pieces


def _numbers(raw: RawTable, header: str, section: str, problems: list[Problem]) -> tuple[Floats, Flags]:
    """The values, and which are marked as missing. Whether those are a fault depends on their time."""
    cells = raw.cells[header]
    is_text = pa.types.is_string(cells.type)
    marked = pc.is_in(cells, pa.array(_MARKS)) if is_text else pc.is_null(cells, nan_is_null=True)
    is_missing = marked.to_numpy(zero_copy_only=False)
    if is_missing.any():
        zeroed = pc.if_else(marked, pa.scalar("0").cast(cells.type), cells)
        raw = replace(raw, cells={header: zeroed}, stated_mark=raw.decimal_mark)
    faults: list[Problem] = []
    values = np.where(is_missing, np.nan, raw.numbers(header, faults))
    remedy = f'Or set decimal_mark = "," or "." under {section}.'
    problems += [replace(it, remedy=remedy) if "is ambiguous" in it.message else it for it in faults]
    for row in raw.rows[np.isinf(values)][:1]:
        problems.append(Problem("a series must be finite", raw.file, int(row), header))
    return values, is_missing


def _missing_values(series: SeriesFile, is_read: Flags) -> list[Problem]:
    raw, problems = series.raw, []
    remedy = f"Add it, or set fill_gap_hours under [case.{series.table}] to interpolate short gaps."
    for header, is_missing in zip(series.headers.values(), series.is_missing.T, strict=True):
        places = np.flatnonzero(is_missing & is_read)
        for place in places[:_MOST_MISSING].tolist():
            text = raw.cells[header][place].as_py()
            message = "a number is missing" + (f" (found {text!r})" if text else "")
            problems.append(Problem(message, raw.file, int(raw.rows[place]), header, remedy=remedy))
        if len(rest := places[_MOST_MISSING:]):
            message = f"{len(rest)} more cells, from here on, hold no number"
            problems.append(Problem(message, raw.file, int(raw.rows[rest[0]]), header))
    return problems


def _adjusted(piece: Piece, series: SeriesFile, step_hours: float, notes: list[str]) -> Piece:
    source, raw, places = series.source, series.raw, piece.axis.places
    is_mixed = bool(((np.diff(places) == 0) & (places[1:] >= 0)).any())
    to_mw = unit_factors(piece, series.headers, step_hours, is_mixed) if series.table == "demand" else {}
    if source.fill_gap_hours:
        piece = fill_gaps(piece, raw.rows, series.headers, step_hours, source.fill_gap_hours, notes)
    piece = scale(piece, source, series.headers, to_mw, raw.header_row, notes)
    return resample(piece, source.resample_hours, int(raw.rows[places[0]]), notes) if source.resample_hours else piece
