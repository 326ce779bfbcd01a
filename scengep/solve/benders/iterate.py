"""An iterate: the result of operating every block under one plan."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from scengep.solve.benders.subproblem import BlockResult
from scengep.values import Flags, Floats

# Each field, and its name in a checkpoint
STORED = {"plan": "plan", "targets": "targets", "reached": "draws", "costs": "costs", "slack": "slack"}


@dataclass(frozen=True)
class Iterate:
    """Arrays other than the plan have one row for each block."""

    plan: Floats
    targets: Floats  # the linking values that the master gave
    reached: Floats  # and those that the blocks took
    costs: Floats
    slack: Floats

    @classmethod
    def blank(cls, plan: Floats, targets: Floats) -> "Iterate":
        return cls(plan, targets, targets, np.zeros(len(targets)), np.zeros(len(targets)))

    def updated(self, results: Mapping[int, BlockResult], targets: Floats) -> "Iterate":
        reached, costs, slack = self.reached.copy(), self.costs.copy(), self.slack.copy()
        for block, result in results.items():
            reached[block], costs[block], slack[block] = result.reached, result.cost, result.slack
        return Iterate(self.plan, targets, reached, costs, slack)

    def with_blocks(self, other: "Iterate", is_taken: Flags) -> "Iterate":
        """This feasible iterate, with whole feasible scenarios taken from another of the same plan."""
        targets, reached = np.where(is_taken[:, None], [other.targets, other.reached], [self.targets, self.reached])
        return replace(self, targets=targets, reached=reached, costs=np.where(is_taken, other.costs, self.costs))
