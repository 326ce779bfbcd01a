"""Whole-process time and peak memory, beside PyPSA and beside our own other methods. Prints Markdown table rows.

Usage: python experiments/benchmark.py [SECTION...]    (default: all, which takes over an hour)
"""

import re
import shutil
import sys

import pandas as pd
from timing import DATA, OPTIMA, OUT, imported, measure, row, scengep, wait_for_idle_cores

PYPSA_LIMIT = 2400
PYPSA = """
import sys, pypsa
network = pypsa.Network(sys.argv[1])
options = {"solver": "hipo", "run_crossover": "off"}
network.optimize(solver_name="highs", solver_options=options, include_objective_constant=False)
print("optimum", network.objective)
"""
_HIPO_STEP = re.compile(r"\s*\d+" + r"\s+(-?\d\.\d+e[+-]\d+)" * 5)


def network(name):
    return imported("pypsa", f"pypsa/{name}.nc")


def ours(name, ranks=1, **keys):
    keys = {key.replace("__", "."): value for key, value in keys.items()}
    return scengep(name, "run", network(name), keys=keys, ranks=ranks, limit=keys.get("solve.time_limit", 1800) * 2)


def encloses(run, name):
    return "yes" if run.summary["bound"] <= OPTIMA[name] <= run.summary["objective"] else "NO"


def pypsa():
    """PyPSA runs once, since it takes many minutes. Ours is the middle of three runs."""
    peers = {
        name: measure([sys.executable, "-c", PYPSA, str(DATA / "pypsa" / f"{name}.nc")], PYPSA_LIMIT)
        for name in ("ne3", "ne6")
    }
    row("Case", "scengep", "Bounds", "Enclose the optimum", "PyPSA", "Its optimum", "PyPSA to 0.1%", "Ratio")
    for name, peer in peers.items():
        steps = [(at, [*map(float, found.groups())]) for at, line in peer.lines if (found := _HIPO_STEP.match(line))]
        near = next((f"{at:.0f} s" for at, (primal, dual, *_) in steps if 0 <= primal - dual <= 1e-3 * primal), "never")
        ended = next((line.split()[1] for _, line in peer.lines if line.startswith("optimum")), "unfinished")
        wait_for_idle_cores()
        run = sorted((ours(name) for _ in range(3)), key=lambda each: each.seconds)[1]
        row(
            name, run.cost, run.bounds, encloses(run, name), peer.cost, ended, near, f"{peer.seconds / run.seconds:.1f}"
        )


def large():
    """With ne3 and ne6, this shows the growth in zones."""
    for name in ("ne17", "ne3-4y"):
        run = ours(name)
        row(name, run.cost, run.bounds, encloses(run, name))


def genx():
    run = scengep("genx", "run", imported("genx", "genx/three-zones-year"))
    row("GenX, three zones, a year", run.cost, run.bounds)


def jpong():
    keys = {
        "scenarios.demand_cases": ["HE"],
        "aggregation.method": "none",
        "solve.gap": 0.005,
        "solve.time_limit": 1680,
    }
    run = scengep("jpong-12-years", "run", imported("jpong", "jpong", "--power-only"), keys=keys)
    row("JPoNG, 17 nodes x 12 years, CVaR", run.cost, run.bounds)


def scenarios():
    """ne3 with random demand: one scenario and ten, then ten on one core and on two ranks."""
    draws = {"scenarios__drivers__demand__volatility": 0.02, "solve__workers": 1}
    one, ten = (ours("ne3", scenarios__count=count, **draws) for count in (1, 10))
    row("1 scenario, 1 rank", one.cost, one.bounds, "")
    row("10 scenarios, 1 rank", ten.cost, ten.bounds, f"{ten.seconds / one.seconds:.1f} times the time")
    two = ours("ne3", ranks=2, scenarios__count=10, **draws)
    row("10 scenarios, 2 ranks", two.cost, two.bounds, f"{ten.seconds / two.seconds:.2f} times as fast")


def _copy_of_ne3(name, hours=8760):
    """The first hours of ne3, standing for the year."""
    folder = OUT / "studies" / name
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(network("ne3"), folder)
    for series in (*folder.glob("demand.csv"), *folder.glob("profiles.csv")):
        pd.read_csv(series, nrows=hours).to_csv(series, index=False)
    return folder


def hours():
    for count in (2190, 4380):
        run = scengep("hours", "run", _copy_of_ne3("hours", count), keys={"solve.method": "benders"})
        row(f"ne3, {count} hours", run.cost, run.bounds)


def methods():
    for method in ("benders", "auto", "ef", "ph"):
        run = ours("ne3-fortnight-4y", solve__method=method, solve__time_limit=60)
        row(f"`{method}`", run.cost, run.bounds)


def integers():
    """Thermal plant in whole units of 500 MW, on a growing number of weeks, against HiGHS on the whole MILP."""
    for weeks in (2, 12):
        folder = _copy_of_ne3("integers", 168 * weeks)
        plants = pd.read_csv(folder / "generators.csv")
        is_thermal = plants["name"].str.contains("cgt")
        plants.assign(whole_units=is_thermal, unit_mw=500.0).to_csv(folder / "generators.csv", index=False)
        runs = [
            scengep("integers", "run", folder, keys={"solve.method": method, "solve.time_limit": 60}, limit=90)
            for method in ("benders", "ef")
        ]
        row(f"{weeks} weeks", *(part for run in runs for part in (run.cost, run.bounds)))


SECTIONS = {each.__name__: each for each in (pypsa, large, genx, jpong, scenarios, hours, methods, integers)}

if __name__ == "__main__":
    for section in sys.argv[1:] or SECTIONS:
        print(f"\n{section}", flush=True)
        SECTIONS[section]()
