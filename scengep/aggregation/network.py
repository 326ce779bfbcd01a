"""The graph that clustering works on, and the series on its nodes. Nothing here knows of cases or assets."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from scengep.aggregation.options import AggregationOptions
from scengep.values import Floats, Ints

Edge = tuple[int, int]
Role = Literal["demand", "other_demand", "supply", "other"]


@dataclass(frozen=True)
class Channel:
    """One kind of series, such as demand or the availability of wind."""

    name: str
    role: Role
    nodes: tuple[int, ...]  # those that have it


@dataclass(frozen=True)
class Signals:
    """One year on the network."""

    values: Floats  # steps x nodes x channels; zero where a node lacks a channel
    disrupted_steps: Ints = field(default_factory=lambda: np.empty(0, np.intp))
    weight_hours: Floats | None = None  # the scenario's own, which its disruptions may have moved


@dataclass(frozen=True)
class Network:
    nodes: tuple[str, ...]
    carriers: tuple[str, ...]
    coordinates: Floats  # nodes x (latitude, longitude), nan where unknown
    channels: tuple[Channel, ...]
    edges: tuple[Edge, ...]  # every connection, also between carriers
    barriers: Mapping[Edge, str] = field(default_factory=dict)  # edges whose ends must not merge, and why
    gas_nodes: int = 0  # the last nodes, which describe periods but are never clustered

    @cached_property
    def zones(self) -> "Network":
        """The network without its gas nodes."""
        if not self.gas_nodes:
            return self
        count = len(self.nodes) - self.gas_nodes
        channels = tuple(replace(each, nodes=tuple(n for n in each.nodes if n < count)) for each in self.channels)
        edges = tuple(edge for edge in self.edges if max(edge) < count)
        return Network(
            self.nodes[:count], self.carriers[:count], self.coordinates[:count], channels, edges, self.barriers
        )

    @cached_property
    def merge_edges(self) -> tuple[Edge, ...]:
        return tuple(edge for edge in self.edges if edge not in self.barriers)

    @cached_property
    def parts(self) -> Ints:
        """Each node's part. Nodes of different parts can never share a cluster."""
        return components(len(self.nodes), self.merge_edges)

    @cached_property
    def present(self) -> np.ndarray:
        """Nodes x channels: whether the node has that series."""
        present = np.zeros((len(self.nodes), len(self.channels)), dtype=bool)
        for position, channel in enumerate(self.channels):
            present[list(channel.nodes), position] = True
        return present

    def has_role(self, *roles: Role) -> np.ndarray:
        return np.array([channel.role in roles for channel in self.channels], dtype=bool)

    def channel_weights(self, options: AggregationOptions) -> Floats:
        weights = {"demand": options.demand_weight, "other_demand": options.other_demand_weight}
        return np.array([weights.get(channel.role, options.profile_weight) for channel in self.channels])

    def adjacency(self, edges: Iterable[Edge]) -> Floats:
        matrix = np.zeros((len(self.nodes), len(self.nodes)))
        for start, end in edges:
            matrix[start, end] = matrix[end, start] = 1.0
        return matrix

    @property
    def unplaced(self) -> list[str]:
        """Nodes that could merge with another but have no coordinates."""
        ends = sorted({node for edge in self.merge_edges for node in edge})
        return [self.nodes[node] for node in ends if np.isnan(self.coordinates[node]).any()]

    @property
    def positions(self) -> Floats:
        """Points on the unit sphere, which keep neighbours close across the date line. Unknown: the centre."""
        latitude, longitude = np.radians(self.coordinates).T
        points = np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)
        return np.nan_to_num(np.column_stack(points))


def undirected(pairs: Iterable[Edge]) -> tuple[Edge, ...]:
    """Each connection once, lower node first, with no loops."""
    return tuple(sorted({(min(pair), max(pair)) for pair in pairs if pair[0] != pair[1]}))


def components(count: int, edges: Iterable[Edge]) -> Ints:
    """Labels from 0, equal for nodes that are connected."""
    labels = np.arange(count)
    for start, end in edges:
        labels[labels == labels[end]] = labels[start]
    return np.unique(labels, return_inverse=True)[1]


def spread(anomalies: np.ndarray, present: np.ndarray) -> Floats:
    """Each channel's root mean square over the nodes that have it, from periods x nodes x channels x slots.

    One scale for all nodes lets a large load count for more than a small one. A constant channel gets 1.
    """
    squares = np.square(anomalies, dtype=float).mean(axis=(0, 3)).sum(axis=0) / np.maximum(present.sum(axis=0), 1)
    return np.where(squares > 1e-12, np.sqrt(squares), 1.0)
