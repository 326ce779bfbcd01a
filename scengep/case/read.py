"""From a folder of tables to a checked Case."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from scengep.case.axis import Axis
from scengep.case.case import Case, Change, SeriesTable, Timeline, complete_table
from scengep.case.changes import read_changes
from scengep.case.check import check_contents, used_profiles
from scengep.case.findings import Findings
from scengep.case.folder import find_tables, find_workbook
from scengep.case.idle import idle_notes
from scengep.case.rows import check_header, read_rows
from scengep.case.schema import TABLES, CaseOptions
from scengep.case.series import TIME
from scengep.case.sources import SERIES_TABLES
from scengep.case.timeline import CALENDAR_COLUMNS, STEP_COLUMNS, build_timeline, default_timeline
from scengep.case.wide import WideTable, line_up, read_wide
from scengep.errors import InputError, Problem
from scengep.files.sheets import is_workbook, place_of
from scengep.files.spelling import listing
from scengep.files.stamps import to_datetime
from scengep.files.tables import RawTable, read_table

_READING_KEYS = ("workbook", "trim_series", *SERIES_TABLES)  # they say where a case came from, and are no part of it


def read_case(options: CaseOptions, base: Path) -> Case:
    """Read the tables in `base / options.folder`. An InputError lists every problem in them."""
    folder = base / options.folder
    if not folder.is_dir():
        raise InputError(Problem(f"there is no folder {folder}", key="case.folder"))
    workbook = base / options.workbook if options.workbook else find_workbook(folder)
    if workbook and not is_workbook(workbook):
        raise InputError(Problem(f"{workbook.name} is no .xlsx workbook", key="case.workbook"))
    findings = Findings()
    named = [base / source.file for table in SERIES_TABLES for source in getattr(options, table) if source.file]
    paths = find_tables(folder, findings.problems, findings.notes, workbook, named)
    findings.files.update({name: place_of(path) for name, path in paths.items()})

    def require(table: str, reason: str) -> None:
        if table not in paths and not (table in SERIES_TABLES and getattr(options, table)):
            missing = f"the sheet {table!r}" if workbook else "the file"
            findings.problems.append(
                Problem(f"{missing} is missing; {reason}", str(workbook or folder / f"{table}.csv"))
            )
            findings.unreadable.add(table)

    def wide(table: str, names: Sequence[str]) -> WideTable:
        return read_wide(table, paths.get(table), getattr(options, table), base, names, findings)

    for name in ("zones", "demand", "hydro" if "hydro" in paths else "generators"):
        require(name, "every case needs it")
    series = {"profiles": wide("profiles", ())}
    tables = _read_tables(paths, series["profiles"].columns, findings)
    series = {"demand": wide("demand", tuple(tables["zones"].index))} | series
    if any(tables["generators"]["fuel"]):
        require("fuels", "generators name a fuel")
    if used := used_profiles(tables):
        require("profiles", f"these are not numbers, so must be profiles: {listing(used)}")

    timeline, series = _read_time(options, paths, series, findings)
    demand, profiles = (series[name].series(findings) for name in ("demand", "profiles"))
    changes: tuple[Change, ...] = ()
    if "changes" in paths:
        with findings.reading("changes"):
            changes = read_changes(paths["changes"], tables, profiles.columns, findings)
    gas_demand = _by_day(wide("gas_demand", tuple(tables["gas_nodes"].index)), findings)
    options = options.model_copy(update={key: CaseOptions.model_fields[key].default for key in _READING_KEYS})
    case = Case(options, tables, timeline, demand, profiles, gas_demand=gas_demand, changes=changes)
    check_contents(case, findings)
    findings.raise_problems()
    axes = [piece.axis for table in series.values() for piece in table.pieces]
    notes = tuple(dict.fromkeys(findings.notes + _dating_notes(axes) + idle_notes(case)))
    first = axes[0]
    dated = next((axis for axis in axes if axis.stamps), first)
    return replace(case, time_labels=first.labels, notes=notes, time_stamps=() if dated is first else dated.labels)


def _by_day(gas_demand: WideTable, findings: Findings) -> SeriesTable:
    with findings.reading("gas_demand"):
        ordered = {"gas_demand": gas_demand.in_time_order((), 24.0, findings)}
        return line_up(ordered, 24.0, False, findings.notes)["gas_demand"].series(findings)
    return SeriesTable()


def _read_tables(paths: Mapping[str, Path], profiles: tuple[str, ...], findings: Findings) -> dict[str, pd.DataFrame]:
    tables = {}
    for name, table in TABLES.items():
        if name in paths:
            with findings.reading(name):
                tables[name] = read_rows(table, paths[name], profiles, findings)
    return {name: tables[name] if name in tables else complete_table(name, []) for name in TABLES}


def _read_plain(table: str, paths: Mapping[str, Path], known: tuple[str, ...], findings: Findings) -> RawTable | None:
    if table in paths:
        with findings.reading(table):
            raw = read_table(paths[table], known)
            findings.notes += raw.notes
            check_header(raw, known, findings)
            return raw
    return None


def _read_time(
    options: CaseOptions, paths: Mapping[str, Path], series: Mapping[str, WideTable], findings: Findings
) -> tuple[Timeline, dict[str, WideTable]]:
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

    ordered = {name: table.in_time_order(listed, options.step_hours, findings) for name, table in series.items()}
    timeline = default_timeline(np.ones(1), CaseOptions())
    if axes := [piece.axis for table in ordered.values() for piece in table.pieces]:
        with findings.reading("steps"):
            step_hours = options.step_hours or next((axis.step_hours for axis in axes if axis.step_hours), 1.0)
            ordered = line_up(ordered, step_hours, options.trim_series, findings.notes)
            count = next(len(piece.axis) for table in ordered.values() for piece in table.pieces)
            timeline = build_timeline(np.full(count, step_hours), options, steps, calendar, findings)
    return timeline, ordered


def _dating_notes(axes: Sequence[Axis]) -> list[str]:
    years: dict[str, dict[str, int]] = {}
    first_in_utc: dict[int, int] = {}  # the same moment may lie in another year on another clock
    for axis in axes:
        if axis.stamps:
            year = to_datetime(axis.stamps.local[0]).year
            if axis.stamps.utc is not None:
                year = first_in_utc.setdefault(axis.stamps.utc[0], year)
            years.setdefault(axis.weather_year, {})[axis.title] = year
    return [
        "Series dated in different years are matched step by step: "
        + listing(f"{title} in {year}" for title, year in dated.items())
        + "."
        for dated in years.values()
        if len(set(dated.values())) > 1
    ]
