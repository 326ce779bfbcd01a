"""The price network of a study: read from its file, or trained on years that are operated for the purpose."""

from collections.abc import Sequence

import numpy as np

from scengep.aggregation.case_network import network_of
from scengep.aggregation.learned.price_model import Example, PriceModel, train_prices
from scengep.files.spelling import listing
from scengep.pipelines.system.inputs import Inputs
from scengep.pipelines.system.labels import mean_demand, operate_years, scaled
from scengep.pipelines.system.margins import Budgets
from scengep.pipelines.system.steps import Trial
from scengep.solve.control import Control

_PLANS = 4  # to train on, within a run
_CHECKED_SCENARIOS = 6


def price_model(inputs: Inputs, trial: Trial, control: Control) -> tuple[PriceModel | None, list[str]]:
    """Collective. `trial` is a rough plan for the study. Also returns notes."""
    options, expansion = inputs.settings.aggregation, inputs.expansion
    if options.model:
        model = PriceModel.load(inputs.folder / options.model, network_of(inputs.case).network)
        return model, control.ranks.on_root(lambda: _unfamiliar(model, inputs, trial))
    history = inputs.on_history(options.training_years) if options.training_years else inputs
    training = examples(history, trial, options.training_plans or max(_PLANS, len(expansion.systems)), control)
    validation = []
    if options.validation_years:
        validation = examples(
            inputs.on_history(options.validation_years), trial, len(options.validation_years), control
        )
    if not training:
        return None, ["No year could be operated under a first plan, so steps were chosen by net load, not by prices."]
    return trained(inputs, training, validation, control), []


def examples(inputs: Inputs, trial: Trial, count: int, control: Control, stream: int = 0) -> list[Example]:
    """Collective. Years and scenarios in turn, each under a plan that is scaled to its demand and then varied."""
    expansion, scenarios = inputs.expansion, len(inputs.scenarios)
    budgets = Budgets.of(expansion)
    prices = np.where(budgets.sizes > 0, np.maximum(trial.budget_prices[0], budgets.usual_prices(None) / 4), np.inf)
    sample = np.unique(np.linspace(0, scenarios - 1, count).round().astype(int)).tolist()
    capacities, years = expansion.capacities(trial.plans[0]), []
    for number in range(count):
        year, scenario = -1 - number % len(capacities), sample[number % len(sample)]
        system, own = expansion.systems[year], np.split(prices, len(capacities))[year] / expansion.weights[year]
        share = mean_demand(system, scenario) / (max(mean_demand(system, each) for each in sample) or 1.0)
        years.append((system, scenario, scaled(system, capacities[year], float(np.clip(share, 0.3, 1.0))), own))
    return operate_years(years, inputs.settings.seed + stream, inputs.settings.solve, control)


def trained(inputs: Inputs, training: Sequence[Example], validation: Sequence[Example], control: Control) -> PriceModel:
    """Collective."""
    options, network = inputs.settings.aggregation, network_of(inputs.case).network
    keys = options.encoder != "nodes", options.training_rounds, inputs.settings.seed, control.progress
    return control.ranks.on_root(lambda: train_prices(network, training, validation, *keys))


def _unfamiliar(model: PriceModel, inputs: Inputs, trial: Trial) -> list[str]:
    expansion = inputs.expansion
    sample = np.unique(np.linspace(0, len(inputs.scenarios) - 1, _CHECKED_SCENARIOS).round().astype(int)).tolist()
    orders = (trial.order(expansion, year, each) for year in range(len(expansion.systems)) for each in sample)
    if not (subjects := list(dict.fromkeys(subject for order in orders for subject in model.unfamiliar(order)))):
        return []
    return [
        f"This study lies far outside what the model was trained on, in {listing(subjects)}. Its steps may be poorly "
        "chosen, which would show as a wider gap. Train it on studies like this one."
    ]
