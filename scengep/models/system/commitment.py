"""Unit commitment: how much of one unit, or of a cluster of like units, is on, starting and stopping."""

from math import ceil, inf, isnan
from typing import Any

import pyomo.core as pyo

from scengep.case.case import SHORTEST_HOURS
from scengep.errors import InputError, Problem
from scengep.models.system.operations import Entry, Hourly, Operations
from scengep.models.system.ramps import forced_change
from scengep.models.system.series import MIN_OUTPUT_BEFORE, STEP_HOURS, Extremes, larger, smaller


def steps_in(hours: float, extremes: Extremes) -> int:
    """An up or down time in steps, rounded up. Where steps are merged, those times are relaxed."""
    if SHORTEST_HOURS in extremes.lowest:
        return 1
    return max(ceil(hours / extremes.lowest[STEP_HOURS][0] - 1e-9), 1)


def committed_output(ops: Operations, plant: Entry) -> Hourly:
    """On, starting and stopping are measured in MW.

    Over merged steps they are means, which keep the costs of running and starting. What ties one step to the next
    holds only between steps of the year itself.
    """
    data, block, capacity, extremes = plant.asset.data, plant.block, ops.capacity(plant), ops.series.extremes
    key, exact = SHORTEST_HOURS if ops.has_merged_steps else STEP_HOURS, ops.follows_single
    if extremes.highest[key][0] != (hours := float(extremes.lowest[key][0])):
        remedy = "Use steps of one length and no `aggregation.segments`, or set its commitment to none."
        raise InputError(Problem(f"{plant.asset.name} has commitment, but steps differ in length", remedy=remedy))
    availability, min_output = ops.profile(plant, "availability"), ops.profile(plant, "min_output")
    is_whole = data.commitment == "integer"
    on = _switched(ops, plant, "on", is_whole)
    # A single unit's starts follow from whether it is on.
    starting = _switched(ops, plant, "starting", is_whole and ops.largest(plant) >= 2 * data.unit_mw)
    stopping = _switched(ops, plant, "stopping", False)
    output = ops.variable(block, "output")
    ops.require(block, "min_output", lambda t: output[t] >= min_output[t] * on[t])
    ops.require(block, "max_output", lambda t: output[t] <= availability[t] * on[t])
    was_on = ops.earlier(plant, on, capacity)
    passed = ops.hourly(lambda t: ops.ramp_hours[t] / hours if ops.has_merged_steps else 1)  # steps of the year
    ops.require(block, "switching", lambda t: on[t] - was_on[t] == passed[t] * starting[t] - passed[t] * stopping[t])

    def recent(switches: Hourly, time_hours: float) -> Hourly:
        """What was switched in this step and in those before it that the up or down time still covers."""
        window = min(steps_in(time_hours, extremes), max(ops.shape.cycles))
        lagged = [switches, *(ops.earlier(plant, switches, capacity, lag=lag) for lag in range(1, window))]
        lengths = [window if ops.shape.is_open else len(cycle) for cycle in ops.cycles for _ in cycle]
        return ops.hourly(lambda t: pyo.quicksum(values[t] for values in lagged[: lengths[t]]))

    started, stopped = recent(starting, data.min_up_hours), recent(stopping, data.min_down_hours)
    ops.require(block, "min_up_time", lambda t: on[t] >= exact[t] * started[t])
    ops.require(block, "min_down_time", lambda t: on[t] + exact[t] * stopped[t] <= capacity)
    has_ramps = _can_bind(ops, plant, hours * min(data.ramp_up_per_hour, data.ramp_down_per_hour))
    before = ops.earlier(plant, output, capacity) if has_ramps or not isnan(data.stop_output) else ()
    if not isnan(data.start_output):
        held_back = ops.hourly(lambda t: larger(availability[t] - data.start_output, 0.0) * exact[t] * starting[t])
        ops.require(block, "start_output", lambda t: output[t] + held_back[t] <= availability[t] * on[t])
    if not isnan(data.stop_output):
        share = 1 - data.stop_output
        ops.require(block, "stop_output", lambda t: before[t] + share * exact[t] * stopping[t] <= was_on[t])
    _add_ramps(ops, plant, hours, ops.hourly(lambda t: has_ramps and output[t] - before[t]), on, starting, stopping)

    def per_hour(switched: Hourly) -> Hourly:
        return ops.hourly(lambda t: passed[t] / ops.step_hours[t] * switched[t])

    plant.online, plant.started = on, per_hour(starting)
    for cost, switched in ((data.start_cost_per_mw, starting), (data.stop_cost_per_mw, stopping)):
        if cost:
            plant.costs.append(("start", [cost * amount for amount in per_hour(switched)]))
    return output


def _switched(ops: Operations, plant: Entry, name: str, is_whole: bool) -> Hourly:
    """So many MW in each step, in whole units if asked."""
    capacity, size = ops.capacity(plant), plant.asset.data.unit_mw
    if not is_whole:
        return ops.variable(plant.block, name, high=lambda t: capacity)
    most = ops.largest(plant) / size
    units = ops.variable(plant.block, f"units_{name}", high=lambda t: int(most + 1e-6) if most < inf else None)
    for variable in units:
        variable.domain = pyo.NonNegativeIntegers
    if not ops.shape.is_open:  # the up and down times keep it within the capacity
        return ops.hourly(lambda t: size * units[t])
    values = _switched(ops, plant, name, False)  # what is handed on to the next period must be a variable
    ops.require(plant.block, f"whole_{name}", lambda t: values[t] == size * units[t])
    return values


def _add_ramps(
    ops: Operations, plant: Entry, hours: float, rise: Hourly, on: Hourly, starting: Hourly, stopping: Hourly
) -> None:
    """Units that stay on ramp. One that starts or stops jumps: by default, by its least output or one ramp if more."""
    data = plant.asset.data
    availability, min_output = ops.profile(plant, "availability"), ops.profile(plant, "min_output")
    least_before, forced = ops.profile(plant, MIN_OUTPUT_BEFORE), forced_change(ops, plant)

    def limit(name: str, rate: float, sign: int, jump: Hourly, joining: Hourly, leaving: Hourly) -> None:
        def rule(t: int) -> Any:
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
    return ramp < (1 if is_steady else inf)
