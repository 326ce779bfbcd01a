"""Operating a plan with hard limits at a price, which shows by how much it falls short of them.

Where it keeps them all the same, that operation is also the best one under the hard limits.
"""

from dataclasses import replace
from math import inf

import numpy as np

from scengep.case.case import Case, Timeline
from scengep.models.system.expansion import Expansion
from scengep.models.system.program import System
from scengep.pipelines.system.model import model_of
from scengep.solve.methods import Model
from scengep.solve.solution import Operation
from scengep.values import Floats

_SHORTAGE_PRICE = 200.0  # times the highest price of energy in the case


def forbids_shortage(case: Case) -> bool:
    return case.options.unserved_cost_per_mwh == inf and case.tables["demand_segments"].empty


def with_priced_shortage(system: System) -> System:
    if not forbids_shortage(system.case):
        return system
    price = {"unserved_cost_per_mwh": _SHORTAGE_PRICE * system.highest_energy_price}
    return replace(system, case=replace(system.case, options=system.case.options.model_copy(update=price)))


def soft_model(expansion: Expansion, penalties: Floats) -> Model:
    """No annual budget costs more than its entry in `penalties` to exceed."""
    model = model_of(expansion)
    return replace(
        model,
        decomposition=lambda hours: replace(model.decomposition(hours), most_penalties=penalties),
        relaxations=lambda hours: [replace(each, most_penalties=penalties) for each in model.relaxations(hours)],
    )


def nodal_prices(case: Case, timeline: Timeline, operation: Operation) -> Floats:
    """Steps x zones, in money per MWh."""
    hours = timeline.weight_hours
    values = operation.prices.reshape(len(hours), -1)[:, : len(case.tables["zones"])]
    return values / np.where(hours > 0, hours, inf)[:, None]
