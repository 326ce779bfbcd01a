"""Scenarios for models that step through years: the portfolio, and a user's own."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from scengep.scenarios.disruptions import covered_share
from scengep.scenarios.generate import fresh_scenarios, study_scenarios
from scengep.scenarios.operations import without_blanks
from scengep.scenarios.options import ScenarioOptions
from scengep.scenarios.sampling import Sampler
from scengep.scenarios.scenario_set import Ahead, ScenarioSet
from scengep.scenarios.setting import Findings, Setting
from scengep.values import Floats


def yearly_scenarios(
    baselines: Mapping[str, Floats],
    years: Sequence[int],
    options: ScenarioOptions,
    seed: int,
    folder: Path,
    *,
    targets: Sequence[str] = (),
    fresh: int | None = None,
    stream: int = 0,
    ahead_of: Ahead = None,
) -> ScenarioSet:
    """Paths of every driver in `baselines`. Disruptions of `targets` are folded into `availability:<target>`.

    `fresh` asks for that many independent draws instead; each `stream` gives different ones.
    """
    paths = {name: np.broadcast_to(np.asarray(path, float), len(years)) for name, path in baselines.items()}
    if options.disruptions:
        paths |= {name: np.ones(len(years)) for target in targets if (name := f"availability:{target}") not in paths}
    setting = Setting(
        paths,
        folder,
        tuple(map(int, years)),
        targets=tuple(targets),
        demand_cases=tuple(options.demand_paths) or ("",),
    )
    findings = Findings()
    if options.bootstrap and options.bootstrap.block_days:
        findings.refuse("bootstrap.block_days", "a yearly model resamples whole years", "Use `block_years`.")
    if options.disruptions_file:
        remedy = "Put them in the `availability:` columns of `scenarios.file`."
        findings.refuse("disruptions_file", "a yearly model does not read disruptions from a table", remedy)

    def finish(scenarios: ScenarioSet) -> ScenarioSet:
        return without_blanks(_fold_disruptions(scenarios, setting))

    if fresh is not None:
        return finish(fresh_scenarios(options, setting, Sampler(seed, stream, fresh), findings, ahead_of))
    return study_scenarios(options, setting, seed, stream, findings, finish, lambda scenarios: scenarios.drivers)


def _fold_disruptions(scenarios: ScenarioSet, setting: Setting) -> ScenarioSet:
    """Lowers each year's availability by the share of the year that is disrupted, times the depth."""
    by_target: dict[str, list[tuple[float, ...]]] = {}
    for scenario, events in enumerate(scenarios.disruptions):
        for event in events:
            by_target.setdefault(event.target, []).append((scenario, event.start_hour, event.hours, event.depth))
    edges = setting.year_hours * np.arange(len(setting.years) + 1, dtype=np.float64)
    drivers = dict(scenarios.drivers)
    for target, rows in by_target.items():
        struck, start_hours, hours, depths = np.array(rows).T[:, :, None]
        availability = drivers[f"availability:{target}"] = drivers[f"availability:{target}"].copy()
        np.multiply.at(availability, struck.ravel().astype(int), 1 - depths * covered_share(start_hours, hours, edges))
    return replace(scenarios, drivers=drivers)
