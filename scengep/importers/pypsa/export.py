"""A plan, written back into the PyPSA network that its study came from."""

from math import inf, nan
from pathlib import Path
from typing import Any

from scengep.errors import InputError, Problem
from scengep.files.atomic import atomic_file, atomic_folder
from scengep.files.spelling import suggest
from scengep.files.tables import read_table
from scengep.importers.pypsa.case import quiet_pypsa, read_network
from scengep.importers.pypsa.components import NOMINAL, asset_names


def write_plan(network_path: Path, plan_file: Path, out_path: Path) -> None:
    """Write a copy of the network, as netCDF or a CSV folder, whose `p_nom_opt` and the like are the plan's.

    PyPSA's `optimize.fix_optimal_capacities()` then makes a dispatch model of it.
    """
    if out_path.suffix not in (".nc", ""):
        raise InputError(Problem("a network is written as a .nc file or as a folder", str(out_path)))
    network = read_network(network_path)
    capacities = _read_capacities(network, plan_file / "plan.csv" if plan_file.is_dir() else plan_file)
    for kind, nominal in NOMINAL.items():
        static = network.components[kind].static
        planned = [capacities.get((kind, name), nan) for name in static.index.get_level_values("name")]
        decided = static[f"{nominal}_extendable"] & static["active"]
        static[f"{nominal}_opt"] = static[nominal].mask(decided, static.assign(planned=planned)["planned"])
    with quiet_pypsa(), (atomic_file if out_path.suffix else atomic_folder)(out_path) as partial:
        (network.export_to_netcdf if out_path.suffix else network.export_to_csv_folder)(partial)


def _read_capacities(network: Any, plan_file: Path) -> dict[tuple[str, str], float]:
    table, problems = read_table(plan_file, ("asset", "capacity_mw", "capacity_mwh")), list[Problem]()
    if "asset" not in table.columns:
        raise InputError(Problem("this column is missing", table.file, table.header_row, "asset"))
    names = asset_names(network)
    keys = {name: key for key, name in names.items()}
    sizes = {
        name: table.numbers(name, problems, nan) for name in ("capacity_mw", "capacity_mwh") if name in table.columns
    }
    capacities: dict[tuple[str, str], float] = {}
    for place, (row, name) in enumerate(zip(table.rows.tolist(), table.texts("asset"), strict=True)):
        if name not in keys:
            problems.append(
                Problem(f"the network has no {name!r}", table.file, row, "asset", remedy=suggest(name, keys))
            )
        elif keys[name] in capacities:
            problems.append(Problem(f"{name!r} is listed twice", table.file, row, "asset"))
        else:
            column = "capacity_mwh" if keys[name][0] == "Store" else "capacity_mw"
            capacities[keys[name]] = capacity = sizes[column][place] if column in sizes else nan
            if not 0 <= capacity < inf:
                problems.append(Problem(f"{name!r} needs a capacity of zero or more", table.file, row, column))
    for kind, nominal in NOMINAL.items():
        static = network.components[kind].static
        for name in static.index[static[f"{nominal}_extendable"] & static["active"]].unique("name"):
            if (kind, name) not in capacities:
                problems.append(Problem(f"the extendable {kind} {names[kind, name]!r} is missing", table.file))
    if problems:
        raise InputError(problems)
    return capacities
