"""Rounds of solving a reduced model and replaying its plan, each corrected by what the last replay showed."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from math import inf, isfinite
from typing import Any

import numpy as np
import pandas as pd

from scengep.case.case import DEMAND
from scengep.errors import NoPlanError
from scengep.models.system.program import System
from scengep.pipelines.system.inputs import Inputs
from scengep.pipelines.system.margins import Budgets
from scengep.pipelines.system.model import model_of
from scengep.pipelines.system.reduce import Reduced, Reduction, solve_reduced
from scengep.pipelines.system.replay import InoperableError, Planned, held_solution, replay_plan, tabulate
from scengep.pipelines.system.round_checkpoint import SavedRounds
from scengep.pipelines.system.soft_limits import forbids_shortage, nodal_prices, soft_model, with_priced_shortage
from scengep.pipelines.system.steps import StepChooser, Trial
from scengep.solve.choose import for_follow_up
from scengep.solve.control import Control
from scengep.solve.replay import replay
from scengep.solve.solution import InfeasibleError, Operation, Solution, relative_gap
from scengep.values import Floats


@dataclass(frozen=True)
class Settings:
    rounds: int = 4
    """The most, if neither they nor a gap are asked for. Twice as many where demand must be met."""
    good_gap: float = 0.01
    """Then a first plan within this proved gap gets no second round, and a later one must only keep the hard limits."""
    steps_gap: float = 1e-3
    """Merged steps are solved to this gap, or to a fifth of the one asked for."""
    growth: float = 1.7
    """To meet a gap, each round has so many times the steps of the last."""
    most_share: float = 0.6
    """With more than this share of the year's steps, the full problem is solved instead."""
    excess_factors: tuple[float, float] = (1.0, 1.5)
    """How many times its excess is added to a budget's margin: on steps, which also improve, and on periods."""
    shortage_factor: float = 2.0
    """The same for demand that must be met."""
    shortage_cushion: float = 0.005
    """So much of the demand is added too wherever its price was near that of shortage, or the shortage would move."""
    small_excess: float = 0.002
    """An excess that would cost under this share even as shortage is made good by operating the plan again."""


SETTINGS = Settings()
_NOISE_MW = 1e-6
_COLUMNS = ["round", "steps", "claimed_cost", "bound", "replayed_cost", "keeps_limits"]


@dataclass
class _Replay:
    """What operating a plan with its hard limits at a price showed."""

    excesses: Floats  # scenarios x budgets
    costs: Floats  # with those at their prices
    budget_prices: Floats
    prices: dict[tuple[int, int], Floats] = field(default_factory=dict)  # by year and scenario
    shortages: dict[tuple[int, int], Floats] = field(
        default_factory=dict
    )  # as extra demand that would make up for them

    @property
    def keeps_limits(self) -> bool:
        return not (self.excesses.any() or self.shortages)


