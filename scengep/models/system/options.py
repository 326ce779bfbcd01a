"""The `[model]` section of a system study."""

from typing import Literal

from pydantic import Field

from scengep.values import Options


class SystemOptions(Options):
    """The `[model]` section of a system study. Features switch on with the case's data, not here."""

    kind: Literal["system"] = "system"
    """The least-cost plan for a whole power system."""
    year: int | None = None
    """The year planned for. It only labels the plan."""
    demand_scale: float = Field(default=1.0, ge=0, allow_inf_nan=False)
    """Factor on all demand, for load growth."""
    whole_units: bool = True
    """Honour the case's `whole_units`. False lets every asset be built and retired in any amount."""
    hourly_outputs: Literal["auto", "all", "worst", "none"] = "auto"
    """Scenarios that get hourly tables. `auto`: all, unless that is over five million numbers; then the dearest."""
