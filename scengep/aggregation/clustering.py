"""From a network and its years to an Aggregation, by whichever methods the options name."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from hashlib import blake2b
from pathlib import Path

import numpy as np

from scengep.aggregation.aggregation import Aggregation, Selection, name_clusters
from scengep.aggregation.learned.price_model import PriceModel
from scengep.aggregation.learned.trained import TrainedModel
from scengep.aggregation.mappings import is_saved_aggregation, read_clusters, read_mapping
from scengep.aggregation.network import Network, Signals
from scengep.aggregation.options import AggregationOptions
from scengep.aggregation.time.cutting import Cut, cut_timeline, splits_steps
from scengep.aggregation.time.features import Embed, describe, pool, standardised
from scengep.aggregation.time.periods import disrupted_shares, select_periods
from scengep.aggregation.zones.clusters import check_zone_count, cluster_zones, has_choice, spectral_points, zone_method
from scengep.case.case import Timeline
from scengep.errors import InputError, Problem
from scengep.progress import Progress
from scengep.values import Floats


@dataclass(frozen=True)
class Years:
    """The scenarios' signals, made on demand because there may be too many to hold."""

    signals: Callable[[int], Signals]
    probabilities: Floats

    def __len__(self) -> int:
        return len(self.probabilities)

    def sample(self, most: int = 16) -> Sequence[int]:
        return np.linspace(0, len(self) - 1, min(most, len(self))).round().astype(int).tolist()


