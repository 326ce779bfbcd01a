"""Contracts that hedge the price. Each is signed at the start, for some MW, and is settled in cash every year."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from scengep.values import Floats

PAY_AS_PRODUCED, BASELOAD, CFD = KINDS = ("pay as produced", "baseload", "cfd")


@dataclass(frozen=True)
class Contracts:
    table: pd.DataFrame  # by name, with every column of the schema
    technologies: Sequence[str]
    years: Sequence[int]

    def __len__(self) -> int:
        return len(self.table)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.table.index)

    @cached_property
    def in_force(self) -> Floats:
        """Contracts x years: 1 within the term."""
        firsts, terms = (self.table[name].to_numpy(float)[:, None] for name in ("first_year", "term_years"))
        age = np.array(self.years) - np.where(np.isnan(firsts), self.years[0], firsts)
        return 1.0 * ((age >= 0) & (age < terms))

    @cached_property
    def plants(self) -> Floats:
        """Contracts x technologies: 1 for the one whose output it covers. Baseload has none."""
        return 1.0 * (self.table["technology"].to_numpy(object)[:, None] == np.array(self.technologies, object))

    def settlement(self, price: Floats, capture: Floats, hours: Floats, year_hours: float) -> tuple[Floats, Floats]:
        """Scenarios x contracts x years: the MWh of each MW, and the price that the strike takes the place of.

        `price` is scenarios x years. `capture` and the full-load `hours` are scenarios x technologies x years.
        """
        kinds = self.table["kind"].to_numpy(object)[:, None]
        volume = np.where(kinds == BASELOAD, year_hours, self.plants @ hours) * self.in_force
        return volume, price[:, None] * np.where(kinds == PAY_AS_PRODUCED, self.plants @ capture, 1.0)

    def covering_mw(self, capacity_factors: Floats) -> Floats:
        """By technology: the capacity with which it alone would let every contract be signed up to its limit."""
        most_mw = self.table["max_mw"].to_numpy(float)
        own = np.where(self.plants > 0, most_mw[:, None], 0.0).sum(axis=0)
        if not (self.table["kind"] == BASELOAD).any():
            return own
        return np.where(capacity_factors > 0, most_mw.sum() / np.maximum(capacity_factors, 1e-12), own)

    def covers(self, capacity_factors: Floats) -> Mapping[str, tuple[Floats, Floats]]:
        """Limits that keep the contracts a hedge, by name: factors @ contracted MW <= factors @ capacity, each year."""
        is_baseload, unit = self.table["kind"].to_numpy(object) == BASELOAD, np.eye(len(self.technologies))
        limits = {
            f"the capacity of {name!r}": (self.plants[:, row], unit[row]) for row, name in enumerate(self.technologies)
        }
        if is_baseload.any():
            limits["the mean output of all plant"] = is_baseload + self.plants @ capacity_factors, capacity_factors
        return {name: factors for name, factors in limits.items() if factors[0].any()}
