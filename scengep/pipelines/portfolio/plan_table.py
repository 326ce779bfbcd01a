"""A portfolio plan as a table: written for the user, and read back to be evaluated."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from scengep.models.portfolio.portfolio import Portfolio
from scengep.models.portfolio.program import built_mw, path_decisions
from scengep.models.stages import scenarios_by_node, stages_of
from scengep.pipelines.plan_file import PlanFile, PlanRow
from scengep.pipelines.portfolio.contracts import check_cover, read_signed
from scengep.pipelines.yearly import deciders
from scengep.scenarios.scenario_set import ScenarioSet
from scengep.values import Floats

_TOLERANCE_MW = 1e-3


def plan_table(portfolio: Portfolio, scenarios: ScenarioSet, decisions: Mapping[str, Floats]) -> pd.DataFrame:
    rows = []
    for node, passing in scenarios_by_node(scenarios).items():
        built = built_mw(portfolio, path_decisions(scenarios, decisions, passing[0]))
        capacity, probability = portfolio.capacity_mw(built), scenarios.probabilities[passing].sum()
        rows += [
            (name, portfolio.years[step], node, probability, built[row, step], capacity[row, step])
            for row, name in enumerate(portfolio.names)
            for step in stages_of(scenarios, passing[0])[node]
        ]
    table = pd.DataFrame(rows, columns=["asset", "year", "node", "probability", "built_mw", "capacity_mw"])
    return table if scenarios.paths else table.drop(columns=["node", "probability"])


def read_plan(portfolio: Portfolio, scenarios: ScenarioSet, path: Path) -> tuple[dict[str, Floats], list[str]]:
    """Each node's decisions, and notes on what the file left open."""
    file = PlanFile(path, portfolio.names, deciders(scenarios), ("capacity_mw", "built_mw"))
    decisions, capacities = dict[str, Floats](), []
    for index in sorted({passing[0] for passing in scenarios_by_node(scenarios).values()}):
        stages = stages_of(scenarios, index)
        nodes = [node for node, steps in stages.items() for _ in steps]
        built = np.zeros(portfolio.shape)
        for row, name in enumerate(portfolio.names):
            given = [file.rows.get((name, year, node)) for year, node in zip(portfolio.years, nodes, strict=True)]
            built[row] = _builds(portfolio, row, given, file)
        capacities.append(portfolio.capacity_mw(built))
        for node, steps in stages.items():
            own = built[:, steps].T.ravel()
            if np.abs(decisions.setdefault(node, own) - own).max() > _TOLERANCE_MW:
                message = f"the branches after {node} need different plant to be ordered before they are known"
                file.refuse(None, None, message, "Give `built_mw`.")
    file.raise_problems()
    is_complete = len(file.rows) == sum(map(len, decisions.values()))
    (signed, notes), root = read_signed(portfolio, path), next(iter(decisions))
    for capacity in capacities:
        check_cover(portfolio, signed, capacity, path)
    notes += [] if is_complete else ["Nothing is built for the assets and years that the plan leaves out."]
    return decisions | {root: np.append(signed, decisions[root])}, notes


def _builds(portfolio: Portfolio, row: int, given: list[PlanRow | None], file: PlanFile) -> Floats:
    """One technology's builds along one path: as stated, or else as its capacities imply."""
    name, options, service = portfolio.names[row], portfolio.options, portfolio.in_service[row]
    lag = int(portfolio.column("construction_years")[row])
    is_limited = options.formulation > 1 or options.mix.capacity_limits
    max_mw = portfolio.column("max_mw")[row] if is_limited else np.inf
    amounts = [each.amounts if each else {} for each in given]
    built = np.array([each.get("built_mw", 0.0) for each in amounts])

    def refuse(step: int, column: str, message: str, remedy: str | None = None) -> None:
        file.refuse(given[step], column, f"{name!r} in {portfolio.years[step]}: {message}", remedy)

    for step in np.flatnonzero(built < -_TOLERANCE_MW).tolist():
        refuse(step, "built_mw", f"{built[step]:g} MW is negative")
    for step in np.flatnonzero((built > _TOLERANCE_MW) & ~service.any(axis=0)).tolist():
        refuse(step, "built_mw", "this plant would be finished after the horizon")
    built = np.maximum(built, 0) * service.any(axis=0)
    for step, each in enumerate(amounts):
        capacity = portfolio.existing_mw[row, step] + service[step] @ built
        wanted = each.get("capacity_mw", capacity)
        if step >= lag and "built_mw" not in amounts[step - lag] and wanted > capacity:
            built[step - lag], capacity = (wanted - capacity) / service[step, step - lag], wanted
        if abs(wanted - capacity) > _TOLERANCE_MW + 1e-6 * capacity:
            message = f"the plan says {wanted:g} MW, but existing plant and its builds make {capacity:g} MW"
            remedy = "Plant cannot close early or be finished early. If you edited one column, remove the other."
            refuse(step, "capacity_mw", message, remedy)
            break
        if capacity > max_mw + _TOLERANCE_MW:
            refuse(step, "capacity_mw", f"{capacity:g} MW is above its `max_mw` of {max_mw:g}")
            break
    return built
