"""Work on several cores. Threads run side by side while HiGHS, numpy or a compiled kernel has the work."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

T = TypeVar("T")
U = TypeVar("U")

_pool = cache(ThreadPoolExecutor)


def on_cores(work: Callable[[T], U], items: Sequence[T], cores: int) -> list[U]:
    """Map in order. `work` must not call this itself, since it would wait for its own thread."""
    if cores == 1 or len(items) < 2:
        return list(map(work, items))
    if len(items) > cores:
        return list(_pool(cores).map(work, items))
    others = [_pool(cores).submit(work, item) for item in items[1:]]  # this thread is awake already, and takes one
    try:
        first = work(items[0])
    finally:
        wait(others)
    return [first, *(each.result() for each in others)]


def one_blas_thread() -> AbstractContextManager[Any]:
    """Idle BLAS threads spin, and would take the cores from our own threads and from the other ranks."""
    return threadpool_limits(limits=1, user_api="blas")
