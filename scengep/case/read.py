"""From a folder of tables to a checked Case."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from scengep.case.axis import Axis, align
from scengep.case.case import Case, Change, SeriesTable, Timeline, complete_table
from scengep.case.changes import read_changes
from scengep.case.check import check_contents, used_profiles
from scengep.case.findings import Findings
from scengep.case.folder import find_tables
from scengep.case.idle import idle_notes
from scengep.case.rows import check_header, read_rows
from scengep.case.schema import TABLES, CaseOptions
from scengep.case.series import TIME, Key, SeriesFile, read_axes, read_series
from scengep.case.timeline import CALENDAR_COLUMNS, STEP_COLUMNS, build_timeline, default_timeline
from scengep.errors import InputError, Problem
from scengep.files.spelling import listing
from scengep.files.stamps import to_datetime
from scengep.files.tables import RawTable, read_table

Axes = dict[str, dict[Key, Axis]]  # by table


def read_case(options: CaseOptions, base: Path) -> Case:
    """Read the tables in `base / options.folder`. An InputError lists every problem in them."""
    folder = base / options.folder
    if not folder.is_dir():
        raise InputError(Problem(f"there is no folder {folder}", key="case.folder"))
    findings = Findings()
    paths = find_tables(folder, findings.problems, findings.notes)
    findings.files.update({name: str(path) for name, path in paths.items()})
    for name in ("zones", "demand", "hydro" if "hydro" in paths else "generators"):
        if name not in paths:
            _report_missing(name, "every case needs it", folder, findings)

    files = _read_wide("profiles", paths, (), findings)
    tables = _read_tables(paths, files["profiles"].columns if files else (), findings)
    files = _read_wide("demand", paths, tuple(tables["zones"].index), findings) | files
    if "fuels" not in paths and any(tables["generators"]["fuel"]):
        _report_missing("fuels", "generators name a fuel", folder, findings)
    if "profiles" not in paths and (used := used_profiles(tables)):
        _report_missing("profiles", f"these are not numbers, so must be profiles: {listing(used)}", folder, findings)

    timeline, axes = _read_time(options, paths, files, findings)
    demand, profiles = (
        files[name].table(axes[name]) if name in files else SeriesTable() for name in ("demand", "profiles")
    )
    changes: tuple[Change, ...] = ()
    if "changes" in paths:
        with findings.reading("changes"):
            changes = read_changes(paths["changes"], tables, profiles.columns, findings)
    gas_demand = _read_gas_demand(paths, tuple(tables["gas_nodes"].index), findings)
    case = Case(options, tables, timeline, demand, profiles, gas_demand=gas_demand, changes=changes)
    check_contents(case, findings)
    findings.raise_problems()
    notes = tuple(dict.fromkeys(findings.notes + _dating_notes(axes) + idle_notes(case)))
    first = next(iter(axes["demand"].values()))
    dated = next((axis for by_key in axes.values() for axis in by_key.values() if axis.stamps), first)
    return replace(case, time_labels=first.labels, notes=notes, time_stamps=() if dated is first else dated.labels)


def _read_gas_demand(paths: Mapping[str, Path], nodes: tuple[str, ...], findings: Findings) -> SeriesTable:
    """It has a row for each day."""
    for file in _read_wide("gas_demand", paths, nodes, findings).values():
        axes = read_axes(file, (), 24.0, findings)
        with findings.reading("gas_demand"):
            return file.table(
                dict(zip(axes, align(list(axes.values()), 24.0, findings.notes), strict=True)) if axes else {}
            )
    return SeriesTable()


def _report_missing(table: str, reason: str, folder: Path, findings: Findings) -> None:
    findings.problems.append(Problem(f"the file is missing; {reason}", str(folder / f"{table}.csv")))
    findings.unreadable.add(table)


def _read_tables(paths: Mapping[str, Path], profiles: tuple[str, ...], findings: Findings) -> dict[str, pd.DataFrame]:
    tables = {}
    for name, table in TABLES.items():
        if name in paths:
            with findings.reading(name):
                tables[name] = read_rows(table, paths[name], profiles, findings)
    return {name: tables[name] if name in tables else complete_table(name, []) for name in TABLES}


def _read_wide(
    table: str, paths: Mapping[str, Path], names: tuple[str, ...], findings: Findings
) -> dict[str, SeriesFile]:
    if table in paths:
        with findings.reading(table):
            return {table: read_series(paths[table], names, findings)}
    return {}


def _read_plain(table: str, paths: Mapping[str, Path], known: tuple[str, ...], findings: Findings) -> RawTable | None:
    if table in paths:
        with findings.reading(table):
            raw = read_table(paths[table], known)
            findings.notes += raw.notes
            check_header(raw, known, findings)
            return raw
    return None


def _read_time(
    options: CaseOptions, paths: Mapping[str, Path], files: Mapping[str, SeriesFile], findings: Findings
) -> tuple[Timeline, Axes]:
    """Where the time axis is faulty, a stand-in of one step lets the remaining checks go on."""
    steps = _read_plain("steps", paths, STEP_COLUMNS, findings)
    calendar = _read_plain("calendar", paths, CALENDAR_COLUMNS, findings)
    listed = steps.texts(TIME) if steps and TIME in steps.columns else []
    if steps and (repeated := [label for label, count in Counter(listed).items() if count > 1]):
        findings.problems.append(Problem(f"steps listed twice: {listing(repeated)}", steps.file, column=TIME))
    if steps and "step_hours" not in steps.columns and options.step_hours is None:
        message = "the length of the steps is not stated"
        findings.problems.append(
            Problem(message, steps.file, remedy="Add a step_hours column, or set case.step_hours.")
        )

    axes = {name: read_axes(file, listed, options.step_hours, findings) for name, file in files.items()}
    found = [axis for by_key in axes.values() for axis in by_key.values()]
    timeline = default_timeline(np.ones(1), CaseOptions())
    if found:
        with findings.reading("steps"):
            step_hours = options.step_hours or next((axis.step_hours for axis in found if axis.step_hours), 1.0)
            found = align(found, step_hours, findings.notes)
            aligned = iter(found)
            axes = {name: {key: next(aligned) for key in by_key} for name, by_key in axes.items()}
            timeline = build_timeline(np.full(len(found[0]), step_hours), options, steps, calendar, findings)
    return timeline, axes


def _dating_notes(axes: Axes) -> list[str]:
    years: dict[str, dict[str, int]] = {}
    for by_key in axes.values():
        for (weather_year, _), axis in by_key.items():
            if axis.stamps:
                years.setdefault(weather_year, {})[axis.title] = to_datetime(axis.stamps.local[0]).year
    return [
        "Series dated in different years are matched step by step: "
        + listing(f"{title} in {year}" for title, year in dated.items())
        + "."
        for dated in years.values()
        if len(set(dated.values())) > 1
    ]
