"""Unit commitment: how much of one unit, or of a cluster of like units, is on, starting and stopping."""

from math import ceil, inf, isnan
from typing import Any, NamedTuple

import pyomo.core as pyo

from scengep.case.case import SHORTEST_HOURS
from scengep.models.system.operations import Entry, Hourly, Initial, Operations
from scengep.models.system.ramps import forced_change
from scengep.models.system.series import MIN_OUTPUT_BEFORE, STEP_HOURS, Extremes, larger, smaller


class Schedule(NamedTuple):
    on: Hourly
    starting: Hourly
    stopping: Hourly


def steps_in(hours: float, extremes: Extremes) -> int:
    """A time in steps, rounded up. Where steps are merged, such times are relaxed."""
    if SHORTEST_HOURS in extremes.lowest or not hours:
        return 1
    return max(ceil(hours / extremes.highest[STEP_HOURS][0] - 1e-9), 1)


def committed_output(ops: Operations, plant: Entry) -> Hourly:
    """On, starting and stopping are measured in MW. A single unit has them as yes/no too, since its size is open.

    Over merged steps they are means, which keep the costs of running and starting. What ties one step to the next
    holds only between steps of the year itself.
    """
    data, block, capacity, exact = plant.asset.data, plant.block, ops.capacity(plant), ops.follows_single
    availability, min_output = ops.profile(plant, "availability"), ops.profile(plant, "min_output")
    if data.min_up_hours or data.min_down_hours or min(data.ramp_up_per_hour, data.ramp_down_per_hour) < inf:
        ops.require_even_steps(f"{plant.asset.name} has commitment with ramps or up and down times")
    is_whole, is_signed = data.commitment == "integer", ops.span(plant, "min_output")[0] < 0
    size, total = (1.0, 1.0) if data.single_unit else (data.unit_mw, capacity)
    most = 1.0 if data.single_unit else ops.largest(plant) / size
    # The starts of a lone unit follow from whether it is on.
    kinds = zip(Schedule._fields, (is_whole, is_whole and most >= 2, False), strict=True)
    switched = Schedule(*(_switched(ops, block, name, total, (size, most) if whole else None) for name, whole in kinds))
    in_mw = map(_in_mw, [ops] * 3, [plant] * 3, Schedule._fields, switched) if data.single_unit else switched
    on, starting, stopping = schedule = Schedule(*in_mw)
    output = ops.variable(block, "output", low=lambda t: None if is_signed else 0.0)
    ops.require(block, "min_output", lambda t: output[t] >= min_output[t] * on[t])
    ops.require(block, "max_output", lambda t: output[t] <= availability[t] * on[t])
    was_on = _add_switching(ops, plant, switched, size, total)
    if data.single_unit:
        was_on = ops.hourly(lambda t: on[t] - starting[t] + stopping[t])

    has_ramps = _can_bind(ops, plant, ops.plain_step_hours * min(data.ramp_up_per_hour, data.ramp_down_per_hour))
    before: Hourly = [None] * len(ops.steps)
    if has_ramps or not isnan(data.stop_output):
        initial: Initial = "wrap" if isnan(data.initial_units_on) else "free" if data.initial_units_on else 0.0
        before = ops.earlier(plant, output, capacity, initial=initial, signed=is_signed)
    if not isnan(data.start_output):
        held_back = ops.hourly(lambda t: larger(availability[t] - data.start_output, 0.0) * exact[t] * starting[t])
        ops.require(block, "start_output", lambda t: output[t] + held_back[t] <= availability[t] * on[t])
    if not isnan(data.stop_output):
        share = 1 - data.stop_output
        ops.require(
            block,
            "stop_output",
            lambda t: None if before[t] is None else before[t] + share * exact[t] * stopping[t] <= was_on[t],
        )
    _add_ramps(ops, plant, ops.hourly(lambda t: None if before[t] is None else output[t] - before[t]), schedule)

    plant.online, plant.started = on, ops.per_hour(starting)
    plant.units = units = Schedule(*([amount / size for amount in amounts] for amounts in switched))
    for cost, amounts in ((data.start_cost_per_mw, starting), (data.stop_cost_per_mw, stopping)):
        if cost:
            plant.costs.append(("start", [cost * amount for amount in ops.per_hour(amounts)]))
    ops.charge(plant, "start", "start_cost_per_unit", ops.per_hour(units.starting))
    ops.charge(plant, "start", "stop_cost_per_unit", ops.per_hour(units.stopping))
    ops.charge(plant, "variable", "stand_by_cost_per_unit_hour", units.on)
    return output


def _switched(ops: Operations, block: Any, name: str, total: Any, whole: tuple[float, float] | None) -> Hourly:
    """So much of a total in each step. `whole` is the size of a unit and their largest number, if it is in units."""
    if not whole:
        return ops.variable(block, name, high=lambda t: total)
    size, most = whole
    units = ops.variable(block, f"units_{name}", high=lambda t: int(most + 1e-6) if most < inf else None)
    for variable in units:
        variable.domain = pyo.NonNegativeIntegers
    if not ops.shape.is_open:  # the up and down times keep it within the capacity
        return ops.hourly(lambda t: size * units[t])
    values = _switched(ops, block, name, total, None)  # what is handed on to the next period must be a variable
    ops.require(block, f"whole_{name}", lambda t: values[t] == size * units[t])
    return values


