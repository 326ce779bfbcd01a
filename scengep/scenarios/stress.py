"""Named stress cases: the baseline, changed as the study states."""

from collections.abc import Mapping

import numpy as np

from scengep.scenarios.disruptions import worst_case
from scengep.scenarios.options import Hazard, ScenarioOptions
from scengep.scenarios.scenario_set import ScenarioSet
from scengep.scenarios.setting import Findings, Setting, suggest
from scengep.values import Floats


def stress_cases(
    options: ScenarioOptions,
    setting: Setting,
    centres: Mapping[str, Floats],
    hazards: Mapping[str, Hazard],
    likeliest: tuple[str, str],
    findings: Findings,
) -> ScenarioSet:
    """The stress cases with their stated probabilities. `centres` are the drivers' paths without any shock."""
    steps = np.array(setting.years or range(1, len(setting.times) + 1))
    drivers = {name: np.tile(centre, (len(options.stress), 1)) for name, centre in centres.items()}
    weather_years: list[str] = []
    demand_cases: list[str] = []
    disruptions = []
    for row, (name, case) in enumerate(options.stress.items()):
        key = f"stress.{name}"
        for field, label, known, default, labels in (
            ("weather_year", case.weather_year, setting.weather_years, likeliest[0], weather_years),
            ("demand_case", case.demand_case, setting.demand_cases, likeliest[1], demand_cases),
        ):
            what = field.replace("_", " ")
            if label is not None and label not in known:
                findings.refuse(f"{key}.{field}", f"there is no {what} '{label}'", suggest(label, known))
            if label is None and len(known) > 1:
                findings.notes.append(f"The stress case '{name}' names no {what}, and takes {default}.")
            labels.append(label or default)
        if (path := options.demand_paths.get(demand_cases[-1])) and "demand" in drivers:
            drivers["demand"][row] *= path.factor * setting.growth(path.growth)

        first, last = case.during or (steps[0], steps[-1])
        if not (during := (first <= steps) & (steps <= last)).any():
            findings.refuse(f"{key}.during", f"this is outside the horizon, {steps[0]} to {steps[-1]}")
        for pattern, value in case.values.items():
            for driver in findings.match(pattern, drivers, f"{key}.values"):
                low, high = setting.limits(driver)
                if not low <= value <= high:
                    findings.refuse(f"{key}.values", f"'{driver}' must be between {low:g} and {high:g}")
                drivers[driver][row, during] = value
        for pattern, factor in case.factors.items():
            for driver in findings.match(pattern, drivers, f"{key}.factors"):
                drivers[driver][row, during] *= factor

        patterns = case.disruptions or ()
        forced = (found for each in patterns for found in findings.match(each, hazards, key, "disruption"))
        weather = weather_years[-1], demand_cases[-1], ()
        disruptions.append(tuple(event for hazard in forced for event in worst_case(hazards[hazard], setting, weather)))
    return ScenarioSet(
        tuple(options.stress),
        np.array([case.probability for case in options.stress.values()]),
        setting.times,
        {name: paths.clip(*setting.limits(name)) for name, paths in drivers.items()},
        tuple(weather_years),
        tuple(demand_cases),
        tuple(disruptions),
        blocks=((),) * len(options.stress),
    )
