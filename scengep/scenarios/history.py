"""Tables of past values, in the order of their dates."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from scengep.errors import InputError, Problem
from scengep.files.numbers import parse_number
from scengep.files.spelling import fold
from scengep.files.stamps import parse_stamps
from scengep.files.tables import RawTable, read_table
from scengep.scenarios.setting import MONTHS
from scengep.values import Floats

_WHOLE_DATES = ("date", "time", "timestamp", "datetime", "period", "step")
_PARTS = ("year", "quarter", "month", "week", "day", "hour")
_MONTH = re.compile(rf"\b({'|'.join(MONTHS)})[a-z]*", re.IGNORECASE)


def read_history_table(path: Path, notes: list[str]) -> RawTable:
    """The rows from the earliest to the latest. Where dates cannot tell, a note says that they keep their order."""
    table = read_table(path, ("year",))
    headers = {fold(name): name for name in table.columns}
    columns = [headers[name] for name in _PARTS if name in headers]
    whole = [headers[name] for name in _WHOLE_DATES if name in headers]
    columns = [*columns[:1], *whole[:1], *columns[1:]] if "year" in headers else whole[:1] + columns
    if not columns or len(table.rows) < 2:
        return table
    try:
        dates = np.column_stack([_ticks(table, column) for column in columns])
    except ValueError:
        notes.append(f"The dates of {path.name} cannot be read, so its rows are taken in their order, oldest first.")
        return table
    order = np.lexsort(dates.T[::-1])
    is_sorted = (order == np.arange(len(order))).all()
    jumps = np.diff(dates[order], axis=0)
    if (repeated := np.flatnonzero(~jumps.any(axis=1))).size:
        if not is_sorted and ("year" in headers or whole):
            row, remedy = int(table.rows[order[repeated[0] + 1]]), "Give each row a date of its own."
            message = "this date occurs twice, so the rows cannot be put in order"
            raise InputError(Problem(message, table.file, row, columns[0], remedy=remedy))
        notes.append(f"Dates repeat in {path.name}, so its rows are taken in their order, oldest first.")
        return table
    if len(columns) == 1 and (gaps := np.flatnonzero(jumps[:, 0] > 1.5 * np.median(jumps))).size:
        after = table.texts(columns[0])[order[gaps[0]]]
        notes.append(f"{path.name} has a gap after {after}; its rows are still taken as consecutive steps.")
    if not is_sorted:
        notes.append(f"The rows of {path.name} were sorted by {' and '.join(columns)}.")
    return replace(table, rows=table.rows[order], cells={name: it.take(order) for name, it in table.cells.items()})


def _ticks(table: RawTable, column: str) -> Floats:
    """Numbers that rise with time: from numbers, months (Mar, 2020-03, Mar 2020), quarters or time stamps."""
    texts = table.texts(column)
    try:
        return np.array([parse_number(text, table.decimal_mark) for text in texts])
    except ValueError:
        pass
    found = [re.findall(r"\d+", _MONTH.sub(lambda it: f" {MONTHS.index(it[1].title()) + 1} ", text)) for text in texts]
    if all(len(parts) == 1 for parts in found):
        return np.array([float(parts[0]) for parts in found])
    if all(len(parts) == 2 and max(map(len, parts)) == len("2030") for parts in found):
        within, years = np.array([sorted(map(float, parts)) for parts in found]).T
        return years * within.max() + within
    return parse_stamps(texts).local.astype(float)
