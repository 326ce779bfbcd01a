"""RTS-GMLC as a pathway with every thermal unit on or off.

Usage: python experiments/commitment.py [one-week] [four-weeks] [clusters]    (`clusters` needs `one-week`)
"""

import shutil
import sys
from pathlib import Path

import pandas as pd
from tables import row, run_sections, table
from timing import OUT, PROVED, imported, measure, scengep

from scengep.importers.rts_gmlc.pathway import CO2_PENALTY_PER_T

GAP, SECONDS = 0.02, 1800
PRICES = (0, 30, 100)
AVERAGED = [
    *("heat_rate_mmbtu_per_mwh", "no_load_mmbtu_per_mw_hour", "start_fuel_mmbtu_per_mw"),
    *("min_output", "ramp_up_per_hour", "ramp_down_per_hour"),
]


def study_of(weeks):
    return imported("rts-gmlc", "rts-gmlc", "--weeks", str(weeks))


def beside_highs(weeks):
    """HiGHS is asked for the same gap, and may search for as long as SLBLR's whole run took."""
    keys = {"solve.method": "slblr", "solve.gap": GAP, "solve.time_limit": SECONDS}
    with table(f"commitment-{weeks}", "Method", *PROVED):
        run = scengep(f"slblr-{weeks}", "run", study_of(weeks), keys=keys)
        row("SLBLR", *run.cells)
        script, result = Path(__file__).with_name("whole_milp.py"), OUT / f"highs-{weeks}"
        command = [sys.executable, *map(str, (script, study_of(weeks), GAP, run.seconds, result))]
        row("HiGHS on the whole program", *measure(command, run.seconds + 90, result).cells)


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


@table(
    "clusters",
    "Plan",
    "Investment",
    *(f"At {it} $/t" for it in PRICES),
    "Starts a year",
    "Over the caps, kt",
    "Replay's gap",
)
def clusters(weeks=1):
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
    run_sections({"one-week": lambda: beside_highs(1), "four-weeks": lambda: beside_highs(4), "clusters": clusters})
