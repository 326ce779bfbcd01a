"""The keys of a study that the dashboard offers to change, with their present values."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from math import inf
from typing import Any, get_args

from scengep.aggregation.options import AggregationOptions
from scengep.models.portfolio.options import PortfolioOptions
from scengep.report.wording import is_share, key_title
from scengep.scenarios.options import Driver
from scengep.study import Study

_METHODS = {
    "none": "None: solve every step",
    "learned": "Learned from prices",
    "adaptive": "Adaptive",
    "kmedoids": "k-medoids",
    "kmeans": "k-means",
    "pca": "Principal components",
}


@dataclass(frozen=True)
class Knob:
    key: str
    value: Any  # None: not given
    step: float = 1  # as shown. A whole number asks for whole numbers
    unit: str = ""
    choices: Mapping[str, str] = field(default_factory=dict)  # their titles

    @property
    def label(self) -> str:
        return key_title(self.key) + f" ({self.unit})" * bool(self.unit)

    @property
    def scale(self) -> int:
        """Shares are shown as percentages."""
        return 100 if is_share(self.key) else 1


def knobs_of(study: Study) -> dict[str, list[Knob]]:
    """By the title of their group."""
    settings = study.settings
    model, is_uncertain = settings.model, True
    groups: dict[str, list[Knob]] = {}
    if isinstance(model, PortfolioOptions):
        groups["Investor"], is_uncertain = [*_investor(model)], model.formulation == 3
    elif model.kind == "system":
        groups["System"] = [*_system(study)]
    if is_uncertain:
        groups["Uncertainty and risk"] = [*_uncertainty(study)]
    if model.kind == "system":
        groups["Aggregation"] = [*_aggregation(study.inputs.settings.aggregation)]
    groups["Solving"] = [
        Knob("solve.gap", settings.solve.gap, 0.1),
        Knob("solve.time_limit", settings.solve.time_limit, 10.0),
    ]
    return groups


def _investor(model: PortfolioOptions) -> Iterator[Knob]:
    key, budget = "model.budget", model.budget
    if model.formulation == 1 and model.mix.budget is not None:
        key, budget = "model.mix.budget", model.mix.budget
    yield Knob(key, budget if budget < inf else None, 10.0, model.unit)
    yield Knob("model.market_share", model.market_share, 1.0)
    if model.formulation > 1:
        yield Knob("model.demand_growth", model.demand_growth, 0.5)
        yield Knob("model.horizon_years", model.horizon_years)
    if model.formulation > 2:
        yield Knob("model.co2_price_per_t", model.co2_price_per_t, 5.0)


def _system(study: Study) -> Iterator[Knob]:
    settings, case, options = study.settings, study.inputs.case, study.inputs.options
    yield Knob("model.demand_scale", options.demand_scale, 0.05)
    if case.years:
        growth = settings.scenarios.drivers.get("demand", Driver()).growth
        yield Knob("scenarios.drivers.demand.growth", growth, 0.5)
    yield Knob("case.co2_price_per_t", settings.case.co2_price_per_t, 5.0)
    if len(case.tables["co2_caps"]):
        yield Knob("model.co2_cap_scale", options.co2_cap_scale, 0.05)


def _uncertainty(study: Study) -> Iterator[Knob]:
    scenarios, risk = study.settings.scenarios, study.settings.risk
    if not scenarios.file:
        drivers = scenarios.drivers or ({"demand": Driver()} if study.settings.model.kind == "system" else {})
        for name, driver in drivers.items():
            if not driver.history:
                yield Knob(f'scenarios.drivers."{name}".volatility', driver.volatility, 1.0)
        if not scenarios.tree:
            yield Knob("scenarios.count", scenarios.count)
    yield Knob("risk.weight", risk.weight, 0.1)
    yield Knob("risk.tail", risk.tail, 5.0)


def _aggregation(options: AggregationOptions) -> Iterator[Knob]:
    methods = get_args(AggregationOptions.model_fields["method"].annotation)
    yield Knob(
        "aggregation.method", options.method, choices={name: _METHODS.get(name, name.capitalize()) for name in methods}
    )
    for key in ("steps", "periods", "zones"):
        yield Knob(f"aggregation.{key}", None if (size := getattr(options, key)) == "all" else size)
