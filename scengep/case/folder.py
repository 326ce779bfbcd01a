"""Which file in a case's folder holds which table."""

from pathlib import Path

from scengep.case.schema import TABLES
from scengep.errors import Problem
from scengep.files.spelling import closest, fold
from scengep.files.tables import SUFFIXES

TABLE_NAMES = (*TABLES, "demand", "profiles", "gas_demand", "steps", "calendar", "changes")

_TABLE_LIKE = (*SUFFIXES, ".xls", ".xlsm", ".xlsb", ".ods", ".numbers", ".txt")


def find_tables(folder: Path, problems: list[Problem], notes: list[str]) -> dict[str, Path]:
    """The file of each table present. A file that was probably meant as a table is never passed over in silence."""
    by_folded = {fold(name): name for name in TABLE_NAMES}
    found: dict[str, Path] = {}
    strays = []
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "~")) or not set(map(str.lower, path.suffixes)).intersection(_TABLE_LIKE):
            continue
        name = by_folded.get(fold(path.stem))
        if name is None:
            strays.append(path)
        elif name in found:
            remedy = "Remove or rename one of them."
            problems.append(Problem(f"{found[name].name} holds the table {name} too", str(path), remedy=remedy))
        else:
            found[name] = path
    for path in strays:
        match = closest(path.name.partition(".")[0], TABLE_NAMES, cutoff=0.8)
        if match in found:
            notes.append(f"{path.name} is not read; the table {match} comes from {found[match].name}.")
        elif match:
            remedy = f"Did you mean '{match}.csv'? If it is not part of the case, move it out of the folder."
            problems.append(Problem("no table has this name", str(path), remedy=remedy))
    return found


def tables_in(folder: Path) -> list[Path]:
    """The files that look like tables, whatever their names."""
    files = (path for path in sorted(folder.iterdir()) if path.is_file() and not path.name.startswith((".", "~")))
    return [path for path in files if path.suffix.lower() in _TABLE_LIKE and path.suffix.lower() != ".txt"]
