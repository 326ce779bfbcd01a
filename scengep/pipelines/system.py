"""A system study from end to end: aggregate, solve, replay, tabulate."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from scengep.aggregation.aggregation import Aggregation
from scengep.aggregation.choose import choose_aggregation
from scengep.aggregation.tables import aggregation_tables
from scengep.errors import NoPlanError
from scengep.files.atomic import atomic_folder
from scengep.files.tables import write_table
from scengep.models.decomposition import Decomposition
from scengep.models.program import Program
from scengep.models.system.program import System, system_program
from scengep.pipelines.summary import convergence_table, summarise
from scengep.pipelines.system_inputs import Inputs, load
from scengep.pipelines.system_plan import plan_table, read_plan
from scengep.pipelines.system_planning import (
    Guess,
    Solved,
    decompose,
    is_small,
    method_for,
    solve_reduced,
    solve_system,
)
from scengep.pipelines.system_tables import Tables
from scengep.result import Result
from scengep.scenarios.operations import scenario_tables
from scengep.solve.control import Control
from scengep.solve.domain import Domain
from scengep.solve.fleet import Library
from scengep.solve.operation import Operation
from scengep.solve.replay import replay
from scengep.solve.solution import Solution, Status, relative_gap
from scengep.solve.stacked import solve_stacked
from scengep.values import Floats
from scengep.world import world

__all__ = ["Inputs", "aggregate", "evaluate", "load", "program", "run", "train"]

_REPAIR_GAP = 0.02


class _InoperableError(NoPlanError):
    """A plan cannot meet the study's firm constraints in some scenario."""


@dataclass(frozen=True)
class _Run:
    inputs: Inputs
    control: Control
    system: System
    decomposition: Decomposition

    @classmethod
    def of(cls, inputs: Inputs, control: Control) -> "_Run":
        system = _system(inputs)
        return cls(inputs, control, system, decompose(system, inputs.settings.solve))

    def solve(self, guess: Guess | None = None, **changes: object) -> Solved:
        settings = self.inputs.settings
        options = settings.solve.model_copy(update=changes)
        return solve_system(self.system, self.decomposition, settings.risk, options, self.control, guess)

    def replay(self, guess: Guess, exact: bool = False) -> Iterator[Operation]:
        """Scenario after scenario, so that hourly results need never be held for all."""
        options, names = self.inputs.settings.solve, self.system.names
        options = options.model_copy(update={"replay_gap": min(options.replay_gap, max(options.target_gap / 10, 1e-9))})
        prices = guess.account_prices
        with self.control.progress.task("Replaying every step", len(names)) as task:
            for scenario, name in enumerate(names):
                own = None if prices is None else prices[min(scenario, len(prices) - 1)]
                only = range(scenario, scenario + 1)
                operation = replay(self.decomposition, guess.plan, options, Control(), own, only, exact)
                if operation.slack[0]:
                    raise _InoperableError(
                        f"The plan cannot be operated in scenario {name}: it breaks {operation.faults[0]}."
                    )
                prices = operation.account_prices
                yield operation
                task.advance()

    def tables(self, plan: Floats, operations: Iterable[Operation]) -> Tables:
        options = self.inputs.options
        table = plan_table(self.system, self.system.investment.capacities_of(plan), options.year)
        tables = Tables(self.system, table, options.hourly_outputs)
        for operation in operations:
            tables.add(operation)
        return tables

    def operate(self, solved: Solved) -> Tables:
        """The tables of a solution of the full problem."""
        if solved.operation:
            return self.tables(solved.plan, [solved.operation])
        settings, is_whole = self.inputs.settings, solved.solution.method == "ef"
        operation = Operation.join(list(self.replay(Guess(solved.plan, None), exact=is_whole)))
        has_integers = Library.of(self.decomposition).first_stage.has_integers
        if (
            is_whole
            and solved.solution.status == "optimal"
            and not has_integers
            and is_small(self.system, settings.solve)
        ):
            # A fixed plan leaves scarcity prices undetermined. The duals of the whole problem settle them.
            _, whole = solve_stacked(self.decomposition, settings.risk, settings.solve, Control())
            operation = replace(operation, prices=whole.prices, account_prices=whole.account_prices)
        return self.tables(solved.plan, [operation])


def run(inputs: Inputs, control: Control) -> Result:
    job, settings = _Run.of(inputs, control), inputs.settings
    if not settings.aggregation.enabled:
        if settings.solve.method == "auto":
            control.progress.note(f"Method chosen from the study's size: {method_for(job.system, settings.solve)}")
        solved = job.solve()
        return _result(job, job.operate(solved), solved.solution)

    aggregation = _aggregation(inputs, control)
    guess, claim = solve_reduced(job.system, aggregation, settings.risk, settings.solve, control)
    notes, gap = [], settings.solve.gap
    if gap is None:
        try:
            return _result(job, job.tables(guess.plan, job.replay(guess)), None, claim, aggregation)
        except _InoperableError as error:
            notes.append(f"The reduced model's plan was repaired at full resolution. {error}")
            gap = _REPAIR_GAP
    solved = job.solve(
        guess, method="benders" if settings.solve.method == "benders" else "auto", solver="highs", gap=gap
    )
    return _result(job, job.operate(solved), solved.solution, claim, aggregation, notes)


