"""The subproblem pool: the blocks of all scenarios, spread over ranks and solved on each rank's cores."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import islice, pairwise, starmap
from operator import attrgetter
from typing import Any, TypeVar

import numpy as np

from scengep.errors import NoPlanError
from scengep.models.decomposition import Block, Decomposition
from scengep.mpi import Communicator
from scengep.solve.benders.linking import Linking, StateLimits
from scengep.solve.benders.presolve import Presolve
from scengep.solve.benders.settings import SETTINGS
from scengep.solve.benders.subproblem import BlockResult, Subproblem, Targets
from scengep.solve.lp.compile import compiled_block
from scengep.solve.threads import on_cores, one_blas_thread
from scengep.values import Flags, Floats

T = TypeVar("T")
_BATCH = 256  # blocks whose formulas are evaluated together


class SubproblemPool:
    """Blocks are numbered scenario after scenario. Each rank holds one run of them only. Making it is collective."""

    def __init__(self, decomposition: Decomposition, ranks: Communicator, cores: int) -> None:
        self.decomposition, self.ranks, self.cores = decomposition, ranks, cores
        layouts = [*map(decomposition.layout, range(len(decomposition.names)))]
        self.runs = [*starmap(range, pairwise(np.cumsum([0, *map(sum, layouts)]).tolist()))]  # each scenario's blocks
        self.own, self.subproblems = ranks.share(self.runs[-1].stop), dict[int, Subproblem]()
        waiting, presolve = self._own_blocks(), cache(lambda shape: Presolve(compiled_block(decomposition, shape)))
        while batch := dict(islice(waiting, _BATCH)):
            for shape in dict.fromkeys(block.shape for block in batch.values()):
                alike = {number: block for number, block in batch.items() if block.shape == shape}
                values = presolve(shape).compiled.formulas.evaluate([*alike.values()])
                self.subproblems |= {n: Subproblem(presolve(shape), it) for n, it in zip(alike, values, strict=True)}

        own = [self.subproblems[number] for number in self.own]
        facts = [
            ([*map(StateLimits.of, it.states)], [replace(each, use=None) for each in it.budgets], it.is_integer.any())
            for it in dict.fromkeys(each.compiled for each in own)
        ]
        facts = [each for found in ranks.gather(facts) for each in found]
        states, budgets, _ = max(facts, key=lambda each: len(each[0]))
        penalties = np.minimum([each.penalty for each in budgets], decomposition.most_penalties).tolist()
        budgets = [replace(each, penalty=penalty) for each, penalty in zip(budgets, penalties, strict=True)]
        used = decomposition.used_budgets
        self.linking = Linking(layouts, states, budgets, np.vstack([*map(used, range(len(layouts)))]) if used else True)
        self.has_integers = any(each[2] for each in facts)
        self.columns = sum(ranks.gather(sum(len(each.compiled.variables) - each.compiled.plan_size for each in own)))
        ranges = np.array([it for part in ranks.gather([each.ranges() for each in own]) for it in part])
        self.least_costs, self.least_uses, self.most_uses = ranges[:, 0, 0], ranges[:, 0, 1:], ranges[:, 1, 1:]
        self.largest_state = SETTINGS.largest_state * decomposition.first_stage.scales.max(initial=0.0) or np.inf
        self.kept: dict[int, Floats] = {}  # the solutions to report

    def _own_blocks(self) -> Iterator[tuple[int, Block]]:
        for scenario, run in enumerate(self.runs):
            if run.start < self.own.stop and self.own.start < run.stop:
                numbered = zip(run, self.decomposition.blocks(scenario), strict=True)
                yield from ((number, block) for number, block in numbered if number in self.own)

    def lead(self, work: Callable[[], T]) -> T:
        """Collective. Run `work` on the root, while the other ranks serve its calls on this pool."""

        def work_and_dismiss() -> T:
            try:
                with one_blas_thread():
                    return work()
            finally:
                self.ranks.on_root(lambda: None)

        while not self.ranks.is_root and (order := self.ranks.on_root(lambda: None)) is not None:
            self._carry_out(*order)
        return self.ranks.on_root(work_and_dismiss)

    def solve(
        self, numbers: Sequence[int], plan: Floats, targets: Targets, integer_gap: float | None = None
    ) -> dict[int, BlockResult]:
        """Solve these blocks. The arrays of `targets` are blocks x linking variables."""
        return self._order("_solve", numbers, plan, targets, integer_gap)

    def keep(self, numbers: Sequence[int]) -> None:
        """Remember these blocks' last solutions as the ones to report."""
        self._order("_keep", numbers)

    def outputs(self) -> list[Mapping[str, Floats]]:
        """Each scenario's outputs, from the solutions kept."""
        found = self._order("_outputs")
        return [{name: np.concatenate([found[it][name] for it in run]) for name in found[run[0]]} for run in self.runs]

    def coupling_prices(self) -> list[Flags]:
        """For each block, which of its priced rows are coupling rows."""
        return list(self._order("_coupling_prices").values())

    def _order(self, *order: Any) -> dict[int, Any]:
        parts = self._carry_out(*self.ranks.on_root(lambda: order))
        if failure := next((part for part in parts if isinstance(part, NoPlanError)), None):
            raise failure
        return {number: value for part in parts for number, value in part.items()}

    def _carry_out(self, method: str, *arguments: Any) -> list[Any]:
        try:
            outcome = getattr(self, method)(*arguments)
        except NoPlanError as error:
            outcome = error
        return self.ranks.comm.gather(outcome) if self.ranks.comm else [outcome]

    def _solve(
        self, numbers: Sequence[int], plan: Floats, targets: Targets, integer_gap: float | None
    ) -> dict[int, BlockResult]:
        def solve_run(run: Sequence[int]) -> dict[int, BlockResult]:
            results, bases = {}, dict[Presolve, Any]()
            for number in run:
                subproblem = self.subproblems[number]
                subproblem.basis = subproblem.basis or bases.get(subproblem.presolve)  # a neighbour's beats none
                own = Targets(targets.values[number], targets.low[number], targets.high[number], targets.slack_price)
                results[number] = subproblem.solve(plan, own, integer_gap)
                bases[subproblem.presolve] = subproblem.basis
            return results

        # Who lends a basis to whom is settled in advance, or results would depend on the timing of threads.
        mine = [number for number in numbers if number in self.own]
        is_first = any(self.subproblems[number].basis is None for number in mine)
        runs = [run.tolist() for run in np.array_split(mine, self.cores)] if is_first else [[each] for each in mine]
        return {number: result for part in on_cores(solve_run, runs, self.cores) for number, result in part.items()}

    def _keep(self, numbers: Sequence[int]) -> dict[int, None]:
        self.kept |= {number: self.subproblems[number].point for number in numbers if number in self.own}
        return {}

    def _outputs(self) -> dict[int, dict[str, Floats]]:
        return {
            number: {name: each.values(self.kept[number], it.numbers) for name, each in it.compiled.outputs.items()}
            for number, it in self.subproblems.items()
        }

    def _coupling_prices(self) -> dict[int, Flags]:
        return {it: np.isin(*attrgetter("priced", "coupling")(self.subproblems[it].compiled)) for it in self.own}
