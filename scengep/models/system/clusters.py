"""Handing a plan made for clusters of zones back to the assets that were merged."""

from collections.abc import Iterator, Mapping

import numpy as np
import pyomo.core as pyo

from scengep.case.schema import SIZE_UNITS
from scengep.models.system.assets import Size, Totals
from scengep.models.system.investment import Investment

Members = Mapping[str, tuple[str, ...]]

_KEPT_SHARE = 0.98


def tie_to_clusters(investment: Investment, members: Members, capacities: Totals) -> None:
    """The members of each merged asset must together keep these capacities, all but a little. Lines stay free.

    They may add to them: congestion inside a cluster, which the merged model could not see, can need more plant.
    """
    model = investment.first_stage.model
    model.cluster_total = pyo.ConstraintList()
    for _, sizes in _groups(investment, members):
        least = _KEPT_SHARE * sum(capacities[size.key] for size in sizes)
        if sizes[0].asset.data.whole_units and investment.has_whole_units:
            least -= sizes[0].unit_size  # whole units may be unable to meet the total
        if sizes[0].asset.table != "lines" and least > sum(size.lowest for size in sizes):
            model.cluster_total.add(pyo.quicksum(investment.capacities[size.key] for size in sizes) >= least)


def totals_of_members(investment: Investment, members: Members, capacities: Totals) -> Totals:
    return {key: sum(capacities[size.key] for size in sizes) for key, sizes in _groups(investment, members)}


def spread_over_members(investment: Investment, members: Members, totals: Totals, earlier: Totals | None) -> Totals:
    """A first guess: each total's change from an `earlier` plan, shared out as far as the members' limits allow."""
    unchanged = {size.key: min(max(size.existing, size.lowest), size.highest) for size in investment.sizes}
    capacities = dict(earlier or unchanged)
    for key, sizes in _groups(investment, members):
        start = np.array([capacities[size.key] for size in sizes])
        change = totals[key] - start.sum()
        rooms = np.abs(np.array([size.highest if change > 0 else size.lowest for size in sizes]) - start)
        shares = np.minimum(rooms, abs(change))
        for size, capacity in zip(sizes, start + change * shares / (shares.sum() or 1.0), strict=True):
            capacities[size.key] = float(capacity)
    return capacities


def _groups(investment: Investment, members: Members) -> Iterator[tuple[tuple[str, str], list[Size]]]:
    sizes = {size.key: size for size in investment.sizes}
    for name, group in members.items():
        for unit in SIZE_UNITS:
            if (group[0], unit) in sizes:
                yield (name, unit), [sizes[member, unit] for member in group]
