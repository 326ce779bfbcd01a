"""The iterations of progressive hedging (Rockafellar and Wets, 1991), on the ranks of a hub or on all."""

from collections.abc import Callable
from math import inf
from typing import Any

import numpy as np

from scengep.mpi import Communicator
from scengep.solve.monitor import Monitor
from scengep.solve.options import SolveOptions
from scengep.solve.solution import is_within_gap
from scengep.solve.sppy.bundling import Bundles, Incumbent, StoppedError, loss_of
from scengep.solve.sppy.consensus import Consensus, rebalanced
from scengep.solve.sppy.settings import SETTINGS
from scengep.values import Floats

Saved = tuple[dict[str, Any], dict[str, Any]]


class Search:
    """Collective. `kept` are the arrays and facts that every checkpoint holds, and `unit` is that of losses."""

    def __init__(
        self, bundles: Bundles, options: SolveOptions, monitor: Monitor, ranks: Communicator, unit: float, kept: Saved
    ) -> None:
        self.bundles, self.options, self.monitor, self.ranks, self.unit = bundles, options, monitor, ranks, unit
        self.consensus, self._kept = Consensus(bundles.shares, ranks), kept
        self.multipliers, self.centre, self.rho_factor = 0 * bundles.shares, np.empty(0), 1.0
        self.loss, self.bound, self.is_stopped = inf, -inf, False  # the best known, here or to the spokes

    def start(self) -> None:
        plans = self.bundles.start()
        self.centre, self.multipliers = self.consensus.step(plans, self.multipliers, self.bundles.rho)

    def resume(self, arrays: dict[str, Any], facts: dict[str, Any], best: Incumbent | None) -> None:
        bundles = self.bundles
        self.multipliers, self.centre, self.rho_factor = arrays["prices"], arrays["centre"], facts["rho_factor"]
        bundles.sizes, bundles.rho, bundles.cutting_planes.cuts = arrays["sizes"], arrays["rho"], arrays["cuts"]
        bundles.bound = bound / self.unit if (bound := self.monitor.resume(facts)) > -inf else -inf
        bundles.best, self.loss, self.bound = best, loss_of(best), bundles.bound

    def run(self, ask_spokes: Callable[[], tuple[float, float]] | None = None) -> None:
        """`ask_spokes` hands them the average and the multipliers, and returns their best loss and bound."""
        bundles, history = self.bundles, self.monitor.history
        while not self._is_done():
            try:
                if history:
                    self._step()
                if ask_spokes:
                    bundles.raise_bound(explores=False)
                    self._note(*ask_spokes())
                else:
                    self._bound_and_plan()
            except StoppedError:
                self.is_stopped = True
            self._note(loss_of(bundles.best), bundles.bound)
            self.monitor.record(self.bound * self.unit, self.loss * self.unit)
            self.save()

    def _step(self) -> None:
        """Solve the proximal subproblems, average their plans, and move the multipliers."""
        rho, last_centre = self.rho_factor * self.bundles.rho, self.centre
        plans = self.bundles.proximal(self.multipliers, last_centre, rho)
        self.centre, self.multipliers = self.consensus.step(plans, self.multipliers, rho)
        self.rho_factor = rebalanced(self.rho_factor, rho, plans, self.bundles.shares, self.centre, last_centre)

    def _bound_and_plan(self) -> None:
        """What the spokes would do, if there were ranks for them."""
        bundles = self.bundles
        bundles.find_candidate(self.centre, may_wait=True)
        if self.monitor.history and not is_within_gap(loss_of(bundles.best), bundles.bound, self.options.target_gap):
            bundles.lagrangian(self.multipliers, self.centre, loss_of(bundles.best))
        bundles.raise_bound(explores=True)

    def _note(self, loss: float, bound: float) -> None:
        self.loss, self.bound = min(self.loss, loss), max(self.bound, bound)

    def _is_done(self) -> bool:
        history, count = self.monitor.history, SETTINGS.stalled_iterations
        ends = np.array([(each.bound, each.objective) for each in history[-1 - count :: count]], float)
        is_stalled = len(history) > count and np.allclose(ends[0], ends[1], rtol=1e-8, atol=0, equal_nan=True)
        is_spent = self.is_stopped or self.monitor.iterations >= self.options.max_iterations
        return bool(is_spent or is_stalled or is_within_gap(self.loss, self.bound, self.options.target_gap))

    def save(self) -> None:
        bundles, (arrays, facts) = self.bundles, self._kept
        arrays = arrays | {
            "prices": self.multipliers,
            "centre": self.centre,
            "sizes": bundles.sizes,
            "rho": bundles.rho,
        }
        arrays |= {"cuts": bundles.cutting_planes.cuts, **incumbent_arrays(bundles.best)}
        self.monitor.save(arrays, facts | {"rho_factor": self.rho_factor})


def incumbent_arrays(best: Incumbent | None) -> dict[str, Floats]:
    if best is None:
        return {}
    return {"outcomes": best.outcomes} | {f"decisions_{node}": values for node, values in best.decisions.items()}


def saved_incumbent(arrays: dict[str, Any], loss: Callable[[Floats], float]) -> Incumbent | None:
    if "outcomes" not in arrays:
        return None
    decisions = {name.removeprefix("decisions_"): it for name, it in arrays.items() if name.startswith("decisions_")}
    return Incumbent(decisions, arrays["outcomes"], loss(arrays["outcomes"]))
