"""RESOLVE's resources: thermal, firm, variable, hydro and storage, with their capacities and costs by period."""

from math import inf, nan
from typing import Any

import numpy as np

from scengep.importers.draft import Draft
from scengep.importers.resolve.inputs import Inputs
from scengep.importers.source import Record
from scengep.values import Floats

_KILO = 1000.0


def add_resources(draft: Draft, inputs: Inputs) -> None:
    derates = _derates(draft, inputs)
    for resource in inputs.rows("resources"):
        name, kind = resource.text("resource"), inputs.row("technologies", resource.text("technology"))
        if kind is None:
            raise resource.fault("technology", "technologies.tab has no such row")
        columns = _power(inputs, resource)
        is_built = any(columns["existing_mw"]) or resource.number("can_build_new")
        if not is_built or not any(map(kind.number, ("thermal", "must_run", "variable", "storage", "hydro"))):
            continue
        columns |= {
            "zone": resource.text("zone"),
            "technology": resource.text("technology"),
            "groups": ("RPS",) if resource.number("rps_eligible") else (),
            "variable_cost_per_mwh": kind.number("variable_cost*"),
            "capacity_credit": inputs.lookup("resource_prm_nqc", "net_qualifying*", name, default=0.0),
        }
        table, available = "generators", derates.get(name, 1.0)
        if kind.number("storage"):
            table, own = "storage", _storage(inputs, resource, bool(columns["capacity_credit"]))
        elif kind.number("hydro"):
            table, own = "hydro", _hydro(inputs, name)
        elif kind.number("variable"):
            own = _variable(inputs, resource, columns["groups"])
        else:
            own = _thermal(inputs, kind) | {"availability": available, "renewable": not kind.number("thermal")}
            own |= {"min_output": available} if kind.number("must_run") else {}
        draft.add_by_year(table, name, inputs.years, **columns | own)


def _derates(draft: Draft, inputs: Inputs) -> dict[str, Floats]:
    derates: dict[str, Floats] = {}
    for row in inputs.rows("flexible_params"):
        if (row.text("param"), row.text("period")) != ("maintenance_derate", "All"):
            draft.refuse("flexible parameters other than maintenance in all periods", row.text("resource"))
            continue
        hours = (row.number("hour_of_day_from") <= inputs.hours) & (inputs.hours <= row.number("hour_of_day_to"))
        days = inputs.days == row.number("day") if row.text("day") != "All" else True
        derates.setdefault(row.text("resource"), np.ones(len(hours)))[hours & days] = row.number("value")
    return derates


def _costs(planned: list[float], fixed: list[float], new: Floats | None, unit: str) -> dict[str, Any]:
    """New capacity pays the upkeep of its vintage, so that goes with its annuity."""
    upkeep = _KILO * np.array(fixed) * any(planned)
    annuities = [nan] * len(planned) if new is None else [*(_KILO * new - upkeep)]
    return {
        f"existing_{unit}": planned,
        f"fixed_cost_per_{unit}_year": [*upkeep],
        f"investment_cost_per_{unit}_year": annuities,
    }


def _power(inputs: Inputs, resource: Record) -> dict[str, Any]:
    name, new = resource.text("resource"), None
    planned, kept, fixed = (
        inputs.yearly("planned_installed_capacities", column, name, default=0.0)
        for column in ("planned_installed_capacity", "min_operational*", "planned_capacity_fixed*")
    )
    if resource.number("can_build_new"):
        columns = ("annual_fixed*", "fixed_o_*")
        new = np.sum([inputs.yearly("resource_vintage_params", each, name) for each in columns], axis=0)
    can_retire = bool(resource.number("can_retire"))
    required = np.array(inputs.yearly("min_cumulative_new_build", "min_cumulative*", name, default=0.0))
    least = np.where(required > 0, required + (kept if can_retire else planned), np.minimum(kept, planned))
    most = np.maximum(inputs.yearly("capacity_limits", "capacity_limit_mw", name, default=inf), planned)
    return _costs(planned, fixed, new, "mw") | {"can_retire": can_retire, "min_mw": [*least], "max_mw": [*most]}


