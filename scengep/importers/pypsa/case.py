"""A PyPSA network as a study that states the same problem."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from math import inf
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scengep.case.case import Timeline
from scengep.case.schema import CaseOptions
from scengep.errors import InputError, Problem
from scengep.files.spelling import listing
from scengep.importers.draft import Draft, Imported
from scengep.importers.pypsa.assets import Assets
from scengep.importers.pypsa.components import NOMINAL, Component, components

_HANDLED = (*NOMINAL, "Bus", "Load", "Carrier", "GlobalConstraint")
_NOT_OPTIMISED = ("SubNetwork", "Shape", "LineType", "TransformerType", "ShuntImpedance")


@contextmanager
def quiet_pypsa() -> Iterator[None]:
    """Keeps PyPSA's progress messages and deprecation warnings off the terminal."""
    before = logging.root.manager.disable
    logging.disable(logging.INFO)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(before)


def import_pypsa() -> Any:
    """The `pypsa` module, which is an optional dependency."""
    try:
        import pypsa
    except ImportError:
        remedy = 'Install the `pypsa` extra: pip install ".[pypsa]" in a clone.'
        raise InputError(Problem("PyPSA is not installed", remedy=remedy)) from None
    return pypsa


def read_network(path: Path) -> Any:
    """A network from a netCDF file or a CSV folder. HDF5 is refused, since reading it can run pickled code."""
    if not ((path / "buses.csv").is_file() or (path.is_file() and path.suffix.lower() == ".nc")):
        remedy = "Give a .nc file from export_to_netcdf, or a folder from export_to_csv_folder."
        raise InputError(Problem("this is not a PyPSA network that can be read", str(path), remedy=remedy))
    with quiet_pypsa():
        pypsa = import_pypsa()
        try:
            with pypsa.option_context("general.allow_network_requests", False):
                network = pypsa.Network()
                (network.import_from_csv_folder if path.is_dir() else network.import_from_netcdf)(path)
        except Exception as error:  # PyPSA passes on whatever its readers raise
            raise InputError(Problem(f"PyPSA cannot read it: {error}", str(path))) from error
    return network


def pypsa_case(network: Any, *, drop_unsupported: bool = False) -> Imported:
    """The problem of `network.optimize(include_objective_constant=False)`. Fills in the network's derived values."""
    if network.has_investment_periods:
        remedy = "Import each period as a network of its own."
        raise InputError(Problem("not supported: investment periods", remedy=remedy))
    if network.components["Bus"].static.empty:
        raise InputError(Problem("the network has no buses"))
    with quiet_pypsa():
        try:
            network.calculate_dependent_values()
        except ValueError as error:
            raise InputError(Problem(f"PyPSA finds the network inconsistent: {error}")) from error
        draft = Draft([str(name) for name in network.scenarios] if network.has_scenarios else [""])
        timeline = _timeline(network)
        _refuse_other_components(network, draft)
        _add_buses(network, draft)
        constraints = list(components(network, "GlobalConstraint", draft))
        assets = Assets(network, draft, timeline, any(map(_is_co2_cap, constraints)))
        assets.add_all()
        for constraint in constraints:
            _add_constraint(constraint, assets, draft)
    if renamed := [new for (_, old), new in assets.names.items() if new != old]:
        draft.notes.append(f"Components of different kinds share a name, and are now called {listing(renamed)}.")
    draft.notes.append(
        "As in PyPSA, the objective counts the capital cost of the whole size of extendable assets and of no others;"
        " so extendable assets start from zero, or from their least size."
    )
    return draft.finish(
        CaseOptions(money="currency", wrap_ramps=False, unserved_cost_per_mwh=inf),
        timeline,
        _sections(network),
        time_labels=[_label(snapshot) for snapshot in network.snapshots],
        drop_unsupported=drop_unsupported,
    )


def _label(snapshot: Any) -> str:
    return (
        str(snapshot).removesuffix(":00") if isinstance(snapshot, pd.Timestamp) and not snapshot.tz else str(snapshot)
    )


