"""Random numbers whose row k depends on the seed, the stream, k and a name, and on nothing else."""

from collections.abc import Sequence
from dataclasses import dataclass
from hashlib import sha256

import numpy as np

from scengep.scenarios.options import Sampling
from scengep.values import Floats, Ints


@dataclass(frozen=True)
class Branching:
    """One level of a tree: from step `start` on, the scenarios with the same entry in `nodes` share their draws."""

    start: int
    nodes: Ints


@dataclass(frozen=True)
class Past:
    """What has happened: the first `steps` numbers of one row of another sampler."""

    sampler: "Sampler"
    row: int
    steps: int


@dataclass(frozen=True)
class Sampler:
    seed: int
    stream: int
    count: int
    method: Sampling = "random"
    levels: tuple[Branching, ...] = ()
    past: Past | None = None  # with which every row of a tree begins

    def normal(self, name: str, steps: int) -> Floats:
        """Standard normal numbers, scenarios x steps."""
        return self._draw(name, steps, normal=True)

    def uniform(self, name: str, steps: int) -> Floats:
        """Numbers between 0 and 1, scenarios x steps."""
        return self._draw(name, steps, normal=False)

    def choose(self, name: str, probabilities: Sequence[float] | Floats, steps: int = 1) -> Ints:
        """Positions in `probabilities`, scenarios x steps."""
        return np.searchsorted(np.cumsum(probabilities)[:-1], self.uniform(name, steps), side="right")

    def generator(self, name: str) -> np.random.Generator:
        digest = sha256(f"{self.seed}/{self.stream}/{name}".encode()).digest()
        return np.random.default_rng(int.from_bytes(digest))

    def _draw(self, name: str, steps: int, normal: bool) -> Floats:
        if not self.levels:
            return self._rows(name, self.count, steps, normal)
        ends = [*(level.start for level in self.levels[1:]), steps]
        numbers = np.hstack(
            [
                self._rows(f"{name}/level {depth}", level.nodes.max() + 1, end - level.start, normal)[level.nodes]
                for depth, (level, end) in enumerate(zip(self.levels, ends, strict=True))
            ]
        )
        if past := self.past:
            numbers[:, : past.steps] = past.sampler._draw(name, steps, normal)[past.row, : past.steps]
        return numbers

    def _rows(self, name: str, rows: int, steps: int, normal: bool) -> Floats:
        generator = self.generator(name)
        if self.method == "sobol":
            return self._sobol(name, int(rows), steps, normal)
        draw = generator.standard_normal if normal else generator.random
        if self.method == "random":
            return draw((rows, steps))
        half = draw(((rows + 1) // 2, steps))
        return np.stack([half, -half if normal else 1 - half], axis=1).reshape(-1, steps)[:rows]

    def _sobol(self, name: str, rows: int, steps: int, normal: bool) -> Floats:
        from scipy.special import ndtri
        from scipy.stats import qmc

        power = (rows - 1).bit_length()
        points = qmc.Sobol(steps, bits=30, seed=self.generator(name)).random_base2(power) + 2.0**-31  # never 0
        # Two scrambles of one sequence are far from independent. Shuffling each within the runs between powers of
        # two makes them so, and leaves the first 2^m points the same balanced set.
        shuffler = self.generator(f"{name}/order")
        order = np.concatenate([[0], *(2**run + shuffler.permutation(2**run) for run in range(power))])
        return ndtri(points[order[:rows]]) if normal else points[order[:rows]]
