"""Adaptive aggregation: solve the reduced model, operate its plan all year, learn from that, and keep the best plan."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from scengep.aggregation.adaptive import Adapter, Evidence
from scengep.aggregation.aggregation import Aggregation, Selection
from scengep.aggregation.reduce import reduce, unlinked
from scengep.errors import NoPlanError
from scengep.models.decomposition import Decomposition
from scengep.models.system.program import System, system_decomposition
from scengep.pipelines.system_planning import method_for
from scengep.pipelines.system_reduced import Reduced, solve_reduced
from scengep.pipelines.system_size import decompose, is_huge, size_of
from scengep.risk import Risk
from scengep.solve.control import Control
from scengep.solve.options import SolveOptions
from scengep.solve.probe import Probe, Reading
from scengep.values import Floats
from scengep.world import world

_FIRST_GAP, _GAP = 0.02, 0.0015  # of the reduced model; the first plan is only there to be learnt from
_MARGIN = 1e-3  # the share of the cost that is spent on staying clear of each firm yearly limit
_SETTLED = 1e-3  # a round that promises to gain less than this share ends the search
_PLANS_HEARD = 6


@dataclass(frozen=True)
class Round:
    """A reduced model's plan, and what one pass over the whole year showed of it."""

    reduced: Reduced
    prices: Floats  # scenarios x accounts, at which it was operated
    year: Sequence[Reading]
    cost: float  # a cautious estimate: an excess over a firm limit is charged as lost load
    hope: float  # the estimate if the yearly limits could be traded at `prices`
    periods: dict[int, Reading] = field(default_factory=dict)  # operated alone, by their number in the probe


def adapt(system: System, adapter: Adapter, risk: Risk, options: SolveOptions, control: Control) -> list[Round]:
    """Collective. Every round, in order."""
    usual = 4 if is_huge(system) else 8
    if options.gap is not None:  # the full solve follows, and only Benders gains much from a better start
        usual = 1 if method_for(size_of([system]), options).method == "interior" else 2
    ranks, most = world(), adapter.clustering.options.rounds or usual
    options = options.model_copy(update={"method": "auto", "solver": "highs"})
    judge = _Judge(system, decompose(system, options, "benders"), adapter.aggregation, risk, options.workers)
    rounds: list[Round] = []
    with control.progress.task("Adapting the periods and zones to the plan", most) as task:
        while True:
            best = min(rounds, key=lambda each: each.hope + each.cost / 10, default=None)
            start, gap = (best.reduced.guess, _GAP) if best else (None, _FIRST_GAP if most > 1 else _GAP)
            try:
                reduced = solve_reduced(system, adapter.aggregation, risk, options, control.aside(), start, gap)
            except NoPlanError:
                if not rounds:
                    raise
                return rounds  # these weights ask for more than can be built, which says nothing of the study
            rounds.append(judge.operate(reduced))
            lowest = min(each.cost for each in rounds)
            task.advance(detail=f"claimed {reduced.claim.objective:.6g}  best about {lowest:.6g}")
            is_settled = len(rounds) > 2 and abs(lowest - reduced.claim.objective) < _SETTLED * abs(lowest)
            is_settled &= rounds[-1].cost - lowest < _SETTLED * abs(lowest)
            if len(rounds) == most or is_settled or ranks.on_root(lambda: control.should_stop):
                return rounds
            adapter = judge.teach(adapter, rounds)


def rounds_table(rounds: Sequence[Round], kept: Aggregation) -> pd.DataFrame:
    rows = [
        (number, each.reduced.claim.objective, each.cost, each.reduced.aggregation is kept)
        for number, each in enumerate(rounds, 1)
    ]
    return pd.DataFrame(rows, columns=["round", "claimed_cost", "estimated_cost", "kept"])


