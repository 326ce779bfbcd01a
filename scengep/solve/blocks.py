"""A decomposition as one block-angular linear program, which is never assembled.

Each block has its own columns and rows. Blocks share the plan, and meet in linking rows: one for each state that is
handed from a block to the next, and one for each annual budget of each subproblem. A subproblem is the operation of
one scenario or, where a pathway's scenarios share years, of one distinct year. A rank holds only its own subproblems.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, TypeVar

import numpy as np

from scengep.models.decomposition import Block, Decomposition
from scengep.mpi import Communicator
from scengep.risk import Risk
from scengep.solve.first_stage import FirstStageProgram, first_stage_program
from scengep.solve.lp.compile import CompiledBlock, Expressions, compiled_block
from scengep.solve.scipy_modules import sparse
from scengep.solve.threads import on_cores
from scengep.values import Floats, Ints

T = TypeVar("T")

UNLINKED = -1  # the last linking row limits nothing, and takes the linking terms that nothing depends on
_CHUNK_NUMBERS = 250_000  # rows x blocks that are worked on at a time, so that they stay in the cache


class Operator:
    """Linear expressions, applied to many blocks at once. Arrays have a column for each block."""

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
class BlockGroup:
    """Blocks that share one compiled model and the same plan variables."""

    compiled: CompiledBlock
    numbers: Floats  # formulas x blocks
    places: Ints  # the position in the whole plan of each of the model's plan variables
    subproblems: Ints  # of each block, counted among this rank's
    positions: Ints  # of each block within its subproblem
    serials: Ints  # of each block within its `Cycles`
    linking: Ints  # linking terms x blocks: the linking row that each enters

    @cached_property
    def body(self) -> Operator:
        return self.operator(self.compiled.body)

    @cached_property
    def linking_terms(self) -> Operator:
        return self.operator(self.compiled.linking_terms)

    @cached_property
    def cost(self) -> Operator:
        return self.operator(self.compiled.cost)

    @cached_property
    def outputs(self) -> dict[str, Operator]:
        return {name: self.operator(each) for name, each in self.compiled.outputs.items()}

    def operator(self, expressions: Expressions) -> Operator:
        return Operator(expressions, len(self.compiled.variables))


@dataclass(frozen=True, eq=False)
class Cycles:
    """Cycles of equally many blocks of the same shapes. Their blocks are counted cycle after cycle."""

    groups: tuple[BlockGroup, ...]
    subproblems: Ints  # of each cycle
    length: int
    states: int
    first_row: int  # their linking rows run from here, block by block, for the states that each block starts from


Chunk = tuple[BlockGroup, slice]  # some of its blocks
Values = Callable[[BlockGroup, slice], Floats]  # columns x blocks, or rows x blocks


@dataclass(frozen=True, eq=False)
class BlockProgram(FirstStageProgram):
    ranks: Communicator
    cores: int
    own: range  # this rank's subproblems
    cycles: tuple[Cycles, ...]
    budget_names: tuple[str, ...]
    penalties: Floats  # for exceeding each annual budget
    linking_lower: Floats  # the annual budgets come first, subproblem by subproblem
    linking_upper: Floats
    linking_subproblems: Ints

    @property
    def groups(self) -> Iterator[BlockGroup]:
        return (group for cycles in self.cycles for group in cycles.groups)

    def budgets_of(self, linking: np.ndarray) -> np.ndarray:
        """The annual budgets' part of a vector over linking rows, as a view: own subproblems x budgets."""
        return linking[: len(self.own) * len(self.penalties)].reshape(len(self.own), len(self.penalties))

    def label(self, group: BlockGroup, place: int) -> str:
        scenario, year = np.argwhere(self.subproblems_of == self.own[group.subproblems[place]])[0]
        within = f"year {year + 1} of " * self.is_split
        return f"block {group.positions[place] + 1} of {within}scenario {self.decomposition.names[scenario]}"

    def map_chunks(self, work: Callable[[BlockGroup, slice], T]) -> Iterator[tuple[Chunk, T]]:
        """Work through this rank's blocks, a few at a time and on all its cores."""
        chunks = []
        for group in self.groups:
            height = max(len(group.compiled.constraints), len(group.compiled.variables), 1)
            size = max(_CHUNK_NUMBERS // height, 16)
            chunks += [(group, slice(start, start + size)) for start in range(0, len(group.subproblems), size)]
        return zip(chunks, on_cores(lambda chunk: work(*chunk), chunks, self.cores), strict=True)


def block_program(
    decomposition: Decomposition, risk: Risk, ranks: Communicator, cores: int, splits: bool = False
) -> BlockProgram:
    """Collective. `splits` makes a subproblem of each distinct year of a pathway."""
    stage, found, years = first_stage_program(decomposition, risk, splits), defaultdict(list), decomposition.years
    own = ranks.share(len(stage.subproblem_places))
    firsts = np.unique(stage.subproblems_of, return_index=True)[1]
    parts = [divmod(int(firsts[each]), stage.subproblems_of.shape[1]) for each in own]
    for number, (scenario, year) in enumerate(parts):
        if splits and years:
            blocks, layout = years.blocks(scenario, year), years.layout(scenario, year)
        else:
            blocks, layout = decomposition.blocks(scenario), decomposition.layout(scenario)
        for start, stop in pairwise(accumulate(layout, initial=0)):
            key = tuple(block.shape for block in blocks[start:stop]), stage.subproblem_places[own[number]].tobytes()
            found[key].append((number, start, blocks[start:stop]))
    budgets = compiled_block(decomposition, next(iter(found))[0][0]).budgets if found else ()
    facts = ranks.gather([(each.name, each.limit, each.penalty) for each in budgets])[-1]
    limits = np.tile(np.array([limit for _, limit, _ in facts], float), (len(own), 1))
    for row, (scenario, year) in zip(limits, parts, strict=True):  # a budget of another year limits nothing
        if splits and years:
            row[np.arange(len(row)) * years.count // max(len(row), 1) != year] = np.inf
        elif decomposition.used_budgets:
            row[~decomposition.used_budgets(scenario).any(axis=0)] = np.inf
    limits = limits.ravel()
    lower, upper = [np.full(len(limits), -np.inf)], [limits]
    owners, cycles = [np.repeat(np.arange(len(own)), len(facts))], []
    for members in found.values():
        places = stage.subproblem_places[own[members[0][0]]]
        each, starts = _cycles(decomposition, members, places, sum(map(len, upper)), len(facts))
        cycles.append(each)
        lower.append(starts)
        upper.append(starts)
        owners.append(np.repeat(each.subproblems, each.length * each.states))
    return BlockProgram(
        **vars(stage),
        ranks=ranks,
        cores=cores,
        own=own,
        cycles=tuple(cycles),
        budget_names=tuple(name for name, _, _ in facts),
        penalties=np.minimum([penalty for _, _, penalty in facts], decomposition.most_penalties),
        linking_lower=np.concatenate([*lower, [-np.inf]]),
        linking_upper=np.concatenate([*upper, [np.inf]]),
        linking_subproblems=np.concatenate([*owners, [0]]),
    )


def _cycles(
    decomposition: Decomposition,
    members: Sequence[tuple[int, int, Sequence[Block]]],
    places: Ints,
    first_row: int,
    budgets: int,
) -> tuple[Cycles, Floats]:
    """`members` are each cycle's subproblem, first block and blocks. Also returns the linking rows' right side."""
    subproblems, firsts = np.array([member[:2] for member in members]).T
    shapes: list[Hashable] = [block.shape for block in members[0][2]]
    states, count, length = compiled_block(decomposition, shapes[0]).states, len(members), len(shapes)
    starts = first_row + np.arange(count * length * len(states)).reshape(count, length, len(states))
    ends, given = np.roll(starts, -1, axis=1), np.zeros(starts.shape)
    for place, state in enumerate(states):
        if state.initial != "wrap":
            ends[:, -1, place] = UNLINKED
        if state.initial == "free":
            starts[:, 0, place] = UNLINKED
        elif state.initial != "wrap":
            given[:, 0, place] = state.initial
    limits = np.broadcast_to(subproblems[:, None, None] * budgets + np.arange(budgets), (count, length, budgets))
    linking = np.concatenate([starts, ends, limits], axis=2).reshape(count * length, -1)
    groups = []
    for shape in dict.fromkeys(shapes):
        compiled, serials = (
            compiled_block(decomposition, shape),
            np.flatnonzero(np.tile([each == shape for each in shapes], count)),
        )
        cycle, position = np.divmod(serials, length)
        blocks = [members[c][2][p] for c, p in zip(cycle.tolist(), position.tolist(), strict=True)]
        numbers = np.ascontiguousarray(compiled.formulas.evaluate(blocks).T)
        groups.append(
            BlockGroup(
                compiled, numbers, places, subproblems[cycle], firsts[cycle] + position, serials, linking[serials].T
            )
        )
    return Cycles(tuple(groups), subproblems, length, len(states), first_row), given.ravel()
