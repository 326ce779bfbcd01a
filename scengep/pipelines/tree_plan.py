"""Whether a tree's plan is replayed on the tree for which it was made."""

from pathlib import Path

import numpy as np

from scengep.errors import InputError
from scengep.files.tables import read_table
from scengep.scenarios.operations import scenario_tables
from scengep.scenarios.scenario_set import ScenarioSet


def tree_notes(plan_file: Path, scenarios: ScenarioSet) -> list[str]:
    """A plan names its nodes, but not what happened before them. Only the tables beside it can tell."""
    plan = read_table(plan_file, ("node",))
    if not scenarios.paths or "node" not in plan.columns or len(set(plan.texts("node"))) < 2:
        return []
    consequence = "each node takes decisions that were meant for another history, and the figures say little"
    if not (beside := plan_file.with_name("scenarios.csv")).is_file():
        return [
            "The plan's nodes were matched with this study's tree by name alone, as no scenarios.csv lies beside it. "
            f"If it was made on other draws (another seed or other [scenarios]), {consequence}."
        ]
    if _holds(beside, scenarios):
        return []
    return [f"The plan was made on a tree with other draws (see the scenarios.csv beside it), so {consequence}."]


def _holds(file: Path, scenarios: ScenarioSet) -> bool:
    own = scenario_tables(scenarios)["scenarios"].drop(columns="probability")
    try:
        table = read_table(file)
    except InputError:
        return False
    if len(table.rows) != len(own) or set(table.columns) - {"probability"} != set(own):
        return False
    return all(
        np.allclose(table.numbers(name, []), cells)
        if name in scenarios.drivers
        else table.texts(name) == [*map(str, cells)]
        for name, cells in own.items()
    )
