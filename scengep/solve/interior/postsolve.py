"""From an iterate back to the program's own variables and rows."""

from dataclasses import dataclass

import numpy as np

from scengep.solve.blocks import BlockGroup
from scengep.solve.certificate import FEASIBILITY, ROUNDING, Point, Prices
from scengep.solve.interior.batches import Blocks
from scengep.solve.interior.iterate import Direction, Iterate
from scengep.values import Floats


@dataclass(frozen=True)
class Primal:
    """A plan, and the presolved variables of this rank's blocks."""

    plan: Floats
    x: dict[Blocks, Floats]

    @classmethod
    def of(cls, iterate: Iterate) -> "Primal":
        bounds, plan = iterate.first_stage.bounds, iterate.plan
        plan = np.clip(plan, bounds.lower[: len(plan)], bounds.upper[: len(plan)])
        return cls(plan, {each: each.state.x.copy() for each in iterate.blocks.values()})


@dataclass(frozen=True)
class Dual:
    """The prices of the presolved rows, and the weights of the costs that go with them, as in `Prices`."""

    y: dict[Blocks, Floats]
    linking: Floats
    weights: Floats
    scenario_weights: Floats | None = None

    @classmethod
    def of(cls, iterate: Iterate) -> "Dual":
        tail = iterate.y[iterate.budget_rows[:, -1]] if iterate.has_tail else 0.0
        y = {it: it.state.y.copy() for it in iterate.blocks.values()}
        return cls(y, iterate.y.copy(), iterate.cost_weights - tail, iterate.scenario_weights())


def price_ray(iterate: Iterate, direction: Direction) -> Dual:
    """The accepted direction's change in the prices."""
    changes = {each: each.directions[0][1] for each in iterate.blocks.values()}
    return Dual(changes, direction.linking_prices, 0 * iterate.cost_weights)


def primal_ray(iterate: Iterate, direction: Direction) -> Primal:
    """Collective. The accepted direction's change in the variables, scaled so that the largest is one."""
    plan, x = direction.plan.dx[: iterate.size], {it: it.directions[0][0][:, ::3] for it in iterate.blocks.values()}
    largest = max(iterate.ranks.gather(max(np.abs(each).max(initial=1e-300) for each in (plan, *x.values()))))
    return Primal(plan / largest, {each: values / largest for each, values in x.items()})


def original_prices(iterate: Iterate, dual: Dual) -> Prices:
    linking = np.append(dual.linking[: len(iterate.program.linking_upper) - 1], 0.0)

    def rows(group: BlockGroup, part: slice) -> Floats:
        blocks = iterate.blocks[group]
        return blocks.original_prices(dual.y[blocks], linking, dual.weights, part)

    return Prices(rows, linking, dual.weights, dual.scenario_weights)


def original_point(iterate: Iterate, primal: Primal, is_ray: bool = False, trims: bool = False) -> Point:
    """Collective. A capacity that costs nothing is made as large as the operation needs, and no larger.

    `trims` also cuts back to that any other capacity that only ever helps.
    """
    program, stage = iterate.program, iterate.program.first_stage
    is_sized = iterate.only_helps if trims else iterate.is_costless
    plan = np.where(is_sized & ~iterate.is_costless, stage.lower, primal.plan)

    def columns(group: BlockGroup, part: slice) -> Floats:
        blocks, compiled = iterate.blocks[group], group.compiled
        values = blocks.original_columns(primal.x[blocks], plan, part, is_ray)
        if not is_ray:  # at a huge price, lost load that is below zero by rounding would earn money
            own = slice(compiled.plan_size, None)
            limits = (each.at(group.numbers[:, part])[own] for each in (compiled.lower, compiled.upper))
            values[own] = values[own].clip(*limits)
        return values

    def shortfalls(group: BlockGroup, part: slice) -> Floats:
        compiled, numbers, body = group.compiled, group.numbers[:, part], group.compiled.body
        own = body.subset(np.isin(body.columns, np.flatnonzero(is_sized[group.places])))
        values = (group.body.times if is_ray else group.body.at)(numbers, columns(group, part))[own.rows]
        factors = own.coefficients.at(numbers)
        sides = np.where(
            factors > 0, compiled.row_lower.at(numbers)[own.rows], compiled.row_upper.at(numbers)[own.rows]
        )
        missing = np.where(is_ray, 0.0, sides) - values
        needed, found = np.divide(missing, factors, where=factors != 0, out=0 * factors), np.zeros(len(plan))
        np.maximum.at(found, group.places[own.columns], needed.max(axis=1))
        return found

    if is_sized.any():
        found = np.max([0 * plan, *(each for _, each in program.map_chunks(shortfalls))], axis=0)
        raised = plan + np.max(program.ranks.gather(found), axis=0)
        if not is_ray:
            raised = np.minimum(np.where(stage.is_integer, np.ceil(raised - ROUNDING), raised), stage.upper)
        is_kept = ~iterate.is_costless & (raised > primal.plan - FEASIBILITY * np.abs(primal.plan))
        plan[:] = np.where(is_sized & ~is_kept, raised, primal.plan)
    return Point(plan, columns)
