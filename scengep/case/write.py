"""From a Case to a study folder that reads back as the same case."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from scengep.case.axis import Axis, order_steps
from scengep.case.case import Case, SeriesTable
from scengep.case.changes import changes_table
from scengep.case.schema import FORMAT_VERSION, TABLES, CaseOptions, Table
from scengep.case.series import KEY_COLUMNS, TIME
from scengep.case.timeline import REPLACED_OPTIONS, default_timeline
from scengep.errors import InputError
from scengep.files.atomic import atomic_folder, write_text
from scengep.files.tables import write_table

STUDY_FILE = "study.toml"

_MOST_CSV_CELLS = 2_000_000  # larger tables are written as Parquet, which is far faster to read


def write_study(case: Case, sections: Mapping[str, Any], folder: Path, comment: str = "") -> None:
    """Write the study file, with `sections` beside `[case]`, and the tables without the columns left at default."""
    labels = case.time_labels
    if len(set(labels)) != len(case.timeline):
        labels = tuple(str(step + 1) for step in range(len(case.timeline)))
    options, steps = _state_timeline(case, labels)

    frames = {
        name: _without_defaults(case.tables[name], table)
        for name, table in TABLES.items()
        if len(case.tables[name]) or name == "generators"
    }
    frames["demand"] = _wide(case.demand, labels)
    if case.profiles.columns:
        frames["profiles"] = _wide(case.profiles, labels)
    if case.gas_demand.columns:
        days = len(case.timeline.boundaries(24)) - 1
        frames["gas_demand"] = _wide(case.gas_demand, tuple(str(day + 1) for day in range(days)))
    if case.changes:
        frames["changes"] = changes_table(case.changes, case.years)
    if steps is not None:
        frames["steps"] = steps
    if calendar := case.timeline.calendar:
        frames["calendar"] = pd.DataFrame({"period": np.arange(len(calendar)), "cycle": calendar}) + 1

    document: dict[str, Any] = {"format_version": FORMAT_VERSION, "model": {"kind": "system"}, "case": {}, **sections}
    document["case"] = options | dict(sections.get("case", {}))
    heading = "".join(f"# {line}".rstrip() + "\n" for line in comment.splitlines())
    with atomic_folder(folder, last=STUDY_FILE) as partial:
        for name, frame in frames.items():
            suffix = "parquet" if frame.size > _MOST_CSV_CELLS else "csv"
            write_table(frame, partial / document["case"].get("folder", ".") / f"{name}.{suffix}")
        write_text(partial / STUDY_FILE, heading + "\n" * bool(heading) + tomli_w.dumps(document))


def _state_timeline(case: Case, labels: tuple[str, ...]) -> tuple[dict[str, Any], pd.DataFrame | None]:
    """The `[case]` section, and a steps table if the options alone would not give this timeline back."""
    timeline = case.timeline
    options = case.options.model_dump(exclude_defaults=True, exclude={"folder"})
    step_hours = _implied_step_hours(labels, case.options)
    try:
        implied = default_timeline(timeline.step_hours, case.options)
    except InputError:
        options.pop("cycle_hours")
        implied = default_timeline(timeline.step_hours, CaseOptions(**options))

    columns: dict[str, Any] = {}
    if not np.array_equal(timeline.weight_hours, implied.weight_hours):
        columns["weight_hours"] = timeline.weight_hours
    if not np.array_equal(timeline.policy_hours, timeline.weight_hours):
        columns["policy_hours"] = timeline.policy_hours
    if timeline.cycles != implied.cycles:
        columns["cycle"] = [number for number, cycle in enumerate(timeline.cycles, 1) for _ in cycle]
    if not columns and (timeline.step_hours == step_hours).all():
        return options, None
    columns = {TIME: labels, "step_hours": timeline.step_hours, **columns}
    replaced = {REPLACED_OPTIONS.get(column) for column in columns}
    return {key: value for key, value in options.items() if key not in replaced}, pd.DataFrame(columns)


def _implied_step_hours(labels: tuple[str, ...], options: CaseOptions) -> float:
    """The step length that a reader would take from these labels; nan if they need a steps table."""
    places = np.arange(len(labels))
    try:
        axis = order_steps(Axis("", "", places, labels), places, options.step_hours, [])
    except InputError:
        return np.nan
    step_hours = options.step_hours or axis.step_hours or 1.0
    return step_hours if axis.labels == labels and axis.step_hours in (None, step_hours) else np.nan


def _without_defaults(frame: pd.DataFrame, table: Table) -> pd.DataFrame:
    columns: dict[str, list[Any]] = {"name": frame.index.tolist()}
    for column in table.columns:
        cells = frame[column.name].tolist()
        at_default = [cell == column.default or cell != cell for cell in cells]
        if column.default is None or not all(at_default):
            blank = column.default == np.inf
            columns[column.name] = [
                ";".join(cell) if column.kind == "list" else None if blank and cell == np.inf else cell
                for cell in cells
            ]
    return pd.DataFrame(columns, dtype=object)


def _wide(series: SeriesTable, labels: tuple[str, ...]) -> pd.DataFrame:
    blocks = dict(series.values) or {("", ""): np.empty((len(labels), 0))}
    keys = {
        name: np.repeat([key[side] for key in blocks], len(labels))
        for side, name in enumerate(KEY_COLUMNS)
        if any(key[side] for key in blocks)
    }
    values = pd.DataFrame(np.vstack(list(blocks.values())), columns=list(series.columns))
    return pd.concat([pd.DataFrame({**keys, TIME: labels * len(blocks)}), values], axis=1)
