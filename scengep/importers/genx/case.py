"""A GenX 0.4 case as a study that states the same problem, in unscaled USD."""

import re
from dataclasses import replace
from math import degrees
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from scengep.case.case import Timeline
from scengep.case.schema import CaseOptions
from scengep.errors import InputError, Problem
from scengep.importers.draft import Draft, Imported
from scengep.importers.genx.policies import add_policies
from scengep.importers.genx.reserves import add_reserves
from scengep.importers.genx.resources import Resources, note_leftovers, unread_columns, zone_at
from scengep.importers.source import Record, Source

_DEFAULTS = {
    "NetworkExpansion": 0,
    "Trans_Loss_Segments": 1,
    "UCommit": 0,
    "CO2Cap": 0,
    "StorageLosses": 1,
    "EnergyShareRequirement": 0,
    "IncludeLossesInESR": 0,
    "CapacityReserveMargin": 0,
    "StorageVirtualDischarge": 1,
    "VirtualChargeDischargeCost": 1.0,
    "OperationalReserves": 0,
    "DC_OPF": 0,
    "HourlyMatching": 0,
    "HydrogenHourlyMatching": 0,
    "HydrogenMinimumProduction": 0,
    "MinCapReq": 0,
    "MaxCapReq": 0,
    "TimeDomainReduction": 0,
    "TimeDomainReductionFolder": "TDR_results",
    "SystemFolder": "system",
    "ResourcesFolder": "resources",
    "PoliciesFolder": "policies",
    "ResourcePoliciesFolder": "policy_assignments",
}
_SETTINGS_WITHOUT_EFFECT = re.compile(
    r"Write.*|Output.*|Print.*|OverwriteResults|ParameterScale|ObjScale|Solver|EnableJuMPStringNames|ComputeConflicts"
    r"|OperationWrapping|LDSAdditionalConstraints|ModelingtoGenerateAlternativeSlack"
    r"|ModelingToGenerateAlternative(s|Iterations)|MGAAnnualGeneration"
)
_LINE_COLUMNS_WITHOUT_EFFECT = re.compile(  # labels, and inputs of settings that are off or refused
    r"|column1|network_zones|distance.*|line_voltage_kv|line_resistance_ohms|line_reactance_ohms|angle_limit_rad"
    r"|deratecapres_\d+|capres_.*|line_max_flow_possible_mw|wacc|capital_recovery_period"
)


def genx_case(source: Path, *, drop_unsupported: bool = False) -> Imported:
    draft = Draft()
    settings = _read_settings(source / "settings" / "genx_settings.yml", draft)
    system = series = source / settings["SystemFolder"]
    if settings["TimeDomainReduction"]:
        if (source / settings["TimeDomainReductionFolder"] / "Fuels_data.csv").is_file():
            series = source / settings["TimeDomainReductionFolder"]
            draft.notes.append(f"As in GenX, the series are the reduced ones in {series.name}.")
        else:
            draft.notes.append("GenX would cluster the series first. The study keeps every hour: see [aggregation].")
    older_name = (series / "Load_data.csv").is_file() and not (series / "Demand_data.csv").is_file()
    demand = Source(series / ("Load_data.csv" if older_name else "Demand_data.csv"))
    network = Source(system / "Network.csv") if (system / "Network.csv").is_file() else None
    timeline = _timeline(demand)
    zones = _add_zones(draft, demand, network, len(timeline))
    _add_segments(draft, demand)
    resources = Resources(draft, settings, zones, series, len(timeline))
    resources.add_all(source / settings["ResourcesFolder"])
    lines = _add_lines(draft, network, zones, settings) if network and len(zones) > 1 else []
    demand_mwh = [float(timeline.weight_hours @ each) for each in _zone_demand(demand, len(timeline))]
    add_policies(draft, source, settings, zones, resources, lines, demand_mwh)
    if settings["OperationalReserves"]:
        add_reserves(draft, system, settings, resources, timeline.weight_hours)
    if len(timeline.cycles) > 1 and any(each.row.get("long_duration") for each in resources.all.values()):
        timeline = replace(timeline, calendar=_calendar(Source(series / "Period_map.csv"), len(timeline.cycles)))
        draft.note(
            "Period_map.csv links the LDS resources, and every limit on a level holds in every hour of the year. GenX"
            " checks some of them in the representative periods alone, so its cost can be lower."
        )
    return draft.finish(CaseOptions(), timeline, {"aggregation": {"method": "none"}}, drop_unsupported=drop_unsupported)


def _read_settings(path: Path, draft: Draft) -> dict[str, Any]:
    try:
        given = yaml.safe_load(path.read_text(encoding="utf-8-sig")) or {}
    except (OSError, UnicodeError, yaml.YAMLError, RecursionError) as error:
        remedy = "Give the folder of a GenX 0.4 case, with settings, system and resources in it."
        raise InputError(Problem(f"the settings cannot be read: {error}", str(path), remedy=remedy)) from error
    if not isinstance(given, dict):
        raise InputError(Problem("the settings must be lines of the form `key: value`", str(path)))
    if given.get("MultiStage"):
        raise InputError(Problem("not supported: MultiStage", str(path), remedy="Import each stage as its own case."))
    problems = []
    given = {"OperationalReserves" if key == "Reserves" else key: value for key, value in given.items()}
    for key, value in given.items():
        if key in _DEFAULTS:
            kind = int | float if isinstance(_DEFAULTS[key], float) else type(_DEFAULTS[key])
            if not isinstance(value, kind) or (key == "UCommit" and value not in (0, 1, 2)):
                problems.append(Problem(f"{value!r} is not a possible value", str(path), key=key))
        elif value and not _SETTINGS_WITHOUT_EFFECT.fullmatch(str(key)):
            draft.refuse(f"the setting {key}", instead="it is switched off")
    if problems:
        raise InputError(problems)
    return _DEFAULTS | given


