"""Captured CO2: the pipelines that carry it, the electricity they use, and the stores that take it."""

from math import inf
from typing import Any

import pyomo.core as pyo

from scengep.models.decomposition import Account
from scengep.models.system.operations import Entry, Hourly, Operations


def add_capture(ops: Operations) -> None:
    for zone in dict.fromkeys(pipe.asset.data.zone for pipe in ops.of("co2_pipelines")):
        _add_zone(ops, zone)


def _add_zone(ops: Operations, zone: str) -> None:
    pipes = [pipe for pipe in ops.of("co2_pipelines") if pipe.asset.data.zone == zone]
    plants = [plant for plant in ops.of("generators") if plant.captured and plant.asset.data.zone == zone]
    captured = ops.hourly(lambda t: pyo.quicksum(plant.captured[t] for plant in plants))
    if len(pipes) > 1:
        flows = [ops.variable(pipe.block, "flow") for pipe in pipes]
        ops.require(pipes[0].block, "carry_all", lambda t: pyo.quicksum(flow[t] for flow in flows) == captured[t])
    for pipe, flow in zip(pipes, flows if len(pipes) > 1 else [captured], strict=True):
        _add_pipeline(ops, pipe, flow)


def _add_pipeline(ops: Operations, pipe: Entry, flow: Hourly) -> None:
    data, capacity = pipe.asset.data, ops.capacity(pipe, "t_per_hour")
    if pyo.is_potentially_variable(flow[0]):
        ops.require(pipe.block, "capacity", lambda t: flow[t] <= capacity)
    pipe.captured = flow
    pipe.output = ops.hourly(
        lambda t: -data.electricity_mwh_per_t * flow[t] - data.standing_mw_per_t_per_hour * capacity
    )
    pipe.injections.append((data.zone, pipe.output))
    if cost := float(ops.case.tables["co2_stores"]["cost_per_t"][data.co2_store]):
        pipe.costs.append(("co2", ops.hourly(lambda t: cost * flow[t])))


def add_store_limits(ops: Operations) -> list[tuple[Any, Any]]:
    """Returns what each limited store takes in the year."""
    amounts = []
    for store in ops.case.tables["co2_stores"].itertuples():
        if store.max_t < inf:
            pipes = (pipe for pipe in ops.of("co2_pipelines") if pipe.asset.data.co2_store == store.Index)
            taken = pyo.quicksum(ops.total(pipe.captured, ops.policy_hours) for pipe in pipes)
            ops.accounts.append(Account(f"co2_stores[{store.Index}]", taken, store.max_t))
            amounts.append((taken, 0.0))
    return amounts
