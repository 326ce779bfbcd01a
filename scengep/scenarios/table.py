"""The user's own table of scenarios."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from scengep.errors import InputError, Problem
from scengep.files.tables import RawTable, read_table
from scengep.scenarios.bootstrap import RESAMPLED
from scengep.scenarios.operations import DISRUPTION_COLUMNS
from scengep.scenarios.options import PROBABILITY_TOLERANCE, ScenarioOptions
from scengep.scenarios.scenario_set import Disruption, ScenarioSet
from scengep.scenarios.setting import FUEL, Findings, Setting, suggest
from scengep.scenarios.tree import ROOT
from scengep.values import Floats, Ints

_LISTED = 10  # faults of one kind that are named before the rest are counted


@dataclass(frozen=True)
class _Sheet:
    """A table, and the place where its faults go."""

    table: RawTable
    findings: Findings

    def refuse(self, message: str, column: str | None = None, remedy: str | None = None) -> None:
        self.findings.problems.append(Problem(message, self.table.file, column=column, remedy=remedy))

    def refuse_rows(self, wrong: Iterable[bool], column: str, message: str, remedy: str | None = None) -> None:
        cells = self.table.frame[column][np.asarray(wrong)]
        for row, cell in cells.head(_LISTED).items():
            self.findings.problems.append(Problem(f"'{cell}' {message}", self.table.file, row, column, remedy=remedy))
        if len(cells) > _LISTED:
            self.refuse(f"{len(cells) - _LISTED} more rows have the same fault", column)

    def numbers(self, column: str, low: float = -np.inf, high: float = np.inf) -> Floats:
        values = self.table.numbers(column, self.findings.problems)
        self.refuse_rows(np.isinf(values), column, "is not finite")
        self.refuse_rows((values < low) | (values > high), column, f"is not between {low:g} and {high:g}")
        return values

    def check_columns(self, required: Iterable[str], known: Iterable[str]) -> None:
        """Refuses unknown columns, and stops if one is missing."""
        known = list(known)
        for column in self.table.frame:
            if column not in known:
                self.refuse("unknown column", column, suggest(column, known))
        if missing := [column for column in required if column not in self.table.frame]:
            for column in missing:
                self.refuse("this column is missing", column)
            self.findings.raise_problems()


def _open(setting: Setting, file: str, findings: Findings) -> _Sheet:
    try:
        return _Sheet(read_table(setting.folder / file), findings)
    except InputError as error:
        raise InputError([*findings.problems, *error.problems]) from None


def read_scenarios(options: ScenarioOptions, setting: Setting, findings: Findings) -> ScenarioSet:
    """One row per scenario and step, or per scenario if nothing changes in time. Absent drivers keep their baseline."""
    sheet = _open(setting, str(options.file), findings)
    frame = sheet.table.frame
    time, extra = (
        ("year", ["node", *["weather_year"] * bool(setting.daily_load)])
        if setting.years
        else ("time", ["weather_year", "blocks"])
    )
    sheet.check_columns(["scenario"], ["scenario", "probability", "demand_case", time, *extra, *setting.baselines])
    if frame.empty:
        sheet.refuse("the table has no rows")
        findings.raise_problems()
    sheet.refuse_rows(frame["scenario"] == "", "scenario", "is not a name")
    owners, names = pd.factorize(frame["scenario"])
    rows = _arrange(sheet, time, owners, names, setting)
    drivers = {
        name: sheet.numbers(name, *setting.limits(name))[rows] if name in frame else np.tile(baseline, (len(names), 1))
        for name, baseline in setting.baselines.items()
    }

    firsts = np.unique(owners, return_index=True)[1]
    probabilities = np.full(len(names), 1 / len(names))
    if "probability" in frame:
        stated = sheet.numbers("probability", 0, 1)
        probabilities = stated[firsts]
        sheet.refuse_rows(stated == 0, "probability", "is not above 0", "Remove the scenario.")
        sheet.refuse_rows(abs(stated - probabilities[owners]) > 1e-12, "probability", "differs within its scenario")
        if abs(probabilities.sum() - 1) > PROBABILITY_TOLERANCE:
            sheet.refuse(f"the scenarios' probabilities sum to {probabilities.sum():g}, not 1", "probability")
    labels = {}
    for column in ("weather_year", "demand_case", "blocks"):
        cells = frame[column].to_numpy() if column in frame else np.full(len(frame), "")
        if column in frame:
            sheet.refuse_rows(cells != cells[firsts][owners], column, "differs within its scenario")
        labels[column] = tuple(cells[firsts].tolist())

    scenarios = ScenarioSet(tuple(names), probabilities, setting.times, drivers, demand_cases=labels["demand_case"])
    if setting.daily_load:
        scenarios = _with_labels(scenarios, labels, sheet, setting, has_paths=bool(options.demand_paths))
    if options.disruptions_file and setting.daily_load:
        events = _read_disruptions(_open(setting, options.disruptions_file, findings), scenarios.names, setting)
        scenarios = replace(scenarios, disruptions=events)
    findings.raise_problems()
    if "node" in frame:
        scenarios = _with_tree(scenarios, frame["node"].to_numpy()[rows], sheet)
    return replace(scenarios, probabilities=probabilities / probabilities.sum())


def _arrange(sheet: _Sheet, time: str, owners: Ints, names: pd.Index, setting: Setting) -> Ints:
    """The table's row for each scenario and step."""
    frame, times = sheet.table.frame, setting.times
    rows = np.full((len(names), len(times)), -1)
    if time not in frame:
        remedy = f"Add a `{time}` column to give a scenario several rows."
        sheet.refuse_rows(frame["scenario"].duplicated(), "scenario", "is repeated", remedy)
        rows[owners] = np.arange(len(frame))[:, None]
        return rows
    if setting.years:
        years = sheet.numbers(time)
        steps = pd.Index(setting.years, dtype=float).get_indexer(years)
        if (steps < 0).any():
            sheet.findings.notes.append(f"{(steps < 0).sum()} rows of {sheet.table.file} lie outside the horizon.")
    else:
        months = {label: step for step, month in enumerate(times) for label in (month, str(step + 1))}
        steps = np.array([months.get(cell, -1) for cell in frame[time]])
        sheet.refuse_rows(steps < 0, time, "is not a month", "Write Jan to Dec, or 1 to 12.")
    used = steps >= 0
    sheet.refuse_rows(pd.Index(owners * len(times) + steps).duplicated() & used, time, "is repeated in its scenario")
    rows[owners[used], steps[used]] = np.flatnonzero(used)
    incomplete = np.flatnonzero((rows < 0).any(axis=1))
    for scenario in incomplete[:_LISTED]:
        missing = ", ".join(np.array(times)[rows[scenario] < 0])
        sheet.refuse(f"scenario '{names[scenario]}' has no row for {missing}", time)
    if len(incomplete) > _LISTED:
        sheet.refuse(f"{len(incomplete) - _LISTED} more scenarios lack rows", time)
    return rows


