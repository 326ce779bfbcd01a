"""From a system to a PyPSA network on disk."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scengep.importers.pypsa.case import import_pypsa, quiet_pypsa
from scengep.importers.pypsa.writing.budgets import add_budgets
from scengep.importers.pypsa.writing.capacities import Capacities
from scengep.importers.pypsa.writing.grid import add_lines, add_unserved, add_zones
from scengep.importers.pypsa.writing.omissions import omissions
from scengep.importers.pypsa.writing.outline import Component, Outline, is_uniform
from scengep.importers.pypsa.writing.plants import add_converter, add_generator, add_hydro, add_storage, add_store
from scengep.models.system.program import System
from scengep.risk import Risk

_PLANTS = {
    "generators": add_generator,
    "storage": add_storage,
    "stores": add_store,
    "hydro": add_hydro,
    "converters": add_converter,
}
_KINDS = ("Carrier", "Bus", "Load", "Generator", "Store", "Line", "Link", "GlobalConstraint")


def write_network(system: System, risk: Risk, path: Path, name: str = "", notes: Sequence[str] = ()) -> list[str]:
    """Write, as netCDF, a system whose scenarios share one timeline.

    Returns notes on what the network does not state. Its `meta` holds them after the given `notes`, with the
    `cost_constant` that its objective lacks and any `risk_preference`. Raises `InputError` if PyPSA is missing.
    """
    outline, money = _outline(system), system.case.options.money
    own, meta = omissions(outline), dict[str, Any](cost_constant=float(outline.constant), money=money)
    if len(system.names) > 1 and risk.weight and risk.tail < 1:
        meta["risk_preference"] = {"alpha": 1 - risk.tail, "omega": risk.weight}
        own.append(
            f"PyPSA's files hold no risk preference, so {path.name} minimises the mean cost. For the study's CVaR,"
            ' call `network.set_risk_preference(**network.meta["risk_preference"])` before `network.optimize()`.'
        )
    own.append(
        f"Add {outline.constant:,.2f} {money} (`cost_constant` in its meta) to the objective of {path.name}: PyPSA"
        " charges nothing for capacity that cannot change, and prices the rest from zero, not from what exists."
    )
    with quiet_pypsa():
        network = _network(outline, name)
        network.meta = meta | {"notes": [*notes, *own]}
        network.export_to_netcdf(path)
    return own


def _outline(system: System) -> Outline:
    outline = Outline(system)
    capacities = Capacities(outline)
    add_zones(outline)
    for asset in system.assets:
        if asset.table in _PLANTS:
            _PLANTS[asset.table](outline, capacities, asset)
    add_lines(outline, capacities)
    add_unserved(outline)
    capacities.add_rules()
    add_budgets(outline)
    _add_carriers(outline)
    return outline


def _add_carriers(outline: Outline) -> None:
    """Components of one technology that count differently in the budgets get numbered carriers."""
    carried = [it for kind in _KINDS for it in outline.components[kind].values() if "carrier" in it.attributes]
    kinds = {it: (it.attributes["carrier"], tuple(it.counts.items())) for it in carried}
    carriers: dict[Any, str] = {}
    for label, counts in sorted(dict.fromkeys(kinds.values()), key=lambda kind: bool(kind[1])):
        carrier = outline.add("Carrier", label)
        carrier.attributes, carriers[label, counts] = dict(counts), carrier.name
    for component, kind in kinds.items():
        component.attributes["carrier"] = carriers[kind]


def _network(outline: Outline, name: str) -> Any:
    system, timeline, network = outline.system, outline.timeline, import_pypsa().Network(name=name)
    network.set_snapshots(range(len(timeline)))
    network.snapshot_weightings = network.snapshot_weightings.assign(
        objective=timeline.weight_hours, stores=timeline.step_hours, generators=timeline.policy_hours
    )
    members = {kind: list(outline.components[kind].values()) for kind in _KINDS if outline.components[kind]}
    for kind, components in members.items():
        _add_static(network, kind, components)
    if len(system.names) > 1:
        network.set_scenarios(dict(zip(system.names, system.probabilities.tolist(), strict=True)))
    for kind, components in members.items():
        (_set_limits if kind == "GlobalConstraint" else _set_series)(network, kind, components)
    return network


def _add_static(network: Any, kind: str, components: Sequence[Component]) -> None:
    defaults = network.components[kind].defaults["default"]

    def cell(component: Component, attribute: str) -> Any:
        port_default = {"bus": "", "efficiency": 1.0}.get(attribute.rstrip("0123456789"), 0.0)
        default = defaults.get(attribute, port_default)
        value = component.attributes.get(attribute, default)
        if isinstance(value, np.ndarray):
            return float(value.flat[0]) if is_uniform(value) else default
        return value

    columns = {attribute: [cell(each, attribute) for each in components] for attribute in _attributes(components)}
    network.add(kind, [each.name for each in components], **columns)


def _set_series(network: Any, kind: str, components: Sequence[Component]) -> None:
    scenarios = list(network.scenarios) if network.has_scenarios else [""]
    shape = len(network.snapshots), len(scenarios)
    for attribute in _attributes(components):
        values = {each.name: each.attributes.get(attribute) for each in components}
        varying = {name: it for name, it in values.items() if isinstance(it, np.ndarray) and not is_uniform(it)}
        if varying:
            table = np.stack([np.broadcast_to(each, shape) for each in varying.values()], axis=2).reshape(shape[0], -1)
            columns = pd.MultiIndex.from_product([scenarios, list(varying)], names=["scenario", "name"])
            labels = columns if network.has_scenarios else columns.droplevel("scenario")
            network.components[kind].dynamic[attribute] = pd.DataFrame(table, network.snapshots, labels)


def _set_limits(network: Any, kind: str, constraints: Sequence[Component]) -> None:
    """A limit that depends on demand differs between scenarios."""
    static = network.components[kind].static
    for constraint in constraints if network.has_scenarios else ():
        limits = np.broadcast_to(constraint.attributes["constant"], len(network.scenarios))
        static.loc[[(scenario, constraint.name) for scenario in network.scenarios], "constant"] = limits


def _attributes(components: Sequence[Component]) -> list[str]:
    return list(dict.fromkeys(attribute for each in components for attribute in each.attributes))
