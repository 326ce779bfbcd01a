"""Merged steps from predicted prices, beside other ways of aggregating.

Usage: python experiments/learning.py [SECTION[:CASE,CASE]...]    (default: all, which takes about two hours)

`eight` and `every` time a whole process on all cores. The other sections use one core, count processor
seconds, and keep each run in experiments/out/learning/, so that they can run side by side and nothing is run twice.
"""

import json
import time
from collections import defaultdict
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd
import tsam
from sklearn.ensemble import HistGradientBoostingRegressor
from tables import named, row, run_sections, table
from timing import DATA, OPTIMA, OUT, PROVED, imported
from timing import scengep as command

import scengep
from aggregation import typical_days
from scengep.aggregation.case_network import network_of
from scengep.aggregation.learned.price_features import price_features
from scengep.aggregation.learned.price_model import PriceModel
from scengep.aggregation.time.reduce import join_steps
from scengep.models.system.expansion import Expansion
from scengep.pipelines.system.choose import choose_reduction
from scengep.pipelines.system.learn import examples, trained
from scengep.pipelines.system.model import model_of
from scengep.pipelines.system.plan import plan_on
from scengep.pipelines.system.replay import InoperableError, held_solution, replay_plan
from scengep.pipelines.system.steps import StepChooser, first_plan
from scengep.progress import Progress
from scengep.solve.control import Control
from scengep.solve.methods import solve
from scengep.study import run_stage

FOLDER, NEW_ENGLAND = OUT / "learning", DATA / "studies" / "new-england"
SOURCES = {
    **{name: ("pypsa", f"pypsa/{name}.nc") for name in ("ne3", "ne6", "ne17")},
    **{name: ("pypsa", f"pypsa-public/year/{name}.nc") for name in ("italy-5", "nigeria-4h", "france-50")},
    "rts-gmlc": ("rts-gmlc", "rts-gmlc"),
}
KNOWN = OPTIMA | {"2003": 16.55675e9, "2007": 16.128e9, "2008": 15.598e9, "2009": 16.012e9, "2010": 15.187e9}
TITLES = {
    **{"2003": "New England, 2003", "italy-5": "Italy", "nigeria-4h": "Nigeria", "rts-gmlc": "RTS-GMLC"},
    **{"no edges": "The same without edges", "residual load": "Steps by residual load"},
    **{"adaptive": "`adaptive` days", "autoencoder": "`autoencoder` days"},
    **{"tsam days": "tsam's days", "tsam segments": "tsam's segments"},
}
DEFAULTS = {"aggregation.method": "learned", "aggregation.periods": None, "aggregation.zones": "all"}
LIGHT = {"solve.workers": 1, "solve.replay_gap": 2e-4, "model.hourly_outputs": "none"}


def load(case, keys=None):
    """A case is a network, or one of New England's years with high electrification."""
    if case in SOURCES:
        return scengep.load(imported(*SOURCES[case]), DEFAULTS | LIGHT | (keys or {}))
    year = {"scenarios.weather_years": [case], "scenarios.demand_cases": ["HE"]}
    return scengep.load(NEW_ENGLAND, DEFAULTS | LIGHT | year | (keys or {}))


def kept(name, compute):
    file = FOLDER / f"{name}.json"
    if not file.exists():
        started = time.process_time()
        figures = compute()
        file.write_text(json.dumps(figures | {"seconds": figures.get("seconds", 0) + time.process_time() - started}))
    return json.loads(file.read_text())


def run(case, keys):
    summary = scengep.run(load(case, keys)).summary
    return {key: summary[key] for key in ("objective", "bound", "surrogate_objective", "notes")}


def optimum(case):
    return KNOWN.get(case) or exact(case)["objective"]


def exact(case):
    return kept(f"{case}_optimum", lambda: run(case, {"aggregation.method": "none", "solve.gap": 1e-4}))


def above(value, best):
    return "" if value is None else f"{value / best - 1:+.2%}"


