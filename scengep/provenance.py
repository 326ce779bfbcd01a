"""What a run records so that it can be repeated: versions, input hashes and the resolved study."""

import hashlib
import json
import platform
from contextlib import suppress
from copy import deepcopy
from importlib import metadata
from pathlib import Path

from scengep.case.folder import find_tables, find_workbook, tables_in
from scengep.files.sheets import split_sheet
from scengep.study_file import Document, model_options, named_paths

_PACKAGES = ("scengep", "highspy", "pyomo", "mpi-sppy", "numpy", "pandas", "scipy", "torch", "torch-geometric")
_AMONG_TABLES = ("case.folder", "case.workbook", "model.tech")  # a download may lie among unrelated files
CORRECTED = {"model": "2"}  # joins the hashes of a study whose model is no longer that of the first release


def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


def resolve(document: Document, folder: Path) -> Document:
    """The study with absolute paths, so that it runs from any folder."""
    resolved = deepcopy(document)
    if resolved["model"].setdefault("kind", "system") == "system":
        case = resolved.setdefault("case", {})
        case.setdefault("folder", ".")
        if not case.get("workbook") and (workbook := find_workbook(folder / case["folder"])):
            case["workbook"] = str(workbook.resolve())
    for name, field in model_options(resolved["model"]["kind"]).model_fields.items():
        if name.endswith("file") and field.default:
            resolved["model"].setdefault(name, field.default)
    for _, section, name in named_paths(resolved):
        if split_sheet(path := folder / section[name])[0].exists():
            section[name] = str(path.resolve())
    return resolved


def input_hashes(resolved: Document) -> dict[str, str]:
    """SHA-256 of every file that the study names, by key."""
    return {key: file_hash(path) for key, path in _input_files(resolved).items()}


def unread_tables(resolved: Document) -> list[Path]:
    """The tables that lie among the model's own, and that the study does not read."""
    files = _input_files(resolved)
    folders = dict.fromkeys(path.parent for key, path in files.items() if key.startswith(_AMONG_TABLES))
    read = {path.resolve() for path in files.values()}
    return [path for folder in folders for path in tables_in(folder) if path.resolve() not in read]


def _input_files(resolved: Document) -> dict[str, Path]:
    files: dict[str, Path] = {}
    for key, section, name in named_paths(resolved):
        path = split_sheet(Path(section[name]))[0]
        if path.is_dir():
            inside = find_tables(path, [], []).values() if key == "case.folder" else sorted(path.iterdir())
            files |= {f"{key}/{file.name}": file for file in inside}
        else:
            files[key] = path
    return {key: path for key, path in files.items() if path.is_file()}


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def fingerprint(resolved: Document, hashes: dict[str, str]) -> str:
    """Identifies the problem: its inputs and settings, but not how it is solved or shown, nor where its files lie."""
    problem = deepcopy({key: value for key, value in resolved.items() if key not in ("solve", "name", "report")})
    for _, section, name in named_paths(problem):
        section[name] = split_sheet(Path(section[name]))[1]  # the sheet, if one is named
    return hashlib.sha256(json.dumps([problem, hashes], sort_keys=True, default=str).encode()).hexdigest()
