"""What a system has that plain PyPSA components cannot state, and what the network does instead."""

from collections.abc import Iterator
from math import inf

import numpy as np

from scengep.case.case import RAMPED_TABLES
from scengep.files.spelling import listing
from scengep.importers.pypsa.writing.outline import Outline
from scengep.importers.pypsa.writing.plants import has_ramps

_LEFT_OUT = {
    "gas_nodes": "The gas network ({}) is left out, with its demand, costs and emissions: plant buys any amount of"
    " gas at the fuel's price.",
    "co2_pipelines": "CO2 pipelines ({}) and their stores are left out: captured CO2 costs nothing and has no limit.",
    "reserves": "Operating reserves ({}) are left out.",
    "reserve_margins": "Reserve margins ({}) are left out.",
    "planning_margins": "Planning margins ({}) are left out.",
    "constraints": "The study's own constraints ({}) are left out.",
    "output_segments": "Output segments ({}) are left out: all output costs what the first MWh does.",
    "flexible_demand": "Flexible demand ({}) is left out: no demand can be shifted.",
}


def omissions(outline: Outline) -> list[str]:
    return [note.format(listing(names)) for note, names in _candidates(outline) if names]


def _candidates(outline: Outline) -> Iterator[tuple[str, list[str]]]:
    """Each note, and what it applies to."""
    tables, assets = outline.case.tables, outline.system.assets
    for table, note in _LEFT_OUT.items():
        yield note, list(tables[table].index)

    def having(column: str, plain: object) -> list[str]:
        return [asset.name for asset in assets if getattr(asset.data, column, plain) != plain]

    committed = having("commitment", "none")
    yield (
        "Commitment is left out ({}): such plant runs freely from zero, with no ramp limits, start or stop costs, or"
        " start or no-load fuel.",
        committed,
    )
    ramped = [it.name for it in assets if it.table in RAMPED_TABLES and has_ramps(outline, it)]
    yield (
        "Ramp limits ({}) do not tie a cycle's last step to its first, as with `case.wrap_ramps = false`.",
        [name for name in ramped if outline.case.options.wrap_ramps and name not in committed],
    )
    yield (
        "Long-duration storage ({}) carries nothing between representative periods: it wraps round each of them.",
        having("long_duration", False) if outline.timeline.calendar else [],
    )
    yield (
        "Phase shifts and limits on angles ({}) are left out.",
        having("phase_shift_degrees", 0) + having("phase_shift_range_degrees", 0) + having("max_angle_degrees", inf),
    )
    yield (
        "Stores ({}) may not reach their negative levels, unless they wrap round one cycle and are sized alone.",
        [it.name for it in assets if it.table == "stores" and np.min(outline.profile(it, "min_level")) < 0],
    )
    yield "Exclusive storage ({}) may charge and discharge in the same step.", having("exclusive", False)
    yield (
        "A step's flows need not fit the level at its start ({}): only the level at its end is limited.",
        having("limited_by_level", "none") + having("output_within_level", False),
    )
