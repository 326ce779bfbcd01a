"""Rounds of solving a reduced model and replaying its plan, each corrected by what the last replay showed."""

from contextlib import suppress
from dataclasses import dataclass, replace
from math import inf, isfinite
from typing import Any

import numpy as np
import pandas as pd

from scengep.errors import NoPlanError
from scengep.pipelines.system.inputs import Inputs
from scengep.pipelines.system.margins import Budgets
from scengep.pipelines.system.reduce import Reduced, Reduction, solve_reduced
from scengep.pipelines.system.replay import InoperableError, Planned, held_solution, replay_plan, tabulate
from scengep.pipelines.system.round_checkpoint import SavedRounds
from scengep.pipelines.system.soft_limits import forbids_shortage, with_priced_shortage
from scengep.pipelines.system.soft_replay import SoftReplay
from scengep.pipelines.system.steps import StepChooser, Trial
from scengep.solve.choose import for_follow_up
from scengep.solve.control import Control
from scengep.solve.solution import Solution, relative_gap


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


SETTINGS = Settings()
_DISPROVED = "The reduced model's bound lay above the cost of a plan, so it was dropped. Please report this fault."
_COLUMNS = ["round", "steps", "claimed_cost", "bound", "replayed_cost", "keeps_limits"]


class Rounds:
    """Collective. With a `chooser` the steps are chosen again in each round, and otherwise only the margins move."""

    def __init__(self, inputs: Inputs, chooser: StepChooser | None, most: int | None, control: Control) -> None:
        self.inputs, self.expansion, self.chooser, self.control = inputs, inputs.expansion, chooser, control
        self.options, self.budgets = inputs.settings.solve, Budgets.of(inputs.expansion)
        self.gap = self.options.gap if chooser else None
        self.most = most or (inf if self.gap is not None else SETTINGS.rounds * (1 + forbids_shortage(inputs.case)))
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
        gap = min(SETTINGS.steps_gap, (inf if self.gap is None else self.gap) / 5 + 1e-7) if self.chooser else None
        has_margins = reduction.margins is not None and reduction.margins.any()
        folder = f"round-{len(self.rows) + 1}{'-with-margins' * bool(has_margins)}"
        given = self.inputs.settings.risk, self.options, self.control.inside(folder)
        start = self.latest.start if self.latest else None
        try:
            found = solve_reduced(self.expansion, reduction, *given, start, gap)
        except NoPlanError:
            if has_margins and self.chooser and not self._must_stop():
                return self._solve(replace(reduction, margins=None))
            if self.latest or self.best:
                return None
            raise
        if self.chooser and found.bound == -inf and (self.bound == -inf or self.gap is not None):
            plain, options = Reduction(reduction.aggregations), for_follow_up(self.options, gap)
            with suppress(NoPlanError):  # as when the time is up
                bound = solve_reduced(
                    self.expansion, plain, given[0], options, self.control.aside(), found.start, gap
                ).bound
                found = replace(found, bound=bound)
        return found

    def _replay(self, reduced: Reduced, is_last: bool) -> SoftReplay | None:
        """Keeps the plan if it is the best so far. None if it cannot be operated even with its limits at a price."""
        found = SoftReplay(self.expansion, None if is_last else self.soft, self.budgets, reduced)
        try:
            planned = tabulate(self.inputs, self._held(reduced), found.operations(self.options, self.control))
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
        self.replays += [Trial(found.plans, found.budget_prices, found.prices)] if self.chooser else []
        if not (is_last or found.keeps_limits) and planned:
            self.control.progress.note("The plan falls short of a hard limit, so the reduced model is corrected.")
        return found if planned else None

    def _corrected(self, reduced: Reduced, found: SoftReplay) -> Reduction | None:
        """None if nothing is left to correct."""
        reduction, chooser = reduced.reduction, self.chooser
        margins = 0 * found.excesses if reduction.margins is None else reduction.margins
        margins = self.budgets.corrected(margins, found.excesses, SETTINGS.excess_factors[not chooser])
        if not chooser or not (chooser.options.merges_steps or self.gap is not None):  # or saved steps, which stay
            return replace(reduction, margins=margins) if found.excesses.any() else None

        existing, earlier = len(self.inputs.case.timeline), reduction.aggregations
        count, extra = chooser.options.step_count(existing), dict(reduction.extra_demand)
        if self.gap is not None:
            count = max(round(SETTINGS.growth * self.rows[-1][1]), self.rows[-1][1] + 1)
            if count > SETTINGS.most_share * existing:
                return None
        if len(self.replays) > 1:  # the first correction is left to the steps, so that it can raise the bound
            extra |= {key: extra.get(key, 0.0) + it for key, it in found.extra_demand.items()}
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
        if solution.bound is None and isfinite(self.bound):
            solution, table["bound"] = replace(solution, notes=(*solution.notes, _DISPROVED)), np.nan
        is_its = table["keeps_limits"] & (table["claimed_cost"] == self.best.reduced.claim.objective)
        table["kept"] = table.index == (table["replayed_cost"][is_its].idxmin() if is_its.any() else len(table) - 1)
        return replace(self.best, solution=solution, rounds=table if self.chooser or len(table) > 1 else None)
