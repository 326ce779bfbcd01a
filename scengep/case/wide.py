"""The tables of series: the files of each, and their steps lined up."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from scengep.case.axis import align
from scengep.case.case import SeriesTable
from scengep.case.findings import Findings
from scengep.case.pieces import Piece, chain, side_by_side
from scengep.case.series import SeriesFile, read_pieces, read_series
from scengep.case.sources import SeriesSource
from scengep.case.spans import move_ends_to_starts, trim
from scengep.errors import InputError, Problem
from scengep.files.sheets import place_of
from scengep.files.spelling import listing
from scengep.files.tables import read_table


@dataclass(frozen=True)
class WideTable:
    """A table with no files is absent, or could not be read."""

    files: tuple[SeriesFile, ...] = ()
    pieces: tuple[Piece, ...] = ()

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for file in self.files for name in file.headers))

    def in_time_order(self, listed: Sequence[str], step_hours: float | None, findings: Findings) -> "WideTable":
        pieces = [piece for file in self.files for piece in read_pieces(file, listed, step_hours, findings)]
        with findings.reading("steps"):
            return replace(self, pieces=tuple(chain(pieces, findings.notes)))
        return self

    def series(self, findings: Findings) -> SeriesTable:
        return side_by_side(self.columns, self.pieces, findings)


def read_wide(
    table: str,
    own: Path | None,
    sources: Sequence[SeriesSource],
    base: Path,
    names: Collection[str],
    findings: Findings,
) -> WideTable:
    """`own` is the file or sheet that is named after the table."""
    sources = sources or ([SeriesSource()] if own else [])
    paths = [base / source.file if source.file else own for source in sources]
    files = []
    for source, path in zip(sources, paths, strict=True):
        with findings.reading(table):
            if path is None:
                remedy = f"Set file, or add {table}.csv."
                raise InputError(Problem("there is no file to read", key=f"case.{table}", remedy=remedy))
            files.append(read_series(table, path, source, names, findings))
    if not files or table in findings.unreadable:
        return WideTable()
    findings.files[table] = " or ".join(dict.fromkeys(file.raw.file for file in files))
    wide = WideTable(tuple(files))
    if own and own.resolve() not in {path.resolve() for path in paths if path}:
        with findings.reading(table):
            _pass_over(own, table, [name for name in names if name not in wide.columns], findings)
    return wide


def line_up(
    tables: Mapping[str, WideTable], step_hours: float, is_trimmed: bool, notes: list[str]
) -> dict[str, WideTable]:
    axes = move_ends_to_starts([piece.axis for table in tables.values() for piece in table.pieces], notes)
    aligned = iter(align(trim(axes, notes) if is_trimmed else axes, step_hours, notes) if axes else ())
    return {
        name: replace(table, pieces=tuple(replace(piece, axis=next(aligned)) for piece in table.pieces))
        for name, table in tables.items()
    }


def _pass_over(own: Path, table: str, without_series: Collection[str], findings: Findings) -> None:
    """The table's own file gives way to those that the study names, unless a zone would lose its demand by that."""
    if without_series and (lost := [it for it in read_table(own, without_series).columns if it in without_series]):
        message = f"it has a series for {listing(lost)}, but [case.{table}] reads only other files"
        remedy = f"Add a [[case.{table}]] with no file to read it too, or move it out of the folder."
        raise InputError(Problem(message, place_of(own), column=lost[0], remedy=remedy))
    findings.notes.append(f"{own.name} is not read; the table {table} comes from the files under [case.{table}].")
