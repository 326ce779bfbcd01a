"""Handing a plan made for clusters of zones back to the assets that were merged."""

from collections.abc import Mapping

import numpy as np

from scengep.models.system.assets import Totals
from scengep.models.system.investment import Investment


def spread_over_members(investment: Investment, members: Mapping[str, tuple[str, ...]], totals: Totals) -> Totals:
    """A first guess: each merged asset's builds, shared out as far as its members' limits allow."""
    sizes = {size.key: size for size in investment.sizes}
    capacities = {key: min(max(size.existing, size.lowest), size.highest) for key, size in sizes.items()}
    for (name, unit), total in totals.items():
        own = [sizes[member, unit] for member in members[name]]
        start = np.array([capacities[size.key] for size in own])
        change = total - start.sum()
        shares = np.abs(np.array([size.highest if change > 0 else size.lowest for size in own]) - start).clip(
            max=abs(change)
        )
        capacities |= zip(
            (size.key for size in own), (start + change * shares / (shares.sum() or 1.0)).tolist(), strict=True
        )
    return capacities
