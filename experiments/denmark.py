"""The Danish investor's tables and figures, and timings of whole processes. Writes to experiments/out/.

Usage: python experiments/denmark.py [reproduce] [exact] [hedging] [benders]
The cases on `draws.csv` need SCENGEP_DATA; without it they use the starter's generated draws.
"""

import sys
from pathlib import Path

import pandas as pd
import plotly.express as px
import timing

import scengep
from scengep.files.tables import write_table

STARTER = Path(scengep.__file__).parent / "examples" / "denmark"
OUT = timing.OUT / "denmark"
DRAWS = timing.DATA / "denmark" / "draws.csv"
GIVEN = {"scenarios.file": DRAWS} if DRAWS.exists() else {}


def reproduce() -> None:
    """Each case's report holds its figures: price fan, capture factors, profits, capacity, generation and budget."""
    published = {"model.mix.fixed_cost": "per_technology", "model.mix.max_energy_mwh": 1e6}
    cases = {
        "model-1-published": {"model.formulation": 1, **published},
        "model-1": {"model.formulation": 1},
        "model-2": {"model.formulation": 2},
        "model-3": GIVEN | {"analysis.frontier": [0, 0.25, 0.5, 0.75, 0.95]},
        "model-3-cautious": GIVEN | {"risk.weight": 0.5},
    }
    rows, mixes = [], []
    for name, keys in cases.items():
        result = scengep.run(scengep.load(STARTER, keys), OUT / name, overwrite=True)
        final = result.plan[result.plan.year == result.plan.year.max()]
        row = {"case": name, **{key: result.summary[key] for key in ("objective", "expected", "cvar")}}
        row["capacity_mw"] = final.capacity_mw.sum()
        if (cash := result.tables.get("cash")) is not None:
            row["last_opening_budget"] = cash[cash.year == cash.year.max()].opening_budget.mean()
        rows.append(row)
        mixes.append(final.assign(case=name, share=final.capacity_mw / row["capacity_mw"]))
    write_table(table := pd.DataFrame(rows), OUT / "results.csv")
    figure = px.bar(pd.concat(mixes), x="case", y="share", color="asset", title="Share of final capacity")
    figure.write_html(OUT / "mix.html")
    print(f"Draws: {DRAWS.name if GIVEN else 'generated'}\n{table.to_string(index=False)}")


def show(title, run):
    timing.row(title, run.cost, run.bounds, run.summary.get("infeasible_share", ""))


def exact() -> None:
    show("100 draws", timing.scengep("denmark-100", "run", STARTER, keys=GIVEN))
    plan, keys = timing.OUT / "denmark-100" / "plan.csv", {"scenarios.count": 10_000, "seed": 1}
    show(
        "That plan on 10,000 fresh draws",
        timing.scengep("denmark-fresh", "evaluate", STARTER, "--plan", plan, keys=keys),
    )


def hedging() -> None:
    for weight in (0.0, 0.5):
        keys = GIVEN | {"risk.weight": weight, "solve.method": "ph", "solve.gap": 0.005}
        show(
            f"Hedging on 2 ranks, risk weight {weight}",
            timing.scengep("denmark-ph", "run", STARTER, keys=keys, ranks=2),
        )


def benders() -> None:
    keys = {"scenarios.count": 1000, "solve.method": "benders"}
    show("1,000 draws by Benders", timing.scengep("denmark-1000", "run", STARTER, keys=keys))


SECTIONS = {each.__name__: each for each in (reproduce, exact, hedging, benders)}

if __name__ == "__main__":
    for section in sys.argv[1:] or SECTIONS:
        SECTIONS[section]()
