"""Handing a plan made for clusters of zones back to the assets that were merged."""

from collections.abc import Iterator, Mapping

import numpy as np
import pyomo.core as pyo

from scengep.models.system.assets import Size
from scengep.models.system.investment import Investment

Members = Mapping[str, tuple[str, ...]]
Totals = Mapping[tuple[str, str], float]


def tie_to_clusters(investment: Investment, members: Members, totals: Totals) -> None:
    """Each merged asset's capacity must be the sum of its members'. The network stays free to adapt."""
    model = investment.first_stage.model
    model.cluster_total = pyo.ConstraintList()
    for sizes, total in _groups(investment, members, totals):
        if sizes[0].asset.table != "lines" and any(size.is_decided for size in sizes):
            # Whole units may be unable to meet the total exactly.
            leeway = sizes[0].unit_size if sizes[0].asset.data.whole_units and len(sizes) > 1 else 0.0
            summed = pyo.quicksum(investment.capacities[size.key] for size in sizes)
            model.cluster_total.add((total - leeway, summed, total + leeway))


def spread_over_members(investment: Investment, members: Members, totals: Totals) -> dict[tuple[str, str], float]:
    """A first guess: each total shared out evenly, as far as each member's limits allow."""
    capacities = {size.key: min(max(size.existing, size.lowest), size.highest) for size in investment.sizes}
    for sizes, total in _groups(investment, members, totals):
        start = np.array([capacities[size.key] for size in sizes])
        change = total - start.sum()
        rooms = np.abs(np.array([size.highest if change > 0 else size.lowest for size in sizes]) - start)
        shares = np.minimum(rooms, abs(change))
        for size, capacity in zip(sizes, start + change * shares / (shares.sum() or 1.0), strict=True):
            capacities[size.key] = float(capacity)
    return capacities


def _groups(investment: Investment, members: Members, totals: Totals) -> Iterator[tuple[list[Size], float]]:
    sizes = {size.key: size for size in investment.sizes}
    for (name, unit), total in totals.items():
        yield [sizes[member, unit] for member in members[name]], total
