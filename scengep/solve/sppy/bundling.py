"""How scenarios are grouped into bundles, and what progressive hedging needs of those."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import ceil, inf, sqrt
from typing import Protocol

import numpy as np

from scengep.errors import NoPlanError
from scengep.models.program import Program
from scengep.solve.solution import Operation
from scengep.solve.sppy.cutting_planes import CuttingPlaneModel
from scengep.solve.sppy.joined import paths_of
from scengep.solve.sppy.settings import SETTINGS
from scengep.values import Floats, Ints


class StoppedError(Exception):
    """The time is up. Raised on all ranks that work together."""


class UnboundedBundleError(NoPlanError):
    """A bundle alone has no optimum, though the whole problem may."""


@dataclass(frozen=True)
class Incumbent:
    decisions: Mapping[str, Floats]
    outcomes: Floats
    loss: float
    operations: tuple[Operation, ...] = ()


def loss_of(incumbent: Incumbent | None) -> float:
    return incumbent.loss if incumbent else inf


class Bundles(Protocol):
    """All bundles, shared among some ranks that keep the same state. Every method is collective.

    Arrays over the hedged variables end with CVaR's threshold, if there is one. Those of two dimensions have a row for
    each bundle. Costs are losses in `loss_unit`.
    """

    shares: Floats  # the probability that a bundle comes true and reaches the variable's node
    cutting_planes: CuttingPlaneModel
    bound: float
    best: Incumbent | None
    sizes: Floats
    rho: Floats

    def start(self) -> Floats:
        """Let each bundle plan for itself, which gives `sizes`, `rho` and a first bound. Returns their plans."""

    def proximal(self, multipliers: Floats, centre: Floats, rho: Floats) -> Floats:
        """Each bundle's plan. One whose solve fails stays at the centre: that is slow, but proves nothing false."""

    def lagrangian(self, multipliers: Floats, centre: Floats, most_loss: float) -> None:
        """Add the cuts of the Lagrangian subproblems. `most_loss` is that of the best plan known anywhere."""

    def raise_bound(self, explores: bool) -> None:
        """From the cuts. If it `explores`, it may also operate the plan at which they are weakest."""

    def find_candidate(self, centre: Floats, may_wait: bool) -> None:
        """Look for a feasible plan near the average. If that `may_wait`, it is done only when it promises most."""


def assign_bundles(program: Program, size: int | None, ranks: int, count: int | None = None) -> Ints:
    """Each scenario's bundle. The root's branches stay whole only where that keeps the ranks equally busy.

    With no `size`, there are at least `count` bundles or, by default, as many as suit HiGHS.
    """
    paths = paths_of(program)
    order = np.argsort(np.unique(np.array(paths), axis=0, return_inverse=True)[1].ravel(), kind="stable")
    places, branches = np.argsort(order), _branches(paths)
    sizes = np.bincount(branches)
    is_even = ranks == 1 or (len(sizes) % ranks == 0 and sizes.min() == sizes.max())
    keeps_branches = size is None and len(sizes) > 1 and is_even
    groups = branches if keeps_branches else places
    most = int(groups.max()) + 1
    if size is not None:
        count = ceil(most / size)
    else:
        if count is None:
            fitting = SETTINGS.bundle_variables // max(program.build(0).model.nvariables(), 1)
            count = ceil(most / max(min(ceil(max(sqrt(most), most / 4)), fitting), 1))
        count = ceil(max(count, 2) / ranks) * ranks
    return groups * min(count, most) // most


def _branches(paths: Sequence[tuple[str, ...]]) -> Ints:
    keys = [path[1] if len(path) > 1 else scenario for scenario, path in enumerate(paths)]
    numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
    return np.array([numbers[key] for key in keys], np.intp)


def members_of(bundle_of: Ints) -> list[list[int]]:
    return [np.flatnonzero(bundle_of == bundle).tolist() for bundle in range(int(bundle_of.max()) + 1)]
