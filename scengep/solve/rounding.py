"""A plan in whole units near a fractional one, as the cuts advise.

The mixed-integer master gives a bound, but its plan lies wherever the cuts know least, and a large one takes HiGHS
too long. Here each whole number may only be rounded, every move has a price, and periods share their cuts in groups.
"""

from collections.abc import Sequence

import numpy as np

from scengep.solve.control import Control
from scengep.solve.cuts import Cuts
from scengep.solve.linear import Builder, LinearProgram, Status, as_array
from scengep.solve.master import Point
from scengep.solve.running import run_highs
from scengep.values import Floats

_GROUPS, _PLANS = 12, 50
_REACH = 30  # steps
_MOVE_PRICE = 0.02  # of a step, as a share of what a typical step costs to build
_DOUBT = 0.2  # what a move adds to the cost of operations is taken to be this much more than the cuts say
_NODES = 200  # of branch and bound: unlike a time limit, it gives the same answer on every machine


def round_plan(
    first_stage: LinearProgram,
    scales: Floats,
    cuts: Cuts,
    weights: Floats,
    centre: Point,
    tried: Sequence[Floats],
    tolerance: float,
) -> Floats | None:
    """`weights` are the periods' shares in the objective. The cuts are read at the plans last `tried`."""
    plan, is_whole = centre.plan, first_stage.is_whole
    slopes, port_slopes = np.split(cuts.slopes, [len(plan)], axis=2)
    heights = np.where(cuts.used, cuts.intercepts + np.matvec(port_slopes, centre.targets), -np.inf)
    periods, floors = np.arange(len(heights)), (heights + slopes @ plan).max(axis=1)
    members = (periods % _GROUPS == np.arange(min(_GROUPS, len(periods)))[:, None]) * weights
    money = float(np.median(np.abs(first_stage.cost * scales)[first_stage.cost != 0]) if first_stage.cost.any() else 1)

    # Each column is a move from `origin`, in whole units or in steps.
    origin, units = np.where(is_whole, np.floor(plan + 1e-6), plan), np.where(is_whole, 1.0, scales)
    lower = np.maximum(np.where(is_whole, origin, plan - _REACH * scales), first_stage.lower)
    upper = np.minimum(np.where(is_whole, np.ceil(plan - 1e-6), plan + _REACH * scales), first_stage.upper)
    builder, matrix = Builder(), first_stage.matrix
    columns = builder.columns(len(plan), (lower - origin) / units, (upper - origin) / units, is_whole)
    builder.pay(columns, first_stage.cost * units / money)
    sizes = np.bincount(matrix.rows, np.abs(matrix.values) * units[matrix.columns], matrix.height).clip(1e-9)
    sides = ((side - matrix @ origin) / sizes for side in (first_stage.row_lower, first_stage.row_upper))
    rows = builder.rows(matrix.height, *sides)
    builder.put(rows[matrix.rows], matrix.columns, matrix.values * units[matrix.columns] / sizes[matrix.rows])
    builder.pay(costs := builder.columns(len(members)), 1.0)
    at_origin = heights + slopes @ origin - floors[:, None]
    for anchor in (*tried[-_PLANS:], plan):
        highest = (heights + slopes @ anchor).argmax(axis=1)
        gradients = members @ slopes[periods, highest] * units / money
        sizes = np.abs(gradients).max(axis=1).clip(1.0)
        rows = builder.rows(len(members), lower=members @ at_origin[periods, highest] / money / sizes)
        builder.put(rows, costs, 1 / sizes)
        builder.put(rows[:, None], columns, np.where(np.abs(gradients) > 1e-6, -gradients / sizes[:, None], 0.0))
    ties = builder.rows(len(plan), *[(plan - origin) / units] * 2)
    builder.put(ties, columns, 1.0)
    for direction in (-1.0, 1.0):
        builder.put(ties, moves := builder.columns(len(plan), lower=0.0), -direction)
        builder.pay(moves, _MOVE_PRICE * units / scales + _DOUBT * np.maximum(direction * gradients.sum(axis=0), 0.0))
    options = {"mip_abs_gap": tolerance / money, "mip_rel_gap": 0.0, "mip_max_nodes": _NODES}
    program = builder.build()
    solution = run_highs(program, options | {"mip_allow_restart": False}, Control()).getSolution()
    if not solution.value_valid:  # any solution will do, and it proves nothing
        return None
    exact = run_highs(program.with_integers_at(as_array(solution.col_value)), {}, Control())
    if exact.getModelStatus() != Status.kOptimal:
        return None
    return np.clip(origin + units * as_array(exact.getSolution().col_value)[columns], lower, upper)
