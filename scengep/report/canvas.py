"""A map's frame: its land, where each node stands, and where each name fits."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from scengep.report.blocks import Chart, Trace, chart, label, line
from scengep.report.outlines import land_within, reaches_into
from scengep.values import Floats

_SIZE = np.array([440.0, 440.0])  # pixels of the plot, on the narrowest card that stands beside another
_BORDER, _LEAST_DEGREES = 50.0, 1.5
_LETTER, _LINE = 6.2, 13.0  # pixels
_MOST_NAMED, _MOST_MOVED = 60, 400
_DIRECTIONS = np.array(((0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)))
_NAME = {"showarrow": False, "xanchor": "center", "yanchor": "middle", "borderpad": 0, "font": {"size": 10}}
_NAME["bgcolor"] = "rgba(255,255,255,0.65)"


class Canvas:
    """Nodes are circles with these radii in pixels. Those that would overlap are moved apart."""

    def __init__(self, places: pd.DataFrame, radii: Floats) -> None:
        """`places` has each node's longitude and latitude. If any is missing, the nodes stand in a ring."""
        self.names, self.radii = places.index, radii
        degrees = places[["longitude", "latitude"]].to_numpy(float)
        self.is_located = bool(np.isfinite(degrees).all())
        if not self.is_located:
            angles = 2 * np.pi * np.arange(len(places)) / len(places)
            degrees = np.column_stack([np.sin(angles), np.cos(angles)])
        elif np.ptp(degrees[:, 0] % 360) < np.ptp(degrees[:, 0]) - 180:  # across the date line
            degrees = np.column_stack([degrees[:, 0] % 360, degrees[:, 1]])
        self.centre = (degrees.max(axis=0) + degrees.min(axis=0)) / 2
        shape = np.array([max(np.cos(np.radians(self.centre[1])), 0.1), 1.0])
        spans = np.maximum(np.ptp(degrees, axis=0) * shape, _LEAST_DEGREES)
        self.scale = shape * ((_SIZE - 2 * _BORDER) / spans).min()  # pixels per degree
        true = (degrees - self.centre) * self.scale
        self.pixels = _apart(true, radii) if len(places) <= _MOST_MOVED else true
        self._on_links = np.empty((0, 2))  # points that names should not cover
        self.is_moved = bool(np.abs(self.pixels - true).max() > 3)

    def at(self, names: Any) -> Floats:
        return self.pixels[self.names.get_indexer(names)]

    def trace(self, pixels: Floats, name: object, **style: Any) -> Trace:
        x, y = (pixels.reshape(-1, 2) / self.scale + self.centre).round(4).T
        return line(x, y, name, **style)

    def links(self, rows: pd.DataFrame, name: str, **style: Any) -> Trace:
        """A straight line from each row's `zone` to its `to_zone`."""
        ends = [self.at(rows["zone"]), self.at(rows["to_zone"]), np.full((len(rows), 2), np.nan)]
        self._on_links = np.vstack([self._on_links, *np.linspace(ends[0], ends[1], 21)])
        return self.trace(np.stack(ends, axis=1), name, hoverinfo="skip", **style)

    def nodes(self, texts: list[str], **marker: Any) -> Trace:
        look: Trace = {
            "size": (2 * self.radii).round(1).tolist(),
            "opacity": 1,
            "line": {"color": "white", "width": 1},
        }
        style = {"mode": "markers", "hovertext": texts, "hoverinfo": "text", "showlegend": False}
        return self.trace(self.pixels, "", marker=look | marker, **style)

    def chart(self, title: str, traces: list[Trace], caption: str) -> Chart:
        reach = np.maximum(_SIZE / 2, np.abs(self.pixels).max(axis=0) + self.radii.max()) / self.scale
        x, y = ({"range": [mid - half, mid + half]} for mid, half in zip(self.centre, reach, strict=True))
        common = {"visible": self.is_located, "zeroline": False, "showgrid": False}
        true_shape = {"scaleanchor": "x", "scaleratio": float(self.scale[1] / self.scale[0])}
        caption += " Not all nodes have coordinates, so they stand in a ring." * (not self.is_located)
        caption += " Circles that would overlap are moved apart." * (self.is_located and self.is_moved)
        return chart(
            title,
            [*self._land, *traces],
            "Longitude (degrees east)",
            "Latitude (degrees north)",
            caption,
            xaxis=common | x,
            yaxis=common | y | true_shape,
            height=600,
            plot_bgcolor="#e4eff8" if self._land else "#f7f8fa",
            annotations=self._annotations(),
            hovermode="closest",
        )

    @cached_property
    def _land(self) -> list[Trace]:
        reach = _SIZE * (1.6, 0.8) / self.scale  # a card that stands alone is wider
        (west, south), (east, north) = self.centre - reach, self.centre + reach
        rings = land_within((west, east, south, north)) if self.is_located else []
        low, high = self.centre - _SIZE / 2 / self.scale, self.centre + _SIZE / 2 / self.scale
        if not any(reaches_into(ring, low, high) for ring in rings):
            return []
        x, y = np.vstack([part for ring in rings for part in (ring, [[np.nan] * 2])]).round(3).T
        style = {"fill": "toself", "fillcolor": "#f8f6f0", "line": {"color": "#b4bcc6", "width": 0.7}}
        return [line(x, y, "Land", hoverinfo="skip", showlegend=False, **style)]

    def _annotations(self) -> list[dict[str, Any]]:
        """Larger nodes choose first. A name that fits nowhere shows only under the pointer."""
        centres, halves = np.empty((0, 2)), np.empty((0, 2))  # of the names so far
        found = []
        for node in np.argsort(-self.radii, kind="stable")[:_MOST_NAMED]:
            half = np.array([_LETTER * len(str(self.names[node])) + 4, _LINE]) / 2
            reaches = (self.radii[node] + 1) * np.where(_DIRECTIONS.all(axis=1, keepdims=True), 0.75, 1)
            free = [
                centre
                for centre in self.pixels[node] + _DIRECTIONS * (half + reaches)
                if (np.abs(centres - centre) >= halves + half).any(axis=1).all()
                and (np.hypot(*(np.abs(self.pixels - centre) - half).clip(0).T) >= self.radii).all()
                and (np.abs(centre) + half <= _SIZE / 2).all()
            ]
            if free:
                centre = min(free, key=lambda it: (np.abs(self._on_links - it) < half + 2).all(axis=1).sum())
                centres, halves = np.vstack([centres, centre]), np.vstack([halves, half])
                x, y = (self.pixels[node] / self.scale + self.centre).tolist()
                right, up = (centre - self.pixels[node]).tolist()
                found.append(_NAME | {"x": x, "y": y, "xshift": right, "yshift": up, "text": label(self.names[node])})
        return found


def _apart(pixels: Floats, radii: Floats) -> Floats:
    """Each pair that overlaps is pushed apart, again and again, as in a Dorling cartogram."""
    turns = np.arange(len(pixels)) * 2.4  # parts nodes that stand on one spot
    pixels = pixels + 0.01 * np.column_stack([np.cos(turns), np.sin(turns)])
    needed = (radii[:, None] + radii + 3) * ~np.eye(len(radii), dtype=bool)
    for _ in range(200):
        offsets = pixels[:, None] - pixels
        distances = np.maximum(np.hypot(*offsets.T), 1e-6)
        if (overlaps := np.maximum(needed - distances, 0)).max() < 1:
            break
        pixels = pixels + 0.3 * (offsets * (overlaps / distances)[..., None]).sum(axis=1)
    return pixels
