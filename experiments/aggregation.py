"""What aggregation costs: the regret of each method's plan, beside tsam's.

Usage: python experiments/aggregation.py [SECTION...]    (default: all, which takes hours)

Every run uses one core, and is kept in experiments/out/aggregation/, so that sections can run side by side and nothing
is run twice. Times are processor seconds for choosing, solving and replaying.
"""

import json
import os
import shutil
import time
from dataclasses import replace

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import pandas as pd
import tsam
from tables import named, row, run_sections
from timing import DATA, OPTIMA, OUT, imported

import scengep
from scengep.case.case import DEMAND, Timeline
from scengep.files.tables import write_table
from scengep.models.program import ROOT
from scengep.models.system.expansion import Expansion
from scengep.pipelines.system.model import model_of
from scengep.pipelines.system.tables.plan import plan_table
from scengep.solve.control import Control
from scengep.solve.methods import solve

FOLDER = OUT / "aggregation"
SEEDS = range(5)
BASELINES = ("kmedoids", "kmeans", "hierarchical", "pca", "histogram")  # k-means aside, they draw nothing
TSAM = ("defaults", "peak day", "distribution and peak day")
SOURCES = {
    **{name: ("pypsa", f"pypsa/{name}.nc") for name in ("ne3", "ne6", "ne17")},
    "genx": ("genx", "genx/three-zones-year"),
    "rts": ("rts-gmlc", "rts-gmlc"),
    "jpong": ("jpong", "jpong", "--power-only"),
    "states": ("jpong", OUT / "jpong-states", "--power-only"),
}


def load(case, keys):
    common = {"solve.workers": 1, "solve.replay_gap": 5e-4 if case in OPTIMA else 2e-3, "model.hourly_outputs": "none"}
    return scengep.load(imported(*SOURCES[case]), common | {"aggregation.zones": "all"} | keys)


def kept(name, compute):
    """The figures of a run, from an earlier one if there was one."""
    file = FOLDER / f"{name}.json"
    if not file.exists():
        started = time.process_time()
        figures = compute(file.with_suffix(".csv"))
        figures = {key: figures[key] for key in ("objective", "surrogate_objective", "expected", "cvar")}
        file.write_text(json.dumps(figures | {"seconds": time.process_time() - started}))
    return json.loads(file.read_text()) | {"plan": file.with_suffix(".csv")}


def name_of(*parts, **keys):
    return "_".join(map(str, (*parts, *(f"{key.rpartition('.')[2]}={value}" for key, value in keys.items()))))


def ours(case, method, days, seed=0, keys=None):
    def compute(plan_file):
        settings = {"aggregation.method": method, "aggregation.periods": days, "seed": seed, **(keys or {})}
        first_plan = {} if method == "adaptive" else {"aggregation.rounds": 1}
        result = scengep.run(load(case, first_plan | settings))
        write_table(result.plan, plan_file)
        return result.summary

    return kept(name_of(case, method, days, seed, **(keys or {})), compute)


def by_tsam(case, setting, days, keys=None, replayed=None):
    """tsam's own typical days, rescaled as it does, for each scenario; solved and replayed as ours are."""

    def compute(plan_file):
        study = load(case, {"aggregation.method": "none", "solve.gap": 0.003, **(keys or {})})
        system = study.inputs.system()
        reduced = replace(system, conditions=[typical_days(each, setting, days) for each in system.conditions])
        expansion = Expansion((reduced,))
        solved = solve(model_of(expansion), study.settings.risk, study.settings.solve, Control())
        write_table(plan_table(expansion.horizon, expansion.builds_of(solved.decisions[ROOT]), 0, None, 0), plan_file)
        return scengep.evaluate(load(case, replayed) if replayed else study, plan_file).summary | {
            "surrogate_objective": solved.objective
        }

    return kept(name_of(case, "tsam", setting, days, **(keys or {})), compute)


def typical_days(conditions, setting, days):
    step = conditions.timeline.step_hours[0]
    varying = [(key, k) for key, values in conditions.series.items() for k in np.flatnonzero(np.ptp(values, axis=0))]
    frame = pd.DataFrame({f"{key} {k}": conditions.series[key][:, k] for key, k in varying})
    frame = frame.assign(load=conditions.series[DEMAND].sum(axis=1))
    frame.index = pd.date_range("2001-01-01", periods=len(frame), freq=pd.Timedelta(hours=round(step)))
    has_peak, options = "peak" in setting, {}
    if has_peak:
        options["extremes"] = tsam.ExtremeConfig(method="append", max_value=["load"])
    if "distribution" in setting:
        options["cluster"] = tsam.ClusterConfig(representation="distribution")
    found = tsam.aggregate(frame if has_peak else frame.drop(columns="load"), days - has_peak, **options)
    typical = found.cluster_representatives
    counts = np.array([found.cluster_counts[day] for day in typical.index.get_level_values(0)], float)
    series = {key: np.array(values[: len(typical)]) for key, values in conditions.series.items()}
    for key, k in varying:
        series[key][:, k] = typical[f"{key} {k}"].clip(*np.percentile(conditions.series[key][:, k], (0, 100)))
    hours = counts * conditions.timeline.weight_hours.sum() / counts.sum()
    cycles = tuple(range(first, first + round(24 / step)) for first in range(0, len(typical), round(24 / step)))
    return replace(conditions, timeline=Timeline(np.full(len(typical), step), hours, hours, cycles), series=series)


