"""How stages tell the user what they are doing: in the log of `scengep` and, on the command line, with bars."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

logger = logging.getLogger("scengep")


class Task:
    """Each iteration is logged at the level DEBUG."""

    def __init__(self, title: str = "", total: int | None = None) -> None:
        self.title, self.total, self.done = title, total, 0

    def advance(self, steps: int = 1, detail: str | None = None) -> None:
        """Count finished steps, and show `detail`, such as the live bounds."""
        self.done += steps
        logger.debug("%s", self.status(detail))

    def status(self, detail: str | None) -> str:
        return f"  {self.title} {self.done}{f'/{self.total}' if self.total else ''} {detail or ''}".rstrip()


class Progress:
    """Notes, and the start and the time of each phase, are logged at the level INFO."""

    @contextmanager
    def task(self, title: str, total: int | None = None) -> Iterator[Task]:
        started = time.monotonic()
        logger.info("%s", title)
        yield Task(title, total)
        logger.info("%s took %.2f s", title, time.monotonic() - started)

    def note(self, text: str) -> None:
        """Say one line that stays on the screen."""
        logger.info("%s", text)
