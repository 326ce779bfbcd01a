"""A series table put together from its files: one after another in time, and side by side."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, product

import numpy as np

from scengep.case.axis import Axis
from scengep.case.case import SeriesTable
from scengep.case.findings import Findings
from scengep.errors import InputError, Problem
from scengep.files.spelling import listing
from scengep.files.stamps import HOUR_SECONDS, Stamps
from scengep.values import Floats, Ints

Key = tuple[str, str]

_TWICE_REMEDY = "Let one file follow the other in time, or give each its own weather_year or demand_case."


@dataclass(frozen=True)
class Piece:
    """The series of one file in one weather year and demand case."""

    key: Key
    axis: Axis
    columns: tuple[str, ...]
    values: Floats  # rows x columns; `axis.places` picks the rows, in time order


def chain(pieces: Sequence[Piece], notes: list[str]) -> list[Piece]:
    """Join the pieces that hold the same series for one stretch of time after another."""
    alike: dict[tuple[Key, frozenset[str]], list[Piece]] = {}
    for piece in pieces:
        alike.setdefault((piece.key, frozenset(piece.columns)), []).append(piece)
    return [group[0] if len(group) == 1 else _chained(group, notes) for group in alike.values()]


def side_by_side(columns: tuple[str, ...], pieces: Sequence[Piece], findings: Findings) -> SeriesTable:
    """Of pieces that have been lined up."""
    if all(piece.columns == columns for piece in pieces):
        return SeriesTable(columns, {piece.key: piece.values[piece.axis.places] for piece in pieces})
    if "steps" in findings.unreadable:
        return SeriesTable(columns)
    homes: dict[tuple[Key, str], Piece] = {}
    for piece in pieces:
        for name in piece.columns:
            if (first := homes.setdefault((piece.key, name), piece)) is not piece:
                message = f"{first.axis.title} gives this series too"
                findings.problems.append(Problem(message, piece.axis.file, column=name, remedy=_TWICE_REMEDY))
    years, cases = ([*dict.fromkeys(it.key[side] for it in pieces if it.key[side])] or [""] for side in (0, 1))
    values = {}
    for year, case in product(years, cases):
        values[year, case] = block = np.full((len(pieces[0].axis), len(columns)), np.nan)
        for place, name in enumerate(columns):
            keys = ((year, case), (year, ""), ("", case), ("", ""))
            if home := next((homes[key, name] for key in keys if (key, name) in homes), None):
                block[:, place] = home.values[home.axis.places, home.columns.index(name)]
            else:
                file = next(piece.axis.file for piece in pieces if name in piece.columns)
                remedy = "Every weather year is paired with every demand case. A blank label stands for all."
                message = f"no series for {f'{year} {case}'.strip()}"
                findings.problems.append(Problem(message, file, column=name, remedy=remedy))
    return SeriesTable(columns, values)


def _chained(pieces: list[Piece], notes: list[str]) -> Piece:
    columns, titles = pieces[0].columns, [piece.axis.title for piece in pieces]
    stamps = [piece.axis.stamps for piece in pieces if piece.axis.stamps]
    if len(stamps) < len(pieces) or len({(it.axis.step_hours, _is_zoned(it.axis)) for it in pieces}) > 1:
        message = f"{listing(columns)} is given by {listing(titles)}, whose steps, or time zones, are not alike"
        raise InputError(Problem(message, pieces[1].axis.file, column=pieces[1].axis.column, remedy=_TWICE_REMEDY))
    pieces = sorted(pieces, key=lambda piece: _ticks(piece.axis)[0])
    for earlier, later in pairwise(piece.axis for piece in pieces):
        if _ticks(later)[0] - _ticks(earlier)[-1] != round((earlier.step_hours or 1) * HOUR_SECONDS):
            message = (
                f"{listing(columns)} starts here at {later.labels[0]}, but {earlier.title} gives it too,"
                f" up to {earlier.labels[-1]}"
            )
            raise InputError(Problem(message, later.file, column=later.column, remedy=_TWICE_REMEDY))
    title = " + ".join(piece.axis.title for piece in pieces)
    notes.append(f"{listing(columns)}: {title} were joined in time.")
    local = np.concatenate([piece.axis.stamps.local for piece in pieces if piece.axis.stamps])
    utc = np.concatenate([_ticks(piece.axis) for piece in pieces]) if _is_zoned(pieces[0].axis) else None
    values = np.vstack([it.values[it.axis.places][:, [it.columns.index(name) for name in columns]] for it in pieces])
    axis = replace(pieces[0].axis, title=title, places=np.arange(len(local))).restamped(Stamps(local, utc))
    return Piece(pieces[0].key, axis, columns, values)


def _is_zoned(axis: Axis) -> bool:
    return axis.stamps is not None and axis.stamps.utc is not None


def _ticks(axis: Axis) -> Ints:
    assert axis.stamps
    return axis.stamps.local if axis.stamps.utc is None else axis.stamps.utc
