"""What a run produces."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd


@dataclass(frozen=True)
class Result:
    """The summary and the tables of one run. Each table is flat, with no index, and is written as `<name>.csv`."""

    summary: Mapping[str, Any]
    tables: Mapping[str, pd.DataFrame]

    @property
    def plan(self) -> pd.DataFrame:
        return self.tables["plan"]

    @property
    def outcomes(self) -> pd.DataFrame:
        return self.tables["outcomes"]
