"""GenX's regulation and spinning reserve, as its code states them."""

from math import inf
from pathlib import Path
from typing import Any

import numpy as np

from scengep.importers.constraints import Term, constrain
from scengep.importers.draft import Draft
from scengep.importers.genx.resources import Resource, Resources
from scengep.importers.source import Record, Source
from scengep.values import Floats

_PRODUCTS = {"Reg": "regulation", "Rsv": "spinning reserve"}
_HOLDERS = ("thermal", "vre", "hydro", "storage")


def add_reserves(draft: Draft, folder: Path, settings: dict[str, Any], resources: Resources, weights: Floats) -> None:
    older = folder / "Reserves.csv"
    needs = Record(Source(older if older.is_file() else folder / "Operational_reserves.csv"), 0)
    if settings["UCommit"] and needs.number("Dynamic_Contingency", 0.0):
        draft.refuse("a Dynamic_Contingency", instead="the static one holds")
    held: dict[Resource, list[str]] = {}
    for short, product in _PRODUCTS.items():
        holders = [
            it for it in resources.all.values() if it.kind in _HOLDERS and it.record.number(f"{short}_Max", 0.0) > 0
        ]
        if not holders:
            draft.note(f"No resource can hold {product}, so as in GenX none is required.")
            continue
        stem = f"{short}_Req_Percent"
        share = needs.number(f"{stem}_Load" if f"{stem}_Load" in needs.source else f"{stem}_Demand")
        row = draft.add("reserves", product, direction="both", groups=(product,), demand_share=share)
        if short == "Rsv":
            row |= {"direction": "up", "penalty_per_mwh": needs.number("Unmet_Rsv_Penalty_Dollar_per_MW")}
            row["requirement_mw"] = needs.number("Static_Contingency_MW", 0.0) * bool(settings["UCommit"])
        if needs.number(f"{stem}_VRE", 0.0):
            draft.note("As in the code of GenX 0.4, the reserves that are stated as a share of VRE come to nothing.")
        for holder in holders:
            held.setdefault(holder, []).append(product)
            _add_offer(draft, holder, short, weights)
    for holder, products in held.items():
        if holder.kind == "storage":
            holder.row["reserves_by_mode"] = True
            if holder.has_own_charger and _PRODUCTS["Reg"] in products:
                draft.refuse(
                    "regulation from storage of Model 2", holder.name, "its charging capacity does not limit it"
                )
        elif holder.kind == "hydro" or "commitment" in holder.row:
            _add_ramps(draft, holder, products)


def _add_offer(draft: Draft, holder: Resource, short: str, weights: Floats) -> None:
    product, most = _PRODUCTS[short], holder.record.number(f"{short}_Max")
    holder.join(product)
    if cost := holder.record.number("Rsv_Cost" if short == "Reg" else "Reg_Cost", 0.0):
        draft.note(
            "As in the code of GenX 0.4, Reg_Cost is paid on spinning reserve and Rsv_Cost on regulation, once for each"
            " modelled hour whatever its weight. See reserve_offers.csv."
        )
    draft.add(
        "reserve_offers",
        f"{holder.name} {product}",
        reserve=product,
        asset=holder.name,
        max_share=most * (holder.shape if holder.kind in ("thermal", "vre") else 1.0),
        cost_per_mw_hour=cost / np.where(weights > 0, weights, inf),
    )


def _add_ramps(draft: Draft, holder: Resource, products: list[str]) -> None:
    """Reserves use up a part of each ramp."""
    name, row = holder.name, holder.row
    for direction, way in (("up", 1), ("down", -1)):
        terms = [Term("output", name, way), Term("output", name, -way, True)]
        if (product := _PRODUCTS["Reg"]) in products:
            terms += [Term("reserve", name, way, False, product), Term("reserve", name, -way, True, product)]
        if (product := _PRODUCTS["Rsv"]) in products:
            terms.append(Term("reserve", name, 1.0, way < 0, product))
        rate = row.pop(f"ramp_{direction}_per_hour")
        if "commitment" in row:
            least = row["min_output"]
            jump = np.minimum(holder.shape, max(least, rate))
            shares = (-rate, rate - jump, least) if way > 0 else (-rate, rate + least, -jump)
            states = zip(("on", "started", "stopped"), shares, strict=True)
            terms += [Term(f"units_{state}", name, share * row["unit_mw"]) for state, share in states]
        else:
            terms.append(Term("capacity", name, -rate))
        constrain(draft.add, f"{name} ramp {direction}", terms, span="step", sense="at most", limit=0.0)
