"""Surrogate level-based Lagrangian relaxation (Bragin and Tucker, 2022; Anderson, Bragin and Yu), for unit commitment.

The surrogate value holds most units fixed and carries a penalty, so it bounds nothing. The bound is the one that
Benders proves with the operations relaxed, which also gives the first plan, schedule and prices.
"""

import time
from collections.abc import Sequence
from dataclasses import astuple, dataclass, field, replace
from math import ceil, inf
from typing import Any

import numpy as np

from scengep.errors import InputError, NoPlanError, Problem
from scengep.models.decomposition import Decomposition
from scengep.models.program import ROOT
from scengep.progress import Task
from scengep.risk import Risk
from scengep.solve.benders import Start, benders_on, solve_relaxation
from scengep.solve.checkpoint import load_checkpoint, save_checkpoint
from scengep.solve.control import Control
from scengep.solve.coupled import Coupled, Offer
from scengep.solve.fleet import Fleet, Library
from scengep.solve.linear import INFEASIBLE, Builder, load, new_highs
from scengep.solve.operation import Operation
from scengep.solve.options import SolveOptions
from scengep.solve.solution import Iteration, Solution, concluded, relative_gap, shown_bounds
from scengep.solve.stack import Stack
from scengep.values import Flags, Floats, Ints
from scengep.world import World, world

_JOINT_COLUMNS = 5000  # up to here the plan stays free; above, it is held at the relaxation's
_SLOW_COLUMNS = 200_000  # from here a pass with every unit in it takes minutes
_GROUP_INTEGERS = 1500  # in one solve
_RELAXED_SHARE = 0.8  # of the time
_ROUND_UP_FROM = (0.3, 0.1, 0.01)  # a unit too many costs a little fuel, and one too few may cost lost load
_STRETCH_STEPS = 28
_ZETA = 0.5
_FIRST_PENALTY, _PENALTY_GROWTH = 0.1, 1.5  # as a share of the price level; by sweep
_IDLE_ROUNDS = 3  # rounds without gain that end the search
_SECONDS_PER_SOLVE = 30.0


@dataclass
class _State:
    """All that a checkpoint holds."""

    point: Floats
    prices: Floats
    sizes: Floats  # of each coupling row's price
    level: float  # above the best value that the prices can give
    penalty: float
    bound: float
    best: Floats = field(default_factory=lambda: np.empty(0))


def solve_slblr(
    decomposition: Decomposition,
    risk: Risk,
    options: SolveOptions,
    control: Control,
    start: Start | None,
    outlines: Sequence[Decomposition],
) -> tuple[Solution, Operation]:
    """Every period must be a whole cycle. `outlines` are small relaxations. The root rank works alone, on its cores."""

    def work() -> tuple[Solution, Operation]:
        started, ranks = time.monotonic(), world()
        cores = World().cores(options.workers or (ranks.size if ranks.size > 1 else None))
        fleet = Fleet(Library.of(decomposition), range(len(decomposition.names)), World(), cores)
        if not fleet.has_integers:
            return benders_on(fleet, risk, options, control, start, "Benders, as no operation is whole-numbered")
        saved = load_checkpoint(control, "slblr")
        is_joint = fleet.columns <= _JOINT_COLUMNS
        relaxed = (
            None if saved else _relax_operations(fleet, () if is_joint else outlines, risk, options, control, start)
        )
        if relaxed:
            plan = relaxed[0].decisions[ROOT]
        else:
            assert saved
            plan = saved[0]["point"][: len(decomposition.first_stage.variables)]
        # A scenario of no weight would be operated anyhow. Under a fixed plan, risk makes no difference at all.
        searched = risk.model_copy(update={"weight": min(risk.weight, 0.99) * is_joint})
        coupled = Coupled(Stack(fleet, decomposition.probabilities, searched, None if is_joint else plan))
        if relaxed:
            state, history = _first_state(coupled, *relaxed), [replace(it, objective=None) for it in relaxed[0].history]
        else:
            assert saved
            if len(saved[0]["point"]) != len(coupled.program.cost):
                raise InputError(
                    Problem("the checkpoint has other variables", remedy="Start afresh in another folder.")
                )
            numbers: dict[str, Any] = {name: float(value) for name, value in saved[1]["numbers"].items()}
            state = _State(**saved[0], **numbers)
            history = [Iteration(*each) for each in saved[1]["history"]]
            started -= history[-1].seconds
        with control.progress.task("SLBLR") as task:
            return _Search(coupled, state, risk, options, control, task, history, started).run()

    return world().on_root(work)