def on_steps(inputs, predict, by_net_load=False):
    """With `by_net_load`, the first steps follow the residual load, and the margins are those that were predicted."""
    chosen = choose_reduction(inputs, Control(), predict)
    if by_net_load:
        chooser, count = replace(chosen.chooser, predict=None), inputs.settings.aggregation.steps
        trial = first_plan(chooser, count, inputs.settings.risk, inputs.settings.solve, Control())
        reduction = replace(chosen.reduction, aggregations=chooser.choose(count, trial)[0])
        chosen = replace(chosen, reduction=reduction, chooser=chooser)
    planned = plan_on(inputs, chosen, Control())
    rounds = [] if planned.rounds is None else planned.rounds[["replayed_cost", "keeps_limits"]].values.tolist()
    return {
        "objective": planned.solution.objective,
        "bound": planned.solution.bound,
        "rounds": rounds,
        "notes": planned.notes,
    }


@table("unseen", "Year", "Learned: regret", "bound", "Residual load: regret", "bound")
def unseen(years=("2007", "2008", "2009", "2010", "2011", "2012")):
    """A model from 2001-2006 on each later year, at 730 steps and with at most one corrective replay."""
    file, keys = FOLDER / "new-england-model", {"aggregation.steps": 730, "aggregation.rounds": 2}
    if not file.exists():
        history = {"aggregation.training_years": [*range(2001, 2006)], "aggregation.validation_years": [2006]}
        run_stage(load("2001", keys | history), "train", file, Progress())
    for year in years:
        inputs, cells = load(year, keys).inputs, []
        model = PriceModel.load(file, network_of(inputs.case).network)
        for name in ("learned", "residual"):
            found = kept(f"{year}_{name}", partial(on_steps, inputs, model.prices, name != "learned"))
            cells += [above(found[key], optimum(year)) for key in ("objective", "bound")]
        row(year, *cells)


@cache
def labels(case, steps):
    inputs = load(case, {"aggregation.steps": steps}).inputs
    chooser = StepChooser(inputs.expansion, inputs.settings.aggregation, None)
    trial, begun = (
        first_plan(chooser, steps, inputs.settings.risk, inputs.settings.solve, Control()),
        time.process_time(),
    )
    return examples(inputs, trial, 4, Control()), time.process_time() - begun


def boosted_trees(seen):
    """On the features that the network sees, of each zone and its carrier, with a Poisson loss."""
    unit = np.mean([np.abs(each.prices).mean() for each in seen])

    def columns(order):
        features = price_features(order, unit)
        return np.concatenate([features.zones, features.carriers[:, features.carrier_of]], axis=2)

    x, y = (np.concatenate(each) for each in zip(*((columns(it.order), it.prices) for it in seen), strict=True))
    sample = np.random.default_rng(0).permutation(y.size)[:200_000]
    trees = HistGradientBoostingRegressor(loss="poisson", max_iter=150, l2_regularization=10.0, random_state=0)
    trees.fit(x.reshape(y.size, -1)[sample], y.ravel()[sample].clip(*np.array([0.05, 300]) * np.median(y[y > 0])))

    def predict(order):
        own = columns(order)
        return trees.predict(own.reshape(-1, own.shape[2])).reshape(own.shape[:2]).clip(max=y.max())

    return predict


def predicted(case, steps, kind):
    """All kinds learn from the same years. Each is charged the time of operating them."""
    keys = {"aggregation.steps": steps, "aggregation.encoder": "nodes" if kind == "no edges" else "auto"}
    inputs, started = load(case, keys).inputs, time.process_time()
    seen, seconds = labels(case, steps)
    seconds -= time.process_time() - started
    predict = boosted_trees(seen) if kind == "boosted trees" else trained(inputs, seen, [], Control()).prices
    return on_steps(inputs, predict) | {"seconds": seconds}


def replayed(inputs, system):
    """The plan of a reduced system of tsam's, as it comes."""
    found = solve(model_of(Expansion((system,))), inputs.settings.risk, inputs.settings.solve, Control())
    try:
        return {"objective": replay_plan(inputs, held_solution(found, found.decisions), Control()).solution.objective}
    except InoperableError:
        return {"objective": None}


def tsam_days(case, days):
    inputs = load(case).inputs
    system = inputs.system()
    return replayed(
        inputs, replace(system, conditions=[typical_days(it, "peak day", days) for it in system.conditions])
    )


