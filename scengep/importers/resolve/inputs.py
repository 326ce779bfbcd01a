"""RESOLVE's input tables, whose leading columns are their keys."""

from functools import cache, cached_property
from pathlib import Path

import numpy as np

from scengep.errors import InputError, Problem
from scengep.importers.source import Record, Source
from scengep.values import Floats, Ints


class Inputs:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._source = cache(lambda file: Source(folder / f"{file}.{'csv' if file == 'flexible_params' else 'tab'}"))
        self._places = cache(self._index)
        self.years = [int(row.number("period")) for row in self.rows("period_discount_factors")]
        self.days, self.hours, self.months = (self._clock(name) for name in ("day_id", "hour_of_day", "month"))

    def rows(self, file: str) -> list[Record]:
        return self._source(file).records()

    def _index(self, file: str, count: int) -> dict[tuple[str, ...], int]:
        source = self._source(file)
        return {
            key: place for place, key in enumerate(zip(*map(source.texts, source.raw.columns[:count]), strict=True))
        }

    def row(self, file: str, *key: object) -> Record | None:
        place = self._places(file, len(key)).get(tuple(map(str, key)))
        return None if place is None else Record(self._source(file), place)

    def lookup(self, file: str, column: str, *key: object, default: float | None = None) -> float:
        if row := self.row(file, *key):
            return row.number(column)
        if default is None:
            raise InputError(Problem(f"there is no row for {', '.join(map(str, key))}", self._source(file).raw.file))
        return default

    def yearly(self, file: str, column: str, *key: object, default: float | None = None) -> list[float]:
        return [self.lookup(file, column, *key, year, default=default) for year in self.years]

    def by_day(self, file: str, column: str, *key: object) -> Floats:
        return np.array([self.lookup(file, column, *key, day) for day in self.days])

    def by_hour(self, file: str, column: str, *key: object) -> Floats:
        return np.array([self.lookup(file, column, *key, *when) for when in zip(self.days, self.hours, strict=True)])

    def by_timepoint(self, file: str, column: str, *key: object) -> list[Floats]:
        """A series for each year."""
        return [
            np.array([self.lookup(file, column, *key, point.text("timepoint_id")) for point in points])
            for points in self._timepoints
        ]

    def zones_with(self, flag: str) -> tuple[str, ...]:
        return tuple(row.text("zone") for row in self.rows("zones") if row.number(flag))

    @cached_property
    def _timepoints(self) -> list[list[Record]]:
        points = sorted(self.rows("timepoints"), key=lambda row: (row.number("day_id"), row.number("hour_of_day")))
        return [[point for point in points if point.number("period_id") == year] for year in self.years]

    def _clock(self, column: str) -> Ints:
        first, *others = ([int(point.number(column)) for point in points] for points in self._timepoints)
        if not first or any(other != first for other in others):
            raise InputError(Problem("every period must have the same days", self._source("timepoints").raw.file))
        return np.array(first)