def _relax_operations(
    fleet: Fleet,
    outlines: Sequence[Decomposition],
    risk: Risk,
    options: SolveOptions,
    control: Control,
    start: Start | None,
) -> tuple[Solution, Operation]:
    def to_gap(share: float) -> SolveOptions:
        return options.model_copy(update={"gap": share * options.target_gap, "max_iterations": 500})

    control = replace(control, checkpoints=control.checkpoints and control.checkpoints / "relaxed").within(
        _RELAXED_SHARE
    )
    for number, outline in enumerate(() if load_checkpoint(control, "benders") else outlines, 1):
        small, title = Fleet(Library.of(outline), fleet.scenarios, World(), fleet.cores), f"Benders on outline {number}"
        unsaved = replace(control, checkpoints=None, resume=False).within(0.6)
        found, lesson = solve_relaxation(small, risk, to_gap(0.25), unsaved, start, title)
        start = Start(found.decisions[ROOT], lesson=lesson, bound=found.bound)
    closer = to_gap(0.25 if fleet.columns < _SLOW_COLUMNS else 0.5)
    return benders_on(fleet, risk, closer, control, start, "Benders, with commitment relaxed", is_relaxed=True)


def _first_state(coupled: Coupled, solution: Solution, operation: Operation) -> _State:
    stack, fleet = coupled.stack, coupled.stack.fleet
    weights = stack.risk.adjusted_probabilities(operation.costs, stack.probabilities, "minimize") / stack.money
    point, (prices, sizes) = np.zeros(len(stack.program.cost)), np.zeros((2, stack.program.matrix.height))
    for number, (columns, _) in enumerate(stack.periods):
        point[columns] = fleet.kept[number]
    for scenario, run in enumerate(fleet.runs()):
        prices[np.concatenate(coupled.priced[run.start : run.stop])] = weights[scenario] * operation.prices[scenario]
    for rows in coupled.priced:
        sizes[rows] = np.abs(prices[rows]).mean()
    prices[coupled.accounts] = -weights[:, None] * np.maximum(operation.account_prices, 0.0)
    sizes[coupled.accounts] = -prices[coupled.accounts]
    # A yearly limit counts weighted hours, so its prices are smaller than those of a step.
    heaviest = abs(coupled.coupling).max(axis=1).toarray().ravel().clip(1.0)
    sizes = np.maximum(sizes[coupled.rows], (0.1 * sizes[coupled.rows][~coupled.is_account].mean() or 1.0) / heaviest)
    value = float(weights @ operation.costs)
    bound = -inf if solution.bound is None else solution.bound
    return _State(point, prices[coupled.rows], sizes, value + 0.02 * abs(value), _FIRST_PENALTY, bound)


