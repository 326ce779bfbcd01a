"""Scenario trees and progressive hedging at real size, under `mpiexec -n 2`.

Usage: python experiments/trees.py [years] [rts] [new-england]    (default: all)
"""

import shutil
from dataclasses import replace

from tables import named, row, run_sections, table
from timing import DATA, OPTIMA, OUT, PROVED, imported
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


def timed(name, study, keys):
    return command(name, "run", study, keys=keys, ranks=2, limit=1800)


@table("hedging", "`ne3` in four weather years", "Method", *PROVED)
def years():
    study = imported("pypsa", "pypsa/ne3-4y.nc")
    neutral = timed("ne3-4y-ph", study, HEDGING | {"solve.gap": 0.005})
    neutral.check(OPTIMA["ne3-4y"])
    row("Risk-neutral, to 0.5%", "`ph`", *neutral.cells)
    for method in ("ph", "interior"):
        found = timed(f"ne3-4y-cvar-{method}", study, CVAR | {"solve.method": method, "solve.gap": 0.005})
        row("With CVaR, to 0.5%", f"`{method}`", *found.cells)


@table("rts-tree", "Candidates", "Method", *PROVED[2:])
def rts():
    for name, title, keys in (
        ("ph", ("In fractions", "`ph`"), HEDGING | {"solve.gap": 0.01}),
        ("interior", ("In fractions", "`interior`"), {"solve.gap": 5e-4}),
        ("units-ph", ("In whole units", "`ph`"), HEDGING | {"model.whole_units": True, "solve.gap": 0.02}),
    ):
        found = timed(f"rts-tree-{name}", imported(*RTS), DEMAND_TREE | keys)
        print(found.cost)
        row(*title, *found.cells[2:])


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


@table("new-england-tree", "Figure", "Discounted bn$")
def new_england():
    """Then the same scenarios get one plan for all, as `analysis.value_of_waiting` solves them."""
    found = timed("six-states-tree", six_states(), NEW_ENGLAND)
    print(found.cost)
    tree = scengep.load_result(OUT / "six-states-tree")
    summary, costs = tree.summary, tree.outcomes["cost"]
    row(f"Objective, proved to {found.gap}", f"{summary['objective'] / 1e9:.2f}")
    figures = costs.min(), summary["expected"], costs.median(), summary["cvar"], costs.max()
    for title, cost in zip(("Least cost", "Mean", "Median", "CVaR", "Highest cost"), figures, strict=True):
        row(title, f"{cost / 1e9:.1f}")
    tree.tables["scenarios"].drop(columns="node").to_csv(file := OUT / "six-states-scenarios.csv", index=False)
    keys = {key: value for key, value in NEW_ENGLAND.items() if not key.startswith("scenarios.")}
    single = timed("six-states-two-stage", six_states(), keys | {"scenarios.file": file}).summary
    pairs = ("objective", "objective"), ("bound", "objective"), ("objective", "bound")
    values = ((single[own] - summary[other]) / 1e9 for own, other in pairs)
    row("Value of waiting", "{:.2f}, proved to lie between {:.2f} and {:.2f}".format(*values))


if __name__ == "__main__":
    run_sections(named(years, rts, new_england))