def _with_labels(
    scenarios: ScenarioSet, labels: Mapping[str, tuple[str, ...]], sheet: _Sheet, setting: Setting, has_paths: bool
) -> ScenarioSet:
    """Checks weather years, demand cases and blocks against the case."""
    frame, checked = sheet.table.frame, {}
    for column, known in (("weather_year", setting.weather_years), ("demand_case", setting.demand_cases)):
        if column == "demand_case" and setting.years and (has_paths or not any(known)):
            checked[column] = labels[column]  # only a label: the table's own `demand` says what it means
            continue
        if column in frame:
            wrong = ~frame[column].isin(known)
            if column == "weather_year" and "blocks" in frame:
                wrong &= (frame[column] != RESAMPLED) | (frame["blocks"] == "")
            sheet.refuse_rows(wrong, column, "is not in the case", suggest("", known))
        elif len(known) > 1:
            sheet.refuse("this column is needed, since the case has several", column, suggest("", known))
        checked[column] = labels[column] if column in frame else known[:1] * len(scenarios)
    blocks = {text: _parse_blocks(text, setting) for text in labels["blocks"]}
    if "blocks" in frame:
        remedy = "Write weather year@first step, rising from step 0, as in 2001@0;2004@4380."
        wrong = [blocks.get(text, ()) is None for text in frame["blocks"]]
        sheet.refuse_rows(wrong, "blocks", "is not a list of the case's blocks", remedy)
    return replace(
        scenarios,
        weather_years=checked["weather_year"],
        demand_cases=checked["demand_case"],
        blocks=tuple(blocks[text] or () for text in labels["blocks"]),
    )