def _zone_demand(demand: Source, steps: int) -> list[Any]:
    stem = "Load_MW_z" if "Load_MW_z1" in demand else "Demand_MW_z"
    count = sum(column.lower().startswith(stem.lower()) for column in demand.raw.columns)
    return [demand.first(f"{stem}{number}", steps) for number in range(1, max(count, 1) + 1)]


def _add_zones(draft: Draft, demand: Source, network: Source | None, steps: int) -> list[str]:
    """Zones take the labels in the network's first column, if it has such, else GenX's z1, z2, ..."""
    demands = _zone_demand(demand, steps)
    labels = [label for label in network.texts("") if label] if network and "" in network else []
    if len(set(labels)) != len(demands) or len(labels) != len(demands):
        labels = [f"z{number + 1}" for number in range(len(demands))]
    for label, demand_mw in zip(labels, demands, strict=True):
        draft.add("zones", label)
        draft.add_demand(label, demand_mw)
    return labels


def _timeline(demand: Source) -> Timeline:
    """Rows with no Time_Index hold only the columns beside the series."""
    first, rows = Record(demand, 0), demand.records()
    steps = sum(map(bool, demand.texts("Time_Index"))) if "Time_Index" in demand else len(demand)
    periods, hours = int(first.number("Rep_Periods")), int(first.number("Timesteps_per_Rep_Period"))
    if periods < 1 or periods * hours != steps:
        raise first.fault("Rep_Periods", f"{periods} periods of {hours} steps are not the table's {steps} steps")
    weights = np.repeat([row.number("Sub_Weights") / hours for row in rows[:periods]], hours)
    return Timeline(np.ones(steps), weights, weights, tuple(range(it, it + hours) for it in range(0, steps, hours)))


def _calendar(period_map: Source, periods: int) -> tuple[int, ...]:
    for row in period_map.records():
        if row.number("Rep_Period_Index") not in range(1, periods + 1):
            raise row.fault("Rep_Period_Index", f"there are only {periods} representative periods")
    return tuple(int(number) - 1 for number in period_map.numbers("Rep_Period_Index"))


def _add_segments(draft: Draft, demand: Source) -> None:
    value_of_lost_load = Record(demand, 0).number("Voll")
    for row in demand.records():
        if segment := row.text("Demand_Segment"):
            cost = value_of_lost_load * row.number("Cost_of_Demand_Curtailment_per_MW")
            draft.add(
                "demand_segments", f"segment {segment}", share=row.number("Max_Demand_Curtailment"), cost_per_mwh=cost
            )


def _add_lines(
    draft: Draft, network: Source, zones: list[str], settings: dict[str, Any]
) -> list[tuple[Record, dict[str, Any]]]:
    lines: list[tuple[Record, dict[str, Any]]] = []
    if settings["Trans_Loss_Segments"] > 1:
        draft.refuse("quadratic line losses, from Trans_Loss_Segments", instead="losses are Line_Loss_Percentage")
    can_grow, leftovers = settings["NetworkExpansion"] and not settings["DC_OPF"], list[str]()
    if settings["NetworkExpansion"] and not can_grow:
        draft.note("As in GenX 0.4, lines cannot be reinforced under DC_OPF.")
    for line in network.records():
        if not (number := line.text("Network_Lines")):
            continue
        start, end = _ends(line, zones)
        name = line.text("transmission_path_name", f"{start}_to_{end}")
        if any(name == row["name"] for _, row in lines):
            name = f"{name} ({number})"
        existing, loss = line.number("Line_Max_Flow_MW"), line.number("Line_Loss_Percentage", 0.0)
        loss *= settings["Trans_Loss_Segments"] > 0
        row = draft.add(
            "lines", name, from_zone=start, to_zone=end, technology="line", existing_mw=existing, loss_share=loss
        )
        needed = None if can_grow else 0.0
        room = line.number("Line_Max_Reinforcement_MW", needed)
        cost = line.number("Line_Reinforcement_Cost_per_MWyr", needed)
        if can_grow and room > 0:
            row |= {"max_mw": existing + room, "investment_cost_per_mw_year": cost}
        if loss and settings["UCommit"] == 1:
            draft.refuse(
                "the on/off direction of lossy lines under UCommit 1", name, "a line may flow both ways at once"
            )
        if settings["DC_OPF"]:
            if not (kilovolts := line.number("Line_Voltage_kV")) > 0:
                raise line.fault("Line_Voltage_kV", "this must be above 0")
            row["reactance"] = line.number("Line_Reactance_Ohms") / kilovolts**2
            row["max_angle_degrees"] = degrees(line.number("Angle_Limit_Rad"))
        leftovers += unread_columns(line, _LINE_COLUMNS_WITHOUT_EFFECT)
        lines.append((line, row))
    note_leftovers(draft, network.name, list(dict.fromkeys(leftovers)))
    return lines


def _ends(line: Record, zones: list[str]) -> tuple[str, str]:
    """From Start_Zone and End_Zone, or from a matrix with 1 at the start and -1 at the end."""
    signs = [line.number(f"z{number + 1}", 0.0) for number in range(len(zones))]
    if "Start_Zone" in line.source:
        return zone_at(line, "Start_Zone", zones), zone_at(line, "End_Zone", zones)
    if sorted(filter(None, signs)) != [-1, 1]:
        raise line.fault("z1", "a line needs Start_Zone and End_Zone, or one 1 and one -1 in the zones' columns")
    return zones[signs.index(1)], zones[signs.index(-1)]
