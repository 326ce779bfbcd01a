"""Choosing a study's merged steps from prices: those that a model predicts, and those that replays have shown."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from scengep.aggregation.aggregation import Aggregation, Selection
from scengep.aggregation.merit_order import MeritOrder
from scengep.aggregation.options import AggregationOptions
from scengep.aggregation.time.segmentation import Valuation, choose_firsts
from scengep.aggregation.time.steps import required_firsts
from scengep.models.system.expansion import Expansion
from scengep.pipelines.system.labels import scaled
from scengep.pipelines.system.reduce import Reduced, Reduction, solve_reduced
from scengep.risk import Risk
from scengep.solve.control import Control
from scengep.solve.options import SolveOptions
from scengep.values import Floats

Predict = Callable[[MeritOrder], Floats]  # steps x zones

_FIRST_SHARES = (1 / 6, 1 / 3)  # of the steps, in the solves that only look for a first plan
_FIRST_SCENARIOS, _FIRST_GAP, _LEAST_STEPS = 6, 0.01, 96
SHORT_PLAN = 0.93  # steps must also suit a plan with this share of the plant, as the reduced model will try such plans
_REPLAYED_WEIGHT = 2.0  # of a replay's prices, beside those predicted for one plan


@dataclass(frozen=True)
class Trial:
    """Each scenario's plan, the prices of the budgets and, if it was replayed, nodal prices by year and scenario."""

    plans: Mapping[int, Floats]
    budget_prices: Floats  # scenarios x budgets, discounted
    prices: Mapping[tuple[int, int], Floats] = field(default_factory=dict)

    @classmethod
    def of(cls, expansion: Expansion, reduced: Reduced) -> "Trial":
        """From a solve of any scenarios. Each scenario gets their mean prices."""
        count, budgets = len(expansion.routes), sum(each.budget_count for each in expansion.systems)
        prices = np.zeros(budgets) if reduced.budget_prices is None else reduced.budget_prices.mean(axis=0)
        return cls(expansion.plans(reduced.decisions), np.tile(prices, (count, 1)))

    def order(self, expansion: Expansion, year: int, scenario: int, size: float = 1.0) -> MeritOrder:
        system, weights = expansion.systems[year], expansion.weights
        plan = scaled(system, expansion.capacities(self.plans[scenario])[year], size)
        prices = np.split(self.budget_prices[scenario], len(weights))[year] / weights[year]
        return MeritOrder(system, system.conditions[scenario], plan, prices)


@dataclass(frozen=True)
class StepChooser:
    expansion: Expansion
    options: AggregationOptions
    predict: Predict | None

    def choose(
        self, count: int, trial: Trial, replays: Sequence[Trial] = (), earlier: Sequence[Aggregation] = ()
    ) -> tuple[tuple[Aggregation, ...], Floats]:
        """Each year's steps, which keep the cuts of `earlier` ones, and what they may hide: scenarios x years."""
        found = [self._in_year(year, count, trial, replays, earlier) for year in range(len(self.expansion.systems))]
        return tuple(each for each, _ in found), np.column_stack([losses for _, losses in found])

    def _in_year(
        self, year: int, count: int, trial: Trial, replays: Sequence[Trial], earlier: Sequence[Aggregation]
    ) -> tuple[Aggregation, Floats]:
        system = self.expansion.systems[year]
        scenarios, steps, losses = range(len(system.names)), list[tuple[int, ...]](), np.zeros(len(system.names))
        for group in [scenarios] if self.options.shared else [range(each, each + 1) for each in scenarios]:
            if (first := self.expansion.first_alike[group[0], year]) < group[0]:
                steps.append(steps[first])
                losses[group] = losses[first]
                continue
            sample = np.unique(np.linspace(group[0], group[-1], 2 * _FIRST_SCENARIOS).round().astype(int)).tolist()
            weighted = [pair for each in sample for pair in self._valuations(year, each, trial, replays)]
            valuation, hours = Valuation.mean(*zip(*weighted, strict=True)), system.timelines[group[0]].weight_hours
            kept = [required_firsts(system.case, system.conditions[each]) for each in group]
            kept += [np.array(earlier[year].firsts(group[0]))] if earlier else []
            firsts = choose_firsts(valuation, hours, count, np.unique(np.concatenate(kept)))
            losses[group] = valuation.loss(firsts, hours) if self.predict or replays else 0.0
            steps.append(tuple(firsts.tolist()))
        zones, notes = system.case.tables["zones"].index, []
        if (most := max(map(len, steps))) > count and not earlier:
            notes.append(f"The year needs {most:,} steps, not {count:,}: some of its changes cannot be averaged.")
        whole = (0, len(system.case.timeline)), (Selection((0,)),), {zone: zone for zone in zones}
        return Aggregation(*whole, notes=tuple(notes), steps=tuple(steps)), losses

    def _valuations(
        self, year: int, scenario: int, trial: Trial, replays: Sequence[Trial]
    ) -> Iterator[tuple[Valuation, float]]:
        for each in replays:
            yield (
                Valuation.of(each.order(self.expansion, year, scenario), each.prices[year, scenario]),
                _REPLAYED_WEIGHT,
            )
        if self.predict:
            for order in (trial.order(self.expansion, year, scenario, size) for size in (1.0, SHORT_PLAN)):
                yield Valuation.of(order, self.predict(order)), 1.0
        elif not replays:
            yield Valuation.of_net_load(trial.order(self.expansion, year, scenario)), 1.0


def first_plan(
    chooser: StepChooser, count: int, risk: Risk, options: SolveOptions, control: Control, trial: Trial | None = None
) -> Trial:
    """Collective. A rough plan, from a few scenarios in few steps. These are chosen under `trial`, or some of all."""
    expansion = chooser.expansion
    picked = np.unique(np.linspace(0, len(expansion.routes) - 1, _FIRST_SCENARIOS).round().astype(int)).tolist()
    few = expansion.only(picked)
    few = replace(few, systems=tuple(replace(each, whole_units=False) for each in few.systems))
    chooser, own = replace(chooser, expansion=few), SolveOptions(workers=options.workers)
    budgets = np.zeros((len(picked), sum(each.budget_count for each in few.systems)))
    plan = few.plan_of(expansion.builds_of(trial.plans[0])) if trial else few.naive_plan()
    latest = Trial(dict.fromkeys(range(len(picked)), plan), trial.budget_prices[picked] if trial else budgets)
    for share in _FIRST_SHARES[bool(trial) :]:
        steps = max(round(share * count), min(_LEAST_STEPS, count))
        aggregations, _ = control.ranks.on_root(lambda: chooser.choose(steps, latest))  # noqa: B023
        reduced = solve_reduced(few, Reduction(aggregations), risk, own, control.aside(), gap=_FIRST_GAP)
        latest = Trial.of(few, reduced)
    plan, count = expansion.plan_of(few.builds_of(latest.plans[0])), len(expansion.routes)
    return Trial(dict.fromkeys(range(count), plan), np.tile(latest.budget_prices[0], (count, 1)))
