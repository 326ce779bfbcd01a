"""The Danish investor on prices and capture factors fitted to DK1, with and without contracts.

Usage: python experiments/contracts.py    (the reports are in experiments/out/contracts-*)
"""

import pandas as pd
from tables import named, row, run_sections, table
from timing import DATA, OUT

import scengep
from scengep.examples import write_example
from scengep.report.wording import driver_title

OUTPUTS = {"Utility-scale PV": "solar", "Onshore wind": "onshore wind", "Offshore wind (fixed)": "offshore wind"}
OFFERS = {  # kind, technology, term
    "wind PPA": ("pay as produced", "Onshore wind", 15),
    "solar PPA": ("pay as produced", "Utility-scale PV", 15),
    "baseload PPA": ("baseload", "", 10),
    "wind CfD": ("cfd", "Onshore wind", 20),
}
PREMIUM = 0.1  # each strike lies this far below the fair one
HISTORY = {
    "price_file": str(DATA / "denmark/history/prices.csv"),
    "price_column": "DK1",
    "output_file": str(DATA / "denmark/history/forecasts-dk1.csv"),
    "output_columns": OUTPUTS,
}
KEYS = {
    "model.history": HISTORY,
    "scenarios.count": 200,
    "risk.weight": 0.5,
    "analysis.frontier": [0, 0.25, 0.5, 0.75, 0.95],
    "analysis.out_of_sample": 2000,
}


def with_contracts(study, strikes, keys):
    offers = pd.DataFrame.from_dict(OFFERS, "index", columns=["kind", "technology", "term_years"])
    offers.assign(strike_per_mwh=strikes).rename_axis("name").to_csv(study / "contracts.csv")
    return scengep.load(study, keys | {"model.contracts_file": "contracts.csv"})


def contracts():
    if not (study := OUT / "studies" / "denmark").exists():
        write_example("denmark", study)
    sample = {key: KEYS[key] for key in ("model.history", "scenarios.count")}
    fair = scengep.run(with_contracts(study, 0.0, sample)).tables["signed_contracts"]["fair_strike_per_mwh"]
    studies = {"without": scengep.load(study, KEYS), "with": with_contracts(study, (1 - PREMIUM) * fair.values, KEYS)}
    results = [scengep.run(loaded, OUT / f"contracts-{name}", overwrite=True) for name, loaded in studies.items()]
    with table("contracts", "Risk weight", "Mean without contracts", "CVaR", "Mean with them", "CVaR"):
        for points in zip(*(each.summary["analysis"]["frontier"] for each in results), strict=True):
            row(f"{points[0]['risk_weight']:g}", *_figures(points))
        row("0.5, on 2,000 fresh scenarios", *_figures(each.summary["analysis"]["out_of_sample"] for each in results))
    with table("signed", "Contract", "Strike, EUR/MWh", "Signed at a risk weight of 0.5, MW"):
        for contract in results[1].tables["signed_contracts"].itertuples():
            row(contract.asset, f"{contract.strike_per_mwh:.1f}", f"{contract.signed_mw:.0f}")
    with table("fitted", "Driver", "Years", "Persistence", "Volatility"):
        for fit in results[1].tables["history_fit"].itertuples():
            row(driver_title(fit.driver), fit.years, f"{fit.persistence:.2f}", f"{fit.volatility:.2f}")


def _figures(points):
    return [f"{point[key]:.0f}" for point in points for key in ("expected", "cvar")]


if __name__ == "__main__":
    run_sections(named(contracts))
