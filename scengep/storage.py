"""Result folders. One is whole if it has a summary, which is written last."""

import json
import math
import os
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scengep.errors import InputError, Problem
from scengep.files.atomic import PARTIAL_PREFIX, atomic_folder, write_text
from scengep.files.tables import read_table, write_table
from scengep.files.text import read_text
from scengep.result import Result

FORMAT_VERSION = 1
SUMMARY, REPORT, CHECKPOINT = "summary.json", "report.html", "checkpoint"
EXAMPLE = "example"  # where the demo keeps its study

_CONTENTS = "contents.json"  # the files of the result, and which columns of each table are not numbers


def check_new_folder(out: Path, remedy: str = "Choose a new or empty folder.") -> None:
    """Refuse, before any work is done, a folder that cannot be written or that holds anything."""
    if _entries(out):
        raise InputError(Problem("the folder is not empty", str(out), remedy=remedy))


def check_result_folder(out: Path, *, overwrite: bool, resume: bool) -> None:
    """The same for a result, which may replace or continue an earlier one if that is asked for."""
    entries = _entries(out)
    ours = _CONTENTS in entries or _is_unfinished(out, entries)
    if not ours:
        check_new_folder(out, "It holds no scengep result, so nothing in it is replaced. Choose another.")
    elif not overwrite and not resume:
        check_new_folder(out, "Choose another, pass --overwrite to replace the run in it, or --resume to continue it.")


def write_result(result: Result, out: Path, texts: Mapping[str, str]) -> None:
    """Write the summary, the tables and further `texts` by file name, in place of any earlier result's files."""
    earlier = set(_read_json(out / _CONTENTS).get("files", ())) if (out / _CONTENTS).exists() else set()
    files = [*(f"{name}.csv" for name in result.tables), *texts]
    if in_the_way := [name for name in files if name not in earlier and (out / name).exists()]:
        raise InputError(Problem("is no part of a result, and is in the way", str(out / name)) for name in in_the_way)
    kinds = {name: _column_kinds(table) for name, table in result.tables.items()}
    contents = {"format_version": FORMAT_VERSION, "files": files, "tables": kinds}
    with atomic_folder(out, last=SUMMARY) as folder:
        for name, table in result.tables.items():
            write_table(table, folder / f"{name}.csv")
        for name, text in {**texts, _CONTENTS: _json(contents), SUMMARY: _json(result.summary)}.items():
            write_text(folder / name, text)
    for entry in out.iterdir():
        if entry.name in earlier.difference(files):
            entry.unlink()


def remove_checkpoint(out: Path) -> None:
    shutil.rmtree(out / CHECKPOINT, ignore_errors=True)


def load_summary(folder: Path) -> dict[str, Any]:
    return _read_json(folder / SUMMARY)


def load_result(folder: str | Path) -> Result:
    """Read back what a run wrote.

    Args:
        folder: The `out` of `run` or `evaluate`, from this release or an earlier one.

    Returns:
        Its summary and tables.

    Raises:
        InputError: If the folder holds no finished result, or one of its files is damaged.
    """
    folder = Path(folder)
    summary = load_summary(folder)
    tables = {}
    problems: list[Problem] = []
    for name, kinds in _read_json(folder / _CONTENTS).get("tables", {}).items():
        raw = read_table(folder / f"{Path(name).name}.csv")
        columns: dict[str, Any] = {}
        for column in raw.columns:
            if kinds.get(column) == "text":
                columns[column] = raw.texts(column)
            elif kinds.get(column) == "flag":
                columns[column] = [text.lower() == "true" for text in raw.texts(column)]
            else:
                values = raw.numbers(column, problems, blank=np.nan)
                whole = kinds.get(column) == "integer" and np.isfinite(values).all()
                columns[column] = values.astype(int) if whole else values
        tables[name] = pd.DataFrame(columns)
    if problems:
        raise InputError(problems)
    return Result(summary, tables)


def plain(value: Any) -> Any:
    """The value in strict JSON's types. What is not finite becomes None."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _is_unfinished(out: Path, entries: set[str]) -> bool:
    return bool(entries) and entries <= {CHECKPOINT, EXAMPLE} and all((out / name).is_dir() for name in entries)


def _entries(out: Path) -> set[str]:
    nearest = next(path for path in (out, *out.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(Problem(f"cannot be an output folder: {nearest} is a file", str(out)))
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(Problem(f"cannot be an output folder: {nearest} is not writable", str(out)))
    return {entry.name for entry in out.glob("*") if not entry.name.startswith(PARTIAL_PREFIX)}


def _column_kinds(table: pd.DataFrame) -> dict[str, str]:
    names = {"boolean": "flag", "integer": "integer", "floating": "", "mixed-integer-float": "", "empty": ""}
    kinds = {str(name): names.get(pd.api.types.infer_dtype(cells), "text") for name, cells in table.items()}
    return {name: kind for name, kind in kinds.items() if kind}


def _json(value: Any) -> str:
    return json.dumps(plain(value), indent=2, allow_nan=False) + "\n"


def _read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(read_text(path, []))
        version = int(content["format_version"])
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
        raise InputError(Problem("this is not a file of a scengep result", str(path))) from None
    if version > FORMAT_VERSION:
        raise InputError(Problem(f"format {version} is newer than this release", str(path), remedy="Upgrade scengep."))
    return content