def _timeline(network: Any) -> Timeline:
    step, weight, policy = (
        network.snapshot_weightings[column].to_numpy(float) for column in ("stores", "objective", "generators")
    )
    if not ((step > 0).all() and (weight >= 0).all() and (policy >= 0).all()):
        raise InputError(Problem("snapshot weightings must not be negative or missing, nor zero for stores"))
    return Timeline(step, weight, policy, (range(len(step)),))


def _sections(network: Any) -> dict[str, Any]:
    sections: dict[str, Any] = {"aggregation": {"method": "none"}}
    if network.has_scenarios:
        weights = network.scenario_weightings["weight"]
        sections["scenarios"] = {"weather_probabilities": {str(name): float(share) for name, share in weights.items()}}
    if network.has_risk_preference:
        preference = network.risk_preference
        sections["risk"] = {"weight": float(preference["omega"]), "tail": round(1 - float(preference["alpha"]), 15)}
    return sections


def _refuse_other_components(network: Any, draft: Draft) -> None:
    for table in network.components.values():
        if table.name not in (*_HANDLED, *_NOT_OPTIMISED):
            for component in components(network, table.name, draft):
                component.refuse("components")
        for attribute, curves in getattr(table, "piecewise", {}).items():
            for name in curves.columns.unique("name") if not curves.empty else ():
                draft.refuse(f"{table.name} piecewise {attribute}", name, "the plain attribute holds")


def _add_buses(network: Any, draft: Draft) -> None:
    static = network.components["Bus"].static
    on_the_globe = static[["x", "y"]].any(axis=None) and (static[["x", "y"]].abs() <= (180, 90)).all(axis=None)
    for bus in components(network, "Bus", draft):
        place = {"longitude": bus["x"], "latitude": bus["y"]} if on_the_globe else {}
        carrier = "electricity" if bus["carrier"] in ("AC", "DC", "") else bus["carrier"]
        draft.add("zones", bus.name, carrier=carrier, **place)
        for column in static.columns:
            if column.startswith(("nom_min_", "nom_max_")) and pd.notna(bus[column]):
                bus.refuse(column)
    loads = 0
    for load in components(network, "Load", draft):
        draft.add_demand(load["bus"], -load["sign"] * np.nan_to_num(load.series("p_set"), posinf=inf, neginf=-inf))
        loads += 1
    if not loads:  # the demand table carries the steps and the scenarios' labels
        draft.add_demand(draft.rows["zones"][0]["name"], np.zeros((len(network.snapshots), len(draft.weather_years))))


def _is_co2_cap(constraint: Component) -> bool:
    found = constraint["type"], constraint["carrier_attribute"], constraint["sense"]
    return found == ("primary_energy", "co2_emissions", "<=")


def _add_constraint(constraint: Component, assets: Assets, draft: Draft) -> None:
    kind, sense, limit = constraint["type"], constraint["sense"], constraint["constant"]
    if pd.notna(constraint["investment_period"]):
        constraint.refuse("with an investment_period")
    elif _is_co2_cap(constraint):
        if limit < inf:
            draft.add("co2_caps", constraint.name, max_t=limit)
    elif kind == "tech_capacity_expansion_limit":
        group = constraint.name.replace(";", ",")
        members = [
            row
            for row in assets.extendable
            if row["technology"] == constraint["carrier_attribute"]
            and constraint["bus"] in ("", row.get("zone", row.get("from_zone")))
        ]
        for row in members:
            row["groups"] = (*row.get("groups", ()), f"limit {group}")
        if members:
            low, high = 0.0 if sense == "<=" else max(limit, 0.0), inf if sense == ">=" else limit
            draft.add("capacity_rules", constraint.name, groups=(f"limit {group}",), min_mw=low, max_mw=high)
    else:
        constraint.refuse(f"of type {kind} on {constraint['carrier_attribute']} with sense {sense}")
