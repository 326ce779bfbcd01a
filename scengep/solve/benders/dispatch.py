"""One pass over the subproblems under a held plan, with the annual budgets replaced by prices. It proves nothing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from scengep.models.decomposition import Decomposition
from scengep.mpi import Communicator
from scengep.risk import Risk
from scengep.solve.benders.penalties import Penalties
from scengep.solve.benders.pool import SubproblemPool
from scengep.solve.benders.subproblem import BlockResult
from scengep.solve.first_stage import first_stage_program
from scengep.solve.solution import Operation
from scengep.values import Floats


@dataclass(frozen=True)
class Dispatch:
    """What some blocks did, added up."""

    cost: float  # with slack and unmatched states at their penalties, and nothing for the annual budgets
    uses: Floats  # of each budget
    gradient: Floats  # in the plan, of the cost plus the uses at their prices
    prices: Floats  # of `BlockModel.priced`, block after block


class PricedDispatch:
    """Collective. From pass to pass it keeps the blocks' bases, and learns where stores should stand between them."""

    def __init__(self, decomposition: Decomposition, ranks: Communicator, workers: int | None) -> None:
        self.pool = SubproblemPool(decomposition, ranks, ranks.cores(workers))
        self.program, self.linking = first_stage_program(decomposition, Risk()), self.pool.linking
        self.penalties = Penalties(self.linking, decomposition)
        self.penalties.high[self.linking.is_stored] *= 10  # above any fuel, so that only scarcity adds stored energy
        self._shares, self._moves = 0.5 * self.linking.is_stored, np.zeros(self.linking.count)  # of each state's limit

    def scenarios(self, plan: Floats, budget_prices: Floats) -> list[Dispatch]:
        limits = self.linking.by_state([each.most(plan) for each in self.linking.states])
        results = self._solve(range(self.linking.block_count), plan, self._shares * limits, budget_prices)
        self._learn_levels(list(results.values()), len(plan), limits)
        return [self._total(results, run, len(plan), budget_prices) for run in self.pool.runs]

    def blocks(self, numbers: Sequence[int], plan: Floats, budget_prices: Floats) -> dict[int, Dispatch]:
        """For blocks that are whole cycles."""
        results = self._solve(numbers, plan, self._shares, budget_prices)
        return {number: self._total(results, [number], len(plan), budget_prices) for number in numbers}

    def operations(self, plan: Floats) -> list[Operation]:
        """For scenarios of one block without budgets. Slack is the last resort, and is not paid for."""
        pool, blocks, costs = self.pool, range(len(self.pool.runs)), self.program.first_stage_costs(plan)

        def work() -> list[Operation]:
            results = pool.solve(blocks, plan, targets := self.penalties.targets(np.zeros(self.linking.rows.shape)))
            short = [block for block in blocks if results[block].slack]
            results |= pool.solve(short, plan, replace(targets, slack_price=1000 * targets.slack_price))
            pool.keep(blocks)
            found = ((costs[it] + results[it].cost, each, results[it].prices) for it, each in enumerate(pool.outputs()))
            return [Operation(cost, cost, outputs, prices, np.empty(0)) for cost, outputs, prices in found]

        return pool.lead(work)

    def _solve(self, numbers: Sequence[int], plan: Floats, levels: Floats, prices: Floats) -> dict[int, BlockResult]:
        self.penalties.fix_budget_prices(prices)
        targets = self.penalties.targets(self.linking.values(levels, 0.0))
        return self.pool.lead(lambda: self.pool.solve(numbers, plan, targets))

    def _total(self, results: dict[int, BlockResult], numbers: Sequence[int], size: int, prices: Floats) -> Dispatch:
        own = [results[number] for number in numbers]
        uses = np.sum([each.reached[self.linking.uses] for each in own], axis=0)
        cost = sum(each.value for each in own) - prices[self.linking.scenario_of_block[numbers[0]]] @ uses
        gradient = np.sum([each.slope[:size] for each in own], axis=0)
        return Dispatch(cost, uses, gradient, np.concatenate([each.prices for each in own]))

    def _learn_levels(self, results: Sequence[BlockResult], size: int, limits: Floats) -> None:
        """Hand on more where the next block values it more, by steps that halve whenever they turn back."""
        linking, slopes = self.linking, np.array([each.slope[size:] for each in results])
        slopes[:, linking.ends] *= -1
        rise = linking.totals(slopes)
        direction = -np.sign(rise) * (np.abs(rise) > 0.1 * linking.totals(np.abs(slopes))) * linking.is_stored
        lengths = np.where(self._moves == 0, 0.25, np.abs(self._moves) / np.where(self._moves * direction < 0, 2, 1))
        self._moves = np.where(direction, direction * lengths, self._moves)
        levels = linking.levels(np.array([each.reached for each in results]))
        shares = np.where(limits > 1e-6, levels / np.maximum(limits, 1e-6), self._shares)
        self._shares = np.clip(shares + direction * lengths, -1.0 * ~linking.is_stored, 1.0)
