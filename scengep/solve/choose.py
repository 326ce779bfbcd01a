"""The one place where a method is chosen for a system study, from estimates of its work and memory."""

from dataclasses import dataclass
from math import inf

from scengep.solve.options import SolveOptions

STACKED_COLUMNS = 80_000  # up to here, one solve by HiGHS takes no more than some tens of seconds
_QUICK_COLUMNS = 10_000  # and up to here about a second, which no other method can beat
_WHOLE_OPERATION_COLUMNS = 20_000  # some tens of seconds with whole-numbered operations
_SLBLR_STEPS = 336  # the longest cycle that SLBLR schedules in reasonable time
_EXACT_GAP = 1e-5  # Benders is slow to get below this, so asking for it justifies a larger single solve
_MEMORY_SHARE = 0.8


@dataclass(frozen=True)
class Size:
    """What a model's cost of solving depends on. Counts are rough, and are taken without building it."""

    columns: int  # of all steps, years and scenarios
    steps: int  # likewise
    longest_cycle: int  # in steps
    nodes: int  # balances in a step
    states: int  # quantities that one step hands to the next
    border: int  # plan variables that one step depends on
    plan: int  # plan variables of all years and tree nodes
    has_whole_units: bool
    has_whole_operations: bool
    is_tree: bool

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
        return passes * (1.5e-6 * self.columns + 30 * self.plan**3 / 2e10) * (2 if self.has_whole_units else 1)


@dataclass(frozen=True)
class Choice:
    method: str
    reason: str
    seconds: float = inf  # estimated, on one core


def choose_method(size: Size, options: SolveOptions, memory_bytes: float, without: str = "") -> Choice:
    """`without` names a method that has failed. It is chosen again only if no other can take over."""
    whole, variables = "ef" if size.is_tree else "stacked", f"about {size.columns:,} variables"
    if options.method not in ("auto", without):
        return Choice(
            options.method, "it was asked for", size.interior_seconds if options.method == "interior" else inf
        )
    if options.solver != "highs":
        return Choice("ef", "only mpi-sppy's methods can use another solver")
    is_modest = size.columns <= STACKED_COLUMNS * (5 if options.target_gap < _EXACT_GAP else 1)
    if size.has_whole_operations:
        if size.is_tree:
            return Choice("ef", "operations are whole-numbered, on a tree")
        if needs_slblr(size):
            return Choice("slblr", f"units are on or off in short cycles, with {variables}")
        if is_modest:
            return Choice(whole, f"operations are whole-numbered, and {variables} are few enough for HiGHS", 0.0)
        return Choice("benders", f"operations are whole-numbered in long cycles, with {variables}")
    if size.columns <= _QUICK_COLUMNS and without not in ("stacked", "ef"):
        return Choice(whole, f"{variables} are few enough for HiGHS in one piece", 0.0)
    other = whole if is_modest or size.is_tree else "benders"
    if without == "interior":
        return Choice(other, f"it has {variables}")
    needs = f"{size.interior_seconds:,.0f} s of one core and {size.interior_bytes / 1e9:.2g} GB"
    if size.interior_bytes > _MEMORY_SHARE * memory_bytes:
        return Choice(
            "ph" if size.is_tree else "benders", f"`interior` would need about {needs}, which is too much memory"
        )
    if other == "benders" != without and size.benders_seconds < size.interior_seconds:
        estimate = f"it should take about {size.benders_seconds:,.0f} s of one core, and `interior` {needs}"
        return Choice("benders", estimate, size.benders_seconds)
    return Choice(
        "interior",
        f"the model is linear in operation, has {variables}, and should take about {needs}",
        size.interior_seconds,
    )


def needs_slblr(size: Size) -> bool:
    """Whether there are too many units to switch for one exact solve, on cycles short enough to schedule."""
    return size.has_whole_operations and size.longest_cycle <= _SLBLR_STEPS and size.columns > _WHOLE_OPERATION_COLUMNS
