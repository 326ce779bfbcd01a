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
    """How merged steps or representative periods are chosen. `none` switches aggregation off. The default becomes
    `learned` if `steps` is given, and `mapping` if `file` is. A study without this section is solved at full resolution
    if that takes a few minutes at most, and otherwise uses `learned`."""
    steps: Count | None = None
    """For `learned` and `adaptive`: merge neighbouring steps until each scenario has this many, instead of choosing
    representative periods. This keeps the chronology and gives a proved gap. Default for `learned` without `periods`: a
    sixth of the steps, and at least 730."""
    periods: Count | Literal["all"] | None = None
    """Representative periods in each scenario, extreme and disrupted ones included. Default: 12, or all if fewer."""
    period_hours: float = Field(default=24.0, gt=0, allow_inf_nan=False)
    """Length of a period: 24 for days, 168 for weeks."""
    extreme_periods: int | None = Field(default=None, ge=0)
    """How many of `periods` are extreme periods, which represent only themselves. Default: one in six, of which
    `adaptive` keeps those that it finds useful."""
    segments: Count | None = None
    """Merge neighbouring steps until each period has this many. Default: keep every step."""
    shared: bool = False
    """Use the same dates and weights in every scenario. Default: each scenario chooses its own."""
    gas_days: Literal["all", "representative"] = "all"
    """`all` models the gas network on every day, with power plants drawing gas as on the representative day.
    `representative` models only the representative days: it is far faster, but LNG storage then serves only in
    disruptions."""
    zones: Count | Literal["all"] = "all"
    """Number of zones after clustering, over all carriers. Gas nodes never merge, and do not count."""
    zone_method: Literal["auto", "geographic", "spectral", "autoencoder"] = "auto"
    """How zones are clustered. `auto` uses predicted prices with `learned`, the autoencoder if that chooses the
    periods, and otherwise coordinates if known. `adaptive` then refines the clusters by nodal prices."""
    merge_tolerance: float = Field(default=0.05, ge=0, lt=1)
    """Similar assets in a cluster are merged if their costs and profiles differ by no more than this share."""
    file: str | None = None
    """For `mapping`: a saved aggregation (.json), or a table with the columns `period` and `representative`."""
    zone_file: str | None = None
    """Your own clusters, in place of `zones`: a table with the columns `zone` and `cluster`."""
    rounds: Count | None = None
    """Maximum rounds of solving the reduced model and replaying its plan. Default: 4 (8 if unserved demand is
    forbidden), or on merged steps as many as `solve.gap` needs. For `adaptive` or `learned` periods it is 8, or 4 above
    five million variables; with `solve.gap` it is 1 if `interior` then solves the full problem, and otherwise 2."""
    encoder: Literal["auto", "graph", "nodes", "none"] = "auto"
    """The neural network with which `adaptive` and `autoencoder` compare periods and zones: the graph autoencoders
    (`graph`), the same without edges (`nodes`), or `none`. `auto` is `graph` for `autoencoder` or if `model` is given,
    and otherwise `none`. For `learned`, `nodes` removes the edges from the network that predicts prices."""
    model: str | None = None
    """A neural network saved by `scengep train`. Default: train one during the run."""
    training_years: tuple[str, ...] = ()
    """Weather years to train on. Default: those of the scenarios; for `scengep train`, all in the case."""
    validation_years: tuple[str, ...] = ()
    """Weather years that decide when training stops. Default: a fifth of the training dates, held out."""
    training_plans: Count | None = None
    """For `learned`: number of plans under which a year is operated to make training data. Default: 4; for `scengep
    train`, two per weather year, but from 6 to 24."""
    training_rounds: Count = 60
    """Maximum training rounds, of 20 batches each. Training stops sooner when the validation loss stops falling."""
    latent_size: int = Field(default=3, ge=1, le=MOST_LATENT_SIZE)
    """Size of the autoencoder's embedding of a period, per node."""
    demand_weight: Weight = 1.0
    """Weight of demand when periods or zones are compared."""
    other_demand_weight: Weight = 2.0
    """Weight of the demand for carriers other than the main one, such as gas."""
    profile_weight: Weight = 0.5
    """Weight of each other kind of series: wind, solar, inflow, prices."""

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
