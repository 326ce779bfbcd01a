"""From an interior point to a vertex, period by period.

An interior point runs every plant a little, and charges and discharges at once where energy is free. Each period is
therefore solved again by the simplex method, with the plan, the states at its edges and its share of each yearly limit
as they are. A very small cost on every quantity breaks ties in favour of doing less.
"""

import numpy as np

from scengep.solve.interior.iterate import Iterate
from scengep.solve.interior.lanes import LANES
from scengep.solve.interior.periods import Periods, Share
from scengep.solve.interior.postsolve import Primal
from scengep.solve.linear import WARM, Status, as_array, new_highs
from scengep.values import Floats

_USUAL_COST = 100.0  # the costs are scaled to this
_TIE_BREAK = 1e-5


def crossover(iterate: Iterate, primal: Primal) -> Primal:
    """A period that the simplex method cannot improve stays as it is."""
    x = {periods: values.copy() for periods, values in primal.x.items()}
    iterate.on_shares(
        lambda share: _solve(share, share.periods.border(primal.plan), x[share.periods], iterate.has_tail)
    )
    return Primal(primal.plan, x)


def _solve(share: Share, plan: Floats, x: Floats, has_cost_row: bool) -> None:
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
    free = periods.own + np.flatnonzero(linking == -1)
    lower[free], upper[free] = -np.inf, np.inf
    if has_cost_row:
        upper[-1] = np.inf
    return lower, upper
