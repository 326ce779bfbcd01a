"""Which tree node decides in which years of a yearly scenario set. Two stages are a tree of one node."""

from collections import defaultdict
from itertools import pairwise

from scengep.models.program import ROOT
from scengep.scenarios.scenario_set import ScenarioSet


def stages_of(scenarios: ScenarioSet, index: int) -> dict[str, range]:
    """The nodes that a scenario passes, each with the positions of the years it decides for."""
    if scenarios.paths is None or scenarios.stage_starts is None:
        return {ROOT: range(len(scenarios.times))}
    edges = pairwise([*scenarios.stage_starts.tolist(), len(scenarios.times)])
    return {node: range(*edge) for node, edge in zip(scenarios.paths[index], edges, strict=True)}


def scenarios_by_node(scenarios: ScenarioSet) -> dict[str, list[int]]:
    """The scenarios that pass through each node."""
    passing = defaultdict(list)
    for index in range(len(scenarios)):
        for node in scenarios.paths[index] if scenarios.paths else (ROOT,):
            passing[node].append(index)
    return dict(passing)
