"""SLBLR with and without its sweeps, for the same time and from the same rounded schedule.

Usage: python experiments/sweeps.py [sweeps:small,1,4]    (default: those, which takes about an hour)
"""

import shutil
import time
from contextlib import suppress
from dataclasses import replace
from math import inf

import numpy as np
import pandas as pd
from tables import named, row, run_sections, table
from timing import OUT, imported

import scengep
from scengep.pipelines.system.model import model_of
from scengep.risk import Risk
from scengep.solve.control import Control
from scengep.solve.methods import solve_by
from scengep.solve.options import SolveOptions
from scengep.solve.slblr import driver
from scengep.solve.slblr.settings import SETTINGS
from scengep.solve.solution import NumericalError

SMALL_SECONDS, SECONDS_PER_WEEK, HOURS = 15, 180, 24


def tight(seed):
    """A day of twelve units that are slow and run at half load or more, with only lost load behind them."""
    random, folder = np.random.default_rng(seed), OUT / "studies" / f"tight-{seed}"
    folder.mkdir(parents=True, exist_ok=True)
    sizes = random.integers(30, 120, 12)
    plants = {
        **{"name": [f"unit {k}" for k in range(12)], "zone": "z", "commitment": "integer"},
        **{"existing_mw": sizes, "unit_mw": sizes, "min_output": random.uniform(0.5, 0.8, 12)},
        **{key: random.integers(3, 10, 12) for key in ("min_up_hours", "min_down_hours")},
        **dict.fromkeys(("ramp_up_per_hour", "ramp_down_per_hour"), random.uniform(0.1, 0.3, 12)),
        **{"variable_cost_per_mwh": random.uniform(20, 60, 12), "start_cost_per_mw": random.uniform(20, 120, 12)},
    }
    load = 0.68 + 0.25 * np.sin(np.arange(HOURS) * 2 * np.pi / HOURS) + random.uniform(-0.04, 0.04, HOURS)
    pd.DataFrame(plants).to_csv(folder / "generators.csv", index=False)
    pd.DataFrame({"time": range(HOURS), "z": sizes.sum() * load}).to_csv(folder / "demand.csv", index=False)
    (folder / "zones.csv").write_text("name\nz\n")
    (folder / "study.toml").write_text('format_version = 1\n[model]\nkind = "system"\n[aggregation]\nmethod = "none"\n')
    return folder


def run(model, folder, gap, seconds=inf, **settings):
    """It goes on from the checkpoint in the folder. None if it finds no schedule."""
    driver.SETTINGS = replace(SETTINGS, **settings)
    control = Control(checkpoints=folder, resume=True, deadline=time.monotonic() + seconds)
    with suppress(NumericalError):
        return solve_by("slblr", model, Risk(), SolveOptions(gap=gap), control)
    return None


def compare(study, first_gap, seconds, is_small):
    """Distances are from the best of the bounds."""
    model = model_of(scengep.load(study).inputs.expansion)
    rounded, folder = OUT / f"{study.name}-rounded", OUT / f"{study.name}-searched"
    shutil.rmtree(rounded, ignore_errors=True)
    found = [run(model, rounded, first_gap, idle_sweeps=0)]
    for count in (SETTINGS.most_sweeps, 0):
        shutil.rmtree(folder, ignore_errors=True)
        shutil.copytree(rounded, folder)
        found.append(run(model, folder, 1e-4, seconds, most_sweeps=count, idle_sweeps=10**6))
    bound = max(each.bound for each in found if each)
    found += [solve_by("stacked", model, Risk(), SolveOptions(gap=1e-4), Control())] if is_small else []
    row(
        study.name,
        *(f"{each.objective / bound - 1:.2%}" if each else "no schedule" for each in found),
        *[""] * (not is_small),
    )


@table("sweeps", "Case", "After rounding", "Then with sweeps", "Without them", "The optimum")
def sweeps(cases=("small", "1", "4")):
    for case in cases:
        if case == "small":
            for seed in range(4):
                compare(tight(seed), 1e-3, SMALL_SECONDS, True)
        else:
            compare(imported("rts-gmlc", "rts-gmlc", "--weeks", case), 0.02, SECONDS_PER_WEEK * int(case), False)


if __name__ == "__main__":
    run_sections(named(sweeps))