def tsam_segments(case, steps):
    """The year as one period, as PyPSA segments it."""
    inputs = load(case).inputs
    year = (system := inputs.system()).conditions[0]
    frame = pd.DataFrame(np.hstack([values[:, np.ptp(values, axis=0) > 0] for values in year.series.values()]))
    frame = frame.rename(columns=str).set_axis(pd.date_range("2001-01-01", periods=len(frame), freq="h"))
    found = tsam.aggregate(frame, 1, period_duration=len(frame), segments=tsam.SegmentConfig(n_segments=steps))
    firsts = np.cumsum([0, *found.segment_durations[0][:-1]]).tolist()
    return replayed(inputs, replace(system, conditions=[join_steps(year, firsts)]))


def regret(cases=("2003", "italy-5", "nigeria-4h", "rts-gmlc")):
    """730 steps, or 30 days. Rounds on days are stopped after a minute."""
    cells = defaultdict(list)
    for case in cases:
        step = load(case).inputs.case.timeline.step_hours[0]
        steps, days = 730, {"aggregation.periods": 30, "aggregation.period_hours": step * round(24 / step)}
        methods = {
            **{kind: (predicted, steps, kind) for kind in ("graph network", "no edges", "boosted trees")},
            "residual load": (run, {"aggregation.method": "adaptive", "aggregation.steps": steps}),
            **{
                name: (run, {"aggregation.method": name, "solve.time_limit": 60} | days)
                for name in ("adaptive", "autoencoder")
            },
            **{"tsam days": (tsam_days, 30), "tsam segments": (tsam_segments, steps)},
        }
        for name, (method, *arguments) in methods.items():
            found = kept(f"{case}_{name}", partial(method, case, *arguments))
            was_repaired = any("full" in note and "reduced model" in note for note in found.get("notes", ()))
            loss = "solved in full" if was_repaired else above(found["objective"], optimum(case)) or "infeasible"
            bound = "" if was_repaired else above(found.get("bound"), optimum(case))
            cells[name].append(", ".join(filter(None, [loss, bound, f"{found['seconds']:.0f} s"])))
            print(case, name, cells[name][-1], flush=True)
        cells["no aggregation"].append(f"{exact(case)['seconds']:.0f} s")
    with table("regret", "Method", *(TITLES[case] for case in cases)):
        for name, own in cells.items():
            row(TITLES.get(name, name.capitalize()), *own)


@table("days", "Case", "Median regret", "Worst")
def days(cases=("ne3", "ne6", "ne17")):
    for case in cases:
        runs = [
            kept(f"{case}_days_{seed}", partial(run, case, {"aggregation.periods": 12, "seed": seed}))
            for seed in range(5)
        ]
        costs = [each["objective"] for each in runs]
        row(f"`{case}`", *(above(each(costs), optimum(case)) for each in (np.median, max)))


@table("zones", "Case", "Clusters", "Regret", "Claim of the merged model")
def zones(cases=("rts-gmlc", "france-50")):
    """A quarter of the zones. Builds are placed on all zones, so clusters show in what the merged model claims."""
    for case in cases:
        study = load(case).inputs.case
        sizes = np.bincount(network_of(study).network.zones.parts)  # a store's own zone cannot be merged
        count = int((sizes // 4).clip(1).sum())
        for name in ("auto", "geographic"):
            keys = {"aggregation.zones": count, "aggregation.zone_method": name, "aggregation.rounds": 1}
            found = kept(f"{case}_zones_{name}", partial(run, case, keys))
            shares = (above(found[key], optimum(case)) for key in ("objective", "surrogate_objective"))
            row(case, f"`{name}`", *shares)


STEPS = {"aggregation.method": "learned", "aggregation.steps": 1460, "aggregation.zones": "all"}


@table("eight", "New England", *PROVED)
def eight():
    keys = STEPS | {"scenarios.weather_years": [2001, 2002, 2003, 2004]}
    found = command("eight-learned", "run", NEW_ENGLAND, keys=keys, limit=1800)
    row("2001 to 2004 in both demand cases, on learned steps", *found.cells)


@table("every", "New England", *PROVED)
def every():
    found = command("every-learned", "run", NEW_ENGLAND, keys=STEPS | {"solve.gap": 0.01}, limit=1800)
    row("All 12 years in both demand cases, on learned steps, to 1%", *found.cells)


if __name__ == "__main__":
    FOLDER.mkdir(parents=True, exist_ok=True)
    run_sections(named(unseen, regret, days, zones, eight, every))