class _Judge:
    """Operates plans on the whole year, and on single periods as a reduced model would."""

    def __init__(
        self, system: System, decomposition: Decomposition, first: Aggregation, risk: Risk, workers: int | None
    ) -> None:
        self.system, self.risk, self.period_count = system, risk, len(first.periods)
        self.year = Probe(decomposition, workers)
        self.links, self.first_stage = self.year.links, self.year.fleet.library.first_stage
        every = Selection(tuple(range(self.period_count)), weights=self._hours(first))
        days = reduce(
            system.case,
            system.conditions,
            replace(first, selections=(every,), gas_days="representative"),
            keep_zones=True,
        )
        alone = replace(system, case=days.case, conditions=unlinked(days.conditions))
        self.periods = Probe(system_decomposition(alone, np.inf), workers)

    def _hours(self, aggregation: Aggregation) -> tuple[float, ...]:
        hours = np.add.reduceat(self.system.case.timeline.weight_hours, aggregation.boundaries[:-1])
        return tuple(np.maximum(hours, 1e-6 * hours.mean()))

    def operate(self, reduced: Reduced) -> Round:
        plan, markets = reduced.guess.plan, self.links.account_markets
        assert reduced.guess.account_prices is not None
        penalties = self.links.ceiling[markets]
        # A little above the price itself, at which two ways of operating may cost the same.
        prices = np.clip(1.02 * reduced.guess.account_prices, 0.0, penalties)
        year = self.year.scenarios(plan, prices)
        costs = self.year.fleet.library.first_stage_cost(plan) + np.array([each.cost for each in year])
        excess = np.array([each.uses for each in year]) - self.links.supply[markets]
        dear = np.minimum(penalties, np.maximum(self.system.dearest_energy, 2 * prices))
        cost, hope = (
            self.risk.objective(costs + charges.sum(axis=1), self.system.probabilities, "minimize")
            for charges in (dear * np.maximum(excess, 0), prices * excess)
        )
        return Round(reduced, prices, year, cost, hope)

    def teach(self, adapter: Adapter, rounds: Sequence[Round]) -> Adapter:
        ranks, count = world(), self.period_count
        heard = [*sorted(rounds[:-1], key=lambda each: each.hope)[: _PLANS_HEARD - 1], rounds[-1]]
        best = min(heard, key=lambda each: each.hope)
        listing = ranks.on_root(lambda: adapter.shortlisting(self._hourly_prices(rounds[-1])))
        needed = {scenario: group.needed for group in listing.groups for scenario in group.scenarios}
        numbers = [scenario * count + period for scenario, periods in needed.items() for period in periods]
        for each in heard:
            missing = [number for number in numbers if number not in each.periods]
            each.periods.update(self.periods.periods(missing, each.reduced.guess.plan, each.prices))

        def evidence(scenario: int) -> Evidence:
            scales = [self._scales(each, best, scenario) for each in heard]

            def measures(readings: Sequence[Reading]) -> Floats:
                parts = ([each.cost + heard[k].prices[scenario] @ each.uses] for k, each in enumerate(readings))
                return np.concatenate(
                    [
                        scale * np.concatenate([part, each.uses, each.gradient])
                        for scale, part, each in zip(scales, parts, readings, strict=True)
                    ]
                )

            alone = {
                period: measures([each.periods[scenario * count + period] for each in heard])
                for period in needed.get(scenario, ())
            }
            return Evidence(measures([self._with_margin(each, best, scenario) for each in heard]), alone)

        scenarios = range(len(self.system.names))
        return ranks.on_root(lambda: listing.refitted([*map(evidence, scenarios)], self._hourly_prices(best)))

    def _hourly_prices(self, tried: Round) -> list[Floats]:
        return [each.prices.reshape(len(self.system.case.timeline), -1) for each in tried.year]

    def _scales(self, tried: Round, best: Round, scenario: int) -> Floats:
        """What an error in the cost, in each use and in each entry of the gradient is likely to cost the plan."""
        plan, first_stage = tried.reduced.guess.plan, self.first_stage
        moves = 0.5 * self.system.investment.first_stage.scales + 0.1 * np.abs(plan - first_stage.lower)
        slope = first_stage.cost + self.system.probabilities @ np.array([each.gradient for each in tried.year])
        room = np.where(slope > 0, plan - first_stage.lower, first_stage.upper - plan)
        is_held = (room < 0.01 * moves) & (np.abs(slope) > 0.3 * np.abs(first_stage.cost))
        trust = 1 / (1 + (tried.hope - best.hope) / (0.01 * abs(best.hope) + 1e-9))
        prices = self._account_prices(tried, best, scenario)
        return trust * np.concatenate([[0.5], 4 * prices, moves * np.where(is_held, 0.2, 1.0)])

    def _account_prices(self, tried: Round, best: Round, scenario: int) -> Floats:
        """A limit that the reduced model found slack still matters if the year comes near it."""
        uses, limits = tried.year[scenario].uses, self.links.supply[self.links.account_markets[scenario]]
        penalties = self.links.ceiling[self.links.account_markets[scenario]]
        least = np.minimum(self.system.dearest_energy / 100, penalties) * (uses > limits - 0.1 * np.abs(limits))
        return np.maximum(np.maximum(tried.prices, best.prices)[scenario], least)

    def _with_margin(self, tried: Round, best: Round, scenario: int) -> Reading:
        """A firm limit is far dearer to miss than to undercut, so the year is made to look a little worse."""
        year, prices = tried.year[scenario], self._account_prices(tried, best, scenario)
        is_firm = np.isinf(self.links.ceiling[self.links.account_markets[scenario]]) & (prices > 0)
        margins = np.where(is_firm, _MARGIN * abs(best.hope) / np.where(is_firm, prices, 1.0), 0.0)
        return replace(year, uses=year.uses + np.minimum(margins, 0.02 * np.abs(year.uses)))
