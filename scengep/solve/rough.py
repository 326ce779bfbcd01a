"""A good plan quickly, with no proof and no promise that it can be operated: for starting points."""

import numpy as np

from scengep.models.decomposition import Decomposition
from scengep.risk import Risk
from scengep.solve.control import Control
from scengep.solve.domain import Domain, nearest_plan
from scengep.solve.fleet import Fleet
from scengep.solve.master import Estimate
from scengep.solve.search import Search
from scengep.values import Floats

_MOST_PASSES = 25


def rough_plan(
    decomposition: Decomposition,
    risk: Risk,
    gap: float,
    workers: int | None,
    control: Control,
    start: Floats,
    account_prices: Floats | None,
    title: str,
) -> tuple[Floats, Floats]:
    """The plan of best merit once that is within `gap` of the master's minimum, and the accounts' prices."""
    fleet = Fleet.of_all(decomposition, workers)

    def work() -> tuple[Floats, Floats]:
        search = Search(fleet, decomposition.probabilities, risk, account_prices)
        domain, estimate = search_roughly(search, start, gap, _MOST_PASSES, control, title)
        prices = np.maximum(estimate.market_prices[search.links.account_markets], 0.0)
        return domain.without_dust(search.centre(domain).plan, coarsest=2e-2), prices

    return fleet.lead(work)


def search_roughly(
    search: Search, start: Floats, gap: float, most_passes: int, control: Control, title: str
) -> tuple[Domain, Estimate]:
    """For the rank that leads the search's fleet."""
    first_stage = search.fleet.library.decomposition.first_stage
    domain = Domain.of(search.first_stage, first_stage.scales)
    with control.progress.task(title) as task:

        def carry_on(estimate: Estimate) -> bool:
            task.advance()
            centre = search.centre(domain)
            # The merit charges an excess over a firm limit at a price that may be far too kind.
            imbalances = search.links.imbalances(centre.draws)
            excess = np.where(search.links.forbidden(imbalances), imbalances, 0.0)
            doubt = search.links.imbalance_costs(excess, search.trading.low, 10 * search.trading.high)
            merit = search.merit(centre)
            is_near = merit + search.probabilities @ doubt - estimate.value <= gap * abs(merit)
            return not (is_near or control.should_stop or search.passes >= most_passes)

        search.begin(nearest_plan(first_stage, start), stride_share=0.05)
        return domain, search.descend(domain, gap / 10, carry_on)
