"""Loading mpi-sppy quietly, and telling it about a scenario's stages."""

import io
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from functools import cache
from importlib import import_module
from typing import Any

from scengep.models.program import Stage


def sppy(module: str) -> Any:
    """A module of mpi-sppy. It prints no banner, and loads where there is no MPI library."""
    _load()
    return import_module(f"mpisppy.{module}")


@cache
def _load() -> None:
    try:
        import_module("mpi4py.MPI")
    except (ImportError, RuntimeError):
        sys.modules["mpi4py.MPI"] = None  # type: ignore[assignment]  # mpi-sppy falls back only on an ImportError
    with redirect_stdout(io.StringIO()):
        import_module("mpisppy")


def attach_stages(model: Any, stages: Sequence[Stage], probability: float, chances: Sequence[float] = ()) -> None:
    """`chances` are each node's probability given its parent. Only hedging over a tree reads them."""
    node = sppy("scenario_tree").ScenarioNode
    parents = [None, *(stage.node for stage in stages)]
    model._mpisppy_probability = probability
    model._mpisppy_node_list = [
        node(stage.node, chance, depth + 1, 0.0, list(stage.variables), model, parent_name=parents[depth])
        for depth, (stage, chance) in enumerate(zip(stages, chances or [1.0] * len(stages), strict=True))
    ]
