"""Lines, with losses and DC power flow, and converters."""

from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from math import inf, isnan, radians

import pyomo.core as pyo

from scengep.aggregation.time.steps import EFFICIENCY_SPREAD
from scengep.models.system.generators import dispatched_output
from scengep.models.system.operations import Entry, Hourly, Operations
from scengep.models.system.segments import add_segments
from scengep.models.system.series import smaller


def add_network(ops: Operations) -> None:
    for line in ops.of("lines"):
        _add_line(ops, line)
    for converter in ops.of("converters"):
        _add_converter(ops, converter)
    passive = [line for line in ops.of("lines") if not isnan(line.asset.data.reactance)]
    angles = {line.asset.name: _add_angle(ops, line) for line in passive}
    for loop in _loops(passive):
        _add_voltage_law(ops, loop, angles)


def _add_line(ops: Operations, line: Entry) -> None:
    data, capacity, availability = line.asset.data, ops.capacity(line), ops.profile(line, "availability")
    limit = ops.hourly(lambda t: availability[t] * capacity)
    back = data.backward_share
    half_loss: Hourly = [0.0] * len(ops.steps)
    is_charged = any(ops.span(line, f"{way}_cost_per_mwh") != (0, 0) for way in ("forward", "backward"))
    if data.loss_share or data.import_co2_t_per_mwh or is_charged:
        forward = ops.variable(line.block, "forward", high=lambda t: limit[t])
        backward = ops.variable(line.block, "backward", high=lambda t: back * limit[t])
        flow, line.ways = ops.hourly(lambda t: forward[t] - backward[t]), (forward, backward)
        ops.charge(line, "variable", "forward_cost_per_mwh", forward)
        ops.charge(line, "variable", "backward_cost_per_mwh", backward)
        if data.loss_share:
            ops.require(line.block, "both_ways", lambda t: back * forward[t] + backward[t] <= back * limit[t])
            half_loss = ops.hourly(lambda t: data.loss_share / 2 * (forward[t] + backward[t]))
    else:
        flow = ops.variable(line.block, "flow", low=lambda t: -back * limit[t], high=lambda t: limit[t])
    line.output = flow
    line.injections.append((data.from_zone, ops.hourly(lambda t: -flow[t] - half_loss[t])))
    line.injections.append((data.to_zone, ops.hourly(lambda t: flow[t] - half_loss[t])))


def _add_converter(ops: Operations, converter: Entry) -> None:
    data = converter.asset.data
    converter.output = flow = dispatched_output(ops, converter)
    converter.injections.append((data.from_zone, ops.hourly(lambda t: -flow[t])))
    converter.injections.append((data.to_zone, _converted(ops, converter, "efficiency")))
    if data.second_zone:
        converter.injections.append((data.second_zone, _converted(ops, converter, "second_efficiency")))
    for position, port in ops.rows_for("converter_ports", converter, "converter"):
        efficiency = ops.series("converter_ports.efficiency", position)
        converter.injections.append((port.zone, [share * mw for share, mw in zip(efficiency, flow, strict=True)]))
    ops.charge(converter, "variable", "variable_cost_per_mwh", flow)
    add_segments(ops, converter)


def _converted(ops: Operations, converter: Entry, column: str) -> Hourly:
    """In a merged step it may run at any efficiency that it has there."""
    flow, efficiency, wider = converter.output, ops.profile(converter, column), column + EFFICIENCY_SPREAD
    if f"converters.{wider}" not in ops.series.extremes.lowest or ops.span(converter, wider) == (0, 0):
        return ops.hourly(lambda t: efficiency[t] * flow[t])
    spread = ops.profile(converter, wider)
    backward = [smaller(least, 0.0) * ops.capacity(converter) for least in ops.profile(converter, "min_output")]
    at_best = ops.variable(converter.block, f"at_best_{column}", high=lambda t: flow[t] - backward[t])
    return ops.hourly(lambda t: efficiency[t] * flow[t] + spread[t] * at_best[t])


def _add_angle(ops: Operations, line: Entry) -> Hourly:
    """The voltage angle between its ends, over its reactance: its flow, and what a phase shift adds."""
    data, angle = line.asset.data, line.output
    mw_per_degree, room = radians(1.0) / data.reactance, data.phase_shift_range_degrees
    if room or ops.span(line, "phase_shift_degrees") != (0, 0):
        shift, most = ops.profile(line, "phase_shift_degrees"), abs(mw_per_degree) * room
        moved = ops.variable(line.block, "shift", lambda t: -most, lambda t: most) if room else [0.0] * len(ops.steps)
        angle = ops.hourly(lambda t: line.output[t] + mw_per_degree * shift[t] + moved[t])
    if (widest := abs(mw_per_degree) * data.max_angle_degrees) < inf:
        rows = ops.require(line.block, "max_angle", lambda t: (-widest, angle[t], widest))
        ops.elastic += rows if angle is not line.output else []
    return angle


def _add_voltage_law(ops: Operations, loop: list[tuple[Entry, int]], angles: Mapping[str, Hourly]) -> None:
    """Round any loop of passive lines, the voltage angles come back to where they began."""
    scale = max(abs(line.asset.data.reactance) for line, _ in loop)
    drops = [
        (line, [sign * line.asset.data.reactance / scale * mw for mw in angles[line.asset.name]]) for line, sign in loop
    ]
    rows = ops.require(loop[0][0].block, "voltage_law", lambda t: (pyo.quicksum(drop[t] for _, drop in drops), 0.0))
    ops.shared_rows.append((rows, drops))
    if any(angles[line.asset.name] is not line.output for line, _ in loop):  # a shift drives a flow that needs room
        ops.elastic += rows


def _loops(lines: Sequence[Entry]) -> Iterator[list[tuple[Entry, int]]]:
    """Independent loops, as (line, direction): each line that closes one, and the shortest way back."""
    neighbours: dict[str, list[tuple[str, Entry, int]]] = defaultdict(list)
    for line in lines:
        start, end = line.asset.zones
        ways: dict[str, list[tuple[Entry, int]]] = {end: [(line, 1)]}
        queue = deque([end])
        while queue and start not in ways:
            zone = queue.popleft()
            for other, via, sign in neighbours[zone]:
                if other not in ways:
                    ways[other] = [*ways[zone], (via, sign)]
                    queue.append(other)
        if start in ways:
            yield ways[start]
        neighbours[start].append((end, line, 1))
        neighbours[end].append((start, line, -1))
