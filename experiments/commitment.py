"""RTS-GMLC as a pathway with every thermal unit on or off. Prints Markdown table rows.

Usage: python experiments/commitment.py [slblr] [highs] [clusters] [WEEKS ...]
`clusters` needs the result of `slblr` for the same weeks.
"""

import shutil
import sys
from pathlib import Path

import pandas as pd
from timing import OUT, imported, measure, row, scengep

from scengep.importers.rts_gmlc.pathway import CO2_PENALTY_PER_T

GAP, SECONDS = 0.02, 1800
HIGHS_SECONDS = {1: 200, 4: 1400}  # no less than SLBLR takes
PRICES = (0, 30, 100)
AVERAGED = [
    *("heat_rate_mmbtu_per_mwh", "no_load_mmbtu_per_mw_hour", "start_fuel_mmbtu_per_mw"),
    *("min_output", "ramp_up_per_hour", "ramp_down_per_hour"),
]


def study_of(weeks):
    return imported("rts-gmlc", "rts-gmlc", "--weeks", str(weeks))


def slblr(weeks):
    keys = {"solve.method": "slblr", "solve.gap": GAP, "solve.time_limit": SECONDS}
    run = scengep(f"slblr-{weeks}", "run", study_of(weeks), keys=keys)
    row("SLBLR", weeks, run.cost, run.bounds)


def highs(weeks):
    """To the same gap."""
    seconds = HIGHS_SECONDS.get(weeks, SECONDS)
    command = [
        sys.executable,
        str(Path(__file__).with_name("whole_milp.py")),
        *map(str, (study_of(weeks), GAP, seconds)),
    ]
    run = measure(command, seconds + 45, name=f"highs-{weeks}")
    row("HiGHS", weeks, run.cost, run.lines[-1][1].strip() if run.exit_code == 0 else "killed past its limit")


def as_clusters(study, folder):
    """Like units of an area become one fleet with their mean figures, and with commitment relaxed, as in RESOLVE."""
    shutil.copytree(study, folder, dirs_exist_ok=True)
    plants, changes = (pd.read_csv(study / f"{name}.csv", index_col="name") for name in ("generators", "changes"))
    units = plants[(plants["commitment"] == "integer") & (plants["existing_mw"] > 0)]
    for _, fleet in units.groupby(["zone", "technology", "unit_mw"]):
        first, *others = fleet.index
        plants.loc[first, AVERAGED] = fleet[AVERAGED].astype(float).mean()
        plants.loc[first, "existing_mw"] = fleet["existing_mw"].sum()
        plants, changes = plants.drop(others), changes.drop(others, errors="ignore")
    plants.replace({"commitment": {"integer": "relaxed"}}).to_csv(folder / "generators.csv")
    changes.reset_index()[["table", "name", *changes.columns[1:]]].to_csv(folder / "changes.csv", index=False)
    return folder


def clusters(weeks):
    """As in the paper, each plan is operated once, and what it emits over the cap is then charged at each price."""
    study, name = study_of(weeks), f"clusters-{weeks}"
    scengep(name, "run", as_clusters(study, OUT / "studies" / name), keys={"solve.gap": 0.002})
    show("Relaxed clusters, as claimed", name)
    plan = pd.read_csv(OUT / name / "plan.csv")
    plan[plan["asset"].str.contains(" new ")].to_csv(file := OUT / f"{name}.csv", index=False)
    scengep(f"{name}-replayed", "evaluate", study, "--plan", file, keys={"solve.replay_gap": 0.015})
    show("Relaxed clusters, in integer units", f"{name}-replayed")
    show("SLBLR, in integer units", f"slblr-{weeks}")


def show(title, name):
    years, policies = (
        pd.read_csv(OUT / name / f"{table}.csv", index_col="year") for table in ("yearly_outcomes", "policies")
    )
    weights = pd.read_csv(OUT / name / "years.csv", index_col="year")["weight"]
    over = policies.query("kind == 'co2_caps'")["shortfall"]
    untaxed = years["cost"] - over * CO2_PENALTY_PER_T
    costs = [f"{weights @ (untaxed + price * over) / 1e9:.3f}" for price in PRICES]
    invested, doubt = weights @ years["investment_cost"] / 1e9, years["replay_gap"].max()
    row(title, f"{invested:.3f}", *costs, f"{years['starts'].mean():,.0f}", f"{over.sum() / 1e3:,.0f}", f"{doubt:.1%}")


if __name__ == "__main__":
    sizes = [int(each) for each in sys.argv[1:] if each.isdigit()] or [1, 4]
    for section in [each for each in sys.argv[1:] if not each.isdigit()] or ("slblr", "highs", "clusters"):
        for size in sizes[:1] if section == "clusters" else sizes:
            {"slblr": slblr, "highs": highs, "clusters": clusters}[section](size)
