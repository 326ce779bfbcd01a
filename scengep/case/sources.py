"""The sections of the study file that say how a series table is read from downloaded files."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator, model_validator

from scengep.values import Options

SERIES_TABLES = ("demand", "profiles", "gas_demand")

_Factor = Annotated[float, Field(allow_inf_nan=False)]


class SeriesSource(Options):
    """One file of a series table."""

    file: str | None = None
    """The file, or a sheet as `book.xlsx#sheet`. Default: the table's own file."""
    columns: dict[str, str] = Field(default_factory=dict)
    """The series to read, as `name = "header in the file"`. Default: every column, under its header."""
    rows: dict[str, str] = Field(default_factory=dict)
    """Read only the rows that hold these values, as `header = "value"`."""
    time: str | tuple[str, str] | None = None
    """The header of the time column, or the headers of a date column and a time-of-day column. Default: detected."""
    time_zone: str | None = None
    """Time zone of stamps with no UTC offset, such as `UTC`, `UTC-05:00`, `CET/CEST` or `Europe/Copenhagen`. Default:
    the zone that the file names."""
    stamps: Literal["start", "end"] | None = None
    """Which end of its step a time stamp marks. Default: what the file shows, or else the start."""
    start: str | None = None
    """Leave out the steps that begin before this date or time."""
    before: str | None = None
    """Leave out the steps that begin at this date or time, or later."""
    decimal_mark: Literal[".", ","] | None = None
    """The file's decimal mark. Default: detected from its numbers."""
    scale: _Factor | dict[str, _Factor] | None = None
    """One factor for every series, or a factor for each, as `name = factor`."""
    fill_gap_hours: float = Field(default=0.0, ge=0, le=8784)
    """Interpolate missing values and rows in gaps up to this long."""
    resample_hours: float | None = Field(default=None, ge=1 / 60, le=8784)
    """Average shorter steps, or repeat longer ones, to steps of this length."""
    weather_year: str = ""
    """The weather year of every row in the file."""
    demand_case: str = ""
    """The demand case of every row in the file."""

    @model_validator(mode="before")
    @classmethod
    def _time_among_columns(cls, section: Any) -> Any:
        """`columns = { time = "Zeit" }` is as natural as `time = "Zeit"`."""
        columns = section.get("columns") if isinstance(section, dict) and "time" not in section else None
        if not isinstance(columns, dict) or "time" not in columns:
            return section
        return section | {"time": columns["time"], "columns": {k: v for k, v in columns.items() if k != "time"}}

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        from scengep.files.time_zones import zone_named

        if name is not None and not zone_named(name):
            raise ValueError(f"unknown time zone {name!r}. Write it like UTC, UTC-05:00, CET/CEST or Europe/Berlin")
        return name

    @field_validator("start", "before", mode="before")
    @classmethod
    def _moment(cls, value: Any) -> Any:
        if isinstance(value, str | int | date):
            from pandas import Timestamp

            text = str(value)
            try:
                if text[:4].isdigit() and text[4:5] in ("", "-"):  # the year first, so day and month cannot be swapped
                    return Timestamp(text).isoformat(" ", "seconds")
            except ValueError:
                pass
            raise ValueError(f"{text!r} is not a date. Write it like 2019-01-31 or 2019-01-31 18:00+01:00")
        return value

    @model_validator(mode="after")
    def _scales_what_is_read(self) -> "SeriesSource":
        if self.columns and isinstance(self.scale, dict) and (unknown := set(self.scale).difference(self.columns)):
            raise ValueError(f"`scale` names {min(unknown)!r}, which is none of the names in `columns`")
        return self


def _listed(value: Any) -> Any:
    """One file may be given as a plain section."""
    return [value] if isinstance(value, dict) else value


Sources = Annotated[tuple[SeriesSource, ...], BeforeValidator(_listed)]
