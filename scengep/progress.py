"""How stages tell the user what they are doing. This base class is silent; the command line draws bars."""

from collections.abc import Iterator
from contextlib import contextmanager


class Task:
    def advance(self, steps: int = 1, detail: str | None = None) -> None:
        """Count finished steps, and show `detail` (such as the live bounds) beside the bar."""


class Progress:
    @contextmanager
    def task(self, title: str, total: int | None = None) -> Iterator[Task]:
        yield Task()

    def note(self, text: str) -> None:
        """Say one line that stays on the screen."""
