"""Limits on how fast output changes. Committed plant has its own, in `commitment`."""

from math import inf

from scengep.models.system.operations import Entry, Hourly, Initial, Operations
from scengep.models.system.series import OUTAGE_CHANGE, STEP_HOURS


def forced_change(ops: Operations, plant: Entry) -> Hourly:
    """The MW that a disruption takes out or gives back in each step, which is no ramp."""
    if ops.span(plant, OUTAGE_CHANGE) == (0, 0):
        return [0.0] * len(ops.steps)
    return [share * ops.capacity(plant) for share in ops.profile(plant, OUTAGE_CHANGE)]


def add_ramps(ops: Operations, plant: Entry, output: Hourly) -> None:
    up, down = plant.asset.data.ramp_up_per_hour, plant.asset.data.ramp_down_per_hour
    # A limit that lets output cross its whole range in the shortest step can never bind.
    least, shortest = ops.span(plant, "min_output")[0], ops.series.extremes.lowest[STEP_HOURS][0]
    never_binding = (1 - min(least, 0)) / shortest if shortest else inf
    if min(up, down) >= never_binding:
        return
    capacity, hours = ops.capacity(plant), ops.ramp_hours
    initial: Initial = "wrap" if ops.case.options.wrap_ramps else "free"
    before = ops.earlier(plant, output, capacity, initial=initial, signed=least < 0)
    forced = forced_change(ops, plant)

    def limit(name: str, rate: float, sign: int) -> None:
        ops.require(
            plant.block,
            name,
            lambda t: (
                None if before[t] is None else sign * (output[t] - before[t]) <= rate * hours[t] * capacity + forced[t]
            ),
        )

    if up < never_binding:
        limit("ramp_up", up, 1)
    if down < never_binding:
        limit("ramp_down", down, -1)
