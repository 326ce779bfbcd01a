"""What a reader of a system's result must be told, found from its tables."""

from collections.abc import Iterator, Mapping

import pandas as pd

from scengep.files.spelling import listing
from scengep.result_tables import POLICY_KINDS, misses

_NOISE = 1e-3  # in t, MW or MWh
_BURNING = {
    "storage": ("charging and discharging at once", "Set `exclusive` to forbid it."),
    "lines": ("carrying power both ways at once", "Look for a surplus that is paid for, or cannot be curtailed."),
    "converters": ("converting both ways at once", "Look for a surplus that is paid for, or cannot be curtailed."),
}


def result_warnings(tables: Mapping[str, pd.DataFrame]) -> list[str]:
    return [*_missed_policies(tables["policies"], tables["outcomes"]), *_burning(tables["assets"], tables["outcomes"])]


def _missed_policies(policies: pd.DataFrame, outcomes: pd.DataFrame) -> Iterator[str]:
    for (kind, name), rows in policies[misses(policies)].groupby(["kind", "policy"], sort=False):
        title, unit = POLICY_KINDS[kind]
        worst = _amount(rows["shortfall"].max())
        yield f"The {title} '{name}' is missed by up to {worst} {unit} {_where(rows, outcomes)}."


def _burning(assets: pd.DataFrame, outcomes: pd.DataFrame) -> Iterator[str]:
    noise = _NOISE + 1e-3 * (assets["output_mwh"] + assets["input_mwh"]) + 1e-7 * outcomes["demand_mwh"].abs().max()
    for kind, rows in assets[assets["burnt_mwh"] > noise].groupby("kind", sort=False):
        how, remedy = _BURNING[kind]
        worst = rows.groupby([key for key in ("scenario", "year") if key in rows])["burnt_mwh"].sum().max()
        yield (
            f"Up to {_amount(worst)} MWh a year is burnt in {listing(rows['asset'].unique())} by {how}, "
            f"{_where(rows, outcomes)}. That can flatter the cost and the renewable share. {remedy}"
        )


def _where(rows: pd.DataFrame, outcomes: pd.DataFrame) -> str:
    names = rows["scenario"].unique()
    probability = outcomes.loc[outcomes["scenario"].isin(names), "probability"].sum()
    years = f"in {listing(sorted(rows['year'].unique()))}, " if "year" in rows else ""
    return f"{years}in scenario{'s' * (len(names) > 1)} {listing(names)} (probability {100 * probability:.3g}%)"


def _amount(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
