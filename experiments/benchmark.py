"""Whole-process time and peak memory, beside PyPSA and beside our own other methods.

Usage: python experiments/benchmark.py [SECTION...]    (default: all, which takes about an hour)
"""

import os
import platform
import shutil
import sys
from importlib.metadata import version
from pathlib import Path

import pandas as pd
import psutil
from tables import named, row, run_sections, table
from timing import DATA, OPTIMA, OUT, PROVED, imported, measure, scengep

GAP, PYPSA_SECONDS = 1e-5, 240
PYPSA = f"""
import sys, pypsa
network = pypsa.Network(sys.argv[1])
options = dict(solver="hipo", run_crossover="off", ipm_optimality_tolerance={GAP})
status = network.optimize(solver_name="highs", solver_options=options, include_objective_constant=False)
print("ended", status[1], network.objective)
"""
NETWORKS = {
    "Japan": "pypsa-public/japan-2050.nc",
    "France": "pypsa-public/year/france-50.nc",
    "Kenya": "pypsa-public/year/kenya-10",
    "Nigeria": "pypsa-public/year/nigeria-4h.nc",
    "Italy": "pypsa-public/year/italy-5.nc",
    "`ne3`": "pypsa/ne3.nc",
    "`ne17`": "pypsa/ne17.nc",
}
NEW_ENGLAND = {"scenarios.demand_cases": ["HE"], "aggregation.method": "none"}
YEAR_2003 = NEW_ENGLAND | {"scenarios.weather_years": ["2003"]}


def network(name):
    return imported("pypsa", f"pypsa/{name}.nc")


def ours(name, ranks=1, **keys):
    keys = {key.replace("__", "."): value for key, value in keys.items()}
    return scengep(name, "run", network(name), keys=keys, ranks=ranks, limit=keys.get("solve.time_limit", 1800) * 2)


@table("machine", "Processor", "Cores", "Memory", "Python", "HiGHS", "PyPSA")
def machine():
    """Also a first run, which compiles the kernels so that no timed run has to."""
    ours("ne3", solve__gap=0.01)
    facts = Path("/proc/cpuinfo").read_text().splitlines() if sys.platform == "linux" else []
    name = next((line.partition(": ")[2] for line in facts if line.startswith("model name")), platform.processor())
    memory = f"{psutil.virtual_memory().total / 1e9:.0f} GB"
    row(name, os.cpu_count(), memory, platform.python_version(), version("highspy"), version("pypsa"))


@table("pypsa", "Network", "Buses x steps", "scengep", "Gap proved", "PyPSA", "Its cost against ours", "Ratio")
def pypsa(names=tuple(NETWORKS)):
    for name in names:
        study = imported("pypsa", source := NETWORKS[name])
        run = scengep(study.name, "run", study, keys={"solve.gap": GAP})
        run.check(OPTIMA.get(study.name))
        peer = measure([sys.executable, "-c", PYPSA, str(DATA / source)], PYPSA_SECONDS, name=f"pypsa-{study.name}")
        _, status, cost = next((line.split() for _, line in peer.lines if line.startswith("ended")), ("", "", ""))
        size = " x ".join(f"{len(pd.read_csv(OUT / study.name / f'{it}.csv')):,}" for it in ("zones", "timeline"))
        ratio = peer.seconds / run.seconds
        if status == "optimal":
            theirs = peer.cost, f"{float(cost) / run.summary['objective'] - 1:+.4%}", f"{ratio:.1f}"
        elif peer.exit_code is None:
            theirs = f"stopped at {peer.cost}", "", f"over {int(ratio * 10) / 10}"
        else:
            theirs = f"no optimum after {peer.cost}", "", ""
        row(name, size, run.cost, run.gap, *theirs)


@table("weather", "New England's 17 nodes", *PROVED)
def weather():
    study = DATA / "studies" / "new-england"
    run = scengep("2003", "run", study, keys=YEAR_2003 | {"solve.gap": 1e-4})
    run.check(16.55675e9)
    row("Every hour of 2003, to 0.01%", *run.cells)
    run = scengep("12-years", "run", study, keys=NEW_ENGLAND | {"solve.gap": 1e-3}, limit=1800)
    run.check(16.411e9, 16.428e9)
    row("Every hour of 2001 to 2012, with CVaR, to 0.1%", *run.cells)


@table("others", "Case", *PROVED)
def others():
    run = scengep("genx", "run", imported("genx", "genx/three-zones-year"), keys={"solve.gap": 1e-4})
    row("GenX's three zones for a year, with relaxed commitment, to 0.01%", *run.cells)
    run = scengep("jpong-2003", "run", imported("jpong", "jpong"), keys=YEAR_2003 | {"solve.gap": 0.01}, limit=900)
    row("New England's power and gas in whole units, 2003, to 1%", *run.cells)


def _first_hours(source, name, hours):
    """The first hours of a network, standing for the year."""
    folder = OUT / "studies" / name
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(network(source), folder)
    for series in (*folder.glob("demand.csv"), *folder.glob("profiles.csv")):
        pd.read_csv(series, nrows=hours).to_csv(series, index=False)
    return folder


@table("growth", "Case", *PROVED)
def growth():
    for hours in (876, 8760):
        run = scengep("hours", "run", _first_hours("ne17", "hours", hours), keys={"solve.gap": 1e-3})
        row(f"`ne17`, {hours:,} hours", *run.cells)
    draws = {"scenarios__drivers__demand__volatility": 0.02, "solve__workers": 1, "solve__gap": 1e-3}
    for title, count, ranks in (("1 scenario, 1 core", 1, 1), ("10, 1 core", 10, 1), ("10, 2 ranks", 10, 2)):
        row(f"`ne6` with random demand: {title}", *ours("ne6", ranks, scenarios__count=count, **draws).cells)


@table("methods", "Method", *PROVED)
def methods():
    for method in ("interior", "benders", "stacked", "ef", "ph"):
        row(f"`{method}`", *ours("ne3-fortnight-4y", solve__method=method, solve__time_limit=60).cells)


@table("integers", "Weeks", "Method", *PROVED)
def integers():
    """Thermal plant in whole units of 500 MW, on a growing number of weeks, against HiGHS on the whole MILP."""
    for weeks in (2, 12):
        folder = _first_hours("ne3", "integers", 168 * weeks)
        plants = pd.read_csv(folder / "generators.csv")
        is_thermal = plants["name"].str.contains("cgt")
        plants.assign(whole_units=is_thermal, unit_mw=500.0).to_csv(folder / "generators.csv", index=False)
        for method in ("interior", "benders", "ef"):
            run = scengep("integers", "run", folder, keys={"solve.method": method, "solve.time_limit": 60}, limit=90)
            row(weeks, f"`{method}`", *run.cells)


if __name__ == "__main__":
    run_sections(named(machine, weather, pypsa, others, growth, methods, integers))