class Rounds:
    """Collective. With a `chooser` the steps are chosen again in each round, and otherwise only the margins move."""

    def __init__(self, inputs: Inputs, chooser: StepChooser | None, most: int | None, control: Control) -> None:
        self.inputs, self.expansion, self.chooser, self.control = inputs, inputs.expansion, chooser, control
        self.options, self.budgets = inputs.settings.solve, Budgets.of(inputs.expansion)
        self.gap = self.options.gap if chooser else None
        self.must_meet_demand = forbids_shortage(inputs.case)
        self.most = most or (inf if self.gap is not None else SETTINGS.rounds * (1 + self.must_meet_demand))
        self.soft = replace(self.expansion, systems=tuple(map(with_priced_shortage, self.expansion.systems)))
        self.rows: list[list[Any]] = []
        self.replays: list[Trial] = []
        self.bound = -inf
        self.best: Planned | None = None
        self.latest: Reduced | None = None

    def resume(self, saved: SavedRounds) -> None:
        self.rows, self.bound = saved.rows, saved.bound
        if saved.best:
            self._keep(saved.best, replay_plan(self.inputs, self._held(saved.best), self.control))

    def run(self, reduction: Reduction, solved: Reduced | None = None) -> Planned:
        """`solved` is this reduction's plan, if that is known. Raises InoperableError if no plan can be operated."""
        last = len(self.rows) + self.most
        while not (self._is_done() or (self.best and self._must_stop())):
            if (reduced := solved or self._solve(reduction)) is None:
                break
            adapted = self.latest.rounds if self.latest else reduced.rounds
            reduced = replace(reduced, rounds=adapted)
            self.latest, self.bound, solved = reduced, max(self.bound, reduced.bound), None
            is_last = len(self.rows) + 1 >= last or self._must_stop()
            if (found := self._replay(reduced, is_last)) is None or self._is_done():
                break
            if (following := self._corrected(reduced, found)) is None:
                break
            self.save(reduction := following)
            if is_last:
                break
        if self.best is None:
            assert self.latest
            self._keep(self.latest, replay_plan(self.inputs, self._held(self.latest), self.control))
        return self._concluded()

    def save(self, reduction: Reduction) -> None:
        if self.chooser:
            SavedRounds(reduction, self.rows, self.bound, self.best.reduced if self.best else None).save(self.control)

    def _solve(self, reduction: Reduction) -> Reduced | None:
        """None if a later round has no plan. Margins that cannot be kept say nothing of the study."""
        gap = min(SETTINGS.steps_gap, (self.gap or inf) / 5 + 1e-7) if self.chooser else None
        given = self.inputs.settings.risk, self.options, self.control.inside(f"round-{len(self.rows) + 1}")
        start = self.latest.start if self.latest else None
        try:
            found = solve_reduced(self.expansion, reduction, *given, start, gap)
        except NoPlanError:
            if reduction.margins is not None and reduction.margins.any() and self.chooser and not self._must_stop():
                return self._solve(replace(reduction, margins=None))
            if self.latest or self.best:
                return None
            raise
        if self.chooser and found.bound == -inf and (self.bound == -inf or self.gap is not None):
            plain, options = Reduction(reduction.aggregations), for_follow_up(self.options, gap)
            bound = solve_reduced(
                self.expansion, plain, given[0], options, self.control.aside(), found.start, gap
            ).bound
            found = replace(found, bound=bound)
        return found

    def _replay(self, reduced: Reduced, is_last: bool) -> _Replay | None:
        """Keeps the plan if it is the best so far. None if it cannot be operated even with its limits at a price."""
        plans, shape = self.expansion.plans(reduced.decisions), (len(self.expansion.routes), len(self.budgets.limits))
        found = _Replay(np.zeros(shape), np.zeros(shape[0]), np.zeros(shape))
        try:
            planned = tabulate(self.inputs, self._held(reduced), self._operations(reduced, plans, found, is_last))
        except InoperableError:
            planned = None
        if planned and found.keeps_limits:
            self._keep(reduced, planned)
        cost = self.inputs.settings.risk.objective(found.costs, self.inputs.scenarios.probabilities, "minimize")
        steps = max((len(firsts) for each in reduced.reduction.aggregations for firsts in each.steps), default=None)
        figures = self.bound if isfinite(self.bound) else None, cost if planned else None
        self.rows.append(
            [len(self.rows) + 1, steps, reduced.claim.objective, *figures, bool(planned) and found.keeps_limits]
        )
        self.replays.append(Trial(plans, found.budget_prices, found.prices))
        if not (is_last or found.keeps_limits) and planned:
            self.control.progress.note("The plan falls short of a hard limit, so the reduced model is corrected.")
        return found if planned else None

    def _operations(
        self, reduced: Reduced, plans: dict[int, Floats], found: _Replay, is_last: bool
    ) -> Iterator[Operation | InfeasibleError]:
        hard, budgets, weights = model_of(self.expansion), self.budgets, self.expansion.weights
        penalties = np.full(len(budgets.limits), inf) if is_last else budgets.soft_prices(reduced.budget_prices)
        model = hard if is_last else soft_model(self.soft, penalties)
        for scenario, operation in enumerate(replay(model, plans, self.options, self.control)):
            if isinstance(operation, Operation):
                years, found.budget_prices[scenario] = operation.by_year(weights), operation.budget_prices
                for year, (system, own) in enumerate(zip(self.expansion.systems, years, strict=True)):
                    prices = nodal_prices(system.case, system.timelines[scenario], own)
                    found.prices |= {(year, scenario): prices.astype(np.float32)} if self.chooser else {}
                    if self.must_meet_demand and not is_last and own.outputs["unserved"].max() > _NOISE_MW:
                        found.shortages[year, scenario] = _extra_demand(self.soft.systems[year], scenario, own, prices)
                uses = [
                    it.outputs["uses"].reshape(-1, max(len(penalties) // len(years), 1)).sum(axis=0) for it in years
                ]
                excess = budgets.excesses(np.concatenate(uses)[: len(penalties)], np.isfinite(penalties))
                if found.keeps_limits and 0 < excess @ budgets.shortage_prices < SETTINGS.small_excess * abs(
                    operation.cost
                ):
                    (again,) = replay(hard, {scenario: plans[scenario]}, self.options, self.control.aside())
                    operation, excess = (again, 0 * excess) if isinstance(again, Operation) else (operation, excess)
                found.excesses[scenario], found.costs[scenario] = excess, operation.cost
            yield operation

    def _corrected(self, reduced: Reduced, found: _Replay) -> Reduction | None:
        """None if nothing is left to correct."""
        reduction, chooser = reduced.reduction, self.chooser
        margins = 0 * found.excesses if reduction.margins is None else reduction.margins
        margins = self.budgets.corrected(margins, found.excesses, SETTINGS.excess_factors[not chooser])
        if not chooser or not (chooser.options.merges_steps or self.gap is not None):  # or saved steps, which stay
            return replace(reduction, margins=margins) if found.excesses.any() else None

        existing, earlier = len(self.inputs.case.timeline), reduction.aggregations
        count, extra = chooser.options.step_count(existing), dict(reduction.extra_demand)
        if (
            self.gap is not None
            and (count := round(SETTINGS.growth * self.rows[-1][1])) > SETTINGS.most_share * existing
        ):
            return None
        if len(self.replays) > 1:  # the first correction is left to the steps, so that it can raise the bound
            extra |= {key: extra.get(key, 0.0) + it for key, it in found.shortages.items()}
        trial = replace(Trial.of(self.expansion, reduced), plans=self.replays[-1].plans)
        with self.control.progress.task("Choosing the steps again"):
            chosen, _ = self.control.ranks.on_root(
                lambda: chooser.choose(count, trial, self.replays, earlier if self.gap is not None else ())
            )
        aggregations = tuple(replace(old, steps=new.steps) for old, new in zip(earlier, chosen, strict=True))
        return Reduction(aggregations, margins / (2 if found.keeps_limits else 1), extra)

    def _is_done(self) -> bool:
        if self.best is None:
            return False
        gap = relative_gap(self.best.solution.objective, self.bound)
        if self.gap is not None:
            return gap <= self.gap
        return not self.chooser or len(self.rows) > 1 or gap <= SETTINGS.good_gap

    def _must_stop(self) -> bool:
        return self.control.ranks.on_root(lambda: self.control.should_stop)

    def _held(self, reduced: Reduced) -> Solution:
        return held_solution(reduced.claim, reduced.decisions)

    def _keep(self, reduced: Reduced, planned: Planned) -> None:
        if self.best is None or planned.solution.objective < self.best.solution.objective:
            self.best = replace(planned, reduced=reduced)

    def _concluded(self) -> Planned:
        assert self.best and self.best.reduced
        solution = self.best.solution.concluded(self.bound, self.options.target_gap, self._must_stop())
        table = pd.DataFrame(self.rows, columns=_COLUMNS).astype({"bound": float, "replayed_cost": float})
        table["kept"] = table["claimed_cost"] == self.best.reduced.claim.objective
        return replace(self.best, solution=solution, rounds=table if self.chooser or len(table) > 1 else None)


def _extra_demand(system: System, scenario: int, operation: Operation, prices: Floats) -> Floats:
    is_scarce = prices > system.highest_energy_price / 4
    cushion = SETTINGS.shortage_cushion * system.conditions[scenario].series[DEMAND].clip(0.0) * is_scarce
    return SETTINGS.shortage_factor * operation.outputs["unserved"].reshape(prices.shape) + cushion
