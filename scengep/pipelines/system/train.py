"""`scengep train`: a model from the case's recorded years, saved for other studies of the same network."""

from collections.abc import Sequence
from dataclasses import replace
from math import nan
from pathlib import Path

import numpy as np
import pandas as pd

from scengep.aggregation.learned import training
from scengep.aggregation.learned.price_model import Example, PriceModel
from scengep.aggregation.options import AggregationOptions
from scengep.errors import InputError, NoPlanError, Problem
from scengep.files.atomic import write_text
from scengep.files.spelling import listing
from scengep.pipelines.system.choose import choose_reduction
from scengep.pipelines.system.inputs import Inputs
from scengep.pipelines.system.learn import examples, trained
from scengep.pipelines.system.model import model_of
from scengep.pipelines.system.plan import is_quick, plan_on
from scengep.pipelines.system.steps import StepChooser, first_plan
from scengep.report import training as figures
from scengep.report.page import render_training
from scengep.solve.control import Control
from scengep.solve.methods import solve
from scengep.solve.options import SolveOptions

_PLANS_PER_YEAR, _PLANS = 2, (6, 24)
_LEAST_YEARS = 3  # with fewer, no whole year is held out unless that is asked for


def train_autoencoders(inputs: Inputs, out: Path, control: Control) -> None:
    def train_and_save() -> None:
        model = training.train(inputs.case, inputs.settings.aggregation, inputs.settings.seed, control.progress)
        model.save(out)
        for part, losses in model.losses.items():
            least = min(validation for _, validation in losses)
            control.progress.note(f"The autoencoder of {part}: validation loss {least:.4g} after {len(losses)} rounds.")

    control.ranks.on_root(train_and_save)


def train_price_network(inputs: Inputs, out: Path, control: Control) -> None:
    """Collective. Its page is written beside it."""
    options, page = inputs.settings.aggregation, out.with_name(f"{out.name}.html")
    if control.ranks.on_root(page.exists):
        raise InputError(Problem("it exists already", str(page), remedy="Choose a new name for the model."))
    years, held_out = list(training.training_years_of(inputs.case, options)), list(options.validation_years)
    if not (held_out or options.training_years) and len(years) >= _LEAST_YEARS:
        held_out.append(years.pop())
    options = AggregationOptions(
        method="learned", **options.model_dump(include={"steps", "encoder", "training_rounds"})
    )
    count = inputs.settings.aggregation.training_plans or int(np.clip(_PLANS_PER_YEAR * len(years), *_PLANS))
    history = inputs.with_aggregation(options).on_history(years)
    with control.progress.task("Finding a first plan"):
        chooser, steps = StepChooser(history.expansion, options, None), options.step_count(len(inputs.case.timeline))
        trial = first_plan(chooser, steps, inputs.settings.risk, inputs.settings.solve, control)
    if not (seen := examples(history, trial, count, control)):
        raise NoPlanError("No year could be operated under a first plan, so there is nothing to train on.")
    checks = {year: history.on_history([year]) for year in held_out or years[-1:]}
    unseen = {year: examples(own, trial, 1, control, stream) for stream, (year, own) in enumerate(checks.items(), 1)}
    model = trained(history, seen, [it for own in unseen.values() for it in own] if held_out else [], control)
    control.ranks.on_root(lambda: model.save(out))

    rows = [(year or "base", *_regret(own, model, control)) for year, own in checks.items()]
    table = pd.DataFrame(rows, columns=["Weather year", "Steps", "Regret (%)", "Proved gap (%)"])
    for year, _, regret, gap in rows:
        known = "" if np.isnan(regret) else f"a regret of {regret:.2f}% and "
        control.progress.note(f"Planned on predicted prices, {year} has {known}a proved gap of {gap:.2f}%.")
    notes = [] if held_out else ["No year was held out, so the year shown was trained on, under other plans."]
    subtitle = f"Trained on {listing([each or 'base' for each in years])}, operated under {len(seen)} plans"
    control.ranks.on_root(lambda: write_text(page, _page(inputs, model, unseen, table, subtitle, notes)))
    control.progress.note(f"Its page: {page}")


def _regret(inputs: Inputs, model: PriceModel, control: Control) -> tuple[int, float, float]:
    """The steps, and in percent the regret and the proved gap."""
    settings = inputs.settings
    keys = {
        "model": settings.model.model_copy(update={"hourly_outputs": "none"}),
        "solve": SolveOptions(workers=settings.solve.workers),
    }
    inputs, quiet = replace(inputs, settings=settings.model_copy(update=keys)), control.aside()
    with control.progress.task("Planning a validation year"):
        found = plan_on(inputs, choose_reduction(inputs, quiet, model.prices), quiet).solution
        regret = nan
        if is_quick(inputs, quiet):
            best = solve(
                model_of(inputs.expansion), settings.risk, inputs.settings.solve.model_copy(update={"gap": 1e-4}), quiet
            )
            regret = max(found.objective - best.objective, 0.0) / (abs(best.objective) or 1.0)
    return (
        settings.aggregation.step_count(len(inputs.case.timeline)),
        100 * regret,
        nan if found.gap is None else 100 * found.gap,
    )


def _page(
    inputs: Inputs,
    model: PriceModel,
    unseen: dict[str, list[Example]],
    table: pd.DataFrame,
    subtitle: str,
    notes: Sequence[str],
) -> str:
    hours, money = inputs.case.timeline.step_hours, inputs.settings.case.money
    prices = [
        block
        for year, own in unseen.items()
        for it in own
        for block in figures.predicted_prices(year or "the year", hours, it.prices, model.prices(it.order), money)
    ]
    sections = {"Training and regret": [figures.learning_curve(model.losses), figures.regrets(table)]}
    return render_training(sections | {"Predicted against true prices": prices}, subtitle, notes)
