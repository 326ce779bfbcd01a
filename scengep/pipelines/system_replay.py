"""Operating a system under a fixed plan, by the method that suits it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from scengep.case.case import complete_table
from scengep.case.schema import SIZED_TABLES
from scengep.errors import NoPlanError
from scengep.models.system.assets import Totals
from scengep.models.system.outlines import outlines
from scengep.models.system.program import System, system_decomposition
from scengep.pipelines.system_planning import method_for
from scengep.pipelines.system_size import decompose, is_huge, size_of
from scengep.risk import Risk
from scengep.solve.benders import Start
from scengep.solve.choose import STACKED_COLUMNS, needs_slblr
from scengep.solve.control import Control
from scengep.solve.fleet import Library
from scengep.solve.operation import Operation
from scengep.solve.options import SolveOptions
from scengep.solve.replay import replay
from scengep.values import Floats
from scengep.world import world

_EXACT_GAP = 1e-7  # of a small scenario
_SCHEDULING_GAP = 0.02  # whole units alone often cost 1% more than the bound, which relaxes them


def replay_system(system: System, start: Start, options: SolveOptions, exact: bool = False) -> Iterator[Operation]:
    """A few scenarios at a time, so that hourly results need never be held for all."""
    size, count, own = size_of([system]), len(system.names), replay_options(system, options)
    size = replace(
        size, columns=size.columns // count, steps=size.steps // count, border=0, plan=0, has_whole_units=False
    )
    asked = options.method if options.method in ("benders", "interior") and not size.has_whole_operations else "auto"
    is_interior = method_for(size, SolveOptions(method=asked)).method == "interior"
    for first in range(0, count, world().size):
        scenarios = list(range(count)[first : first + world().size])
        if is_interior:
            from scengep.solve.interior.method import replay_interior

            gap = min(own.replay_gap, _EXACT_GAP) if exact or size.columns <= STACKED_COLUMNS else own.replay_gap
            if found := replay_interior(
                decompose(system, options, "interior"), start.plan, scenarios, gap, options.workers
            ):
                yield from (found.part(slice(place, place + 1)) for place in range(len(scenarios)))
                continue
        # This way also says which limit a plan breaks, and by how much.
        decomposition, prices = decompose(system, options, "benders"), start.account_prices
        for scenario in scenarios:
            if needs_slblr(size):
                names, conditions = (system.names[scenario],), [system.conditions[scenario]]
                alone = replace(system, conditions=conditions, names=names, probabilities=np.ones(1))
                yield _schedule(alone, start.plan, Library.of(decomposition).first_stage_cost(start.plan), options)
            else:
                guess = None if prices is None else prices[scenario]
                yield replay(decomposition, start.plan, own, Control(), guess, range(scenario, scenario + 1), exact)


def _schedule(system: System, plan: Floats, capacity_cost: float, options: SolveOptions) -> Operation:
    """One scenario, by SLBLR."""
    from scengep.solve.slblr import solve_slblr

    system = as_built(system, system.investment.capacities_of(plan))
    fixed, *small = (system_decomposition(each, np.inf) for (each,) in [(system,), *outlines([system])])
    gap = options.replay_gap if "replay_gap" in options.model_fields_set else _SCHEDULING_GAP
    try:
        _, operation = solve_slblr(fixed, Risk(), options.model_copy(update={"gap": gap}), Control(), None, small)
    except NoPlanError as error:
        fault, nothing = f"a firm limit ({str(error).rstrip('.')})", np.zeros((1, 0))
        return Operation(np.full(1, np.nan), np.ones(1), (fault,), ({},), (nothing[0],), nothing, np.zeros(1))
    return replace(operation, costs=operation.costs + capacity_cost - Library.of(fixed).first_stage.offset)


def replay_options(system: System, options: SolveOptions) -> SolveOptions:
    """By default a replay is ten times as close as the gap asked for, unless that would take many minutes."""
    if "replay_gap" in options.model_fields_set:
        return options
    gap = options.target_gap if is_huge(system) else options.target_gap / 10
    return options.model_copy(update={"replay_gap": np.clip(gap, 1e-9, 1e-3).item()})


def as_built(system: System, capacities: Totals) -> System:
    """The system in which nothing is left to decide."""
    tables = dict(system.case.tables)
    for table in SIZED_TABLES:
        frame = tables[table.name].assign(can_retire=False)
        for unit in table.units:
            frame[f"existing_{unit}"] = [capacities[name, unit] for name in frame.index]
            frame[[f"min_{unit}", f"max_{unit}", f"investment_cost_per_{unit}_year"]] = 0.0, np.inf, np.nan
        tables[table.name] = frame
    tables["storage"] = tables["storage"].assign(min_duration_hours=0.0, max_duration_hours=np.inf)
    tables |= {name: complete_table(name, []) for name in ("capacity_rules", "planning_margins")}
    return replace(system, case=replace(system.case, tables=tables))
