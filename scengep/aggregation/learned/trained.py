"""Trained autoencoders as a value that can be saved, checked against a network, and applied to new years."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scengep.aggregation.network import Network
from scengep.aggregation.time.cutting import Cut
from scengep.aggregation.zones.clusters import spectral_points
from scengep.errors import InputError, Problem
from scengep.files.atomic import atomic_file
from scengep.values import Floats

FORMAT_VERSION = 1

_RETRAIN = "Train one for this study with `scengep train`."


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
                raise InputError(Problem("the model is damaged", key="aggregation.model", remedy=_RETRAIN)) from None
            modules[part] = module.requires_grad_(False)
        return modules

    def save(self, path: Path | str) -> None:
        """As safetensors, which holds numbers and text and can run no code."""
        from safetensors.numpy import save

        facts = {
            "format_version": FORMAT_VERSION,
            "trained_for": _identity(self.network, self.slots, self.period_hours),
            "sizes": self.sizes,
            "losses": self.losses,
        }
        tensors = {
            f"{part}/{name}": np.ascontiguousarray(values)
            for part, weights in self.weights.items()
            for name, values in weights.items()
        }
        with atomic_file(Path(path)) as temporary:
            temporary.write_bytes(save(tensors, {"scengep": json.dumps(facts)}))

    @classmethod
    def load(cls, path: Path, network: Network, cut: Cut, *, periods: bool, zones: int | None) -> "TrainedModel":
        """Refuses a model that was trained for another network, or that lacks a part that is asked for."""
        from safetensors import SafetensorError, safe_open

        slots, hours = cut.slots.shape[1], float(cut.hours.max())
        weights: dict[str, dict[str, np.ndarray]] = {}
        try:
            with safe_open(path, "numpy") as file:
                facts = json.loads(file.metadata()["scengep"])
                if (version := facts["format_version"]) != FORMAT_VERSION:
                    message = f"its format_version is {version}, and this scengep reads {FORMAT_VERSION}"
                    raise InputError(Problem(message, str(path), remedy=_RETRAIN))
                for key in file.keys():  # noqa: SIM118 (it is no dict)
                    part, name = key.split("/")
                    weights.setdefault(part, {})[name] = file.get_tensor(key)
            sizes = {part: int(facts["sizes"][part]) for part in weights}
            losses = {part: [(training, held) for training, held in facts["losses"][part]] for part in weights}
            faults = _differences(facts["trained_for"], _identity(network, slots, hours))
        except FileNotFoundError:
            raise InputError(Problem("there is no such file", str(path), remedy=_RETRAIN)) from None
        except (OSError, SafetensorError, KeyError, TypeError, ValueError, RecursionError):
            raise InputError(Problem("is not a model saved by scengep", str(path), remedy=_RETRAIN)) from None
        if periods and "periods" not in sizes:
            faults.append("it was not trained to choose periods")
        if zones and zones != sizes.get("zones"):
            faults.append(f"it was trained to make {sizes.get('zones', 'no')} clusters of zones, not {zones}")
        if faults:
            raise InputError(Problem(fault, str(path), remedy=_RETRAIN) for fault in faults)
        return cls(network, slots, hours, sizes, weights, losses)


def _identity(network: Network, slots: int, period_hours: float) -> dict[str, list[str]]:
    """What the weights have meaning for."""
    nodes = network.nodes
    return {
        "zones": [f"{node} ({carrier})" for node, carrier in zip(nodes, network.carriers, strict=True)],
        "connections": [f"{nodes[start]} - {nodes[end]}" for start, end in network.edges],
        "series": [f"{channel.name} at {nodes[node]}" for channel in network.channels for node in channel.nodes],
        "periods": [f"{period_hours:g} hours in {slots} steps"],
    }


def _differences(then: Mapping[str, list[str]], now: Mapping[str, list[str]]) -> list[str]:
    """Only the first kind of difference, since other zones bring other connections and series with them."""
    for kind, items in now.items():
        if then[kind] != items:
            new = [f"it does not know {item}" for item in items if item not in then[kind]]
            gone = [f"it expects {item}" for item in then[kind] if item not in items]
            detail = " and ".join(new[:1] + gone[:1]) or "their order differs"
            return [f"it was trained on other {kind}: {detail}"]
    return []
