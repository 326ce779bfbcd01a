"""How a plan fares under random outages."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from scengep.report.blocks import (
    BLUE,
    INK,
    Block,
    Money,
    bars,
    chart,
    listing,
    number,
    points,
    renamed,
)
from scengep.report.technologies import Technologies
from scengep.result_tables import Tables, has

_MOST_ZONES = 15
_TITLES = {
    "lole_hours": "Loss of load (hours a year)",
    "lole_days": "Loss of load (days a year)",
    "eue_mwh": "Unserved energy (MWh a year)",
}


def adequacy(tables: Tables, figures: Mapping[str, Any], technologies: Technologies, money: Money) -> Iterator[Block]:
    if not has(tables, "adequacy"):
        return
    table, level = tables["adequacy"], f"{figures['confidence']:.0%}"
    rows = [
        {"year": row.get("year"), "figure": title, "value": row[key]}
        | {"interval": f"{number(row[f'{key}_low'])} to {number(row[f'{key}_high'])}"}
        for row in table[table["scope"] == "system"].to_dict("records")
        for key, title in _TITLES.items()
    ]
    headings = {"year": "Year", "figure": "Figure", "value": "Expected", "interval": f"{level} interval"}
    caption = f"From {figures['samples']:,} sampled years of outages."
    yield listing("Under random outages", renamed(pd.DataFrame(rows), headings), caption, wide=False)
    if has(tables, "reliability_rounds"):
        rounds = tables["reliability_rounds"]
        rounds = rounds.assign(
            objective=rounds["objective"] / money.scale, kept=rounds["kept"].map({True: "this plan", False: ""})
        )
        headings = {
            "round": "Round",
            "year": "Year",
            "objective": f"Objective ({money.unit})",
            **_TITLES,
            "kept": "Kept",
        }
        caption = "On the samples that steered the plan. The figures beside this are from fresh ones."
        yield listing("Planning to the standard", renamed(rounds, headings), caption, wide=False)
    if has(tables, "capacity_credit"):
        credits = tables["capacity_credit"]
        credits = credits.assign(
            technology=credits["technology"].map(technologies.label), elcc_share=100 * credits["elcc_share"]
        )
        headings = {"year": "Year", "technology": "Technology", "capacity_mw": "Capacity (MW)", "elcc_mw": "ELCC (MW)"}
        caption = "The steady demand that each lets the system carry, at the same unserved energy."
        yield listing("Capacity credit", renamed(credits, headings | {"elcc_share": "ELCC (%)"}), caption, wide=False)
    last, when = (table[table["year"] == figures["year"]], f" in {figures['year']}") if "year" in table else (table, "")
    months, zones = (last[last["scope"] == scope].set_index("name") for scope in ("month", "zone"))
    zones = zones[zones["eue_mwh"] > 0].nlargest(_MOST_ZONES, "eue_mwh")
    if months["lole_hours"].any():
        caption = f"With {level} intervals."
        yield chart(
            f"Loss of load by month{when}",
            [_with_intervals(months, "lole_hours")],
            "Month",
            "Loss of load (hours)",
            caption,
        )
    if len(last[last["scope"] == "zone"]) > 1 and len(zones):
        caption = f"Up to {_MOST_ZONES} zones with the most, and {level} intervals."
        trace = _with_intervals(zones, "eue_mwh")
        yield chart(f"Unserved energy by zone{when}", [trace], "Zone", _TITLES["eue_mwh"], caption)


def _with_intervals(frame: pd.DataFrame, key: str) -> dict[str, Any]:
    errors = {
        "array": points(frame[f"{key}_high"] - frame[key]),
        "arrayminus": points(frame[key] - frame[f"{key}_low"]),
    }
    return bars(frame[key], error_y={"type": "data", "color": INK, "thickness": 1, **errors}, marker={"color": BLUE})
