"""An aggregation as result tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from scengep.aggregation.aggregation import Aggregation
from scengep.aggregation.time.cutting import Cut
from scengep.case.case import Case, Conditions


def aggregation_tables(
    aggregation: Aggregation, case: Case, scenario_names: Sequence[str], conditions: Sequence[Conditions] = ()
) -> dict[str, pd.DataFrame]:
    """`periods` lists the representatives; `period_map` says which of them stands for each period of the year.

    `period` counts a scenario's representatives from 0. `hours` x `period_weight` sums to the hours of the year.
    `conditions` are needed where disruptions have moved a scenario's weights.
    """
    if aggregation.steps:
        return {"steps": _steps(aggregation, case, scenario_names)}
    cut = Cut(case.timeline, aggregation.boundaries)
    firsts = np.array(aggregation.boundaries[:-1])
    periods, maps = [], []
    for scenario, name in enumerate(scenario_names):
        selection = aggregation.selection(scenario)
        timeline = conditions[scenario].timeline if conditions else case.timeline
        chosen = list(selection.representatives)
        columns = {
            "scenario": name,
            "period": range(len(chosen)),
            "source_scenario": name,
            "first_step": firsts[chosen],
            "time": [case.time_labels[step] if case.time_labels else str(step) for step in firsts[chosen]],
            "hours": cut.hours[chosen],
            "period_weight": selection.hours(cut.totals(timeline.weight_hours)) / cut.hours[chosen],
            "extreme": np.isin(chosen, selection.extremes),
        }
        periods.append(pd.DataFrame(columns))
        maps.append(pd.DataFrame({"scenario": name, "first_step": firsts, "period": selection.positions}))
    return {"periods": pd.concat(periods, ignore_index=True), "period_map": pd.concat(maps, ignore_index=True)}


def _steps(aggregation: Aggregation, case: Case, scenario_names: Sequence[str]) -> pd.DataFrame:
    frames, labels = [], np.array(case.time_labels or range(len(case.timeline))).astype(str)
    for scenario, name in enumerate(scenario_names):
        firsts = list(aggregation.firsts(scenario))
        hours = np.add.reduceat(case.timeline.step_hours, firsts)
        frames.append(pd.DataFrame({"scenario": name, "first_step": firsts, "time": labels[firsts], "hours": hours}))
    return pd.concat(frames, ignore_index=True)
