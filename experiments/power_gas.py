"""JPoNG's power and gas system: plans against disruptions, and emission goals.

Usage: python experiments/power_gas.py [goals] [cautious] [neutral] [blind] [unseen-PLAN ...]
PLAN is cautious, neutral or blind, and that section must have been run.
"""

from functools import partial

import pandas as pd
from tables import named, row, run_sections, table
from timing import OUT, PROVED, imported, scengep

from scengep import load
from scengep.pipelines.system.choose import choose_reduction
from scengep.pipelines.system.plan import solve_periods
from scengep.pipelines.system.tables.plan import plan_table
from scengep.solve.control import Control

ONE_YEAR = {"scenarios.weather_years": [2001], "scenarios.demand_cases": ["HE"]}
EIGHT = {"scenarios.count": 8, "solve.replay_gap": 0.005}
DAYS = {"aggregation": {"method": "adaptive", "periods": 12, "zones": 6, "gas_days": "representative", "rounds": 2}}
SEEN = EIGHT | DAYS | {"scenarios.weather_years": [2001, 2002, 2003, 2004]}
UNSEEN = EIGHT | {"scenarios.weather_years": [2005, 2007, 2009, 2011], "seed": 1}
COLD_WEEK = {"probability": 0.4, "duration_days": [5, 9], "cold_share": 0.03}
HAZARDS = {
    "pipelines": {"targets": ["* NY gas supply"], "depth": [0.5, 0.9], **COLD_WEEK},
    "terminal": {"targets": ["Essex MA gas supply"], **COLD_WEEK},
}
DISRUPTIONS = {f"scenarios.disruptions.{name}.{key}": each[key] for name, each in HAZARDS.items() for key in each}
PLANS = {
    "blind": SEEN | {"risk.weight": 0},
    "neutral": SEEN | DISRUPTIONS | {"risk.weight": 0},
    "cautious": SEEN | DISRUPTIONS | {"risk.weight": 0.5},
}


def study():
    return imported("jpong", "jpong")


def show(title, name, run):
    outcomes, money = pd.read_csv(OUT / name / "outcomes.csv"), [run.summary[key] for key in ("expected", "cvar")]
    mean = outcomes["probability"] @ outcomes.select_dtypes("number")
    money.insert(0, mean["investment_cost"] + mean["fixed_cost"])
    unserved = (f"{mean[column] / 1e3:,.0f}" for column in ("unserved_mwh", "unserved_gas_mmbtu"))
    row(title, run.cost, *(f"{each / 1e9:.2f}" for each in money), *unserved, f"{outcomes['replay_gap'].max():.1%}")


def cautious():
    show(
        "CVaR, on its own scenarios",
        "gas-cautious",
        scengep("gas-cautious", "run", study(), keys=PLANS["cautious"], ranks=2),
    )


def plan(name):
    """What `scengep run` would plan. Its replay on the scenarios that it has seen is of no use here, and is spared."""
    inputs = load(study(), PLANS[name]).inputs
    expansion = inputs.expansion
    builds = expansion.builds_of(
        expansion.plans(solve_periods(inputs, choose_reduction(inputs, Control()), Control()).decisions)[0]
    )
    (OUT / f"gas-{name}").mkdir(exist_ok=True)
    plan_table(expansion.horizon, builds, 0, None, 0).to_csv(OUT / f"gas-{name}" / "plan.csv", index=False)


def unseen(name):
    file, keys = OUT / f"gas-{name}" / "plan.csv", UNSEEN | DISRUPTIONS
    run = scengep(f"gas-{name}-unseen", "evaluate", study(), "--plan", file, keys=keys)
    show(f"{name}, unseen", f"gas-{name}-unseen", run)


def goal(percent):
    """The study's own cap is the 80% goal. Units are left fractional, so that rounding does not blur the steps."""
    keys = ONE_YEAR | {"model.co2_cap_scale": (100 - percent) / 20, "model.whole_units": False, "solve.gap": 0.02}
    run = scengep(name := f"gas-goal-{percent}", "run", study(), keys=keys | {"aggregation.method": "none"})
    outcome, built = pd.read_csv(OUT / name / "outcomes.csv").iloc[0], pd.read_csv(OUT / name / "plan.csv")
    gigawatts = built.groupby("technology")["built_mw"].sum() / 1e3
    price = pd.read_csv(OUT / name / "policies.csv").query("kind == 'co2_caps'")["shadow_price"].iloc[0]
    row(
        *(f"{percent}%", *run.cells[2:], f"{price:.0f}"),
        *(
            f"{outcome[column] / 1e6:.1f}"
            for column in ("power_emissions_t", "gas_emissions_t", "captured_t", "renewable_gas_mmbtu")
        ),
        f"{gigawatts.filter(like='wind').sum():.1f}",
    )


def goals():
    amounts = "Power, Mt", "Gas, Mt", "Captured, Mt", "Renewable gas, million MMBtu", "New wind, GW"
    with table("goals", "Goal", *PROVED[2:], "CO2 price, $/t", *amounts):
        for percent in (70, 80, 90):
            goal(percent)


SECTIONS = named(goals, cautious)
SECTIONS |= {name: partial(plan, name) for name in ("neutral", "blind")}
SECTIONS |= {f"unseen-{name}": partial(unseen, name) for name in PLANS}

if __name__ == "__main__":
    run_sections(SECTIONS)
