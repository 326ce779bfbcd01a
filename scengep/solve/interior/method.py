"""Planning and replay by the interior-point method: progress, checkpoints, and what is returned."""

import time
from dataclasses import astuple, replace
from math import inf, isfinite

import numpy as np

from scengep.errors import NoPlanError
from scengep.models.decomposition import Decomposition
from scengep.progress import Task
from scengep.risk import Risk
from scengep.solve.blocks import BlockProgram
from scengep.solve.certificate import priced_bound
from scengep.solve.checkpoint import load_checkpoint, save_checkpoint
from scengep.solve.conflict import describe_conflict
from scengep.solve.control import Control
from scengep.solve.domain import nearest_plan
from scengep.solve.interior.driver import InteriorPoint, Verdict
from scengep.solve.interior.kernels import is_compiled
from scengep.solve.interior.operation import operation_of
from scengep.solve.interior.postsolve import original_prices
from scengep.solve.interior.settings import Settings
from scengep.solve.interior.whole_units import WholeUnits
from scengep.solve.operation import Operation
from scengep.solve.options import SolveOptions
from scengep.solve.solution import (
    UNBOUNDED,
    Iteration,
    Solution,
    concluded,
    failure,
    rule_prices,
    shown_bounds,
)
from scengep.solve.threads import one_blas_thread
from scengep.values import Floats
from scengep.world import world

SETTINGS = Settings()


def solve_interior(
    decomposition: Decomposition,
    risk: Risk,
    options: SolveOptions,
    control: Control,
    guess: Floats,
    aim: float = 1.0,
) -> tuple[Solution, Operation]:
    """Collective. `guess` is a plan of about the right size. If `aim` is below the gap asked for, it goes on to that.

    Raises NoPlanError if the program is proved infeasible or unbounded, and NumericalError if nothing is proved.
    """
    ranks = world()
    if not is_compiled():
        control.progress.note("Compiling the solver for this processor. It takes half a minute, and is done only once.")
    with one_blas_thread(), control.progress.task("Interior point") as task:
        guess = nearest_plan(decomposition.first_stage, guess)
        program = BlockProgram.of(decomposition, risk, ranks, ranks.cores(options.workers))
        run = _Run(program, program.along_all_paths(guess), options, control, task)
        solver = run.solve(gap := min(options.target_gap, aim))
        plan, operation = _finished(
            solver,
            run.bound + (options.target_gap if run.units else gap) * abs(solver.objective),
            not solver.is_finishing,
        )
        assert solver.proof
        weights, duals = solver.proof.cuts.weights, priced_bound(solver.program, solver.cuts())[1]
        bound, history, was_stopped = run.bound, run.history, run.is_out_of_time
        del run, solver
        # The objective hardly cares how a scenario of little weight is operated, but the report does.
        is_loose = (weights < SETTINGS.least_weight / len(weights)) & (operation.gaps > max(gap, SETTINGS.least_gap))
        for scenario in np.flatnonzero(is_loose).tolist() if not was_stopped else ():
            replayed = replay_interior(decomposition, plan, [scenario], gap / 10, options.workers)
            if replayed and replayed.costs[0] <= operation.costs[scenario] + gap * abs(operation.costs[scenario]) / 10:
                operation = operation.with_scenario(scenario, replayed)
    objective = risk.objective(operation.costs, program.probabilities, "minimize")
    history.append(replace(history[-1], iteration=len(history) + 1, objective=objective))
    decisions = {node: plan[part] for node, part in program.nodes.items()}
    found = Solution("interior", "feasible", decisions, operation.costs, objective, None, tuple(history))
    found = replace(found, scenario_weights=weights, rule_prices=rule_prices(program.first_stage_rows, duals))
    return concluded(found, bound, options.target_gap, was_stopped), operation


def replay_interior(
    decomposition: Decomposition, plan: Floats, scenarios: list[int], gap: float, workers: int | None
) -> Operation | None:
    """Collective. None if the plan cannot be operated in one of these scenarios, or if the method fails."""
    ranks = world()
    with one_blas_thread():
        program = BlockProgram.of(decomposition, Risk(), ranks, ranks.cores(workers), scenarios).holding(plan)
        solver = InteriorPoint(program, plan, SETTINGS)
        if solver.solve(gap, Control(), lambda: False) != "optimal":
            return None
        return _finished(solver, solver.objective, may_iterate=False)[1]


def _finished(solver: InteriorPoint, most: float, may_iterate: bool) -> tuple[Floats, Operation]:
    """The plan and its operation. Crossover may raise the objective to `most`."""
    assert solver.proof
    program, found, dual, cuts = (
        solver.program,
        solver.finished(most, may_iterate),
        solver.proof.dual,
        solver.proof.cuts,
    )
    prices, floors = original_prices(solver.iterate, dual), cuts.floors(program, found.point.plan)
    return found.point.plan, operation_of(program, found.point, found.costs, prices, floors)


