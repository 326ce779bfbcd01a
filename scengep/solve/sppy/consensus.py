"""The averaging and pricing steps of progressive hedging, on mpi-sppy, and the choice of its penalty rho."""

import io
from collections.abc import Mapping
from contextlib import redirect_stdout
from typing import Any

import numpy as np
import pyomo.core as pyo

from scengep.models.program import ROOT, Stage
from scengep.mpi import Communicator
from scengep.solve.sppy.loading import attach_stages, sppy
from scengep.solve.sppy.settings import SETTINGS
from scengep.values import Floats


def averaging_weights(shares: Floats) -> Floats:
    """Each bundle's weight in each variable's average. At a node that nothing can reach, all count equally."""
    shares = np.where(shares.any(axis=0), shares, 1.0)
    return shares / shares.sum(axis=0)


class Consensus:
    """mpi-sppy's hedging object over one stand-in model per bundle, which holds the plan and nothing else.

    The bundles themselves stay compiled, so that an iteration costs no updates of large Pyomo models. A tree of any
    shape is stated through mpi-sppy's probabilities by variable: a bundle has none for a node that it does not reach.
    """

    def __init__(self, shares: Floats, ranks: Communicator) -> None:
        self.weights, width = averaging_weights(shares), shares.shape[1]

        def create(name: str) -> Any:
            model = pyo.ConcreteModel()
            model.plan, model.objective = pyo.Var(range(width), initialize=0.0), pyo.Objective(expr=0.0)
            model.bundle = int(name)
            attach_stages(model, [Stage(ROOT, list(model.plan.values()))], 1 / len(shares))
            return model

        def probabilities(model: Any) -> list[tuple[int, float]]:
            return list(zip(map(id, model.plan.values()), self.weights[model.bundle].tolist(), strict=True))

        settings = {"solver_name": "unused", "PHIterLimit": 0, "defaultPHrho": 1.0, "convthresh": 0.0}
        settings |= {"verbose": False, "display_progress": False}
        names = [str(bundle) for bundle in range(len(shares))]
        with redirect_stdout(io.StringIO()):
            self.hedging = sppy("opt.ph").PH(
                settings, names, create, mpicomm=ranks.comm, variable_probability=probabilities
            )
            self.hedging.PH_Prep()
        self._models: Mapping[int, Any] = {int(name): each for name, each in self.hedging.local_scenarios.items()}
        self._keys, self._ranks = [(ROOT, index) for index in range(width)], ranks

    def load(self, plans: Floats, multipliers: Floats) -> None:
        """Into the stand-ins, from which a hub sends them to its spokes."""
        for bundle, model in self._models.items():
            model.plan.set_values(dict(enumerate(plans[bundle].tolist())))
            model._mpisppy_model.W.store_values(dict(zip(self._keys, multipliers[bundle].tolist(), strict=True)))

    def step(self, plans: Floats, multipliers: Floats, rho: Floats) -> tuple[Floats, Floats]:
        """The average of the bundles' plans, and each bundle's multipliers moved by rho x its distance from that."""
        self.load(plans, multipliers)
        added = [model._mpisppy_model for model in self._models.values()]
        for each in added:
            each.rho.store_values(dict(zip(self._keys, rho.tolist(), strict=True)))
        self.hedging.Compute_Xbar()
        self.hedging.Update_W(verbose=False)
        centre = np.array([added[0].xbars[key].value for key in self._keys], float)
        return centre, self.gathered(np.array([each.W[key].value for each in added for key in self._keys], float))

    def gathered(self, own: Floats) -> Floats:
        """Bundles x variables, from the values of each rank's stand-ins."""
        return np.concatenate(self._ranks.gather(np.array(own))).reshape(self.weights.shape)


def sizes_and_rho(
    plans: Floats, costs: Floats, weights: Floats, loss: float, risk_weight: float
) -> tuple[Floats, Floats]:
    """Each variable's typical size, and a rho in proportion to its cost (after Watson and Woodruff, 2011).

    A variable that no bundle uses, or that has no cost of its own, is taken to be worth as much as the others. With a
    `risk_weight`, the last variable is CVaR's threshold.
    """
    own, loss = slice(plans.shape[1] - bool(risk_weight)), max(abs(loss), 1.0)
    sizes, costs = np.abs(plans * (weights > 0)).max(axis=0)[own], np.abs((weights * costs).sum(axis=0))[own]
    sizes[sizes < 1e-9] = 0.0
    values = sizes * costs
    value = values[values > 0].mean() if values.any() else loss
    usual = np.median(sizes[sizes > 0]) if sizes.any() else 1.0
    worth = np.divide(value, costs, out=np.full(len(costs), usual), where=costs > 0)
    sizes = np.where(sizes > 0, np.maximum(sizes, worth / 10), worth)
    rho = SETTINGS.rho_share * np.where(costs > 0, costs, value / sizes) / sizes
    if not risk_weight:
        return sizes, rho
    spread = max(2 * np.ptp(plans[:, -1]), loss / 20)
    return np.append(sizes, spread), np.append(rho, risk_weight / spread)


def rebalanced(factor: float, rho: Floats, plans: Floats, shares: Floats, centre: Floats, last_centre: Floats) -> float:
    """The factor on rho: raised if bundles disagree far more than their average moves, lowered in the opposite case."""
    disagreement = np.sqrt((shares * (plans - centre) ** 2).sum(axis=0) @ rho)
    movement = np.sqrt((shares.sum(axis=0) * (centre - last_centre) ** 2 * ((shares > 0).sum(axis=0) > 1)) @ rho)
    if disagreement > SETTINGS.rho_imbalance * movement:
        return min(factor * SETTINGS.rho_step, SETTINGS.rho_range)
    if movement > SETTINGS.rho_imbalance * disagreement:
        return max(factor / SETTINGS.rho_step, 1 / SETTINGS.rho_range)
    return factor
