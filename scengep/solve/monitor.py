"""The course of a search: its bounds are recorded, shown, and saved with its checkpoints."""

import time
from collections.abc import Mapping
from dataclasses import astuple
from math import inf, isfinite
from typing import Any

from scengep.progress import Task
from scengep.solve.checkpoint import load_checkpoint, save_checkpoint
from scengep.solve.control import Control
from scengep.solve.solution import Iteration, relative_gap

_SAVING_SHARE = 0.04  # of the time, at most


class Monitor:
    def __init__(self, checkpoint: str, control: Control, task: Task) -> None:
        self.checkpoint, self.control, self.task = checkpoint, control, task
        self.history: list[Iteration] = []
        self.iterations = 0  # since this run began or resumed
        self.saving_seconds = 0.0
        self._started = self._saved = time.monotonic()

    def record(self, bound: float, objective: float, detail: str = "") -> None:
        """An infinite value is one that is not known yet."""
        values = [each if isfinite(each) else None for each in (bound, objective)]
        self.history.append(Iteration(len(self.history) + 1, time.monotonic() - self._started, *values))
        self.iterations += 1
        shown = [f"{name} {each:.6g}" for name, each in (("bound", bound), ("best", objective)) if isfinite(each)]
        shown += [f"gap {relative_gap(objective, bound):.3%}"] if len(shown) == 2 else []
        self.task.advance(detail=("  ".join(shown) or "no bound yet") + detail)

    @property
    def is_saving_due(self) -> bool:
        return _SAVING_SHARE * (time.monotonic() - self._saved) > self.saving_seconds

    def save(self, arrays: Mapping[str, Any], facts: Mapping[str, Any], on_every_rank: bool = False) -> None:
        began, history = time.monotonic(), [*map(astuple, self.history)]
        save_checkpoint(self.control, self.checkpoint, arrays, {**facts, "history": history}, on_every_rank)
        self._saved = time.monotonic()
        self.saving_seconds = max(self.saving_seconds, self._saved - began)

    def load(self) -> tuple[dict[str, Any], dict[str, Any]] | None:
        """The arrays and facts that this search saved, if it is resuming."""
        return load_checkpoint(self.control, self.checkpoint)

    def resume(self, facts: Mapping[str, Any]) -> float:
        """Carry on with a saved history. Returns its last bound."""
        self.history = [Iteration(*each) for each in facts["history"]]
        self._started -= self.history[-1].seconds
        return -inf if self.history[-1].bound is None else self.history[-1].bound