def evaluate(inputs: Inputs, plan_file: Path, control: Control) -> Result:
    job = _Run.of(inputs, control)
    capacities, notes = read_plan(job.system, plan_file)
    plan, library = job.system.investment.plan_of(capacities), Library.of(job.decomposition)
    if broken := Domain.of(library.first_stage, job.decomposition.first_stage.scales).broken_rows(plan):
        rules = ", ".join(library.first_stage_rows[row].name for row in broken)
        notes.append(f"The plan was replayed as given, but breaks these limits on what is built: {rules}.")
    if (abs(plan - plan.round())[library.first_stage.integer] > 1e-4).any():
        notes.append("The plan was replayed as given, but is not in whole units.")
    return _result(job, job.tables(plan, job.replay(Guess(plan, None))), None, notes=notes)


def program(inputs: Inputs) -> Program:
    return system_program(_system(inputs))


def train(inputs: Inputs, out: Path, control: Control) -> None:
    from scengep.aggregation.training import train as train_autoencoders

    settings = inputs.settings
    world().on_root(
        lambda: train_autoencoders(inputs.case, settings.aggregation, settings.seed, control.progress).save(out)
    )


def aggregate(inputs: Inputs, out: Path, control: Control) -> None:
    aggregation = _aggregation(inputs, control)

    def write() -> None:
        with atomic_folder(out) as folder:
            aggregation.save(folder / "aggregation.json")
            for name, table in _aggregation_tables(inputs, aggregation).items():
                write_table(table, folder / f"{name}.csv")

    world().on_root(write)


def _system(inputs: Inputs) -> System:
    scenarios = inputs.scenarios
    return System(inputs.case, inputs.conditions, scenarios.names, scenarios.probabilities, inputs.options.whole_units)


def _aggregation(inputs: Inputs, control: Control) -> Aggregation:
    settings, probabilities = inputs.settings, inputs.scenarios.probabilities
    return world().on_root(
        lambda: choose_aggregation(
            inputs.case,
            inputs.conditions,
            probabilities,
            settings.aggregation,
            settings.seed,
            inputs.folder,
            control.progress,
        )
    )


def _aggregation_tables(inputs: Inputs, aggregation: Aggregation | None) -> dict[str, pd.DataFrame]:
    zones = inputs.case.tables["zones"][["latitude", "longitude"]].rename_axis("zone").reset_index()
    if aggregation is None:
        return {"zones": zones.assign(cluster=zones["zone"])}
    clustered = zones.assign(cluster=zones["zone"].map(aggregation.zone_clusters))
    return {"zones": clustered, **aggregation_tables(aggregation, inputs.case, inputs.scenarios.names)}


def _result(
    job: _Run,
    gathered: Tables,
    solution: Solution | None,
    claim: Solution | None = None,
    aggregation: Aggregation | None = None,
    notes: Iterable[str] = (),
) -> Result:
    """`solution` is of the full problem and `claim` of the reduced one; an evaluation has neither."""
    settings, scenarios, costs = job.inputs.settings, job.inputs.scenarios, gathered.costs
    objective = settings.risk.objective(costs, scenarios.probabilities, "minimize")
    bound = None if solution is None or solution.bound is None else min(solution.bound, objective)
    last = solution or claim
    status: Status = "time_limit" if last and last.status == "time_limit" else "feasible"
    if bound is not None and relative_gap(objective, bound) <= settings.solve.target_gap + 1e-8:
        status = "optimal"
    summary = summarise(
        *("system", "minimize", settings.case.money, scenarios.probabilities, costs, settings.risk),
        method=last.method if last else "replay",
        status=status,
        bound=bound,
        surrogate_objective=claim.objective if claim else None,
    )
    notes = [*job.inputs.notes, *(aggregation.notes if aggregation else ()), *notes]
    if gathered.hourly_outputs == "worst":
        notes.append('Hourly tables hold the dearest scenario only; `model.hourly_outputs = "all"` keeps all.')
    labels = {"weather_year": scenarios.weather_years, "demand_case": scenarios.demand_cases}
    tables = gathered.finished({name: values for name, values in labels.items() if any(values)}, settings.risk)
    if claim:
        summary["surrogate_bound"] = claim.bound
        tables["outcomes"]["claimed_cost"] = claim.outcomes
    if solution and solution.history:
        tables["convergence"] = convergence_table(solution.history)
    tables |= _aggregation_tables(job.inputs, aggregation) | scenario_tables(scenarios)
    return Result(summary | {"notes": notes}, tables)
