"""The `[model]` section of a system study."""

from typing import Literal

from pydantic import Field

from scengep.values import Options


class SystemOptions(Options):
    """The `[model]` section of a system study. Features switch on with the case's data, not here."""

    kind: Literal["system"] = "system"
    """The least-cost plan for a whole power system."""
    year: int | None = Field(default=None, gt=-(10**9), lt=10**9)
    """The year planned for. It only labels the plan."""
    demand_scale: float = Field(default=1.0, ge=0, allow_inf_nan=False)
    """Factor on all demand, for load growth."""
    co2_cap_scale: float = Field(default=1.0, ge=0, allow_inf_nan=False)
    """Factor on every CO2 cap, in every year, as for a sweep of the emission goal."""
    whole_units: bool = True
    """Honour the case's `whole_units`. False lets every asset be built and retired in any amount."""
    commitment: Literal["case", "relaxed", "integer"] = "case"
    """Switch all committed plant to fractions or to whole units, as to replay a plan with integer commitment.
    `relaxed` also lets `exclusive` storage share a step between charging and discharging."""
    discount_rate: float = Field(default=0.05, gt=-1, lt=1, allow_inf_nan=False)
    """Pathways: the real yearly rate at which later years count for less: 0.05 is 5%."""
    end_years: float | None = Field(default=None, gt=0, allow_inf_nan=False)
    """Pathways: years that the last investment year stands for. Default: as many as the one before it."""
    hourly_outputs: Literal["auto", "all", "worst", "none"] = "auto"
    """Scenarios that get hourly tables. `auto`: all, unless that is over five million numbers; then the costliest."""
