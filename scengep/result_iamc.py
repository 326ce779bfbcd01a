"""A result in the IAMC format: a row for each scenario, region and variable, and a column for each year."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from scengep.errors import InputError, Problem
from scengep.result_tables import PLANT, Tables, carriers_of, has, is_transmission, technology_of

_KEYS = ["Scenario", "Region", "Variable", "Unit"]
_WHOLE = "System"  # the region that all zones add up to
_COSTS = {
    **{"investment_cost": "Investment", "fixed_cost": "Fixed", "variable_cost": "Variable", "fuel_cost": "Fuel"},
    **{"start_cost": "Start-up", "co2_cost": "CO2", "unserved_cost": "Unserved Demand", "penalty_cost": "Penalties"},
}
_CASH = {
    **{"revenue": "Revenue", "contract_income": "Contract Income", "operating_cost": "Cost|Operation"},
    **{"fixed_cost": "Cost|Fixed", "capital_cost": "Investment"},
}


def iamc_table(summary: Mapping[str, Any], tables: Tables, year: int | None) -> pd.DataFrame:
    if summary["kind"] == "custom":
        raise InputError(Problem("the IAMC format needs units, which your own model's decisions do not state"))
    plan, own = tables["plan"], sorted(map(int, tables["plan"]["year"].dropna().unique()))
    if not own and year is None:
        remedy = "Pass the year that it stands for, or set `model.year` in the study."
        raise InputError(Problem("the IAMC format needs a year, and this result names none", remedy=remedy))
    if own and year is not None and own != [year]:
        raise InputError(Problem(f"the result has its own years, {own}", remedy="Leave the year out."))
    first = own[0] if own else year
    plan = _by_scenario(plan if own else plan.assign(year=year), tables)
    dated = {name: table if "year" in table else table.assign(year=first) for name, table in tables.items()}
    parts = (_system if summary["kind"] == "system" else _portfolio)(dated, plan, summary["unit"])
    chances = tables["outcomes"][["scenario", "probability"]].merge(plan[["year"]].drop_duplicates(), how="cross")
    rows = pd.concat([*parts, _rows(chances, "Probability", 100 * chances["probability"], "%")])
    table = rows.groupby([*_KEYS, "year"])["value"].sum(min_count=1).dropna().unstack()
    table = table.rename(columns=int).rename_axis(columns=None).reset_index()
    table.insert(0, "Model", f"scengep {summary.get('versions', {}).get('scengep', '')}".strip())
    return table


def _by_scenario(plan: pd.DataFrame, tables: Tables) -> pd.DataFrame:
    """Each scenario's rows of the plan: on a tree, those of the nodes that it passes."""
    if "node" in plan:
        return tables["scenarios"][["scenario", "year", "node"]].merge(plan, on=["year", "node"])
    return tables["outcomes"][["scenario"]].merge(plan, how="cross")


def _rows(frame: pd.DataFrame, variable: Any, values: pd.Series, unit: str, region: Any = _WHOLE) -> pd.DataFrame:
    columns = {"Scenario": frame["scenario"], "Region": region, "Variable": variable, "Unit": unit}
    return pd.DataFrame(columns | {"year": frame["year"], "value": values.astype(float)})


def _summed(frame: pd.DataFrame, total: Any, parts: Any, values: pd.Series, unit: str) -> Iterator[pd.DataFrame]:
    """A variable and its parts, if it has any, in each zone and in the whole system."""
    for region in (_WHOLE, *([_regions(frame)] if "zone" in frame else ())):
        yield _rows(frame, total, values, unit, region)
        if parts is not None:
            yield _rows(frame, total + "|" + _levels(parts), values, unit, region)


def _regions(frame: pd.DataFrame) -> pd.Series:
    return frame["zone"].replace(_WHOLE, f"{_WHOLE} (zone)")


def _levels(names: pd.Series) -> pd.Series:
    return names.astype(str).str.replace("|", "/")


def _system(tables: Tables, plan: pd.DataFrame, money: str) -> Iterator[pd.DataFrame]:
    carriers = carriers_of(tables)
    titles = _levels(carriers).replace("electricity", "Electricity")
    transmits = is_transmission(plan, carriers)
    for rows, title, size, unit in (
        (plan[plan["kind"].isin(PLANT)], "Capacity", "capacity_mw", "GW"),
        (plan[plan["kind"].isin(PLANT)], "Capacity Additions", "built_mw", "GW"),
        (plan[plan["kind"].isin(["storage", "stores"])], "Storage Capacity", "capacity_mwh", "GWh"),
        (plan[(plan["kind"] == "converters") & ~transmits], "Conversion Capacity", "capacity_mw", "GW"),
        (plan[transmits], "Transmission Capacity", "capacity_mw", "GW"),
    ):
        if len(rows):
            yield from _summed(
                rows, f"{title}|" + rows["zone"].map(titles), technology_of(rows), rows[size] / 1e3, unit
            )
    assets, zones = tables["assets"], tables["zone_outcomes"]
    for title, kinds in (("Secondary Energy", ["generators", "hydro"]), ("Storage Output", ["storage", "stores"])):
        if len(rows := assets[assets["kind"].isin(kinds)]):
            total = f"{title}|" + rows["zone"].map(titles)
            yield from _summed(rows, total, technology_of(rows), rows["output_mwh"] / 1e6, "TWh/yr")
    carrier, served = zones["zone"].map(titles), zones["demand_mwh"] - zones["unserved_mwh"]
    yield from _summed(zones, "Final Energy|" + carrier, None, served / 1e6, "TWh/yr")
    yield from _summed(zones, "Unserved Energy|" + carrier, None, zones["unserved_mwh"] / 1e6, "TWh/yr")
    yield from _summed(zones, "Emissions|CO2|Energy|Supply", None, zones["emissions_t"] / 1e6, "Mt CO2/yr")
    yield _rows(zones, "Price|Secondary Energy|" + carrier, zones["mean_price"], f"{money}/MWh", _regions(zones))
    outcomes = tables.get("yearly_outcomes", tables["outcomes"])
    for total in ("Emissions|CO2", "Emissions|CO2|Energy"):
        yield _rows(outcomes, total, outcomes["emissions_t"] / 1e6, "Mt CO2/yr")
    if "gas_emissions_t" in outcomes:
        yield _rows(outcomes, "Emissions|CO2|Energy|Demand", outcomes["gas_emissions_t"] / 1e6, "Mt CO2/yr")
    for column, part in _COSTS.items():
        yield from _summed(
            outcomes, "Cost", pd.Series(part, outcomes.index), outcomes[column] / 1e6, f"million {money}/yr"
        )
    if has(tables, "policies") and len(caps := tables["policies"].query("kind == 'co2_caps'")):
        yield _rows(caps, "Price|Carbon|" + _levels(caps["policy"]), caps["shadow_price"], f"{money}/t CO2")


def _portfolio(tables: Tables, plan: pd.DataFrame, money: str) -> Iterator[pd.DataFrame]:
    for title, size in (("Capacity", "capacity_mw"), ("Capacity Additions", "built_mw")):
        yield from _summed(plan, f"{title}|Electricity", plan["asset"], plan[size] / 1e3, "GW")
    cash = tables.get("cash", pd.DataFrame())
    for column in cash.columns.intersection(list(_CASH)):
        yield _rows(cash, _CASH[column], cash[column], f"million {money.removeprefix('M')}/yr")
