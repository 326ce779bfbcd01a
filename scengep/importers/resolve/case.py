"""E3's RESOLVE (2019 inputs) as a pathway, with the features of Anderson, Bragin and Yu's model."""

from math import inf, nan
from pathlib import Path
from typing import Any

import numpy as np

from scengep.case.case import Timeline
from scengep.case.schema import CaseOptions
from scengep.errors import InputError, Problem
from scengep.importers.draft import Draft, Imported
from scengep.importers.resolve.inputs import Inputs
from scengep.importers.resolve.resources import add_resources

_LEFT_OUT = (
    "simultaneous flow limits; transmission zones, with the cost of delivering new renewables",
    "local capacity needs",
    "flexible vehicle charging and electrolysis; the limits on how often demand response runs",
    "the load following that new renewables add; partial frequency response; energy that reserves deliver",
    "hydro and intertie ramps over several hours; banking of certificates, and storage losses in the renewable target",
    "pipeline biogas; early retirement of new plant",
)
_PRODUCTS = (  # name, direction, requirement, the column that says who may hold it, penalty
    ("frequency response", "up", "freq_resp_total_req_mw", "contributes_to_freq_resp_total", "spin_violation*"),
    ("spinning", "up", "", "can_provide_spin", "spin_violation*"),
    ("regulation up", "up", "upward_reg_mw", "can_provide_reg", "upward_reg_violation*"),
    ("regulation down", "down", "downward_reg_mw", "can_provide_reg", "downward_reg_violation*"),
    ("load following up", "up", "upward_lf_reserves_mw", "can_provide_lf_reserves", "upward_reserve_violation*"),
    ("load following down", "down", "downward_lf_reserves_mw", "can_provide_lf_reserves", "downward_reserve_viol*"),
)


def resolve_case(source: Path, *, drop_unsupported: bool = False) -> Imported:
    """`source` is the folder of one case's .tab files, or a folder that holds them in `inputs`."""
    inputs, draft = Inputs(source / "inputs" if (source / "inputs").is_dir() else source), Draft()
    years, system = inputs.years, inputs.rows("system_params")[0]
    for period in inputs.rows("period_discount_factors"):
        draft.add("years", period.text("period"), weight=period.number("discount_factor"))
    loads = _add_zones(draft, inputs)
    for fuel in inputs.rows("fuels"):
        prices = [
            inputs.lookup("fuel_prices", "price", fuel.text("fuels"), year, month)
            for year in years
            for month in range(1, 13)
        ]
        by_step = [monthly[inputs.months - 1] for monthly in np.reshape(prices, (-1, 12))]
        co2 = fuel.number("tco2_per_mmbtu")
        draft.add_by_year("fuels", fuel.text("fuels"), years, price_per_mmbtu=by_step, co2_t_per_mmbtu=co2)
    add_resources(draft, inputs)
    _add_lines(draft, inputs)
    _add_reserves(draft, inputs)
    _add_targets(draft, inputs, loads)
    _add_planning_margin(draft, inputs)
    draft.notes += [
        'Commitment is relaxed, as in RESOLVE. `model.commitment = "integer"` switches whole units on and off.',
        *(f"Left out: {what}." for what in _LEFT_OUT),
    ]
    weights = inputs.by_day("day_weights", "day_weight")
    firsts = [*np.flatnonzero(np.diff(inputs.days, prepend=-1)).tolist(), len(weights)]
    timeline = Timeline(np.ones(len(weights)), weights, weights, tuple(map(range, firsts, firsts[1:])))
    options = CaseOptions(unserved_cost_per_mwh=system.number("unserved_energy_penalty"))
    return draft.finish(
        options,
        timeline,
        {"aggregation": {"method": "none"}, "solve": {"gap": 0.01}},
        drop_unsupported=drop_unsupported,
    )


def _add_zones(draft: Draft, inputs: Inputs) -> np.ndarray:
    """Returns each year's demand over all zones."""
    totals = np.zeros(len(inputs.years))
    for zone in (row.text("zone") for row in inputs.rows("zones")):
        loads = inputs.by_timepoint("zone_timepoint_params", "input_load_mw", zone)
        if any(((each != 0) & (loads[0] == 0)).any() for each in loads):
            raise InputError(
                Problem(f"{zone} has load in an hour in which it has none in the first period", str(inputs.folder))
            )
        scales = [np.divide(each, loads[0], out=np.ones(len(each)), where=loads[0] != 0) for each in loads]
        draft.add_by_year("zones", zone, inputs.years, demand_scale=scales)
        draft.add_demand(zone, loads[0])
        totals += np.array(loads) @ inputs.by_day("day_weights", "day_weight")
    return totals


