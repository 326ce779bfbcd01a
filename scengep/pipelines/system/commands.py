"""The commands on a system study."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from pathlib import Path

import pandas as pd

from scengep.aggregation.aggregation import Aggregation
from scengep.aggregation.reduce import reduce
from scengep.aggregation.tables import aggregation_tables
from scengep.errors import NoPlanError
from scengep.files.atomic import atomic_folder
from scengep.files.tables import write_table
from scengep.models.program import Program
from scengep.pipelines.common import given_solution, result_of
from scengep.pipelines.system.adequacy import adequacy
from scengep.pipelines.system.choose import choose_reduction
from scengep.pipelines.system.inputs import Inputs, check_fits, load
from scengep.pipelines.system.near_optimal import near_optimal
from scengep.pipelines.system.plan import SystemPlanner, find_plan, solve_periods
from scengep.pipelines.system.reliability import plan_to_standard, with_standard
from scengep.pipelines.system.replay import Planned, replay_plan
from scengep.pipelines.system.tables.balance import timeline_table
from scengep.pipelines.system.tables.plan import read_plan
from scengep.pipelines.system.tables.prices import price_notes
from scengep.pipelines.system.tables.study import told_apart
from scengep.pipelines.system.tables.warnings import result_warnings
from scengep.result import Result
from scengep.solve.control import Control
from scengep.solve.solution import Solution

__all__ = ["aggregate", "evaluate", "load", "program", "run", "train"]


def run(inputs: Inputs, control: Control) -> Result:
    check_fits(inputs)
    if not inputs.settings.reliability.is_set:
        return _result(inputs, find_plan(inputs, control), [], control)
    with_cuts, planned, rounds, best = plan_to_standard(inputs, control)
    return with_standard(_result(with_cuts, planned, [], control), inputs, rounds, best)


def evaluate(inputs: Inputs, plan_file: Path, control: Control) -> Result:
    decisions, notes = read_plan(inputs.expansion, plan_file)
    planned = replay_plan(inputs, given_solution(decisions, inputs.scenarios.probabilities), control)
    return _result(inputs, planned, notes, control)


def program(inputs: Inputs) -> Program:
    return inputs.expansion.program()


def train(inputs: Inputs, out: Path, control: Control) -> None:
    from scengep.pipelines.system.train import train_autoencoders, train_price_network

    (train_price_network if inputs.settings.aggregation.method == "learned" else train_autoencoders)(
        inputs, out, control
    )


def aggregate(inputs: Inputs, out: Path, control: Control, formats: Sequence[str] = ()) -> None:
    """`formats` are those in which the reduced study is written too: "study" and "pypsa"."""
    inputs = inputs.in_year(len(inputs.case.years) - 1) if inputs.case.years else inputs
    chosen = choose_reduction(inputs, control)
    (aggregation,) = (solve_periods(inputs, chosen, control) if chosen.adapter else chosen).reduction.aggregations

    def write() -> None:
        with atomic_folder(out) as folder:
            aggregation.save(folder / "aggregation.json")
            for name, table in _aggregation_tables(inputs, aggregation).items():
                write_table(table, folder / f"{name}.csv")
            for note in (*aggregation.notes, *_write_reduced(inputs, aggregation, formats, folder)):
                control.progress.note(f"Note: {note}")

    control.ranks.on_root(write)


def _write_reduced(inputs: Inputs, aggregation: Aggregation, formats: Sequence[str], folder: Path) -> list[str]:
    if not formats:
        return []
    from scengep.pipelines.system.export import write_reduced_networks, write_reduced_study

    small = reduce(inputs.case, inputs.conditions, aggregation, relaxes=False)
    system = replace(inputs.system(), case=small.case, conditions=small.conditions)
    writers = {"study": write_reduced_study, "pypsa": write_reduced_networks}
    return list(dict.fromkeys(note for each in formats for note in writers[each](system, inputs.settings, folder)))


def _aggregation_tables(inputs: Inputs, aggregation: Aggregation | None) -> dict[str, pd.DataFrame]:
    zones = inputs.case.tables["zones"][["latitude", "longitude"]].rename_axis("zone").reset_index()
    gas = inputs.case.tables["gas_nodes"][["latitude", "longitude"]].rename_axis("gas_node").reset_index()
    clusters = zones["zone"].map(aggregation.zone_clusters) if aggregation else zones["zone"]
    tables = {"zones": zones.assign(cluster=clusters, carrier=inputs.case.tables["zones"]["carrier"].to_numpy())} | (
        {"gas_nodes": gas} if len(gas) else {}
    )
    conditions = inputs.conditions if inputs.scenarios.disruptions else ()
    return tables | (
        aggregation_tables(aggregation, inputs.case, inputs.scenarios.names, conditions) if aggregation else {}
    )


def _result(inputs: Inputs, planned: Planned, notes: list[str], control: Control) -> Result:
    settings, scenarios, reduced, figures = inputs.settings, inputs.scenarios, planned.reduced, {}
    labels = {"weather_year": scenarios.weather_years, "demand_case": scenarios.demand_cases}
    tables = planned.tables.finished({name: values for name, values in labels.items() if any(values)}, settings.risk)
    if reduced:
        figures = {"surrogate_objective": reduced.claim.objective, "surrogate_bound": reduced.claim.bound}
        tables["outcomes"]["claimed_cost"] = reduced.claim.outcomes
        tables |= {} if reduced.rounds is None else {"adaptive_rounds": reduced.rounds}
    if planned.rounds is not None:
        tables["rounds"] = planned.rounds
    notes = [*notes, *planned.notes, *result_warnings(tables)]
    if (loosest := tables["outcomes"]["replay_gap"].max()) > 3 * max(
        settings.solve.target_gap, settings.solve.replay_gap
    ):
        notes.append(
            f"One scenario's cost may be up to {loosest:.2%} above its best under this plan; see `replay_gap`."
        )
    notes += price_notes(set(tables["asset_risk"]["prices"]), settings.risk.weight * (len(scenarios) > 1))
    if planned.tables.hourly_outputs == "worst":
        notes.append('Hourly tables hold the most expensive scenario only; `model.hourly_outputs = "all"` keeps all.')
    tables |= {"timeline": timeline_table(inputs.case)} if "load" in tables else {}
    tables |= _aggregation_tables(
        inputs, reduced.reduction.aggregations[0] if reduced and not inputs.case.years else None
    )
    result = result_of(
        settings, scenarios, SystemPlanner(inputs, control), planned.solution, tables, notes, control, **figures
    )
    result = _with_answers(result, inputs, planned.solution, control)
    return Result(result.summary, {name: told_apart(table) for name, table in result.tables.items()})


def _with_answers(result: Result, inputs: Inputs, solution: Solution, control: Control) -> Result:
    """Add the analyses that only a system has."""
    summary, tables, options = deepcopy(dict(result.summary)), dict(result.tables), inputs.settings.analysis
    for name, answer, is_asked in (
        ("adequacy", adequacy, options.adequacy_samples),
        ("near_optimal", near_optimal, options.near_optimal),
    ):
        try:
            if is_asked:
                summary["analysis"][name], found, notes = answer(inputs.expansion, solution, inputs.settings, control)
                summary["notes"], tables = [*summary["notes"], *notes], tables | found
        except NoPlanError as error:
            reason = "Time ran out." if control.ranks.on_root(lambda: control.should_stop) else error
            summary["notes"].append(f"The analysis `{name}` is left out. {reason}")
    return Result(summary, tables)
