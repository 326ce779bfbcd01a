"""Hedging as mpi-sppy's hub and spokes: three groups of ranks that exchange numbers without waiting for each other.

The hub takes the hedging steps. The outer-bound spoke solves the Lagrangian subproblems at the hub's latest
multipliers, and the inner-bound spoke looks for plans near its latest average. mpi-sppy makes the groups and carries
the messages, and `Bundles` does the solving.
"""

import io
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from math import inf
from typing import Any

import numpy as np

from scengep.errors import NoPlanError
from scengep.mpi import Communicator
from scengep.solve.checkpoint import save_checkpoint
from scengep.solve.sppy.bundling import StoppedError, loss_of
from scengep.solve.sppy.loading import sppy
from scengep.solve.sppy.search import Search, incumbent_arrays
from scengep.solve.sppy.settings import SETTINGS
from scengep.values import Floats

PLAN_CHECKPOINT = "hedging-plan"  # the inner-bound spoke's


def group_sizes(ranks: int, bundles: int) -> list[int]:
    """The ranks of the hub, and of each spoke if there are enough. No group has more ranks than there are bundles."""
    spoke = ranks // 3
    return [min(size, bundles) for size in (ranks - 2 * spoke, spoke, spoke) if size]


def spin(begin: Callable[[Communicator], Search], everyone: Communicator, sizes: list[int], bundles: int) -> Search:
    """Collective. `begin` starts a search on a group's ranks. Returns this rank's, once the hub is done."""
    searches, errors = list[Search](), list[NoPlanError]()

    def hedging_object(mpicomm: Any, all_scenario_names: list[str]) -> Any:
        group = Communicator(mpicomm, mpicomm.rank, mpicomm.size)
        everyone.gather_all(lambda: searches.append(begin(group)) or [])  # type: ignore[func-returns-value]
        return searches[0].consensus.hedging

    with _quietly():
        groups = [
            {
                f"{role}_class": kind,
                "opt_class": hedging_object,
                "opt_kwargs": {"all_scenario_names": [*map(str, range(bundles))]},
                "rank_ratio": size / sizes[0],
            }
            for role, kind, size in zip(("hub", "spoke", "spoke"), _classes(searches, errors), sizes, strict=True)
        ]
        wheel = sppy("spin_the_wheel").WheelSpinner(groups[0], groups[1:])
        wheel.spin(everyone.comm)
    for error in (each for found in everyone.gather(errors) for each in found):
        raise error
    return searches[0]


def _classes(searches: list[Search], errors: list[NoPlanError]) -> tuple[Any, Any, Any]:
    """They are made here, since importing mpi-sppy's own starts MPI."""
    hubs, spokes, fields = sppy("cylinders.hub"), sppy("cylinders.spoke"), sppy("cylinders.spwindow").Field

    class Hub(hubs.PHHub):  # type: ignore[name-defined]
        def main(self) -> None:
            self.heard, self.unheard = np.zeros(2), 0
            try:
                searches[0].run(self.ask_spokes)
            except NoPlanError as error:
                errors.append(error)

        def ask_spokes(self) -> tuple[float, float]:
            """The hub goes only a few steps ahead of the slower spoke, and so takes no core from it for long."""
            search = searches[0]
            search.consensus.load(np.broadcast_to(search.centre, search.multipliers.shape), search.multipliers)
            self.sync()
            self.unheard += 1
            while True:
                buffers = (
                    self.receive_field_spcomms[it][0][2]
                    for it in (fields.OBJECTIVE_INNER_BOUND, fields.OBJECTIVE_OUTER_BOUND)
                )
                own = np.array([each.id() for each in buffers]), self.BestInnerBound, self.BestOuterBound
                counts, loss, bound = search.ranks.on_root(lambda: own)  # noqa: B023
                if loss == -inf or bound == inf or search.ranks.on_root(lambda: search.monitor.control.should_stop):
                    raise StoppedError
                if (counts > self.heard).all():
                    self.heard, self.unheard = counts, 0
                if self.unheard < SETTINGS.hub_lead:
                    return loss, bound
                time.sleep(SETTINGS.polling_seconds)
                self.sync_bounds()

        def finalize(self) -> None:
            pass

        def hub_finalize(self) -> None:
            pass

    def serve(spoke: Any, work: Callable[[Search, Floats], float], on_error: float) -> None:
        """Answer each new average, until the hub is done. An impossible bound tells the hub of an error."""
        search = searches[0]
        averages = spoke.receive_buffers[spoke._make_key(fields.NONANTS_VALS, 0)]
        while not spoke.got_kill_signal():
            if errors or not spoke.get_receive_buffer(averages, fields.NONANTS_VALS, 0):
                time.sleep(SETTINGS.polling_seconds)
                continue
            try:
                with suppress(StoppedError):
                    spoke.send_bound(work(search, search.consensus.gathered(averages.value_array())[0]))
            except NoPlanError as error:
                errors.append(error)
                spoke.send_bound(on_error)

    class OuterBound(spokes.OuterBoundWSpoke):  # type: ignore[name-defined]
        receive_fields = (*spokes.OuterBoundWSpoke.receive_fields, fields.NONANTS_VALS)

        def main(self) -> None:
            serve(self, self.work, inf)

        def work(self, search: Search, centre: Floats) -> float:
            self.update_Ws()
            self.update_hub_bounds()
            bundles, multipliers = search.bundles, search.consensus.gathered(self.localWs)
            most = search.ranks.on_root(lambda: float(np.fmin(self.hub_inner_bound, loss_of(bundles.best))))
            if np.isfinite(multipliers).all():
                bundles.lagrangian(multipliers, centre, most)
            bundles.raise_bound(explores=True)
            return bundles.bound

    class InnerBound(spokes.InnerBoundNonantSpoke):  # type: ignore[name-defined]
        def main(self) -> None:
            serve(self, self.work, -inf)

        def work(self, search: Search, centre: Floats) -> float:
            bundles, before = search.bundles, search.bundles.best
            bundles.find_candidate(centre, may_wait=False)
            if bundles.best is not before:
                arrays = incumbent_arrays(bundles.best)
                save_checkpoint(search.monitor.control, PLAN_CHECKPOINT, arrays, {}, on_every_rank=search.ranks.is_root)
            return loss_of(bundles.best)

        def finalize(self) -> None:
            pass

    return Hub, OuterBound, InnerBound


@contextmanager
def _quietly() -> Iterator[None]:
    """mpi-sppy's groups would print times, write log files in the current folder, and give Python's log a handler."""
    log, handler = sppy("log"), logging.NullHandler()
    set_up, log.setup_logger = log.setup_logger, lambda *_, **__: None
    logging.getLogger().addHandler(handler)
    with redirect_stdout(io.StringIO()):
        sppy("utils.sputils").disable_tictoc_output()
    try:
        yield
    finally:
        log.setup_logger = set_up
        logging.getLogger().removeHandler(handler)
