"""Margins on hard annual budgets. A reduced model hides some of their use, and a plan that is short sheds load."""

from dataclasses import dataclass
from math import inf

import numpy as np

from scengep.case.case import DEMAND
from scengep.models.system.constraints import Constraint, budgets_in
from scengep.models.system.expansion import Expansion
from scengep.models.system.program import System
from scengep.pipelines.system.soft_limits import with_priced_shortage
from scengep.values import Flags, Floats

_SOFT_FACTOR = 4.0  # a replay may exceed a budget at so many times its price in the reduced model
_USUAL_PRICE = 1 / 40  # of the price of shortage: the least that a unit of a budget is taken to be worth
_PREDICTED_SHARE = 0.5  # of the cost that merged steps are predicted to hide, which is put down to the budgets
_MOST_PREDICTED = 0.05  # of a budget
_CUSHION = 0.002  # of a budget, on top of an excess


@dataclass(frozen=True)
class Budgets:
    """Arrays have an entry for each annual budget of each year. Prices are discounted."""

    limits: Floats
    penalties: Floats
    sizes: Floats  # about how much it governs
    shortage_prices: Floats
    weights: Floats  # of its year

    @classmethod
    def of(cls, expansion: Expansion) -> "Budgets":
        rows = [
            (limit, weight * penalty, size, weight * with_priced_shortage(system).highest_energy_price, weight)
            for system, weight in zip(expansion.systems, expansion.weights, strict=True)
            for limit, penalty, size in _budgets(system)
        ]
        return cls(*np.array(rows, float).reshape(-1, 5).T)

    def soft_prices(self, prices: Floats | None) -> Floats:
        """At which a replay may exceed each. Infinite where its own penalty is lower than that.

        A budget of nothing has no room for a margin. It stays hard, so that what a plan lacks shows as shortage.
        """
        soft = _SOFT_FACTOR * self.usual_prices(prices)
        return np.where((soft < self.penalties) & (self.sizes > 0), soft, inf)

    def usual_prices(self, prices: Floats | None) -> Floats:
        return np.maximum(0.0 if prices is None else prices.max(axis=0), _USUAL_PRICE * self.shortage_prices)

    def excesses(self, uses: Floats, is_hard: Flags) -> Floats:
        excess = uses - self.limits
        return excess * (is_hard & (excess > 1e-6 + 1e-8 * self.sizes))

    def predicted_margins(self, losses: Floats, prices: Floats) -> Floats:
        """From what each scenario's steps may hide in each year: scenarios x years, in that year's money."""
        losses = np.repeat(losses, len(self.limits) // losses.shape[1], axis=1) * self.weights
        margins = np.minimum(_PREDICTED_SHARE * losses / self.usual_prices(prices), _MOST_PREDICTED * self.sizes)
        return margins * np.isfinite(self.soft_prices(prices))

    def corrected(self, margins: Floats, excesses: Floats, factor: float) -> Floats:
        wider = margins + (factor * excesses + _CUSHION * self.sizes) * (excesses > 0)
        return np.minimum(wider, (margins + self.sizes) / 2)


def _budgets(system: System) -> list[tuple[float, float, float]]:
    """Each one's limit, penalty and size, in the model's order."""
    tables, year = system.case.tables, system.conditions[0]
    energy = float(year.timeline.policy_hours @ np.abs(year.series[DEMAND]).sum(axis=1))
    caps = tables["co2_caps"].fillna({"max_t": 0.0, "max_t_per_mwh": 0.0}).itertuples()
    return [
        *((cap.max_t, cap.penalty_per_t, abs(cap.max_t) + cap.max_t_per_mwh * energy) for cap in caps),
        *((0.0, it.penalty_per_mwh, it.min_share * energy) for it in tables["renewable_shares"].itertuples()),
        *((limit, inf, limit) for limit in tables["co2_stores"]["max_t"] if limit < inf),
        *(_of_constraint(each, sign) for each, sign in budgets_in(system.constraints)),
    ]


def _of_constraint(constraint: Constraint, sign: int) -> tuple[float, float, float]:
    """An equality, or a limit that is no number of its own, has no room for a margin."""
    data = constraint.data
    if constraint.is_void or isinstance(data.limit, str) or data.span == "pathway":
        return float(constraint.is_void), data.penalty, 0.0
    return sign * data.limit, data.penalty, abs(data.limit) * (data.sense != "equal")
