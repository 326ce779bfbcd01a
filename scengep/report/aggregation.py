"""How the reduced model saw the year."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from scengep.report.blocks import (
    BLUE,
    RED,
    Block,
    Money,
    chart,
    labels,
    line,
    listing,
    renamed,
)
from scengep.result_tables import Tables, has

_MOST_SCENARIOS = 3


def aggregation(tables: Tables) -> Iterator[Block]:
    if has(tables, "steps"):
        yield _steps(tables["steps"])
    if has(tables, "periods", "first_step", "period_weight", "extreme"):
        periods, traces = tables["periods"], []
        for extreme, name, colour in ((False, "Typical", BLUE), (True, "Extreme", RED)):
            chosen = periods[periods["extreme"].astype(bool) == extreme]
            style = {"mode": "markers", "marker": {"color": colour, "size": 8, "opacity": 0.6}}
            texts = labels(f"{row.scenario}: {row.time} of {row.source_scenario}" for row in chosen.itertuples())
            traces.append(line(chosen["first_step"], chosen["period_weight"], name, text=texts, **style))
        axes = "First step of the period", "Weight (times it counts in a year)"
        yield chart("Chosen periods", traces, *axes, "Of all scenarios.", yaxis={"rangemode": "tozero"})


def _steps(steps: pd.DataFrame) -> Block:
    scenarios, traces = steps["scenario"].unique(), []
    for name in scenarios[:_MOST_SCENARIOS]:
        hours = steps.loc[steps["scenario"] == name, "hours"]
        counts = np.bincount(((hours.cumsum() - hours) // 168).astype(int))[: max(int(hours.sum() // 168), 1)]
        traces.append(line(np.arange(1, len(counts) + 1), counts, name, mode="lines+markers", marker={"size": 3}))
    caption = "Steps are short where prices and net load change together."
    caption += f" The first {_MOST_SCENARIOS} scenarios." * (len(scenarios) > _MOST_SCENARIOS)
    return chart(
        "Merged steps", traces, "Week of the year", "Steps in the week", caption, yaxis={"rangemode": "tozero"}
    )


def adaptation(tables: Tables, money: Money) -> Iterator[Block]:
    if has(tables, "adaptive_rounds"):
        headings = {"claimed_cost": f"Claimed ({money.unit})", "estimated_cost": f"Estimated in full ({money.unit})"}
        rounds = tables["adaptive_rounds"].set_index("round").rename_axis("Round")
        frame = (rounds[list(headings)] / money.scale).rename(columns=headings)
        frame["Plan"] = np.where(rounds["kept"], "kept", "")
        caption = "The estimate is one pass over the year, which charges a broken hard limit as lost load."
        yield listing("Rounds of adaptive aggregation", frame.reset_index(), caption, wide=False)
    if has(tables, "rounds"):
        rounds = tables["rounds"]
        headings = {"claimed_cost": "Claimed", "bound": "Bound", "replayed_cost": "Replayed"}
        frame = renamed(rounds, {"round": "Round", "steps": "Steps"})
        frame = frame.join(renamed(rounds[list(headings)].astype(float) / money.scale, headings))
        frame["Plan"] = np.select([rounds["kept"], ~rounds["keeps_limits"]], ["kept", "short"], "")
        caption = f"In {money.unit}. A plan that is short of a hard limit was replayed with that limit at a price."
        yield listing("Rounds on the reduced model", frame, caption, wide=False)
