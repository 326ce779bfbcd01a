"""Limits on the size of a study, well above real use, and the memory that each method needs."""

import os
from contextlib import suppress
from pathlib import Path

from scengep.errors import InputError, Problem
from scengep.mpi import communicator

MOST_FILE_BYTES = 2_000_000_000
MOST_SCENARIOS = 1_000_000  # also the leaves of a tree
MOST_STAGES = 200
MOST_VARIABLES = 2_000_000_000
MOST_WORKERS = 4096
MOST_LATENT_SIZE = 1024
MOST_YEAR_HOURS = 10_000_000
MOST_NESTING = 20  # of the sections and lists of a study file
LARGEST_NUMBER = 1e15  # HiGHS refuses a coefficient from here on

# Lower than was ever measured, so that no run is refused that could have ended.
_BYTES_PER_VARIABLE = {"ef": 700, "ph": 700, "slblr": 400, "stacked": 400, "interior": 100, "benders": 15}
_SHARED_BY_RANKS = ("ph", "interior", "benders")
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def beyond_limit(value: float) -> str:
    return f"{value:.3g} is beyond the limit of {LARGEST_NUMBER:g}"


def memory_bytes() -> float:
    """The machine's memory, or its container's or the process's limit if less. Infinite where none can be read."""
    sizes = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(ImportError):
        import resource

        limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
        sizes += [limit for limit in limits if limit != resource.RLIM_INFINITY]
    for file in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            sizes.append(int(Path(file).read_text()))
    return min(sizes)


def check_size(variables: int, method: str, smaller: str) -> None:
    """Collective. Refuse a model that cannot be solved here. `smaller` says how to shrink it."""
    size = f"the model has about {variables:,} variables"
    if variables > MOST_VARIABLES:
        raise InputError(Problem(f"{size}, and the limit is {MOST_VARIABLES:,}", remedy=f"Shrink it: {smaller}."))
    needed = variables * _BYTES_PER_VARIABLE[method] / (communicator().size if method in _SHARED_BY_RANKS else 1)
    if needed > (memory := communicator().on_root(memory_bytes)):
        message = f"{size}, for which `{method}` needs over {needed / 1e9:.3g} GB, and there are {memory / 1e9:.3g} GB"
        other = "Run on several machines under mpiexec" if method == "benders" else "Use `benders`"
        raise InputError(Problem(message, key="solve.method", remedy=f"{other}, or {smaller}."))
