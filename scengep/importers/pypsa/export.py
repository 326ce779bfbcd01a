"""A plan or a result, written back into the PyPSA network that its study came from."""

from collections.abc import Mapping
from math import inf, nan
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from scengep.errors import InputError, Problem
from scengep.files.atomic import atomic_file, atomic_folder
from scengep.files.spelling import suggest
from scengep.files.tables import read_table, write_table
from scengep.importers.draft import write_imported
from scengep.importers.pypsa.case import blank_rows, pypsa_case, quiet_pypsa, read_network
from scengep.importers.pypsa.components import NOMINAL, asset_names, components
from scengep.importers.pypsa.results import misfit, set_results
from scengep.progress import Progress
from scengep.storage import SUMMARY, load_result
from scengep.study import load, run


def solve_pypsa(
    network: Any,
    overrides: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    *,
    drop_unsupported: bool = False,
    progress: Progress | None = None,
) -> Any:
    """Solve a PyPSA network in place, as `network.optimize(include_objective_constant=False)` would.

    Args:
        network: A `pypsa.Network`. If it has investment periods, they are solved together.
        overrides: Values of the study by dotted key, such as `{"solve.gap": 0.005}`.
        out: A new or empty folder for scengep's own result and report. By default nothing is written.
        drop_unsupported: Leave out, with a note, what cannot be stated here.
        progress: Where to say what is going on. By default that goes to the logger `scengep` alone.

    Returns:
        The network, with its capacities, dispatch, prices and objective. `network.meta["scengep"]` holds the status,
        the bound, the gap and the notes.

    Raises:
        InputError: With all that the network has and scengep does not support.
        NoPlanError: If the network is infeasible or unbounded, or no plan was found in time.
    """
    imported = pypsa_case(network, drop_unsupported=drop_unsupported)
    with TemporaryDirectory() as scratch:
        write_imported(imported, folder := Path(scratch, "study"), network.name or "network", "pypsa")
        study = load(folder, {"model.hourly_outputs": "all", **(overrides or {})}, to_solve=True)
        result = run(study, out, progress=progress)
        write_table(result.plan, plan_file := Path(scratch, "plan.csv"))
        _set_capacities(network, plan_file)
    reason = misfit(network, result)
    if not reason:
        set_results(network, result)
    notes = [*imported.notes, *result.summary["notes"], *[_only_capacities(reason)] * bool(reason)]
    facts = {key: result.summary[key] for key in ("status", "bound", "gap")}
    network.meta = {**network.meta, "scengep": facts | {"notes": notes}}
    return network


def write_plan(network_path: Path, plan_file: Path, out_path: Path) -> list[str]:
    """Write a copy of the network, as netCDF or a CSV folder, whose `p_nom_opt` and the like are the plan's.

    The folder of a result gives its dispatch and prices too. Returns notes.
    """
    if out_path.suffix not in (".nc", ""):
        raise InputError(Problem("a network is written as a .nc file or as a folder", str(out_path)))
    network, notes = read_network(network_path), []
    _set_capacities(network, plan_file / "plan.csv" if plan_file.is_dir() else plan_file)
    if (plan_file / SUMMARY).is_file():
        if reason := misfit(network, result := load_result(plan_file)):
            notes.append(_only_capacities(reason))
        else:
            set_results(network, result)
    with quiet_pypsa(), (atomic_file if out_path.suffix else atomic_folder)(out_path) as partial:
        (network.export_to_netcdf if out_path.suffix else network.export_to_csv_folder)(partial)
    return notes


def _only_capacities(reason: str) -> str:
    return f"The network has the plan's capacities, but no dispatch or prices: {reason}."


def _set_capacities(network: Any, plan_file: Path) -> None:
    capacities = _read_capacities(network, plan_file)
    for kind, nominal in NOMINAL.items():
        static = network.components[kind].static
        planned = [capacities.get((kind, name), 0.0) for name in static.index.get_level_values("name")]
        decided = static[f"{nominal}_extendable"] & static["active"]
        static[f"{nominal}_opt"] = static[nominal].mask(decided, static.assign(planned=planned)["planned"])


def _read_capacities(network: Any, plan_file: Path) -> dict[tuple[str, str], float]:
    table, problems = read_table(plan_file, ("asset", "year", "capacity_mw", "capacity_mwh")), list[Problem]()
    if "asset" not in table.columns:
        raise InputError(Problem("this column is missing", table.file, table.header_row, "asset"))
    names = asset_names(network)
    keys = {name: key for key, name in names.items()}
    sizes = {
        name: table.numbers(name, problems, nan) for name in ("capacity_mw", "capacity_mwh") if name in table.columns
    }
    years = (
        table.texts("year") if "year" in table.columns and network.has_investment_periods else [""] * len(table.rows)
    )
    capacities, seen = dict[tuple[str, str], float](), set()
    for place, (row, name, year) in enumerate(zip(table.rows.tolist(), table.texts("asset"), years, strict=True)):
        if name not in keys:
            problems.append(
                Problem(f"the network has no {name!r}", table.file, row, "asset", remedy=suggest(name, keys))
            )
        elif (name, year) in seen:
            problems.append(Problem(f"{name!r} is listed twice", table.file, row, "asset"))
        else:
            column = "capacity_mwh" if keys[name][0] == "Store" else "capacity_mw"
            capacity = sizes[column][place] if column in sizes else nan
            capacities[keys[name]] = max(capacity, capacities.get(keys[name], 0.0))  # it is 0 in the other periods
            if not 0 <= capacity < inf:
                problems.append(Problem(f"{name!r} needs a capacity of zero or more", table.file, row, column))
        seen.add((name, year))
    rows = blank_rows(network)
    for asset in (asset for kind in NOMINAL for asset in components(network, kind, rows)):
        if asset.is_extendable and (key := (asset.kind, asset.name)) not in capacities:
            problems.append(Problem(f"the extendable {asset.kind} {names[key]!r} is missing", table.file))
    if problems:
        raise InputError(problems)
    return capacities
