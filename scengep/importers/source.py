"""Rows of another tool's tables, with errors that name the file, row and column."""

from collections.abc import Collection
from dataclasses import dataclass, field
from math import isnan, nan
from pathlib import Path

import numpy as np

from scengep.errors import InputError, Problem
from scengep.files.tables import RawTable, read_table
from scengep.values import Floats


class Source:
    """A table whose headers are matched without regard to case."""

    def __init__(self, path: Path, *, skip_unheaded: bool = False) -> None:
        if not path.is_file():
            raise InputError(Problem("this file is missing", str(path)))
        self.raw: RawTable = read_table(path, skip_unheaded=skip_unheaded)
        self.name = path.name
        self._headers = {header.lower(): header for header in self.raw.columns}
        self._numbers: dict[str, Floats] = {}

    def __contains__(self, column: str) -> bool:
        start = column.lower().removesuffix("*")
        return any(each.startswith(start) for each in self._headers) if column.endswith("*") else start in self._headers

    def __len__(self) -> int:
        return len(self.raw.rows)

    def header(self, column: str) -> str:
        """The header that is `column`, or for a name that ends in *, the first that begins like it."""
        start = column.lower().removesuffix("*")
        for lowered, header in ((column, column),) if column in self.raw.columns else self._headers.items():
            if header == column or (lowered.startswith(start) if column.endswith("*") else lowered == start):
                return header
        raise InputError(Problem("this column is missing", self.raw.file, self.raw.header_row, column))

    def texts(self, column: str) -> list[str]:
        return self.raw.texts(self.header(column))

    def numbers(self, column: str, blank: float | None = None) -> Floats:
        problems: list[Problem] = []
        values = self.raw.numbers(self.header(column), problems, blank)
        if problems:
            raise InputError(problems)
        return values

    def first(self, column: str, count: int) -> Floats:
        """The numbers in so many rows. Those below may be blank."""
        values = self.numbers(column, nan)[:count]
        for place in np.flatnonzero(np.isnan(values))[:1].tolist():
            raise Record(self, place).fault(column, "a number is missing")
        return values

    def matrix(self, columns: Collection[str]) -> Floats:
        return np.column_stack([self.numbers(column) for column in columns])

    def records(self) -> list["Record"]:
        return [Record(self, place) for place in range(len(self))]

    def cell(self, column: str, place: int) -> float:
        """A number, or nan where the cell is blank."""
        if column not in self._numbers:
            self._numbers[column] = self.numbers(column, nan)
        return float(self._numbers[column][place])


@dataclass(frozen=True)
class Record:
    """One row, which remembers the columns that were asked for, in lower case."""

    source: Source
    place: int
    read: set[str] = field(default_factory=set)

    def text(self, column: str, default: str | None = None) -> str:
        self.read.add(column.lower())
        if default is not None and column not in self.source:
            return default
        return self.source.raw.frame[self.source.header(column)].iat[self.place] or default or ""

    def number(self, column: str, default: float | None = None) -> float:
        self.read.add(column.lower())
        value = nan if default is not None and column not in self.source else self.source.cell(column, self.place)
        if not isnan(value):
            return value
        if default is None:
            raise self.fault(column, "a number is missing")
        return default

    def fault(self, column: str, message: str) -> InputError:
        return InputError(Problem(message, self.source.raw.file, int(self.source.raw.rows[self.place]), column))
