"""The one place where a method is chosen, from estimates of its work and memory."""

from dataclasses import dataclass, replace
from math import inf

import numpy as np

from scengep.limits import memory_bytes
from scengep.solve.control import Control
from scengep.solve.options import SolveOptions

STACKED_COLUMNS = 80_000  # up to here, one solve by HiGHS takes no more than some tens of seconds
HUGE_COLUMNS = 5_000_000  # from here, one pass over all scenarios takes long enough to be worth saving
_QUICK_COLUMNS = 10_000  # up to here, HiGHS takes about a second, which no other method can beat
_YEARLY_COLUMNS = 180_000  # a model with yearly steps is far sparser, and suits HiGHS for longer
_SCHEDULED_COLUMNS = 20_000  # some tens of seconds with integer operations
_SLBLR_STEPS = 336  # the longest cycle that SLBLR schedules in reasonable time
_EXACT_GAP = 1e-5  # Benders is slow to get below this, so asking for it justifies a larger single solve
MEMORY_SHARE = 0.8
_BLOCK_STEPS, _BENDERS_BLOCK_STEPS, _BENDERS_BLOCK_COLUMNS = 24, 120, 36_000


@dataclass(frozen=True)
class Size:
    """What the cost of solving a model depends on. Counts are rough, and are taken without building it."""

    columns: int  # of all steps, years and scenarios
    scenarios: int = 1
    steps: int = 0  # of all years and scenarios; none in a model with yearly steps
    step_hours: float = 1.0  # their mean length
    longest_cycle: int = 0  # in steps
    nodes: int = 0  # balances in a step
    states: int = 0  # quantities that one step hands to the next
    border: int = 0  # plan variables that one step depends on
    plan: int = 0  # plan variables of all years and tree nodes
    has_whole_units: bool = False
    has_integer_operations: bool = False
    is_pathway: bool = False  # its years may differ in their states
    is_tree: bool = False  # or its scenarios pay differently for one plan

    def of_replay(self, parts: int = 1) -> "Size":
        """That of one scenario under a held plan, or of one of so many parts of it."""
        parts *= self.scenarios
        alone = replace(self, columns=self.columns // parts, steps=self.steps // parts, scenarios=1)
        return replace(alone, border=0, plan=0, has_whole_units=False, is_tree=False)

    @property
    def interior_seconds(self) -> float:
        """On one core: passes over the columns, the border's products, and the plan's own factorisation."""
        width = self.border + 2 * self.states
        flops = self.steps * (4 + self.nodes**0.5 + self.states / 8) * width**2 + self.plan**3
        return 70 * (1.2e-7 * self.columns + flops / 2e10) * (5 if self.has_whole_units else 1)

    @property
    def interior_bytes(self) -> float:
        return 150.0 * self.columns + self.steps * self.states * (self.border + 2 * self.states) + 50.0 * self.plan**2

    @property
    def benders_seconds(self) -> float:
        """On one core. Cuts have to learn every plan variable and every state, a few in each pass."""
        passes = 30 + (self.border + 4 * self.states) / 4
        cycle = self.columns * self.longest_cycle / max(self.steps, 1) * self.is_pathway  # a pathway's are not cut
        simplex = 1.5e-6 * self.columns * max(cycle / _BENDERS_BLOCK_COLUMNS, 1.0)
        return passes * (simplex + 30 * self.plan**3 / 2e10) * (2 if self.has_whole_units else 1)


@dataclass(frozen=True)
class Choice:
    method: str
    reason: str
    seconds: float = inf  # estimated, on one core


def choose_method(size: Size, options: SolveOptions, control: Control, without: str = "") -> Choice:
    """Collective. `without` names a method that has failed. It is chosen again only if no other can take over."""
    variables = f"about {size.columns:,} variables"
    if options.method not in ("auto", without):
        return Choice(
            options.method, "it was asked for", size.interior_seconds if options.method == "interior" else inf
        )
    checkpoint = control.checkpoints / "benders.npz" if control.checkpoints and control.resume and not without else None
    if checkpoint and control.ranks.on_root(checkpoint.exists):
        return Choice("benders", "the checkpoint is its own")
    if options.solver != "highs":
        return Choice("ef", "only mpi-sppy's methods can use another solver")
    # `ef` and `stacked` would leave all ranks but one idle, which matters unless they take only a second.
    has_ranks = control.ranks.size > 1 and size.scenarios > 1 and not without
    is_spread = has_ranks and (size.is_tree or size.columns > _QUICK_COLUMNS)
    if is_spread and size.is_tree and (size.has_integer_operations or not size.steps):
        return Choice("ph", f"it shares the tree's leaves among the {control.ranks.size} ranks")
    if not size.steps:
        if size.is_tree or (size.columns <= _YEARLY_COLUMNS and not is_spread) or without:
            return Choice("ef", "it is exact, and the model is small or has a tree")
        return Choice("benders", f"there are {size.scenarios:,} scenarios, with {variables}")

    is_modest = size.columns <= STACKED_COLUMNS * (5 if size.is_tree or options.target_gap < _EXACT_GAP else 1)
    decomposed = "ph" if size.is_tree else "benders"
    if size.has_integer_operations:
        is_scheduled = size.longest_cycle <= _SLBLR_STEPS and size.columns > _SCHEDULED_COLUMNS and not size.is_tree
        if is_scheduled and without != "slblr":
            return Choice("slblr", f"units are on or off in short cycles, with {variables}")
        if is_modest and not is_spread:
            return Choice("stacked", f"units are on or off, and HiGHS can take {variables}", 0.0)
        where = "on a tree" if size.is_tree else "in long cycles"
        return Choice(decomposed, f"units are on or off {where}, with {variables}")
    if size.columns <= _QUICK_COLUMNS and without not in ("stacked", "ef") and not is_spread:
        return Choice("stacked", f"{variables} are few enough for HiGHS in one piece", 0.0)
    if without == "interior":
        return Choice("stacked" if is_modest else decomposed, f"it has {variables}")
    needs = f"{max(size.interior_seconds, 1):,.0f} s of one core and {size.interior_bytes / 1e9:.2g} GB"
    if size.interior_bytes > MEMORY_SHARE * control.ranks.on_root(memory_bytes) and without != "ph":
        return Choice(decomposed, f"`interior` would need about {needs}: too much memory")
    if not (is_modest or size.is_tree) and without != "benders" and size.benders_seconds < size.interior_seconds:
        estimate = f"it should take about {size.benders_seconds:,.0f} s of one core, and `interior` {needs}"
        return Choice("benders", estimate, size.benders_seconds)
    reason = f"the model is linear in operation, has {variables}, and should take about {needs}"
    return Choice("interior", reason, size.interior_seconds)


def hedges_by_interior(size: Size, options: SolveOptions) -> bool:
    """Whether hedging solves its bundles by the interior-point method, and not as whole programs."""
    is_linear = size.steps > 0 and not size.has_integer_operations
    return is_linear and options.solver == "highs" and size.columns > _QUICK_COLUMNS


def block_hours(size: Size, options: SolveOptions, method: str) -> float:
    """How long a method's blocks are. Those of Benders keep its master small, and are still quick and many."""
    is_uncut = {"slblr": True, "benders": size.is_pathway, "stacked": size.has_integer_operations}
    if not size.steps or is_uncut.get(method):
        return inf
    steps = min(_BENDERS_BLOCK_COLUMNS * size.steps / size.columns, size.steps / size.scenarios / 12)
    steps = np.clip(steps, _BLOCK_STEPS, _BENDERS_BLOCK_STEPS) if method == "benders" else _BLOCK_STEPS
    return options.period_hours or float(steps * size.step_hours)


def for_follow_up(options: SolveOptions, gap: float | None) -> SolveOptions:
    """For a solve that serves the one that the user asked for. mpi-sppy and other solvers are meant for that alone."""
    method = options.method if options.method in ("benders", "interior") else "auto"
    return options.model_copy(update={"method": method, "solver": "highs", "gap": gap})
