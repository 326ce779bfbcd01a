"""GenX's resource tables as rows of a case."""

import re
from math import floor, inf
from pathlib import Path
from typing import Any

from scengep.case.case import Timeline
from scengep.errors import InputError, Problem
from scengep.importers.draft import Draft
from scengep.importers.source import Record, Source
from scengep.values import Floats

_COLUMNS_WITHOUT_EFFECT = re.compile(  # labels, and inputs of settings that are off or refused
    r"|r_id|region|cluster|technology|mga|(reg|rsv)_(max|cost)|wacc|capital_recovery_period|lifetime|min_retired_.*"
    r"|contribute_min_retirement|qualified_.*|maintenance_.*|retrofit_(id|efficiency)"
    r"|(capres|mincaptag|maxcaptag)_\d+"  # names from before GenX 0.4, which nothing reads any more
)
POLICY_COLUMN = re.compile(r"(esr|min_cap|max_cap|derating_factor)_\d+")  # may also stand in a resource's own file
_COMMITMENT = ("Cap_Size", "Start_Cost_per_MW", "Start_Fuel_MMBTU_per_MW", "Up_Time", "Down_Time")
_NOTHING = ("", "none", "false", "na")


def zone_at(record: Record, column: str, zones: list[str]) -> str:
    if record.number(column) not in range(1, len(zones) + 1):
        raise record.fault(column, f"the demand table has zones 1 to {len(zones)} only")
    return zones[int(record.number(column)) - 1]


def refuse_unread(draft: Draft, record: Record, name: str, without_effect: re.Pattern[str]) -> None:
    """A column that was not read must be known to have no effect, or be blank or zero."""
    for column in record.source.raw.columns:
        if column.lower() not in record.read and not without_effect.fullmatch(column.lower()):
            text = record.text(column).lower()
            if text not in _NOTHING and not re.fullmatch(r"-?0*\.?0*", text):
                draft.refuse(f"the column {column} of {record.source.name}", name)


