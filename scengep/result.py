"""What a run produces."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd


@dataclass(frozen=True)
class Result:
    """The summary and the tables of one run.

    Attributes:
        summary: What `summary.json` holds: the status, objective, bound, risk figures and notes.
        tables: By name. Each is flat, with no index, and is written as `<name>.csv`.
    """

    summary: Mapping[str, Any]
    tables: Mapping[str, pd.DataFrame]

    @property
    def plan(self) -> pd.DataFrame:
        """What is built and retired: one row for each asset, year and tree node."""
        return self.tables["plan"]

    @property
    def outcomes(self) -> pd.DataFrame:
        """The cost or profit of the plan: one row for each scenario."""
        return self.tables["outcomes"]
