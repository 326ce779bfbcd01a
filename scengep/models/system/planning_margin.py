"""Planning reserve margins: qualifying capacity, and the ELCC of wind, solar and storage, reach a total."""

from collections.abc import Callable, Sequence
from typing import Any

import pyomo.core as pyo

from scengep.case.case import Case
from scengep.models.system.assets import Asset, Capacities

AXES = ("wind", "solar", "storage")
STORAGE_HOURS = 4.0

Least = Callable[[Sequence[Any]], Any]  # the least of some terms: a number, or a variable held below them


def credited_mw(case: Case, margin: Any, assets: Sequence[Asset], capacities: Capacities, least: Least = min) -> Any:
    qualifying, axes = list[Any](), dict[str, list[Any]]({axis: [] for axis in AXES})
    for asset in assets:
        credit, axis = getattr(asset.data, "capacity_credit", 0.0), getattr(asset.data, "elcc_axis", "none")
        inside = [not margin.zones or zone in margin.zones for zone in asset.zones]
        if not credit or sum(inside) != 1:  # a line counts if it comes from outside
            continue
        power = capacities[asset.name, "mw"]
        if axis != "none" and asset.table == "storage":
            power = least([power, capacities[asset.name, "mwh"] / STORAGE_HOURS])
        (qualifying if axis == "none" else axes[axis]).append(credit * power)
    facets = case.tables["elcc_facets"]
    for _, surface in facets[facets["planning_margin"] == margin.Index].groupby("surface"):
        planes = [
            facet.intercept_mw + sum(getattr(facet, f"{axis}_slope") * pyo.quicksum(axes[axis]) for axis in AXES)
            for facet in surface.itertuples()
        ]
        qualifying.append(least(planes))
    return pyo.quicksum(qualifying)
