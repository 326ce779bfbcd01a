"""The spatio-temporal graph network that predicts nodal prices and shortage, and its training. This loads torch."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits, gelu, huber_loss
from torch_geometric.nn import DenseGraphConv

from scengep.aggregation.learned.fitting import Weights, reproducible, train_rounds
from scengep.aggregation.learned.price_features import PriceFeatures
from scengep.progress import Task
from scengep.values import Floats

_CARRIER_WIDTH, _ZONE_WIDTH, _GRAPH_LAYERS = 32, 16, 3
_DILATIONS = (1, 4)
_WINDOW_STEPS, _BATCH_ZONE_STEPS = 48, 8000
_SHORTAGE_WINDOWS = 0.25  # the share of a batch that is drawn round a shortage
_SHORTAGE_WEIGHT = 3.0


@dataclass(frozen=True)
class Labelled:
    features: PriceFeatures
    prices: Floats  # steps x zones, by asinh, and no higher than where shortage begins
    is_short: Floats
    weights: Floats  # of the zones


class PriceNetwork(nn.Module):
    """Convolutions in time over each carrier's totals, and then along the lines and in time over the zones."""

    def __init__(self, zones: int, zone_features: int, carrier_features: int) -> None:
        super().__init__()
        self.carrier_input = nn.Linear(carrier_features, _CARRIER_WIDTH)
        self.carrier_layers = nn.ModuleList(nn.Linear(3 * _CARRIER_WIDTH, _CARRIER_WIDTH) for _ in _DILATIONS)
        self.to_zones, self.carrier_output = nn.Linear(_CARRIER_WIDTH, _ZONE_WIDTH), nn.Linear(_CARRIER_WIDTH, 2)
        self.zone_input, self.codes = (
            nn.Linear(zone_features, _ZONE_WIDTH),
            nn.Parameter(torch.zeros(zones, _ZONE_WIDTH)),
        )
        self.graph_layers = nn.ModuleList(DenseGraphConv(_ZONE_WIDTH, _ZONE_WIDTH) for _ in range(_GRAPH_LAYERS))
        self.in_time, self.zone_output = nn.Parameter(torch.zeros(2, _ZONE_WIDTH)), nn.Linear(_ZONE_WIDTH, 2)
        self.register_buffer("sees_edges", torch.ones(1))

    def forward(self, zones: Tensor, carriers: Tensor, carrier_of: Tensor, adjacency: Tensor) -> Tensor:
        """Steps x zones x (price by asinh, log odds of shortage)."""
        whole = gelu(self.carrier_input(carriers))
        for layer, steps in zip(self.carrier_layers, _DILATIONS, strict=True):
            whole = whole + gelu(layer(torch.cat([whole.roll(steps, 0), whole, whole.roll(-steps, 0)], dim=-1)))
        own = self.zone_input(zones) + self.codes + self.to_zones(whole)[:, carrier_of]
        for number, layer in enumerate(self.graph_layers):
            own = own + layer(own, self.sees_edges * adjacency).relu()
            if not number:
                own = own + self.in_time[0] * own.roll(1, 0) + self.in_time[1] * own.roll(-1, 0)
        return self.zone_output(own) + self.carrier_output(whole)[:, carrier_of]

    def on(self, features: PriceFeatures, steps: np.ndarray | slice = slice(None)) -> Tensor:
        arrays = features.zones[steps], features.carriers[steps], features.carrier_of, features.adjacency
        return self(*map(torch.as_tensor, arrays))

    def loss(self, year: Labelled, steps: np.ndarray) -> Tensor:
        prices, odds = self.on(year.features, steps).unbind(-1)
        errors = huber_loss(prices, torch.as_tensor(year.prices[steps]), reduction="none", delta=0.3) / 0.3
        missed = binary_cross_entropy_with_logits(odds, torch.as_tensor(year.is_short[steps]), reduction="none")
        return (errors + _SHORTAGE_WEIGHT * missed).mean(dim=0) @ torch.as_tensor(year.weights)


def network_for(features: PriceFeatures, weights: Mapping[str, np.ndarray] | None = None) -> PriceNetwork:
    """Raises RuntimeError if the weights do not fit."""
    network = PriceNetwork(features.zones.shape[1], features.zones.shape[2], features.carriers.shape[2])
    if weights is not None:
        network.load_state_dict({name: torch.tensor(values) for name, values in weights.items()})
    return network


def predict(weights: Weights, features: PriceFeatures) -> tuple[Floats, Floats]:
    """Steps x zones: the price by asinh where there is no shortage, and the chance of one."""
    with reproducible(), torch.no_grad():
        prices, odds = network_for(features, weights).on(features).double().unbind(-1)
        return prices.numpy(), odds.sigmoid().numpy()


def fit_prices(
    training: Sequence[tuple[Labelled, np.ndarray]],
    validation: Sequence[tuple[Labelled, np.ndarray]],
    sees_edges: bool,
    rounds: int,
    seed: int,
    task: Task,
) -> tuple[Weights, list[tuple[float, float]]]:
    """Each year comes with the steps of it that may be used."""
    random, zones = np.random.default_rng(seed), len(training[0][0].weights)
    windows = int(np.clip(_BATCH_ZONE_STEPS // (2 * zones * _WINDOW_STEPS), 1, 8))
    shortages = [np.flatnonzero((year.is_short @ year.weights)[steps] > 0.2) for year, steps in training]

    def batch_loss() -> Tensor:
        total = torch.zeros(())
        for place in random.integers(len(training), size=2):
            (year, steps), short = training[place], shortages[place]
            middles = random.integers(len(steps), size=windows)
            if len(short):
                near = random.choice(short, windows) + random.integers(-_WINDOW_STEPS, _WINDOW_STEPS, windows)
                middles = np.where(random.random(windows) < _SHORTAGE_WINDOWS, near, middles)
            offsets = np.arange(min(_WINDOW_STEPS, len(steps))) - _WINDOW_STEPS // 2
            total = total + network.loss(year, steps[(middles[:, None] + offsets).ravel() % len(steps)]) / 2
        return total

    def validation_loss() -> float:
        return float(np.mean([network.loss(year, steps).item() for year, steps in validation]))

    with reproducible(seed):
        network = network_for(training[0][0].features)
        network.sees_edges.fill_(sees_edges)
        return train_rounds(network, batch_loss, validation_loss, rounds, task, anneals=True)
