"""A reduced model's plan, replayed with its hard limits at a price: what that shows, scenario by scenario."""

from collections.abc import Iterator
from math import inf

import numpy as np

from scengep.case.case import DEMAND
from scengep.models.system.expansion import Expansion
from scengep.pipelines.system.margins import Budgets
from scengep.pipelines.system.model import model_of
from scengep.pipelines.system.reduce import Reduced
from scengep.pipelines.system.soft_limits import forbids_shortage, nodal_prices, soft_model
from scengep.solve.control import Control
from scengep.solve.options import SolveOptions
from scengep.solve.replay import replay
from scengep.solve.solution import InfeasibleError, Operation
from scengep.values import Floats

_NOISE_MW = 1e-6
_SMALL_EXCESS = 0.002  # one that would cost under this share even as shortage is mended by operating the plan again
_SHORTAGE_FACTOR = 2.0  # so many times a shortage is added to demand
_CUSHION = 0.005  # and this share of demand wherever its price was near that of shortage, or the shortage would move


class SoftReplay:
    """`soft` is the study with shortage at a price. If it is None, all limits stay hard."""

    def __init__(self, expansion: Expansion, soft: Expansion | None, budgets: Budgets, reduced: Reduced) -> None:
        self.expansion, self.soft, self.budgets, self.plans = (
            expansion,
            soft,
            budgets,
            expansion.plans(reduced.decisions),
        )
        self.penalties = budgets.soft_prices(reduced.budget_prices) if soft else np.full(len(budgets.limits), inf)
        self.excesses, self.budget_prices = np.zeros((2, len(self.plans), len(self.penalties)))
        self.costs = np.zeros(len(self.plans))  # with the excesses at their prices
        self.prices: dict[tuple[int, int], Floats] = {}  # by year and scenario
        self.extra_demand: dict[tuple[int, int], Floats] = {}  # which would make up for a shortage that is forbidden

    @property
    def keeps_limits(self) -> bool:
        return not (self.excesses.any() or self.extra_demand)

    def operations(self, options: SolveOptions, control: Control) -> Iterator[Operation | InfeasibleError]:
        """Collective. They are those under the hard limits if it `keeps_limits` at the end."""
        hard = model_of(self.expansion)
        model = soft_model(self.soft, self.penalties) if self.soft else hard
        for scenario, operation in enumerate(replay(model, self.plans, options, control)):
            if isinstance(operation, Operation):
                excess = self._read(scenario, operation)
                if self.keeps_limits and 0 < excess @ self.budgets.shortage_prices < _SMALL_EXCESS * abs(
                    operation.cost
                ):
                    (again,) = replay(hard, {scenario: self.plans[scenario]}, options, control.aside())
                    operation, excess = (again, 0 * excess) if isinstance(again, Operation) else (operation, excess)
                self.excesses[scenario], self.costs[scenario] = excess, operation.cost
            yield operation

    def _read(self, scenario: int, operation: Operation) -> Floats:
        """Note its prices and shortages. Returns its excess over each budget."""
        years, uses = operation.by_year(self.expansion.weights), list[float]()
        self.budget_prices[scenario] = operation.budget_prices
        for year, (system, own) in enumerate(zip(self.expansion.systems, years, strict=True)):
            prices = nodal_prices(system.case, system.timelines[scenario], own)
            self.prices[year, scenario], unserved = prices.astype(np.float32), own.outputs["unserved"]
            if self.soft and forbids_shortage(system.case) and unserved.max() > _NOISE_MW:
                is_scarce = prices > self.soft.systems[year].highest_energy_price / 4
                cushion = _CUSHION * system.conditions[scenario].series[DEMAND].clip(0.0) * is_scarce
                self.extra_demand[year, scenario] = _SHORTAGE_FACTOR * unserved.reshape(prices.shape) + cushion
            uses += (
                own.outputs["uses"].reshape(-1, system.budget_count).sum(axis=0).tolist() if system.budget_count else []
            )
        return self.budgets.excesses(np.array(uses), np.isfinite(self.penalties))
