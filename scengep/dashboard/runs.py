"""The dashboard's runs: one in progress, on a thread, and the finished ones in its folder."""

import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from threading import Event, Thread
from typing import Any

from scengep import storage
from scengep.case.write import STUDY_FILE
from scengep.errors import InputError, NoPlanError
from scengep.progress import Progress, Task
from scengep.study import Study, run

_PREFIX = "run-"


@dataclass
class Stage(Task):
    title: str
    total: int | None
    done: int = 0
    detail: str = ""

    def advance(self, steps: int = 1, detail: str | None = None) -> None:
        self.done, self.detail = self.done + steps, self.detail if detail is None else detail


class Running(Progress):
    """Starts at once, and keeps its progress for the page to read."""

    def __init__(self, study: Study, out: Path) -> None:
        self.folder = next(path for number in count(1) if not (path := out / f"{_PREFIX}{number}").exists())
        self.folder.mkdir(parents=True)
        self.stages: list[Stage] = []
        self.failure, self.interrupted = "", Event()
        self.thread = Thread(target=self._work, args=(study,), daemon=True)
        self.thread.start()

    @contextmanager
    def task(self, title: str, total: int | None = None) -> Iterator[Task]:
        self.stages.append(Stage(title, total))
        try:
            yield self.stages[-1]
        finally:
            self.stages.pop()

    def _work(self, study: Study) -> None:
        try:
            run(study, self.folder, progress=self, interrupted=self.interrupted)
        except (InputError, NoPlanError, OSError) as error:
            self.failure = str(error)
        except Exception as error:
            self.failure = f"The run failed: {error!r}"
            raise


def finished_runs(out: Path) -> list[Path]:
    """The latest first."""
    folders = (summary.parent for summary in out.glob(f"{_PREFIX}*/{storage.SUMMARY}"))
    return sorted(folders, key=lambda folder: (len(folder.name), folder.name), reverse=True)


def settings_of(folder: Path) -> dict[str, Any]:
    """The study that a run solved, by dotted key."""
    return dict(_flatten(tomllib.loads((folder / STUDY_FILE).read_text(encoding="utf-8"))))


def _flatten(section: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in section.items():
        yield from _flatten(value, f"{prefix}{name}.") if isinstance(value, dict) else [(prefix + name, value)]
