"""A system study, read and checked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd

from scengep.aggregation.choose import check_aggregation
from scengep.aggregation.options import AggregationOptions
from scengep.analysis.analyse import check_analysis
from scengep.case.case import DEMAND, Case, Conditions
from scengep.case.read import read_case
from scengep.case.schema import SIZED_TABLES
from scengep.errors import InputError, Problem
from scengep.limits import check_size
from scengep.models.system.expansion import Expansion
from scengep.models.system.options import SystemOptions
from scengep.models.system.pathway import year_weights
from scengep.models.system.program import System
from scengep.pipelines.system.adequacy import adequacy_problems
from scengep.pipelines.system.magnitudes import magnitude_problems
from scengep.pipelines.system.near_optimal import near_optimal_problems
from scengep.scenarios.dates import dates_of
from scengep.scenarios.options import ScenarioOptions
from scengep.scenarios.scenario_set import ScenarioSet
from scengep.scenarios.size import blank_scenarios
from scengep.scenarios.system import conditions_of, investment_factors, scenarios_in_year, system_scenarios
from scengep.study_file import StudyFile
from scengep.values import Floats


@dataclass(frozen=True)
class Inputs:
    settings: StudyFile
    folder: Path
    case: Case
    scenarios: ScenarioSet
    decided: Mapping[str, Floats] = field(default_factory=dict)  # by the nodes of a tree that have been passed

    @property
    def options(self) -> SystemOptions:
        return cast(SystemOptions, self.settings.model)

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self.case.notes, *self.scenarios.notes)

    @property
    def was_corrected(self) -> bool:
        """Whether the first release stated another problem: it discounted, dated and ramped some things wrongly."""
        scenarios, plants = self.settings.scenarios, self.case.tables["generators"]
        varies = plants[["availability", "min_output"]].map(lambda cell: isinstance(cell, str)).any(axis=1)
        has_events = bool(scenarios.disruptions or scenarios.disruptions_file or scenarios.stress)
        dates, timeline = dates_of(self.case), self.case.timeline
        is_shifted = dates is not None and (dates.starts[0] > 0 or not np.allclose(timeline.weight_hours, 1.0))
        has_events = has_events or any(
            is_shifted or it.history or name == "co2_price" for name, it in scenarios.drivers.items()
        )
        return bool(self.case.years or has_events or (varies & (plants["commitment"] != "none")).any())

    @property
    def conditions(self) -> Sequence[Conditions]:
        return _OnDemand(self)

    def system(self) -> System:
        scenarios = self.scenarios
        system = System(self.case, self.conditions, scenarios.names, scenarios.probabilities, self.options.whole_units)
        factors = investment_factors(scenarios, [it.asset.data.technology or it.asset.name for it in system.sizes])
        return system if factors is None else replace(system, investment_factors=factors)

    @cached_property
    def expansion(self) -> Expansion:
        years, scenarios = self.case.years, self.scenarios
        if not years:
            return Expansion((self.system(),))
        systems, paths = (self.in_year(place).system() for place in range(len(years))), scenarios.paths
        tree = (paths, scenarios.stage_starts) if paths and (len(paths) > 1 or self.decided) else (None, None)
        return Expansion(tuple(systems), years, year_weights(self.case, self.options), tree[0], tree[1], self.decided)

    def with_aggregation(self, options: AggregationOptions) -> "Inputs":
        changed = replace(self, settings=self.settings.model_copy(update={"aggregation": options}))
        vars(changed)["expansion"] = self.expansion  # with all that is compiled for it
        return changed

    def on_history(self, weather_years: Sequence[str]) -> "Inputs":
        """With these recorded years, in the study's demand cases, as its scenarios."""
        own = self.settings.scenarios
        keys = {
            "demand_cases": own.demand_cases,
            "demand_paths": own.demand_paths,
            "weather_years": tuple(filter(None, weather_years)),
        }
        options = ScenarioOptions.model_validate({key: value for key, value in keys.items() if value})
        return replace(self, scenarios=system_scenarios(self.case, options, self.settings.seed, self.folder))

    def in_year(self, place: int) -> "Inputs":
        """One year of a pathway."""
        scenarios = scenarios_in_year(self.case, self.scenarios, place)
        return replace(self, case=self.case.in_year(self.case.years[place]), scenarios=scenarios)

    def describe(self) -> list[str]:
        tables, timeline = self.case.tables, self.case.timeline
        counts = ", ".join(
            f"{table.name} {len(tables[table.name])}" for table in SIZED_TABLES if len(tables[table.name])
        )
        lines = [
            f"Zones {len(tables['zones'])}, {counts}",
            f"{len(timeline):,} steps that stand for {timeline.weight_hours.sum():,.0f} hours",
        ]
        for title, labels in (
            ("Investment years", [*map(str, self.case.years)]),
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


def load(settings: StudyFile, folder: Path, to_solve: bool = False) -> Inputs:
    options = cast(SystemOptions, settings.model)
    case = _with_scaled_caps(read_case(settings.case, folder).with_commitment(options.commitment), options)
    is_asked_for = bool(settings.aggregation.model_fields_set)
    problems: list[Problem] = check_aggregation(case, settings.aggregation, folder) if is_asked_for else []
    problems += _pathway_problems(case, settings)
    try:
        if to_solve and not problems and (blank := blank_scenarios(settings.scenarios)):
            check_fits(Inputs(settings, folder, case, blank))
        scenarios = system_scenarios(case, settings.scenarios, settings.seed, folder)
        problems += check_analysis(settings.analysis, scenarios, bool(settings.scenarios.file)) + magnitude_problems(
            case, options, scenarios
        )
        has_costs = any(name.startswith("investment_cost:") for name in scenarios.drivers)
        if (scenarios.paths or has_costs) and settings.solve.method in ("benders", "slblr"):
            message = f"this method cannot follow {'a tree' if scenarios.paths else 'uncertain investment costs'}"
            problems.append(Problem(message, key="solve.method", remedy="Use `interior`, `stacked`, `ef` or `ph`."))
    except InputError as error:
        problems += error.problems
    if problems:
        raise InputError(problems)
    inputs = Inputs(settings, folder, case, scenarios)
    if settings.analysis.adequacy_samples or settings.analysis.near_optimal or settings.reliability.is_set:
        problems += adequacy_problems(inputs.expansion, settings)
        if problems := [*problems, *near_optimal_problems(inputs.expansion, settings)]:
            raise InputError(problems)
    return inputs


def check_fits(inputs: Inputs) -> None:
    """Refuse at once a study that is too large for its method, before any scenario's series are made."""
    settings, case = inputs.settings, inputs.case
    aggregation, method = settings.aggregation, "benders" if settings.solve.method == "auto" else settings.solve.method
    first = inputs.in_year(0) if case.years else inputs
    variables = first.system().columns_per_step * len(case.timeline) * len(inputs.scenarios) * max(len(case.years), 1)
    smaller = "use fewer scenarios, as with `scenarios.reduce_to`, or an aggregation such as `kmedoids` with no gap"
    if not aggregation.enabled:
        return check_size(variables, method, smaller)
    if not aggregation.model_fields_set:
        return check_size(variables, "benders", smaller)
    if aggregation.merges_steps:
        share = aggregation.step_count(len(case.timeline)) / len(case.timeline)
        return check_size(round(share * variables), method, "use fewer scenarios or steps")
    if aggregation.method in ("adaptive", "learned") or settings.solve.gap is not None:
        check_size(variables, "benders", smaller)
    periods, zones = len(case.timeline.boundaries(aggregation.period_hours)) - 1, len(case.tables["zones"])
    share = aggregation.period_count(periods) / periods * aggregation.zone_count(zones) / zones
    return check_size(round(share * variables), method, "use fewer scenarios, periods or zones")


def _with_scaled_caps(case: Case, options: SystemOptions) -> Case:
    scale, caps, limits = options.co2_cap_scale, case.tables["co2_caps"], ("max_t", "max_t_per_mwh")
    if scale == 1:
        return case
    if caps.empty:
        raise InputError(Problem("the case has no CO2 cap", key="model.co2_cap_scale", remedy="Add co2_caps.csv."))
    changes = tuple(
        replace(each, value=scale * float(each.value)) if each.table == "co2_caps" and each.column in limits else each
        for each in case.changes
    )
    caps = caps.assign(**{column: scale * caps[column] for column in limits})
    return replace(case, tables={**case.tables, "co2_caps": caps}, changes=changes)


def _pathway_problems(case: Case, settings: StudyFile) -> list[Problem]:
    aggregation, given = settings.aggregation, settings.model.model_fields_set
    if not case.years:
        remedy = "List investment years in years.csv, or remove this key."
        keys = given & {"discount_rate", "end_years"}
        return [Problem("this is for pathways", key=f"model.{key}", remedy=remedy) for key in sorted(keys)]
    adapts = aggregation.model_fields_set and aggregation.method == "adaptive" and not aggregation.merges_steps
    merges = aggregation.enabled and (aggregation.zones != "all" or aggregation.zone_file)
    drops = case.carries_over and aggregation.model_fields_set and aggregation.enabled and not aggregation.merges_steps
    faults = (
        ("model.year", "year" in given, "a pathway's years are those of years.csv", "Remove it."),
        ("aggregation.method", adapts, "a pathway's periods cannot adapt", "Use `steps`, or `histogram`."),
        ("aggregation.periods", drops, "a level that carries over needs the whole year", "Use `steps`."),
        ("aggregation.zones", merges, "a pathway's zones cannot be merged", "Remove it."),
    )
    problems = [Problem(message, key=key, remedy=remedy) for key, applies, message, remedy in faults if applies]
    is_limited = pd.DataFrame([case.in_year(year).tables["co2_stores"]["max_t"] < inf for year in case.years])
    return problems + [
        Problem(
            f"'{name}' has a limit in some years only",
            "co2_stores",
            column="max_t",
            remedy="Give it a large one in the others.",
        )
        for name in is_limited.columns[is_limited.nunique() > 1]
    ]
