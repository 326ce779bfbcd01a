"""The training loop of the autoencoders. Importing this loads torch."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from math import inf

import numpy as np
import torch

from scengep.aggregation.learned.autoencoders import GraphAutoencoder
from scengep.aggregation.network import Network
from scengep.progress import Task

_BATCHES_PER_ROUND = 20
_BATCH_SIZE = 32
_LEARNING_RATE = 0.005
_PATIENCE = 6  # rounds without a gain
_LEAST_GAIN = 1e-3


@contextmanager
def reproducible(seed: int = 0) -> Iterator[None]:
    """Seeded, and on one thread: these tensors are too small to share out, and sums then keep their order."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(seed)
            yield
    finally:
        torch.set_num_threads(threads)


def fit(
    build: Callable[[], GraphAutoencoder],
    network: Network,
    training: np.ndarray,
    validation: np.ndarray,
    rounds: int,
    seed: int,
    task: Task,
) -> tuple[dict[str, np.ndarray], list[tuple[float, float]]]:
    """The weights of the round with the least validation loss, and each round's training and validation loss."""
    with reproducible(seed):
        model = build()
        model.fit_scaling(training, network)
        model.to("cuda" if torch.cuda.is_available() else "cpu")
        examples, held_out = model.prepare(training), model.prepare(validation)
        model.warm_up(examples, network)
        optimiser = torch.optim.Adam(model.parameters(), lr=_LEARNING_RATE, fused=True)
        history: list[tuple[float, float]] = []
        best, least, last_gain = deepcopy(model.state_dict()), inf, 0
        for number in range(rounds):
            total = 0.0
            for batch in torch.randint(len(examples), (_BATCHES_PER_ROUND, _BATCH_SIZE)):
                optimiser.zero_grad()
                loss = model.loss(examples[batch])
                loss.backward()
                optimiser.step()
                total += loss.item()
            with torch.no_grad():
                validation_loss = model.loss(held_out).item()
            history.append((total / _BATCHES_PER_ROUND, validation_loss))
            task.advance(detail=f"validation loss {validation_loss:.3f}")
            if validation_loss < least - _LEAST_GAIN:
                last_gain = number
            if validation_loss < least:
                best, least = deepcopy(model.state_dict()), validation_loss
            if number - last_gain >= _PATIENCE:
                break
        task.advance(rounds - len(history))
    return {name: tensor.cpu().numpy() for name, tensor in best.items()}, history
