"""The commands on a system study."""

from pathlib import Path

import pandas as pd

from scengep.aggregation.aggregation import Aggregation
from scengep.aggregation.tables import aggregation_tables
from scengep.analysis.analyse import analyse
from scengep.files.atomic import atomic_folder
from scengep.files.tables import write_table
from scengep.models.program import Program
from scengep.pipelines.planned import Planned
from scengep.pipelines.summary import convergence_table, summarise
from scengep.pipelines.system_inputs import Inputs, check_fits, load
from scengep.pipelines.system_job import Job
from scengep.pipelines.system_planner import SystemPlanner, job_for
from scengep.pipelines.system_prices import price_notes
from scengep.pipelines.system_tables import told_apart
from scengep.pipelines.system_warnings import result_warnings
from scengep.result import Result
from scengep.scenarios.operations import scenario_tables
from scengep.solve.control import Control
from scengep.world import world

__all__ = ["Inputs", "aggregate", "evaluate", "load", "program", "run", "train"]


def run(inputs: Inputs, control: Control) -> Result:
    check_fits(inputs)
    return _result(inputs, job_for(inputs, control).plan(), control)


def evaluate(inputs: Inputs, plan_file: Path, control: Control) -> Result:
    return _result(inputs, job_for(inputs, control).evaluate(plan_file), control)


def program(inputs: Inputs) -> Program:
    return job_for(inputs, Control()).program()


def train(inputs: Inputs, out: Path, control: Control) -> None:
    from scengep.aggregation import training

    settings = inputs.settings

    def train_and_save() -> None:
        model = training.train(inputs.case, settings.aggregation, settings.seed, control.progress)
        model.save(out)
        for part, losses in model.losses.items():
            least = min(validation for _, validation in losses)
            control.progress.note(f"The autoencoder of {part}: validation loss {least:.4g} after {len(losses)} rounds.")

    world().on_root(train_and_save)


def aggregate(inputs: Inputs, out: Path, control: Control) -> None:
    inputs = inputs.in_year(len(inputs.case.years) - 1) if inputs.case.years else inputs
    aggregation = Job(inputs, control).aggregate()

    def write() -> None:
        with atomic_folder(out) as folder:
            aggregation.save(folder / "aggregation.json")
            for name, table in _aggregation_tables(inputs, aggregation).items():
                write_table(table, folder / f"{name}.csv")

    world().on_root(write)


def _aggregation_tables(inputs: Inputs, aggregation: Aggregation | None) -> dict[str, pd.DataFrame]:
    zones = inputs.case.tables["zones"][["latitude", "longitude"]].rename_axis("zone").reset_index()
    gas = inputs.case.tables["gas_nodes"][["latitude", "longitude"]].rename_axis("gas_node").reset_index()
    places = {"gas_nodes": gas} if len(gas) else {}
    if aggregation is None:
        return {"zones": zones.assign(cluster=zones["zone"]), **places}
    clustered = zones.assign(cluster=zones["zone"].map(aggregation.zone_clusters))
    conditions = inputs.conditions if inputs.scenarios.disruptions else ()
    return {
        "zones": clustered,
        **places,
        **aggregation_tables(aggregation, inputs.case, inputs.scenarios.names, conditions),
    }


def _result(inputs: Inputs, planned: Planned, control: Control) -> Result:
    settings, scenarios, solution, claim = inputs.settings, inputs.scenarios, planned.solution, planned.claim
    summary = summarise(
        *("system", "minimize", settings.case.money, scenarios.probabilities, solution.outcomes, settings.risk),
        method=solution.method,
        status=solution.status,
        bound=solution.bound,
        surrogate_objective=claim.objective if claim else None,
    )
    labels = {"weather_year": scenarios.weather_years, "demand_case": scenarios.demand_cases}
    tables = planned.tables.finished({name: values for name, values in labels.items() if any(values)}, settings.risk)
    if claim:
        summary["surrogate_bound"] = claim.bound
        tables["outcomes"]["claimed_cost"] = claim.outcomes
    if planned.rounds is not None:
        tables["adaptive_rounds"] = planned.rounds
    if solution.history:
        tables["convergence"] = convergence_table(solution.history)
    figures, found = analyse(
        *(SystemPlanner(inputs, control), scenarios, solution, settings.risk, settings.analysis, control),
        was_optimised=solution.method != "evaluate",
    )
    notes = [*planned.notes, *solution.notes, *result_warnings(tables), *figures.pop("notes")]
    if (loosest := tables["outcomes"]["replay_gap"].max()) > 3 * max(
        settings.solve.target_gap, settings.solve.replay_gap
    ):
        notes.append(
            f"One scenario's cost may be up to {loosest:.2%} above its best under this plan; see `replay_gap`."
        )
    notes += price_notes(set(tables["asset_risk"]["prices"]), settings.risk.weight * (len(scenarios) > 1))
    if planned.tables.hourly_outputs == "worst":
        notes.append('Hourly tables hold the dearest scenario only; `model.hourly_outputs = "all"` keeps all.')
    tables |= _aggregation_tables(inputs, planned.aggregation) | scenario_tables(scenarios) | found
    return Result(
        summary | {"notes": notes, "analysis": figures}, {name: told_apart(it) for name, it in tables.items()}
    )
