"""What a long computation needs from its caller: when to stop, where to save, whom to tell."""

import time
from dataclasses import dataclass, field, replace
from math import inf
from pathlib import Path
from threading import Event

from scengep.mpi import Communicator, communicator
from scengep.progress import Progress


@dataclass(frozen=True)
class Control:
    progress: Progress = field(default_factory=Progress)
    deadline: float = inf  # on the clock of `time.monotonic`
    interrupted: Event = field(default_factory=Event)  # set by Ctrl-C
    checkpoints: Path | None = None  # folder for checkpoints; None: keep none
    resume: bool = False  # start from the checkpoint found there
    needs_bound: bool = True  # false where the bound of the linear relaxation will do, so that there is no branching
    needs_vertex: bool = True  # false where only prices are read, so that an interior point will do
    fingerprint: str = ""  # identifies the problem, so that another problem's checkpoint is refused
    outdated_fingerprint: str = ""  # that of the same study before its model was corrected
    ranks: Communicator = field(default_factory=communicator)  # those that work together

    @classmethod
    def alone(cls) -> "Control":
        """For a solve that one rank does by itself, in silence and to its end."""
        return cls(ranks=Communicator())

    def aside(self) -> "Control":
        """For further solves, which must neither draw bars nor touch the main solve's checkpoint."""
        return replace(self, progress=Progress(), checkpoints=None, resume=False)

    def inside(self, folder: str) -> "Control":
        """For a stage that keeps checkpoints of its own."""
        return replace(self, checkpoints=self.checkpoints and self.checkpoints / folder)

    def within(self, share: float) -> "Control":
        """For a stage that may take this share of the time that is left."""
        return replace(self, deadline=time.monotonic() + share * self.seconds_left)

    @property
    def seconds_left(self) -> float:
        return 0.0 if self.interrupted.is_set() else max(self.deadline - time.monotonic(), 0.0)

    @property
    def should_stop(self) -> bool:
        """Ranks may disagree on this: let one decide for all."""
        return self.seconds_left == 0
