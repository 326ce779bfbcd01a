"""Starter studies: each is a folder here. The tables of system studies are generated when they are written."""

import shutil
from importlib import import_module
from pathlib import Path

from scengep.errors import InputError, Problem

_HERE = Path(__file__).parent
NAMES = tuple(sorted(path.parent.name for path in _HERE.glob("*/study.toml")))


def write_example(name: str, folder: Path) -> None:
    from scengep.files.atomic import atomic_folder
    from scengep.files.spelling import suggest

    if name not in NAMES:
        raise InputError(Problem(f"there is no example {name!r}", remedy=suggest(name, NAMES)))
    maker = f"{name.replace('-', '_')}_case"
    with atomic_folder(Path(folder), last="study.toml") as partial:
        if (_HERE / f"{maker}.py").exists():
            from scengep.case.write import write_study

            case = getattr(import_module(f"{__name__}.{maker}"), maker)()
            write_study(case, {}, partial)  # its bare study file gives way to the commented one
        shutil.copytree(_HERE / name, partial, dirs_exist_ok=True, ignore=shutil.ignore_patterns("__pycache__"))
