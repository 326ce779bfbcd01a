"""Plan energy investments under uncertainty."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from scengep.errors import InputError, NoPlanError
    from scengep.importers.pypsa.export import solve_pypsa
    from scengep.result import Result
    from scengep.storage import load_result
    from scengep.study import Study, evaluate, load, run

__all__ = ["InputError", "NoPlanError", "Result", "Study", "evaluate", "load", "load_result", "run", "solve_pypsa"]

_HOMES = {"InputError": "errors", "NoPlanError": "errors", "Result": "result", "load_result": "storage"}
_HOMES |= {"solve_pypsa": "importers.pypsa.export"}


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line starts at once."""
    if name not in __all__:
        raise AttributeError(f"module 'scengep' has no attribute {name!r}")
    return getattr(import_module(f"scengep.{_HOMES.get(name, 'study')}"), name)


def __dir__() -> list[str]:
    """So that completion and the API reference find the names before they are imported."""
    return __all__
