"""Supply disruptions: when they strike, how long they last and how deep they go."""

from collections.abc import Mapping, Sequence
from math import ceil

import numpy as np

from scengep.scenarios.options import Hazard
from scengep.scenarios.sampling import Sampler
from scengep.scenarios.scenario_set import Disruption
from scengep.scenarios.setting import FUEL, Findings, Setting, Weather
from scengep.values import Floats, Ints


def resolve_hazards(hazards: Mapping[str, Hazard], setting: Setting, findings: Findings) -> dict[str, Hazard]:
    """The hazards with their targets spelt out, one asset or fuel each."""
    resolved = {}
    for name, hazard in hazards.items():
        key = f"disruptions.{name}"
        found = (_targets(pattern, setting, findings, f"{key}.targets") for pattern in hazard.targets)
        resolved[name] = hazard.model_copy(update={"targets": tuple(dict.fromkeys(t for ts in found for t in ts))})
        if hazard.onset_year and not _open_years(hazard, setting).any():
            findings.refuse(f"{key}.onset_year", "none of these years is in the horizon")
        if hazard.cold_share and not setting.daily_load:
            findings.refuse(f"{key}.cold_share", "only a system study has cold days", "Use `onset_day`.")
        if hazard.onset_day and (
            max(hazard.onset_day) > len(setting.day_starts) + 1 or not _onsets(hazard, setting).size
        ):
            findings.refuse(f"{key}.onset_day", f"this is outside the year, of {setting.year_hours / 24:g} days")
            resolved[name] = resolved[name].model_copy(update={"onset_day": None})
    return resolved


def _targets(pattern: str, setting: Setting, findings: Findings, key: str) -> Sequence[str]:
    if "*" in pattern:
        same_kind = [target for target in setting.targets if target.startswith(FUEL) == pattern.startswith(FUEL)]
        return findings.match(pattern, same_kind, key, "asset or fuel")
    if pattern in setting.targets:
        if FUEL + pattern in setting.targets:
            findings.notes.append(f"The target '{pattern}' is taken as the asset. The fuel is '{FUEL}{pattern}'.")
        return [pattern]
    if FUEL + pattern in setting.targets:
        return [FUEL + pattern]
    if pattern in setting.target_groups:
        return setting.target_groups[pattern]
    return findings.match(pattern, setting.targets, key, "asset, fuel or technology that can be disrupted")


def _open_years(hazard: Hazard, setting: Setting) -> np.ndarray:
    first, last = hazard.onset_year or (-np.inf, np.inf)
    return np.array([first <= year <= last for year in setting.years] or [True])


def _onsets(hazard: Hazard, setting: Setting) -> Ints:
    """The days of the year, from 0, on which it can begin."""
    days = len(setting.day_starts)
    first, last = hazard.onset_day or (1, days)
    onsets = (first - 1 + np.arange(min(last - first + 1 if first <= last else days - first + 1 + last, days))) % days
    return onsets[~np.isnan(setting.day_starts[onsets])]


def _onset_hour(hazard: Hazard, setting: Setting, weather: Weather, duration_days: float, uniform: float) -> float:
    """Hours from the first step to the start of a day. The least `uniform` gives the earliest or the coldest."""
    onsets, days = _onsets(hazard, setting), len(setting.day_starts)
    if hazard.cold_share and setting.daily_load:
        loads = setting.daily_load(weather)[(onsets[:, None] + np.arange(min(ceil(duration_days), days))) % days]
        onsets = onsets[np.argsort(-loads.sum(axis=1), kind="stable")[: ceil(hazard.cold_share * len(onsets))]]
    return float(setting.day_starts[onsets[min(int(uniform * len(onsets)), len(onsets) - 1)]])


def draw_disruptions(
    hazards: Mapping[str, Hazard], setting: Setting, sampler: Sampler, weathers: Sequence[Weather]
) -> tuple[tuple[Disruption, ...], ...]:
    struck: list[list[Disruption]] = [[] for _ in range(sampler.count)]
    for name, hazard in hazards.items():
        is_open = _open_years(hazard, setting)
        groups = {"": hazard.targets} if hazard.together else {target: (target,) for target in hazard.targets}
        for group, targets in groups.items():
            chance, onset, duration, depth = (
                sampler.uniform(f"disruption {name}/{group}/{part}", len(is_open))
                for part in ("chance", "onset", "duration", "depth")
            )
            days, depth = np.interp(duration, (0, 1), hazard.duration_days), np.interp(depth, (0, 1), hazard.depth)
            for scenario, year in np.argwhere((chance < hazard.probability) & is_open).tolist():
                hit = scenario, year
                hour = _onset_hour(hazard, setting, weathers[scenario], days[hit], onset[hit])
                event = float(year * setting.year_hours + hour), float(24 * days[hit]), float(depth[hit])
                struck[scenario] += (Disruption(target, *event) for target in targets)
    return tuple(map(tuple, struck))


def worst_case(hazard: Hazard, setting: Setting, weather: Weather) -> list[Disruption]:
    """One strike at the earliest or coldest onset, with the longest duration and the greatest depth."""
    hour = _onset_hour(hazard, setting, weather, hazard.duration_days[1], 0.0)
    start = _open_years(hazard, setting).argmax() * setting.year_hours + hour
    return [Disruption(name, float(start), 24 * hazard.duration_days[1], hazard.depth[1]) for name in hazard.targets]


def covered_share(start_hour: Floats | float, hours: Floats | float, edges: Floats) -> Floats:
    """The share of each step between `edges` that a span covers. A column of spans gives a row each."""
    return np.diff(np.clip(edges, start_hour, start_hour + hours)) / np.maximum(np.diff(edges), 1e-12)