def _parse_blocks(text: str, setting: Setting) -> tuple[tuple[str, int], ...] | None:
    if not text:
        return ()
    parts = [part.rpartition("@") for part in text.split(";")]
    if not all(year in setting.weather_years and step.isdecimal() for year, _, step in parts):
        return None
    steps = [int(step) for *_, step in parts]
    if steps[0] != 0 or (np.diff([*steps, len(setting.weight_hours)]) <= 0).any():
        return None
    return tuple((year, int(step)) for year, _, step in parts)


def _with_tree(scenarios: ScenarioSet, nodes: np.ndarray, sheet: _Sheet) -> ScenarioSet:
    """The tree in `nodes`, which names the deciding node of each scenario and year."""
    starts = np.flatnonzero([True, *(nodes[:, 1:] != nodes[:, :-1]).any(axis=0)])
    paths = tuple(map(tuple, nodes[:, starts].tolist()))
    first_through: dict[str, int] = {}
    for scenario, path in enumerate(paths):
        for stage, (node, start) in enumerate(zip(path, starts, strict=True)):
            other = first_through.setdefault(node, scenario)
            if not re.fullmatch(rf"{re.escape(path[stage - 1])}_(0|[1-9]\d*)" if stage else ROOT, node):
                remedy = f"Stages begin in the same years everywhere, and run {ROOT}, {ROOT}_0, {ROOT}_0_1 and so on."
                sheet.refuse(f"'{node}' is out of place in scenario '{scenarios.names[scenario]}'", "node", remedy)
            elif not all(np.allclose(d[scenario, :start], d[other, :start]) for d in scenarios.drivers.values()):
                pair = f"'{scenarios.names[other]}' and '{scenarios.names[scenario]}'"
                sheet.refuse(f"scenarios {pair} share '{node}' but differ before {scenarios.times[start]}", "node")
        sheet.findings.raise_problems()
    return replace(scenarios, paths=paths, stage_starts=starts)


def _read_disruptions(sheet: _Sheet, names: tuple[str, ...], setting: Setting) -> tuple[tuple[Disruption, ...], ...]:
    sheet.check_columns(DISRUPTION_COLUMNS, DISRUPTION_COLUMNS)
    frame = sheet.table.frame
    sheet.refuse_rows(~frame["scenario"].isin(names), "scenario", "is not in the table of scenarios")
    remedy = f"Name an asset, or write {FUEL}<name>."
    sheet.refuse_rows(~frame["target"].isin(setting.targets), "target", "cannot be disrupted", remedy)
    ranges = {"start_hour": setting.year_hours * max(len(setting.years), 1), "hours": np.inf, "depth": 1}
    numbers = [sheet.numbers(column, 0, high).tolist() for column, high in ranges.items()]
    events: dict[str, list[Disruption]] = {}
    for scenario, *event in zip(frame["scenario"], frame["target"], *numbers, strict=True):
        events.setdefault(scenario, []).append(Disruption(*event))
    return tuple(tuple(events.get(name, ())) for name in names)
