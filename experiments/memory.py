"""Peak memory for each variable, by method: how much a process grows when a study has more scenarios.

Usage: python experiments/memory.py [memory:METHOD,METHOD]    (default: all, which takes about ten minutes)
"""

from tables import named, row, run_sections, table
from timing import imported, scengep

from scengep import load
from scengep.pipelines.system.model import size_of

DRAWS = {"scenarios.drivers.demand.volatility": 0.02, "model.hourly_outputs": "none", "solve.workers": 1}
# The study, its two numbers of scenarios, and what keeps a run short. Memory peaks in the first iterations.
RUNS = {
    "benders": (("pypsa", "pypsa/ne3.nc"), (1, 4), {"solve.max_iterations": 4}),
    "interior": (("pypsa", "pypsa/ne3.nc"), (1, 4), {"solve.gap": 0.01}),
    **{name: (("pypsa", "pypsa/ne3.nc"), (1, 2), {"solve.time_limit": 25}) for name in ("stacked", "ph")},
    "ef": (("pypsa", "pypsa/ne3.nc"), (2,), {"solve.time_limit": 25}),
    "slblr": (("rts-gmlc", "rts-gmlc", "--weeks=1"), (1,), {}),
}


@table("memory", "Method", "Bytes per variable")
def memory(methods=tuple(RUNS)):
    for method in methods:
        (source, counts, own), variables, peaks = RUNS[method], [0], [0.2]  # GB, of a process that solves nothing
        for count in counts:
            keys = {"solve.method": method, **own, **(DRAWS | {"scenarios.count": count} if counts != (1,) else {})}
            variables.append(size_of(load(imported(*source), keys).inputs.expansion).columns)
            peaks.append(scengep(f"memory-{method}", "run", imported(*source), keys=keys, limit=600).gigabytes)
        growth = 1e9 * (peaks[-1] - peaks[-2]) / (variables[-1] - variables[-2])
        row(f"`{method}`", f"{growth:,.0f}")


if __name__ == "__main__":
    run_sections(named(memory))
