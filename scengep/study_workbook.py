"""Where a study's settings are: in a study file, or in the sheet `settings` of its workbook."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from scengep.case.findings import Findings
from scengep.case.folder import find_workbook, settings_sheet
from scengep.case.rows import check_header
from scengep.case.write import STUDY_FILE
from scengep.errors import InputError, Problem
from scengep.files.sheets import UNREADABLE_SUFFIXES, is_workbook, place_of, sheet_titles
from scengep.files.spelling import closest, in_any_case
from scengep.files.tables import read_table
from scengep.study_file import Document, complete_document, parse_value, read_document, set_key

_COLUMNS = ("key", "value")


@dataclass(frozen=True)
class Settings:
    """The keys of a study, with its overrides in place."""

    document: Document
    file: Path  # a study file, a sheet, or a workbook that has no settings
    rows: Mapping[str, int] = field(default_factory=dict)  # of a sheet, by key

    def locate(self, problems: Iterable[Problem]) -> list[Problem]:
        """Problems of keys get the file, and in a sheet the row."""
        located = []
        for problem in problems:
            if (key := problem.key) and problem.file in (None, str(self.file)):
                rows = (
                    row for it, row in self.rows.items() if f"{it}.".startswith(f"{key}.") or key.startswith(f"{it}.")
                )
                problem = replace(problem, file=place_of(self.file), row=problem.row or next(rows, None))
            located.append(problem)
        return located


def read_settings(path: Path, overrides: Mapping[str, Any], notes: list[str]) -> Settings:
    """From a study file, a workbook, or a folder that holds either."""
    if path.is_dir():
        file = in_any_case(path / STUDY_FILE)
        path = file if file.exists() else find_workbook(path) or file
    if path.suffix.lower() in UNREADABLE_SUFFIXES:
        raise InputError(Problem(f"{path.suffix} files cannot be read", str(path), remedy="Save it as .xlsx."))
    if not is_workbook(path):
        return Settings(read_document(path, overrides, notes), path)

    sheet, file = settings_sheet(path), in_any_case(path.with_name(STUDY_FILE))
    if not sheet and (near := closest("settings", sheet_titles(path), cutoff=0.8)):
        raise InputError(Problem(f"the sheet {near!r} is not read", str(path), remedy="Did you mean 'settings'?"))
    if sheet:
        settings = _read_sheet(sheet, overrides, notes)
    elif file.exists():
        notes.append(f"The settings come from {file.name}, beside {path.name}.")
        settings = Settings(read_document(file, overrides, notes), file)
    else:
        notes.append(f"{path.name} has no sheet 'settings', and no {STUDY_FILE} beside it: all settings are defaults.")
        settings = Settings(complete_document({}, path, overrides), path)
    model, case = settings.document["model"], settings.document.get("case", {})
    if isinstance(model, dict) and isinstance(case, dict) and model.get("kind", "system") == "system":
        settings.document["case"] = case if overrides.get("case.workbook") else case | {"workbook": path.name}
    return settings


def check_settings_sheet(settings: Settings, resolved: Document, notes: list[str]) -> None:
    """Settings in two places of one folder are refused, since either could be the ones that were meant."""
    workbook = Path(resolved.get("case", {}).get("workbook", ""))
    if is_workbook(workbook) and (sheet := settings_sheet(workbook)):
        if (file := in_any_case(workbook.with_name(STUDY_FILE))).exists():
            message = f"{file.name}, beside the workbook, holds settings too"
            raise InputError(Problem(message, place_of(sheet), remedy="Keep the settings in one of them."))
        if sheet.resolve() != settings.file.resolve():
            notes.append(f"{sheet.name} is not read; the settings come from {settings.file.name}.")


def _read_sheet(sheet: Path, overrides: Mapping[str, Any], notes: list[str]) -> Settings:
    raw, findings = read_table(sheet, _COLUMNS), Findings()
    notes += raw.notes
    if absent := [name for name in _COLUMNS if name not in raw.columns]:
        remedy = "Head the sheet with key and value, and give each key a row, such as risk.weight and 0.5."
        raise InputError(Problem(f"the column {absent[0]!r} is missing", raw.file, raw.header_row, remedy=remedy))
    check_header(raw, _COLUMNS, findings)
    document: Document = {}
    rows: dict[str, int] = {}
    for row, key, text in zip(raw.rows.tolist(), *map(raw.texts, _COLUMNS), strict=True):
        if key.startswith("#") or not (key or text):
            continue
        if not key or not text:
            column = "value" if key else "key"
            remedy = "Fill it in, or start the key with # to leave the row out."
            findings.problems.append(Problem(f"the {column} is missing", raw.file, row, column, remedy=remedy))
        elif clash := [it for it in rows if f"{it}.".startswith(f"{key}.") or key.startswith(f"{it}.")]:
            message = f"row {rows[clash[0]]} sets {clash[0]} already"
            findings.problems.append(Problem(message, raw.file, row, "key", remedy="Keep one of them."))
        else:
            rows[key] = row
            set_key(document, key, parse_value(text.lower() if text.lower() in ("true", "false") else text), raw.file)
    findings.raise_problems()
    return Settings(complete_document(document, sheet, overrides), sheet, rows)
