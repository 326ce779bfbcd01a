"""Clustering zones. Every method only places the zones; joining neighbours then keeps each cluster connected."""

from collections.abc import Mapping

import numpy as np

from scengep.aggregation.linkage import join_neighbours
from scengep.aggregation.network import Network, components
from scengep.aggregation.options import AggregationOptions
from scengep.errors import Problem
from scengep.values import Floats, Ints


def zone_method(options: AggregationOptions, network: Network) -> str:
    if options.zone_method != "auto":
        return options.zone_method
    if options.is_learned:
        return "autoencoder"
    return "spectral" if network.unplaced else "geographic"


def has_choice(network: Network, count: int) -> bool:
    """Whether there is more than one way to make `count` clusters."""
    return bool(network.parts.max() + 1 < count < len(network.nodes))


def cluster_zones(network: Network, points: Floats, count: int) -> Ints:
    return join_neighbours(points, network.merge_edges, count)


def spectral_points(network: Network, count: int) -> Floats:
    """The smoothest eigenvectors of the normalised Laplacian, with rows of unit length (Ng, Jordan and Weiss)."""
    adjacency = network.adjacency(network.merge_edges)
    adjacency += np.diag(adjacency.sum(axis=1) == 0)
    scale = adjacency.sum(axis=1) ** -0.5
    vectors = np.linalg.eigh(scale[:, None] * adjacency * scale)[1][:, -count:]
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-12)


def check_zone_count(network: Network, options: AggregationOptions) -> list[Problem]:
    existing, fewest = len(network.nodes), network.parts.max() + 1
    count, key = options.zone_count(existing), "aggregation.zones"
    if count > existing:
        return [Problem(f"{count} zones are asked for, but there are only {existing}", key=key)]
    if count < fewest:
        reasons = [
            f"'{network.nodes[start]}' and '{network.nodes[end]}' stay apart as {reason}"
            for reason, (start, end) in {reason: edge for edge, reason in network.barriers.items()}.items()
        ]
        islands = components(existing, network.edges)
        if islands.max():
            smallest = np.flatnonzero(islands == np.bincount(islands).argmin())
            reasons.insert(0, f"it has {islands.max() + 1} islands, such as that of '{network.nodes[smallest[0]]}'")
        message = f"the network cannot be merged into {count}: {'; '.join(reasons[:4])}"
        return [Problem(message, key=key, remedy=f"Ask for at least {fewest} zones.")]
    if has_choice(network, count) and zone_method(options, network) == "geographic" and network.unplaced:
        message = f"geographic clustering needs a latitude and longitude for {_listed(network.unplaced)}"
        return [Problem(message, key="aggregation.zone_method", remedy="Give them, or choose `spectral`.")]
    return []


def check_clusters(network: Network, clusters: Mapping[str, str], file: str | None = None) -> list[Problem]:
    """Whether clusters that were chosen elsewhere cover the network, and are connected by edges that may merge."""
    problems = []
    if unknown := [zone for zone in clusters if zone not in network.nodes]:
        problems.append(Problem(f"the network has no zone {_listed(unknown)}", file))
    if missing := [zone for zone in network.nodes if zone not in clusters]:
        return [*problems, Problem(f"no cluster is given for {_listed(missing)}", file)]
    labels = [clusters[zone] for zone in network.nodes]
    pieces = components(len(labels), (edge for edge in network.merge_edges if labels[edge[0]] == labels[edge[1]]))
    for cluster in dict.fromkeys(labels):
        members = [node for node, label in enumerate(labels) if label == cluster]
        if strays := [node for node in members if pieces[node] != pieces[members[0]]]:
            barred = (item for item in network.barriers.items() if set(item[0]) <= set(members))
            (one, other), reason = next(barred, ((members[0], strays[0]), "no lines inside it connect them"))
            message = f"cluster '{cluster}' cannot hold both '{network.nodes[one]}' and '{network.nodes[other]}'"
            problems.append(Problem(f"{message}: {reason}", file, remedy="Split the cluster."))
    return problems


def _listed(names: list[str]) -> str:
    return ", ".join(f"'{name}'" for name in names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
