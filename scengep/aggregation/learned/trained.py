"""Trained autoencoders as a value that can be saved, checked against a network, and applied to new years."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scengep.aggregation.learned.model_file import (
    DAMAGED,
    RETRAIN,
    check_identity,
    load_model,
    network_identity,
    save_model,
)
from scengep.aggregation.network import Network
from scengep.aggregation.time.cutting import Cut
from scengep.aggregation.zones.clusters import spectral_points
from scengep.errors import InputError, Problem
from scengep.values import Floats


@dataclass(frozen=True)
class TrainedModel:
    """Only applying it loads torch. Its parts are "periods" and "zones"; it has either or both."""

    network: Network
    slots: int
    period_hours: float
    sizes: Mapping[str, int]  # by part: numbers per node, or clusters
    weights: Mapping[str, Mapping[str, np.ndarray]]  # by part
    losses: Mapping[str, list[tuple[float, float]]]  # by part: each round's training and validation loss

    @property
    def history(self) -> pd.DataFrame:
        rows = [(part, number, *pair) for part, pairs in self.losses.items() for number, pair in enumerate(pairs, 1)]
        return pd.DataFrame(rows, columns=["autoencoder", "round", "training_loss", "validation_loss"])

    def embed_periods(self, stacked: np.ndarray) -> Floats:
        """Periods x features, from periods x nodes x channels x slots."""
        return self._encode("periods", stacked).flatten(1).double().numpy()

    def place_zones(self, years: Iterable[np.ndarray]) -> Floats:
        """Points whose connected clusters follow the vote of all periods of these stacked years.

        Where the vote leaves a cluster empty or in pieces, the mean membership decides, and last the bare grid.
        """
        shares = np.concatenate([self._encode("zones", stacked)[1].softmax(dim=-1).numpy() for stacked in years])
        clusters = np.eye(self.sizes["zones"])
        votes = clusters[shares.argmax(axis=2)].sum(axis=0)
        grid = spectral_points(self.network.zones, len(clusters))
        return np.hstack([clusters[votes.argmax(axis=1)], 0.1 * shares.mean(axis=0), 0.01 * grid])

    def _encode(self, part: str, stacked: np.ndarray) -> Any:
        from scengep.aggregation.learned.fitting import reproducible

        with reproducible():
            module = self._modules[part]
            return module.encode(module.prepare(stacked[:, : len(module.present)]))

    @cached_property
    def _modules(self) -> dict[str, Any]:
        import torch

        from scengep.aggregation.learned.autoencoders import AUTOENCODERS

        modules = {}
        for part, weights in self.weights.items():
            graph = self.network.zones if part == "zones" else self.network
            module = AUTOENCODERS[part](graph, self.slots, np.ones(len(graph.channels)), self.sizes[part])
            try:
                module.load_state_dict({name: torch.tensor(values) for name, values in weights.items()})
            except RuntimeError:
                raise InputError(DAMAGED) from None
            modules[part] = module.requires_grad_(False)
        return modules

    def save(self, path: Path | str) -> None:
        facts = {"trained_for": _identity(self.network, self.slots, self.period_hours), "sizes": self.sizes}
        tensors = {f"{part}/{name}": each for part, weights in self.weights.items() for name, each in weights.items()}
        save_model(Path(path), tensors, facts | {"kind": "autoencoders", "losses": self.losses})

    @classmethod
    def load(cls, path: Path, network: Network, cut: Cut, *, periods: bool, zones: int | None) -> "TrainedModel":
        """Refuses a model that was trained for another network, or that lacks a part that is asked for."""
        slots, hours, faults = cut.slots.shape[1], float(cut.hours.max()), []
        weights: dict[str, dict[str, np.ndarray]] = {}
        with load_model(path, "autoencoders") as (facts, tensors):
            for key, values in tensors.items():
                part, name = key.split("/")
                weights.setdefault(part, {})[name] = values
            sizes = {part: int(facts["sizes"][part]) for part in weights}
            losses = {part: [(training, held) for training, held in facts["losses"][part]] for part in weights}
            check_identity(path, facts["trained_for"], _identity(network, slots, hours))
        if periods and "periods" not in sizes:
            faults.append("it was not trained to choose periods")
        if zones and zones != sizes.get("zones"):
            faults.append(f"it was trained to make {sizes.get('zones', 'no')} clusters of zones, not {zones}")
        if faults:
            raise InputError(Problem(fault, str(path), remedy=RETRAIN) for fault in faults)
        return cls(network, slots, hours, sizes, weights, losses)


def _identity(network: Network, slots: int, period_hours: float) -> dict[str, list[str]]:
    series = [f"{channel.name} at {network.nodes[node]}" for channel in network.channels for node in channel.nodes]
    return network_identity(network) | {"series": series, "periods": [f"{period_hours:g} hours in {slots} steps"]}
