"""The `[aggregation]` section of a study."""

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from scengep.limits import MOST_LATENT_SIZE
from scengep.values import Options

DEFAULT_PERIODS = 12
_STEPS_PER_MERGED, _LEAST_STEPS = 6, 730

Count = Annotated[int, Field(ge=1)]
Weight = Annotated[float, Field(ge=0, allow_inf_nan=False)]


class AggregationOptions(Options):
    """The `[aggregation]` section: how the year and the network are made smaller before planning."""

    method: Literal[
        "adaptive",
        "learned",
        "none",
        "kmedoids",
        "kmeans",
        "hierarchical",
        "pca",
        "histogram",
        "autoencoder",
        "mapping",
    ] = "adaptive"
    """How steps or representative periods are chosen. `none` switches the whole section off; `mapping` reads `file`.
    Default: `learned` if `steps` is given. A study without this section is solved whole if that takes a few minutes
    at most, and otherwise by `learned`."""
    steps: Count | None = None
    """Keep the year's order, in this many merged steps in each scenario, in place of representative periods. The gap
    is then proved. For `learned` and `adaptive`. Default for `learned` without `periods`: a sixth of the steps."""
    periods: Count | Literal["all"] | None = None
    """Representative periods in each scenario, extreme and disrupted ones included. Default: 12, or all if fewer."""
    period_hours: float = Field(default=24.0, gt=0, allow_inf_nan=False)
    """Length of a period: 24 for days, 168 for weeks."""
    extreme_periods: int | None = Field(default=None, ge=0)
    """How many of `periods` are the hardest of the year, each standing for itself alone. Default: one in six;
    `adaptive` then keeps only those that it finds useful."""
    segments: Count | None = None
    """Join neighbouring steps until each period has this many. Default: keep every step."""
    shared: bool = False
    """Use the same dates and weights in every scenario. Default: each scenario chooses its own."""
    gas_days: Literal["all", "representative"] = "all"
    """`all`: gas runs on every day, and plant draws alike on the days that one stands for. `representative`: gas runs
    on those days alone, which is far faster, and lets LNG storage serve only in disruptions."""
    zones: Count | Literal["all"] = "all"
    """Zones left after merging, over all carriers. Gas nodes never merge, and do not count."""
    zone_method: Literal["auto", "geographic", "spectral", "autoencoder"] = "auto"
    """How zones are clustered. `auto`: by predicted prices for `learned`, by the autoencoder if it chooses the periods
    too, else by position if known; `adaptive` goes on from there by nodal prices."""
    merge_tolerance: float = Field(default=0.05, ge=0, lt=1)
    """Like assets of a cluster become one if their costs and profiles differ by no more than this share."""
    file: str | None = None
    """For `mapping`: a saved aggregation (.json), or a table with the columns `period` and `representative`."""
    zone_file: str | None = None
    """Your own clusters, in place of `zones`: a table with the columns `zone` and `cluster`."""
    rounds: Count | None = None
    """Most times that a reduced model is solved and its plan operated all year. Default: 4, or as many as `solve.gap`
    needs on merged steps. For adaptive or learned periods: 8; 4 above five million variables; if `solve.gap` is set,
    1 before `interior` and 2 before any other method."""
    encoder: Literal["auto", "graph", "nodes", "none"] = "auto"
    """What compares periods and zones for `adaptive` and `autoencoder`: the graph autoencoders, the same without
    their edges, or no network. `auto`: `graph` for `autoencoder` or if `model` is given, else `none`.
    For `learned`, `nodes` takes the edges from the price network."""
    model: str | None = None
    """A model saved by `scengep train`. Default: train one on the spot."""
    training_years: tuple[str, ...] = ()
    """Weather years to train on. Default: those of the scenarios; for `scengep train`, all of the case."""
    validation_years: tuple[str, ...] = ()
    """Weather years that decide when training stops. Default: a fifth of the training dates, held out."""
    training_plans: Count | None = None
    """For `learned`: how many times a year is operated, each under a plan of its own, to train on. Default: 4, and for
    `scengep train` two for each year, from 6 to 24."""
    training_rounds: Count = 60
    """Most rounds of 20 batches. Training stops sooner when the validation loss stops falling."""
    latent_size: int = Field(default=3, ge=1, le=MOST_LATENT_SIZE)
    """Numbers per node to which a period is compressed."""
    demand_weight: Weight = 1.0
    """How much demand counts when periods or zones are compared."""
    other_demand_weight: Weight = 2.0
    """The same for the demand of carriers other than the main one, such as gas."""
    profile_weight: Weight = 0.5
    """The same for each other kind of series: wind, solar, inflow, prices."""

    @model_validator(mode="before")
    @classmethod
    def _method_from_other_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict) or not (given.get("file") or given.get("steps")):
            return given
        return {"method": "mapping" if given.get("file") else "learned", **given}

    @property
    def merges_steps(self) -> bool:
        """Whether it chooses merged steps, and not periods."""
        return self.steps is not None or (self.method == "learned" and self.periods is None)

    def step_count(self, existing: int) -> int:
        return min(self.steps or max(existing // _STEPS_PER_MERGED, _LEAST_STEPS), existing)

    @property
    def enabled(self) -> bool:
        return self.method != "none"

    @property
    def is_learned(self) -> bool:
        """Whether an autoencoder compares the periods."""
        if self.method == "adaptive":
            return bool(self.model) if self.encoder == "auto" else self.encoder != "none"
        return self.method == "autoencoder"

    def period_count(self, existing: int) -> int:
        """How many representatives are asked for, in a year of `existing` periods."""
        if self.merges_steps:
            return existing
        if self.periods is None:
            return min(DEFAULT_PERIODS, existing)
        return existing if self.periods == "all" else self.periods

    def zone_count(self, existing: int) -> int:
        return existing if self.zones == "all" else self.zones

    def extreme_count(self, periods: int) -> int:
        return periods // 6 if self.extreme_periods is None else self.extreme_periods
