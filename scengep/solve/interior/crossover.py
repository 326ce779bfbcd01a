"""From an interior point to a vertex, period by period.

An interior point runs every plant a little, and charges and discharges at once where energy is free. Each period is
therefore solved again by the simplex method, with the plan, the states at its edges and its share of each yearly limit
as they are. A very small cost on every quantity breaks ties in favour of doing less.
"""

import numpy as np

from scengep.solve.blocks import UNLINKED, BlockProgram, Blocks
from scengep.solve.certificate import Point
from scengep.solve.interior.iterate import Iterate
from scengep.solve.interior.lanes import LANES
from scengep.solve.interior.periods import Periods, Share
from scengep.solve.interior.postsolve import Primal, original_point
from scengep.solve.linear import WARM, Status, as_array, new_highs
from scengep.values import Floats

_USUAL_COST = 100.0  # the costs are scaled to this
_TIE_BREAK = 1e-5


def crossover(iterate: Iterate, primal: Primal) -> Primal:
    """Collective. A period that the simplex method cannot solve stays as it is."""
    x = {periods: values.copy() for periods, values in primal.x.items()}
    shifts = _port_shifts(iterate.program, original_point(iterate, primal))
    iterate.on_shares(
        lambda it: _solve(
            it, it.periods.border(primal.plan), x[it.periods], shifts[it.periods.blocks], iterate.has_tail
        )
    )
    return Primal(primal.plan, x)


def _port_shifts(program: BlockProgram, point: Point) -> dict[Blocks, Floats]:
    """Ports x periods: moves that make the linking rows hold exactly, and share out what is left of each limit."""
    draws = {blocks: np.zeros(blocks.linking.shape) for blocks in program.blocks}
    for (blocks, part), found in program.map_chunks(
        lambda it, part: it.ports.at(it.numbers[:, part], point.columns(it, part))
    ):
        draws[blocks][:, part] = found
    totals, sizes, counts = np.zeros((3, len(program.linking_upper)))
    for blocks, found in draws.items():
        for sums, terms in ((totals, found), (sizes, np.abs(found)), (counts, found != 0)):
            np.add.at(sums, blocks.linking, terms)
    missed = np.clip(totals, program.linking_lower, program.linking_upper) - totals
    program.accounts_of(missed)[:, np.isfinite(program.penalties)] = 0.0
    is_limit = np.isinf(program.linking_lower) & np.isfinite(program.linking_upper)
    room = np.where(is_limit, np.maximum(program.linking_upper - totals, 0.0), 0.0) / np.maximum(counts, 1)
    shares = np.divide(missed, sizes, where=sizes > 0, out=0 * missed)
    return {it: shares[it.linking] * np.abs(found) + room[it.linking] * (found != 0) for it, found in draws.items()}


def _solve(share: Share, plan: Floats, x: Floats, shifts: Floats, has_cost_row: bool) -> None:
    periods, highs, basis = share.periods, new_highs(WARM), None
    form, height, width = periods.form, len(periods.form.sides), len(periods.columns)
    costs, lower, upper, lower_slopes, upper_slopes, ties = form.columns.T
    (plan_rows, variables, plan_entries, _), kinds = form.plan_entries.T, np.zeros(width, np.int32)
    starts, rows = form.starts.astype(np.int32), form.rows.astype(np.int32)
    columns, is_slack = np.repeat(np.arange(width), np.diff(form.starts)), periods.columns >= periods.presolve.width
    for period in range(share.first * LANES, min(share.stop * LANES, len(periods.blocks.scenarios))) if width else ():
        batch, lane = divmod(period, LANES)
        table, point = periods.state.table[batch, :, lane].copy(), x[batch, :, lane]
        entries, low, high = table[form.entries], table[lower], table[upper]
        low, high = low + table[lower_slopes] * plan[ties], high + table[upper_slopes] * plan[ties]
        sides = table[form.sides] - np.bincount(plan_rows, table[plan_entries] * plan[variables], height)
        sides[periods.own :] = np.bincount(form.rows, entries * point[columns], height)[periods.own :]
        sides[periods.own : periods.own + len(shifts)] += shifts[:, period]
        cost = np.bincount(columns, entries * (form.rows == height - 1), width) if has_cost_row else table[costs]
        cost = cost * _USUAL_COST / np.median(np.abs(cost[cost != 0])) if cost.any() else cost
        tie_break = _TIE_BREAK * ((low >= 0) * 1.0 - (high <= 0)) * ~is_slack
        limits = _row_limits(periods, sides, periods.linking[batch, :, lane], has_cost_row)
        column_wise, minimise = 1, 1
        highs.passModel(
            *(width, height, len(entries), column_wise, minimise, 0.0, cost + tie_break, low, np.maximum(low, high)),
            *(*limits, starts, rows, entries, kinds),
        )
        if basis is not None:
            highs.setBasis(basis)
        highs.run()
        if highs.getModelStatus() == Status.kOptimal:
            basis, point[:] = highs.getBasis(), as_array(highs.getSolution().col_value)


def _row_limits(periods: Periods, sides: Floats, linking: np.ndarray, has_cost_row: bool) -> tuple[Floats, Floats]:
    """A period may use less of a yearly limit. Its cost, and a port that is linked to nothing, may be anything."""
    lower, upper, states = sides, sides.copy(), len(periods.blocks.compiled.states)
    lower[periods.own + 2 * states :] = -np.inf
    free = periods.own + np.flatnonzero(linking == UNLINKED)
    lower[free], upper[free] = -np.inf, np.inf
    if has_cost_row:
        upper[-1] = np.inf
    return lower, upper
