"""From an interior point to a vertex, block by block.

An interior point runs every plant a little, and charges and discharges at once where energy is free. Each block is
therefore solved again by the simplex method, with the plan, the states at its edges and its share of each yearly limit
as they are. A very small cost on every quantity breaks ties in favour of doing less.
"""

import numpy as np

from scengep.solve.blocks import UNLINKED, BlockGroup, BlockProgram
from scengep.solve.certificate import Point
from scengep.solve.interior.batches import Blocks, Share
from scengep.solve.interior.iterate import Iterate
from scengep.solve.interior.lanes import LANES
from scengep.solve.interior.postsolve import Primal, original_point
from scengep.solve.lp.highs import WARM, Status, as_array, new_highs
from scengep.values import Floats

_USUAL_COST = 100.0  # the costs are scaled to this
_TIE_BREAK = 1e-5


def crossover(iterate: Iterate, primal: Primal) -> Primal:
    """Collective. A block that the simplex method cannot solve stays as it is."""
    x = {blocks: values.copy() for blocks, values in primal.x.items()}
    shifts = _linking_shifts(iterate.program, original_point(iterate, primal))
    iterate.on_shares(
        lambda it: _solve(it, it.blocks.border(primal.plan), x[it.blocks], shifts[it.blocks.group], iterate.has_tail)
    )
    return Primal(primal.plan, x)


def _linking_shifts(program: BlockProgram, point: Point) -> dict[BlockGroup, Floats]:
    """Linking terms x blocks: moves that make the linking rows hold exactly, and share out what budgets leave."""
    draws = {group: np.zeros(group.linking.shape) for group in program.groups}
    for (group, part), found in program.map_chunks(
        lambda it, part: it.linking_terms.at(it.numbers[:, part], point.columns(it, part))
    ):
        draws[group][:, part] = found
    totals, sizes, counts = np.zeros((3, len(program.linking_upper)))
    for group, found in draws.items():
        for sums, terms in ((totals, found), (sizes, np.abs(found)), (counts, found != 0)):
            np.add.at(sums, group.linking, terms)
    missed = np.clip(totals, program.linking_lower, program.linking_upper) - totals
    program.budgets_of(missed)[:, np.isfinite(program.penalties)] = 0.0
    is_limit = np.isinf(program.linking_lower) & np.isfinite(program.linking_upper)
    room = np.where(is_limit, np.maximum(program.linking_upper - totals, 0.0), 0.0) / np.maximum(counts, 1)
    shares = np.divide(missed, sizes, where=sizes > 0, out=0 * missed)
    return {it: shares[it.linking] * np.abs(found) + room[it.linking] * (found != 0) for it, found in draws.items()}


def _solve(share: Share, plan: Floats, x: Floats, shifts: Floats, has_cost_row: bool) -> None:
    blocks, highs, basis = share.blocks, new_highs(WARM), None
    form, height, width = blocks.form, len(blocks.form.sides), len(blocks.columns)
    costs, lower, upper, lower_slopes, upper_slopes, ties = form.columns.T
    (plan_rows, variables, plan_entries, _), kinds = form.plan_entries.T, np.zeros(width, np.int32)
    starts, rows = form.starts.astype(np.int32), form.rows.astype(np.int32)
    columns, is_slack = np.repeat(np.arange(width), np.diff(form.starts)), blocks.columns >= blocks.presolve.width
    for block in range(share.first * LANES, min(share.stop * LANES, len(blocks.group.subproblems))) if width else ():
        batch, lane = divmod(block, LANES)
        table, point = blocks.state.table[batch, :, lane].copy(), x[batch, :, lane]
        entries, low, high = table[form.entries], table[lower], table[upper]
        low, high = low + table[lower_slopes] * plan[ties], high + table[upper_slopes] * plan[ties]
        sides = table[form.sides] - np.bincount(plan_rows, table[plan_entries] * plan[variables], height)
        sides[blocks.own :] = np.bincount(form.rows, entries * point[columns], height)[blocks.own :]
        sides[blocks.own : blocks.own + len(shifts)] += shifts[:, block]
        cost = np.bincount(columns, entries * (form.rows == height - 1), width) if has_cost_row else table[costs]
        cost = cost * _USUAL_COST / np.median(np.abs(cost[cost != 0])) if cost.any() else cost
        tie_break = _TIE_BREAK * ((low >= 0) * 1.0 - (high <= 0)) * ~is_slack
        limits = _row_limits(blocks, sides, blocks.linking[batch, :, lane], has_cost_row)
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


def _row_limits(blocks: Blocks, sides: Floats, linking: np.ndarray, has_cost_row: bool) -> tuple[Floats, Floats]:
    """A block may use less of a budget. Its cost, and a term that is linked to nothing, may be anything."""
    lower, upper, states = sides, sides.copy(), len(blocks.group.compiled.states)
    lower[blocks.own + 2 * states :] = -np.inf
    free = blocks.own + np.flatnonzero(linking == UNLINKED)
    lower[free], upper[free] = -np.inf, np.inf
    if has_cost_row:
        upper[-1] = np.inf
    return lower, upper
