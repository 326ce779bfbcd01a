"""The periods of some scenarios, spread over ranks and solved on each rank's cores."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from threading import local
from typing import Any, TypeVar

import numpy as np
from pyomo.common.gc_manager import PauseGC

from scengep.errors import NoPlanError
from scengep.models.decomposition import Decomposition, Period
from scengep.solve.compiled import CompiledPeriod, compile_first_stage
from scengep.solve.form import Form
from scengep.solve.linear import new_highs
from scengep.solve.links import AccountFacts, Links, StateFacts
from scengep.solve.subproblem import Answer, Subproblem, Terms
from scengep.solve.threads import on_cores, one_blas_thread
from scengep.values import Floats
from scengep.world import World, world

T = TypeVar("T")

_LARGEST_STATE = 1e3  # times the largest moderate change in the plan
_BATCH = 256  # periods whose formulas are evaluated together


class Library:
    """A decomposition's first stage and shapes of period, each compiled once."""

    def __init__(self, decomposition: Decomposition) -> None:
        self.decomposition = decomposition
        self.first_stage, self.first_stage_rows = compile_first_stage(decomposition.first_stage)
        self.bases: dict[Form, Any] = {}  # the last basis found for each shape
        self._compiled: dict[Hashable, CompiledPeriod] = {}
        self._forms: dict[Hashable, Form] = {}

    @classmethod
    def of(cls, decomposition: Decomposition) -> "Library":
        """The library that every use of this decomposition shares."""
        if not decomposition.compiled:
            decomposition.compiled.append(cls(decomposition))
        return decomposition.compiled[0]

    def compiled(self, shape: Hashable) -> CompiledPeriod:
        if shape not in self._compiled:
            with PauseGC():  # collecting while Pyomo makes a million small objects doubles the time
                self._compiled[shape] = CompiledPeriod(self.decomposition.period_model(shape))
        return self._compiled[shape]

    def form(self, shape: Hashable, unbuilt: frozenset[int]) -> Form:
        if (shape, unbuilt) not in self._forms:
            self._forms[shape, unbuilt] = Form(self.compiled(shape), unbuilt=unbuilt)
        return self._forms[shape, unbuilt]

    @property
    def largest_useful_state(self) -> float:
        """A store that is far larger than any change in the plan stands for an unlimited one."""
        return _LARGEST_STATE * self.decomposition.first_stage.scales.max(initial=0.0) or np.inf

    def first_stage_cost(self, plan: Floats) -> float:
        return float(self.first_stage.cost @ plan + self.first_stage.offset)


