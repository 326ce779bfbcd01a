"""What a run produces."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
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

    def to_excel(self, path: str | Path, *, overwrite: bool = False) -> list[str]:
        """Write the summary, the notes and every table as the sheets of one workbook.

        Args:
            path: A new file whose name ends in `.xlsx`. It appears whole or not at all.
            overwrite: Replace the file if it exists.

        Returns:
            A note for each table that is too large for one sheet, and so runs over several.

        Raises:
            InputError: If the path is refused.
        """
        from scengep.result_workbook import write_workbook

        return write_workbook(self.summary, self.tables, Path(path), overwrite)
