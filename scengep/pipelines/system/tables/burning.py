"""Energy that a linear model destroys by running losses both ways at once, which real plant would not do."""

from collections import defaultdict

import numpy as np

from scengep.pipelines.system.tables.scenario import ScenarioRun
from scengep.values import Floats


def burnt_mwh(run: ScenarioRun) -> Floats:
    """By asset: the losses beyond those that its net flow needs."""
    assets, burnt = run.system.assets, np.zeros(run.output.shape)
    for column, intake in zip(run.columns_of("storage"), run.intake.T, strict=True):
        data = assets[column].data
        both = np.minimum(intake, run.output[:, column])
        burnt[:, column] = both * (1 / data.discharge_efficiency - data.charge_efficiency)

    corridors, injections = defaultdict(list), iter(run.exchange.T)
    for column in run.columns_of("lines", "converters"):
        asset, flow = assets[column], run.output[:, column]
        lost = -next(injections) - next(injections)
        if [next(injections) for _ in run.system.ports[asset.name][2:]]:
            continue
        if asset.table == "lines":
            burnt[:, column] = lost - asset.data.loss_share * np.abs(flow)
        start, end = asset.zones
        if start != end:
            onward = flow if start < end else -flow
            corridors[frozenset(asset.zones)].append((column, onward, lost - burnt[:, column]))
    for links in corridors.values():  # two links between the same zones may send the same energy round
        flows = np.array([flow for _, flow, _ in links])
        onward, back = (np.maximum(sign * flows, 0.0).sum(axis=0) for sign in (1, -1))
        for column, flow, lost in links:
            burnt[:, column] += lost * np.minimum(onward, back) / np.maximum(np.where(flow > 0, onward, back), 1e-9)
    return (run.hours @ np.maximum(burnt, 0.0)).round(6)