def show(case, days, title, runs, best=None):
    regrets = [run["objective"] / (best or OPTIMA[case]) - 1 for run in runs]
    claim = max((run["surrogate_objective"] / run["objective"] - 1 for run in runs), key=abs)
    seconds = np.median([run["seconds"] for run in runs])
    row(
        case,
        days,
        title,
        len(runs),
        f"{np.median(regrets):.2%}",
        f"{max(regrets):.2%}",
        f"{claim:+.1%}",
        f"{seconds:.0f}",
    )


def heading():
    row("Case", "Days", "Method", "Runs", "Median regret", "Worst", "Worst claim", "Seconds")


def default(cases=("ne3", "ne6", "ne17")):
    heading()
    for case in cases:
        for days in (12, 24):
            show(case, days, "adaptive", [ours(case, "adaptive", days, seed) for seed in SEEDS])


def ablations(cases=("ne3", "ne6")):
    heading()
    for case in cases:
        for encoder in ("none", "nodes", "graph"):
            keys = {"aggregation.encoder": encoder} if encoder != "none" else {}
            show(case, 12, f"adaptive, encoder {encoder}", [ours(case, "adaptive", 12, seed, keys) for seed in SEEDS])


def baselines(cases=("ne3", "ne6", "ne17")):
    heading()
    for case in cases:
        for days in (12, 24):
            for method in (*BASELINES, "autoencoder"):
                seeds = SEEDS if method in ("kmeans", "autoencoder") else [0]
                show(case, days, method, [ours(case, method, days, seed) for seed in seeds])
            for setting in TSAM:
                show(case, days, f"tsam, {setting}", [by_tsam(case, setting, days)])


def zones():
    heading()
    keys = {"aggregation.zones": 6, "aggregation.encoder": "graph"}
    show("ne17", 12, "adaptive, 6 zones, with training", [ours("ne17", "adaptive", 12, 0, keys)])


def others(cases=("genx", "rts")):
    """No optimum is known, so regret is taken against the best of these plans."""
    heading()
    for case in cases:
        runs = {method: ours(case, method, 12) for method in ("adaptive", "kmedoids", "autoencoder")}
        runs["tsam, defaults"] = by_tsam(case, "defaults", 12)
        for title, run in runs.items():
            show(case, 12, title, [run], min(each["objective"] for each in runs.values()))


def write_states():
    """JPoNG in its later layout, with a series for each of six states: sums of load, and means of the rest."""
    source, folder = DATA / "jpong", SOURCES["states"][1]
    shutil.copytree(source, folder, copy_function=shutil.copyfile, ignore=shutil.ignore_patterns("Gas_*"))
    nodes = pd.read_csv(source / "Power_System_Data/Power_Nodes.csv")
    for path in folder.glob("Power_System_Data/*20??.csv"):
        series = pd.read_csv(path).iloc[:, -len(nodes) :].T.set_axis(nodes.index)
        if "Offshore" in path.name:
            series = series.where(nodes["Offshore_wind_allowed"] > 0, axis=0)
        groups = series.groupby(nodes["State"], sort=False)
        (groups.sum() if "Load" in path.name else groups.mean().fillna(0)).T.to_csv(path, index=False)


def unseen(cases=("states", "jpong")):
    """JPoNG's power system with high electrification: planned on 2001-2006, and replayed on 2007-2012."""
    if not SOURCES["states"][1].exists():
        write_states()
    early, late = (
        {"scenarios.demand_cases": "HE", "scenarios.weather_years": ",".join(map(str, range(first, first + 6)))}
        for first in (2001, 2007)
    )
    row("Case", "Method", "Mean, bn$", "CVaR, bn$")
    for case in cases:
        plan = ours(case, "adaptive", 12, 0, early)["plan"]
        found = kept(f"{case}_unseen", lambda _, case=case, plan=plan: scengep.evaluate(load(case, late), plan).summary)
        row(case, "adaptive", f"{found['expected'] / 1e9:.2f}", f"{found['cvar'] / 1e9:.2f}")
        for setting in TSAM:
            found = by_tsam(case, setting, 12, early, late)
            row(case, f"tsam, {setting}", f"{found['expected'] / 1e9:.2f}", f"{found['cvar'] / 1e9:.2f}")


def paper(cases=("rts", "jpong")):
    """Learned against plain periods, and learned against geographic zones, with 12 days and 6 zones."""
    row("Case", "Periods", "Zones", "Replayed, bn$")
    for case in cases:
        year = {"scenarios.demand_cases": "HE", "scenarios.weather_years": 2001} if case == "jpong" else {}
        for method, zone_method in (
            ("autoencoder", "autoencoder"),
            ("kmedoids", "autoencoder"),
            ("autoencoder", "geographic"),
        ):
            run = ours(case, method, 12, 0, year | {"aggregation.zones": 6, "aggregation.zone_method": zone_method})
            row(case, method, zone_method, f"{run['objective'] / 1e9:.3f}")


if __name__ == "__main__":
    FOLDER.mkdir(parents=True, exist_ok=True)
    run_sections(named(default, ablations, baselines, zones, others, unseen, paper))
