"""The level of anything that stores energy, from step to step and, if it is long-duration, through the year."""

from collections.abc import Callable
from itertools import accumulate
from math import isnan, log, nan
from typing import Any

import pyomo.core as pyo

from scengep.models.system.operations import Entry, Hourly, Initial, Operations
from scengep.models.system.series import IS_FIRST, IS_LAST

START_LEVEL, END_LEVEL = "start_level", "end_level"  # the units of the plan variables of a level that carries over


def add_level(
    ops: Operations,
    plant: Entry,
    gain_mw: Callable[[int], Any],
    capacity: Any,
    *,
    hours_per_capacity: float = 1.0,
    shares: tuple[Hourly, Hourly] | None = None,
    flows: tuple[Hourly, Hourly] | None = None,
    is_real: bool = True,
) -> tuple[Hourly, Hourly]:
    """Track a level that rises at `gain_mw` and stays within `shares` of `hours_per_capacity` x `capacity`.

    Returns the lowest and the highest level that each step may start from. They differ only where one cycle stands
    for several periods of the year, which start from different levels. A level that is not real is only a part of
    another: it costs nothing, and each cycle ends where it began.
    """
    data, hours = plant.asset.data, ops.step_hours
    lowest, highest = shares or ([0.0] * len(ops.steps), [1.0] * len(ops.steps))
    room = ops.hourly(lambda t: highest[t] * hours_per_capacity * capacity)
    level = ops.variable(plant.block, "level", low=lambda t: lowest[t] * capacity, high=lambda t: room[t])
    loss = getattr(data, "self_discharge_per_hour", 0.0)
    kept = ops.hourly(lambda t: (1 - loss) ** hours[t] if loss else 1.0)
    is_signed = plant.asset.table == "stores" and (ops.span(plant, "min_level")[0] < 0 or data.initial_level_mwh < 0)
    if is_real and data.long_duration and ops.shape.calendar:
        before, fullest_before, plant.level = _link_through_calendar(ops, plant, level, kept, room, is_signed)
    elif is_real and (plant.asset.name, START_LEVEL) in ops.capacities:
        plant.level = level
        before = fullest_before = _carry_over(ops, plant, level, capacity, is_signed)
    else:
        given = getattr(data, "initial_level_mwh", nan) if is_real and not getattr(data, "carries_over", False) else nan
        initial: Initial = "wrap" if isnan(given) else given
        plant.level = level
        before = fullest_before = ops.earlier(
            plant, level, capacity, factor=hours_per_capacity, initial=initial, stored=True, signed=is_signed
        )
    left = ops.hourly(lambda t: kept[t] * before[t])
    if loss and ops.has_merged_steps:
        left = _left_in_merged_steps(ops, plant, before, capacity, flows, is_signed)
    rows = ops.require(plant.block, "level_balance", lambda t: level[t] == left[t] + hours[t] * gain_mw(t))
    ops.elastic += rows[:1] if is_real and (plant.asset.name, START_LEVEL) in ops.capacities else []
    if is_real and hasattr(data, "holding_cost_per_mwh_hour"):
        ops.charge(plant, "variable", "holding_cost_per_mwh_hour", plant.level)
    return before, fullest_before


def _carry_over(ops: Operations, plant: Entry, level: Hourly, capacity: Any, is_signed: bool) -> Hourly:
    """The year begins and ends at levels that the plan sets. Returns the level before each step."""
    start, end = (ops.capacity(plant, unit) for unit in (START_LEVEL, END_LEVEL))
    is_first, is_last = ops.series(IS_FIRST)[0], ops.series(IS_LAST)[-1]
    handed = ops.earlier(plant, level, capacity, initial=0.0, stored=True, signed=is_signed)
    last = range(len(ops.steps) - 1, len(ops.steps))
    ops.elastic += ops.require(plant.block, "end_level", lambda t: (is_last * (level[t] - end), 0.0), last)
    return [handed[0] + is_first * start, *handed[1:]]


