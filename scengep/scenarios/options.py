"""The `[scenarios]` section of a study file."""

import tomllib
from collections.abc import Iterable, Mapping
from math import fsum, inf
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from scengep.limits import LARGEST_NUMBER, MOST_SCENARIOS, MOST_STAGES
from scengep.values import Options

PRESETS = Path(__file__).with_name("presets")
PROBABILITY_TOLERANCE = 1e-4  # lets thirds be typed as 0.33333; probabilities are then rescaled to sum to 1


def _listed(value: Any) -> Any:
    """Lets one label, or several with commas between, stand for a list."""
    if isinstance(value, str):
        return [part.strip() for part in value.split(",")]
    return [value] if isinstance(value, int) else value


def _distinct(labels: tuple[str, ...]) -> tuple[str, ...]:
    if not labels:
        raise ValueError("the list is empty")
    if repeated := sorted({label for label in labels if labels.count(label) > 1}):
        raise ValueError(f"listed more than once: {', '.join(repeated)}")
    return labels


def _paired(value: Any) -> Any:
    return (value, value) if isinstance(value, int | float) else value


def _ordered(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] > span[1]:
        raise ValueError("a range is written [lowest, highest]")
    return span


def _within_limit(count: int) -> int:
    if count > MOST_SCENARIOS:
        raise ValueError(f"{count:,} scenarios are more than the limit of {MOST_SCENARIOS:,}. Draw fewer.")
    return count


def _check_sum(probabilities: Iterable[float], what: str = "probabilities") -> None:
    if abs((total := fsum(probabilities)) - 1) > PROBABILITY_TOLERANCE:
        raise ValueError(f"{what} sum to {total:g}, not 1")


