"""Adaptive aggregation: solve the reduced model, operate its plan all year, learn from that, and keep the best plan."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from scengep.aggregation.aggregation import Aggregation, Selection
from scengep.aggregation.reduce import reduce, unlinked
from scengep.aggregation.time.adaptive import Adapter, Evidence
from scengep.errors import NoPlanError
from scengep.models.decomposition import Start
from scengep.models.system.expansion import Expansion
from scengep.models.system.program import system_decomposition
from scengep.pipelines.system.inputs import Inputs
from scengep.pipelines.system.model import size_of
from scengep.pipelines.system.reduce import Reduced, Reduction, solve_reduced
from scengep.risk import Risk
from scengep.solve.benders.dispatch import Dispatch, PricedDispatch
from scengep.solve.choose import HUGE_COLUMNS, block_hours, choose_method
from scengep.solve.control import Control
from scengep.solve.options import SolveOptions
from scengep.values import Floats

_FIRST_GAP, _GAP = 0.02, 0.0015  # of the reduced model; the first plan is only there to be learnt from
_MARGIN = 1e-3  # the share of the cost that is spent on staying clear of each hard yearly limit
_SETTLED = 1e-3  # a round that promises to gain less than this share ends the search
_PLANS_FITTED = 6


@dataclass(frozen=True)
class Round:
    """A reduced model's plan, and what one pass over the whole year showed of it."""

    reduced: Reduced
    plan: Floats
    claim: float
    prices: Floats  # scenarios x budgets, at which it was operated
    year: Sequence[Dispatch]
    cost: float  # a cautious estimate: an excess over a hard limit is charged as lost load
    priced_cost: float  # the estimate if the yearly limits could be traded at `prices`
    periods: dict[int, Dispatch] = field(default_factory=dict)  # operated alone, by their number among the blocks


def adapt(inputs: Inputs, adapter: Adapter, control: Control) -> Reduced:
    """Collective. The plan of the round with the least cautious estimate."""
    (system,), risk, options = inputs.expansion.systems, inputs.settings.risk, inputs.settings.solve
    relaxed = Expansion((replace(system, whole_units=False),))  # rounding in every round would teach nothing
    rounds = _rounds(relaxed, adapter, risk, options, control)
    best = min(rounds, key=lambda each: each.cost)
    rows = [(number, each.claim, each.cost, each is best) for number, each in enumerate(rounds, 1)]
    found, table = best.reduced, pd.DataFrame(rows, columns=["round", "claimed_cost", "estimated_cost", "kept"])
    has_units = system.investment.has_whole_units
    plan = system.investment.plan_of(relaxed.systems[0].investment.capacities_of(best.plan)) if has_units else best.plan
    if options.method in ("ef", "ph") or options.solver != "highs" or (has_units and options.gap is None):
        found = solve_reduced(inputs.expansion, found.reduction, risk, options, control, Start(plan, best.prices))
    elif has_units:
        found = replace(found, start=Start(plan, best.prices))
    return replace(found, rounds=table)


def _rounds(expansion: Expansion, adapter: Adapter, risk: Risk, options: SolveOptions, control: Control) -> list[Round]:
    usual = 4 if (size := size_of(expansion)).columns > HUGE_COLUMNS else 8
    if options.gap is not None:  # the full solve follows, and only Benders gains much from a better start
        usual = 1 if choose_method(size, options, control).method == "interior" else 2
    most, rounds = adapter.clustering.options.rounds or usual, list[Round]()
    evaluator = _Evaluator(expansion, adapter.aggregation, risk, options, control)
    options = options.model_copy(update={"method": "auto", "solver": "highs"})
    with control.progress.task("Adapting the periods and zones to the plan", most) as task:
        while True:
            best = min(rounds, key=lambda each: each.priced_cost + each.cost / 10, default=None)
            start, gap = (
                (best.reduced.start, _GAP)
                if best
                else (Start(expansion.naive_plan()), _FIRST_GAP if most > 1 else _GAP)
            )
            try:
                reduced = solve_reduced(
                    expansion,
                    Reduction((adapter.aggregation,)),
                    risk,
                    options,
                    control.aside(),
                    start,
                    max(gap, options.target_gap),
                )
            except NoPlanError:
                if not rounds:
                    raise
                return rounds  # these weights ask for more than can be built, which says nothing of the study
            rounds.append(last := evaluator.operate(reduced))
            lowest = min(each.cost for each in rounds)
            task.advance(detail=f"claimed {last.claim:.6g}  best about {lowest:.6g}")
            is_settled = len(rounds) > 2 and max(abs(lowest - last.claim), last.cost - lowest) < _SETTLED * abs(lowest)
            if len(rounds) == most or is_settled or control.ranks.on_root(lambda: control.should_stop):
                return rounds
            adapter = evaluator.refit(adapter, rounds)


