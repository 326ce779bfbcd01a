"""Rows that speak of another table's assets: the terms of constraints, output segments and reserve offers."""

from collections.abc import Mapping
from math import inf
from typing import Any

import pandas as pd

from scengep.case.case import RAMPED_TABLES, Case, changed_tables
from scengep.case.findings import Findings
from scengep.case.schema import ASSET_TABLES, QUANTITIES

CAPACITIES = ("capacity", "energy_capacity")

_SEGMENTED_TABLES = ("generators", "converters", "hydro", "storage", "stores")


class Members:
    """Finds what the terms of constraints count."""

    def __init__(self, tables: Mapping[str, pd.DataFrame]) -> None:
        self.rows: dict[str, tuple[str, Any]] = {
            row.Index: (table.name, row)
            for table in ASSET_TABLES
            for row in tables[table.name].itertuples()  # type: ignore[misc]
        }
        self._zones, self._labelled = tables["zones"].index, dict[str, list[str]]()
        self._products = {product.Index: product for product in tables["reserves"].itertuples()}
        for name, (_, row) in self.rows.items():
            for label in dict.fromkeys((row.technology, *row.groups)):
                self._labelled.setdefault(label, []).append(name)

    def of(self, term: Any) -> list[str]:
        """The zone or the asset that it names, or else those of a group that have its quantity."""
        if QUANTITIES[term.quantity] == ("zones",):
            return [term.of] * (term.of in self._zones)
        named = [term.of] if term.of in self.rows else self._labelled.get(term.of, [])
        return [name for name in named if self.has(name, term.quantity, term.reserve)]

    def has(self, name: str, quantity: str, reserve: str = "") -> bool:
        table, row = self.rows[name]
        if table not in QUANTITIES[quantity]:
            return False
        if quantity == "reserve":
            return reserve in self._products and may_hold(table, row, self._products[reserve])
        return not quantity.startswith("units_") or row.commitment != "none"


def may_hold(table: str, asset: Any, product: Any) -> bool:
    """Whether a row of an asset table can hold an operating reserve."""
    if table not in QUANTITIES["reserve"] or (product.zones and asset.zone not in product.zones):
        return False
    if product.groups:
        return any(label in product.groups for label in (asset.technology, *asset.groups))
    return table != "generators" or asset.commitment != "none"


def named_assets(tables: Mapping[str, pd.DataFrame]) -> set[str]:
    """Those that another table speaks of one by one."""
    columns = ("converter_ports", "converter"), ("output_segments", "asset"), ("reserve_offers", "asset")
    return {name for table, column in (*columns, ("constraint_terms", "of")) for name in tables[table][column]}


def check_references(case: Case, findings: Findings) -> None:
    if findings.unreadable or findings.problems:
        return
    members, tables = Members(case.tables), case.tables
    for name in tables["constraints"].index.difference(list(tables["constraint_terms"]["constraint"])):
        findings.add("constraints", name, "name", "it has no terms", "List them in constraint_terms.csv.")
    _check_numbers(case, findings)
    spans = tables["constraints"]["span"]
    for name in dict.fromkeys(it.name for it in case.changes if (it.table, it.column) == ("constraints", "limit")):
        if spans[name] == "pathway":
            findings.add("constraints", name, "limit", "the limit of a whole pathway cannot change by year")
    for term in tables["constraint_terms"].itertuples():
        _check_term(term, tables["constraints"]["span"][term.constraint], case, members, findings)
    for segment in tables["output_segments"].itertuples():
        _check_segment(segment, case, members, findings)
    offers = tables["reserve_offers"]
    for name, asset, reserve in zip(offers.index, offers["asset"], offers["reserve"], strict=True):
        if asset not in members.rows or not members.has(asset, "reserve", reserve):
            message = f"{asset!r} may not hold {reserve!r}"
            findings.add("reserve_offers", name, "asset", message, "See the reserve's zones and groups.")
    for name in offers.index[offers.duplicated(["asset", "reserve"])]:
        findings.add("reserve_offers", name, "asset", "this asset already has an offer for this reserve")
    for table in ("storage", "stores"):
        for name in tables[table].index[tables[table]["carries_over"]]:
            if not case.years or len(case.timeline.cycles) > 1:
                findings.add(table, name, "carries_over", "this needs a years table, and years that are one cycle")


