"""The Danish investor's tables and figures, and timings of whole processes. Writes to experiments/out/.

Usage: python experiments/denmark.py [reproduce] [methods]
The cases on `draws.csv` need SCENGEP_DATA; without it they use the starter's generated draws.
"""

from pathlib import Path

import pandas as pd
import plotly.express as px
import timing
from tables import named, row, run_sections, table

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
        figures = {"case": name, **{key: result.summary[key] for key in ("objective", "expected", "cvar")}}
        figures["capacity_mw"] = final.capacity_mw.sum()
        if (cash := result.tables.get("cash")) is not None:
            figures["last_opening_budget"] = cash[cash.year == cash.year.max()].opening_budget.mean()
        rows.append(figures)
        mixes.append(final.assign(case=name, share=final.capacity_mw / figures["capacity_mw"]))
    write_table(results := pd.DataFrame(rows), OUT / "results.csv")
    figure = px.bar(pd.concat(mixes), x="case", y="share", color="asset", title="Share of final capacity")
    figure.write_html(OUT / "mix.html")
    print(f"Draws: {DRAWS.name if GIVEN else 'generated'}\n{results.to_string(index=False)}")


def show(title, run):
    row(
        title,
        run.time,
        *("" if run.summary[key] is None else f"{run.summary[key]:.2f}" for key in ("objective", "bound")),
    )


@table("denmark", "Run", "Time", "Objective, MEUR", "Bound")
def methods() -> None:
    show("100 draws, as the extensive form", timing.scengep("denmark-100", "run", STARTER, keys=GIVEN))
    plan, keys = timing.OUT / "denmark-100" / "plan.csv", {"scenarios.count": 10_000, "seed": 1}
    run = timing.scengep("denmark-fresh", "evaluate", STARTER, "--plan", plan, keys=keys)
    show(f"That plan on 10,000 fresh draws, of which {run.summary['infeasible_share']:.1%} break the budget", run)
    for weight in (0, 0.5):
        keys = GIVEN | {"risk.weight": weight, "solve.method": "ph", "solve.gap": 0.005}
        run = timing.scengep("denmark-ph", "run", STARTER, keys=keys, ranks=2)
        show(f"100 draws by hedging on 2 ranks, to 0.5%, with a risk weight of {weight}", run)
    keys = {"scenarios.count": 1000, "solve.method": "benders"}
    show("1,000 generated draws by Benders, to 0.1%", timing.scengep("denmark-1000", "run", STARTER, keys=keys))


if __name__ == "__main__":
    run_sections(named(reproduce, methods))
