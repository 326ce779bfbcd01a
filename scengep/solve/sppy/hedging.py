"""A run of progressive hedging: its bundles, its ranks, its checkpoint and its result."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from scengep.models.program import Program
from scengep.mpi import Communicator
from scengep.risk import Risk
from scengep.solve.checkpoint import load_checkpoint
from scengep.solve.control import Control
from scengep.solve.lp.conflict import no_plan
from scengep.solve.monitor import Monitor
from scengep.solve.options import SolveOptions
from scengep.solve.solution import Iteration, Solution, failure
from scengep.solve.sppy.bundling import Bundles, Incumbent, StoppedError, UnboundedBundleError, assign_bundles, loss_of
from scengep.solve.sppy.extensive import solution_of, solve_extensive
from scengep.solve.sppy.highs_bundles import HighsBundles
from scengep.solve.sppy.joined import loss_unit
from scengep.solve.sppy.search import Search, saved_incumbent
from scengep.solve.sppy.spokes import PLAN_CHECKPOINT, group_sizes, spin
from scengep.values import Ints


@dataclass(frozen=True)
class Structured:
    """A way to solve bundles by the interior-point method."""

    bundles: Callable[[Ints, Communicator], Bundles]  # from each scenario's bundle
    least_count: int  # of bundles, for them to fit in memory


def solve_hedging(
    program: Program, risk: Risk, options: SolveOptions, control: Control, structured: Structured | None = None
) -> Solution:
    """Collective: every rank gets the solution, or the NoPlanError."""
    try:
        with control.progress.task("Progressive hedging") as task:
            best, history, is_stopped = _hedge(program, risk, options, Monitor("hedging", control, task), structured)
    except UnboundedBundleError:
        control.progress.note("Some scenarios are unbounded on their own, so the extensive form is solved instead.")
        return solve_extensive(program, risk, options, control)
    found = best.decisions, best.outcomes, history, is_stopped
    return replace(solution_of("ph", program, risk, options, *found, bool(structured)), operations=best.operations)


def _hedge(
    program: Program, risk: Risk, options: SolveOptions, monitor: Monitor, structured: Structured | None
) -> tuple[Incumbent, list[Iteration], bool]:
    control, everyone, unit = monitor.control, monitor.control.ranks, loss_unit(program)
    saved = everyone.on_root(monitor.load)
    if saved and saved[1].get("is_structured", False) != bool(structured):
        structured, saved = None, saved if structured else None  # HiGHS can go on with its own checkpoint only
    hub, count = group_sizes(everyone.size, len(program.names))[0], structured.least_count if structured else None
    bundle_of = everyone.on_root(
        lambda: saved[0]["bundle_of"] if saved else assign_bundles(program, options.bundle_size, hub, count)
    )
    count = int(bundle_of.max()) + 1
    sizes = group_sizes(everyone.size, count)
    ranks = f", and {sum(sizes)} ranks: a hub, a spoke for the bound and a spoke for plans" * (len(sizes) > 1)
    control.progress.note(f"Hedging has {count} bundle{'s' * (count > 1)}{ranks}.")

    files = [saved, everyone.on_root(lambda: load_checkpoint(control, PLAN_CHECKPOINT))] if saved else []
    plans = [
        saved_incumbent(each[0], lambda outcomes: risk.objective(outcomes, program.probabilities, program.sense) / unit)
        for each in files
        if each
    ]

    def begin(group: Communicator) -> Search:
        if structured:
            bundles = structured.bundles(bundle_of, group)
        else:
            bundles = HighsBundles(program, risk, options, control, bundle_of, group)
        kept = {"bundle_of": bundle_of}, {"is_structured": bool(structured)}
        search = Search(bundles, options, monitor, group, unit, kept)
        try:
            search.resume(*saved, min(plans, key=loss_of)) if saved else search.start()
        except StoppedError:
            raise no_plan("stopped", list) from None
        return search

    def work(active: Communicator) -> Search:
        if len(sizes) > 1:
            return spin(begin, active, sizes, count)
        (search := begin(active)).run()
        return search

    active, searches = everyone.first(sum(sizes)), list[Search]()

    def report() -> list[tuple[Incumbent | None, float, bool]]:
        if active is None:
            return []
        searches.append(search := work(active))
        return [(search.bundles.best, search.bundles.bound, search.is_stopped)] if search.ranks.is_root else []

    incumbents, bounds, stops = zip(*everyone.gather_all(report), strict=True)
    if (best := min(incumbents, key=loss_of)) is None:
        raise no_plan("stopped", list) if stops[0] else failure("ph", "it found no plan that suits every scenario")

    def history() -> list[Iteration]:
        if len(sizes) > 1:  # the spokes may have found more since the hub last heard from them
            monitor.record(max(bounds) * unit, best.loss * unit)
            searches[0].bundles.best = best
            searches[0].save()
        return monitor.history

    return best, everyone.on_root(history), stops[0]