@dataclass(frozen=True)
class Clustering:
    """What to cluster and how. `folder` is where the options' files are looked for."""

    network: Network
    timeline: Timeline
    options: AggregationOptions
    folder: Path

    @cached_property
    def cut(self) -> Cut:
        return cut_timeline(self.timeline, self.options.period_hours)

    @property
    def zone_count(self) -> int:
        return self.options.zone_count(len(self.network.zones.nodes))

    @property
    def learns_periods(self) -> bool:
        existing = len(self.cut)
        has_series = bool(self.network.channels)
        return self.options.is_learned and has_series and self.options.period_count(existing) < existing

    @property
    def learns_zones(self) -> bool:
        zones = self.network.zones
        return zone_method(self.options, zones) == "autoencoder" and has_choice(zones, self.zone_count)

    def problems(self) -> list[Problem]:
        """All that is wrong with the options and their files. Nothing is clustered or trained."""
        options = self.options
        problems = [*self._conflicts(), *self._period_problems(), *check_zone_count(self.network.zones, options)]
        readers: list[tuple[str | None, Callable[[Path], object]]] = [
            (options.file, lambda path: read_mapping(path, self.network.zones, self.cut)),
            (options.zone_file, lambda path: read_clusters(path, self.network.zones)),
            (
                options.model,
                (lambda path: PriceModel.load(path, self.network)) if options.method == "learned" else self._read_model,
            ),
        ]
        for file, read in readers:
            try:
                if file:
                    read(self.folder / file)
            except InputError as error:
                problems += error.problems
        return problems

    def model(self, train: Callable[[], TrainedModel]) -> TrainedModel | None:
        """`train` is called only if an autoencoder is needed and no saved one is named."""
        if not (self.learns_periods or self.learns_zones):
            return None
        is_saved = self.options.model and self.options.method != "learned"
        return self._read_model(self.folder / str(self.options.model)) if is_saved else train()

    def embedding(self, model: TrainedModel | None) -> Embed:
        if model and self.learns_periods:
            return model.embed_periods
        return standardised(self.network, self.network.channel_weights(self.options))

    def run(self, years: Years, model: TrainedModel | None, seed: int, progress: Progress) -> Aggregation:
        """For `adaptive`, this is where it starts."""
        options, network, cut = self.options, self.network.zones, self.cut
        if options.file:
            aggregation = read_mapping(self.folder / options.file, network, cut)
            _check_fit(aggregation, self.timeline, years, options.file)
        else:
            selections, notes = self._select(years, self.embedding(model), seed, progress)
            zones = name_clusters(network.nodes, network.nodes)
            aggregation = Aggregation(cut.boundaries, selections, zones, notes=notes)
        if options.segments:
            aggregation = replace(aggregation, segments=options.segments)
        if is_saved_aggregation(options.file):
            return aggregation
        aggregation = replace(aggregation, merge_tolerance=options.merge_tolerance, gas_days=options.gas_days)
        return replace(aggregation, zone_clusters=self._clusters(years, model))

    def _select(
        self, years: Years, embed: Embed, seed: int, progress: Progress
    ) -> tuple[tuple[Selection, ...], tuple[str, ...]]:
        options, network, cut = self.options, self.network, self.cut
        if options.period_count(len(cut)) == len(cut):
            return (Selection(tuple(range(len(cut)))),), ()
        own: dict[int, Selection] = {}
        known: dict[bytes, Selection] = {}  # scenarios that differ only in prices share their periods
        with progress.task("Choosing periods", len(years)) as task:
            for scenario in range(len(years)):
                signals = years.signals(scenario)
                if len(signals.disrupted_steps) or not options.shared:
                    key = blake2b(signals.values.tobytes("A") + signals.disrupted_steps.tobytes()).digest()
                    if key not in known:
                        features = describe(signals, network, cut, embed)
                        known[key] = select_periods(features, cut, signals.disrupted_steps, options, seed)
                    own[scenario] = known[key]
                task.advance()
        if len(own) == len(years):
            selections = tuple(own.values())
        else:
            calm = (scenario for scenario in range(len(years)) if scenario not in own)
            pooled = pool((describe(years.signals(one), network, cut, embed), years.probabilities[one]) for one in calm)
            shared = select_periods(pooled, cut, np.empty(0, np.intp), options, seed)
            selections = tuple(own.get(scenario, shared) for scenario in range(len(years))) if own else (shared,)
        note = f"{len(own)} scenarios with disruptions have their own periods instead of the shared ones."
        return selections, (note,) if options.shared and own else ()

    def _clusters(self, years: Years, model: TrainedModel | None) -> dict[str, str]:
        network, count = self.network.zones, self.zone_count
        if self.options.zone_file:
            return read_clusters(self.folder / self.options.zone_file, network)
        if model and self.learns_zones:
            points = model.place_zones(self.cut.stack(years.signals(scenario).values) for scenario in years.sample())
        elif has_choice(network, count) and zone_method(self.options, network) == "spectral":
            points = spectral_points(network, count)
        else:
            points = network.positions
        return name_clusters(network.nodes, cluster_zones(network, points, count))

    def _read_model(self, path: Path) -> TrainedModel:
        zones = self.zone_count if self.learns_zones else None
        return TrainedModel.load(path, self.network, self.cut, periods=self.learns_periods, zones=zones)

    def _conflicts(self) -> list[Problem]:
        """Keys that would have no effect."""
        options = self.options
        has_zones = options.zones != "all"
        is_learned = options.is_learned or options.zone_method == "autoencoder" or options.method == "learned"
        conflicts = (
            ("file", options.method == "mapping" and not options.file, "the method `mapping` needs a file"),
            ("file", options.method != "mapping" and options.file, "only the method `mapping` reads a file"),
            ("periods", options.file and options.periods, "`file` already says which periods there are"),
            ("zones", options.zone_file and has_zones, "`zone_file` already says which zones there are"),
            (
                "file",
                is_saved_aggregation(options.file) and (has_zones or options.zone_file),
                "a saved aggregation already says which zones there are",
            ),
            ("model", options.model and not is_learned, "this method reads no model"),
            (
                "encoder",
                options.encoder != "auto"
                and options.method != "adaptive"
                and is_learned == (options.encoder == "none"),
                f"the method `{options.method}` cannot use this encoder",
            ),
            (
                "steps",
                options.steps and options.method not in ("learned", "adaptive"),
                "only `learned` and `adaptive` choose steps",
            ),
            ("segments", options.segments and options.merges_steps, "only representative periods have segments"),
        )
        return [Problem(message, key=f"aggregation.{key}") for key, applies, message in conflicts if applies]

    def _period_problems(self) -> list[Problem]:
        options, cut = self.options, self.cut
        if is_saved_aggregation(options.file) or options.merges_steps:
            return []
        count, hours = options.period_count(len(cut)), f"{options.period_hours:g} hours"
        steps = int(np.diff(cut.boundaries).max())
        faults = (
            (
                "period_hours",
                splits_steps(self.timeline, options.period_hours),
                f"{hours} is not a whole number of steps of {self.timeline.step_hours[0]:g} hours",
            ),
            (
                "periods",
                count > len(cut),
                f"{count} periods are asked for, but the year has only {len(cut)} of {hours}",
            ),
            (
                "extreme_periods",
                options.extreme_count(count) >= count and count < len(cut),
                f"they count within the {count} periods, and at least one must be left for the rest of the year",
            ),
            (
                "period_hours",
                bool(self.network.gas_nodes)
                and (options.period_hours % 24 or (options.segments and options.period_hours > 24)),
                "with a gas network, a period must be whole days, and just one day if it has segments",
            ),
            (
                "segments",
                (options.segments or 0) > steps,
                f"{options.segments} segments are asked for, but a period has only {steps} steps",
            ),
        )
        return [Problem(message, key=f"aggregation.{key}") for key, applies, message in faults if applies]


def _check_fit(aggregation: Aggregation, timeline: Timeline, years: Years, file: str) -> None:
    """A mapping made elsewhere must suit these scenarios, and may neither hide a disruption nor spread one."""
    if aggregation.scenario_count not in (1, len(years)):
        message = f"it holds periods for {aggregation.scenario_count} scenarios, and the study has {len(years)}"
        raise InputError(Problem(message, file, remedy="Save one made with `shared = true`, which suits any number."))
    cut = Cut(timeline, aggregation.boundaries)
    for scenario in range(len(years)):
        is_hit = disrupted_shares(cut, years.signals(scenario).disrupted_steps) > 0
        mixed = np.flatnonzero(is_hit != is_hit[list(aggregation.selection(scenario).stand_ins)])
        if len(mixed):
            message = f"in scenario {scenario + 1}, only one of period {mixed[0]} and its representative is disrupted"
            raise InputError(Problem(message, file, remedy="Let a clustering method choose the periods."))