Finite = Annotated[float, Field(allow_inf_nan=False)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Factor = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Share = Annotated[float, Field(ge=0, le=1)]
Day = Annotated[int, Field(ge=1, le=366)]
Growth = Annotated[float, Field(gt=-1, allow_inf_nan=False)]
Labels = Annotated[tuple[str, ...], BeforeValidator(_listed), AfterValidator(_distinct)]
_PAIR, _ORDER = BeforeValidator(_paired), AfterValidator(_ordered)  # a range, for which one number may stand
Count = Annotated[int, Field(ge=1), AfterValidator(_within_limit)]
Form = Literal["level", "log"]
Sampling = Literal["random", "antithetic", "sobol"]


class Driver(Options):
    """A bounded AR(1) process around a driver's baseline: z = persistence x z + shock, once a step."""

    volatility: float = Field(default=0.0, ge=0, lt=LARGEST_NUMBER)
    """Standard deviation of each shock, as a share of the baseline. Shocks are monthly in a single-year system study,
    and otherwise yearly."""
    persistence: float = Field(default=0.0, ge=-1, le=1)
    """Share of z, the deviation from the baseline, that remains a month or year later. 1 is a random walk."""
    form: Form = "level"
    """`level`: baseline x (1 + z). `log`: baseline x exp(z), scaled so that its mean is the baseline."""
    low: float = -inf
    """Lower bound on the driver's value, in its own unit."""
    high: float = inf
    """Upper bound on the driver's value."""
    stationary: bool = False
    """Start from the long-run distribution of z, instead of z = 0."""
    growth: Growth = 0.0
    """Yearly growth on top of the baseline's own, from the first year."""
    history: str | None = None
    """A table with one row per month or year, to which `volatility` and `persistence` are fitted."""
    history_column: str | None = None
    """The column of `history` to use. Default: the driver's name."""
    detrend: bool = False
    """Fit to deviations from the history's trend, not from its mean."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.low <= self.high:
            raise ValueError("`low` is above `high`")
        if self.history and (self.volatility or self.persistence):
            raise ValueError("give either `history`, or `volatility` and `persistence`")
        if not self.history and (self.history_column or self.detrend):
            raise ValueError("`history_column` and `detrend` need a `history`")
        if self.stationary and abs(self.persistence) == 1:
            raise ValueError("a random walk has no long-run spread, so it cannot be `stationary`")
        return self


class Correlation(Options):
    """Correlation between the shocks of two drivers in the same step."""

    between: tuple[str, str]
    """Two drivers. With wildcards, every match of one is paired with every match of the other."""
    value: float = Field(ge=-1, le=1)
    """The correlation between their shocks."""


class DemandPath(Options):
    """A demand case made from the baseline demand."""

    factor: Factor = 1.0
    """Multiplies demand in every year."""
    growth: Growth = 0.0
    """Yearly growth on top of the baseline's own, from the first year."""


class Hazard(Options):
    """A disruption that may strike once in each year. A range [lowest, highest] is drawn from uniformly."""

    targets: Labels
    """Assets, fuels (`fuel:gas`), technologies or groups. Wildcards match assets, or fuels after `fuel:`."""
    probability: Share
    """Probability that the disruption occurs in a year."""
    duration_days: Annotated[tuple[Positive, Positive], _PAIR, _ORDER]
    """Duration: a number, or a range `[lowest, highest]` to draw from uniformly."""
    depth: Annotated[tuple[Share, Share], _PAIR, _ORDER] = (1.0, 1.0)
    """Share of availability that is lost: a number or a range."""
    onset_day: Annotated[tuple[Day, Day], _PAIR] | None = None
    """Range of days of the year on which the disruption can begin; [335, 59] spans New Year. Default: any day."""
    cold_share: float | None = Field(default=None, gt=0, le=1)
    """System: begin only on the coldest possible onset days, this share of them. Days are ranked by the scenario's gas
    demand (with no gas network, its demand) over the disruption's duration."""
    onset_year: Annotated[tuple[int, int], _PAIR, _ORDER] | None = None
    """First and last year in which the disruption can begin. Default: any year."""
    together: bool = True
    """Disrupt all targets at once. If false, each target is drawn independently."""


class Bootstrap(Options):
    """New futures pieced together from blocks of history."""

    block_days: Positive | None = None
    """System: length of a block, which keeps its place in the year. Default: a quarter of the year."""
    history: str | None = None
    """Yearly models: a table with one row per year and one column per driver."""
    block_years: int | None = Field(default=None, ge=1)
    """Yearly models: length of a block. Default: 3."""


class Stress(Options):
    """A named future that is added to the draws: the baseline, changed as stated."""

    probability: float = Field(gt=0, le=1)
    """Probability of the stress case. The other scenarios share the probability that remains."""
    factors: dict[str, Factor] = Field(default_factory=dict)
    """Factors on the baseline, by driver."""
    values: dict[str, Finite] = Field(default_factory=dict)
    """Values that replace the baseline, by driver."""
    during: Annotated[tuple[int, int], _PAIR, _ORDER] | None = None
    """First and last year (single-year system: month, 1 to 12) in which `factors` and `values` apply. Default: all."""
    disruptions: Labels | None = None
    """Names of disruptions that occur once, with their earliest or coldest onset, longest duration and full depth."""
    weather_year: str | None = None
    """Weather year of the stress case. Default: the likeliest."""
    demand_case: str | None = None
    """Demand case of the stress case. Default: the likeliest."""


class TreeNode(Options):
    """A branch of a tree that is written out."""

    parent: str | None = None
    """The parent node. Default: the root."""
    probability: float = Field(gt=0, le=1)
    """Probability of the node, conditional on its parent."""
    factors: dict[str, Factor] = Field(default_factory=dict)
    """Multipliers, by driver, from this branch's first year to the end. They compound along a path."""


class Tree(Options):
    """A multi-stage tree. A node decides for its years knowing only the years before them."""

    branching: tuple[Annotated[int, Field(ge=1)], ...] = ()
    """Number of equally likely branches per node at each stage: [3, 3, 3] has 27 leaves."""
    nodes: dict[str, TreeNode] = Field(default_factory=dict)
    """The nodes of an explicit tree, by name, in place of `branching`."""
    stage_years: tuple[int, ...] | None = None
    """First year of each decision stage after the root's. Default: stages of equal length."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if bool(self.branching) == bool(self.nodes):
            raise ValueError("give either `branching` or `nodes`")
        if len(self.branching) > MOST_STAGES:
            raise ValueError(f"`branching` has more than {MOST_STAGES} stages")
        for name in self.nodes:
            path = [name]
            while (parent := self.nodes[path[-1]].parent) is not None:
                if parent not in self.nodes:
                    raise ValueError(f"the parent '{parent}' of '{path[-1]}' is not a node")
                if parent in path:
                    raise ValueError(f"the node '{parent}' descends from itself")
                path.append(parent)
                if len(path) > MOST_STAGES:
                    raise ValueError(f"the node '{name}' is more than {MOST_STAGES} stages deep")
        for parent in dict.fromkeys(node.parent for node in self.nodes.values()):
            siblings = (node.probability for node in self.nodes.values() if node.parent == parent)
            _check_sum(siblings, f"probabilities of the branches of {repr(parent) if parent else 'the root'}")
        return self


class ScenarioOptions(Options):
    """The `[scenarios]` section."""

    preset: Labels | None = None
    """Built-in scenario settings to start from. Later presets, and then the study's own keys, take precedence."""
    count: Count | None = None
    """Total number of scenarios. Default: one per pair of weather year and demand case, or 100 for a yearly model with
    anything random."""
    file: str | None = None
    """A table of your own scenarios, which replaces the generated ones."""
    disruptions_file: str | None = None
    """System: a table of the disruptions in the scenarios of `file`."""
    weather_years: Labels | None = None
    """The case's weather years to use. Default: all."""
    weather_probabilities: dict[str, Share] = Field(default_factory=dict)
    """Probability by weather year. Default: equal."""
    demand_cases: Labels | None = None
    """The demand cases to use, from the case or from `demand_paths`. Default: all."""
    demand_probabilities: dict[str, Share] = Field(default_factory=dict)
    """Probability by demand case. Default: equal."""
    demand_paths: dict[str, DemandPath] = Field(default_factory=dict)
    """Demand cases made by scaling the baseline, by name."""
    drivers: dict[str, Driver] = Field(default_factory=dict)
    """Random processes for the drivers, by name. `*` is a wildcard; the more specific name wins."""
    correlations: tuple[Correlation, ...] = ()
    """Correlations between drivers."""
    disruptions: dict[str, Hazard] = Field(default_factory=dict)
    """Supply disruptions, by name."""
    bootstrap: Bootstrap | None = None
    """Block bootstrap of history."""
    stress: dict[str, Stress] = Field(default_factory=dict)
    """Stress cases, by name."""
    tree: Tree | None = None
    """A multi-stage tree, for yearly models and pathways."""
    sampling: Sampling = "random"
    """`antithetic` draws mirrored pairs; `sobol` a scrambled low-discrepancy sequence."""
    reduce_to: int | None = Field(default=None, ge=1)
    """Reduce the scenarios to this many. Each one kept takes the probability of the dropped ones nearest to it."""

    @model_validator(mode="before")
    @classmethod
    def _apply_presets(cls, section: Any) -> Any:
        names = _listed(section.get("preset")) if isinstance(section, dict) else None
        merged: dict[str, Any] = {}
        for name in names if isinstance(names, list | tuple) else ():
            if name in preset_names():
                preset = tomllib.loads((PRESETS / f"{name}.toml").read_text(encoding="utf-8"))
                merged = _merge(merged, preset["scenarios"])
        return _merge(merged, section) if merged else section

    @field_validator("preset")
    @classmethod
    def _known_presets(cls, names: tuple[str, ...] | None) -> tuple[str, ...] | None:
        if unknown := [name for name in names or () if name not in preset_names()]:
            raise ValueError(f"no ready set is named '{unknown[0]}'; there are: {', '.join(preset_names())}")
        return names

    @field_validator("weather_probabilities", "demand_probabilities")
    @classmethod
    def _sums_to_one(cls, probabilities: dict[str, float]) -> dict[str, float]:
        if probabilities:
            _check_sum(probabilities.values())
        return probabilities

    @field_validator("stress")
    @classmethod
    def _at_most_one(cls, cases: dict[str, Stress]) -> dict[str, Stress]:
        if (total := fsum(case.probability for case in cases.values())) > 1 + PROBABILITY_TOLERANCE:
            raise ValueError(f"probabilities of the stress cases sum to {total:g}, more than 1")
        return cases


def preset_names() -> list[str]:
    return sorted(path.stem for path in PRESETS.glob("*.toml"))


def _merge(below: Mapping[str, Any], above: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(below)
    for key, value in above.items():
        nested = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = _merge(merged[key], value) if nested else value
    return merged
