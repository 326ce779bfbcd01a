"""GenX's resource tables as rows of a case."""

import re
from dataclasses import dataclass
from itertools import count, pairwise, takewhile
from math import floor, inf
from pathlib import Path
from typing import Any

from scengep.errors import InputError, Problem
from scengep.files.spelling import listing
from scengep.importers.constraints import Term, constrain
from scengep.importers.draft import Draft
from scengep.importers.source import Record, Source
from scengep.values import Floats

_COLUMNS_WITHOUT_EFFECT = re.compile(  # labels, and inputs of settings and kinds of resource that do not apply
    r"|r_id|region|cluster|technology|mga|(reg|rsv)_(max|cost)|wacc|capital_recovery_period|lifetime|min_retired_.*"
    r"|contribute_min_retirement|maintenance_.*|retrofit_(id|efficiency)|pwfu_.*|.*charge_.*|eff_up|min_power"
    r"|cap_size|start_.*|(up|down)_time|ramp_(up|dn)_percentage"
)
_UNSUPPORTED_COLUMNS = ("multi_fuels", "can_retrofit", "retrofit", "fusion", "maint")
_UNSUPPORTED_FILES = ("vre_stor", "allam_cycle_lox")
POLICY_COLUMN = re.compile(  # may also stand in a resource's own file
    r"(esr|min_cap|max_cap|derating_factor|h2_demand|qualified_supply)_\d+"
)
_QUALIFIED = ("qualified_supply", "qualified_hydrogen_supply")
_NOTHING = ("", "none", "false", "na")


def zone_at(record: Record, column: str, zones: list[str]) -> str:
    if record.number(column) not in range(1, len(zones) + 1):
        raise record.fault(column, f"the demand table has zones 1 to {len(zones)} only")
    return zones[int(record.number(column)) - 1]


def unread_columns(record: Record, without_effect: re.Pattern[str]) -> list[str]:
    """Those that hold something, and are not known to have no effect."""
    unread = (it for it in record.source.raw.columns if it.lower() not in record.read)
    texts = {
        it: record.source.texts(it)[record.place].lower() for it in unread if not without_effect.fullmatch(it.lower())
    }
    return [column for column, text in texts.items() if text not in _NOTHING and not re.fullmatch(r"-?0*\.?0*", text)]


def note_leftovers(draft: Draft, file: str, columns: list[str]) -> None:
    if columns:
        draft.note(f"GenX 0.4 makes no use of these columns of {file}, and nor does the study: {listing(columns)}.")


@dataclass(eq=False)
class Resource:
    name: str
    kind: str  # the name of its file, in lower case
    record: Record
    row: dict[str, Any]
    shape: Floats | float  # its variability

    @property
    def has_own_charger(self) -> bool:
        return self.kind == "storage" and self.record.number("Model", 1.0) == 2

    def join(self, group: str) -> None:
        self.row["groups"] = (*self.row.get("groups", ()), group)