def _add_lines(draft: Draft, inputs: Inputs) -> None:
    capped = inputs.zones_with("include_in_ghg_target")
    for line in inputs.rows("transmission_lines"):
        name, ends = line.text("transmission_line"), (line.text("transmission_from"), line.text("transmission_to"))
        forward, backward = line.number("max_flow"), -line.number("min_flow")
        if line.number("new_build_tx_flag") or min(forward, backward) < 0 or (backward and not forward):
            draft.refuse("lines that can be built, or that must carry power or carry it backwards only", name)
        elif forward:
            inward = "negative" if ends[0] in capped else "positive"
            rate = f"{inward}_direction_tco2_per_mwh"
            draft.add_by_year(
                *("lines", name, inputs.years),
                from_zone=ends[0],
                to_zone=ends[1],
                technology="line",
                existing_mw=forward,
                backward_share=backward / forward,
                forward_cost_per_mwh=inputs.yearly("hurdle_rates", "positive_direction*", name, default=0.0),
                backward_cost_per_mwh=inputs.yearly("hurdle_rates", "negative_direction*", name, default=0.0),
                import_co2_t_per_mwh=inputs.yearly("ghg_import_rates", rate, name, default=0.0),
            )


def _add_reserves(draft: Draft, inputs: Inputs) -> None:
    system, zones = inputs.rows("system_params")[0], inputs.zones_with("include_in_load_following")
    assets = {row["name"]: row for table in ("generators", "storage", "hydro") for row in draft.rows[table]}
    holders = [row for row in inputs.rows("reserve_resources") if row.text("resource") in assets]
    for name, direction, requirement, eligible, penalty in _PRODUCTS:
        for holder in (row for row in holders if row.number(eligible)):
            assets[holder.text("resource")]["groups"] += (name,)
        columns: dict[str, Any] = {"response_minutes": 60 * system.number("reserve_timeframe*"), "groups": (name,)}
        if requirement:
            columns["requirement_mw"] = inputs.by_timepoint("reserve_timepoint_requirements", requirement)
        else:
            columns["demand_share"] = max(row.number("spin_reserve_fraction*") for row in inputs.rows("zones"))
        if name == "frequency response":
            shares = [row.number("thermal_freq_response*") for row in holders]
            columns |= {"response_minutes": inf, "output_share": max(shares, default=inf)}
        if name == "load following down" and any("curtailable" in row["groups"] for row in assets.values()):
            columns |= {"groups": (name, "curtailable"), "renewable_share": system.number("var_rnw_available*")}
        draft.add_by_year(
            "reserves",
            name,
            inputs.years,
            zones=zones,
            direction=direction,
            penalty_per_mwh=system.number(penalty),
            **columns,
        )


def _add_targets(draft: Draft, inputs: Inputs, demand_mwh: np.ndarray) -> None:
    def yearly(file: str, column: str) -> np.ndarray:
        return np.array(inputs.yearly(file, column))

    if inputs.rows("system_params")[0].text("enforce_ghg_targets").lower() in ("true", "1"):
        caps = yearly("ghg_targets", "ghg_emissions_target*") + yearly("ghg_targets", "ghg_emissions_credit*")
        draft.add_by_year(
            "co2_caps", "GHG target", inputs.years, zones=inputs.zones_with("include_in_ghg_target"), max_t=[*caps]
        )
    # Eligible plant lies in several zones, so the target is restated as a share of the demand of all.
    target = yearly("renewable_targets", "RPS_as_fractions*") * yearly("renewable_targets", "retail_sales_mwh")
    target -= yearly("renewable_targets", "non_modeled_rps*") + yearly("renewable_targets", "rps_bank_planned*")
    draft.add_by_year(
        "renewable_shares", "RPS", inputs.years, groups=("RPS",), min_share=[*(target / demand_mwh).clip(0)]
    )


def _add_planning_margin(draft: Draft, inputs: Inputs) -> None:
    """RESOLVE's surface gives a share of the peak, for wind and solar as shares of the year's load."""
    margin, peak, load, imports, adjustment = (
        np.array(inputs.yearly("planning_reserve_margin", column, default=nan))
        for column in ("period_planning*", "prm_peak*", "prm_annual*", "prm_planned_import*", "prm_import_resource*")
    )
    name, required = "planning reserve margin", (1 + margin) * peak - imports - adjustment
    draft.add_by_year(
        "planning_margins", name, inputs.years, zones=inputs.zones_with("include_in_prm"), required_mw=[*required]
    )
    for facet in inputs.rows("elcc_surface"):
        slopes = {
            f"{axis}_slope": [*facet.number(f"{axis}_coefficient") * peak * 8760 / load] for axis in ("wind", "solar")
        }
        draft.add_by_year(
            *("elcc_facets", f"facet {facet.text('elcc_surface_facet')}", inputs.years),
            planning_margin=name,
            surface="wind and solar",
            intercept_mw=[*facet.number("facet_intercept") * peak],
            **slopes,
        )
    draft.add("elcc_facets", "storage", planning_margin=name, surface="storage", storage_slope=1.0)
