"""The Timeline: from the `[case]` options, with what the tables `steps` and `calendar` state put in its place."""

from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from scengep.case.axis import COMMON_YEAR_HOURS, LEAP_YEAR_HOURS
from scengep.case.case import Timeline
from scengep.case.findings import Findings
from scengep.case.schema import CaseOptions
from scengep.errors import InputError, Problem
from scengep.files.spelling import suggest
from scengep.files.tables import RawTable
from scengep.limits import MOST_YEAR_HOURS
from scengep.values import Floats

STEP_COLUMNS = ("time", "step_hours", "weight_hours", "policy_hours", "cycle")
CALENDAR_COLUMNS = ("period", "cycle")
REPLACED_OPTIONS = {"step_hours": "step_hours", "weight_hours": "year_hours", "cycle": "cycle_hours"}  # by column


def default_timeline(step_hours: Floats, options: CaseOptions) -> Timeline:
    """Steps weighted so that together they stand for a year, in cycles of `cycle_hours`, the last maybe shorter."""
    hours = step_hours.sum()
    is_year = np.isclose(hours, [COMMON_YEAR_HOURS, LEAP_YEAR_HOURS], rtol=1e-9).any()
    weights = step_hours * ((options.year_hours or (hours if is_year else COMMON_YEAR_HOURS)) / hours)
    edges = [0, len(step_hours)]
    if options.cycle_hours:
        ends = np.cumsum(step_hours)[:-1] / options.cycle_hours
        edges[1:1] = (np.flatnonzero(np.abs(ends - ends.round()) < 1e-9) + 1).tolist()
        if len(edges) - 1 != np.ceil(hours / options.cycle_hours - 1e-9):
            message = f"cycles of {options.cycle_hours:g} h would end in the middle of a step"
            raise InputError(Problem(message, key="case.cycle_hours", remedy="Use a multiple of the step length."))
    return Timeline(step_hours, weights, weights, tuple(range(*pair) for pair in pairwise(edges)))


def build_timeline(
    step_hours: Floats, options: CaseOptions, steps: RawTable | None, calendar: RawTable | None, findings: Findings
) -> Timeline:
    """`step_hours` is what the series and the options imply."""
    stated = _read_hours(steps, len(step_hours), options, findings) if steps else {}
    timeline = default_timeline(stated.get("step_hours", step_hours), options)
    hours, year_hours = timeline.step_hours.sum(), timeline.weight_hours.sum()
    if "weight_hours" not in stated and not np.isclose(hours, year_hours):
        findings.notes.append(
            f"The series cover {hours:,g} h and stand for a year of {year_hours:,g} h: each hour counts"
            f" {year_hours / hours:.4g} times (see case.year_hours)."
        )
    if (years := int((hours + 24) // COMMON_YEAR_HOURS)) > 1:
        findings.notes.append(
            f"Each series runs through {years} years, which count as one scenario with no risk between them. To make "
            "them weather years, add a weather_year column that holds each row's year to every series."
        )
    weights = stated.get("weight_hours", timeline.weight_hours)
    timeline = replace(timeline, weight_hours=weights, policy_hours=stated.get("policy_hours", weights))

    cycles = {str(number): cycle for number, cycle in enumerate(timeline.cycles, 1)}
    if steps and "cycle" in steps.columns:
        cycles = _read_cycles(steps)
    order = _read_calendar(calendar, list(cycles), findings) if calendar else ()
    return replace(timeline, cycles=tuple(cycles.values()), calendar=order)


def _read_hours(steps: RawTable, count: int, options: CaseOptions, findings: Findings) -> dict[str, Floats]:
    if len(steps.rows) != count:
        raise InputError(Problem(f"lists {len(steps.rows)} steps, but the series have {count}", steps.file))
    for column, option in REPLACED_OPTIONS.items():
        if column in steps.columns and getattr(options, option) is not None:
            message = f"this column and the key case.{option} state the same thing"
            findings.problems.append(Problem(message, steps.file, column=column, remedy="Remove one of them."))
    problems: list[Problem] = []
    hours = {name: steps.numbers(name, problems) for name in steps.columns if name in STEP_COLUMNS[1:4]}
    for name, values in hours.items():
        if name == "weight_hours" and np.isfinite(total := values.sum()) and not 0 < total <= MOST_YEAR_HOURS:
            message = f"the weights sum to {total:g} hours; a year must have above 0 and at most {MOST_YEAR_HOURS:,}"
            problems.append(Problem(message, steps.file, column=name))
        if name == "step_hours" and not values.any():
            problems.append(Problem("no step has any length", steps.file, column=name))
        faulty = np.isinf(values) | (values < 0)
        for row, value in zip(steps.rows[faulty][:1], values[faulty], strict=False):
            problems.append(Problem(f"{value:g} is not a possible number of hours", steps.file, int(row), name))
    if problems:
        raise InputError(problems)
    return hours


def _read_cycles(steps: RawTable) -> dict[str, range]:
    cycles: dict[str, range] = {}
    start = 0
    for label, run in groupby(steps.texts("cycle")):
        if label in cycles or not label:
            message = f"the steps of cycle {label!r} are not consecutive" if label else "the cycle is missing"
            raise InputError(Problem(message, steps.file, int(steps.rows[start]), "cycle"))
        cycles[label] = range(start, start + len(list(run)))
        start = cycles[label].stop
    return cycles


def _read_calendar(calendar: RawTable, cycles: list[str], findings: Findings) -> tuple[int, ...]:
    problems: list[Problem] = []
    periods = calendar.numbers("period", problems)
    if not problems and (np.diff(np.sort(periods)) != 1).any():
        problems.append(Problem("periods must be numbered with no gap or repeat", calendar.file, column="period"))
    if "cycle" not in calendar.columns:
        raise InputError([*problems, Problem("the column 'cycle' is missing", calendar.file, calendar.header_row)])
    labels = calendar.texts("cycle")
    for row, label in zip(calendar.rows.tolist(), labels, strict=True):
        if label not in cycles:
            problems.append(
                Problem(f"unknown cycle {label!r}", calendar.file, row, "cycle", remedy=suggest(label, cycles))
            )
    findings.problems += problems
    return () if problems else tuple(cycles.index(labels[place]) for place in np.argsort(periods))