def _left_in_merged_steps(
    ops: Operations, plant: Entry, before: Hourly, capacity: Any, flows: tuple[Hourly, Hourly] | None, is_signed: bool
) -> Hourly:
    """What self-discharge leaves of the level. It depends on when the store is used, so every case is allowed.

    `flows` are what leaves the store, and the most that can enter and leave. Without them it may empty at once.
    """
    kept, hours, shortest = 1 - plant.asset.data.self_discharge_per_hour, ops.step_hours, ops.shortest_hours
    if flows:
        spared = ops.hourly(lambda t: (1 - kept ** (hours[t] - shortest[t])) * hours[t])
        lost = ops.variable(plant.block, "lost", high=lambda t: spared[t] * flows[1][t])
        return ops.hourly(lambda t: kept ** hours[t] * before[t] + spared[t] * flows[0][t] - lost[t])
    rate = -log(max(kept, 1e-300))
    most = ops.hourly(lambda t: rate * (hours[t] - shortest[t]) * capacity)
    lost = ops.variable(plant.block, "lost", low=lambda t: -most[t] if is_signed else 0.0, high=lambda t: most[t])
    return ops.hourly(lambda t: kept ** shortest[t] * before[t] - lost[t])


def _link_through_calendar(
    ops: Operations, plant: Entry, level: Hourly, kept: Hourly, room: Hourly, is_signed: bool
) -> tuple[Hourly, Hourly, Hourly]:
    """Carry the level through the periods of the year, each of which operates like its cycle.

    `level` follows a cycle from the lowest start that any of its periods has. A period starts `extra` above that,
    and what is left of the largest `extra` must fit on top in every step: so every step of the year is within limits.
    """
    block, calendar, cycles = plant.block, ops.shape.calendar, ops.cycles
    periods = range(len(calendar))
    block.lowest_start = start = pyo.Var(range(len(cycles)), domain=pyo.Reals if is_signed else pyo.NonNegativeReals)
    block.largest_extra = largest = pyo.Var(range(len(cycles)), domain=pyo.NonNegativeReals)
    block.extra = extra = pyo.Var(periods, domain=pyo.NonNegativeReals)
    cycle_of = [number for number, cycle in enumerate(cycles) for _ in cycle]
    left = [share for cycle in cycles for share in accumulate((kept[t] for t in cycle), lambda a, b: a * b)]
    is_first = [t == cycle[0] for cycle in cycles for t in cycle]

    def hand_over(_: Any, period: int) -> Any:
        last, following = cycles[calendar[period]][-1], (period + 1) % len(calendar)
        return start[calendar[following]] + extra[following] == level[last] + left[last] * extra[period]

    block.hand_over = pyo.Constraint(periods, rule=hand_over)
    block.within_largest = pyo.Constraint(periods, rule=lambda _, period: extra[period] <= largest[calendar[period]])
    ops.require(block, "fullest_level", lambda t: level[t] + left[t] * largest[cycle_of[t]] <= room[t])
    # A cycle that the calendar never uses has no neighbours, and must not make energy out of its free start.
    unused = sorted(set(range(len(cycles))) - set(calendar))
    block.wrap = pyo.Constraint(unused, rule=lambda _, number: start[number] == level[cycles[number][-1]])

    members = [[period for period in periods if calendar[period] == number] for number in range(len(cycles))]
    mean_extra = [pyo.quicksum(extra[period] / len(group) for period in group) for group in members]
    before = ops.hourly(lambda t: start[cycle_of[t]] if is_first[t] else level[t - 1])
    fullest = ops.hourly(lambda t: before[t] + (1.0 if is_first[t] else left[t - 1]) * largest[cycle_of[t]])
    return before, fullest, ops.hourly(lambda t: level[t] + left[t] * mean_extra[cycle_of[t]])
