"""Stores one of everything that users keep, as this release writes it: `python -m tests.stored.write FOLDER`."""

import shutil
import sys
from pathlib import Path

import numpy as np

import scengep
from scengep.case.write import write_study
from scengep.progress import Progress
from scengep.study import run_stage
from tests.systems import make_case

LEARNED = {"aggregation.method": "autoencoder", "aggregation.periods": 2, "aggregation.zones": 2}
STOPPED = {
    "benders": {"solve.method": "benders", "solve.period_hours": 24},
    "ph": {"solve.method": "ph", "solve.bundle_size": 1},
    "slblr": {"solve.method": "slblr", "model.commitment": "integer"},
}


def write(folder):
    random, cost = np.random.default_rng(0), "investment_cost_per_mw_year"
    unit = {"existing_mw": 60, "unit_mw": 30, "commitment": "relaxed", "min_output": 0.5, "start_cost_per_mw": 50}
    case = make_case(
        {zone: random.uniform(20, 60, 16).round() for zone in ("z", "NA", "01")},
        {"breeze": random.random(16).round(2)},
        step_hours=6,
        weight=365 / 4,
        cycles=[8, 8],
        generators={
            "coal": {"variable_cost_per_mwh": 30, "co2_t_per_mwh": 0.9, **unit},
            "turbine": {cost: 6e4, "variable_cost_per_mwh": 90, "co2_t_per_mwh": 0.4},
            "=wind": {"zone": "01", cost: 1.2e5, "availability": "breeze"},
        },
        storage={"battery": {cost: 2e4, "investment_cost_per_mwh_year": 5e3, "charge_efficiency": 0.9}},
        lines={f"to {end}": {"from_zone": "z", "to_zone": end, "existing_mw": 150} for end in ("NA", "01")},
        co2_caps={"cap": {"max_t": 2e5, "penalty_per_t": 300}},
    )
    scenarios = {"count": 2, "drivers": {"demand": {"volatility": 0.1}}}
    write_study(case, {"name": "Stored", "scenarios": scenarios, "solve": {"workers": 1}}, study := folder / "study")
    scengep.run(scengep.load(study, {"model.hourly_outputs": "none"}), folder / "result")
    for name in ("report.html", "study.toml"):  # one is large, and the other names this machine's folders
        (folder / "result" / name).unlink()
    for method, keys in STOPPED.items():
        scengep.run(scengep.load(study, keys | {"solve.max_iterations": 2, "solve.gap": 1e-9}), folder / "stopped")
        shutil.copytree(folder / "stopped/checkpoint", folder / method / "checkpoint")
        shutil.rmtree(folder / "stopped")
    run_stage(scengep.load(study, LEARNED | {"aggregation.training_rounds": 1}), "train", folder / "model", Progress())
    learned = scengep.load(study, LEARNED | {"aggregation.model": folder / "model"})
    run_stage(learned, "aggregate", folder / "aggregation", Progress())


if __name__ == "__main__":
    write(Path(sys.argv[1]))
