"""The first reduction of a study, by whichever method its `[aggregation]` section names."""

from dataclasses import dataclass, replace

from scengep.aggregation.choose import Choice, choose
from scengep.aggregation.time.adaptive import Adapter
from scengep.aggregation.time.predicted import fitted_to_predictions
from scengep.pipelines.system.inputs import Inputs
from scengep.pipelines.system.learn import price_model
from scengep.pipelines.system.margins import Budgets
from scengep.pipelines.system.reduce import Reduction
from scengep.pipelines.system.steps import SHORT_PLAN, Predict, StepChooser, Trial, first_plan
from scengep.solve.control import Control

_ZONE_SCENARIOS = 16  # whose prices are compared


@dataclass(frozen=True)
class Chosen:
    reduction: Reduction
    adapter: Adapter | None = None  # which goes on to choose periods and zones from replays
    chooser: StepChooser | None = None  # the same for merged steps

    @property
    def reduces(self) -> bool:
        return any(each.reduces for each in self.reduction.aggregations)


def choose_reduction(inputs: Inputs, control: Control, predict: Predict | None = None) -> Chosen:
    """Collective. `predict` stands in for the price network."""
    settings, expansion, options = inputs.settings, inputs.expansion, inputs.settings.aggregation
    keys = options, settings.seed, inputs.folder, control.progress
    choices = control.ranks.on_root(
        lambda: [choose(it.case, it.conditions, it.probabilities, *keys) for it in expansion.systems]
    )
    plain, existing = Reduction(tuple(each.aggregation for each in choices)), len(inputs.case.timeline)
    count, chooser = options.step_count(existing), StepChooser(expansion, options, None)
    has_steps = options.merges_steps and count < existing
    if not has_steps and not (options.method == "learned" and choices[0].adapter):
        is_saved = plain.aggregations[0].merges_steps
        return Chosen(plain, choices[0].adapter, chooser if is_saved else None)

    given, notes = (count, settings.risk, settings.solve, control), list[str]()
    with control.progress.task("Finding a first plan"):
        trial = first_plan(chooser, *given)
    if options.method == "learned" and not predict:
        model, notes = price_model(inputs, trial, control)
        predict = model.prices if model else None
    if predict:
        chooser = replace(chooser, predict=predict)
        with control.progress.task("Finding a plan by predicted prices"):
            trial = first_plan(chooser, *given, trial)
        choices = control.ranks.on_root(
            lambda: [_by_prices(it, chooser, trial, year) for year, it in enumerate(choices)]
        )
    aggregations = [replace(it.aggregation, notes=(*it.aggregation.notes, *notes)) for it in choices]
    if not has_steps:
        adapter = choices[0].adapter
        return Chosen(
            Reduction(tuple(aggregations)), replace(adapter, aggregation=aggregations[0]) if adapter else None
        )

    with control.progress.task("Choosing steps"):
        chosen, losses = control.ranks.on_root(lambda: chooser.choose(count, trial))
    pairs = zip(aggregations, chosen, strict=True)
    merged = tuple(replace(zones, steps=steps.steps, notes=(*zones.notes, *steps.notes)) for zones, steps in pairs)
    return Chosen(
        Reduction(merged, Budgets.of(expansion).predicted_margins(losses, trial.budget_prices)), None, chooser
    )


def _by_prices(choice: Choice, chooser: StepChooser, trial: Trial, year: int) -> Choice:
    if not (choice.adapter and chooser.predict):
        return choice
    expansion, count = chooser.expansion, len(chooser.expansion.routes)
    scenarios = range(count if choice.adapter.groups else min(count, _ZONE_SCENARIOS))
    orders = ([trial.order(expansion, year, each, size) for size in (1.0, SHORT_PLAN)] for each in scenarios)
    adapter = fitted_to_predictions(choice.adapter, [[(it, chooser.predict(it)) for it in own] for own in orders])
    return Choice(adapter.aggregation, adapter)
