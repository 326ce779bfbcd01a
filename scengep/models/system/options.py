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
    """Factor on every CO2 cap in every year, for example to sweep the emission target."""
    whole_units: bool = True
    """Honour the case's `whole_units`. False lets every asset be built and retired in any amount."""
    commitment: Literal["case", "relaxed", "integer"] = "case"
    """Make all unit commitment `relaxed` or `integer`, for example to replay a plan with integer commitment. `case`
    follows the tables. `relaxed` also lets `exclusive` storage split a step between charging and discharging."""
    discount_rate: float = Field(default=0.05, gt=-1, lt=1, allow_inf_nan=False)
    """Pathways: the real yearly discount rate; 0.05 is 5%."""
    end_years: float | None = Field(default=None, gt=0, allow_inf_nan=False)
    """Pathways: number of years that the last investment year represents. Default: as many as the previous one."""
    hourly_outputs: Literal["auto", "all", "worst", "none"] = "auto"
    """Which scenarios get hourly result tables. `worst` is the costliest one. `auto` is `all`, or `worst` if that would
    write over five million numbers."""
