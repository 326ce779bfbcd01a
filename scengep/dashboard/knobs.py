"""The keys of a study that the dashboard offers to change, with their present values."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf
from typing import Any, get_args

from scengep.aggregation.options import AggregationOptions
from scengep.models.portfolio.options import PortfolioOptions
from scengep.scenarios.options import Driver
from scengep.study import Study


@dataclass(frozen=True)
class Knob:
    key: str
    label: str
    value: Any  # None: not given
    step: float = 1  # a whole number asks for whole numbers
    choices: tuple[str, ...] = ()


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
        Knob("solve.gap", "Gap to prove (0.01 is 1%)", settings.solve.gap, 0.001),
        Knob("solve.time_limit", "Time limit (s)", settings.solve.time_limit, 10.0),
    ]
    return groups


def _investor(model: PortfolioOptions) -> Iterator[Knob]:
    key, budget = "model.budget", model.budget
    if model.formulation == 1 and model.mix.budget is not None:
        key, budget = "model.mix.budget", model.mix.budget
    yield Knob(key, f"Budget ({model.unit})", budget if budget < inf else None, 10.0)
    yield Knob("model.market_share", "Market share", model.market_share, 0.01)
    if model.formulation > 1:
        yield Knob("model.demand_growth", "Demand growth a year", model.demand_growth, 0.005)
        yield Knob("model.horizon_years", "Horizon (years)", model.horizon_years)
    if model.formulation > 2:
        yield Knob("model.co2_price_per_t", f"CO2 price ({model.money}/t)", model.co2_price_per_t, 5.0)


def _system(study: Study) -> Iterator[Knob]:
    settings, case, options = study.settings, study.inputs.case, study.inputs.options
    yield Knob("model.demand_scale", "Demand, as a factor", options.demand_scale, 0.05)
    if case.years:
        growth = settings.scenarios.drivers.get("demand", Driver()).growth
        yield Knob("scenarios.drivers.demand.growth", "Further demand growth a year", growth, 0.005)
    yield Knob("case.co2_price_per_t", "CO2 price (per tonne)", settings.case.co2_price_per_t, 5.0)
    if len(case.tables["co2_caps"]):
        yield Knob("model.co2_cap_scale", "CO2 caps, as a factor", options.co2_cap_scale, 0.05)


def _uncertainty(study: Study) -> Iterator[Knob]:
    scenarios, risk = study.settings.scenarios, study.settings.risk
    if not scenarios.file:
        drivers = scenarios.drivers or ({"demand": Driver()} if study.settings.model.kind == "system" else {})
        for name, driver in drivers.items():
            if not driver.history:
                yield Knob(f'scenarios.drivers."{name}".volatility', f"Volatility of {name}", driver.volatility, 0.01)
        if not scenarios.tree:
            yield Knob("scenarios.count", "Scenarios", scenarios.count)
    yield Knob("risk.weight", "Risk weight", risk.weight, 0.1)
    yield Knob("risk.tail", "Worst share that CVaR averages", risk.tail, 0.05)


def _aggregation(options: AggregationOptions) -> Iterator[Knob]:
    methods = get_args(AggregationOptions.model_fields["method"].annotation)
    yield Knob("aggregation.method", "Method", options.method, choices=methods)
    for key, label, size in (
        ("steps", "Steps", options.steps),
        ("periods", "Periods", options.periods),
        ("zones", "Zones", options.zones),
    ):
        yield Knob(f"aggregation.{key}", label, None if size == "all" else size)
