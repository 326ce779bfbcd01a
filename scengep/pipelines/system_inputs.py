"""A system study, read and checked."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

from scengep.aggregation.choose import check_aggregation
from scengep.aggregation.options import AggregationOptions
from scengep.analysis.analyse import check_analysis
from scengep.case.case import DEMAND, Case, Conditions
from scengep.case.read import read_case
from scengep.case.schema import ASSET_TABLES
from scengep.errors import InputError, Problem
from scengep.models.system.options import SystemOptions
from scengep.scenarios.scenario_set import ScenarioSet
from scengep.scenarios.system import conditions_of, system_scenarios
from scengep.study_file import StudyFile


@dataclass(frozen=True)
class Inputs:
    settings: StudyFile
    folder: Path
    case: Case
    scenarios: ScenarioSet

    @property
    def options(self) -> SystemOptions:
        return cast(SystemOptions, self.settings.model)

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self.case.notes, *self.scenarios.notes)

    @property
    def conditions(self) -> Sequence[Conditions]:
        return _OnDemand(self)

    def describe(self) -> list[str]:
        tables, timeline = self.case.tables, self.case.timeline
        counts = ", ".join(
            f"{table.name} {len(tables[table.name])}" for table in ASSET_TABLES if len(tables[table.name])
        )
        lines = [
            f"Zones {len(tables['zones'])}, {counts}",
            f"{len(timeline):,} steps that stand for {timeline.weight_hours.sum():,.0f} hours",
        ]
        for title, labels in (
            ("Weather years", self.scenarios.weather_years),
            ("Demand cases", self.scenarios.demand_cases),
        ):
            if any(labels):
                lines.append(f"{title}: {', '.join(dict.fromkeys(filter(None, labels)))}")
        return lines


class _OnDemand(Sequence[Conditions]):
    """Each scenario's series, made when asked for: together they may not fit in memory."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs

    def __len__(self) -> int:
        return len(self.inputs.scenarios)

    def __getitem__(self, index: Any) -> Any:
        inputs = self.inputs
        conditions = conditions_of(inputs.case, inputs.scenarios, range(len(self))[index])
        if (scale := inputs.options.demand_scale) == 1:
            return conditions
        return replace(conditions, series={**conditions.series, DEMAND: scale * conditions.series[DEMAND]})


def load(settings: StudyFile, folder: Path) -> Inputs:
    case = read_case(settings.case, folder)
    problems: list[Problem] = check_aggregation(case, settings.aggregation, folder)
    if problems and not settings.aggregation.model_fields_set:  # the default does not suit, and was not asked for
        settings, problems = settings.model_copy(update={"aggregation": AggregationOptions(method="none")}), []
    try:
        scenarios = system_scenarios(case, settings.scenarios, settings.seed, folder)
        problems += check_analysis(settings.analysis, scenarios)
    except InputError as error:
        problems += error.problems
    if problems:
        raise InputError(problems)
    return Inputs(settings, folder, case, scenarios)
