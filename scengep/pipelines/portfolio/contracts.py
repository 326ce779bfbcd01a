"""The contracts that a plan signs: written for the user, and read back to be evaluated."""

from pathlib import Path

import numpy as np
import pandas as pd

from scengep.errors import InputError, Problem
from scengep.models.portfolio.portfolio import MILLION, Portfolio
from scengep.pipelines.plan_file import PlanFile
from scengep.scenarios.scenario_set import ScenarioSet
from scengep.values import Floats

SIGNED = "signed_contracts"

_TOLERANCE_MW = 1e-3


def signed_table(portfolio: Portfolio, scenarios: ScenarioSet, signed_mw: Floats) -> pd.DataFrame:
    """At its fair strike a contract has an expected present value of nothing."""
    table, (volume, reference) = portfolio.contracts.table, portfolio.settlement(scenarios)
    weights = scenarios.probabilities[:, None, None] * portfolio.discount
    mwh, strikes = (weights * volume).sum(axis=(0, 2)), table["strike_per_mwh"].to_numpy(float)
    fair = (weights * volume * reference).sum(axis=(0, 2)) / np.where(mwh > 0, mwh, np.nan)
    gain = portfolio.options.net_revenue_factor * signed_mw * mwh * np.nan_to_num(strikes - fair) / MILLION
    found = table[["kind", "technology"]].rename_axis("asset").reset_index()
    return found.assign(
        signed_mw=signed_mw, strike_per_mwh=strikes, fair_strike_per_mwh=fair, expected_income=gain + 0.0
    )


def read_signed(portfolio: Portfolio, plan_file: Path) -> tuple[Floats, list[str]]:
    contracts, path = portfolio.contracts, plan_file.with_name(f"{SIGNED}.csv")
    if not path.is_file():
        return np.zeros(len(contracts)), [f"There is no {path.name} beside the plan, so none is signed."] * bool(
            contracts
        )
    if not contracts:
        return np.empty(0), [f"The study has no `model.contracts_file`, so {path.name} is not read."]
    file = PlanFile(path, contracts.names, {None: [""]}, ("signed_mw",))
    rows = {key[0]: row for key, row in file.rows.items()}
    for name, row in rows.items():
        if not -_TOLERANCE_MW <= row.amounts["signed_mw"] <= contracts.table["max_mw"][name] + _TOLERANCE_MW:
            file.refuse(row, "signed_mw", f"{name!r} must be signed for between 0 and its `max_mw`", None)
    file.raise_problems()
    return np.array(
        [max(rows[name].amounts["signed_mw"], 0.0) if name in rows else 0.0 for name in contracts.names]
    ), []


def check_cover(portfolio: Portfolio, signed_mw: Floats, capacity_mw: Floats, plan_file: Path) -> None:
    contracts = portfolio.contracts
    for name, (signed, built) in contracts.covers(portfolio.column("capacity_factor")).items():
        excess = (signed * signed_mw) @ contracts.in_force - built @ capacity_mw
        for step in np.flatnonzero(excess > _TOLERANCE_MW)[:1]:
            message = f"in {portfolio.years[step]} the contracts exceed {name} by {excess[step]:g} MW"
            raise InputError(
                Problem(message, str(plan_file.with_name(f"{SIGNED}.csv")), remedy="Sign less, or build more.")
            )
