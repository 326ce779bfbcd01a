"""Scenario trees and progressive hedging at real size, under `mpiexec -n 2`. Prints Markdown rows.

Usage: python experiments/trees.py [years] [rts] [exact] [units] [new-england] [waiting]    (default: all)
"""

import shutil
import sys
from dataclasses import replace

import pandas as pd
from timing import DATA, OPTIMA, OUT, imported, row
from timing import scengep as command

import scengep
from scengep.aggregation.aggregation import Aggregation, Selection
from scengep.aggregation.reduce import reduce
from scengep.pipelines.system.export import write_reduced_study

HEDGING, CVAR = {"solve.method": "ph"}, {"risk.weight": 0.5, "risk.tail": 0.1}
RTS = "rts-gmlc", "rts-gmlc", "--weeks", "1"
DEMAND_TREE = {
    **{"scenarios.tree.branching": [3, 3], "scenarios.drivers.demand.volatility": 0.07},
    **{"model.commitment": "relaxed", "model.whole_units": False},
}

# New England's assumptions. Its data are those of 2050 with high electrification, and the rest is ours.
WEATHER_YEARS = [2003, 2010]  # the costliest and the cheapest of those whose optimum is known
CHANGES = """table,name,column,2030,2040,2050
zones,*,demand_scale,0.65,0.82,1
co2_caps,power sector,max_t,22e6,15e6,8.78e6
renewable_shares,wind and solar,min_share,0.2,0.35,0.5
"""
WALK = {"persistence": 1.0, "form": "log"}
NEW_ENGLAND = {
    **{"scenarios.tree.branching": [3, 3, 1], "scenarios.sampling": "sobol", "model.hourly_outputs": "none"},
    "scenarios.drivers": {
        "demand": {"volatility": 0.06, **WALK},
        "fuel_price:gas": {"volatility": 0.2, **WALK},
        "co2_cap:power sector": {"volatility": 0.2, **WALK},
        "investment_cost:wind-offshore-new": {"volatility": 0.15, **WALK},
    },
    **{"risk.weight": 0.5, "risk.tail": 0.2, "aggregation.method": "learned", "solve.gap": 0.01},
}


def timed(name, study, keys, ranks=2, limit=1800):
    found = command(name, "run", study, keys=keys, ranks=ranks, limit=limit)
    row(name, found.cost, found.bounds)
    return found


def years():
    study = imported("pypsa", "pypsa/ne3-4y.nc")
    row("ne3-4y, optimum", "", f"{OPTIMA['ne3-4y']:.7g}")
    timed("ne3-4y-ph", study, HEDGING | {"solve.gap": 0.005})
    timed("ne3-4y-cvar-ph", study, HEDGING | CVAR | {"solve.gap": 0.005})
    timed("ne3-4y-cvar-interior", study, CVAR | {"solve.gap": 1e-4})


def rts():
    timed("rts-tree-ph", imported(*RTS), DEMAND_TREE | HEDGING | {"solve.gap": 0.01})


def exact():
    timed("rts-tree-interior", imported(*RTS), DEMAND_TREE | {"solve.gap": 5e-4})


def units():
    keys = DEMAND_TREE | HEDGING | {"model.whole_units": True, "solve.gap": 0.02}
    timed("rts-tree-units-ph", imported(*RTS), keys)


def six_states():
    """The 17 nodes merged by state, as a pathway."""
    if (folder := OUT / "studies" / "six-states").exists():
        return folder
    keys = {"scenarios.weather_years": WEATHER_YEARS, "scenarios.demand_cases": ["HE"]}
    inputs = scengep.load(DATA / "studies" / "new-england", keys).inputs
    states = {zone: zone.split()[-1] for zone in inputs.case.tables["zones"].index}
    small = reduce(
        inputs.case, inputs.conditions, Aggregation((0, len(inputs.case.timeline)), (Selection((0,)),), states)
    )
    (partial := folder.with_suffix(".partial")).mkdir(parents=True, exist_ok=True)
    write_reduced_study(
        replace(inputs.system(), case=small.case, conditions=small.conditions), inputs.settings, partial
    )
    study = next(partial.rglob("study.toml"))
    study.write_text(study.read_text().replace("year = 2050\n", ""))
    (study.parent / "years.csv").write_text("name\n2030\n2040\n2050\n")
    (study.parent / "changes.csv").write_text(CHANGES)
    study.parent.rename(folder)
    shutil.rmtree(partial, ignore_errors=True)
    return folder


def new_england():
    summary = timed("six-states-tree", six_states(), NEW_ENGLAND).summary
    costs = pd.read_csv(OUT / "six-states-tree" / "outcomes.csv")["cost"] / 1e9
    row("Least", "Median", "Mean", "CVaR", "Most")
    figures = costs.min(), costs.median(), summary["expected"] / 1e9, summary["cvar"] / 1e9, costs.max()
    row(*(f"{each:.1f}" for each in figures))


def waiting():
    """The same scenarios with one plan for all, as `analysis.value_of_waiting` solves them. Needs `new-england`."""
    tree = scengep.load_result(OUT / "six-states-tree")
    tree.tables["scenarios"].drop(columns="node").to_csv(table := OUT / "six-states-scenarios.csv", index=False)
    keys = {key: value for key, value in NEW_ENGLAND.items() if not key.startswith("scenarios.")}
    single = timed("six-states-two-stage", six_states(), keys | {"scenarios.file": table}).summary
    pairs = ("objective", "objective"), ("bound", "objective"), ("objective", "bound")
    row("Value of waiting, bn$", "Proved: at least", "at most")
    row(*(f"{(single[own] - tree.summary[other]) / 1e9:.2f}" for own, other in pairs))


if __name__ == "__main__":
    sections = {each.__name__.replace("_", "-"): each for each in (years, rts, exact, units, new_england, waiting)}
    for section in sys.argv[1:] or sections:
        sections[section]()
