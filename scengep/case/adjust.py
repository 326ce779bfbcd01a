"""What the study file asks to be done to a series: gaps filled, units scaled, steps resampled. Each leaves a note."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from scengep.case.pieces import Piece
from scengep.case.sources import SeriesSource
from scengep.errors import InputError, Problem
from scengep.files.spelling import listing
from scengep.files.stamps import DAY_SECONDS, HOUR_SECONDS
from scengep.values import Ints

_UNIT = re.compile(r"(?<!/)([kMGT])W(h?)(?![A-Za-z/])")
_MW_PER_UNIT = {"k": 1e-3, "M": 1.0, "G": 1e3, "T": 1e6}


def fill_gaps(
    piece: Piece, rows: Ints, headers: Mapping[str, str], step_hours: float, most_hours: float, notes: list[str]
) -> Piece:
    """Along a straight line between a gap's neighbours. A gap at either end takes the nearest value."""
    axis, steps = piece.axis, np.arange(len(piece.axis))
    values = np.where(axis.places[:, None] < 0, np.nan, piece.values[axis.places])
    problems = []
    for name, series in zip(piece.columns, values.T, strict=True):
        is_missing = np.isnan(series)
        gaps = np.flatnonzero(np.diff(np.r_[False, is_missing, False])).reshape(-1, 2)
        long = [gap for gap in gaps if np.ptp(gap) * step_hours > most_hours + 1e-9 or is_missing.all()]
        for first, stop in long:
            message = f"values are missing for {(stop - first) * step_hours:g} h from {axis.labels[first]}"
            remedy = f"Gaps up to {most_hours:g} h are filled. Add values, or raise fill_gap_hours in {axis.section}."
            remedy = "Pick a column that has values." if is_missing.all() else remedy
            row = int(rows[next(place for place in axis.places[first:] if place >= 0)])
            problems.append(Problem(message, axis.file, row, headers[name], remedy=remedy))
        if len(gaps) and not long:
            series[is_missing] = np.interp(steps[is_missing], steps[~is_missing], series[~is_missing])
            notes.append(
                f"{axis.title}: {is_missing.sum():,} of the {len(axis):,} values of {name} were missing and were"
                f" interpolated, in gaps that begin at {listing(axis.labels[first] for first, _ in gaps)}."
            )
    if problems:
        raise InputError(problems)
    return replace(piece, axis=replace(axis, places=steps), values=values)


def unit_factors(piece: Piece, headers: Mapping[str, str], step_hours: float, is_mixed: bool) -> dict[str, float]:
    """What turns each series into MW, where its header in the file names another unit; nan if no one factor does."""
    factors = {}
    for name in piece.columns:
        if headers[name] != name and (unit := _UNIT.search(headers[name])):
            factors[name] = _MW_PER_UNIT[unit[1]] / ((np.nan if is_mixed else step_hours) if unit[2] else 1)
    return {name: factor for name, factor in factors.items() if not np.isclose(factor, 1)}


def scale(
    piece: Piece,
    source: SeriesSource,
    headers: Mapping[str, str],
    to_mw: Mapping[str, float],
    header_row: int,
    notes: list[str],
) -> Piece:
    """A demand whose header names another unit than MW must be given its factor."""
    axis, given = piece.axis, {} if source.scale is None else source.scale
    factors = given if isinstance(given, dict) else dict.fromkeys(piece.columns, given)
    problems = [
        Problem(f"scale names {name!r}, but no such series is read", axis.file, remedy=f"Change it in {axis.section}.")
        for name in factors
        if name not in piece.columns
    ]
    for name, factor in to_mw.items():
        if np.isnan(factor):
            message = "the column holds energy in steps of different lengths, but demand is in MW"
            remedy = f"Read each part in its own [{axis.section}], with start, before and scale."
        elif name not in factors:
            message = "the header names a unit that differs from MW at this length of step"
            remedy = f"Set scale = {factor:.12g} under {axis.section}, or scale = 1 if the values are in MW."
        else:
            continue
        problems.append(Problem(message, axis.file, header_row, headers[name], remedy=remedy))
    if problems:
        raise InputError(problems)
    for name, factor in factors.items():
        differs = name in to_mw and not np.isclose(factor, to_mw[name], rtol=1e-3)
        doubt = f", though the unit in its header calls for {to_mw[name]:g}" if differs else ""
        notes.append(f"{axis.title}: {name} was multiplied by {factor:g}{doubt}.")
    if not factors:
        return piece
    values = piece.values[axis.places] * [factors.get(name, 1.0) for name in piece.columns]
    return replace(piece, axis=replace(axis, places=np.arange(len(axis))), values=values)


def resample(piece: Piece, hours: float, first_row: int, notes: list[str]) -> Piece:
    """Means of shorter steps, or repeats of longer ones. Either keeps the energy."""
    axis = piece.axis
    old, new = round((axis.step_hours or hours) * HOUR_SECONDS), round(hours * HOUR_SECONDS)
    if old == new or not axis.stamps:
        return piece
    if max(old, new) % min(old, new):
        message = f"steps of {axis.step_hours:g} h cannot be resampled to {hours:g} h"
        remedy = f"Let resample_hours in {axis.section} be a whole multiple or a whole fraction of the step."
        raise InputError(Problem(message, axis.file, first_row, axis.column, remedy=remedy))
    if new < old:
        notes.append(f"{axis.title}: each step of {axis.step_hours:g} h was repeated, to give steps of {hours:g} h.")
        finer = axis.spread(np.full(len(axis), old // new), new)
        return replace(piece, axis=replace(finer, step_hours=new / HOUR_SECONDS))
    count = new // old
    if len(axis) % count or axis.stamps.local[0] % DAY_SECONDS % new:
        message = f"the steps from {axis.labels[0]} to {axis.labels[-1]} do not fill whole steps of {hours:g} h"
        remedy = f'Cut them with start and before under {axis.section}, or set stamps = "end" if they mark ends.'
        raise InputError(Problem(message, axis.file, first_row, axis.column, remedy=remedy))
    notes.append(f"{axis.title}: steps of {axis.step_hours:g} h were averaged to steps of {hours:g} h.")
    values = piece.values[axis.places].reshape(len(axis) // count, count, -1).mean(axis=1)
    coarser = axis.take(np.arange(0, len(axis), count))
    coarser = replace(coarser, places=np.arange(len(values)), step_hours=new / HOUR_SECONDS)
    return replace(piece, axis=coarser, values=values)
