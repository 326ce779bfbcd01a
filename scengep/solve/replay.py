"""Replay: the cheapest operation of a held plan, in every step of one scenario after another."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from math import inf

import numpy as np

from scengep.models.decomposition import Start
from scengep.risk import Risk
from scengep.solve.choose import HUGE_COLUMNS, STACKED_COLUMNS, Size, choose_method
from scengep.solve.control import Control
from scengep.solve.first_stage import first_stage_program
from scengep.solve.lp.duality import FEASIBILITY
from scengep.solve.methods import EXACT_GAP, Model, solve
from scengep.solve.options import SolveOptions
from scengep.solve.solution import InfeasibleError, Operation
from scengep.values import Floats

_Part = tuple[int, int | None]  # a scenario, and a year of it or all
_SCHEDULING_GAP = 0.02  # whole units alone often cost 1% more than SLBLR's bound, which relaxes them


def replay(
    model: Model, plans: Mapping[int, Floats], options: SolveOptions, control: Control
) -> Iterator[Operation | InfeasibleError]:
    """Collective. `plans` are by scenario. Only a second Ctrl-C ends a replay.

    Each rank takes one scenario at a time or, where those of a pathway share years, one distinct year.
    """
    if not plans:
        return
    ranks, parts = control.ranks, _parts(model, list(plans))
    waiting = list(dict.fromkeys(part for own in parts.values() for part in own))
    last_user = {part: scenario for scenario, own in parts.items() for part in own}
    count = len(next(iter(parts.values())))  # each part's cost has the whole first stage in it
    options = SolveOptions(gap=_replay_gap(model, options) / count, workers=ranks.cores(options.workers))
    alone = replace(Control.alone(), needs_vertex=control.needs_vertex)
    size, done = model.size.of_replay(count), dict[_Part, Operation | InfeasibleError]()

    def operate(batch: list[_Part]) -> list[Operation | InfeasibleError]:
        mine = batch[ranks.rank :][:1]
        return ranks.gather_all(lambda: [_operate(model, size, it, plans[it[0]], options, alone) for it in mine])

    with control.progress.task("Replaying every step", len(waiting)) as task:
        for scenario, own in parts.items():
            while not all(part in done for part in own):
                batch, waiting = waiting[: ranks.size], waiting[ranks.size :]
                for part, found in zip(batch, operate(batch), strict=True):
                    done[part] = found
                    task.advance()
            results = {part: done.pop(part) if last_user[part] == scenario else done[part] for part in own}
            yield _joined(model, plans, scenario, results)


def _parts(model: Model, scenarios: list[int]) -> dict[int, list[_Part]]:
    years = model.decomposition(inf).years if model.size.is_pathway and not model.size.has_integer_operations else None
    if years is None or not years.are_shared:
        return {each: [(each, None)] for each in scenarios}
    firsts: dict[tuple[int, int], int] = {}
    return {
        each: [(firsts.setdefault((year, label), each), year) for year, label in enumerate(years.labels[each])]
        for each in scenarios
    }


def _joined(
    model: Model, plans: Mapping[int, Floats], scenario: int, results: Mapping[_Part, Operation | InfeasibleError]
) -> Operation | InfeasibleError:
    operations = [each for each in results.values() if isinstance(each, Operation)]
    if len(operations) < len(results) or len(results) == 1:
        return min(results.values(), key=lambda each: isinstance(each, Operation))

    def first_stage_cost(payer: int) -> float:
        held = first_stage_program(model.decomposition(inf).holding(payer, plans[payer]), Risk())
        return float(held.first_stage_costs(plans[payer])[0])

    shift = first_stage_cost(scenario) - sum(first_stage_cost(payer) for payer, _ in results)
    cost, floor = shift + sum(it.cost for it in operations), shift + sum(it.floor for it in operations)
    return Operation.joined(operations, cost, floor)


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
    model: Model, size: Size, part: _Part, plan: Floats, options: SolveOptions, control: Control
) -> Operation | InfeasibleError:
    scenario, year = part

    def operation(leeway: float) -> Operation:
        held = replace(
            model,
            size=size,
            decomposition=lambda hours: model.decomposition(hours).holding(scenario, plan, leeway, year),
            start=lambda _: Start(plan),
            relaxations=lambda hours: [each.holding(scenario, plan, leeway, year) for each in model.relaxations(hours)],
        )
        return solve(held, Risk(), options, control).operations[0]

    try:
        with suppress(InfeasibleError):
            return operation(0.0)
        return operation(2 * FEASIBILITY)  # a plan that meets a peak exactly may have lost that to rounding
    except InfeasibleError as error:
        return error
