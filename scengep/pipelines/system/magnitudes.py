"""Numbers so large that a solver takes them for infinite, and so cannot state the model."""

import numpy as np

from scengep.case.case import Case
from scengep.errors import Problem
from scengep.limits import LARGEST_NUMBER, beyond_limit
from scengep.models.system.options import SystemOptions
from scengep.models.system.pathway import year_weights
from scengep.scenarios.scenario_set import ScenarioSet
from scengep.scenarios.size import driver_problems

_REMEDY = "Check its unit."


def magnitude_problems(case: Case, options: SystemOptions, scenarios: ScenarioSet) -> list[Problem]:
    problems, peak = list[Problem](), 0.0
    for name, table in (("demand", case.demand), ("profiles", case.profiles), ("gas_demand", case.gas_demand)):
        largest = np.max([np.abs(values).max(axis=0) for values in table.values.values()] or [[]], axis=0)
        peak = largest.max(initial=0.0) if name == "demand" else peak
        found = zip(table.columns, largest, strict=True)
        problems += [
            Problem(beyond_limit(it), name, column=key, remedy=_REMEDY) for key, it in found if it >= LARGEST_NUMBER
        ]
    if problems:
        return problems
    if (peak := peak * options.demand_scale) >= LARGEST_NUMBER:
        return [Problem(f"demand of {beyond_limit(peak)}", key="model.demand_scale", remedy="Use a smaller factor.")]
    problems = driver_problems(
        {name: it * (peak if name == "demand" else 1.0) for name, it in scenarios.drivers.items()}
    )
    for key, value in (("co2_price_per_t", case.options.co2_price_per_t), ("step_hours", case.options.step_hours)):
        if abs(value or 0.0) >= LARGEST_NUMBER:
            problems.append(Problem(beyond_limit(value or 0.0), key=f"case.{key}", remedy=_REMEDY))
    with np.errstate(over="ignore"):
        if case.years and not (weight := year_weights(case, options).max()) < LARGEST_NUMBER:
            remedy = "Raise it, or lower `model.end_years`."
            problems.append(
                Problem(f"a year's weight of {beyond_limit(weight)}", key="model.discount_rate", remedy=remedy)
            )
    return problems
