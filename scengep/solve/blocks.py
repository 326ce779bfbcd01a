"""A decomposition as one block-angular linear program, which is never assembled.

Each period is a block with its own columns and rows. Blocks share the plan, and meet in linking rows: one for each
state that is handed from a period to the next, and one for each yearly limit of each scenario. A rank holds the blocks
of its own scenarios only.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, TypeVar

import numpy as np

from scengep.models.decomposition import Decomposition, Period, Tree
from scengep.models.program import ROOT
from scengep.risk import Risk
from scengep.solve.compiled import CompiledPeriod, Expressions
from scengep.solve.fleet import Library
from scengep.solve.linear import Builder, LinearProgram
from scengep.solve.scipy_modules import sparse
from scengep.solve.threads import on_cores
from scengep.values import Floats, Ints
from scengep.world import World

T = TypeVar("T")

UNLINKED = -1  # the last linking row limits nothing, and takes the ports that nothing depends on
_CHUNK_NUMBERS = 250_000  # rows x periods that are worked on at a time, so that they stay in the cache


class Operator:
    """Linear expressions, applied to many periods at once. Arrays have a column for each period."""

    def __init__(self, expressions: Expressions, width: int) -> None:
        self.constants, vector = expressions.constants, expressions.coefficients
        height, fixed = len(self.constants.constant), ~np.isnan(vector.constant)
        entries = vector.constant[fixed], (expressions.rows[fixed], expressions.columns[fixed])
        self._fixed = sparse.csr_array(entries, shape=(height, width))
        self._rows, self._columns = expressions.rows[vector.places], expressions.columns[vector.places]
        self._slots, ones, order = vector.slots, np.ones(len(vector.slots)), np.arange(len(vector.slots))
        self._by_row = sparse.csr_array((ones, (self._rows, order)), shape=(height, len(order)))
        self._by_column = sparse.csr_array((ones, (self._columns, order)), shape=(width, len(order)))

    def times(self, numbers: Floats, values: Floats, absolute: bool = False) -> Floats:
        """The expressions without their constants or, if `absolute`, the sums of their terms' sizes."""
        return self._product(self._fixed, self._by_row, numbers[self._slots], values, self._columns, absolute)

    def transposed_times(self, numbers: Floats, prices: Floats, absolute: bool = False) -> Floats:
        return self._product(self._fixed.T, self._by_column, numbers[self._slots], prices, self._rows, absolute)

    def at(self, numbers: Floats, values: Floats) -> Floats:
        return self.times(numbers, values) + self.constants.at(numbers)

    @staticmethod
    def _product(fixed: Any, sums: Any, varying: Floats, values: Floats, places: Ints, absolute: bool) -> Floats:
        if absolute:
            fixed, varying, values = abs(fixed), np.abs(varying), np.abs(values)
        product = fixed @ values
        if len(places):
            product += sums @ (varying * values[places])
        return product


@dataclass(frozen=True, eq=False)
class Blocks:
    """Periods that share one compiled model and the same plan variables."""

    compiled: CompiledPeriod
    numbers: Floats  # formulas x periods
    places: Ints  # the position in the whole plan of each of the model's plan variables
    scenarios: Ints  # of each period, counted among this rank's
    positions: Ints  # of each period within its scenario
    ranks: Ints  # of each period within its `Cycles`
    linking: Ints  # ports x periods: the linking row that each enters

    @cached_property
    def body(self) -> Operator:
        return self.operator(self.compiled.body)

    @cached_property
    def ports(self) -> Operator:
        return self.operator(self.compiled.ports)

    @cached_property
    def cost(self) -> Operator:
        return self.operator(self.compiled.cost)

    def operator(self, expressions: Expressions) -> Operator:
        return Operator(expressions, len(self.compiled.variables))


@dataclass(frozen=True, eq=False)
class Cycles:
    """Cycles of equally many periods of the same shapes. Their periods are counted cycle after cycle."""

    blocks: tuple[Blocks, ...]
    scenarios: Ints  # of each cycle
    length: int
    states: int
    first_row: int  # their linking rows run from here, period by period, for the states that each period starts from


Chunk = tuple[Blocks, slice]  # some of its periods
Values = Callable[[Blocks, slice], Floats]  # columns x periods, or rows x periods