def _in_mw(ops: Operations, plant: Entry, name: str, shares: Hourly) -> Hourly:
    """A share times the capacity. Where that is decided, it is exact for shares of 0 and 1 (McCormick, 1976)."""
    capacity, most = ops.capacity(plant), ops.largest(plant)
    if not pyo.is_potentially_variable(capacity):
        return [capacity * share for share in shares]
    mw = ops.variable(plant.block, f"{name}_mw", high=lambda t: capacity)
    ops.require(plant.block, f"none_{name}", lambda t: mw[t] <= most * shares[t])
    ops.require(plant.block, f"all_{name}", lambda t: mw[t] >= capacity - most * (1 - shares[t]))
    return mw


def _add_switching(ops: Operations, plant: Entry, switched: Schedule, size: float, total: Any) -> Hourly:
    """Starts and stops, and the up and down times. Returns what was on in the step before."""
    data, block, extremes, exact = plant.asset.data, plant.block, ops.series.extremes, ops.follows_single
    (on, starting, stopping), passed, wraps = switched, ops.passed_steps, isnan(data.initial_units_on)
    first = size * data.initial_units_on
    was_on = ops.earlier(plant, on, total, initial="wrap" if wraps else first)
    ops.require(block, "switching", lambda t: on[t] - was_on[t] == passed[t] * starting[t] - passed[t] * stopping[t])

    def recent(switches: Hourly, time_hours: float, last: float) -> Hourly:
        """What was switched in this step and in those before it that the up or down time still covers.

        `last` is what was switched `initial_hours` before the cycle began.
        """
        window = steps_in(time_hours, extremes)
        window = min(window, max(ops.shape.cycles)) if wraps else window
        since = steps_in(data.initial_hours, extremes) if data.initial_hours < time_hours else inf
        history: Initial = "wrap" if wraps else tuple(last * (lag == since) for lag in range(1, window))
        lagged = [
            switches,
            *(ops.earlier(plant, switches, total, lag=lag, initial=history) for lag in range(1, window)),
        ]
        lengths = [len(cycle) if wraps and not ops.shape.is_open else window for cycle in ops.cycles for _ in cycle]
        return ops.hourly(lambda t: pyo.quicksum(values[t] for values in lagged[: lengths[t]]))

    started = recent(starting, data.min_up_hours, first)
    stopped = recent(stopping, data.min_down_hours, 0.0 if first else 1.0 if data.single_unit else data.existing_mw)
    rows = ops.require(block, "min_up_time", lambda t: on[t] >= exact[t] * started[t])
    rows += ops.require(block, "min_down_time", lambda t: on[t] + exact[t] * stopped[t] <= total)
    if not wraps and pyo.is_potentially_variable(total):  # a plan may lack the units that are on at first
        ops.elastic += rows
    return was_on


def _add_ramps(ops: Operations, plant: Entry, rise: Hourly, schedule: Schedule) -> None:
    """Units that stay on ramp. One that starts or stops jumps: by default, by its least output or one ramp if more."""
    data, (on, starting, stopping), hours = plant.asset.data, schedule, ops.plain_step_hours
    availability, min_output = ops.profile(plant, "availability"), ops.profile(plant, "min_output")
    least_before, forced = ops.profile(plant, MIN_OUTPUT_BEFORE), forced_change(ops, plant)

    def limit(name: str, rate: float, sign: int, jump: Hourly, joining: Hourly, leaving: Hourly) -> None:
        def rule(t: int) -> Any:
            if rise[t] is None:
                return None
            most = rate * (on[t] - starting[t]) + jump[t] * joining[t] - leaving[t] + forced[t]
            if ops.has_merged_steps:
                return ops.follows_single[t] * (sign * rise[t] - most) <= 1 - ops.follows_single[t]
            return sign * rise[t] <= most

        ops.require(plant.block, name, rule)

    def allowance(stated: float, rate: float, least: Hourly, most: Hourly) -> Hourly:
        return ops.hourly(lambda t: smaller(most[t], larger(least[t], rate)) if isnan(stated) else stated)

    if _can_bind(ops, plant, up := hours * data.ramp_up_per_hour):
        jump = allowance(data.start_output, up, min_output, availability)
        limit("ramp_up", up, 1, jump, starting, ops.hourly(lambda t: least_before[t] * stopping[t]))
    if _can_bind(ops, plant, down := hours * data.ramp_down_per_hour):
        # A unit last runs in the step before its stop, and may be unavailable in the step of the stop itself.
        jump = allowance(data.stop_output, down, least_before, [ops.span(plant, "availability")[1]] * len(ops.steps))
        limit("ramp_down", down, -1, jump, stopping, ops.hourly(lambda t: min_output[t] * starting[t]))


def _can_bind(ops: Operations, plant: Entry, ramp: float) -> bool:
    """A ramp across the whole range cannot, unless that range changes from step to step."""
    is_steady = all(len(set(ops.span(plant, column))) == 1 for column in ("min_output", "availability"))
    return ramp < (1 - min(ops.span(plant, "min_output")[0], 0) if is_steady else inf)
