"""Failures that a user can act on. The command line turns them into exit codes, without a traceback."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

_MOST_ALIKE = 5
_NAMES_AND_NUMBERS = re.compile(r"""'[^']*'|"[^"]*"|-?\d[\d.,e+-]*""")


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
        return "\n".join(self.lines())

    def lines(self) -> list[str]:
        """One for each problem, except that a long run of problems that differ only in names and numbers is counted."""
        alike: dict[object, list[Problem]] = {}
        for each in self.problems:
            pattern = _NAMES_AND_NUMBERS.sub("", each.message) if each.row else each
            alike.setdefault((each.file, each.column, each.key, pattern), []).append(each)
        counted: dict[Problem, list[Problem]] = {}
        for group in (group for group in alike.values() if len(group) > _MOST_ALIKE + 1):
            first, *rest = group[_MOST_ALIKE:]
            message = f"{len(rest) + 1:,} more problems like these, up to row {max(each.row or 0 for each in group)}"
            counted |= {each: [] for each in rest} | {first: [replace(first, message=message, remedy=None)]}
        return [str(shown) for each in self.problems for shown in counted.get(each, [each])]


class NoPlanError(Exception):
    """The problem is infeasible or unbounded, or no plan was found in time (exit code 3)."""