class _Evaluator:
    """Operates plans on the whole year, and on single periods as a reduced model would."""

    def __init__(self, expansion: Expansion, first: Aggregation, risk: Risk, options: SolveOptions, control: Control):
        (system,), self.risk, self.period_count, self.ranks = expansion.systems, risk, len(first.periods), control.ranks
        year = expansion.decomposition(block_hours(size_of(expansion), options, "benders"))
        self.system, self.year = system, PricedDispatch(year, control.ranks, options.workers)
        self.linking, self.first_stage = self.year.linking, self.year.program.first_stage
        hours = np.add.reduceat(system.case.timeline.weight_hours, first.boundaries[:-1])
        every = Selection(tuple(range(self.period_count)), weights=tuple(np.maximum(hours, 1e-6 * hours.mean())))
        days = reduce(
            system.case,
            system.conditions,
            replace(first, selections=(every,), gas_days="representative"),
            keep_zones=True,
        )
        alone = replace(system, case=days.case, conditions=unlinked(days.conditions))
        self.periods = PricedDispatch(system_decomposition(alone, np.inf), control.ranks, options.workers)

    def operate(self, reduced: Reduced) -> Round:
        assert reduced.start and reduced.start.budget_prices is not None
        plan, rows = reduced.start.plan, self.linking.budget_rows
        penalties = self.linking.highest_prices[rows]
        # A little above the price itself, at which two ways of operating may cost the same.
        prices = np.clip(1.02 * reduced.start.budget_prices, 0.0, penalties)
        year = self.year.scenarios(plan, prices)
        costs = self.year.program.first_stage_costs(plan) + np.array([each.cost for each in year])
        excess = np.array([each.uses for each in year]) - self.linking.sides[rows]
        cautious = np.minimum(penalties, np.maximum(self.system.highest_energy_price, 2 * prices))
        cost, priced_cost = (
            self.risk.objective(costs + charges.sum(axis=1), self.system.probabilities, "minimize")
            for charges in (cautious * np.maximum(excess, 0), prices * excess)
        )
        return Round(reduced, plan, reduced.claim.objective, prices, year, cost, priced_cost)

    def refit(self, adapter: Adapter, rounds: Sequence[Round]) -> Adapter:
        ranks, count = self.ranks, self.period_count
        recent = [*sorted(rounds[:-1], key=lambda each: each.priced_cost)[: _PLANS_FITTED - 1], rounds[-1]]
        best = min(recent, key=lambda each: each.priced_cost)
        listing = ranks.on_root(lambda: adapter.shortlisting(self._hourly_prices(rounds[-1])))
        needed = {scenario: group.needed for group in listing.groups for scenario in group.scenarios}
        numbers = [scenario * count + period for scenario, periods in needed.items() for period in periods]
        for each in recent:
            missing = [number for number in numbers if number not in each.periods]
            each.periods.update(self.periods.blocks(missing, each.plan, each.prices))

        def evidence(scenario: int) -> Evidence:
            scales = [self._scales(each, best, scenario) for each in recent]

            def measures(dispatches: Sequence[Dispatch]) -> Floats:
                parts = ([each.cost + recent[k].prices[scenario] @ each.uses] for k, each in enumerate(dispatches))
                return np.concatenate(
                    [
                        scale * np.concatenate([part, each.uses, each.gradient])
                        for scale, part, each in zip(scales, parts, dispatches, strict=True)
                    ]
                )

            alone = {
                period: measures([each.periods[scenario * count + period] for each in recent])
                for period in needed.get(scenario, ())
            }
            return Evidence(measures([self._with_margin(each, best, scenario) for each in recent]), alone)

        scenarios = range(len(self.system.names))
        return ranks.on_root(lambda: listing.refitted([*map(evidence, scenarios)], self._hourly_prices(best)))

    def _hourly_prices(self, tried: Round) -> list[Floats]:
        return [each.prices.reshape(len(self.system.case.timeline), -1) for each in tried.year]

    def _scales(self, tried: Round, best: Round, scenario: int) -> Floats:
        """What an error in the cost, in each use and in each entry of the gradient is likely to cost the plan."""
        plan, first_stage = tried.plan, self.first_stage
        moves = 0.5 * self.system.investment.first_stage.scales + 0.1 * np.abs(plan - first_stage.lower)
        slope = first_stage.cost + self.system.probabilities @ np.array([each.gradient for each in tried.year])
        room = np.where(slope > 0, plan - first_stage.lower, first_stage.upper - plan)
        is_held = (room < 0.01 * moves) & (np.abs(slope) > 0.3 * np.abs(first_stage.cost))
        trust = 1 / (1 + (tried.priced_cost - best.priced_cost) / (0.01 * abs(best.priced_cost) + 1e-9))
        prices = self._budget_prices(tried, best, scenario)
        return trust * np.concatenate([[0.5], 4 * prices, moves * np.where(is_held, 0.2, 1.0)])

    def _budget_prices(self, tried: Round, best: Round, scenario: int) -> Floats:
        """A limit that the reduced model found slack still matters if the year comes near it."""
        uses, limits = tried.year[scenario].uses, self.linking.sides[self.linking.budget_rows[scenario]]
        penalties = self.linking.highest_prices[self.linking.budget_rows[scenario]]
        least = np.minimum(self.system.highest_energy_price / 100, penalties) * (uses > limits - 0.1 * np.abs(limits))
        return np.maximum(np.maximum(tried.prices, best.prices)[scenario], least)

    def _with_margin(self, tried: Round, best: Round, scenario: int) -> Dispatch:
        """A hard limit is far more expensive to miss than to undercut, so the year is made to look a little worse."""
        year, prices = tried.year[scenario], self._budget_prices(tried, best, scenario)
        is_hard = np.isinf(self.linking.highest_prices[self.linking.budget_rows[scenario]]) & (prices > 0)
        margins = np.where(is_hard, _MARGIN * abs(best.priced_cost) / np.where(is_hard, prices, 1.0), 0.0)
        return replace(year, uses=year.uses + np.minimum(margins, 0.02 * np.abs(year.uses)))
