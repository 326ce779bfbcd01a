"""One study run for every combination of some keys' values, giving one table and a sensitivity figure."""

import json
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from math import prod
from pathlib import Path
from threading import Event
from typing import Any

import pandas as pd

from scengep import storage
from scengep.case.write import STUDY_FILE
from scengep.errors import InputError, NoPlanError, Problem
from scengep.files.atomic import write_text
from scengep.files.tables import write_table
from scengep.mpi import communicator
from scengep.progress import Progress
from scengep.report.capacity import final_capacity
from scengep.report.page import render_sweep
from scengep.result import Result
from scengep.study import Study, load, run
from scengep.study_file import parse_value

MOST_RUNS = 10_000
TABLE, RUNS = "sweep.csv", "runs"
_CAPACITY = "capacity_mw:"  # starts the column of one technology
_PLAN = "plan and zones"  # the part of a row that the report draws, and the table leaves out
_FIGURES = ("objective", "expected", "cvar", "bound", "gap", "seconds")


def parse_variations(assignments: Iterable[str]) -> dict[str, list[Any]]:
    """From `KEY=VALUE,VALUE` texts. Values are read as `--set` reads them, and may be lists."""
    variations: dict[str, list[Any]] = {}
    for assignment in assignments:
        key, _, text = (part.strip() for part in assignment.partition("="))
        if not key or not text or key in variations:
            fault = "names its key a second time" if key in variations else "is not KEY=VALUE,VALUE"
            raise InputError(Problem(f"--vary {assignment!r} {fault}", remedy="Example: --vary risk.weight=0,0.5,0.9"))
        values = parse_value(f"[{text}]")
        if not isinstance(values, list):
            values = [parse_value(part.strip()) for part in text.split(",")]
        variations[key] = values[0] if len(values) == 1 and isinstance(values[0], list) else values
    return variations


def sweep(
    path: Path,
    variations: Mapping[str, Sequence[Any]],
    overrides: Mapping[str, Any],
    out: Path,
    resume: bool,
    progress: Progress,
) -> pd.DataFrame:
    """Collective. Every combination is checked before any is run. One with no plan gets a row that says why."""
    points = _points(variations, overrides)
    _check(path, points, overrides)
    if not (resume and communicator().on_root((out / RUNS).is_dir)):
        remedy = "Choose another, or pass --resume to continue the sweep in it."
        communicator().on_root(lambda: storage.check_new_folder(out, remedy))
    rows, interrupted = [], Event()
    for number, point in enumerate(points, 1):
        shown = {
            key: value if isinstance(value, str) else json.dumps(value, default=str) for key, value in point.items()
        }
        progress.note(f"Run {number} of {len(points)}: {', '.join(map('='.join, shown.items()))}")
        folder = f"{RUNS}/{number}"
        row = _run(load(path, {**overrides, **point}), out / folder, progress, interrupted)
        rows.append({**shown, "folder": folder, **row})
        if communicator().on_root(interrupted.is_set):
            break
    columns = [*variations, "status", "unit", *_FIGURES, "folder", "note"]
    results = {number: row.pop(_PLAN) for number, row in enumerate(rows) if _PLAN in row}
    table = pd.DataFrame(rows)
    table = table.reindex(columns=[*columns, *table.columns.drop(columns, errors="ignore")])
    if communicator().on_root(lambda: table["objective"].isna().all()):
        raise NoPlanError(f"No run of the sweep has one. The first: {rows[0]['note']}")
    communicator().on_root(lambda: _write(table, list(variations), len(points), results, out))
    return table


def _points(variations: Mapping[str, Sequence[Any]], overrides: Mapping[str, Any]) -> list[dict[str, Any]]:
    if both := sorted(set(variations) & set(overrides)):
        raise InputError(Problem("it is both set and varied", "--vary", key=key) for key in both)
    if not 0 < (count := prod(map(len, variations.values()))) <= MOST_RUNS:
        raise InputError(Problem(f"a sweep has from 1 to {MOST_RUNS:,} runs, not {count:,}", "--vary"))
    return [dict(zip(variations, values, strict=True)) for values in product(*variations.values())]


def _check(path: Path, points: Sequence[Mapping[str, Any]], overrides: Mapping[str, Any]) -> None:
    problems: list[Problem] = []
    units = set()
    for point in points:
        try:
            settings = load(path, {**overrides, **point}).settings
            units.add((settings.case.money, getattr(settings.model, "unit", "")))
        except InputError as error:
            problems += error.problems
    if len(units) > 1:
        problems.append(Problem("the runs would differ in their unit of money", "--vary"))
    if problems:
        raise InputError(dict.fromkeys(problems))


def _run(study: Study, folder: Path, progress: Progress, interrupted: Event) -> dict[str, Any]:
    if communicator().on_root(lambda: _is_finished(study, folder)):
        return communicator().on_root(lambda: _row(storage.load_result(folder)))
    try:
        result = run(study, folder, communicator().on_root(folder.exists), progress=progress, interrupted=interrupted)
    except NoPlanError as error:
        return {"status": "no_plan", "note": str(error)}
    return communicator().on_root(lambda: _row(result))


def _is_finished(study: Study, folder: Path) -> bool:
    if not (folder / storage.SUMMARY).exists():
        return False
    summary, stored = storage.load_summary(folder), tomllib.loads((folder / STUDY_FILE).read_text(encoding="utf-8"))
    is_same = stored == study.resolved and summary["input_hashes"] == study.input_hashes
    return is_same and summary["status"] != "time_limit"


def _row(result: Result) -> dict[str, Any]:
    row = {key: result.summary[key] for key in ("status", "unit", *_FIGURES)} | {"note": ""}
    row[_PLAN] = Result(
        result.summary, {name: result.tables[name] for name in ("plan", "zones") if name in result.tables}
    )
    return row | {_CAPACITY + str(name): mw for name, mw in final_capacity(result.plan).items()}


def _write(table: pd.DataFrame, keys: Sequence[str], planned: int, results: Mapping[int, Result], out: Path) -> None:
    table = table.astype(dict.fromkeys(_FIGURES, float))
    write_text(out / storage.REPORT, render_sweep(table, keys, planned, results))
    write_table(table, out / TABLE)
