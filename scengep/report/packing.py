"""The dispatch figure's other scenarios, zones and weeks, packed small enough to travel inside the page."""

import json
import zlib
from base64 import b64encode
from itertools import islice, product
from typing import Any

import numpy as np

from scengep.report.dispatch import Dispatch
from scengep.values import Floats

MOST_BYTES, _MOST_VIEWS = 3_600_000, 120
_DROPPED_BITS = 12  # of a 32-bit float's 23, which leaves a little more than the three digits that are shown


def packed(dispatch: Dispatch) -> dict[str, Any]:
    """As many views as fit: all zones together in each scenario, then each zone, in the costliest scenario first."""
    scenarios, zones, steps = dispatch.scenarios, list(dispatch.zones), dispatch.steps
    wanted = [(scenario, 0) for scenario in range(min(len(scenarios), _MOST_VIEWS // 2))]
    wanted += islice(product(range(len(scenarios)), range(1, len(zones))), _MOST_VIEWS - len(wanted))
    weeks = [{"title": steps.title(week), "first": week.start, "x": steps.edges(week)} for week in steps.weeks]
    views, room = [], MOST_BYTES - len(json.dumps(weeks))
    for scenario, zone in wanted:
        view = dispatch.view(scenarios[scenario], zones[zone])
        own = {"scenario": scenarios[scenario], "zone": zones[zone], "traces": view.traces, "layout": view.layout}
        own["values"] = _compressed(view.values)
        if (room := room - len(json.dumps(own))) < 0:
            break
        views.append(own)
    is_whole = len(views) == len(scenarios) * len(zones)
    return {"views": views, "weeks": weeks, "week": dispatch.hardest_week(scenarios[0]), "is_whole": is_whole}


def _compressed(values: Floats) -> str:
    """The three high bytes of each rounded float, plane by plane, since like bytes compress best. page.js reads it."""
    largest = np.nanmax(np.abs(values), axis=1, keepdims=True, initial=0.0)
    bits = np.where(np.abs(values) < 1e-7 * largest, 0.0, values).astype("<f4").view("<u4").ravel()
    rounded = (bits + np.uint32(1 << _DROPPED_BITS - 1)) >> _DROPPED_BITS << _DROPPED_BITS
    return b64encode(zlib.compress(rounded.view(np.uint8).reshape(-1, 4).T[1:].tobytes(), 3)).decode()
