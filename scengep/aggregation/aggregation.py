"""An aggregation as a value: which periods stand for the year, and which zones are merged."""

import json
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from itertools import pairwise
from math import inf
from pathlib import Path
from typing import Any

import numpy as np

from scengep.errors import InputError, Problem
from scengep.files.atomic import atomic_file
from scengep.values import Floats

FORMAT_VERSION = 2  # which added `steps`


@dataclass(frozen=True)
class Selection:
    """The representatives of one scenario's year. Periods are numbered from 0, in the order of the year."""

    stand_ins: tuple[int, ...]  # for each period, the period that stands for it; a representative stands for itself
    extremes: tuple[int, ...] = ()  # representatives that were kept because they are hard or disrupted
    weights: tuple[float, ...] = ()  # relative hours of each of `representatives`; empty: those of its periods

    def __post_init__(self) -> None:
        for name, kind in (("stand_ins", int), ("extremes", int), ("weights", float)):
            object.__setattr__(self, name, tuple(map(kind, getattr(self, name))))
        for period in self.representatives:
            if not 0 <= period < len(self.stand_ins) or self.stand_ins[period] != period:
                raise InputError(Problem(f"period {period} stands for others, so it must exist and stand for itself"))
        if self.weights and (
            len(self.weights) != len(self.representatives) or not all(0 < weight < inf for weight in self.weights)
        ):
            raise InputError(Problem("there must be one positive weight for each representative period"))

    @property
    def representatives(self) -> tuple[int, ...]:
        """In the order of the year, which is also the order of a reduced timeline's cycles."""
        return tuple(sorted(set(self.stand_ins)))

    @property
    def positions(self) -> np.ndarray:
        """For each period, the position of its stand-in among `representatives`."""
        return np.searchsorted(self.representatives, self.stand_ins)

    @property
    def is_complete(self) -> bool:
        return len(self.representatives) == len(self.stand_ins) and not self.weights

    def hours(self, period_hours: Floats) -> Floats:
        """The hours that each representative stands for, given each period's. The total never changes."""
        if self.weights:
            return np.array(self.weights) * period_hours.sum() / sum(self.weights)
        return np.bincount(self.positions, period_hours).astype(float)


@dataclass(frozen=True)
class Aggregation:
    """Every method returns one of these. It holds no series, so it can be applied to any year of the same shape."""

    boundaries: tuple[int, ...]  # the first step of each period, then the number of steps
    selections: tuple[Selection, ...]  # one for each scenario, or one for all
    zone_clusters: Mapping[str, str]  # every zone's cluster, by name
    segments: int | None = None
    merge_tolerance: float = 0.05
    notes: tuple[str, ...] = field(default=(), compare=False)
    gas_days: str = "all"  # or "representative"
    steps: tuple[tuple[int, ...], ...] = ()  # in place of periods: the first step of each merged one, as `selections`

    def __post_init__(self) -> None:
        if self.boundaries[:1] != (0,) or not all(self.periods):
            raise InputError(Problem("the boundaries of the periods must rise from step 0"))
        if not self.selections or any(len(each.stand_ins) != len(self.periods) for each in self.selections):
            raise InputError(Problem(f"every selection must name a stand-in for each of {len(self.periods)} periods"))
        if self.segments is not None and self.segments < 1:
            raise InputError(Problem("a period needs at least one segment"))
        if self.steps and (self.drops_periods or self.segments):
            raise InputError(Problem("merged steps cannot go with representative periods or segments"))
        for firsts in self.steps:
            if firsts[:1] != (0,) or any(one >= other for one, other in pairwise((*firsts, self.boundaries[-1]))):
                raise InputError(Problem("the merged steps must rise from step 0, and lie within the year"))

    @property
    def periods(self) -> tuple[range, ...]:
        return tuple(range(start, stop) for start, stop in pairwise(self.boundaries))

    @property
    def drops_periods(self) -> bool:
        return not all(selection.is_complete for selection in self.selections)

    @property
    def merges_zones(self) -> bool:
        return len(set(self.zone_clusters.values())) < len(self.zone_clusters)

    @property
    def reduces(self) -> bool:
        return self.drops_periods or self.merges_zones or self.segments is not None or self.merges_steps

    @property
    def merges_steps(self) -> bool:
        return any(len(firsts) < self.boundaries[-1] for firsts in self.steps)

    @property
    def scenario_count(self) -> int:
        """1 if it suits any number of scenarios."""
        return max(len(self.selections), len(self.steps))

    def firsts(self, scenario: int) -> tuple[int, ...]:
        return self.steps[scenario if len(self.steps) > 1 else 0]

    def selection(self, scenario: int) -> Selection:
        return self.selections[scenario if len(self.selections) > 1 else 0]

    def save(self, path: Path | str) -> None:
        content = {"format_version": FORMAT_VERSION, **asdict(self)}
        with atomic_file(Path(path)) as temporary:
            temporary.write_text(json.dumps(content) + "\n", encoding="utf-8")

    @classmethod
    def of(cls, content: Mapping[str, Any]) -> "Aggregation":
        """From what JSON makes of its fields."""
        return cls(
            tuple(map(int, content["boundaries"])),
            tuple(Selection(**selection) for selection in content["selections"]),
            {zone: str(cluster) for zone, cluster in content["zone_clusters"].items()},
            None if content["segments"] is None else int(content["segments"]),
            float(content["merge_tolerance"]),
            tuple(map(str, content["notes"])),
            str(content["gas_days"]),
            tuple(tuple(map(int, firsts)) for firsts in content["steps"]),
        )

    @classmethod
    def load(cls, path: Path | str) -> "Aggregation":
        remedy = "Name a file written by `scengep aggregate`."
        try:
            content = json.loads(Path(path).read_text(encoding="utf-8"))
            if (version := content["format_version"]) not in (1, FORMAT_VERSION):
                raise InputError(
                    Problem(f"its format_version is {version}, and this scengep reads up to {FORMAT_VERSION}")
                )
            return cls.of(content if version > 1 else content | {"steps": ()})
        except InputError as error:
            raise InputError(Problem(str(error), str(path), remedy=remedy)) from None
        except OSError as error:
            raise InputError(Problem(f"cannot be read ({error.strerror})", str(path), remedy=remedy)) from None
        except (AttributeError, KeyError, TypeError, ValueError, OverflowError, RecursionError):
            raise InputError(Problem("is not a saved aggregation", str(path), remedy=remedy)) from None


def name_clusters(zones: Sequence[str], labels: Iterable[Hashable]) -> dict[str, str]:
    """`zone_clusters` from any labels. A cluster is named after its first zone: "Boston+2" has two more."""
    members: dict[Hashable, list[str]] = {}
    for zone, label in zip(zones, labels, strict=True):
        members.setdefault(label, []).append(zone)
    clusters: dict[str, str] = {}
    for first, *others in members.values():
        name = f"{first}+{len(others)}" if others else first
        while others and (name in zones or name in clusters.values()):
            name += "+"
        clusters |= dict.fromkeys((first, *others), name)
    return {zone: clusters[zone] for zone in zones}
