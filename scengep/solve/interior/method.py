"""A run of the interior-point method: its progress, its checkpoints, and what it returns."""

import time
from dataclasses import replace
from math import inf

import numpy as np

from scengep.models.decomposition import Decomposition
from scengep.risk import Risk
from scengep.solve.blocks import BlockProgram, block_program
from scengep.solve.certificate import priced_bound
from scengep.solve.control import Control
from scengep.solve.interior.branching import BranchAndBound
from scengep.solve.interior.driver import InteriorPoint
from scengep.solve.interior.kernels import is_compiled
from scengep.solve.interior.postsolve import original_prices
from scengep.solve.interior.settings import Settings
from scengep.solve.lp.conflict import no_plan
from scengep.solve.monitor import Monitor
from scengep.solve.operation import operations_of
from scengep.solve.options import SolveOptions
from scengep.solve.solution import InfeasibleError, Sensitivity, Solution, failure
from scengep.solve.threads import one_blas_thread
from scengep.values import Floats

SETTINGS = Settings()


def solve_interior(
    decomposition: Decomposition, risk: Risk, options: SolveOptions, control: Control, guess: Floats, aim: float = 1.0
) -> Solution:
    """Collective. `guess` is a plan of about the right size. If `aim` is below the gap asked for, it goes on to that.

    Raises NoPlanError if the program is proved infeasible or unbounded, and NumericalError if nothing is proved.
    """
    if not is_compiled():
        control.progress.note("Compiling the solver for this processor. It takes half a minute, and is done only once.")
    with one_blas_thread(), control.progress.task("Interior point") as task:
        cores = control.ranks.cores(options.workers)
        program = block_program(decomposition, risk, control.ranks, cores, is_worth_splitting(decomposition))
        monitor = Monitor(f"interior-{control.ranks.rank}", control, task)
        return _Run(program, program.initial_plan(guess), options, monitor).solve(min(options.target_gap, aim))


def is_worth_splitting(decomposition: Decomposition) -> bool:
    """Into its distinct years."""
    years = decomposition.years
    if years is None or years.count == 1 or not years.are_shared:
        return False
    return sum(len(np.unique(labels)) for labels in years.labels.T) <= SETTINGS.most_distinct_years


class _Run:
    def __init__(self, program: BlockProgram, guess: Floats, options: SolveOptions, monitor: Monitor) -> None:
        self.program, self.options, self.monitor, self.control = program, options, monitor, monitor.control
        began, self.solver = time.monotonic(), InteriorPoint(program, guess, SETTINGS)
        monitor.saving_seconds = time.monotonic() - began
        self.branching: BranchAndBound | None = None
        self.earlier_bound = self._restore() if self.control.resume else -inf
        self.most_iterations = options.max_iterations if "max_iterations" in options.model_fields_set else inf

    @property
    def bound(self) -> float:
        return max(self.earlier_bound, (self.branching or self.solver).bound)

    def solve(self, gap: float) -> Solution:
        solver, control, has_integers = self.solver, self.control, self.program.first_stage.has_integers
        share = SETTINGS.node_gap_share if has_integers else 1.0
        verdict = solver.solve(share * gap, control, self._watch, needs_point=not has_integers)
        if verdict == "failed" and not solver.is_within(self.options.target_gap):
            raise failure("interior", f"it made no more progress after {solver.iterations} iterations")
        if verdict == "infeasible" or verdict == "unbounded":
            raise no_plan(verdict, solver.conflict)
        if not has_integers:
            return self._solution(solver, gap, verdict == "stopped")

        if verdict == "optimal":
            self._save()
        self.branching = branching = BranchAndBound(solver, self.options.target_gap, control, self._watch)
        branching.search(control.needs_bound)
        if branching.bound == inf:
            raise InfeasibleError(["whole units, since it can be met in fractions of them"])
        if branching.best is None:
            raise failure("interior", "it found no plan in whole units")
        return self._solution(branching.best, self.options.target_gap, branching.is_stopped)

    def _solution(self, solver: InteriorPoint, gap: float, is_stopped: bool) -> Solution:
        """Cleaning up the best point may use what is left of the gap."""
        assert solver.proof and solver.incumbent
        program, bound, cuts = solver.program, self.bound, solver.proof.cuts
        is_out_of_time = is_stopped and self.monitor.iterations < self.most_iterations
        found = solver.incumbent
        if self.control.needs_vertex:
            found = solver.finished(bound + gap * abs(solver.objective), may_iterate=not solver.is_finishing)
        plan, prices = found.point.plan, original_prices(solver.iterate, solver.proof.dual)
        operations = operations_of(program, found.point, found.costs, prices, cuts.floors(program, plan))
        duals = priced_bound(program, solver.cuts())[1]
        solution = program.solution("interior", plan, operations, cuts.scenario_weights, duals)
        self.monitor.record(min(bound, solution.objective), solution.objective)
        solution = replace(solution, history=tuple(self.monitor.history), sensitivity=self._sensitivity())
        return solution.concluded(bound, self.options.target_gap, is_out_of_time)

    def _sensitivity(self) -> Sensitivity | None:
        """That of the linear relaxation. The duals of a year that scenarios share go to the first of them."""
        program, proof = self.program, self.solver.proof
        if not proof or proof.bound == -inf or (factors := proof.cuts.factors(program)) is None:
            return None
        own = -program.budgets_of(original_prices(self.solver.iterate, proof.dual).linking)
        firsts = np.unique(program.subproblems_of, return_index=True)[1] // program.subproblems_of.shape[1]
        duals = np.zeros((len(program.probabilities), own.shape[1]))
        np.add.at(duals, firsts, factors[:, None] * np.vstack(program.ranks.gather(own)).clip(0.0))
        return Sensitivity(proof.bound, duals)

    def _watch(self) -> bool:
        monitor, is_relaxed = self.monitor, self.program.first_stage.has_integers and not self.branching
        objective = inf if is_relaxed else (self.branching or self.solver).objective
        detail = f"  iterate {self.solver.cost:.6g}" * (objective == inf and not self.branching)
        monitor.record(min(self.bound, objective), objective, detail)
        is_last = monitor.iterations >= self.most_iterations
        may_save = self.control.checkpoints and not self.branching and not self.solver.is_finishing
        if may_save and self.program.ranks.on_root(lambda: monitor.is_saving_due or is_last or self.solver.is_late):
            self._save()
        return is_last

    def _save(self) -> None:
        if self.control.checkpoints:
            iterate = self.solver.iterate
            self.monitor.save(iterate.arrays(), {"layout": iterate.layout()}, on_every_rank=True)

    def _restore(self) -> float:
        """Returns the bound. A checkpoint from another number of ranks, or with other blocks, gives no more."""
        ranks, iterate, monitor = self.program.ranks, self.solver.iterate, self.monitor
        if (found := ranks.on_root(lambda: (monitor.load() or (None, None))[1])) is None:
            return -inf
        bound, (arrays, facts) = monitor.resume(found), monitor.load() or ({}, {})
        fits = facts.get("layout") == iterate.layout() and len(facts["history"]) == len(monitor.history)
        if all(ranks.gather(fits)):
            for name, array in iterate.arrays().items():
                array[...] = arrays[name]
        else:
            self.control.progress.note("The checkpoint is for other ranks or blocks. Only its bound is kept.")
        return bound
