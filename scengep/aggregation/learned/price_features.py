"""What the price network sees of a year under a plan. Power is measured against mean demand, and prices by asinh."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from scengep.aggregation.merit_order import MeritOrder
from scengep.case.case import DEMAND
from scengep.values import Floats, Ints

_WINDOW_HOURS = (3, 12, 48, 192)
_LEVELS = (0.0, 0.35, 0.7, 1.0)  # shares of the dispatchable plant, above and below which spells are measured


@dataclass(frozen=True)
class PriceFeatures:
    zones: Floats  # steps x zones x features
    carriers: Floats  # steps x carriers x features
    carrier_of: Ints  # each zone's
    adjacency: Floats  # zones x zones
    subjects: tuple[str, ...]  # what each feature of the carriers is about

    def __len__(self) -> int:
        return len(self.zones)


def price_features(order: MeritOrder, price_unit: float) -> PriceFeatures:
    members, hours = order.carriers, float(order.year.timeline.step_hours.mean())
    demand = np.abs(order.year.series[DEMAND]).mean(axis=0) @ members
    scales = np.maximum(demand, 0.02 * demand.max()) if demand.any() else np.ones(len(demand))
    zone_scales = members @ (scales / members.sum(axis=0))
    subjects, columns = zip(*_of_carriers(order, scales, hours, price_unit), strict=True)
    sizes = np.arcsinh((order.links + order.links.T) / 2 / np.sqrt(np.outer(zone_scales, zone_scales)))
    return PriceFeatures(
        _stacked(list(_of_zones(order, zone_scales, hours, price_unit))),
        _stacked(columns),
        members.argmax(axis=1),
        (sizes / (1 + sizes.sum(axis=1, keepdims=True))).astype(np.float32),
        subjects,
    )


def _of_zones(order: MeritOrder, scales: Floats, hours: float, price_unit: float) -> Iterator[Floats]:
    load, imports, exports = order.net_load, order.links.sum(axis=1), order.links.sum(axis=0)
    short = load - order.dispatchable
    for power in (
        *(
            load,
            short,
            short - imports,
            short - imports - order.storage_mw,
            -load - exports,
            _centred(load, 24 / hours),
        ),
        *(order.year.series[DEMAND], order.storage_mw, order.storage_mwh / 24, imports),
    ):
        yield power / scales
    zones = np.eye(len(scales), dtype=bool)
    yield np.column_stack([order.price(zone, own) for zone, own in zip(zones, load.T, strict=True)]) / price_unit


def _of_carriers(order: MeritOrder, scales: Floats, hours: float, price_unit: float) -> Iterator[tuple[str, Floats]]:
    members = order.carriers
    load, plant = order.net_load @ members, order.dispatchable @ members
    power, energy = order.storage_mw @ members, order.storage_mwh @ members
    yield from (("net load", each / scales) for each in (load, _centred(load, 24 / hours)))
    yield from (("storage", each / scales) for each in (power, energy / 24))
    yield from (("spare capacity", 5 * each / scales) for each in (load - plant, load - plant - power))
    for window in _WINDOW_HOURS:
        yield from (("spare capacity", 3 * _rolling(load - plant, window / hours, way) / scales) for way in (1, -1))
    for window in (0, *_WINDOW_HOURS[1:]):
        loads = zip(members.T > 0, _centred(load, window / hours).T, strict=True)
        yield "marginal costs", np.column_stack([order.price(*each) for each in loads]) / price_unit
    yield "marginal costs", np.array([order.price(each, np.array(np.inf)) for each in members.T > 0]) / price_unit
    # A spell that is deeper than the stores can bridge is one in which the next plant, or shortage, sets the price.
    for level in _LEVELS:
        for sign in (1, -1):
            yield "storage", _depths(sign * hours * (load - level * plant)) / (energy + 0.1 * scales)


def _stacked(columns: list[Floats] | tuple[Floats, ...]) -> Floats:
    return np.arcsinh(np.stack(np.broadcast_arrays(*columns), axis=-1, dtype=np.float32))


def _rolling(values: Floats, steps: float, way: int) -> Floats:
    """The mean over so many steps back (1) or ahead (-1), round the year's end."""
    count = int(np.clip(round(steps), 1, len(values)))
    totals = np.cumsum(np.vstack([values[::way][-count:], values[::way]]), axis=0)
    return ((totals[count:] - totals[:-count]) / count)[::way]


def _centred(values: Floats, steps: float) -> Floats:
    return (_rolling(values, steps / 2, 1) + _rolling(values, steps / 2, -1)) / 2


def _depths(energy: Floats) -> Floats:
    """The most that any run of steps through this one adds up to."""
    totals = np.cumsum(np.vstack([0 * energy[:1], energy]), axis=0)
    return np.maximum.accumulate(totals[::-1])[::-1][1:] - np.minimum.accumulate(totals)[:-1]
