"""The least and the most of each technology in any plan whose objective is within a share of the optimum."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf, nan
from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo

from scengep.errors import Problem
from scengep.files.spelling import suggest
from scengep.models.decomposition import Decomposition, FirstStage, Start
from scengep.models.program import ROOT
from scengep.models.system.assets import Size
from scengep.models.system.expansion import Expansion
from scengep.mpi import Communicator
from scengep.pipelines.system.model import model_of, size_of
from scengep.pipelines.system.tables.plan import plan_table
from scengep.risk import Risk
from scengep.solve.blocks import block_program
from scengep.solve.choose import STACKED_COLUMNS, choose_method
from scengep.solve.control import Control
from scengep.solve.lp.conflict import no_plan
from scengep.solve.lp.highs import solve_linear
from scengep.solve.lp.program import Builder
from scengep.solve.methods import EXACT_GAP, solve
from scengep.solve.options import SolveOptions
from scengep.solve.solution import Solution, failure
from scengep.solve.stacked import StackedProgram
from scengep.study_file import StudyFile
from scengep.values import Floats

_TOLERANCE, _MODEST_TOLERANCE = 0.02, 2e-4  # of the distance from the optimal plan's capacity to the extreme
_MOST_SOLVES = 20  # for one extreme
_PULL = 30.0  # the reward for moving to a target, in slacks
_UNLIMITED = 1e4  # times the peak demand


@dataclass(frozen=True)
class Extreme:
    """Amounts are signed, so that the least of a capacity is the most of its negative."""

    amount: float
    proved: float  # no plan within the slack has more
    objective: float  # of the plan, at most
    plan: Floats


def near_optimal_problems(expansion: Expansion, settings: StudyFile) -> Iterator[Problem]:
    if not settings.analysis.near_optimal:
        return
    size, key, labels = size_of(expansion), "analysis.near_optimal", _labels(expansion)
    if expansion.paths:
        yield Problem("a tree has no one capacity to vary", key=key, remedy="Remove the tree, or this key.")
    if (size.has_whole_units or size.has_integer_operations) and size.columns > STACKED_COLUMNS:
        remedy = 'Set `model.whole_units = false` and `model.commitment = "relaxed"`.'
        yield Problem(f"with integers this takes at most {STACKED_COLUMNS:,} variables", key=key, remedy=remedy)
    for name in settings.analysis.near_optimal_of:
        if name not in labels:
            message = f"no asset that is sized in MW is called {name!r} or belongs to it"
            yield Problem(message, key=f"{key}_of", remedy=suggest(name, labels))


def near_optimal(
    expansion: Expansion, known: Solution, settings: StudyFile, control: Control
) -> tuple[dict[str, Any], dict[str, pd.DataFrame], list[str]]:
    """Collective. The summary's figures, tables and notes. Of a pathway, the capacities are the last year's."""
    size, labels = size_of(expansion), _labels(expansion)
    first_stage, capacities = expansion.new_first_stage()
    places = {id(variable): place for place, variable in enumerate(first_stage.variables)}
    decided = (it for it in expansion.systems[-1].sizes if it.unit == "mw" and id(capacities[it.key]) in places)
    names = settings.analysis.near_optimal_of or tuple(dict.fromkeys(map(_technology, decided)))
    is_small = choose_method(size, SolveOptions(), Control.alone()).method == "stacked"
    search: _Exact | _Parametric
    if is_small or size.has_whole_units or size.has_integer_operations:
        search = _Exact(expansion, settings, control)
    else:
        search = _Parametric(expansion, known, settings, control)

    rows, plans, notes = [], list[pd.DataFrame](), list[str]()
    with control.progress.task("Near-optimal plans", 2 * len(names)) as task:
        for name in names:
            own, weights = [capacities[each.key] for each in labels[name]], np.zeros(len(places))
            weights[[places[id(each)] for each in own if id(each) in places]] = 1.0
            fixed = sum(each for each in own if id(each) not in places)
            row = {"technology": name, "optimal_mw": fixed + weights @ search.optimum}
            for side, sign in (("min", -1), ("max", 1)):
                found = search.most(sign * weights)
                row |= {f"{side}_mw": fixed + sign * found.amount, f"{side}_bound_mw": fixed + sign * found.proved}
                row[f"{side}_objective"] = found.objective if found.amount < inf else nan
                if found.amount < inf:
                    plans += (it.assign(technology_varied=name, extreme=side) for it in _tables(expansion, found.plan))
                else:
                    notes.append(f"No limit was found on {name!r} within the slack: more of it costs nothing.")
                task.advance()
            rows.append(row)
    figures = {"slack": settings.analysis.near_optimal, "optimum": search.objective, "limit": search.limit}
    if not plans:
        return figures, {}, ["The plan decides no capacity in MW, so there are no near-optimal plans."]
    columns = ["min_mw", "max_mw", "optimal_mw", "min_bound_mw", "max_bound_mw", "min_objective", "max_objective"]
    ranges, listed = pd.DataFrame(rows)[["technology", *columns]], pd.concat(plans, ignore_index=True)
    keys = ["technology_varied", "extreme"]
    return figures, {"near_optimal": ranges, "near_optimal_plans": listed[[*keys, *listed.columns.drop(keys)]]}, notes


def _technology(size: Size) -> str:
    asset = size.asset
    return asset.data.technology or (asset.table if asset.table == "lines" else asset.name)


def _labels(expansion: Expansion) -> Mapping[str, Sequence[Size]]:
    """The sizes that each technology, group and name stands for."""
    labels: dict[str, list[Size]] = {}
    for size in (each for each in expansion.systems[-1].sizes if each.unit == "mw"):
        for label in dict.fromkeys((_technology(size), *size.asset.data.groups, size.asset.name)):
            labels.setdefault(label, []).append(size)
    return labels


def _tables(expansion: Expansion, plan: Floats) -> Iterator[pd.DataFrame]:
    for place, year in enumerate(expansion.years or (None,)):
        table = plan_table(expansion.horizon, expansion.builds_of(plan), place, year, 0)
        yield table.filter(regex="^(asset|year|technology|capacity_.*)$")


class _Exact:
    """The objective becomes a row of the whole program, and HiGHS optimises the capacity."""

    def __init__(self, expansion: Expansion, settings: StudyFile, control: Control) -> None:
        self._control, self._options = control, {"mip_rel_gap": 1e-6}
        stacked = StackedProgram(block_program(expansion.decomposition(inf), settings.risk, Communicator(), 1))
        self._stacked, program = stacked, stacked.linear
        point = control.ranks.on_root(lambda: self._solved(program)[0])
        self.optimum, self.objective = point[stacked.plan_columns], self._objective(point)
        self.limit = self.objective + settings.analysis.near_optimal * abs(self.objective)
        builder = Builder()
        columns, _ = builder.add(program)
        builder.put(builder.rows(1, upper=self.limit / stacked.money - program.offset), columns, program.cost)
        self._program = builder.build()

    def _objective(self, point: Floats) -> float:
        return float(self._stacked.money * (self._stacked.linear.cost @ point + self._stacked.linear.offset))

    def _solved(self, program: Any) -> tuple[Any, float]:
        """The point, or None if there is no limit, and the bound."""
        found = solve_linear(program, self._control, self._options)
        if found.verdict not in ("optimal", "unbounded"):
            raise no_plan("stopped" if found.verdict == "stopped" else "failed", list)
        return found.point, found.bound

    def most(self, weights: Floats) -> Extreme:
        cost, columns = np.zeros(len(self._program.cost)), self._stacked.plan_columns
        cost[columns] = -weights
        point, bound = self._control.ranks.on_root(lambda: self._solved(replace(self._program, cost=cost)))
        if point is None:
            return Extreme(inf, inf, self.objective, self.optimum)
        return Extreme(float(weights @ point[columns]), -bound, self._objective(point), point[columns])


@dataclass(frozen=True)
class _Pulled:
    """Any plan that has `short` less than the target costs at least `bound - reward * short`."""

    target: float
    reward: float
    bound: float
    slope: float  # of the least objective, at the target


class _Parametric:
    """The least objective is convex in a capacity. So a few ordinary solves enclose the point where it meets the limit.

    A plan on each side of the limit mixes into one that meets it, and the solver's bounds say how much further any
    could go. Every plan serves all later searches too.
    """

    def __init__(self, expansion: Expansion, known: Solution, settings: StudyFile, control: Control) -> None:
        self._expansion, self._model, self._control = expansion, model_of(expansion), control.aside()
        self._risk: Risk = settings.risk
        slack, is_modest = settings.analysis.near_optimal, self._model.size.columns <= STACKED_COLUMNS
        self._tolerance = _MODEST_TOLERANCE if is_modest else _TOLERANCE
        gap = max(slack * self._tolerance / 4, EXACT_GAP / 10)
        self._options = SolveOptions(gap=gap, workers=settings.solve.workers)
        if known.gap is None or known.gap > gap:
            known = solve(self._model, self._risk, self._options, self._control)
        self.optimum, self.objective = known.decisions[ROOT], known.objective
        self.limit = self.objective + slack * abs(self.objective)
        self._plans, self._objectives = [self.optimum], [self.objective]

    def most(self, weights: Floats) -> Extreme:
        first_stage, peak = self._expansion.first_stage, self._expansion.systems[-1].peak_mw
        own = [(first_stage.variables[place], float(weights[place])) for place in np.flatnonzero(weights).tolist()]
        end = sum(inf if (it := each.bounds[sign > 0]) is None else sign * it for each, sign in own)
        start, slack, pulls = float(weights @ self.optimum), self.limit - self.objective, list[_Pulled]()
        target, strength = start + max(abs(start) / 2, peak / 10), _PULL
        for _ in range(_MOST_SOLVES):
            found = self._enclosed(weights, pulls, end)
            allowed = self._tolerance * max(found.amount - start, peak / 100)
            if found.proved - found.amount <= allowed:
                break
            if found.amount > _UNLIMITED * peak:
                return replace(found, amount=inf, proved=inf)
            if self._control.ranks.on_root(lambda: self._control.should_stop):
                raise no_plan("stopped", list)
            if not pulls and target <= found.amount:
                target = start + 1.2 * (found.amount - start)
            target = min(max(target, found.amount + allowed / 2), found.proved - allowed / 2 * (found.proved < end))
            pulls.append(self._pull(weights, target, strength * slack / (target - start)))
            move, rise = float(weights @ self._plans[-1]) - start, self._objectives[-1] - self.objective
            if (
                move < target - start - allowed / 2 and rise < slack
            ):  # the reward was too small, or something forbids it
                target, strength = start + move + allowed, 4 * max(strength, (target - start) / allowed)
            elif rise > 1e-3 * slack:  # on a power law with the same value and slope
                power = np.clip(pulls[-1].slope * move / rise, 1.0, 6.0)
                target = start + move * min((slack / rise) ** (1 / power), 8.0)
            else:
                target = start + 8 * move
        return self._enclosed(weights, pulls, end)

    def _enclosed(self, weights: Floats, pulls: Sequence[_Pulled], end: float) -> Extreme:
        plans, costs, limit = np.array(self._plans), np.array(self._objectives), self.limit
        amounts, inner = plans @ weights, np.flatnonzero(costs <= limit)[:, None]
        shares = np.where(costs > limit, (limit - costs[inner]) / (costs - costs[inner]).clip(1e-300), 0.0)
        mixed = amounts[inner] + shares * (amounts - amounts[inner])
        row, outer = np.unravel_index(mixed.argmax(), mixed.shape)
        share, near, proved = shares[row, outer], inner[row, 0], end
        for pull in pulls:
            target, bound = pull.target, pull.bound
            proved = min(proved, target - (bound - limit) / pull.reward if bound > limit else inf)
            is_used = (amounts > target) & (costs > bound) if bound > limit else (amounts < target) & (costs < bound)
            roots = target + (limit - bound) * (target - amounts[is_used]) / (bound - costs[is_used])
            proved = min(proved, roots.min(initial=inf))
        amount, cost, plan = (each[near] + share * (each[outer] - each[near]) for each in (amounts, costs, plans))
        return Extreme(float(amount), float(max(proved, amount)), float(cost), plan)

    def _pull(self, weights: Floats, target: float, reward: float) -> _Pulled:
        """Pay for each MW up to the target. Unlike holding the capacity there, that is never infeasible."""
        stage, _ = self._expansion.new_first_stage()
        amount = pyo.quicksum(weights[place] * stage.variables[place] for place in np.flatnonzero(weights).tolist())
        stage.model.target = pyo.Constraint(expr=amount <= target)
        stage = replace(stage, cost=stage.cost + reward * (target - amount))
        model = replace(
            self._model,
            decomposition=_with_first_stage(self._model.decomposition, stage),
            start=lambda _: Start(self._expansion.naive_plan()),
        )
        found = solve(model, self._risk, self._options, self._control)
        if found.method in ("ef", "ph"):  # these state the study itself
            raise failure(found.method, "it cannot search for near-optimal plans")
        self._plans.append(plan := found.decisions[ROOT])
        self._objectives.append(found.objective - reward * (target - float(weights @ plan)))
        price = sum(dual for key, dual in found.first_stage_prices.items() if key[2] == "target")
        return _Pulled(target, reward, -inf if found.bound is None else found.bound, reward + price)


def _with_first_stage(
    decompose: Callable[[float], Decomposition], stage: FirstStage
) -> Callable[[float], Decomposition]:
    def changed(hours: float) -> Decomposition:
        own = decompose(hours)
        return replace(
            own, first_stage=stage, compiled={key: it for key, it in own.compiled.items() if key is not FirstStage}
        )

    return changed
