"""A reduced model, written out as a study of its own or as a PyPSA network."""

from collections.abc import Hashable
from dataclasses import replace
from pathlib import Path
from textwrap import fill
from typing import Any

import numpy as np

from scengep.case.case import IS_SINGLE, MARGINS, Timeline
from scengep.case.write import write_study
from scengep.files.spelling import listing
from scengep.importers.pypsa.writing import write_network
from scengep.models.system.program import System
from scengep.pipelines.system.restate import restated_case
from scengep.study_file import StudyFile

_OWN_SERIES = {  # what only this package's reduced model has
    IS_SINGLE: "Merged steps are written as ordinary steps, so the optimum is not a proved bound on the full year's.",
    MARGINS: "The margins that the reduced model keeps on its yearly limits are left out: the limits are the study's.",
}


def write_reduced_study(system: System, settings: StudyFile, folder: Path) -> list[str]:
    """Write `folder/study`, whose weather years are the scenarios, and return notes for the user.

    Scenarios with different timelines go to `study-1`, `study-2` and so on. A study's comment holds its notes too.
    """
    notes: list[str] = []
    for name, group, shared in _parts(system, "study"):
        case, own = restated_case(group)
        lines = (fill(note, 116, initial_indent="- ", subsequent_indent="  ") for note in (*shared, *own))
        comment = "\n".join(["A reduced study, written by `scengep aggregate`.", *lines])
        write_study(case, _sections(group, settings), folder / name, comment)
        notes += [*shared, *own]
    return list(dict.fromkeys(notes))


def write_reduced_networks(system: System, settings: StudyFile, folder: Path) -> list[str]:
    """Write `folder/network.nc`, with the scenarios as PyPSA's own, and return notes for the user.

    Scenarios with different timelines go to `network-1.nc`, `network-2.nc` and so on. A network's `meta` holds its
    `notes` too, the `cost_constant` to add to PyPSA's objective, and the study's CVaR as a `risk_preference`, which
    PyPSA's files have no place for. Raises `InputError` if PyPSA is not installed.
    """
    notes: list[str] = []
    for name, group, shared in _parts(system, "network", ".nc"):
        notes += [*shared, *write_network(group, settings.risk, folder / name, settings.name, shared)]
    return list(dict.fromkeys(notes))


def _parts(system: System, stem: str, suffix: str = "") -> list[tuple[str, System, list[str]]]:
    """For each group of scenarios with one timeline: its file's name, its system, and the notes of either format."""
    groups = _groups(system)
    notes = [note for key, note in _OWN_SERIES.items() if key in groups[0][0].conditions[0].series]
    if len(groups) == 1:
        return [(stem + suffix, groups[0][0], notes)]
    names = [f"{stem}-{number}{suffix}" for number in range(1, len(groups) + 1)]
    apart = (
        f"Scenarios with different steps or weights cannot share a {stem}, so there are {len(groups)}. Each plans for"
        " its own scenarios alone. `aggregation.shared = true` gives all scenarios the same periods and weights."
    )
    return [
        (name, group, [apart, *notes, f"{name} holds {listing(group.names)}: {share:.1%} of the probability."])
        for name, (group, share) in zip(names, groups, strict=True)
    ]


def _groups(system: System) -> list[tuple[System, float]]:
    """The scenarios of each timeline as a system of their own, and the probability that they had together."""
    conditions = [replace(each, timeline=_essential(system, each.timeline)) for each in system.conditions]
    places: dict[Hashable, list[int]] = {}
    for place, each in enumerate(conditions):
        places.setdefault(_identity(each.timeline), []).append(place)

    def group(members: list[int]) -> tuple[System, float]:
        shares = system.probabilities[members]
        probabilities = shares / shares.sum() if shares.any() else np.full(len(members), 1 / len(members))
        names, own = tuple(system.names[it] for it in members), [conditions[it] for it in members]
        return replace(system, conditions=own, names=names, probabilities=probabilities), float(shares.sum())

    return [group(members) for members in places.values()]


def _essential(system: System, timeline: Timeline) -> Timeline:
    """A calendar that no storage follows must not keep scenarios apart."""
    return replace(timeline, calendar=system.whole_shape(timeline).calendar)


def _identity(timeline: Timeline) -> Hashable:
    hours = np.concatenate([timeline.step_hours, timeline.weight_hours, timeline.policy_hours])
    return hours.round(9).tobytes(), timeline.cycles, timeline.calendar


def _sections(system: System, settings: StudyFile) -> dict[str, Any]:
    """Scales on demand and on caps are already in the tables."""
    year = getattr(settings.model, "year", None)
    return ({"name": settings.name} if settings.name else {}) | {
        "model": {"kind": "system", "whole_units": system.whole_units} | ({} if year is None else {"year": year}),
        "scenarios": {"weather_probabilities": dict(zip(system.names, system.probabilities.tolist(), strict=True))},
        "risk": settings.risk.model_dump(),
        "aggregation": {"method": "none"},
    }
