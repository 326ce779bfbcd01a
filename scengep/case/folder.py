"""Which file in a case's folder, or which sheet of its workbook, holds which table."""

from collections.abc import Collection
from pathlib import Path

from scengep.case.schema import TABLES
from scengep.errors import InputError, Problem
from scengep.files.sheets import is_workbook, place_of, sheet_path, sheet_titles
from scengep.files.spelling import closest, fold, listing
from scengep.files.tables import SUFFIXES

TABLE_NAMES = (*TABLES, "demand", "profiles", "gas_demand", "steps", "calendar", "changes")
SETTINGS_SHEET = "settings"

_TABLE_LIKE = (*SUFFIXES, ".xls", ".xlsm", ".xlsb", ".ods", ".numbers", ".txt")
_BY_FOLDED = {fold(name): name for name in TABLE_NAMES}


def find_tables(
    folder: Path, problems: list[Problem], notes: list[str], workbook: Path | None = None, named: Collection[Path] = ()
) -> dict[str, Path]:
    """The file or sheet of each table present. One that was probably meant as a table is never passed over in silence.

    `named` are the files and sheets that the study file gives another use.
    """
    others = {path.resolve() for path in (*named, *filter(None, [workbook]))}
    sheets = {sheet_path(workbook, title): title for title in sheet_titles(workbook)} if workbook else {}
    files = {
        path: path.stem
        for path in sorted(folder.iterdir())
        if not path.name.startswith((".", "~")) and set(map(str.lower, path.suffixes)).intersection(_TABLE_LIKE)
        if not (workbook and path.resolve() == workbook.resolve())
    }
    found: dict[str, Path] = {}
    strays = []
    for path, stem in (sheets | files).items():
        name = _BY_FOLDED.get(fold(stem))
        if name is None:
            strays += [path] * (path.resolve() not in others)
        elif name in found:
            remedy = "Remove or rename one of them."
            problems.append(Problem(f"{found[name].name} holds the table {name} too", place_of(path), remedy=remedy))
        else:
            found[name] = path
    unread = []
    for path in strays:
        match = closest(sheets.get(path) or path.name.partition(".")[0], TABLE_NAMES, cutoff=0.8)
        if match in found:
            notes.append(f"{path.name} is not read; the table {match} comes from {found[match].name}.")
        elif match and path in sheets:
            remedy = f"Did you mean {match!r}? If it is not part of the case, give it a name unlike a table's."
            problems.append(Problem("no table has this name", place_of(path), remedy=remedy))
        elif match:
            remedy = f"Did you mean '{match}.csv'? If it is not part of the case, move it out of the folder."
            problems.append(Problem("no table has this name", str(path), remedy=remedy))
        elif path in sheets and fold(sheets[path]) != SETTINGS_SHEET:
            unread.append(sheets[path])
    if workbook:
        beside = [path.name for path in found.values() if path in files]
        notes.append(
            f"The tables come from the sheets of {workbook.name}"
            + (f", and from {listing(beside)}." if beside else ".")
            + (f" These sheets are not named after a table: {listing(unread)}." if unread else "")
        )
    return found


def find_workbook(folder: Path) -> Path | None:
    """The workbook that holds the study, in a folder that has no file for `zones`."""
    if any(fold(path.stem) == "zones" and path.suffix.lower() in _TABLE_LIKE for path in folder.iterdir()):
        return None
    titles, damage = {}, None
    for path in tables_in(folder):
        if is_workbook(path) and fold(path.stem) not in _BY_FOLDED:
            try:
                titles[path] = set(map(fold, sheet_titles(path)))
            except InputError as error:
                damage = error
    titles = {path: found for path, found in titles.items() if "outcomes" not in found}  # a result has zones too
    for signs in ({"zones"}, {"generators", SETTINGS_SHEET}):
        workbooks = [path for path, found in titles.items() if found & signs]
        if len(workbooks) > 1:
            message = f"several workbooks hold a study: {listing(path.name for path in workbooks)}"
            remedy = "Give the path of one in place of the folder, or name it in case.workbook."
            raise InputError(Problem(message, str(folder), remedy=remedy))
        if workbooks:
            return workbooks[0]
    if damage:
        raise damage
    return None


def settings_sheet(workbook: Path) -> Path | None:
    titles = (title for title in sheet_titles(workbook) if fold(title) == SETTINGS_SHEET)
    return next((sheet_path(workbook, title) for title in titles), None)


def tables_in(folder: Path) -> list[Path]:
    """The files that look like tables, whatever their names."""
    files = (path for path in sorted(folder.iterdir()) if path.is_file() and not path.name.startswith((".", "~")))
    return [path for path in files if path.suffix.lower() in _TABLE_LIKE and path.suffix.lower() != ".txt"]
