"""Replay: the cheapest operation of a held plan, in every step of one scenario after another."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from scengep.models.decomposition import Start
from scengep.risk import Risk
from scengep.solve.choose import HUGE_COLUMNS, STACKED_COLUMNS, choose_method
from scengep.solve.control import Control
from scengep.solve.lp.duality import FEASIBILITY
from scengep.solve.methods import EXACT_GAP, Model, solve
from scengep.solve.options import SolveOptions
from scengep.solve.solution import InfeasibleError, Operation
from scengep.values import Floats

_SCHEDULING_GAP = 0.02  # whole units alone often cost 1% more than SLBLR's bound, which relaxes them


def replay(
    model: Model, plans: Mapping[int, Floats], options: SolveOptions, control: Control
) -> Iterator[Operation | InfeasibleError]:
    """Collective. `plans` are by scenario, and each rank takes one at a time. Only a second Ctrl-C ends a replay."""
    if not plans:
        return
    scenarios, ranks = list(plans), control.ranks
    own = SolveOptions(gap=_replay_gap(model, options), workers=ranks.cores(options.workers))
    alone = replace(Control.alone(), needs_vertex=control.needs_vertex)
    with control.progress.task("Replaying every step", len(scenarios)) as task:
        for first in range(0, len(scenarios), ranks.size):
            mine = scenarios[first : first + ranks.size][ranks.rank :][:1]
            for found in ranks.gather_all(lambda: [_operate(model, each, plans[each], own, alone) for each in mine]):  # noqa: B023
                yield found
                task.advance()


def _replay_gap(model: Model, options: SolveOptions) -> float:
    """By default ten times as close as the gap asked for, unless that would take many minutes."""
    size, gap = model.size.of_replay(), options.replay_gap
    is_scheduled = choose_method(size, SolveOptions(), Control.alone()).method == "slblr"
    if "replay_gap" not in options.model_fields_set:
        closer = options.target_gap / (1 if model.size.columns > HUGE_COLUMNS else 10)
        gap = _SCHEDULING_GAP if is_scheduled else np.clip(closer, 1e-9, 1e-3).item()
    if size.columns > STACKED_COLUMNS or is_scheduled:
        return gap
    return gap / 100 if size.has_integer_operations else min(gap, EXACT_GAP)


def _operate(
    model: Model, scenario: int, plan: Floats, options: SolveOptions, control: Control
) -> Operation | InfeasibleError:
    def operation(leeway: float) -> Operation:
        held = replace(
            model,
            size=model.size.of_replay(),
            decomposition=lambda hours: model.decomposition(hours).holding(scenario, plan, leeway),
            start=lambda _: Start(plan),
            relaxations=lambda: [each.holding(scenario, plan, leeway) for each in model.relaxations()],
        )
        return solve(held, Risk(), options, control).operations[0]

    try:
        with suppress(InfeasibleError):
            return operation(0.0)
        return operation(2 * FEASIBILITY)  # a plan that meets a peak exactly may have lost that to rounding
    except InfeasibleError as error:
        return error
