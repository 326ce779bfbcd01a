"""The Danish investor's tables and figures, and three timings. Writes to experiments/out/denmark/.

The cases on `draws.csv` need SCENGEP_DATA; without it they use the starter's generated draws.
"""

import os
import resource
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import plotly.express as px

import scengep
from scengep.files.tables import write_table
from scengep.storage import load_summary

ROOT = Path(__file__).resolve().parents[1]
STARTER = Path(scengep.__file__).parent / "examples" / "denmark"
OUT = ROOT / "experiments" / "out" / "denmark"
DRAWS = ROOT / os.environ.get("SCENGEP_DATA", "../shared/data") / "denmark" / "draws.csv"


def reproduce() -> None:
    """Each case's report holds its figures: price fan, capture factors, profits, capacity, generation and budget."""
    draws = {"scenarios.file": DRAWS} if DRAWS.exists() else {}
    published = {"model.mix.fixed_cost": "per_technology", "model.mix.max_energy_mwh": 1e6}
    cases = {
        "model-1-published": {"model.formulation": 1, **published},
        "model-1": {"model.formulation": 1},
        "model-2": {"model.formulation": 2},
        "model-3": draws | {"analysis.frontier": [0, 0.25, 0.5, 0.75, 0.95]},
        "model-3-cautious": draws | {"risk.weight": 0.5},
    }
    rows, mixes = [], []
    for name, keys in cases.items():
        result = scengep.run(scengep.load(STARTER, keys), OUT / name, overwrite=True)
        final = result.plan[result.plan.year == result.plan.year.max()]
        row = {"case": name, **{key: result.summary[key] for key in ("objective", "expected", "cvar")}}
        row["capacity_mw"] = final.capacity_mw.sum()
        if (cash := result.tables.get("cash")) is not None:
            row["last_opening_budget"] = cash[cash.year == cash.year.max()].opening_budget.mean()
        rows.append(row)
        mixes.append(final.assign(case=name, share=final.capacity_mw / row["capacity_mw"]))
    write_table(table := pd.DataFrame(rows), OUT / "results.csv")
    figure = px.bar(pd.concat(mixes), x="case", y="share", color="asset", title="Share of final capacity")
    figure.write_html(OUT / "mix.html")
    print(f"Draws: {DRAWS.name if draws else 'generated'}\n{table.to_string(index=False)}")


def measure() -> None:
    """Whole processes, start-up and report included."""
    plan = ["--plan", str(OUT / "100-draws" / "plan.csv")]
    commands = {
        "100-draws": ["run"],
        "10000-fresh": ["evaluate", *plan, "--set", "scenarios.count=10000", "--set", "seed=1"],
        "1000-benders": ["run", "--set", "scenarios.count=1000", "--set", "solve.method=benders"],
    }
    rows = []
    for name, (verb, *arguments) in commands.items():
        command = [sys.executable, "-m", "scengep", verb, str(STARTER), "--out", str(OUT / name), "--overwrite"]
        started, used = time.monotonic(), _child_seconds()
        subprocess.run([*command, *arguments], check=True, stdout=subprocess.DEVNULL)
        row = {"case": name, "seconds": time.monotonic() - started, "cpu_seconds": _child_seconds() - used}
        summary = load_summary(OUT / name)
        rows.append(row | {key: summary[key] for key in ("objective", "gap", "infeasible_share")})
    write_table(table := pd.DataFrame(rows), OUT / "timings.csv")
    print(table.to_string(index=False))


def _child_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


if __name__ == "__main__":
    reproduce()
    measure()
