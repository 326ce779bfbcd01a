"""The two graph autoencoders of Brenner, Khorramfar and Amin (arXiv 2303.08996). Importing this loads torch.

Both read batches of periods x nodes x channels x slots. Graphs of zones are small, so the layers are the dense ones.
"""

import numpy as np
import torch
from torch import Tensor, nn
from torch_geometric.nn import DenseGraphConv, dense_mincut_pool

from scengep.aggregation.network import Network, spread
from scengep.aggregation.zones.clusters import cluster_zones, spectral_points
from scengep.values import Floats

_HIDDEN = 32
_ZONE_LATENT = 8
_WARM_UP_PERIODS = 64
_WARM_UP_STEPS = 30


class GraphAutoencoder(nn.Module):
    """What both have: the graph, and a scaling that is fitted to the training years and saved with the weights."""

    def __init__(self, network: Network, slots: int, channel_weights: Floats) -> None:
        super().__init__()
        self.width = len(network.channels) * slots
        adjacency = network.adjacency(network.edges)
        scale = np.maximum(adjacency.sum(axis=1), 1) ** -0.5
        loss_weights = network.present * channel_weights
        self.constant("connections", scale[:, None] * adjacency * scale)
        self.register_buffer("sees_edges", torch.ones(1))
        self.constant("present", network.present[..., None])
        self.constant("loss_weights", loss_weights[..., None] / (loss_weights.sum() * slots or 1))
        self.register_buffer("offset", torch.zeros(*network.present.shape, slots))
        self.register_buffer("scale", torch.ones(*network.present.shape, 1))

    def constant(self, name: str, values: np.ndarray) -> None:
        """A tensor that follows from the network, and so is not saved."""
        self.register_buffer(name, torch.tensor(values, dtype=torch.float32), persistent=False)

    def fit_scaling(self, periods: np.ndarray, network: Network) -> None:
        raise NotImplementedError

    def forget_edges(self) -> "GraphAutoencoder":
        """Make every layer look at each node alone, to show what the graph is worth."""
        self.sees_edges.zero_()
        return self

    @property
    def adjacency(self) -> Tensor:
        return self.sees_edges * self.connections

    def prepare(self, periods: np.ndarray) -> Tensor:
        return (torch.as_tensor(periods, dtype=torch.float32).to(self.offset.device) - self.offset) / self.scale

    def warm_up(self, examples: Tensor, network: Network) -> None:
        """Move the weights from their random start to a better one, where that matters."""

    def loss(self, batch: Tensor) -> Tensor:
        raise NotImplementedError

    def reconstruction_error(self, rebuilt: Tensor, batch: Tensor) -> Tensor:
        return ((rebuilt.view_as(batch) - batch).square().mean(dim=0) * self.loss_weights).sum()


class PeriodAutoencoder(GraphAutoencoder):
    """Compresses a period to a few numbers for each node, and rebuilds it with one head for each carrier."""

    def __init__(self, network: Network, slots: int, channel_weights: Floats, latent_size: int) -> None:
        super().__init__(network, slots, channel_weights)
        carriers = np.array(network.carriers)
        self.members = [np.flatnonzero(carriers == carrier).tolist() for carrier in dict.fromkeys(network.carriers)]
        self.node_order = np.argsort(np.concatenate(self.members)).tolist()
        self.first, self.second = DenseGraphConv(self.width, _HIDDEN), DenseGraphConv(_HIDDEN, latent_size)
        self.decoder = DenseGraphConv(latent_size, _HIDDEN)
        self.heads = nn.ModuleList(nn.Linear(_HIDDEN, self.width) for _ in self.members)

    def fit_scaling(self, periods: np.ndarray, network: Network) -> None:
        mean = periods.mean(axis=0, dtype=float)
        self.offset[:] = torch.as_tensor(mean)
        self.scale[:] = torch.as_tensor(spread(periods - mean.astype(periods.dtype), network.present))[:, None]

    def encode(self, batch: Tensor) -> Tensor:
        hidden = self.first(batch.flatten(2), self.adjacency).tanh()
        return self.second(hidden, self.adjacency).tanh()

    def loss(self, batch: Tensor) -> Tensor:
        hidden = self.decoder(self.encode(batch), self.adjacency).tanh()
        if len(self.heads) == 1:
            return self.reconstruction_error(self.heads[0](hidden), batch)
        parts = [head(hidden[:, nodes]) for head, nodes in zip(self.heads, self.members, strict=True)]
        return self.reconstruction_error(torch.cat(parts, dim=1)[:, self.node_order], batch)


