"""Aggregation on its own, for a model that lives elsewhere: DataFrames and an edge list in, a mapping out."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scengep.aggregation.aggregation import Aggregation
from scengep.aggregation.clustering import Clustering, Years
from scengep.aggregation.learned.trained import TrainedModel
from scengep.aggregation.learned.training import train_on_years
from scengep.aggregation.network import Channel, Network, Role, Signals, undirected
from scengep.aggregation.options import AggregationOptions
from scengep.aggregation.time.reduce import reduce_time
from scengep.case.case import Conditions, Timeline
from scengep.errors import InputError, Problem
from scengep.progress import Progress


@dataclass(frozen=True)
class NetworkSeries:
    """Series on a graph. Columns are (node, kind) pairs, or plain nodes if all are demand. Nodes are taken as text."""

    years: pd.DataFrame | Sequence[pd.DataFrame]  # equally likely, and alike in columns and length
    edges: Iterable[tuple[Any, Any]] = ()
    coordinates: Mapping[Any, tuple[float, float]] | None = None  # latitude and longitude
    step_hours: float | None = None  # default: the spacing of a DatetimeIndex, or 1
    demand: Collection[str] = ("demand", "load")  # kinds that add up over a cluster; the others are averaged
    supply: Collection[str] = ("wind", "solar")  # kinds whose lows make a period hard

    def __post_init__(self) -> None:
        object.__setattr__(self, "edges", [(str(start), str(end)) for start, end in self.edges])
        if problems := self._problems():
            raise InputError(problems)

    def aggregate(self, *, seed: int = 0, **options: Any) -> Aggregation:
        """`options` are the keys of a study's [aggregation] section. The method defaults to k-medoids."""
        clustering = self._clustering(options if "file" in options else {"method": "kmedoids", **options})
        years = self._signals(clustering.network)
        if clustering.options.method in ("adaptive", "learned"):
            remedy = "Choose another method, or run a study."
            raise InputError(
                Problem(
                    f"`{clustering.options.method}` needs a model to solve", key="aggregation.method", remedy=remedy
                )
            )
        model = clustering.model(lambda: train_on_years(clustering, years, seed, Progress()))
        return clustering.run(years, model, seed, Progress())

    def train(self, *, seed: int = 0, **options: Any) -> TrainedModel:
        """Autoencoders to save, and to name as `model` when other years are aggregated."""
        clustering = self._clustering({"method": "autoencoder", **options})
        return train_on_years(clustering, self._signals(clustering.network), seed, Progress())

    def apply(self, aggregation: Aggregation, year: int = 0) -> tuple[pd.DataFrame, pd.DataFrame]:
        """One year's series on the representative periods and clusters, and the hours of each of those rows.

        Both are indexed by (period, step). The second has the columns `step_hours` and `weight_hours`.
        """
        frame, clusters = self._frames[year], aggregation.zone_clusters
        self._check_fit(aggregation)
        series = {kind: frame.to_numpy(float)[:, places] for kind, places in self._places.items()}
        reduced = reduce_time(Conditions(self._timeline, series), aggregation, year)
        values = np.empty((len(reduced.timeline), frame.shape[1]))
        for kind, places in self._places.items():
            values[:, places] = reduced.series[kind]
        index = _reduced_index(aggregation, year)
        merged: dict[tuple[str, str], list[int]] = {}
        for place, (node, kind) in enumerate(self._columns):
            merged.setdefault((clusters[node], kind), []).append(place)
        columns = {
            (cluster, kind) if frame.columns.nlevels == 2 else cluster: (
                values[:, places].sum(axis=1) / (1 if self._role(kind) == "demand" else len(places))
            )
            for (cluster, kind), places in merged.items()
        }
        hours = {"step_hours": reduced.timeline.step_hours, "weight_hours": reduced.timeline.weight_hours}
        return pd.DataFrame(columns, index), pd.DataFrame(hours, index)

    def expand(self, aggregation: Aggregation, results: pd.DataFrame, year: int = 0) -> pd.DataFrame:
        """Rows like those that `apply` gives, such as a model's results, repeated over the whole year."""
        step_hours = self.apply(aggregation, year)[1]["step_hours"]
        if len(results) != len(step_hours):
            raise InputError(Problem(f"the results have {len(results)} rows, and the reduced year {len(step_hours)}"))
        steps = np.rint(step_hours.to_numpy() / self._step_hours).astype(int)
        rows = np.repeat(np.arange(len(steps)), steps)
        period_of_row = step_hours.index.get_level_values("period")[rows]
        positions = aggregation.selection(year).positions
        taken = [
            np.resize(rows[period_of_row == position], len(period))
            for position, period in zip(positions, aggregation.periods, strict=True)
        ]
        return results.iloc[np.concatenate(taken)].set_axis(self._frames[year].index)

    @property
    def _frames(self) -> Sequence[pd.DataFrame]:
        return [self.years] if isinstance(self.years, pd.DataFrame) else self.years

    @property
    def _columns(self) -> list[tuple[str, str]]:
        columns = self._frames[0].columns
        pairs = columns if columns.nlevels == 2 else ((node, "") for node in columns)
        return [(str(node), str(kind)) for node, kind in pairs]

    @property
    def _places(self) -> dict[str, list[int]]:
        """The columns of each kind."""
        kinds = np.array([kind for _, kind in self._columns])
        return {str(kind): np.flatnonzero(kinds == kind).tolist() for kind in np.unique(kinds)}

    @property
    def _step_hours(self) -> float:
        index = self._frames[0].index
        if self.step_hours is None and isinstance(index, pd.DatetimeIndex) and len(index) > 1:
            return (index[1] - index[0]) / pd.Timedelta(hours=1)
        return 1.0 if self.step_hours is None else self.step_hours

    @property
    def _timeline(self) -> Timeline:
        hours = np.full(len(self._frames[0]), float(self._step_hours))
        return Timeline(hours, hours, hours, (range(len(hours)),))

    def _role(self, kind: str) -> Role:
        return "demand" if not kind or kind in self.demand else "supply" if kind in self.supply else "other"

    def _problems(self) -> list[Problem]:
        frames = self._frames
        if not len(frames) or frames[0].empty or frames[0].columns.nlevels > 2:
            return [Problem("there must be at least one year with rows, and with columns of one or two levels")]
        problems = []
        if len(set(self._columns)) < len(self._columns):
            problems.append(Problem("a column is given twice"))
        if not self._step_hours > 0:
            problems.append(Problem("steps must have a positive length, in rising order"))
        for number, frame in enumerate(frames):
            place = f"year {number}"
            if len(frame) != len(frames[0]) or not frame.columns.equals(frames[0].columns):
                problems.append(Problem("its columns or its length differ from the first year's", place))
            if self.step_hours is None and isinstance(frame.index, pd.DatetimeIndex):
                spacing = np.asarray((frame.index[1:] - frame.index[:-1]) / pd.Timedelta(hours=1))
                for row in np.flatnonzero(spacing != self._step_hours)[:1]:
                    message = f"the time stamps are uneven after {frame.index[row]}"
                    problems.append(Problem(message, place, remedy="Fill the gap, or give `step_hours`."))
            for column, cells in frame.items():
                for row in np.flatnonzero(~np.isfinite(pd.to_numeric(cells, errors="coerce").astype(float)))[:1]:
                    problems.append(Problem(f"there is no number at {frame.index[row]}", place, column=str(column)))
        return problems

    def _check_fit(self, aggregation: Aggregation) -> None:
        steps = len(self._frames[0])
        problems = [
            Problem(f"the aggregation does not know the node '{node}'")
            for node in dict.fromkeys(node for node, _ in self._columns)
            if node not in aggregation.zone_clusters
        ]
        if aggregation.boundaries[-1] != steps:
            problems.append(Problem(f"the aggregation is of {aggregation.boundaries[-1]} steps, not {steps}"))
        if len(aggregation.selections) not in (1, len(self._frames)):
            problems.append(Problem(f"the aggregation is of {len(aggregation.selections)} years"))
        if problems:
            raise InputError(problems)

    def _clustering(self, keys: Mapping[str, Any]) -> Clustering:
        options = AggregationOptions(**keys)
        columns = self._columns
        nodes = tuple(dict.fromkeys([*(node for node, _ in columns), *(end for edge in self.edges for end in edge)]))
        channels = tuple(
            Channel(kind, self._role(kind), tuple(nodes.index(columns[place][0]) for place in places))
            for kind, places in self._places.items()
        )
        placed = {str(node): point for node, point in (self.coordinates or {}).items()}
        coordinates = np.array([placed.get(node, (np.nan, np.nan)) for node in nodes], dtype=float)
        edges = undirected((nodes.index(start), nodes.index(end)) for start, end in self.edges)
        network = Network(nodes, ("",) * len(nodes), coordinates, channels, edges)
        clustering = Clustering(network, self._timeline, options, Path())
        problems = clustering.problems()
        if not options.enabled:
            problems.append(Problem("`none` aggregates nothing", key="aggregation.method"))
        if options.training_years or options.validation_years:
            problems.append(Problem("years have no labels here", remedy="Call `train` on the years to train on."))
        if problems:
            raise InputError(problems)
        return clustering

    def _signals(self, network: Network) -> Years:
        def signals(year: int) -> Signals:
            columns = self._frames[year].to_numpy(float)
            values = np.zeros((len(columns), *network.present.shape))
            for position, channel in enumerate(network.channels):
                values[:, list(channel.nodes), position] = columns[:, self._places[channel.name]]
            return Signals(values)

        return Years(signals, np.full(len(self._frames), 1 / len(self._frames)))


def _reduced_index(aggregation: Aggregation, year: int) -> pd.MultiIndex:
    periods = aggregation.periods
    lengths = [len(periods[period]) for period in aggregation.selection(year).representatives]
    rows = [
        (period, step)
        for period, length in enumerate(lengths)
        for step in range(min(length, aggregation.segments or length))
    ]
    return pd.MultiIndex.from_tuples(rows, names=["period", "step"])
