"""Clustered unit commitment: how much of a fleet of like units is on, starting and stopping."""

from math import ceil

import pyomo.core as pyo

from scengep.errors import InputError, Problem
from scengep.models.system.operations import Entry, Hourly, Operations
from scengep.models.system.series import STEP_HOURS, Extremes, larger, smaller


def steps_in(hours: float, extremes: Extremes) -> int:
    """An up or down time in steps, rounded up."""
    return max(ceil(hours / extremes.lowest[STEP_HOURS][0] - 1e-9), 1)


def committed_output(ops: Operations, plant: Entry) -> tuple[Hourly, Hourly]:
    """The fleet's output, and the capacity it starts per hour. On, starting and stopping are measured in MW."""
    data, block, capacity, extremes = plant.asset.data, plant.block, ops.capacity(plant), ops.series.extremes
    hours = float(extremes.lowest[STEP_HOURS][0])
    if extremes.highest[STEP_HOURS][0] != hours:
        remedy = "Use steps of one length and no `aggregation.segments`, or set its commitment to none."
        raise InputError(Problem(f"{plant.asset.name} has commitment, but steps differ in length", remedy=remedy))
    availability, min_output = ops.profile(plant, "availability"), ops.profile(plant, "min_output")
    on, starting, stopping = (
        ops.variable(block, name, high=lambda t: capacity) for name in ("on", "starting", "stopping")
    )
    output = ops.variable(block, "output")
    ops.require(block, "min_output", lambda t: output[t] >= min_output[t] * on[t])
    ops.require(block, "max_output", lambda t: output[t] <= availability[t] * on[t])
    was_on = ops.earlier(plant, on, capacity)
    ops.require(block, "switching", lambda t: on[t] - was_on[t] == starting[t] - stopping[t])

    def recent(switches: Hourly, time_hours: float) -> Hourly:
        """What was switched in this step and in those before it that the up or down time still covers."""
        window = steps_in(time_hours, extremes)
        lagged = [switches, *(ops.earlier(plant, switches, capacity, lag=lag) for lag in range(1, window))]
        lengths = [window if ops.shape.is_open else len(cycle) for cycle in ops.cycles for _ in cycle]
        return ops.hourly(lambda t: pyo.quicksum(values[t] for values in lagged[: lengths[t]]))

    started, stopped = recent(starting, data.min_up_hours), recent(stopping, data.min_down_hours)
    ops.require(block, "min_up_time", lambda t: on[t] >= started[t])
    ops.require(block, "min_down_time", lambda t: on[t] + stopped[t] <= capacity)
    _add_ramps(ops, plant, hours, output, on, starting, stopping)

    if data.commitment == "integer":
        for name, values in (("on", on), ("starting", starting)):
            _count_in_units(ops, plant, name, values)
    started_mw = ops.hourly(lambda t: starting[t] / hours)
    if data.start_cost_per_mw:
        plant.costs.append(("start", ops.hourly(lambda t: data.start_cost_per_mw * started_mw[t])))
    return output, started_mw


def _count_in_units(ops: Operations, plant: Entry, name: str, values: Hourly) -> None:
    units = ops.variable(plant.block, f"units_{name}")
    for variable in units:
        variable.domain = pyo.NonNegativeIntegers
    ops.require(plant.block, f"whole_{name}", lambda t: values[t] == plant.asset.data.unit_mw * units[t])


def _add_ramps(
    ops: Operations, plant: Entry, hours: float, output: Hourly, on: Hourly, starting: Hourly, stopping: Hourly
) -> None:
    """Units that stay on ramp; one that starts or stops may jump by its least output or one ramp, if that is more."""
    up, down = (hours * rate for rate in (plant.asset.data.ramp_up_per_hour, plant.asset.data.ramp_down_per_hour))
    if min(up, down) == float("inf"):
        return
    availability, min_output = ops.profile(plant, "availability"), ops.profile(plant, "min_output")
    before = ops.earlier(plant, output, ops.capacity(plant))

    def limit(name: str, rate: float, sign: int, joining: Hourly, leaving: Hourly) -> None:
        jump = ops.hourly(lambda t: smaller(availability[t], larger(min_output[t], rate)))
        ops.require(
            plant.block,
            name,
            lambda t: (
                sign * (output[t] - before[t])
                <= rate * (on[t] - starting[t]) + jump[t] * joining[t] - min_output[t] * leaving[t]
            ),
        )

    if up < float("inf"):
        limit("ramp_up", up, 1, starting, stopping)
    if down < float("inf"):
        limit("ramp_down", down, -1, stopping, starting)