class _Run:
    def __init__(
        self, program: BlockProgram, guess: Floats, options: SolveOptions, control: Control, task: Task
    ) -> None:
        self.program, self.options, self.control, self.task = program, options, control, task
        self.started = self.saved = time.monotonic()
        self.solver = InteriorPoint(program, guess, SETTINGS)
        self.units: WholeUnits | None = None
        self.history: list[Iteration] = []
        self.earlier_bound, self.saving_seconds = -inf, time.monotonic() - self.started
        self.is_out_of_time = False
        self.name = f"interior-{program.world.rank}"
        if control.resume:
            self._restore()
        given = "max_iterations" in options.model_fields_set
        self.last_iteration = len(self.history) + options.max_iterations if given else inf

    @property
    def bound(self) -> float:
        return max(self.earlier_bound, (self.units or self.solver).bound)

    def solve(self, gap: float) -> InteriorPoint:
        """Returns the solver that holds the best plan."""
        solver, control, has_units = self.solver, self.control, self.program.first_stage.has_integers
        share = SETTINGS.node_gap_share if has_units else 1.0
        verdict = solver.solve(share * gap, control, self._watch, needs_point=not has_units)
        if verdict == "failed" and solver.is_within(self.options.target_gap):
            verdict = "optimal"
        self._refuse(verdict)
        if has_units:
            if verdict == "optimal":
                self._save()
            self.units = WholeUnits(solver, self.options.target_gap, control, self._watch)
            self.units.search(control.needs_bound)
            if self.units.bound == inf:
                raise NoPlanError(
                    "The study is infeasible: it can be met in fractions of units, but not in whole ones."
                )
            if self.units.best is None:
                raise failure("interior", "it found no plan in whole units")
            solver = self.units.best
        self._record()
        is_stopped = self.units.is_stopped if self.units else verdict == "stopped"
        self.is_out_of_time = is_stopped and len(self.history) < self.last_iteration
        return solver

    def _refuse(self, verdict: Verdict) -> None:
        solver = self.solver
        if verdict == "infeasible":
            raise NoPlanError(describe_conflict(solver.conflict()))
        if verdict == "unbounded":
            raise NoPlanError(UNBOUNDED)
        if verdict == "failed":
            raise failure("interior", f"it made no more progress after {solver.iterations} iterations")

    def _watch(self) -> bool:
        self._record()
        is_last, now = len(self.history) >= self.last_iteration, time.monotonic()
        if self.control.checkpoints and not self.units and not self.solver.is_finishing:
            is_due = now - self.saved > self.saving_seconds / SETTINGS.saving_share
            if self.program.world.on_root(lambda: is_due or is_last or self.solver.is_late):
                self._save()
        return is_last

    def _record(self) -> None:
        is_relaxed = self.program.first_stage.has_integers and not self.units
        objective = inf if is_relaxed else (self.units or self.solver).objective
        bound, value = (each if isfinite(each) else None for each in (min(self.bound, objective), objective))
        self.history.append(Iteration(len(self.history) + 1, time.monotonic() - self.started, bound, value))
        self.task.advance(
            detail=shown_bounds(self.history[-1])
            + f"  iterate {self.solver.cost:.6g}" * (value is None and not self.units)
        )

    def _save(self) -> None:
        began = time.monotonic()
        facts = {
            "bound": self.bound if self.bound > -inf else None,
            "history": [*map(astuple, self.history)],
            "layout": self.solver.iterate.layout(),
        }
        save_checkpoint(self.control, self.name, self.solver.iterate.arrays(), facts, on_every_rank=True)
        self.saved = time.monotonic()
        self.saving_seconds = max(self.saving_seconds, self.saved - began)

    def _restore(self) -> None:
        """A checkpoint from another number of ranks, or with other periods, gives its bound and its history alone."""
        ranks, iterate = self.program.world, self.solver.iterate
        if (found := ranks.on_root(lambda: (load_checkpoint(self.control, self.name) or (None, None))[1])) is None:
            return
        self.earlier_bound = -inf if found["bound"] is None else found["bound"]
        self.history = [Iteration(*each) for each in found["history"]]
        self.started -= self.history[-1].seconds
        arrays, facts = load_checkpoint(self.control, self.name) or ({}, {})
        fits = facts.get("layout") == iterate.layout() and len(facts["history"]) == len(self.history)
        if all(ranks.gather(fits)):
            for name, array in iterate.arrays().items():
                array[...] = arrays[name]
        else:
            self.control.progress.note("The checkpoint is for other ranks or periods. Only its bound is kept.")
