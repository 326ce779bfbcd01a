"""Demand that is put off or brought forward, within so many hours."""

from math import floor

import pyomo.core as pyo

from scengep.models.system.operations import Entry, Hourly, Operations


def add_flexible_demand(ops: Operations) -> None:
    for load in ops.of("flexible_demand"):
        _add_load(ops, load)


def _add_load(ops: Operations, load: Entry) -> None:
    ops.require_even_steps(f"{load.asset.name} is flexible demand")
    data, block, capacity, hours = load.asset.data, load.block, ops.capacity(load), ops.plain_step_hours
    delay, advance = (floor(each / hours + 1e-9) for each in (data.max_delay_hours, data.max_advance_hours))
    availability, behind, ahead = ops.profile(load, "availability"), hours * delay / data.efficiency, hours * advance
    put_off = ops.variable(block, "put_off", high=lambda t: availability[t] * capacity)
    made_up = ops.variable(block, "made_up")
    # The windows below imply these limits, which are all that is left of them where steps are merged.
    backlog = ops.variable(block, "backlog", low=lambda t: -ahead * capacity, high=lambda t: behind * capacity)

    def backlog_before(lag: int) -> Hourly:
        return ops.earlier(load, backlog, capacity, factor=max(behind, ahead), lag=lag, signed=True) if lag else backlog

    before = backlog_before(1)
    ops.require(
        block,
        "backlog_balance",
        lambda t: backlog[t] == before[t] + ops.step_hours[t] * (put_off[t] - data.efficiency * made_up[t]),
    )

    def window(name: str, sign: int, steps: int, flow: Hourly, largest: float) -> None:
        """What stood open so many steps ago is no more than what has flowed since."""
        past = [flow, *(ops.earlier(load, flow, capacity, factor=largest, lag=lag) for lag in range(1, steps))]
        then = backlog_before(steps)
        ops.require(block, name, lambda t: sign * then[t] <= hours * pyo.quicksum(values[t] for values in past))

    if delay and not ops.has_merged_steps:
        window("max_delay", 1, delay, made_up, ((behind + ahead) / hours + 1) / data.efficiency)
    if advance and not ops.has_merged_steps:
        window("max_advance", -1, advance, put_off, 1.0)
    load.output = ops.hourly(lambda t: put_off[t] - made_up[t])
    load.injections.append((data.zone, load.output))
    ops.charge(load, "variable", "shift_cost_per_mwh", put_off)
    ops.charge(load, "variable", "variable_cost_per_mwh", made_up)