class _Search:
    def __init__(
        self,
        coupled: Coupled,
        state: _State,
        risk: Risk,
        options: SolveOptions,
        control: Control,
        task: Task,
        history: list[Iteration],
        started: float,
    ) -> None:
        self.coupled, self.state, self.risk, self.options, self.control = coupled, state, risk, options, control
        self.task, self.history, self.started, self.first_step = task, history, started, len(history)
        self.stack, self.program = coupled.stack, coupled.program
        self.random = np.random.default_rng(len(history))
        integers = max(np.count_nonzero(self.program.is_whole[window]) for window in coupled.windows)
        self.group_count = min(max(ceil(integers / _GROUP_INTEGERS), 3), coupled.unit_count)
        quantities = abs(coupled.coupling) @ np.abs(state.point)
        quantities[~coupled.is_account] = quantities[~coupled.is_account].mean()
        self.metric = state.sizes / quantities.clip(1e-6)  # turns a residual into a change of price
        self.trail: list[tuple[Floats, Floats, float]] = []  # since the level last fell: residuals, midpoint, level
        self.firmness = np.ones(len(coupled.rows))

    def run(self) -> tuple[Solution, Operation]:
        idle = 0.0
        if not len(self.state.best):
            self._round()
        while idle < _IDLE_ROUNDS and not self._is_done():
            before = self._objective(self.state.best)
            self._sweep()
            self._recover(self.state.point, self.group_count)
            if len(self.state.best):
                self._polish(self.state.point != self.state.best)
                self._recover(self.state.best, ceil(self.group_count / 2) + (self.group_count < 3))
            has_gained = self._objective(self.state.best) < before - self.options.target_gap / 20 * abs(
                self.state.bound
            )
            idle = 0 if has_gained else idle + (1 if len(self.state.best) else 0.3)
        if not len(self.state.best):
            raise NoPlanError("SLBLR found no schedule in whole units that keeps every limit. Give the limits a price.")
        no_integers, offer = ~self.program.is_whole, self._firm_offer(self.state.best)
        point, duals = self.coupled.solve(self.state.best, no_integers, offer, 0.0, inf, Control())
        self._keep_if_better(point)
        operation = self.stack.read(self.state.best, duals).operation
        assert operation
        plan, objective = self.state.best[self.stack.plan_columns], self._objective(self.state.best)
        self._record()
        found = Solution("slblr", "feasible", {ROOT: plan}, operation.costs, objective, None, tuple(self.history))
        solution = concluded(found, self.state.bound, self.options.target_gap, self.control.should_stop)
        return solution, replace(operation, gaps=np.full(len(operation.costs), solution.gap or 0.0))

    def _groups(self, count: int) -> list[Ints]:
        return np.array_split(self.random.permutation(self.coupled.unit_count), min(count, self.coupled.unit_count))

    def _solve(self, point: Floats, is_free: Flags, offer: Offer) -> Floats:
        control = self.control if len(self.state.best) else Control()  # a first schedule is needed, however late
        gap = max(self.options.target_gap / 10, 1e-6)
        return self._with_excess(self.coupled.solve(point, is_free, offer, gap, _SECONDS_PER_SOLVE, control)[0])

    def _with_excess(self, point: Floats) -> Floats:
        """Periods that are solved side by side leave it to this to pay for what a priced limit is exceeded by."""
        for row, column in self.stack.excesses:
            place = np.searchsorted(self.coupled.rows, row)
            point[column] = max(point[column] - self.coupled.residuals(point)[place], 0.0)
        return point

    def _round(self) -> None:
        """First schedules: lawful ones near the relaxation's, then the best that differs only where those do."""
        relaxed, is_open = self.state.point, np.zeros(len(self.state.point), bool)
        self._record()
        for threshold in _ROUND_UP_FROM:
            if self._is_done():
                break
            before, point = self._objective(self.state.best), self.coupled.rounded(relaxed, threshold)
            self._dispatch(point)
            is_open |= np.abs(point - relaxed) > 1e-6
            if self._objective(self.state.best) == before < inf:
                break
        self._polish(is_open)

    def _dispatch(self, point: Floats) -> None:
        """With commitment held, let the periods trade the yearly limits at their prices, then use up the rest."""
        for is_traded in (True, False):
            point = self._solve(point, ~self.program.is_whole, self._firm_offer(point, is_traded))
            self._keep_if_better(point)
        self._record()

    def _polish(self, is_open: Flags) -> None:
        """Choose the open commitments anew, one stretch of each period at a time. Stretches overlap by half."""
        count, shift = round(self.coupled.steps / _STRETCH_STEPS), self.random.random()
        for start in range(2 * count if count > 1 else 1):
            if not len(best := self.state.best) or self._is_done():
                return
            is_outside = (self.coupled.phase - shift - start / max(2 * count, 1)) % 1 * count >= 1
            is_free = (is_open | ~self.program.is_whole) & ~is_outside
            self._keep_if_better(self._solve(best, is_free, self._firm_offer(best, is_traded=False)))
            self._record()
        if not self._is_done():
            self._dispatch(self.state.best)

    def _sweep(self) -> None:
        """Each group in turn answers the prices, which then take a step."""
        state, coupled = self.state, self.coupled
        for group in self._groups(self.group_count):
            if self._is_done():
                return
            offer = Offer(state.prices, state.penalty * state.sizes, self.options.move_limit_mw)
            state.point = self._solve(state.point, (coupled.owner < 0) | np.isin(coupled.owner, group), offer)
            residuals = coupled.residuals(state.point)
            value = (
                self._value(state.point) + state.prices @ residuals + offer.penalties @ coupled.violations(state.point)
            )
            is_slack = (state.prices == 0) & ~np.where(residuals > 0, coupled.has_floor, coupled.has_ceiling)
            self._step(np.where(is_slack, 0.0, residuals), float(value))
            self._record()
        state.penalty *= _PENALTY_GROWTH

    def _step(self, residuals: Floats, value: float) -> None:
        """Polyak's step towards the level, which falls once the steps cannot all be nearing one point."""
        state, coupled, gamma = self.state, self.coupled, 1 / self.group_count
        if not (norm := residuals @ (self.metric * residuals)) or value >= state.level:
            return
        length = _ZETA * gamma * (state.level - value) / norm
        moved = state.prices + length * self.metric * residuals
        moved = np.clip(moved, np.where(coupled.has_ceiling, -inf, 0.0), np.where(coupled.has_floor, inf, 0.0))
        self.trail.append((moved - state.prices, (moved + state.prices) / 2, length * norm / gamma + value))
        state.prices = moved
        moves, midpoints, levels = (np.array(each) for each in zip(*self.trail, strict=True))
        if not can_converge(*(each / np.sqrt(self.metric) for each in (moves, midpoints))):
            state.level, self.trail = levels.max(), []

    def _recover(self, point: Floats, group_count: int) -> None:
        """Keep the coupling rows, with all but a few units' commitment held."""
        for group in self._groups(group_count):
            if self._is_done():
                return
            is_free = ~self.program.is_whole | (self.coupled.owner < 0) | np.isin(self.coupled.owner, group)
            point = self._solve(point, is_free, self._firm_offer(point))
            self._keep_if_better(point)
            self._record()

    def _firm_offer(self, point: Floats, is_traded: bool = True) -> Offer:
        """Side by side, an excess gets a rising price, so that the periods that can save most cheaply do.

        If a limit `is_traded`, a period that leaves some of it unused is paid for that, although no other may want it.
        """
        coupled, stack = self.coupled, self.stack
        dearest = np.full(len(coupled.rows), 10 * stack.fleet.library.decomposition.slack_price / stack.money)
        if not stack.is_fixed:
            return Offer(0 * dearest, dearest)
        is_over = coupled.is_account & (coupled.violations(point) > 0)
        self.firmness = np.where(is_over, 3 * self.firmness, 1.0)
        penalties = np.where(is_over, np.minimum(self.firmness * self.state.sizes, dearest), dearest)
        prices = self.state.prices * coupled.is_account * (is_traded | is_over)
        for row, column in stack.excesses:
            place, price = np.searchsorted(coupled.rows, row), self.program.cost[column]
            prices[place] = (
                -price if point[column] > 1e-5 + 1e-8 * abs(coupled.sides[place]) else max(prices[place], -price)
            )
            penalties[place] = price + prices[place]
        return Offer(prices, penalties, shares_room=True)

    def _value(self, point: Floats) -> float:
        return float(self.program.cost @ point + self.program.offset)

    def _objective(self, point: Floats) -> float:
        if not len(point):
            return inf
        return self.risk.objective(self.stack.scenario_costs(point), self.stack.probabilities, "minimize")

    def _keep_if_better(self, point: Floats) -> None:
        point = self._with_excess(point)
        if not self.coupled.violations(point).any() and self._objective(point) <= self._objective(self.state.best):
            self.state.best, self.state.level = point, min(self.state.level, self._value(point))

    def _is_done(self) -> bool:
        best, options = self._objective(self.state.best), self.options
        is_spent = self.control.should_stop or len(self.history) - self.first_step >= options.max_iterations
        return best < inf and (is_spent or relative_gap(best, self.state.bound) <= options.target_gap)

    def _record(self) -> None:
        state = self.state
        bound, best = (each if abs(each) < inf else None for each in (state.bound, self._objective(state.best)))
        self.history.append(Iteration(len(self.history) + 1, time.monotonic() - self.started, bound, best))
        self.task.advance(detail=shown_bounds(self.history[-1]))
        arrays = {name: getattr(state, name) for name in ("point", "prices", "sizes", "best")}
        numbers = {name: str(getattr(state, name)) for name in ("level", "penalty", "bound")}
        save_checkpoint(self.control, "slblr", arrays, {"numbers": numbers, "history": [*map(astuple, self.history)]})


def can_converge(moves: Floats, midpoints: Floats) -> bool:
    """Whether some point is no farther from the end of each move than from its start. Only their span matters."""
    directions = moves / np.linalg.norm(moves, axis=1, keepdims=True).clip(1e-300)
    builder = Builder()
    rows = builder.rows(len(moves), lower=np.vecdot(directions, midpoints - midpoints[0]))
    builder.put(rows[:, None], builder.columns(len(moves)), directions @ directions.T)
    highs = new_highs()
    load(highs, builder.build())
    highs.run()
    return highs.getModelStatus() not in INFEASIBLE
