"""How a model reads the series of a run of steps: as numbers, or as parameters that stand for any such run."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo

from scengep.aggregation.time.gas_days import daily_series, is_daily, is_gas_series
from scengep.aggregation.time.reduce import is_constant
from scengep.case.case import CO2_PRICE, OUTAGE, RAMPED_TABLES, Conditions
from scengep.case.schema import COMMITTED_TABLES
from scengep.values import Floats, Ints

STEP_HOURS, WEIGHT_HOURS, POLICY_HOURS = "step_hours", "weight_hours", "policy_hours"
PER_HOUR = "per_hour"  # one over a step's length, or 0 if it has none
IS_FIRST, IS_LAST = "is_first", "is_last"  # 1 in the year's first step, and in its last
OUTAGE_CHANGE = "outage_change"  # a column: the share of an asset that goes out or comes back since the step before
MIN_OUTPUT_BEFORE = "min_output_before"  # a column of what can be committed: that of the step before


def all_series(conditions: Conditions) -> dict[str, Floats]:
    """A scenario's series, with its clock and CO2 price as one-column series among them. Gas series are daily."""
    timeline = conditions.timeline
    return {
        CO2_PRICE: np.broadcast_to(conditions.co2_price_per_t, len(timeline))[:, None],
        **{
            key: values
            for key, values in conditions.series.items()
            if not is_gas_series(key) and not key.endswith(f".{OUTAGE}")
        },
        **_looking_back(conditions),
        **daily_series(conditions),
        STEP_HOURS: timeline.step_hours[:, None],
        WEIGHT_HOURS: timeline.weight_hours[:, None],
        POLICY_HOURS: timeline.policy_hours[:, None],
        PER_HOUR: 1 / np.where(timeline.step_hours > 0, timeline.step_hours, np.inf)[:, None],
        IS_FIRST: np.eye(len(timeline), 1),
        IS_LAST: np.eye(len(timeline), 1, 1 - len(timeline)),
    }


def _looking_back(conditions: Conditions) -> dict[str, Floats]:
    """What ramp limits need of the step before. That step is known only now that the periods are chosen."""
    series, previous = conditions.series, conditions.timeline.previous_steps
    leasts = {table: series[f"{table}.min_output"] for table in COMMITTED_TABLES}
    found = {f"{table}.{MIN_OUTPUT_BEFORE}": it if is_constant(it) else it[previous] for table, it in leasts.items()}
    for table in RAMPED_TABLES:
        out, none = series.get(f"{table}.{OUTAGE}"), np.broadcast_to(0.0, series[f"{table}.availability"].shape)
        found[f"{table}.{OUTAGE_CHANGE}"] = none if out is None else np.abs(out - out[previous])
    return found


@dataclass(frozen=True)
class Extremes:
    """Each series' lowest and highest value over all steps and scenarios. They decide which terms a model needs."""

    lowest: Mapping[str, Floats]
    highest: Mapping[str, Floats]
    longest_hours: float  # no level is carried for longer

    @classmethod
    def of(cls, scenarios: Iterable[Conditions]) -> "Extremes":
        lowest: dict[str, Floats] = {}
        highest: dict[str, Floats] = {}
        longest_hours = 0.0
        for conditions in scenarios:
            timeline = conditions.timeline
            cycle_hours = [float(timeline.step_hours[cycle].sum()) for cycle in timeline.cycles]
            longest_hours = max(longest_hours, *cycle_hours, sum(cycle_hours[cycle] for cycle in timeline.calendar))
            for key, values in all_series(conditions).items():
                distinct = values[:1] if values.strides[0] == 0 else values
                lowest[key] = np.minimum(lowest.get(key, np.inf), distinct.min(axis=0))
                highest[key] = np.maximum(highest.get(key, -np.inf), distinct.max(axis=0))
        return cls(lowest, highest, longest_hours)

    def varying(self) -> dict[str, Ints]:
        """The columns of each series that are not one constant."""
        columns = {key: np.flatnonzero(self.lowest[key] != self.highest[key]) for key in self.lowest}
        return {key: found for key, found in columns.items() if len(found)}


class Series:
    """Values step by step. With no `numbers`, what varies becomes mutable parameters of `model`."""

    def __init__(
        self, model: Any, steps: int, days: int, extremes: Extremes, numbers: Mapping[str, Floats] | None = None
    ) -> None:
        self.steps, self.days = steps, days
        self.extremes = extremes
        self.parameters: dict[str, Any] = {}
        self._numbers = numbers
        self._places: dict[tuple[str, int], int] = {}
        if numbers is None:
            for key, columns in extremes.varying().items():
                self.parameters[key] = pyo.Param(self._rows(key), range(len(columns)), mutable=True, initialize=1.0)
                model.add_component(key.replace(".", "_"), self.parameters[key])
                self._places.update({(key, int(column)): place for place, column in enumerate(columns)})

    def _rows(self, key: str) -> range:
        return range(self.days if is_daily(key) else self.steps)

    def __call__(self, key: str, column: int = 0) -> list[Any]:
        if self._numbers is not None:
            return self._numbers[key][:, column].tolist()
        if (key, column) in self._places:
            return [self.parameters[key][step, self._places[key, column]] for step in self._rows(key)]
        return [float(self.extremes.lowest[key][column])] * len(self._rows(key))


def larger(first: Any, second: Any) -> Any:
    """`max` that also works on parameters, whose values are not known yet."""
    return (first + second + abs(first - second)) / 2


def smaller(first: Any, second: Any) -> Any:
    return (first + second - abs(first - second)) / 2
