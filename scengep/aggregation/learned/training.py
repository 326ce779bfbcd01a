"""Training the autoencoders on historical years."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from scengep.aggregation.case_network import network_of
from scengep.aggregation.clustering import Clustering, Years
from scengep.aggregation.learned.trained import TrainedModel
from scengep.aggregation.network import Network, Signals
from scengep.aggregation.options import AggregationOptions
from scengep.aggregation.time.cutting import Cut
from scengep.aggregation.zones.clusters import has_choice
from scengep.case.case import Case
from scengep.errors import InputError, Problem
from scengep.progress import Progress

_VALIDATION_SHARE = 0.2
_MOST_TRAINING_PERIODS = 4000
_MOST_VALIDATION_PERIODS = 300


def check_years(case: Case, options: AggregationOptions) -> list[Problem]:
    known = ", ".join(case.weather_years) or "none with a label"
    problems = [
        Problem(f"there is no weather year '{year}'", key=f"aggregation.{key}", remedy=f"The case has {known}.")
        for key in ("training_years", "validation_years")
        for year in getattr(options, key)
        if year not in case.weather_years
    ]
    key = "aggregation.validation_years"
    if both := [year for year in options.validation_years if year in options.training_years]:
        problems.append(Problem(f"'{both[0]}' is also a training year, so it can validate nothing", key=key))
    elif not training_years_of(case, options):
        problems.append(Problem("no year is left to train on", key=key))
    return problems


def train(case: Case, options: AggregationOptions, seed: int, progress: Progress) -> TrainedModel:
    """Train on the case's recorded years, in all demand cases: for periods, and for zones if some are to merge."""
    view = network_of(case)
    # A study may already name the model that is about to be made.
    options = options.model_copy(update={"model": None, "file": None, "zone_file": None, "steps": None})
    encoder = "nodes" if options.encoder == "nodes" else "graph"
    options = options.model_copy(update={"method": "adaptive", "encoder": encoder})
    clustering = Clustering(view.network, case.timeline, options, Path())
    if problems := [*clustering.problems(), *check_years(case, options)]:
        raise InputError(problems)
    if not view.network.channels:
        raise InputError(Problem("the case has no demand and no profiles to train on"))

    def recorded(labels: Sequence[str]) -> Years:
        keys = [(year, demand_case) for year in labels for demand_case in case.demand_cases]
        return Years(lambda index: view.signals(case.conditions(*keys[index])), np.ones(len(keys)))

    parts = ["periods", "zones"] if has_choice(view.network.zones, clustering.zone_count) else ["periods"]
    training, validation = recorded(training_years_of(case, options)), recorded(options.validation_years)
    return _train(clustering, parts, training, validation, seed, progress)


def train_on_years(clustering: Clustering, years: Years, seed: int, progress: Progress) -> TrainedModel:
    """Train just what `clustering` needs, on a sample of the years that it is about to cluster."""
    parts = ["periods"] * clustering.learns_periods + ["zones"] * clustering.learns_zones
    sample = years.sample()
    sampled = Years(lambda index: years.signals(sample[index]), years.probabilities[sample])
    return _train(clustering, parts, sampled, None, seed, progress)


def training_years_of(case: Case, options: AggregationOptions) -> Sequence[str]:
    return options.training_years or [year for year in case.weather_years if year not in options.validation_years]


def _train(
    clustering: Clustering, parts: list[str], training: Years, validation: Years | None, seed: int, progress: Progress
) -> TrainedModel:
    network, options, cut = clustering.network, clustering.options, clustering.cut
    random = np.random.default_rng(seed)
    dates = held_dates = random.permutation(np.flatnonzero(cut.is_whole))
    if not validation and len(dates) > 1:
        # The same dates are held out of every year, since scenarios may share their weather.
        held_dates, dates = np.split(dates, [max(round(_VALIDATION_SHARE * len(dates)), 1)])
    examples = _examples(training, cut, dates, _MOST_TRAINING_PERIODS, random)
    held_out = _examples(validation or training, cut, held_dates, _MOST_VALIDATION_PERIODS, random)

    slots = cut.slots.shape[1]
    sizes = {part: options.latent_size if part == "periods" else clustering.zone_count for part in parts}
    weights, losses = {}, {}
    for part, size in sizes.items():
        with progress.task(f"Training the autoencoder of {part}", options.training_rounds) as task:
            from scengep.aggregation.learned.autoencoders import AUTOENCODERS
            from scengep.aggregation.learned.fitting import fit

            graph = network.zones if part == "zones" else network

            def build(part: str = part, size: int = size, graph: Network = graph) -> Any:
                module = AUTOENCODERS[part](graph, slots, network.channel_weights(options), size)
                return module.forget_edges() if options.encoder == "nodes" else module

            seen, unseen = (each[:, : len(graph.nodes)] for each in (examples, held_out))
            weights[part], losses[part] = fit(build, graph, seen, unseen, options.training_rounds, seed, task)
    return TrainedModel(network, slots, float(cut.hours.max()), sizes, weights, losses)


def _examples(years: Years, cut: Cut, dates: np.ndarray, most: int, random: np.random.Generator) -> np.ndarray:
    """Periods x nodes x channels x slots, drawn evenly from the years."""
    each = min(len(dates), max(most // len(years), 1))
    signals: Iterable[Signals] = map(years.signals, range(len(years)))
    drawn = [cut.stack(year.values)[random.choice(dates, each, replace=False)].astype(np.float32) for year in signals]
    return np.concatenate(drawn)
