"""Failures that a user can act on. The command line turns them into exit codes, without a traceback."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Problem:
    """One fault in the input: what is wrong, where, and what to do about it."""

    message: str
    file: str | None = None
    row: int | None = None  # as an editor or a spreadsheet numbers it: the header is row 1
    column: str | None = None
    key: str | None = None  # a dotted study key
    remedy: str | None = None

    def __str__(self) -> str:
        parts = (
            self.file,
            self.row and f"row {self.row}",
            self.column and f"column {self.column}",
            self.key and f"key {self.key}",
        )
        place = ", ".join(part for part in parts if part)
        text = f"{place}: {self.message}" if place else self.message
        return f"{text.rstrip('.')}. {self.remedy}" if self.remedy else text


class InputError(Exception):
    """Bad input (exit code 2). Holds every problem found, not only the first."""

    def __init__(self, problems: Problem | Iterable[Problem]) -> None:
        self.problems = (problems,) if isinstance(problems, Problem) else tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class NoPlanError(Exception):
    """The problem is infeasible or unbounded, or no plan was found in time (exit code 3)."""
