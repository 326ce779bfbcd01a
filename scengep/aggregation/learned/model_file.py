"""A trained model on disk: safetensors, which holds numbers and text and can run no code."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from scengep.aggregation.network import Network
from scengep.errors import InputError, Problem
from scengep.files.atomic import atomic_file

FORMAT_VERSION = 2  # which added `kind`: a file without it holds autoencoders
RETRAIN = "Train one for this study with `scengep train`."
DAMAGED = Problem("the model is damaged", key="aggregation.model", remedy=RETRAIN)
_KINDS = {"autoencoders": "autoencoders, for the method `autoencoder`", "prices": "a price network, for `learned`"}


def save_model(path: Path, tensors: Mapping[str, np.ndarray], facts: Mapping[str, Any]) -> None:
    from safetensors.numpy import save

    header = {"scengep": json.dumps({"format_version": FORMAT_VERSION, **facts})}
    with atomic_file(path) as temporary:
        temporary.write_bytes(save({name: np.ascontiguousarray(each) for name, each in tensors.items()}, header))


@contextmanager
def load_model(path: Path, kind: str) -> Iterator[tuple[dict[str, Any], dict[str, np.ndarray]]]:
    """Its facts and tensors. Whatever is then found missing or malformed in them is reported as the file's fault."""
    from safetensors import SafetensorError, safe_open

    try:
        with safe_open(path, "numpy") as file:
            facts = json.loads(file.metadata()["scengep"])
            tensors = {key: file.get_tensor(key) for key in file.keys()}  # noqa: SIM118 (it is no dict)
        if (version := facts["format_version"]) not in (1, FORMAT_VERSION):
            message = f"its format_version is {version}, and this scengep reads up to {FORMAT_VERSION}"
            raise InputError(Problem(message, str(path), remedy=RETRAIN))
        if (found := facts.get("kind", "autoencoders")) != kind:
            raise InputError(Problem(f"it holds {_KINDS[found]}", str(path), remedy=RETRAIN))
        yield facts, tensors
    except FileNotFoundError:
        raise InputError(Problem("there is no such file", str(path), remedy=RETRAIN)) from None
    except (OSError, SafetensorError, KeyError, TypeError, ValueError, RecursionError):
        raise InputError(Problem("is not a model saved by scengep", str(path), remedy=RETRAIN)) from None


def network_identity(network: Network) -> dict[str, list[str]]:
    """What the weights have meaning for."""
    nodes = network.nodes
    return {
        "zones": [f"{node} ({carrier})" for node, carrier in zip(nodes, network.carriers, strict=True)],
        "connections": [f"{nodes[start]} - {nodes[end]}" for start, end in network.edges],
    }


def check_identity(path: Path, then: Mapping[str, list[str]], now: Mapping[str, list[str]]) -> None:
    """Only the first kind of difference is named, since other zones bring other connections and series with them."""
    for kind, items in now.items():
        if then[kind] != items:
            new = [f"it does not know {item}" for item in items if item not in then[kind]]
            gone = [f"it expects {item}" for item in then[kind] if item not in items]
            detail = " and ".join(new[:1] + gone[:1]) or "their order differs"
            raise InputError(Problem(f"it was trained on other {kind}: {detail}", str(path), remedy=RETRAIN))
