"""Assets that can do nothing and cells that change nothing. They are no error, but are rarely what was meant."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from scengep.case.case import RAMPED_TABLES, Case, changed_tables
from scengep.case.rules import TOLERANCE
from scengep.case.schema import SIZE_UNITS, SIZED_TABLES, Table
from scengep.files.spelling import listing

Tables = Mapping[str, pd.DataFrame]


def idle_notes(case: Case) -> list[str]:
    """In a pathway, only what holds in every year."""
    years = [changed_tables(case.tables, case.changes, year) for year in case.years] or [dict(case.tables)]
    notes = []
    for table in (table for table in SIZED_TABLES if len(case.tables[table.name])):
        faults: dict[str, Any] = {}
        for tables in years:
            for text, applies in (*_unable(case, table, tables[table.name]), *_unused(case, table, tables)):
                faults[text] = faults.get(text, True) & np.asarray(applies, bool)
        names = case.tables[table.name].index
        notes += [f"In {table.name}, {text}: {listing(names[rows])}." for text, rows in faults.items() if rows.any()]
    return notes


def _unable(case: Case, table: Table, frame: pd.DataFrame) -> Iterator[tuple[str, Any]]:
    is_void = np.zeros(len(frame), bool)
    for unit in table.units:
        cost = f"investment_cost_per_{unit}_year"
        lacks = ((frame[f"existing_{unit}"] == 0) & frame[cost].isna()) | (frame[f"max_{unit}"] == 0)
        text = f"these have no {SIZE_UNITS[unit]} and can build none (see existing_{unit}, {cost} and max_{unit})"
        yield f"{text}, so they {'store' if unit == 'mwh' else 'do'} nothing", lacks & ~is_void
        is_void |= lacks.to_numpy()
    if "availability" in frame and table.name != "converters":
        yield "these are never available, so they do nothing", _ever(case, frame, ["availability"], np.any) == 0
    if table.name in RAMPED_TABLES and "min_generation" not in frame:
        hours, previous = case.timeline.step_hours, case.timeline.previous_steps
        is_tied = case.options.wrap_ramps | (previous < np.arange(len(hours)))

        def is_stuck(least: Any, most: Any, up: Any, down: Any) -> bool:
            excess = np.maximum(least - most[previous] - up * hours, least[previous] - most - down * hours)
            return bool((excess[is_tied] > TOLERANCE).any())

        columns = ["min_output", "availability", "ramp_up_per_hour", "ramp_down_per_hour"]
        stuck = _ever(case, frame, columns, is_stuck) & (frame.get("commitment", "none") == "none")
        yield "these cannot ramp as fast as min_output and availability change, so only 0 MW is possible", stuck


def _ever(case: Case, frame: pd.DataFrame, columns: list[str], test: Callable[..., Any]) -> np.ndarray:
    """For each row, whether the series of these columns pass the test in any weather year and demand case."""
    profiles, steps = case.profiles, len(case.timeline)
    places = {name: place for place, name in enumerate(profiles.columns)}

    def passes(cells: tuple[Any, ...]) -> bool:
        years = profiles.values.values() if any(isinstance(cell, str) for cell in cells) else [np.empty(0)]
        return any(
            test(*(year[:, places[cell]] if isinstance(cell, str) else np.full(steps, cell) for cell in cells))
            for year in years
        )

    rows = list(zip(*(frame[column] for column in columns), strict=True))
    found = {cells: passes(cells) for cells in set(rows)}
    return np.array([found[cells] for cells in rows])


def _unused(case: Case, table: Table, tables: Tables) -> Iterator[tuple[str, Any]]:
    frame = tables[table.name]
    conditions: list[tuple[str, str, Any]] = [
        ("lifetime_years", "a years table", not case.years),
        ("capacity_credit", "a margin", tables["reserve_margins"].empty and tables["planning_margins"].empty),
        ("elcc_axis", "a planning margin", tables["planning_margins"].empty),
        *((f"retirement_cost_per_{unit}_year", "can_retire", ~frame["can_retire"]) for unit in table.units),
    ]
    for column, needed, is_lacking in conditions:
        if column in frame:
            yield f"{column} has no effect without {needed}", (frame[column] != table[column].default) & is_lacking
