"""Ward's clustering along the edges of a graph: zones along lines, and steps along time."""

from collections.abc import Iterable

import numpy as np

from scengep.aggregation.network import Edge
from scengep.values import Floats, Ints


def join_neighbours(points: Floats, edges: Iterable[Edge], count: int, sizes: Floats | None = None) -> Ints:
    """Labels from 0. Each step joins the two adjacent clusters whose union adds the least variance.

    So clusters are connected and none is empty. There are `count` of them, unless the graph has more parts.
    """
    centres = points.astype(float)
    sizes = np.ones(len(points)) if sizes is None else sizes.astype(float)
    labels = np.arange(len(points))

    def added_variance(one: int, other: int) -> float:
        gap = centres[one] - centres[other]
        # The tiny term lets small clusters join first where the points do not tell them apart.
        return (gap @ gap + 1e-18) * sizes[one] * sizes[other] / (sizes[one] + sizes[other])

    costs = {(min(edge), max(edge)): added_variance(*edge) for edge in edges}
    for _ in range(len(points) - count):
        if not costs:
            break
        kept, gone = min(costs, key=costs.__getitem__)
        centres[kept] += (centres[gone] - centres[kept]) * sizes[gone] / (sizes[kept] + sizes[gone])
        sizes[kept] += sizes[gone]
        labels[labels == gone] = kept
        touching = [edge for edge in costs if kept in edge or gone in edge]
        for edge in touching:
            del costs[edge]
        for other in sorted({node for edge in touching for node in edge} - {kept, gone}):
            costs[min(kept, other), max(kept, other)] = added_variance(kept, other)
    return np.unique(labels, return_inverse=True)[1]
