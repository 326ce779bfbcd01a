"""The order in which a block's rows are eliminated, and the pattern of its Cholesky factor.

The nodes are the block's own rows, and then its border: its linking terms and plan variables, which are not eliminated
here. Fill in the border is paid for like any other, so it counts in the order.
"""

import heapq
from typing import NamedTuple

import numpy as np

from scengep.solve.interior.lanes import kernel
from scengep.values import Ints

_WIDEST = 48  # columns of a supernode
_ZEROS = 0.25  # the share of zeros that a supernode may hold for the sake of being wider


class Pattern(NamedTuple):
    """Nodes are numbered in elimination order. A supernode's panel is a dense array of its nodes x its columns."""

    firsts: Ints  # each supernode's first column. The linking terms are one more supernode, and the plan is not one.
    node_starts: Ints
    nodes: Ints  # of each supernode: its own columns, and then those below them
    offsets: Ints  # of each panel in the workspace; then of the plan's diagonal
    update_starts: Ints  # by supernode
    updates: Ints  # each: target supernode, first and last + 1 position of the nodes that are its columns, `relative`
    relative: Ints  # the positions in the target of the source's nodes
    entries: Ints  # of the own rows' factor below the diagonal: row, column, and place in the workspace
    pivots: Ints  # the places in the workspace of their diagonal


@kernel
def _count_bits(words: np.ndarray) -> int:
    count = 0
    for word in words:
        while word:
            word &= word - np.uint64(1)
            count += 1
    return count


