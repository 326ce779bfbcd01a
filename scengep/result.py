"""What a run produces."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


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
        """What is built and retired, with one row for each asset, year and tree node."""
        return self.tables["plan"]

    @property
    def outcomes(self) -> pd.DataFrame:
        """The cost or profit of the plan, with one row for each scenario."""
        return self.tables["outcomes"]

    def figures(
        self,
        *,
        scenario: str | None = None,
        zone: str | None = None,
        week: int | None = None,
        year: int | None = None,
        colours: Mapping[str, str] | None = None,
        labels: Mapping[str, str] | None = None,
    ) -> dict[str, "Figure"]:
        """Draw the report's figures, for a notebook or a page of your own.

        Args:
            scenario: The scenario whose dispatch and storage are shown. By default it is the costliest.
            zone: The zone whose dispatch is shown. By default all zones are added up.
            week: The week of that dispatch, counted from 1. By default it has the worst shortage or highest price.
            year: The year of a pathway whose operation is shown. By default it is the last.
            colours: Colours like `"#f9d002"` by technology, in place of the study's or the conventional ones.
            labels: Names to show, by technology.

        Returns:
            Plotly figures by their titles in the report.

        Raises:
            InputError: If the result has no such scenario, zone, week, year or technology.
        """
        from plotly.graph_objects import Figure

        from scengep.report.dispatch import Choice
        from scengep.report.sections import charts_of, restyled

        shown = restyled(self, {"colours": colours or {}, "labels": labels or {}})
        return {
            title: Figure(chart.figure).update_layout(template="none")
            for title, chart in charts_of(shown, Choice(scenario, zone, week), year).items()
        }

    def to_iamc(self, year: int | None = None) -> pd.DataFrame:
        """Lay out capacities, energy, emissions, prices and costs in the IAMC format, which pyam reads.

        Args:
            year: The year that the result stands for, if its study names none.

        Returns:
            The columns `Model`, `Scenario`, `Region`, `Variable` and `Unit`, and one for each year.

        Raises:
            InputError: If the year is missing or is not the study's, or if the result is of your own model.
        """
        from scengep.result_iamc import iamc_table

        return iamc_table(self.summary, self.tables, year)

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