class Resources:
    """Adds a case's resources, and the fuels they burn, to a draft."""

    def __init__(
        self, draft: Draft, settings: dict[str, Any], zones: list[str], series: Path, timeline: Timeline
    ) -> None:
        self.rows: dict[str, dict[str, Any]] = {}
        self.policy_weights: dict[str, dict[str, float]] = {}  # by column in lower case, and by resource
        self._draft, self._settings, self._zones, self._timeline = draft, settings, zones, timeline
        self._fuels, self._variability = (
            Source(series / "Fuels_data.csv"),
            Source(series / "Generators_variability.csv"),
        )
        for table, rows in ((self._fuels, len(timeline) + 1), (self._variability, len(timeline))):
            if len(table) != rows:
                raise InputError(
                    Problem(f"has {len(table)} rows, but the demand table calls for {rows}", table.raw.file)
                )

    def add_all(self, folder: Path) -> None:
        kinds = {
            "thermal": ("generators", self._thermal),
            "vre": ("generators", self._renewable),
            "must_run": ("generators", self._must_run),
            "storage": ("storage", self._storage),
            "hydro": ("hydro", self._hydro),
        }
        for path in sorted(folder.glob("*.csv")):
            if path.stem.lower() == "resource_multistage_data":
                continue
            for record in Source(path).records():
                name = record.text("Resource", path.stem)
                if path.stem.lower() not in kinds:
                    self._draft.refuse(f"the resources of {path.name}", name, "they are left out")
                    continue
                table, describe = kinds[path.stem.lower()]
                self.rows[name] = self._draft.add(
                    table,
                    name,
                    zone=zone_at(record, "Zone", self._zones),
                    technology=record.text("Resource_Type", path.stem.lower()),
                    can_retire=record.number("Can_Retire", 0.0) == 1,
                    variable_cost_per_mwh=record.number("Var_OM_Cost_per_MWh", 0.0),
                    **_size(record, "MW"),
                    **describe(record, name),
                )
                for column in filter(POLICY_COLUMN.fullmatch, map(str.lower, record.source.raw.columns)):
                    self.policy_weights.setdefault(column, {})[name] = record.number(column, 0.0)
                refuse_unread(self._draft, record, name, _COLUMNS_WITHOUT_EFFECT)
        if not self.rows:
            raise InputError(Problem("no resources were found", str(folder), remedy="GenX 0.4 keeps Thermal.csv here."))

    def _shape(self, name: str) -> Floats | float:
        return self._variability.numbers(name) if name in self._variability.raw.columns else 1.0

    def _burning(self, record: Record, start_fuel: float = 0.0) -> dict[str, Any]:
        fuel, heat_rate = record.text("Fuel", "None"), record.number("Heat_Rate_MMBTU_per_MWh", 0.0)
        capture, at_start = (record.number(f"CO2_Capture_Fraction{part}", 0.0) for part in ("", "_Startup"))
        if (fuel == "None" and fuel not in self._fuels) or not (heat_rate or start_fuel):
            return {}
        values = self._fuels.numbers(fuel)  # CO2 per MMBtu, then the price in each step
        if not values.any():
            return {}
        if not any(row["name"] == fuel for row in self._draft.rows["fuels"]):
            self._draft.add("fuels", fuel, price_per_mmbtu=values[1:], co2_t_per_mmbtu=values[0])
        if start_fuel and capture != at_start:
            what = "a CO2_Capture_Fraction_Startup that differs from CO2_Capture_Fraction"
            self._draft.refuse(what, record.text("Resource"), "the latter holds for both")
        return {
            "fuel": fuel,
            "heat_rate_mmbtu_per_mwh": heat_rate,
            "start_fuel_mmbtu_per_mw": start_fuel,
            "capture_share": capture,
        }

    def _thermal(self, record: Record, name: str) -> dict[str, Any]:
        unit_mw, start_cost, start_fuel, up, down = (record.number(column, 0.0) for column in _COMMITMENT)
        columns = {"availability": self._shape(name), "min_output": record.number("Min_Power", 0.0), **_ramps(record)}
        if record.number("Model") != 1 or not self._settings["UCommit"]:
            return columns | self._burning(record)
        whole = self._settings["UCommit"] == 1
        return {
            **columns,
            **self._burning(record, start_fuel),
            "commitment": "integer" if whole else "relaxed",
            "whole_units": whole,
            "unit_mw": unit_mw,
            "start_cost_per_mw": start_cost,
            "min_up_hours": floor(up),
            "min_down_hours": floor(down),
        }

    def _renewable(self, record: Record, name: str) -> dict[str, Any]:
        _pass_over_thermal_columns(record)
        if record.number("Num_VRE_Bins", 1.0) != 1:
            self._draft.refuse("Num_VRE_Bins other than 1", name, "each bin is a resource of its own")
        return {"availability": self._shape(name), "renewable": True, **self._burning(record)}

    def _must_run(self, record: Record, name: str) -> dict[str, Any]:
        _pass_over_thermal_columns(record)
        return {"availability": self._shape(name), "min_output": self._shape(name), **self._burning(record)}

    def _storage(self, record: Record, name: str) -> dict[str, Any]:
        _pass_over_thermal_columns(record)
        if record.number("Model") != 1:
            self._draft.refuse("storage with its own charging capacity, Model 2", name, "it charges at its power")
        else:
            record.read.update(column.lower() for column in record.source.raw.columns if "Charge_" in column)
        return {
            **_size(record, "MWh"),
            "min_duration_hours": record.number("Min_Duration", 0.0),
            "max_duration_hours": record.number("Max_Duration"),
            "charge_efficiency": record.number("Eff_Up", 1.0),
            "discharge_efficiency": record.number("Eff_Down", 1.0),
            "self_discharge_per_hour": record.number("Self_Disch", 0.0),
            "charge_cost_per_mwh": record.number("Var_OM_Cost_per_MWh_In", 0.0),
            "shared_power": True,
            "limited_by_level": "discharge",
            "long_duration": self._is_linked(record, name),
        }

    def _hydro(self, record: Record, name: str) -> dict[str, Any]:
        _pass_over_thermal_columns(record)
        record.read.add("eff_up")
        hours = record.number("Hydro_Energy_to_Power_Ratio", 0.0)
        return {
            **_ramps(record),
            "inflow": self._shape(name),
            "duration_hours": hours if hours > 0 else inf,
            "min_output": record.number("Min_Power", 0.0),
            "discharge_efficiency": record.number("Eff_Down", 1.0),
            "output_within_level": True,
            "renewable": True,
            "long_duration": self._is_linked(record, name),
        }

    def _is_linked(self, record: Record, name: str) -> bool:
        if record.number("LDS", 0.0) != 1:
            return False
        if len(self._timeline.cycles) > 1:
            instead = (
                "Period_map.csv links the periods, with the level within limits in every hour of the year"
                if self._timeline.calendar
                else "each period wraps round, as there is no Period_map.csv"
            )
            self._draft.refuse("GenX's own linking of representative periods, LDS", name, instead)
        return True


def _pass_over_thermal_columns(record: Record) -> None:
    """GenX ignores these for resources that are not thermal, unless their own kind reads them."""
    columns = (*_COMMITMENT, "Min_Power", "Ramp_Up_Percentage", "Ramp_Dn_Percentage")
    record.read.update(column.lower() for column in columns)


def _ramps(record: Record) -> dict[str, float]:
    return {
        "ramp_up_per_hour": record.number("Ramp_Up_Percentage", 1.0),
        "ramp_down_per_hour": record.number("Ramp_Dn_Percentage", 1.0),
    }


def _size(record: Record, unit: str) -> dict[str, float]:
    """In GenX a negative limit is no limit, and a largest capacity of 0 only forbids building."""
    suffix, largest = unit.lower(), record.number(f"Max_Cap_{unit}", -1.0)
    size = {
        f"existing_{suffix}": record.number(f"Existing_Cap_{unit}", 0.0),
        f"min_{suffix}": max(record.number(f"Min_Cap_{unit}", 0.0), 0.0),
        f"max_{suffix}": largest if largest > 0 else inf,
        f"fixed_cost_per_{suffix}_year": record.number(f"Fixed_OM_Cost_per_{unit}yr", 0.0),
    }
    cost = record.number(f"Inv_Cost_per_{unit}yr", 0.0)
    if record.number("New_Build") == 1 and largest != 0:
        size[f"investment_cost_per_{suffix}_year"] = cost
    return size
