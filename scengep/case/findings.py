"""What reading and checking a case turns up."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from scengep.errors import InputError, Problem


@dataclass
class Findings:
    """Problems and notes so far, with what is needed to give each problem its place and to report no fault twice."""

    problems: list[Problem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    files: dict[str, str] = field(default_factory=dict)  # by table
    rows: dict[tuple[str, str], int] = field(default_factory=dict)  # by table and name
    unreadable: set[str] = field(default_factory=set)  # tables whose names are unknown, so cannot be checked against
    faulty: set[tuple[str, str, str]] = field(default_factory=set)  # table, name, column
    change_rows: dict[object, int] = field(default_factory=dict)  # the row of each change

    def add(
        self, table: str, name: str, column: str, message: str, remedy: str | None = None, given: Iterable[str] = ()
    ) -> None:
        """Report a cell, unless it or a column that the verdict rests on (`given`) is already known to be faulty."""
        if any((table, name, other) in self.faulty for other in (column, *given)):
            return
        self.faulty.add((table, name, column))
        row = self.rows.get((table, name))
        self.problems.append(Problem(f"{name!r}: {message}", self.files.get(table, table), row, column, remedy=remedy))

    @contextmanager
    def reading(self, table: str) -> Iterator[None]:
        """Record an InputError and carry on, so that the other tables are checked too."""
        try:
            yield
        except InputError as error:
            self.problems += error.problems
            self.unreadable.add(table)

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(sorted(dict.fromkeys(self.problems), key=lambda it: (it.file or "", it.row or 0)))
