"""From the master's multipliers to what the certificate checker takes: one cut on the plan for each scenario.

Any mixture of a block's cuts is a cut. Adding up the blocks' mixtures, and minimising over every state and every
block's use of a budget within its own limits, leaves a linear function of the plan that no operation can beat.
"""

import numpy as np

from scengep.solve.benders.cuts import Cuts
from scengep.solve.benders.pool import SubproblemPool
from scengep.solve.certificate import ScenarioCuts
from scengep.solve.lp.duality import ROUNDING, least_products
from scengep.values import Floats


def aggregated_cuts(pool: SubproblemPool, cuts: Cuts, shares: Floats, weights: Floats) -> tuple[ScenarioCuts, Floats]:
    """Also returns the budgets' prices. What a block's `shares` leave of one goes to the least that it can cost."""
    linking, firsts, rest = pool.linking, [run.start for run in pool.runs], 1 - shares.sum(axis=1)
    slopes, linking_slopes = np.split(
        np.vecmat(shares, cuts.slopes), [len(pool.decomposition.first_stage.scales)], axis=1
    )
    least = least_products(np.where(rest > ROUNDING, rest, 0.0), pool.least_costs, pool.least_costs)
    constants, slopes = (
        np.add.reduceat(np.vecdot(shares, cuts.intercepts) + least, firsts),
        np.add.reduceat(slopes, firsts),
    )

    linking_slopes[:, linking.ends] *= -1
    mismatches = linking.totals(linking_slopes) * linking.is_state  # what one more unit handed on would cost
    constants += np.bincount(linking.scenario_of_row, mismatches * linking.sides, len(firsts))
    for place, state in enumerate(linking.states):
        own = mismatches * (~linking.is_given & (linking.state_of_row == place))
        rises, falls = (np.bincount(linking.scenario_of_row, it.clip(0.0), len(firsts)) for it in (own, -own))
        if state.lower == -np.inf:
            falls += rises
        else:
            constants += rises * state.lower
        if state.limit is None:
            constants -= falls * state.upper
        else:
            slopes[:, state.limit] -= falls * state.limit_factor

    # Any price of a budget gives a bound. The better of the blocks' lowest and highest is taken.
    is_used, rows = linking.rows[:, linking.uses] > 0, linking.budget_rows
    own, values = np.where(is_used, -linking_slopes[:, linking.uses], np.nan), []
    prices = [np.clip(it.reduceat(own, firsts), 0.0, linking.highest_prices[rows]) for it in (np.fmin, np.fmax)]
    for price in prices:
        mismatches = np.nan_to_num(price[linking.scenario_of_block] - own)
        mismatches[np.abs(mismatches) <= ROUNDING * price[linking.scenario_of_block]] = 0.0
        blocks = np.add.reduceat(least_products(mismatches, pool.least_uses, pool.most_uses), firsts)
        values.append(blocks + least_products(-price, linking.sides[rows], linking.sides[rows]))
    constants += np.maximum(*values).sum(axis=1)
    weighted = least_products(weights, constants, constants)
    found = ScenarioCuts(weights, weighted, weights[:, None] * slopes, np.abs(weighted), weights)
    return found, np.where(values[0] > values[1], *prices)
