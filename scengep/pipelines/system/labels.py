"""Training data for the price network: years operated under plans round a given one."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf, nan

import numpy as np

from scengep.aggregation.learned.price_model import Example
from scengep.aggregation.merit_order import MeritOrder
from scengep.case.case import DEMAND, Case, voided
from scengep.case.schema import SIZED_TABLES
from scengep.models.system.assets import Totals
from scengep.models.system.constraints import constraints_of
from scengep.models.system.expansion import Expansion
from scengep.models.system.program import System
from scengep.pipelines.system.soft_limits import nodal_prices, soft_model, with_priced_shortage
from scengep.solve.control import Control
from scengep.solve.options import SolveOptions
from scengep.solve.replay import replay
from scengep.solve.solution import Operation
from scengep.values import Floats

_LABEL_GAP = 0.003  # the prices are then smooth, and near enough
_SIZES = (0.9, 1.15)  # the plans run from too small to too large by these factors
_SPREAD = 0.1  # of each technology's capacity round that, and of each asset's
_PRICE_FACTORS = (0.5, 4.0)  # the range of the most that a budget may cost, as a factor on the reduced model's price


def operate_years(
    years: Sequence[tuple[System, int, Totals, Floats]], seed: int, options: SolveOptions, control: Control
) -> list[Example]:
    """Collective. Each is a system, a scenario of it, a plan that suits its demand, and the prices of its budgets.

    A year that cannot be operated under its plan, even with shortage, gives no example.
    """
    random, ranks, found = np.random.default_rng(seed), control.ranks, list[Example]()
    sizes, factors = (
        random.permutation(np.geomspace(*each, 2 * len(years) + 1)[1::2]) for each in (_SIZES, _PRICE_FACTORS)
    )
    plans = [_varied(system, plan, size, random) for (system, _, plan, _), size in zip(years, sizes, strict=True)]
    own = SolveOptions(replay_gap=_LABEL_GAP, workers=ranks.cores(options.workers))

    def operate(place: int) -> list[tuple[int, Floats, Floats]]:
        system, scenario, _, prices = years[place]
        held = replace(system.only([scenario]), case=_held(system.case, plans[place]))
        model = soft_model(Expansion((with_priced_shortage(held),)), factors[place] * prices)
        (operation,) = replay(model, {0: np.empty(0)}, own, replace(Control.alone(), needs_vertex=False))
        if not isinstance(operation, Operation):
            return []
        return [(place, operation.budget_prices, nodal_prices(held.case, held.timelines[0], operation))]

    with control.progress.task("Operating years to learn from", len(years)) as task:
        for first in range(0, len(years), ranks.size):
            mine = first + ranks.rank
            for place, budget_prices, prices in ranks.gather_all(lambda: operate(mine) if mine < len(years) else []):  # noqa: B023
                system, scenario = years[place][:2]
                found.append(
                    Example(MeritOrder(system, system.conditions[scenario], plans[place], budget_prices), prices)
                )
                task.advance()
            if len(found) > 0 and ranks.on_root(lambda: control.should_stop):
                break
    return found


def scaled(system: System, plan: Totals, factor: float) -> Totals:
    """With so many times the plant and storage that can be decided."""
    is_scaled = {it.key: it.is_decided and it.asset.table in ("generators", "storage", "stores") for it in system.sizes}
    return {key: size * (factor if is_scaled[key] else 1.0) for key, size in plan.items()}


def mean_demand(system: System, scenario: int) -> float:
    return float(system.conditions[scenario].series[DEMAND].sum(axis=1).mean())


def _varied(system: System, plan: Totals, size: float, random: np.random.Generator) -> Totals:
    labels = {it.key: (it.asset.table, it.asset.data.technology, it.unit) for it in system.sizes if it.is_decided}
    shifts = {label: random.normal(0, _SPREAD) for label in dict.fromkeys(labels.values())}
    factors = {key: np.exp(shifts[label] + random.normal(0, _SPREAD / 2)) for key, label in labels.items()}
    return {key: float(each * factors.get(key, 1.0)) for key, each in scaled(system, plan, size).items()}


def _held(case: Case, plan: Totals) -> Case:
    """The plan as plant in place, which still pays its annuity. Commitment is relaxed."""
    tables = dict(case.with_commitment("relaxed").tables)
    for table in SIZED_TABLES:
        frame = tables[table.name].assign(can_retire=False)
        for unit in table.units:
            frame[f"existing_{unit}"] = np.array([plan[name, unit] for name in frame.index], float)
            frame[f"fixed_cost_per_{unit}_year"] += frame[f"investment_cost_per_{unit}_year"].fillna(0.0)
            frame[[f"min_{unit}", f"max_{unit}", f"investment_cost_per_{unit}_year"]] = 0.0, inf, nan
        tables[table.name] = frame
    tables["storage"] = tables["storage"].assign(min_duration_hours=0.0, max_duration_hours=inf)
    tables = voided(tables, [each.name for each in constraints_of(case) if each.is_planned])
    return replace(case, tables=tables | {name: tables[name][:0] for name in ("capacity_rules", "planning_margins")})
