"""Adding rows to a draft from values that run over all of a network's snapshots and periods."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from scengep.importers.constraints import Term, constrain
from scengep.importers.draft import Draft
from scengep.importers.pypsa.periods import Periods

SENSES = {"<=": "at most", ">=": "at least", "==": "equal", "=": "equal"}


class Rows:
    """An array among the columns is snapshots x scenarios, or can be spread so. A list has a value for each period."""

    def __init__(self, draft: Draft, periods: Periods) -> None:
        self.draft, self.periods = draft, periods

    def add(self, table: str, name: str, /, **columns: Any) -> None:
        shape, fills_zeros = (len(self.periods.of_snapshot), len(self.draft.weather_years)), "constraint" in table
        for column, value in columns.items():
            if isinstance(value, np.ndarray):
                columns[column] = self.periods.split(np.broadcast_to(value, shape), fills_zeros)
        self.draft.add_by_year(table, name, self.periods.years, **columns)

    def limit_steps(self, name: str, terms: Sequence[Term], sense: str, limit: Any, holds: Any) -> None:
        """A constraint on each snapshot in which it `holds`."""
        if np.any(holds):
            masked = [term._replace(factor=np.where(holds, term.factor, 0.0)) for term in terms]
            constrain(self.add, name, masked, span="step", sense=SENSES[sense], limit=np.where(holds, limit, 0.0))

    def limit_total(
        self, name: str, terms: Sequence[Term], sense: str, limit: Any, periods: Sequence[int], **more: Any
    ) -> None:
        """A constraint on the sum over some periods. If they are several, the factors must be 0 in all others."""
        if len(periods) > 1:
            more["span"] = "pathway"
        elif len(self.periods) > 1:
            more["years"] = (str(self.periods.years[periods[0]]),)
        if np.isfinite(limit).all():
            constrain(self.add, name, terms, sense=SENSES[sense], limit=limit, **more)
