"""Periods and clusters that the user chose, or that an earlier run saved."""

from dataclasses import replace
from pathlib import Path

from scengep.aggregation.aggregation import Aggregation, Selection, name_clusters
from scengep.aggregation.network import Network
from scengep.aggregation.time.cutting import Cut
from scengep.aggregation.zones.clusters import check_clusters
from scengep.errors import InputError, Problem
from scengep.files.tables import RawTable, read_table


def is_saved_aggregation(file: str | None) -> bool:
    return file is not None and Path(file).suffix.lower() == ".json"


def read_mapping(path: Path, network: Network, cut: Cut) -> Aggregation:
    """A saved aggregation that fits this network and year, or a table of periods with all zones kept."""
    if not is_saved_aggregation(path.name):
        return Aggregation(
            cut.boundaries, (_read_periods(path, len(cut)),), name_clusters(network.nodes, network.nodes)
        )
    saved = Aggregation.load(path)
    problems = check_clusters(network, saved.zone_clusters, str(path))
    if saved.boundaries[-1] != len(cut.timeline):
        message = f"it was made for a year of {saved.boundaries[-1]} steps, and this one has {len(cut.timeline)}"
        problems.append(Problem(message, str(path)))
    elif not {cycle.start for cycle in cut.timeline.cycles} <= set(saved.boundaries):
        problems.append(Problem("its periods run across the ends of this case's cycles", str(path)))
    if problems:
        raise InputError(problems)
    return replace(saved, notes=())


def read_clusters(path: Path, network: Network) -> dict[str, str]:
    table = _read_pairs(path, "zone", "cluster")
    clusters = dict(zip(table.frame["zone"], table.frame["cluster"], strict=True))
    if problems := check_clusters(network, clusters, table.file):
        raise InputError(problems)
    return {zone: clusters[zone] for zone in network.nodes}


def _read_periods(path: Path, count: int) -> Selection:
    table = _read_pairs(path, "period", "representative")
    numbers = {str(period): period for period in range(count)}
    problems = [
        Problem(f"'{cell}' is not a period from 0 to {count - 1}", table.file, row, column)
        for column in ("period", "representative")
        for row, cell in table.frame[column].items()
        if cell not in numbers
    ]
    given = dict(zip(table.frame["period"], table.frame["representative"], strict=True))
    if missing := [period for period in numbers if period not in given]:
        problems.append(Problem(f"{len(missing)} periods have no row, the first being {missing[0]}", table.file))
    problems += [
        Problem(f"period {period} stands for others, so it must stand for itself", table.file, row, "representative")
        for row, period in table.frame["period"].items()
        if period in given.values() and given[period] != period
    ]
    if problems:
        raise InputError(problems)
    return Selection(tuple(numbers[given[period]] for period in numbers))


def _read_pairs(path: Path, key: str, value: str) -> RawTable:
    """A table that gives each key one value."""
    table = read_table(path)
    frame = table.frame
    if set(frame.columns) != {key, value}:
        raise InputError(Problem(f"the columns must be `{key}` and `{value}`", table.file, 1))
    problems = [
        *(
            Problem(f"'{frame.at[row, key]}' is given twice", table.file, row, key)
            for row in frame.index[frame[key].duplicated()]
        ),
        *(Problem("the cell is blank", table.file, row, value) for row in frame.index[frame[value] == ""]),
    ]
    if problems:
        raise InputError(problems)
    return table