def _check_numbers(case: Case, findings: Findings) -> None:
    """What the plan must meet by itself is settled before any step or scenario, so it cannot hold a profile."""
    for tables in [changed_tables(case.tables, case.changes, year) for year in case.years] or [dict(case.tables)]:
        constraints, terms = tables["constraints"], tables["constraint_terms"]
        operated = terms["constraint"][~terms["quantity"].isin(CAPACITIES)]
        is_planned = (
            (constraints["span"] != "step") & (constraints["penalty"] == inf) & ~constraints.index.isin(operated)
        )
        cells = {
            ("constraints", "limit"): constraints["limit"][is_planned | (constraints["span"] == "pathway")],
            ("constraint_terms", "factor"): terms["factor"][terms["constraint"].isin(constraints.index[is_planned])],
        }
        for (table, column), values in cells.items():
            for name in (name for name, cell in values.items() if isinstance(cell, str)):
                message = "a constraint on capacities alone, or the limit of a whole pathway, cannot have a profile"
                findings.add(table, str(name), column, message, "Give a number.")


def _check_term(term: Any, span: str, case: Case, members: Members, findings: Findings) -> None:
    def refuse(column: str, message: str) -> None:
        findings.add("constraint_terms", term.Index, column, message)

    if (term.quantity == "reserve") != bool(term.reserve):
        refuse("reserve", "the quantity `reserve` needs a product, and no other quantity takes one")
    elif not (names := members.of(term)):
        refuse("of", f"{term.of!r} has no {term.quantity}, which is of {', '.join(QUANTITIES[term.quantity])}")
    elif term.quantity == "level" and case.timeline.calendar and any(members.rows[it][1].long_duration for it in names):
        refuse(
            "of", "under a calendar, long-duration storage has several levels in one step; use min_level or max_level"
        )
    elif term.previous_step and span != "step":
        refuse("previous_step", "only a constraint whose span is `step` can look at the step before")
    elif term.previous_step and (
        term.quantity not in ("output", "reserve") or any(members.rows[name][0] not in RAMPED_TABLES for name in names)
    ):
        refuse("previous_step", f"of the step before, only the output and reserves of {', '.join(RAMPED_TABLES)} count")


def _check_segment(segment: Any, case: Case, members: Members, findings: Findings) -> None:
    table, row = members.rows.get(segment.asset, ("", None))
    if table not in _SEGMENTED_TABLES:
        findings.add("output_segments", segment.Index, "asset", f"only {', '.join(_SEGMENTED_TABLES)} have segments")
    elif segment.extra_mmbtu_per_mwh and not getattr(row, "fuel", ""):
        findings.add("output_segments", segment.Index, "extra_mmbtu_per_mwh", f"{segment.asset!r} burns no fuel")
    elif segment.extra_mmbtu_per_mwh and _gains_by_burning(row, case):
        message = (
            f"{segment.asset!r} can earn money or remove CO2 by burning fuel, so it could burn more than its curve says"
        )
        findings.add("output_segments", segment.Index, "extra_mmbtu_per_mwh", message, "Give it one heat rate.")


def _gains_by_burning(plant: Any, case: Case) -> bool:
    fuel, profiles = case.tables["fuels"].loc[plant.fuel].to_dict(), case.profiles
    if isinstance(price := fuel["price_per_mmbtu"], str):
        price = min(year[:, profiles.columns.index(price)].min() for year in profiles.values.values())
    captured = fuel["co2_t_per_mmbtu"] * plant.capture_share
    return bool((plant.biogenic and captured) or price + captured * plant.capture_cost_per_t < 0)
