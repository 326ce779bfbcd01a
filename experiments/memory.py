"""Peak memory for each variable, by method: how much a process grows when a study has more scenarios.

Usage: python experiments/memory.py [METHOD...]    (default: all, which takes about ten minutes)
"""

import sys

from timing import imported, row, scengep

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

if __name__ == "__main__":
    row("Method", "Variables", "Peak", "Bytes per variable")
    for method in sys.argv[1:] or RUNS:
        (source, counts, own), variables, peaks = RUNS[method], [0], [0.2]  # GB, of a process that solves nothing
        for count in counts:
            keys = {"solve.method": method, **own, **(DRAWS | {"scenarios.count": count} if counts != (1,) else {})}
            variables.append(size_of(load(imported(*source), keys).inputs.expansion).columns)
            peaks.append((run := scengep(f"memory-{method}", "run", imported(*source), keys=keys, limit=600)).gigabytes)
        growth = 1e9 * (peaks[-1] - peaks[-2]) / (variables[-1] - variables[-2])
        row(method, f"{variables[-1]:,}", run.cost, f"{growth:,.0f}", run.bounds)
