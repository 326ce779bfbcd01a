"""The whole pipeline on real data: learned aggregation, a plan with CVaR, and replay.

Usage: python experiments/pipelines.py [new-england] [rts-gmlc]
"""

import pandas as pd
from tables import named, row, run_sections
from timing import OUT, imported, scengep


def show(title, name, run):
    summary, outcomes = run.summary, pd.read_csv(OUT / name / "outcomes.csv")
    money = [summary[key] for key in ("surrogate_objective", "objective", "expected", "cvar")]
    unserved = f"{outcomes['probability'] @ outcomes['unserved_mwh']:,.0f} MWh"
    row(title, run.cost, *("" if each is None else f"{each / 1e9:.3f}" for each in money), unserved)


def new_england():
    """Plan on 2001-2004 in both demand cases, then meet four years that the plan has not seen."""
    study = imported("jpong", "jpong", "--power-only")
    planned = scengep("jpong-plan", "run", study, keys={"scenarios.weather_years": [2001, 2002, 2003, 2004]})
    show("JPoNG, planned on 2001-2004", "jpong-plan", planned)
    plan, unseen = OUT / "jpong-plan" / "plan.csv", {"scenarios.weather_years": [2009, 2010, 2011, 2012]}
    show(
        "That plan in 2009-2012",
        "jpong-unseen",
        scengep("jpong-unseen", "evaluate", study, "--plan", plan, keys=unseen),
    )


def rts_gmlc():
    show("RTS-GMLC, 73 buses", "rts-gmlc", scengep("rts-gmlc", "run", imported("rts-gmlc", "rts-gmlc")))


if __name__ == "__main__":
    row("Run", "Time, memory", "Claimed, bn$", "Replayed", "Mean", "CVaR", "Mean unserved")
    run_sections(named(new_england, rts_gmlc))
