"""Choosing the aggregation of a case."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from scengep.aggregation.aggregation import Aggregation
from scengep.aggregation.case_network import network_of
from scengep.aggregation.clustering import Clustering, Years
from scengep.aggregation.learned.trained import TrainedModel
from scengep.aggregation.learned.training import check_years, train, train_on_years
from scengep.aggregation.options import AggregationOptions
from scengep.aggregation.time.adaptive import Adapter
from scengep.case.case import Case, Conditions
from scengep.errors import InputError, Problem
from scengep.progress import Progress
from scengep.values import Floats


def check_aggregation(case: Case, options: AggregationOptions, folder: Path) -> list[Problem]:
    """Everything that can be found wrong without clustering or training."""
    if not options.enabled:
        return []
    if case.has_empty_steps:
        remedy = 'Set `aggregation.method = "none"`, or remove those steps.'
        return [Problem("steps of no length cannot be aggregated", key="aggregation.method", remedy=remedy)]
    clustering = Clustering(network_of(case).network, case.timeline, options, folder)
    problems = [*clustering.problems(), *check_years(case, options)]
    if options.segments and (len(case.committed) or len(case.tables["flexible_demand"])):
        message = "segments differ in length, and committed plant and flexible demand need steps of one length"
        problems.append(Problem(message, key="aggregation.segments", remedy="Remove this key."))
    return problems


@dataclass(frozen=True)
class Choice:
    aggregation: Aggregation
    adapter: Adapter | None  # for `adaptive` and `learned`, which only start from `aggregation`


def choose(
    case: Case,
    conditions: Sequence[Conditions],
    probabilities: Floats,
    options: AggregationOptions,
    seed: int,
    folder: Path,
    progress: Progress,
) -> Choice:
    """`conditions` is read one scenario at a time. With aggregation off, every period and zone stands for itself."""
    if problems := check_aggregation(case, options, folder):
        raise InputError(problems)
    if not options.enabled:
        options = AggregationOptions(method="kmedoids", periods="all")
    view = network_of(case)
    clustering = Clustering(view.network, case.timeline, options, folder)
    years = Years(lambda scenario: view.signals(conditions[scenario]), np.asarray(probabilities, dtype=float))

    def train_now() -> TrainedModel:
        if options.training_years or options.validation_years:
            return train(case, options, seed, progress)
        return train_on_years(clustering, years, seed, progress)

    model = clustering.model(train_now)
    aggregation = clustering.run(years, model, seed, progress)
    unused = ["The year keeps its order in `steps`, so `periods` is not used."] * bool(
        options.steps and options.periods
    )
    aggregation = replace(aggregation, notes=(*aggregation.notes, *unused, *_losses(case, aggregation)))
    if options.method not in ("adaptive", "learned") or not (aggregation.drops_periods or aggregation.merges_zones):
        return Choice(aggregation, None)
    return Choice(aggregation, Adapter.of(clustering, years, clustering.embedding(model), aggregation, seed))


def _losses(case: Case, aggregation: Aggregation) -> list[str]:
    """Features of the case that the reduced model cannot keep."""
    notes = []
    if aggregation.merges_zones and case.tables["lines"]["reactance"].notna().any():
        notes.append("Between merged zones flow is freely controlled: DC power flow holds only on the full network.")
    if aggregation.drops_periods and any(
        case.tables[table]["initial_level_mwh"].notna().any() for table in ("storage", "stores")
    ):
        notes.append("On representative periods, storage with an initial level ends the year where it began.")
    return notes
