"""The active components of a PyPSA network, as records that know which of their attributes have been dealt with."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from scengep.importers.draft import Draft
from scengep.values import Floats

NOMINAL = {  # the attribute that sizes each kind of asset
    "Generator": "p_nom",
    "StorageUnit": "p_nom",
    "Store": "e_nom",
    "Line": "s_nom",
    "Transformer": "s_nom",
    "Link": "p_nom",
}

# Labels, inputs of AC power flow and of derived values, and what acts only with investment periods or with a switch
# (committable, maintainable, delay) that is itself refused.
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

    def __init__(self, network: Any, kind: str, name: str, static: list[dict[str, Any]], draft: Draft) -> None:
        self.kind, self.name = kind, name
        self._static = static  # by scenario
        self._dynamic = network.components[kind].dynamic
        self._keys = [(scenario, name) for scenario in network.scenarios] if network.has_scenarios else [name]
        self._steps = len(network.snapshots)
        self._draft = draft
        self._read: set[str] = set()

    def __contains__(self, attribute: str) -> bool:
        return attribute in self._static[0]

    def __getitem__(self, attribute: str) -> Any:
        """An attribute that must be the same in every step and scenario."""
        values = self.series(attribute).ravel() if self._varies(attribute) else self.by_scenario(attribute)
        if len(values) > 1 and len(pd.unique(np.asarray(values))) > 1:
            self.refuse(f"{attribute} that varies in time or by scenario", "its first value holds throughout")
        return values[0]

    def by_scenario(self, attribute: str) -> list[Any]:
        self._read.add(attribute)
        return [row[attribute] for row in self._static]

    def series(self, attribute: str) -> Floats:
        """Steps x scenarios."""
        values = np.tile(np.array(self.by_scenario(attribute), dtype=float), (self._steps, 1))
        for place, key in enumerate(self._keys):
            if key in self._dynamic.get(attribute, ()):
                values[:, place] = self._dynamic[attribute][key]
        return values

    def within(self, attribute: str, values: Any, low: float, high: float) -> Any:
        """Values that come from an attribute, refused if they leave a range by more than rounding."""
        if np.any(values < low - 1e-9) or np.any(values > high + 1e-9):
            self.refuse(f"{attribute} beyond the range of {low:g} to {high:g}", "it is cut to that range")
        return np.clip(values, low, high)

    def refuse(self, what: str, instead: str = "it is left out") -> None:
        self._draft.refuse(f"{self.kind} {what}", self.name, instead)

    def refuse_unread(self, defaults: dict[str, Any]) -> None:
        for attribute, default in defaults.items():
            if attribute in self and attribute not in self._read:
                values = self.series(attribute).ravel() if self._varies(attribute) else self.by_scenario(attribute)
                if not all(pd.isna(value) or value in (default, "") for value in set(values)):
                    self.refuse(attribute)

    def _varies(self, attribute: str) -> bool:
        frame = self._dynamic.get(attribute)
        return frame is not None and any(key in frame.columns for key in self._keys)


def components(network: Any, kind: str, draft: Draft) -> Iterator[Component]:
    """Each active component. Once the caller has done with one, its unread inputs are checked."""
    table = network.components[kind]
    inputs = table.defaults[table.defaults["status"].str.startswith("Input")]["default"]
    defaults = {name: value for name, value in inputs.items() if name.rstrip("0123456789") not in _WITHOUT_EFFECT}
    rows: dict[str, dict[str, Any]] = {}
    for key, row in table.static.to_dict("index").items():
        scenario, name = key if network.has_scenarios else ("", key)
        rows.setdefault(name, {})[str(scenario)] = row
    for name, by_scenario in rows.items():
        component = Component(network, kind, name, [by_scenario[label] for label in draft.weather_years], draft)
        if "active" not in component or component["active"]:
            yield component
            if kind in (*NOMINAL, "Load"):
                component.refuse_unread(defaults)


def asset_names(network: Any) -> dict[tuple[str, str], str]:
    """The study's name for each (kind, name): its own, with the kind added where two kinds share it."""
    keys = [(kind, name) for kind in NOMINAL for name in network.components[kind].static.index.unique("name")]
    counts = Counter(name for _, name in keys)
    return {(kind, name): name if counts[name] == 1 else f"{name} ({kind})" for kind, name in keys}
