"""The Danish investor on prices and capture factors fitted to DK1, with and without contracts. Prints Markdown rows.

Usage: python experiments/contracts.py    (the reports are in experiments/out/contracts-*)
"""

import pandas as pd
from timing import DATA, OUT, row

import scengep
from scengep.examples import write_example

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
    table = pd.DataFrame.from_dict(OFFERS, "index", columns=["kind", "technology", "term_years"])
    table.assign(strike_per_mwh=strikes).rename_axis("name").to_csv(study / "contracts.csv")
    return scengep.load(study, keys | {"model.contracts_file": "contracts.csv"})


if __name__ == "__main__":
    if not (study := OUT / "studies" / "denmark").exists():
        write_example("denmark", study)
    sample = {key: KEYS[key] for key in ("model.history", "scenarios.count")}
    fair = scengep.run(with_contracts(study, 0.0, sample)).tables["signed_contracts"]["fair_strike_per_mwh"]
    studies = {"without": scengep.load(study, KEYS), "with": with_contracts(study, (1 - PREMIUM) * fair.values, KEYS)}
    for name, loaded in studies.items():
        result = scengep.run(loaded, OUT / f"contracts-{name}", overwrite=True)
        for weight, mean, cvar in result.tables["frontier"][["risk_weight", "expected", "cvar"]].to_numpy():
            row(name, weight, f"{mean:.0f}", f"{cvar:.0f}")
        fresh = result.summary["analysis"]["out_of_sample"]
        print(name, {key: fresh[key] for key in ("expected", "cvar", "infeasible_share")})
        print(result.summary["analysis"]["quantiles"], "median IRR", result.outcomes["irr"].median())
    print(*(result.tables[name].to_string() for name in ("history", "history_fit", "signed_contracts")), sep="\n")
