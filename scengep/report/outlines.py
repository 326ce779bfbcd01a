"""Coastlines and borders, from the TopoJSON files that the bqplot package ships. Nothing is downloaded."""

import json
from collections.abc import Iterator
from functools import cache

import numpy as np

from scengep.report.blocks import shipped_file
from scengep.values import Floats

Box = tuple[float, float, float, float]  # west, east, south, north
_UNITED_STATES = 840  # its ISO number
_AMERICAN_LONGITUDES, _EUROPEAN_LONGITUDES = (-180, -64), (-32, 60)


def land_within(box: Box) -> list[Floats]:
    """The outer rings of countries and US states, as points x (longitude, latitude), without what is far outside."""
    states, europe = (
        _rings(name) if box[0] < east and box[1] > west else []
        for name, (west, east) in (("USStatesMap", _AMERICAN_LONGITUDES), ("EuropeMap", _EUROPEAN_LONGITUDES))
    )
    in_detail = {*[_UNITED_STATES] * bool(states), *(code for code, _ in europe)}
    rings = [ring for code, ring in _rings("WorldMap") if code not in in_detail]
    rings += [ring for _, ring in (*europe, *states)]
    low, high, found = np.array(box[::2]), np.array(box[1::2]), []
    for ring in (np.add(ring, (turn, 0)) for ring in rings for turn in (-360, 0, 360)):
        if reaches_into(ring, low, high):
            # A point is needless if it and both its neighbours lie beyond the same side of the box.
            beyond = np.hstack([ring < low, ring > high])
            is_needless = (beyond & np.roll(beyond, 1, 0) & np.roll(beyond, -1, 0)).any(axis=1)
            kept = ring[~is_needless]
            cells = np.round(kept / (high - low) * 1200)  # about half a pixel
            kept = kept[np.r_[True, np.diff(cells, axis=0).any(axis=1)]] if len(kept) else kept
            found += [kept] * (len(kept) > 2)
    return found


def reaches_into(ring: Floats, low: Floats, high: Floats) -> bool:
    """Whether its bounding box overlaps the box between these corners."""
    return bool((ring.max(axis=0) > low).all() and (ring.min(axis=0) < high).all())


@cache
def _rings(name: str) -> list[tuple[int, Floats]]:
    topology = json.loads(shipped_file("bqplot", f"map_data/{name}.json").read_text(encoding="utf-8"))
    scale, shift = (topology["transform"][key] for key in ("scale", "translate"))
    arcs = [np.cumsum(arc, axis=0) * scale + shift for arc in topology["arcs"]]

    def outer_rings(shape: dict) -> Iterator[Floats]:
        for outer, *_ in [shape["arcs"]] if shape["type"] == "Polygon" else shape.get("arcs", ()):
            ring = np.vstack([arcs[place] if place >= 0 else arcs[~place][::-1] for place in outer])
            yield np.column_stack([np.unwrap(ring[:, 0], period=360), ring[:, 1]])

    shapes = topology["objects"]["subunits"]["geometries"]
    return [(shape.get("id"), ring) for shape in shapes for ring in outer_rings(shape)]