class Fleet:
    """Periods are numbered scenario after scenario. Each rank binds and holds one run of them only."""

    def __init__(
        self, library: Library, scenarios: Sequence[int], world: World, cores: int, only_plan: Floats | None = None
    ) -> None:
        """`only_plan` promises that no other plan will be operated, which makes the periods smaller."""
        self.unbuilt = frozenset(() if only_plan is None else np.flatnonzero(only_plan == 0).tolist())
        decomposition = library.decomposition
        self.library, self.scenarios, self.world, self.cores = library, scenarios, world, cores
        layouts = [decomposition.layout(scenario) for scenario in scenarios]
        self.firsts = np.cumsum([0, *map(sum, layouts)])  # each scenario's first period
        self.held = world.share(int(self.firsts[-1]))
        self.subproblems: dict[int, Subproblem] = {}
        waiting: list[tuple[int, Period, str]] = []
        for scenario, first, stop in zip(scenarios, self.firsts, self.firsts[1:], strict=False):
            if held := range(max(first, self.held.start), min(stop, self.held.stop)):
                periods, label = decomposition.periods(scenario), f"scenario {decomposition.names[scenario]}"
                for number in held:
                    place = f"period {number - first + 1} of " if stop - first > 1 else ""
                    waiting.append((number, periods[number - first], place + label))
            if len(waiting) >= _BATCH or stop == self.firsts[-1]:
                self._bind(waiting)
                waiting = []
        self.subproblems = dict(sorted(self.subproblems.items()))  # they were bound shape by shape
        compiled = {id(each.form.compiled): each.form.compiled for each in self.subproblems.values()}.values()
        facts = [
            ([*map(StateFacts.of, each.states)], [AccountFacts(a.name, a.limit, a.penalty) for a in each.accounts])
            for each in compiled
        ]
        facts = [each for found in world.gather(facts) for each in found]
        states, accounts = max(facts, key=lambda each: len(each[0]))
        drawn = decomposition.drawn_accounts
        self.links = Links(layouts, states, accounts, np.vstack([*map(drawn, scenarios)]) if drawn else True)
        forms = [each.form for each in self.subproblems.values()]
        self.columns = sum(world.gather(sum(form.width for form in forms)))
        self.has_integers = any(world.gather(any(form.integer.any() for form in set(forms))))
        least = {number: each.least(len(accounts)) for number, each in self.subproblems.items()}
        floors = np.array([each for part in world.gather(least) for _, each in sorted(part.items())])
        self.least_costs, self.least_uses = floors[:, 0], floors[:, 1:]
        self.kept: dict[int, Floats] = {}
        self._thread = local()

    @classmethod
    def of_all(cls, decomposition: Decomposition, workers: int | None) -> "Fleet":
        """Collective. Every scenario, over every rank."""
        ranks = world()
        return cls(Library.of(decomposition), range(len(decomposition.names)), ranks, ranks.cores(workers))

    def _bind(self, waiting: Sequence[tuple[int, Period, str]]) -> None:
        by_shape = defaultdict(list)
        for item in waiting:
            by_shape[item[1].shape].append(item)
        for shape, items in by_shape.items():
            form = self.library.form(shape, self.unbuilt)
            numbers = form.compiled.formulas.evaluate([period for _, period, _ in items])
            for (number, _, label), values in zip(items, numbers, strict=True):
                self.subproblems[number] = Subproblem(form, values, label)

    def runs(self) -> list[range]:
        """Each scenario's periods."""
        return list(map(range, self.firsts, self.firsts[1:]))

    def lead(self, work: Callable[[], T]) -> T:
        """Run `work` on the root, while the other ranks serve its calls on this fleet. All get its result."""
        if self.world.is_root:

            def work_and_dismiss() -> T:
                try:
                    with one_blas_thread():
                        return work()
                finally:
                    self.world.on_root(lambda: None)

            return self.world.on_root(work_and_dismiss)
        while (order := self.world.on_root(lambda: None)) is not None:
            self._carry_out(*order)
        return self.world.on_root(work)

    def solve(
        self, numbers: Sequence[int], plan: Floats, terms: Terms, integer_gap: float | None = None
    ) -> dict[int, Answer]:
        """Solve these periods. The arrays of `terms` are periods x ports."""
        return self._order("_solve", numbers, plan, terms, integer_gap)

    def keep(self, numbers: Sequence[int]) -> None:
        """Remember these periods' last solutions as the ones to report."""
        self._order("_keep", numbers)

    def outputs(self) -> tuple[Mapping[str, Floats], ...]:
        """Each scenario's outputs, from the solutions kept."""
        found = self._order("_outputs")
        scenarios = []
        for periods in self.runs():
            parts = [found.pop(number) for number in periods]
            scenarios.append({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
        return tuple(scenarios)

    def _order(self, *order: Any) -> dict[int, Any]:
        parts = self._carry_out(*self.world.on_root(lambda: order))
        if failure := next((part for part in parts if isinstance(part, NoPlanError)), None):
            raise failure
        return {number: value for part in parts for number, value in part.items()}

    def _carry_out(self, method: str, *arguments: Any) -> list[Any]:
        try:
            outcome = getattr(self, method)(*arguments)
        except NoPlanError as error:
            outcome = error
        return self.world.comm.gather(outcome) if self.world.comm else [outcome]

    def _solve(
        self, numbers: Sequence[int], plan: Floats, terms: Terms, integer_gap: float | None
    ) -> dict[int, Answer]:
        def solve_run(run: Sequence[int]) -> dict[int, Answer]:
            answers, bases, thread = {}, dict(self.library.bases), self._thread
            if not hasattr(thread, "highs"):
                thread.highs = new_highs()
            for number in run:
                subproblem = self.subproblems[number]
                if subproblem.basis is None:
                    subproblem.basis = bases.get(subproblem.form)  # a neighbour's basis beats none
                offer = Terms(terms.targets[number], terms.low[number], terms.high[number], terms.slack_price)
                answers[number] = subproblem.solve(thread.highs, plan, offer, integer_gap)
                bases[subproblem.form] = subproblem.basis
            return answers

        # Who lends a basis to whom is settled in advance, or results would depend on the timing of threads.
        mine = [number for number in numbers if number in self.held]
        is_first = any(self.subproblems[number].basis is None for number in mine)
        runs = [run.tolist() for run in np.array_split(mine, self.cores)] if is_first else [[each] for each in mine]
        answers = {number: answer for part in on_cores(solve_run, runs, self.cores) for number, answer in part.items()}
        self.library.bases |= {self.subproblems[number].form: self.subproblems[number].basis for number in mine}
        return answers

    def _keep(self, numbers: Sequence[int]) -> dict[int, None]:
        self.kept |= {number: self.subproblems[number].point for number in numbers if number in self.held}
        return {}

    def _outputs(self) -> dict[int, dict[str, Floats]]:
        return {
            number: {
                name: each.values(held.numbers, self.kept[number]) for name, each in held.form.compiled.outputs.items()
            }
            for number, held in self.subproblems.items()
        }
