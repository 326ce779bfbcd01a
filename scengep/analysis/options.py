"""The `[analysis]` and `[reliability]` sections of a study."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from scengep.limits import MOST_SCENARIOS
from scengep.values import Options

Share = Annotated[float, Field(ge=0, le=1)]
Names = Annotated[tuple[str, ...], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]


class AnalysisOptions(Options):
    """The `[analysis]` section: further questions about a plan, most of which cost further solves."""

    quantiles: tuple[Share, ...] = (0.05, 0.25, 0.5, 0.75, 0.95)
    """Quantiles of cost or profit to report."""
    frontier: tuple[Share, ...] = ()
    """Values of `risk.weight` at which to solve again, to trace the frontier of mean against CVaR."""
    value_of_information: bool = False
    """Find the value of perfect information (EVPI) and of the stochastic solution (VSS)."""
    value_of_waiting: bool = False
    """Find what a scenario tree gains over one plan for all scenarios. `value_of_information` includes this."""
    out_of_sample: int = Field(default=0, ge=0, le=MOST_SCENARIOS)
    """Number of newly drawn scenarios on which to evaluate the plan. On a tree, the later stages are planned again for
    each."""
    gap_batches: int = Field(default=0, ge=0)
    """Number of new scenario samples to solve, for a confidence interval on the optimality gap due to sampling."""
    gap_batch_size: int | None = Field(default=None, ge=2, le=MOST_SCENARIOS)
    """Scenarios in each sample of `gap_batches`. Default: as many as the study has."""
    adequacy_samples: int = Field(default=0, ge=0, le=MOST_SCENARIOS)
    """System: number of years of forced outages to sample, to estimate loss of load and unserved energy."""
    cold_share: Share = 0.05
    """The share of a year's days that are cold, for `cold_outage_factor`."""
    capacity_credit: Names = ()
    """Technologies, groups or plants whose effective load-carrying capability (ELCC) is found on `adequacy_samples`."""
    near_optimal: float = Field(default=0.0, ge=0, le=1)
    """System: find each technology's minimum and maximum capacity among plans within this share of the optimal
    objective, such as 0.02."""
    near_optimal_of: Names = ()
    """The technologies, groups or assets that `near_optimal` varies. Default: every technology that the plan
    decides."""
    confidence: float = Field(default=0.95, gt=0.5, lt=1)
    """Level of every confidence interval."""


class ReliabilityOptions(Options):
    """The `[reliability]` section: a standard that a system's plan must meet under random outages, in every year."""

    lole_hours: float | None = Field(default=None, gt=0, allow_inf_nan=False)
    """Limit on the loss-of-load expectation under forced outages, in hours a year."""
    eue_mwh: float | None = Field(default=None, gt=0, allow_inf_nan=False)
    """Limit on the expected unserved energy in a year."""
    rounds: int = Field(default=10, ge=1)
    """Maximum rounds of planning and then sampling outages."""

    @property
    def is_set(self) -> bool:
        return bool(self.lole_hours or self.eue_mwh)
