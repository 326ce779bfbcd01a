"""Cutting a year into periods, and laying periods side by side so that they can be compared."""

from dataclasses import dataclass
from functools import cached_property
from math import ceil

import numpy as np

from scengep.case.case import Timeline
from scengep.values import Floats, Ints

_MOST_SLOTS = 336


@dataclass(frozen=True)
class Cut:
    """A timeline and the boundaries of its periods."""

    timeline: Timeline
    boundaries: tuple[int, ...]

    def __len__(self) -> int:
        return len(self.boundaries) - 1

    def totals(self, per_step: np.ndarray) -> Floats:
        """Sums over each period, along the first axis."""
        return np.add.reduceat(per_step, self.boundaries[:-1], axis=0, dtype=float)

    def means(self, values: Floats, weights: Floats) -> Floats:
        """Of steps x columns. Taken from each period's first value, so that a constant comes back to the last digit."""
        first = values[list(self.boundaries[:-1])]
        offsets = values - np.repeat(first, np.diff(self.boundaries), axis=0)
        return first + self.totals(offsets * weights[:, None]) / self.totals(weights)[:, None]

    def peaks(self, per_step: Floats) -> Floats:
        return np.maximum.reduceat(per_step, self.boundaries[:-1])

    @cached_property
    def hours(self) -> Floats:
        return self.totals(self.timeline.step_hours)

    @cached_property
    def weight_hours(self) -> Floats:
        return self.totals(self.timeline.weight_hours)

    @cached_property
    def is_whole(self) -> np.ndarray:
        """False for the remainder of a year or cycle, which is too short to stand for other periods."""
        return self.hours > 0.75 * self.hours.max()

    @cached_property
    def slots(self) -> Ints:
        """Periods x slots: the step in force at evenly spaced moments. A short period repeats itself."""
        count = min(int(np.diff(self.boundaries).max()), _MOST_SLOTS)
        moments = (np.arange(count) + 0.5) * self.hours.max() / count
        starts = np.cumsum(self.hours) - self.hours
        return np.searchsorted(np.cumsum(self.timeline.step_hours), starts[:, None] + moments % self.hours[:, None])

    def stack(self, values: np.ndarray) -> np.ndarray:
        """Steps x ... becomes periods x ... x slots."""
        return np.moveaxis(values[self.slots], 1, -1)


def cut_timeline(timeline: Timeline, period_hours: float) -> Cut:
    """The last period of each cycle may be short."""
    return Cut(timeline, timeline.boundaries(period_hours))


def splits_steps(timeline: Timeline, period_hours: float) -> bool:
    """Whether all steps have one length, and a period is no whole number of them."""
    steps = period_hours / timeline.step_hours[0]
    return bool(np.allclose(timeline.step_hours, timeline.step_hours[0]) and ceil(steps - 1e-6) - steps > 1e-6)
