"""A PyPSA network as a study that states the same problem."""

import logging
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from math import inf
from pathlib import Path
from typing import Any

import numpy as np

from scengep.case.schema import CaseOptions
from scengep.errors import InputError, Problem
from scengep.files.spelling import listing, suggest
from scengep.importers.draft import Draft, Imported
from scengep.importers.pypsa.assets import Assets
from scengep.importers.pypsa.components import NOMINAL, components
from scengep.importers.pypsa.limits import Limits
from scengep.importers.pypsa.periods import Periods
from scengep.importers.pypsa.rows import Rows
from scengep.values import Floats

_NOT_OPTIMISED = ("SubNetwork", "Shape", "LineType", "TransformerType", "ShuntImpedance")
_KNOWN = (*NOMINAL, "Bus", "Load", "Carrier", "GlobalConstraint", *_NOT_OPTIMISED)
_INTEGER_GAP = 1e-4  # that of HiGHS, and so of PyPSA


@contextmanager
def quiet_pypsa() -> Iterator[None]:
    """Keeps PyPSA's progress messages and deprecation warnings off the terminal."""
    before = logging.root.manager.disable
    logging.disable(max(before, logging.INFO))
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
    """The problem of `network.optimize(include_objective_constant=False)`, over its investment periods if it has any.

    Fills in the network's derived values.
    """
    if network.components["Bus"].static.empty:
        raise InputError(Problem("the network has no buses"))
    with quiet_pypsa():
        rows = blank_rows(network)
        draft, periods = rows.draft, rows.periods
        _check_buses(network, rows)
        try:
            network.calculate_dependent_values()
            assets = Assets(network, rows)
            _add_buses(network, rows)
            assets.add_all()
        except ValueError as error:
            raise InputError(Problem(f"PyPSA finds the network inconsistent: {error}")) from error
        Limits(network, rows, assets).add_all()
        for table in network.components.values():
            for component in components(network, table.name, rows) if table.name not in _KNOWN else ():
                component.refuse("components")
    timeline, factors = periods.timeline()
    for year, weight, own in zip(periods.years, periods.weights, factors, strict=False):
        columns = {name: np.repeat(values, len(draft.weather_years), axis=1) for name, values in own.items()}
        draft.add("years", str(year), weight=weight, **columns)
    if renamed := [new for (_, old), new in assets.names.items() if new != old]:
        draft.note(f"Components of different kinds share a name, and are now called {listing(renamed)}.")
    draft.note(
        "As in PyPSA, the objective counts the capital cost of the whole size of extendable assets and of no others;"
        " so extendable assets start from zero, or from their least size."
    )
    return draft.finish(
        CaseOptions(money="currency", wrap_ramps=False, unserved_cost_per_mwh=inf),
        timeline,
        _sections(network, draft),
        time_labels=periods.labels,
        drop_unsupported=drop_unsupported,
    )


def blank_rows(network: Any) -> Rows:
    return Rows(Draft([str(name) for name in network.scenarios] if network.has_scenarios else [""]), Periods(network))


def _sections(network: Any, draft: Draft) -> dict[str, Any]:
    sections: dict[str, Any] = {"aggregation": {"method": "none"}}
    if any(row.get("whole_units") or row.get("commitment") for table in draft.rows.values() for row in table):
        sections["solve"] = {"gap": _INTEGER_GAP}
    if network.has_scenarios:
        weights = network.scenario_weightings["weight"]
        sections["scenarios"] = {"weather_probabilities": {str(name): float(share) for name, share in weights.items()}}
    if network.has_risk_preference:
        preference = network.risk_preference
        sections["risk"] = {"weight": float(preference["omega"]), "tail": round(1 - float(preference["alpha"]), 15)}
    return sections


def _check_buses(network: Any, rows: Rows) -> None:
    buses, users = set(network.components["Bus"].static.index.unique("name")), defaultdict(list)
    for kind in (*NOMINAL, "Load"):
        for component in components(network, kind, rows):
            for column in ["bus"] if "bus" in component else (f"bus{port}" for port in component.ports):
                if component[column] not in buses:
                    users[component[column]].append(f"{column} of the {kind} {component.name!r}")
    if users:
        raise InputError(
            Problem(f"there is no bus {bus!r}, which is the {listing(own)}", remedy=suggest(bus, sorted(buses)))
            for bus, own in users.items()
        )


def _add_buses(network: Any, rows: Rows) -> None:
    """The demand table holds the first period's loads. It also carries the steps and the scenarios' labels."""
    static, periods = network.components["Bus"].static, rows.periods
    loads: dict[str, Floats] = {}
    for load in components(network, "Load", rows):
        demand = -load["sign"] * np.nan_to_num(load.series("p_set"), posinf=inf, neginf=-inf)
        loads[load["bus"]] = loads.get(load["bus"], 0.0) + demand
        load.refuse_unread()
    on_the_globe = static[["x", "y"]].any(axis=None) and (static[["x", "y"]].abs() <= (180, 90)).all(axis=None)
    for bus in components(network, "Bus", rows):
        columns: dict[str, Any] = {"longitude": bus["x"], "latitude": bus["y"]} if on_the_globe else {}
        loads = loads or {bus.name: np.zeros((len(network.snapshots), len(rows.draft.weather_years)))}
        if bus.name in loads:
            demands = periods.split(loads[bus.name])
            rows.draft.add_demand(bus.name, demands[0])
            columns["extra_demand_mw"] = [each - demands[0] for each in demands]
        rows.add(
            "zones",
            bus.name,
            carrier="electricity" if bus["carrier"] in ("AC", "DC", "") else bus["carrier"],
            **columns,
        )