@dataclass(frozen=True, eq=False)
class BlockProgram:
    decomposition: Decomposition
    risk: Risk
    world: World
    cores: int
    scenarios: Sequence[int]  # of the decomposition, on all ranks
    own: range  # this rank's positions among them
    probabilities: Floats
    first_stage: LinearProgram  # over the variables of all tree nodes; costs are not weighted by probability
    first_stage_rows: Sequence[tuple[str, Any]]  # each one's node and constraint
    nodes: dict[str, slice]  # each one's variables
    places: Ints  # scenarios x first-stage variables of one path: their positions in the whole plan
    cycles: tuple[Cycles, ...]
    account_names: tuple[str, ...]
    penalties: Floats  # for exceeding each yearly limit
    linking_lower: Floats  # the yearly limits come first, scenario by scenario
    linking_upper: Floats
    linking_scenarios: Ints

    @classmethod
    def of(
        cls, decomposition: Decomposition, risk: Risk, world: World, cores: int, scenarios: Sequence[int] | None = None
    ) -> "BlockProgram":
        """All scenarios by default. If some are named, they count equally."""
        chosen = range(len(decomposition.names)) if scenarios is None else scenarios
        probabilities = decomposition.probabilities if scenarios is None else np.full(len(chosen), 1 / len(chosen))
        library, own = Library.of(decomposition), world.share(len(chosen))
        tree = decomposition.tree or Tree(((ROOT,),) * len(decomposition.names), (0, len(library.first_stage.cost)))
        first_stage, rows, nodes, places = _whole_first_stage(library, tree)
        places, found = places[list(chosen)], defaultdict(list)
        for number, position in enumerate(own):
            periods = decomposition.periods(chosen[position])
            for start, stop in pairwise(accumulate(decomposition.layout(chosen[position]), initial=0)):
                key = tuple(period.shape for period in periods[start:stop]), tree.paths[chosen[position]]
                found[key].append((number, start, periods[start:stop]))
        accounts = library.compiled(next(iter(found))[0][0]).accounts if found else ()
        facts = world.gather([(each.name, each.limit, each.penalty) for each in accounts])[-1]
        limits = np.tile([limit for _, limit, _ in facts], len(own))
        lower, upper = [np.full(len(limits), -np.inf)], [limits]
        owners, cycles = [np.repeat(np.arange(len(own)), len(facts))], []
        for members in found.values():
            each, starts = _cycles(library, members, places[own[members[0][0]]], sum(map(len, upper)), len(facts))
            cycles.append(each)
            lower.append(starts)
            upper.append(starts)
            owners.append(np.repeat(each.scenarios, each.length * each.states))
        return cls(
            *(decomposition, risk, world, cores, chosen, own, probabilities, first_stage, rows, nodes, places),
            *(tuple(cycles), tuple(name for name, _, _ in facts), np.array([penalty for _, _, penalty in facts])),
            np.concatenate([*lower, [-np.inf]]),
            np.concatenate([*upper, [np.inf]]),
            np.concatenate([*owners, [0]]),
        )

    def within(self, lower: Floats, upper: Floats) -> "BlockProgram":
        """The same program with other bounds on the plan."""
        return replace(self, first_stage=replace(self.first_stage, lower=lower, upper=upper))

    def holding(self, plan: Floats) -> "BlockProgram":
        """The operation of one plan, whether or not the first stage allows it."""
        builder, stage = Builder(), self.first_stage
        builder.pay(builder.columns(len(plan), plan, plan), stage.cost)
        return replace(self, first_stage=builder.build(stage.offset), first_stage_rows=())

    @property
    def blocks(self) -> Iterator[Blocks]:
        return (blocks for cycles in self.cycles for blocks in cycles.blocks)

    @cached_property
    def scales(self) -> Floats:
        return self.along_all_paths(self.decomposition.first_stage.scales)

    def along_all_paths(self, values: Floats) -> Floats:
        """A value for each variable of the whole plan, from one for each variable of a path."""
        whole = np.ones(len(self.first_stage.cost))
        whole[self.places] = values
        return whole

    def accounts_of(self, linking: np.ndarray) -> np.ndarray:
        """The yearly limits' part of a vector over linking rows, as a view: own scenarios x accounts."""
        return linking[: len(self.own) * len(self.penalties)].reshape(len(self.own), len(self.penalties))

    def first_stage_costs(self, plan: Floats) -> Floats:
        """Of every scenario."""
        return (self.first_stage.cost * plan)[self.places].sum(axis=1) + self.first_stage.offset

    def map_chunks(self, work: Callable[[Blocks, slice], T]) -> Iterator[tuple[Chunk, T]]:
        """Work through this rank's periods, a few at a time and on all its cores."""
        chunks = []
        for blocks in self.blocks:
            height = max(len(blocks.compiled.constraints), len(blocks.compiled.variables), 1)
            size = max(_CHUNK_NUMBERS // height, 16)
            chunks += [(blocks, slice(start, start + size)) for start in range(0, len(blocks.scenarios), size)]
        return zip(chunks, on_cores(lambda chunk: work(*chunk), chunks, self.cores), strict=True)


def _whole_first_stage(library: Library, tree: Tree) -> tuple[LinearProgram, list[Any], dict[str, slice], Ints]:
    """One copy of each stage's variables and rows for each of its nodes."""
    path, builder, nodes = library.first_stage, Builder(), dict[str, slice]()
    last_column = np.zeros(path.matrix.height, np.intp)
    np.maximum.at(last_column, path.matrix.rows, path.matrix.columns)
    stage_of_row = np.searchsorted(tree.edges[1:-1], last_column, side="right")
    names, places = [], {}
    for route in dict.fromkeys(tree.paths):
        columns = np.empty(0, np.intp)
        for stage, (node, (start, stop)) in enumerate(zip(route, pairwise(tree.edges), strict=True)):
            if is_new := node not in nodes:
                nodes[node], part = slice(builder.width, builder.width + stop - start), slice(start, stop)
                added = builder.columns(stop - start, path.lower[part], path.upper[part], path.is_whole[part])
                builder.pay(added, path.cost[part])
            columns = np.append(columns, np.arange(nodes[node].start, nodes[node].stop))
            if is_new:
                own = np.flatnonzero(stage_of_row == stage)
                rows = builder.rows(len(own), path.row_lower[own], path.row_upper[own])
                kept = stage_of_row[path.matrix.rows] == stage
                entries = rows[np.searchsorted(own, path.matrix.rows[kept])], columns[path.matrix.columns[kept]]
                builder.put(*entries, path.matrix.values[kept])
                names += [(node, library.first_stage_rows[row]) for row in own]
        places[route] = columns
    return builder.build(path.offset), names, nodes, np.array([places[route] for route in tree.paths])


def _cycles(
    library: Library, members: Sequence[tuple[int, int, Sequence[Period]]], places: Ints, first_row: int, accounts: int
) -> tuple[Cycles, Floats]:
    """`members` are each cycle's scenario, first period and periods. Also returns the linking rows' right side."""
    scenarios, firsts = np.array([member[:2] for member in members]).T
    shapes: list[Hashable] = [period.shape for period in members[0][2]]
    states, count, length = library.compiled(shapes[0]).states, len(members), len(shapes)
    starts = first_row + np.arange(count * length * len(states)).reshape(count, length, len(states))
    ends, given = np.roll(starts, -1, axis=1), np.zeros(starts.shape)
    for place, state in enumerate(states):
        if state.initial != "wrap":
            ends[:, -1, place] = UNLINKED
        if state.initial == "free":
            starts[:, 0, place] = UNLINKED
        elif state.initial != "wrap":
            given[:, 0, place] = state.initial
    limits = np.broadcast_to(scenarios[:, None, None] * accounts + np.arange(accounts), (count, length, accounts))
    linking = np.concatenate([starts, ends, limits], axis=2).reshape(count * length, -1)
    blocks = []
    for shape in dict.fromkeys(shapes):
        compiled, ranks = library.compiled(shape), np.flatnonzero(np.tile([each == shape for each in shapes], count))
        cycle, position = np.divmod(ranks, length)
        periods = [members[c][2][p] for c, p in zip(cycle.tolist(), position.tolist(), strict=True)]
        numbers = np.ascontiguousarray(compiled.formulas.evaluate(periods).T)
        blocks.append(
            Blocks(compiled, numbers, places, scenarios[cycle], firsts[cycle] + position, ranks, linking[ranks].T)
        )
    return Cycles(tuple(blocks), scenarios, length, len(states), first_row), given.ravel()
