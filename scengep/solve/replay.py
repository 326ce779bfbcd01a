"""Operate a fixed plan in every step of every scenario, as cheaply as it can be operated."""

from dataclasses import replace

import numpy as np

from scengep.models.decomposition import Decomposition
from scengep.risk import Risk
from scengep.solve.control import Control
from scengep.solve.domain import Domain
from scengep.solve.fleet import Fleet, Library
from scengep.solve.master import Estimate
from scengep.solve.operation import Operation
from scengep.solve.options import SolveOptions
from scengep.solve.search import Search
from scengep.solve.stack import Stack
from scengep.solve.subproblem import Terms
from scengep.values import Floats
from scengep.world import World, world

_EXACT_COLUMNS = 80_000  # a scenario up to this size is solved in one piece
_BATCH = 2000  # scenarios of one period each that are held at a time
_PATIENCE = 15  # passes in which the gap must narrow by a tenth


def replay(
    decomposition: Decomposition,
    plan: Floats,
    options: SolveOptions,
    control: Control,
    account_prices: Floats | None = None,
    scenarios: range | None = None,
    exact: bool = False,
) -> Operation:
    """`account_prices` is a guess at the prices of the yearly limits, which saves a few passes.

    `exact` solves each scenario in one piece, whatever its size, unless the options ask for periods.
    """
    library, ranks = Library.of(decomposition), world()
    scenarios, cores = scenarios or range(len(decomposition.names)), ranks.cores(options.workers)
    parts: list[Operation] = []
    with control.progress.task("Replaying the plan", len(scenarios)) as task:
        while rest := scenarios[sum(len(part.costs) for part in parts) :]:
            fleet = Fleet(library, rest[:1], ranks, cores, plan)
            if fleet.links.market.size == 0 and fleet.links.period_count == 1:
                parts.append(_replay_unlinked(Fleet(library, rest[:_BATCH], ranks, cores, plan), plan, options))
            else:
                parts.append(_replay_linked(fleet, plan, options, account_prices, exact))
                account_prices = parts[-1].account_prices[0] if not parts[-1].slack[0] else account_prices
            task.advance(len(parts[-1].costs))
    return Operation.join(parts)


def _replay_unlinked(fleet: Fleet, plan: Floats, options: SolveOptions) -> Operation:
    """Scenarios of a single period with no yearly limits need one solve each."""

    def work() -> Operation:
        none, periods = np.zeros((fleet.links.period_count, 0)), range(fleet.links.period_count)
        terms = Terms(none, none, none, fleet.library.decomposition.slack_price)
        answers = fleet.solve(periods, plan, terms, options.replay_gap)
        # Slack must be the last resort, not merely cheaper than the alternative.
        short = [period for period in periods if answers[period].slack]
        answers |= fleet.solve(short, plan, replace(terms, slack_price=1000 * terms.slack_price), options.replay_gap)
        fleet.keep(periods)
        found = [answers[period] for period in periods]
        return Operation(
            fleet.library.first_stage_cost(plan) + np.array([answer.cost for answer in found]),
            np.array([answer.slack for answer in found]),
            tuple(answer.fault for answer in found),
            fleet.outputs(),
            tuple(answer.prices for answer in found),
            none,
            np.zeros(len(found)),
        )

    return fleet.lead(work)


def _replay_linked(
    fleet: Fleet, plan: Floats, options: SolveOptions, account_prices: Floats | None, exact: bool
) -> Operation:
    """One scenario. Its periods must share out the yearly limits and agree on what they hand to each other."""
    is_small = (exact or fleet.columns <= _EXACT_COLUMNS) and options.period_hours is None

    def work() -> Operation:
        if is_small:
            whole = fleet if fleet.world.size == 1 else Fleet(fleet.library, fleet.scenarios, World(), 1)
            stacked = Stack(whole, np.ones(1), Risk(), plan).solve(options.replay_gap / 100, Control())
            if stacked.operation:
                costs = stacked.operation.costs
                return replace(
                    stacked.operation,
                    gaps=np.maximum(costs - ((fleet.has_integers and stacked.bound) or costs), 0)
                    / np.abs(costs).clip(1e-9),
                )
        search = Search(fleet, np.ones(1), Risk(), account_prices)
        search.begin(plan, stride_share=0.05, is_final=True)
        held = Domain.only(plan)
        estimate = _descend(search, held, options)
        return search.finish(held, estimate, estimate, options.replay_gap if fleet.has_integers else None)[1]

    return fleet.lead(work)


def _descend(search: Search, held: Domain, options: SolveOptions) -> Estimate:
    """A search that stalls is ended, and what is left of its gap is reported."""
    narrowest, narrowed_at = np.inf, search.passes

    def carry_on(estimate: Estimate) -> bool:
        nonlocal narrowest, narrowed_at
        gap = search.merit(search.centre(held)) - estimate.value
        if estimate.is_proved and options.replay_gap * abs(estimate.value) / 2 < gap < 0.9 * narrowest:
            narrowest, narrowed_at = gap, search.passes
        is_stalled = search.passes > narrowed_at + _PATIENCE and estimate.is_proved and search.best is not None
        return search.passes < options.max_iterations and not is_stalled

    last = search.descend(held, options.replay_gap, carry_on)
    centre = search.centre(held)
    if search.objective(search.best) - search.merit(centre) > options.replay_gap * abs(search.merit(centre)):
        search.make_feasible(centre, held)
    return last
