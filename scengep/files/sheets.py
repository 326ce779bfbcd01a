"""Paths that name one sheet of a workbook, as `study.xlsx#demand` does."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

from scengep.errors import InputError, Problem
from scengep.files.text import read_bytes

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
UNREADABLE_SUFFIXES = (".xls", ".xlsb", ".ods", ".numbers")


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in WORKBOOK_SUFFIXES


def sheet_path(workbook: Path, title: str) -> Path:
    return workbook.with_name(f"{workbook.name}#{title}")


def split_sheet(path: Path) -> tuple[Path, str]:
    """The file, and the sheet's title or ""."""
    named = re.fullmatch(r"(.+?\.xls[xm])#(.+)", path.name, re.IGNORECASE)
    return (path.with_name(named[1]), named[2]) if named and not path.exists() else (path, "")


def place_of(path: Path) -> str:
    """How a message names a table's file or sheet."""
    file, title = split_sheet(path)
    return f"{file}, sheet {title}" if title else str(file)


def sheet_titles(workbook: Path) -> tuple[str, ...]:
    data = read_bytes(workbook)
    with opening(workbook):
        return _titles(data)


@contextmanager
def opening(workbook: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:  # a damaged workbook fails in its zip, XML or any other layer
        raise InputError(Problem(f"cannot be read as an Excel workbook ({error})", str(workbook))) from None


@lru_cache(maxsize=1)
def _titles(data: bytes) -> tuple[str, ...]:
    import openpyxl

    return tuple(sheet.title for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True).worksheets)
