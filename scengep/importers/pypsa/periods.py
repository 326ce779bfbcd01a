"""A network's snapshots as the steps of a year, and its investment periods as the years of a pathway."""

from typing import Any

import numpy as np
import pandas as pd

from scengep.case.case import Timeline
from scengep.errors import InputError, Problem
from scengep.files.spelling import listing
from scengep.values import Floats

_WEIGHTINGS = {"step": "stores", "weight": "objective", "policy": "generators"}


class Periods:
    """A network without periods has one. Arrays run over all snapshots; a shorter period is filled with empty steps."""

    def __init__(self, network: Any) -> None:
        self.years = [int(each) for each in network.periods] if network.has_investment_periods else []
        snapshots, weightings = network.snapshots, network.snapshot_weightings
        self.of_snapshot = np.zeros(len(snapshots), np.intp)
        self.weights, self.spans = np.ones((2, 1))  # of each period: in the objective, and in years
        if self.years:
            self.of_snapshot = np.searchsorted(self.years, snapshots.get_level_values("period"))
            periods = network.investment_period_weightings.loc[self.years]
            self.weights, self.spans = (periods[name].to_numpy(float) for name in ("objective", "years"))
        self.step_hours, self.weight_hours, self.policy_hours = (
            weightings[name].to_numpy(float)[:, None] for name in _WEIGHTINGS.values()
        )
        self.counts = np.bincount(self.of_snapshot)
        self.lasts = np.cumsum(self.counts) - 1
        self.firsts, self.steps = self.lasts + 1 - self.counts, int(self.counts.max())
        self._check(snapshots)
        longest = snapshots[self.of_snapshot == self.counts.argmax()]
        self.labels = [_label(each[1] if self.years else each) for each in longest]

    def __len__(self) -> int:
        return len(self.counts)

    def _check(self, snapshots: Any) -> None:
        hours = np.hstack([self.step_hours, self.weight_hours, self.policy_hours])
        if len(faulty := snapshots[~(np.isfinite(hours) & (hours >= 0)).all(axis=1)]):
            message = f"the weightings of these snapshots are negative or missing: {listing(map(str, faulty))}"
            raise InputError(Problem(message, remedy="Mend n.snapshot_weightings."))
        if (np.diff(self.of_snapshot) < 0).any() or self.years != sorted(self.years):
            raise InputError(Problem("the investment periods are not in rising order", remedy="Sort the snapshots."))
        if not ((self.weights > 0).all() and (self.spans > 0).all()):
            message = "the weightings of investment periods must be above 0"
            raise InputError(Problem(message, remedy="Mend n.investment_period_weightings."))

    @property
    def even_hours(self) -> float | None:
        """The length of a step, if all have the same."""
        is_even = np.ptp(self.step_hours) == 0 and np.ptp(self.counts) == 0 and self.step_hours.all()
        return float(self.step_hours[0, 0]) if is_even else None

    def by_snapshot(self, values: Any) -> Floats:
        """A column, from a value for each period."""
        return np.asarray(values, float)[self.of_snapshot, None]

    def marks(self, snapshots: Any) -> Floats:
        """A column that is 1 at these positions."""
        return np.isin(np.arange(len(self.of_snapshot)), snapshots)[:, None].astype(float)

    def split(self, values: Floats, fills_zeros: bool = False) -> list[Floats]:
        """Each period's rows. Empty steps repeat the last snapshot, so whatever runs then can run on."""
        mode: Any = "constant" if fills_zeros else "edge"
        parts = np.split(values, self.firsts[1:])
        return [np.pad(part, ((0, self.steps - len(part)), (0, 0)), mode) for part in parts]

    def timeline(self) -> tuple[Timeline, list[dict[str, Floats]]]:
        """The most hours that a step has in any period, and each period's factors on them."""
        hours = [np.hstack(self.split(each, True)) for each in (self.step_hours, self.weight_hours, self.policy_hours)]
        step, weight, policy = longest = [each.max(axis=1) for each in hours]
        factors = [
            np.divide(each, most[:, None], out=np.ones(each.shape), where=most[:, None] > 0)
            for each, most in zip(hours, longest, strict=True)
        ]
        by_period = [
            {f"{name}_factor": each[:, [period]] for name, each in zip(_WEIGHTINGS, factors, strict=True)}
            for period in range(len(self))
        ]
        return Timeline(step, weight, policy, (range(self.steps),)), by_period


def _label(snapshot: Any) -> str:
    is_plain_time = isinstance(snapshot, pd.Timestamp) and not snapshot.tz
    return str(snapshot).removesuffix(":00") if is_plain_time else str(snapshot)
