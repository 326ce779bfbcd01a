"""A check of written schedules against a study's tables. It shares no code with the model."""

import numpy as np
import pandas as pd

TOLERANCE = 1e-4
UNLIMITED = {"ramp_up_per_hour": 1e6, "start_output": 1, "stop_output": 1, "min_up_hours": 0, "min_down_hours": 0}


def faults(study, result, cycle_steps, step_hours=1.0):
    """What the result in one folder breaks of the study in another: single units on circular periods."""
    plants = pd.read_csv(study / "generators.csv", index_col="name").query("commitment == 'integer'")
    products = pd.read_csv(study / "reserves.csv", index_col="name")
    plants = pd.DataFrame(UNLIMITED, plants.index).assign(**plants).fillna(UNLIMITED)
    tables = {name: pd.read_csv(result / f"{name}.csv") for name in ("online", "dispatch", "reserves_held", "load")}

    def cycles(table, column):
        return tables[table][column].to_numpy().reshape(-1, cycle_steps)

    def held(names, products):
        columns = [f"{product}: {name}" for product in products for name in names]
        return sum((cycles("reserves_held", column) for column in columns if column in tables["reserves_held"]), 0.0)

    found = []
    for name, plant in plants.iterrows():
        size, output = plant["unit_mw"], cycles("dispatch", name)
        on = cycles("online", name) / size
        was_on, before = np.roll(on, 1, axis=1), np.roll(output, 1, axis=1)
        up, down = (held([name], products.index[products["direction"] == way]) for way in ("up", "down"))
        ramp = plant["ramp_up_per_hour"] * size
        excesses = {
            "whole": np.abs(on - on.round()),
            "headroom": output + up - size * on,
            "footroom": plant["min_output"] * size * on - output + down,
            "ramp": (np.abs(output - before) - ramp * step_hours) * on * was_on,
            "start": (output - plant["start_output"] * size) * on * (1 - was_on),
            "stop": (before - plant["stop_output"] * size) * was_on * (1 - on),
            "response": np.maximum(up, down) - ramp * np.max(products.get("response_minutes", 60)) / 60,
        }
        for rule, state in (("min_up_hours", on), ("min_down_hours", 1 - on)):
            begins = state * (1 - np.roll(state, 1, axis=1))
            later = [np.roll(state, -lag, axis=1) for lag in range(int(np.ceil(plant[rule] / step_hours)))]
            excesses[rule] = begins * (1 - np.min(later or [state], axis=0))
        found += [f"{name}: {rule}" for rule, excess in excesses.items() if np.max(excess) > TOLERANCE]
    demand = sum(cycles("load", zone) for zone in pd.read_csv(study / "zones.csv")["name"])
    for name, product in products.iterrows() if "penalty_per_mwh" not in products else ():  # else it may be missed
        holders = [column.partition(": ")[2] for column in tables["reserves_held"] if column.startswith(f"{name}: ")]
        if np.max(product["demand_share"] * demand - held(holders, [name])) > TOLERANCE:
            found.append(f"{name}: requirement")
    return found
