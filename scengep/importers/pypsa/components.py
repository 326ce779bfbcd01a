"""The active components of a PyPSA network, as records that know which of their attributes have been dealt with."""

import re
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from scengep.importers.pypsa.rows import Rows
from scengep.values import Flags, Floats

NOMINAL = {  # the attribute that sizes each kind of asset
    "Generator": "p_nom",
    "StorageUnit": "p_nom",
    "Store": "e_nom",
    "Line": "s_nom",
    "Transformer": "s_nom",
    "Link": "p_nom",
    "Process": "p_nom",
}

# Labels, inputs of AC power flow and of derived values, and what acts only with investment periods or with a switch.
_INERT_NAMES = """
    name type carrier active control weight q_set build_year lifetime length terrain_factor num_parallel model x r g
    b tap_ratio tap_side tap_position v_ang_min capital_cost overnight_cost discount_rate fom_cost
    e_initial_per_period e_cyclic_per_period state_of_charge_initial_per_period cyclic_state_of_charge_per_period
    start_up_cost shut_down_cost stand_by_cost min_up_time min_down_time up_time_before down_time_before p_init
    maintenance_duration maintenance_pu maintenance_events cyclic_delay
"""
_WITHOUT_EFFECT = frozenset(_INERT_NAMES.split())


class Component:
    """One named component in all scenarios. What is never read, and is not at its default, gets refused."""

    def __init__(self, network: Any, kind: str, name: str, static: list[dict[str, Any]], rows: Rows) -> None:
        self.kind, self.name, self.rows = kind, name, rows
        self.title = name  # in the study
        self.attributes, self._static = list(static[0]), static  # the latter by scenario
        self._table = network.components[kind]
        self.keys = [(scenario, name) for scenario in network.scenarios] if network.has_scenarios else [name]
        self._read: set[str] = set()

    def __contains__(self, attribute: str) -> bool:
        return attribute in self._static[0]

    def __getitem__(self, attribute: str) -> Any:
        """An attribute that must be the same in every step and scenario."""
        values = self.series(attribute).ravel() if self._varies(attribute) else self.by_scenario(attribute)
        if len(values) > 1 and len(pd.unique(np.asarray(values))) > 1:
            self.refuse(f"{attribute} that varies in time or by scenario", "its first value holds throughout")
        return values[0]

    @cached_property
    def periods(self) -> list[int]:
        """The places of those in which it is active."""
        years = self.rows.periods.years
        if not (years and "build_year" in self):
            return [*range(len(self.rows.periods))]
        built, lifetime = self["build_year"], self["lifetime"]
        return [place for place, year in enumerate(years) if built <= year < built + lifetime]

    @property
    def is_active(self) -> Flags:
        """A column, by snapshot."""
        return np.isin(self.rows.periods.of_snapshot, self.periods)[:, None]

    @property
    def is_extendable(self) -> bool:
        return bool(self[f"{NOMINAL[self.kind]}_extendable"])

    @property
    def ports(self) -> list[str]:
        """The numbers of a branch's buses."""
        numbers = (match[1] for column in self.attributes if (match := re.fullmatch(r"bus(\d+)", column)))
        return [number for number in sorted(numbers, key=int) if number in ("0", "1") or self[f"bus{number}"]]

    def while_active(self, value: Any, otherwise: float = 0.0, first_only: bool = False) -> list[Any]:
        """By period."""
        own = self.periods[:1] if first_only else self.periods
        return [value if place in own else otherwise for place in range(len(self.rows.periods))]

    def by_scenario(self, attribute: str) -> list[Any]:
        self._read.add(attribute)
        return [row[attribute] for row in self._static]

    def series(self, attribute: str) -> Floats:
        """Snapshots x scenarios."""
        values = np.tile(np.array(self.by_scenario(attribute), dtype=float), (len(self.rows.periods.of_snapshot), 1))
        for place, key in enumerate(self.keys):
            if key in self._table.dynamic.get(attribute, ()):
                values[:, place] = self._table.dynamic[attribute][key]
        return values

    def curve(self, attribute: str) -> tuple[Floats, Floats] | None:
        """A piecewise attribute's breakpoints, and its value between each and the next."""
        curves = self._table.piecewise.get(attribute)
        self._read.add(f"piecewise {attribute}")
        if curves is None or curves.empty or self.name not in curves.columns.unique("name"):
            return None
        points = curves[self.name].dropna()
        (across,) = points.columns.drop(attribute)
        return (points[across].to_numpy(float), points[attribute].to_numpy(float)[1:]) if len(points) > 1 else None

    def within(self, attribute: str, values: Any, low: float, high: float) -> Any:
        """Values that come from an attribute, refused if they leave a range by more than rounding."""
        if np.any(values < low - 1e-9) or np.any(values > high + 1e-9):
            self.refuse(f"{attribute} beyond the range of {low:g} to {high:g}", "it is cut to that range")
        return np.clip(values, low, high)

    def refuse(self, what: str, instead: str = "it is left out") -> None:
        self.rows.draft.refuse(f"{self.kind} {what}", self.name, instead)

    def refuse_unread(self) -> None:
        inputs = self._table.defaults[self._table.defaults["status"].str.startswith("Input")]["default"]
        for attribute, default in inputs.items():
            if (
                attribute in self
                and attribute not in self._read
                and attribute.rstrip("0123456789") not in _WITHOUT_EFFECT
            ):
                values = self.series(attribute).ravel() if self._varies(attribute) else self.by_scenario(attribute)
                if not all(pd.isna(value) or value in (default, "") for value in set(values)):
                    self.refuse(attribute)
        for attribute in self._table.piecewise:
            if f"piecewise {attribute}" not in self._read and self.curve(attribute):
                self.refuse(f"piecewise {attribute}", "the plain attribute holds")

    def _varies(self, attribute: str) -> bool:
        frame = self._table.dynamic.get(attribute)
        return frame is not None and any(key in frame.columns for key in self.keys)


def components(network: Any, kind: str, rows: Rows) -> Iterator[Component]:
    """Each one that is active in some period."""
    static: dict[str, dict[str, Any]] = {}
    for key, row in network.components[kind].static.to_dict("index").items():
        scenario, name = key if network.has_scenarios else ("", key)
        static.setdefault(name, {})[str(scenario)] = row
    for name, by_scenario in static.items():
        component = Component(network, kind, name, [by_scenario[label] for label in rows.draft.weather_years], rows)
        if ("active" not in component or component["active"]) and component.periods:
            yield component


def asset_names(network: Any) -> dict[tuple[str, str], str]:
    """The study's name for each (kind, name): its own, with the kind added where two kinds share it."""
    keys = [(kind, name) for kind in NOMINAL for name in network.components[kind].static.index.unique("name")]
    counts = Counter(name for _, name in keys)
    return {(kind, name): name if counts[name] == 1 else f"{name} ({kind})" for kind, name in keys}
