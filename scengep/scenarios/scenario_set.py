"""A set of possible futures, as plain arrays that either model family can read."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from scengep.values import Floats, Ints

Ahead = tuple[int, int] | None  # a fresh path, and the stage that is about to begin on it


@dataclass(frozen=True)
class Disruption:
    """A loss of supply over a span of time, in hours from the start of the horizon."""

    target: str  # an asset, or "fuel:<name>"
    start_hour: float
    hours: float
    depth: float  # share of availability lost


@dataclass(frozen=True)
class ScenarioSet:
    """Every field has one entry per scenario, or is empty where it does not apply."""

    names: tuple[str, ...]
    probabilities: Floats
    times: tuple[str, ...] = ()  # labels of the columns of `drivers`: years, or the months of a system's year
    drivers: Mapping[str, Floats] = field(default_factory=dict)  # scenarios x times
    weather_years: tuple[str, ...] = ()
    demand_cases: tuple[str, ...] = ()
    disruptions: tuple[tuple[Disruption, ...], ...] = ()
    blocks: tuple[tuple[tuple[str, int], ...], ...] = ()  # resampled history: (weather year, first step) per block
    paths: tuple[tuple[str, ...], ...] | None = None  # tree nodes passed, the leaf left out; None: two stages
    stage_starts: Ints | None = None  # position in `times` at which each of those nodes' decisions begin
    notes: tuple[str, ...] = ()  # rules applied while making the set, which the user should know of

    def __len__(self) -> int:
        return len(self.names)