def _storage(inputs: Inputs, resource: Record, counts: bool) -> dict[str, Any]:
    name, technology, new = resource.text("resource"), resource.text("technology"), None
    planned, fixed = (
        inputs.yearly("planned_storage_energy_capacity", f"planned_storage_energy_capacity_{ending}", name, default=0.0)
        for ending in ("mwh", "fixed*")
    )
    if resource.number("can_build_new"):
        columns = ("energy_storage_cost*", "new_energy_capacity_fixed*")
        new = np.sum([inputs.yearly("resource_vintage_storage_params", each, name) for each in columns], axis=0)
    return _costs(planned, fixed, new, "mwh") | {
        "charge_efficiency": inputs.lookup("tech_storage_params", "charging_efficiency", technology),
        "discharge_efficiency": inputs.lookup("tech_storage_params", "discharging_efficiency", technology),
        "min_duration_hours": inputs.lookup("tech_storage_params", "min_duration_h", technology) * (new is not None),
        "elcc_axis": "storage" if counts else "none",
    }


def _hydro(inputs: Inputs, name: str) -> dict[str, Any]:
    """A day's energy budget is the inflow of a reservoir that wraps round the day."""
    columns = {"inflow": "hydro_energy_budget", "min_generation": "min_hydro", "availability": "max_hydro"}
    budget, least, most = (inputs.by_day("hydro_daily_params", column, name) for column in columns.values())
    ramps = {
        f"ramp_{way}_per_hour": inputs.lookup("hydro_ramps", f"ramp_{way}", name, 1, default=inf)
        for way in ("up", "down")
    }
    return dict(zip(columns, (budget, np.minimum(least, budget), most), strict=True)) | ramps


def _variable(inputs: Inputs, resource: Record, groups: tuple[str, ...]) -> dict[str, Any]:
    name = resource.text("resource")
    shape = inputs.by_hour("shapes", "cap_factor", name)
    columns: dict[str, Any] = {"availability": shape, "min_output": shape, "renewable": True}
    if inputs.lookup("resource_variable_renewable", "curtailable", name):
        cost = inputs.yearly("zone_curtailment_costs", "curtailment_cost*", resource.text("zone"), default=0.0)
        columns |= {"min_output": 0.0, "curtailment_cost_per_mwh": cost, "groups": (*groups, "curtailable")}
    for axis in ("wind", "solar"):
        if inputs.lookup("resource_variable_renewable_prm", f"elcc_{axis}_bin", name, default=0.0):
            credit = inputs.lookup("resource_variable_renewable_prm", "capacity_factor", name)
            columns |= {"elcc_axis": axis if credit else "none", "capacity_credit": credit}
    return columns


def _thermal(inputs: Inputs, kind: Record) -> dict[str, Any]:
    technology, columns = kind.text("technology"), dict[str, Any]()
    burn, unit = (inputs.row(file, technology) for file in ("tech_thermal_params", "tech_dispatchable_params"))
    if burn and burn.number("fuel_burn_slope*"):
        columns |= {"fuel": burn.text("fuel"), "heat_rate_mmbtu_per_mwh": burn.number("fuel_burn_slope*")}
    if unit and burn and columns and kind.number("dispatchable") and not kind.number("conventional_dr"):
        columns |= {
            "commitment": "relaxed",
            "unit_mw": unit.number("unit_size_mw"),
            "no_load_mmbtu_per_mw_hour": burn.number("fuel_burn_intercept*") / unit.number("unit_size_mw"),
            "min_output": unit.number("min_stable*"),
            **dict.fromkeys(("ramp_up_per_hour", "ramp_down_per_hour"), unit.number("ramp_rate*")),
            "min_up_hours": unit.number("min_up_time*"),
            "min_down_hours": unit.number("min_down_time*"),
            "start_cost_per_mw": unit.number("startup_cost*"),
            "stop_cost_per_mw": unit.number("shutdown_cost*"),
            "start_fuel_mmbtu_per_mw": unit.number("start_fuel*"),
        }
    return columns
