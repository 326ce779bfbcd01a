"""From the average of large bundles' plans to one that all of them can operate.

The average is short of capacity in some scenario, which there means lost load or a broken limit. So each bundle plans
again with the average as its least, and pays in full for what it adds.
"""

from dataclasses import dataclass, replace
from math import inf

import numpy as np

from scengep.risk import Risk, conditional
from scengep.solve.blocks import BlockProgram
from scengep.solve.certificate import ScenarioCuts
from scengep.solve.control import Control
from scengep.solve.first_stage import FirstStageProgram
from scengep.solve.interior.branching import BranchAndBound
from scengep.solve.interior.driver import InteriorPoint
from scengep.solve.interior.method import SETTINGS as INTERIOR
from scengep.solve.lp.highs import solve_linear
from scengep.solve.sppy.settings import SETTINGS
from scengep.values import Flags, Floats, Ints


@dataclass(frozen=True)
class Part:
    """A bundle's program, and where its scenarios, plan variables and subproblems are in the whole."""

    program: BlockProgram
    members: list[int]
    places: Ints
    subproblems: Ints

    @classmethod
    def of(cls, whole: FirstStageProgram, members: list[int], program: BlockProgram) -> "Part":
        places, subproblems = (np.empty(len(it), np.intp) for it in (program.scales, program.subproblem_places))
        places[program.places], subproblems[program.subproblems_of] = (
            whole.places[members],
            whole.subproblems_of[members],
        )
        return cls(program, members, places, subproblems)


def feasible_near(whole: FirstStageProgram, plan: Floats, counts: Floats) -> Floats | None:
    """With the whole units that are nearest to `counts`, and no slivers. None if no whole units are allowed at all."""
    stage = whole.first_stage
    plan = np.where(plan - stage.lower < SETTINGS.sliver_share * whole.scales, stage.lower, plan)
    if not stage.has_integers:
        return whole.nearest(plan)
    if (found := whole.nearest(counts, is_integer=True)) is None:
        return None
    held = stage.with_integers_at(found)
    return found if (nearest := whole.within(held.lower, held.upper).nearest(plan)) is None else nearest


def needed_capacities(
    whole: FirstStageProgram,
    part: Part,
    border: Ints,
    target: Floats,
    is_shared: Flags,
    weights: Floats,
    gap: float,
    control: Control,
) -> tuple[Floats, ScenarioCuts | None]:
    """The least of each variable of the whole plan that suits a bundle, or nan if none was found; and its cuts.

    `border` are the variables that its operation depends on, and `weights` risk-adjusted probabilities.
    """
    program, own = part.program, np.where(np.isin(np.arange(len(weights)), part.members), weights, 0.0)
    stage, border = program.first_stage, border[border < len(part.places)]
    lower, floors = stage.lower.copy(), border[is_shared[part.places[border]]]
    lower[floors] = (target[part.places] * (1 - 1e-9))[floors].clip(lower[floors], stage.upper[floors])
    factors = (whole.by_variable(weights + 1e-12) / whole.by_variable(own + 1e-12))[part.places].clip(max=100.0)
    program = replace(
        program,
        decomposition=replace(program.decomposition, probabilities=conditional(weights[part.members])),
        risk=Risk(),
        first_stage=replace(stage, lower=lower, cost=factors * stage.cost),
    )
    best = solver = InteriorPoint(program, target[part.places], INTERIOR)
    needed, close = np.full(len(target), np.nan), gap / factors.max(initial=1.0) ** 0.5
    verdict = solver.solve(close, control, lambda: False, needs_point=not stage.has_integers)
    if verdict in ("optimal", "stopped") and stage.has_integers:
        search = BranchAndBound(solver, gap / SETTINGS.bundle_gap_share / 2, control, lambda: False)
        search.search(needs_bound=False)
        best = search.best or solver
    if best.incumbent and verdict != "unbounded" and (best is not solver or not stage.has_integers):
        plan = best.finished(best.objective + close * abs(best.objective), not best.is_finishing).point.plan
        needed[:] = -inf
        needed[part.places[border]] = plan[border]
    return needed, solver.proof.cuts if solver.proof and verdict != "infeasible" else None


def cheapest_above(whole: FirstStageProgram, least: Floats) -> Floats | None:
    """The plan that costs least to build, among those with at least these values."""
    stage = whole.first_stage
    if np.isnan(least).any():
        return None
    lower = np.clip(least * (1 - 1e-9), stage.lower, stage.upper)
    cost = whole.by_variable(whole.probabilities[:, None] * whole.path_costs)
    cost += 1e-6 * np.abs(cost * whole.scales).mean() / whole.scales  # so that what costs nothing stays small
    found = solve_linear(replace(stage, lower=lower, cost=cost), options={"mip_rel_gap": 1e-6})
    if found.point is None:
        return None
    return np.where(stage.is_integer, found.point.round(), found.point).clip(stage.lower, stage.upper)
