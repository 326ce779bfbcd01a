"""Adequacy and near-optimal plans: how right and how fast they are.

Usage: python experiments/adequacy.py [coverage] [standard] [near-optimal]    (default: all)
"""

import sys
import time

import numpy as np
import pandas as pd
from tables import named, row, run_sections, table
from timing import OUT, PROVED, ROOT, imported, scengep

sys.path.insert(0, str(ROOT))

from scengep import load
from scengep.analysis.distribution import mean_interval
from scengep.pipelines.system.adequacy import Sampler
from scengep.pipelines.system.tables.plan import read_plan
from scengep.solve.control import Control
from scengep.study_file import StudyFile
from tests.adequacy.test_adequacy import DEMAND, FLEET, convolved, existing
from tests.systems import make_case, system_of

RUNS, SAMPLES = 100, 200


@table("coverage", "Figure", "Exact", "95% interval of all samples", "Intervals of 200 samples that hold it")
def coverage():
    """How often the 95% intervals hold the values of an exact convolution."""
    system, exact = system_of(make_case(DEMAND + 20, generators=FLEET)), convolved(DEMAND + 20)
    settings = StudyFile.model_validate({"model": {}, "analysis": {"adequacy_samples": RUNS * SAMPLES}})
    found = Sampler(system, [existing(system)], settings, Control()).run()[:, 0]
    for name, samples, value in zip(
        ("Loss of load, hours", "Unserved energy, MWh"), found[:, [0, 2]].T, exact, strict=True
    ):
        intervals = np.array([mean_interval(each, 0.95) for each in samples.reshape(RUNS, SAMPLES)])
        covered = np.count_nonzero((intervals[:, 0] <= value) & (value <= intervals[:, 1]))
        row(name, f"{value:.4g}", "{:.4g} to {:.4g}".format(*mean_interval(samples, 0.95)), f"{covered} of {RUNS}")


@table("standard", "RTS-GMLC", "Time", "Loss of load, hours", "Unserved energy, MWh", "Reduced model's cost, M$")
def standard():
    """RTS-GMLC, planned for 3 hours a year, and then sampled in 1,000 fresh years."""
    study, keys = imported("rts-gmlc", "rts-gmlc"), {"aggregation.method": "kmedoids", "analysis.adequacy_samples": 200}
    planned = scengep("rts-standard", "run", study, keys=keys | {"reliability.lole_hours": 3})
    rounds = pd.read_csv(OUT / "rts-standard/reliability_rounds.csv")
    for title, seconds, own in (
        ("The plan with no standard", "", rounds.iloc[0]),
        (f"The plan for 3 hours, after {len(rounds)} rounds", planned.time, rounds[rounds["kept"]].iloc[0]),
    ):
        row(title, seconds, f"{own['lole_hours']:.3g}", f"{own['eue_mwh']:,.0f}", f"{own['objective'] / 1e6:,.0f}")
    inputs = load(study, {"seed": 1, "analysis.adequacy_samples": 1000}).inputs
    (plan,) = read_plan(inputs.expansion, OUT / "rts-standard/plan.csv")[0].values()
    started = time.monotonic()
    found = Sampler(inputs.system(), inputs.expansion.capacities(plan), inputs.settings, Control()).run()[:, 0]
    figures = ("{:.3g} ({:.3g} to {:.3g})".format(it.mean(), *mean_interval(it, 0.95)) for it in found.T[[0, 2]])
    row("That plan in 1,000 fresh years", f"{time.monotonic() - started:.0f} s", *figures, "")


@table("near-optimal", "Case", "Technologies", *PROVED)
def near_optimal():
    study, keys = imported("pypsa", "pypsa/ne6.nc"), {"analysis.near_optimal": 0.02}
    run = scengep("ne6-near-optimal", "run", study, keys=keys)
    row("`ne6`, within 2% of the optimum", len(pd.read_csv(OUT / "ne6-near-optimal/near_optimal.csv")), *run.cells)


if __name__ == "__main__":
    run_sections(named(coverage, standard, near_optimal))
