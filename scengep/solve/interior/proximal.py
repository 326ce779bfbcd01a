"""The interior-point method on a program whose plan is priced and drawn to a centre, again and again."""

from collections import deque
from dataclasses import replace

import numpy as np

from scengep.solve import certificate
from scengep.solve.blocks import BlockProgram
from scengep.solve.control import Control
from scengep.solve.interior.driver import InteriorPoint, Proof, Verdict
from scengep.solve.interior.iterate import Measures
from scengep.solve.interior.postsolve import Dual, original_prices
from scengep.solve.interior.settings import Settings
from scengep.solve.interior.steps import Step
from scengep.values import Floats

_SETTLED = 0.01  # of the change in the objective's gradient may be left when a solve ends


class ProximalPoint(InteriorPoint):
    """The quadratic term only adds to the diagonal of the border. The cuts hold for the program without it."""

    def __init__(self, program: BlockProgram, guess: Floats, settings: Settings, warm_start_gap: float) -> None:
        super().__init__(program, guess, replace(settings, always_has_tail=True))
        self._warm_start_gap, self._warm_start = warm_start_gap, dict[str, Floats]()
        self._is_pulled, self._unsettled = False, 0.0

    @property
    def variables(self) -> Floats:
        """The plan, and then the value at risk if there is one."""
        return self.iterate.first_stage.bounds.x[: self.iterate.size + self.iterate.has_tail].copy()

    def solve_pulled(self, multipliers: Floats, centre: Floats, rho: Floats, gap: float, control: Control) -> Verdict:
        """Its "optimal" proves nothing: it says that the cuts touch the cost at the plan that was found."""
        for name, array in self.iterate.arrays().items() if self._warm_start else ():
            array[...] = self._warm_start[name]
        self.iterate.first_stage.set_proximal_term(multipliers, centre, rho)
        self._is_pulled, self._unsettled, self._may_project = True, 1.0, not self._warm_start
        self.proof, self.incumbent, self.iterations = None, None, 0
        return self.solve(gap, control, lambda: False, needs_point=False)

    def _step(self, recent: deque[Measures], allowed: float, is_proved: bool) -> Step:
        now = recent[-1]
        if not self._warm_start and now.complementarity <= self._warm_start_gap * abs(now.cost):
            self._warm_start = {name: array.copy() for name, array in self.iterate.arrays().items()}
        step = super()._step(recent, allowed, is_proved)
        self._unsettled *= 1 - min(step.primal, step.dual)
        return step

    def _certify(self, now: Measures, allowed: float, cutoff: float, control: Control) -> bool:
        return super()._certify(now, allowed, cutoff, control) and self._unsettled <= _SETTLED

    def _prove(self) -> None:
        if not self._is_pulled:
            return super()._prove()
        program, iterate, dual = self.program, self.iterate, Dual.of(self.iterate)
        cuts, plan = certificate.scenario_cuts(program, original_prices(iterate, dual)), iterate.plan
        weights, paid = cuts.scenario_weights, program.first_stage_costs(plan)
        threshold = iterate.first_stage.bounds.x[iterate.size] + paid[0] * program.has_common_cost
        lagrangian = cuts.heights(program, plan).sum() + weights @ paid + (1 - weights.sum()) * threshold
        self.proof = Proof(
            dual, cuts, cuts.joined(program), float(np.nan_to_num(lagrangian, nan=-np.inf, neginf=-np.inf))
        )
        return None

    def _offer_iterate(self, now: Measures) -> None:
        """No feasible point is needed."""

    def _is_infeasible(self, recent: deque[Measures], step: Step) -> bool:
        return not self._is_pulled and super()._is_infeasible(recent, step)