class Resources:
    """Adds a case's resources, and the fuels they burn, to a draft. An absent column has GenX's own default."""

    def __init__(self, draft: Draft, settings: dict[str, Any], zones: list[str], series: Path, steps: int) -> None:
        self.all: dict[str, Resource] = {}
        self.policy_weights: dict[str, dict[str, float]] = {}  # by column in lower case, and by resource
        self._draft, self._settings, self._zones, self._steps = draft, settings, zones, steps
        self._fuels, self._variability = (
            Source(series / "Fuels_data.csv"),
            Source(series / "Generators_variability.csv"),
        )
        for table, rows in ((self._fuels, steps + 1), (self._variability, steps)):
            message = f"has {len(table)} rows, but the demand table calls for {rows}"
            if len(table) < rows:
                raise InputError(Problem(message, table.raw.file))
            if len(table) > rows:
                draft.note(f"{table.name} {message}: the others are not used.")

    def add_all(self, folder: Path) -> None:
        kinds = {
            "thermal": ("generators", self._thermal),
            "vre": ("generators", self._renewable),
            "must_run": ("generators", self._must_run),
            "storage": ("storage", self._storage),
            "hydro": ("hydro", self._hydro),
            "flex_demand": ("flexible_demand", self._flexible_demand),
            "electrolyzer": ("converters", self._electrolyser),
        }
        for path in sorted(folder.glob("*.csv")):
            if (kind := path.stem.lower()) in kinds:
                leftovers = [it for record in Source(path).records() for it in self._add(record, kind, *kinds[kind])]
                note_leftovers(self._draft, path.name, list(dict.fromkeys(leftovers)))
            elif kind in _UNSUPPORTED_FILES:
                for record in Source(path).records():
                    self._draft.refuse(
                        f"the resources of {path.name}", record.text("Resource", ""), "they are left out"
                    )
            elif kind != "resource_multistage_data" and not kind.startswith("vre_and_stor"):
                self._draft.note(f"GenX 0.4 reads no resources from a file named {path.name}, and nor does the study.")
        if not self.all:
            raise InputError(Problem("no resources were found", str(folder), remedy="GenX 0.4 keeps Thermal.csv here."))

    def _add(self, record: Record, kind: str, table: str, describe: Any) -> list[str]:
        """Returns the columns that are left over."""
        name, zone = record.text("Resource", kind), zone_at(record, "Zone", self._zones)
        has_shape = name in self._variability.raw.columns
        resource = Resource(name, kind, record, {}, self._variability.first(name, self._steps) if has_shape else 1.0)
        columns = {
            "zone": zone,
            "technology": record.text("Resource_Type", kind),
            "can_retire": record.number("Can_Retire", 0.0) == 1,
            "variable_cost_per_mwh": record.number("Var_OM_Cost_per_MWh", 0.0),
            **_size(record, "Cap_MW", "per_MWyr"),
        }
        resource.row = self._draft.add(table, name, **columns | describe(resource, zone))
        self.all[name] = resource
        for column in map(str.lower, record.source.raw.columns):
            if POLICY_COLUMN.fullmatch(policy := "qualified_supply_1" if column in _QUALIFIED else column):
                self.policy_weights.setdefault(policy, {})[name] = record.number(column, 0.0)
        unread = unread_columns(record, _COLUMNS_WITHOUT_EFFECT)
        for column in (column for column in unread if column.lower() in _UNSUPPORTED_COLUMNS):
            self._draft.refuse(f"the column {column} of {record.source.name}", name)
        return [column for column in unread if column.lower() not in _UNSUPPORTED_COLUMNS]

    def _burning(self, resource: Resource, is_committed: bool = False) -> dict[str, Any]:
        record = resource.record
        fuel, heat_rate = record.text("Fuel", "None"), record.number("Heat_Rate_MMBTU_per_MWh", 0.0)
        capture, at_start = (record.number(f"CO2_Capture_Fraction{part}", 0.0) for part in ("", "_Startup"))
        columns: dict[str, Any] = {
            "fuel": fuel,
            "heat_rate_mmbtu_per_mwh": heat_rate,
            "start_fuel_mmbtu_per_mw": record.number("Start_Fuel_MMBTU_per_MW", 0.0) * is_committed,
            "capture_share": capture,
            "capture_cost_per_t": record.number("CCS_Disposal_Cost_per_Metric_Ton", 0.0) * (capture > 0),
            "biogenic": record.number("Biomass", 0.0) == 1,
        }
        slopes = _piecewise_heat_rates(record) if is_committed else []
        if fuel == "None" or not (heat_rate or slopes or columns["start_fuel_mmbtu_per_mw"]):
            return {}
        values = self._fuels.first(fuel, self._steps + 1)  # CO2 per MMBtu, then the price in each step
        if not values.any():
            return {}
        if not any(row["name"] == fuel for row in self._draft.rows["fuels"]):
            self._draft.add("fuels", fuel, price_per_mmbtu=values[1:], co2_t_per_mmbtu=values[0])
        if columns["start_fuel_mmbtu_per_mw"] and capture != at_start:
            columns["start_capture_share"] = at_start
        return columns | (self._piecewise_fuel(resource, slopes) if slopes else {})

    def _piecewise_fuel(self, resource: Resource, slopes: list[float]) -> dict[str, float]:
        record, name, unit_mw = resource.record, resource.name, resource.record.number("Cap_Size")
        for number, (lower, higher) in enumerate(pairwise(slopes), 1):
            if higher < lower:
                raise record.fault(f"PWFU_Heat_Rate_MMBTU_per_MWh_{number + 1}", "the heat rates must rise")
            share = record.number(f"PWFU_Load_Point_MW_{number}") / unit_mw
            segment = {"asset": name, "above_share": share, "extra_mmbtu_per_mwh": higher - lower}
            self._draft.add("output_segments", f"{name} {number}", **segment)
        no_load = record.number("PWFU_Fuel_Usage_Zero_Load_MMBTU_per_h", 0.0) / unit_mw
        return {"heat_rate_mmbtu_per_mwh": slopes[0], "no_load_mmbtu_per_mw_hour": no_load}

    def _thermal(self, resource: Resource, zone: str) -> dict[str, Any]:
        record, whole = resource.record, self._settings["UCommit"] == 1
        columns = {"availability": resource.shape, "min_output": record.number("Min_Power", 0.0), **_ramps(record)}
        if record.number("Model", 2.0) != 1 or not self._settings["UCommit"]:
            return columns | self._burning(resource)
        if not record.number("Cap_Size") > 0:
            raise record.fault("Cap_Size", "committed units need a size above 0")
        return {
            **columns,
            **self._burning(resource, True),
            "commitment": "integer" if whole else "relaxed",
            "whole_units": whole,
            "unit_mw": record.number("Cap_Size"),
            "start_cost_per_mw": record.number("Start_Cost_per_MW", 0.0),
            "min_up_hours": floor(record.number("Up_Time", 0.0)),
            "min_down_hours": floor(record.number("Down_Time", 0.0)),
        }

    def _renewable(self, resource: Resource, zone: str) -> dict[str, Any]:
        if resource.record.number("Num_VRE_Bins", 1.0) != 1:
            self._draft.refuse("Num_VRE_Bins other than 1", resource.name, "each bin is a resource of its own")
        return {"availability": resource.shape, "renewable": True, **self._burning(resource)}

    def _must_run(self, resource: Resource, zone: str) -> dict[str, Any]:
        return {"availability": resource.shape, "min_output": resource.shape, **self._burning(resource)}

    def _storage(self, resource: Resource, zone: str) -> dict[str, Any]:
        record = resource.record
        columns = {
            **_size(record, "Cap_MWh", "per_MWhyr"),
            "min_duration_hours": record.number("Min_Duration", 0.0),
            "max_duration_hours": record.number("Max_Duration", 0.0),
            "charge_efficiency": record.number("Eff_Up", 1.0),
            "discharge_efficiency": record.number("Eff_Down", 1.0),
            "self_discharge_per_hour": record.number("Self_Disch", 0.0),
            "charge_cost_per_mwh": record.number("Var_OM_Cost_per_MWh_In", 0.0),
        }
        if resource.has_own_charger:
            # No hour's charge can exceed what fills it and what it gives meanwhile.
            hours = columns["max_duration_hours"] + 1 / (columns["discharge_efficiency"] or 1.0)
            columns["charge_availability"] = hours / (columns["charge_efficiency"] or 1.0)
            self._add_charger(resource, zone)
        is_linked = record.number("LDS", 0.0) == 1
        return columns | {
            "shared_power": not resource.has_own_charger,
            "limited_by_level": "discharge",
            "long_duration": is_linked,
        }

    def _add_charger(self, resource: Resource, zone: str) -> None:
        record, name = resource.record, f"{resource.name} charger"
        columns = {"from_zone": zone, "to_zone": zone, "technology": "charger", "availability": 0.0}
        size = _size(record, "Charge_Cap_MW", "Charge_per_MWyr")
        self._draft.add("converters", name, can_retire=record.number("Can_Retire", 0.0) == 1, **columns, **size)
        terms = [Term("charge", resource.name), Term("capacity", name, -1.0)]
        constrain(self._draft.add, name, terms, span="step", sense="at most", limit=0.0)
        self._draft.note("The charging capacity of storage of Model 2 is that of an idle converter, its `charger`.")

    def _hydro(self, resource: Resource, zone: str) -> dict[str, Any]:
        record = resource.record
        hours = record.number("Hydro_Energy_to_Power_Ratio", 0.0)
        return {
            **_ramps(record),
            "inflow": resource.shape,
            "duration_hours": hours if hours > 0 else inf,
            "min_output": record.number("Min_Power", 0.0),
            "discharge_efficiency": record.number("Eff_Down", 1.0),
            "output_within_level": True,
            "renewable": True,
            "long_duration": record.number("LDS", 0.0) == 1,
        }

    def _flexible_demand(self, resource: Resource, zone: str) -> dict[str, Any]:
        record = resource.record
        return {
            "availability": resource.shape,
            "max_delay_hours": floor(record.number("Max_Flexible_Demand_Delay")),
            "max_advance_hours": floor(record.number("Max_Flexible_Demand_Advance")),
            "efficiency": record.number("Flexible_Demand_Energy_Eff"),
            "shift_cost_per_mwh": record.number("Var_OM_Cost_per_MWh_In", 0.0),
        }

    def _electrolyser(self, resource: Resource, zone: str) -> dict[str, Any]:
        """Its hydrogen is sold, and goes to no zone."""
        record = resource.record
        if not (mwh_per_t := record.number("Hydrogen_MWh_Per_Tonne")) > 0:
            raise record.fault("Hydrogen_MWh_Per_Tonne", "this must be above 0")
        if record.number("Var_OM_Cost_per_MWh", 0.0):
            self._draft.note("As in GenX, electrolysers pay no Var_OM_Cost_per_MWh.")
        return {
            **{"from_zone": zone, "to_zone": zone, "efficiency": 0.0, **_ramps(record)},
            **{"availability": resource.shape, "min_output": record.number("Min_Power", 0.0)},
            "variable_cost_per_mwh": 0.0 - record.number("Hydrogen_Price_Per_Tonne", 0.0) / mwh_per_t,
        }


