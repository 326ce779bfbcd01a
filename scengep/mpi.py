"""The processes of one run: MPI ranks under `mpiexec`, otherwise this process alone, with no MPI library needed."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

from scengep.errors import InputError, NoPlanError, Problem

T = TypeVar("T")

_MOST_THREADS_PER_CORE = 4  # more would gain nothing, and the system may refuse to start them
_SIZE_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")


@dataclass(frozen=True)
class Communicator:
    """Every method is collective: all ranks must call it, in the same order. `Communicator()` is this process alone."""

    comm: Any = None
    rank: int = 0
    size: int = 1

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    def gather(self, value: T) -> list[T]:
        """Every rank's value, on every rank."""
        return self.comm.allgather(value) if self.comm else [value]

    def gather_all(self, compute: Callable[[], list[T]]) -> list[T]:
        """Every rank's items in one list. An error meant for the user, on any rank, is raised on all."""
        if not self.comm:
            return compute()
        try:
            outcome: Any = compute()
        except (InputError, NoPlanError) as error:
            outcome = error
        for share in (shares := self.gather(outcome)):
            if isinstance(share, Exception):
                raise share
        return [item for share in shares for item in share]

    def total(self, values: Any) -> Any:
        """The sum of every rank's array, the same to the last bit on all of them."""
        return self.comm.bcast(self.comm.reduce(values)) if self.comm else values

    def on_root(self, compute: Callable[[], T]) -> T:
        """Compute on one rank and share the result. An error meant for the user is raised on all."""
        if not self.comm:
            return compute()
        outcome: Any = None
        if self.is_root:
            try:
                outcome = compute()
            except (InputError, NoPlanError) as error:
                outcome = error
        outcome = self.comm.bcast(outcome)
        if isinstance(outcome, InputError | NoPlanError):
            raise outcome
        return outcome

    def first(self, count: int) -> "Communicator | None":
        """The first so many ranks. None on the others."""
        if count == self.size:
            return self
        comm = self.comm.Split(int(self.rank < count))
        return Communicator(comm, self.rank, count) if self.rank < count else None

    def share(self, count: int) -> range:
        """This rank's run of `count` items."""
        return range(count * self.rank // self.size, count * (self.rank + 1) // self.size)

    def cores(self, asked: int | None) -> int:
        """How many cores this process should use."""
        present = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        if asked:
            return min(asked, _MOST_THREADS_PER_CORE * present)
        return 1 if self.size > 1 else present


@cache
def communicator() -> Communicator:
    """The ranks that this process was started among."""
    if all(os.environ.get(name, "1") == "1" for name in _SIZE_VARIABLES) and "PMIX_RANK" not in os.environ:
        return Communicator()
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        remedy = "Install the `mpi` extra, or mpi4py beside your cluster's MPI library."
        raise InputError(Problem(f"started under mpiexec, but MPI cannot be loaded ({error})", remedy=remedy)) from None
    comm = MPI.COMM_WORLD
    return Communicator(comm, comm.rank, comm.size) if comm.size > 1 else Communicator()