class ZoneAutoencoder(GraphAutoencoder):
    """Rebuilds a period from the means of a few clusters, which must also be tight in the grid and on the map."""

    def __init__(self, network: Network, slots: int, channel_weights: Floats, clusters: int) -> None:
        super().__init__(network, slots, channel_weights)
        nodes, self.clusters = len(network.nodes), clusters
        grid = network.adjacency(network.merge_edges)
        grid += np.diag(grid.sum(axis=1) == 0)  # a zone that stands alone is a perfect cluster
        self.constant("graphs", np.stack([grid] if network.unplaced else [grid, _nearness(network)]))
        self.constant("codes", np.eye(nodes))
        self.encoder = DenseGraphConv(self.width + nodes, _HIDDEN)
        self.compressor = nn.Linear(_HIDDEN, _ZONE_LATENT)
        self.pooler = DenseGraphConv(_HIDDEN, clusters)
        self.decoder = nn.Linear(_ZONE_LATENT, self.width or 1)

    def fit_scaling(self, periods: np.ndarray, network: Network) -> None:
        """Demand is taken relative to the zone's own mean: its shape tells zones apart, and its size does not."""
        level = np.abs(periods).mean(axis=(0, 3), dtype=float)
        level = np.where(network.has_role("demand", "other_demand"), level, level.max(axis=0))
        self.scale[:] = torch.as_tensor(np.where(level > 0, level, 1.0))[..., None]
        self.scale *= torch.as_tensor(spread(self.prepare(periods).numpy(), network.present))[:, None]

    def prepare(self, periods: np.ndarray) -> Tensor:
        """Centred across nodes, so that only their differences are left."""
        scaled = super().prepare(periods)
        return (scaled - scaled.sum(dim=1, keepdim=True) / self.present.sum(dim=0).clamp(min=1)) * self.present

    def encode(self, batch: Tensor) -> tuple[Tensor, Tensor]:
        """Each node's features, and its scores for the clusters."""
        inputs = torch.cat([batch.flatten(2) / max(self.width, 1) ** 0.5, self.codes.expand(len(batch), -1, -1)], dim=2)
        hidden = self.encoder(inputs, self.adjacency).tanh()
        return self.compressor(hidden), self.pooler(hidden, self.adjacency)

    def warm_up(self, examples: Tensor, network: Network) -> None:
        """Lean towards the connected Ward clusters of the series.

        From a random start, the cut loss freezes whichever balanced cut comes first, before the series have a say.
        """
        batch = examples[torch.randperm(len(examples))[:_WARM_UP_PERIODS]]
        series = (batch * self.loss_weights.sqrt()).transpose(0, 1).flatten(1).cpu().numpy() / len(batch) ** 0.5
        points = np.hstack([series, 0.2 * spectral_points(network, self.clusters)])
        labels = torch.as_tensor(cluster_zones(network, points, self.clusters), device=batch.device).repeat(len(batch))
        optimiser = torch.optim.Adam(self.parameters(), lr=0.02)
        for _ in range(_WARM_UP_STEPS):
            optimiser.zero_grad()
            nn.functional.cross_entropy(self.encode(batch)[1].flatten(0, 1), labels, label_smoothing=0.3).backward()
            optimiser.step()

    def loss(self, batch: Tensor) -> Tensor:
        features, scores = self.encode(batch)
        pools = [dense_mincut_pool(features, graph, scores) for graph in self.graphs]
        loss = sum(cut + orthogonality for _, _, cut, orthogonality in pools) / len(pools)
        if not self.width:
            return loss
        shares = scores.softmax(dim=-1)
        means = pools[0][0] / (shares.sum(dim=1)[..., None] + 1e-6)
        return loss + self.reconstruction_error(self.decoder(shares @ means), batch)


def _nearness(network: Network) -> Floats:
    """A Gaussian kernel of distances, as wide as a typical line is long, between zones that could merge."""
    squares = np.square(network.positions[:, None] - network.positions).sum(axis=2)
    width = np.mean([squares[edge] for edge in network.merge_edges]) or 1.0
    return np.exp(-squares / (2 * width)) * (network.parts[:, None] == network.parts)


AUTOENCODERS = {"periods": PeriodAutoencoder, "zones": ZoneAutoencoder}