@kernel
def minimum_fill(starts: Ints, members: Ints, own: int, border: int) -> tuple[Ints, Ints, Ints]:
    """Approximate minimum fill (Rothberg and Eisenstat, 1998) on a quotient graph that starts from these cliques.

    Returns the order of the `own` nodes, and the nodes below each pivot as starts and one list.
    """
    cliques = len(starts) - 1
    bits, shared = np.zeros((own, border // 64 + 1), np.uint64), np.zeros(border // 64 + 1, np.uint64)
    pool, used = np.empty(2 * len(members) + own + border, np.int64), 0
    begin, size = np.zeros(cliques + own, np.int64), np.zeros(cliques + own, np.int64)  # of each element in the pool
    element_starts, counts = np.zeros(own + 1, np.int64), np.zeros(own, np.int64)
    for node in members:
        if node < own:
            element_starts[node + 1] += 1
    for node in range(own):
        element_starts[node + 1] += element_starts[node]
    elements, degree = np.empty(element_starts[own], np.int64), np.zeros(own, np.int64)
    for clique in range(cliques):
        begin[clique], shared[:] = used, 0
        for node in members[starts[clique] : starts[clique + 1]]:
            if node < own:
                pool[used] = node
                used += 1
            else:
                shared[(node - own) // 64] |= np.uint64(1) << np.uint64((node - own) % 64)
        size[clique] = used - begin[clique]
        for node in pool[begin[clique] : used]:
            for word in range(len(shared)):
                bits[node, word] |= shared[word]
            if size[clique] > 1:
                elements[element_starts[node] + counts[node]] = clique
                counts[node] += 1
                degree[node] += size[clique] - 1
    score = np.zeros(own, np.int64)
    for node in range(own):
        score[node] = (degree[node] + _count_bits(bits[node])) ** 2
    heap = [score[node] * own + node for node in range(own)]
    heapq.heapify(heap)
    order, below_starts, first_used = np.empty(own, np.int64), np.zeros(own + 1, np.int64), used
    seen, visited, outside = np.full(own, -1), np.full(cliques + own, -1), np.zeros(cliques + own, np.int64)
    for step in range(own):
        value, pivot = divmod(heapq.heappop(heap), own)
        while value != score[pivot]:
            value, pivot = divmod(heapq.heappop(heap), own)
        if used + own + border > len(pool):
            pool = np.concatenate((pool, pool))
        order[step], score[pivot], seen[pivot], new = pivot, -1, step, cliques + step
        begin[new] = used
        for element in elements[element_starts[pivot] : element_starts[pivot] + counts[pivot]]:
            for node in pool[begin[element] : begin[element] + size[element]]:
                if seen[node] != step:
                    seen[node], pool[used] = step, node
                    used += 1
            size[element] = 0
        size[new] = used - begin[new]
        neighbours = pool[begin[new] : used]
        for node in range(border):
            if bits[pivot, node // 64] >> np.uint64(node % 64) & np.uint64(1):
                pool[used] = own + node
                used += 1
        below_starts[step + 1], clique_size = used - first_used, used - begin[new] - 1
        for node in neighbours:
            for element in elements[element_starts[node] : element_starts[node] + counts[node]]:
                if visited[element] != step:
                    visited[element], outside[element] = step, size[element]
                outside[element] -= 1
        for node in neighbours:
            kept, reach, added = element_starts[node], size[new] - 1, 0
            for element in elements[element_starts[node] : element_starts[node] + counts[node]]:
                if outside[element] > 0:
                    elements[kept] = element
                    kept += 1
                    reach += outside[element]
            elements[kept], counts[node] = new, kept + 1 - element_starts[node]
            degree[node] = min(reach, degree[node] + size[new] - 1, own - step - 2)
            for word in range(len(shared)):
                bits[node, word] |= bits[pivot, word]
                shared[word] = bits[node, word] & ~bits[pivot, word]
            added = degree[node] - size[new] + 1 + _count_bits(shared)
            score[node] = max((clique_size + added) ** 2 - clique_size**2, 0)
            heapq.heappush(heap, score[node] * own + node)
    return order, below_starts, pool[first_used:used]


def analyse(starts: Ints, members: Ints, own: int, linking_terms: int, plan: int) -> tuple[Ints, Pattern]:
    """From the cliques of the normal equations. Returns each node's new number, and the pattern."""
    count = own + linking_terms + plan
    if own:
        order, below_starts, below = minimum_fill(starts, members, own, linking_terms + plan)
    else:
        order, below_starts, below = np.empty(0, np.int64), np.zeros(1, np.int64), np.empty(0, np.int64)
    number, heights = np.arange(count), np.diff(below_starts)
    number[order] = np.arange(own)
    parents = np.full(own, count)
    parents[heights > 0] = np.minimum.reduceat(number[below], below_starts[:-1][heights > 0])
    steps, supernode_starts = _supernodes(np.minimum(parents, own).tolist(), heights.tolist())
    number[order[steps]] = np.arange(own)
    columns, rows = np.divmod(np.sort(np.repeat(number[order], heights) * count + number[below]), max(count, 1))

    firsts = np.array([*supernode_starts, own, own + linking_terms])
    widths = np.diff(firsts)
    owner = np.repeat(np.arange(len(widths)), widths)
    is_last = np.isin(columns, firsts[1:-1] - 1)
    parts = (
        (owner[:own], np.arange(own)),
        (owner[columns[is_last]], rows[is_last]),
        (len(widths) - 1, np.arange(own, count)),
    )
    keys = np.sort(np.concatenate([supernode * count + node for supernode, node in parts]))
    holders, nodes = np.divmod(keys, max(count, 1))
    node_starts = np.searchsorted(holders, np.arange(len(widths) + 1))
    offsets = np.append(0, np.cumsum(np.diff(node_starts) * widths))

    # Each run of a panel's nodes that are columns of one later supernode makes one update of that supernode.
    targets = np.append(owner, np.full(plan, -1))[nodes]
    is_new = np.append(True, (np.diff(targets) != 0) | (np.diff(holders) != 0))[: len(nodes)]
    begins = np.flatnonzero(is_new)
    ends, is_update = np.append(begins[1:], len(nodes))[: len(begins)], targets[begins] > holders[begins]
    begins, ends = begins[is_update], ends[is_update]
    sources, lengths = holders[begins], node_starts[holders[begins] + 1] - begins
    relative_starts, hit = np.cumsum(lengths) - lengths, np.repeat(targets[begins], lengths)
    listed = nodes[np.arange(lengths.sum()) + np.repeat(begins - relative_starts, lengths)]
    relative = np.searchsorted(keys, hit * count + listed) - node_starts[hit]
    updates = np.column_stack(
        [targets[begins], begins - node_starts[sources], ends - node_starts[sources], relative_starts]
    )

    # Entries are listed in wavefronts, so that in a solve none has to wait for the one before it.
    depths, (rows, columns) = np.zeros(own + 1, np.intp), np.array([rows, columns])[:, rows < own]
    for pivot, parent in enumerate(np.minimum(parents, own).tolist()):
        depths[parent] = max(depths[parent], depths[pivot] + 1)
    depths = depths[steps]
    rows, columns = np.array([rows, columns])[:, np.argsort(depths[rows] + depths[columns], kind="stable")]
    update_starts = np.searchsorted(sources, np.arange(len(widths)))
    pattern = Pattern(firsts, node_starts, nodes, offsets, update_starts, updates, relative, rows, rows)
    pattern = pattern._replace(
        entries=np.column_stack([rows, columns, place_in_workspace(pattern, rows, columns)]),
        pivots=place_in_workspace(pattern, np.arange(own), np.arange(own)),
    )
    return number, pattern


def place_in_workspace(pattern: Pattern, rows: Ints, columns: Ints) -> Ints:
    """Of entries on or below the diagonal, whose columns are own rows or linking terms."""
    widths, count = np.diff(pattern.firsts), np.int64(pattern.nodes.max(initial=0)) + 1
    owners = np.repeat(np.arange(len(widths)), widths)[columns]
    keys = np.repeat(np.arange(len(widths)), np.diff(pattern.node_starts)) * count + pattern.nodes
    positions = np.searchsorted(keys, owners * count + rows) - pattern.node_starts[owners]
    return pattern.offsets[owners] + positions * widths[owners] + columns - pattern.firsts[owners]


def _supernodes(parents: list[int], heights: list[int]) -> tuple[Ints, list[int]]:
    """Merge pivots into their parents where that adds few zeros. Returns a postorder, and each supernode's start."""
    count = len(parents)
    children: list[list[int]] = [[] for _ in range(count + 1)]
    members, entries = [[pivot] for pivot in range(count)], [height + 1 for height in heights]
    for pivot in range(count):
        apart = []
        for child in sorted(children[pivot], key=lambda each: -heights[each]):
            width = len(members[child]) + len(members[pivot])
            filled = entries[child] + entries[pivot]
            if width <= _WIDEST and filled >= (1 - _ZEROS) * width * (heights[pivot] + (width + 1) / 2):
                members[pivot], entries[pivot] = members[child] + members[pivot], filled
                apart += children[child]
            else:
                apart.append(child)
        children[pivot] = apart
        children[parents[pivot]].append(pivot)
    found, waiting = [], children[count]
    while waiting:
        found.append(pivot := waiting.pop())
        waiting += children[pivot]
    sizes = [len(members[pivot]) for pivot in reversed(found)]
    steps = np.array([step for pivot in reversed(found) for step in members[pivot]], np.intp)
    return steps, np.cumsum([0, *sizes])[:-1].tolist()
