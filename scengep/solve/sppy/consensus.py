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


class Consensus:
    """mpi-sppy's hedging object over one stand-in model per bundle, which holds the plan and nothing else.

    The bundles themselves stay compiled, so that an iteration costs no updates of large Pyomo models.
    """

    def __init__(self, weights: Floats, width: int, ranks: Communicator) -> None:
        def create(name: str) -> Any:
            model = pyo.ConcreteModel()
            model.plan, model.objective = pyo.Var(range(width)), pyo.Objective(expr=0.0)
            attach_stages(model, [Stage(ROOT, list(model.plan.values()))], float(weights[int(name)]))
            return model

        settings = {"solver_name": "unused", "PHIterLimit": 0, "defaultPHrho": 1.0, "convthresh": 0.0}
        settings |= {"verbose": False, "display_progress": False}
        names = [str(bundle) for bundle in range(len(weights))]
        with redirect_stdout(io.StringIO()):
            self._hedging = sppy("opt.ph").PH(settings, names, create, mpicomm=ranks.comm)
        self._hedging.PH_Prep()
        self._models: Mapping[int, Any] = {int(name): each for name, each in self._hedging.local_scenarios.items()}
        self._keys, self._ranks = [(ROOT, index) for index in range(width)], ranks

    def step(self, plans: Floats, prices: Floats, rho: Floats) -> tuple[Floats, Floats]:
        """The average of the bundles' plans, and each bundle's prices moved by rho x its distance from that."""
        for bundle, model in self._models.items():
            model.plan.set_values(dict(enumerate(plans[bundle].tolist())))
            model._mpisppy_model.W.store_values(dict(zip(self._keys, prices[bundle].tolist(), strict=True)))
            model._mpisppy_model.rho.store_values(dict(zip(self._keys, rho.tolist(), strict=True)))
        self._hedging.Compute_Xbar()
        self._hedging.Update_W(verbose=False)
        added = [model._mpisppy_model for model in self._models.values()]
        shares = self._ranks.gather([[each.W[key].value for key in self._keys] for each in added])
        centre = np.array([added[0].xbars[key].value for key in self._keys], float)
        return centre, np.array([row for share in shares for row in share], float)


def sizes_and_rho(plans: Floats, costs: Floats, fallback_value: float) -> tuple[Floats, Floats]:
    """Each variable's typical size, and a rho in proportion to its cost (after Watson and Woodruff, 2011).

    A variable that no bundle uses, or that has no cost of its own, is taken to be worth as much as the others.
    """
    sizes, costs = np.abs(plans).max(axis=0), np.abs(costs)
    sizes[sizes < 1e-9] = 0.0
    values = sizes * costs
    value = values[values > 0].mean() if values.any() else fallback_value
    worth = np.divide(
        value, costs, out=np.full(len(costs), np.median(sizes[sizes > 0]) if sizes.any() else 1.0), where=costs > 0
    )
    sizes = np.where(sizes > 0, np.maximum(sizes, worth / 10), worth)
    return sizes, SETTINGS.rho_share * np.where(costs > 0, costs, value / sizes) / sizes


def rebalanced(
    factor: float, rho: Floats, plans: Floats, weights: Floats, centre: Floats, last_centre: Floats
) -> float:
    """The factor on rho: raised if bundles disagree far more than their average moves, lowered in the opposite case."""
    disagreement = np.sqrt(weights @ (plans - centre) ** 2 @ rho)
    movement = np.sqrt((centre - last_centre) ** 2 @ rho)
    if disagreement > SETTINGS.rho_imbalance * movement:
        return min(factor * SETTINGS.rho_step, SETTINGS.rho_range)
    if movement > SETTINGS.rho_imbalance * disagreement:
        return max(factor / SETTINGS.rho_step, 1 / SETTINGS.rho_range)
    return factor
