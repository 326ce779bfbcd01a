"""From an iterate back to the program's own variables and rows."""

from dataclasses import dataclass

import numpy as np

from scengep.solve.blocks import Blocks
from scengep.solve.certificate import FEASIBILITY, ROUNDING, Point, Prices
from scengep.solve.interior.iterate import Direction, Iterate
from scengep.solve.interior.periods import Periods
from scengep.values import Floats


@dataclass(frozen=True)
class Primal:
    """A plan, and the presolved variables of this rank's periods."""

    plan: Floats
    x: dict[Periods, Floats]

    @classmethod
    def of(cls, iterate: Iterate) -> "Primal":
        bounds, plan = iterate.first_stage.bounds, iterate.plan
        plan = np.clip(plan, bounds.lower[: len(plan)], bounds.upper[: len(plan)])
        return cls(plan, {each: each.state.x.copy() for each in iterate.periods.values()})


@dataclass(frozen=True)
class Dual:
    """The prices of the presolved rows, and the weights of the scenarios' costs that go with them."""

    y: dict[Periods, Floats]
    linking: Floats
    weights: Floats

    @classmethod
    def of(cls, iterate: Iterate) -> "Dual":
        tail = iterate.y[iterate.account_rows[:, -1]] if iterate.has_tail else 0.0
        return cls(
            {it: it.state.y.copy() for it in iterate.periods.values()}, iterate.y.copy(), iterate.cost_weights - tail
        )


def price_ray(iterate: Iterate, direction: Direction) -> Dual:
    """The accepted direction's change in the prices."""
    changes = {each: each.directions[0][1] for each in iterate.periods.values()}
    return Dual(changes, direction.linking_prices, 0 * iterate.cost_weights)


def primal_ray(iterate: Iterate, direction: Direction) -> Primal:
    """Collective. The accepted direction's change in the variables, scaled so that the largest is one."""
    plan, x = direction.plan.dx[: iterate.size], {it: it.directions[0][0][:, ::3] for it in iterate.periods.values()}
    largest = max(iterate.world.gather(max(np.abs(each).max(initial=1e-300) for each in (plan, *x.values()))))
    return Primal(plan / largest, {each: values / largest for each, values in x.items()})


def original_prices(iterate: Iterate, dual: Dual) -> Prices:
    linking = np.append(dual.linking[: len(iterate.program.linking_upper) - 1], 0.0)

    def rows(blocks: Blocks, part: slice) -> Floats:
        periods = iterate.periods[blocks]
        return periods.original_prices(dual.y[periods], linking, dual.weights, part)

    return Prices(rows, linking, dual.weights)


def original_point(iterate: Iterate, primal: Primal, is_ray: bool = False, trims: bool = False) -> Point:
    """Collective. A capacity that costs nothing is made as large as the operation needs, and no larger.

    `trims` also cuts back to that any other capacity that only ever helps.
    """
    program, stage = iterate.program, iterate.program.first_stage
    is_sized = iterate.only_helps if trims else iterate.is_costless
    plan = np.where(is_sized & ~iterate.is_costless, stage.lower, primal.plan)

    def columns(blocks: Blocks, part: slice) -> Floats:
        periods = iterate.periods[blocks]
        return periods.original_columns(primal.x[periods], plan, part, is_ray)

    def shortfalls(blocks: Blocks, part: slice) -> Floats:
        compiled, numbers, body = blocks.compiled, blocks.numbers[:, part], blocks.compiled.body
        own = body.subset(np.isin(body.columns, np.flatnonzero(is_sized[blocks.places])))
        values = (blocks.body.times if is_ray else blocks.body.at)(numbers, columns(blocks, part))[own.rows]
        factors = own.coefficients.at(numbers)
        sides = np.where(
            factors > 0, compiled.row_lower.at(numbers)[own.rows], compiled.row_upper.at(numbers)[own.rows]
        )
        missing = np.where(is_ray, 0.0, sides) - values
        needed, found = np.divide(missing, factors, where=factors != 0, out=0 * factors), np.zeros(len(plan))
        np.maximum.at(found, blocks.places[own.columns], needed.max(axis=1))
        return found

    if is_sized.any():
        found = np.max([0 * plan, *(each for _, each in program.map_chunks(shortfalls))], axis=0)
        raised = plan + np.max(program.world.gather(found), axis=0)
        if not is_ray:
            raised = np.minimum(np.where(stage.is_whole, np.ceil(raised - ROUNDING), raised), stage.upper)
        is_kept = ~iterate.is_costless & (raised > primal.plan - FEASIBILITY * np.abs(primal.plan))
        plan[:] = np.where(is_sized & ~is_kept, raised, primal.plan)
    return Point(plan, columns)
