"""Captured CO2: the pipelines that carry it, the electricity they use, and the stores that take it."""

from collections.abc import Iterator, Mapping, Sequence
from math import inf
from typing import Any

import pyomo.core as pyo

from scengep.models.decomposition import Budget
from scengep.models.system.operations import Entry, Hourly, Operations


def add_capture(ops: Operations) -> None:
    for pipes, plants in _by_zone(ops):
        _add_zone(ops, pipes, plants)


def _by_zone(ops: Operations) -> Iterator[tuple[list[Entry], list[Entry]]]:
    """The pipelines of each zone that has any, and its plants that capture."""
    for zone in dict.fromkeys(pipe.asset.data.zone for pipe in ops.of("co2_pipelines")):
        plants = [plant for plant in ops.of("generators") if plant.captured and plant.asset.data.zone == zone]
        yield [pipe for pipe in ops.of("co2_pipelines") if pipe.asset.data.zone == zone], plants


def _add_zone(ops: Operations, pipes: list[Entry], plants: list[Entry]) -> None:
    captured = ops.hourly(lambda t: pyo.quicksum(plant.captured[t] for plant in plants))
    if len(pipes) == 1:  # its flow needs no variable, so the plants bear its costs directly
        rows = _add_pipeline(ops, pipes[0], captured, plants)
    else:
        for pipe in pipes:
            _add_pipeline(ops, pipe, ops.variable(pipe.block, "flow"), [pipe])
        rows = ops.require(
            pipes[0].block, "carry_all", lambda t: (captured[t] - sum(it.captured[t] for it in pipes), 0.0)
        )
    if rows:
        ops.shared_rows.append((rows, _handed_over(pipes, plants, 1.0)))


def _add_pipeline(ops: Operations, pipe: Entry, flow: Hourly, payers: list[Entry]) -> list[Any]:
    data, capacity = pipe.asset.data, ops.capacity(pipe, "t_per_hour")
    pipe.captured = flow
    pipe.output = ops.hourly(
        lambda t: -data.electricity_mwh_per_t * flow[t] - data.standing_mw_per_t_per_hour * capacity
    )
    pipe.injections.append((data.zone, pipe.output))
    if cost := float(ops.case.tables["co2_stores"]["cost_per_t"][data.co2_store]):
        for payer in payers:
            payer.costs.append(("co2", [cost * rate for rate in payer.captured]))
    is_used = pyo.is_potentially_variable(flow[0])
    return ops.require(pipe.block, "capacity", lambda t: (None, flow[t] - capacity, 0.0)) if is_used else []


def _handed_over(pipes: list[Entry], plants: list[Entry], factor: float) -> list[tuple[Entry, Hourly]]:
    signs = [(plant, factor) for plant in plants] + [(pipe, -factor) for pipe in pipes]
    return [(entry, [sign * rate for rate in entry.captured]) for entry, sign in signs]


def charge_for_pumping(ops: Operations, balances: Mapping[str, Sequence[Any]]) -> None:
    """A zone's only pipeline passes on to the plants what it pays for electricity."""
    for (pipe, *others), plants in _by_zone(ops):
        if not others and plants and (rate := pipe.asset.data.electricity_mwh_per_t):
            ops.shared_rows.append((balances[pipe.asset.data.zone], _handed_over([pipe], plants, -rate)))


def add_store_limits(ops: Operations) -> list[tuple[Any, Any]]:
    """Returns what each limited store takes in the year."""
    amounts = []
    for store in ops.case.tables["co2_stores"].itertuples():
        if store.max_t < inf:
            pipes = (pipe for pipe in ops.of("co2_pipelines") if pipe.asset.data.co2_store == store.Index)
            taken = pyo.quicksum(ops.total(pipe.captured, ops.policy_hours) for pipe in pipes)
            ops.budgets.append(Budget(f"co2_stores[{store.Index}]", taken, store.max_t))
            amounts.append((taken, 0.0))
    return amounts
