"""The training loop of the graph networks. Importing this loads torch."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from math import inf

import numpy as np
import torch

from scengep.aggregation.learned.autoencoders import GraphAutoencoder
from scengep.aggregation.network import Network
from scengep.progress import Task

Weights = dict[str, np.ndarray]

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
) -> tuple[Weights, list[tuple[float, float]]]:
    """Train an autoencoder."""
    with reproducible(seed):
        model = build()
        model.fit_scaling(training, network)
        model.to("cuda" if torch.cuda.is_available() else "cpu")
        examples, held_out = model.prepare(training), model.prepare(validation)
        model.warm_up(examples, network)

        def batch_loss() -> torch.Tensor:
            return model.loss(examples[torch.randint(len(examples), (_BATCH_SIZE,))])

        return train_rounds(model, batch_loss, lambda: model.loss(held_out).item(), rounds, task)


def train_rounds(
    model: torch.nn.Module,
    batch_loss: Callable[[], torch.Tensor],
    validation_loss: Callable[[], float],
    rounds: int,
    task: Task,
    anneals: bool = False,
) -> tuple[Weights, list[tuple[float, float]]]:
    """The weights of the round with the least validation loss, and each round's training and validation loss.

    If it `anneals`, the learning rate halves whenever two rounds gain nothing.
    """
    optimiser = torch.optim.Adam(model.parameters(), lr=_LEARNING_RATE, fused=True)
    schedule = torch.optim.lr_scheduler.ReduceLROnPlateau(optimiser, factor=0.5, patience=1 if anneals else rounds)
    history: list[tuple[float, float]] = []
    best, least, last_gain = deepcopy(model.state_dict()), inf, 0
    for number in range(rounds):
        total = 0.0
        for _ in range(_BATCHES_PER_ROUND):
            optimiser.zero_grad()
            (loss := batch_loss()).backward()
            optimiser.step()
            total += loss.item()
        with torch.no_grad():
            schedule.step(held_out := validation_loss())
        history.append((total / _BATCHES_PER_ROUND, held_out))
        task.advance(detail=f"validation loss {held_out:.3f}")
        if held_out < least - _LEAST_GAIN:
            last_gain = number
        if held_out < least:
            best, least = deepcopy(model.state_dict()), held_out
        if number - last_gain >= _PATIENCE:
            break
    task.advance(rounds - len(history))
    return {name: tensor.cpu().numpy() for name, tensor in best.items()}, history
