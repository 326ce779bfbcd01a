"""Reading a result's tables: what the report and the exports have in common."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from scengep.values import Floats

Tables = Mapping[str, pd.DataFrame]
PLANT = ("generators", "hydro", "storage")
# What each kind of policy is called, and the unit of its amounts.
POLICY_KINDS = {
    "co2_caps": ("CO2 cap", "t"),
    "co2_stores": ("limit of the CO2 store", "t"),
    "renewable_shares": ("renewable share", "MWh"),
    "reserve_margins": ("reserve margin", "MWh"),
    "reserves": ("reserve", "MWh"),
    "capacity_rules": ("capacity rule", "MW"),
    "planning_margins": ("planning margin", "MW"),
    "constraints": ("constraint", "of its units"),
}
_ELECTRICITY = "electricity"


def has(tables: Tables, name: str, *columns: str) -> bool:
    return name in tables and not tables[name].empty and all(column in tables[name] for column in columns)


def expected(tables: Tables, name: str, by: str | list[str], columns: list[str]) -> pd.DataFrame:
    """The probability-weighted mean over scenarios of a long table's columns."""
    frame = tables[name]
    weights = frame["scenario"].map(tables["outcomes"].set_index("scenario")["probability"])
    keys = frame[by] if isinstance(by, str) else [frame[key] for key in by]
    return frame[columns].astype(float).mul(weights, axis=0).groupby(keys, sort=False).sum(min_count=1)


def technology_of(plan: pd.DataFrame) -> pd.Series:
    """Each row's technology or, where it has none, the asset's name. Lines with none are "lines"."""
    if "technology" not in plan:
        return plan["asset"]
    fallback = plan["asset"].where(plan["kind"] != "lines", "lines")
    return plan["technology"].where(plan["technology"].fillna("") != "", fallback)


def carriers_of(tables: Tables) -> pd.Series:
    """By zone. The first release did not store them, and its zones count as one carrier."""
    if not has(tables, "zones", "zone"):
        return pd.Series(dtype=object)
    zones = tables["zones"].set_index("zone")
    return zones["carrier"] if "carrier" in zones else pd.Series(_ELECTRICITY, zones.index)


def main_carrier(carriers: pd.Series) -> str:
    """Electricity, or failing that the carrier of most zones."""
    return _ELECTRICITY if carriers.empty or (carriers == _ELECTRICITY).any() else str(carriers.mode().iloc[0])


def is_transmission(plan: pd.DataFrame, carriers: pd.Series) -> pd.Series:
    """Lines, and converters that join two zones of one carrier, as HVDC links do."""
    ends = [plan[end].map(carriers) for end in ("zone", "to_zone")]
    return (plan["kind"] == "lines") | ((plan["kind"] == "converters") & (ends[0] == ends[1]))


def mean_price(prices: Floats, demand: Floats) -> Floats:
    """In each step, over zones, weighted by their demand. In a step with no demand they count alike."""
    weights = demand.clip(0)
    weights = np.where(weights.sum(axis=1, keepdims=True) > 0, weights, 1.0)
    return (prices * weights).sum(axis=1) / weights.sum(axis=1)


def misses(policies: pd.DataFrame) -> pd.Series:
    """Whether each row falls short by more than a solver's tolerance."""
    return policies["shortfall"] > 1e-3 + 1e-6 * policies["limit"].astype(float).abs().fillna(0.0)


def in_year(tables: Tables, year: int) -> Tables:
    """The tables of one year of a pathway, as a one-year study would have written them.

    On a tree, the plan's amounts are the means over that year's nodes.
    """
    view = {
        name: frame[frame.iloc[:, 1] == year].iloc[:, [0, *range(2, frame.shape[1])]]
        for name, frame in tables.items()
        if list(frame.columns[1:2]) == ["year"]  # by position: an asset may be named "year"
    }
    plan = view["plan"]
    if "node" in plan:
        amounts = plan.select_dtypes("number").drop(columns="probability").mul(plan["probability"], axis=0)
        means = amounts.groupby(plan["asset"]).sum(min_count=1)
        plan = (
            plan.drop(columns=[*means.columns, "node", "probability"]).drop_duplicates("asset").join(means, on="asset")
        )
    return {**tables, **view, "outcomes": view["yearly_outcomes"], "plan": plan}
