"""Whole-process time and peak memory, beside PyPSA and beside our own other methods. Prints Markdown table rows.

Usage: python experiments/benchmark.py [SECTION...]    (default: all, which takes about an hour and a half)
"""

import shutil
import sys

import pandas as pd
from timing import DATA, OPTIMA, OUT, imported, measure, row, scengep, wait_for_idle_cores

PYPSA = """
import sys, pypsa
network = pypsa.Network(sys.argv[1])
options = {"solver": "hipo", "run_crossover": "off"}
network.optimize(solver_name="highs", solver_options=options, include_objective_constant=False)
print("optimum", network.objective)
"""
# Each network, and how many times our time PyPSA is given.
NETWORKS = {
    "pypsa-public/japan-2050.nc": 10,
    "pypsa-public/year/france-50.nc": 2,
    "pypsa-public/year/kenya-10": 22,
    "pypsa-public/year/nigeria-4h.nc": 22,
    "pypsa-public/year/italy-5.nc": 22,
    "pypsa/ne6.nc": 52,
}
NEW_ENGLAND = {"scenarios.demand_cases": ["HE"], "aggregation.method": "none"}


def network(name):
    return imported("pypsa", f"pypsa/{name}.nc")


def ours(name, ranks=1, **keys):
    keys = {key.replace("__", "."): value for key, value in keys.items()}
    return scengep(name, "run", network(name), keys=keys, ranks=ranks, limit=keys.get("solve.time_limit", 1800) * 2)


def encloses(run, least, most=None):
    """Whether the bounds hold an optimum that is known to seven digits, or to lie in this range."""
    is_inside = run.summary["bound"] <= (most or least) * (1 + 5e-7) and least * (1 - 5e-7) <= run.summary["objective"]
    return "encloses the optimum" if is_inside else "MISSES THE OPTIMUM"


def beside_pypsa(source, patience):
    study = imported("pypsa", source)
    wait_for_idle_cores()
    run = scengep(study.name, "run", study, keys={"solve.gap": 1e-5})
    peer = measure([sys.executable, "-c", PYPSA, str(DATA / source)], patience * run.seconds)
    ended = next((float(line.split()[1]) for _, line in peer.lines if line.startswith("optimum")), None)
    optimum = ended or OPTIMA.get(study.name)
    ratio = f"{'' if ended else 'over '}{peer.seconds / run.seconds:.1f}"
    row(
        study.name,
        run.cost,
        run.bounds,
        encloses(run, optimum) if optimum else "",
        peer.cost,
        ended or "stopped",
        ratio,
    )


def kernels():
    """The first run after installing compiles the kernels, and no later one does."""
    row("ne3", ours("ne3", solve__gap=1e-5).cost)


def pypsa():
    for source, patience in NETWORKS.items():
        beside_pypsa(source, patience)


def ne17():
    beside_pypsa("pypsa/ne17.nc", 101)


def genx():
    run = scengep("genx", "run", imported("genx", "genx/three-zones-year"), keys={"solve.gap": 1e-4})
    row("GenX, three zones, a year", run.cost, run.bounds)


def weather():
    study = DATA / "studies" / "new-england"
    run = scengep("2003", "run", study, keys=NEW_ENGLAND | {"scenarios.weather_years": ["2003"], "solve.gap": 1e-4})
    row("New England, 2003", run.cost, run.bounds, encloses(run, 16.55675e9))
    run = scengep("12-years", "run", study, keys=NEW_ENGLAND | {"solve.gap": 1e-3}, limit=1200)
    row("New England, 12 years, CVaR", run.cost, run.bounds, encloses(run, 16.411e9, 16.428e9))


def gas():
    for year in ("2001", "2003", "2010"):
        keys = NEW_ENGLAND | {"scenarios.weather_years": [year], "solve.gap": 0.01, "solve.time_limit": 360}
        run = scengep(f"jpong-{year}", "run", imported("jpong", "jpong"), keys=keys)
        row(f"JPoNG with gas and whole units, {year}", run.cost, run.bounds)


def scenarios():
    """ne6 with random demand: one scenario and ten, then ten on two ranks. Each process has one core."""
    draws = {"scenarios__drivers__demand__volatility": 0.02, "solve__workers": 1, "solve__gap": 1e-3}
    one, ten = (ours("ne6", scenarios__count=count, **draws) for count in (1, 10))
    row("1 scenario, 1 rank", one.cost, one.bounds, "")
    row("10 scenarios, 1 rank", ten.cost, ten.bounds, _growth(one, ten))
    two = ours("ne6", ranks=2, scenarios__count=10, **draws)
    row("10 scenarios, 2 ranks", two.cost, two.bounds, f"{ten.seconds / two.seconds:.2f} times as fast")


def _growth(small, large):
    return f"{large.seconds / small.seconds:.1f} times the time, {large.gigabytes / small.gigabytes:.1f} the memory"


def _first_hours(source, name, hours):
    """The first hours of a network, standing for the year."""
    folder = OUT / "studies" / name
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(network(source), folder)
    for series in (*folder.glob("demand.csv"), *folder.glob("profiles.csv")):
        pd.read_csv(series, nrows=hours).to_csv(series, index=False)
    return folder


def hours():
    keys = {"solve.gap": 1e-3}
    short, year = (scengep("hours", "run", _first_hours("ne17", "hours", count), keys=keys) for count in (876, 8760))
    row("ne17, 876 hours", short.cost, short.bounds, "")
    row("ne17, 8,760 hours", year.cost, year.bounds, _growth(short, year))


def methods():
    for method in ("interior", "benders", "stacked", "ef", "ph"):
        run = ours("ne3-fortnight-4y", solve__method=method, solve__time_limit=60)
        row(f"`{method}`", run.cost, run.bounds)


def integers():
    """Thermal plant in whole units of 500 MW, on a growing number of weeks, against HiGHS on the whole MILP."""
    for weeks in (2, 12):
        folder = _first_hours("ne3", "integers", 168 * weeks)
        plants = pd.read_csv(folder / "generators.csv")
        is_thermal = plants["name"].str.contains("cgt")
        plants.assign(whole_units=is_thermal, unit_mw=500.0).to_csv(folder / "generators.csv", index=False)
        runs = [
            scengep("integers", "run", folder, keys={"solve.method": method, "solve.time_limit": 60}, limit=90)
            for method in ("interior", "benders", "ef")
        ]
        row(f"{weeks} weeks", *(part for run in runs for part in (run.cost, run.bounds)))


SECTIONS = {
    each.__name__: each for each in (kernels, weather, genx, gas, scenarios, hours, pypsa, ne17, methods, integers)
}

if __name__ == "__main__":
    for section in sys.argv[1:] or SECTIONS:
        print(f"\n{section}", flush=True)
        SECTIONS[section]()