def _piecewise_heat_rates(record: Record) -> list[float]:
    return list(takewhile(bool, (record.number(f"PWFU_Heat_Rate_MMBTU_per_MWh_{number}", 0.0) for number in count(1))))


def _ramps(record: Record) -> dict[str, float]:
    return {
        "ramp_up_per_hour": record.number("Ramp_Up_Percentage", 1.0),
        "ramp_down_per_hour": record.number("Ramp_Dn_Percentage", 1.0),
    }


def _size(record: Record, capacity: str, per_year: str) -> dict[str, float]:
    """In GenX a negative limit is no limit, and a largest capacity of 0 only forbids building."""
    unit, largest = capacity.rpartition("_")[2].lower(), record.number(f"Max_{capacity}", -1.0)
    size = {
        f"existing_{unit}": record.number(f"Existing_{capacity}", 0.0),
        f"min_{unit}": max(record.number(f"Min_{capacity}", 0.0), 0.0),
        f"max_{unit}": largest if largest > 0 else inf,
        f"fixed_cost_per_{unit}_year": record.number(f"Fixed_OM_Cost_{per_year}", 0.0),
    }
    cost = record.number(f"Inv_Cost_{per_year}", 0.0)
    if record.number("New_Build", 0.0) == 1 and largest != 0:
        size[f"investment_cost_per_{unit}_year"] = cost
    return size
