"""What a system's plan builds, keeps and retires, and what that plant produces."""

from collections.abc import Iterator

import pandas as pd

from scengep.case.schema import SIZE_UNITS
from scengep.report.blocks import (
    Block,
    Chart,
    Money,
    Trace,
    chart,
    height_for,
    legend_entry,
    listing,
    multiple,
    renamed,
)
from scengep.report.technologies import Technologies, sheds_load
from scengep.report.wording import node_title
from scengep.result_tables import PLANT, Tables, carriers_of, expected, has, is_transmission, technology_of

_SLIVER = 1e-4  # of the largest size. A search to a gap leaves builds this small
_LOOKS: dict[str, Trace] = {
    "Kept": {"opacity": 0.4},
    "Built": {},
    "Retired": {"pattern": {"shape": "/", "fillmode": "replace", "size": 6, "solidity": 0.35}},
}


def builds(tables: Tables, technologies: Technologies, money: Money) -> Iterator[Block]:
    if not has(tables, "plan", "kind", "technology", "existing_mw"):
        return
    plan = tables["plan"]
    plant = plant_of(plan, carriers := carriers_of(tables))
    caption = "Converters are sized on their input." * bool((plant["kind"] == "converters").any())
    caption += " Load shedding is left out." * bool(technology_of(plan).map(sheds_load).any())
    stores, lines = plan[plan["kind"].isin(["storage", "stores"])], "The sum over lines, whatever their length."
    yield from _sizes("Capacity", plant, "MW", technologies, caption.strip())
    yield from _output(tables, technologies)
    yield from _sizes("Storage capacity", stores, "MWh", technologies, "")
    yield from _sizes("Transmission capacity", plan[is_transmission(plan, carriers)], "MW", technologies, lines)
    yield from changes(plan, technologies, {"investment_cost": f"Investment ({money.base} a year)"})


def plant_of(plan: pd.DataFrame, carriers: pd.Series) -> pd.DataFrame:
    """The rows whose MW can be set beside each other: neither transmission nor load shedding."""
    if "kind" not in plan:
        return plan
    is_plant = plan["kind"].isin([*PLANT, "converters", "flexible_demand"]) & ~is_transmission(plan, carriers)
    return plan[is_plant & ~technology_of(plan).map(sheds_load).astype(bool)]


def _sizes(title: str, plan: pd.DataFrame, unit: str, technologies: Technologies, caption: str) -> Iterator[Chart]:
    columns = [f"{amount}_{unit.lower()}" for amount in ("existing", "built", "retired", "capacity")]
    totals = plan[columns].groupby(technologies.of(plan)).sum().set_axis(["old", "Built", "Retired", "all"], axis=1)
    totals = totals[totals.max(axis=1).between(1e-3, 1e18)].sort_values("all", ascending=False)
    if totals.empty:
        return
    scale, shown = multiple(totals["all"].max(), unit, unit.replace("M", "G"))
    totals = totals.assign(Kept=totals["all"] - totals["Built"], Retired=-totals["Retired"]) / scale
    traces = []
    for name, look in _LOOKS.items():
        if totals[name].abs().max() > _SLIVER * totals["all"].max():
            traces += [technologies.bars(totals[name], name, **look), legend_entry(name, **look)]
    yield chart(title, traces, f"{title} ({shown})", "", caption, height=height_for(len(totals)))


def _output(tables: Tables, technologies: Technologies) -> Iterator[Chart]:
    if not (has(tables, "assets", "output_mwh") and has(tables, "outcomes")):
        return
    plants = tables["plan"][tables["plan"]["kind"].isin([*PLANT, "stores"])]
    mwh = plants["asset"].map(expected(tables, "assets", "asset", ["output_mwh"])["output_mwh"])
    energy = mwh.groupby(technologies.of(plants)).sum().sort_values(ascending=False)
    if not (energy := energy[energy > 1e-6 * energy.max()]).empty:
        scale, unit = multiple(energy.max(), "MWh", "GWh", "TWh")
        traces, height = [technologies.bars(energy / scale)], height_for(len(energy))
        yield chart("Expected output", traces, f"Output ({unit} a year)", "", height=height)


def changes(plan: pd.DataFrame, technologies: Technologies, more: dict[str, str]) -> Iterator[Block]:
    """A row for each asset that is built or retired. `more` are further headings, by column."""
    amounts = {"built_mw": "Built (MW)", "retired_mw": "Retired (MW)"}
    amounts |= {"built_mwh": "Built (MWh)", "retired_mwh": "Retired (MWh)"}
    amounts |= {f"built_{unit}": f"Built ({name})" for unit, name in SIZE_UNITS.items() if f"built_{unit}" in plan}
    sizes = plan[list(amounts)]
    is_large = sizes > (_SLIVER * sizes.max()).clip(1e-3)
    changed = plan.assign(**sizes.where(is_large))[is_large.any(axis=1)]
    if changed.empty:
        return
    changed = changed.assign(node=changed["node"].map(node_title)) if "node" in changed else changed
    is_pathway = plan["year"].nunique() > 1
    changed = changed.assign(technology=changed["technology"].map(technologies.label))
    changed = changed.sort_values([*["year"] * is_pathway, "built_mw"], ascending=[*[True] * is_pathway, False])
    headings = {"year": "Year", "node": "Node"} if is_pathway else {}
    headings |= {"asset": "Asset", "technology": "Technology", "zone": "Zone", "to_zone": "To"}
    yield listing(
        "Builds and retirements", renamed(changed, headings | amounts | {"capacity_mw": "Capacity (MW)"} | more)
    )


def final_capacity(plan: pd.DataFrame) -> pd.Series:
    """MW by technology in the plan's last year; on a tree, the mean over its branches."""
    plan = plan[plan["capacity_mw"].notna()]
    if "year" in plan and plan["year"].notna().any():
        plan = plan[plan["year"] == plan["year"].max()]
    return (plan["capacity_mw"] * plan.get("probability", 1.0)).groupby(technology_of(plan)).sum()


def final_plant(plan: pd.DataFrame, carriers: pd.Series, technologies: Technologies) -> pd.Series:
    """The same without transmission, by the technologies that are drawn."""
    capacity = final_capacity(plant_of(plan, carriers))
    return capacity.groupby(technologies.grouped(capacity.index.to_series())).sum()
