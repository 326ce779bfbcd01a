"""The gas network's clock: its series day by day, which can stay whole where power runs on representative days."""

from dataclasses import replace

import numpy as np

from scengep.aggregation.aggregation import Aggregation
from scengep.aggregation.time.cutting import cut_timeline
from scengep.aggregation.time.reduce import is_constant
from scengep.case.case import CO2_PRICE, GAS_DEMAND, Conditions
from scengep.case.schema import GAS_ASSET_TABLES
from scengep.values import Floats

_DAILY = "daily:"
DAY_LENGTH, DAY_WEIGHT, DAY_POLICY_WEIGHT = (_DAILY + name for name in ("length", "weight", "policy_weight"))  # days
DAY_RELEASE = _DAILY + "release"  # the share of a year's stored gas that a day may use, where it stands alone


def daily(key: str) -> str:
    """The key of a series' daily means."""
    return _DAILY + key


def is_daily(key: str) -> bool:
    return key.startswith(_DAILY)


def is_gas_series(key: str) -> bool:
    return key == GAS_DEMAND or key.partition(".")[0] in (table.name for table in GAS_ASSET_TABLES)


def daily_series(conditions: Conditions) -> dict[str, Floats]:
    """Gas days x rows of the table. Empty if there is no gas network."""
    if conditions.gas_year or GAS_DEMAND not in conditions.series:
        return dict(conditions.gas_year)
    timeline, days = conditions.timeline, cut_timeline(conditions.timeline, 24)
    is_disrupted = np.isin(np.arange(len(timeline)), conditions.disrupted_steps)
    clock = {
        DAY_LENGTH: days.hours,
        DAY_WEIGHT: days.weight_hours,
        DAY_POLICY_WEIGHT: days.totals(timeline.policy_hours),
        DAY_RELEASE: days.totals(timeline.step_hours * is_disrupted) / (conditions.disrupted_days or np.inf),
    }
    co2_price = np.broadcast_to(conditions.co2_price_per_t, (len(timeline), 1))
    return {key: hours[:, None] / 24 for key, hours in clock.items()} | {
        daily(key): values[: len(days)] if is_constant(values) else days.means(values, timeline.step_hours)
        for key, values in {CO2_PRICE: co2_price, **conditions.series}.items()
        if is_gas_series(key) or key in ("fuels.price_per_mmbtu", CO2_PRICE)
    }


def with_gas_year(reduced: Conditions, year: Conditions, aggregation: Aggregation, scenario: int) -> Conditions:
    """Let gas run on every day of the year, each tied to the representative day that stands for it.

    Days that follow one representative share its weight, so that plant draws just the gas that it burns.
    """
    selection = aggregation.selection(scenario)
    if selection.is_complete or GAS_DEMAND not in year.series:
        return reduced
    own = np.searchsorted(
        reduced.timeline.boundaries(24), [*(cycle.start for cycle in reduced.timeline.cycles), np.inf]
    )
    lengths = np.diff(np.searchsorted(year.timeline.boundaries(24), aggregation.boundaries))
    follows = np.concatenate(
        [
            own[position] + np.arange(length) % (own[position + 1] - own[position])
            for position, length in zip(selection.positions, lengths, strict=True)
        ]
    )
    weights, members = daily_series(reduced), np.bincount(follows)[follows, None]
    series = daily_series(year) | {key: weights[key][follows] / members for key in (DAY_WEIGHT, DAY_POLICY_WEIGHT)}
    return replace(reduced, timeline=replace(reduced.timeline, gas_days=tuple(follows.tolist())), gas_year=series)
