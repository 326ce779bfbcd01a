"""Multi-stage trees, from branching factors or written out.

A node's decisions begin in some year, and so do the draws of its branches. The scenarios through a node therefore
share every year before its decisions, and none after.
"""

from dataclasses import dataclass
from itertools import pairwise
from math import prod

import numpy as np

from scengep.limits import MOST_SCENARIOS
from scengep.scenarios.options import Tree
from scengep.scenarios.sampling import Branching
from scengep.scenarios.setting import Findings, Setting
from scengep.values import Floats, Ints

ROOT = "ROOT"


@dataclass(frozen=True)
class Leaves:
    names: tuple[str, ...]
    probabilities: Floats
    paths: tuple[tuple[str, ...], ...]
    levels: tuple[Branching, ...]
    factors: dict[str, Floats]  # leaves x years

    @property
    def stage_starts(self) -> Ints:
        return np.array([level.start for level in self.levels])


def grow(tree: Tree, setting: Setting, findings: Findings) -> Leaves | None:
    if prod(tree.branching) > MOST_SCENARIOS:
        message = f"{prod(tree.branching):,} leaves are more than the limit of {MOST_SCENARIOS:,}"
        findings.refuse("tree.branching", message, "Use fewer stages or branches.")
        return None
    if tree.branching:
        routes = list(np.ndindex(*tree.branching))
        names = ["_".join(map(str, route)) for route in routes]
        probabilities, passed = np.ones(len(routes)), []
    else:
        walks = _walk(tree, None)
        depth = max(len(route) for route, _ in walks)
        routes = [route + (0,) * (depth - len(route)) for route, _ in walks]  # a short branch runs on undivided
        passed = [nodes for _, nodes in walks]
        names = [nodes[-1] for nodes in passed]
        probabilities = np.array([prod(tree.nodes[node].probability for node in nodes) for nodes in passed])
    starts = _stage_starts(tree, len(routes[0]), setting, findings)
    if starts is None:
        return None
    factors: dict[str, Floats] = {}
    for leaf, nodes in enumerate(passed):
        for node, start in zip(nodes, starts, strict=False):
            for pattern, factor in tree.nodes[node].factors.items():
                for driver in findings.match(pattern, setting.baselines, f"tree.nodes.{node}.factors"):
                    factors.setdefault(driver, np.ones((len(routes), len(setting.years))))[leaf, start:] *= factor
    paths = tuple(tuple("_".join((ROOT, *map(str, route[:depth]))) for depth in range(len(starts))) for route in routes)
    levels = tuple(
        Branching(start, np.unique(np.array(routes)[:, : depth + 1], axis=0, return_inverse=True)[1].ravel())
        for depth, start in enumerate(starts)
    )
    return Leaves(tuple(names), probabilities / probabilities.sum(), paths, levels, factors)


def _walk(tree: Tree, parent: str | None) -> list[tuple[tuple[int, ...], tuple[str, ...]]]:
    """For each leaf below a node: the position among its siblings, and the name, of every node on the way."""
    children = [name for name, node in tree.nodes.items() if node.parent == parent]
    return [
        ((position, *route), (child, *nodes))
        for position, child in enumerate(children)
        for route, nodes in _walk(tree, child)
    ] or [((), ())]


def _stage_starts(tree: Tree, stages: int, setting: Setting, findings: Findings) -> list[int] | None:
    years = setting.years
    if stages > len(years):
        findings.refuse("tree", f"{stages} levels of branches do not fit in {len(years)} years")
        return None
    if tree.stage_years is None:
        return [len(years) * stage // stages for stage in range(stages)]
    starts = [0, *(years.index(year) if year in years else -1 for year in tree.stage_years)]
    if len(starts) != stages or any(later <= earlier for earlier, later in pairwise(starts)):
        message = f"{stages} levels of branches need {stages - 1} rising years after {years[0]} and up to {years[-1]}"
        findings.refuse("tree.stage_years", message)
        return None
    return starts
